"""Whole proofs, from the feasible set on. Each raises `Rejected` with the reason if it finds none."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, tee

from sympy import Expr, Pow, S

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.theory.proofs.certificate import Cycle, Persistence, Sink, Unique
from kermack.theory.proofs.search.attracting_sets import (
    emptied,
    infected_of,
    reduced,
    settled,
    sharpenings,
    sharpest,
    with_floors,
    with_hosts,
    with_positives,
)
from kermack.theory.proofs.search.domination import dominated
from kermack.theory.proofs.search.dulac import compound_steps, core_of, planar_steps
from kermack.theory.proofs.search.invariant_sets import feasible_set
from kermack.theory.proofs.search.linear_lyapunov import comparisons, linear_functions, linear_steps, strains
from kermack.theory.proofs.search.trials import first, neat, pruned, tried
from kermack.theory.proofs.search.volterra import exclusion_steps, volterra_steps
from kermack.theory.proofs.settings import at_values
from kermack.theory.proofs.verifier import Knowledge, Rejected, advance
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.structure.bounds import bounds, drift_of
from kermack.theory.structure.infected import infection


def prepared(known: Knowledge) -> Knowledge:
    """The limiting system of a model with bounded solutions, with the hosts' persistence where that needs a proof."""
    require(not known.unbounded, Message("unproved.bounded", names=known.unbounded))
    hosted = with_hosts(known := reduced(known))
    return known if hosted is known else reduced(hosted)


def is_past_quick_methods(model: Model) -> bool:
    """Whether the limiting system has three dimensions or more, and an incidence over a total that still varies.

    With one strain, no quick method then applies to the endemic state. Dulac's criterion needs a plane, and in the
    derivative of Volterra's function only an incidence in proportion to the infected, or saturating in one of them,
    can offset their exits.
    """

    def divides_by_a_total(rates: Iterable[Expr]) -> bool:
        divisors = (power.base for rate in rates for power in rate.atoms(Pow) if power.exp.is_negative)
        return any(len(divisor.free_symbols & set(model.states)) > 1 for divisor in divisors)

    infected = infection(model).compartments
    if _divides_by_an_unsettled_population(model):
        return True
    with contextlib.suppress(Rejected):
        if divides_by_a_total(model.vector_field[x] for x in infected):
            known = reduced(feasible_set(model, at_values(model)))
            rates = (known.region.simplified(known.rates[x]) for x in infected_of(known))
            return len(core_of(known)) > 2 and divides_by_a_total(rates)
    return False


def _divides_by_an_unsettled_population(model: Model) -> bool:
    """The usual case, seen without deriving the limiting system: the disease kills, so a large total still varies."""
    infected = infection(model).compartments
    powers = (power for x in infected for power in model.vector_field[x].atoms(Pow))
    divisors = [power.base.free_symbols for power in powers if power.exp.is_negative]
    for bound in (b for b in bounds(model) if len(b.members) > 3 and any(d >= {*b.members} for d in divisors)):
        drift, values = drift_of(model, bound.weighted), model.values
        death_rates = {drift.get(x, S.Zero).xreplace(values) for x in bound.members}
        if len(death_rates) > 1 and sum(x in infected for x in bound.members) > 1:
            return True
    return False


def attracting_region(known: Knowledge) -> Knowledge:
    require(not known.unbounded, Message("unproved.bounded", names=known.unbounded))
    return with_floors(sharpest(reduced(known)), set(known.states))[0]


def disease_free_attracts(known: Knowledge, thorough: bool) -> Knowledge:
    known = settled(without_dying_strains(prepared(known)))
    if infected_of(known) and not known.pulse and len(plane := core_of(known)) == 2:
        point = emptied(known, infected_of(known)).region
        step = Sink({x: neat(known, point.simplified(x)) for x in plane})
        known = tried(known, step) or (thorough and tried(sharpest(known), step)) or known
    return hosts_settle(known)


def hosts_settle(known: Knowledge) -> Knowledge:
    """The end of a proof in which the infection has died out."""
    known = settled(known)
    require(not infected_of(known), Message("unproved.comparison" if known.pulse else "unproved.linear"))
    found = known if known.converges or known.pulse else _convergent(known, False, with_positives) or known
    require(found.converges, Message("unproved.rest", names=known.free))
    return pruned(found, lambda shorter: shorter.converges)


def without_dying_strains(known: Knowledge) -> Knowledge:
    """Prove that strains die out, one after another, adding bounds on the hosts only as they are needed."""
    while infected_of(known):
        stages, again = tee(sharpenings(known))
        if advanced := dominated(known, stages):
            return advanced
        transmitting = list(strains(known))
        candidates = [] if known.pulse else linear_functions(known)
        attempts = (first(k, comparisons(k) if k.pulse else linear_steps(k, candidates)) for k in again)
        if not (transmitting and (advanced := next(filter(None, attempts), None))):
            break
        known = reduced(advanced) if len(transmitting) > 1 else advanced
    return known


def persistent(known: Knowledge) -> Knowledge:
    """The infection persists, and so does every compartment that it feeds."""
    if len(list(strains(known))) > 1:
        known = without_dying_strains(known)
    blocks = [states for states, _, _ in strains(known)]
    require(blocks, Message("unproved.no_infection"))
    if len(blocks) == 1:
        empty = emptied(known, blocks[0])
        empty = empty if empty.converges else _convergent(empty, False, with_positives) or empty
        return with_positives(advance(known, Persistence(tuple(blocks[0]), empty.certificate.steps)))
    require(len(blocks) == 2, Message("unproved.strains"))
    for winner, loser in (blocks, blocks[::-1]):
        with contextlib.suppress(Rejected):
            face = _convergent(emptied(known, winner), False, persistent)
            if face and (invaded := tried(known, Persistence(tuple(winner), face.certificate.steps))):
                invaded = with_positives(invaded)
                return reduced(first(invaded, exclusion_steps(invaded, winner, loser)) or invaded)
    raise Rejected(Message("unproved.strains"))


def with_responses(known: Knowledge) -> Knowledge:
    """Add the persistence of what breeds on a persisting infection, such as immune cells, where that is proved."""
    for x in known.free:
        if known.region.vanishes(known.rates[x].xreplace({x: S.Zero})) and not known.region.holds(x, strict=True):
            face = _convergent(emptied(known, [x]), False, with_positives)
            known = (face and tried(known, Persistence((x,), face.certificate.steps))) or known
    return known


def one_point_attracts(known: Knowledge, thorough: bool, inside: Callable[[Knowledge], Knowledge]) -> Knowledge:
    """An equilibrium attracts globally. `inside` gives the steps that keep limit sets off the boundary."""
    require(known.pulse is None, Message("unproved.pulsed"))
    found = require(_convergent(prepared(known), thorough, inside), Message("unproved.endemic"))
    return pruned(found, lambda shorter: shorter.converges)


def infection_persists(known: Knowledge) -> Knowledge:
    require(known.pulse is None, Message("unproved.pulsed"))
    known = persistent(prepared(known))
    while not isinstance(known.lines[-1].step, Persistence):
        known = known.lines[-1].before
    return pruned(known, lambda shorter: True)


def _convergent(start: Knowledge, thorough: bool, inside: Callable[[Knowledge], Knowledge]) -> Knowledge | None:
    """The first of the routes that shows every limit set to be one point."""
    routes = map(settled, filter(None, _endemic_routes(start, thorough, inside)))
    return next((found for found in routes if found.converges), None)


def _endemic_routes(
    start: Knowledge, thorough: bool, inside: Callable[[Knowledge], Knowledge]
) -> Iterator[Knowledge | None]:
    """The result of each method in turn: Volterra functions, Dulac's criterion, and Li and Muldowney's."""
    known = inside(start)
    if known.converges:
        yield known
    dimension = len(core_of(known))
    candidates = volterra_steps(known) if dimension > 1 else iter(())
    yield first(known, islice(candidates, 1 if dimension == 2 else None))
    if dimension <= 1:
        yield known
    yield (acyclic := first(known, planar_steps(known, thorough))) and tried(acyclic, Unique())
    yield first(known, candidates)
    if thorough and start.setting.at_values and (shrinking := first(sharp := sharpest(start), compound_steps(sharp))):
        yield tried(inside(shrinking), Unique())


def without_cycles(known: Knowledge, thorough: bool) -> Knowledge:
    require(known.pulse is None, Message("unproved.pulsed"))
    known = reduced(known)
    found = known if known.has_no_cycles else first(known, planar_steps(known, False))
    if not found and thorough:
        known = sharpest(known)
        found = first(known, chain(planar_steps(known, True), compound_steps(known)))
    if not found:
        raise Rejected(Message("unproved.dulac" if len(core_of(known)) == 2 else "unproved.compound"))
    return pruned(found, lambda shorter: shorter.has_no_cycles)


def with_a_cycle(known: Knowledge) -> Knowledge:
    known = prepared(known)
    known = persistent(known) if infection(known.model).compartments else known
    return pruned(advance(known, Cycle(core_of(known))), lambda shorter: shorter.oscillates)
