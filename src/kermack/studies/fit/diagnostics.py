"""The fitted curves with their bands, the residuals, and checks of these against the model of error."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.studies.fit.estimates import FittedCurve, Series
from kermack.studies.fit.intervals import Intervals
from kermack.studies.fit.likelihoods import Likelihood
from kermack.studies.fit.measurements import Measurements
from kermack.studies.fit.prediction import ObservationTimes
from kermack.studies.fit.profile import covariance

_POINTS = 400


def fitted_series(columns: Sequence[Measurements], intervals: Intervals) -> tuple[list[Series], float | None]:
    """Each column beside its fit, and the spread of the errors. The band is linearised: m +- z sqrt(g C g^T)."""
    predictor, likelihood, best = intervals.objective.predictor, intervals.objective.likelihood, intervals.best
    means = intervals.means
    spread = likelihood.spread(means, intervals.rank)
    residuals = (likelihood.observed - means) / likelihood.deviation(means, spread)
    dense = ObservationTimes([_dense(column) for column in columns])
    curve, slopes = predictor.linearised(best.point, dense)
    # With an estimated spread this undoes the logarithm in the allowance, and gives Student's t.
    reach = len(means) * math.expm1(intervals.allowance / len(means)) if likelihood.spreads else intervals.allowance
    margin = np.sqrt(reach * np.maximum(((slopes @ covariance(best)) * slopes).sum(axis=1), 0))
    tail = (1 - (intervals.level or 0.95)) / 2
    scatter = [likelihood.quantile(curve, spread, share) for share in (tail, 1 - tail)]
    curves = zip(*map(dense.split, (dense.times, curve, curve - margin, curve + margin, *scatter)), strict=True)
    parts = zip(columns, predictor.schedule.split(means), predictor.schedule.split(residuals), curves, strict=True)
    series = [
        Series(c.observation.column, c.observation.text, c.times, c.values, fitted, errors, _curve(c, *arrays))
        for c, fitted, errors, arrays in parts
    ]
    return series, spread


def _dense(column: Measurements) -> Measurements:
    """The column on a fine grid of times, for a smooth curve. Counts per interval keep their own times."""
    if column.observation.per_interval:
        return column
    times = np.linspace(0, column.times[-1], _POINTS)
    return replace(column, begins=times, times=times)


def _curve(column: Measurements, time: Array, mean: Array, *bands: Array) -> FittedCurve:
    floor = 0 if column.values.min() >= 0 and not (mean < -1e-6 * abs(mean).max()).any() else -math.inf
    return FittedCurve(time, mean, *(np.maximum(band, floor) for band in bands))


def doubts(
    columns: Sequence[Measurements], series: Sequence[Series], likelihood: Likelihood, rank: int
) -> Iterator[Message]:
    from scipy.special import chdtrc

    fitted, residuals = (np.concatenate([getattr(s, name) for s in series]) for name in ("fitted", "residuals"))
    if abs(fitted - likelihood.observed).max() < 1e-4 * likelihood.size:
        return
    for column, one in zip(columns, series, strict=True):
        unexplained, total = ((one.observed - one.fitted) ** 2).sum(), one.observed.var() * len(one.observed)
        noise = (likelihood.deviation(one.fitted, None) ** 2).sum() if likelihood.counts else 0
        correlation = float(one.residuals[1:] @ one.residuals[:-1] / (one.residuals @ one.residuals or 1))
        if len(one.observed) > 3 and unexplained > max(0.9 * total, 2 * noise) and total > 0:
            yield Message("fit.poor", column=one.column)
        elif column.observation.cumulative:
            yield Message("fit.cumulative", column=one.column)
        elif correlation > max(0.3, 2.6 / math.sqrt(len(one.residuals))):
            yield Message("fit.correlated", column=one.column, correlation=correlation)
    telling = residuals[(fitted > 1) | (likelihood.observed > 1)]
    squares, freedom = float(telling @ telling), len(telling) - rank
    if likelihood.spreads == 0 and freedom > 0 and squares > 1.5 * freedom and chdtrc(freedom, squares) < 0.01:
        yield Message("fit.overdispersed", ratio=squares / freedom)
    if not likelihood.counts and len(fitted) >= 20:
        low, high = np.array_split(residuals[np.argsort(fitted)] ** 2, 2)
        if high.mean() > 6 * low.mean():
            yield Message("fit.uneven")
