"""The solution of a scalar equation that a change of variable makes linear: logistic, Bernoulli, Gompertz, Riccati."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sympy import Dummy, Expr, Poly, Pow, S, Symbol, exp, log, powsimp, sqrt

from kermack.algebra.domain import Domain
from kermack.algebra.rational import Ring
from kermack.algebra.tidy import shortest, size, square_root, tidy
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.model.parts import TIME
from kermack.theory.context import domain_of
from kermack.theory.structure.totals import conservation, reduced_field

_LONGEST = 60


@dataclass(frozen=True)
class ClosedForm:
    """x(t) = `solution` from x(0) = `start`. It comes from u = `change`, which has u' = constant + slope u."""

    compartment: Symbol
    start: Symbol
    solution: Expr
    change: Expr
    constant: Expr
    slope: Expr


def closed_form(model: Model) -> ClosedForm | None:
    """The solution of an autonomous model with one equation left on its level set, if it has one of these forms."""
    if len(conservation(model).states) != 1 or conservation(model).counters:
        return None
    ((x, rate),) = reduced_field(model, named=True).items()
    domain = domain_of(model).with_values(conservation(model).levels)
    start = Symbol(fresh_name(f"{x}_0", model.symbols))
    if size(rate) > _LONGEST:
        return None
    for power, shift in _changes(rate, x, domain):
        linear = _linear_in(rate, x, power, shift)
        if linear is None:
            continue
        constant, slope = (tidy(part, domain) for part in linear)
        solution = shift + _solution(constant, slope, power, start - shift, domain)
        values = [_value(domain, expr) for expr in (constant, slope)]
        # At values where a coefficient vanishes by accident, the general formula divides by zero.
        if all(math.isfinite(v) and (v != 0 or expr == 0) for v, expr in zip(values, (constant, slope), strict=True)):
            return ClosedForm(x, start, solution, (x - shift) ** power if power else log(x), constant, slope)
    return None


def _value(domain: Domain, expr: Expr) -> float:
    return domain.value(expr.xreplace(domain.values))


def _changes(rate: Expr, x: Symbol, domain: Domain) -> list[tuple[Expr, Expr]]:
    """Pairs (m, c) for u = (x - c)^m, where m = 0 stands for the logarithm."""
    exponents = {power.exp for power in rate.atoms(Pow) if power.base.has(x) and not power.exp.has(x)}
    powers = [S.One, S.NegativeOne, S.Zero, *(m for n in sorted(exponents, key=str) for m in (1 - n, -n))]
    changes = [(power, S.Zero) for power in dict.fromkeys(powers)]
    if rate.is_polynomial(x) and len(parts := Poly(rate, x).all_coeffs()) == 3:
        a, b, c = parts
        discriminant = tidy(b**2 - 4 * a * c, domain)
        if _value(domain, discriminant) > 0:
            root = square_root(discriminant)
            shifts = (
                [(sqrt(discriminant) - b) / (2 * a)] if root is None else [(r - b) / (2 * a) for r in (root, -root)]
            )
            changes.append((S.NegativeOne, shifts[0] if root is None else shortest(*(tidy(c, domain) for c in shifts))))
    return changes


def _linear_in(rate: Expr, x: Symbol, power: Expr, shift: Expr) -> tuple[Expr, Expr] | None:
    positive = {symbol: Dummy(symbol.name, positive=True) for symbol in rate.free_symbols}
    u = Dummy("u", positive=True) if power else Dummy("u", real=True)
    m, c = power.xreplace(positive), shift.xreplace(positive)
    y = u ** (1 / m) if power else exp(u)
    changed = (rate.xreplace({**positive, x: c + y}) / y.diff(u)).expand()
    changed = powsimp(changed.xreplace({p: p.base ** p.exp.together().cancel() for p in changed.atoms(Pow)}))
    ring = Ring([changed], [u])
    ratio = ring.ratio(changed)
    slope = ratio.derivative(0)
    if 0 in slope.variables() or any(ring.generators[k].has(u) for k in ratio.variables() - {0}):
        return None
    back = {dummy: symbol for symbol, dummy in positive.items()}
    return ring.factored(ratio.at({0: ring.constant(0)})).xreplace(back), ring.factored(slope).xreplace(back)


def _solution(constant: Expr, slope: Expr, power: Expr, start: Expr, domain: Domain) -> Expr:
    """y(t), where u = y^power or log(y)."""
    first, decay = start**power if power else log(start), exp(slope * TIME)
    if slope == 0:
        return (first + constant * TIME) ** (1 / power) if power else start * exp(constant * TIME)
    level = tidy(-constant / slope, domain)
    if not power:
        return exp(level) * (start / exp(level)) ** decay
    if power == 1 or level == 0:
        return level + (start - level) * decay if power == 1 else start * exp(slope * TIME / power)
    top = tidy(1 / level, domain) ** (-1 / power)
    return top * (1 + tidy(first / level - 1, domain) * decay) ** (1 / power)
