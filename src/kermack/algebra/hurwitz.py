"""Where the roots of a real polynomial lie, without finding them (Routh and Hurwitz)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from kermack.algebra.matrices import determinant
from kermack.algebra.rational import Ratio, Ring

Sign = Callable[[Any], int]


@dataclass(frozen=True)
class Inertia:
    """How many roots are left of the imaginary axis, on it, and right of it."""

    left: int
    axis: int
    right: int


def inertia(a: Sequence[Any], sign: Sign) -> Inertia:
    """The roots of a_0 x^n + … + a_n over an ordered field, singular cases included.

    With f = a_0 w^n - a_2 w^(n-2) + … and g = a_1 w^(n-1) - a_3 w^(n-3) + …, the Cauchy index of g/f is left - right,
    and the roots on the axis are the real roots of gcd(f, g).
    """
    zero = a[0] * 0
    alternating = [-c if k % 4 > 1 else c for k, c in enumerate(a)]
    f = [zero if k % 2 else c for k, c in enumerate(alternating)]
    g = [c if k % 2 else zero for k, c in enumerate(alternating)]
    index, common = _cauchy_index(f, g, sign)
    axis = 0
    while len(common) > 1:
        degree = len(common) - 1
        distinct, common = _cauchy_index(common, [c * (degree - k) for k, c in enumerate(common[:-1])], sign)
        axis += distinct
    right = (len(a) - 1 - index - axis) // 2
    return Inertia(right + index, axis, right)


def _cauchy_index(f: list[Any], g: list[Any], sign: Sign) -> tuple[int, list[Any]]:
    """The index of g/f over the real line, and gcd(f, g), from Sturm's chain."""
    chain = [f]
    while g := _trimmed(g, sign):
        chain.append(g)
        f, g = g, [-c for c in _remainder(f, g)]
    index = sum(sign(p[0]) * sign(q[0]) for p, q in pairwise(chain) if (len(p) - len(q)) % 2)
    return index, chain[-1]


def _trimmed(p: list[Any], sign: Sign) -> list[Any]:
    return p[next((k for k, c in enumerate(p) if sign(c)), len(p)) :]


def _remainder(f: list[Any], g: list[Any]) -> list[Any]:
    while len(f) >= len(g):
        quotient = f[0] / g[0]
        f = [c - quotient * g[k] if k < len(g) else c for k, c in enumerate(f) if k]
    return f


def hurwitz_determinant(ring: Ring, a: Sequence[Ratio], order: int) -> Ratio:
    """The leading minor of that order of the matrix with entries a_(2j - i)."""
    positions = [[2 * j - i for j in range(1, order + 1)] for i in range(1, order + 1)]
    return determinant(ring, [[a[k] if 0 <= k < len(a) else ring.constant(0) for k in row] for row in positions])


def hurwitz_orders(degree: int) -> list[int]:
    """The orders of the minors that must be positive for stability, if the coefficients are (Liénard and Chipart)."""
    return list(range(2 if degree % 2 else 3, degree, 2))
