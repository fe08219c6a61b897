"""Claims that a state is an equilibrium, and that it is stable or unstable."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

from sympy import Add, Expr, Rational, S, Symbol

from kermack.algebra.balls import constant_sign
from kermack.algebra.inequalities import Region
from kermack.algebra.work import attempt, share
from kermack.formats.claims import ClaimedValue
from kermack.model.evaluation import float_value
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.parts import NON_NEGATIVE, Range
from kermack.studies.check import linearised, orbit_claims
from kermack.studies.check.attraction import endemic_goal, proved
from kermack.studies.check.enclosures import Enclosure, enclosure
from kermack.studies.check.linearised import State
from kermack.studies.check.verdict import ClaimContext, Ruling, fails, holds
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.equilibria.steady_states import Equilibrium, equilibria
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.obstacles import of_kind, proved_if, shown
from kermack.theory.proofs.proof import prove
from kermack.theory.proofs.search.invariant_sets import on_level_set
from kermack.theory.proofs.verifier import Knowledge, Rejected
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation

_MOST_LISTED = 4
_HAIR = Rational(1, 10**30)  # so that a range is never a single point

Gaps = list[tuple[Expr, ClaimedValue]]  # each compartment less its claimed value, and that value


def judge(case: ClaimContext) -> Ruling:
    """A claim of any of the kinds "equilibrium", "stable" and "unstable"."""
    if not dynamics_of(case.model).has_equilibria:
        return orbit_claims.judged(case)
    require_no_counters(case)
    if case.claim.kind == "equilibrium":
        return case.judged(lambda setting: exists(case, setting), lambda model: absent(case, model), is_quick=True)
    return case.judged(lambda s: _as_claimed(case, s), lambda model: absent(case, model) or _otherwise(case, model))


def require_no_counters(case: ClaimContext) -> None:
    counters = [x for x in conservation(case.model).counters if any(gap.has(x) for gap, _ in gaps_of(case, case.model))]
    require(not counters, Message("unproved.counters", names=counters))


def gaps_of(case: ClaimContext, model: Model) -> Gaps:
    return [(x - case.written(value.expr, model), value) for x, value in case.claim.state.items()]


def candidates_of(case: ClaimContext, model: Model) -> list[tuple[Enclosure, bool | None]]:
    """The equilibria that the claim may mean, each with True if that is proved."""
    listed = of_kind(model, case.claim.name) if case.claim.name else equilibria(model).found
    if not case.claim.state:
        return [(e, bool(e.balls) or None) for e in (enclosure(model, e) for e in listed)]
    gaps = [(gap.xreplace(model.values), value) for gap, value in gaps_of(case, model)]
    matches: list[tuple[Enclosure, bool | None]] = []
    for e in (enclosure(model, e) for e in listed if not _is_beyond(case, model, e)):
        fits = [e.fits(*gap) for gap in gaps]
        if all(fits):
            matches.append((e, True))
        elif not any(_rules_out(e, *gap) and fit is not True for gap, fit in zip(gaps, fits, strict=True)):
            matches.append((e, None))
    return matches


def _is_beyond(case: ClaimContext, model: Model, e: Equilibrium) -> bool:
    """Whether `e` stands for a continuum of equilibria that has no non-negative point with the claimed values."""
    if e.continuum is None:
        return False
    values = {x: (case.written(v.expr, model).xreplace(model.values), v.slack) for x, v in case.claim.state.items()}
    claimed = {x: Range(v + s.low - _HAIR, v + s.high + _HAIR) for x, (v, s) in values.items() if v.is_Rational}
    ranges = dict.fromkeys(model.states, NON_NEGATIVE) | claimed
    return Region(ranges).where_zero([x - value for x, value in e.continuum.state.items()], model.states).is_void


def _rules_out(e: Enclosure, gap: Expr, value: ClaimedValue) -> bool:
    """Whether the value does not fit at `e`. On a continuum, the gap must also be constant along it."""
    continuum = e.equilibrium.continuum
    if continuum and not (continuum.state and Region().simplified(gap.xreplace(continuum.state)).is_number):
        return False
    return e.fits(gap, value) is False or not e.may_fit(gap, value)


def listing(found: Sequence[Equilibrium]) -> list[Message]:
    return [Message("claim.state.one", state=shown(e)) for e in found[:_MOST_LISTED]]


def absent(case: ClaimContext, model: Model) -> Ruling | None:
    listed, claim = equilibria(model), case.claim
    if candidates_of(case, model):
        return None
    if not claim.state:
        return fails(Message(f"obstacle.none.{claim.name}"), proved_if(listed.complete))
    values = {x: case.written(value.expr, model).xreplace(model.values) for x, value in claim.state.items()}
    residual = None if any(value.unit for value in claim.state.values()) else _residual(model, values)
    is_negative = any(value.is_number and not float_value(value, {}) >= 0 for value in values.values())
    if claim.kind == "equilibrium" and claim.is_general and is_negative and not (residual or claim.name):
        return None  # a formula for an equilibrium may be negative for some values
    states = listing(listed.found)
    actual = Message("claim.state.listed", states=states) if states else Message("claim.state.no_equilibria")
    return fails(residual or Message("claim.state.absent"), proved_if(listed.complete or residual)).adding(actual)


def _residual(model: Model, values: dict[Symbol, Expr]) -> Message | None:
    """An equation that the values alone leave unbalanced."""
    are_numbers = all(value.is_number for value in values.values())
    for x in (x for x in model.states if x not in conservation(model).counters):
        rate = model.vector_field[x].xreplace(model.values).xreplace(values)
        if are_numbers and rate.is_number and rate.is_finite and constant_sign(rate):
            return Message("claim.state.residual", name=x, value=float_value(rate, {}))
    return None


def exists(case: ClaimContext, setting: Setting) -> Ruling:
    candidates = candidates_of(case, case.model) if case.is_one_point else []
    for e, is_proved in candidates:
        if is_proved:
            return holds(Message("claim.state.found", state=shown(e.equilibrium)))
    if case.claim.name == "endemic" and not case.claim.state:
        proof = prove(case.model, "persistence", setting)
        return proved(proof, everywhere=True).adding(Message("claim.state.persists"))
    known = on_level_set(case.model, setting)
    for state in in_symbols(case, known):
        is_named = bool(case.claim.name) or case.is_one_point
        if not is_named or linearised.is_feasible(known, state):
            rows = tuple((x, "=", value) for x, value in state.items() if x != value)
            return holds(Message("claim.state.solves"), workings=rows)
    is_near = any(not e.equilibrium.continuum for e, _ in candidates)
    raise Rejected(Message("claim.state.agrees" if is_near else "unproved.state"))


def in_symbols(case: ClaimContext, known: Knowledge) -> Iterator[State]:
    if case.claim.name == "disease-free":
        state = linearised.healthy_state(known)
        if all(known.setting.region.vanishes(gap.xreplace(state)) for gap, _ in gaps_of(case, case.model)):
            yield state
        return
    infected = infection(case.model).compartments
    for state in linearised.completions(known, [gap for gap, _ in gaps_of(case, case.model)]):
        if not case.claim.name or known.setting.region.holds(Add(*infected).xreplace(state), strict=True):
            yield state


def _described(e: Equilibrium) -> Message:
    key = "claim.state.stable" if e.stable else "claim.state.unstable"
    return Message(key, state=shown(e), eigenvalue=e.eigenvalues[0] if e.eigenvalues else None)


def _otherwise(case: ClaimContext, model: Model) -> Ruling | None:
    """Every equilibrium that the claim may mean has the opposite stability."""
    candidates, wanted = candidates_of(case, model), case.claim.kind == "stable"
    found = [e for e, _ in candidates]
    if wanted and not case.claim.is_weak and case.claim.name == "disease-free" and _is_neutral(model, found):
        return fails(Message("claim.state.continuum"), proved_if(all(e.exact for e in found)))
    if not found or any(e.equilibrium.stable in (wanted, None) for e in found):
        return None
    if any(e.equilibrium.continuum and not is_member for e, is_member in candidates):
        return None  # the claim may mean another point of it
    is_proved = equilibria(model).complete and all(e.stable is not None for e in found)
    return fails(_described(found[-1].equilibrium), proved_if(is_proved))


def _is_neutral(model: Model, found: Sequence[Enclosure]) -> bool:
    """Whether other disease-free states lie as near as one likes, so that this one cannot attract all that is near."""
    healthy = r0_of(model).disease_free
    return bool(healthy and healthy.is_on_continuum and found and all(e.equilibrium.continuum for e in found))


def _as_claimed(case: ClaimContext, setting: Setting) -> Ruling:
    wanted, reason = case.claim.kind == "stable", Message("unproved.hurwitz")
    ruling: Ruling | None
    if case.is_one_point:
        found = candidates_of(case, case.model)
        agreeing = [e for e, is_proved in found if is_proved and e.stable == wanted]
        if agreeing and (wanted or len(agreeing) == len(found)):
            ruling = holds(_described(agreeing[-1].equilibrium))
            return ruling.adding(Message("claim.state.others")) if len(agreeing) < len(found) else ruling
        require(not agreeing, Message("claim.state.others"))
        if any(e.equilibrium.stability.verdict == "non-hyperbolic" for e, _ in found):
            reason = Message("unproved.hyperbolic")
    known = on_level_set(case.model, setting)
    states = attempt(share(1 / 3), lambda: [s for s in in_symbols(case, known) if linearised.is_feasible(known, s)])
    for state in states or () if wanted or len(states or ()) == 1 else ():
        with contextlib.suppress(Rejected):
            if ruling := attempt(share(1 / 3), lambda: _by_linear_terms(case, known, state, wanted)):  # noqa: B023
                return ruling
    with contextlib.suppress(Rejected):
        if wanted and (ruling := _by_attraction(case, known, states or [])):
            return ruling
    raise Rejected(reason)


def _by_linear_terms(case: ClaimContext, known: Knowledge, state: State, wanted: bool) -> Ruling | None:
    region, matrix = known.setting.region, linearised.slopes_at(known, state)
    rows = (*((x, "=", region.simplified(value)) for x, value in state.items()), ("J =", matrix))
    with contextlib.suppress(Rejected):
        sides = (case.r0 < 1, case.r0 <= 1) if wanted else (case.r0 > 1, case.r0 >= 1)
        if any(condition.canonical in sides[: 1 + case.claim.is_weak] for condition in case.claim.conditions):
            is_healthy = all(region.vanishes(state[x] - v) for x, v in linearised.healthy_state(known).items())
            if is_healthy and linearised.r0_decides(known, state, matrix):
                return holds(Message("claim.state.by_r0"), workings=rows)
    if linearised.stability_of(region, matrix) is wanted:
        return holds(Message("claim.state.hurwitz" if wanted else "claim.state.not_hurwitz"), workings=rows)
    if case.claim.is_weak and linearised.is_weakly(region, matrix, stable=wanted):
        return holds(Message("claim.state.weakly_stable" if wanted else "claim.state.weakly_unstable"), workings=rows)
    return None


def _by_attraction(case: ClaimContext, known: Knowledge, states: list[State]) -> Ruling | None:
    """A globally stable state is locally so. A claimed equilibrium is that state if it lies in its basin."""
    model, region = case.model, known.setting.region
    infected = infection(model).compartments
    is_healthy = case.claim.name == "disease-free" or any(all(region.vanishes(s[x]) for x in infected) for s in states)
    proof = prove(model, "disease-free" if is_healthy else endemic_goal(model), known.setting)
    groups = [Add(*group) for group in proof.known.present] or [S.One]
    is_meant = any(all(region.holds(group.xreplace(s), strict=True) for group in groups) for s in states)
    is_named = not case.claim.state and (case.claim.name == "disease-free" or proof.has_infection)
    return proved(proof, everywhere=True) if is_named or (is_meant and not proof.has_walls) else None
