"""The next-generation method, step by step: F and V, then K, its characteristic equation, and R0 in pathways."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from math import isclose
from typing import Any

from sympy import Expr, ImmutableMatrix, Max, Symbol

from kermack.algebra import limits
from kermack.algebra.domain import Domain
from kermack.algebra.tidy import size
from kermack.algebra.work import attempt
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.document import Section
from kermack.report.formula import Formula, Rounded, Terms, math
from kermack.report.sections.r0_summary import (
    MOST_NAMED,
    equals,
    has_values,
    listed,
    part_rows,
    side_by_side,
    strain_list,
)
from kermack.report.working import bracketed, introduce_eigenvalue
from kermack.theory.letters import number_symbol
from kermack.theory.reproduction.autonomous import Reproduction, Strain
from kermack.theory.reproduction.dominant_root import order_of, shortened
from kermack.theory.reproduction.next_generation import Pathway
from kermack.theory.reproduction.pathways import Breakdown, Transitions, breakdowns
from kermack.theory.reproduction.respelling import Respelling
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.terms import spelled

_LARGEST_MATRIX = 15
_LARGEST_IN_NUMBERS = 8
_LARGEST_INVERSE = 6  # of a larger one, only the columns that K needs
_LARGEST_WITH_ZERO_ROWS = 3
_LONGEST_WRITTEN_OUT = 40


def add_derivation(section: Section, result: Reproduction, explained: Collection[int]) -> None:
    _add_split(section, result)
    steps = result.matrices and attempt(limits.R0_STEPS, lambda: _Walkthrough(result, explained).section)
    if steps:
        section.blocks += steps.blocks
        return
    if result.numbers is not None and len(result.numbers[0]) <= _LARGEST_IN_NUMBERS:
        section.say(Message("r0.jacobians"))
        section.equations([("F =", result.numbers[0]), ("V =", result.numbers[1])])
        _introduce_matrices(section)
    _add_numbers(section, result)


def _add_split(section: Section, result: Reproduction) -> None:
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


def _introduce_matrices(section: Section) -> None:
    section.introduce([math("F"), math("V")], Message("r0.symbol.jacobians"))
    section.introduce([math("rho")], Message("r0.symbol.radius"))


def _introduce_number(section: Section, model: Model) -> None:
    section.introduce([number_symbol(model)], Message("r0.symbol.strains" if model.tag else "r0.symbol.r0"))


def _add_numbers(section: Section, result: Reproduction, shown: Collection[int] = ()) -> None:
    """R0 with no steps, or as the largest of the strains' numbers. Those that are `shown` already have formulas."""
    if result.formula is None and result.value is None:
        return
    short, whole = shorthand_of(result.model), number_symbol(result.model)
    _introduce_number(section, result.model)
    if result.disease_free is not None and result.disease_free.cycle is not None:
        section.say(Message("r0.floquet"))
        section.equation(whole, "=", result.value)
    elif 1 < len(result.strains) <= MOST_NAMED:
        section.say(Message("r0.largest" if shown else "r0.strains"))
        rows = [
            math(name, *equals(None if s.formula is None else short.named(s.formula), s.value))
            for k, (name, s) in enumerate(zip(short.numbers, result.strains, strict=True))
            if k not in shown
        ]
        kept = [name for name, s in zip(short.numbers, result.strains, strict=True) if s.formula == result.formula]
        winner = kept[0] if kept and result.formula is not None else None
        section.equations([*rows, math(whole, "= max", tuple(short.numbers), *equals(winner, result.value))])
        section.say(None if shown else strain_list(result), winner and Message("r0.dominates", name=winner))
        section.introduce(map(math, short.numbers), Message("r0.symbol.strains"))
    else:
        named = None if result.formula is None or isinstance(result.formula, Max) else short.named(result.formula)
        section.say(Message("r0.radius"))
        section.equation(whole, "= rho(F V^-1)", *equals(named, result.value))


class _Walkthrough:
    """Fills a `section` of its own, which is kept only if the limit on work lets it be finished."""

    def __init__(self, result: Reproduction, explained: Collection[int]) -> None:
        self.result, self.section = result, Section()
        self.spelled = Respelling(result, keeps_state=True)
        self.matrices, self.infected = self.spelled.matrices, infection(result.model).compartments
        self.course, self._defined = Transitions(result.model, self.matrices), set[Symbol]()
        self.classes = self._add_matrices() if len(self.infected) <= _LARGEST_MATRIX else []
        found = breakdowns(result, self.matrices) if len(result.strains) <= MOST_NAMED else []
        shown = {k: parts for k, parts in enumerate(found) if parts and (k in explained or len(found) == 1)}
        if shown and len(found) > 1:
            self.section.say(Message("r0.blocks"), strain_list(result))
        for k, parts in shown.items():
            self._add_number(result.strains[k], parts, is_alone=len(found) == 1)
        if len(found) != 1 or not shown:
            _add_numbers(self.section, result, shown)

    def _names(self, indices: Iterable[int]) -> list[Any]:
        return listed([self.infected[i] for i in indices])

    def _define(self, exprs: Sequence[Expr]) -> None:
        """The totals and abbreviations that these formulas are the first to use."""
        totals = {name: total for name, total in self.spelled.totals.items() if name not in self._defined}
        new = {name: x for name, x in self.spelled.abbreviations(exprs).items() if name not in self._defined}
        if totals or new:
            self.section.say(Message("r0.where"))
            self.section.equations(side_by_side(totals | new))
            self.section.introduce(map(math, totals), Message("r0.symbol.total"))
            self.section.introduce(map(math, new), Message("r0.symbol.abbreviation"))
            self._defined |= {*totals, *new}

    def _add_matrices(self) -> list[int]:
        """Returns the classes on which K is shown."""
        section, matrices, every = self.section, self.matrices, list(range(len(self.infected)))
        section.say(Message("r0.jacobians"))
        section.equations([("F =", _plain(matrices.f)), ("V =", _plain(matrices.v))])
        self._define([matrices.f])
        _introduce_matrices(section)
        if len(every) == 1 or not matrices.entered:
            return every
        classes = every if len(every) <= _LARGEST_WITH_ZERO_ROWS else matrices.entered
        columns = every if len(every) <= _LARGEST_INVERSE else classes
        inverse, k = matrices.inverse_on(columns), matrices.k_on(classes)
        if not self.spelled.agrees(inverse, k, classes):
            section.warn(Message("r0.steps_disagree"))
        entered = self._names(classes)
        if classes == every:
            section.say(Message("r0.next_generation"))
            section.equations([("V^-1 =", inverse), ("K = F V^-1 =", k)])
        else:
            section.say(Message("r0.inverse") if columns == every else Message("r0.columns", names=entered))
            section.equation("V^-1 =" if columns == every else "", inverse)
            self._define([inverse])
            section.say(Message("r0.restricted", names=entered))
            section.equation("K =", _plain(k))
        self._define([inverse, k])
        section.introduce([math("K")], Message("r0.symbol.k"))
        return classes

    def _add_number(self, strain: Strain, found: Breakdown, *, is_alone: bool) -> None:
        section, domain = self.section, found.valued(self.spelled.domain)
        cycle = found.cycle(domain)
        named, closed = found.shape.radius(cycle, domain), self._written_out(found, domain)
        if has_values(self.result) and not isclose(domain.value(named), strain.value or 0, rel_tol=1e-6, abs_tol=1e-12):
            section.warn(Message("r0.steps_disagree"))
        if len(found.circuit.kinds) > 1:
            self._add_characteristic(found, is_alone)
        else:
            self._add_rank_one(found, is_alone)
        radius = ["= rho(F V^-1)"] * is_alone
        if named == found.name:  # its one pathway
            section.equation(found.name, *radius, *equals(found.pathways[found.name].formula, strain.value))
        else:
            rows = part_rows(found, domain if has_values(self.result) else None, found.matrix.free_symbols)
            section.equation(found.name, *radius, *equals(named, strain.value))
            section.say(Message("r0.pathways"))
            section.equations(rows)
        self._define([part for way in found.pathways.values() for part in (way.rate, way.reach, way.stay)])
        self._add_meanings(found, domain)
        if closed is not None and named != found.name:
            section.say(Message("r0.written_out"))
            section.equation(found.name, "=", closed)
        if strain.steps > 1:
            section.say(Message("r0.host_to_host", steps=strain.steps))
            value = strain.value and strain.value**strain.steps
            section.equation(found.name, f"^{strain.steps}", *equals(cycle, value))
        if is_alone:
            _introduce_number(section, self.result.model)

    def _written_out(self, found: Breakdown, domain: Domain) -> Expr | None:
        """The number as one formula, if that says more than its pathways side by side."""
        plain = found.shape.cycle(found.circuit.matrix, domain)
        if size(plain) > 3 * _LONGEST_WRITTEN_OUT:
            return None
        closed = found.shape.radius(shortened(plain, domain), domain)
        is_sum = closed.is_Add and len(found.circuit.kinds) == 1
        return None if is_sum or size(closed) > _LONGEST_WRITTEN_OUT else closed

    def _add_rank_one(self, found: Breakdown, is_alone: bool) -> None:
        section, rows = self.section, found.circuit.kinds[0].weights
        key = "r0.block_entry" if len(rows) == 1 else "r0.block_trace"
        block = Message(key, names=self._names(rows), name=found.name)
        if not is_alone:
            section.say(block)
        elif len(self.classes) <= 1:
            section.say(Message("r0.radius"))
        elif len(self.matrices.entered) > len(rows):
            section.say(self._dead_ends(found), block)
        else:
            section.say(Message("r0.rank_one", count=len(rows)))
            x = introduce_eigenvalue(section, self.result.model)
            section.equation("det(", x, "I - K) =", x ** (len(self.classes) - 1), "(", x, "- tr K) = 0")
            section.say(Message("r0.trace"))

    def _dead_ends(self, found: Breakdown) -> Message | None:
        inside = {i for kind in found.circuit.kinds for i in kind.weights}
        others = [i for i in self.matrices.entered if i not in inside]
        return Message("r0.dead_ends", names=self._names(others)) if others else None

    def _add_characteristic(self, found: Breakdown, is_alone: bool) -> None:
        section, shape, kinds = self.section, found.shape, found.circuit.kinds
        starts = [list(kind.weights) for kind in kinds]
        is_k = starts == [[i] for i in self.classes]
        letter = "K" if is_k else "K_S" if is_alone else f"K_{found.name.name.removeprefix('R0')}"
        key = "r0.kind" if len(set().union(*starts)) == sum(map(len, starts)) else "r0.kind_by"
        labels = [
            Message(key, label=label, names=self._names(kind.weights), sources=self._names(kind.rates))
            for label, kind in zip(found.labels, kinds, strict=True)
        ]
        why = "r0.small_domain" if any(len(rows) > 1 for rows in starts) else "r0.named_entries" if is_k else "r0.block"
        first = self._dead_ends(found) if is_alone else Message("r0.block_of", name=found.name)
        section.say(first, Message(why, kinds=labels))
        section.equation(letter, "=", found.matrix)
        section.introduce([math(letter)] * (not is_k), Message("r0.symbol.small"))
        is_lower = order_of(found.matrix) > shape.steps * shape.degree
        section.say(Message("r0.characteristic_cancels" if is_lower else "r0.characteristic"))
        x = introduce_eigenvalue(section, self.result.model)
        section.equation("det(", x, f"I - {letter}) =", _polynomial(found, x), "= 0")
        section.say(Message("r0.largest_root"))

    def _add_meanings(self, found: Breakdown, domain: Domain) -> None:
        sentences = [self._meaning(found, name, way, domain) for name, way in found.pathways.items()]
        if len(sentences) == 1:
            self.section.say(sentences[0])
        else:
            self.section.items(sentences)
        entries = [name for name in found.sums if name != found.name]
        self.section.introduce(map(math, entries), Message("r0.symbol.entries"))
        self.section.introduce([math(x) for x in found.pathways if x != found.name], Message("r0.symbol.pathways"))

    def _meaning(self, found: Breakdown, name: Symbol, way: Pathway, domain: Domain) -> Message:
        kinds, via = found.circuit.kinds, self.infected[way.via]
        is_valued = has_values(self.result) and name != found.name
        return Message(
            f"r0.pathway.{self.course.passage(found.circuit, way)}",
            name=math(name, "=", Rounded(domain.value(name), 4)) if is_valued else name,
            starts=self._names(kinds[way.origin].weights),
            ends=self._names(kinds[way.target].weights),
            via=via,
            rate=way.rate,
            reach=way.reach,
            stay=Message(f"r0.stay.{self.course.stay(way)}", time=way.stay),
        )


def _plain(matrix: ImmutableMatrix) -> Any:
    return matrix[0, 0] if matrix.shape == (1, 1) else matrix


def _polynomial(found: Breakdown, x: Symbol) -> Formula:
    """The characteristic polynomial of the small-domain matrix, with its roots at zero taken out."""
    shape, degree = found.shape, found.shape.steps * found.shape.degree
    parts: list[Any] = [x**degree]
    for order, coefficient in enumerate(shape.coefficients(found.matrix), 1):
        if coefficient != 0:
            exponent = degree - order * shape.steps
            parts += ["-", bracketed(coefficient), *[x**exponent] * (exponent > 0)]
    zeros = found.matrix.rows - degree
    return math(x**zeros, (math(*parts),)) if zeros else math(*parts)
