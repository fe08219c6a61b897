"""Global results with several diseases: which of them last in the whole model, and the theorems of each sub-model."""

from __future__ import annotations

from typing import Any

from kermack.model.message import Message
from kermack.report.data import plain
from kermack.report.document import Joined, Section, Text, Theorem
from kermack.report.sections.proofs import add_theorem, heading_of, how_proved, proof_json, proofs_json
from kermack.report.sections.proofs_lemmas import Exposition
from kermack.report.sections.proofs_statements import statement, whether_met
from kermack.report.sections.strains import held_equalities
from kermack.theory.proofs.goals import Proof
from kermack.theory.proofs.several_diseases import Rivalry, SeveralDiseases
from kermack.theory.proofs.theorems import GlobalResults
from kermack.theory.reproduction.submodels import Disease


def add_disease_proofs(
    report: Section,
    found: SeveralDiseases[GlobalResults],
    earlier: Exposition | None = None,
    head: Section | None = None,
    *,
    is_brief: bool = False,
) -> None:
    """What is proved of a sub-model stays under its own title, and is no conclusion about the whole.

    The conclusion about the whole goes in `head`, if it is to precede others.
    """
    if found.contest:
        (head or report).conclude(_outcome(found.contest), how_proved(found.contest.proof))
    if found.contest and not is_brief:
        _add_contest(report, found.contest, earlier or Exposition(has_exit_rates=True))
    for disease, results in found.alone:
        title = report.section(Message("several.title_alone", tag=disease.tag))
        section = title.section(None, results.model.notation)
        exposition = Exposition(has_exit_rates=True)
        for proof in results.proofs:
            claim = Joined(_alone(disease, proof), whether_met(proof))
            section.say(claim, summary=True).report = False
            if not is_brief:
                _add_as(section.section(heading_of(proof, results.proofs)), proof, claim, exposition)
        if results.is_open or results.obstacle:
            key = "several.refuted" if results.obstacle else "several.open"
            subject = Message(f"proof.subject.{results.goal}")
            section.say(Message(key, tag=disease.tag, subject=subject), summary=True)


def _add_contest(report: Section, contest: Rivalry, exposition: Exposition) -> None:
    section = report.section(Message("several.title"))
    if contest.is_new:
        body = _add_as(section, contest.proof, _outcome(contest), exposition)
    else:
        body = section.theorem(_outcome(contest), kind="corollary")
        body.say(Message("several.as_above"))
    body.say(Message("several.uniformly"))


def _add_as(section: Section, proof: Proof, claim: Text, exposition: Exposition) -> Section:
    """The lemmas and the theorem, which makes this claim. It returns the theorem."""
    add_theorem(section, proof, exposition)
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
