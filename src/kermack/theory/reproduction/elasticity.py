"""The elasticity (p/R0) dR0/dp of the reproduction number to each parameter."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from sympy import Add, Expr, Max, Mul, Rational, S, Symbol, exp

from kermack.algebra import limits
from kermack.algebra.domain import Domain
from kermack.algebra.matrices import derivative
from kermack.algebra.tidy import shortest, size, tidy
from kermack.algebra.work import attempt, spend
from kermack.model.evaluation import numpy_function
from kermack.model.model import Model
from kermack.theory.context import domain_of, per_model
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.reproduction.dominant_root import shortened
from kermack.theory.reproduction.exit_rates import exit_rates
from kermack.theory.reproduction.r0 import r0_function, r0_of

_LONGEST_FORMULA = 18
_WITHOUT_VALUES = 4  # times the work and the length, since a formula is then the only result
_MOST_SHRINKING = 8  # a derivative that is this many times too long is not tidied
_STEP = 1e-4
_COMPLEX_STEP = 1e-30


@dataclass(frozen=True)
class Elasticity:
    """R0 changes by `value` per cent when the parameter grows by one per cent. A formula is derived on request."""

    parameter: Symbol
    value: float | None
    _source: _Differentiator | None = field(default=None, repr=False, compare=False)

    @cached_property
    def named(self) -> Expr | None:
        """The formula with the exit rates under their names, if it is short and has this value."""
        return self._source and self._source.short(self.parameter, self.value)

    @property
    def formula(self) -> Expr | None:
        """The same in the parameters alone."""
        return None if self.named is None or self._source is None else self.named.xreplace(self._source.rates)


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
    if isinstance(formula, Max):
        if result.value is None:
            return []
        formula = max(formula.args, key=domain_of(result.model).value)
    source, used = _Differentiator(result, formula), formula.free_symbols
    parameters = [p.symbol for p in result.model.parameters if p.symbol in used]
    values = [math.nan] * len(parameters) if result.value is None else source.values(parameters)
    found = [Elasticity(p, x if math.isfinite(x) else None, source) for p, x in zip(parameters, values, strict=True)]
    # Where R0 is 0 or has no value, an elasticity may still be a constant.
    found = [e if e.value is not None else replace(e, value=_constant(e.named)) for e in found]
    return [e for e in found if e.value is not None or e.named is not None]


def _constant(formula: Expr | None) -> float | None:
    return float(formula) if formula is not None and formula.is_number else None


class _Differentiator:
    """The logarithmic derivatives of one formula for R0."""

    def __init__(self, result: Reproduction, formula: Expr) -> None:
        self.result, self.formula, self.domain = result, formula, domain_of(result.model)

    def values(self, parameters: list[Symbol]) -> list[float]:
        """All at once by a complex step. An exponential needs extra digits, since 1 - exp(-x) may cancel."""
        if self.formula.has(exp):
            return [self._precisely(Add(*_logarithmic(self.formula, p, {}))) for p in parameters]
        spend(30 * size(self.formula))
        steps = 1 + 1j * _COMPLEX_STEP * np.eye(len(parameters))
        point = {p: self.domain.point[p] * step for p, step in zip(parameters, steps, strict=True)}
        with np.errstate(all="ignore"):
            numbers = np.atleast_1d(numpy_function(self.formula)(point))
            slopes = numbers.imag / numbers.real / _COMPLEX_STEP
        return [0.0 if abs(x) < 1e-15 else float(f"{x:.14g}") for x in slopes[: len(parameters)]]  # so that 1 is 1

    def _precisely(self, expr: Expr) -> float:
        number = expr.evalf(17, subs=dict(self.result.model.values))
        return float(number) if number.is_Float else self.domain.value(expr)

    @cached_property
    def rates(self) -> dict[Symbol, Expr]:
        model, state = self.result.model, self.result.disease_free
        is_named = state is not None and dynamics_of(model).has_equilibria
        return {k: rate.xreplace(state.levels) for k, rate in exit_rates(model).items()} if state and is_named else {}

    @cached_property
    def _with_rates(self) -> Domain:
        return self.domain.with_values({name: S(self.domain.value(rate)) for name, rate in self.rates.items()})

    @cached_property
    def _names(self) -> dict[Expr, Symbol]:
        return {rate: name for name, rate in self.rates.items()}

    @cached_property
    def _named(self) -> Expr:
        """R0 in the exit rates. More of them stand whole in its pathways than in its formula."""
        matrices, state, named = self.result.matrices, self.result.disease_free, self.formula.xreplace(self._names)
        circuit, *others = matrices.circuits if matrices and self.rates else [None]
        if others or not (state and circuit and circuit.shape and (cycle := circuit.plain_cycle)):
            return named
        cycle = cycle.xreplace(state.levels).xreplace(self._names)
        return shortest(named, shortened(cycle, self._with_rates) ** Rational(1, circuit.shape.steps))

    def short(self, p: Symbol, value: float | None) -> Expr | None:
        room = _WITHOUT_VALUES if self.result.value is None else 1
        terms = list(_logarithmic(self._named, p, self.rates))
        forms = [Add(*terms)]

        def add_shorter() -> None:
            forms.append(tidy(forms[0], self._with_rates))
            forms.append(Add(*(tidy(term, self._with_rates) for term in terms)))
            if not forms[0].free_symbols.isdisjoint(self.rates):  # k1 - sigma may be mu
                forms.append(tidy(forms[0].xreplace(self.rates), self.domain).xreplace(self._names))

        if size(forms[0]) <= _MOST_SHRINKING * room * _LONGEST_FORMULA:
            attempt(limits.ELASTICITY_FORMULA.times(room), add_shorter)
        best = shortest(*forms[1:], forms[0])
        if size(best) > room * _LONGEST_FORMULA:
            return None
        agrees = value is None or math.isclose(self._with_rates.value(best), value, rel_tol=1e-6, abs_tol=1e-6)
        return best if agrees else None


def _logarithmic(expr: Expr, p: Symbol, rates: dict[Symbol, Expr]) -> Iterator[Expr]:
    """(p/expr) d expr/dp, with a term for each factor. `rates` are names in it that may depend on p."""
    base, power = expr.args if expr.is_Pow else (expr, S.One)
    if expr.is_Mul:
        yield from (term for factor in Mul.make_args(expr) for term in _logarithmic(factor, p, rates))
    elif expr.is_Pow and power.is_Number:
        yield from (Mul(power, term) for term in _logarithmic(base, p, rates))
    else:
        inner = (derivative(expr, k) * derivative(rate, p) for k, rate in rates.items() if rate.has(p) and expr.has(k))
        yield p * Add(derivative(expr, p) if expr.has(p) else S.Zero, *inner) / expr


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
    found = zip(parameters, slopes, strict=True)
    return [Elasticity(p.symbol, round(float(slope), 6)) for p, slope in found if abs(slope) > 1e-6]
