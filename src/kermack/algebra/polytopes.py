"""Matrices of rational functions that are definite throughout a polytope, by their Bernstein coefficients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations

from flint import fmpq, fmpq_mat, fmpq_mpoly_ctx
from sympy import Expr, ImmutableMatrix, S, Symbol

from kermack.algebra import limits
from kermack.algebra.polynomials import Poly, gcd, raised, times
from kermack.algebra.rational import Ring, to_fmpq
from kermack.algebra.work import spend, within

_FAR = fmpq(10) ** 40


@dataclass(frozen=True)
class Polytope:
    coordinates: tuple[Symbol, ...]
    vertices: tuple[tuple[fmpq, ...], ...]

    @staticmethod
    def of(walls: Sequence[Expr], coordinates: Sequence[Symbol]) -> Polytope | None:
        """Where the linear `walls` and the coordinates are all non-negative. None if that is empty or unbounded."""
        ring, size = Ring(walls, coordinates), len(coordinates)
        units = [tuple(int(i == k) for i in range(size)) for k in range(size)]
        ratios = [ring.ratio(wall) for wall in dict.fromkeys((*coordinates, *walls))]
        if len(ring.generators) > size or any(r.top.total_degree() > 1 or not r.bottom.is_one() for r in ratios):
            return None
        # An unbounded set meets the far wall, and so has a vertex on it.
        rows = [([r.top[unit] for unit in units], r.top[(0,) * size]) for r in ratios] + [([fmpq(-1)] * size, _FAR)]
        found = []
        for chosen in combinations(rows, size):
            spend(20 + 4 * size * len(rows))
            matrix = fmpq_mat([normal for normal, _ in chosen])
            if matrix.det():
                point = tuple(matrix.solve(fmpq_mat([[-constant] for _, constant in chosen])).entries())
                is_inside = all(c + sum(a * x for a, x in zip(normal, point, strict=True)) >= 0 for normal, c in rows)
                found += [point] * (is_inside and point not in found)
        return Polytope(tuple(coordinates), tuple(found)) if found and all(sum(p) < _FAR for p in found) else None

    def bernstein(self, matrix: ImmutableMatrix, degree: int) -> list[fmpq_mat]:
        """Matrices of which `matrix` is a convex combination at every point. None are given if the degree is too low.

        Write x as a convex combination of the vertices, and the common denominator and each numerator as a form of this
        degree in the shares. The denominator's coefficients must be positive, and the quotients are returned.
        """
        ring, count = Ring(matrix, self.coordinates), len(self.vertices)
        within(math.comb(count + degree - 1, degree), limits.MOST_BERNSTEIN_COEFFICIENTS)
        ratios = [ring.ratio(entry) for entry in matrix]
        bottom = reduce(lambda p, q: times(p, q / gcd(p, q)), (ratio.bottom for ratio in ratios))
        polys = [bottom, *(times(ratio.top, bottom / ratio.bottom) for ratio in ratios)]
        if len(ring.generators) > len(self.coordinates) or max(p.total_degree() for p in polys) > degree:
            return []
        below, *above = (self._form(p, degree) for p in polys)
        if len(below) < math.comb(count + degree - 1, degree) or len({c > 0 for c in below.coeffs()}) > 1:
            return []
        return [fmpq_mat(*matrix.shape, [p[monomial] / c for p in above]) for monomial, c in below.terms()]

    def _form(self, p: Poly, degree: int) -> Poly:
        context = fmpq_mpoly_ctx.get(("s", len(self.vertices)), "degrevlex")
        shares, result = context.gens(), context.constant(0)
        point = [sum(s * v for s, v in zip(shares, column, strict=True)) for column in zip(*self.vertices, strict=True)]
        for monomial, coefficient in p.terms():
            powers = (raised(x, int(count)) for x, count in zip(point, monomial, strict=True))
            result += coefficient * reduce(times, powers, raised(sum(shares), degree - int(sum(monomial))))
        return result


def is_positive_definite(matrix: fmpq_mat | ImmutableMatrix) -> bool:
    """Sylvester's criterion for a symmetric rational matrix: all its leading minors are positive."""
    rows = [[e if isinstance(e, fmpq) else to_fmpq(e) for e in row] for row in matrix.tolist()]
    return all(fmpq_mat([row[:k] for row in rows[:k]]).det() > 0 for k in range(1, len(rows) + 1))


def second_compound(a: ImmutableMatrix) -> ImmutableMatrix:
    """The second additive compound, by which x' = A x moves the areas x_i ^ x_j.

    >>> second_compound(ImmutableMatrix([[1, 2, 3], [4, 5, 6], [7, 8, 9]])).tolist()
    [[6, 6, -3], [8, 10, 2], [-7, 4, 14]]
    """
    pairs = list(combinations(range(a.rows), 2))

    def entry(i: int, j: int, k: int, l: int) -> Expr:
        terms = ((a[i, k], j == l), (a[j, l], i == k), (-a[i, l], j == k), (-a[j, k], i == l))
        return sum((term for term, is_present in terms if is_present), S.Zero)

    return ImmutableMatrix([[entry(*row, *column) for column in pairs] for row in pairs])
