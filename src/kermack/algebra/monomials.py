"""A model's formulas multiplied out into monomials, which are the same however the formulas are typed.

Definitions are written out and denominators are factored. Whatever is no sum, product or whole power is an atom.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cache, reduce
from itertools import product
from typing import NamedTuple

from sympy import Add, Expr, Mul, Rational, exp

from kermack.algebra.rational import Ring, as_powers
from kermack.algebra.vanishing import Vanishing
from kermack.algebra.work import spend
from kermack.model.model import Model
from kermack.model.notation import is_negated

Powers = frozenset[tuple[Expr, int]]
NO_POWERS: Powers = frozenset()
_LONGEST_PRODUCT = 1024  # beyond this many terms, a factor is kept whole


def times(a: Powers, b: Powers, exponent: int = 1) -> Powers:
    """a b^exponent."""
    if not b:
        return a
    found = dict(a)
    for atom, count in b:
        found[atom] = found.get(atom, 0) + count * exponent
    return frozenset(pair for pair in found.items() if pair[1])


def divides(a: Powers, b: Powers) -> bool:
    """Whether b has every factor of a, above or below the line as a has it."""
    found = dict(b)
    return all(found.get(atom, 0) / count >= 1 for atom, count in a)


def as_product(powers: Powers) -> Expr:
    return Mul(*(atom**count for atom, count in powers))


class Monomial(NamedTuple):
    """number * constants * kernel, where the kernel is the part that depends on the state."""

    number: Fraction
    constants: Powers = NO_POWERS
    kernel: Powers = NO_POWERS

    def times(self, other: Monomial, exponent: int = 1) -> Monomial:
        constants, kernel = times(self.constants, other.constants, exponent), times(self.kernel, other.kernel, exponent)
        return Monomial(self.number * other.number**exponent, constants, kernel)

    def is_like(self, other: Monomial) -> bool:
        return self[1:] == other[1:]

    @property
    def coefficient(self) -> Expr:
        return Mul(Rational(self.number.numerator, self.number.denominator), as_product(self.constants))

    @property
    def expr(self) -> Expr:
        return Mul(self.coefficient, as_product(self.kernel))


Sum = tuple[Monomial, ...]
ONE = Monomial(Fraction(1))


def collected(monomials: Iterable[Monomial]) -> Sum:
    """Like terms added up. Bare numbers stand for rates without a name, so they only cancel: 0.3 x - 0.1 x stays."""
    found: dict[tuple[Powers, Powers], list[Fraction]] = {}
    for number, constants, kernel in monomials:
        numbers = found.setdefault((constants, kernel), [])
        if -number in numbers:
            numbers.remove(-number)
        elif numbers and constants:
            numbers[0] += number
        else:
            numbers.append(number)
    return tuple(Monomial(number, *key) for key, numbers in found.items() for number in numbers if number)


def folded(monomials: Sum, bracket: Sum, name: Monomial, accepts: Callable[[Monomial], object] = bool) -> Sum:
    """With each multiple c * bracket that they contain whole written as c * name, if it `accepts` c."""
    left, k = list(monomials), 0
    while k < len(left) and len(left) >= len(bracket):
        spend(1)
        is_multiple = divides(bracket[0].constants, left[k].constants) and divides(bracket[0].kernel, left[k].kernel)
        if is_multiple and accepts(factor := left[k].times(bracket[0], -1)):
            spend(3 * len(bracket) + len(left))
            if (rest := _without(left, [factor.times(part) for part in bracket], factor.times(name))) is not None:
                left, k = rest, 0
                continue
        k += 1
    return tuple(left)


def _without(monomials: list[Monomial], parts: list[Monomial], whole: Monomial) -> list[Monomial] | None:
    """With `whole` in place of the parts, or None if one is missing. A named rate may give up a part of itself."""
    left = list(monomials)
    for part in parts:
        holders = (m for m in left if m.is_like(part) and m.constants and m.number / part.number > 1)
        if (holder := part if part in left else next(holders, None)) is None:
            return None
        k = left.index(holder)
        rest = [holder._replace(number=holder.number - part.number)] * (holder != part)
        left[k : k + 1] = [whole, *rest] if part is parts[0] else rest
    return left


class MonomialForm(Vanishing):
    """`expansion(expr)` gives the monomials. A sum of more than `longest` terms is not multiplied by the state."""

    def __init__(self, model: Model, longest: int) -> None:
        super().__init__(model)
        self.longest = longest
        self.typed: dict[Expr, Expr] = {}  # how an atom was written
        self.is_long = cache(self._is_long)
        self._opened, self._divisor = cache(self._open), cache(self._factored)

    def __call__(self, *exprs: Expr) -> Sum:
        found = collected(monomial for expr in exprs for monomial in self._opened(expr))
        divisors = {atom for m in found for atom, count in (*m.kernel, *m.constants) if count < 0 and atom.is_Add}
        for divisor in sorted(divisors, key=str) if len(divisors) > 1 else divisors:
            found = self._cancelled(found, divisor)
        return found

    def _cancelled(self, monomials: Sum, divisor: Expr) -> Sum:
        """Undoes a common denominator, as in (mu S + mu I)/(S + I)."""
        below = self.atom(divisor, -1)

        def is_over_it(factor: Monomial) -> bool:
            return divides(below.kernel, factor.kernel) and divides(below.constants, factor.constants)

        return collected(folded(monomials, self._opened(divisor), self.atom(divisor), is_over_it))

    def atom(self, expr: Expr, count: int = 1) -> Monomial:
        powers = frozenset([(expr, count)])
        return ONE._replace(kernel=powers) if self.varies(expr) else ONE._replace(constants=powers)

    def _open(self, expr: Expr) -> Sum:
        spend(5)
        if expr.is_Rational:
            return (Monomial(Fraction(expr.p, expr.q)),) if expr else ()
        if expr in self.model.bodies:
            return self._opened(self.model.bodies[expr])
        if expr.is_Add:
            return collected(m for part in self.model.notation.summands(expr) for m in self._opened(part))
        if expr.is_Mul:
            return self._product(expr.args)
        if expr.is_Pow and expr.exp.is_Integer:
            return self._power(expr.base, int(expr.exp))
        if is_negated(expr):  # a floating-point number
            return (self.atom(-expr)._replace(number=Fraction(-1)),)
        whole = self.model.expand(expr) if expr.args else expr
        if isinstance(whole, exp):  # in powers of decays, so that exp(x) exp(-x) cancels
            return (reduce(Monomial.times, (self.atom(exp(-g.args[0]), -count) for g, count in as_powers(whole))),)
        self.typed.setdefault(whole, expr)
        return (self.atom(whole),)

    def _power(self, base: Expr, count: int) -> Sum:
        if count < 0:
            return (ONE.times(self._divisor(base), count),)
        if self.is_long(base) or len(parts := self._opened(base)) ** min(count, 20) > _LONGEST_PRODUCT:
            return (self.atom(base, count),)
        return (ONE.times(parts[0], count),) if len(parts) == 1 else self._product([base] * count)

    def _is_long(self, expr: Expr) -> bool:
        """Decided before any work, since the sums of a model with groups have thousands of terms in all."""
        body = self.model.bodies.get(expr, expr)
        return any(map(self.is_long, body.args)) if body.is_Mul else body.is_Add and len(body.args) > self.longest

    def _product(self, factors: Sequence[Expr]) -> Sum:
        is_alone = sum(self.varies(f) and not (f.is_Pow and is_negated(f.exp)) for f in factors) == 1
        sums = [(self.atom(f),) if self.is_long(f) and not is_alone else self._opened(f) for f in factors]
        found: Sum = (ONE,)
        for factor, parts in sorted(zip(factors, sums, strict=True), key=lambda pair: len(pair[1])):
            if len(found) > 1 and len(found) * len(parts) > _LONGEST_PRODUCT:
                parts = (self.atom(factor),)
            spend(4 * len(found) * len(parts))
            pairs = [a.times(b) for a, b in product(found, parts)]
            found = collected(pairs) if len(pairs) > 1 else tuple(pairs)
        return found

    def _factored(self, divisor: Expr) -> Monomial:
        """A denominator as a product of irreducible sums."""
        if self.is_long(divisor) or len(parts := self._opened(divisor)) > self.longest or not parts:
            return self.atom(divisor)
        if len(parts) == 1:
            return parts[0]
        whole = Add(*(part.expr for part in parts))
        is_linear = all(part.number == 1 and len(part.kernel | part.constants) == 1 for part in parts)
        if is_linear and all(count == 1 for part in parts for _, count in part.kernel | part.constants):
            found = self.atom(whole)
        else:
            found = self._irreducible(whole)
        if found.expr.is_Add:
            self.typed.setdefault(found.expr, divisor)
        return found

    def _irreducible(self, expr: Expr) -> Monomial:
        """The product of its irreducible factors. In each, the term of the lowest degree is positive."""
        ring, found = Ring([expr]), ONE
        for factor in Mul.make_args(ring.factored(ring.ratio(expr)) if not expr.is_Number else expr):
            base, count = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            if not base.is_Add:
                found = found.times((self._opened(base) or (self.atom(base),))[0], int(count))
                continue
            first = min(self._opened(base), key=lambda m: (*degree(m), m.number < 0))
            sign, common = -1 if first.number < 0 else 1, base.primitive()
            part = self.atom(sign * common[1])._replace(number=sign * Fraction(common[0].p, common[0].q))
            found = found.times(part, int(count))
        return found


def degree(monomial: Monomial) -> tuple[int, int]:
    """In the state, and then in the constants."""
    return sum(abs(count) for _, count in monomial.kernel), sum(abs(count) for _, count in monomial.constants)
