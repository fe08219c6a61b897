"""A model as SBML and XPPAUT give it: any name may have a rate, a rule or an initial value, or be set by an event."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from sympy import Expr, Ne, Piecewise, S, Symbol
from sympy.logic.boolalg import Boolean

from kermack.model.branches import conditional
from kermack.model.errors import Place
from kermack.model.message import Message
from kermack.model.names import fresh_name
from kermack.model.parts import Flow

_RESERVED = ("t", "and", "or", "not")


@dataclass(frozen=True)
class DraftEvent:
    """Assignments that are made, all at once, `delay` after `condition` turns true."""

    condition: Boolean
    assignments: dict[Symbol, Expr]
    place: Place
    delay: Expr = S.Zero
    fires_at_start: bool = False  # if the condition already holds at time 0
    reads_late: bool = False  # values are read when it acts, after earlier events, and not when it is triggered
    cancellable: bool = False  # an earlier event that makes the condition false calls it off
    priority: Expr | None = None


@dataclass
class Draft:
    """What a reader has collected from a file, before its names are sorted into compartments and parameters."""

    name: str
    title: str = ""
    time_unit: str = ""
    starts: dict[Symbol, Expr | None] = field(default_factory=dict)  # at time 0, for every name without a rule
    rules: dict[Symbol, Expr] = field(default_factory=dict)
    rates: dict[Symbol, list[Expr]] = field(default_factory=dict)  # the terms of each equation, flows aside
    flows: list[Flow] = field(default_factory=list)
    events: list[DraftEvent] = field(default_factory=list)  # in the order in which simultaneous ones act
    queues_events: bool = False  # by SBML's rules
    descriptions: dict[Symbol, str] = field(default_factory=dict)
    places: dict[Symbol, Place] = field(default_factory=dict)
    used: dict[Symbol, int] = field(default_factory=dict)  # in order of first use
    notices: list[Message] = field(default_factory=list)
    taken: set[str] = field(default_factory=set)

    def symbol(self, name: str) -> Symbol:
        """The symbol for a name in the file, renamed if the model language reserves it. Add it to `taken` first."""
        if name not in _RESERVED:
            return Symbol(name)
        renamed = self.fresh(name)
        self.notices.append(Message("reading.renamed", name=name, new=renamed.name))
        return renamed

    def fresh(self, stem: str) -> Symbol:
        self.taken.update(_RESERVED)
        name = fresh_name(stem, self.taken)
        self.taken.add(name)
        return Symbol(name)

    def formulas(self, without: DraftEvent | None = None) -> Iterator[Expr]:
        """Every formula of the rates, flows, rules and events, and each name that an event sets."""
        yield from (term for terms in self.rates.values() for term in terms)
        yield from (flow.rate for flow in self.flows)
        yield from self.rules.values()
        for event in self.events:
            if event is not without:
                yield from (event.condition, event.delay, *event.assignments, *event.assignments.values())

    def use(self, symbol: Symbol) -> Symbol:
        self.used.setdefault(symbol, len(self.used))
        return symbol


def as_quantity(value: Expr | Boolean) -> Expr:
    """A condition counts as 1 where it holds and 0 elsewhere."""
    return value if isinstance(value, Expr) else conditional([(S.One, value), (S.Zero, True)])


def as_condition(value: Expr | Boolean) -> Boolean:
    """A quantity counts as true where it is not 0."""
    if isinstance(value, Piecewise) and [branch.expr for branch in value.args] == [1, 0]:
        return value.args[0].cond
    return Ne(value, 0) if isinstance(value, Expr) else value
