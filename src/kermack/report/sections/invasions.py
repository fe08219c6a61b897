"""Whether each disease can invade the others' equilibria, and what follows for their coexistence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sympy import Expr, ImmutableMatrix, Symbol

from kermack.algebra.rational import is_zero
from kermack.algebra.tidy import size
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.document import Section, Table
from kermack.report.formula import Formula, Rounded, Terms, math, starred
from kermack.report.sections.equilibria import labels
from kermack.report.sections.strains import held_equalities
from kermack.studies.analyze.derivation import Derivation, StepRunner
from kermack.studies.analyze.diseases import competition
from kermack.theory.equilibria.invasions import Challenge, Invasion, alike, challenges, present
from kermack.theory.equilibria.steady_states import Equilibria

if TYPE_CHECKING:
    from kermack.theory.equilibria.invasion_formulas import InvasionFormula

_FULLEST_MATRIX = 60  # symbols in the entries that are not zero
_MOST_ROWS = 24


def conclude_invasions(report: Section, found: Derivation) -> None:
    if sentences := _implications(found):
        report.conclude(*sentences)


def _implications(found: Derivation) -> list[Message]:
    """What the invasions say near the equilibria, held against the list of those with several diseases."""
    if found.listed is None or (outcome := competition(found.listed.found, found.invasions)) is None:
        return []
    names, tags = labels(found.listed.found), outcome.tags
    stable = [names[k] for k in dict.fromkeys(i.place for i in found.invasions) if found.listed.found[k].stable]
    verdict = Message(f"invasion.outcome.{outcome.kind}", tags=tags, states=stable, count=len(tags))
    doubt = [] if found.listed.complete else [Message("invasion.outcome.of_those_found")]
    return [verdict, *doubt, _coexistence(found.model, found.listed, outcome.kind in ("bistable", "exclusion"))]


def _coexistence(model: Model, listed: Equilibria, is_excluded: bool) -> Message:
    named = zip(labels(listed.found), listed.found, strict=True)
    mixed = [(name, e) for name, e in named if len(present(model, e)) > 1]
    if stable := [name for name, e in mixed if e.stable]:
        return Message("invasion.together.yet" if is_excluded else "invasion.together.stable", states=stable)
    if mixed:
        key = "unstable" if all(e.stable is False for _, e in mixed) else "undecided"
        return Message(f"invasion.together.{key}", states=[name for name, _ in mixed])
    return Message("invasion.together.none" if listed.complete else "invasion.together.none_found")


def add_invasions(report: Section, found: Derivation, is_brief: bool) -> None:
    section = report.section(Message("invasion.title"))
    if not is_brief:
        _add_formulas(section, found.model)
    values = section.section(Message("stability.at_values"))
    if found.listed and found.invasions:
        table = _add_table(values, labels(found.listed.found), found.invasions)
        section.table(table.header, table.rows, table.caption, summary=True).report = False
        values.say(Message("invasion.table_meaning", table=table))
        if any(i.is_settled is False for i in found.invasions):
            values.say(Message("invasion.unsettled"))
        if sentences := _implications(found):
            values.say(*sentences)
    elif found.listed and not found.model.unvalued and not all(each.disease.produces for each in found.diseases):
        values.say(Message("invasion.no_state" if found.listed.complete else "invasion.no_state_found"))


def _add_table(section: Section, names: Sequence[Formula], found: Sequence[Invasion]) -> Table:
    def answer(truth: bool | None) -> Message:
        return Message("common.undecided" if truth is None else "invasion.yes" if truth else "invasion.no")

    rows = [
        [
            names[i.place],
            i.resident,
            answer(i.is_settled),
            i.invader,
            i.value,
            Rounded(i.growth_rate, 4) if i.succeeds is not None else 0,
        ]
        for i in found[:_MOST_ROWS]
    ]
    columns = ("state", "resident", "settled", "invader", "number", "growth")
    header = [Message(f"invasion.column.{column}") for column in columns]
    return section.table(header, rows, Message("invasion.table"))


def _name(challenge: Challenge) -> Symbol:
    return Symbol(f"R_{challenge.invader.tag}{challenge.resident.tag}")


def _add_formulas(section: Section, model: Model) -> None:
    from kermack.theory.equilibria.invasion_formulas import invasion_formulas

    step = StepRunner()
    formulas = step("symbols", lambda: invasion_formulas(model)) or {}
    for failure in step.failures:
        section.warn(failure)
    if not formulas:
        return
    section.say(Message("invasion.method"))
    section.say(Message("invasion.rule"))
    for challenge, formula in formulas.items():
        tags = {"invader": challenge.invader.tag, "resident": challenge.resident.tag}
        stars = {x: starred(x) for x in model.varying if x not in challenge.compartments}
        part = section.section(Message("invasion.pair", **tags))
        part.introduce([_name(challenge)], Message("invasion.symbol", **tags))
        if formula is not None and formula.agrees:
            _add_formula(part, model, challenge, formula, {x: s for x, s in stars.items() if x not in formula.forces})
        elif formula is not None:
            part.warn(Message("invasion.disagrees", **tags))
        else:
            part.say(Message("invasion.not_derived"))
        if others := [c.invader.tag for c in alike(model, challenge)[1:]]:
            part.say(Message("invasion.alike", others=others, invader=challenge.invader.tag))
    if sum(len(alike(model, c)) for c in formulas) < len(challenges(model)):
        section.say(Message("invasion.more_pairs"))
    _add_exclusion(section, {c: f.closed for c, f in formulas.items() if f and f.closed is not None})


def _add_formula(
    section: Section, model: Model, challenge: Challenge, found: InvasionFormula, stars: dict[Symbol, Symbol]
) -> None:
    carriers, name, resident = challenge.compartments, _name(challenge), challenge.resident
    rank = {star: model.notation.rank[x] for x, star in stars.items() if x in model.notation.rank}
    section.notation = replace(model.notation, rank={**model.notation.rank, **rank}).with_variables(
        *(star for x, star in stars.items())
    )
    section.say(
        Message("invasion.carriers", invader=challenge.invader.tag, resident=resident.tag, names=carriers),
        Message("invasion.held", equalities=held_equalities(resident)) if resident.held else None,
    )
    f, v = found.f.xreplace(stars), found.v.xreplace(stars)
    rows = [
        [x, math(found.new[x].xreplace(stars)), math(Terms(_times(v.row(k), carriers, k)))]
        for k, x in enumerate(carriers)
    ]
    header = [Message(key) for key in ("common.compartment", "r0.new_infections", "r0.transitions")]
    table = section.table(header, rows, Message("invasion.split", invader=challenge.invader.tag, resident=resident.tag))
    meanings = [(x, "=", body.xreplace(stars)) for x, body in (found.forces | found.rates).items()]
    section.say(Message("invasion.first_order_where" if meanings else "invasion.first_order", table=table))
    if meanings:
        section.equations(meanings)
        section.introduce(found.rates, Message("invasion.rates", resident=resident.tag))
    shown = [(letter, m if m.rows > 1 else m[0]) for letter, m in (("F =", f), ("V =", v)) if _is_narrow(m)]
    section.say(Message("invasion.matrices" if len(shown) == 2 else "invasion.matrices_wide"))
    if shown:
        section.equations(shown)
    _add_number(section, name, found, stars)


def _times(row: ImmutableMatrix, carriers: Sequence[Symbol], first: int) -> list[Expr]:
    order = [first, *(k for k in range(len(carriers)) if k != first)]
    return [row[k] * carriers[k] for k in order if row[k] != 0]


def _is_narrow(matrix: ImmutableMatrix) -> bool:
    return sum(size(entry) for entry in matrix if entry != 0) <= _FULLEST_MATRIX


def _add_number(section: Section, name: Symbol, found: InvasionFormula, stars: dict[Symbol, Symbol]) -> None:
    if found.number is None:
        section.say(Message("invasion.too_long", name=name))
        return
    number = found.number.xreplace(stars)
    section.say(Message("invasion.number", name=name))
    if number.is_Pow and number.exp.is_Rational and number.exp.p == 1:
        section.equation(name**number.exp.q, "=", number.base)
    else:
        section.equation(name, "=", number)
    if found.where:
        section.say(Message("invasion.parts"))
        section.equations((x, "=", meaning.xreplace(stars)) for x, meaning in found.where.items())
        section.introduce(found.where, Message("invasion.abbreviations", name=name))
    if found.closed is not None:
        section.say(Message("invasion.closed"))
        section.equation(name, "=", found.closed)


def _add_exclusion(section: Section, closed: dict[Challenge, Expr]) -> None:
    """Where two numbers are each other's inverse, the two never invade each other."""
    pairs = [(a, b) for a in closed for b in closed if (a.resident, a.invader) == (b.invader, b.resident)]
    for a, b in (pair for pair in pairs if pair[0].resident.tag < pair[1].resident.tag):
        if is_zero(closed[a] * closed[b] - 1):
            section.say(Message("invasion.inverse", one=_name(a), other=_name(b), tags=[a.resident.tag, a.invader.tag]))


def invasions_json(found: Sequence[Invasion]) -> list[dict[str, Any]]:
    return [
        {
            "resident": i.resident,
            "invader": i.invader,
            "value": i.value,
            "growth_rate": i.growth_rate,
            "equilibrium": i.place,
            "resident_stable": i.is_settled,
            "infected": i.challenge.compartments,
        }
        for i in found
    ]
