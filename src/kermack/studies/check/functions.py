"""Claims that a given function is a Dulac function or a Lyapunov function."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import takewhile

from sympy import Add, Dummy, Eq, Expr, Le, S, Symbol, log

from kermack.algebra.inequalities import Region
from kermack.algebra.matrices import derivative
from kermack.algebra.work import OverBudget, budget, share
from kermack.formats.claims import star
from kermack.model.evaluation import float_value
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.studies.check.attraction import proved
from kermack.studies.check.enclosures import Enclosure, enclosure
from kermack.studies.check.verdict import ClaimContext, Ruling, fails, holds
from kermack.studies.check.witnesses import Columns, Point, state_points, where_negative
from kermack.theory.equilibria.steady_states import equilibria
from kermack.theory.proofs.certificate import Bound, Dulac, Limit, Lyapunov, Setting
from kermack.theory.proofs.obstacles import assignments, proved_if, shown
from kermack.theory.proofs.proof import Goal, proof_from
from kermack.theory.proofs.search.attracting_sets import (
    emptied,
    infected_of,
    on_settled_totals,
    settled,
    sharpenings,
    sharpest,
    with_hosts,
    with_positives,
)
from kermack.theory.proofs.search.dulac import core_of
from kermack.theory.proofs.search.invariant_sets import candidate_totals, complements, feasible_set
from kermack.theory.proofs.search.orbital_derivative import splittings
from kermack.theory.proofs.search.strategies import persistent, without_dying_strains
from kermack.theory.proofs.search.trials import first, neat, pruned
from kermack.theory.proofs.search.volterra import steps_for
from kermack.theory.proofs.settings import at_values
from kermack.theory.proofs.verifier import Knowledge, Rejected, advance
from kermack.theory.proofs.verifier.closed_curves import closed_system
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.infected import infection

_Route = Callable[[Knowledge, Expr], Iterator[Knowledge | None]]


def _start(model: Model, setting: Setting) -> Knowledge:
    require(not model.pulses, Message("unproved.pulsed"))
    return feasible_set(model, setting)


def _start_to_refute(model: Model) -> Knowledge:
    """A step skipped at a limit would leave the attracting set too large, and let a false counterexample in."""
    return _start(model, replace(at_values(model), skips_costly_steps=False))


def _smallest(start: Knowledge) -> Knowledge:
    """The smallest attracting set that is found. A counterexample must lie in any that a paper might have meant."""
    known = sharpest(on_settled_totals(start))
    region = known.region
    for wall in complements(known):
        region = region.given(wall, ">=")
    return replace(known, region=region)


def _around(known: Knowledge) -> Columns:
    model = known.model
    centres = [{Symbol(x): value for x, value in e.state.items()} for e in equilibria(model).found[:4]]
    start = {x: float_value(value.xreplace(model.values), {}) for x, value in model.initial.items()}
    return state_points(known.region, known.free, [*reversed(centres), start])


def _state(known: Knowledge, point: Point) -> list[Expr]:
    return assignments({x: point[x] for x in known.states})


def dulac(case: ClaimContext) -> Ruling:
    def has_one_sign(setting: Setting) -> Ruling:
        function, start = case.written(case.claim.value.expr), _start(case.model, setting)
        reason = Message("unproved.plane")
        for known in (start, reduced := on_settled_totals(start), sharpest(reduced)):
            if plane := _plane(known, function):
                try:
                    proof = proof_from(case.model, "no cycles", advance(known, Dulac(plane, function)).certificate)
                except Rejected as rejection:
                    reason = rejection.reason
                else:
                    divergence = neat(known, proof.known.lines[-1].details)
                    return _placed(holds(Message("claim.dulac.holds", formula=divergence), proof))
        raise Rejected(reason)

    return case.judged(has_one_sign, lambda model: _changes_sign(case, model))


def _plane(known: Knowledge, function: Expr) -> tuple[Symbol, ...] | None:
    used = set(known.states_in(known.region.simplified(function)))
    return next((plane for plane in (core_of(known, 2), known.free) if len(plane) == 2 and used <= set(plane)), None)


def _may_reduce(known: Knowledge) -> bool:
    """Whether a paper might reduce the system to a plane by a limit that is not taken here.

    That is the limit of a logistic total, or of a strain that dies out.
    """
    for total in (known.region.reduce(Add(*group)) for group in candidate_totals(known.model)):
        if len(members := known.states_in(total)) > 1:
            level = known.region.where_zero([total - Dummy()], members)
            if not known.states_in(level.simplified(known.slope(total))):
                return True
    rest = without_dying_strains(known)
    return bool(infected_of(rest)) and len(core_of(rest, 2)) <= 2


def _changes_sign(case: ClaimContext, model: Model) -> Ruling | None:
    function, known = case.written(case.claim.value.expr, model), _smallest(start := _start_to_refute(model))
    if not _plane(known, function) and _plane(start, function):
        known = start
    if not (plane := _plane(known, function)):
        names = list(dict.fromkeys((*core_of(known, 2), *known.states_in(known.region.simplified(function)))))
        is_wrong = len(names) > 2 and not _may_reduce(known)
        return fails(Message("claim.dulac.dimension", count=len(names), names=names)) if is_wrong else None
    flows = zip(closed_system(known, known.region, plane), plane, strict=True)
    divergence = known.region.simplified(Add(*(derivative(known.region.reduce(function) * f, x) for f, x in flows)))
    if divergence == 0:
        return fails(Message("claim.dulac.zero"))
    columns = _around(known)
    below, above = (where_negative(known.region, side * divergence, columns) for side in (1, -1))
    if below and above:
        return fails(Message("claim.dulac.signs", below=_state(known, below), above=_state(known, above)))
    return None


def lyapunov(case: ClaimContext) -> Ruling:
    """The claim holds if V' <= 0 in a positively invariant set whose solutions all tend to one point."""
    model = case.model

    def decreases(setting: Setting) -> Ruling:
        function, start = setting.region.reduce(case.written(case.claim.value.expr)), _start(model, setting)
        require(not start.unbounded, Message("unproved.bounded", names=start.unbounded))
        routes: list[tuple[Goal, _Route]] = [("disease-free", _towards_health), ("endemic", _towards_infection)]
        if not (infected := infection(model).compartments) or not r0_of(model).disease_free:
            routes = [("equilibrium", _towards_infection)]
        elif any(term.has(*infected) for term in function.atoms(log)) or _has_stars(model, function):
            routes.reverse()
        failure: Exception = Rejected(Message("unproved.lyapunov"))
        for position, (goal, route) in enumerate(routes):
            try:
                with budget(share(0.8 if position < len(routes) - 1 else 1)):
                    if ruling := _concluded(goal, route(start, function)):
                        return ruling
            except Rejected:
                continue
            except OverBudget:
                failure = OverBudget()
        raise failure

    return case.judged(decreases, lambda instance: _rises(case, instance))


def _has_stars(model: Model, function: Expr) -> bool:
    return bool(function.has(*map(star, model.states)))


def _concluded(goal: Goal, attempts: Iterator[Knowledge | None]) -> Ruling | None:
    for found in filter(None, attempts):
        line = found.lines[-1]
        assert isinstance(line.step, Lyapunov)
        if (whole := settled(found)).converges:
            proof = proof_from(found.model, goal, pruned(whole, lambda shorter: shorter.converges).certificate)
            key = "claim.lyapunov.gaps" if line.step.gaps else "claim.lyapunov.holds"
            ruling = _placed(holds(Message(key, formula=Add(*(-part for part in line.step.parts))), proof))
            if _vanishes_in_the_end(proof.known, line.step.function):
                return ruling
            return replace(ruling.adding(Message("claim.lyapunov.shifted")), verdict="equivalent")
    return None


def _vanishes_in_the_end(known: Knowledge, function: Expr) -> bool:
    point = known.region.where_zero(known.rates.values(), [star(x) for x in known.states])
    logarithms = {term: log(point.simplified(term.args[0])) for term in function.atoms(log)}
    return point.vanishes(function.xreplace(logarithms))


def _placed(ruling: Ruling) -> Ruling:
    """The ruling with the set in which it was proved, since the function may fail outside it."""
    steps = list(takewhile(lambda step: not isinstance(step, Dulac | Lyapunov), ruling.proofs[0].certificate.steps))
    bounds = [Eq(*pair, evaluate=False) for step in steps if isinstance(step, Limit) for pair in step.values.items()]
    bounds += [Le(w, 0, evaluate=False) for step in steps if isinstance(step, Bound) for w in step.functions]
    within = [Message("claim.within", bounds=bounds)] if bounds else []
    return ruling.adding(*within, *proved(ruling.proofs[0], everywhere=True).reasons[1:])


def _towards_health(start: Knowledge, function: Expr) -> Iterator[Knowledge | None]:
    infected = [x for x in infection(start.model).compartments if x in start.rates]
    hosted = with_hosts(start)
    for known in (hosted, on_settled_totals(hosted)):
        point = emptied(known, infected).region
        healthy = {x: point.simplified(x) for x in known.states}
        v = function.xreplace({star(x): value for x, value in healthy.items()})
        require(all(map(known.is_constant, healthy.values())) and not v.has(S.NaN, S.ComplexInfinity))
        target = {x: healthy[x] for x in known.states if x in infected or v.has(x)}
        for narrower in sharpenings(with_positives(known) if v.has(log) else known):
            if not narrower.region.vanishes(narrower.slope(v)):
                yield first(narrower, splittings(narrower, v, target))


def _towards_infection(start: Knowledge, function: Expr) -> Iterator[Knowledge | None]:
    hosted = with_hosts(start)
    for known in dict.fromkeys((on_settled_totals(hosted), hosted)):
        known = persistent(known) if r0_of(start.model).disease_free else with_positives(known)
        target = {x: star(x) for x in known.states_in(function)}
        yield first(known, steps_for(known, function))
        if not known.region.vanishes(known.slope(function)):
            yield first(known, splittings(known, function, target))


def _rises(case: ClaimContext, model: Model) -> Ruling | None:
    """The ruling "fails" if, for each equilibrium that V may be about, V' > 0 somewhere or that one is unstable."""
    function = case.written(case.claim.value.expr, model).xreplace(model.values)
    listed, known = equilibria(model), _smallest(_start_to_refute(model))
    centres = _centres(model, function)
    if not centres:
        is_absent = _has_stars(model, function) and not any(e.kind == "endemic" for e in listed.found)
        return fails(Message("obstacle.none.endemic"), proved_if(listed.complete)) if is_absent else None
    columns, rulings = _around(known), []
    slope = known.region.reduce(known.slope(function))
    for centre in centres:
        stars = {star(x): ball for x, ball in (centre.balls or {}).items()}
        if not stars and _has_stars(model, function):
            return None
        if point := where_negative(known.region, -slope, columns, stars):
            value = float_value(slope, {x: float(number) for x, number in (*point.items(), *stars.items())})
            formula = case.slope(case.written(case.claim.value.expr))
            ruling = fails(Message("claim.lyapunov.rises", value=value, state=_state(known, point)))
            rulings.append(replace(ruling, workings=(("L' =", Region().simplified(formula)),)))
        elif centre.stable is False:
            rulings.append(fails(Message("claim.lyapunov.unstable", state=shown(centre.equilibrium))))
        else:
            return None
    # V may be about an equilibrium that the list has missed.
    return replace(rulings[0], evidence=proved_if(listed.complete or not _has_stars(model, function)))


def _centres(model: Model, function: Expr) -> list[Enclosure]:
    """The equilibria that V may be about: those where it vanishes, or if there are none, those where it is defined."""
    values = {}
    for e in reversed(equilibria(model).found):
        point = {name: value for x, value in e.state.items() for name in (Symbol(x), star(Symbol(x)))}
        with contextlib.suppress(KeyError):
            values[e] = abs(float_value(function, point)) / (1e-300 + max(e.state.values()))
    chosen = [e for e, value in values.items() if value < 1e-9] or [e for e, value in values.items() if value < 1e300]
    return [enclosure(model, e) for e in chosen]
