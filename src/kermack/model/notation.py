"""The order in which the user writes things. SymPy forgets it, and formulas read better with it."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import itemgetter
from typing import Any

from sympy import Add, Expr, Mul, Symbol

_MOST_PATHWAYS = 12


@dataclass(frozen=True)
class Notation:
    """The order in which to print terms and factors: as typed, or else as the names first appear in the model."""

    rank: Mapping[Symbol, int] = field(default_factory=dict)
    typed: Mapping[Expr, tuple[Expr, ...]] = field(default_factory=dict)
    variables: frozenset[Symbol] = frozenset()  # in a product, these are printed after the constants
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # for S_old: ("S", "old")
    tag: str = ""  # of a sub-model, whose R0 is printed as R0A
    taken: frozenset[str] = frozenset()  # in a document: the names that a method's letters must not print like
    aliases: Mapping[str, str] = field(default_factory=dict)  # in a document: S_0 is typeset as S^0

    def summands(self, expr: Expr) -> list[Expr]:
        if expr.is_Add and expr in self.typed:
            return list(self.typed[expr])
        terms = Add.make_args(expr)
        if 1 < len(terms) <= _MOST_PATHWAYS and all(map(_divisors, terms)):
            return _sorted(terms, self._pathway_key)
        return _sorted(terms, lambda term: (is_negated(term), self._ranks(term)))

    def factors(self, expr: Expr) -> list[Expr]:
        """The factors of a product, with any numerical coefficient first."""
        coefficient, rest = expr.as_coeff_Mul()
        ordered = self.typed.get(rest) if rest.is_Mul else None
        others = list(ordered or _sorted(Mul.make_args(rest), self._factor_key))
        return others if coefficient == 1 else [coefficient, *(f for f in others if f != 1)]

    def with_variables(self, *symbols: Symbol) -> Notation:
        return replace(self, variables=self.variables | set(symbols))

    def _ranks(self, expr: Expr) -> list[int]:
        return sorted(self.rank.get(symbol, len(self.rank)) for symbol in expr.free_symbols)

    def _pathway_key(self, term: Expr) -> tuple[object, ...]:
        """Sorts a sum of fractions by the number of factors in each denominator, the fewest first."""
        below = _divisors(term)
        return is_negated(term), len(below), sorted((self._ranks(d), str(d)) for d in below), self._ranks(term)

    def _factor_key(self, factor: Expr) -> tuple[object, ...]:
        base = factor.as_base_exp()[0]
        varies = bool(factor.free_symbols & self.variables)
        return bool(factor.free_symbols), factor.is_Function, varies, base.is_Add, self._ranks(factor)


def _divisors(expr: Expr) -> list[Expr]:
    if expr.is_Pow and expr.exp.is_Integer and -_MOST_PATHWAYS < expr.exp.p < 0:
        return [expr.base] * -expr.exp.p
    return [found for part in expr.args for found in _divisors(part)] if expr.is_Mul or expr.is_Add else []


def _sorted(parts: Sequence[Expr], key: Callable[[Expr], Any]) -> list[Expr]:
    """Ties are broken by the printed form, which is too slow to make for every part."""
    if len(parts) < 2:
        return list(parts)
    ranked = sorted(((key(part), part) for part in parts), key=itemgetter(0))
    ties = ([part for _, part in group] for _, group in groupby(ranked, key=itemgetter(0)))
    return [part for tied in ties for part in (sorted(tied, key=_in_natural_order) if len(tied) > 1 else tied)]


def _in_natural_order(part: Expr) -> str:
    """So that k2 comes before k10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(4), str(part))


def is_negated(term: Expr) -> bool:
    """Whether a term prints with a leading minus."""
    first = term.args[0] if term.is_Mul else term
    return first.p < 0 if first.is_Rational else bool(first.is_Number and first.is_negative)


def gains_and_losses(expr: Expr) -> tuple[Expr, Expr]:
    """The two sums without a leading minus whose difference is `expr`."""
    terms = Add.make_args(expr)
    return Add(*(term for term in terms if not is_negated(term))), Add(*(-term for term in terms if is_negated(term)))
