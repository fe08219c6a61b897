"""Finite solution sets by a Gröbner basis, written with one primitive element (a rational univariate form)."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import count

from flint import fmpq_mat, fmpq_poly, fmpz_mpoly, fmpz_mpoly_ctx, fmpz_mpoly_vec

from kermack.algebra import limits
from kermack.algebra.polynomials import Poly, bulk
from kermack.algebra.work import spend, within

Monomial = tuple[int, ...]


class NotFinite(Exception):
    """The complex solutions form a curve or more."""


def univariate_form(system: Sequence[Poly]) -> tuple[fmpq_poly, list[fmpq_poly]]:
    """m and g_1, …, g_n such that the solutions are (g_1(u), …, g_n(u)) at the roots u of m.

    A real root gives a real solution and the other way round, since u is a rational combination of the unknowns.
    """
    context = system[0].context()
    basis = groebner_basis(system)
    if any(p.is_constant() for p in basis):
        return fmpq_poly(1), []
    matrices = _multiplications(basis)
    if form := _with_primitive_element(matrices, attempts=2):
        return form
    # Multiple solutions hide the primitive element. Square-free parts of minimal polynomials give the radical.
    for x, matrix in zip(context.gens(), matrices, strict=True):
        p = matrix.charpoly()
        basis.append(sum((c * x**k for k, c in enumerate((p // p.gcd(p.derivative())).coeffs())), x - x))
    form = _with_primitive_element(_multiplications(groebner_basis(basis)), attempts=None)
    assert form
    return form


def groebner_basis(system: Sequence[Poly]) -> list[Poly]:
    """Buchberger's algorithm with his two criteria, pair by pair so that the budget can stop it."""
    context = system[0].context()
    integers = fmpz_mpoly_ctx.get(context.names(), "degrevlex")
    basis: list[fmpz_mpoly] = []
    leads: list[Monomial] = []
    sizes: list[float] = []  # in machine words
    queue: list[tuple[int, int, int, Monomial]] = []  # a heap of pairs, by the degree of their leads' multiple
    pending: set[tuple[int, int]] = set()

    def admit(p: fmpz_mpoly) -> None:
        own, bits = _lead(p), len(p) * max(abs(c).bit_length() for c in p.coeffs())
        within(20 * bits, limits.MOST_BITS)
        spend(len(p) + 20 * len(leads))
        sizes.append(len(p) + bits / 64)
        for k, multiple in enumerate(_lcm(lead, own) for lead in leads):
            heappush(queue, (sum(multiple), k, len(basis), multiple))
            pending.add((k, len(basis)))
        basis.append(p)
        leads.append(own)

    for p in system:
        admit(_integral(p, integers))
    minimal = _minimal(leads)
    reducers = fmpz_mpoly_vec([basis[k] for k in minimal], integers)
    while queue:
        spend(10 + 2 * len(leads))
        degree, i, j, multiple = heappop(queue)
        pending.remove((i, j))
        if degree == sum(leads[i]) + sum(leads[j]) or any(
            _divides(lead, multiple) and k not in (i, j) and pending.isdisjoint((_pair(i, k), _pair(j, k)))
            for k, lead in enumerate(leads)
        ):
            continue
        spend(20 + (sizes[i] + sizes[j]) * sum(sizes[k] for k in minimal) / 8000)
        new = basis[i].spoly(basis[j]).reduction_primitive_part(reducers)
        if new.is_zero():
            continue
        admit(new)
        minimal = _minimal(leads)
        reducers = fmpz_mpoly_vec([basis[k] for k in minimal], integers)
    return [context.from_dict(basis[k].to_dict()) for k in minimal]


def _integral(p: Poly, context: fmpz_mpoly_ctx) -> fmpz_mpoly:
    scale = math.lcm(*(int(c.q) for c in p.coeffs()))
    return context.from_dict({monomial: (c * scale).p for monomial, c in p.terms()})


def _lead(p: Poly) -> Monomial:
    return tuple(map(int, p.monomial(0)))


def _pair(i: int, j: int) -> tuple[int, int]:
    return min(i, j), max(i, j)


def _lcm(a: Monomial, b: Monomial) -> Monomial:
    return tuple(map(max, a, b))


def _divides(a: Monomial, b: Monomial) -> bool:
    return all(map(operator.le, a, b))


def _minimal(leads: list[Monomial]) -> list[int]:
    kept: list[int] = []
    for k in sorted(range(len(leads)), key=lambda k: (sum(leads[k]), -k)):
        if not any(_divides(leads[other], leads[k]) for other in kept):
            kept.append(k)
    return kept


def _standard_monomials(leads: list[Monomial]) -> list[Monomial]:
    """The monomials that no leading one divides, 1 first. They are a basis of the quotient ring."""
    size = len(leads[0])
    if not all(any(lead[k] == sum(lead) for lead in leads) for k in range(size)):
        raise NotFinite
    found = [(0,) * size]
    for monomial in found:
        for k in range(size):
            following = (*monomial[:k], monomial[k] + 1, *monomial[k + 1 :])
            if following not in found and not any(_divides(lead, following) for lead in leads):
                found.append(following)
        within(len(found), limits.MOST_SOLUTIONS)
    return found


def _multiplications(basis: list[Poly]) -> list[fmpq_mat]:
    """The matrix of multiplication by each unknown in the quotient ring."""
    context = basis[0].context()
    standard = _standard_monomials([_lead(p) for p in basis])
    matrices, known = [], {monomial: context.term(1, monomial) for monomial in standard}
    for x in context.gens():
        products = [x * known[monomial] for monomial in standard]
        known |= {_lead(p): _normal_form(p, basis) for p in products if _lead(p) not in known}
        images = [known[_lead(p)] for p in products]
        matrices.append(fmpq_mat([[image[monomial] for image in images] for monomial in standard]))
    return matrices


def _normal_form(p: Poly, basis: list[Poly]) -> Poly:
    while True:
        before = p
        for divisor in basis:
            spend(4 + bulk(p) + bulk(divisor))
            p = divmod(p, divisor)[1]
        if p == before:
            return p


def _with_primitive_element(matrices: list[fmpq_mat], attempts: int | None) -> tuple[fmpq_poly, list[fmpq_poly]] | None:
    """Try u = x_n + t x_(n-1) + t^2 x_(n-2) + … for t = 0, 1, …, until its powers span the quotient ring."""
    size = matrices[0].nrows()
    for t in count() if attempts is None else range(attempts):
        u = sum((matrix * t**k for k, matrix in enumerate(matrices[-2::-1], 1)), matrices[-1])
        powers = [fmpq_mat(size, 1, [1] + [0] * (size - 1))]
        for _ in range(size):
            spend(10 + size * size * (1 + powers[-1][0, 0].height_bits() / 256) / 5)
            powers.append(u * powers[-1])
        krylov = fmpq_mat([power.entries() for power in powers[:-1]]).transpose()
        targets = fmpq_mat([powers[-1].entries(), *((matrix * powers[0]).entries() for matrix in matrices)])
        within(bits := size * size * max(abs(c.p).bit_length() for c in powers[-1].entries()), limits.MOST_BITS)
        spend(bits * size / 500)
        try:
            top, *coordinates = map(fmpq_poly, krylov.solve(targets.transpose()).transpose().tolist())
        except ZeroDivisionError:
            continue
        return fmpq_poly([0, 1]) ** size - top, coordinates
    return None
