"""The report on a file of certificates: each model as it was read, and each theorem with its verdict."""

from __future__ import annotations

from itertools import groupby
from typing import Any

from sympy import Eq, Rel
from sympy.core.relational import Relational

from kermack.formats.claims import r0_symbol
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.notation import gains_and_losses
from kermack.report.data import formula_text, plain
from kermack.report.document import Document, Joined, Section, Styled, Text
from kermack.report.sections import model as model_section
from kermack.report.sections.proofs_lemmas import add_lemmas
from kermack.report.sections.proofs_statements import statement
from kermack.report.sections.r0_summary import listed
from kermack.report.sections.reproduction import conditions_json
from kermack.report.setting import ExactNotation, plain_text
from kermack.studies.verify.verification import Review, Verification
from kermack.theory.proofs.certificate import Invariance, name_of
from kermack.theory.proofs.goals import Proof
from kermack.theory.proofs.settings import strain_numbers
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.infected import infection

_STYLES = {"verified": "good", "rejected": "bad", "undecided": "strong"}
_UNSPECIFIC = Message("unproved.step")  # it speaks of a search


def document(result: Verification, *, is_brief: bool = False) -> Document:
    models = [model for model, _ in groupby(review.claimed.model for review in result.reviews)]
    report = Document(Message("verify.title", name=result.name), *models)
    if failed := [k for k, review in enumerate(result.reviews, 1) if not review.proof]:
        report.warn(Message("verify.failed", numbers=failed))
    else:
        report.conclude(Message("verify.all", count=len(result.reviews)))
    for model, reviews in groupby(enumerate(result.reviews, 1), key=lambda pair: pair[1].claimed.model):
        model_section.add_model(report, model, summary=True, is_exact=True)
        for number, review in reviews:
            section = report.section(Message("verify.proof", number=number), ExactNotation.of(model.notation))
            _add_review(section, review, is_brief)
    return report


def summary(result: Verification) -> Document:
    return document(result, is_brief=True)


def _add_review(section: Section, review: Review, is_brief: bool) -> None:
    verdict = Styled(Message(f"verify.verdict.{review.verdict}"), _STYLES[review.verdict])
    if (proof := review.proof) is None:
        section.say(verdict, _reason(review), summary=True)
        return
    section.say(verdict, statement(proof), summary=True)
    model = proof.known.model
    if walls := _walls(proof):
        sizes = Message("verify.sizes", names=list(review.claimed.sizes)) if review.claimed.sizes else None
        section.say(Message("verify.feasible", conditions=walls), sizes, summary=True)
    if infected := infection(model).compartments:
        section.say(Message("verify.infected", names=listed(infected)), summary=True)
    numbers = {r0_symbol(model): _r0(proof), **strain_numbers(model, proof.setting.conditions)}
    rows = [(name, "=", formula) for name, formula in numbers.items() if formula is not None]
    section.equations(rows, numbered=False, summary=True)
    if not is_brief:
        add_lemmas(section.section(None, model.notation), proof, proof.known.lines)


def _r0(proof: Proof) -> Any:
    """The formula that R0 stands for in the theorem's conditions, if they name it."""
    model = proof.known.model
    return r0_of(model).in_parameters if any(c.has(r0_symbol(model)) for c in proof.setting.conditions) else None


def _walls(proof: Proof) -> list[Relational]:
    """What a feasible state meets besides being non-negative. The certificate chose it, so a reader must see it."""
    known = proof.known
    assert known.feasible is not None
    solved, step = known.feasible.solved, next(s for s in proof.certificate.steps if isinstance(s, Invariance))
    levels = (Eq(x, solved[x], evaluate=False) for x in known.states if x in solved)
    walls = (Rel(*gains_and_losses(wall), ">=", evaluate=False) for wall in step.walls)
    return [*levels, *walls, *(Rel(floor.total, 0, ">", evaluate=False) for floor in step.floors)]


def _reason(review: Review) -> Text:
    if review.verdict != "rejected":
        return review.reason
    claimed, why = review.claimed, None if review.reason == _UNSPECIFIC else review.reason
    if review.step is None:
        return Message("verify.conclusion", goal=claimed.goal)
    if review.step == 0:
        what = Message("verify.setting")
    else:
        kind = name_of(type(claimed.steps[review.step - 1]))
        what = Message("verify.step", number=review.step, total=len(claimed.steps), kind=kind)
    return Joined(what, why, Message("verify.check", place=review.check) if review.check else None)


def to_json(result: Verification) -> dict[str, Any]:
    return {"verified": result.verified, "proofs": [_review_json(r, r.claimed.model) for r in result.reviews]}


def _review_json(review: Review, model: Model) -> Any:
    proof, reason = review.proof, _reason(review)
    stated = proof.setting if proof else review.claimed
    reply = {
        "result": review.claimed.goal,
        "verdict": review.verdict,
        "statement": proof and statement(proof),
        "general": not stated.at_values,
        "conditions": conditions_json(model, stated.conditions),
        "assumes": conditions_json(model, stated.assumes),
        "feasible": proof and conditions_json(model, _walls(proof)),
        "infected": infection(model).compartments,
        "r0": proof and formula_text(_r0(proof), model.notation),
        "strain_numbers": proof and strain_numbers(model, proof.setting.conditions),
        "step": review.step,
        "reason": reason and plain_text(reason, notation=model.notation),
        "model": _model_json(model),
    }
    return plain(reply, model.notation)


def _model_json(model: Model) -> dict[str, Any]:
    """With numbers as text, so that they are exact."""
    parts = model_section.to_json(model)
    title = parts.pop("title")
    texts = {key: {x: formula_text(e, model.notation) for x, e in part.items()} for key, part in parts.items()}
    return {"title": title, **texts}
