"""Newton's method, from many starts at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from kermack.algebra.work import spend
from kermack.model.evaluation import Array, Mask, Rows
from kermack.numerics.spectra import solved

_NOISE = 1e3  # times the tolerance: how large the rounding in a step may be


def newton(
    system: Callable[[Array, Rows], tuple[Array, Array, Array]],
    starts: Array,
    *,
    tolerance: float,
    iterations: int,
    residual: float = 1e-4,
    move: Callable[[Array, Array, Array], Array] = lambda x, step, units: x + step * units,
    rank_cutoff: float = 0.0,
    equilibrate: bool = True,
    monotone: bool = False,
) -> tuple[Array, Mask]:
    """Solve G(x) = 0 from each row of `starts`. Returns the last iterates, and which of them have converged.

    >>> square = lambda x, rows: (x**2 - 2, 2 * x[..., None], x)
    >>> newton(square, np.array([[1.0], [-3.0]]), tolerance=1e-12, iterations=20)[0].round(9).ravel()
    array([ 1.41421356, -1.41421356])

    Args:
        system: Gives G, its Jacobian and the unit of each unknown, at the iterates of the numbered rows.
        starts: One row for each problem.
        tolerance: The largest step, in units, at which a row has converged.
        iterations: The most steps for one row.
        residual: The largest scaled G at which a row has converged.
        move: Gives the next iterate from x, the step and the units. It may shorten the step, or give up with NaN.
        rank_cutoff: If positive, steps are by least squares, and singular values below it count as zero.
        equilibrate: Whether each equation is divided by its largest derivative.
        monotone: Whether to give up when the steps grow, and to accept small ones that only rounding keeps up.
    """
    x, rows = np.array(starts, float), np.arange(len(starts))
    converged, last = np.zeros(len(x), bool), np.full(len(x), np.inf)
    with np.errstate(all="ignore"):
        for iteration in range(iterations):
            if not len(rows := rows[np.isfinite(x[rows]).all(axis=1)]):
                break
            gap, jacobian, units = system(x[rows], rows)
            matrix = jacobian * units[:, None, :]
            gap, matrix = equilibrated(gap, matrix) if equilibrate else (gap, matrix)
            step = -_solution(matrix, gap, rank_cutoff)
            x[rows], size = move(x[rows], step, units), abs(step).max(axis=1, initial=0)
            is_steady = (last[rows] / 10 < size) & (size < last[rows] / 1.5)  # linear convergence, at a singular point
            is_small = size < np.where(monotone & ~is_steady, _NOISE * tolerance, tolerance)
            converged[rows] = is_small & (abs(gap).max(axis=1, initial=0) < residual)
            is_growing, last[rows] = (monotone and iteration > 1) & (size > last[rows]), size
            rows = rows[~converged[rows] & ~is_growing]
    return x, converged & np.isfinite(x).all(axis=1)


def equilibrated(gap: Array, matrix: Array) -> tuple[Array, Array]:
    """Each equation divided by its largest derivative, since rates differ by many orders of magnitude."""
    largest = np.max(abs(matrix), axis=-1, initial=0)
    largest[largest == 0] = 1
    with np.errstate(all="ignore"):
        return gap / largest, matrix / largest[..., None]


def _solution(matrix: Array, gap: Array, rank_cutoff: float) -> Array:
    spend(150 + matrix.size * (0.3 if rank_cutoff else 0.03))
    if not rank_cutoff:
        return solved(matrix, gap[..., None])[..., 0]
    finite = np.asarray(np.isfinite(matrix).all(axis=(1, 2), keepdims=True))
    u, singular, v = np.linalg.svd(np.where(finite, matrix, 0), full_matrices=False)
    along = np.einsum("kij,ki->kj", u, gap) / np.where(singular > rank_cutoff, singular, np.inf)
    return np.where(finite[:, 0], np.einsum("kji,kj->ki", v, along), np.nan)
