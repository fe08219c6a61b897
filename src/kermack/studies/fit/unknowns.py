"""The free names of a fit, and the coordinates in which they are searched for."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from sympy import S, Symbol

from kermack.model.changes import exact, initial_named, members_named, with_free
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.parts import Parameter, Range

MAX_FREE = 50
_REACH = math.log(1e12)  # how far the search may go from a starting value
_STEP = 1e-4  # of a central difference, in the coordinates
_INSIDE = 1e-9  # keeps an estimate off an end that its range leaves out

Span = tuple[float, float] | None
Free = str | Iterable[str] | Mapping[str, Span]


@dataclass(frozen=True)
class Unknown:
    name: str  # such as beta or I(0)
    symbol: Symbol
    low: float
    high: float
    guess: float
    valued: bool  # whether the guess is the user's
    in_model: bool = True  # a reporting fraction may stand in an observation alone

    @property
    def logarithmic(self) -> bool:
        return self.low >= 0


class Coordinates:
    """A name that cannot be negative is searched for by its logarithm, and any other in units of its own size."""

    def __init__(self, unknowns: list[Unknown]) -> None:
        self.unknowns = unknowns
        self.logarithmic = np.array([u.logarithmic for u in unknowns])
        self.scale = np.array([abs(u.guess) or min(1.0, u.high - u.low) for u in unknowns])
        self.guess = self.point(np.array([u.guess for u in unknowns]))
        lows, highs = (self.point(np.array(ends)) for ends in zip(*((u.low, u.high) for u in unknowns), strict=True))
        reach = np.where(self.logarithmic, _REACH, 1e6)
        self.lower = np.where(np.isfinite(lows), lows + _INSIDE, self.guess - reach)
        self.upper = np.where(np.isfinite(highs), highs - _INSIDE, self.guess + reach)
        self.bounded = np.isfinite(lows), np.isfinite(highs)
        self.guess = self.clip(self.guess)

    def point(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.logarithmic, np.log(values), values / self.scale)

    def values(self, point: Array) -> Array:
        return np.where(self.logarithmic, np.exp(point * self.logarithmic), point * self.scale)

    def slopes(self, values: Array) -> Array:
        """The derivative of each value by its coordinate."""
        return np.where(self.logarithmic, values, self.scale)

    def clip(self, point: Array) -> Array:
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def differenced(self, function: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
        """The value at `point` of a function of rows of points, and its derivatives by central differences."""
        steps = _STEP * np.eye(len(point))
        above, below = self.clip(point + steps), self.clip(point - steps)
        found = function(np.vstack([point, above, below]))
        return found[0], np.subtract(*np.split(found[1:], 2)).T / (above - below).diagonal()


def freed(model: Model, free: Free, observed: str) -> tuple[Model, list[Unknown], list[Message]]:
    """The model with each free name a parameter. A name that only `observed` has becomes a fraction."""
    spans = ((member, span) for name, span in _spans(free).items() for member in members_named(model, name))
    changed, unknowns, notices = _freed(model, tuple(spans), observed)
    return changed, list(unknowns), list(notices)


@lru_cache(maxsize=12)  # so that fits of one model to many tables share its symbolic work
def _freed(
    model: Model, pairs: tuple[tuple[str, Span], ...], observed: str
) -> tuple[Model, list[Unknown], list[Message]]:
    spans = dict(pairs)
    if not 0 < len(spans) <= MAX_FREE:
        known = ",".join(p.symbol.name for p in model.parameters[:8]) or "A,B"
        raise KermackError(f"A fit needs from 1 to {MAX_FREE} free names.", hint=f"Name them, as in --free {known}.")
    unknowns: dict[str, Unknown] = {}
    notices = []
    for name, span in spans.items():
        state = initial_named(model, name)
        extra = not (state or model.find(name)) and name.isidentifier() and name in re.findall(r"\w+", observed)
        label = f"{state}(0)" if state else str(model.find(name) or name)
        if label in unknowns:
            raise KermackError(f"{label} is named twice as free.")
        if extra:
            low, high = (S(end) if math.isinf(end) else exact(end) for end in span or (0, 1))
            model = replace(model, parameters=(*model.parameters, Parameter(Symbol(name), None, Range(low, high))))
            notices += [] if span else [Message("fit.fraction", name=Symbol(name), flag=name)]
        model, symbol = with_free(model, name)
        unknowns[label] = _unknown(label, model.parameter(symbol), span, in_model=not extra)
    guesses = {u.symbol: exact(u.guess) for u in unknowns.values()}
    parameters = tuple(replace(p, value=guesses[p.symbol]) if p.symbol in guesses else p for p in model.parameters)
    return replace(model, parameters=parameters), list(unknowns.values()), notices


def _spans(free: Free) -> dict[str, Span]:
    if isinstance(free, Mapping):
        return {str(name).strip(): _checked(name, span) for name, span in free.items()}
    names = re.findall(r"(?:\[[^]]*\]|[^\s,])+", free) if isinstance(free, str) else free
    return dict.fromkeys(str(name).strip() for name in names)


def _checked(name: str, span: Span) -> Span:
    if span is None:
        return None
    with contextlib.suppress(TypeError, ValueError):
        low, high = map(float, span)
        if low < high:
            return low, high
    raise KermackError(f"The range of {name} must be None or (low, high), and not {span!r}.")


def _unknown(name: str, parameter: Parameter, span: Span, in_model: bool) -> Unknown:
    low, high = float(parameter.range.low), float(parameter.range.high)
    if span is not None:
        allowed = parameter.declared or Range(S.NegativeInfinity, S.Infinity)
        low, high = max(float(span[0]), float(allowed.low)), min(float(span[1]), float(allowed.high))
    if not high - low > 1e-7 * min(abs(low), abs(high)):
        raise KermackError(f"{name} has no room to vary: its range is {parameter.range}.", parameter.place)
    guess = math.nan if parameter.value is None else float(parameter.value)
    valued = low <= guess <= high and not guess == low == 0
    return Unknown(name, parameter.symbol, low, high, guess if valued else _middle(low, high), valued, in_model)


def _middle(low: float, high: float) -> float:
    if math.isfinite(high - low):
        return math.sqrt(low * high) if low > 0 else (low + high) / 2
    above = max(1.0, low + abs(low)) if math.isfinite(low) else 1.0
    return min(above, high - abs(high)) if math.isfinite(high) else above
