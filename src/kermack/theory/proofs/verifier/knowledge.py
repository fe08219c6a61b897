"""What has been established so far, and the small checks that every step uses."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from sympy import Add, Expr, S, Symbol

from kermack.algebra.inequalities import Region
from kermack.algebra.matrices import derivative
from kermack.formats.claims import star
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.parts import NON_NEGATIVE, TIME
from kermack.theory.proofs.certificate import Certificate, Setting, Step

T = TypeVar("T")


class Rejected(Exception):
    """A hypothesis was not proved. It may still be true."""

    def __init__(self, reason: Message) -> None:
        self.reason = reason


def require(condition: T | None, reason: Message | None = None) -> T:
    """Raise `Rejected` if the condition is false, empty or None. Otherwise return it."""
    if not condition:
        raise Rejected(reason or Message("unproved.step"))
    return condition


def require_sign(region: Region, expr: Expr, *, strict: bool = False) -> None:
    """expr is defined, and expr >= 0 or expr > 0."""
    require_analytic(region, expr)
    require(region.holds(expr, strict=strict))


def require_analytic(region: Region, *exprs: Expr) -> None:
    for expr in exprs:
        require(region.is_analytic(expr), Message("unproved.smooth"))


@dataclass(frozen=True)
class Jump:
    period: Expr
    values: Mapping[Symbol, Expr]


@dataclass(frozen=True)
class Lemma:
    """A step that was checked, with what the check worked out on the way, for the report."""

    step: Step
    before: Knowledge = field(repr=False)
    details: Any = None


@dataclass(frozen=True, eq=False)
class Knowledge:
    """The facts proved so far about solutions and about K, which is any compact invariant set.

    Every fact about the state in `region` is linear in the state, so that the region is convex.
    """

    model: Model = field(repr=False)
    setting: Setting
    rates: Mapping[Symbol, Expr]
    pulse: Jump | None
    region: Region  # it contains K
    unbounded: tuple[Symbol, ...]
    feasible: Region | None = None
    trap: Region | None = None  # the last `region` that is positively invariant
    present: tuple[tuple[Symbol, ...], ...] = ()  # groups of compartments whose sum is positive on K and at the start
    loopless: tuple[Symbol, ...] = ()  # K has no closed invariant curve in these coordinates
    acyclic: bool = False
    oscillates: bool = False
    periodic: tuple[Symbol, ...] = ()  # on K each of these is one periodic function of time
    lines: tuple[Lemma, ...] = field(default=(), repr=False)

    @property
    def states(self) -> tuple[Symbol, ...]:
        return tuple(self.rates)

    @property
    def free(self) -> tuple[Symbol, ...]:
        return tuple(x for x in self.rates if x not in self.region.solved)

    @property
    def converges(self) -> bool:
        """K is one point or, with pulses, one periodic orbit."""
        return self.feasible is not None and not self.unbounded and set(self.free) <= set(self.periodic)

    @property
    def has_no_cycles(self) -> bool:
        """No periodic orbit in the feasible set. A `Persistence` step has shown that for the face it leaves out."""
        return self.pulse is None and (self.acyclic or self.converges)

    @property
    def certificate(self) -> Certificate:
        ignored = tuple(x for x in self.model.states if x not in self.rates)
        return Certificate(self.setting, ignored, tuple(line.step for line in self.lines))

    def slope(self, expr: Expr, rates: Mapping[Symbol, Expr] = {}) -> Expr:
        """The derivative along solutions."""
        used = expr.free_symbols
        return Add(*(derivative(expr, x) * rates.get(x, rate) for x, rate in self.rates.items() if x in used))

    def jumped(self, expr: Expr) -> Expr:
        return expr.xreplace(self.pulse.values) if self.pulse else expr

    def states_in(self, expr: Expr) -> list[Symbol]:
        used = expr.free_symbols
        return [x for x in self.rates if x in used]

    def is_constant(self, expr: Expr) -> bool:
        """Whether `expr` depends only on parameters and on the equilibrium x*."""
        return expr.free_symbols <= self.region.ranges.keys() - self.rates.keys()

    def linear(self, expr: Expr) -> tuple[Expr, dict[Symbol, Expr]]:
        """The constant term and the coefficients of an expression that must be linear in the state."""
        weights = {x: derivative(expr, x) for x in self.states_in(expr)}
        weights = {x: w if self.is_constant(w) else self.setting.region.simplified(w) for x, w in weights.items()}
        constant = expr.xreplace(dict.fromkeys(weights, S.Zero))
        require(all(map(self.is_constant, (constant, *weights.values()))))
        require_analytic(self.region, expr, constant, *weights.values())
        return constant, {x: weight for x, weight in weights.items() if weight != 0}

    def narrowed(self, region: Region) -> Knowledge:
        """With K confined to a smaller region, which is positively invariant if the old one is."""
        return replace(self, region=region, trap=region if self.trap is self.region else self.trap)

    def with_equilibrium(self) -> Region:
        """The region with an equilibrium x* named. Being a K itself, it meets every fact that the state does.

        One exists, since the flow has a compact global attractor in a convex set (Zhao 2017, theorem 1.3.10).
        """
        region, stars = self.region, {x: star(x) for x in self.rates}
        require(region.ranges.keys().isdisjoint(stars.values()))
        facts = [fact._replace(expr=fact.expr.xreplace(stars)) for fact in region.facts if self.states_in(fact.expr)]
        ranges = {stars[x]: region.ranges[x] for x in self.rates}
        solved = {stars[x]: value.xreplace(stars) for x, value in region.solved.items() if x in stars}
        region = replace(region, ranges={**region.ranges, **ranges}, facts=(*region.facts, *facts))
        return replace(region, solved={**region.solved, **solved})

    def at_equilibrium(self, expr: Expr) -> Expr:
        return expr.xreplace({x: star(x) for x in self.rates})


def begin(model: Model, setting: Setting, ignored: Iterable[Symbol] = ()) -> Knowledge:
    """The knowledge before any step.

    The equations must be free of time and of the `ignored`. At most one pulse is allowed, and it must repeat.
    """
    states = [x for x in model.states if x not in ignored]
    require(not model.triggers and len(model.pulses) <= 1, Message("unproved.events"))
    require(all(pulse.period is not None for pulse in model.pulses), Message("unproved.events"))
    require(all(c.range.low >= 0 for c in model.compartments), Message("unproved.signed"))
    parameters = setting.region
    require(states and parameters.ranges.keys().isdisjoint({TIME, *model.states}))

    def prepared(expr: Expr) -> Expr:
        try:
            expr = substitute(model.expand(expr), parameters.solved)
        except KermackError:
            raise Rejected(Message("unproved.smooth")) from None
        require(expr.free_symbols <= {*parameters.ranges, *states}, Message("unproved.timed"))
        return expr

    rates, jump = {x: prepared(model.equations[x]) for x in states}, None
    for pulse in model.pulses:
        jump = Jump(prepared(pulse.period), {x: prepared(value) for x, value in pulse.assignments if x in states})
        require(jump.period.free_symbols.isdisjoint(states))
        require_sign(parameters, jump.period, strict=True)
    region = replace(parameters, ranges={**parameters.ranges, **dict.fromkeys(states, NON_NEGATIVE)})
    return Knowledge(model, setting, rates, jump, region, tuple(states))
