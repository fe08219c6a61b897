"""Roots of many scalar functions at once, each within a bracket. Importing SciPy's would double a command's time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from kermack.model.evaluation import Array, Rows


def bracketed_roots(f: Callable[[Array, Rows], Array], ends: Array, heights: Array, rtol: float = 1e-13) -> Array:
    """The roots that `sign_changes` finds, for functions that are known to be continuous."""
    return sign_changes(f, ends, heights, rtol)[0]


def bracketed_zero(f: Callable[[float], float], a: float, b: float, tolerance: float) -> float:
    """The root of one function, to within an absolute `tolerance`. Without a change of sign it is the better end."""
    at_a, at_b = f(a), f(b)
    better = a if abs(at_a) < abs(at_b) else b
    if not at_a * at_b < 0:
        return better
    ends, heights = np.array([[a], [b]]), np.array([[at_a], [at_b]])
    rtol = max(tolerance / max(abs(a), abs(b)), 2e-16)
    root = bracketed_roots(lambda x, _: np.array([f(float(x[0]))]), ends, heights, rtol)[0]
    return float(root) if np.isfinite(root) else better


def sign_changes(f: Callable[[Array, Rows], Array], ends: Array, heights: Array, rtol: float) -> tuple[Array, Array]:
    """Where each function changes sign, by Chandrupatla's method, and its size there, which tells a jump from a root.

    Both are NaN if it has no value on the way.
    `ends` and `heights` have two rows and a column for each function. f(x, rows) evaluates those numbered `rows`.

    >>> bracketed_roots(lambda x, _: x**2 - 2, np.array([[1.0], [2.0]]), np.array([[-1.0], [2.0]])).round(9)
    array([1.41421356])
    """
    a, b, fa, fb = (np.asarray(row, np.float64) for row in (*ends, *heights))
    roots, floor = np.where(abs(fa) < abs(fb), a, b), 1e-3 * abs(b - a)
    rows, sizes = np.flatnonzero((fa != 0) & (fb != 0)), np.minimum(abs(fa), abs(fb))
    a, b, fa, fb = a[rows], b[rows], fa[rows], fb[rows]
    with np.errstate(all="ignore"):
        share = np.clip(np.nan_to_num(fa / (fa - fb), nan=0.5), 0.01, 0.99)
        for _ in range(100):
            if not len(rows):
                break
            x = a + share * (b - a)
            fx = f(x, rows)
            same = np.sign(fx) == np.sign(fa)
            c, fc = np.where(same, np.stack([a, fa]), np.stack([b, fb]))
            a, fa, b, fb = x, fx, np.where(same, b, a), np.where(same, fb, fa)
            roots[rows] = np.where(np.isnan(fa), np.nan, np.where(abs(fa) < abs(fb), a, b))
            sizes[rows] = np.minimum(abs(fa), abs(fb))
            least = rtol * np.maximum(abs(roots[rows]), floor[rows]) / abs(b - a)
            share = np.clip(_interpolated(a, b, c, fa, fb, fc), least, 1 - least)
            going = (least < 0.5) & (fa != 0)
            rows, a, b, fa, fb, share = (array[going] for array in (rows, a, b, fa, fb, share))
    return roots, sizes


def _interpolated(a: Array, b: Array, c: Array, fa: Array, fb: Array, fc: Array) -> Array:
    """The share of the way from a to b: by an inverse parabola where that is monotone, and otherwise one half."""
    xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
    parabola = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), parabola, 0.5)
