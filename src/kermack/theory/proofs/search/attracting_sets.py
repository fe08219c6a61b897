"""Attracting sets: totals that settle, compartments that die out, bounds by comparison, and what persists."""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from itertools import chain, permutations
from typing import cast

from sympy import Add, Expr, S, Symbol, sqrt

from kermack.algebra.inequalities import Region
from kermack.algebra.matrices import derivative, irreducible_blocks
from kermack.theory.context import domain_of
from kermack.theory.proofs.certificate import Bound, Ceiling, Entrained, Limit, Persistence, Positive, Step
from kermack.theory.proofs.search.invariant_sets import by_kernel, candidate_totals, complements, net_terms, pivot_of
from kermack.theory.proofs.search.trials import at_own_values, first, neat, null_vector, repeated, tried
from kermack.theory.proofs.verifier import Knowledge
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.flows import connected, flows_of
from kermack.theory.structure.infected import infection


def infected_of(known: Knowledge) -> list[Symbol]:
    """The infected compartments that are not yet proved to die out."""
    return [x for x in infection(known.model).compartments if x in known.rates and not known.region.vanishes(x)]


def reduced(known: Knowledge) -> Knowledge:
    """Pass to the limiting system: compartments that only decrease tend to 0, and totals tend to their limits."""
    return repeated(known, lambda known: chain(_fading(known), _settling_totals(known)))


def _fading(known: Knowledge) -> Iterator[Limit]:
    orthant = replace(known.region, facts=(), effort=0.0)
    return (Limit({x: S.Zero}) for x in known.free if orthant.holds(-known.rates[x]))


def limit_steps(known: Knowledge) -> Iterator[Limit]:
    """Every limit that is ever proposed."""
    return (
        step
        for step in chain(_fading(known), _settling(known), decaying_sums(known, known.free))
        if isinstance(step, Limit)
    )


def decaying_sums(known: Knowledge, states: Sequence[Symbol]) -> Iterator[Limit]:
    """Weighted sums W with W' = a - c W, as where two compartments have the exit rate c and one term is nonlinear."""
    states = [x for x in known.free if x in states]
    terms = [by_kernel(known, known.region.reduce(known.rates[x])) for x in states]
    kernels = [kernel for kernel in dict.fromkeys(k for flows in terms for k in flows) if kernel != 1]
    for decay in dict.fromkeys(flows[x] for x, flows in zip(states, terms, strict=True) if x in flows):
        rows = [
            [flows.get(k, S.Zero) - decay * int(k == x) for x, flows in zip(states, terms, strict=True)]
            for k in kernels
        ]
        found = null_vector(rows, len(states)) if len(states) > 1 and set(states) <= set(kernels) else None
        weights = {x: w for x, w in zip(states, found or (), strict=False) if w != 0}
        if len(weights) > 1 and (pivot := pivot_of(known, weights)):
            supply = Add(*(weights.get(x, 0) * flows.get(S.One, 0) for x, flows in zip(states, terms, strict=True)))
            parts = {S.One: -supply / decay, **{x: -w for x, w in weights.items() if x != pivot}}
            yield Limit({pivot: Add(*(neat(known, c / weights[pivot]) * x for x, c in parts.items()))})


def on_settled_totals(known: Knowledge) -> Knowledge:
    """Pass to the limits of the totals only, so that the rest is left to a function that the user gives."""
    return repeated(known, _settling_totals)


def settled(known: Knowledge) -> Knowledge:
    """Pass to the limit of every compartment, or block of them, whose equation has become scalar or linear."""
    return repeated(known, _settling)


def _settling(known: Knowledge) -> Iterator[Step]:
    region = known.region
    rates = {x: region.simplified(known.rates[x]) for x in known.free}
    for x, rate in rates.items():
        for factor in (f for f in rate.as_ordered_factors() if known.states_in(f) == [x]):
            if value := region.solving(factor, [x]):
                yield Limit({x: neat(known, value[x])})
            elif (root := upper_root(known, factor, x)) is not None:
                yield Limit({x: root})
    yield from _settling_totals(known)
    for block in irreducible_blocks([[rate.has(x) for x in rates] for rate in rates.values()]):
        states = [known.free[k] for k in block]
        slopes = (derivative(rates[x], y) for x in states for y in known.free)
        if len(block) > 1 and all(known.is_constant(region.simplified(slope)) for slope in slopes):
            point = replace(region, effort=0.0).where_zero([rates[x] for x in states], states)
            if all(known.is_constant(point.reduce(x)) for x in states):
                yield Limit({x: neat(known, point.simplified(x)) for x in states})
    yield from (Entrained(x) for x in known.free if known.pulse and x not in known.periodic)


def _settling_totals(known: Knowledge) -> Iterator[Limit]:
    for group in candidate_totals(known.model):
        if not (pivot := pivot_of(known, group)) or (len(group) == 1 and pivot in infection(known.model).compartments):
            continue
        found = _relaxation(known, known.region, Add(*group), pivot)
        if (level := found[0] if found else _capacity(known, Add(*group), pivot)) is not None:
            yield Limit({pivot: level - (known.region.reduce(Add(*group)) - pivot)})


def _capacity(known: Knowledge, total: Expr, member: Symbol) -> Expr | None:
    """The positive rest point of a total that is known to be positive and has a quadratic equation of its own."""
    region = known.region
    if not known.present or not region.holds(total, strict=True):
        return None
    slope = region.simplified(region.reduce(known.slope(total)).xreplace({member: 2 * member - region.reduce(total)}))
    return upper_root(known, slope, member) if known.states_in(slope) == [member] else None


def upper_root(known: Knowledge, quadratic: Expr, x: Symbol) -> Expr | None:
    """The larger root of a quadratic in x, or None if it is not one or opens both ways."""
    region, slope = known.region, derivative(quadratic, x)
    c, b, a = (region.simplified(e.xreplace({x: S.Zero})) for e in (quadratic, slope, derivative(slope, x) / 2))
    if not (quadratic.is_polynomial(x) and region.vanishes(quadratic - c - b * x - a * x**2) and region.sign(a)):
        return None
    if c == 0:
        return neat(known, -b / a)
    side = require(region.sign(a))
    discriminant = neat(known, b) ** 2 + neat(known, -4 * a * c)
    return (
        (neat(known, -side * b) + sqrt(discriminant)) / (2 * side * a)
        if region.holds(discriminant, strict=True)
        else None
    )


def _relaxation(known: Knowledge, region: Region, total: Expr, member: Symbol) -> tuple[Expr, Expr] | None:
    """(level, rate) with total' = rate (level - total), if both are constants."""
    slope = region.simplified(known.slope(total))
    rate = region.simplified(-derivative(slope, member))
    if rate == 0 or not known.is_constant(rate):
        return None
    level = region.simplified(total + slope / rate)
    return (neat(known, level), neat(known, rate)) if known.is_constant(level) else None


def emptied(known: Knowledge, compartments: Sequence[Symbol]) -> Knowledge:
    """The limits of solutions on the face where `compartments` vanish. It assumes that the face is invariant."""
    return settled(replace(known, region=known.region.where_zero(compartments, compartments), trap=None, lines=()))


def healthy_state(known: Knowledge) -> dict[Symbol, Expr]:
    """Where each compartment goes without infection. One that is not found to settle stands for itself."""
    point, found = emptied(known, infected_of(known)).region, r0_of(known.model).disease_free
    state = {x: neat(known, point.simplified(x)) for x in known.states}
    if found and found.is_exact and found.basis == "stable" and not known.pulse:  # which is only a proposal
        stable = {x: known.setting.region.reduce(value.xreplace(found.levels)) for x, value in found.state.items()}
        return {x: value.xreplace(stable) for x, value in state.items()}
    return state


def persisting(known: Knowledge, compartments: Sequence[Symbol]) -> Persistence:
    return Persistence(tuple(compartments), emptied(known, compartments).certificate.steps)


def with_hosts(known: Knowledge) -> Knowledge:
    """Add, where it is proved, the persistence of each host compartment or population with no inflow when empty."""
    infected = infection(known.model).compartments
    for group in dict.fromkeys((*((x,) for x in known.free), *_breeding(known))) if known.pulse is None else ():
        empty = dict.fromkeys(group, S.Zero)
        if set(group) <= set(infected) or any(set(other) <= set(group) for other in known.present):
            continue
        if all(known.region.vanishes(known.rates[x].xreplace(empty)) for x in group):
            known = tried(known, persisting(known, group)) or known
    return known


def _breeding(known: Knowledge) -> Iterator[tuple[Symbol, ...]]:
    """The populations, without their compartments that have died out."""
    groups = ([x for x in group if not known.region.vanishes(x)] for group in connected(known.model))
    return (tuple(group) for group in groups if group and set(group) <= set(known.free))


def with_positives(known: Knowledge) -> Knowledge:
    """Add x > 0 on limit sets for each compartment of which that is proved."""

    def steps(known: Knowledge) -> Iterator[Step]:
        region = replace(known.region, effort=0.0)
        return (Positive(x) for x in known.states if not (region.vanishes(x) or region.holds(x, strict=True)))

    return repeated(known, steps)


def sharpenings(known: Knowledge) -> Iterator[Knowledge]:
    """The knowledge so far, and again after each further bound. The candidates are tight at the disease-free state."""
    yield known
    pending = list(dict.fromkeys(_tight_bounds(known)))
    while True:
        sample = at_own_values(known)
        regions = [k.region for k in (sample, known) if k]
        pending = [functions for functions in pending if not all(r.holds(-w) for r in regions for w in functions)]
        steps = (step for functions in pending for step in _bounds(known, functions))
        if not (advanced := first(known, (step for step in steps if not sample or tried(sample, step)))):
            return
        pending.remove(cast(Bound, advanced.lines[-1].step).functions)
        yield (known := advanced)


def sharpest(known: Knowledge) -> Knowledge:
    """With every bound on limit sets that is found."""
    *_, known = sharpenings(known)
    for wall in complements(known):
        known = known if known.region.holds(wall) else tried(known, Bound((-wall,))) or known
    for step in _ceilings_in_the_limit(known):
        known = known if known.region.holds(-step.functions[0]) else tried(known, step) or known
    return known


def _ceilings_in_the_limit(known: Knowledge) -> Iterator[Bound]:
    """For totals whose members die at different rates."""
    for step in [line.step for line in known.lines]:
        if isinstance(step, Ceiling) and step.drift is not None and step.drift.free_symbols <= step.total.free_symbols:
            supply, losses = known.linear(step.drift)
            rate = -max(losses.values())
            yield Bound((step.total - supply / rate,), rate)


def _floor_in_the_limit(known: Knowledge, group: tuple[Symbol, ...]) -> Bound | None:
    """N >= a/c if N' >= a - c N. In symbols, c is the common death rate plus each excess over it."""
    terms = net_terms(known, total := Add(*group))
    if not (set(group) <= set(known.free) and S.One in terms and terms.keys() <= {S.One, *group}):
        return None
    rates = [-terms.get(x, S.Zero) for x in group]
    parts = dict.fromkeys(part for rate in rates for part in Add.make_args(rate.expand()))
    is_ordered = known.setting.at_values and not known.model.unvalued
    rate = max(rates, key=domain_of(known.model).value) if is_ordered else Add(*filter(known.region.holds, parts))
    return Bound((terms[S.One] / rate - total,), rate) if rate != 0 else None


def with_floors(known: Knowledge, used: Set[Symbol]) -> tuple[Knowledge, dict[tuple[Symbol, ...], Expr]]:
    """With a lower bound on each population's total that varies and has some of `used`, and those bounds."""
    least = {}
    for group in (group for group in connected(known.model) if used & set(group) and set(group) <= known.rates.keys()):
        if (step := _floor_in_the_limit(known, group)) and (bounded := tried(known, step)):
            known, least[group] = bounded, step.functions[0] + Add(*group)
    return known, least


def bound_steps(known: Knowledge) -> Iterator[Bound]:
    """Every bound on limit sets that is proposed in symbols."""
    yield from filter(None, (_floor_in_the_limit(known, group) for group in candidate_totals(known.model)))
    yield from (step for functions in _tight_bounds(known) for step in _bounds(known, functions))


def _bounds(known: Knowledge, functions: tuple[Expr, ...]) -> Iterator[Bound]:
    """Steps for W <= 0 in the limit: first by a comparison W' <= -c W, which reads best, and then by W' < 0."""
    if len(functions) == 1:
        region, healthy = known.region, dict.fromkeys(infection(known.model).compartments, S.Zero)
        function, slope = (region.reduce(e).xreplace(healthy) for e in (functions[0], known.slope(functions[0])))
        shares = (region.simplified(-derivative(slope, x) / derivative(function, x)) for x in known.states_in(function))
        yield from (Bound(functions, neat(known, rate)) for rate in dict.fromkeys(shares) if known.is_constant(rate))
    yield Bound(functions)


def _tight_bounds(known: Knowledge) -> Iterator[tuple[Expr, ...]]:
    """Linear functions W that vanish at the disease-free state, as candidates for W <= 0 in the limit."""
    infected, level = infected_of(known), healthy_state(known)
    face = known.region.where_zero(infected, infected)
    hosts = [x for x in known.states if level[x] != 0 and known.is_constant(level[x])]
    susceptible = [x for x in hosts if x in infection(known.model).susceptible]
    yield from ((x - level[x],) for x in susceptible)
    for group in (group for group in candidate_totals(known.model) if len(group) > 1):
        total, pivot = Add(*group), pivot_of(known, group)
        if known.is_constant(size := known.region.simplified(total.xreplace(level))):
            yield (total - neat(known, size),)
        elif pivot and (found := _relaxation(known, face, total, pivot)):
            yield (total - found[0],)
    yield from ((x - level[x],) for x in hosts)
    yield from ((_with_infected(known, x, steps=1) - level[x],) for x in susceptible)
    for group in candidate_totals(known.model):
        members = [x for x in hosts if x in group]
        if len(members) > 1:
            yield tuple(x / level[x] - 1 for x in members)
            if any(set(present) <= set(group) for present in known.present):  # the infected breed too
                yield tuple(_with_infected(known, x, steps=len(infected)) / level[x] - 1 for x in members)
            yield from ((_ratio_gap(known, x, level[x], y, level[y]),) for x, y in permutations(members, 2))
            yield from ((_ratio_gap(known, x, level[x], Add(*group), Add(*group).xreplace(level)),) for x in members)


def _with_infected(known: Knowledge, host: Symbol, steps: int) -> Expr:
    """The host, plus the infected compartments that it reaches by that many flows."""
    members, infected = {host}, infected_of(known)
    for _ in range(steps):
        members |= {flow.target for flow in flows_of(known.model) if flow.source in members and flow.target in infected}
    return Add(*members)


def _ratio_gap(known: Knowledge, x: Expr, x0: Expr, y: Expr, y0: Expr) -> Expr:
    """A linear function of x and y that is negative where x/y < x0/y0."""
    top, bottom = neat(known, known.region.simplified(x0 / y0)).as_numer_denom()
    side = -1 if known.region.holds(-bottom) else 1
    return Add(side * bottom * x, -side * top * y)
