"""A model whose rates switch at given times, as a sequence of models that do not."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

from sympy import Expr, S

from kermack.algebra.matrices import derivative
from kermack.model.arithmetic import subexpressions, substitute
from kermack.model.changes import exact, with_constants_named, with_switches_settled
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.theory.context import domain_of, per_model


@dataclass(frozen=True, eq=False)
class Phase:
    """The time from `start` to the next switch. Its model has neither one-off pulses nor triggers."""

    start: float
    whole: Model = field(repr=False)
    truths: dict[Expr, Expr] = field(repr=False)

    @cached_property
    def model(self) -> Model:
        repeating = tuple(pulse for pulse in self.whole.pulses if pulse.period is not None)
        if not self.truths and not self.whole.triggers and len(repeating) == len(self.whole.pulses):
            return self.whole
        steady = replace(self.whole, pulses=repeating, triggers=())
        return with_switches_settled(with_constants_named(steady.mapped(lambda expr: expr.xreplace(self.truths))))


@per_model
def phases(model: Model) -> tuple[Phase, ...]:
    """The phases in order, the first from time 0. A switch that repeats, as in a school term, divides none."""
    switches = _switches(model)
    starts = sorted({0.0, *(time for time, _ in switches.values() if time > 0)})

    def truths(start: float) -> dict[Expr, Expr]:
        gaps = {test: slope if start >= time else -slope for test, (time, slope) in switches.items()}
        return {test: test.func(gap, 0) for test, gap in gaps.items()}

    return tuple(Phase(start, model, truths(start)) for start in starts)


def phase_at(model: Model, time: float) -> Phase:
    return [phase for phase in phases(model) if phase.start <= max(time, 0)][-1]


def frozen_at(model: Model, time: float) -> Model:
    """The autonomous model with every rate held at its value at `time`, and with no pulses."""
    steady = phase_at(model, time).model
    if steady.is_autonomous:
        return steady
    held = replace(steady, pulses=()).mapped(lambda expr: substitute(expr, {TIME: exact(time)}))
    return with_switches_settled(with_constants_named(held))


def _switches(model: Model) -> dict[Expr, tuple[float, int]]:
    """For each comparison that is linear in time: when its sides meet, and the sign of their gap afterwards."""
    domain, found = domain_of(model), {}
    for test in model.comparisons & subexpressions([*model.equations.values(), *(d.expr for d in model.definitions)]):
        gap = model.expand(test.lhs - test.rhs)
        if gap.has(TIME) and gap.free_symbols.isdisjoint(model.states) and gap.is_polynomial(TIME):
            slope = derivative(gap, TIME)
            if not slope.has(TIME) and (rate := domain.value(slope)):
                found[test] = -domain.value(gap.xreplace({TIME: S.Zero})) / rate + 0.0, 1 if rate > 0 else -1
    return found
