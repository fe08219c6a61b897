"""One period, cut at its pulses and switches into pieces whose ends are formulas."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from sympy import Expr, Mod, Rational, S, Symbol, ceiling, floor
from sympy.core.relational import Relational

from kermack.algebra.matrices import derivative
from kermack.algebra.waves import NoClosedForm
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.theory.context import domain_of
from kermack.theory.dynamics.schedule import MAX_CYCLES, SIMULTANEOUS, schedule

MAX_PIECES = 8


@dataclass(frozen=True)
class Piece:
    begin: Expr
    end: Expr
    pulses: tuple[int, ...] = ()  # those that fire at its end, by their position in the model
    readings: tuple[tuple[Expr, Expr], ...] = ()  # what each step function and condition comes to on it

    def settled(self, expr: Expr) -> Expr:
        """`expr` as it reads throughout this piece."""
        for step, reading in self.readings:
            expr = expr.xreplace({step: reading})
        return expr


@dataclass(frozen=True)
class Period:
    """Unless it is `general`, the pieces are right only while the events keep the order that they have now."""

    length: Expr
    pieces: tuple[Piece, ...]
    assumed: dict[Symbol, Expr]  # the ratios of the cycles' lengths
    general: bool
    idle: tuple[int, ...] = ()  # the pulses that were left out
    repeats: int = 1  # how many of these make the model's period


def own_period(model: Model, idle: Sequence[int]) -> Period:
    """The period of the model without the pulses `idle`, if that starts at the same time, and otherwise the whole."""
    kept = [k for k in range(len(model.pulses)) if k not in idle]
    core = replace(model, pulses=tuple(model.pulses[k] for k in kept)) if idle else model
    whole, part = schedule(model), schedule(core)
    if not (idle and whole.period and part.period):
        return divided_period(model)
    if abs(math.remainder((whole.start - part.start) / part.period, 1)) > SIMULTANEOUS:
        return divided_period(model)
    found = divided_period(core)
    pieces = tuple(replace(piece, pulses=tuple(kept[k] for k in piece.pulses)) for piece in found.pieces)
    return replace(found, pieces=pieces, idle=tuple(idle), repeats=round(whole.period / part.period))


def divided_period(model: Model) -> Period:
    """The period in pieces. Raises NoClosedForm if they are many, or if a switch has no formula for its time."""
    found, value, assumed = schedule(model), domain_of(model).value, _ratios(model)
    assert found.formula is not None
    length = found.formula.xreplace(assumed)
    pulses = [[model.expand(expr).xreplace(assumed) for expr in (p.first, p.period)] for p in model.pulses]
    begin = S.Zero
    for first, cycle in reversed(pulses):
        turns = (math.fmod(found.start * (1 + 1e-14), value(length)) - value(first)) / value(cycle)
        begin = first + round(turns) * cycle if abs(turns - round(turns)) < SIMULTANEOUS else begin
    cutter = _Cutter(model, SIMULTANEOUS * value(length))
    pieces = [Piece(begin, begin + length)]
    for k, (first, cycle) in enumerate(pulses):
        pieces = [part for piece in pieces for part in cutter.at_pulse(piece, k, first, cycle)]
    rates = [rate.xreplace(assumed) for rate in model.vector_field.values()]
    pieces = [part for piece in pieces for part in cutter.at_switches(piece, rates)]
    if len(pieces) > MAX_PIECES:
        raise NoClosedForm
    in_step = all(((first - begin) / length).expand().is_number for first, _ in pulses)
    return Period(length, tuple(pieces), assumed, in_step and not any(piece.readings for piece in pieces))


def _ratios(model: Model) -> dict[Symbol, Expr]:
    """The equalities that keep the cycles in their present ratios, without which they have no common period."""
    cycles, value = schedule(model).cycles, domain_of(model).value
    reference = next((cycle for cycle in cycles if not cycle.as_coeff_Mul()[1].is_Symbol), cycles[0])
    assumed = {}
    for cycle in (cycle for cycle in cycles if not (cycle / reference).is_number):
        coefficient, name = cycle.as_coeff_Mul()
        if not name.is_Symbol or reference.has(name):
            raise NoClosedForm
        assumed[name] = (
            Rational(value(cycle) / value(reference)).limit_denominator(MAX_CYCLES) * reference / coefficient
        )
    return assumed


class _Cutter:
    def __init__(self, model: Model, instant: float) -> None:
        self.value, self.instant, self.states = domain_of(model).value, instant, set(model.states)

    def _cut(self, piece: Piece, times: list[Expr]) -> list[Piece]:
        low, high = self.value(piece.begin) + self.instant, self.value(piece.end) - self.instant
        inside = sorted((time for time in times if low < self.value(time) < high), key=self.value)
        ends = pairwise([piece.begin, *inside, piece.end])
        return [replace(piece, begin=a, end=b, pulses=piece.pulses if b is piece.end else ()) for a, b in ends]

    def _whole_numbers(self, piece: Piece, turns: Expr) -> list[Expr]:
        """The times in the piece, or just outside it, at which `turns` is a whole number."""
        low, high = sorted(self.value(turns.xreplace({TIME: time})) for time in (piece.begin, piece.end))
        if not high - low <= MAX_PIECES:
            raise NoClosedForm
        return [_root(turns - whole) for whole in range(math.floor(low), math.ceil(high) + 1)]

    def at_pulse(self, piece: Piece, pulse: int, first: Expr, cycle: Expr) -> Iterator[Piece]:
        times = self._whole_numbers(piece, (TIME - first) / cycle)
        for part in self._cut(piece, times):
            fires = any(abs(self.value(time - part.end)) <= self.instant for time in times)
            yield replace(part, pulses=(*part.pulses, pulse)) if fires else part

    def at_switches(self, piece: Piece, rates: list[Expr]) -> Iterator[Piece]:
        kinds = floor, ceiling, Mod, Relational
        steps = {s for rate in rates for s in rate.atoms(*kinds) if s.has(TIME) and not s.free_symbols & self.states}
        step = min((step for step in steps if step.atoms(*kinds) & steps == {step}), key=str, default=None)
        if step is None:
            yield piece
            return
        is_test = isinstance(step, Relational)
        level = step.lhs - step.rhs if is_test else step.args[0] / (step.args[1] if isinstance(step, Mod) else 1)
        for part in self._cut(piece, [_root(level)] if is_test else self._whole_numbers(piece, level)):
            middle = self.value(level.xreplace({TIME: (part.begin + part.end) / 2}))
            if isinstance(step, Mod):
                reading = step.args[0] - math.floor(middle) * step.args[1]
            else:
                reading = step.func(middle, 0) if is_test else step.func(middle)
            read = replace(part, readings=(*part.readings, (step, reading)))
            yield from self.at_switches(read, [rate.xreplace({step: reading}) for rate in rates])


def _root(level: Expr) -> Expr:
    slope = derivative(level, TIME)
    if slope.has(TIME) or slope == 0:
        raise NoClosedForm
    return (-level.xreplace({TIME: S.Zero}) / slope).expand()
