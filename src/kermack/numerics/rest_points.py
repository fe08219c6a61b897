"""Non-negative zeros of a vector field in floating point, from many starts at once."""

from __future__ import annotations

from itertools import count

import numpy as np

from kermack.model.evaluation import Array, Mask, Rows
from kermack.numerics.fields import VectorField
from kermack.numerics.newton import newton

_TOLERANCE = 1e-10


def zeros(
    field: VectorField, starts: Array, moving: Mask, totals: tuple[Array, Array], *, relax: bool = False
) -> Array:
    """The zeros that Newton's method reaches from the rows of `starts`, one row for each start that converges.

    Only `moving` coordinates change, and totals = (C, c) keeps C x = c. With `relax`, the steps begin as implicit
    Euler steps and lengthen, so that they follow the flow to a stable state (pseudo-transient continuation).
    """
    states, (weights, levels), steps = np.array(starts, float), totals, count()

    def system(x: Array, rows: Rows) -> tuple[Array, Array, Array]:
        now = states[rows]
        now[:, moving] = x
        jacobian = np.nan_to_num(field.jacobian(now))[:, moving][:, :, moving]
        if relax:
            jacobian -= _inverse_step(jacobian, next(steps))[:, None, None] * np.eye(moving.sum())
        matrix = np.hstack([jacobian, np.tile(weights[:, moving], (len(x), 1, 1))])
        gap = np.hstack([np.nan_to_num(field(now))[:, moving], now @ weights.T - levels])
        return gap, matrix, np.maximum(x, 1e-6 * np.max(x, axis=1, keepdims=True, initial=1e-300))

    def move(x: Array, step: Array, units: Array) -> Array:
        new = np.clip(x + np.nan_to_num(step * units), x / 50, x * 1e3 + 1e3)
        return np.where(new < 1e60, new, np.nan)

    found, _ = newton(system, states[:, moving], tolerance=1e-13, iterations=80, move=move, rank_cutoff=1e-14)
    states[:, moving] = found
    return _accepted(field, states[np.isfinite(states).all(axis=1)], totals)


def _inverse_step(jacobian: Array, iteration: int) -> Array:
    """1/h for an implicit step h. It stays above any growth rate, or the step would fall into an unstable state."""
    pace = np.max(abs(np.diagonal(jacobian, axis1=1, axis2=2)), axis=1, initial=1e-12) / 2.5**iteration
    if iteration > 50 or jacobian.shape[1] == 0:
        return pace
    eigenvalues = np.linalg.eigvals(jacobian)
    growth = np.max(np.where(abs(eigenvalues.imag) < 1e-12, eigenvalues.real, 0), axis=1)
    return np.maximum(pace, 1.3 * growth)


def _accepted(field: VectorField, x: Array, totals: tuple[Array, Array]) -> Array:
    """The rows that are zeros, with coordinates that only approach a face put on it."""
    weights, levels = totals
    faces = np.where(x < 1e-14 * np.max(x, axis=1, keepdims=True, initial=1e-6), 0, x)
    x = np.where((field.residual(faces) < _TOLERANCE)[:, None], faces, x)
    on_level = (abs(x @ weights.T - levels) <= _TOLERANCE * (abs(x) @ abs(weights.T) + abs(levels))).all(axis=1)
    return x[(field.residual(x) < _TOLERANCE) & on_level]


def distinct(points: Array) -> Array:
    """The rows without those that repeat an earlier one to six digits."""
    kept = points[:0]
    for point in points:
        if not np.isclose(point, kept, rtol=1e-6, atol=1e-13 * np.max(point, initial=0)).all(axis=1).any():
            kept = np.vstack([kept, point])
    return kept
