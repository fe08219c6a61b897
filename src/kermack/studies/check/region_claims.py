"""Claims that solutions are bounded, and that a region is positively invariant."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from sympy import Add, Expr, Piecewise, S, ordered
from sympy.core.relational import Relational

from kermack.algebra.inequalities import Fact, Region
from kermack.algebra.matrices import derivative
from kermack.algebra.rational import is_rational_in
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.studies.check.attraction import proved
from kermack.studies.check.enclosures import enclosure
from kermack.studies.check.verdict import ClaimContext, Ruling, fails, holds
from kermack.theory.context import reached_a_limit
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.equilibria.steady_states import equilibria
from kermack.theory.proofs.certificate import Invariance, Setting
from kermack.theory.proofs.obstacles import assignments, shown
from kermack.theory.proofs.proof import Proof
from kermack.theory.proofs.search.invariant_sets import candidate_totals, feasible_set, invariant_set, on_level_set
from kermack.theory.proofs.search.trials import tried
from kermack.theory.proofs.settings import at_values
from kermack.theory.proofs.verifier import Knowledge, Rejected
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.structure.infected import infection
from kermack.theory.structure.positivity import invariant_walls, positivity
from kermack.theory.structure.totals import conservation


def bounded(case: ClaimContext) -> Ruling:
    def has_ceilings(setting: Setting) -> Ruling:
        known = feasible_set(case.model, setting)
        missing = [x for x in case.claim.compartments if x in known.unbounded or x not in known.rates]
        require(not missing, Message("unproved.bounded", names=missing))
        ruling = proved(Proof("region", known), everywhere=True)
        proofs = () if known.unbounded else ruling.proofs  # the theorem in the report is about all compartments
        return replace(ruling, reasons=(Message("claim.bounded.holds"), *ruling.reasons[1:]), proofs=proofs)

    return case.judged(has_ceilings, lambda model: _growing(case, model), is_quick=True)


def _growing(case: ClaimContext, model: Model) -> Ruling | None:
    require(dynamics_of(model).is_flow and not reached_a_limit(invariant_walls, model))
    for x in (x for x in conservation(model).counters if x in case.claim.compartments):
        for e in (enclosure(model, e) for e in equilibria(model).found):
            is_feasible = all(e.sign(wall.xreplace(model.values)) in (0, 1) for wall in invariant_walls(model))
            if is_feasible and e.sign(model.vector_field[x].xreplace(model.values)):
                return fails(Message("claim.bounded.counter", name=x, state=shown(e.equilibrium)))
    known = on_level_set(model, at_values(model))
    require(positivity(model).is_proved and not (positivity(model).walls or positivity(model).ceilings))
    for group in (group for group in candidate_totals(model) if set(group) <= set(case.claim.compartments)):
        if ruling := _growing_without_infection(known, Add(*group)):
            return ruling
    return None


def _growing_without_infection(known: Knowledge, total: Expr) -> Ruling | None:
    """Where no one is infected, the total's rate is linear, and at least a positive constant or multiple of it."""
    infected = [x for x in infection(known.model).compartments if x in known.rates]
    face = known.region.where_zero(infected, infected)
    if not all(face.vanishes(known.rates[x]) for x in infected) or not face.counterexample(-total):
        return None
    if not all(face.simplified(rate).is_polynomial(*known.states) for rate in known.rates.values()):
        return None  # the solution might end at a pole
    total, slope = face.simplified(total), face.simplified(known.slope(total))
    with suppress(Rejected):
        supply, gains = known.linear(slope)
        weights = known.linear(total)[1]
        is_rising = supply > 0 or (weights and all(w > 0 and gains.get(x, 0) > 0 for x, w in weights.items()))
        if is_rising and all(c >= 0 for c in (supply, *gains.values())):
            return fails(Message("claim.bounded.grows", total=total, slope=slope))
    return None


def invariant(case: ClaimContext) -> Ruling:
    """The region is that of the claimed bounds, with no compartment negative."""
    return case.judged(lambda setting: _kept(case, setting), lambda model: _left(case, model), is_quick=True)


def _walls(case: ClaimContext, model: Model) -> Iterator[Fact]:
    """Each bound as g >= 0 or g > 0. An equation is two of them."""
    for bound in case.claim.relations:
        gap = case.written(bound.lhs - bound.rhs, model)
        sides = (1, -1) if bound.rel_op == "==" else (1,) if ">" in bound.rel_op else (-1,)
        yield from (Fact(side * gap, ">=" if "=" in bound.rel_op else ">") for side in sides)


def _within(known: Knowledge, walls: list[Fact], *, closed: bool) -> Region:
    flat = [wall for wall, _ in walls if Fact(-wall, ">=") in walls]
    region = known.region.where_zero(flat, known.free[::-1])
    for wall, relation in (fact for fact in walls if fact.expr not in flat):
        region = region.given(wall, ">=" if closed else relation)
    return region


def _prepared(case: ClaimContext, known: Knowledge) -> list[Fact]:
    walls = [Fact(known.setting.region.reduce(wall), relation) for wall, relation in _walls(case, known.model)]
    require(all(is_rational_in(wall, known.model.states) for wall, _ in walls), Message("claim.invariant.curved"))
    counters = [x for x in conservation(known.model).counters if any(wall.has(x) for wall, _ in walls)]
    require(not counters, Message("claim.invariant.counters", names=counters))
    return walls


def _kept(case: ClaimContext, setting: Setting) -> Ruling:
    known = _non_negative(case, setting)
    walls = _prepared(case, known)
    require(_within(known, walls, closed=False).counterexample(S.NegativeOne), Message("claim.invariant.empty"))
    rows = [row for part, plain in _branches(known, walls) for row in _by_nagumo(part, plain)]
    ruling = holds(Message("claim.invariant.holds"), workings=tuple(rows))
    used = (wall for line in known.lines if isinstance(line.step, Invariance) for wall in line.step.walls)
    further = [wall for wall in used if not _within(on_level_set(case.model, setting), walls, closed=True).holds(wall)]
    return ruling.adding(Message("claim.nonnegative.walls", walls=further)) if further else ruling


def _branches(known: Knowledge, walls: list[Fact]) -> Iterator[tuple[Knowledge, list[Fact]]]:
    """A bound such as Lambda/min(mu, nu) is taken apart into its cases."""
    tests = (test for wall, _ in walls for test in ordered(wall.atoms(Relational)))
    test = next((t for t in tests if known.is_constant(t) and "<" in (t.rel_op + t.reversed.rel_op)), None)
    if test is None:
        yield known, walls
        return
    for truth, fact in ((S.true, test), (S.false, test.negated)):
        region = known.region.given(fact.gts - fact.lts, ">=" if "=" in fact.rel_op else ">")
        plain = [Fact(wall.xreplace({test: truth}), relation) for wall, relation in walls]
        yield from () if region.is_empty else _branches(replace(known, region=region), plain)


def _by_nagumo(known: Knowledge, walls: list[Fact]) -> Iterator[tuple[Expr | str, ...]]:
    """A polyhedron is invariant if the rates point out through no face, and no pulse leaves it. A row for each face."""
    region, closure = (_within(known, walls, closed=closed) for closed in (False, True))
    for wall, relation in walls:
        weights = (known.setting.region.simplified(derivative(wall, x)) for x in known.states_in(wall))
        require(all(map(known.is_constant, weights)) and not wall.has(Piecewise), Message("claim.invariant.curved"))
        face, unsettled = closure.where_zero([wall], known.free), Message("claim.invariant.unsettled", wall=wall)
        require(face.is_empty or face.holds(known.slope(wall)) or face.is_void, unsettled)
        require(known.pulse is None or region.holds(known.jumped(wall), strict=relation == ">"), unsettled)
        if not face.is_empty:
            yield "W =", wall, ", W' =", face.simplified(known.slope(wall)), ">= 0"


def _non_negative(case: ClaimContext, setting: Setting) -> Knowledge:
    """An invariant set to start from. It may take the claim's own walls to keep the compartments non-negative."""
    try:
        return invariant_set(case.model, setting)
    except Rejected:
        known = on_level_set(case.model, setting)
        if behind := tried(known, Invariance(tuple(wall for wall, _ in _prepared(case, known)))):
            return behind
        raise


def _left(case: ClaimContext, model: Model) -> Ruling | None:
    """A state on a face at which the rates point outwards, or one inside from which a pulse leaves."""
    known = on_level_set(model, at_values(model, case.effort))
    require(not reached_a_limit(invariant_walls, model))
    walls = [*_prepared(case, known), *(Fact(wall, ">=") for wall in invariant_walls(model))]
    region, closure = (_within(known, walls, closed=closed) for closed in (False, True))
    require(region.counterexample(S.NegativeOne))
    for wall in (*(wall for wall, _ in _walls(case, model)), *known.states):
        face, slope, after = closure.where_zero([wall], known.free), known.slope(wall), known.jumped(wall)
        if point := None if face.holds(slope) else face.counterexample(slope):
            state, value = assignments({x: point[x] for x in known.states}), float(slope.xreplace(point))
            return fails(Message("claim.invariant.leaves", state=state, wall=wall, value=value))
        if point := None if region.holds(after) else region.counterexample(after):
            state = assignments({x: point[x] for x in known.states})
            return fails(Message("claim.invariant.jumps", state=state, wall=wall))
    return None
