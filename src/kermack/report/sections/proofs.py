"""Global results as theorems with their proofs, which the search helps to put in symbols."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from sympy import S

from kermack.formats.claims import r0_symbol
from kermack.model.message import Message
from kermack.report.data import formula_text
from kermack.report.document import Joined, Section, Text
from kermack.report.sections.proofs_lemmas import Exposition, add_lemmas
from kermack.report.sections.proofs_statements import is_special_case, kind_of, statement, whether_met
from kermack.report.sections.proofs_weights import with_named_weights
from kermack.report.sections.reproduction import conditions_json
from kermack.studies.verify.encoding import encoded
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.proofs.goals import Proof
from kermack.theory.proofs.search.symbolic import in_symbols
from kermack.theory.proofs.theorems import GlobalResults
from kermack.theory.reproduction.r0 import r0_of


def add_proofs(report: Section, result: GlobalResults, *, is_brief: bool = False) -> Exposition:
    """The conclusions, and unless the report `is_brief` a section with the proofs.

    What is known or open at the model's own values comes first. It returns what later theorems may refer to.
    """
    open_question, contest = _open_question(result), result.several and result.several.contest
    proofs = sorted(result.proofs, key=lambda proof: _applies(proof) is False)
    concluded = [proof for proof in proofs if not (contest and proof is contest.proof)]
    findings: list[Text] = [Joined(statement(p, is_brief=True), how_proved(p), whether_met(p)) for p in concluded]
    if open_question and result.thorough:
        findings.insert(sum(_applies(proof) is not False for proof in concluded), open_question)
    for finding in findings:
        report.conclude(finding)
    exposition = Exposition(has_exit_rates=not is_brief and bool(r0_of(result.model).matrices))
    if not is_brief:
        section = report.section(Message("proof.title"))
        if open_question:
            section.say(open_question)
        for proof in proofs:
            add_theorem(section.section(heading_of(proof, proofs)), proof, exposition)
    return exposition


def how_proved(proof: Proof) -> Message:
    return Message("proof.proved", method=Message(f"proof.method.{proof.method}"))


def _open_question(result: GlobalResults) -> Text:
    subject = Message(f"proof.subject.{result.goal}{'' if dynamics_of(result.model).has_equilibria else '_orbit'}")
    if result.obstacle and result.obstacle.is_absence:
        return result.obstacle.reason
    if result.obstacle:
        return Joined(Message("proof.not_global", subject=subject), result.obstacle.reason)
    if not result.is_open:
        return None
    longer = None if result.thorough else Message("proof.try_longer")
    reason = result.reason or (Message("unproved.budget") if result.thorough else None)
    return Joined(Message("proof.open", subject=subject), reason, longer)


def heading_of(proof: Proof, proofs: Sequence[Proof]) -> Message:
    heading = Message(f"proof.heading.{kind_of(proof)}")
    if is_special_case(proof):
        return Message("proof.heading.special", heading=heading)
    has_twin = any(other.goal == proof.goal and not other.setting.at_values for other in proofs)
    return Message("proof.heading.here", heading=heading) if proof.setting.at_values and has_twin else heading


def add_theorem(section: Section, proof: Proof, exposition: Exposition | None = None) -> None:
    """The theorem, after its lemmas. A proof at the model's values is shown in symbols."""
    add_lemmas(section, proof, in_symbols(proof.known), exposition, with_named_weights)


def proofs_json(result: GlobalResults | None) -> dict[str, Any]:
    if result is None:
        return {"proofs": [], "unproved": None}
    reason = result.obstacle.reason if result.obstacle else result.reason
    reason = reason or (Message("unproved.budget") if result.is_open else None)
    return {"proofs": [proof_json(proof) for proof in result.proofs], "unproved": reason}


def proof_json(proof: Proof) -> dict[str, Any]:
    notation = proof.known.model.notation
    return {
        "result": proof.goal,
        "statement": statement(proof),
        "general": not proof.setting.at_values,
        "conditions": [formula_text(condition, notation) for condition in proof.setting.conditions],
        "assumes": conditions_json(proof.known.model, proof.setting.assumes),
        "applies": _applies(proof),
        "method": proof.method,
        "steps": encoded(proof.certificate.steps, partial(formula_text, notation=notation)),
    }


def _applies(proof: Proof) -> bool | None:
    """Whether the model's values meet the theorem's conditions. None if that is not known."""
    setting, model = proof.setting, proof.known.model
    if model.unvalued:
        return None
    if setting.at_values or setting.is_met is not None:
        return setting.is_met is not False
    r0 = r0_of(model)
    values = {
        **model.values,
        **({} if r0.value is None else {r0_symbol(model): S.One if r0.side == 0 else S(r0.value)}),
    }
    truths = {model.expand(condition).xreplace(values) for condition in (*setting.conditions, *setting.assumes)}
    return False if S.false in truths else True if truths <= {S.true} else None
