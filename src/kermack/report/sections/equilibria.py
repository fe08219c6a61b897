"""The equilibria: the list at the model's values, and their formulas."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sympy import Expr, Symbol

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.data import complex_number, formula_text
from kermack.report.document import Joined, Section, Text
from kermack.report.formula import Formula, Rounded, math
from kermack.report.sections.presence import presence
from kermack.theory.equilibria.endemic.formulas import LONGEST_CLOSED, EquilibriumFormulas
from kermack.theory.equilibria.endemic.solution import Solution
from kermack.theory.equilibria.steady_states import Equilibria, Equilibrium
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import infected_hosts

MOST_SHOWN = 8  # equilibria
_MOST_ROWS = 16


def labels(found: Sequence[Equilibrium]) -> list[Formula]:
    return [math(f"E_{k}") for k in range(len(found))]


def kind_of(model: Model, equilibrium: Equilibrium) -> Text:
    if not infection(model).compartments:
        return None
    plain = Message("equilibria.endemic" if equilibrium.kind == "endemic" else "equilibria.disease_free")
    return presence(model, equilibrium) or plain


def verdict_of(equilibrium: Equilibrium) -> Message:
    return Message(f"common.{equilibrium.stability.verdict.replace('-', '_')}")


def planar_type(equilibrium: Equilibrium) -> Message | None:
    planar = equilibrium.stability.planar
    return Message(f"stability.type.{planar.replace(' ', '_')}") if planar else None


def conclude_equilibria(report: Section, model: Model, listed: Equilibria) -> None:
    if model.unvalued:
        return
    found, names = listed.found, labels(listed.found)
    key = "equilibria.count" if listed.complete else "equilibria.count_found"
    if any(e.continuum for e in found):
        opening = Message("equilibria.with_continuum" if len(found) > 1 else "equilibria.only_continuum")
    else:
        opening = Message(key, count=len(found)) if found else Message(f"{key}_none")
    shown = [(e, name) for e, name in zip(found[:MOST_SHOWN], names, strict=False) if not e.continuum]
    unstable = [name for e, name in shown if e.kind == "disease-free" and e.stable is False]
    together = unstable if len(unstable) > 1 and infection(model).compartments else []
    clauses = [Message("equilibria.clause_unstable", names=together)] * bool(together)
    clauses += [_clause(model, e, name) for e, name in shown if name not in together]
    report.conclude(opening, *clauses)


def _clause(model: Model, equilibrium: Equilibrium, name: Formula) -> Message:
    verdict = Message(f"equilibria.is.{equilibrium.stability.verdict}")
    infected = [x.name for x in infection(model).compartments]
    if not infected:
        return Message("equilibria.clause", name=name, verdict=verdict)
    if equilibrium.kind == "disease-free":
        return Message("equilibria.clause_disease_free", name=name, verdict=verdict)
    amounts = {Symbol(x): equilibrium.state[x] for x in infected if equilibrium.state.get(x)}
    parts: list[Text] = [math(x, "=", Rounded(amount, 4)) for x, amount in amounts.items()]
    if len(amounts) > 3:
        counted = [x for x in infected_hosts(model) if x in amounts] or list(amounts)
        total = Rounded(sum(amounts[x] for x in counted), 4)
        parts = [Message("equilibria.all_infected" if counted == list(amounts) else "equilibria.hosts", amount=total)]
    if present := presence(model, equilibrium):
        return Message("strains.clause", name=name, verdict=verdict, parts=parts, present=present)
    return Message("equilibria.clause_endemic", name=name, verdict=verdict, parts=parts)


def add_equilibria(
    report: Section, model: Model, listed: Equilibria, symbols: EquilibriumFormulas, is_brief: bool = False
) -> None:
    section = report.section(Message("equilibria.title"))
    is_short = [s.unknown is None and s.size < LONGEST_CLOSED for s in symbols.solutions] == [True]
    if is_short or model.unvalued or not is_brief:
        from kermack.report.sections.endemic import add_formulas

        add_formulas(section, model, symbols, is_short=is_short, is_brief=is_brief)
        if listed.found and not is_brief and any(getattr(block, "title", None) for block in section.blocks):
            _add_list(part := section.section(Message("equilibria.at_values")), model, listed)
            section.blocks += [replace(block, report=False) for block in part.blocks]  # the summary has no heading
            for block in part.blocks:
                block.summary = False
            return
    _add_list(section, model, listed)


def _add_list(section: Section, model: Model, listed: Equilibria) -> None:
    if listed.found:
        _add_table(section, model, listed.found)
    for equilibrium, name in zip(listed.found[:MOST_SHOWN], labels(listed.found), strict=False):
        _add_continuum(section, equilibrium, name)
    section.say(listed.reason or Message("equilibria.complete"), summary=True)


def _add_table(section: Section, model: Model, found: Sequence[Equilibrium]) -> None:
    shown = found[:MOST_SHOWN]
    parts = _parts(model, shown[0])
    rows: list[list[Any]] = [[name, *(sum(e.state[x] for x in part) for e in shown)] for name, part in parts]
    if infection(model).compartments:
        rows.insert(0, [Message("equilibria.kind"), *(kind_of(model, e) for e in shown)])
    verdicts = [Joined(verdict_of(e), planar_type(e), separator=", ") for e in shown]
    rows.append([Message("equilibria.stability"), *verdicts])
    rows.append([Message("common.evidence"), *(e.stability.evidence for e in shown)])
    caption = Message("equilibria.table" if len(shown) == len(found) else "equilibria.table_first", count=len(shown))
    section.table(["", *labels(shown)], rows, caption, summary=True)


def _parts(model: Model, equilibrium: Equilibrium) -> list[tuple[Text, list[str]]]:
    """A row for each compartment. In a large model, one for the sum of each indexed family."""
    states = [x for x in model.states if x.name in equilibrium.state]
    if len(states) <= _MOST_ROWS or not model.families:
        return [(x, [x.name]) for x in states[: 3 * _MOST_ROWS]]
    parts: dict[str, list[str]] = {}
    for x in states:
        parts.setdefault(model.membership[x][0].name if x in model.membership else x.name, []).append(x.name)
    return [(Symbol(name) if part == [name] else math("sum", Symbol(name)), part) for name, part in parts.items()]


def _add_continuum(section: Section, equilibrium: Equilibrium, name: Formula) -> None:
    continuum = equilibrium.continuum
    if continuum is None:
        return
    if not continuum.free or len(continuum.state) > _MOST_ROWS:
        section.say(Message("equilibria.continuum_numerical", name=name), summary=True)
        return
    section.say(Message("equilibria.continuum", name=name, names=continuum.free), summary=True)
    state = {x: value for x, value in continuum.state.items() if x not in continuum.free}
    empty = [part for x, value in state.items() if value == 0 for part in (x, "=")]
    rows = [*([(*empty, "0")] if empty else []), *((x, "=", value) for x, value in state.items() if value != 0)]
    if rows := [*rows, *((equation, "= 0") for equation in continuum.equations)]:
        section.equations(rows, summary=True)


def equilibria_json(model: Model, listed: Equilibria | None, symbols: EquilibriumFormulas) -> dict[str, Any]:
    def text(expr: Expr | None) -> str | None:
        return formula_text(expr, model.notation)

    def described(e: Equilibrium) -> dict[str, Any]:
        continuum = e.continuum and {
            "free": e.continuum.free,
            "state": {x: text(value) for x, value in e.continuum.state.items()},
            "equations": list(map(text, e.continuum.equations)),
        }
        return {
            "kind": e.kind,
            "state": e.state,
            "stable": e.stable,
            "eigenvalues": list(map(complex_number, e.eigenvalues)),
            "stability": e.stability.verdict,
            "evidence": e.stability.evidence,
            "type": e.stability.planar,
            "continuum": continuum,
        }

    def written(s: Solution) -> dict[str, Any]:
        unknown = {"unknown": s.unknown, "meaning": text(s.meaning), "polynomial": list(map(text, s.coefficients))}
        state, where = ({x: text(value) for x, value in part.items()} for part in (s.state, s.where))
        return {"kind": s.kind, "state": state, **unknown, "where": where}

    return {
        "equilibria": list(map(described, listed.found if listed else ())),
        "equilibria_complete": bool(listed and listed.complete),
        "equilibria_reason": listed and listed.reason,
        "equilibrium_formulas": list(map(written, symbols.solutions)),
    }
