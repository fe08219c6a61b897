"""Non-negative zeros of a vector field in floating point, from many starts at once."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from kermack.model.evaluation import Array
from kermack.numerics.fields import VectorField

_TOLERANCE = 1e-10


def zeros(
    field: VectorField, starts: Array, moving: NDArray[np.bool_], totals: tuple[Array, Array], *, relax: bool = False
) -> Array:
    """The zeros that Newton's method reaches from the rows of `starts`, one row for each start that converges.

    Only `moving` coordinates change, and totals = (C, c) keeps C x = c. With `relax`, the steps begin as implicit
    Euler steps and lengthen, so that they follow the flow to a stable state (pseudo-transient continuation).
    """
    x, done = np.array(starts, float), np.zeros(len(starts), bool)
    weights, levels = totals
    for iteration in range(80):
        now = x[~done]
        jacobian = np.nan_to_num(field.jacobian(now))[:, moving][:, :, moving]
        if relax:
            pace = np.max(abs(np.diagonal(jacobian, axis1=1, axis2=2)), axis=1, initial=1e-12) / 2.5**iteration
            jacobian = jacobian - _safe_shift(jacobian, pace, iteration)[:, None, None] * np.eye(moving.sum())
        matrix = np.concatenate(
            [jacobian, np.broadcast_to(weights[:, moving], (len(now), len(weights), moving.sum()))], 1
        )
        gap = np.concatenate([np.nan_to_num(field(now))[:, moving], now @ weights.T - levels], axis=1)
        old = now[:, moving]
        now[:, moving] = np.clip(old + _least_squares(matrix, -gap, old), old / 50, old * 1e3 + 1e3)
        x[~done] = now
        settled = abs(now[:, moving] - old) <= 1e-13 * old + 1e-30 * np.max(old, axis=1, keepdims=True, initial=0)
        done[~done] = (settled.all(axis=1) & (not relax or iteration > 12)) | ~(now < 1e60).all(axis=1)
        if done.all():
            break
    return _accepted(field, x[(x < 1e60).all(axis=1)], totals)


def _safe_shift(jacobian: Array, pace: Array, iteration: int) -> Array:
    """1/h for an implicit step h. It stays above any growth rate, or the step would fall into an unstable state."""
    if iteration > 50 or jacobian.shape[1] == 0:
        return pace
    eigenvalues = np.linalg.eigvals(jacobian)
    growth = np.max(np.where(abs(eigenvalues.imag) < 1e-12, eigenvalues.real, 0), axis=1)
    return np.maximum(pace, 1.3 * growth)


def _least_squares(matrix: Array, gap: Array, x: Array) -> Array:
    """Solve with rows and columns scaled alike, as compartments differ by many orders of magnitude."""
    columns = np.maximum(x, 1e-6 * np.max(x, axis=1, keepdims=True, initial=1e-300))
    with np.errstate(all="ignore"):
        scaled = np.nan_to_num(matrix * columns[:, None, :])
        rows = np.max(abs(scaled), axis=2, initial=1e-300)
        inverse = np.linalg.pinv(scaled / rows[:, :, None], rtol=1e-14)
        return np.nan_to_num(columns * np.einsum("kij,kj->ki", inverse, gap / rows))


def _accepted(field: VectorField, x: Array, totals: tuple[Array, Array]) -> Array:
    """The rows that are zeros, with coordinates that only approach a face put on it."""
    weights, levels = totals
    faces = np.where(x < 1e-14 * np.max(x, axis=1, keepdims=True, initial=1e-6), 0, x)
    x = np.where((field.residual(faces) < _TOLERANCE)[:, None], faces, x)
    on_level = (abs(x @ weights.T - levels) <= _TOLERANCE * (abs(x) @ abs(weights.T) + abs(levels))).all(axis=1)
    return x[(field.residual(x) < _TOLERANCE) & on_level]


def distinct(points: Array) -> Array:
    kept: list[Array] = []
    for point in points:
        if not any(np.allclose(point, other, rtol=1e-6, atol=1e-13 * np.max(point, initial=0)) for other in kept):
            kept.append(point)
    return np.array(kept).reshape(-1, points.shape[1])
