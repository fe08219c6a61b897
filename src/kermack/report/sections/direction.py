"""Forward or backward at R0 = 1: the coefficients a and b, their null vectors, and the condition in symbols."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sympy import Expr, Symbol

from kermack.model.message import Message
from kermack.model.names import fresh_name
from kermack.report.data import formula_text
from kermack.report.document import Document, Section
from kermack.report.formula import math
from kermack.report.sections.reproduction import conditions_json
from kermack.theory.bifurcation.normal_forms import Coefficients
from kermack.theory.bifurcation.transcritical.direction import Direction
from kermack.theory.reproduction.assumptions import assumptions_of


def document(result: Direction) -> Document:
    report = Document(Message("direction.title"), result.model)
    add_derivation(_add_verdict(report, result), result)
    return report


def add_direction(report: Section, result: Direction, is_brief: bool = False) -> None:
    """Add the section to a report that has named the exit rates and given the disease-free state."""
    section = _add_verdict(report, result)
    if not is_brief:
        add_derivation(section, result, stands_alone=False)


def _add_verdict(report: Section, result: Direction) -> Section:
    """A backward bifurcation also heads the report, and a forward one takes one line."""
    sentences = verdict(result)
    if result.is_withheld:
        report.warn(Message("direction.withheld"))
    if result.direction == "backward":
        report.conclude(*sentences)
    section = report.section(Message("direction.title"))
    section.say(*sentences, summary=result.direction != "backward")
    return section


def add_derivation(section: Section, result: Direction, *, stands_alone: bool = True) -> None:
    """The coefficients in symbols and in numbers. One that `stands_alone` also defines the names that it uses."""
    from kermack.report.sections.direction_steps import add_steps

    add_steps(section, result, all_values(result), stands_alone=stands_alone)


def verdict(result: Direction, more: Sequence[Message] = ()) -> list[Message]:
    name, condition = result.parameter, result.condition
    strain = [Message("direction.strain", names=list(result.strain.compartments))] if result.strain else []
    if result.value is None:
        key = f"always.{result.direction}" if result.direction else "open" if result.sampled else "depends"
        return [Message(f"direction.{key}", name=name, values=all_values(result)), *strain]
    found = [Message(f"direction.is.{result.direction or 'degenerate'}", name=name, value=result.value)]
    if result.moved:
        found.append(Message("direction.moved", values=[math(p, "=", value) for p, value in result.moved.items()]))
    found += strain
    if condition and condition.always and condition.always == result.direction:
        found.append(Message("direction.for_all", values=all_values(result)))
    found += more
    if direct := [removal.name for removal in result.removals if removal.along == name]:
        found.append(Message("direction.removal", names=direct))
    if others := [removal.name for removal in result.removals if removal.along != name]:
        found.append(Message("direction.removal_along", names=others, name=name))
    if result.elsewhere:
        points = [math(c.parameter, "=", c.value) for c in result.elsewhere]
        found.append(Message(f"direction.elsewhere.{result.elsewhere[0].way}", points=points))
    elif condition and not condition.always and result.direction == "forward":
        found.append(Message("direction.elsewhere.condition"))
    return found


def all_values(result: Direction) -> Message:
    conditions, is_complete = result.conditions, assumptions_of(result.model).complete
    key = ("under" if conditions else "all") if is_complete else "stable_under" if conditions else "stable"
    values = Message(f"direction.values.{key}", conditions=conditions)
    return Message("direction.values.one_strain", values=values) if result.strain else values


def coefficients_json(found: Coefficients | None) -> dict[str, Any]:
    return {"a": found.a, "b": found.b, "right": found.right, "left": found.left} if found else {}


def to_json(result: Direction) -> dict[str, Any]:
    condition, text = result.condition, _Texts(result)
    backward, thresholds = (condition.backward, condition.thresholds) if condition else (None, {})
    cause = condition and condition.inequality and condition.inequality.cause
    return {
        "parameter": result.parameter.name,
        "value": result.value,
        "moved": result.moved,
        "strain": result.strain and [x.name for x in result.strain.compartments],
        "direction": result.direction,
        **coefficients_json(result.coefficients),
        "always": condition and condition.always,
        "assumes": conditions_json(result.model, result.assumes),
        "backward_when": None if backward is None else f"{text(backward.lhs)} {backward.rel_op} {text(backward.rhs)}",
        "where": {text(name): text(value) for name, value in condition.where.items()} if condition else {},
        "cause": cause and cause.name,
        "sampled": result.sampled or None,
        "threshold": {p: text(value) for p, value in thresholds.items()} or None,
        "forward_without": [{"name": r.name.name, "along": r.along.name} for r in result.removals],
        "elsewhere": [{"parameter": c.parameter.name, "value": c.value, "direction": c.way} for c in result.elsewhere],
    }


class _Texts:
    """Formulas in the model language, in which the disease-free S^0 has to be called S_0."""

    def __init__(self, result: Direction) -> None:
        where, self._notation = result.condition.where if result.condition else {}, result.model.notation
        taken = {*result.model.symbols, *map(str, where)}
        self._names = {x: Symbol(fresh_name(x.name.replace("^", "_"), taken)) for x in where if "^" in x.name}

    def __call__(self, expr: Expr) -> str | None:
        return formula_text(expr.xreplace(self._names), self._notation)
