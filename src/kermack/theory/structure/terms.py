"""Equations as sums of coefficient * kernel, where the kernel is the part that depends on the state.

A term that leaves one compartment and enters another has the same kernel in both. Brackets are multiplied out, except
a complement such as (1 - x) or (N - I - R): it stands for a compartment that the user has eliminated.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

from sympy import Add, Expr, Mul, Piecewise, S, Symbol

from kermack.algebra.work import spend
from kermack.model.model import Model
from kermack.model.notation import is_negated
from kermack.model.parts import TIME
from kermack.theory.context import per_model

_LONGEST_OPENED_SUM = 8
_MOST_ZEROING_SETS = 6

Zeroing = list[frozenset[Symbol]]


@dataclass(frozen=True)
class Term:
    coefficient: Expr
    kernel: Expr

    @property
    def expr(self) -> Expr:
        return self.coefficient * self.kernel

    @property
    def is_gain(self) -> bool:
        return not is_negated(self.coefficient)


class Splitter:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.states = frozenset(model.states)
        self.bodies = {definition.symbol: definition.expr for definition in model.definitions}
        self._stateful, self._timed = model.dependents(set(model.states)), model.dependents({TIME})
        self.varies = cache(self._varies)
        self.zeroing = cache(self._zeroing)
        self.is_complement = cache(self._is_complement)

    def _varies(self, expr: Expr) -> bool:
        return any(map(self.varies, expr.args)) if expr.args else expr in self._stateful

    def split(self, expr: Expr, *, complements: bool = True) -> Iterator[Term]:
        """The terms of `expr`. Without `complements`, those are multiplied out too."""
        if expr.is_Add and not self.varies(expr) and expr.as_coeff_Add()[0] > 0 and any(map(is_negated, expr.args)):
            yield Term(expr, S.One)  # the share (1 - p) of a unit supply
            return
        for summand in self.model.notation.summands(expr):
            factors = Mul.make_args(summand)
            varying = [factor for factor in factors if self.varies(factor)]
            alone = sum(not _divides(factor) for factor in varying) == 1
            opened = next((f for f in varying if self._opens(f, alone, complements)), None)
            if opened is None:
                opened = next((f for f in factors if f not in varying and self._is_sum_of_rates(f, factors)), None)
            if opened is None:
                yield Term(Mul(*(factor for factor in factors if factor not in varying)), Mul(*varying))
                continue
            others = [factor for factor in factors if factor is not opened]
            for piece in self.model.notation.summands(self.bodies.get(opened, opened)):
                spend(20 * len(factors))  # a product of n brackets has 2^n terms or more
                yield from self.split(Mul(*others, piece), complements=complements)

    def _opens(self, factor: Expr, alone: bool, complements: bool) -> bool:
        """Whether to multiply out a bracket or definition that depends on the state. `alone`: no other factor does."""
        body = self.bodies.get(factor, factor)
        if not (factor.is_Add or factor in self.bodies):
            return False
        if alone:
            return True
        if complements and self.is_complement(body):
            return False
        return any(map(is_negated, Add.make_args(body))) or (factor.is_Add and len(factor.args) <= _LONGEST_OPENED_SUM)

    def _is_sum_of_rates(self, factor: Expr, factors: tuple[Expr, ...]) -> bool:
        """Whether a constant bracket lists separate rates, as (gamma + mu) does, or (1 + alpha) as a whole coefficient.

        A share (1 - p) and a season (1 + a cos t) do not.
        """
        body = self.bodies.get(factor, factor)
        if not body.is_Add or not self._timed.isdisjoint(body.free_symbols):
            return False
        if not body.as_coeff_Add()[0]:
            return True
        is_whole_coefficient = all(f is factor or f.is_Number or self.varies(f) for f in factors)
        return is_whole_coefficient and not any(map(is_negated, body.args))

    def _is_complement(self, expr: Expr) -> bool:
        """Whether it is a constant less some of the state, as 1 - S - I, or a total less some parts, as N - I - R."""
        varying = [term for term in Add.make_args(self.bodies.get(expr, expr)) if self.varies(term)]
        constant = [term for term in Add.make_args(self.bodies.get(expr, expr)) if not self.varies(term)]
        added = [term for term in varying if not is_negated(term)]
        if not added:
            return bool(varying) and not all(map(is_negated, constant))
        are_bare = all(term.as_coeff_Mul()[1].is_Symbol for term in varying)
        return len(added) == 1 < len(varying) and not constant and are_bare

    def _zeroing(self, expr: Expr) -> Zeroing:
        """Smallest sets of compartments whose being empty makes `expr` vanish."""
        if expr == 0:
            return [frozenset()]
        if expr in self.states:
            return [frozenset([expr])]
        if not self.varies(expr) or _divides(expr) or (expr.is_Pow and self.model.evaluate(expr.exp).is_nonpositive):
            return []
        if expr in self.bodies or expr.is_Pow:
            return self.zeroing(expr.base if expr.is_Pow else self.bodies[expr])
        if expr.is_Mul:
            return _smallest([found for factor in expr.args for found in self.zeroing(factor)])
        parts = [pair.expr for pair in expr.args] if isinstance(expr, Piecewise) else expr.args
        combined: Zeroing = [frozenset()] if expr.is_Add or isinstance(expr, Piecewise) else []
        for part in parts:
            combined = _smallest([a | b for a, b in product(combined, self.zeroing(part))])
        return combined or self._zeroing_by_trial(expr)

    def _zeroing_by_trial(self, expr: Expr) -> Zeroing:
        written_out = self.model.expand(expr)
        used = sorted(written_out.free_symbols & self.states, key=str)
        trials = [*([state] for state in used[:_LONGEST_OPENED_SUM]), used]
        return _smallest([frozenset(empty) for empty in trials if _vanishes(written_out, empty)])

    def vanishes(self, expr: Expr, empty: frozenset[Symbol] | set[Symbol]) -> bool:
        return any(found <= empty for found in self.zeroing(expr))


def _vanishes(expr: Expr, empty: list[Symbol]) -> bool:
    try:
        emptied = expr.xreplace(dict.fromkeys(empty, S.Zero))
    except TypeError:  # a condition became 0/0
        return False
    # Only the first branch of min(r*I, k) applies at I = 0, whatever the positive k is.
    if isinstance(emptied, Piecewise):
        emptied = emptied.xreplace({s: Symbol(s.name, positive=True) for s in emptied.free_symbols})
    return bool(emptied == 0)


def _divides(factor: Expr) -> bool:
    return bool(factor.is_Pow and is_negated(factor.exp))


def _smallest(sets: Zeroing) -> Zeroing:
    kept: Zeroing = []
    for found in sorted(sets, key=len):
        if not any(other <= found for other in kept):
            kept.append(found)
    return kept[:_MOST_ZEROING_SETS]


@per_model
def splitter_of(model: Model) -> Splitter:
    return Splitter(model)


@per_model
def terms_of(model: Model) -> dict[Symbol, tuple[Term, ...]]:
    """The terms of each equation, in the order typed and without pairs that cancel."""
    splitter = splitter_of(model)
    first = {state: [t for typed in terms for t in splitter.split(typed)] for state, terms in model.terms.items()}
    gained = {term.kernel for terms in first.values() for term in terms if term.is_gain}

    def refined(term: Term) -> list[Term]:
        """Opens a bracket that only looks like a complement: in S*(a - b*S - beta*I), another equation gains a part."""
        if not any(map(splitter.is_complement, Mul.make_args(term.kernel))):
            return [term]
        pieces = list(splitter.split(term.expr, complements=False))
        hides_transfer = any(not p.is_gain and p.kernel in gained and p.kernel not in splitter.states for p in pieces)
        return pieces if (hides_transfer if term.is_gain else term.kernel not in gained) else [term]

    return {state: _uncancelled([piece for term in terms for piece in refined(term)]) for state, terms in first.items()}


def _uncancelled(terms: list[Term]) -> tuple[Term, ...]:
    kept: list[Term] = []
    for term in terms:
        spend(len(kept) / 2)
        if (opposite := Term(-term.coefficient, term.kernel)) in kept:
            kept.remove(opposite)
        elif term.coefficient != 0:
            kept.append(term)
    return tuple(kept)


@per_model
def terms_by_kernel(model: Model) -> dict[Expr, list[tuple[Symbol, Term]]]:
    found: dict[Expr, list[tuple[Symbol, Term]]] = {}
    for state, terms in terms_of(model).items():
        for term in terms:
            found.setdefault(term.kernel, []).append((state, term))
    return found
