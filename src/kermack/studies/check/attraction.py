"""Claims that one state attracts every solution, and that there is no periodic orbit."""

from __future__ import annotations

import contextlib
from dataclasses import replace

from sympy import Add

from kermack.algebra.work import OverBudget, budget, share
from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.studies.check.direction_claims import near_a_fold
from kermack.studies.check.verdict import ClaimContext, Ruling, fails, holds
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.proofs.certificate import Invariance, Setting
from kermack.theory.proofs.obstacles import may_oscillate, obstacle, through
from kermack.theory.proofs.proof import Goal, Proof, prove, prove_by_computer
from kermack.theory.proofs.settings import at_values
from kermack.theory.proofs.verifier import Rejected
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.infected import infection


def proved(proof: Proof, *, everywhere: bool = False) -> Ruling:
    """The ruling "holds", naming the starts that the proof is limited to.

    That some infection must be present goes without saying. With `everywhere`, the claim also holds on the faces that
    persistence leaves out, so they are not named.
    """
    ruling, known = holds(Message(f"claim.by.{proof.method}"), proof), proof.known
    if walls := [wall for step in proof.certificate.steps if isinstance(step, Invariance) for wall in step.walls]:
        ruling = ruling.adding(Message("claim.nonnegative.walls", walls=walls))
    infected = set(infection(known.model).compartments)
    if not everywhere and any(set(group) != infected for group in known.present):
        groups = [Message("proof.some", total=Add(*group)) for group in known.present]
        ruling = ruling.adding(Message("claim.starts", groups=groups))
    return ruling


def endemic_goal(model: Model) -> Goal:
    """The goal for "the endemic state attracts". Without a disease-free state, it must attract every solution."""
    return "endemic" if r0_of(model).disease_free else "equilibrium"


def _attraction(case: ClaimContext, goal: Goal, setting: Setting) -> Proof:
    """A proof that a reader can check or, failing that at the model's values, one with the computer's help."""
    if not (case.is_one_point and dynamics_of(case.model).is_flow):
        return prove(case.model, goal, setting)
    try:
        with budget(share(1 / 3)):
            return prove(case.model, goal, setting)
    except (Rejected, OverBudget) as plain:
        require(not obstacle(case.model, goal), getattr(plain, "reason", None))
        with contextlib.suppress(Rejected):
            return prove_by_computer(case.model, goal)
        raise


def globally_stable(case: ClaimContext) -> Ruling:
    kind = case.claim.name

    def attracts(setting: Setting) -> Ruling:
        goal = "disease-free" if kind == "disease-free" else endemic_goal(case.model)
        proof = _attraction(case, goal, setting)
        if goal == "equilibrium" and not proof.has_infection:
            raise Rejected(Message("unproved.no_infection"))
        return proved(proof)

    def blocked(model: Model) -> Ruling | None:
        found = obstacle(model, kind, thorough=case.is_own(model))
        return fails(found.reason, found.evidence) if found else None

    def settle(setting: Setting) -> Ruling:
        is_whole = kind == "disease-free" and setting is case.setting
        refutation = near_a_fold(case, blocked) if is_whole else None
        return refutation or attracts(setting)

    return case.judged(settle, blocked)


def no_cycles(case: ClaimContext) -> Ruling:
    def acyclic(setting: Setting) -> Ruling:
        """A state that attracts every solution leaves no room for a cycle either."""
        require(not case.model.pulses, Message("unproved.pulsed"))
        try:
            with budget(share(1 / 2)):
                return proved(prove(case.model, "no cycles", setting), everywhere=True)
        except (Rejected, OverBudget):
            for goal in ("disease-free", endemic_goal(case.model)):
                with contextlib.suppress(Rejected):
                    proof = _attraction(case, goal, setting)
                    return proved(proof, everywhere=True).adding(Message("claim.cycles.converges"))
            raise

    return case.judged(acyclic, lambda model: cycle_of(model, case.effort, thorough=case.is_own(model)))


def cycle_of(model: Model, effort: float, *, thorough: bool) -> Ruling | None:
    """The ruling "fails" if the model has a periodic orbit: proved in a plane, or else found numerically."""
    if not dynamics_of(model).is_flow:
        return None
    with contextlib.suppress(Rejected):
        require(may_oscillate(model))
        proof = prove(model, "cycle", at_values(model, effort))
        return replace(fails(Message("claim.cycles.proved")), proofs=(proof,))
    from kermack.theory.bifurcation.cycles.hidden_cycles import hidden_cycle
    from kermack.theory.bifurcation.cycles.limit_cycles import limit_cycles

    found = limit_cycles(model) or hidden_cycle(model, thorough=thorough)
    if found is None or not found.cycles:
        return None
    return fails(through(found.cycles[0].period, found.cycles[0].state), Evidence.NUMERICAL)
