"""A model as it was read: its equations, flow diagram and values."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from sympy import Add, Expr, Symbol

from kermack.formats.epi.writer import trigger_options
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.parts import Assignments, Parameter
from kermack.report.catalogue import time_unit
from kermack.report.document import Document, Section, SymbolsPlace
from kermack.report.families import by_label
from kermack.report.figures.flows import flow_diagram
from kermack.report.formula import Formula, Terms, derivative, math
from kermack.report.setting import ExactNotation
from kermack.theory.context import domain_of
from kermack.theory.structure.flows import arrows, pulse_flows
from kermack.theory.structure.infected import infection

MOST_SHOWN = 30  # equations, or rows of a table
_MOST_BOXES = 16


def document(model: Model) -> Document:
    report = Document(model.heading, model)
    add_model(report, model, summary=True)
    return report


def to_json(model: Model) -> dict[str, Any]:
    return {
        "title": model.title,
        "equations": model.equations,
        "parameters": {p.symbol: p.value for p in model.parameters},
        "initial": model.initial,
    }


def add_model(report: Section, model: Model, *, summary: bool = False, is_exact: bool = False) -> None:
    section = report.section(Message("model.title"), ExactNotation.of(model.notation) if is_exact else None)
    add_equations(section, model, summary=summary)
    add_diagram(section, model)
    _add_values(section, model, summary)
    section.add(SymbolsPlace())


def add_equations(section: Section, model: Model, *, summary: bool = False) -> None:
    count, most = len(model.states), None if _is_exact(section) else MOST_SHOWN
    unit = Message("model.unit", unit=time_unit(model.time_unit)) if model.time_unit else None
    if most and model.indexed_lines and count > MOST_SHOWN // 3:
        section.say(Message("model.indexed", count=count), unit)
        section.verbatim("\n".join(model.indexed_lines), summary=summary)
    else:
        section.say(Message("model.first" if most and count > most else "model.equations", count=count), unit)
        rows = [(derivative(x), "=", Terms(model.terms[x] or (Add(),))) for x in model.states[:most]]
        section.equations(rows, summary=summary)
        if model.definitions:
            section.say(Message("model.definitions"))
            section.equations([(d.symbol, "=", d.expr) for d in model.definitions[:most]], summary=summary)
    for pulse in model.pulses[:most]:
        key = "model.pulse_once" if pulse.period is None else "model.pulse"
        section.say(Message(key, first=pulse.first, period=pulse.period), summary=summary)
        section.equations(_jumps(pulse.assignments[:most]), summary=summary)
    for trigger in model.triggers[:most]:
        section.say(Message("model.trigger", condition=trigger.condition), summary=summary)
        section.equations(_jumps(trigger.assignments[:most]), summary=summary)
        if options := list(trigger_options(trigger)):
            section.say(Message("model.trigger_options", options=options), summary=summary)


def _is_exact(section: Section) -> bool:
    return isinstance(section.notation, ExactNotation)


def _jumps(assignments: Assignments) -> list[Formula]:
    return [math(x, "^+ =", value) for x, value in assignments]


def add_diagram(section: Section, model: Model) -> None:
    if len(model.states) <= _MOST_BOXES:
        infected = infection(model).compartments
        caption = Message("model.diagram" if infected else "model.plain_diagram")
        section.figure(
            lambda canvas: flow_diagram(canvas, model.states, arrows(model), infected, pulse_flows(model)), caption
        )


def _add_values(section: Section, model: Model, summary: bool) -> None:
    def shown(value: Expr | None) -> float | Expr | None:
        is_kept = value is None or _is_exact(section) or value.free_symbols & set(model.unvalued)
        return value if is_kept else domain_of(model).value(value)

    if model.parameters:
        rows = [[p.symbol, shown(p.value), _range(p), p.description] for p in model.parameters]
        for before, row in reversed(list(pairwise(rows))):  # the members of a family share one description
            if row[0] in model.membership and row[-1] == before[-1]:
                row[-1] = ""
        header = [Message(key) for key in ("common.parameter", "common.value", "model.range", "common.description")]
        _add_table(section, header, rows, Message("model.parameters"), summary)
    if all(compartment.initial is None for compartment in model.compartments):
        return
    if families := by_label(model):
        labels = families[0].members
        rows = [[", ".join(k), *(shown(model.initial[f.members[k]]) for f in families)] for k in labels]
        names = [", ".join(group.name for group in families[0].groups), *(Symbol(f.name) for f in families)]
        _add_table(section, names, rows, Message("model.initial"), summary)
    else:
        rows = [[c.symbol, shown(model.initial[c.symbol]), c.description] for c in model.compartments]
        header = [Message(key) for key in ("common.compartment", "model.initial_value", "common.description")]
        _add_table(section, header, rows, Message("model.initial"), summary)


def _add_table(section: Section, header: list[Any], rows: list[list[Any]], caption: Message, summary: bool) -> None:
    """Add a table, cut to a readable length and without its empty columns."""
    kept = [k for k in range(len(header)) if k < 2 or any(row[k] != "" for row in rows)]
    most = len(rows) if _is_exact(section) else 2 * MOST_SHOWN
    if len(rows) > most:
        caption = Message("model.first_rows", caption=caption, shown=most, total=len(rows))
    shown = [[row[k] for k in kept] for row in rows[:most]]
    section.table([header[k] for k in kept], shown, caption, summary=summary)


def _range(parameter: Parameter) -> Formula | str:
    if (span := parameter.declared) is None:
        return ""
    low, high = (end if end.is_finite else "inf" if end > 0 else "-inf" for end in (span.low, span.high))
    return math("[" if span.includes_low else "(", low, ",", high, "]" if span.includes_high else ")")
