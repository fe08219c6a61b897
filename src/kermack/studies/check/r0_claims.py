"""Claims about R0: a number, or a formula that is ours, or one that crosses 1 where ours does."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice, permutations

from sympy import Expr, Max, Pow, Rational, S, default_sort_key

from kermack.algebra.balls import constant_sign
from kermack.algebra.inequalities import Region
from kermack.algebra.rational import Ring
from kermack.model.changes import with_values
from kermack.model.evaluation import float_value
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.studies.check.radius import compared
from kermack.studies.check.rounding import always_fits, fits, may_fit
from kermack.studies.check.verdict import ClaimContext, Ruling, fails, holds, undecided
from kermack.studies.check.witnesses import between_zeros
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.obstacles import proved_if
from kermack.theory.proofs.settings import r0_formula, under
from kermack.theory.proofs.verifier.knowledge import Rejected, require
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.reproduction.r0 import r0_of

_NUDGES = ("0.05", "-0.05", "0.0001", "-0.0001")  # without a formula, R0 is tried where the claimed one is near 1
ROUNDING = 1e-7  # of a reproduction number that is found in floating point


def without_r0(model: Model) -> Ruling | None:
    """The ruling on any claim about R0, if none was found."""
    found = r0_of(model)
    if found.value is not None or found.formula is not None:
        return None
    reason = found.reason or Message("unproved.no_formula")
    return fails(reason) if found.is_absent else undecided(reason)


def reproduction_number(case: ClaimContext) -> Ruling:
    found = r0_of(case.model)
    if absent := without_r0(case.model):
        return absent
    if case.is_one_point or case.claim.value.expr.is_number:
        ruling = case.judged(lambda setting: _within(case, setting), lambda model: _outside(case, model))
    else:
        ruling = case.judged(lambda setting: _alike(case, setting), lambda model: _parting_near(case, model))
        if ruling.verdict != "holds" and found.in_parameters is not None:
            regime = assumptions_of(case.model).regime
            key = "claim.r0.formula_where" if regime else "claim.r0.formula"
            ruling = ruling.adding(Message(key, formula=found.in_parameters, conditions=regime))
    # A growing population has a second threshold, for the share of cases, and a paper may mean that one.
    rate = found.disease_free.growth if found.disease_free and ruling.verdict == "fails" else None
    return ruling if rate is None else ruling.adding(Message("r0.growing", rate=rate))


def _claimed(case: ClaimContext, model: Model) -> Expr:
    """The claimed formula at the disease-free state, in case it names compartments such as S or N."""
    expr, healthy = case.claim.value.expr, r0_of(model).disease_free
    parts = [case.written(part, model) for part in (expr.args if isinstance(expr, Max) else [expr])]
    if healthy is not None and any(part.has(*model.states) for part in parts):
        require(healthy.is_exact and dynamics_of(model).steady().has_equilibria, Message("unproved.no_formula"))
        parts = [part.xreplace(healthy.state).xreplace(healthy.levels) for part in parts]
    return Max(*parts, evaluate=False) if len(parts) > 1 else parts[0]


def _fits(case: ClaimContext, model: Model) -> bool | None:
    claimed = _claimed(case, model).xreplace(model.values)
    return fits(case.claim.value, lambda end: compared(model, claimed + end))


def _outside(case: ClaimContext, model: Model) -> Ruling | None:
    if (true := r0_of(model).value) is None or (is_right := _fits(case, model)):
        return None
    gap = true - float_value(_claimed(case, model).xreplace(model.values), {})
    if is_right is False or not may_fit(case.claim.value, gap, ROUNDING * true):
        return fails(Message("claim.r0.value", value=true), proved_if(is_right is False))
    return None


def _within(case: ClaimContext, setting: Setting) -> Ruling:
    true, value = r0_of(case.model).value, case.claim.value
    if case.is_one_point:
        require(_fits(case, case.model), Message("claim.r0.agrees", value=true))
        return holds(Message("claim.r0.value", value=true))
    formula = r0_formula(case.model)[0]
    require(always_fits(value, formula - value.expr, setting.region))
    return holds(Message("claim.r0.formula", formula=setting.region.simplified(formula)))


def _alike(case: ClaimContext, setting: Setting) -> Ruling:
    model, region = case.model, setting.region
    ours, theirs = region.reduce(r0_formula(model)[0]), region.reduce(_claimed(case, model))
    pairings = list(_pairings(ours, theirs))
    if any(all(_is_same(region, *pair) for pair in pairs) for pairs in pairings):
        return holds(Message("claim.r0.same"))
    if _is_one_sided(region, ours):  # R0 never crosses 1 here, so crossing 1 together would say nothing
        region = under(model, [c for c in setting.conditions if c.rel_op == "=="], case.effort).region
        require(not _is_one_sided(region, ours), Message("unproved.equivalent"))
    radicands = (power.base for power in sorted(theirs.atoms(Pow), key=default_sort_key) if not power.exp.is_Integer)
    require(all(map(region.holds, radicands)), Message("unproved.equivalent"))
    for pairs in pairings:
        if all(_is_same(region, a, b) or (_implies(region, a, b) and _implies(region, b, a)) for a, b in pairs):
            is_square = _is_same(region, ours**2, theirs)
            return Ruling("equivalent", (Message("claim.r0.square" if is_square else "claim.r0.equivalent"),))
    raise Rejected(Message("unproved.equivalent"))


def _is_one_sided(region: Region, r0: Expr) -> bool:
    return region.holds(r0 - 1) or region.holds(1 - r0)


def _pairings(ours: Expr, theirs: Expr) -> Iterator[list[tuple[Expr, Expr]]]:
    """A maximum over strains is compared strain by strain."""
    if isinstance(ours, Max) and isinstance(theirs, Max) and len(ours.args) == len(theirs.args) <= 5:
        yield from (list(zip(ours.args, order, strict=True)) for order in permutations(theirs.args))
    else:
        yield [(ours, theirs)]


def _is_same(region: Region, a: Expr, b: Expr) -> bool:
    if region.vanishes(a - b) or (region.vanishes(a**2 - b**2) and region.holds(a) and region.holds(b)):
        return True
    return not Ring([a, b]).is_free and region.holds(a - b) and region.holds(b - a)


def _implies(region: Region, a: Expr, b: Expr) -> bool:
    """a < 1 gives b < 1, and a <= 1 gives b <= 1."""
    return region.given(1 - a, ">").given(b - 1, ">=").is_void and region.given(1 - a, ">=").given(b - 1, ">").is_void


def _parting(case: ClaimContext, model: Model) -> Ruling | None:
    """The ruling "fails" if the claimed formula and R0 are on different sides of 1 at the model's values."""
    value, true = _claimed(case, model).xreplace(model.values), r0_of(model).value
    if true is None or not math.isfinite(claimed := float_value(value, {})):
        return None
    ours, theirs = compared(model, S.One), 0 if value == 1 else constant_sign(value - 1)
    rough = (true > 1 + ROUNDING) - (true < 1 - ROUNDING) or None
    if theirs is None or (rough if ours is None else ours) in (None, theirs):
        return None
    return fails(Message("claim.r0.parts", claimed=claimed, value=true), proved_if(ours is not None))


def _parting_near(case: ClaimContext, model: Model) -> Ruling | None:
    """The same at values near the model's. Close formulas disagree only near R0 = 1, so a parameter is moved there."""
    if found := _parting(case, model):
        return found
    region, ours = case.setting.region, r0_of(case.model).in_parameters
    theirs = region.reduce(_claimed(case, case.model))
    guesses = [region.reduce(ours)] if ours is not None else [theirs * (1 + Rational(k)) for k in _NUDGES]
    searches = (between_zeros(case.model, region, model.values, theirs - 1, guess - 1) for guess in guesses)
    for point in (point for points in searches for point in islice(points, 2)):
        moved = with_values(case.model, point)
        if (found := _parting(case, moved)) and case.meets_conditions(moved):
            return case.placed(found, moved)
    return None
