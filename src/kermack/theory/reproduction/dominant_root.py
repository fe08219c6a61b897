"""The spectral radius of a small irreducible matrix, from its characteristic equation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from itertools import combinations

import numpy as np
from sympy import Add, Dummy, Expr, ImmutableMatrix, Mul, Pow, Rational, S, default_sort_key, sqrt

from kermack.algebra import limits
from kermack.algebra.domain import Domain
from kermack.algebra.matrices import characteristic, rows_of
from kermack.algebra.rational import Ring
from kermack.algebra.tidy import common_factor_out, shortest, size, square_root, tidy
from kermack.algebra.work import attempt

_LARGEST = 8  # rows of a matrix whose rank is sought in symbols
_LONGEST_TIDIED = 150
_MOST_TERMS = 100


@dataclass(frozen=True)
class Shape:
    """Apart from its roots at zero, the characteristic equation has this `degree` in x^`steps`.

    Infection returns to the rows of `home` every `steps` generations, and to no others at those times.
    """

    steps: int
    home: list[int]
    degree: int

    def coefficients(self, k: ImmutableMatrix) -> list[Expr]:
        """t, or t and d, of y = t or y^2 = t y + d, where y = x^steps."""
        power = self._power(k)
        return [_trace(power), *[Add(*_minors(power))] * (self.degree == 2)]

    def cycle(self, k: ImmutableMatrix, domain: Domain) -> Expr:
        """The spectral radius to the power `steps`."""
        return _trace(self._power(k)) if self.degree == 1 else _larger_root(self._power(k), domain)

    def radius(self, cycle: Expr, domain: Domain) -> Expr:
        """The root of `cycle`, drawn if that is a perfect square, as it is for two sexes that are alike."""
        whole = _whole_root(cycle, domain) if self.steps == 2 else None
        return cycle ** Rational(1, self.steps) if whole is None else tidy(whole, domain)

    def _power(self, k: ImmutableMatrix) -> ImmutableMatrix:
        every = list(range(k.rows))
        return reduce(_product, [k] * (self.steps - 1), k.extract(self.home, every)).extract(
            list(range(len(self.home))), self.home
        )


def shape_of(k: ImmutableMatrix, domain: Domain) -> Shape | None:
    """None if the equation is neither linear nor quadratic in a power of x."""
    steps, home = _period(k)
    if len(home) == 1:
        return Shape(steps, home, 1)
    numbers = np.array([[domain.value(entry) for entry in row] for row in k.tolist()])
    sizes = abs(np.linalg.eigvals(numbers)) if np.isfinite(numbers).all() else np.zeros(1)
    at_least = math.ceil((sizes > 1e-3 * sizes.max()).sum() / steps)  # it saves the exact work, and proves nothing
    if at_least > 2 or k.rows > _LARGEST:
        return None
    if at_least == len(home):
        return Shape(steps, home, at_least)
    degree = math.ceil(order_of(k) / steps)
    return Shape(steps, home, degree) if 1 <= degree <= 2 else None


def order_of(k: ImmutableMatrix) -> int:
    """How many eigenvalues are not identically zero."""
    ring = Ring(k)
    return max(order for order, a in enumerate(characteristic(rows_of(ring, k), ring.constant(1))) if a)


def _period(k: ImmutableMatrix) -> tuple[int, list[int]]:
    """The greatest common divisor of the lengths of the cycles, and the smallest of the classes that they pass."""
    edges = [(j, i) for i, row in enumerate(k.tolist()) for j, entry in enumerate(row) if entry != 0]
    depth = {0: 0}
    while new := {i: depth[j] + 1 for j, i in edges if j in depth and i not in depth}:
        depth |= new
    steps = math.gcd(*(depth[j] + 1 - depth[i] for j, i in edges if j in depth)) or 1
    classes = [[i for i in range(k.rows) if depth.get(i, 0) % steps == phase] for phase in range(steps)]
    return steps, min(classes, key=len)


def _product(a: ImmutableMatrix, b: ImmutableMatrix) -> ImmutableMatrix:
    """The matrix product with its brackets kept, which SymPy's own would multiply out."""
    return ImmutableMatrix(a.rows, b.cols, lambda i, j: pathway_sum([a[i, k] * b[k, j] for k in range(a.cols)]))


def _trace(k: ImmutableMatrix) -> Expr:
    return pathway_sum([k[i, i] for i in range(k.rows)])


def _minors(k: ImmutableMatrix) -> list[Expr]:
    """The principal minors of order two, negated."""
    return [k[i, j] * k[j, i] - k[i, i] * k[j, j] for i, j in combinations(range(k.rows), 2)]


def _larger_root(k: ImmutableMatrix, domain: Domain) -> Expr:
    """The larger eigenvalue of a matrix of rank two: a root of x^2 - trace x + the sum of its 2 by 2 minors."""
    terms = [term for entry in k if entry != 0 for term in Add.make_args(entry)]
    shared = [f for f in Mul.make_args(terms[0]) if all(f in Mul.make_args(term) for term in terms)]
    # A divisor cannot change sign before the formula meets a pole.
    scale = Mul(*(f for f in shared if domain.sign(f) == 1 or (_is_divisor(f) and domain.value(f) > 0)))
    k = k.applyfunc(lambda entry: Add(*(term / scale for term in Add.make_args(entry))))
    trace = _trace(k)
    if k.rows == 2:
        gap = k[0, 0] - k[1, 1] if k[0, 0] != 0 else k[1, 1]
        discriminant = gap**2 + 4 * k[0, 1] * k[1, 0]
    else:
        discriminant = trace**2 + 4 * pathway_sum([tidy(minor, domain) for minor in _minors(k)])
    if (whole := _whole_root(discriminant, domain)) is not None:
        return scale * tidy((trace + whole) / 2, domain)  # as with two equal patches
    root = trace + sqrt(discriminant)
    return Mul(S.Half, root, evaluate=False) if scale == 1 else scale * root * S.Half


def _whole_root(square: Expr, domain: Domain) -> Expr | None:
    """The positive square root of a perfect square, or None.

    The dominant eigenvalue of an irreducible matrix is simple and positive, so neither a discriminant nor a cycle
    vanishes, and its root keeps the sign that it has at the model's values.
    """
    trial = square.xreplace({name: Domain().sample(name) for name in square.free_symbols})
    if trial.is_Rational and (trial < 0 or math.isqrt(trial.p * trial.q) ** 2 != trial.p * trial.q):
        return None  # which is far quicker than to factor it
    if (whole := square_root(square)) is None:
        return None
    sign = domain.sign(whole) or domain.value(whole)
    return whole if sign > 0 else -whole if sign < 0 else None


def _is_divisor(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_negative)


def pathway_sum(terms: list[Expr]) -> Expr:
    """The sum of pathways. They stay apart, unless they have one denominator."""
    parts = [term for term in terms if term != 0]
    denominators = {frozenset(f for f in Mul.make_args(term) if _is_divisor(f)) for term in parts}
    return common_factor_out(parts) if len(denominators) == 1 else Add(*parts)


def shortened(cycle: Expr, domain: Domain) -> Expr:
    """The sum of pathways, unless they collapse into something much shorter. A product becomes one fraction."""
    if size(cycle) > _LONGEST_TIDIED or not cycle.has(Add) or any(p.exp == S.Half for p in cycle.atoms(Pow)):
        return cycle
    return attempt(limits.SHORTER_R0, lambda: _collapsed(cycle, domain)) or cycle


def _collapsed(cycle: Expr, domain: Domain) -> Expr:
    collapsed = _tidied(cycle, domain)
    if cycle.is_Add:
        return collapsed if size(collapsed) < 0.5 * size(cycle) else cycle
    nested = (f for f in Mul.make_args(cycle) if f.is_Add and any(map(_is_divisor, f.atoms(Pow))))
    apart = cycle.xreplace({factor: _tidied(factor, domain) for factor in nested})
    return shortest(apart, collapsed) if collapsed == cycle or size(apart) + 2 < size(collapsed) else collapsed


def _tidied(expr: Expr, domain: Domain) -> Expr:
    """With many stages the divisors stay whole, as their product has too many terms."""
    divisors = sorted({p.base for p in expr.atoms(Pow) if _is_divisor(p) and p.base.is_Add}, key=default_sort_key)
    if math.prod(len(divisor.args) for divisor in divisors) <= _MOST_TERMS:
        return tidy(expr, domain)
    names = {divisor: Dummy(f"k{k}") for k, divisor in enumerate(divisors)}
    local = domain.with_values({name: S(domain.value(divisor)) for divisor, name in names.items()})
    return tidy(expr.xreplace(names), local).xreplace({name: divisor for divisor, name in names.items()})
