"""The endemic state for all values, in the special cases that papers prove: with some of the rates switched off."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from sympy import Eq, Expr, S, Symbol

from kermack.algebra.inequalities import Region
from kermack.algebra.limits import Allowance
from kermack.algebra.matrices import reachable
from kermack.algebra.work import OverBudget, budget, check, spent
from kermack.formats.claims import r0_symbol
from kermack.model.model import Model
from kermack.model.parts import POSITIVE, REAL, TIME, Range
from kermack.theory.context import shares_of
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.goals import Proof
from kermack.theory.proofs.proof import MAX_STATES, prove
from kermack.theory.proofs.search.dulac import core_of
from kermack.theory.proofs.search.invariant_sets import feasible_set, on_level_set
from kermack.theory.proofs.search.strategies import prepared
from kermack.theory.proofs.search.switches import Switches, remedies
from kermack.theory.proofs.search.volterra import has_evident_function
from kermack.theory.proofs.settings import closed_ends, r0_formula, under
from kermack.theory.proofs.verifier import Knowledge, Rejected
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.terms import terms_of

_MOST_SWITCHES = 6

End = tuple[Symbol, Expr]  # a parameter, and a closed end of its range


def special_case(model: Model, allowance: Allowance) -> Proof | None:
    """A proof that an endemic state attracts globally whenever R0 > 1 and as few rates as can be are switched off.

    The setting's conditions name those rates, and its R0 is the model's formula with them put in. The model with
    none switched off is not tried.
    """
    r0 = r0_of(model)
    healthy = r0.disease_free
    if len(r0.strains) != 1 or len(model.states) > MAX_STATES or not dynamics_of(model).is_flow:
        return None
    if healthy is None or healthy.is_on_continuum or healthy.drift or healthy.is_extinct:
        return None
    with suppress(Rejected, OverBudget), budget(allowance):
        for setting in _promising(model, under(model, [], with_r0=True)):
            with suppress(Rejected):
                return _widest(model, setting)
    return None


def _widest(model: Model, setting: Setting) -> Proof:
    """First where every flow is present, and then, if that takes little longer, where enough of them are."""

    def less(ends: Sequence[End]) -> Proof:
        return prove(model, "endemic", _above_threshold(model, _without(model, setting, ends)), thorough=False)

    start, cutting = spent(), _ends_that_cut(model, setting)
    found, isolating = less(cutting), _ends_that_isolate(model, setting, cutting)
    with suppress(Rejected, OverBudget), budget(Allowance(1.5 * (spent() - start))):
        return found if isolating == cutting else less(isolating)
    return found


def _promising(model: Model, whole: Setting) -> Iterator[Setting]:
    """The special cases in which the limiting system is a plane or has Volterra's weights, from the fewest switches."""
    pending: list[Switches] = [frozenset()]
    seen = set(pending)
    while pending:
        check()
        pending.sort(key=len)
        switches = pending.pop(0)
        with suppress(Rejected):
            setting = _switched_off(model, whole, switches)
            _above_threshold(model, setting)
            known = _limiting_system(model, setting)
            if switches and known.feasible and (len(core_of(known)) <= 2 or has_evident_function(known)):
                yield setting
            more = (switches | remedy for remedy in remedies(known))
            pending += (new := [s for s in dict.fromkeys(more) if s not in seen and len(s) <= _MOST_SWITCHES])
            seen.update(new)


def _limiting_system(model: Model, setting: Setting) -> Knowledge:
    """Or else the equations as they are: what keeps them from a feasible set may be a term to switch off."""
    try:
        return prepared(feasible_set(model, setting))
    except Rejected:
        return on_level_set(model, setting)


def _switched_off(model: Model, setting: Setting, switches: Switches) -> Setting:
    """A parameter's range need not hold the value that switches it off."""
    region, values = setting.region, dict(switches)
    equalities = [Eq(p.symbol, values[p.symbol], evaluate=False) for p in model.parameters if p.symbol in values]
    for p, value in (equality.args for equality in equalities):
        require(p not in region.solved and not region.reduce(value).has(p))
        region = replace(region, ranges={**region.ranges, p: REAL}).fixing(p, value)
    # p + q <= 1 implies p < 1 only while q is positive.
    shares, declared = shares_of(model), Region({p.symbol: p.range for p in model.parameters})
    is_touched = any(c.has(*values) for c in shares.joint)
    stated = (*setting.assumes, *(replace(shares, implied=frozenset()).conditions if is_touched else ()))
    left = [c for c in dict.fromkeys(c.xreplace(values) for c in stated) if not _is_evident(declared, c)]
    assumes = tuple(c for c in left if c.rel_op != "<=" or c.strict not in left)
    return replace(setting, region=region, conditions=(*equalities, *setting.conditions), assumes=assumes)


def _is_evident(box: Region, condition: Expr) -> bool:
    require(condition is not S.false)
    return condition is S.true or box.holds(condition.gts - condition.lts, strict="=" not in condition.rel_op)


def _above_threshold(model: Model, setting: Setting) -> Setting:
    """The part where R0 > 1. A point of it must be found, so that the theorem is not empty."""
    excess = setting.region.reduce(r0_formula(model)[0] - 1)
    require(excess.free_symbols and not excess.has(S.NaN, S.ComplexInfinity))
    region = setting.region.given(excess, ">")
    point = require(region.counterexample(S.NegativeOne))
    require(all(model.expand(condition).xreplace(point) is S.true for condition in setting.assumes))
    is_met = r0_of(model).side == 1 and all(c.xreplace(model.values) is S.true for c in setting.conditions)
    return replace(setting, region=region, conditions=(r0_symbol(model) > 1, *setting.conditions), is_met=is_met)


def _gains(model: Model, setting: Setting) -> list[tuple[Symbol, Expr]]:
    """Each term that feeds a compartment in the setting, with that compartment."""
    gains = ((x, term) for x, terms in terms_of(model).items() for term in terms if term.is_gain)
    return [(x, rate) for x, term in gains if (rate := setting.region.reduce(model.expand(term.rate))) != 0]


def _ends_that_cut(model: Model, setting: Setting) -> list[End]:
    """Ends to leave out so that no gain vanishes. For 1 - a b, one of a = 1 and b = 1 is enough."""
    region, rates, cutting = setting.region, [rate for _, rate in _gains(model, setting)], []
    ranges = {p: replace(span, includes_low=False, includes_high=False) for p, span in region.ranges.items()}
    ranges |= dict.fromkeys(model.states, POSITIVE)
    for p in (p.symbol for p in model.parameters if p.symbol not in region.solved):
        for end in closed_ends(region.ranges[p]):
            wider = Region(ranges | {p: _with_end(ranges[p], end, is_closed=True)})
            if all(wider.holds(rate, strict=True) for rate in rates if rate.has(p)):
                ranges = dict(wider.ranges)
            else:
                cutting.append((p, end))
    return cutting


def _with_end(span: Range, end: Expr, *, is_closed: bool) -> Range:
    return replace(span, includes_low=is_closed) if end == span.low else replace(span, includes_high=is_closed)


def _ends_that_isolate(model: Model, setting: Setting, ends: Sequence[End]) -> list[End]:
    """Those of the ends that must be left out for each compartment to be fed, at some remove, by all that feed it."""

    def feeders(gains: Sequence[tuple[Symbol, Expr]]) -> list[set[Symbol]]:
        links = {x: {y for z, rate in gains if z == x for y in sources(rate)} for x in (*model.states, TIME)}
        return [set(reachable(links, [x])) for x in model.states]

    def sources(rate: Expr) -> list[Symbol]:
        return [y for y in model.states if rate.xreplace({y: S.Zero}) == 0] or [TIME]  # it stands for the outside

    gains, needed = _gains(model, setting), []
    whole, usual = gains, feeders(gains)
    for p, end in ends:
        left = [(x, rate) for x, rate in gains if rate.xreplace({p: end}) != 0]
        if any(rate.xreplace({p: end}) == 0 for _, rate in whole) and feeders(left) == usual:
            gains = left
        else:
            needed.append((p, end))
    return needed


def _without(model: Model, setting: Setting, ends: Sequence[End]) -> Setting:
    """The setting less those ends. One at which R0 is 0 needs no mention."""
    ranges, conditions = dict(setting.region.ranges), list(setting.conditions)
    for p, end in ends:
        ranges[p] = _with_end(ranges[p], end, is_closed=False)
        if setting.region.reduce(r0_formula(model)[0]).xreplace({p: end}) != 0:
            conditions.append(p > end if end == ranges[p].low else p < end)
    return replace(setting, region=replace(setting.region, ranges=ranges), conditions=tuple(conditions))
