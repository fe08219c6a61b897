"""How the formula for a periodic R0 depends on the period: if it is monotone, a critical period is unique."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sympy import Expr, Rational, Symbol

from kermack.algebra import limits
from kermack.algebra.exponentials import Monotone, monotone
from kermack.algebra.work import attempt
from kermack.model.model import Model
from kermack.numerics.brackets import bracketed_zero
from kermack.theory.context import per_model
from kermack.theory.reproduction.periodic.periodic_r0 import periodic_reproduction
from kermack.theory.reproduction.periodic.scalar_r0 import closed_number


@dataclass(frozen=True)
class PeriodDependence:
    period: Symbol
    proof: Monotone
    is_general: bool  # for all values of the other parameters inside their ranges, and not only for the model's
    holds_here: bool  # at the model's values, which may lie at the end of a range
    ends: tuple[float, float] | None  # the limits at the model's values
    critical: float | None  # the period at which R0 = 1
    agrees: bool  # the derivative and the limits, with the formula's values


@per_model
def period_dependence(model: Model) -> PeriodDependence | None:
    """None unless the period is a parameter, R0 has a formula for all its values, and that is proved monotone."""
    closed = closed_number(model)
    if closed is None or periodic_reproduction(model).formula is None or not closed.orbit.period.general:
        return None
    period = closed.orbit.period.length.as_coeff_Mul()[1]
    if not period.is_Symbol or closed.orbit.period.assumed or any(v.has(period) for v in closed.orbit.levels.values()):
        return None
    formula, domain = closed.formula, closed.orbit.domain
    values = {p: value for p, value in domain.values.items() if p != period and value.is_number}
    general = attempt(limits.PERIOD_DEPENDENCE, lambda: monotone(formula, period, domain, {}))
    here = attempt(limits.PERIOD_DEPENDENCE, lambda: monotone(formula, period, domain, values))
    if (proof := general or here) is None:
        return None
    point = {p: Rational(domain.point[p]) for p in sorted(formula.free_symbols, key=str)}
    agrees, ends, critical = True, None, None
    if here is not None:
        curve = _PeriodCurve(formula, period, point)
        agrees = curve.confirms(proof)
        if agrees and not model.unvalued and proof.at_zero is not None and proof.at_infinity is not None:
            ends = curve.value(proof.at_zero), curve.value(proof.at_infinity)
            critical = curve.crossing(proof.direction) if min(ends) < 1 < max(ends) else None
    return PeriodDependence(period, proof, general is not None, here is not None, ends, critical, agrees)


class _PeriodCurve:
    """R0 against the period at the model's other values, with digits to spare for what cancels in a short one."""

    def __init__(self, formula: Expr, period: Symbol, point: dict[Symbol, Expr]) -> None:
        self.formula, self.period, self.point, self.own = formula, period, point, point[period]

    def value(self, expr: Expr, factor: float = 1) -> float:
        return float(self._precise(expr, Rational(factor)))

    def _precise(self, expr: Expr, factor: Expr) -> Expr:
        point = self.point | {self.period: self.own * factor}
        return expr.xreplace({symbol: value.evalf(120) for symbol, value in point.items()}).evalf(120)

    def confirms(self, proof: Monotone) -> bool:
        gap, functions = Rational(1, 10**30), [self.formula, *(step.rest for step in proof.steps)]
        for function, step in zip(functions, proof.steps, strict=False):
            slope = (self._precise(function, 1 + gap) - self._precise(function, 1 - gap)) / (2 * gap * self.own)
            if abs(slope - self._precise(step.factor * step.rest, Rational(1))) > 1e-9 * abs(slope) + 1e-60:
                return False
        ends = ((end, factor) for end, factor in ((proof.at_zero, 1e-20), (proof.at_infinity, 1e20)) if end is not None)
        pairs = ((self.value(end), self.value(self.formula, factor)) for end, factor in ends)
        return all(math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-6) or (math.isinf(a) and a * b > 0) for a, b in pairs)

    def crossing(self, direction: int) -> float | None:
        def excess(logarithm: float) -> float:
            return direction * (self.value(self.formula, math.exp(logarithm)) - 1)

        reach = next((reach for reach in (1, 3, 10, 40) if excess(-reach) < 0 < excess(reach)), None)
        return None if reach is None else float(self.own) * math.exp(bracketed_zero(excess, -reach, reach, 1e-12))
