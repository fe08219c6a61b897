"""A control's impact, 1 - R(with)/R(without)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from sympy import Symbol

from kermack.model.arithmetic import subexpressions
from kermack.model.model import Model
from kermack.studies.threshold.search_ranges import R0Function
from kermack.theory.reproduction.r0 import r0_value
from kermack.theory.structure.infected import infection
from kermack.theory.structure.terms import terms_of


@dataclass(frozen=True)
class Impact:
    """`without` is R0 with the parameter at 0, or, if it is `of_pulses`, without the pulses that it times."""

    value: float
    without: float
    of_pulses: bool


def impact(model: Model, symbol: Symbol, r0: float, numbers: R0Function) -> Impact | None:
    """None where the parameter cannot be a control: it is 0 already, or all it does is to transmit."""
    timing = model.dependents({symbol})
    others = tuple(p for p in model.pulses if timing.isdisjoint((p.first + (p.period or 0)).free_symbols))
    of_pulses = len(others) < len(model.pulses)
    if of_pulses:
        without = r0_value(replace(model, pulses=others))
    elif model.values[symbol] != 0 and model.parameter(symbol).range.low <= 0:
        without = float(numbers(0.0)[0])
    else:
        return None
    if not 1e-12 * r0 < without < math.inf or (without < r0 and _only_transmits(model, timing)):
        return None
    return Impact(1 - r0 / without, without, of_pulses)


def _only_transmits(model: Model, names: frozenset[Symbol]) -> bool:
    """Whether the names occur in the terms of new infections alone."""
    contacts = {term.kernel for terms in infection(model).new.values() for term in terms}
    others = [term.expr for terms in terms_of(model).values() for term in terms if term.kernel not in contacts]
    jumps = [value for event in model.events for _, value in event.assignments]
    timing = [pulse.first + (pulse.period or 0) for pulse in model.pulses]
    return names.isdisjoint(subexpressions([*others, *jumps, *timing, *model.initial.values()]))
