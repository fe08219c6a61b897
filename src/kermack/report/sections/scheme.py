"""A Runge-Kutta scheme at a fixed step, written out for the model, with its first steps."""

from __future__ import annotations

from fractions import Fraction
from math import lcm
from typing import Any

from sympy import Mod, Symbol, ceiling, floor

from kermack.engine.tableaus import Row, Tableau
from kermack.formats.typeset import name_parts
from kermack.model.arithmetic import subexpressions
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.ordering import names_used
from kermack.model.parts import TIME
from kermack.report.document import Section
from kermack.report.formula import Formula, Rounded, Stacked, Terms, math
from kermack.report.working import spare_letter
from kermack.studies.simulate.first_steps import FirstSteps, first_steps
from kermack.studies.simulate.simulation import Simulation

_MOST_COMPARTMENTS = 20
_MOST_ARGUMENTS = 6
_DIGITS = 8


class _Letters:
    """The scheme's notation. A compartment stands for that component, and None for the whole vector."""

    def __init__(self, model: Model) -> None:
        self.model, self.is_timed = model, not model.dependents({TIME}).isdisjoint(_used(model))
        choices = ("h", "s", "eta"), ("f", "g", "F"), ("x", "y", "u"), ("K", "L", "M", "W"), ("n", "m", "j")
        self.h, self.f, self.x, self.k, self.n = (Symbol(spare_letter(model, *letters)) for letters in choices)

    def state(self, x: Symbol | None, later: bool = False) -> Formula:
        """The count of steps stands above a name if there are subscripts below."""
        count = math(self.n, "+ 1" * later)
        if x is not None and any(name_parts(y.name)[1] for y in self.model.states):
            return math(x, "^(", (count,), ")")
        return math(x or self.x, "_(", count, ")")

    def stage(self, number: int, x: Symbol | None) -> Symbol:
        return Symbol(f"{self.k}_{number + 1}" + (f"_{x.name.replace('_', '')}" if x else ""))

    def rate(self, x: Symbol | None) -> Formula:
        return math(self.f, "_", x) if x else math(self.f)

    def part_of_step(self, denominator: int) -> Formula:
        return math(self.h) if denominator == 1 else math(Stacked(math(self.h), math(denominator)))

    def moved(self, row: Row, x: Symbol | None) -> Formula:
        """The state plus the step times a row's sum of stages, with their common denominator in front."""
        if not row:
            return math(self.state(x))
        weights = {k: Fraction(weight).limit_denominator(100) for k, weight in row.items()}
        below = lcm(*(weight.denominator for weight in weights.values()))
        terms = Terms([int(weight * below) * self.stage(k, x) for k, weight in weights.items()])
        return math(self.state(x), "+", self.part_of_step(below), terms if len(row) == 1 else (terms,))

    def rows(self, tableau: Tableau, x: Symbol | None) -> list[tuple[Any, ...]]:
        found = []
        for k in range(tableau.stages):
            node, time = tableau.nodes[k], Symbol(f"t_{self.n}")
            when = [math(time, "+", self.part_of_step(round(1 / node))) if node else time] * self.is_timed
            where = [self.moved(tableau.rows[k], y) for y in (self.model.states if x else [None])]
            found.append((self.stage(k, x), "=", self.rate(x), (*when, *where)))
        return [*found, (self.state(x, later=True), "=", self.moved(tableau.rows[-1], x))]


def _used(model: Model) -> set[Symbol]:
    equations = model.equations.values()
    return {*names_used(model, equations), *(symbol for rate in equations for symbol in rate.free_symbols)}


def add_scheme(report: Section, result: Simulation) -> None:
    model, section = result.model, report.section(Message("scheme.title"))
    if len(model.states) > _MOST_COMPARTMENTS:
        section.say(Message("scheme.too_large", most=_MOST_COMPARTMENTS))
        return
    steps, letters = first_steps(result), _Letters(model)
    _add_system(section, model, letters)
    now = math(Symbol(f"t_{letters.n}"), "=", letters.n, letters.h)
    section.say(Message("scheme.step", step=math(letters.h, "=", result.step), state=letters.state(None), time=now))
    section.equations(letters.rows(steps.tableau, None))
    if 1 < len(model.states) <= _MOST_ARGUMENTS:
        section.say(Message("scheme.component", name=model.states[0]))
        section.equations(letters.rows(steps.tableau, model.states[0]))
    if model.events:
        section.say(Message("scheme.jumps"))
    _add_tables(section, model, steps, letters)
    stages = [letters.stage(k, None) for k in range(steps.tableau.stages)]
    meanings = {"step": [letters.h], "state": [letters.x], "rates": [letters.f], "stages": stages, "count": [letters.n]}
    for key, symbols in meanings.items():
        section.introduce(symbols, Message(f"scheme.symbol.{key}"))


def _add_system(section: Section, model: Model, letters: _Letters) -> None:
    arguments = (*[TIME] * letters.is_timed, letters.x)
    system = math(letters.x, "' =", letters.f, arguments)
    section.say(Message("scheme.system", state=math(letters.x, "=", model.states), system=system))
    section.equations((letters.rate(x), "=", Terms(terms) if terms else 0) for x, terms in model.terms.items())
    if definitions := [d for d in model.definitions if d.symbol in _used(model)]:
        section.say(Message("scheme.definitions"))
        section.equations((d.symbol, "=", d.expr) for d in definitions)


def _add_tables(section: Section, model: Model, steps: FirstSteps, letters: _Letters) -> None:
    parts = subexpressions(model.vector_field.values())  # a step ends at a switch, and where a root runs empty
    has_steps = any(isinstance(p, floor | ceiling | Mod) or (p.is_Pow and not p.exp.is_Integer) for p in parts)
    if steps.agrees:
        header = [Message("common.compartment"), *(letters.stage(k, None) for k in range(len(steps.stages)))]
        columns = zip(model.states, *steps.stages, strict=True)
        rows = ([x, *(Rounded(float(value), _DIGITS) for value in values)] for x, *values in columns)
        section.table(header, rows, Message("scheme.stages"))
    elif model.events or model.comparisons or has_steps or len(steps.times) == 2:
        section.say(Message("scheme.cut_short"))
    else:
        section.warn(Message("scheme.differs"))
    states = enumerate(zip(steps.times, steps.states, strict=True))
    lines = ([k, float(time), *(Rounded(float(value), _DIGITS) for value in state)] for k, (time, state) in states)
    section.table([letters.n, Symbol(f"t_{letters.n}"), *model.states], lines, Message("scheme.states"))
