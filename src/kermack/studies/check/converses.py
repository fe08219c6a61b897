"""Claims with "if and only if". The converse is judged as: wherever a condition is not met, the claim is false."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

from sympy import Eq, Ne
from sympy.core.relational import Relational

from kermack.algebra.limits import Allowance
from kermack.algebra.work import attempt, share
from kermack.formats.claims import Claim
from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.studies.check import linearised, states
from kermack.studies.check.rounding import always_fits
from kermack.studies.check.verdict import CUT_SHORT, ClaimContext, Ruling, fails, holds, subject_of, undecided
from kermack.studies.check.witnesses import points_of
from kermack.theory.proofs.search.invariant_sets import on_level_set
from kermack.theory.proofs.settings import under
from kermack.theory.proofs.verifier import Rejected
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.structure.infected import infection

Judge = Callable[[Model, Claim, Allowance], Ruling]

_ON_THE_BORDER = 2  # sets of values that are tried where a condition only just fails
# At the border these are read by their linear or quadratic terms, as papers do.
_BY_LEADING_TERMS = {"stable": "claim.iff.eigenvalues", "backward": "claim.iff.a", "forward": "claim.iff.a"}


def both_ways(case: ClaimContext, judge: Judge) -> Ruling:
    """The converse comes first, since it is the half that papers tend to get wrong."""
    claim = replace(case.claim, name=_kind_of_state(case))
    converse = attempt(share(2 / 3), lambda: _only_if(replace(case, claim=claim), judge)) or CUT_SHORT
    return _combined(judge(case.model, replace(claim, necessary=()), share(1)), converse)


def _only_if(case: ClaimContext, judge: Judge) -> Ruling:
    necessary = case.claim.necessary
    standing, parts = [c for c in case.claim.conditions if c not in necessary], []
    for k, condition in enumerate(necessary):  # the first condition that is not met is the k-th
        conditions = (*standing, *necessary[:k], _negation(case.model, condition))
        outside = replace(case.claim, conditions=conditions, necessary=())
        denial = ClaimContext(subject_of(case.model, outside), outside, case.effort)
        parts.append(_converse(denial, judge, 1 / (len(necessary) - k)))
        if parts[-1].verdict == "fails":
            return _with_zeros(parts[-1], case.model, denial.model)
    return _together(parts)


def _negation(model: Model, condition: Relational) -> Relational:
    """That of p > 0 is p = 0 for a rate, which switches it off although it has no declared range."""
    rates = {p.symbol for p in model.parameters if p.range.low == 0}
    is_rate = (plain := condition.canonical).lhs in rates and plain.rel_op == ">" and plain.rhs == 0
    return Eq(plain.lhs, 0) if is_rate else condition.negated


def _kind_of_state(case: ClaimContext) -> str:
    """Formulas solve the equations even where they are negative. With "iff" the point is where the state exists."""
    if not case.claim.state:
        return case.claim.name
    equalities = [c for c in case.claim.conditions if c.rel_op == "==" and c not in case.claim.necessary]
    model = subject_of(case.model, replace(case.claim, conditions=tuple(equalities)))
    try:
        known = on_level_set(model, under(model, equalities, with_r0=True))
        healthy = linearised.resting_state(known)
    except Rejected:
        raise Rejected(Message("claim.iff.state")) from None
    gaps, region = states.gaps_of(case, model), known.setting.region
    is_healthy = all(always_fits(value, gap.xreplace(healthy), region) for gap, value in gaps)
    infected = infection(model).compartments
    is_another = all(x in case.claim.state and case.claim.state[x].expr == 0 for x in infected)
    require(is_healthy or not is_another, Message("claim.iff.another"))
    return "disease-free" if is_healthy else "endemic"


def _with_zeros(ruling: Ruling, model: Model, subject: Model) -> Ruling:
    """The counterexample with the rates that were switched off for it."""
    zeros = {p: value for p, value in subject.values.items() if model.values.get(p) != value}
    reasons = [Message("claim.iff.off", names=list(zeros))] if zeros else []
    return replace(ruling, reasons=(*reasons, *ruling.reasons), witness={**zeros, **ruling.witness})


def _together(parts: list[Ruling]) -> Ruling:
    for verdict in ("fails", "undecided"):
        if found := next((part for part in parts if part.verdict == verdict), None):
            return found
    reasons = tuple(dict.fromkeys(reason for part in parts for reason in part.reasons))
    return replace(parts[0], reasons=reasons, proofs=tuple(proof for part in parts for proof in part.proofs))


def _combined(forward: Ruling, converse: Ruling) -> Ruling:
    if forward.verdict == "equivalent":
        forward = replace(forward, verdict="undecided", evidence=Evidence.UNDECIDED)
    whole = _together([forward, converse])
    reasons = (
        *(Message(f"claim.iff.sufficient.{forward.verdict}"), *forward.reasons),
        *(Message(f"claim.iff.necessary.{converse.verdict}"), *converse.reasons),
    )
    is_cut_short = whole.verdict == "undecided" and (forward.is_cut_short or converse.is_cut_short)
    return replace(whole, reasons=reasons, proofs=forward.proofs + converse.proofs, is_cut_short=is_cut_short)


def _converse(case: ClaimContext, judge: Judge, part: float) -> Ruling:
    """`case` has the conditions under which its claim should be false."""
    with suppress(Rejected):
        return attempt(share(part), lambda: _never(case, judge)) or CUT_SHORT
    return undecided(Message("claim.iff.unsettled"))


def _never(case: ClaimContext, judge: Judge) -> Ruling:
    if case.trusted_setting().region.is_void:
        require(under(case.model, case.claim.conditions, case.effort, assumes=()).region.is_void)
        return holds(Message("claim.iff.always_met"))
    is_cut_short = False
    for contrary in _contraries(case):
        ruling = _together([judge(case.model, claim, share(3 / 4)) for claim in contrary])
        if ruling.verdict == "holds":
            key = _BY_LEADING_TERMS.get(case.claim.kind) if contrary[0].is_weak else None
            return ruling.adding(Message(key)) if key else ruling
        suspects = [{**case.model.values, **ruling.witness}] if ruling.verdict == "fails" else []
        is_cut_short |= ruling.is_cut_short
        if found := _true_at(case, judge, case.models_at(suspects)):
            return found
    found = _true_at(case, judge, chain(_on_the_border(case), case.instances()))
    return found or (CUT_SHORT if is_cut_short else undecided(Message("claim.iff.unsettled")))


def _contraries(case: ClaimContext) -> Iterator[list[Claim]]:
    """Lists of claims that together deny the claim. Any one list will do."""
    claim = case.claim
    kind, bare = claim.kind, replace(claim, state={}, eigenvalues=(), level=None)
    healthy, endemic = replace(bare, name="disease-free"), replace(bare, kind="equilibrium", name="endemic")
    closed = "=" in claim.conditions[-1].rel_op
    if kind == "r0" and not claim.value.unit:
        yield [replace(claim, kind="r0 bound", relations=(Ne(case.r0, claim.value.expr),))]
    if kind == "r0 bound":
        yield from ([replace(claim, relations=(bound.negated,))] for bound in claim.relations)
    if kind in ("backward", "forward"):
        yield [replace(bare, kind="forward" if kind == "backward" else "backward", is_weak=closed)]
    if claim.name == "endemic" and (kind != "count" or claim.count):
        yield [replace(claim, kind="count", count=0)]
    if kind == "count" and not claim.count:
        yield [endemic]
    if kind in ("stable", "unstable"):
        opposite = replace(claim, kind="unstable" if kind == "stable" else "stable", is_weak=closed)
        is_one = claim.name == "disease-free" or len(claim.state) == len(case.model.states)
        yield [opposite] if is_one else [opposite, replace(endemic, kind="count", count=1)]
    if kind == "globally stable":
        yield from ([[replace(healthy, kind="unstable")], [endemic]] if claim.name == "disease-free" else [])
    if kind == "persistent" or (kind, claim.name) == ("globally stable", "endemic"):
        yield [replace(healthy, kind="stable")]


def _on_the_border(case: ClaimContext) -> Iterator[Model]:
    """The model where the last condition is an equality, which a random search would never meet."""
    *others, last = case.claim.conditions
    if last.rel_op in ("<=", ">="):
        with suppress(Rejected):
            region = under(case.model, [*others, _equality(last)], case.effort).region
            yield from case.models_at(islice(points_of(case.model, region), _ON_THE_BORDER))


def _equality(condition: Relational) -> Relational:
    """Against a number it is squared, which rids R0 of its root."""
    is_squared = condition.rhs.is_positive
    return Eq(condition.lhs**2, condition.rhs**2) if is_squared else Eq(condition.lhs, condition.rhs)


def _true_at(case: ClaimContext, judge: Judge, instances: Iterator[Model]) -> Ruling | None:
    """The ruling "fails" with the first of the instances that meets the conditions, and of which the claim is true."""
    claim = case.claim
    if claim.is_bifurcation and case.has_condition_on(case.r0, *filter(None, [case.model.find(claim.name)])):
        return None  # such a condition is about the bifurcation, and not about the instance
    if claim.kind in _BY_LEADING_TERMS and (last := claim.conditions[-1]).rel_op in ("<=", ">="):
        case = replace(case, claim=replace(claim, conditions=(*claim.conditions[:-1], last.strict)))

    def is_true(model: Model) -> Ruling | None:
        free = {p: value for p, value in model.values.items() if p not in case.setting.region.solved}
        if not case.setting.region.contains(free):
            return None
        ruling = judge(model, replace(claim, conditions=(), is_general=False), share(1 / 3))
        is_proved = ruling.verdict == "holds" and ruling.evidence == Evidence.PROVED
        return fails(Message("claim.iff.yet")).adding(*ruling.reasons) if is_proved else None

    return case.refuted(instances, is_true)
