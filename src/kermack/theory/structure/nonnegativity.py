"""Whether a formula is non-negative wherever the compartments are, from its shape."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from itertools import product

from sympy import Abs, Expr, Max, Min, Piecewise, S, default_sort_key, exp
from sympy.core.relational import Relational

from kermack.algebra import limits
from kermack.algebra.work import attempt
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.theory.context import domain_of

_MOST_SWITCHES = 6


class NonNegativity:
    """Proves that formulas are non-negative. `nonnegative(expr)` is False where it finds no proof.

    With `general` the proof covers all values in the parameters' ranges, and otherwise the model's values. `given` are
    further expressions known to be non-negative.
    """

    def __init__(self, model: Model, *, general: bool, given: Iterable[Expr] = ()) -> None:
        self.model, self.domain = model, domain_of(model)
        self.values = {} if general else model.values
        self.bodies = {definition.symbol: definition.expr for definition in model.definitions}
        self.signed = {c.symbol for c in model.compartments if c.range.low < 0}
        self.given = {*given, TIME, *set(model.states) - self.signed}
        self.nonnegative = cache(self._nonnegative)

    def _nonnegative(self, expr: Expr) -> bool:
        if expr in self.given or isinstance(expr, exp | Abs):
            return True
        if expr.is_Symbol:
            known = self.bodies.get(expr, self.values.get(expr))
            if known is not None:
                return self.nonnegative(known)
            return expr not in self.signed and bool(self.domain.range_of(expr).low >= 0)
        return bool(expr >= 0) if expr.is_Number else self._by_parts(expr) or self._by_coefficients(expr)

    def _by_parts(self, expr: Expr) -> bool:
        if expr.is_Pow:
            return bool(expr.exp.is_even) or self.nonnegative(expr.base)
        if isinstance(expr, Piecewise):
            return all(self.nonnegative(value) for value, _ in expr.args)
        if isinstance(expr, Max):
            return any(map(self.nonnegative, expr.args))
        return bool(expr.is_Add or expr.is_Mul or isinstance(expr, Min)) and all(map(self.nonnegative, expr.args))

    def _by_coefficients(self, expr: Expr) -> bool:
        try:
            whole = substitute(self.model.expand(expr), self.values)
            tests = sorted(whole.atoms(Relational), key=default_sort_key)
            if len(tests) > _MOST_SWITCHES or not self.signed.isdisjoint(whole.free_symbols):
                return False
            truths = product((S.true, S.false), repeat=len(tests))
            branches = dict.fromkeys(whole.xreplace(dict(zip(tests, chosen, strict=True))) for chosen in truths)
            return bool(attempt(limits.SIGN_OF_A_TERM, lambda: all(self.domain.sign(b) in (0, 1) for b in branches)))
        except (KermackError, ZeroDivisionError):
            return False
