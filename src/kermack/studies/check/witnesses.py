"""Parameter values and states at which to look for a counterexample. They can refute a claim, and never prove one."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, count, islice

import numpy as np
from flint import arb
from sympy import Expr, Rational, S, Symbol

from kermack.algebra.balls import BallEvaluator, Inconclusive, precision
from kermack.algebra.inequalities import Region
from kermack.algebra.work import spend
from kermack.model.evaluation import Array, numpy_function
from kermack.model.model import Model
from kermack.theory.context import domain_of
from kermack.theory.proofs.settings import closed_ends
from kermack.theory.structure.totals import conservation

Point = dict[Symbol, Expr]
Columns = dict[Symbol, Array]

_STATES_TRIED = 500
_MOST_BASES = 400
_STEPS = np.concatenate([np.linspace(-30, -3, 28), np.linspace(-3, 3, 301), np.linspace(3, 30, 28)])


def parameter_points(model: Model, region: Region) -> Iterator[Point]:
    """Rational points of the region, with every parameter: the model's own values, then ones ever farther off.

    Claims tend to break near the edge of their conditions, so each start is also moved there along single parameters.
    """
    free, varied = [p.symbol for p in model.parameters if p.symbol not in region.solved], _varied(model, region)
    own, random, seen = {p: domain_of(model).sample(p) for p in free}, np.random.default_rng(0), set()
    ends = ({**own, p: end} for p in varied for end in closed_ends(region.ranges[p]))
    shaken = (_shaken(region, own, varied, random, min(3.0, 0.3 + k / 12)) for k in count())
    for k, base in enumerate(islice(chain([own], ends, shaken), _MOST_BASES if varied else 1)):
        spend(500)
        bounded = [p for p in varied if any(fact.expr.has(p) for fact in region.facts)]
        chosen = bounded if k == 0 else bounded[k % len(bounded) :][:1] if bounded else []
        for point in chain([base], *(_at_edges(region, base, p) for p in chosen)):
            if (key := tuple(point.values())) not in seen and region.contains(point):
                seen.add(key)
                yield {**point, **{p: value.xreplace(point) for p, value in region.solved.items()}}


def points_of(model: Model, region: Region) -> Iterator[Point]:
    """`parameter_points`, and if the region is too thin for those, one that a solver finds."""
    yield from parameter_points(model, region)
    if point := region.counterexample(S.NegativeOne):
        yield point


def _varied(model: Model, region: Region) -> list[Symbol]:
    sizes = {total.name for total in conservation(model).totals if total.name != total.level}  # tied to initial values
    return [p.symbol for p in model.parameters if p.symbol not in region.solved and p.symbol not in sizes]


def between_zeros(model: Model, region: Region, base: Point, first: Expr, second: Expr) -> Iterator[Point]:
    """Points that differ from `base` in one parameter, and at which the two formulas seem to have opposite signs."""
    functions, own = (numpy_function(first), numpy_function(second)), {p: float(value) for p, value in base.items()}
    for p in _varied(model, region):
        values = np.sort(_moved(region, p, own[p], _STEPS))
        for _ in range(3):
            spend(500)
            with np.errstate(all="ignore"):
                a, b = (function({**own, p: values}) + 0 * values for function in functions)
                apart, crossings = values[(a * b < 0) & (abs(a - b) > 1e-9)], np.flatnonzero(a[1:] * a[:-1] < 0)
            if len(apart):
                middle = apart[np.argsort(abs(apart - own[p]))[min(len(apart) // 2, 20)]]
                decimals = (f"{middle:.{digits}g}" for digits in range(1, 18))
                short = next(decimal for decimal in decimals if apart[0] <= float(decimal) <= apart[-1])
                point = {x: v for x, v in base.items() if x not in region.solved} | {p: Rational(short)}
                if region.contains(point):
                    yield {**point, **{x: value.xreplace(point) for x, value in region.solved.items()}}
            if len(apart) or not len(crossings):
                break
            values = np.linspace(values[crossings[0]], values[crossings[0] + 1], 1000)


def state_points(region: Region, states: Sequence[Symbol], centres: Sequence[Mapping[Symbol, float]]) -> Columns:
    """Many states of a region without parameters, around the `centres`, as columns of short decimals."""
    random, rows = np.random.default_rng(0), []
    for centre in centres:
        middle = np.array([centre.get(x, 0.0) for x in states])
        largest = max(centre.values(), default=0) or 1.0
        for spread in (1.0, 0.2, 4.0, 0.02):
            noise = random.normal(0, spread, (_STATES_TRIED, len(states)))
            small = largest * 10 ** random.uniform(-2 - 2 * spread, 0, noise.shape)
            rows += [np.where(middle > 0, middle * np.exp(noise), small), small]
    points = np.concatenate(rows)
    points = np.concatenate([_rounded(points, 2), _rounded(points, 5)])
    inside = region.roughly_contains(dict(zip(states, points.T, strict=True))) & np.ones(len(points), dtype=bool)
    return dict(zip(states, points[inside].T, strict=True))


def _rounded(values: Array, digits: int) -> Array:
    unit = 10 ** (np.floor(np.log10(values)) - digits + 1)
    return np.asarray(np.round(values / unit) * unit)


def where_negative(region: Region, expr: Expr, columns: Columns, constants: Mapping[Symbol, arb] = {}) -> Point | None:
    """The first of the states at which `expr` is proved negative, with the compartments that the region solves for."""
    values = numpy_function(expr)({**columns, **{x: float(ball) for x, ball in constants.items()}})
    values = values + 0 * next(iter(columns.values()), 0)
    for k in np.flatnonzero(values < 1e-6 * np.nanmin(values, initial=0))[:20]:
        point = {x: Rational(f"{column[k]:.5g}") for x, column in columns.items()}
        with precision(128), contextlib.suppress(Inconclusive):
            if region.contains(point) and BallEvaluator(constants)(expr.xreplace(point)) < 0:
                return {**point, **{x: value.xreplace(point) for x, value in region.solved.items()}}
    return None


def _moved(region: Region, p: Symbol, value: float, steps: Array) -> Array:
    """Values within the range, at these distances on a logarithmic or a logit scale."""
    low, high, factors = float(region.ranges[p].low), float(region.ranges[p].high), np.exp(steps)
    if np.isfinite(high - low):
        share = np.clip((value - low) / (high - low), 0.02, 0.98)
        return low + (high - low) / (1 + (1 - share) / share / factors)
    if np.isfinite(low) or np.isfinite(high):
        return low + (value - low or 0.1) * factors if np.isfinite(low) else high - (high - value or 0.1) * factors
    return value + (abs(value) or 1) * np.sinh(steps)


def _shaken(region: Region, base: Point, varied: list[Symbol], random: np.random.Generator, spread: float) -> Point:
    moved = {p: _moved(region, p, float(base[p]), random.normal(0, spread, 1))[0] for p in varied}
    return base | {p: Rational(f"{value:.2g}") for p, value in moved.items()}


def _at_edges(region: Region, base: Point, p: Symbol) -> Iterator[Point]:
    """Points that differ from `base` in p alone, and lie just inside the region's boundary."""
    values = _moved(region, p, float(base[p]), _STEPS)
    inside = region.roughly_contains({**{q: np.full(len(values), float(v)) for q, v in base.items()}, p: values})
    for k in np.flatnonzero(inside[1:] != inside[:-1])[:2]:
        inward = 1 if inside[k + 1] else -1
        near = np.clip(k + (inward > 0) + inward, 0, len(values) - 1)
        yield base | {p: Rational(f"{values[near]:.3g}")}
