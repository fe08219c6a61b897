"""The parts that a model is made of."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from sympy import Expr, S, Symbol, oo
from sympy.logic.boolalg import Boolean

from kermack.model.errors import Place

TIME = Symbol("t")

Assignments = tuple[tuple[Symbol, Expr], ...]


@dataclass(frozen=True)
class Range:
    """The values from `low` to `high`. Either end may be infinite."""

    low: Expr
    high: Expr
    includes_low: bool = True
    includes_high: bool = True

    def __contains__(self, value: Expr | float) -> bool:
        above = value >= self.low if self.includes_low else value > self.low
        below = value <= self.high if self.includes_high else value < self.high
        return bool(above) and bool(below)

    def __str__(self) -> str:
        low, high = float(self.low), float(self.high)
        return f"{'[' if self.includes_low else '('}{low:g}, {high:g}{']' if self.includes_high else ')'}"


POSITIVE = Range(S.Zero, oo, includes_low=False, includes_high=False)
NON_NEGATIVE = Range(S.Zero, oo, includes_high=False)
REAL = Range(-oo, oo, includes_low=False, includes_high=False)


@dataclass(frozen=True)
class Parameter:
    """A constant. Without a value it stays symbolic."""

    symbol: Symbol
    value: Expr | None = None
    declared: Range | None = None
    description: str = ""
    place: Place | None = None

    @property
    def range(self) -> Range:
        """The declared range. With none: positive, or non-negative if the value is 0, or real if it is negative."""
        if self.declared is not None:
            return self.declared
        if self.value is None or self.value > 0:
            return POSITIVE
        return NON_NEGATIVE if self.value == 0 else REAL


@dataclass(frozen=True)
class Definition:
    """A name for an expression in other names."""

    symbol: Symbol
    expr: Expr
    description: str = ""
    place: Place | None = None

    @cached_property
    def uses(self) -> set[Symbol]:
        return set(self.expr.free_symbols)


@dataclass(frozen=True)
class Compartment:
    """A state variable: the terms of its equation as typed, and its initial value in terms of constants."""

    symbol: Symbol
    terms: tuple[Expr, ...] = ()
    initial: Expr | None = None
    range: Range = NON_NEGATIVE  # of the initial value
    description: str = ""
    place: Place | None = None
    initial_place: Place | None = None
    start: Symbol | None = None  # the constant that holds the initial value, if other formulas use that value


@dataclass(frozen=True)
class Group:
    """A named list of labels, such as age classes, over which an index runs."""

    name: str
    labels: tuple[str, ...]
    indices: tuple[str, ...] = ()  # as declared


@dataclass(frozen=True)
class Family:
    """An indexed name such as `S[i]`, and the scalar names that it expands to, by their labels."""

    name: str
    groups: tuple[Group, ...]
    members: Mapping[tuple[str, ...], Symbol]


@dataclass(frozen=True)
class ConstantMatrix:
    """A matrix of numbers, such as contact rates. Its entries stand in formulas as numbers, and are not parameters."""

    name: str
    groups: tuple[Group, Group]
    rows: tuple[tuple[Expr, ...], ...]
    description: str = ""


@dataclass(frozen=True)
class Flow:
    """Movement at `rate` from one compartment to another. None is the outside."""

    source: Symbol | None
    target: Symbol | None
    rate: Expr
    place: Place | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Pulse:
    """A jump at time `first`, and then every `period` if there is one. Right-hand sides read the state before it."""

    first: Expr
    period: Expr | None
    assignments: Assignments
    place: Place | None = None


@dataclass(frozen=True)
class Trigger:
    """A jump each time that `condition` turns from false to true.

    Triggers that are set off together all act, in order, before their conditions are tested again. But if any of a
    model's triggers `is_queued`, they act one at a time by priority, with a test after each, as SBML's events do.
    """

    condition: Boolean
    assignments: Assignments
    place: Place | None = None
    priority: float | None = None  # the highest acts first, and None counts as 0
    cancellable: bool = False  # it is dropped if its condition turns false while it waits
    reads_early: bool = False  # right-hand sides read the state that set it off, not the state at its turn
    fires_at_start: bool = False  # if the condition already holds at time 0

    @property
    def is_queued(self) -> bool:
        return self.priority is not None or self.cancellable or self.reads_early


def by_priority(triggers: Iterable[Trigger]) -> list[Trigger]:
    """The triggers in the order in which they act when set off together."""
    return sorted(triggers, key=lambda trigger: -(trigger.priority or 0))
