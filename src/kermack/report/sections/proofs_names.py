"""The formulas of a proof in the model's own names: totals, forces of infection and exit rates."""

from __future__ import annotations

from collections import defaultdict
from functools import reduce

from sympy import Add, Expr, Mul, Symbol

from kermack.algebra.tidy import size
from kermack.model.model import Model
from kermack.theory.reproduction.exit_rates import exit_rates
from kermack.theory.structure.flows import connected
from kermack.theory.structure.total_names import own_name, total_name
from kermack.theory.structure.totals import conservation


class Namer:
    """Called on a formula, it gives an equal one with names in it. `used` collects those that are not the model's."""

    def __init__(self, model: Model) -> None:
        self.model, self.used = model, set[Symbol]()
        self.absent = set[Symbol]()  # compartments that are zero at this point of the proof
        defined = {d.symbol: model.expand(d.symbol) for d in model.definitions}
        states = set(model.states)
        self.totals = {name: e.args for name, e in defined.items() if e.is_Add and set(e.args) <= states}
        for members in connected(model):
            kept = tuple(x for x in members if x not in conservation(model).counters)
            if len(kept) > 2 and own_name(model, kept) is None:
                self.totals[total_name(model, kept)] = kept
        self.totals = dict(sorted(self.totals.items(), key=lambda item: -len(item[1])))
        self.rates = exit_rates(model)
        others = {name: self._with_totals(e) for name, e in defined.items() if name not in self.totals and e.args}
        self._meanings = sorted({**others, **self.rates}.items(), key=lambda item: -size(item[1]))

    def __call__(self, expr: Expr) -> Expr:
        named = self.quietly(expr)
        self.used |= named.free_symbols - set(self.model.symbols.values())
        return named

    def quietly(self, expr: Expr) -> Expr:
        """The same for a formula that may not be shown."""
        return self._with_definitions(self._with_totals(expr))

    def _with_totals(self, expr: Expr) -> Expr:
        if not expr.args or not expr.has(*self.model.states):
            return expr
        expr = expr.func(*map(self._with_totals, expr.args))
        gone = self.absent - expr.free_symbols
        present = ((name, tuple(x for x in members if x not in gone)) for name, members in self.totals.items())
        return reduce(_gathered, (total for total in present if len(total[1]) > 1), expr) if expr.is_Add else expr

    def _with_definitions(self, expr: Expr) -> Expr:
        for name, meaning in self._meanings if expr.args else ():
            if expr in (meaning, -meaning):
                return name if expr == meaning else -name
            while expr.is_Mul and meaning.is_Mul and size(expr / meaning) + size(meaning) <= size(expr):
                expr = expr / meaning * name
        return expr.func(*map(self._with_definitions, expr.args)) if expr.args else expr


def _gathered(expr: Expr, total: tuple[Symbol, tuple[Symbol, ...]]) -> Expr:
    """-m S - (m + d) I as -m N - d I, where N = S + I."""
    name, members = total
    shares: dict[Expr, list[Expr]] = defaultdict(list)
    for term in Add.make_args(expr):
        coefficient, member = term.as_independent(*members, as_Add=False)
        shares[member] += [coefficient] if coefficient.is_Atom else Add.make_args(coefficient.expand())
    common = Add(*set.intersection(*(set(shares[x]) for x in members)))
    if common == 0:
        return expr
    rest = (term for term in Add.make_args(expr) if term.as_independent(*members, as_Add=False)[1] not in members)
    return Add(*rest, Mul(common, name), *((Add(*shares[x]) - common) * x for x in members))
