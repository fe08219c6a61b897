"""Global results as theorems with their proofs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from sympy import Add, Expr, S
from sympy.core.relational import Relational

from kermack.algebra.tidy import size
from kermack.formats.claims import r0_symbol
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.data import formula_text
from kermack.report.document import Joined, Section, Text
from kermack.report.formula import Letter, math
from kermack.report.sections.proofs_formulas import in_order
from kermack.report.sections.proofs_lemmas import Framing, add_lemmas
from kermack.report.sections.r0_summary import listed
from kermack.report.sections.reproduction import conditions_json
from kermack.studies.verify.encoding import encoded
from kermack.theory.context import domain_of
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.proof import Proof
from kermack.theory.proofs.search.symbolic import in_symbols
from kermack.theory.proofs.theorems import GlobalResults
from kermack.theory.reproduction.r0 import r0_of

_LONGEST_CONDITION = 20


def add_proofs(report: Section, result: GlobalResults, *, is_brief: bool = False) -> None:
    """The conclusions, and unless the report `is_brief` a section with the proofs."""
    for proof in result.proofs:
        method = Message("proof.proved", method=Message(f"proof.method.{proof.method}"))
        report.conclude(statement(proof), method, _whether_met(proof))
    open_question = _open_question(result)
    if open_question and result.thorough:
        report.conclude(open_question)
    if not is_brief:
        section = report.section(Message("proof.title"))
        if open_question:
            section.say(open_question)
        for proof in result.proofs:
            add_theorem(section.section(_heading(proof)), proof, stands_alone=not r0_of(result.model).matrices)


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


def _heading(proof: Proof) -> Message:
    return Message(f"proof.heading.{proof.goal.replace(' ', '_')}")


def add_theorem(section: Section, proof: Proof, *, stands_alone: bool = True, as_given: bool = False) -> None:
    """The theorem, after its lemmas. Unless it `stands_alone`, the exit rates have their names already.

    A proof at the model's values is shown in symbols, unless it is wanted `as_given` in its certificate.
    """
    setting, model = proof.setting, proof.known.model
    scope = Message("proof.throughout.here" if setting.at_values else "proof.throughout.always")
    if not setting.at_values and (conditions := _conditions(setting, model)):
        scope = Message("proof.throughout.under", conditions=conditions)
    lines = proof.known.lines if as_given else in_symbols(proof.known)
    thresholds = {name: formula for formula, name in _long_thresholds(setting).items()}
    add_lemmas(
        section, proof, lines, Framing(scope, Joined(statement(proof), _whether_met(proof)), thresholds, stands_alone)
    )


def _whether_met(proof: Proof) -> Message | None:
    """For a theorem whose conditions ask more than a side of R0 = 1."""
    is_met, model = proof.setting.is_met, proof.known.model
    if is_met is None or model.unvalued:
        return None
    bounds = (c for c in proof.setting.conditions if c.rel_op == "<" and proof.goal == "disease-free")
    sides = [(condition.lhs, condition.rhs) for condition in bounds]
    domain = domain_of(model).with_values({r0_symbol(model): S(r0_of(model).value or 0)})
    values = [math(a, "<" if a < b else ">=", b) for a, b in (map(domain.value, pair) for pair in sides)]
    key = "proof.met" if is_met else "proof.not_met"
    return Message(f"{key}_as", values=values) if values else Message(key)


def statement(proof: Proof) -> Message:
    """The theorem. Compartments that the proof leaves out are named, since nothing is claimed about them."""
    known = proof.known
    key = "disease-free_orbit" if proof.goal == "disease-free" and known.pulse else proof.goal.replace(" ", "_")
    groups = [Message("proof.some", total=in_order(known.model, Add(*group))) for group in known.present]
    starts = Message("proof.starts.some", groups=groups) if groups else Message("proof.starts.all")
    ignored = listed(proof.certificate.ignored)
    key = f"{key}_of" if ignored and proof.goal in ("region", "nonnegative") else key
    theorem = Message(
        f"proof.says.{key}", scope=_scope(proof.setting, known.model), starts=starts, names=listed(known.states)
    )
    if thresholds := list(_long_thresholds(proof.setting).values()):
        theorem = Message("proof.at_worst", theorem=theorem, names=thresholds)
    return Message("proof.without", theorem=theorem, names=ignored) if ignored else theorem


def _scope(setting: Setting, model: Model) -> Message:
    if setting.at_values:
        key = "proof.scope.here_under" if setting.assumes else "proof.scope.here"
        return Message(key, conditions=setting.assumes)
    conditions = _conditions(setting, model)
    return Message("proof.scope.under", conditions=conditions) if conditions else Message("proof.scope.always")


def _conditions(setting: Setting, model: Model) -> list[Text]:
    names = _long_thresholds(setting)
    conditions = tuple(
        c.func(names[c.lhs], c.rhs) if c.lhs in names else c for c in (*setting.conditions, *setting.assumes)
    )
    if (r0 := r0_symbol(model)).name != "R0" and (formula := r0_of(model).in_parameters) is not None:
        conditions = tuple(c.xreplace({r0: formula}) for c in conditions)  # the model has its own R0
    return _chained(conditions)


def _long_thresholds(setting: Setting) -> dict[Expr, Letter]:
    """A name for each sharper threshold that is too long for a sentence."""
    sides = [c.lhs for c in setting.conditions if setting.is_met is not None and size(c.lhs) > _LONGEST_CONDITION]
    return {side: Letter("R_max" if len(sides) == 1 else f"R_max{k}") for k, side in enumerate(sides, 1)}


def _chained(conditions: Sequence[Relational]) -> list[Text]:
    """p > 0 and p < 1 as 0 < p < 1."""
    lows = {
        c.lhs: c for c in conditions if c.rel_op == ">" and any(d.lhs == c.lhs and d.rel_op == "<" for d in conditions)
    }
    kept = (c for c in conditions if c not in lows.values())
    return [math(lows[c.lhs].rhs, "<", c) if c.lhs in lows and c.rel_op == "<" else c for c in kept]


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
