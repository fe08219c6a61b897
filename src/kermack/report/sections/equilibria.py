"""The equilibria: the list at the model's values, and their formulas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sympy import Expr, Symbol

from kermack.algebra import limits
from kermack.algebra.work import attempt
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.data import complex_number, formula_text
from kermack.report.document import Joined, Section, Text
from kermack.report.formula import Formula, Rounded, math, starred
from kermack.report.sections.presence import presence
from kermack.report.sections.reproduction import state_rows
from kermack.theory.equilibria.formulas import EquilibriumFormulas, Solution
from kermack.theory.equilibria.steady_states import Equilibria, Equilibrium
from kermack.theory.letters import numbered
from kermack.theory.reproduction.shorthand import Shorthand, shorthand_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import infected_hosts

MOST_SHOWN = 8  # equilibria
_MOST_ROWS = 16


def labels(found: Sequence[Equilibrium]) -> list[Formula]:
    return [math(f"E_{k}") for k in range(len(found))]


def shortened(short: Shorthand, expr: Expr) -> Expr:
    result = attempt(limits.SHORTER_FORMULA, lambda: short(expr))
    return short.named(expr) if result is None else result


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
    clauses = [_clause(model, e, name) for e, name in zip(found[:MOST_SHOWN], names, strict=False) if not e.continuum]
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
    if symbols.solutions and symbols.assumed:
        section.say(Message("equilibria.assumed", equalities=[math(p, "=", v) for p, v in symbols.assumed.items()]))
    for k, solution in enumerate(symbols.solutions[:MOST_SHOWN]):
        is_short = len(symbols.solutions) == 1 and solution.unknown is None and solution.size < 80
        if (summary := is_short or bool(model.unvalued)) or not is_brief:
            _add_solution(section, model, solution, summary, is_first=k == 0)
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


def _add_solution(section: Section, model: Model, solution: Solution, summary: bool, is_first: bool) -> None:
    short, unknown = shorthand_of(model), solution.unknown
    stars = {} if unknown is None else {unknown: starred(unknown)}
    state = {x: shortened(short, value).xreplace(stars) for x, value in solution.state.items() if x != unknown}
    formulas = list(state.values())
    if unknown is None:
        key = "equilibria.endemic_state" if solution.kind == "endemic" else "equilibria.state"
        section.say(Message(key if is_first else "equilibria.another_state"), summary=summary)
        section.equations(state_rows(state, "*"), summary=summary)
    else:
        star, coefficients = stars[unknown], [shortened(short, c) for c in solution.coefficients]
        part = section.section(None, model.notation.with_variables(star))
        at_rest = {x: starred(x) for x in model.states}
        meaning = math(star) if solution.meaning is None else math(star, "=", solution.meaning.xreplace(at_rest))
        part.say(Message("equilibria.in_terms_of", unknown=meaning))
        if state:
            part.equations(state_rows(state, "*"))
        part.say(Message("equilibria.polynomial", unknown=meaning if summary else star), summary=summary)
        names = _add_polynomial(part, model, star, coefficients, summary)
        _add_root_count(part, short, solution, names)
        formulas = coefficients
    if summary and (used := [name for name in short.rates if any(f.has(name) for f in formulas)]):
        section.equations(((name, "=", short.rates[name]) for name in used), summary=True).report = False


def _add_polynomial(section: Section, model: Model, x: Symbol, coefficients: list[Expr], summary: bool) -> list[Symbol]:
    degree = len(coefficients) - 1
    names = numbered(model, "polynomial", degree + 1, first=0)[::-1]
    terms = [math(name, *([] if k == degree else [x ** (degree - k)])) for k, name in enumerate(names)]
    section.equation(*[part for term in terms for part in ("+", term)][1:], "= 0", summary=summary)
    section.say(Message("document.where"))
    section.equations(((name, "=", c) for name, c in zip(names, coefficients, strict=True)), summary=summary)
    return names


def _add_root_count(section: Section, short: Shorthand, solution: Solution, names: list[Symbol]) -> None:
    """Descartes' rule, for a quadratic whose constant term changes sign with R0 - 1."""
    if len(names) != 3:
        return
    signs = attempt(limits.ROOT_SIGNS, lambda: [short.signs(c) for c in solution.coefficients])
    if signs is not None and signs[0] == (1, 1) and signs[2] == (1, -1):
        a, b, c = names
        key = "equilibria.roots_one" if signs[1][0] == 1 else "equilibria.roots_two"
        section.say(Message(key, a=a, b=b, c=c))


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
        return {"kind": s.kind, "state": {x: text(value) for x, value in s.state.items()}, **unknown}

    return {
        "equilibria": list(map(described, listed.found if listed else ())),
        "equilibria_complete": bool(listed and listed.complete),
        "equilibria_reason": listed and listed.reason,
        "equilibrium_formulas": list(map(written, symbols.solutions)),
    }
