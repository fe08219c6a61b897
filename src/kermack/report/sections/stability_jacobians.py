"""The Jacobian at any state, and at each equilibrium that is known in closed form."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from sympy import Expr

from kermack.algebra.tidy import common_factor_out, size
from kermack.model.message import Message
from kermack.report.document import Equations, Section
from kermack.report.formula import Formula, Stacked, math
from kermack.report.sections.stability_factors import WHEN, StabilityLetters, add_conditions, add_factor, sign_of_root
from kermack.report.sections.stability_matrices import add_matrix, add_names
from kermack.report.sections.stability_theorems import add_disease_free, add_positive, introduce_entries, supposing
from kermack.studies.analyze.derivation import Derivation
from kermack.studies.analyze.local_stability import MOST_STATES, SymbolicStability, symbolic_stability
from kermack.theory.equilibria.local.jacobians import GeneralJacobian, general_jacobian
from kermack.theory.equilibria.local.routh_hurwitz import Linearisation
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.structure.totals import conservation

_LONGEST_MATRIX = 260
_LONGEST_FORMULA = 70
_LONGEST_SHORTENED = 45  # a longer formula seldom gains from R0, and trying is slow


def add_symbolic(section: Section, letters: StabilityLetters, found: Derivation) -> None:
    symbolic = symbolic_stability(found)
    for failure in symbolic.failures:
        section.warn(failure)
    general = _add_general(section, letters, symbolic) if symbolic.general else None
    if symbolic.gaps:
        section.say(*(Message(f"stability.gap.{gap}", most=MOST_STATES) for gap in symbolic.gaps))
    if symbolic.at_disease_free:
        add_disease_free(section, letters, symbolic.at_disease_free)
    for k, linear in symbolic.at_solutions.items():
        _add_closed_form(section.section(_title(found, k), letters.model.notation), letters, linear)
    if symbolic.at_positive and general:
        has_numbers = any(min(e.state.values()) > 0 for e in (found.listed.found if found.listed else ()))
        add_positive(section, letters, symbolic, general, has_numbers)


def _add_general(outer: Section, letters: StabilityLetters, symbolic: SymbolicStability) -> Equations:
    model, general = letters.model, symbolic.general
    assert general is not None
    section = outer.section(None, model.notation)
    if general.totals:
        section.say(
            Message("stability.eliminated", equalities=[math(t.pivot, "=", t.solved(t.name)) for t in general.totals])
        )
    if counters := conservation(model).counters:
        section.say(Message("stability.counters", names=counters))
    if general.forces:
        section.say(Message("stability.slopes", names=general.forces))
        section.equations(_slopes(general))
    order = math(general.states if len(general.states) > 1 else general.states[0])
    if symbolic.named is None:
        section.say(Message("stability.chain_rule", order=order, names=general.forces))
        whole = section.equation("J = X + Y Z")
        section.introduce([math("X"), math("Y"), math("Z")], Message("stability.symbol.chain_rule"))
        add_matrix(section, model, "X", general.states, general.direct)
        section.equation("Y =", general.weights, numbered=False)
        return whole
    matrix, names = symbolic.named
    section.say(Message("stability.jacobian", order=order))
    whole = add_matrix(section, model, "J", general.states, matrix)
    add_names(section, names)
    introduce_entries(section, list(names))
    return whole


def _slopes(general: GeneralJacobian) -> Iterator[Formula]:
    """One row for each value that a force's partial derivatives take."""
    for force, row in zip(general.forces, general.slopes.tolist(), strict=True):
        pairs = sorted(zip(general.states, row, strict=True), key=lambda pair: row.index(pair[1]))
        for slope, run in groupby(pairs, key=lambda pair: pair[1]):
            sides = [part for x, _ in run for part in (Stacked(math("partial", force), math("partial", x)), "=")]
            if slope != 0:
                yield math(*sides, common_factor_out(slope.args) if slope.is_Add else slope)


def _title(found: Derivation, index: int) -> Message:
    solution = found.symbols.solutions[index]
    title = Message("stability.endemic" if solution.kind == "endemic" else "stability.other")
    if len(found.symbols.solutions) == 1:
        return title
    parts = [math(y, "= 0") for y, value in solution.state.items() if value == 0]
    return Message("stability.with", title=title, parts=parts or [math(y, "> 0") for y in solution.state])


def _add_closed_form(section: Section, letters: StabilityLetters, linear: Linearisation) -> None:
    short, x = shorthand_of(letters.model), letters.eigenvalue

    def shown(expr: Expr) -> Any:
        formula = short.shortened(expr) if size(expr) <= _LONGEST_SHORTENED else short.named(expr)
        return formula if size(formula) <= _LONGEST_FORMULA else None

    if opening := supposing(assumptions_of(letters.model).conditions):
        section.say(opening)
    matrix = short.named(linear.jacobian)
    if matrix.rows > 1 and sum(map(size, matrix)) <= _LONGEST_MATRIX:
        section.say(Message("stability.there"))
        add_matrix(section, letters.model, "J^*", general_jacobian(letters.model).states, matrix)
    elif matrix.rows > 1:
        section.say(Message("stability.there_too_long"))
    for factor in linear.factors:
        if len(factor.coefficients) > 1:
            is_whole = len(linear.factors) == 1 == factor.count
            names = add_factor(section, letters, factor, shown, "stability.whole" if is_whole else "stability.factor")
            add_conditions(section, letters, factor, names, shown)
        elif (quantity := factor.coefficients[0]).expr is None or (root := shown(-quantity.expr)) is None:
            section.say(Message("stability.root_too_long"), sign_of_root(letters, quantity, Message("stability.it")))
        else:
            section.say(Message("stability.eigenvalue", count=factor.count))
            section.equation(x, "=", root)
            section.say(sign_of_root(letters, quantity, Message("stability.it")))
    section.say(_verdict(letters, linear))


def _verdict(letters: StabilityLetters, linear: Linearisation) -> Message:
    doubtful = [q.condition for factor in linear.factors for q in factor.quantities if q.signs != (1, 1)]
    if doubtful and None not in doubtful:
        return Message("stability.verdict.when", conditions=[math(c) for c in dict.fromkeys(doubtful)])
    verdicts = linear.is_stable(above=False), linear.is_stable(above=True)
    below, above = (None if verdict is None else 1 if verdict else -1 for verdict in verdicts)
    return Message(f"stability.verdict.{WHEN.get((below, above), 'open')}", number=letters.number)
