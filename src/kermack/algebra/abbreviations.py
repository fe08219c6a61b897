"""Names for long formulas. One computes with the names, and writes them out only to decide a sign or an identity."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from sympy import Expr, S, Symbol

from kermack.algebra.domain import Domain
from kermack.model.parts import POSITIVE, REAL


class Abbreviations:
    """`meanings` has each name's formula, which may use the names before it. `domain` has their signs and values.

    >>> from sympy import symbols
    >>> a, b, k, c = symbols("a b k c")
    >>> names = Abbreviations(Domain(), iter([c]), {k: a + b})
    >>> names.name(k - a), names.sign(c), names.written_out(2 * c)
    (c, 1, 2*b)
    """

    def __init__(self, domain: Domain, fresh: Iterator[Symbol], given: Mapping[Symbol, Expr] = {}) -> None:
        self.domain, self._fresh = domain, fresh
        self.meanings: dict[Symbol, Expr] = {}
        for name, expr in given.items():
            self.define(name, expr)

    def name(self, expr: Expr, *, is_positive: bool | None = None) -> Symbol:
        """The name that `expr` has, or else a new one."""
        known = next((name for name, meaning in self.meanings.items() if meaning == expr), None)
        return known or self.define(next(self._fresh), expr, is_positive=is_positive)

    def define(self, name: Symbol, expr: Expr, *, is_positive: bool | None = None) -> Symbol:
        """`is_positive` says whether the formula is proved positive. By default a proof is sought."""
        bounds = POSITIVE if (self.sign(expr) == 1 if is_positive is None else is_positive) else REAL
        self.domain = self.domain.with_values({name: S(self.domain.value(expr))}).with_ranges({name: bounds})
        self.meanings[name] = expr
        return name

    def sign(self, expr: Expr) -> int | None:
        """The proved sign, with no more names written out than it takes. The latest go first."""
        while (found := self.domain.sign(expr)) is None and (used := self._used([expr])):
            inner = self._used(self.meanings[name] for name in self.needed([expr]))
            expr = expr.xreplace({name: self.meanings[name] for name in used if name not in inner})
        return found

    def written_out(self, expr: Expr, keep: Iterable[Symbol] = ()) -> Expr:
        kept, whole = set(keep), dict[Symbol, Expr]()
        for name, meaning in self.needed([expr]).items():
            if name not in kept:
                whole[name] = meaning.xreplace(whole)
        return expr.xreplace(whole)

    def needed(self, exprs: Iterable[Expr]) -> dict[Symbol, Expr]:
        """The names that these formulas use, directly or through others, in the order in which they were given."""
        wanted = self._used(exprs)
        for name in reversed(self.meanings):
            if name in wanted:
                wanted |= self._used([self.meanings[name]])
        return {name: meaning for name, meaning in self.meanings.items() if name in wanted}

    def _used(self, exprs: Iterable[Expr]) -> set[Symbol]:
        return {name for expr in exprs for name in expr.free_symbols if name in self.meanings}
