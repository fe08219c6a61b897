"""A fit from end to end: read the data, search, profile, and judge the result."""

from __future__ import annotations

import contextlib
import datetime
import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from sympy import Expr, Symbol

from kermack.algebra import limits
from kermack.algebra.work import OverBudget, budget
from kermack.formats.loading import locate
from kermack.formats.tables import read_table, table_of
from kermack.formats.tables.times import read_times
from kermack.model.changes import with_values
from kermack.model.errors import KermackError
from kermack.model.message import Message
from kermack.model.model import Model, require_model
from kermack.studies.fit.diagnostics import doubts, fitted_series
from kermack.studies.fit.estimates import Estimate, Fit
from kermack.studies.fit.intervals import Intervals
from kermack.studies.fit.likelihoods import likelihood_named
from kermack.studies.fit.log_r0 import logarithm_of_r0
from kermack.studies.fit.measurements import checked_interval
from kermack.studies.fit.objective import Optimum
from kermack.studies.fit.optimisation import polished, search
from kermack.studies.fit.problem import FitProblem, matching_columns, posed
from kermack.studies.fit.profile import BetterFit
from kermack.studies.fit.unknowns import Free
from kermack.studies.result import study
from kermack.theory.context import Progress

MAX_STARTS = 1_000
_RESTARTS = 10


@study("fit")
def fit(
    model: Model,
    data: str | os.PathLike[str] | Mapping[str, Iterable[Any]],
    *,
    free: Free,
    observe: Mapping[str, str] | None = None,
    likelihood: str = "least-squares",
    level: float | None = 0.95,
    start: datetime.date | float | str | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    interval: float | str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    starts: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Fit:
    """Estimate parameters and initial values from data, with confidence intervals.

    Args:
        model: From `load` or `parse`. Its values are the first guess.
        data: A file (CSV, TSV or xlsx), a dictionary of columns or a data frame.
        free: The names to estimate, or a mapping of each to its (low, high).
        observe: What each column measures, as in {"in_bed": "I"} or {"cases": "rho*new(E -> I)"}. By default, columns
            that are named for compartments.
        likelihood: "least-squares", "poisson" or "negative-binomial".
        level: The confidence level of the intervals. None skips them.
        start: The date or number that is time 0.
        time: The column of times or dates.
        time_unit: The unit of numeric times, if it is not the model's.
        interval: The time that each new(...) count covers, or "previous".
        dates: "dmy", "mdy" or "ymd", where the dates do not show their order.
        decimal: "point" or "comma", where the numbers do not show their mark.
        sheet: The sheet of a workbook.
        starts: How many starting points to search from.
        seed: Of the sample of starting points.
        progress: Called with the work done and the total, as the work goes on.
    """
    require_model(model)
    errors, interval = likelihood_named(likelihood), checked_interval(interval)
    _check_options(level, starts, seed)
    if isinstance(data, str | os.PathLike):
        table = read_table(locate(data, ".csv"), decimal, sheet)
    else:
        table = table_of(data, decimal=decimal)
    observe = {name: str(expr) for name, expr in (observe or matching_columns(model, table)).items()}
    taken = frozenset(map(table.index, observe))
    times = read_times(table, model.time_unit, column=time, taken=taken, start=start, order=dates, unit=time_unit)
    problem = posed(model, table, times, observe, free, errors, interval)
    objective, advance = problem.objective, progress or (lambda done, total: None)
    with np.errstate(all="ignore"):
        optima, cut_short = search(objective, starts, seed, lambda done, total: advance(done, 2 * total))
        found = _estimated(problem, optima, level, lambda done, total: advance(total + done, 2 * total))
        intervals, best = found.intervals, found.intervals.best
        series, spread = fitted_series(problem.columns, intervals)
        names = [unknown.name for unknown in intervals.unknowns]
        misfits = list(doubts(problem.columns, series, objective.likelihood, intervals.rank))
    unconverged = [] if best.converged else [Message("fit.not_converged")]
    return Fit(
        model=_fitted(model, problem, found.estimates),
        estimates=dict(zip(names, found.estimates, strict=True)),
        r0=found.r0,
        combinations=found.combinations,
        confounded=tuple(tuple(names[i] for i in group) for group in found.confounded),
        series=tuple(series),
        likelihood=errors.name,
        level=level or 0.95,
        log_likelihood=-best.deviance / 2,
        aic=best.deviance + 2 * (len(names) + errors.spreads),
        sigma=None if errors.counts else spread,
        dispersion=spread if errors.counts else None,
        start=times.origin,
        data=table.name,
        warnings=(*unconverged, *cut_short, *intervals.warnings, *misfits),
        notices=(*table.notices, *times.notices, *problem.notices, *found.notices),
    )


def _check_options(level: float | None, starts: int | None, seed: int) -> None:
    if level is not None and not 0.5 <= level <= 0.9999:
        cause = f"The confidence level must be from 0.5 to 0.9999, not {level:g}."
        raise KermackError(cause, hint="Write 95% as 0.95.")
    if starts is not None and not 1 <= starts <= MAX_STARTS:
        raise KermackError(f"The number of starts must be from 1 to {MAX_STARTS:,}, not {starts}.")
    if seed < 0:
        raise KermackError("The seed cannot be negative.")


class _Estimated(NamedTuple):
    intervals: Intervals
    estimates: list[Estimate]
    r0: Estimate | None
    combinations: dict[Expr, Estimate]
    confounded: list[list[int]]
    notices: list[Message]


def _estimated(problem: FitProblem, optima: list[Optimum], level: float | None, advance: Progress) -> _Estimated:
    """The intervals, begun again whenever a profile finds a better fit."""
    for attempt in range(_RESTARTS):
        intervals = Intervals(problem.objective, optima, level, part=1 / (1 + attempt) ** 2)
        try:
            return _profiled(problem, intervals, advance)
        except BetterFit as better:
            with contextlib.suppress(OverBudget), budget(limits.FIT.times(1 / _RESTARTS)):
                optima = [better.optimum, *optima]
                optima[0] = polished(problem.objective, better.optimum)
    found = _profiled(problem, Intervals(problem.objective, optima, level=None, part=0), advance)
    found.intervals.warnings.append(Message("fit.not_converged"))
    return found


def _profiled(problem: FitProblem, intervals: Intervals, advance: Progress) -> _Estimated:
    estimates: list[Estimate] = []
    logarithm, notices = logarithm_of_r0(problem, intervals.best.point)
    for index in range(count := len(intervals.unknowns)):
        estimates.append(intervals.of_unknown(index))
        advance(len(estimates), count + 1)
    r0 = intervals.of_logarithm(Symbol("R0"), logarithm) if logarithm else None
    combinations = dict(intervals.combinations())
    confounded = intervals.confounded(estimates)
    intervals.warn_of_rivals(estimates)
    if intervals.unfinished:
        intervals.warnings.append(Message("fit.unfinished", names=intervals.unfinished))
    return _Estimated(intervals, estimates, r0, combinations, confounded, notices)


def _fitted(model: Model, problem: FitProblem, estimates: list[Estimate]) -> Model:
    """The model at the estimates, to as few digits from 7 on as keep each inside its range."""
    values = {}
    for unknown, estimate in zip(problem.objective.coordinates.unknowns, estimates, strict=True):
        rounded = (float(f"{estimate.value:.{digits}g}") for digits in range(7, 18))
        if unknown.in_model:
            values[unknown.name] = next((x for x in rounded if unknown.low < x < unknown.high), estimate.value)
    return with_values(model, values)
