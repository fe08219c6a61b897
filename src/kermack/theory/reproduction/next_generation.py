"""The spectral radius of F V^-1 as a formula: a sum over pathways, each a product of rates and shares."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from itertools import product

from sympy import Add, Dummy, Expr, ImmutableMatrix, Max, Mul, Rational, S, Symbol, sqrt

from kermack.algebra.domain import Domain
from kermack.algebra.matrices import RatioRows, characteristic, inverse, irreducible_blocks, rows_of
from kermack.algebra.rational import Ring
from kermack.algebra.tidy import common_factor_out, shortest, size, square_root, tidy, tidy_ratio

_MOST_NEW_CLASSES = 8


@dataclass(frozen=True)
class Radius:
    """The spectral radius of one irreducible block: `cycle`^(1/`steps`), where infection returns every `steps`."""

    members: tuple[int, ...]
    cycle: Expr
    steps: int = 1

    @property
    def formula(self) -> Expr:
        return self.cycle ** Rational(1, self.steps)


class NextGeneration:
    """K = F V^-1, with each exit rate and each transmission rate kept whole as it was typed."""

    def __init__(self, f: ImmutableMatrix, v: ImmutableMatrix, domain: Domain) -> None:
        self.f, self.domain = f, domain
        self.v_inverse = _inverse(v, domain)
        indices = range(f.rows)
        self.k = ImmutableMatrix(f.rows, f.rows, [_sum(self.pathways(i, j)) for i in indices for j in indices])

    def pathways(self, i: int, j: int) -> list[Expr]:
        """The new infections in i from one that starts in j: a term for each compartment that it passes."""
        stays = ((via, stay) for via in range(self.f.rows) for stay in Add.make_args(self.v_inverse[via, j]))
        return [self.f[i, via] * stay for via, stay in stays if self.f[i, via] != 0 and stay != 0]

    def radii(self) -> list[Radius] | None:
        """The spectral radius of each block that transmits, or None if some block has no closed form."""
        blocks = irreducible_blocks(self.k)
        found = [self._radius(block) for block in blocks if len(block) > 1 or self.k[block[0], block[0]] != 0]
        return None if None in found else list(filter(None, found))

    def _radius(self, block: list[int]) -> Radius | None:
        if len(block) == 1:
            return Radius(tuple(block), self.k[block[0], block[0]])
        if len(block) > _MOST_NEW_CLASSES:
            return None
        k = self.k.extract(block, block)
        ring = Ring(k)
        present = [order for order, a in enumerate(characteristic(rows_of(ring, k), ring.constant(1))) if order and a]
        steps = math.gcd(*present)
        power = reduce(_product, [k] * steps)
        # The trace of K^steps counts each cycle once from each of its steps, so one class of the partition will do.
        home = self._smallest_class(k, steps)
        if present[-1] == steps:
            return Radius(tuple(block), self._trace(block) if steps == 1 else _sum([power[i, i] for i in home]), steps)
        if present[-1] > 2 * steps:
            return None
        return Radius(tuple(block), self._larger_root(power.extract(home, home)), steps)

    def _trace(self, block: list[int]) -> Expr:
        """The trace of a block of K, summed by the compartment that transmits, as papers do."""
        pairs = product(range(self.f.rows), block)
        return _sum([self.f[i, via] * stay for via, i in pairs for stay in Add.make_args(self.v_inverse[via, i])])

    @staticmethod
    def _smallest_class(k: ImmutableMatrix, steps: int) -> list[int]:
        phase = {0: 0}
        while len(phase) < k.rows:
            new = [i for i in range(k.rows) if i not in phase]
            phase |= {i: (p + 1) % steps for j, p in phase.items() for i in new if k[i, j] != 0}
        classes = [[i for i in sorted(phase) if phase[i] == p] for p in range(steps)]
        return min(filter(None, classes), key=len)

    def _larger_root(self, k: ImmutableMatrix) -> Expr:
        """The larger eigenvalue of a matrix of rank two: a root of x^2 - trace x + the sum of its 2 by 2 minors."""
        terms = [term for entry in k if entry != 0 for term in Add.make_args(entry)]
        shared = [f for f in Mul.make_args(terms[0]) if all(f in Mul.make_args(term) for term in terms)]
        # A divisor cannot change sign before the formula meets a pole.
        scale = Mul(*(f for f in shared if self.domain.sign(f) == 1 or (_is_divisor(f) and self.domain.value(f) > 0)))
        k = k.applyfunc(lambda entry: Add(*(term / scale for term in Add.make_args(entry))))
        trace = _sum([k[i, i] for i in range(k.rows)])
        if k.rows == 2:
            discriminant = (k[0, 0] - k[1, 1]) ** 2 + 4 * k[0, 1] * k[1, 0]
        else:
            minors = [tidy(k[i, j] * k[j, i] - k[i, i] * k[j, j], self.domain) for i in range(k.rows) for j in range(i)]
            discriminant = trace**2 + 4 * _sum(minors)
        if (whole := square_root(discriminant)) is not None and (sign := self.domain.sign(whole)) is not None:
            return scale * tidy((trace + sign * whole) / 2, self.domain)  # as with two equal patches
        root = trace + sqrt(discriminant)
        return Mul(S.Half, root, evaluate=False) if scale == 1 else scale * root * S.Half


def _product(a: ImmutableMatrix, b: ImmutableMatrix) -> ImmutableMatrix:
    """The matrix product with its brackets kept, which SymPy's own would multiply out."""
    return ImmutableMatrix(a.rows, b.cols, lambda i, j: _sum([a[i, via] * b[via, j] for via in range(a.cols)]))


def _is_divisor(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_negative)


def _sum(terms: list[Expr]) -> Expr:
    """The sum of pathways. They stay apart, unless they have one denominator."""
    parts = [term for term in terms if term != 0]
    denominators = {frozenset(f for f in Mul.make_args(term) if _is_divisor(f)) for term in parts}
    return common_factor_out(parts) if len(denominators) == 1 else Add(*parts)


def _inverse(v: ImmutableMatrix, domain: Domain) -> ImmutableMatrix:
    """V^-1. Without cycles among the compartments, each entry is a sum over paths. Otherwise it is a quotient."""
    if all(len(block) == 1 for block in irreducible_blocks(v)):
        known: dict[tuple[int, int], Expr] = {}

        def entry(i: int, j: int) -> Expr:
            if (i, j) not in known:
                into = [-v[i, via] * entry(via, j) for via in range(v.rows) if via != i and v[i, via] != 0]
                known[i, j] = (S.One if i == j else _paths(into)) / v[i, i]
            return known[i, j]

        return ImmutableMatrix(v.rows, v.rows, lambda i, j: entry(int(i), int(j)))
    rates: dict[Expr, Symbol] = {entry: Dummy(f"k{i}") for i, entry in enumerate(v.diagonal()) if entry.is_Add}
    named = v.applyfunc(lambda entry: rates.get(entry, entry))
    ring = Ring(named)
    values = {name: rate.xreplace(domain.values) for rate, name in rates.items()}
    local = domain.with_values({name: value for name, value in values.items() if value.is_number})
    back = {name: rate for rate, name in rates.items()}
    rows: RatioRows = inverse(ring, rows_of(ring, named))
    return ImmutableMatrix([[tidy_ratio(ring, entry, local).xreplace(back) for entry in row] for row in rows])


def _paths(terms: list[Expr]) -> Expr:
    """The sum over the routes between two compartments, with its common factor taken out when they are many."""
    total = Add(*terms)
    return total if len(Add.make_args(total)) < 3 else common_factor_out(Add.make_args(total))


def largest(radii: list[Radius]) -> Expr:
    formulas = list(dict.fromkeys(radius.formula for radius in radii))
    return S.Zero if not formulas else formulas[0] if len(formulas) == 1 else Max(*formulas, evaluate=False)


def shortened(cycle: Expr, domain: Domain) -> Expr:
    """The sum of pathways, unless they collapse into something much shorter."""
    if size(cycle) > 150:
        return cycle
    collapsed = tidy(cycle, domain)
    return shortest(cycle, collapsed) if size(collapsed) < 0.5 * size(cycle) or not cycle.is_Add else cycle
