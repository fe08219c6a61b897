"""The result of a sensitivity analysis."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sympy import Expr

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.studies.result import Result

CONFIDENCE = 0.95


class SensitivityIndex(NamedTuple):
    """A statistic of a sample, and its 95% confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Elasticities:
    """(p/y) dy/dp by the name of p, for a quantity y that is `value`. It is NaN where there is no derivative."""

    value: float
    by: Mapping[str, float]
    formulas: Mapping[str, Expr] = field(default_factory=dict)


@dataclass(frozen=True)
class EndemicElasticities:
    """The elasticities of each occupied compartment of one endemic equilibrium."""

    stable: bool | None
    compartments: Mapping[str, Elasticities]


@dataclass(frozen=True)
class Correlations:
    """Partial rank correlation coefficients by name, over the `runs` that gave the measure."""

    runs: int
    by: Mapping[str, SensitivityIndex]
    p_values: Mapping[str, float]


@dataclass(frozen=True)
class SobolIndices:
    """The shares of the variance that each name causes alone, and together with any others."""

    runs: int
    first_order: Mapping[str, SensitivityIndex]
    total: Mapping[str, SensitivityIndex]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Result):
    """`elasticities`, `prcc` and `sobol` are keyed by measure. Where one is missing, a notice says why."""

    model: Model
    elasticities: Mapping[str, Elasticities]
    endemic: tuple[EndemicElasticities, ...]
    prcc: Mapping[str, Correlations]
    sobol: Mapping[str, SobolIndices]
    ranges: Mapping[str, tuple[float, float]]  # of the samples
    log: tuple[str, ...]
    until: float | None
    seed: int
    notices: tuple[Message, ...]

    def __repr__(self) -> str:
        return f"<Sensitivity of {self.model.name!r}>"
