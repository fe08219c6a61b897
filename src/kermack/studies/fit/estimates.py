"""What a fit gives back."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime

from sympy import Expr

from kermack.model.evaluation import Array
from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.model.presentation import Presentable
from kermack.studies.result import Result


@dataclass(frozen=True)
class Estimate(Presentable):
    """A best value and its confidence interval. An end that is infinite, or could not be found, is None."""

    value: float
    low: float | None
    high: float | None
    identifiable: bool = True  # False if the data leave it free to vary without bound, or over its whole range


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """The fitted mean with its confidence band, and the band in which observations should scatter around it."""

    time: Array
    mean: Array
    low: Array
    high: Array
    scatter_low: Array
    scatter_high: Array


@dataclass(frozen=True, eq=False)
class Series(Presentable):
    """One column of the data beside the fitted model."""

    column: str
    expression: str
    time: Array
    observed: Array
    fitted: Array
    residuals: Array  # observed minus fitted, in standard deviations
    curve: FittedCurve = field(repr=False)


@dataclass(frozen=True, eq=False)
class Fit(Result):
    """A model fitted to data. `model` has the new values, and goes into any other analysis."""

    model: Model
    estimates: dict[str, Estimate]
    r0: Estimate | None
    combinations: dict[Expr, Estimate]  # what the data do fix of names that they cannot tell apart
    confounded: tuple[tuple[str, ...], ...]
    series: tuple[Series, ...] = field(repr=False)
    likelihood: str
    level: float
    log_likelihood: float
    aic: float
    sigma: float | None  # the standard deviation of the errors, under least squares
    dispersion: float | None  # k of the negative binomial, whose variance is m + m^2/k
    start: datetime | None  # the date of time 0
    data: str
    warnings: tuple[Message, ...] = ()  # reasons to doubt the fit
    notices: tuple[Message, ...] = ()  # how the input was read
    evidence: Evidence = Evidence.NUMERICAL
