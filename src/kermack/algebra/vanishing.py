"""Which compartments must be empty for a formula to vanish."""

from __future__ import annotations

from collections.abc import Set
from functools import cache
from itertools import product

from sympy import Expr, Piecewise, S, Symbol

from kermack.model.model import Model
from kermack.model.notation import is_negated

_MOST_TRIED = 8
_MOST_SETS = 6

Zeroing = list[frozenset[Symbol]]


class Vanishing:
    def __init__(self, model: Model) -> None:
        self.model, self.states = model, frozenset(model.states)
        self._stateful = model.dependents(set(model.states))
        self.varies = cache(self._varies)
        self.zeroing = cache(self._zeroing)

    def vanishes(self, expr: Expr, empty: Set[Symbol]) -> bool:
        return any(found <= empty for found in self.zeroing(expr))

    def _varies(self, expr: Expr) -> bool:
        """Whether it depends on the state."""
        return any(map(self.varies, expr.args)) if expr.args else expr in self._stateful

    def _zeroing(self, expr: Expr) -> Zeroing:
        """Smallest sets of compartments whose being empty makes `expr` vanish."""
        if expr == 0:
            return [frozenset()]
        if expr in self.states:
            return [frozenset([expr])]
        if not self.varies(expr):
            return []
        if expr.is_Pow and (is_negated(expr.exp) or self.model.evaluate(expr.exp).is_nonpositive):
            return []
        if expr in self.model.bodies or expr.is_Pow:
            return self.zeroing(expr.base if expr.is_Pow else self.model.bodies[expr])
        if expr.is_Mul:
            return _smallest([found for factor in expr.args for found in self.zeroing(factor)])
        parts = [pair.expr for pair in expr.args] if isinstance(expr, Piecewise) else expr.args
        combined: Zeroing = [frozenset()] if expr.is_Add or isinstance(expr, Piecewise) else []
        for part in parts:
            combined = _smallest([a | b for a, b in product(combined, self.zeroing(part))])
        return combined or self._by_trial(expr)

    def _by_trial(self, expr: Expr) -> Zeroing:
        written_out = self.model.expand(expr)
        used = sorted(written_out.free_symbols & self.states, key=str)
        trials = [*([state] for state in used[:_MOST_TRIED]), used]
        return _smallest([frozenset(empty) for empty in trials if _is_zero_without(written_out, empty)])


def _is_zero_without(expr: Expr, empty: list[Symbol]) -> bool:
    try:
        emptied = expr.xreplace(dict.fromkeys(empty, S.Zero))
    except TypeError:  # a condition became 0/0
        return False
    # Only the first branch of min(r*I, k) applies at I = 0, whatever the positive k is.
    if isinstance(emptied, Piecewise):
        emptied = emptied.xreplace({s: Symbol(s.name, positive=True) for s in emptied.free_symbols})
    return bool(emptied == 0)


def _smallest(sets: Zeroing) -> Zeroing:
    kept: Zeroing = []
    for found in sorted(sets, key=len):
        if not any(other <= found for other in kept):
            kept.append(found)
    return kept[:_MOST_SETS]
