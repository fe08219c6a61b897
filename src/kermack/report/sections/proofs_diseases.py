"""Global results with several diseases: which of them last in the whole model, and the theorems of each sub-model."""

from __future__ import annotations

from typing import Any

from kermack.model.message import Message
from kermack.report.data import plain
from kermack.report.document import Section, Theorem
from kermack.report.sections.proofs import add_theorem, proof_json, proofs_json, statement
from kermack.report.sections.strains import held_equalities
from kermack.theory.proofs.goals import Proof
from kermack.theory.proofs.several_diseases import Rivalry, SeveralDiseases
from kermack.theory.proofs.theorems import GlobalResults
from kermack.theory.reproduction.submodels import Disease


def add_disease_proofs(report: Section, found: SeveralDiseases[GlobalResults], *, is_brief: bool = False) -> None:
    """What is proved of a sub-model stays under its own title, and is no conclusion about the whole."""
    if found.contest:
        _add_contest(report, found.contest, is_brief)
    for disease, results in found.alone:
        title = report.section(Message("several.title_alone", tag=disease.tag))
        section = title.section(None, results.model.notation)
        for proof in results.proofs:
            section.say(_alone(disease, proof), summary=True).report = False
            if not is_brief:
                _add_as(section.section(None), proof, _alone(disease, proof))
        if results.is_open or results.obstacle:
            key = "several.refuted" if results.obstacle else "several.open"
            subject = Message(f"proof.subject.{results.goal}")
            section.say(Message(key, tag=disease.tag, subject=subject), summary=True)


def _add_contest(report: Section, contest: Rivalry, is_brief: bool) -> None:
    method = Message("proof.proved", method=Message(f"proof.method.{contest.proof.method}"))
    report.conclude(_outcome(contest), method)
    if not is_brief:
        section = report.section(Message("several.title"))
        if contest.is_new:
            body = _add_as(section, contest.proof, _outcome(contest))
        else:
            body = section.theorem(_outcome(contest), kind="corollary")
            body.say(Message("several.as_above"))
        body.say(Message("several.uniformly"))


def _add_as(section: Section, proof: Proof, claim: Message) -> Section:
    """The lemmas and the theorem, which makes this claim. It returns the theorem."""
    add_theorem(section, proof, stands_alone=False)
    *_, (theorem, _) = section.find(Theorem)
    theorem.title = claim
    return theorem


def _outcome(contest: Rivalry) -> Message:
    persisting, dying = ([disease.tag for disease in group] for group in contest.fates)
    lasting = Message("several.persist", tags=persisting)
    fates = Message("several.both", lasting=lasting, dying=Message("several.die", tags=dying)) if dying else lasting
    return Message("several.outcome", theorem=statement(contest.proof), fates=fates)


def _alone(disease: Disease, proof: Proof) -> Message:
    key = "several.alone_if" if disease.held else "several.alone"
    return Message(key, tag=disease.tag, theorem=statement(proof), equalities=held_equalities(disease))


def disease_proofs_json(found: SeveralDiseases[GlobalResults] | None) -> dict[str, Any]:
    return {
        "submodel_proofs": [_submodel_json(*each) for each in (found.alone if found else ())],
        "competition": _contest_json(found.contest) if found and found.contest else None,
    }


def _submodel_json(disease: Disease, results: GlobalResults) -> dict[str, Any]:
    proofs = [proof_json(proof) | {"statement": _alone(disease, proof)} for proof in results.proofs]
    unproved = proofs_json(results)["unproved"]
    entry = {"strain": disease.tag, "submodel": results.model.states, "proofs": proofs, "unproved": unproved}
    return dict(plain(entry, results.model.notation))  # so that its sentences name its own R0


def _contest_json(contest: Rivalry) -> dict[str, Any]:
    persisting, dying = ([disease.tag for disease in group] for group in contest.fates)
    return proof_json(contest.proof) | {"statement": _outcome(contest), "persists": persisting, "dies_out": dying}
