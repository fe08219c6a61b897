"""The sign of a function of one variable along a grid, refined wherever it changes or nearly does.

It is numerical: two roots that leave no trace on the grid are missed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from kermack.model.evaluation import Array, Rows
from kermack.numerics.brackets import sign_changes

NOISE = 1e-9  # a smaller value is zero, so the function should be a relative gap
JUMP = 1e-5  # a change of sign that leaves a larger value is no root
_UNDEFINED = 2
_ROUNDS = 7
_MOST_REFINED = 24  # cells in one round
_CUTS = np.linspace(0, 1, 9)[1:-1]


class SignInterval(NamedTuple):
    """An interval of one sign, which is None where the function has no value."""

    low: float
    high: float
    sign: int | None


@dataclass(frozen=True, eq=False)
class Scan:
    """`y` is the function at each `x` tried. At `jumps` it changes sign without passing through zero."""

    x: Array
    y: Array
    roots: tuple[float, ...]
    jumps: tuple[float, ...]
    stretches: tuple[SignInterval, ...]


def scan(f: Callable[[Array], Array], grid: Array, *, between: bool = True) -> Scan:
    """`f` takes an array. Unless it has values `between` the points of the grid, the stretches leave gaps.

    >>> [round(root, 9) for root in scan(lambda x: (x - 0.52) * (x - 0.53), np.linspace(0, 1, 11)).roots]
    [0.52, 0.53]
    """
    x = np.unique(grid)
    y = f(x)
    if not between:
        return Scan(x, y, tuple(x[_signs(y) == 0].tolist()), (), tuple(_runs(x, y)))
    ends = float(x[0]), float(x[-1])
    # A pole at an end, such as a period of 0, says nothing about the range.
    kept = slice(int(np.isnan(y[0]) and np.isfinite(y[1])), -1 if np.isnan(y[-1]) and np.isfinite(y[-2]) else None)
    x, y = x[kept], y[kept]
    widths = np.diff(x)
    coarse = x
    for _ in range(_ROUNDS):
        if not len(cells := _doubtful(y)[:_MOST_REFINED]):
            break
        more = (x[cells, None] + np.diff(x)[cells, None] * _CUTS).ravel()
        x, order = np.unique(np.append(x, more), return_index=True)
        y = np.append(y, f(more))[order]

    def is_point(run: SignInterval) -> bool:
        cell = min(int(np.searchsorted(coarse, run.high)), len(widths) - 1)
        narrow = run.high - run.low < 1e-4 * (ends[1] - ends[0]) and run.low == ends[0]
        return run.sign == 0 and len(widths) > 0 and (narrow or run.high - run.low < 0.5 * widths[cell])

    runs = _runs(x, y)
    return _joined(f, x, y, runs, [is_point(run) for run in runs], ends)


def _signs(y: Array) -> Array:
    return np.where(np.isnan(y), _UNDEFINED, np.sign(y) * (abs(y) > NOISE))


def _runs(x: Array, y: Array) -> list[SignInterval]:
    groups = ((sign, [at for _, at in run]) for sign, run in groupby(zip(_signs(y), x, strict=True), lambda p: p[0]))
    return [SignInterval(float(at[0]), float(at[-1]), None if sign == _UNDEFINED else int(sign)) for sign, at in groups]


def _doubtful(y: Array) -> Rows:
    """The cells at the edge of a gap or of a stretch of zeros, and beside a dip that may reach zero."""
    signs, size = _signs(y), abs(y)
    flat = (signs == 0) & (np.append(signs[1:], 1) * np.append(1, signs[:-1]) == 0)
    odd = flat | (signs == _UNDEFINED)
    found = (signs[:-1] != signs[1:]) & (odd[:-1] | odd[1:])
    with np.errstate(invalid="ignore"):
        left, right = size[:-2] - size[1:-1], size[2:] - size[1:-1]
        dips = (left >= 0) & (right > 0) & (size[1:-1] < np.maximum(left, right))
    dips &= (signs[:-2] == signs[1:-1]) & (signs[2:] == signs[1:-1]) & (abs(signs[1:-1]) == 1)
    found[:-1] |= dips
    found[1:] |= dips
    return np.flatnonzero(found)


def _joined(
    f: Callable[[Array], Array],
    x: Array,
    y: Array,
    runs: list[SignInterval],
    points: list[bool],
    ends: tuple[float, float],
) -> Scan:
    """Find the border between each run of one sign and the next. A run of zeros that is a point is such a border."""
    lasting = [run for run, is_point in zip(runs, points, strict=True) if not is_point]
    if not lasting:
        return Scan(x, y, (), (), (SignInterval(*ends, 0),))
    roots = [end for end, is_point in zip(ends, (points[0], points[-1]), strict=True) if is_point]
    pairs = list(pairwise(lasting))
    borders = np.array([_roundest(a.high, b.low) for a, b in pairs])
    jumps: list[float] = []
    crossing = [k for k, (a, b) in enumerate(pairs) if (a.sign or 0) * (b.sign or 0) < 0]
    if crossing:
        brackets = np.array([(pairs[k][0].high, pairs[k][1].low) for k in crossing]).T
        found, sizes = sign_changes(lambda at, _: f(at), brackets, y[np.searchsorted(x, brackets)], 1e-11)
        borders[crossing] = np.where(np.isnan(found), borders[crossing], found)
        for k, gap, width in zip(crossing, sizes, brackets[1] - brackets[0], strict=True):
            if not gap < JUMP:
                borders[k] = _roundest(borders[k] - 1e-9 * width, borders[k] + 1e-9 * width)
            (roots if gap < JUMP else jumps).append(float(borders[k]))
    for k, (a, b) in enumerate(pairs):
        if a.sign == b.sign and a.sign is not None:  # it touches zero
            inside = (x > a.high) & (x < b.low)
            borders[k] = x[inside][abs(y[inside]).argmin()]
            roots.append(float(borders[k]))
    edges = pairwise([ends[0], *borders.tolist(), ends[1]])
    stretches = tuple(SignInterval(*edge, run.sign) for edge, run in zip(edges, lasting, strict=True))
    return Scan(x, y, tuple(sorted(roots)), tuple(jumps), stretches)


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits in an interval, since jumps and gaps mostly begin at 0, 1 or the like."""
    middle = (low + high) / 2
    return next(x for x in (0.0, *(float(f"{middle:.{k}g}") for k in range(1, 18))) if low <= x <= high)
