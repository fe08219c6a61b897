"""Rational functions in which some generators are names for others, as exit rates and entries of a null vector are.

It does in FLINT what `algebra.abbreviations` does for SymPy's formulas: names are written out only as far as needed.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import reduce
from operator import add

from flint import fmpq
from sympy import Add, Expr, Mul, S, Symbol

from kermack.algebra import limits
from kermack.algebra.domain import Domain, extent_of
from kermack.algebra.polynomials import Poly, coefficients, factorization, variables
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.signs import follows
from kermack.algebra.tidy import tidy_ratio
from kermack.algebra.work import spend, within
from kermack.model.evaluation import float_value
from kermack.model.parts import POSITIVE, REAL, Range
from kermack.theory.reproduction.assumptions import Assumptions

_RANGES = {1: POSITIVE, -1: Range(-S.Infinity, S.Zero, includes_low=False, includes_high=False)}
_MOST_ASSUMED_TERMS = 60  # of a factor whose sign is sought under the assumptions

Terms = list[tuple[Ratio, Ratio]]  # the sum of coefficient * monomial


class NamedRatios:
    """A name's meaning may use the names before it. `entries` are those that stand for entries of vectors."""

    def __init__(self, ring: Ring, domain: Domain, assumed: Assumptions, point: Mapping[Symbol, float]) -> None:
        self.ring, self.domain, self.assumed = ring, domain, assumed
        self.meanings: dict[Symbol, Ratio] = {}
        self.signs: dict[Symbol, int | None] = {}
        self.entries: list[Symbol] = []
        self.stages: list[list[Symbol]] = []  # the other names, in the order in which a proof writes them out
        self.facts: list[Poly] = []  # positive polynomials in the parameters
        self._uses: dict[Symbol, set[Symbol]] = {}
        self.point = dict(point)  # where the numbers were found, with a value for each name
        self._values = [_exact(float_value(g, point) if g.args else point.get(g, 0.0)) for g in ring.generators]

    def __call__(self, expr: Expr) -> Ratio:
        return self.ring.ratio(expr)

    def sum(self, terms: Iterable[Ratio]) -> Ratio:
        return reduce(add, terms, self.ring.constant(0))

    def define(self, name: Symbol, meaning: Ratio, sign: int | None) -> None:
        self.point[name] = value = self.value(meaning)
        self._values[self.ring.index[name]] = _exact(value)
        self.domain = self.domain.with_ranges({name: _RANGES.get(sign or 0, REAL)}).with_values({name: S(value)})
        self.meanings[name], self.signs[name], self._uses[name] = meaning, sign, self.uses(meaning)

    def value(self, ratio: Ratio) -> float:
        """In rational arithmetic, since an expanded polynomial can cancel badly."""
        spend(30 + 5 * len(ratio))
        return float(ratio.top(*self._values) / ratio.bottom(*self._values))

    def symbols(self, ratio: Ratio) -> set[Symbol]:
        return {symbol for k in ratio.variables() for symbol in self.ring.generators[k].free_symbols}

    def uses(self, ratio: Ratio) -> set[Symbol]:
        """The symbols that it has, directly or through names."""
        direct = self.symbols(ratio)
        return direct.union(*(self._uses.get(name, ()) for name in direct))

    def depending_on(self, parameter: Symbol) -> list[Symbol]:
        return [name for name, used in self._uses.items() if parameter in used]

    def put(self, ratio: Ratio, values: Mapping[Symbol, Ratio], most: int = limits.MOST_TERMS) -> Ratio:
        """With these symbols replaced, the last first. It is over budget once it has more than `most` terms."""
        present = ratio.variables()
        for name in reversed(list(values)):
            if (k := self.ring.index[name]) in present:
                within(len(ratio := ratio.at({k: values[name]})), most)
                present = ratio.variables()
        return ratio

    def written_out(self, ratio: Ratio, names: Collection[Symbol], most: int = limits.MOST_TERMS) -> Ratio:
        return self.put(ratio, {name: meaning for name, meaning in self.meanings.items() if name in names}, most)

    def powers(self, ratio: Ratio, symbol: Symbol) -> list[Poly] | None:
        """The coefficients of the numerator as a polynomial in `symbol`, unless a function hides the symbol."""
        present = [self.ring.generators[k] for k in ratio.variables()]
        is_plain = symbol in present and not any(g.args and g.has(symbol) for g in present)
        return coefficients(ratio.top, self.ring.index[symbol]) if is_plain else None

    def terms(self, ratio: Ratio, entries: Sequence[Symbol] | None = None) -> Terms:
        """Collected by monomials in the entries, which must not stand in the denominator."""
        present, found = variables(ratio.top), [(ratio.top, ratio.top**0)] if ratio else []
        for k in (k for name in entries or self.entries if (k := self.ring.index[name]) in present):
            x = self.ring.context.gen(k)
            found = [(c, m * x**d) for p, m in found for d, c in enumerate(coefficients(p, k)) if not c.is_zero()]
        return [(Ratio.of(p, ratio.bottom), self.ring.whole(monomial)) for p, monomial in found[::-1]]

    def poly_sign(self, p: Poly) -> int | None:
        """The sign that is evident with every name left as it is."""
        found = self.domain.poly_sign(self.ring, p)
        if found is None:
            found = next((sign for fact in self.facts for sign in (1, -1) if p == sign * fact), None)
        if found is None and (self.assumed.regime or self.assumed.held) and len(p) <= _MOST_ASSUMED_TERMS:
            used = self.symbols(self.ring.whole(p))
            is_bound = any(used & c.free_symbols for c in (*self.assumed.held, *self.assumed.regime))
            if is_bound and used.isdisjoint(self.meanings):
                return self.assumed.sign(self.ring.expanded(p))
        return found

    def is_implied(self, p: Poly, facts: Iterable[Poly]) -> bool:
        """Whether p > 0 follows from the ranges, the assumptions and what else is known to be positive."""
        gaps = [self.unsigned(self(c.gts - c.lts)).top for c in (*self.assumed.held, *self.assumed.regime)]
        known = [fact for fact in (*gaps, *self.facts, *facts) if variables(fact)]
        used = sorted({k for q in (p, *known) for k in variables(q)})
        box = {k: extent_of(self.domain.range_of(self.ring.generators[k])) for k in used}
        return bool(known) and follows(p, box, [(fact, True) for fact in known], strict=True)

    def evident_sign(self, ratio: Ratio) -> int | None:
        top = self.poly_sign(ratio.top)
        bottom = top and self.poly_sign(ratio.bottom)
        return top and bottom and top * bottom

    def signed(self, ratio: Ratio, most: int = limits.MOST_TERMS) -> tuple[int, Ratio] | None:
        """The proved sign of a formula without entries, and the first form of it in which that is evident."""
        names, last = list[Symbol](), None
        for stage in ([], *self.stages):
            names += stage
            ratio = self.written_out(ratio, names, most)
            if ratio is not last and (sign := self.evident_sign(ratio)) is not None:
                return sign, ratio
            last = ratio
        return None

    def unsigned(self, ratio: Ratio) -> Ratio:
        """A polynomial of the same sign, without the factors whose sign is evident."""
        if not ratio:
            return ratio
        (a, above), (b, below) = factorization(ratio.top), factorization(ratio.bottom)
        result = self.ring.constant(1 if a * b > 0 else -1)
        for factor in (factor for factor, count in (*above, *below) if count % 2):
            sign = self.poly_sign(factor)
            result *= self.ring.constant(sign) if sign else self.ring.whole(factor)
        return result

    def tidied(self, ratio: Ratio) -> Expr:
        return tidy_ratio(self.ring, ratio, self.domain)

    def printed(self, terms: Terms) -> Expr:
        """The sum, with a coefficient that several monomials share written once."""
        groups: list[tuple[Ratio, list[Expr]]] = []
        for coefficient, monomial in terms:
            alike = (monomials for c, monomials in groups if (c.top, c.bottom) == (coefficient.top, coefficient.bottom))
            if (monomials := next(alike, None)) is None:
                groups.append((coefficient, monomials := []))
            monomials.append(self.ring.expanded(monomial.top))
        signed = ((-1 if self.evident_sign(c) == -1 else 1, c, monomials) for c, monomials in groups)
        return Add(*(Mul(sign, self.tidied(c if sign > 0 else -c), Add(*monomials)) for sign, c, monomials in signed))

    def collected(self, ratio: Ratio) -> Expr:
        return self.printed(self.terms(ratio))


def _exact(value: float) -> fmpq:
    return fmpq(*value.as_integer_ratio())
