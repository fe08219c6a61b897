"""The next-generation method, step by step, and what R0 depends on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from sympy import Expr, ImmutableMatrix, Max, Symbol
from sympy.core.relational import Relational

from kermack.model.message import Caution, Message
from kermack.model.model import Model
from kermack.report.data import formula_text
from kermack.report.document import Document, Joined, Section, Styled
from kermack.report.figures.canvas import BLUE, ORANGE, Canvas
from kermack.report.formula import Formula, Rounded, Terms, math, starred
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.reproduction.autonomous import Reproduction, Strain
from kermack.theory.reproduction.elasticity import Elasticity
from kermack.theory.reproduction.hypotheses import Hypothesis
from kermack.theory.reproduction.shorthand import Shorthand, shorthand_of
from kermack.theory.structure.infected import infected_besides, infection
from kermack.theory.structure.terms import spelled
from kermack.theory.structure.totals import conservation

MOST_NAMED = 12
_LARGEST_MATRIX = 8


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
        "assumes": conditions_json(result.model, assumptions_of(result.model).conditions),
        "assumes_complete": assumptions_of(result.model).complete,
        "reason": result.reason,
        "evidence": result.evidence,
        "where": {name: level for name, level in state.levels.items() if name in used} if state else {},
        "host_to_host": host_to_host(result.strains[0]) if len(result.strains) == 1 else None,
        "strains": strains,
        "notices": result.notices,
    }


def conditions_json(model: Model, conditions: Iterable[Relational]) -> list[str]:
    sides = (([formula_text(side, model.notation) for side in c.args], c.rel_op) for c in conditions)
    return [f"{left} {'=' if sign == '==' else sign} {right}" for (left, right), sign in sides]


def listed(names: Sequence[Any]) -> list[Any]:
    """At most a line of names."""
    more = len(names) - MOST_NAMED + 4
    return list(names) if len(names) <= MOST_NAMED else [*names[: MOST_NAMED - 4], Message("r0.more", count=more)]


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
    kept = (infected_besides(result.model, strain.compartments) for strain in reversed(strains) if is_open)
    lines = [Styled(f"infected: {', '.join(map(str, names))}", "code") for names in kept if names]
    return [
        Message(key, value=value, numbers=numbers, count=len(strains)),
        Message("r0.several.invade") if result.side == 1 else None,
        Message("r0.several.drop", lines=lines if len(lines) <= 4 else lines[:1]) if lines else None,
    ]


def add_reproduction(report: Section, result: Reproduction, conditions: Sequence[Hypothesis] = ()) -> Section:
    model, found = result.model, infection(result.model)
    section = report.section(Message("r0.title"))
    if not found.compartments:
        return section
    key = "r0.infected" if (model.whole or model).infected is None else "r0.infected_given"
    section.say(Message(key, names=listed(found.compartments)), summary=True)
    for notice in found.notices:
        section.say(notice, summary=True)
    if result.disease_free is None:
        section.say(result.reason)
        return section
    short = shorthand_of(model)
    _add_disease_free(section, result)
    _add_matrices(section, result, short)
    _add_number(section, result, short)
    for notice in result.notices:
        section.say(notice, summary=True)
    if result.formula is not None and not (assumed := assumptions_of(model)).complete:
        section.say(Message("r0.assumes_more"), summary=True)
    elif result.formula is not None and (needed := (*assumed.regime, *assumed.branches)):
        section.say(Message("r0.assumes", conditions=needed), summary=True)
    _add_conditions(section, conditions)
    return section


def state_rows(state: dict[Symbol, Expr], mark: str) -> list[Formula]:
    """One row for each part that is not zero, and one for all that are."""
    empty = [part for x, value in state.items() if value == 0 for part in (starred(x, mark), "=")]
    rows = [math(starred(x, mark), "=", value) for x, value in state.items() if value != 0]
    return [*rows, math(*empty, "0")] if empty else rows


def _add_disease_free(section: Section, result: Reproduction) -> None:
    state = result.disease_free
    assert state is not None
    if len(state.state) > 2 * MOST_NAMED:
        section.say(Message("r0.state_numerical"))
        return
    kept = {x: value for x, value in state.state.items() if x not in conservation(result.model).counters}
    section.say(Message(f"r0.state.{state.basis}"))
    own = {name: level for name, level in state.levels.items() if name in kept.values()}
    rows = state_rows({x: value for x, value in kept.items() if value not in own}, "0")
    named = [_level_row(result, name, starred(x, "0")) for x, name in kept.items() if name in own]
    section.equations([*named, *rows])


def _level_row(result: Reproduction, name: Symbol, first: Symbol | None = None) -> Formula:
    assert result.disease_free is not None
    level, value = result.disease_free.levels[name], result.disease_free.domain.value(name)
    has_value = not level.free_symbols & set(result.model.unvalued)
    start = [first, "="] if first is not None and first != name else []
    return math(*start, name, *([] if level.is_number else ["=", level]), *(["=", value] if has_value else []))


def _add_matrices(section: Section, result: Reproduction, short: Shorthand) -> None:
    model, found = result.model, infection(result.model)
    if (count := len(infected := found.compartments)) > _LARGEST_MATRIX:
        section.say(Message("r0.method_large", count=count))
        return
    section.say(Message("r0.method", order=math(infected if count > 1 else infected[0]), count=count))
    rows = []
    for x in found.compartments:
        new = spelled(model, (term.expr for term in found.new[x]))
        others = spelled(model, (-term.expr for term in found.transitions[x]))
        rows.append([x, *(math(Terms(terms)) if terms else math("0") for terms in (new, others))])
    header = [Message(key) for key in ("common.compartment", "r0.new_infections", "r0.transitions")]
    section.table(header, rows, Message("r0.split"))
    if result.matrices is None:
        if result.numbers is not None:
            section.say(Message("r0.jacobians"))
            section.equations([("F =", result.numbers[0]), ("V =", result.numbers[1])])
        return
    if short.rates:
        section.say(Message("r0.rates", count=len(short.rates)))
        section.equations((name, "=", rate) for name, rate in short.rates.items())
    matrices = result.matrices
    f, v, inverse, k = (_plain(short.named(m)) for m in (matrices.f, matrices.v, matrices.v_inverse, matrices.k))
    section.say(Message("r0.jacobians"))
    section.equations([("F =", f), ("V =", v)])
    if model.symbols.keys() & {"F", "V"}:
        section.say(Message("r0.own_letters"))
    if len(found.compartments) > 1:
        section.say(Message("r0.next_generation"))
        section.equations([("V^-1 =", inverse), ("K = F V^-1 =", k)])


def _plain(matrix: ImmutableMatrix) -> Any:
    return matrix[0, 0] if matrix.shape == (1, 1) else matrix


def _equals(formula: Expr | None, value: float | None) -> list[Any]:
    if value is not None and formula is not None and (formula.is_Integer or formula == Symbol("R0")):
        formula = None
    return [*([] if formula is None else ["=", formula]), *([] if value is None else ["=", value])]


def _add_number(section: Section, result: Reproduction, short: Shorthand) -> None:
    formula, strains = result.formula, result.strains
    if formula is None and result.value is None:
        return
    several = 1 < len(strains) <= MOST_NAMED
    assert result.disease_free is not None
    if result.disease_free.cycle is not None:
        section.say(Message("r0.floquet"))
        section.equation("R0 =", result.value, summary=True)
        return
    section.say(Message("r0.strains" if several else "r0.radius"))
    if several:
        names = short.numbers
        for summary in (False, True):
            shown = [s.formula if summary or s.formula is None else short.named(s.formula) for s in strains]
            rows = [(name, *_equals(f, s.value)) for name, f, s in zip(names, shown, strains, strict=True)]
            rows.append(("R0 = max", tuple(names), *_equals(None, result.value)))
            section.equations(rows, summary=summary).report = not summary
        homes = [
            Message("r0.strain", name=n, names=listed(s.compartments)) for n, s in zip(names, strains, strict=True)
        ]
        section.say(Message("r0.strain_list", strains=homes), summary=True)
    else:
        named = None if formula is None or isinstance(formula, Max) else short.named(formula)
        section.equation("R0 = rho(F V^-1)", *_equals(named, result.value))
        section.equation("R0", *_equals(None if named is None else formula, result.value), summary=True).report = False
    if used := [name for name in result.disease_free.levels if formula is not None and formula.has(name)]:
        section.equations((_level_row(result, name) for name in used), summary=True).report = False
    for strain in (s for s in strains[:MOST_NAMED] if s.steps > 1 and s.formula is not None):
        cycle = _equals(strain.formula**strain.steps, strain.value and strain.value**strain.steps)  # type: ignore[operator]
        name = names[strains.index(strain)] if several else Symbol("R0")
        section.say(Message("r0.host_to_host", steps=strain.steps), summary=True)
        section.equation(name, f"^{strain.steps}", *cycle, summary=True)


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


def add_elasticities(section: Section, found: Sequence[Elasticity]) -> None:
    if not found:
        return
    part = section.section(Message("r0.elasticities"))
    part.say(Message("r0.elasticity_meaning"))
    with_formulas = any(e.formula is not None and not e.formula.is_number for e in found)
    header = [Message("common.parameter"), Message("r0.elasticity"), *[Message("r0.formula")] * with_formulas]
    rows = [[e.parameter, e.value, *[e.formula] * with_formulas] for e in found[: 2 * MOST_NAMED]]
    part.table(header, rows, Message("r0.elasticity_table"))
    valued = {e.parameter: e.value for e in found[: 2 * MOST_NAMED] if e.value}
    if len(valued) > 1:
        shown = [Message("r0.elasticity_of", name=p, value=Rounded(value, 3)) for p, value in list(valued.items())[:6]]
        section.say(Message("r0.elasticity_line", values=shown), summary=True).report = False
        part.figure(lambda canvas: _bars(canvas, valued), Message("r0.elasticity_figure"))


def _bars(canvas: Canvas, values: dict[Symbol, float]) -> None:
    (axes,) = canvas.panels(1, 1, height=0.9 + 0.24 * len(values))
    places = range(len(values), 0, -1)
    axes.barh(places, list(values.values()), color=[ORANGE if value > 0 else BLUE for value in values.values()])
    axes.set_yticks(places, [canvas.text(name) for name in values])
    axes.axvline(0, color="black", linewidth=0.8)
    canvas.label(axes, Message("r0.elasticity_axis"))


def add_phases(section: Section, phases: Sequence[tuple[float, float]], total: int) -> None:
    if phases:
        rows = [[start, value if value == value else None] for start, value in phases]
        caption = Message("r0.phases" if total == len(phases) else "r0.first_phases", count=len(phases))
        section.say(Message("r0.phases_meaning"), summary=True)
        section.table([Message("r0.from"), math("R0")], rows, caption, summary=True)
