"""Claims about the states of a periodic model. They mean its periodic orbits, just after the pulse."""

from __future__ import annotations

from sympy import Symbol

from kermack.model.evaluation import float_value
from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.studies.check.attraction import proved
from kermack.studies.check.rounding import always_fits, may_fit
from kermack.studies.check.verdict import ClaimContext, Ruling, fails, holds
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.obstacles import assignments, proved_if
from kermack.theory.proofs.proof import prove
from kermack.theory.proofs.settings import is_one_branch, r0_formula
from kermack.theory.proofs.verifier import Rejected
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.reproduction.periodic.disease_free_orbit import closed_orbit
from kermack.theory.reproduction.r0 import r0_of


def judged(case: ClaimContext) -> Ruling:
    model = case.model
    require(dynamics_of(model).has_orbits, Message("unproved.timed"))
    return case.judged(lambda setting: _disease_free(case, setting), lambda instance: _contradicted(case, instance))


def _disease_free(case: ClaimContext, setting: Setting) -> Ruling:
    """Only the disease-free orbit has formulas, so only claims about it are proved."""
    model, claim, region, r0 = case.model, case.claim, setting.region, r0_of(case.model)
    healthy = r0.disease_free
    if claim.name == "endemic" or healthy is None or healthy.basis != "stable" or r0.evidence != Evidence.PROVED:
        raise Rejected(Message("unproved.orbit"))
    require(healthy.is_exact and is_one_branch(model, setting), Message("unproved.orbit"))
    require(all(region.vanishes(p - value) for p, value in healthy.assumed.items()), Message("unproved.orbit"))
    require(case.is_one_point or ((orbit := closed_orbit(model)) and orbit.period.general), Message("unproved.orbit"))
    state = {x: value.xreplace(healthy.levels) for x, value in healthy.state.items()}
    for x, value in claim.state.items():
        require(always_fits(value, (x - case.written(value.expr)).xreplace(state), region), Message("unproved.orbit"))
    if claim.kind == "stable":
        return proved(prove(model, "disease-free", setting))
    if claim.kind == "unstable":
        require(region.holds(r0_formula(model)[0] - 1, strict=not claim.is_weak), Message("unproved.orbit"))
    key = "claim.orbit.free" if claim.kind == "equilibrium" else "claim.orbit.invaded"
    return holds(Message(key), workings=tuple((x, "=", value) for x, value in state.items()))


def _contradicted(case: ClaimContext, model: Model) -> Ruling | None:
    from kermack.theory.equilibria.periodic_solutions import periodic_analysis

    claim, found = case.claim, periodic_analysis(model)
    if claim.name == "disease-free" and claim.kind == "stable" and found.reproduction.side == 1:
        r0 = found.reproduction
        return fails(Message("obstacle.invades", value=r0.value), proved_if(r0.evidence == Evidence.PROVED))
    meant = []
    for orbit in found.orbits:
        point = {**{Symbol(x): v for x, v in orbit.state.items()}, **{p: float(v) for p, v in model.values.items()}}
        gaps = ((x, x - case.written(v.expr, model), v) for x, v in claim.state.items() if x in point)
        is_near = all(may_fit(value, float_value(gap, point), 1e-6 * point[x]) for x, gap, value in gaps)
        meant += [orbit] * (is_near and claim.name in ("", orbit.kind))
    if found.orbits and not meant:
        states = [Message("claim.state.one", state=assignments(orbit.state)) for orbit in found.orbits[:4]]
        return fails(Message("claim.orbit.absent", states=states), Evidence.NUMERICAL)
    if meant and claim.kind != "equilibrium" and all(orbit.stable is (claim.kind != "stable") for orbit in meant):
        largest = max(map(abs, meant[0].multipliers), default=0.0)
        return fails(Message("claim.orbit.multiplier", value=largest), Evidence.NUMERICAL)
    return None
