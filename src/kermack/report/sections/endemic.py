"""The endemic states in symbols: each step of the substitution, and the equation that is left."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

from sympy import Add, Expr, Mul, Symbol

from kermack.algebra import limits
from kermack.algebra.abbreviations import needed
from kermack.algebra.tidy import size
from kermack.algebra.work import attempt
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.document import Section
from kermack.report.formula import Formula, math, starred
from kermack.report.sections.reproduction import state_rows
from kermack.report.sections.roots import CountOfStates, add_polynomial
from kermack.theory.equilibria.endemic.at_threshold import AtThreshold
from kermack.theory.equilibria.endemic.back_substitution import Reduction
from kermack.theory.equilibria.endemic.balances import RestEquation
from kermack.theory.equilibria.endemic.formulas import (
    LONGEST_CLOSED,
    MOST_STATES,
    EquilibriumFormulas,
    checked_reduction,
)
from kermack.theory.equilibria.endemic.residuals import admissible_roots
from kermack.theory.equilibria.endemic.root_count import RootCount, root_count
from kermack.theory.equilibria.endemic.solution import Solution
from kermack.theory.equilibria.endemic.solving_order import LinearStep
from kermack.theory.letters import series
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation

_WORTH_A_NAME = 8  # symbols saved, for a factor that recurs
_MOST_SOLUTIONS = 8
_LONGEST_PAIR = 900  # symbols in all the formulas, where two unknowns are left


def add_formulas(
    section: Section, model: Model, symbols: EquilibriumFormulas, *, is_short: bool, is_brief: bool
) -> None:
    """`is_short` says that there is one state, in a closed form that is worth a place in the summary."""
    summary, found = is_short or bool(model.unvalued), symbols.reduction
    if (symbols.solutions or found) and symbols.assumed:
        section.say(Message("equilibria.assumed", equalities=[math(p, "=", v) for p, v in symbols.assumed.items()]))
    if symbols.is_withheld:
        section.warn(Message("endemic.withheld"))
    if symbols.inherited and not is_brief:
        section.say(Message("endemic.alone"))
    others = list(symbols.solutions[0 if is_brief else symbols.inherited :])
    if found:
        own = others.pop() if found.polynomial else None
        if not (is_brief and is_short):
            _Derivation(section, model, found, summary=not is_short and summary).add()
        if own and own.unknown is None and own.size < LONGEST_CLOSED:
            section.say(Message("equilibria.endemic_state"), summary=is_short).report = False
            section.say(Message("endemic.closed"))
            _add_solution(section, model, own, is_short)
    used = len(found.polynomial) if found and len(found.polynomial) > 2 else 0  # names of coefficients
    for k, solution in enumerate(others[:_MOST_SOLUTIONS]):
        empty = [math(starred(x), "= 0") for x in found.system.divided if solution.state[x] == 0] if found else []
        key = "another_state" if k else "endemic_state" if solution.kind == "endemic" else "state"
        if empty or solution.unknown is None:
            section.say(Message("endemic.lost" if empty else f"equilibria.{key}", empty=empty), summary=summary)
        _add_solution(section, model, solution, summary, used)
        used += len(solution.coefficients)
    if not (is_brief or others or found):
        _add_pair(section, model, symbols)


def _add_pair(section: Section, model: Model, symbols: EquilibriumFormulas) -> None:
    """Where one unknown will not do, the two equations in two forces of infection."""
    healthy = reproduction(model).disease_free
    if not infection(model).compartments or (healthy and (healthy.is_on_continuum or healthy.drift == "drained")):
        return
    found = checked_reduction(model, symbols.assumed, 2)[0] if len(conservation(model).states) <= MOST_STATES else None
    if found is None:
        section.say(Message("endemic.none_together" if symbols.inherited else "endemic.none"))
    else:
        _Derivation(section, model, found, summary=False).add()


def _add_solution(section: Section, model: Model, solution: Solution, summary: bool, first: int = 0) -> None:
    """One that elimination found, or the closed form in which a derivation ends."""
    short, unknown = shorthand_of(model), solution.unknown
    stars = {} if unknown is None else {unknown: starred(unknown)}
    written = (lambda expr: expr) if solution.where else short.shortened
    state = {x: written(value).xreplace(stars) for x, value in solution.state.items() if x != unknown}
    formulas = [*state.values(), *map(written, solution.coefficients)]
    if unknown is None:
        section.equations(state_rows(state, "*"), summary=summary)
    else:
        part = section.section(None, model.notation.with_variables(star := stars[unknown]))
        at_rest = {x: starred(x) for x in model.states}
        meaning = math(star) if solution.meaning is None else math(star, "=", solution.meaning.xreplace(at_rest))
        part.say(Message("equilibria.in_terms_of", unknown=meaning), summary=summary)
        part.equations(state_rows(state, "*"), summary=summary)
        part.say(Message("equilibria.polynomial", unknown=star), summary=summary)
        add_polynomial(part, model, star, formulas[len(state) :], summary=summary, first=first)
    section.equations(((name, "=", value) for name, value in solution.where.items()), summary=summary)
    if summary and (used := [name for name in short.rates if any(f.has(name) for f in formulas)]):
        rows = ((name, "=", short.rates[name]) for name in used if name not in solution.where)
        section.equations(rows, summary=True).report = False


class _Derivation:
    """Writes out a reduction. Each abbreviation is defined after the display that first uses it."""

    def __init__(self, section: Section, model: Model, found: Reduction, *, summary: bool) -> None:
        self.model, self.found, self.summary = model, found, summary
        system, given = found.system, found.order.given
        named = (x for x, value in system.constants.items() if x != value)
        self.stars = {x: starred(x) for x in (*model.states, *system.unknowns, *named)}
        self.factors = dict(zip(_recurring(found), series(model, "factor"), strict=False))
        self.meanings = {**found.names.meanings, **{name: factor for factor, name in self.factors.items()}}
        healthy = reproduction(model).disease_free
        self.defined = {*model.bodies, *system.constants, *given}
        self.earlier = {*shorthand_of(model).rates, *(healthy.levels if healthy else ())}  # but not in a summary
        sums = {part for value in (*found.values.values(), *found.ratios) for part in value.atoms(Add)}
        typed = {self.shown(p, is_whole=False): self._descending(p) for p in sums if p.has(*given)}
        order = sorted(self.stars, key=lambda x: x not in system.forces)
        later = [
            *(name for name in self.meanings if name not in model.notation.rank),
            *map(self.stars.__getitem__, order),
        ]
        rank = {**model.notation.rank, **{x: len(model.notation.rank) + k for k, x in enumerate(later)}}
        notation = replace(model.notation, rank=rank, typed={**model.notation.typed, **typed})
        variables = [*self.stars.values(), *self.factors.values()]
        title = Message("endemic.title" if len(reproduction(model).strains) < 2 else "endemic.both")
        self.section = section.section(None if summary else title, notation.with_variables(*variables))

    def shown(self, expr: Expr, *, is_whole: bool = True) -> Expr:
        return (expr.xreplace(self.factors) if is_whole else expr).xreplace(self.stars)

    def _descending(self, polynomial: Expr) -> tuple[Expr, ...]:
        def degree(term: Expr) -> Expr:
            return sum(f.as_base_exp()[1] for f in Mul.make_args(term) if f.as_base_exp()[0] in self.found.order.given)

        terms = sorted(self.model.notation.summands(polynomial), key=degree, reverse=True)
        return tuple(self.shown(term, is_whole=False) for term in terms)

    def add(self) -> None:
        found, given = self.found, [self.stars[x] for x in self.found.order.given]
        self._add_names()
        is_long = len(found.ratios) > 1 and sum(map(size, (*found.values.values(), *found.ratios))) > _LONGEST_PAIR
        key = "endemic.given" if found.unknown in found.system.forces else "endemic.given_other"
        self.section.say(Message(key, names=given), summary=self.summary)
        if sources := [_source(step) for step in found.order.steps if step.is_borrowed and len(step.unknowns) == 1]:
            self.section.say(Message("endemic.sources", sources=sources))
        for is_single, steps in groupby(found.order.steps, key=lambda step: len(step.unknowns) == 1):
            for group in [list(steps)] if is_single else ([step] for step in steps):
                if is_single and group[0] is not found.order.steps[0]:
                    self.section.say(Message("endemic.then"), summary=self.summary)
                self._add_steps(group, is_solved=not is_long)
        if found.first:
            self._add_first(*found.first)
        closing = [self._balance(equation) for equation in found.order.closing]
        self.section.say(Message("endemic.left", count=len(closing)), summary=self.summary)
        self.section.equations(closing, summary=self.summary)
        if len(closing) > 1:
            if not is_long:
                self.section.say(Message("endemic.ratio"))
                self.section.equations((self.shown(ratio), "= 1") for ratio in found.ratios)
                self._define(ratio.xreplace(self.factors) for ratio in found.ratios)
            self.section.say(Message("endemic.pair", names=given))
        else:
            self._add_equation(attempt(limits.ROOT_SIGNS, lambda: root_count(self.model, found)))

    def _add_names(self) -> None:
        found, system, section = self.found, self.found.system, self.section
        equations = [*(e for step in found.order.steps for e in step.equations), *found.order.closing]
        used = {*found.values, *(x for e in equations for x in (e.owner, *e.net.free_symbols))}
        section.say(Message("endemic.opening"))
        if found.twins:
            pairs = [math(self.stars[x], "=", self.stars[twin]) for x, twin in found.twins.items()]
            section.say(Message("endemic.symmetric", equalities=pairs), summary=self.summary)
        if new := [x for x in system.bodies if x in used and x not in self.model.bodies and x in self.stars]:
            forces = [x for x in new if x in system.forces]
            section.say(Message("endemic.forces" if forces else "endemic.totals"), summary=self.summary)
            section.equations(((x, "=", system.bodies[x]) for x in new), summary=self.summary)
            section.introduce(forces, Message("endemic.symbol.force"))
            for total in (x for x in new if x in system.totals):
                section.introduce([total], Message("region.symbol.total", names=system.totals[total]))
        constants = {x: value for x, value in system.constants.items() if x in used | self._folded() and x != value}
        if constants:
            section.say(
                Message(
                    "endemic.constants" if system.are_constants_unique else "endemic.constants_taken",
                    names=list(constants),
                ),
                summary=self.summary,
            )
            rows = ((self.stars[x], "=", shorthand_of(self.model).named(value)) for x, value in constants.items())
            section.equations(rows, summary=self.summary)
        if system.divided:
            section.say(Message("endemic.divided", names=system.divided), summary=self.summary)

    def _folded(self) -> set[Symbol]:
        """The user's own names whose values stand in the equations in their place."""
        return {x for x in self.found.system.constants if x in self.model.symbols.values()}

    def _balance(self, equation: RestEquation) -> Formula:
        return math(equation.losses.xreplace(self.stars), "=", equation.gains.xreplace(self.stars))

    def _add_steps(self, steps: Sequence[LinearStep], *, is_solved: bool) -> None:
        """Steps of one unknown each, or one step of several."""
        section, values = self.section, {x: self.found.values[x] for step in steps for x in step.unknowns}
        rows = [(self.stars[x], "=", self.shown(value)) for x, value in values.items()]
        if len(steps) == len(values):
            ways = [step.equations[0].solved_for(step.unknowns[0]).xreplace(self.stars) for step in steps]
            ends = [row[1:] if is_solved and row[2] != way else () for row, way in zip(rows, ways, strict=True)]
            section.equations((row[0], "=", way, *end) for row, way, end in zip(rows, ways, ends, strict=True))
            section.equations(rows, summary=self.summary).report = False
        else:
            section.say(Message("endemic.system", names=[self.stars[x] for x in values]))
            section.equations(map(self._balance, steps[0].equations))
            if is_solved:
                section.say(Message("endemic.solution"))
                section.equations(rows, summary=self.summary)
        if is_solved:
            self._define(value.xreplace(self.factors) for value in values.values())

    def _define(self, formulas: Iterable[Expr]) -> None:
        names = needed(formulas, {name: meaning for name, meaning in self.meanings.items() if name not in self.defined})
        self.defined.update(names)
        rows = {name: (name, "=", self.shown(self.meanings[name], is_whole=False)) for name in names}
        if own := [name for name in names if name not in self.earlier]:
            self.section.say(Message("document.where"), summary=self.summary)
            self.section.equations((rows[name] for name in own), summary=self.summary)
        self.section.equations((rows[x] for x in names if x not in own), summary=self.summary).report = False
        factors = [name for name in own if name in self.factors.values()]
        self.section.introduce([name for name in own if name not in factors], Message("endemic.symbol.constants"))
        self.section.introduce(factors, Message("endemic.symbol.factors"))

    def _add_first(self, equation: RestEquation, ratio: Expr) -> None:
        y, section = self.found.order.given[1], self.section
        section.say(Message("endemic.first", equation=self._balance(equation), name=self.stars[y]))
        section.equation(self.shown(ratio), "= 1")
        section.equation(self.stars[y], "=", self.shown(self.meanings[y]), summary=self.summary)
        self._define(formula.xreplace(self.factors) for formula in (ratio, self.meanings[y]))

    def _add_equation(self, count: RootCount | None) -> None:
        found, section, x = self.found, self.section, self.stars[self.found.unknown]
        section.say(Message("endemic.ratio"), summary=self.summary)
        ratio = self.shown(found.ratios[0])
        section.equation("H(", x, ") =", ratio, "= 1", summary=self.summary)
        section.introduce([math("H")], Message("endemic.symbol.ratio"))
        self._define([found.ratios[0].xreplace(self.factors)])
        if threshold := count.threshold if count else None:
            key = "endemic.start" if threshold.factor == 1 else "endemic.start_sign"
            section.say(Message(key, value=math("H(", threshold.at, ")"), power=threshold.power))
        if found.polynomial:
            self._add_polynomial(threshold)
        if count:
            CountOfStates(self.model, found, count, self.shown, self.summary).add(section)

    def _add_polynomial(self, threshold: AtThreshold | None) -> None:
        found, section, x = self.found, self.section, self.stars[self.found.unknown]
        *higher, constant = (self.shown(c, is_whole=False) for c in found.polynomial[::-1])
        last, excess = math(constant), -constant
        if threshold and threshold.at == 0 and threshold.factor is not None:
            scale = self.shown(found.bottom[0] * threshold.factor, is_whole=False)
            last, excess = math(constant, "=", scale * (1 - threshold.power)), scale * (threshold.power - 1)
        if len(higher) == 1:
            section.say(Message("endemic.linear", name=x), summary=self.summary)
            section.equation(x, "=", excess / higher[0], summary=self.summary)
        else:
            section.say(Message("endemic.cleared" if found.top else "endemic.factored", name=x), summary=self.summary)
            add_polynomial(section, self.model, x, [*higher, last], summary=self.summary)
        self._define(found.polynomial)
        if not self.model.unvalued and (roots := admissible_roots(self.model, found)) is not None:
            values = [math(x, "=", root) for root in roots]
            section.say(Message("endemic.at_values" if roots else "endemic.none_at_values", roots=values))


def _source(step: LinearStep) -> Message:
    return Message(f"endemic.source.{step.equations[0].kind}", name=step.unknowns[0], owner=step.equations[0].owner)


def _recurring(found: Reduction) -> list[Expr]:
    """The long factors that several formulas have."""
    products = (*found.values.values(), *found.ratios)
    bases = (factor.as_base_exp()[0] for product in products for factor in Mul.make_args(product))
    uses = Counter(base for base in bases if base.is_Add and base.has(*found.order.given))
    return [base for base, count in uses.items() if count > 2 and (count - 1) * (size(base) - 3) >= _WORTH_A_NAME]
