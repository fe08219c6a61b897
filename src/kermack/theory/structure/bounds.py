"""Bounds on each population's total, by comparison with a scalar equation. They assume non-negative compartments."""

from __future__ import annotations

from dataclasses import dataclass, replace

from sympy import Add, Expr, Min, Mul, S, Symbol, sqrt

from kermack.algebra.rational import is_zero
from kermack.algebra.tidy import common_factor_out, tidy
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.theory.context import domain_of, per_model
from kermack.theory.structure.flows import connected
from kermack.theory.structure.nonnegativity import NonNegativity
from kermack.theory.structure.terms import by_kernel
from kermack.theory.structure.totals import conservation

Polynomial = dict[Expr, Expr]  # the coefficient of each kernel


@dataclass(frozen=True)
class PopulationBound:
    """The total N of `members` has N' = `drift` <= supply - decay N - crowding N^2, which vanishes at `limit`.

    So N <= limit is invariant and attracting. With `is_exact` the inequality is an equation. With `upstream`, it holds
    once the totals before this one are within their limits.
    """

    members: tuple[Symbol, ...]
    drift: Expr
    supply: Expr
    decay: Expr
    limit: Expr
    crowding: Expr = S.Zero
    is_exact: bool = False
    upstream: bool = False
    losses: tuple[Expr, ...] | None = None  # the terms of N' - (supply - decay N), where they are simple

    @property
    def total(self) -> Expr:
        return Add(*self.members)


@per_model
def bounds(model: Model) -> tuple[PopulationBound, ...]:
    """An upper bound on each population's total that is not conserved, where one is found at the model's values."""
    signs = NonNegativity(model, general=False)
    conserved = [total for total in conservation(model).totals if min(total.weights.values()) > 0]
    limits = {x: total.name / weight for total in conserved for x, weight in total.weights.items()}
    pending = [group for group in _populations(model, signs) if not limits.keys() >= set(group)]
    found: list[PopulationBound] = []
    while new := [bound for group in pending if (bound := _bound(model, group, limits, signs))]:
        found += new
        limits |= {x: bound.limit for bound in new for x in bound.members}
        pending = [group for group in pending if group not in [bound.members for bound in new]]
    return tuple(found)


def _populations(model: Model, signs: NonNegativity) -> list[tuple[Symbol, ...]]:
    """The connected compartments, without counters and without those whose total a pulse may raise."""
    kept = {c.symbol for c in model.compartments if c.symbol not in conservation(model).counters and c.range.low >= 0}
    jumps = [{x: value - x for x, value in event.assignments} for event in model.events]
    groups = filter(None, (tuple(x for x in members if x in kept) for members in connected(model)))
    return [g for g in groups if all(signs.nonnegative(-Add(*(j.get(x, 0) for x in g))) for j in jumps)]


def _drift(model: Model, members: tuple[Symbol, ...]) -> Polynomial:
    """The total's rate of change, multiplied out."""
    drift = by_kernel(model, Add(*(model.equations[x] for x in members)))
    return {kernel: tidy(model.expand(c), domain_of(model)) for kernel, c in drift.items() if c != 0}


def _bound(
    model: Model, members: tuple[Symbol, ...], limits: dict[Symbol, Expr], signs: NonNegativity
) -> PopulationBound | None:
    """The bound on the total of `members`. `limits` are the bounds already known for compartments that feed it."""
    drift = _drift(model, members)
    if any(c.has(TIME) for c in drift.values()):
        return None
    rest = {kernel: c for kernel, c in drift.items() if kernel != 1 and kernel not in members}
    fed = {x: c for x, c in rest.items() if x in limits and signs.nonnegative(c)}
    losses = (factor for kernel, c in rest.items() if kernel not in fed for factor in (-c, kernel))
    if not all(map(signs.nonnegative, (*losses, drift.get(S.One, S.Zero)))):
        return None
    supply = Add(drift.get(S.One, S.Zero), *(c * limits[x] for x, c in fed.items()))
    written = Add(*(_term(model, c, kernel, signs) for kernel, c in drift.items()))
    empty = PopulationBound(members, written, supply, S.Zero, S.Zero, upstream=bool(fed))
    all_decay = all(_is_positive(-drift.get(x, S.Zero), signs) for x in members)
    bound = (None if all_decay else _logistic(model, empty, drift, signs)) or _linear(model, empty, drift, signs)
    if bound is None:
        return None
    if all_decay and not fed and not bound.decay.has(Min):
        beyond = {kernel: c + bound.decay if kernel in members else c for kernel, c in drift.items() if kernel != 1}
        bound = replace(bound, losses=tuple(_term(model, c, k, signs) for k, c in beyond.items() if not is_zero(c)))
    comparison = bound.supply - bound.decay * bound.total - bound.crowding * bound.total**2
    return replace(bound, is_exact=is_zero(comparison - written), limit=tidy(bound.limit, domain_of(model)))


def _term(model: Model, coefficient: Expr, kernel: Expr, signs: NonNegativity) -> Expr:
    """coefficient * kernel, tidied so that a loss reads -(a + b)*x and not (-a - b)*x."""
    sign = -1 if signs.nonnegative(-coefficient) else 1
    return Mul(sign, tidy(sign * coefficient, domain_of(model)), kernel)


def _is_positive(expr: Expr, signs: NonNegativity) -> bool:
    return signs.nonnegative(expr) and not is_zero(expr.xreplace(signs.values))


def _least(model: Model, rates: list[Expr]) -> Expr:
    """The minimum of the rates, without those that are proved to be no smaller than another."""
    kept: list[Expr] = []
    for rate in dict.fromkeys(rates):
        if not any(domain_of(model).sign(rate - other) in (0, 1) for other in kept):
            kept = [other for other in kept if domain_of(model).sign(other - rate) != 1] + [rate]
    return kept[0] if len(kept) == 1 else Min(*kept, evaluate=False)


def _linear(model: Model, bound: PopulationBound, drift: Polynomial, signs: NonNegativity) -> PopulationBound | None:
    """N' <= supply - m N, with m the least decay rate.

    A member that grows needs a quadratic loss, and then c x - b x^2 <= (c + m)^2/(4 b) - m x.
    """
    growth = {x: drift.get(x, S.Zero) for x in bound.members}
    growing = [x for x, c in growth.items() if not _is_positive(-c, signs)]
    decaying = [-c for x, c in growth.items() if x not in growing]
    if not decaying or not all(_is_positive(-drift.get(x**2, S.Zero), signs) for x in growing):
        return None
    decay = _least(model, decaying)
    supply = common_factor_out([bound.supply, *((growth[x] + decay) ** 2 / (-4 * drift[x**2]) for x in growing)])
    return replace(bound, supply=supply, decay=decay, limit=supply / decay)


def _logistic(model: Model, bound: PopulationBound, drift: Polynomial, signs: NonNegativity) -> PopulationBound | None:
    """N' <= supply - decay N - crowding N^2, which needs a quadratic loss for every pair of members."""
    members = bound.members
    rates = [-drift.get(x * y, S.Zero) / (1 if x == y else 2) for k, x in enumerate(members) for y in members[k:]]
    if not all(_is_positive(rate, signs) for rate in rates):
        return None
    crowding, decay = _least(model, rates), _least(model, [-drift.get(x, S.Zero) for x in members])
    if bound.supply == 0 and not _is_positive(-decay, signs):
        return None
    root = -decay if bound.supply == 0 else (sqrt(decay**2 + 4 * crowding * bound.supply) - decay) / 2
    return replace(bound, decay=decay, crowding=crowding, limit=root / crowding)
