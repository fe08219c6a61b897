"""Global results for a model with several diseases: for each alone, and on which of them last in the whole."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Generic, NamedTuple, Protocol, TypeVar

from sympy import S

from kermack.algebra import limits
from kermack.algebra.work import OverBudget, budget, share
from kermack.model.model import Model
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.goals import Proof, proof_from
from kermack.theory.proofs.proof import MAX_STATES
from kermack.theory.proofs.search.assistance import assisted
from kermack.theory.proofs.search.attracting_sets import with_positives
from kermack.theory.proofs.search.contests import Certificates, Fates, contested, fates_in
from kermack.theory.proofs.search.invariant_sets import feasible_set
from kermack.theory.proofs.settings import at_values, effort_for, interior, under
from kermack.theory.proofs.verifier import Knowledge, Rejected
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.reproduction.submodels import Disease, diseases, submodels


class HasProofs(Protocol):
    @property
    def proofs(self) -> Sequence[Proof]: ...


T = TypeVar("T", bound=HasProofs)


class Rivalry(NamedTuple):
    """A proof about the whole model, and what it says of each disease. It `is_new` unless the caller had it."""

    proof: Proof
    fates: Fates
    is_new: bool


@dataclass(frozen=True, eq=False)
class SeveralDiseases(Generic[T]):
    """`alone` has the results of each sub-model, which say nothing of the whole."""

    alone: tuple[tuple[Disease, T], ...]
    contest: Rivalry | None


def several_diseases(
    model: Model, proved: Sequence[Proof], results_of: Callable[[Model], T], *, may_converge: bool = False
) -> SeveralDiseases[T] | None:
    """None unless the model has several diseases.

    Args:
        model: The whole model.
        proved: What is already proved of it.
        results_of: The global results of a sub-model, within a limit of its own.
        may_converge: Whether to seek, with the computer's help, one state that attracts the whole.
    """
    if not diseases(model) or not dynamics_of(model).is_flow:
        return None
    alone = tuple((d, results_of(part)) for d, part in zip(diseases(model), submodels(model), strict=True) if part)
    certificates = {d.tag: [p.certificate for p in results.proofs if _is_about_the_values(p)] for d, results in alone}
    return SeveralDiseases(alone, _contest(model, proved, certificates, may_converge))


def _is_about_the_values(proof: Proof) -> bool:
    expected = "endemic" if reproduction(proof.known.model).side == 1 else "disease-free"
    return proof.goal == expected and proof.setting.is_met is not False


def _contest(model: Model, proved: Sequence[Proof], alone: Certificates, may_converge: bool) -> Rivalry | None:
    """The proof that decides the most diseases at the model's values, and for all values if that can be."""
    if model.unvalued or len(model.states) > MAX_STATES or reproduction(model).side != 1:
        return None

    def searched(setting: Setting) -> Rivalry:
        return finished(contested(feasible_set(model, setting), alone))

    def finished(known: Knowledge) -> Rivalry:
        proof = proof_from(model, "endemic" if known.converges else "persistence", known.certificate)
        return Rivalry(proof, fates_in(proof.known), is_new=True)

    def decided(contest: Rivalry) -> int:
        return len(contest.fates.persisting) + len(contest.fates.dying) if contest.fates.persisting else 0

    found = [Rivalry(p, fates_in(p.known), is_new=False) for p in proved if p.setting.at_values and p.has_infection]
    with suppress(Rejected, OverBudget), budget(limits.COMPETITION):
        if max(map(decided, found), default=0) < len(diseases(model)):
            found.append(searched(at_values(model, effort_for(limits.COMPETITION.seconds))))
        if max(map(decided, found)) == len(diseases(model)):
            with budget(share(1 / 3)):
                found.insert(0, searched(interior(model, general := _in_this_order(model)) or general))
    here = [c.proof.known for c in found if c.proof.setting.at_values and decided(c)]
    if may_converge and here and not any(contest.proof.goal == "endemic" for contest in found):
        with suppress(Rejected, OverBudget), budget(share(0.9)._replace(omits="proofs")):
            found.insert(0, finished(assisted(with_positives(here[-1]))))
    return max((contest for contest in found if decided(contest)), key=decided, default=None)


def _in_this_order(model: Model) -> Setting:
    """All values at which the diseases' numbers and 1 are in the same order as at the model's."""
    whole, setting = reproduction(model), under(model, [], with_r0=True)
    ranked = [(1.0, S.One, S.One)]
    for disease, name in zip(diseases(model), shorthand_of(model).numbers, strict=True):
        formula = require(replace(whole, formula=disease.strain.formula).in_parameters)
        ranked.append((require(disease.strain.value), name, formula))
    ranked.sort(key=lambda entry: -entry[0])
    region, conditions = setting.region, []
    for (value, name, formula), (lower, other, smaller) in pairwise(ranked):
        require(value > lower * (1 + 1e-9))
        region = region.given(formula - smaller, ">")
        conditions.append(other < 1 if name == 1 else name > other)
    return replace(setting, region=region, conditions=(*conditions, *setting.conditions))
