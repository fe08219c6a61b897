"""The solution of a scalar equation that a change of variable makes linear: logistic, Bernoulli, Gompertz, Riccati."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from sympy import Dummy, Expr, Poly, Pow, S, Symbol, exp, log, powsimp, sqrt

from kermack.algebra.domain import Domain
from kermack.algebra.rational import Ring, is_zero
from kermack.algebra.tidy import shortest, size, square_root, tidy
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.model.parts import REAL, TIME
from kermack.theory.context import domain_of
from kermack.theory.structure.totals import conservation, reduced_field

_LONGEST = 60
_LONGEST_ROOTS = 8


@dataclass(frozen=True)
class ClosedForm:
    """x(t) = `solution` from x(0) = `start`. It comes from u = `change`, which has u' = constant + slope u."""

    compartment: Symbol
    start: Symbol
    solution: Expr
    change: Expr
    constant: Expr
    slope: Expr


@dataclass(frozen=True)
class LongTermLimit:
    """Under the `conditions`, exp(rate t) tends to 0 and the solution to `limit`."""

    conditions: tuple[Expr, ...]
    rate: Expr
    limit: Expr


@dataclass(frozen=True)
class Separation:
    """x' = scale f g, for the two linear `factors` f and g, and 1/(f g) = (1/f + share/g)/span."""

    factors: tuple[Expr, Expr]
    scale: Expr
    share: Expr
    span: Expr
    growth: Expr  # scale * span
    roots: dict[Symbol, Expr]  # names for the equilibria, if they are long
    solution: Expr
    limits: tuple[LongTermLimit, ...]
    agrees: bool  # the factors with the rate, and the solution with the separated equation, in floating point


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


def separation(model: Model, form: ClosedForm) -> Separation | None:
    """The steps by partial fractions, for a quadratic rate with two roots, as the logistic equation has."""
    x, (y, power) = form.compartment, form.change.as_base_exp()
    if power != -1 or form.slope == 0 or form.constant == 0:
        return None
    domain = domain_of(model).with_values(conservation(model).levels)
    growth, b, root, solution = tidy(-form.slope, domain), form.constant, x - y, form.solution
    other, names = tidy(root + growth / b, domain), {}
    conjugate = root.xreplace({part: -part for part in root.atoms(Pow) if part.exp == S.Half})
    other = conjugate if conjugate != root and is_zero(conjugate - other) else other
    if root != 0 and size(root) + size(other) > _LONGEST_ROOTS:
        names = {Symbol(fresh_name(f"{x}_{k + 1}", model.symbols)): value for k, value in enumerate((root, other))}
        domain = domain.with_values({name: S(_value(domain, value)) for name, value in names.items()})
        domain, (root, other) = domain.with_ranges(dict.fromkeys(names, REAL)), names
        growth = b * (other - root)
        solution = root + (other - root) / (1 + (other - form.start) / (form.start - root) * exp(-growth * TIME))
    limits = _limits(form.start, (root, other), growth, b, domain)
    if root == 0:
        steps = Separation((x, growth - b * x), S.One, b, growth, growth, names, solution, limits, False)
    else:
        span = tidy(other - root, domain)
        steps = Separation((x - root, other - x), b, S.One, span, growth, names, solution, limits, False)
    # From between the roots no solution blows up, and at this time neither is all but reached.
    start, time = (S(_value(domain, expr)) for expr in ((root + 2 * other) / 3, 1 / growth))
    point = domain.with_values({form.start: start, TIME: time})
    return replace(steps, agrees=_confirms(steps, form, reduced_field(model, named=True)[x], point))


def _limits(
    start: Symbol, roots: tuple[Expr, Expr], growth: Expr, b: Expr, domain: Domain
) -> tuple[LongTermLimit, ...]:
    """The second root attracts if the growth is positive, and the first if it is negative."""
    side, known, found = 1 if _value(domain, b) > 0 else -1, domain.sign(growth), []
    assumed = () if domain.sign(b) else (b > 0 if side > 0 else b < 0,)
    for sign, (unstable, stable) in ((1, roots), (-1, roots[::-1])):
        if known != -sign:
            grows = () if known else (growth > 0 if sign > 0 else growth < 0,)
            beyond = start > unstable if side > 0 else start < unstable
            found.append(LongTermLimit((*grows, *assumed, beyond), -sign * growth, stable))
    return tuple(found)


def _confirms(steps: Separation, form: ClosedForm, rate: Expr, point: Domain) -> bool:
    x, (f, g) = form.compartment, steps.factors
    point = point.with_values({x: S(_value(point, steps.solution))})
    pairs = [
        (steps.scale * f * g, rate),
        (1 / (f * g), (1 / f + steps.share / g) / steps.span),
        (f / g, (f / g).xreplace({x: form.start}) * exp(steps.growth * TIME)),
    ]
    return all(math.isclose(_value(point, left), _value(point, right), rel_tol=1e-6) for left, right in pairs)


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
