"""The search for a proof of a given goal."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace

from kermack.algebra.work import OverBudget, budget, share
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.goals import Goal, Proof, proof_from
from kermack.theory.proofs.search import strategies
from kermack.theory.proofs.search.assistance import assisted
from kermack.theory.proofs.search.attracting_sets import with_positives
from kermack.theory.proofs.search.contests import contested
from kermack.theory.proofs.search.invariant_sets import feasible_set
from kermack.theory.proofs.settings import at_values
from kermack.theory.proofs.verifier import Knowledge, Rejected
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.reproduction.submodels import diseases
from kermack.theory.structure.infected import infection

__all__ = ["Goal", "Proof", "proof_from", "prove"]

MAX_STATES = 24
_SOLVER_EFFORT = 0.1  # nominal seconds for z3 on one inequality about the region of a computer-assisted proof


def prove(model: Model, goal: Goal, setting: Setting, *, thorough: bool = True) -> Proof:
    """Search for a proof and verify it. Raises `Rejected` if none is found, and `OverBudget` if the work runs out."""
    require(len(model.states) <= MAX_STATES, Message("unproved.large", limit=MAX_STATES))
    if goal in ("disease-free", "endemic", "persistence"):
        require(infection(model).compartments, Message("unproved.no_infection"))
    searches: dict[Goal, Callable[[Knowledge], Knowledge]] = {
        "disease-free": lambda known: strategies.disease_free_attracts(known, thorough),
        "endemic": lambda known: strategies.one_point_attracts(known, thorough, strategies.persistent),
        "equilibrium": lambda known: strategies.one_point_attracts(known, thorough, with_positives),
        "no cycles": lambda known: strategies.without_cycles(known, thorough),
        "cycle": strategies.with_a_cycle,
        "persistence": strategies.infection_persists,
        "region": strategies.attracting_region,
        "nonnegative": lambda known: known,
    }
    if setting.region.effort and goal == "disease-free":  # its many candidates are cheap to discard without z3
        with contextlib.suppress(Rejected, OverBudget), budget(share(1 / 2)):
            return prove(model, goal, replace(setting, region=replace(setting.region, effort=0.0)), thorough=False)
    certificate = searches[goal](feasible_set(model, setting)).certificate
    return proof_from(model, goal, replace(certificate, ignored=()) if goal == "nonnegative" else certificate)


def prove_by_computer(model: Model, goal: Goal) -> Proof:
    """A computer-assisted proof that the stable equilibrium attracts at these values. It raises as `prove` does."""
    require(len(model.states) <= MAX_STATES, Message("unproved.large", limit=MAX_STATES))
    known = feasible_set(model, at_values(model, _SOLVER_EFFORT))
    if goal == "endemic" and not diseases(model):
        known = strategies.with_responses(strategies.persistent(strategies.prepared(known)))
    else:
        known = with_positives(contested(known, {}) if goal == "endemic" else strategies.prepared(known))
    require(goal != "endemic" or known.present, Message("unproved.strains"))
    return proof_from(model, goal, assisted(known).certificate)
