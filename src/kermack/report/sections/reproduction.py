"""The reproduction number: the headline, the order of its section, and its JSON."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from sympy import Expr, Symbol
from sympy.core.relational import Relational

from kermack.model.message import Caution, Message
from kermack.model.model import Model
from kermack.report.data import formula_text
from kermack.report.document import Document, Joined, Section, Styled
from kermack.report.formula import Formula, Rounded, math, starred
from kermack.report.sections.herd_immunity import add_herd_immunity, herd_immunity_json
from kermack.report.sections.r0_summary import MOST_NAMED, add_summary, level_row, listed, pathways_json, side_by_side
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.reproduction.autonomous import Reproduction, Strain
from kermack.theory.reproduction.exit_rates import exit_rates
from kermack.theory.reproduction.hypotheses import Hypothesis
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.reproduction.submodels import diseases
from kermack.theory.structure.infected import infected_besides, infection
from kermack.theory.structure.totals import conservation


def document(result: Reproduction) -> Document:
    report = Document(result.model.heading, result.model)
    conclude_r0(report, result)
    if dynamics_of(result.model).has_equilibria:
        add_reproduction(report, result)
    elif result.formula is not None:
        report.equation("R0 =", result.formula, summary=True)
    return report


def to_json(result: Reproduction) -> dict[str, Any]:
    notation, state = result.model.notation, result.disease_free
    written = state.written_out if state else lambda expr: expr

    def text(formula: Expr | None) -> str | None:
        return None if formula is None else formula_text(written(formula), notation)

    def host_to_host(strain: Strain) -> dict[str, Any] | None:
        if strain.steps == 1 or strain.formula is None:
            return None
        return {"value": strain.value and strain.value**strain.steps, "formula": text(strain.formula**strain.steps)}

    strains = [
        {"infected": s.compartments, "value": s.value, "formula": text(s.formula), "host_to_host": host_to_host(s)}
        for s in result.strains
    ]
    used = written(result.formula).free_symbols if result.formula is not None else set()
    return {
        "value": result.value,
        "formula": text(result.formula),
        "is_threshold": result.is_threshold,
        "assumes": conditions_json(result.model, assumptions_of(result.model).of_r0),
        "assumes_complete": assumptions_of(result.model).complete,
        "reason": result.reason,
        "evidence": result.evidence,
        "where": {name: level for name, level in state.levels.items() if name in used} if state else {},
        "host_to_host": host_to_host(result.strains[0]) if len(result.strains) == 1 else None,
        "strains": strains,
        "pathways": pathways_json(result),
        "herd_immunity": herd_immunity_json(result),
        "notices": result.notices,
    }


def conditions_json(model: Model, conditions: Iterable[Relational]) -> list[str]:
    sides = (([formula_text(side, model.notation) for side in c.args], c.rel_op) for c in conditions)
    return [f"{left} {'=' if sign == '==' else sign} {right}" for (left, right), sign in sides]


def conclude_r0(report: Section, result: Reproduction) -> None:
    if result.value is None:
        report.conclude(result.reason, no_threshold(result))
        return
    value = Rounded(result.value, next((d for d in range(6, 16) if float(f"{result.value:.{d}g}") != 1), 6))
    if result.at_start is not None:
        report.conclude(Message("r0.not_at_rest", value=value, start=Rounded(result.at_start, 4)))
    elif not result.is_threshold:
        report.conclude(Message("r0.no_threshold", value=value, why=_why(result)))
    elif len(result.strains) > 1 and result.side:
        report.conclude(*_contagions(result, value))
    else:
        key = {1: "r0.above", -1: "r0.below", 0: "r0.at_one"}.get(result.side, "r0.near_one")  # type: ignore[arg-type]
        is_on_cycle = result.disease_free is not None and result.disease_free.cycle is not None
        report.conclude(Message(key, value=value), Message("r0.of_cycle") if is_on_cycle else None)


def no_threshold(result: Reproduction) -> Caution | None:
    """The warning for a result that rests on R0, where that is no threshold."""
    has_number = result.value is not None or result.formula is not None
    return Caution("r0.caution", why=_why(result)) if has_number and not result.is_threshold else None


def _why(result: Reproduction) -> Message:
    return Message(f"r0.drift.{(result.disease_free and result.disease_free.drift) or 'early'}")


def _contagions(result: Reproduction, value: Rounded) -> list[Message | None]:
    """Each one's number, and the `infected:` lines that drop one: the equations do not say that it is a disease."""
    strains, infected = result.strains, infection(result.model).compartments
    numbers = listed([Message("r0.several.number", value=s.value, names=listed(s.compartments)) for s in strains])
    key = "r0.several.above" if result.side == 1 else "r0.several.below"
    is_open = result.model.infected is None and len(infected) <= 2 * MOST_NAMED
    is_open = is_open and not any(disease.produces for disease in diseases(result.model))  # as a reservoir does
    kept = (infected_besides(result.model, strain.compartments) for strain in reversed(strains) if is_open)
    lines = [Styled(f"infected: {', '.join(map(str, names))}", "code") for names in kept if names]
    return [
        Message(key, value=value, numbers=numbers, count=len(strains)),
        Message("r0.several.invade") if result.side == 1 else None,
        Message("r0.several.drop", lines=lines if len(lines) <= 4 else lines[:1]) if lines else None,
    ]


def add_reproduction(
    report: Section,
    result: Reproduction,
    conditions: Sequence[Hypothesis] = (),
    *,
    explained: Collection[int] | None = None,
    is_brief: bool = False,
) -> Section:
    """`explained` are the places in `result.strains` of those whose pathways are shown, by default all.

    With `is_brief`, what only the full report shows is not derived.
    """
    model, found = result.model, infection(result.model)
    section = report.section(Message("r0.title"))
    if not found.compartments:
        return section
    key = "r0.infected" if (model.whole or model).infected is None else "r0.infected_given"
    section.say(Message(key, names=listed(found.compartments)), summary=True)
    for notice in found.notices:
        section.say(notice, summary=True)
    _add_exit_rates(section, model)
    if result.disease_free is None:
        section.say(result.reason)
        return section
    if not is_brief:
        from kermack.report.sections.next_generation import add_derivation

        _add_disease_free(section, result)
        add_derivation(section, result, range(len(result.strains)) if explained is None else explained)
    add_summary(section, result)
    _add_scope(section, result)
    _add_conditions(section, conditions)
    add_herd_immunity(section, result, is_brief=is_brief)
    return section


def _add_exit_rates(section: Section, model: Model) -> None:
    inherited = exit_rates(model.whole) if model.whole else {}
    if rates := {name: rate for name, rate in exit_rates(model).items() if name not in inherited}:
        section.say(Message("r0.rates", count=len(rates)))
        section.equations(side_by_side(rates))
        section.introduce(map(math, rates), Message("r0.symbol.exit_rate"))


def _add_scope(section: Section, result: Reproduction) -> None:
    for notice in result.notices:
        section.say(notice, summary=True)
    if result.formula is not None and not (assumed := assumptions_of(result.model)).complete:
        section.say(Message("r0.assumes_more"), summary=True)
    elif result.formula is not None and (needed := (*assumed.regime, *assumed.branches, *assumed.ties)):
        section.say(Message("r0.assumes", conditions=needed), summary=True)


def state_rows(state: dict[Symbol, Expr], mark: str) -> list[Formula]:
    """One row for each part that is not zero, and one for all that are."""
    empty = [part for x, value in state.items() if value == 0 for part in (starred(x, mark), "=")]
    rows = [math(starred(x, mark), "=", value) for x, value in state.items() if value != 0]
    return [*rows, math(*empty, "0")] if empty else rows


def _add_disease_free(section: Section, result: Reproduction) -> None:
    state, named = result.disease_free, shorthand_of(result.model).named
    assert state is not None
    if len(state.state) > 2 * MOST_NAMED:
        section.say(Message("r0.state_numerical"))
        return
    kept = {x: value for x, value in state.state.items() if x not in conservation(result.model).counters}
    section.say(Message(f"r0.state.{state.basis}"))
    own = {name: level for name, level in state.levels.items() if name in kept.values()}
    rows = state_rows({x: named(value) for x, value in kept.items() if value not in own}, "0")
    aliases = {name: starred(x, "0") for x, name in kept.items() if name in state.abbreviations}
    firsts = ((name, None if name in aliases else starred(x, "0")) for x, name in kept.items() if name in own)
    section.equations([*(level_row(result, name, first) for name, first in firsts), *rows])
    totals = {total.name for total in conservation(result.model).totals}
    symbols = [*(starred(x, "0") for x in kept if kept[x] != 0), *(x for x in own if x not in {*totals, *aliases})]
    section.introduce(symbols, Message("r0.symbol.state"), aliases)


def _add_conditions(section: Section, conditions: Sequence[Hypothesis]) -> None:
    if not conditions:
        return
    rows = []
    for condition in conditions:
        sentence = Message(f"r0.condition.{condition.name}")
        verdict = {True: Message("r0.holds"), False: Styled(Message("r0.fails"), "bad")}.get(condition.holds)  # type: ignore[arg-type]
        rows.append([sentence, verdict or Message("common.undecided")])
        if condition.holds is False and condition.name != "outflows":  # that one has a warning of its own
            where = Message("r0.condition_at", names=listed(condition.culprits)) if condition.culprits else None
            section.warn(Joined(Message("r0.condition_fails", condition=sentence), where))
    table = section.table([Message("r0.condition_name"), Message("r0.verdict")], rows, Message("r0.conditions"))
    section.say(Message("r0.theorem" if all(c.holds for c in conditions) else "r0.no_theorem", table=table))


def add_phases(section: Section, phases: Sequence[tuple[float, float]], total: int) -> None:
    if phases:
        rows = [[start, value if value == value else None] for start, value in phases]
        caption = Message("r0.phases" if total == len(phases) else "r0.first_phases", count=len(phases))
        section.say(Message("r0.phases_meaning"), summary=True)
        section.table([Message("r0.from"), math("R0")], rows, caption, summary=True)
