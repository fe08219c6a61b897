"""Signs of formulas over ranges of their symbols, proved from the signs of coefficients."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from sympy import Expr, Rational, S, Symbol, cos, exp, oo, sin, tanh

from kermack.algebra.balls import constant_sign
from kermack.algebra.polynomials import Poly, coefficient_sign, factorization, variables
from kermack.algebra.rational import Ratio, Ring, to_fmpq
from kermack.algebra.signs import Extent, on_orthant
from kermack.algebra.work import spend
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.evaluation import float_value
from kermack.model.parts import POSITIVE, REAL, Range


@dataclass(frozen=True)
class Domain:
    """A range for each symbol (positive where none is given), and the values that some of them have."""

    ranges: Mapping[Symbol, Range] = field(default_factory=dict)
    values: Mapping[Symbol, Expr] = field(default_factory=dict)

    def with_ranges(self, ranges: Mapping[Symbol, Range]) -> Domain:
        return replace(self, ranges={**self.ranges, **ranges})

    def with_values(self, values: Mapping[Symbol, Expr]) -> Domain:
        return replace(self, values={**self.values, **values})

    def sign(self, expr: Expr) -> int | None:
        """The sign of `expr` throughout the interior of the ranges, or None if it is not proved.

        At a closed end of a range the formula may vanish or have a pole.

        >>> p, q = Symbol("p"), Symbol("q")
        >>> Domain({p: Range(S(0), S(1))}).sign(q - p * q)
        1
        """
        if expr.is_number:
            return constant_sign(expr)
        ring = Ring([expr])
        return self.ratio_sign(ring, ring.ratio(expr))

    def ratio_sign(self, ring: Ring, ratio: Ratio) -> int | None:
        top = self.poly_sign(ring, ratio.top)
        if not top:
            return top
        bottom = self.poly_sign(ring, ratio.bottom)
        return bottom and top * bottom

    def poly_sign(self, ring: Ring, p: Poly) -> int | None:
        if p.is_zero():
            return 0
        if direct := self._coefficient_sign(ring, p):
            return direct
        constant, powers = factorization(p)
        result = 1 if constant > 0 else -1
        for factor, count in powers:
            if not (sign := self._coefficient_sign(ring, factor)):
                return None
            result *= sign**count
        return result

    def _coefficient_sign(self, ring: Ring, p: Poly) -> int:
        """The sign that p's coefficients share once the ranges are mapped onto the orthant, or 0."""
        image = on_orthant(p, {k: extent_of(self.range_of(ring.generators[k])) for k in variables(p)})
        return 0 if image is None else coefficient_sign(image)

    def range_of(self, generator: Expr) -> Range:
        """An open range that holds a generator throughout the interior of the domain."""
        if generator.is_Symbol:
            return self.ranges.get(generator, POSITIVE)
        if generator.is_number:
            middle = Rational(str(generator.evalf(30)))
            return Range(middle - abs(middle) / 10**20, middle + abs(middle) / 10**20)
        if isinstance(generator, exp):
            sign = self.sign(generator.args[0])
            return {1: Range(S.One, oo), -1: Range(S.Zero, S.One)}.get(sign or 0, POSITIVE)
        if generator.is_Pow and self.sign(generator.base) == 1:
            return POSITIVE
        # The ends of these are reached at isolated points only, where a strict sign may be a zero.
        return Range(-S.One, S.One) if isinstance(generator, sin | cos | tanh) else REAL

    @cached_property
    def point(self) -> Mapping[Symbol, float]:
        """The symbols' values, with an arbitrary but repeatable one for each that has none. It proves nothing."""
        return _Point(self)

    def value(self, expr: Expr) -> float:
        spend(100)
        return float_value(expr, self.point)

    def rounded_once(self, expr: Expr) -> float:
        """The value, by exact arithmetic where that is rational. So 0.3/0.1 - 3 is 0, and an R0 of 1 is not 0.999…"""
        if math.isfinite(value := self.value(expr)):
            with suppress(KermackError):  # it is too large to be worked out exactly
                exact = substitute(expr, {x: self.sample(x) for x in expr.free_symbols})
                return float(exact) if exact.is_Rational else value
        return value

    def sample(self, symbol: Symbol, seed: int = 0) -> Expr:
        """The symbol's value, or else an arbitrary but repeatable rational inside its range."""
        if symbol in self.values:
            return self.values[symbol]
        bounds, share = self.range_of(symbol), Rational(random.Random(f"{symbol.name}{seed}").randint(151, 849), 1000)
        if bounds.low.is_finite and bounds.high.is_finite:
            return bounds.low + share * (bounds.high - bounds.low)
        return bounds.low + share if bounds.low.is_finite else bounds.high - share if bounds.high.is_finite else share


def extent_of(bounds: Range) -> Extent:
    low, high = (to_fmpq(end) if end.is_Rational else None for end in (bounds.low, bounds.high))
    return Extent(low, high)


class _Point(dict[Symbol, float]):
    def __init__(self, domain: Domain) -> None:
        super().__init__()
        self.domain = domain

    def __missing__(self, symbol: Symbol) -> float:
        return self.setdefault(symbol, float(self.domain.sample(symbol)))
