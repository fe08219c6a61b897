"""Where eigenvalues cross the imaginary axis along a curve.

The k-th largest real part is continuous, and is zero only where an eigenvalue is on the axis. So unlike a product of
sums of eigenvalues, it does not mistake a neutral saddle for a Hopf point.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from kermack.model.evaluation import Array
from kermack.numerics.brackets import bracketed_zero

_ROUNDING = 1e-11  # relative to the largest eigenvalue
_GOLDEN = 0.381966


def crossings(spectrum: Callable[[float], NDArray], places: Array, known: NDArray | None = None) -> list[float]:
    """The places s at which some eigenvalue crosses the imaginary axis.

    `spectrum(s)` gives the eigenvalues by falling real part, and `known` holds them at the ascending `places`.
    """
    at = cache(spectrum)
    known = np.array([at(float(s)) for s in places]) if known is None else known
    noise = _ROUNDING * abs(known).max(axis=1, initial=0)
    found: list[float] = []
    for k in range(known.shape[1]):

        def part(s: float, k: int = k) -> float:
            return float(at(s)[k].real)

        clear = abs(known[:, k].real) > noise
        for a, b in _brackets(part, places[clear], known[clear, k].real, float(np.nanmax(noise, initial=0))):
            zero = bracketed_zero(part, a, b, 1e-13 * (b - a))
            if not any(abs(zero - other) < 1e-7 * (b - a) for other in found):
                found.append(zero)
    return sorted(found)


def _brackets(f: Callable[[float], float], places: Array, values: Array, noise: float) -> Iterator[tuple[float, float]]:
    """The changes of sign, and the pairs of them that hide in a dip between the samples."""
    for (a, left), (b, right) in pairwise(zip(places.tolist(), values, strict=True)):
        if left * right < 0:
            yield a, b
    for k in range(1, len(values) - 1):
        left, here, right = values[k - 1 : k + 2] * np.sign(values[k])
        if here <= min(left, right) and max(left, right) > 1.5 * here:
            a, b, c = places[k - 1 : k + 2].tolist()
            if (bottom := _past_zero(f, float(np.sign(values[k])), noise, a, b, c)) is not None:
                yield from ((a, bottom), (bottom, c))


def _past_zero(part: Callable[[float], float], sign: float, noise: float, a: float, b: float, c: float) -> float | None:
    """A place in the dip about b where the sign is reversed, sought by golden sections. None if the dip is shallow."""

    def f(s: float) -> float:
        return sign * part(s) + noise

    for _ in range(45):
        if f(b) < 0:
            return b
        if not max(f(a), f(c)) > 1.2 * f(b):
            return None
        x = b + _GOLDEN * (c - b if c - b > b - a else a - b)
        if f(x) < f(b):
            a, b, c = (b, x, c) if x > b else (a, x, b)
        else:
            a, c = (a, x) if x > b else (x, c)
    return None
