"""The reproduction number of any model.

An autonomous model has that of the next-generation method, and a periodic one that of its disease-free orbit. Any other
is taken in its first phase, and frozen at time 0 if that phase is neither. Where vaccination uses up the susceptible of
a closed population, by pulses or at a constant rate, R0 is the number at the start.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from sympy import Symbol

from kermack.model.changes import without_pulses
from kermack.model.evaluation import Array
from kermack.model.message import Caution, Message
from kermack.model.model import Model
from kermack.theory.context import at_row, own_values, per_model
from kermack.theory.dynamics.kinds import dynamics_of, opening
from kermack.theory.reproduction.autonomous import Reproduction, reproduction, reproduction_value
from kermack.theory.reproduction.batched import BatchedR0
from kermack.theory.reproduction.periodic.periodic_r0 import BatchedPeriodicR0, periodic_reproduction, pulses_drain

_NUMBERS_AT_ONCE = 200_000  # rows times compartments squared, which keeps the work in the cache


def r0_of(model: Model) -> Reproduction:
    """R0 with its formula where there is one, or the reason that there is none."""
    first = opening(model)
    taken = _standing_for(first)
    result = reproduction(taken) if dynamics_of(taken).has_equilibria else periodic_reproduction(taken)
    if taken is not first and (start := result.disease_free):
        notices = (Message("r0.at_start"), *(n for n in result.notices if n not in start.notices))
        result = replace(result, disease_free=replace(start, drift="drained"), notices=notices)
    return result if first is model else replace(result, notices=(*result.notices, Caution("periodic.at_the_start")))


def r0_value(model: Model) -> float:
    """R0 at the model's values, or NaN where there is none."""
    if model.unvalued:
        return math.nan if (value := r0_of(model).value) is None else value
    taken = _standing_for(opening(model))
    if dynamics_of(taken).has_equilibria:
        return reproduction_value(taken)
    return float(_numbers(taken)(own_values(taken))[0])


@per_model
def _standing_for(model: Model) -> Model:
    return without_pulses(model) if pulses_drain(model) else model


@per_model
def _numbers(model: Model) -> Callable[[Array], Array]:
    return BatchedR0(model) if dynamics_of(model).has_equilibria else BatchedPeriodicR0(model)


def r0_function(model: Model, parameters: Sequence[Symbol | str]) -> Callable[[ArrayLike], Array]:
    """A function from rows of values of `parameters` to R0, which is NaN for a row that has none.

    It uses a formula at the rows where that holds and numbers at the others. Values may lie outside the declared
    ranges, and calls may come from several threads.
    """
    symbols = [model.parameter(name).symbol for name in parameters]
    model.require_values("A reproduction number", besides=symbols)
    first = _standing_for(opening(at_row(model, own_values(model)[0]) if model.unvalued else model))
    order, base, numbers = [p.symbol for p in first.parameters], own_values(first), _numbers(first)
    columns, size = [order.index(symbol) for symbol in symbols], max(1, _NUMBERS_AT_ONCE // len(model.states) ** 2)

    def r0(rows: ArrayLike) -> Array:
        given = np.atleast_2d(np.asarray(rows, float))
        result = np.empty(len(given))
        for low in range(0, len(given), size):
            values = base.repeat(len(part := given[low : low + size]), axis=0)
            values[:, columns] = part
            result[low : low + size] = numbers(values)
        return result

    return r0
