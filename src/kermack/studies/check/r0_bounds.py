"""Claims that R0 is below or above a number, or a formula."""

from __future__ import annotations

from itertools import islice

from sympy import Expr
from sympy.core.relational import Relational

from kermack.algebra.inequalities import Region
from kermack.model.evaluation import RELATIONS, float_value
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.studies.check.r0_claims import ROUNDING, without_r0
from kermack.studies.check.radius import compared
from kermack.studies.check.verdict import ClaimContext, Ruling, fails, holds
from kermack.studies.check.witnesses import points_of
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.obstacles import proved_if
from kermack.theory.proofs.settings import r0_formula, under
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.reproduction.r0 import r0_of

_CROSSINGS = 6  # sets of values that are tried on the wrong side of a bound


def bounded_r0(case: ClaimContext) -> Ruling:
    return without_r0(case.model) or case.judged(lambda s: _obeyed(case, s), lambda model: _broken(case, model))


def _is_met(case: ClaimContext, model: Model, bound: Relational) -> bool | None:
    side = compared(model, case.written(bound.rhs).xreplace(model.values))
    return None if side is None else bool(RELATIONS[bound.rel_op](side, 0))


def _broken(case: ClaimContext, model: Model) -> Ruling | None:
    if (true := r0_of(model).value) is None:
        return None
    for bound in case.claim.relations:
        is_met, gap = (
            _is_met(case, model, bound),
            true - float_value(case.written(bound.rhs).xreplace(model.values), {}),
        )
        seems_broken = abs(gap) > ROUNDING * true and not RELATIONS[bound.rel_op](gap, 0)
        if is_met is False or (is_met is None and seems_broken):
            return fails(Message("claim.r0.value", value=true), proved_if(is_met is False))
    return None


def _obeyed(case: ClaimContext, setting: Setting) -> Ruling:
    model, bounds = case.model, case.claim.relations
    if case.is_one_point:
        true = r0_of(model).value
        require(all(_is_met(case, model, bound) for bound in bounds), Message("claim.r0.agrees", value=true))
        return holds(Message("claim.r0.value", value=true))
    formula, region = r0_formula(model)[0], setting.region
    for bound in bounds:
        if not _is_always(region, formula - case.written(bound.rhs), bound.rel_op):
            return require(_crossed(case, bound), Message("unproved.bound"))
    return holds(Message("claim.r0.bounded", bounds=bounds), workings=((case.r0, "=", formula),))


def _is_always(region: Region, gap: Expr, relation: str) -> bool:
    """Whether the gap has that relation to zero throughout the region."""
    if relation == "!=":
        zeros = region.where_zero([gap], list(region.ranges))
        return zeros.is_void or any(zeros.vanishes(fact.expr) for fact in region.facts if fact.relation == "!=")
    room, is_strict = gap if ">" in relation else -gap, "=" not in relation
    return region.holds(room, strict=is_strict) or region.given(-room, ">=" if is_strict else ">").is_void


def _crossed(case: ClaimContext, bound: Relational) -> Ruling | None:
    """A counterexample from the values that break the bound, which may be too few to be met by chance."""
    if not case.claim.is_general:
        return None
    beyond = under(case.model, [*case.claim.conditions, bound.negated], case.effort).region
    return case.refuted(case.models_at(islice(points_of(case.model, beyond), _CROSSINGS)), lambda m: _broken(case, m))
