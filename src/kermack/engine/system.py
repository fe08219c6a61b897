"""A model ready to be run."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from sympy import Expr

from kermack.engine.batch import Batch, Settings
from kermack.engine.function import Function, compile_function
from kermack.engine.layout import MAX_STEPS, REPORTED, Head, Status
from kermack.engine.outcome import Failure, Jumps, Run, Runs
from kermack.engine.program import Program, Structure, cached_program
from kermack.engine.sliding import is_sliding
from kermack.engine.stiff import StiffRun
from kermack.engine.tableaus import FIXED_STEP
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.names import require_choice

METHODS = ("auto", *FIXED_STEP)
RTOL = 1e-10


def compile_model(model: Model, peaks: Iterable[Expr] = ()) -> System:
    """The model as machine code. Each run also finds the largest value of every expression in `peaks`."""
    return System(model, tuple(peaks))


class System:
    """Code is compiled when it is first needed, and is shared by all models with the same equations."""

    def __init__(self, model: Model, peaks: tuple[Expr, ...]) -> None:
        if not model.states:
            raise KermackError("The model has no compartments.")
        self.model = model
        self._structure = Structure.of(model, peaks)
        self._non_negative = np.array([float(c.range.low) >= 0 for c in model.compartments], float)

    @cached_property
    def values(self) -> Array:
        """The model's own values in the order of `model.parameters`, NaN where there is none. Copy it to change it."""
        values = np.array([math.nan if p.value is None else float(p.value) for p in self.model.parameters])
        values.flags.writeable = False
        return values

    def initial(self, values: ArrayLike | None = None) -> Array:
        """The initial state at these values, or one for each row of them."""
        values = self.values if values is None else np.asarray(values, float)
        numbers, formulas, function = self._initial
        state = np.tile(numbers, (*values.shape[:-1], 1))
        if function is not None:
            state[..., formulas] = function(0, numbers, values)
        return state

    @cached_property
    def _initial(self) -> tuple[Array, list[int], Function | None]:
        given = [c.initial for c in self.model.compartments]
        formulas = [i for i, expr in enumerate(given) if expr is not None and not expr.is_number]
        numbers = np.array([float(expr) if expr is not None and expr.is_number else 0.0 for expr in given])
        return numbers, formulas, compile_function(self.model, (given[i] for i in formulas)) if formulas else None

    @cached_property
    def rhs(self) -> Function:
        return compile_function(self.model, self._structure.rates)

    def jacobian(self, t: ArrayLike, state: ArrayLike, values: ArrayLike) -> Array:
        return self.rhs.jacobian(t, state, values)

    @cached_property
    def _scalar(self) -> Program:
        return cached_program(self._structure, False)

    @cached_property
    def _vectorised(self) -> Program:
        return cached_program(self._structure, True)

    def run(
        self,
        values: ArrayLike,
        start: ArrayLike,
        t0: float,
        times: ArrayLike,
        *,
        rtol: float = RTOL,
        atol: float = 0.0,
        method: str = "auto",
        step: float | None = None,
        jumps: bool = False,
        fire_at_start: bool = True,
        cancel: threading.Event | None = None,
    ) -> Run:
        """One run from `start` at `t0` to the last of the ascending `times`."""
        inputs = self._inputs(values, start, t0, times)
        if any(len(array) != 1 for array in inputs):
            raise ValueError("run takes one set of values; run_batch takes many")
        _check_options(method, step, rtol, atol, inputs[2][0, -1] - t0)
        settings = Settings(t0, method, rtol, atol, step or 0.0, fire_at_start, cancel)
        batch, stiff = self._run_alone(inputs, settings, 256 if jumps else 0)
        report, size = batch.reports[0], len(self._non_negative)
        count = int(report[Head.JUMPS]) if jumps else 0
        if count > batch.records.shape[1]:
            batch, stiff = self._run_alone(inputs, settings, count)
        failure = None
        if report[Head.STATUS]:
            status, culprit = Status(int(report[Head.STATUS])), int(report[Head.CULPRIT])
            failure = Failure.of(self.model, status, float(report[Head.TIME]), culprit, report[REPORTED:].copy())
            report[REPORTED:] = math.nan
        states = batch.samples[0] if batch.features.samples else report[None, REPORTED : REPORTED + size]
        records, peaks = batch.records[0, :count], report[REPORTED + size :]
        fired = Jumps(records[:, 0], records[:, 1].astype(np.int64), records[:, 2 : 2 + size], records[:, 2 + size :])
        return Run(states, failure, fired, peaks[::2], peaks[1::2], int(report[Head.STEPS]), stiff)

    def run_batch(
        self,
        values: ArrayLike,
        starts: ArrayLike,
        t0: float,
        times: ArrayLike,
        *,
        rtol: float = RTOL,
        atol: float = 0.0,
        cancel: threading.Event | None = None,
    ) -> Runs:
        """Many runs in the vector lanes of this thread. Each of the three arrays has a row per run, or is shared."""
        inputs = self._inputs(values, starts, t0, times)
        _check_options("auto", None, rtol, atol, 0)
        settings = Settings(t0, "auto", rtol, atol, 0.0, fire_at_start=True, cancel=cancel)
        batch = self._run_together(inputs, settings, self._vectorised.has_series)
        reports, size = batch.reports, len(self._non_negative)
        stiff = reports[:, Head.STATUS] == Status.STIFF
        for i in np.flatnonzero(stiff):
            alone, _ = self._run_alone([array[i % len(array)][None] for array in inputs], settings, 0)
            reports[i], batch.samples[i] = alone.reports[0], alone.samples[0]
        status = reports[:, Head.STATUS].astype(np.uint8)
        status[status == Status.SET_OFF_TWICE] = Status.TOO_MANY_EVENTS
        reports[np.flatnonzero(status), REPORTED:] = math.nan
        states = batch.samples if batch.features.samples else reports[:, None, REPORTED : REPORTED + size]
        peaks, stiff = reports[:, REPORTED + size :], stiff & (status != Status.SLIDING)
        return Runs(states, status, reports[:, Head.TIME], peaks[:, ::2], peaks[:, 1::2], reports[:, Head.STEPS], stiff)

    def _run_together(self, inputs: list[Array], settings: Settings, taylor: bool) -> Batch:
        batch = Batch(self._vectorised, inputs, self._non_negative, settings, taylor=taylor)
        batch.integrate()
        if taylor and len(failed := np.flatnonzero(batch.reports[:, Head.STATUS])):
            again = self._run_together([array[failed % len(array)] for array in inputs], settings, False)
            batch.reports[failed], batch.samples[failed] = again.reports, again.samples
        return batch

    def _run_alone(self, inputs: list[Array], settings: Settings, capacity: int) -> tuple[Batch, bool]:
        batch = Batch(self._scalar, inputs, self._non_negative, settings, capacity)
        batch.integrate()
        stiff = bool(batch.reports[0, Head.STATUS] == Status.STIFF)
        if stiff:
            StiffRun(batch, self.rhs, partial(is_sliding, self.model, self.rhs)).finish()
        return batch, stiff

    def _inputs(self, values: ArrayLike, starts: ArrayLike, t0: float, times: ArrayLike) -> list[Array]:
        """The values, starts and times as rows, with their shapes checked, because machine code trusts them."""
        inputs = [np.array(array, float, order="C", ndmin=2, copy=None) for array in (values, starts, times)]
        widths = len(self.model.parameters), len(self._non_negative), max(1, inputs[2].shape[1])
        runs = max(1, *map(len, inputs))
        if any(a.shape not in ((1, width), (runs, width)) for a, width in zip(inputs, widths, strict=True)):
            raise ValueError(f"expected rows of {widths[0]} values, {widths[1]} compartments and at least one time")
        grid = inputs[2]
        if not (-math.inf < t0 <= grid.min() and grid.max() < math.inf and (grid[:, 1:] >= grid[:, :-1]).all()):
            raise ValueError("the times must be finite, and ascend from t0")
        return inputs


def _check_options(method: str, step: float | None, rtol: float, atol: float, span: float) -> None:
    require_choice("method", method, METHODS)
    if not 1e-14 <= rtol <= 0.01:
        raise KermackError(f"The relative tolerance must be between 1e-14 and 0.01, not {rtol:g}.")
    if not 0 <= atol < math.inf:
        raise KermackError(f"The absolute tolerance must be zero or positive, not {atol:g}.")
    if method == "auto":
        if step is not None:
            raise KermackError("A fixed step needs a method.", hint="Add --method euler, heun or rk4.")
    elif step is None or not 0 < step < math.inf:
        raise KermackError(f"The method {method} needs a positive step.", hint="Give one, such as --step 0.1.")
    elif span / step > MAX_STEPS:
        raise KermackError(f"That is {span / step:.3g} steps, and the limit is {MAX_STEPS:,}.", hint="Lengthen --step.")
