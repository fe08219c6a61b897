"""The report on some claims: a table of verdicts, and then the workings and proofs behind them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.report.document import Document, Joined, Styled, Text
from kermack.report.formula import math
from kermack.report.sections.model import add_model
from kermack.report.sections.proofs import add_theorem, proof_json
from kermack.report.sections.reproduction import conditions_json
from kermack.report.sections.structure import share_notices
from kermack.report.setting import plain_text
from kermack.studies.check.referee import Check, Verdict
from kermack.theory.structure.totals import conservation

_STYLES = {"holds": "good", "fails": "bad", "equivalent": "good", "undecided": "strong"}


def document(result: Check, *, is_brief: bool = False) -> Document:
    model = result.model
    report = Document(Message("claim.title", name=model.heading), model)
    counts = Counter(claim.verdict for claim in result.claims)
    tally = [Message(f"claim.count.{verdict}", count=counts[verdict]) for verdict in _STYLES if counts[verdict]]
    report.conclude(Message("claim.tally", count=len(result.claims), tally=tally))
    if unread := [claim.line for claim in result.claims if claim.error]:
        report.warn(Message("claim.unread", lines=unread))
    for notice in _notices(model):
        report.conclude(notice)
    header = [Message(f"claim.column.{name}") for name in ("line", "claim", "verdict", "evidence")]
    rows = [(claim.line, claim.text, _verdict(claim), _evidence(claim)) for claim in result.claims]
    report.section(Message("claim.verdicts")).table(header, rows, summary=True)
    if not is_brief:
        add_model(report, model)
        for claim in (claim for claim in result.claims if claim.ruling.workings or claim.ruling.proofs):
            section = report.section(Message("claim.line", line=claim.line))
            section.verbatim(claim.text)
            section.say(Joined(_verdict(claim), ".", separator=""), _evidence(claim))
            if claim.ruling.workings:
                section.equations(claim.ruling.workings, numbered=False)
            for proof in claim.ruling.proofs:
                add_theorem(section, proof)
    return report


def summary(result: Check) -> Document:
    return document(result, is_brief=True)


def _notices(model: Model) -> list[Message]:
    """What is assumed of the parameters and of the states."""
    found = conservation(model)
    levels = [math(total.expr, "=", total.level) for total in found.totals if not total.is_conserved]
    return [*share_notices(model), *[Message("claim.on_level", levels=levels)] * bool(levels), *found.notices]


def _verdict(claim: Verdict) -> Text:
    return Styled(Message(f"claim.verdict.{claim.verdict}"), _STYLES[claim.verdict])


def _evidence(claim: Verdict) -> Text:
    return Joined(*claim.ruling.reasons, Message("claim.numerical") if claim.evidence == Evidence.NUMERICAL else None)


def _reason(result: Check, claim: Verdict) -> str:
    return plain_text(_evidence(claim), notation=result.model.notation)


def to_json(result: Check) -> dict[str, Any]:
    return {
        "notices": _notices(result.model),
        "claims": [
            {
                "line": claim.line,
                "claim": claim.text,
                "verdict": claim.verdict,
                "evidence": claim.evidence,
                "reason": _reason(result, claim),
                "assumes": conditions_json(result.model, claim.ruling.assumes),
                "witness": claim.ruling.witness,
                "proofs": [proof_json(proof) for proof in claim.ruling.proofs],
                "error": claim.error and str(claim.error),
            }
            for claim in result.claims
        ],
    }


def table(result: Check) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
    rows = ((c.line, c.text, c.verdict, c.evidence, _reason(result, c)) for c in result.claims)
    return ("line", "claim", "verdict", "evidence", "reason"), rows
