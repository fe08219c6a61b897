"""Functions of a few variables kept short: products of polynomials whose long coefficients have names.

A name hides what it stands for, and with it some cancellations. So each result is also worked out at one arbitrary
point of the parameters, where names are mere numbers. If more cancels there, it is done again with the names written
out. The point only prompts that work, and decides nothing.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import add, mul

from flint import fmpq
from sympy import Add, Dummy, Expr, Mul, S, Symbol

from kermack.algebra.abbreviations import Abbreviations
from kermack.algebra.matrices import left_quotient
from kermack.algebra.polynomials import Poly, coefficient_sign, coefficients, factorization, factors, gcd, variables
from kermack.algebra.rational import Ratio, Ring, is_zero, to_fmpq, to_rational
from kermack.algebra.tidy import common_factor_out, size, tidy_ratio

_LONGEST_PRODUCT = 6  # symbols, without a name
_MOST_OPENED = 5  # names, in the search for a shorter form of a coefficient
_MOST_TERMS = 12  # of such a coefficient


class Compact:
    """`compact(expr)` is an equal product of a constant, irreducible polynomials in `variables`, and functions.

    >>> from sympy import symbols
    >>> from kermack.algebra.domain import Domain
    >>> x, a, b = symbols("x a b")
    >>> Compact(Abbreviations(Domain(), iter(())), [x])(a / (x + b) + a * x / (b * (x + b)))
    a/b
    """

    def __init__(self, names: Abbreviations, variables: Sequence[Symbol], longest_sum: int = 4) -> None:
        self.names, self.variables, self.longest_sum = names, list(variables), longest_sum
        self._given = list(names.meanings)
        self._finished: set[Expr] = set()
        self._functions: dict[Expr, Symbol] = {}  # each is one more variable
        self._factors: dict[Ring, dict[str, tuple[Expr, ...]]] = {}  # each monic one, by its text, as a product
        self._point: dict[Expr, fmpq] = {}

    def __call__(self, expr: Expr) -> Expr:
        if not expr.args or expr in self._finished or not self.varies(expr):
            return expr
        if expr.is_Add:
            return self._sum([self(term) for term in expr.args])
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            return _without_opposites(expr.func(*map(self, expr.args)))
        whole = expr.func(*(self(arg) if isinstance(arg, Expr) else arg for arg in expr.args))
        for factor in Mul.make_args(whole):
            function = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
            if self.varies(function) and function.args and not function.is_Add:
                self._functions.setdefault(function, Dummy("f"))
                self._finished.add(function)
        return whole

    def varies(self, expr: Expr) -> bool:
        return not expr.free_symbols.isdisjoint(self.variables)

    def split(self, product: Expr) -> tuple[Expr, Expr]:
        """Its constant, and the rest."""
        parts = Mul.make_args(product)
        return Mul(*(part for part in parts if not self.varies(part))), Mul(*filter(self.varies, parts))

    def named(self, constant: Expr) -> Expr:
        """The constant, or a name for it if it is long. What is named is positive at the model's values."""
        is_long_sum = constant.is_Add and (size(constant) > self.longest_sum or constant.as_numer_denom()[1] != 1)
        if not is_long_sum and size(constant) <= _LONGEST_PRODUCT:
            return constant
        sign = -1 if self.names.domain.value(constant) < 0 else 1
        is_positive = self.names.domain.sign(sign * constant) == 1
        return sign * self.names.name(sign * constant, is_positive=is_positive)

    def with_names(self, constant: Expr) -> Expr:
        """A product with its long sums named."""
        powers = (factor.as_base_exp() for factor in Mul.make_args(constant))
        return Mul(*((self.named(base) if base.is_Add else base) ** count for base, count in powers))

    def solved(self, matrix: Sequence[Sequence[Expr]], sides: Sequence[Expr]) -> list[Expr]:
        """x with matrix x = sides. It raises ZeroDivisionError if the matrix is singular."""
        if len(sides) == 1:
            if (pivot := self(matrix[0][0])) == 0 or not (self.varies(pivot) or self.at_point(pivot)):
                raise ZeroDivisionError
            return [self(sides[0]) / pivot]
        rows = [[self._masked(self(entry)) for entry in (*row, side)] for row, side in zip(matrix, sides, strict=True)]
        ring = self._ring([entry for row in rows for entry in row])
        ratios = [list(map(ring.ratio, row)) for row in rows]
        shadows = [[Ratio.of(*self._shadow(ring, ratio)) for ratio in row] for row in ratios]
        left_quotient([row[:-1] for row in shadows], [row[-1:] for row in shadows])
        found = left_quotient([row[:-1] for row in ratios], [row[-1:] for row in ratios])
        return [self._product(ring, ratio) for (ratio,) in found]

    def factored(self, polynomial: Expr) -> Expr:
        """A polynomial as a product, with every factor that it has once the names are written out."""
        ring = self._ring([polynomial])
        return self._product(ring, ring.ratio(polynomial), is_thorough=True)

    def splits(self, polynomial: Expr) -> bool:
        """Whether the polynomial may have factors."""
        ring = self._ring([polynomial])
        return sum(count for _, count in factorization(self._shadow(ring, ring.ratio(polynomial))[0])[1]) != 1

    def at_point(self, constant: Expr) -> fmpq:
        """Its exact value at the arbitrary point. Whatever is not rational has an arbitrary value too."""
        if constant not in self._point:
            if constant in self.names.meanings:
                value = self.at_point(self.names.meanings[constant])
            elif constant.is_Number:
                value = to_fmpq(constant)
            elif constant.is_Add or constant.is_Mul:
                value = reduce(add if constant.is_Add else mul, map(self.at_point, constant.args))
            elif constant.is_Pow and constant.exp.is_Integer:
                value = self.at_point(constant.base) ** int(constant.exp)
            else:
                value = fmpq(random.Random(str(constant)).randrange(10**5, 10**6))
            self._point[constant] = value
        return self._point[constant]

    def _sum(self, products: Sequence[Expr]) -> Expr:
        """Terms that differ by a constant are added first, so that the sum of those constants gets one name."""
        alike: dict[Expr, list[Expr]] = defaultdict(list)
        for constant, shape in map(self.split, products):
            alike[shape].append(constant)
        sums = {shape: common_factor_out(constants) for shape, constants in alike.items()}
        terms = [self.with_names(constant) * shape for shape, constant in sums.items() if not self.is_zero(constant)]
        if len(terms) < 2:
            return Add(*terms)
        whole = self._masked(Add(*terms))
        ring = self._ring([whole])
        return self._product(ring, ring.ratio(whole))

    def is_zero(self, constant: Expr) -> bool:
        return not self.at_point(constant) and is_zero(self.names.written_out(constant))

    def _masked(self, expr: Expr) -> Expr:
        return expr.xreplace(self._functions) if self._functions else expr

    def _ring(self, exprs: Sequence[Expr]) -> Ring:
        """The factors that the formulas have already will be known again, should they come out of the work."""
        ring = Ring(exprs, [*self.variables, *self._functions.values()])
        known = self._factors[ring] = {}
        for whole in sorted({part for expr in exprs for part in expr.atoms(Add)} & self._finished, key=str):
            ratio = ring.ratio(whole)
            lead = ratio.top.leading_coefficient()
            known[str(ratio.top / lead)] = (whole, ring.factored(ring.whole(ratio.bottom / lead)))
        return ring

    @property
    def _count(self) -> int:
        return len(self.variables) + len(self._functions)

    def _shadow(self, ring: Ring, ratio: Ratio) -> tuple[Poly, Poly]:
        point = {k: self.at_point(ring.generators[k]) for k in ratio.variables() if k >= self._count}
        return ratio.top.subs(point), ratio.bottom.subs(point)

    def _hides_something(self, ring: Ring, ratio: Ratio, is_thorough: bool) -> bool:
        top, bottom = self._shadow(ring, ratio)
        for p, shadow in ((ratio.top, top), (ratio.bottom, bottom)):
            if len({m[: self._count] for m in p.monoms()}) != len(shadow):
                return True
        if is_thorough:
            return len(factors(top)) != sum(map(self._has_variables, factors(ratio.top)))
        return not gcd(top, bottom).is_constant()

    def _has_variables(self, p: Poly) -> bool:
        return any(k < self._count for k in variables(p))

    def _opened(self, ring: Ring, ratio: Ratio) -> Iterator[tuple[Ring, Ratio]]:
        """The ratio as it is, then without the names that were given here, and then without any."""
        yield ring, ratio
        expr = ring.expanded(ratio.top) / ring.expanded(ratio.bottom)
        for keep in (self._given, ()):
            if (whole := self.names.written_out(expr, keep)) != expr:
                expr, ring = whole, self._ring([whole])
                yield ring, ring.ratio(whole)

    def _product(self, ring: Ring, ratio: Ratio, is_thorough: bool = False) -> Expr:
        ways = self._opened(ring, ratio)
        ring, ratio = next((way for way in ways if not self._hides_something(*way, is_thorough)), (ring, ratio))
        if not ratio:
            return S.Zero
        (a, above), (b, below) = factorization(ratio.top), factorization(ratio.bottom)
        number, parts, known = a / b, [], self._factors[ring]
        for factor, count in (*above, *((factor, -count) for factor, count in below)):
            lead = factor.leading_coefficient()
            if (key := str(factor / lead)) not in known:
                known[key] = (*self._factor(ring, factor), to_rational(1 / lead))
            number *= lead**count
            parts += [part**count for part in known[key]]
        return Mul(to_rational(number), *parts)

    def _factor(self, ring: Ring, p: Poly) -> tuple[Expr, ...]:
        """An irreducible polynomial, with its sign apart: that at the variable's value, or else near 0."""
        if len(p) == 1:
            return (self._unmasked(ring.expanded(p)),)
        by_power = [(S.One, p)]
        for k, x in enumerate(ring.generators[: self._count]):
            by_power = [(m * x**n, c) for m, whole in by_power for n, c in enumerate(coefficients(whole, k)) if c]
        signs, sizes = zip(*(self._coefficient(ring, c) for _, c in by_power), strict=True)
        shared = Mul(*(f for f in Mul.make_args(sizes[0]) if all(f in Mul.make_args(other) for other in sizes)))
        if len(by_power) == 1:
            return S(signs[0]), shared, by_power[0][0]
        terms = [(sign, self.named(c / shared), m) for sign, c, (m, _) in zip(signs, sizes, by_power, strict=True)]
        sign = signs[0]
        if self.variables[0] in self.names.domain.values:
            sign = -1 if self.names.domain.value(self._unmasked(Add(*(Mul(*term) for term in terms)))) < 0 else 1
        self._finished.add(whole := self._unmasked(Add(*(Mul(sign, *term) for term in terms))))
        return S(sign), shared, whole

    def _coefficient(self, ring: Ring, p: Poly) -> tuple[int, Expr]:
        """Its sign at the model's values, and its size."""
        expr = ring.expanded(p)
        sign = coefficient_sign(p) or (-1 if self.names.domain.value(expr) < 0 else 1)
        if len(p) == 1:
            return sign, sign * expr
        ring, ratio = self._fewest_terms(expr)
        found = tidy_ratio(ring, ratio if sign > 0 else -ratio, self.names.domain)
        known = {meaning: name for name, meaning in self.names.meanings.items() if meaning.is_Add}
        return sign, self.with_names(found.xreplace(known))

    def _fewest_terms(self, expr: Expr) -> tuple[Ring, Ratio]:
        """With the latest names written out, if terms then cancel."""
        own = [(name, meaning) for name, meaning in self.names.needed([expr]).items() if name not in self._given]
        ring = Ring([expr, *(meaning for _, meaning in own[-_MOST_OPENED:])])
        best = ratio = ring.ratio(expr)
        for name, meaning in reversed(own[-_MOST_OPENED:]) if len(best) < _MOST_TERMS else ():
            ratio = ratio.at({ring.index[name]: ring.ratio(meaning)})
            best = min(best, ratio, key=len)
        return ring, best

    def _unmasked(self, expr: Expr) -> Expr:
        return expr.xreplace({mask: function for function, mask in self._functions.items()})


def _without_opposites(product: Expr) -> Expr:
    """SymPy multiplies out a lone minus sign, so a - b and b - a may both be factors. The second gives way."""
    sums: list[Expr] = []
    parts = []
    for factor in Mul.make_args(product):
        base, count = factor.as_base_exp()
        if base.is_Add and count.is_Integer and -base in sums:
            parts += [S.NegativeOne**count, (-base) ** count]
        else:
            sums.append(base)
            parts.append(factor)
    return product if len(sums) == len(parts) else Mul(*parts)
