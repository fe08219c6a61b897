"""Exact arithmetic and signs in Q(u), where u is one real root of an irreducible polynomial."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from flint import arb, arb_poly, fmpq, fmpq_poly

from kermack.algebra.balls import precision
from kermack.algebra.polynomials import value_at
from kermack.algebra.rational import Ratio
from kermack.algebra.work import spend

_LOW_DEGREE = 4  # of a field in which exact arithmetic is as quick as balls


class RealRoot:
    """The real root of an irreducible polynomial that has `position` real roots below it."""

    def __init__(self, minimal: fmpq_poly, position: int, enclosures: dict[int, list[arb]] | None = None) -> None:
        self.minimal, self.position = minimal, position
        self._enclosures = {} if enclosures is None else enclosures  # by precision, shared among conjugates

    def ball(self, bits: int) -> arb:
        if bits not in self._enclosures:
            self._enclosures[bits] = _isolated(self.minimal, bits)
        return self._enclosures[bits][self.position]

    def element(self, value: fmpq_poly | fmpq | int) -> Algebraic:
        return Algebraic(self, fmpq_poly(value) % self.minimal)

    @property
    def value(self) -> Algebraic:
        return self.element(fmpq_poly([0, 1]))


def real_roots(p: fmpq_poly) -> list[RealRoot]:
    """The distinct real roots, each isolated with certainty."""
    roots = []
    spend(50 + len(p) * words(p))
    for minimal, _ in p.factor()[1]:
        enclosures = {64: _isolated(minimal, 64)}
        roots += [RealRoot(minimal, position, enclosures) for position in range(len(enclosures[64]))]
    return roots


def _isolated(p: fmpq_poly, bits: int) -> list[arb]:
    # FLINT gives real roots first and in order, with imaginary parts that are exactly zero.
    spend(50 + len(p) ** 2 * (5 + bits / 30))
    with precision(bits):
        return [root.real for root, _ in p.complex_roots() if root.imag.is_zero()]


def words(p: fmpq_poly) -> float:
    """The size of p in machine words, from which work is estimated."""
    return len(p) * (1 + p.numer().height_bits() / 64)


RATIONALS = RealRoot(fmpq_poly([0, 1]), 0)


class Algebraic:
    """A real algebraic number, as a polynomial in a root. It is zero exactly when that polynomial is."""

    def __init__(self, root: RealRoot, poly: fmpq_poly) -> None:
        self.root, self.poly = root, poly

    def _poly_of(self, other: Any) -> fmpq_poly:
        return other.poly if isinstance(other, Algebraic) else fmpq_poly(other)

    def __add__(self, other: Any) -> Algebraic:
        return Algebraic(self.root, self.poly + self._poly_of(other))

    def __sub__(self, other: Any) -> Algebraic:
        return Algebraic(self.root, self.poly - self._poly_of(other))

    def __neg__(self) -> Algebraic:
        return Algebraic(self.root, -self.poly)

    def __mul__(self, other: Any) -> Algebraic:
        factor = self._poly_of(other)
        spend(8 + (words(self.poly) + words(factor)) ** 1.3 / 10)
        return self.root.element(self.poly * factor)

    def __truediv__(self, other: Any) -> Algebraic:
        divisor = self._poly_of(other)
        if divisor.is_zero():
            raise ZeroDivisionError
        spend(10 + divisor.degree() * (len(divisor) * (words(divisor) + words(self.root.minimal))) ** 1.3 / 200)
        return self * divisor.xgcd(self.root.minimal)[1]

    def __pow__(self, exponent: int) -> Algebraic:
        if exponent < 2:
            return self if exponent else self.root.element(1)
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __bool__(self) -> bool:
        return not self.poly.is_zero()

    def __float__(self) -> float:
        return float(self.ball(60))

    def ball(self, bits: int) -> arb:
        """An enclosure with `bits` correct binary digits."""
        working = 64
        while True:
            working *= 2
            if working <= bits:
                continue
            if (value := self.enclosure(working)).is_zero() or value.rel_accuracy_bits() >= bits:
                return value

    def enclosure(self, working: int) -> arb:
        """What arithmetic with `working` binary digits gives."""
        spend(20 + words(self.poly) + len(self.poly) * working / 500)
        with precision(working):
            return arb_poly(self.poly.coeffs())(self.root.ball(working))

    def sign(self) -> int:
        return 0 if not self else 1 if self.ball(2) > 0 else -1


class Unreduced(Algebraic):
    """A rational function of other numbers of the field, enclosed from their balls.

    Its polynomial has coefficients of many thousand digits, and is worked out only to tell if it is zero, or on demand.
    """

    def __init__(self, root: RealRoot, ratio: Ratio, point: Mapping[int, Algebraic]) -> None:
        self.root, self._ratio, self._point = root, ratio, {k: point[k] for k in sorted(ratio.variables())}
        self._enclosures: dict[int, arb] = {}

    @cached_property
    def poly(self) -> fmpq_poly:
        return _reduced(self.root, self._ratio, self._point).poly

    def __bool__(self) -> bool:
        return not self.ball(2).is_zero()

    def enclosure(self, working: int) -> arb:
        if working not in self._enclosures:
            balls = {k: value.enclosure(working) for k, value in self._point.items()}
            with precision(working):
                value = value_at(self._ratio.top, balls, arb(0)) / value_at(self._ratio.bottom, balls, arb(0))
            is_in_doubt = working > 256 and not (value > 0 or value < 0 or value.is_zero())
            self._enclosures[working] = super().enclosure(working) if is_in_doubt else value
        return self._enclosures[working]


def evaluated(ratio: Ratio, point: Mapping[int, Algebraic]) -> Algebraic:
    """The value at a point, whose coordinates lie in one field, and at which the denominator does not vanish."""
    root = next(iter(point.values())).root if point else RATIONALS
    return _reduced(root, ratio, point) if root.minimal.degree() <= _LOW_DEGREE else Unreduced(root, ratio, point)


def _reduced(root: RealRoot, ratio: Ratio, point: Mapping[int, Algebraic]) -> Algebraic:
    top = value_at(ratio.top, point, root.element(0))
    return top if ratio.bottom.is_one() else top / value_at(ratio.bottom, point, root.element(0))
