"""The work for one block of runs. A plan holds no machine code when pickled, so each worker compiles its own."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sympy import Expr, Symbol

from kermack.algebra.work import spent
from kermack.engine import Function, Runs, Status, System, compile_function
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.studies.sweep.measures import Measure
from kermack.studies.sweep.sweep_result import NO_R0, NO_VALUE
from kermack.theory.dynamics.kinds import dynamics_of

_SLICE_WORK = 0.2  # in the units of `spent`, between checks of whether the sweep is cancelled
_FROM_RATES = (Status.BLOW_UP, Status.UNDEFINED, Status.TOO_MANY_STEPS)


class RunBlock(NamedTuple):
    measures: list[Array]
    status: NDArray[np.uint8]
    stiff: int


class Plan:
    """`times` are those of any `course`, and the last ends the run. With none, nothing is integrated."""

    _slice = 8

    def __init__(
        self, model: Model, varied: Sequence[Symbol], measures: Sequence[Measure], times: Array, rtol: float
    ) -> None:
        self.measures, self.times, self.rtol = measures, times, rtol
        self.columns = [[parameter.symbol for parameter in model.parameters].index(symbol) for symbol in varied]
        self.peaks, self.outputs = self._expressions("peak", "peak_time"), self._expressions("final", "course")
        # A peak that moves with time itself is integrated too, which keeps the steps short enough to follow it.
        timed = model.dependents({TIME})
        self.totals = self._expressions("total", "mean")
        self.totals += [expr for expr in self.peaks if expr.free_symbols & timed and expr not in self.totals]
        self.model, self.varied = model, tuple(varied)

    def _expressions(self, *kinds: str) -> list[Expr]:
        return list(dict.fromkeys(measure.expr for measure in self.measures if measure.kind in kinds))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @cached_property
    def _system(self) -> System:
        return dynamics_of(self.model).compiled(self.peaks, self.totals)

    @cached_property
    def _outputs(self) -> Function:
        return compile_function(self._system.model, self.outputs)

    @cached_property
    def _r0(self) -> Callable[[Array], Array]:
        from kermack.theory.reproduction.r0 import r0_function

        return r0_function(self.model, self.varied)

    def _reproduction(self, rows: Array, cancel: threading.Event | None) -> Array:
        """R0 at each row, in slices of about `_SLICE_WORK`, since a row may need one formula or a periodic orbit."""
        numbers, done, size = np.empty(len(rows)), 0, self._slice
        while done < len(rows):
            if cancel is not None and cancel.is_set():
                raise CancelledError
            part, before = rows[done : done + size], spent()
            numbers[done : done + size] = self._r0(part)
            done += size
            affordable = int(len(part) * _SLICE_WORK / (spent() - before + 1e-9))
            self._slice = size = max(1, min(affordable, 4 * size, 2**20))
        return numbers

    def evaluate(self, rows: Array, cancel: threading.Event | None = None) -> RunBlock:
        """The measures at each row of varied values. A failed run has NaN and a status."""
        found: dict[Measure, Array] = {}
        status, stiff = np.zeros(len(rows), np.uint8), 0
        if len(self.times):
            runs, found = self._integrate(rows, cancel)
            status, stiff = runs.status, int(runs.stiff.sum())
            if self.totals and len(failed := np.flatnonzero(np.isin(status, _FROM_RATES))):
                status[failed] = self._salvage(rows, failed, found, cancel)
        numbers = self._reproduction(rows, cancel) if any(m.kind == "R0" for m in self.measures) else None
        measures = [numbers if numbers is not None and m.kind == "R0" else found[m] for m in self.measures]
        for measure, result in zip(self.measures, measures, strict=True):
            if (missing := ~np.isfinite(result)).any():
                result[missing] = math.nan
                is_first = (status == 0) & missing.reshape(len(rows), -1).any(axis=1)
                status[is_first] = NO_R0 if measure.kind == "R0" else NO_VALUE
        return RunBlock(measures, status, stiff)

    @cached_property
    def _parts(self) -> list[Plan]:
        """A plan for the measures that add no equation, which may be none, and then one for each of the others."""
        timed = [m for m in self.measures if m.kind != "R0"]
        apart = [m for m in timed if m.kind not in ("final", "course") and m.expr in self.totals]
        groups = [[m for m in timed if m not in apart], *([m] for m in apart)]
        return [Plan(self.model, self.varied, group, self.times, self.rtol) for group in groups]

    def _salvage(
        self, rows: Array, failed: NDArray[np.intp], found: dict[Measure, Array], cancel: threading.Event | None
    ) -> NDArray[np.uint8]:
        """Repeat failed runs with each integral apart, since an undefined one ends a run. Returns their own status."""
        plain, *others = self._parts
        runs, measures = plain._integrate(rows[failed], cancel)
        for measure, values in measures.items():
            found[measure][failed] = values
        if len(sound := failed[runs.status == 0]):
            for part in others:
                for measure, values in part._integrate(rows[sound], cancel)[1].items():
                    found[measure][sound] = values
        return runs.status

    def _integrate(self, rows: Array, cancel: threading.Event | None) -> tuple[Runs, dict[Measure, Array]]:
        system = self._system
        values = np.tile(system.values, (len(rows), 1))
        values[:, self.columns] = rows
        runs = system.run_batch(values, system.initial(values), 0, self.times, rtol=self.rtol, cancel=cancel)
        return runs, self._reduce(runs, values)

    def _reduce(self, runs: Runs, values: Array) -> dict[Measure, Array]:
        outputs = self._outputs(self.times, runs.states, values[:, None]) if self.outputs else runs.states
        outputs[np.isnan(runs.states[..., 0])] = math.nan  # a conditional could hide the failure
        totals = runs.final[:, runs.final.shape[1] - len(self.totals) :]
        sources = {
            "final": (outputs[:, -1], self.outputs),
            "course": (outputs, self.outputs),
            "peak": (runs.peaks, self.peaks),
            "peak_time": (np.where(np.isfinite(runs.peaks), runs.peak_times, math.nan), self.peaks),
            "total": (totals, self.totals),
            "mean": (totals / self.times[-1], self.totals),
        }
        return {m: sources[m.kind][0][..., sources[m.kind][1].index(m.expr)] for m in self.measures if m.kind != "R0"}
