"""The common zeros of two polynomials in x and y: x is a root of their resultant, and y a rational function of x.

A Gröbner basis gives the same, but takes minutes where a resultant of degree 20 takes milliseconds.
"""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

from kermack.algebra import limits
from kermack.algebra.polynomials import Poly, bulk, coefficients, factors, gcd
from kermack.algebra.rational import Ratio
from kermack.algebra.remainders import pseudo_remainder
from kermack.algebra.work import spend, within


class Projection(NamedTuple):
    """The irreducible factors of the resultant. Above each root of a `regular` one lies exactly one common zero."""

    regular: list[Poly]
    y: Ratio  # that zero's other coordinate
    others: list[Poly]  # above their roots lie any number


def projected(f: Poly, g: Poly, x: int, y: int) -> Projection | None:
    """For coprime f and g in the generators at x and y. None if Euclid's algorithm in y meets no linear remainder."""
    (fx, fy), (gx, gy) = ((int(p.degrees()[x]), int(p.degrees()[y])) for p in (f, g))
    within(degree := fx * gy + fy * gx, limits.MOST_RESULTANT_DEGREE)
    if not (found := _linear_remainder(f, g, y)):
        return None
    spend(100 + degree * (fy + gy) ** 3 * (bulk(f) / len(f) + bulk(g) / len(g)) / 25)
    (linear, contents), candidates = found, factors(f.resultant(g, y))
    constant, slope = coefficients(linear, y)
    # The resultant also vanishes where both leading coefficients do, for a common zero at infinity.
    suspects = [slope, gcd(coefficients(f, y)[-1], coefficients(g, y)[-1]), *contents]
    regular = [m for m in candidates if all(gcd(m, p).is_constant() for p in suspects)]
    return Projection(regular, Ratio.of(-constant, slope), [m for m in candidates if m not in regular])


def _linear_remainder(f: Poly, g: Poly, y: int) -> tuple[Poly, list[Poly]] | None:
    """A polynomial of degree 1 in y that vanishes wherever f and g do, unless one of the contents does."""
    f, g = sorted((f, g), key=lambda p: -p.degrees()[y])
    contents = []
    while g.degrees()[y] > 1:
        rest = pseudo_remainder(f, g, y)
        contents.append(reduce(gcd, (c for c in coefficients(rest, y) if not c.is_zero())))
        f, g = g, rest / (contents[-1] * rest.leading_coefficient())
    return (g, contents) if g.degrees()[y] == 1 else None
