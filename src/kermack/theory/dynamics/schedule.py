"""The period of a model: the least time after which its pulses and its coefficients all repeat."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from sympy import Abs, Add, Expr, Mod, Mul, Rational, S, ceiling, cos, cot, floor, pi, sin, tan
from sympy.core.relational import Relational

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.theory.context import domain_of, per_model
from kermack.theory.structure.infected import infection
from kermack.theory.structure.terms import terms_of

MAX_CYCLES = 1_000  # of any one pulse or season within the common period
MAX_STAYS = 500_000  # of the shortest infected stage within the period: the work on a multiplier grows with them
MIN_STAYS = 1e-6  # with fewer, the change over a period is lost in the tolerance of shooting
SIMULTANEOUS = 1e-9  # times that differ by less than this share of a period are one time


@dataclass(frozen=True)
class Schedule:
    """`periodic` says that nothing depends on time except through `cycles`, which are formulas for their lengths.

    Even so, they may have no common `period`: the `reason` then says why. A period that rests on a parameter without a
    value is None and still has its `formula`. An autonomous model is not periodic, and has no reason.
    """

    periodic: bool = False
    period: float | None = None
    formula: Expr | None = None
    reason: Message | None = None
    cycles: tuple[Expr, ...] = ()  # those of the pulses come first, in their order
    start: float = 0.0  # orbits are given at this time, after any pulse. Every schedule has begun by then.
    is_too_long: bool = False  # beside the infection's own time scale


class _NotPeriodic(Exception):
    pass


@per_model
def schedule(model: Model) -> Schedule:
    if model.is_autonomous:
        return Schedule()
    if model.triggers or any(pulse.period is None for pulse in model.pulses):
        return Schedule(reason=Message("periodic.one_off"))
    try:
        cycles = (*(model.expand(pulse.period) for pulse in model.pulses), *_Seasons(model).found())
    except _NotPeriodic:
        return Schedule(reason=Message("periodic.aperiodic"))
    if not cycles:
        return Schedule(reason=Message("periodic.aperiodic"))
    value, unvalued = domain_of(model).value, set(model.unvalued)
    if names := unvalued & set().union(*((cycle / cycles[0]).free_symbols for cycle in cycles)):
        return Schedule(True, reason=Message("periodic.no_values", names=sorted(names, key=str)), cycles=cycles)
    lengths = [abs(value(cycle)) for cycle in cycles]
    repeats = common_multiple(lengths)
    if repeats is None:
        reason = Message("periodic.incommensurate", periods=sorted(set(lengths)), limit=MAX_CYCLES)
        return Schedule(True, reason=reason, cycles=cycles)
    period, formula = repeats * lengths[0], repeats * cycles[0] * (1 if value(cycles[0]) > 0 else -1)
    if not formula.free_symbols & unvalued and (rate := _fastest_removal(model)) * period > MAX_STAYS:
        reason = Message("periodic.too_long", period=period, stay=1 / rate, limit=MAX_STAYS)
        return Schedule(True, reason=reason, cycles=cycles, is_too_long=True)
    start = _start([(value(model.expand(p.first)), lengths[k]) for k, p in enumerate(model.pulses)], period)
    return Schedule(True, None if formula.free_symbols & unvalued else period, formula, None, cycles, start)


def too_short(model: Model) -> Message | None:
    """The reason not to search for orbits, if the period is too short for that."""
    period, rate = schedule(model).period, _fastest_removal(model)
    if period is None or not 0 < rate * period < MIN_STAYS:
        return None
    return Message("periodic.too_short", period=period, stay=1 / rate, limit=MIN_STAYS)


def _fastest_removal(model: Model) -> float:
    """The largest rate per head at which an infected compartment is left, at time 0."""
    rates = (model.expand(t.signed) for x in infection(model).compartments for t in terms_of(model)[x] if t.kernel == x)
    known = (rate.xreplace({TIME: S.Zero}) for rate in rates if rate.free_symbols.isdisjoint(model.unvalued))
    return max((-domain_of(model).value(rate) for rate in known), default=0.0)


def common_multiple(lengths: Sequence[float]) -> int | None:
    """How many of the first length make the least common multiple, or None if that is past MAX_CYCLES of any.

    >>> common_multiple([0.5, 0.75]), common_multiple([1, 2**0.5])
    (3, None)
    """
    if not all(0 < length < math.inf for length in lengths):
        return None
    repeats = 1
    for ratio in (length / lengths[0] for length in lengths[1:]):
        near = Fraction(ratio).limit_denominator(MAX_CYCLES)
        if abs(near - ratio) > 1e-12 * ratio:
            return None
        repeats = math.lcm(repeats, near.numerator)
    return repeats if repeats * lengths[0] <= (MAX_CYCLES + 0.5) * min(lengths) else None


def _start(pulses: list[tuple[float, float]], period: float) -> float:
    """A multiple of the period if some pulse falls on those, and otherwise a time of the first pulse."""
    if not pulses:
        return 0.0
    on_multiples = any(abs(math.remainder(first / length, 1)) < SIMULTANEOUS for first, length in pulses)
    origin = 0.0 if on_multiples else pulses[0][0]
    return origin + period * math.ceil((max(first for first, _ in pulses) - origin) / period - SIMULTANEOUS)


class _Seasons:
    """Reads each formula as slope*t + a periodic function, and collects the periods."""

    def __init__(self, model: Model) -> None:
        self.model, self.timed = model, model.dependents({TIME})
        self.cycles: dict[Expr, None] = {}
        self.slopes: dict[Expr, Expr] = {TIME: S.One}

    def found(self) -> list[Expr]:
        assigned = (value for pulse in self.model.pulses for _, value in pulse.assignments)
        for expr in (*self.model.equations.values(), *assigned):
            self._level(expr)
        return list(self.cycles)

    def _level(self, expr: Expr) -> None:
        if self._slope(expr).expand() != 0:
            raise _NotPeriodic

    def _slope(self, expr: Expr) -> Expr:
        if expr not in self.slopes:
            self.slopes[expr] = S.Zero if self.timed.isdisjoint(expr.free_symbols) else self._read(expr)
        return self.slopes[expr]

    def _read(self, expr: Expr) -> Expr:
        if expr in self.model.bodies:
            return self._slope(self.model.bodies[expr])
        if expr.is_Add:
            return Add(*map(self._slope, expr.args))
        if expr.is_Mul:
            rising = [factor for factor in expr.args if self._slope(factor).expand() != 0]
            others = [factor for factor in expr.args if factor not in rising]
            if len(rising) > 1 or (rising and any(factor.free_symbols & self.model.varying for factor in others)):
                raise _NotPeriodic
            return Mul(self._slope(rising[0]), *map(self.model.expand, others)) if rising else S.Zero
        if isinstance(expr, floor | ceiling):
            return self._wave(expr.args[0], S.One)
        if (isinstance(expr, Abs) or (expr.is_Pow and expr.exp.is_even)) and isinstance(expr.args[0], sin | cos):
            self._wave(expr.args[0].args[0], pi)
        elif isinstance(expr, sin | cos | tan | cot):
            self._wave(expr.args[0], 2 * pi if isinstance(expr, sin | cos) else pi)
        elif isinstance(expr, Mod) and self.model.varying.isdisjoint(expr.args[1].free_symbols):
            self._wave(expr.args[0], self.model.expand(expr.args[1]))
        else:
            for part in [expr.lhs - expr.rhs] if isinstance(expr, Relational) else expr.args:
                self._level(part)
        return S.Zero

    def _wave(self, argument: Expr, length: Expr) -> Expr:
        """Note a function that repeats each time that its argument gains `length`."""
        if (slope := self._slope(argument)).expand() != 0:
            coefficient, rest = (length / slope).as_coeff_Mul()
            self.cycles[abs(Rational(coefficient)) * rest] = None
        return slope
