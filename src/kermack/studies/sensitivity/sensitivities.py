"""A sensitivity analysis from end to end. Its runs are those of a sweep."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sympy import Symbol

from kermack.algebra.interrupts import interruptibly
from kermack.model.changes import Vary, named_ranges
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.message import Caution, Message
from kermack.model.model import Model, require_model
from kermack.model.names import require_choice
from kermack.model.parts import Parameter
from kermack.studies.ranges import SPREAD, freed, range_for
from kermack.studies.result import study
from kermack.studies.sensitivity import differences
from kermack.studies.sensitivity.indices import (
    Correlations,
    Elasticities,
    EndemicElasticities,
    Sensitivity,
    SobolIndices,
)
from kermack.studies.sensitivity.prcc import SPARE_RUNS, partial_rank_correlations
from kermack.studies.sensitivity.sobol import Saltelli, sobol_indices
from kermack.studies.sweep import designs
from kermack.studies.sweep.designs import Design
from kermack.studies.sweep.measures import Measure, parse_measures
from kermack.studies.sweep.sweeps import RTOL, Executor, plan_for, times_for
from kermack.theory.context import Progress
from kermack.theory.reproduction.elasticity import elasticities as elasticities_of_r0
from kermack.theory.reproduction.r0 import r0_of

METHODS = ("local", "prcc", "sobol")
MAX_NAMES = 2_000


@study("disease_free", "r0_formula", "periodic_formulas", "equilibria")
def sensitivity(
    model: Model,
    vary: Vary | None = None,
    measures: str | Iterable[str] = (),
    *,
    until: float | None = None,
    methods: str | Iterable[str] = ("local", "prcc"),
    runs: int = 1024,
    spread: float = SPREAD,
    log: Collection[str] = (),
    seed: int = 0,
    rtol: float = RTOL,
    threads: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Sensitivity:
    """How much each parameter or initial value matters to each measure.

    Args:
        model: From `load` or `parse`.
        vary: Names, or a mapping of each to (low, high). By default, every parameter that is not zero. A name without a
            range has its declared one if that is finite, and otherwise `spread` applies.
        measures: Those of `sweep`, but for a course. By default, R0.
        until: The end of the runs, for measures other than R0.
        methods: "local" gives elasticities at the model's values, and with R0 also those of the endemic state. "prcc"
            gives partial rank correlations, and "sobol" gives Sobol's indices.
        runs: The size of the Latin hypercube for "prcc". "sobol" raises it to a power of two, and takes so many for
            each name and twice more.
        spread: The share of its value by which a name varies either way.
        log: The names that are sampled log-uniformly.
        seed: Of the samples.
        rtol: The relative error allowed in one step of a run.
        threads: How many to use. By default, one for each core.
        scheduler: A Dask client or address, to run on a cluster.
        progress: Called with the work done and the total, as the work goes on.
    """
    require_model(model)
    chosen = _checked_methods(methods)
    if not 0 < spread < 1:
        raise KermackError(f"The spread must be between 0 and 1, not {spread:g}.", hint="For 10% either way, give 0.1.")
    given = _given(model, vary)
    free, parameters = freed(model, given)
    wanted = parse_measures(measures, free) or parse_measures("R0", free)
    if course := next((measure for measure in wanted if measure.kind == "course"), None):
        raise KermackError(f"{course.label} is not one number.", hint="Use final, peak, peak_time, mean or total.")
    varied, times = dict(zip(given, parameters, strict=True)), times_for(wanted, until)
    runner = _Study(free, varied, wanted, times, Executor(threads, scheduler), progress)
    if free.unvalued and not vary and "local" in chosen:  # the formulas still come
        chosen = {"local"}
    ranges = {} if chosen == {"local"} else {n: range_for(n, p, given[n], spread) for n, p in varied.items()}
    sampling = _Sampling(ranges, log, runs, seed, rtol)
    sampling.check(chosen, len(wanted))
    elasticities, endemic = runner.local() if "local" in chosen else ({}, [])
    prcc = runner.prcc(sampling) if "prcc" in chosen else {}
    sobol = runner.sobol(sampling) if "sobol" in chosen else {}
    if not (elasticities or endemic or prcc or sobol):
        _refuse(free, wanted)
    end, notices = float(times[-1]) if len(times) else None, tuple(runner.notices)
    return Sensitivity(model, elasticities, tuple(endemic), prcc, sobol, ranges, tuple(log), end, seed, notices)


def _refuse(model: Model, measures: Sequence[Measure]) -> None:
    """Raise an error if the analysis has no result because a parameter has no value or the model has no R0."""
    model.require_values("A sensitivity analysis")
    if all(measure.kind == "R0" for measure in measures) and (reason := r0_of(model).reason):
        raise KermackError(str(reason), hint=f"Name a measure, as in --measure 'final({model.states[0]})' --until 100.")


def _of_r0(model: Model, symbols: Mapping[str, Symbol]) -> Elasticities | None:
    value, found = r0_of(model).value, {e.parameter: e for e in elasticities_of_r0(model)}
    named = {name: found[symbol] for name, symbol in symbols.items() if symbol in found}
    formulas = {name: e.formula for name, e in named.items() if e.formula is not None}
    if not value and not formulas:
        return None
    by = dict.fromkeys(symbols, 0.0) | {name: math.nan if e.value is None else e.value for name, e in named.items()}
    return Elasticities(math.nan if value is None else value, by, formulas)


def _checked_methods(methods: str | Iterable[str]) -> set[str]:
    chosen = {methods} if isinstance(methods, str) else set(methods)
    return {require_choice("method", method, METHODS) for method in sorted(chosen, key=str) or [""]}


def _given(model: Model, vary: Vary | None) -> dict[str, ArrayLike | None]:
    """With no names, every parameter is varied but those at zero, whose processes are switched off."""
    if not vary:
        vary = [p.symbol.name for p in model.parameters if p.value != 0 and p.range.low != p.range.high]
    given = {str(name).strip(): ends for name, ends in named_ranges(vary).items()}
    if len(given) > MAX_NAMES:
        cause = f"{len(given):,} names vary, and the limit is {MAX_NAMES:,}."
        raise KermackError(cause, hint="Choose some with --vary.")
    return given


@dataclass(frozen=True)
class _Sampling:
    ranges: Mapping[str, tuple[float, float]]
    log: Collection[str]
    runs: int
    seed: int
    rtol: float

    @property
    def sobol_points(self) -> int:
        return 1 << (self.runs - 1).bit_length()

    def check(self, methods: Collection[str], measures: int) -> None:
        count = len(self.ranges)
        if count:
            designs.check_logarithmic(self.ranges, self.log)
            if self.runs < count + SPARE_RUNS:
                raise KermackError(f"{self.runs} runs are too few.", hint=f"Give --runs {10 * (count + 10)} or more.")
        if "prcc" in methods:
            designs.check_size(self.runs, measures + 4 * count)
        if "sobol" in methods:
            designs.check_size(self.sobol_points * (count + 2), measures + 4)

    def hypercube(self) -> Design:
        return designs.scaled(designs.unit_sample("lhs", self.runs, len(self.ranges), self.seed), self.ranges, self.log)

    def saltelli(self) -> Saltelli:
        halves = np.hsplit(designs.unit_sample("sobol", self.sobol_points, 2 * len(self.ranges), self.seed), 2)
        return Saltelli([column for half in halves for column in designs.scaled(half, self.ranges, self.log).columns])


@dataclass(frozen=True)
class _Study:
    model: Model
    varied: Mapping[str, Parameter]
    measures: Sequence[Measure]
    times: Array
    executor: Executor
    progress: Progress | None
    notices: list[Message] = field(default_factory=list)

    def _run(self, design: Design, rtol: float) -> list[tuple[Measure, Array]]:
        plan = plan_for(self.model, list(self.varied.values()), self.measures, self.times, rtol)
        return list(zip(self.measures, self.executor.run(plan, design, self.progress).measures, strict=True))

    def _note(self, key: str, measure: Measure, **values: Any) -> None:
        if (notice := Caution(f"sensitivity.{key}", measure=measure.label, **values)) not in self.notices:
            self.notices.append(notice)

    def local(self) -> tuple[dict[str, Elasticities], list[EndemicElasticities]]:
        symbols = {name: parameter.symbol for name, parameter in self.varied.items()}
        numbers = [measure for measure in self.measures if measure.kind == "R0"]
        found = {measure.label: own for measure in numbers if (own := _of_r0(self.model, symbols))}
        if self.model.unvalued:
            self.notices.append(Caution("sensitivity.no_values", names=list(self.model.unvalued)))
            return found, []
        if timed := [measure for measure in self.measures if measure not in numbers]:
            stencil = differences.stencil(list(self.varied.values()))
            for measure, values in replace(self, measures=timed)._run(stencil, differences.RTOL):
                if abs(values[0]) > 0:
                    slopes = differences.slopes(values)
                    found[measure.label] = Elasticities(float(values[0]), dict(zip(symbols, slopes, strict=True)))
        for measure in (measure for measure in self.measures if measure.label not in found):
            self._note("no_elasticity", measure)
        if not numbers:
            return found, []
        from kermack.studies.sensitivity.endemic import endemic_elasticities

        endemic, notices = endemic_elasticities(self.model, symbols)
        self.notices.extend(notices)
        return found, endemic

    def prcc(self, sampling: _Sampling) -> dict[str, Correlations]:
        design, found = sampling.hypercube(), {}
        names, inputs = list(self.varied), np.column_stack(design.columns)
        for measure, values in self._run(design, sampling.rtol):
            known = ~np.isnan(values)
            if failed := int(np.count_nonzero(~known)):
                self._note("failed", measure, count=failed, runs=len(values))
            if len(values) - failed >= len(self.varied) + SPARE_RUNS and self._varies(measure, values[known], sampling):
                found[measure.label] = interruptibly(partial_rank_correlations, names, inputs[known], values[known])
        return found

    def sobol(self, sampling: _Sampling) -> dict[str, SobolIndices]:
        design, found = sampling.saltelli(), {}
        for measure, values in self._run(design, sampling.rtol):
            if failed := int(np.count_nonzero(np.isnan(values))):
                self._note("no_sobol", measure, count=failed, runs=len(values))
            elif self._varies(measure, values, sampling):
                found[measure.label] = sobol_indices(list(self.varied), values.reshape(design.shape), sampling.seed)
        return found

    def _varies(self, measure: Measure, values: Array, sampling: _Sampling) -> bool:
        """Whether the measure varies by more than the solver's own error. If not, a notice says so."""
        varies = bool(np.ptp(values) > min(10 * sampling.rtol, 1e-4) * abs(values).max())
        if not varies:
            self._note("constant", measure)
        return varies
