"""Rational functions in FLINT, and the way there from SymPy and back.

Whatever is not rational, such as exp(mu*T) or sqrt(x), becomes a generator of its own. So a result of zero proves
an identity, while a result other than zero disproves one only if the ring `is_free`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from flint import fmpq, fmpq_mpoly_ctx
from sympy import Add, Expr, Mul, Rational, S, Symbol, default_sort_key, exp

from kermack.algebra.polynomials import Poly, factorization, gcd, raised, substituted, times, variables
from kermack.algebra.work import spend


@dataclass(frozen=True, eq=False)
class Ratio:
    """top/bottom in lowest terms, with a monic denominator."""

    top: Poly
    bottom: Poly

    @staticmethod
    def of(top: Poly, bottom: Poly) -> Ratio:
        if bottom.is_zero():
            raise ZeroDivisionError
        if bottom.is_one():
            return Ratio(top, bottom)
        common = gcd(top, bottom)
        common *= (bottom / common).leading_coefficient()
        return Ratio(top / common, bottom / common)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> Ratio:
        return Ratio(-self.top, self.bottom)

    def __add__(self, other: Ratio) -> Ratio:
        """Only what the denominators share can cancel (Henrici)."""
        if self.bottom == other.bottom:
            return Ratio.of(self.top + other.top, self.bottom)
        common = gcd(self.bottom, other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        part = Ratio.of(times(self.top, theirs) + times(other.top, mine), common)
        return Ratio(part.top, times(part.bottom, times(mine, theirs))) if part else part

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio) -> Ratio:
        """Cancelling crosswise first keeps the operands small."""
        a, b = Ratio.of(self.top, other.bottom), Ratio.of(other.top, self.bottom)
        return Ratio(times(a.top, b.top), times(a.bottom, b.bottom))

    def __truediv__(self, other: Ratio) -> Ratio:
        return self * other**-1

    def __pow__(self, exponent: int) -> Ratio:
        top, bottom = (self.top, self.bottom) if exponent >= 0 else (self.bottom, self.top)
        lead = bottom.leading_coefficient()  # of a zero it is 0, and the division raises ZeroDivisionError
        return Ratio(raised(top / lead, abs(exponent)), raised(bottom / lead, abs(exponent)))

    def __len__(self) -> int:
        return len(self.top) + len(self.bottom)

    def variables(self) -> set[int]:
        return variables(self.top) | variables(self.bottom)

    def derivative(self, index: int) -> Ratio:
        top = times(self.top.derivative(index), self.bottom) - times(self.top, self.bottom.derivative(index))
        return Ratio.of(top, times(self.bottom, self.bottom))

    def at(self, values: Mapping[int, Ratio]) -> Ratio:
        """This function with generators replaced, one after another."""
        result = self
        for index, value in values.items():
            if index in result.variables():
                top, bottom = (substituted(p, index, value.top, value.bottom) for p in (result.top, result.bottom))
                excess = max(0, result.bottom.degrees()[index]) - max(0, result.top.degrees()[index])
                result = Ratio.of(top, bottom) * Ratio.of(value.bottom, value.bottom**0) ** int(excess)
        return result


class Ring:
    """The rational functions of the symbols in `exprs`, with those of `first` as the first generators.

    >>> x = Symbol("x")
    >>> ring = Ring([x])
    >>> ring.factored(ring.ratio((x**2 - 1) / (x + 1)))
    x - 1
    """

    def __init__(self, exprs: Iterable[Expr], first: Sequence[Symbol] = ()) -> None:
        found: set[Expr] = set()
        seen: set[Expr] = set()
        for expr in exprs:
            found.update(_generators(expr, seen))
        self.generators: tuple[Expr, ...] = (*first, *sorted(found - set(first), key=_order))
        self.index = {generator: position for position, generator in enumerate(self.generators)}
        self.context = fmpq_mpoly_ctx.get(("x", max(1, len(self.generators))), "degrevlex")
        self._known: dict[Expr, Ratio] = {}
        spend(20 + 3 * len(seen))

    @property
    def is_free(self) -> bool:
        """Whether the generators are plain symbols, with no relation among them."""
        return all(generator.is_Symbol for generator in self.generators)

    def constant(self, value: int | fmpq) -> Ratio:
        return self.whole(self.context.constant(value))

    def whole(self, p: Poly) -> Ratio:
        return Ratio(p, self.context.constant(1))

    def ratio(self, expr: Expr) -> Ratio:
        if expr not in self._known:
            self._known[expr] = self._convert(expr)
        return self._known[expr]

    def _convert(self, expr: Expr) -> Ratio:
        spend(5 + 8 * len(expr.args))
        if expr.is_Number:
            return self.constant(to_fmpq(expr))
        if expr.is_Add or expr.is_Mul:
            result, *others = map(self.ratio, expr.args)
            for other in others:
                result = result + other if expr.is_Add else result * other
            return result
        if expr.is_Pow and expr.exp.is_Integer:
            return self.ratio(expr.base) ** int(expr.exp)
        result = self.constant(1)
        for generator, count in as_powers(expr):
            result *= self.whole(self.context.gen(self.index[generator])) ** count
        return result

    def expanded(self, p: Poly) -> Expr:
        terms = []
        for monomial, coefficient in p.terms():
            spend(60 + len(monomial))
            powers = (g ** int(degree) for g, degree in zip(self.generators, monomial, strict=False) if degree)
            terms.append(Mul(to_rational(coefficient), *powers))
        return Add(*terms)

    def factored(self, ratio: Ratio) -> Expr:
        if not ratio:
            return S.Zero
        (a, above), (b, below) = factorization(ratio.top), factorization(ratio.bottom)
        powers = [*above, *((factor, -count) for factor, count in below)]
        return Mul(to_rational(a / b), *(self.expanded(factor) ** count for factor, count in powers))


def is_zero(expr: Expr) -> bool:
    """Whether `expr` is proved to vanish wherever it is defined."""
    return expr == 0 or not Ring([expr]).ratio(expr)


def is_rational_in(expr: Expr, symbols: Iterable[Symbol]) -> bool:
    wanted = set(symbols)
    return all(g.is_Symbol or wanted.isdisjoint(g.free_symbols) for g in _generators(expr, set()))


def to_fmpq(number: Expr) -> fmpq:
    exact = Rational(number)
    return fmpq(int(exact.p), int(exact.q))


def to_rational(number: fmpq) -> Expr:
    return Rational(int(number.p), int(number.q))


def _order(generator: Expr) -> tuple[object, ...]:
    """Never the order of a set, which changes with the hash seed. Dummies of one name go by their age."""
    if generator.is_Symbol:
        return 0, generator.name, getattr(generator, "dummy_index", 0)
    return 1, default_sort_key(generator)


def _generators(expr: Expr, seen: set[Expr]) -> Iterator[Expr]:
    if expr.is_Number or expr in seen:
        return
    seen.add(expr)
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        for arg in expr.args:
            yield from _generators(arg, seen)
    else:
        yield from (generator for generator, _ in as_powers(expr))


def as_powers(expr: Expr) -> list[tuple[Expr, int]]:
    """`expr` as a product of integer powers of generators, so that exp(-a) and exp(2*a + b) share exp(a)."""
    if isinstance(expr, exp):
        terms = Add.make_args(expr.args[0].expand())
        counts = [int(term.as_coeff_Mul(rational=True)[0].p) for term in terms]
        counts = [count if abs(count) <= 8 else count // abs(count) for count in counts]
        return [(exp(term / count, evaluate=False), count) for term, count in zip(terms, counts, strict=True)]
    if expr.is_Pow and expr.exp.is_Rational:
        return [(expr.base ** Rational(1, expr.exp.q), int(expr.exp.p))]
    return [(expr, 1)]
