"""Periodic orbits as fixed points of the stroboscopic map, by single shooting from many starts at once.

Branches are followed by multiple shooting. That needs one good guess and compartments that stay occupied, whereas this
searches from thousands of poor guesses in one batch, and lets compartments empty.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from kermack.model.evaluation import Array, Rows
from kermack.numerics.newton import newton
from kermack.theory.dynamics.stroboscope import Stroboscope

_TOLERANCE = 1e-9
_LONGEST_LOG_STEP = 3.0


def shoot(
    strobe: Stroboscope,
    starts: ArrayLike,
    moving: Sequence[int],
    totals: Array,
    *,
    values: Array | None = None,
    levels: Array | None = None,
    logarithmic: Sequence[int] = (),
    periods: int = 1,
    iterations: int = 25,
) -> Array:
    """Solve P^periods(x) = x from each row of `starts`. A row that does not converge is NaN.

    Only the `moving` compartments change, and each row of weights in `totals` is held at its entry of `levels`, or else
    at the level that it has at the start. Those in `logarithmic` are solved for as logarithms: an orbit on which they
    vanish is then no solution, and one on which they are tiny is found to full relative accuracy.
    """
    x, moving = np.array(starts, float, ndmin=2), list(moving)
    if not moving:
        return x
    given = np.broadcast_to(strobe.values if values is None else values, (len(x), strobe.values.shape[1]))
    levels = np.broadcast_to(x @ totals.T if levels is None else levels, (len(x), len(totals)))
    is_log = np.isin(moving, logarithmic)
    # A start that Newton's method sends far beyond all others is lost, and the equations are slow to integrate there.
    ceiling = 100 * np.max(x, initial=0, where=np.isfinite(x))

    def system(old: Array, rows: Rows) -> tuple[Array, Array, Array]:
        """Each gap is relative to its compartment. The totals add rows, but leave the system consistent."""
        x[rows[:, None], moving] = old
        image, slopes = strobe.linearised(x[rows], given[rows], end=periods, columns=moving)
        size = np.maximum(abs(old), abs(image := image[:, moving]))
        size = np.maximum(size, 1e-7 * size.max(axis=1, keepdims=True) + 1e-200)
        before, after = np.where(is_log, old, size), np.where(is_log, image, size)
        gap = np.where(is_log, np.log(image / old), (image - old) / size)
        matrix = slopes[:, moving] / after[:, :, None] - np.eye(len(moving)) / before[:, None, :]
        sizes = abs(before) @ abs(totals[:, moving].T) + 1e-300
        excess = (x[rows] @ totals.T - levels[rows]) / sizes
        return np.hstack([gap, excess]), np.hstack([matrix, totals[:, moving] / sizes[..., None]]), before

    def move(old: Array, step: Array, units: Array) -> Array:
        step = step / np.maximum(1, abs(step * is_log).max(axis=1, keepdims=True) / _LONGEST_LOG_STEP)
        new = old + step * units
        new = np.maximum(new, np.where(old >= 0, old / 1000, -np.inf)) * (abs(new) > 1e-7 * abs(old) + 1e-9 * units)
        new = np.where(is_log, old * np.exp(step), new)
        return np.where(new * is_log > ceiling, np.nan, new)

    # A multiplier of 1 marks a family of orbits, along which the step must not wander. Hence the cutoff.
    solve = partial(newton, tolerance=1e-6, residual=_TOLERANCE, rank_cutoff=1e-11, equilibrate=False)
    x[:, moving], found = solve(system, x[:, moving], iterations=iterations, move=move)
    return np.where(found[:, None], x, np.nan)
