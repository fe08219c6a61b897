"""What the model predicts for each observation, and its derivatives by the free names."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from sympy import Expr, Symbol

from kermack.engine import Function, System, compile_function, compile_model
from kermack.engine.outcome import Failure
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.studies.fit.measurements import Measurements
from kermack.studies.fit.pace import Pace
from kermack.studies.fit.unknowns import Coordinates
from kermack.theory.context import positions
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.dynamics.variational import NotDifferentiable, variational

RTOL = 1e-9
_BATCH_NUMBERS = 4_000_000


class ObservationTimes:
    """When the observations are made: one grid of times for the run, and each observation's places in it."""

    def __init__(self, columns: Sequence[Measurements]) -> None:
        self.times, begins = np.concatenate([c.times for c in columns]), np.concatenate([c.begins for c in columns])
        self.grid, places = np.unique(np.concatenate([self.times, begins]), return_inverse=True)
        self.ends, self.begins = np.split(places, 2)
        self.column = np.repeat(np.arange(len(columns)), [len(c.times) for c in columns])
        self.rows = np.arange(len(self.times))

    def split(self, array: Array) -> list[Array]:
        return np.split(array, np.flatnonzero(np.diff(self.column)) + 1)


@lru_cache(maxsize=12)
def _compiled(model: Model, names: tuple[Symbol, ...], exprs: tuple[Expr, ...]) -> tuple[System, Function] | None:
    """The sensitivity equations, and each expression followed by its derivatives. None if there are no derivatives."""
    try:
        extended = variational(model, names)
        slopes = [x for expr in exprs for x in (expr, *(extended.derivative(expr, name) for name in names))]
    except NotDifferentiable:
        return None
    return compile_model(extended.model), compile_function(extended.model, slopes)


class Predictor:
    def __init__(self, model: Model, coordinates: Coordinates, columns: Sequence[Measurements]) -> None:
        self.model, self.coordinates = model, coordinates
        self.schedule = ObservationTimes(columns)
        self.system = dynamics_of(model).compiled()
        self._symbols = [unknown.symbol for unknown in coordinates.unknowns]
        self._free = [[p.symbol for p in model.parameters].index(symbol) for symbol in self._symbols]
        self._exprs = [column.observation.expr for column in columns]
        self._counters = positions(model, (c for column in columns for c in column.observation.per_interval))
        self._observe = compile_function(model, self._exprs)
        self._floors = np.array([float(c.range.low) for c in model.compartments])
        self.pace = Pace(self.system, self.values, float(self.schedule.grid[-1]))

    def values(self, points: Array) -> Array:
        """Every parameter's value, at one point or at each row."""
        values = np.empty((*points.shape[:-1], len(self.system.values)))
        values[:] = self.system.values
        values[..., self._free] = self.coordinates.values(points)
        return values

    def failure(self, point: Array) -> Failure | None:
        values = self.values(point)
        return self.system.run(values, self.system.initial(values), 0, self.schedule.grid).failure

    def means(self, points: Array, rtol: float = RTOL, schedule: ObservationTimes | None = None) -> Array:
        """The predictions at each of many points, run as a batch. A run that fails gives NaN."""
        when = schedule or self.schedule
        size = len(when.times) * (len(self.model.states) + len(self._exprs))
        parts = np.array_split(points, min(len(points), 1 + len(points) * size // _BATCH_NUMBERS))
        return np.concatenate([self._means(self.values(part), rtol, when) for part in parts])

    def _means(self, values: Array, rtol: float, when: ObservationTimes) -> Array:
        starts = self.system.initial(values)
        run = self.system.run_batch(values, starts, 0, when.grid, rtol=rtol).states
        states = run[:, when.ends]
        states[..., self._counters] -= run[..., self._counters][:, when.begins]
        means = self._observe(when.times, states, values[:, None])[:, when.rows, when.column]
        return np.where(self._possible(starts)[:, None], means, np.nan)

    def _possible(self, starts: Array) -> NDArray[np.bool_]:
        """Whether each initial state is within its lower bounds, which a value such as N - I0 may leave."""
        return np.asarray((starts >= self._floors).all(axis=-1))

    @cached_property
    def _sensitive(self) -> tuple[System, Function, list[int]] | None:
        compiled, size = _compiled(self.model, tuple(self._symbols), tuple(self._exprs)), len(self.model.states)
        counters = [c + size * block for block in range(1 + len(self._symbols)) for c in self._counters]
        return compiled and (*compiled, counters)

    def linearised(self, point: Array, schedule: ObservationTimes | None = None) -> tuple[Array, Array]:
        """The predictions at a point, and their derivatives by the coordinates."""
        when = schedule or self.schedule
        if self._sensitive is None:
            return self.coordinates.differenced(lambda points: self.means(points, RTOL / 1000, when), point)
        system, observe, counters = self._sensitive
        values = self.values(point)
        start = system.initial(values)
        if not self._possible(start[: len(self._floors)]):
            return np.full(len(when.times), np.nan), np.full((len(when.times), len(point)), np.nan)
        run = system.run(values, start, 0, when.grid, rtol=RTOL).states
        states = run[when.ends]
        if counters:
            states[:, counters] -= run[:, counters][when.begins]
        found = observe(when.times, states, values).reshape(len(states), -1, 1 + len(point))[when.rows, when.column]
        return found[:, 0], found[:, 1:] * self.coordinates.slopes(values[self._free])
