"""Periodic orbits as fixed points of the stroboscopic map, by Newton's method from many starts at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from kermack.model.evaluation import Array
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
    given = np.broadcast_to(strobe.values if values is None else values, (len(x), strobe.values.shape[1]))
    levels = np.broadcast_to(x @ totals.T if levels is None else levels, (len(x), len(totals)))
    is_log, done = np.isin(moving, logarithmic), np.full(len(x), not moving)
    # A start that Newton's method sends far beyond all others is lost, and the equations are slow to integrate there.
    ceiling = 100 * np.max(x, initial=0, where=np.isfinite(x))
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            rows = np.flatnonzero(~done & np.isfinite(x).all(axis=1))
            if not len(rows):
                break
            image, slopes = strobe.linearised(x[rows], given[rows], end=periods, columns=moving)
            old, image = x[rows[:, None], moving], image[:, moving]
            size = np.maximum(abs(old), abs(image))
            size = np.maximum(size, 1e-7 * size.max(axis=1, keepdims=True) + 1e-200)
            before, after = np.where(is_log, old, size), np.where(is_log, image, size)
            gap = np.where(is_log, np.log(image / old), (image - old) / size)
            matrix = slopes[:, moving] * before[:, None, :] / after[:, :, None] - np.eye(len(moving))
            step, gap = _step(matrix, gap, totals[:, moving] * before[:, None, :], x[rows] @ totals.T - levels[rows])
            step /= np.maximum(1, abs(step * is_log).max(axis=1, keepdims=True) / _LONGEST_LOG_STEP)
            new = old + step * size
            new = np.maximum(new, np.where(old >= 0, old / 1000, -np.inf)) * (abs(new) > 1e-7 * abs(old) + 1e-9 * size)
            x[rows[:, None], moving] = np.where(is_log, old * np.exp(step), new)
            x[(x[:, moving] * is_log > ceiling).any(axis=1)] = np.nan
            done[rows] = (abs(gap).max(axis=1) < _TOLERANCE) & (abs(step).max(axis=1) < 1e-6)
    return np.where((done & np.isfinite(x).all(axis=1))[:, None], x, np.nan)


def _step(matrix: Array, gap: Array, weights: Array, excess: Array) -> tuple[Array, Array]:
    """Newton's step and the residual. The totals make the system longer than it is wide, but leave it consistent."""
    sizes = abs(weights).sum(axis=2) + 1e-300
    matrix, gap = np.concatenate([matrix, weights / sizes[..., None]], 1), np.concatenate([gap, excess / sizes], 1)
    finite = np.asarray(np.isfinite(matrix).all(axis=(1, 2)) & np.isfinite(gap).all(axis=1))
    u, singular, v = np.linalg.svd(np.where(finite[:, None, None], matrix, 0), full_matrices=False)
    # A multiplier of 1 marks a family of orbits, along which the step must not wander.
    along = np.einsum("kij,ki->kj", u, gap) / np.where(singular > 1e-11, singular, np.inf)
    return np.where(finite[:, None], -np.einsum("kji,kj->ki", v, along), np.nan), gap
