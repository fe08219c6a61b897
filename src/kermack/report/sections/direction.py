"""Forward or backward at R0 = 1: the coefficients a and b, their null vectors, and the condition in symbols."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sympy import Symbol

from kermack.model.message import Message
from kermack.report.data import formula_text
from kermack.report.document import Document, Section
from kermack.report.formula import Scripts, Stacked, math
from kermack.report.sections.reproduction import conditions_json
from kermack.theory.bifurcation.equilibria.centre_manifold import BackwardCondition
from kermack.theory.bifurcation.equilibria.direction import Direction
from kermack.theory.bifurcation.normal_forms import Coefficients
from kermack.theory.reproduction.assumptions import assumptions_of


def document(result: Direction) -> Document:
    report = Document(Message("direction.title"), result.model)
    add_direction(report, result)
    return report


def add_direction(report: Section, result: Direction) -> None:
    """Add the section. A backward bifurcation also heads the report, and a forward one takes one line."""
    sentences = verdict(result)
    if result.direction == "backward":
        report.conclude(*sentences)
    section = report.section(Message("direction.title"))
    section.say(*sentences, summary=result.direction != "backward")
    add_derivation(section, result)


def verdict(result: Direction, more: Sequence[Message] = ()) -> list[Message]:
    name, condition = result.parameter, result.condition
    if result.value is None:
        return [
            Message(
                f"direction.always.{result.direction}" if result.direction else "direction.depends",
                name=name,
                values=_all_values(result),
            )
        ]
    found = [Message(f"direction.is.{result.direction or 'degenerate'}", name=name, value=result.value)]
    if condition and condition.always and condition.always == result.direction:
        found.append(Message("direction.for_all", values=_all_values(result)))
    found += more
    if direct := [removal.name for removal in result.removals if removal.along == name]:
        found.append(Message("direction.removal", names=direct))
    if others := [removal.name for removal in result.removals if removal.along != name]:
        found.append(Message("direction.removal_along", names=others, name=name))
    return found


def _all_values(result: Direction) -> Message:
    assumed = assumptions_of(result.model)
    if not assumed.complete:
        return Message("direction.values.stable")
    conditions = assumed.conditions
    return Message("direction.values.under", conditions=conditions) if conditions else Message("direction.values.all")


def add_derivation(section: Section, result: Direction) -> None:
    name, found = result.parameter, result.coefficients
    section.say(Message("direction.method", name=name))
    second = Stacked(math("partial^2 f_k"), math("partial x_i partial x_j"))
    slope = math(Stacked(math("d"), math("d", name)), Stacked(math("partial f_k"), math("partial x_i")))
    section.equations([("a = sum_(k,i,j) v_k w_i w_j", second), ("b = sum_(k,i) v_k w_i", slope)])
    section.say(Message("direction.rule"))
    if found:
        rows = ([Symbol(x), w, found.left[x]] for x, w in found.right.items())
        header = [Message("common.compartment"), math("w"), math("v")]
        table = section.table(header, rows, Message("direction.vectors", name=name, value=result.value))
        section.say(Message("direction.numbers", table=table, a=found.a, b=found.b))
    if result.condition:
        _add_condition(section, result.condition, _all_values(result))


def _add_condition(section: Section, condition: BackwardCondition, values: Message) -> None:
    if condition.right and condition.left:
        section.say(Message("direction.in_symbols"))
        vectors = {Symbol("w"): condition.right, Symbol("v"): condition.left}
        section.equations((Scripts(v, math(x)), "=", entry) for v in vectors for x, entry in vectors[v].items())
    if condition.threshold:
        section.say(Message("direction.threshold"))
        section.equation(condition.threshold[0], "=", condition.threshold[1])
    if condition.a is not None:
        section.say(Message("direction.a"))
        section.equation("a =", condition.a)
    if condition.always:
        section.say(Message(f"direction.sign.{condition.always}", values=values))
    else:
        section.say(Message("direction.condition", values=values))
        section.equation(condition.backward)


def coefficients_json(found: Coefficients | None) -> dict[str, Any]:
    return {"a": found.a, "b": found.b, "right": found.right, "left": found.left} if found else {}


def to_json(result: Direction) -> dict[str, Any]:
    condition, notation = result.condition or BackwardCondition(None), result.model.notation
    backward, threshold = condition.backward, condition.threshold
    sides = backward is not None and [formula_text(side, notation) for side in backward.args]
    return {
        "parameter": result.parameter.name,
        "value": result.value,
        "direction": result.direction,
        **coefficients_json(result.coefficients),
        "always": condition.always,
        "assumes": conditions_json(result.model, assumptions_of(result.model).conditions),
        "backward_when": f"{sides[0]} {backward.rel_op} {sides[1]}" if sides and backward is not None else None,
        "threshold": threshold and {threshold[0]: formula_text(threshold[1], notation)},
        "forward_without": [{"name": r.name.name, "along": r.along.name} for r in result.removals],
    }
