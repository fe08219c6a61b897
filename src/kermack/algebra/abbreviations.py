"""Names for long formulas. One computes with the names, and writes them out only to decide a sign or an identity."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

import numpy as np
from sympy import Expr, S, Symbol

from kermack.algebra.domain import Domain, extent_of
from kermack.algebra.signs import scattered
from kermack.model.evaluation import numpy_values
from kermack.model.parts import POSITIVE, REAL


def needed(exprs: Iterable[Expr], meanings: Mapping[Symbol, Expr]) -> dict[Symbol, Expr]:
    """The `meanings` that these formulas use, directly or through others. Each may use only those before it."""
    used = set().union(*(expr.free_symbols for expr in exprs))
    for name in reversed(list(meanings)):
        if name in used:
            used |= meanings[name].free_symbols
    return {name: meaning for name, meaning in meanings.items() if name in used}


def written_out(expr: Expr, meanings: Mapping[Symbol, Expr], keep: Iterable[Symbol] = ()) -> Expr:
    """`expr` without the names of `meanings`, but for those to `keep`. Each may use only those before it."""
    kept, whole = set(keep), dict[Symbol, Expr]()
    for name, meaning in needed([expr], meanings).items():
        if name not in kept:
            whole[name] = meaning.xreplace(whole)
    return expr.xreplace(whole)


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
        """The proved sign, with no more names written out than it takes."""
        if (found := self.domain.sign(expr)) is not None or not self._used([expr]) or self.varies_in_sign(expr):
            return found
        signs = map(self.domain.sign, islice(self.opened(expr), 1, None))
        return next((sign for sign in signs if sign is not None), None)

    def opened(self, expr: Expr) -> Iterator[Expr]:
        """The formula, and then with more and more of its names written out. The latest go first."""
        yield expr
        while used := self._used([expr]):
            inner = self._used(self.meanings[name] for name in self.needed([expr]))
            yield (expr := expr.xreplace({name: self.meanings[name] for name in used if name not in inner}))

    def varies_in_sign(self, expr: Expr) -> bool:
        """Whether samples show both signs. That proves nothing, but spares a search that would be long and vain."""
        names = self.needed([expr])
        free = sorted({x for e in (expr, *names.values()) for x in e.free_symbols} - names.keys(), key=str)
        points = scattered([extent_of(self.domain.range_of(x)) for x in free], decades=[0.5, 1.5, 2.5])
        exprs = (expr, *(x for x in names if self.domain.range_of(x) == POSITIVE))
        value, *positive = numpy_values(exprs, self.meanings, dict(zip(free, points.T, strict=True)))
        counted = value[np.all([part > 0 for part in positive], axis=0)] if positive else value
        return bool(min(np.sum(counted > 0), np.sum(counted < 0)) > 2)

    def written_out(self, expr: Expr, keep: Iterable[Symbol] = ()) -> Expr:
        return written_out(expr, self.meanings, keep)

    def needed(self, exprs: Iterable[Expr]) -> dict[Symbol, Expr]:
        return needed(exprs, self.meanings)

    def renamed(self, new: Mapping[Symbol, Symbol]) -> Abbreviations:
        """With those of `new` under their new names. It gives no further names."""
        domain = self.domain.with_ranges({name: self.domain.ranges[old] for old, name in new.items()})
        found = Abbreviations(domain.with_values({name: domain.values[old] for old, name in new.items()}), iter(()))
        found.meanings = {new.get(name, name): meaning.xreplace(new) for name, meaning in self.meanings.items()}
        return found

    def _used(self, exprs: Iterable[Expr]) -> set[Symbol]:
        return {name for expr in exprs for name in expr.free_symbols if name in self.meanings}
