"""The formulas of a proof, arranged as one would write them by hand."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from sympy import Add, Expr, S, Symbol, log

from kermack.algebra import limits
from kermack.algebra.tidy import size, tidy
from kermack.algebra.work import attempt
from kermack.formats.claims import r0_symbol, star
from kermack.model.model import Model
from kermack.report.formula import Formula, Terms, math
from kermack.theory.context import domain_of
from kermack.theory.proofs.verifier import Knowledge
from kermack.theory.reproduction.r0 import r0_of

Term = tuple[Expr, Any]  # a coefficient, and the formula that it multiplies or None


def equalities(values: Mapping[Symbol, Expr]) -> list[Formula]:
    return [math(x, "=", value) for x, value in values.items()]


def grouped(expr: Expr) -> Formula:
    """In brackets, unless it is a single name."""
    return math(expr) if expr.is_Symbol else math((expr,))


def rows_of_sum(head: Formula, terms: Sequence[Term], tail: str = "") -> list[Formula]:
    """A long sum has a row for each term, so that no line ends between a weight and its bracket."""
    if len(terms) <= 2 and all(formula is None or size(coefficient) < 4 for coefficient, formula in terms):
        return [math(head, signed_sum(terms), tail)]
    rows = [math(head, signed_sum(terms[:1])), *(math("quad", signed_sum([t], is_continued=True)) for t in terms[1:])]
    return [*rows[:-1], math(rows[-1], tail)]


def signed_sum(terms: Iterable[Term], *, is_continued: bool = False) -> Formula:
    """The sum of coefficient * formula, written a - b and never a + (-b). `is_continued` keeps a leading plus."""
    parts: list[Any] = []
    for coefficient, formula in (term for term in terms if term[0] != 0):
        is_negative = all(term.could_extract_minus_sign() for term in Add.make_args(coefficient))
        shown = -coefficient if is_negative else coefficient
        parts += ["-"] if is_negative else ["+"] * bool(parts or is_continued)
        if shown != 1 or formula is None:
            parts.append((shown,) if shown.is_Add and (is_negative or formula is not None) else shown)
        parts += [formula] * (formula is not None)
    return math(*parts or [S.Zero])


class Tidier:
    def __init__(self, model: Model) -> None:
        self.model = model

    def __call__(self, expr: Expr) -> Expr:
        return tidy(expr, domain_of(self.model))

    def simplified(self, known: Knowledge, expr: Expr) -> Expr:
        """With the compartments that are known in the limit put in."""
        return self(known.region.simplified(expr))

    def termwise(self, expr: Expr) -> Expr:
        return Add(*map(self, Add.make_args(expr)))

    def with_r0(self, known: Knowledge, expr: Expr) -> Expr:
        """With R0 - 1 or R0^2 - 1 as a factor, if that is shorter. It shows where the sign comes from."""
        forms, formula = [self.simplified(known, expr)], r0_of(self.model).in_parameters
        if formula is None or known.setting.at_values:
            return forms[0]
        for power in (1, 2):
            rest = attempt(limits.SHORTER_FORMULA, partial(self.simplified, known, expr / (formula**power - 1)))
            if rest is not None and size(rest) + 2 < size(forms[0]) and not rest.has(S.NaN, S.ComplexInfinity):
                forms.append(rest * (r0_symbol(self.model) ** power - 1))
        return min(forms, key=size)

    def function(self, known: Knowledge, function: Expr) -> list[Term]:
        """The terms of a Lyapunov function, with each x - x* - x* ln(x/x*) kept whole under its weight."""
        terms: list[Term] = []
        rest = function
        for x in known.states:
            logarithm, marker = log(x / star(x)), Symbol("marker^*")
            if function.has(logarithm):
                weight = self(-function.xreplace({logarithm: marker}).diff(marker) / star(x))
                pieces = [x, -star(x), -star(x) * logarithm]
                terms.append((weight, (Terms(pieces),)))
                rest -= weight * Add(*pieces)
        if not terms or (rest := self(rest)).has(log):
            return [(function, None)]
        return [*terms, (rest, None)] if rest != 0 else terms
