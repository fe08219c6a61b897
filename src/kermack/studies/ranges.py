"""The names that a study varies, and their ranges."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from kermack.model.changes import initial_named, with_free
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.parts import Parameter

SPREAD = 0.25


def freed(model: Model, names: Collection[str]) -> tuple[Model, list[Parameter]]:
    """The model with each of these names as a parameter, initial values included, and those parameters."""
    if not names:
        raise KermackError("Nothing varies.", hint="Name a parameter with --vary.")
    symbols, meanings = [], [initial_named(model, name) or model.find(name) or name for name in names]
    for i, name in enumerate(names):
        model, symbol = with_free(model, name)
        if symbol in symbols or meanings[i] in meanings[:i]:
            raise KermackError(f"'{name}' is varied twice.")
        symbols.append(symbol)
    return model, [model.parameter(symbol) for symbol in symbols]


def checked_values(name: str, parameter: Parameter, given: ArrayLike | None) -> Array:
    """The values as an array, if they are finite and in range. Zero is allowed where no range is declared."""
    try:
        values = np.array(given, float, ndmin=1)
    except (TypeError, ValueError):
        values = np.array([math.nan])
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise KermackError(f"The values of {name} must be a list of finite numbers.")
    for end in float(values.min()), float(values.max()):
        if end not in parameter.range and not (end == 0 and parameter.declared is None) and not _is_end(end, parameter):
            hint = "" if parameter.declared else f"To allow it, declare a range: {parameter.symbol} = ... in [LO, HI]."
            raise KermackError(f"{name} = {end:g} is outside its range {parameter.range}.", parameter.place, hint)
    return values


def _is_end(value: float, parameter: Parameter) -> bool:
    """The double nearest to an end such as 0.1 may lie just outside it."""
    span = parameter.range
    return (span.includes_low and value == float(span.low)) or (span.includes_high and value == float(span.high))


def range_for(name: str, parameter: Parameter, given: ArrayLike | None, spread: float = SPREAD) -> tuple[float, float]:
    """The given range; or else the declared one, if it is finite; or else the value, give or take `spread` of it."""
    if given is not None:
        ends = checked_values(name, parameter, given)
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise KermackError(f"The range of {name} must be a low and a higher end.", hint=f"Write {name}=LO:HI.")
        return float(ends[0]), float(ends[1])
    low, high = float(parameter.range.low), float(parameter.range.high)
    if math.isfinite(high - low) and low < high:
        return low, high
    if not parameter.value or low == high:
        hint = f"Write --vary {name}=LO:HI."
        raise KermackError(f"The model gives {name} no range to vary in.", parameter.place, hint)
    value = float(parameter.value)
    return max(low, value - spread * abs(value)), min(high, value + spread * abs(value))
