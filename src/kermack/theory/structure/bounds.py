"""Bounds on each population's total, by comparison with a scalar equation. They assume non-negative compartments."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sympy import Add, Expr, Min, S, Symbol, cos, sin, sqrt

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
    """The total N of `members` has N' <= supply - decay N - crowding N^2, which vanishes at `limit`.

    So N <= limit is invariant and attracting. With `feeders`, it holds once those compartments are within their own
    limits. It was proved at the model's values, and holds wherever `nonnegative` and `positive` are so.
    """

    members: tuple[Symbol, ...]
    supply: Expr
    decay: Expr = S.Zero
    limit: Expr = S.Zero
    crowding: Expr = S.Zero
    feeders: tuple[tuple[Symbol, Expr], ...] = ()  # each with its own limit
    nonnegative: tuple[Expr, ...] = ()
    positive: tuple[Expr, ...] = ()
    capped: tuple[tuple[Symbol, Expr, Expr], ...] = ()  # (x, c, b), where the supply has the top of c x - b x^2
    weights: tuple[Expr, ...] = ()  # of the members, unless all are 1

    @property
    def weighted(self) -> dict[Symbol, Expr]:
        return dict(zip(self.members, self.weights or [S.One] * len(self.members), strict=True))

    @property
    def total(self) -> Expr:
        return Add(*(weight * x for x, weight in self.weighted.items()))


@per_model
def bounds(model: Model) -> tuple[PopulationBound, ...]:
    """An upper bound on each population's total that is not conserved, where one is found at the model's values."""
    signs, limits = NonNegativity(model, general=False), conserved_limits(model)
    pending = [group for group in groups_to_bound(model) if not limits.keys() >= set(group)]
    found: list[PopulationBound] = []
    while new := [bound for group in pending if (bound := bound_on(model, group, limits, signs))]:
        found += new
        limits |= {x: bound.limit for bound in new for x in bound.members}
        pending = [group for group in pending if group not in [bound.members for bound in new]]
    return tuple(found)


def conserved_limits(model: Model) -> dict[Symbol, Expr]:
    """The most that each compartment of a conserved total can hold."""
    signed = {c.symbol for c in model.compartments if c.range.low < 0}
    conserved = [t for t in conservation(model).totals if min(t.weights.values()) > 0 and signed.isdisjoint(t.weights)]
    return {x: total.name / weight for total in conserved for x, weight in total.weights.items()}


def groups_to_bound(model: Model) -> list[tuple[Symbol, ...]]:
    """The connected compartments, without counters and those that may be negative."""
    kept = {c.symbol for c in model.compartments if c.symbol not in conservation(model).counters and c.range.low >= 0}
    return list(filter(None, (tuple(x for x in members if x in kept) for members in connected(model))))


def drift_of(model: Model, weights: Mapping[Symbol, Expr]) -> Polynomial:
    """The rate of change of a weighted total, multiplied out."""
    drift = by_kernel(model, Add(*(weight * model.equations[x] for x, weight in weights.items())))
    tidied = {kernel: tidy(model.expand(c), domain_of(model)) for kernel, c in drift.items() if c != 0}
    return {kernel: c for kernel, c in tidied.items() if c != 0}


def falls_at_events(model: Model, weights: Mapping[Symbol, Expr]) -> list[Expr]:
    """What a weighted total loses at each pulse and trigger."""
    jumps = (event.assignments for event in model.events)
    return [Add(*(weights.get(x, 0) * (x - value) for x, value in jump)) for jump in jumps]


def bound_on(
    model: Model,
    members: tuple[Symbol, ...],
    limits: Mapping[Symbol, Expr],
    signs: NonNegativity,
    weights: tuple[Expr, ...] = (),
) -> PopulationBound | None:
    """The bound on the total of `members`. `limits` are the bounds already known for compartments that feed it."""
    bound = PopulationBound(members, S.Zero, weights=weights)
    drift = drift_of(model, bound.weighted)
    drift |= {S.One: _in_high_season(model, drift[S.One])} if S.One in drift else {}
    if any(c.has(TIME) for c in drift.values()):
        return None
    rest = {kernel: c for kernel, c in drift.items() if kernel != 1 and kernel not in members}
    fed = {x: c for x, c in rest.items() if x in limits and signs.nonnegative(c)}
    losses = (factor for kernel, c in rest.items() if kernel not in fed for factor in (-c, kernel))
    needed = (*losses, drift.get(S.One, S.Zero), *fed.values(), *falls_at_events(model, bound.weighted))
    if not all(map(signs.nonnegative, needed)):
        return None
    supply = Add(drift.get(S.One, S.Zero), *(c * limits[x] for x, c in fed.items()))
    bound = replace(bound, supply=supply, feeders=tuple((x, limits[x]) for x in fed), nonnegative=needed)
    is_linear = weights or all(_is_positive(-drift.get(x, S.Zero), signs) for x in members)
    found = (None if is_linear else _logistic(model, bound, drift, signs)) or _linear(model, bound, drift, signs)
    return found and replace(found, limit=tidy(found.limit, domain_of(model)))


def _in_high_season(model: Model, supply: Expr) -> Expr:
    """An upper bound on a supply that is linear in some sinusoids."""
    for wave in sorted((wave for wave in supply.atoms(sin, cos) if wave.has(TIME)), key=str):
        low, high = (supply.xreplace({wave: end}) for end in (S.NegativeOne, S.One))
        if is_zero((1 - wave) * low + (1 + wave) * high - 2 * supply):
            supply = {1: high, -1: low}.get(domain_of(model).sign(high - low) or 0, supply)
    return supply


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
    decaying = [-growth[x] / weight for x, weight in bound.weighted.items() if x not in growing]
    crowding = [-drift.get(x**2, S.Zero) for x in growing]
    if not decaying or not all(_is_positive(rate, signs) for rate in crowding):
        return None
    decay = _least(model, decaying)
    capped = tuple((x, growth[x] + decay * bound.weighted[x], b) for x, b in zip(growing, crowding, strict=True))
    supply = common_factor_out([bound.supply, *(c**2 / (4 * b) for _, c, b in capped)])
    positive = (*decaying, *crowding)
    return replace(bound, supply=supply, decay=decay, limit=supply / decay, positive=positive, capped=capped)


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
    positive = (*rates, -decay if bound.supply == 0 else bound.supply)
    return replace(bound, decay=decay, crowding=crowding, limit=root / crowding, positive=positive)
