"""The ratio H of a reduction at the disease-free state, in terms of R0."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from sympy import Dummy, Expr, Pow, S

from kermack.algebra.matrices import derivative
from kermack.algebra.rational import is_zero
from kermack.algebra.tidy import size, tidy
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.theory.equilibria.endemic.back_substitution import Reduction
from kermack.theory.equilibria.endemic.balances import at_rest
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.disease_free import DiseaseFree
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.reproduction.subsystem import subsystem
from kermack.theory.structure.totals import equalities_with

_LONGEST_FACTOR = 40  # symbols


@dataclass(frozen=True)
class AtThreshold:
    """1 - H(`at`) = `factor` (1 - `power`), where that is a power of R0 and the factor is positive."""

    power: Expr
    factor: Expr | None = S.One  # None if it is too long to print
    at: Expr = S.Zero  # the unknown at the disease-free state


def at_threshold(model: Model, found: Reduction, sign: Callable[[Expr], int | None]) -> AtThreshold | None:
    """None unless it is proved. `sign` proves signs."""
    result, short = reproduction(model), shorthand_of(model)
    if len(result.strains) != 1 or (formula := result.strains[0].formula) is None or not result.disease_free:
        return None
    healthy, steps, at = result.disease_free, result.strains[0].steps, at_rest(model, found.system, found.unknown)
    cycle, power = formula.xreplace(equalities_with(model, healthy.assumed)) ** steps, short.number**steps
    try:
        start = substitute(found.names.written_out(found.ratios[0], keep=healthy.levels), {found.unknown: at})
    except KermackError:
        return None
    if is_zero(modulo_rest(model, healthy, start - cycle)):
        return AtThreshold(power, at=at)
    gap, second = 1 - cycle, S.One
    # With R0 the larger root of x^2 - t x + d, the polynomial is (1 - R0)(1 + R0 - t) at 1. For d < 0, R0 exceeds t.
    if quadratic := _trace_and_determinant(cycle):
        trace, determinant = (tidy(part, healthy.domain) for part in quadratic)
        if sign(determinant) != -1:
            return None
        gap, second = 1 - trace + determinant, 1 + power - trace
    if at != 0 or sign(factor := tidy((1 - start) / gap, healthy.domain)) != 1:
        return None
    return AtThreshold(power, short.named(factor * second) if size(factor * second) <= _LONGEST_FACTOR else None)


def modulo_rest(model: Model, healthy: DiseaseFree, expr: Expr) -> Expr:
    """`expr` modulo the disease-free equations whose solution is a square root. Each is solved for a parameter."""
    rates = (rate.xreplace(healthy.state) for rate in subsystem(model).rates.values())
    for rate in (rate for rate in rates if rate.has(*healthy.abbreviations) and not is_zero(rate)):
        slopes = ((p.symbol, derivative(rate, p.symbol)) for p in model.parameters)
        if linear := next(((p, slope) for p, slope in slopes if slope != 0 and not slope.has(p)), None):
            expr = expr.xreplace({linear[0]: -rate.xreplace({linear[0]: S.Zero}) / linear[1]})
    return expr


def _trace_and_determinant(eigenvalue: Expr) -> tuple[Expr, Expr] | None:
    """The sum and the product of a + b sqrt(d) and its conjugate."""
    if len(roots := [power for power in eigenvalue.atoms(Pow) if power.exp == S.Half]) != 1:
        return None
    line = eigenvalue.xreplace({roots[0]: (y := Dummy())})
    if (b := derivative(line, y)).has(y):
        return None
    a = line.xreplace({y: S.Zero})
    return 2 * a, a**2 - b**2 * roots[0].base
