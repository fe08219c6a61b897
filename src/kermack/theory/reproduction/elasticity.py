"""The elasticity (p/R0) dR0/dp of the reproduction number to each parameter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from sympy import Expr, Max, Symbol, exp

from kermack.algebra import limits
from kermack.algebra.matrices import derivative
from kermack.algebra.tidy import size, tidy
from kermack.algebra.work import attempt
from kermack.model.model import Model
from kermack.theory.context import domain_of, per_model
from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.reproduction.r0 import r0_function, r0_of

_LONGEST_FORMULA = 14
_WITHOUT_VALUES = 5  # times the work and the length, since a formula is then the only result
_STEP = 1e-4


@dataclass(frozen=True)
class Elasticity:
    """R0 changes by `value` per cent when the parameter grows by one per cent. `formula` is given if it is short."""

    parameter: Symbol
    value: float | None
    formula: Expr | None = None


@per_model
def elasticities(model: Model) -> tuple[Elasticity, ...]:
    """One for each parameter on which R0 depends, the largest in size first. With several strains, of the fittest."""
    return elasticities_of(r0_of(model))


def elasticities_of(result: Reproduction) -> tuple[Elasticity, ...]:
    """Those of this formula, which may be one strain's. Without a formula, those of the model's R0."""
    model, formula = result.model, result.in_parameters
    found = _by_differences(model, result) if formula is None else _from_formula(result, formula)
    return tuple(sorted(found, key=lambda e: -round(abs(e.value or 0), 9)))


def _from_formula(result: Reproduction, formula: Expr) -> list[Elasticity]:
    domain = domain_of(result.model)
    if isinstance(formula, Max):
        if result.value is None:
            return []
        formula = max(formula.args, key=domain.value)
    found, room = [], _WITHOUT_VALUES if result.value is None else 1
    for p in (p.symbol for p in result.model.parameters if formula.has(p.symbol)):
        exact = p * derivative(formula, p) / formula
        value = math.nan if result.value is None else _value(result.model, exact)
        allowance = limits.ELASTICITY_FORMULA.times(room)
        short = attempt(allowance, partial(tidy, exact, domain)) if size(formula) < 80 else None
        short = short if short is not None and size(short) <= room * _LONGEST_FORMULA else None
        if short is not None and short.is_number:
            value = float(short)
        if math.isfinite(value) or short is not None:
            found.append(Elasticity(p, value + 0.0 if math.isfinite(value) else None, short))
    return found


def _value(model: Model, expr: Expr) -> float:
    """The value of a formula, with extra digits where it has an exponential, since 1 - exp(-x) may cancel."""
    if expr.has(exp) and (number := expr.evalf(17, subs=dict(model.values))).is_Float:
        return float(number)
    return domain_of(model).value(expr)


def _by_differences(model: Model, result: Reproduction) -> list[Elasticity]:
    """Central differences, or one-sided ones at the end of a range."""
    parameters = [p for p in model.parameters if p.value]
    if not result.value or not parameters:
        return []
    values = np.array([float(p.value) for p in parameters if p.value])
    pairs = list(zip(parameters, values, strict=True))
    steps = np.array([[1 + h if v * (1 + h) in p.range else 1 for p, v in pairs] for h in (_STEP, -_STEP)])
    rows = np.concatenate([values * (1 + np.diag(step - 1)) for step in steps])
    above, below = r0_function(model, [p.symbol for p in parameters])(rows).reshape(2, -1)
    with np.errstate(all="ignore"):
        slopes = np.log(above / below) / np.log(steps[0] / steps[1])
    return [Elasticity(p.symbol, round(float(s), 6)) for p, s in zip(parameters, slopes, strict=True) if abs(s) > 1e-6]
