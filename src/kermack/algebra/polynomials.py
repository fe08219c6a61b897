"""Operations on FLINT's multivariate polynomials over Q, each within the budget."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from flint import fmpq_mpoly

from kermack.algebra import limits
from kermack.algebra.work import remembered, spend, within

Poly: TypeAlias = fmpq_mpoly

_MANY_TERMS = 100
_DENSE = 1_000_000  # coefficients in a dense form of the divisor


def bulk(p: Poly) -> float:
    """The size of p in machine words of coefficients, judged by the first. Estimates of work are made from it."""
    return len(p) * (1 + p.leading_coefficient().height_bits() / 256) if p else 0


def times(p: Poly, q: Poly) -> Poly:
    within(len(p) * len(q), limits.MOST_PAIRS_OF_TERMS)
    spend(6 + bulk(p) * bulk(q) / 25)
    product = p * q
    within(len(product), limits.MOST_TERMS)
    within(product.total_degree(), limits.MOST_DEGREE)
    return product


def gcd(p: Poly, q: Poly) -> Poly:
    """The monic greatest common divisor.

    FLINT's own may choose a dense method, which takes minutes on sparse polynomials in twenty variables that it
    factors in a moment. Those are factored instead.
    """
    if len(p) > len(q):
        p, q = q, p
    if len(p) < _MANY_TERMS or math.prod(1 + min(d) for d in zip(p.degrees(), q.degrees(), strict=True)) < _DENSE:
        spend(8 + (bulk(p) + bulk(q)) * (3 if len(p) > 1 else 0.1))
        return p.gcd(q)
    common = p**0
    for factor, count in _factorization(p)[1]:
        for _ in range(count):
            spend(10 + bulk(q) * len(factor) / 10)
            quotient, remainder = divmod(q, factor)
            if not remainder.is_zero():
                break
            common, q = common * factor, quotient
    return common / common.leading_coefficient()


def raised(p: Poly, exponent: int) -> Poly:
    result = p.context().constant(1)
    for _ in range(exponent):
        result = times(result, p)
    return result


def factorization(p: Poly) -> tuple[Any, list[tuple[Poly, int]]]:
    """The constant, and the irreducible factors with their multiplicities."""
    within(len(p), limits.MOST_FACTORED_TERMS)
    if not 1 < len(p) < _MANY_TERMS:
        return _factorization(p)
    spend(10 + 2 * len(p))
    return _known_factorization(p.context(), str(p))


@remembered(4096)
def _known_factorization(context: Any, text: str) -> tuple[Any, list[tuple[Poly, int]]]:
    """Tidying asks for the same small ones again and again. Polynomials have no hash, but their text has."""
    return _factorization(fmpq_mpoly(text, context))


def _factorization(p: Poly) -> tuple[Any, list[tuple[Poly, int]]]:
    spend(50 + 16 * bulk(p) if len(p) > 1 else 15)
    constant, found = p.factor()
    return constant, [(factor, int(count)) for factor, count in found]


def factors(p: Poly) -> list[Poly]:
    """The distinct irreducible factors, scaled so that equal ones compare equal."""
    return [factor for factor, _ in factorization(p)[1]]


def variables(p: Poly) -> set[int]:
    degrees = p.degrees()
    spend(2 + len(degrees) / 2 + len(p) / 20)
    return {index for index, degree in enumerate(degrees) if degree > 0}


def coefficients(p: Poly, index: int) -> list[Poly]:
    """c_0, c_1, … with p = sum of c_k x^k, where x is the generator at `index`."""
    x, found = p.context().gen(index), []
    while not p.is_zero():
        spend(3 + len(p) / 10)
        p, constant = divmod(p, x)
        found.append(constant)
    return found


def substituted(p: Poly, index: int, top: Poly, bottom: Poly) -> Poly:
    """bottom^d p(top/bottom), where d is the degree of p in the generator at `index`."""
    if p.degrees()[index] <= 0:
        return p
    result, *lower = reversed(coefficients(p, index))
    scale = bottom
    for position, coefficient in enumerate(lower):
        scale = times(scale, bottom) if position else bottom
        result = times(result, top) + times(coefficient, scale)
    return result


def coefficient_sign(p: Poly) -> int:
    """The sign that all coefficients share, or 0."""
    spend(3 + len(p))
    signs = {coefficient > 0 for coefficient in p.coeffs()}
    return 0 if len(signs) != 1 else 1 if signs.pop() else -1


def value_at(p: Poly, point: Mapping[int, Any] | Sequence[Any], zero: Any) -> Any:
    """p at a point whose coordinates are of any number type, of which `zero` is the zero."""
    powers: dict[tuple[int, int], Any] = {}
    total = zero
    for monomial, term in p.terms():
        spend(3 + len(monomial) / 2)
        for index, degree in enumerate(monomial):
            if degree:
                if (index, degree) not in powers:
                    powers[index, degree] = point[index] ** int(degree)
                term = powers[index, degree] * term
        total = total + term
    return total
