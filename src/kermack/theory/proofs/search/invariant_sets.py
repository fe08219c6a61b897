"""The feasible set: conserved totals, non-negativity and boundedness."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from sympy import Add, Expr, Pow, S, Symbol

from kermack.algebra.inequalities import Region
from kermack.algebra.matrices import components, derivative, reachable
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.model.parts import POSITIVE
from kermack.theory.context import per_model
from kermack.theory.proofs.certificate import Ceiling, Conserved, Floor, Invariance, Setting
from kermack.theory.proofs.search.trials import first, neat, null_vector, repeated, tried
from kermack.theory.proofs.verifier import Knowledge, Rejected, advance, begin
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure import terms as structure
from kermack.theory.structure.faces import subtracted
from kermack.theory.structure.flows import connected, flows_of, walls_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation


def on_level_set(model: Model, setting: Setting) -> Knowledge:
    """With the totals that are conserved throughout the setting at the levels of the initial state."""
    known, parameters = begin(model, setting, conservation(model).counters), setting.region.ranges.keys()
    for total in conservation(model).totals:
        name = _size_name(model, total.name)
        level = name if name.free_symbols <= parameters else total.level
        if pivot := pivot_of(known, total.weights):
            with suppress(Rejected):  # but not OverBudget: without the total, claims would be judged off the level set
                known = advance(known, Conserved(total.expr, setting.region.reduce(level), pivot))
    return known


def invariant_set(model: Model, setting: Setting) -> Knowledge:
    """A positively invariant set: the non-negative part of the level set.

    If that is not invariant, it is cut by complements such as 1 - S - I >= 0, or else by carrying capacities.
    """
    known = on_level_set(model, setting)
    floors = tuple(_floors(known))
    try:
        return advance(known, Invariance((), floors))
    except Rejected:
        choices = (complements(known), _capacities(known))
        if behind_walls := first(known, (Invariance(walls, floors) for walls in choices if walls)):
            return behind_walls
        raise


def feasible_set(model: Model, setting: Setting) -> Knowledge:
    """The invariant set, with as many compartments proved bounded as can be.

    A proportion x may be bounded only once its complement 1 - x >= 0 is made a wall.
    """
    known = repeated(invariant_set(model, at_any_size(model, setting)), _ceilings)
    if known.unbounded and (walls := tuple(w for w in complements(known) if w.has(*known.unbounded))):
        before, step = next((line.before, line.step) for line in known.lines if isinstance(line.step, Invariance))
        behind = None if step.walls else tried(before, replace(step, walls=walls))
        if behind and not (behind := repeated(behind, _ceilings)).unbounded:
            return behind
    return known


def at_any_size(model: Model, setting: Setting) -> Setting:
    """The setting with a positive symbol for each conserved total that R0 does not depend on, to cover all levels."""
    if setting.at_values or (formula := r0_of(model).formula) is None:
        return setting
    region, levels = setting.region, conservation(model).levels.items()
    names = [_size_name(model, n) for n, level in levels if n.is_Symbol and not formula.has(n) and level.is_positive]
    return replace(setting, region=replace(region, ranges={**dict.fromkeys(names, POSITIVE), **region.ranges}))


def _size_name(model: Model, name: Expr) -> Expr:
    """The symbol for a total's level. If N is defined as the sum of compartments, the level is called N_0."""
    return Symbol(fresh_name(f"{name}_0", model.symbols)) if name in model.varying else name


def pivot_of(known: Knowledge, members: Iterable[Symbol]) -> Symbol | None:
    """The member of a total to eliminate: the recovered if there are any, and the infected last of all."""
    found = infection(known.model)
    free = [x for x in reversed(known.free) if x in members]
    return min(free, key=lambda x: (x in found.compartments, x in found.susceptible), default=None)


@per_model
def candidate_totals(model: Model) -> list[tuple[Symbol, ...]]:
    """The sets of compartments that individuals move between, and then each compartment with those that feed it."""
    states = [x for x in model.states if x not in conservation(model).counters]
    pairs = [(flow.source, flow.target) for flow in flows_of(model)]
    pairs += [(x, y) for pulse in model.pulses for y, value in pulse.assignments for x in value.free_symbols]
    sources = {y: [a for a, b in pairs if b == y and a in states] for y in states}
    reached = [*connected(model), *(reachable(graph, [x]) for graph in (sources, {}) for x in states)]
    return list(filter(None, dict.fromkeys(tuple(x for x in states if x in group) for group in reached)))


def by_kernel(known: Knowledge, expr: Expr) -> dict[Expr, Expr]:
    """`expr` as a sum of coefficient * kernel, with like terms gathered."""
    gathered = structure.by_kernel(known.model, expr)
    return {kernel: neat(known, c) for kernel, c in gathered.items() if not known.region.vanishes(c)}


def net_terms(known: Knowledge, total: Expr) -> dict[Expr, Expr]:
    """The total's derivative by kernel. Quotients that add up to a polynomial, as S/N + I/N does, give way to it."""
    terms = by_kernel(known, slope := known.slope(total))
    if all(kernel.is_polynomial(*known.states) for kernel in terms):
        return terms
    cancelled = Region().simplified(slope)
    return by_kernel(known, cancelled) if cancelled.is_polynomial(*known.states) else terms


def _floors(known: Knowledge) -> Iterator[Floor]:
    """For each denominator that may vanish, such as N, a lower bound on its derivative."""
    poles = {p.base for rate in known.rates.values() for p in rate.atoms(Pow) if p.exp.is_negative}
    region = known.region
    for pole in sorted(poles, key=lambda pole: (len(known.states_in(pole)), str(pole))):
        if (members := known.states_in(pole)) and not region.sign(pole):
            terms = net_terms(known, pole)
            own = {k: c for k, c in terms.items() if k.free_symbols <= {*members} and k.is_polynomial(*members)}
            others = Add(*(c for k, c in terms.items() if k not in own and known.region.holds(-c)))
            yield Floor(pole, Add(*(c * kernel for kernel, c in own.items())) + others * pole)
            region = region.given(pole, ">")


def _capacities(known: Knowledge) -> tuple[Expr, ...]:
    """K - N for each population with N' <= c (K - N), where c is the least of its death rates."""
    walls = []
    for group in candidate_totals(known.model):
        terms = by_kernel(known, known.slope(Add(*group)))
        if len(group) > 1 and terms.keys() == {S.One, *group}:
            slowest = (terms[x] for x in group if all(known.region.holds(terms[x] - terms[y]) for y in group))
            walls += [neat(known, -terms[S.One] / rate) - Add(*group) for rate in islice(slowest, 1)]
    return tuple(walls)


def complements(known: Knowledge) -> tuple[Expr, ...]:
    """Brackets such as 1 - S - I, which stand for a compartment that was left out."""
    return tuple(dict.fromkeys(map(known.setting.region.reduce, walls_of(known.model))))


def _ceilings(known: Knowledge) -> Iterator[Ceiling]:
    """Candidate steps that bound a total above."""
    for step in (line.step for line in known.lines):
        if isinstance(step, Conserved) and step.total.has(*known.unbounded):
            yield Ceiling(step.total, level=step.level)
        for wall in step.walls if isinstance(step, Invariance) else ():
            if wall.has(*known.unbounded):
                level = wall.xreplace(dict.fromkeys(subtracted(known.model, wall), S.Zero))
                yield Ceiling(level - wall, level=level)
    groups = [group for group in candidate_totals(known.model) if not set(group).isdisjoint(known.unbounded)]
    yield from (Ceiling(Add(*group), drift=_drift(known, group, Add(*group))) for group in groups)
    for total in _balanced_totals(known):
        yield Ceiling(total, drift=_drift(known, tuple(known.states_in(total)), total))
    for group in groups:
        total = Add(*group)
        walls = ((wall, derivative(wall, group[0])) for wall in complements(known) if wall.has(group[0]))
        levels = [-wall.xreplace(dict.fromkeys(group, S.Zero)) / weight for wall, weight in walls]
        capacities = [p for p in known.setting.region.ranges if known.slope(total).has(1 / p)]
        start = known.setting.region.reduce(total.xreplace(known.model.initial))
        levels += [*capacities, *_crowded_level(known, group), start, S.One]
        yield from (Ceiling(total, level=level) for level in dict.fromkeys(levels))


def _crowded_level(known: Knowledge, group: tuple[Symbol, ...]) -> Iterator[Expr]:
    """Logistic growth with immigration, c + a N - b N^2, is negative beyond a/b + c/a."""
    terms, x = net_terms(known, Add(*group)), group[0]
    if x**2 in terms and (growth := _growth(known, terms.get(x, S.Zero))) != 0:
        yield neat(known, -growth / terms[x**2]) + terms.get(S.One, S.Zero) / growth


def _growth(known: Knowledge, rate: Expr) -> Expr:
    return Add(*(c for c in Add.make_args(rate.expand()) if known.region.holds(c)))


def _balanced_totals(known: Knowledge) -> Iterator[Expr]:
    """Weighted sums in which the nonlinear gains cancel, as where predators or immune cells grow by what they kill."""
    terms = {x: by_kernel(known, rate) for x, rate in known.rates.items()}
    gains = {k for flows in terms.values() for k, c in flows.items() if not k.is_Atom and known.region.holds(c)}
    sharing = [x for x, flows in terms.items() if not gains.isdisjoint(flows)]
    links = ((x, y) for x in sharing for y in sharing if gains & terms[x].keys() & terms[y].keys())
    for members in dict.fromkeys(map(tuple, (*components(sharing, links), sharing))):
        rows = [[terms[x].get(kernel, S.Zero) for x in members] for kernel in sorted(gains, key=str)]
        if set(members) & set(known.unbounded) and (weights := null_vector(rows, len(members))):
            yield Add(*(w * x for w, x in zip(weights, members, strict=True)))


def _drift(known: Knowledge, group: tuple[Symbol, ...], total: Expr) -> Expr:
    """The total's derivative without its nonlinear losses. Logistic growth has a x - b x^2 <= a^2/b - a x."""
    terms = net_terms(known, total)
    kept = {k: c for k, c in terms.items() if k in group or not (k.has(*group) or known.region.holds(-c))}
    for x in group:
        if x**2 in terms and not known.region.holds(-kept.get(x, S.Zero), strict=True):
            growth = _growth(known, kept.get(x, S.Zero))
            kept[S.One] = neat(known, kept.get(S.One, S.Zero) - growth**2 / terms[x**2])
            kept[x] = kept.get(x, S.Zero) - 2 * growth
    return Add(*(c * kernel for kernel, c in kept.items()))
