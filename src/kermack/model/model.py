"""A system of ordinary differential equations with its values, pulses and the way it was written."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath

from sympy import Add, Expr, S, Symbol
from sympy.core.relational import Relational

from kermack.model.arithmetic import subexpressions, substitute
from kermack.model.branches import Expander
from kermack.model.errors import KermackError
from kermack.model.message import Message
from kermack.model.names import member_name, spelled_out, suggestion
from kermack.model.notation import Notation
from kermack.model.parts import (
    TIME,
    Assignments,
    Compartment,
    ConstantMatrix,
    Definition,
    Family,
    Flow,
    Parameter,
    Pulse,
    Trigger,
)
from kermack.model.presentation import Presentable


@dataclass(frozen=True, eq=False, repr=False)
class Model(Presentable):
    """An epidemic model. Its symbols are plain SymPy symbols, and its numbers are exact."""

    compartments: tuple[Compartment, ...]
    parameters: tuple[Parameter, ...] = ()
    definitions: tuple[Definition, ...] = ()  # each uses only those before it
    flows: tuple[Flow, ...] = ()  # typed as arrows; they add to the compartments' own terms
    pulses: tuple[Pulse, ...] = ()
    triggers: tuple[Trigger, ...] = ()
    infected: tuple[Symbol, ...] | None = None  # None leaves it to the analysis
    new_infections: tuple[Expr, ...] | None = None
    title: str = ""
    time_unit: str = ""
    name: str = "model"  # of the file or example
    text: str = ""  # in the model language and complete in itself: as typed, or as translated from another format
    notation: Notation = field(default_factory=Notation)
    notices: tuple[Message, ...] = ()
    families: tuple[Family, ...] = ()  # the indexed names of a model with groups
    tables: tuple[ConstantMatrix, ...] = ()
    indexed_lines: tuple[str, ...] = ()  # its equations, flows and definitions as typed, before indices are expanded
    whole: Model | None = None  # of a sub-model: the model that it is part of
    tag: str = ""  # of a sub-model: the letter that marks the symbols of its analysis

    def __post_init__(self) -> None:
        if self.notation.tag != self.tag:  # so that a sub-model's section prints its own R0
            object.__setattr__(self, "notation", replace(self.notation, tag=self.tag))

    def __repr__(self) -> str:
        return f"<Model {self.heading!r}: {', '.join(map(str, self.states))}>"

    @property
    def heading(self) -> str:
        """The title, or else the file's name without its folder."""
        return self.title or PurePath(self.name).name

    @cached_property
    def states(self) -> tuple[Symbol, ...]:
        return tuple(compartment.symbol for compartment in self.compartments)

    @cached_property
    def terms(self) -> dict[Symbol, tuple[Expr, ...]]:
        """The signed terms of each equation in the order typed, flows included."""
        terms = {compartment.symbol: list(compartment.terms) for compartment in self.compartments}
        for flow in self.flows:
            if flow.source is not None:
                terms[flow.source].append(-flow.rate)
            if flow.target is not None:
                terms[flow.target].append(flow.rate)
        return {state: tuple(found) for state, found in terms.items()}

    @cached_property
    def equations(self) -> dict[Symbol, Expr]:
        """Each right-hand side, with definitions under their names."""
        return {state: Add(*terms) for state, terms in self.terms.items()}

    @cached_property
    def bodies(self) -> dict[Symbol, Expr]:
        """What each definition stands for, as typed."""
        return {definition.symbol: definition.expr for definition in self.definitions}

    @cached_property
    def vector_field(self) -> dict[Symbol, Expr]:
        """Each right-hand side in compartments, parameters and time alone."""
        return {state: self.expand(rate) for state, rate in self.equations.items()}

    @property
    def events(self) -> tuple[Pulse | Trigger, ...]:
        """Whatever makes the state jump."""
        return (*self.pulses, *self.triggers)

    @cached_property
    def values(self) -> dict[Symbol, Expr]:
        """The parameters that have a value."""
        return {p.symbol: p.value for p in self.parameters if p.value is not None}

    @cached_property
    def initial(self) -> dict[Symbol, Expr]:
        """The initial state in terms of parameters. A compartment without an initial value starts empty."""
        return {c.symbol: S.Zero if c.initial is None else self.expand(c.initial) for c in self.compartments}

    @cached_property
    def unvalued(self) -> tuple[Symbol, ...]:
        return tuple(p.symbol for p in self.parameters if p.value is None)

    @cached_property
    def varying(self) -> frozenset[Symbol]:
        """Time, the compartments, and the definitions that depend on either."""
        return self.dependents({TIME, *self.states})

    @cached_property
    def is_autonomous(self) -> bool:
        """Whether the model is a plain flow: no pulse, no trigger and no time in its equations."""
        return not self.events and self.dependents({TIME}).isdisjoint(subexpressions(self.equations.values()))

    @cached_property
    def comparisons(self) -> frozenset[Relational]:
        """The tests of its conditionals and triggers."""
        parts = subexpressions([*self.expressions(), *(definition.expr for definition in self.definitions)])
        return frozenset(part for part in parts if isinstance(part, Relational))

    @cached_property
    def symbols(self) -> dict[str, Symbol]:
        """Every compartment, parameter and definition by name."""
        return {symbol.name: symbol for symbol in (*self.states, *(p.symbol for p in self.parameters), *self.bodies)}

    @cached_property
    def membership(self) -> dict[Symbol, tuple[Family, tuple[str, ...]]]:
        """The family and the labels of each name that came from an indexed one."""
        return {symbol: (family, labels) for family in self.families for labels, symbol in family.members.items()}

    @cached_property
    def _spellings(self) -> dict[str, Symbol]:
        return {spelled_out(name): symbol for name, symbol in reversed(self.symbols.items())}

    @cached_property
    def _expander(self) -> Expander:
        expander = Expander({})
        for definition in self.definitions:
            expander.known[definition.symbol] = expander(definition.expr)
        return expander

    def dependents(self, symbols: set[Symbol]) -> frozenset[Symbol]:
        """`symbols` and the definitions that depend on them."""
        found = set(symbols)
        for definition in self.definitions:
            if not found.isdisjoint(definition.uses):
                found.add(definition.symbol)
        return frozenset(found)

    def expand(self, expr: Expr) -> Expr:
        """`expr` with definitions written out, and with abs, min and max as conditionals."""
        return self._expander(expr)

    def evaluate(self, expr: Expr) -> Expr:
        """`expr` written out at the parameters' values."""
        return expr if expr.is_Number else substitute(self.expand(expr), self.values)

    def find(self, name: str) -> Symbol | None:
        """The symbol of that name in any spelling, so that `beta` finds `β`, and `S[old]` finds `S_old`."""
        if indexed := re.fullmatch(r"(\w+)\[([^][]+)\]", name):
            name = member_name(indexed[1], indexed[2].split(","))
        return self.symbols.get(name) or self._spellings.get(spelled_out(name))

    def parameter(self, name: str | Symbol) -> Parameter:
        """The parameter of that name, or an error that says what the name is instead."""
        symbol = self.find(str(name))
        for parameter in self.parameters:
            if parameter.symbol == symbol:
                return parameter
        hint = suggestion(str(name), (p.symbol.name for p in self.parameters))
        if symbol is None:
            raise KermackError(f"{self.name} has no parameter '{name}'.", hint=hint)
        kind = "compartment" if symbol in self.states else "definition"
        raise KermackError(f"'{name}' is a {kind} of {self.name}, not a parameter.", hint=hint)

    def expressions(self) -> Iterator[Expr]:
        """Every expression that the motion depends on, definitions aside."""
        yield from self.equations.values()
        yield from (c.initial for c in self.compartments if c.initial is not None)
        for pulse in self.pulses:
            yield from (pulse.first, pulse.period or S.Zero, *(value for _, value in pulse.assignments))
        for trigger in self.triggers:
            yield from (trigger.condition, *(value for _, value in trigger.assignments))

    def mapped(self, change: Callable[[Expr], Expr]) -> Model:
        """The model with `change` applied to each of its formulas."""

        def optional(expr: Expr | None) -> Expr | None:
            return None if expr is None else change(expr)

        def assigned(assignments: Assignments) -> Assignments:
            return tuple((state, change(value)) for state, value in assignments)

        return replace(
            self,
            compartments=tuple(
                replace(c, terms=tuple(map(change, c.terms)), initial=optional(c.initial)) for c in self.compartments
            ),
            definitions=tuple(
                d if (new := change(d.expr)) is d.expr else replace(d, expr=new) for d in self.definitions
            ),
            flows=tuple(replace(flow, rate=change(flow.rate)) for flow in self.flows),
            pulses=tuple(
                Pulse(change(p.first), optional(p.period), assigned(p.assignments), p.place) for p in self.pulses
            ),
            triggers=tuple(
                replace(t, condition=change(t.condition), assignments=assigned(t.assignments)) for t in self.triggers
            ),
            new_infections=self.new_infections and tuple(map(change, self.new_infections)),
        )

    def require_values(self, purpose: str, besides: Collection[Symbol] = ()) -> None:
        """Refuse a task that needs numbers while a parameter has none.

        Args:
            purpose: The task, as the error names it: "A simulation".
            besides: Parameters that need no value, since the task varies them.
        """
        if missing := [symbol for symbol in self.unvalued if symbol not in besides]:
            first, names = self.parameter(missing[0]), ", ".join(map(str, missing))
            hint = f"Give each a value in the file, or with --set {first.symbol}=VALUE."
            if (near := suggestion(first.symbol.name, map(str, {*self.values, *self.states}))).startswith("Did"):
                hint = near
            raise KermackError(f"{purpose} needs a value for {names}.", first.place, hint)


def require_model(given: object) -> None:
    """Refuse what is easily passed in a model's place: its text, its name or its path."""
    if not isinstance(given, Model):
        hint = "Make one with kermack.load(file) or kermack.parse(text)."
        raise KermackError(f"A model is needed, not a {type(given).__name__}.", hint=hint)
