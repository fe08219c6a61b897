"""Sparse polynomials whose coefficients are balls. Use them inside `precision`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from flint import arb

from kermack.algebra.work import spend

Indices = tuple[int, ...]  # a monomial as its sorted factors: (0, 0, 2) is y_0^2 y_2


class BallPolynomial:
    """Numbers may stand for constants in its arithmetic.

    >>> y = BallPolynomial({(0,): arb(1)})
    >>> {monomial: float(c) for monomial, c in ((y + 1) * (y - 2)).terms.items()}
    {(0, 0): 1.0, (0,): -1.0, (): -2.0}
    """

    __slots__ = ("terms",)

    def __init__(self, terms: dict[Indices, arb] | None = None) -> None:
        self.terms = terms or {}

    @staticmethod
    def linear(coefficients: Iterable[Any], constant: Any = 0) -> BallPolynomial:
        terms: dict[Indices, Any] = {(): constant, **{(k,): c for k, c in enumerate(coefficients)}}
        return BallPolynomial({monomial: arb(c) for monomial, c in terms.items() if not arb(c).is_zero()})

    def __add__(self, other: Any) -> BallPolynomial:
        terms, added = dict(self.terms), other.terms if isinstance(other, BallPolynomial) else {(): arb(other)}
        spend(2 + len(added) / 2)
        for monomial, c in added.items():
            terms[monomial] = terms[monomial] + c if monomial in terms else c
        return BallPolynomial(terms)

    def __sub__(self, other: Any) -> BallPolynomial:
        return self + other * -1

    def __mul__(self, other: Any) -> BallPolynomial:
        if not isinstance(other, BallPolynomial):
            spend(2 + len(self.terms) / 2)
            return BallPolynomial({monomial: c * other for monomial, c in self.terms.items()})
        spend(2 + 2 * len(self.terms) * len(other.terms))
        terms: dict[Indices, arb] = {}
        for first, a in self.terms.items():
            for second, b in other.terms.items():
                monomial = tuple(sorted(first + second))
                terms[monomial] = terms[monomial] + a * b if monomial in terms else a * b
        return BallPolynomial(terms)

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, exponent: int) -> BallPolynomial:
        return self ** (exponent - 1) * self if exponent else BallPolynomial.linear((), 1)

    def floats(self) -> dict[Indices, float]:
        """The coefficients in floating point, without those that may be zero."""
        return {monomial: float(c) for monomial, c in self.terms.items() if not c.contains(0)}
