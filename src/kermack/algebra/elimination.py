"""Split a polynomial system into disjoint cases, by factoring and by solving for unknowns that occur linearly.

Compartmental models are nearly linear in each unknown, so this usually leaves one polynomial in one unknown.
Every non-negative solution lies in exactly one case. Generators that are not unknowns stand for generic parameters:
a polynomial in them alone is taken not to vanish.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from kermack.algebra.polynomials import Poly, coefficient_sign, coefficients, factors, substituted, variables
from kermack.algebra.rational import Ratio
from kermack.algebra.work import spend

Product = tuple[Poly, ...]  # irreducible factors, of which one at least vanishes


@dataclass(frozen=True)
class Case:
    """The points where `equations` vanish, no polynomial of `nonzero` does, and the `solved` unknowns follow."""

    equations: tuple[Product, ...]
    nonzero: tuple[Poly, ...]
    solved: tuple[tuple[int, Ratio], ...] = ()  # each in terms of those after it and the unsolved

    @property
    def residue(self) -> list[Poly]:
        """The equations of a finished case, where each has one factor."""
        return [product[0] for product in self.equations]

    def solution(self) -> dict[int, Ratio]:
        """The solved unknowns in terms of the unsolved alone."""
        known: dict[int, Ratio] = {}
        for index, value in reversed(self.solved):
            known[index] = value.at(known)
        return known


@dataclass(frozen=True)
class Elimination:
    unknowns: frozenset[int]
    nonnegative: frozenset[int]  # unknowns, and parameters that are positive
    late: frozenset[int] = frozenset()  # solved for only when nothing else can be
    last: int | None = None  # later still
    is_early: bool = False  # the late unknowns are not solved for at all

    def cases(self, equations: Iterable[Poly], nonzero: Iterable[Poly] = ()) -> Iterator[Case]:
        excluded = list(nonzero)
        if not any(p.is_zero() for p in excluded):
            yield from self._refine(_excluding(Case(_products(equations), ()), excluded))

    def staged_cases(
        self, equations: Iterable[Poly], definitions: Sequence[Poly], nonzero: Iterable[Poly] = ()
    ) -> Iterator[Case]:
        """The cases of all the equations. Those that define the `late` unknowns wait until the others are solved.

        Given the forces of infection, a model is linear. Put into their definitions only then, the state leaves each
        force as a factor of its own equation, so that the faces without a disease split off.
        """
        for case in replace(self, is_early=True).cases(equations, nonzero):
            waiting = definitions
            for index, value in case.solved:
                waiting = [substituted(p, index, value.top, value.bottom) for p in waiting]
            yield from self._refine(replace(case, equations=(*case.equations, *_products(waiting))))

    def _refine(self, start: Case) -> Iterator[Case]:
        pending = [start]
        while pending:
            spend(100 + 30 * len(pending[-1].equations))
            case = self._pruned(pending.pop())
            if case is None:
                continue
            following = self._by_signs(case) or self._by_factors(case) or self._by_pivot(case)
            if following:
                pending += (child for child in reversed(following) if child)
            elif not self._is_overdetermined(case):
                yield case

    def _pruned(self, case: Case) -> Case | None:
        """The case without repeated equations and factors that cannot vanish. None if an equation cannot hold."""
        positive = self._positive(case)
        products: list[Product] = []
        for product in case.equations:
            possible = tuple(p for p in product if not self._never_vanishes(p, case, positive))
            if not possible:
                return None
            if possible not in products:
                products.append(possible)
        single = [product[0] for product in products if len(product) == 1]
        needed = (product for product in products if len(product) == 1 or not any(p in single for p in product))
        return replace(case, equations=tuple(needed))

    def _positive(self, case: Case) -> set[int]:
        nonzero = {index for p in case.nonzero if len(p) == 1 for index in variables(p)}
        return {index for index in self.nonnegative if index in nonzero or index not in self.unknowns}

    def _never_vanishes(self, p: Poly, case: Case, positive: set[int]) -> bool:
        if self.unknowns.isdisjoint(variables(p)) or p in case.nonzero:
            return True
        return self._has_one_sign(p) and any(
            all(index in positive for index, degree in enumerate(monomial) if degree) for monomial in p.monoms()
        )

    def _has_one_sign(self, p: Poly) -> bool:
        return variables(p) <= self.nonnegative and coefficient_sign(p) != 0

    def _by_signs(self, case: Case) -> list[Case | None]:
        """Split on an equation whose terms are all non-negative, since each of them must then vanish."""
        for product in case.equations:
            (p, *others), rest = product, _without(case, product)
            if others:
                continue
            if len(p) == 1:
                (index,) = variables(p)
                return [_solved(rest, index, p - p, p**0)]
            if self._has_one_sign(p):
                terms = (p.context().term(1, monomial) for monomial in p.monoms())
                return [replace(rest, equations=(*rest.equations, *_products(terms)))]
        return []

    def _by_factors(self, case: Case) -> list[Case | None]:
        split = [product for product in case.equations if len(product) > 1]
        if not split:
            return []
        product = min(split, key=lambda product: sum(map(len, product)))
        rest, ordered = _without(case, product), sorted(product, key=len)
        return [
            Case((*rest.equations, (p,)), (*case.nonzero, *ordered[:k]), case.solved) for k, p in enumerate(ordered)
        ]

    def _by_pivot(self, case: Case) -> list[Case | None]:
        """From a x + b = 0: either a is not 0 and x = -b/a, or a = b = 0."""
        residue, positive = case.residue, self._positive(case)
        degrees = [p.degrees() for p in residue]

        def cost(pivot: tuple[int, int]) -> tuple[object, ...]:
            row, index = pivot
            a = residue[row].derivative(index)
            others = ((len(q), int(degrees[k][index])) for k, q in enumerate(residue) if k != row)
            growth = sum(terms * len(residue[row]) ** degree for terms, degree in others)
            is_nonlinear = not variables(a) & self.unknowns <= self.late | {self.last}
            branching = 1 if self._never_vanishes(a, case, positive) else 3
            return index == self.last, index in self.late, is_nonlinear, growth * branching

        wanted = self.unknowns - self.late if self.is_early else self.unknowns
        pivots = [(row, index) for row, found in enumerate(degrees) for index in wanted if found[index] == 1]
        if not pivots:
            return []
        spend(len(pivots) * (10 + 2 * len(residue)))
        row, index = min(sorted(pivots), key=cost)
        (b, a), rest = coefficients(residue[row], index), _without(case, case.equations[row])
        degenerate = replace(rest, equations=(*rest.equations, *_products([a, b])))
        return [_solved(_excluding(rest, [a]), index, -b, a), degenerate]

    def _is_overdetermined(self, case: Case) -> bool:
        """Whether two irreducible equations are in the same single unknown, and so have no common root."""
        alone = [used for p in case.residue if len(used := variables(p) & self.unknowns) == 1]
        return len(alone) > len(set().union(*alone))


def _products(equations: Iterable[Poly]) -> tuple[Product, ...]:
    return tuple(tuple(factors(p)) for p in equations if not p.is_zero())


def _without(case: Case, product: Product) -> Case:
    return replace(case, equations=tuple(other for other in case.equations if other is not product))


def _excluding(case: Case, polynomials: Iterable[Poly]) -> Case:
    nonzero = list(case.nonzero)
    for p in polynomials:
        nonzero += [factor for factor in factors(p) if factor not in nonzero]
    return replace(case, nonzero=tuple(nonzero))


def _solved(case: Case, index: int, top: Poly, bottom: Poly) -> Case | None:
    """The case with top/bottom put for an unknown, or None if that makes a nonzero polynomial vanish."""
    changed = [substituted(p, index, top, bottom) for p in case.nonzero if p.degrees()[index] > 0]
    if any(p.is_zero() for p in changed):
        return None
    equations = []
    for product in case.equations:
        images = [substituted(p, index, top, bottom) for p in product]
        if not any(p.is_zero() for p in images):
            found = [
                f for p, image in zip(product, images, strict=True) for f in ([p] if image is p else factors(image))
            ]
            equations.append(tuple(f for k, f in enumerate(found) if f not in found[:k]))
    kept = tuple(p for p in case.nonzero if p.degrees()[index] <= 0)
    return _excluding(Case(tuple(equations), kept, (*case.solved, (index, Ratio.of(top, bottom)))), changed)
