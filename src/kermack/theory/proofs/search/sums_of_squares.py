"""A Lyapunov function with numbers for its coefficients, from a semidefinite program."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from math import prod
from typing import Any

import numpy as np
from flint import arb, fmpq
from sympy import Add, Expr, ImmutableMatrix, S, Symbol

from kermack.algebra.ball_polynomials import BallPolynomial, Indices
from kermack.algebra.balls import midpoint
from kermack.algebra.work import spend
from kermack.model.evaluation import Array
from kermack.numerics.semidefinite import Column, Combination, Cone, largest, widest_margin
from kermack.theory.proofs.assisted import Descent, GapBound, PowerTerm, SumOfSquares, VolterraTerm
from kermack.theory.proofs.search.barriers import wall_products
from kermack.theory.proofs.search.exact_weights import Weight, exact_parts, rounded
from kermack.theory.proofs.verifier import Rejected
from kermack.theory.proofs.verifier.expansions import Chart, Expanded

_DIGITS = (6, 11, 24)
_LEAST_MARGIN = 1e-10
_NEGLIGIBLE = 1e-6  # of the margin


class SquaresProgram:
    """-V' = estimates + sums of squares + margin, where V has logarithms, and polynomials over the `divisors`."""

    def __init__(
        self, chart: Chart, rates: Sequence[tuple[Symbol, Expr]], degree: int, divisors: Sequence[Expr]
    ) -> None:
        self.chart, self.size = chart, len(chart.y)
        terms = (VolterraTerm(S.One, q, rate) for q, rate in rates)
        pieces: list[tuple[Any, Expanded]] = [
            (term, piece) for term in terms if (piece := _accepted(chart.logarithmic, term))
        ]
        poles = list(dict.fromkeys(z for _, piece in pieces for z in piece.poles))
        moving = [k for k, q in enumerate(chart.scales) if q not in chart.system.curves]
        powers: list[Indices] = [(k,) for k in chart.absent]
        powers += [factors for k in range(2, degree + 1) for factors in combinations_with_replacement(moving, k)]
        others = (PowerTerm(S.One, factors, divisor) for divisor in divisors for factors in powers)
        pieces += [(term, piece) for term in others if (piece := _accepted(chart.power, term))]
        # The equations of the poles are weighted up, or the solver's tolerance would swamp the flows at x*.
        sizes = ((largest(piece.polynomial.floats()), piece.poles.values()) for _, piece in pieces if piece.poles)
        self._emphasis = float(np.median([size / float(max(map(abs, flows))) for size, flows in sizes] or [1]))
        self.free = [self._unknown(part, piece) for part, piece in pieces]
        self.positive = [self._unknown(None, Expanded(chart.below_pole(z), {z: arb(-1)})) for z in poles]
        self.tangents: list[tuple[Weight, Cone, float, float, float]] = []
        for estimate in dict.fromkeys(self._estimates(poles, rates)):
            self._add(estimate)
        top = max(len(key) for u in (*self.free, *self.positive) for key in u.column if isinstance(key, tuple))
        self.products = wall_products(chart.polytope, chart.poles, top - 2, degree - 1)
        self.signed = [(walls, k) for k, p in enumerate(chart.signed) for walls in self._products_for(p, top)]

    def _unknown(self, part: Any, piece: Expanded) -> Weight:
        links: dict[Hashable, fmpq] = {z: midpoint(c) for z, c in piece.poles.items()}
        if isinstance(part, GapBound):
            links |= {q.name: fmpq(-k) for q, k in self.chart.logarithms(part).items()}
        weighted = {key: float(c) * self._emphasis for key, c in links.items()}
        return Weight(part, {**self._column(piece.polynomial), **weighted}, links)

    def _column(self, polynomial: BallPolynomial) -> dict[Indices, float]:
        return self.chart.beyond_first_order(polynomial).floats()

    def _estimates(self, poles: Sequence[Expr], rates: Sequence[tuple[Symbol, Expr]]) -> Iterator[GapBound]:
        """Bounds on g for each quantity, each pole and each other quotient in V'."""
        system, one = self.chart.system, S.One
        for z in poles:
            q = self.chart.pole_of(z)
            yield GapBound(one, z * q, q, tangent=None if (z * q).is_Atom else (one,))
        for q in system.forms:
            yield from (GapBound(one, q, one), GapBound(one, q, one, is_upper=True))
            yield from (GapBound(one, q / p, one, tangent=()) for p in self.chart.poles if p != q)
        yield from (GapBound(one, one, q) for q in self.chart.poles)
        flows = ((q, term.as_coeff_Mul()[1]) for q, rate in rates for term in Add.make_args(rate))
        yield from (
            GapBound(one, z, one, tangent=()) for q, f in flows for z in (f, f / q) if z.is_Mul and z not in poles
        )

    def _add(self, estimate: GapBound) -> None:
        """A tangent t is an unknown too. Its weight a, a t and a t t^T make a positive semidefinite matrix."""
        chart = self.chart
        plain = replace(estimate, tangent=()) if estimate.tangent else estimate
        if not (piece := _accepted(chart.estimate, plain)) or not _accepted(chart.logarithms, plain):
            return
        unknown = self._unknown(plain, piece * -1)
        if not estimate.tangent:
            self.positive.append(unknown)
            return
        difference = chart.cleared(estimate.top) - chart.cleared(estimate.bottom)
        spread = chart.cleared(S.One) * (1 / chart.curvature(plain))
        bottom = largest(spread.floats()) ** -0.5
        top = 1 / max(largest(difference.floats()) * bottom, largest(unknown.column) ** 0.5)
        columns: dict[tuple[int, int], Column] = {(0, 0): {key: c * top**2 for key, c in unknown.column.items()}}
        for j, y in enumerate(chart.y, 1):
            columns[0, j] = self._column(difference * y * (2 * top * bottom))
            columns |= {(i, j): _shifted(spread.floats(), i - 1, j - 1, bottom**2) for i in range(1, j + 1)}
        self.tangents.append((unknown, Cone(self.size + 1, columns), top, bottom, float(chart.curvature(plain))))

    def _products_for(self, signed: BallPolynomial, top: int) -> list[tuple[int, ...]]:
        degree = top - max(map(len, signed.terms))
        return wall_products(self.chart.polytope, self.chart.poles, degree, 2 if degree == top - 1 else 1)

    def _product(self, walls: Sequence[int]) -> BallPolynomial:
        return prod((self.chart.multipliers[k] for k in walls), start=BallPolynomial.linear((), 1))

    def descents(self, outline: Descent) -> Iterator[Descent]:
        """The outline with a solution's numbers, to more and more digits."""
        chart, pairs = self.chart, [(i, j) for j in range(self.size) for i in range(j + 1)]
        multipliers = [self._product(walls).floats() for walls in self.products]
        cones = [Cone(self.size, {(i, j): _shifted(m, i, j, 1 / largest(m)) for i, j in pairs}) for m in multipliers]
        signed = [self._column(self._product(walls) * chart.signed[k] * -1) for walls, k in self.signed]
        margin = {(k,) if k in chart.absent else (k, k): 1.0 for k in range(self.size)}
        free, positive = ([u.column for u in group] for group in (self.free, self.positive))
        found = widest_margin(free, [*positive, *signed], [*cones, *(tangent[1] for tangent in self.tangents)], margin)
        if found is None or found.margin < _LEAST_MARGIN:
            return
        unknowns, grams = self._solved(found, [largest(m) for m in multipliers])
        weights = zip(self.signed, found.positive[len(self.positive) :], signed, strict=True)
        others = {key: w for key, w, column in weights if w * largest(column) > _NEGLIGIBLE * found.margin}
        for digits in _DIGITS:
            parts = exact_parts(unknowns, digits, found.margin * 10.0 ** -(digits // 2))
            yield replace(
                outline,
                logarithmic=tuple(part for part in parts if isinstance(part, VolterraTerm)),
                powers=tuple(part for part in parts if isinstance(part, PowerTerm)),
                estimates=tuple(part for part in parts if isinstance(part, GapBound)),
                squares=tuple(self._squares(grams, others, found.margin, digits)),
            )

    def _solved(self, found: Combination, sizes: Sequence[float]) -> tuple[list[Weight], dict[Indices, Array]]:
        """The weights, and the Gram matrix of each product of walls."""
        weights = zip((*self.free, *self.positive), (*found.free, *found.positive), strict=False)
        unknowns = [replace(unknown, value=weight) for unknown, weight in weights]
        grams = {walls: gram / size for walls, gram, size in zip(self.products, found.matrices, sizes, strict=False)}
        beyond_rank_one = np.zeros((self.size, self.size))
        for (unknown, _, top, bottom, curvature), m in zip(self.tangents, found.matrices[len(sizes) :], strict=True):
            part = replace(unknown.part, tangent=tuple(m[0, 1:] * bottom / (m[0, 0] * top)))
            unknowns.append(replace(unknown, part=part, value=m[0, 0] * top**2))
            beyond_rank_one += (m[1:, 1:] - np.outer(m[0, 1:], m[0, 1:]) / m[0, 0]) * bottom**2 / curvature
        return unknowns, grams | {(len(self.chart.multipliers) - 1,): beyond_rank_one}

    def _squares(
        self, grams: Mapping[Indices, Array], others: Mapping[tuple[Indices, int], float], margin: float, digits: int
    ) -> Iterator[SumOfSquares]:
        for walls in dict.fromkeys((*grams, *(walls for walls, _ in others))):
            rows = []
            if walls in grams:
                values, vectors = np.linalg.eigh(grams[walls])
                is_kept = values * largest(self._product(walls).floats()) > _NEGLIGIBLE * margin
                rows = [[rounded(c, digits) for c in row] for row in (vectors[:, is_kept] * values[is_kept] ** 0.5).T]
            weights = [rounded(others.get((walls, k), 0), digits) for k in range(len(self.chart.signed))]
            spend(50 * self.size * len(rows))
            if rows or any(weights):
                yield SumOfSquares(walls, ImmutableMatrix(rows), tuple(weights) if any(weights) else ())


def _accepted(expand: Any, part: Any) -> Any:
    try:
        return expand(part)
    except Rejected:
        return None


def _shifted(multiplier: Column, i: int, j: int, factor: float) -> Column:
    """Minus the multiplier times y_i y_j, and its mirror."""
    spend(2 + len(multiplier))
    factor *= -1 if i == j else -2
    return {tuple(sorted((*monomial, i, j))): c * factor for monomial, c in multiplier.items()}
