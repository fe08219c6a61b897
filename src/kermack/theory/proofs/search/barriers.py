"""Smaller polytopes that hold the limit sets, from linear functions W with W' <= -c W. Linear programs propose them."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import reduce
from itertools import combinations_with_replacement, pairwise
from operator import mul

import numpy as np
from flint import fmpq, fmpq_mat
from sympy import Expr, Rational, Symbol

from kermack.algebra.polynomials import Poly
from kermack.algebra.rational import to_fmpq
from kermack.algebra.simplex import Polyhedron
from kermack.algebra.work import spend
from kermack.model.evaluation import Array
from kermack.numerics.semidefinite import sparse_matrix
from kermack.theory.proofs.assisted import Barrier, Multiple, Narrowing
from kermack.theory.proofs.search.exact_weights import rounded
from kermack.theory.proofs.verifier.subsystems import Confinement, RationalSystem, confinement

_MOST_ROUNDS = 8
_DIGITS = 14
_SLACK = 1e-8  # left over in each inequality, on a box of unit size, to pay for rounding
_LEAST_GAIN = 0.01  # of a range, or of a lower bound


def _rounded_down(value: fmpq, width: fmpq) -> fmpq:
    """To four digits of its own size, or of the width of its range if that is less."""
    size = min(abs(value), width) or abs(value)
    unit = fmpq(10) ** (math.floor(math.log10(size)) - 3) if size else fmpq(1)
    return (value / unit).floor() * unit


def _boxed(polytope: Confinement, forms: Sequence[Poly], poles: Collection[Symbol]) -> tuple[Expr, ...]:
    """Walls at the two ends of each form's range. Of those that the others imply, only those of `poles` are kept."""
    system, gens = polytope.system, polytope.system.ring.context.gens()
    closest: dict[str, Poly] = {}
    for form in (*gens, *forms):
        low, high = polytope.extent(form)
        for wall in (form - _rounded_down(low, high - low), -form - _rounded_down(-high, high - low)):
            constant, *normal = system.row(wall := wall / max(map(abs, system.row(wall)[1:])))
            if str(normal) not in closest or constant < system.row(closest[str(normal)])[0]:
                closest[str(normal)] = wall
    walls = list(closest.values())
    for wall in reversed([wall for wall in walls if not _bounds_a_pole(system, poles, wall)]):
        least = Polyhedron([system.row(other) for other in walls if other != wall], len(gens)).least(system.row(wall))
        if least is not None and (least > 0 or (least == 0 and wall not in gens)):  # x >= 0 goes without saying there
            walls.remove(wall)
    return tuple(system.ring.expanded(wall) for wall in walls)


def _bounds_a_pole(system: RationalSystem, poles: Collection[Symbol], wall: Poly) -> bool:
    return any(fmpq_mat([system.row(wall)[1:], system.row(system.forms[q])[1:]]).rank() == 1 for q in poles)


def wall_products(polytope: Confinement, poles: Collection[Symbol], degree: int, general: int) -> list[tuple[int, ...]]:
    """Products of `degree` walls. All but `general` of them bound one of the `poles`, as those raised the degree."""
    every, general = range(len(polytope.walls)), min(general, degree)
    ends = [k for k in every if _bounds_a_pole(polytope.system, poles, polytope.walls[k])] or every
    tails = list(combinations_with_replacement(ends, degree - general))
    products = (tuple(sorted(head + tail)) for head in combinations_with_replacement(every, general) for tail in tails)
    return list(dict.fromkeys(products))


class Narrower:
    """A `polytope` with walls along the `forms`, and the `steps` that lead to it. `rates` are candidates for c."""

    def __init__(self, system: RationalSystem, forms: Sequence[Poly], rates: Sequence[float]) -> None:
        self.system, self.forms, self.rates = system, forms, rates
        self.polytope, self.steps = confinement(system), list[Narrowing]()
        self._best: dict[str, int] = {}  # the rate that last served each direction
        self.advance(())

    def advance(self, barriers: tuple[Barrier, ...], poles: Collection[Symbol] = ()) -> None:
        behind = self.polytope.behind(barriers)
        self.steps.append(Narrowing(barriers, _boxed(behind, self.forms, poles or self.system.poles)))
        self.polytope = behind.relaxed(self.steps[-1].walls)

    def narrow(self, forms: Sequence[Poly]) -> bool:
        """Whether any of the ranges shrinks. Lower bounds come after upper ones, which they need."""
        count = len(self.steps)
        for side in (1, -1) if forms else ():
            program = _BarrierProgram(self.polytope)
            if found := tuple(filter(None, (self._barrier(program, side * form) for form in forms))):
                self.advance(found)
        return len(self.steps) > count

    def narrow_fully(self, forms: Sequence[Poly]) -> None:
        """Until no range shrinks by a tenth."""
        for _ in range(_MOST_ROUNDS):
            before = list(map(self.polytope.extent, forms))
            self.narrow(forms)
            after = zip(before, map(self.polytope.extent, forms), strict=True)
            if all(10 * (high - low) > 9 * (top - bottom) for (bottom, top), (low, high) in after):
                return

    def _barrier(self, program: _BarrierProgram, direction: Poly) -> Barrier | None:
        low, high = map(float, program.polytope.extent(direction))
        last = self._best.get(str(direction))
        tried = [k for k in range(len(self.rates)) if last is None or abs(k - last) <= 1]
        bound, weights, k = min(((*program.solve(direction, self.rates[k]), k) for k in tried), key=lambda s: s[0])
        if not high - bound > max(_LEAST_GAIN * min(high - low, abs(high)), 100 * _SLACK * (high - low)):
            return None
        self._best[str(direction)] = k
        barrier = program.barrier(weights, self.rates[k])
        return barrier if program.polytope.is_barrier(barrier) else None


class _BarrierProgram:
    """Minimise b, with direction - b <= W on the polytope and -W' - c W a sum of products of walls (Handelman)."""

    def __init__(self, polytope: Confinement) -> None:
        system, self.polytope = polytope.system, polytope
        gens = system.ring.context.gens()
        self._sides = [(low + high + (high - low) * x) / 2 for (low, high), x in zip(polytope.box, gens, strict=True)]
        boxes = zip(polytope.box[: len(system.states)], gens, strict=False)
        self.basis = [gens[0] ** 0, *((2 * x - low - high) / (high - low) for (low, high), x in boxes)]
        self.level = max(map(abs, self._centred(system.denominator).coeffs()))
        slopes = [self._centred(system.slope(form) / self.level) for form in self.basis]
        decays = [self._centred(form * system.denominator / self.level) for form in self.basis]
        walls = [self._centred(wall) for wall in polytope.walls]
        self.sizes = [max(map(abs, wall.coeffs())) for wall in walls]
        walls = [wall / size for wall, size in zip(walls, self.sizes, strict=True)]
        self.products = wall_products(polytope, system.poles, max(p.total_degree() for p in (*slopes, *decays)), 2)
        products = [reduce(mul, (walls[k] for k in factors)) for factors in self.products]
        spend(sum(30 + 3 * len(p) for p in products))
        columns = sparse_matrix(
            [{m: float(c) for m, c in p.terms()} for p in (self.basis[0], *slopes, *decays, *products)]
        )
        count = len(self.basis)
        self._one, self._slopes, self._decays, self._products = (
            columns[:, start:end] for start, end in pairwise((0, 1, 1 + count, 1 + 2 * count, columns.shape[1]))
        )
        self._walls = np.array([[float(c) for c in system.row(wall)] for wall in walls]).T

    def _centred(self, p: Poly) -> Poly:
        spend(30 + 20 * len(p))
        return p.compose(*self._sides)

    def solve(self, direction: Poly, rate: float) -> tuple[float, Array]:
        """The bound, and the weights of the basis and then of the products."""
        from scipy import sparse
        from scipy.optimize import linprog

        row = np.array([float(c) for c in self.polytope.system.row(self._centred(direction))])
        size, count, (height, walls) = abs(row[1:]).max(), len(self.basis), self._walls.shape
        falling = [self._slopes / rate + self._decays, self._products, None, None]
        matrix = sparse.bmat([falling, [sparse.eye(height, count), None, -self._walls, sparse.eye(height, 1)]])
        spend(4000 + 2 * matrix.nnz)
        sides = np.r_[-_SLACK * (1 + abs(self._slopes).max() / rate / 100) * self._one.toarray().ravel(), row / size]
        ranges = [(-1e4, 1e4)] * count + [(0, None)] * (len(self.products) + walls) + [(None, None)]
        costs = np.eye(1, len(ranges), len(ranges) - 1)[0]
        tolerances = {"primal_feasibility_tolerance": 1e-10, "presolve": False}
        found = linprog(costs, A_eq=matrix, b_eq=sides, bounds=ranges, method="highs-ds", options=tolerances)
        return (math.inf, row) if found.status else (found.fun * size, found.x[: count + len(self.products)])

    def barrier(self, weights: Array, rate: float) -> Barrier:
        system, count = self.polytope.system, len(self.basis)
        function = sum(form * to_fmpq(Rational(w)) for form, w in zip(self.basis, weights, strict=False))
        linear = (
            rounded(float(c), _DIGITS) * x for c, x in zip(system.row(function), (1, *system.states), strict=False)
        )
        products = (
            Multiple(
                rounded(w * rate * float(self.level / math.prod(self.sizes[k] for k in factors)), _DIGITS), factors
            )
            for w, factors in zip(weights[count:], self.products, strict=True)
            if w > 0
        )
        return Barrier(sum(linear), rounded(rate, _DIGITS + 2), tuple(products))
