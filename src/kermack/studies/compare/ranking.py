"""The order of several models' reproduction numbers along a parameter, and the values at which it changes."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import combinations, groupby, pairwise

import numpy as np
from numpy.typing import ArrayLike

from kermack.model.changes import initial_named
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.names import suggestion
from kermack.numerics.scanning import NOISE, scan
from kermack.studies.threshold.search_ranges import MOST_CYCLES, R0Function, SearchRange, spans_of
from kermack.theory.reproduction.r0 import r0_value

Function = Callable[[Array], Array]


@dataclass(frozen=True)
class Crossing:
    """At `value` the two have the same `r0`. `lower` names the one with the lower R0 just below it and just above."""

    value: float
    between: tuple[str, str]
    r0: float
    lower: tuple[str | None, str | None]


@dataclass(frozen=True)
class Order:
    """From `low` to `high`, the names by rising R0. Those in one group are equal, and those with no R0 are left out."""

    low: float
    high: float
    groups: tuple[tuple[str, ...], ...]


@dataclass(frozen=True, eq=False)
class Ranking:
    span: SearchRange
    searched: tuple[float, float]
    crossings: tuple[Crossing, ...]
    orders: tuple[Order, ...]
    numbers: Mapping[str, Function]  # each model's R0 at values of the parameter
    fitting: Array | None  # if it sets one of several periods, the only values that were tried


def has_name(model: Model, name: str) -> bool:
    """Whether the name, as `--set` and `--vary` take it, means anything in the model."""
    stem = name.partition("(")[0].strip()
    return bool(model.find(name) or initial_named(model, name)) or any(f.name == stem for f in model.families)


def require_name(models: Collection[Model], name: str) -> None:
    if not any(has_name(model, name) for model in models):
        known = dict.fromkeys(p.symbol.name for model in models for p in model.parameters)
        raise KermackError(f"None of the models has a parameter '{name}'.", hint=suggestion(name, known))


def ranking(models: Mapping[str, Model], name: str, ends: ArrayLike | None) -> Ranking:
    """Rank R0 as `name` varies in each model that has it. Without `ends`, the range is what all of those allow."""
    require_name(models.values(), name)
    freed = {label: spans_of(model, {name: ends}) for label, model in models.items() if has_name(model, name)}
    spans = [span for _, (span,) in freed.values()]
    span = replace(spans[0], low=max(s.low for s in spans), high=min(s.high for s in spans))
    if not span.low < span.high:
        raise KermackError(f"The models give {name} ranges that do not overlap.", hint=f"Write --vary {name}=LO:HI.")
    moving = {label: R0Function(free, [replace(span, symbol=own.symbol)]) for label, (free, (own,)) in freed.items()}
    numbers: dict[str, Function] = {
        label: moving.get(label) or partial(np.full_like, fill_value=r0_value(model)) for label, model in models.items()
    }
    grid = min(moving.values(), key=lambda each: each.reach).grid(span)
    fits = [values for each in moving.values() if (values := each.fitting(each.spans[0])) is not None]
    fitting = reduce(np.intersect1d, fits) if fits else None
    if fitting is not None and not len(fitting):
        cause = f"R0 needs periods that fit, and no value of {name} in this range fits within {MOST_CYCLES} cycles."
        raise KermackError(cause, hint="Widen the range.")
    if fitting is not None:
        orders = [Order(x, x, _groups(numbers, x)) for x in fitting.tolist()]
        return Ranking(span, (fitting[0], fitting[-1]), (), _merged(orders), numbers, fitting)
    crossings, borders = _crossings(numbers, grid)
    inside = distinct(borders)
    middles = [np.median([a, b, *grid[(grid > a) & (grid < b)]]) for a, b in pairwise([grid[0], *inside, grid[-1]])]
    parts = zip(pairwise([span.low, *inside, span.high]), middles, strict=True)
    orders = [Order(a, b, _groups(numbers, middle)) for (a, b), middle in parts]
    return Ranking(span, (grid[0], grid[-1]), crossings, _merged(orders), numbers, None)


def _crossings(numbers: Mapping[str, Function], grid: Array) -> tuple[tuple[Crossing, ...], list[float]]:
    """Where two R0 are equal inside the range, and all values at which the order may change: also jumps and gaps."""
    crossings, borders = [], []
    for a, b in combinations(numbers, 2):
        found = scan(partial(_gap, numbers[a], numbers[b]), grid)
        names = {-1: a, 1: b}
        for below, above in pairwise(found.stretches):
            borders.append(value := below.high)
            if value in found.roots:
                lower = names.get(below.sign or 0), names.get(above.sign or 0)
                crossings.append(Crossing(value, (a, b), float(numbers[a](np.array([value]))[0]), lower))
    return tuple(sorted(crossings, key=lambda crossing: crossing.value)), borders


def _gap(one: Function, other: Function, values: Array) -> Array:
    a, b = one(values), other(values)
    with np.errstate(all="ignore"):
        return (a - b) / (abs(a) + abs(b) + 1e-300)


def distinct(values: Iterable[float]) -> list[float]:
    """The values in ascending order, with those that differ only by rounding given once."""
    ordered = sorted(values)
    return [b for a, b in pairwise([math.nan, *ordered]) if not math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-14)]


def _groups(numbers: Mapping[str, Function], value: float) -> tuple[tuple[str, ...], ...]:
    return ranked({label: float(each(np.array([value]))[0]) for label, each in numbers.items()})


def ranked(numbers: Mapping[str, float]) -> tuple[tuple[str, ...], ...]:
    """The names by rising number, with equal ones in one group."""
    groups: list[list[str]] = []
    for label in sorted((label for label in numbers if not math.isnan(numbers[label])), key=numbers.__getitem__):
        if groups and math.isclose(numbers[label], numbers[groups[-1][0]], rel_tol=2 * NOISE):
            groups[-1].append(label)
        else:
            groups.append([label])
    return tuple(tuple(label for label in numbers if label in group) for group in groups)


def _merged(orders: list[Order]) -> tuple[Order, ...]:
    runs = (list(run) for _, run in groupby(orders, lambda order: order.groups))
    return tuple(replace(run[0], high=run[-1].high) for run in runs)
