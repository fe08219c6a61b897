"""Claims about the elasticities (p/R0) dR0/dp, which papers call sensitivity indices."""

from __future__ import annotations

from sympy import Expr, Max, Symbol

from kermack.algebra.krawczyk import switches
from kermack.algebra.matrices import derivative
from kermack.model.evaluation import float_value
from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.studies.check.r0_claims import without_r0
from kermack.studies.check.rounding import always_fits, constant_fits, exact_sign, may_fit
from kermack.studies.check.verdict import ClaimContext, Ruling, fails, holds
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.obstacles import proved_if
from kermack.theory.proofs.settings import r0_formula
from kermack.theory.proofs.verifier.knowledge import Rejected, require
from kermack.theory.reproduction.elasticity import elasticities
from kermack.theory.reproduction.r0 import r0_of

_DIFFERENCE_ERROR = 2e-4  # relative; a difference is one-sided at the end of a range


def elasticity(case: ClaimContext) -> Ruling:
    return without_r0(case.model) or case.judged(lambda s: _as_claimed(case, s), lambda model: _otherwise(case, model))


def _formula(model: Model, p: Symbol, *, at_values: bool) -> Expr:
    """With several strains, that of the fittest at the model's values."""
    r0, assumed = r0_formula(model)
    require(not any((q - value).has(p) for q, value in assumed.items()), Message("claim.elasticity.tied", name=p))
    kinks = [gap for gap in switches(model.vector_field.values()) if gap.has(p) and gap.xreplace(model.values) == 0]
    require(not kinks, Message("unproved.switches"))
    if isinstance(r0, Max):
        require(at_values, Message("claim.elasticity.strains"))
        *others, r0 = sorted(r0.args, key=lambda strain: float_value(strain.xreplace(model.values), {}))
        require(exact_sign((r0 - others[-1]).xreplace(model.values)) == 1, Message("claim.elasticity.strains"))
    return p * derivative(r0, p) / r0


def _described(values: dict[Symbol, float] | dict[Symbol, Expr]) -> Message:
    each = [Message("claim.elasticity.one", name=p, value=value) for p, value in values.items()]
    return Message("claim.elasticity.values", values=each)


def _as_claimed(case: ClaimContext, setting: Setting) -> Ruling:
    model, claimed, region = case.model, case.claim.elasticities, setting.region
    if case.is_one_point and r0_of(model).evidence != Evidence.PROVED:
        raise Rejected(Message("claim.elasticity.numerical"))
    true = {p: _formula(model, p, at_values=case.is_one_point) for p in claimed}
    for p, value in claimed.items():
        gap = true[p] - case.written(value.expr)
        is_right = constant_fits(value, region.reduce(gap)) if case.is_one_point else always_fits(value, gap, region)
        require(is_right, Message("claim.elasticity.unsettled", name=p))
    if case.is_one_point:
        return holds(_described({p: float_value(region.reduce(formula), {}) for p, formula in true.items()}))
    return holds(Message("claim.elasticity.same"))


def _otherwise(case: ClaimContext, model: Model) -> Ruling | None:
    wrong = {p: found for p in case.claim.elasticities if (found := _contradicting(case, model, p))}
    if not wrong:
        return None
    is_proved = any(is_exact for _, is_exact in wrong.values())
    ruling = fails(_described({p: value for p, (value, _) in wrong.items()}), proved_if(is_proved))
    steps = max((strain.steps for strain in r0_of(model).strains), default=1)
    if steps > 1 and all(_may_fit(case, model, p, steps * value) for p, (value, _) in wrong.items()):
        return ruling.adding(Message("claim.elasticity.power", steps=steps))
    return ruling


def _contradicting(case: ClaimContext, model: Model, p: Symbol) -> tuple[float, bool] | None:
    """The true elasticity, and whether it is proved, if the claimed one does not fit it."""
    if r0_of(model).evidence != Evidence.PROVED:
        rough = next((e.value for e in elasticities(model) if e.parameter == p), None)
        return None if rough is None or _may_fit(case, model, p, rough) else (rough, False)
    value, true = case.claim.elasticities[p], _formula(model, p, at_values=True).xreplace(model.values)
    gap = true - case.written(value.expr, model).xreplace(model.values)
    return (float_value(true, {}), True) if gap.is_finite and constant_fits(value, gap) is False else None


def _may_fit(case: ClaimContext, model: Model, p: Symbol, true: float) -> bool:
    value = case.claim.elasticities[p]
    gap = true - float_value(case.written(value.expr, model).xreplace(model.values), {})
    return may_fit(value, gap, _DIFFERENCE_ERROR * (1 + true**2))
