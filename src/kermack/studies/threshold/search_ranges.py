"""The ranges to search, the values to try in them, and R0 at those values."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from sympy import Symbol

from kermack.algebra import limits
from kermack.algebra.work import OverBudget, budget, more_patience
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.parts import Parameter, Range
from kermack.studies.ranges import freed
from kermack.theory.context import at_row, domain_of, is_large, own_values, range_along
from kermack.theory.dynamics.kinds import dynamics_of, opening
from kermack.theory.dynamics.schedule import schedule
from kermack.theory.reproduction.autonomous import without_formula
from kermack.theory.reproduction.periodic.scalar_r0 import closed_number
from kermack.theory.reproduction.r0 import r0_function
from kermack.theory.structure.populations import eliminated

MOST_CYCLES = 12  # of either of two periods within their common one, when one of them varies
_LARGEST = 1e100


@dataclass(frozen=True)
class SearchRange:
    """An end may be infinite. `scale` is the size of a usual value."""

    symbol: Symbol
    low: float
    high: float
    scale: float
    is_open: bool = False  # the parameter cannot be 0

    def finite(self, reach: float) -> tuple[float, float]:
        """The ends, with an infinite one at `reach` times the scale."""
        far = reach * max(self.scale, *(abs(end) for end in (self.low, self.high) if math.isfinite(end)), 0)
        return (self.low if math.isfinite(self.low) else -far), (self.high if math.isfinite(self.high) else far)

    def grid(self, count: int, reach: float) -> Array:
        """Evenly spaced values, and values in even ratios from 1/`reach` of the scale, for a range of many decades."""
        low, high = self.finite(reach)
        far = max(abs(low), abs(high))
        is_wide = far > 20 * self.scale or math.isinf(self.high - self.low)
        sizes = np.geomspace(min(self.scale, far) / reach, far, count if is_wide else count // 3)
        even = np.linspace(low, high, count if math.isfinite(self.high - self.low) else 2)
        sizes = np.concatenate([sizes, -sizes, [0]])
        grid = np.unique(np.append(even, sizes[(sizes > low + 1e-9 * abs(low)) & (sizes < high - 1e-9 * abs(high))]))
        # At 0 itself a period has no meaning, and a rate of birth or death takes the disease-free state with it.
        return np.append(grid[1] / 1000, grid[1:]) if self.is_open and low == 0 else grid


def spans_of(model: Model, ranges: Mapping[str, ArrayLike | None]) -> tuple[Model, list[SearchRange]]:
    """The model with each name as a parameter, and the range of each."""
    free, parameters = freed(model, [str(name).strip() for name in ranges])
    return free, [_search_range(free, p, ends) for p, ends in zip(parameters, ranges.values(), strict=True)]


def feasible_range(model: Model, parameter: Symbol) -> Range:
    """Where nothing is negative: no flow, no initial value, and no eliminated compartment at the disease-free state."""
    steady = opening(model)
    walls = () if is_large(model) or not dynamics_of(steady).has_equilibria else eliminated(steady)
    healthy = without_formula(steady).disease_free if walls else None
    state = {x: value.xreplace(healthy.levels) for x, value in healthy.state.items()} if healthy else {}
    return range_along(model, parameter, (wall.xreplace(state) for wall in walls if state))


def _search_range(model: Model, parameter: Parameter, ends: ArrayLike | None) -> SearchRange:
    name = parameter.symbol
    if ends is None:
        own = feasible_range(model, name)
        low, high = float(own.low), float(own.high)
    else:
        try:
            low, high = np.array(ends, float).reshape(2).tolist()
        except (TypeError, ValueError):
            low = high = math.nan
        if max(abs(low), abs(high)) > _LARGEST or 0 < high - low < max(1e-9 * abs(high), 1 / _LARGEST):
            raise KermackError(f"The range of {name} is too narrow or too wide to search.", hint="Choose other ends.")
    if not low < high:
        raise KermackError(f"The range of {name} must be a low and a higher end.", hint=f"Write --vary {name}=LO:HI.")
    scale = abs(float(parameter.value or 0)) or min(1.0, high - low)
    return SearchRange(name, low, high, scale, is_open=0 not in parameter.range)


def changed(model: Model, values: Mapping[Symbol, float]) -> Model:
    """The model with these values. Unlike in `with_values`, they may lie outside their declared ranges."""
    row = [values.get(p.symbol, own) for p, own in zip(model.parameters, own_values(model)[0], strict=True)]
    moved = at_row(model, np.array(row))
    kept = (new if old.symbol in values else old for old, new in zip(model.parameters, moved.parameters, strict=True))
    return replace(model, parameters=tuple(kept))


class R0Function:
    """A model's R0 as a function of the parameters of some spans."""

    def __init__(self, model: Model, spans: Sequence[SearchRange]) -> None:
        self.spans = spans
        self._known: dict[tuple[float, ...], float] = {}
        # At 0 or 1 a term may vanish and take structure with it, so formulas are derived at another value.
        special = (s for s in spans if model.values.get(s.symbol, 0) in (0, 1) and not _times(model, s.symbol))
        inside = {s.symbol: float(f"{np.dot(s.finite(reach=1), (0.63, 0.37)):.3g}") for s in special}
        self.model = changed(model, inside) if inside else model

    @cached_property
    def _function(self) -> Callable[[ArrayLike], Array]:
        return r0_function(self.model, [span.symbol for span in self.spans])

    def __call__(self, values: ArrayLike) -> Array:
        """R0 at each row of values. The results are kept, as searches come back to them."""
        rows = list(map(tuple, np.asarray(values, float).reshape(-1, len(self.spans)).tolist()))
        if new := [row for row in rows if row not in self._known]:
            self._known |= zip(new, self._function(new).tolist(), strict=True)
        return np.array([self._known[row] for row in rows])

    def excess(self, values: Array) -> Array:
        return self(values) - 1

    @cached_property
    def is_costly(self) -> bool:
        """Whether each value takes integration or large matrices."""
        first = opening(self.model)
        if dynamics_of(first).has_equilibria:
            return is_large(first)
        closed = closed_number(first)
        return closed is None or not closed.orbit.period.general

    @property
    def reach(self) -> float:
        """How many times its value a parameter with no upper end is followed."""
        return 10 if self.is_costly else 1e6 if dynamics_of(self.model).steady().has_equilibria else 1e4

    def grid(self, span: SearchRange) -> Array:
        return span.grid(33 if self.is_costly else 401, self.reach)

    def fitting(self, span: SearchRange) -> Array | None:
        """If the parameter sets one of several periods, the values at which they fit. Others have no R0."""
        first = opening(self.model)
        cycles = () if dynamics_of(first).has_equilibria else schedule(first).cycles
        moving, fixed = ([c for c in cycles if c.has(span.symbol) == wanted] for wanted in (True, False))
        if not moving or not fixed:
            return None
        closed = None if self.is_costly else closed_number(first)
        if closed and not closed.orbit.assumed.keys() & set().union(*(cycle.free_symbols for cycle in cycles)):
            return None  # the formula does not care how they fit
        value, counts = domain_of(first).value, range(1, MOST_CYCLES + 1)
        own, ratio = value(span.symbol), abs(value(moving[0] / fixed[0]))
        power = 1 if not (moving[0] / span.symbol).has(span.symbol) else -1  # a period, or else a frequency
        shares = {Fraction(top, bottom) for top in counts for bottom in counts}
        values = np.array(sorted(float(f"{own * (share / ratio) ** power:.15g}") for share in shares))
        return values[(values >= span.low) & (values <= span.high)]


@contextmanager
def limited_search() -> Iterator[None]:
    """Limit the work of a search, with an error past it. R0 is costly where rates are fast beside the period."""
    try:
        with budget(limits.THRESHOLD_SEARCH):
            yield
    except OverBudget:
        cause = "R0 could not be computed over this range within the limit on work."
        raise KermackError(cause, hint=f"Narrow the range with --vary NAME=LO:HI, or add {more_patience()}.") from None


def _times(model: Model, symbol: Symbol) -> bool:
    """Whether the parameter has a value and sets the period of a pulse or a season."""
    return symbol in model.values and any(cycle.has(symbol) for cycle in schedule(opening(model)).cycles)
