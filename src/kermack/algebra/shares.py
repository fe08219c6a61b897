"""Shares with no declared range, as p in (1 - p) mu. They are held where the flows are non-negative."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from sympy import Add, Dummy, Expr, Le, Lt, S, Symbol
from sympy.core.relational import Relational

from kermack.algebra.domain import Domain
from kermack.algebra.matrices import derivative
from kermack.algebra.monomials import ONE
from kermack.algebra.regrouping import Brackets
from kermack.algebra.tidy import size
from kermack.model.parts import TIME, Range

_LONGEST = 10  # symbols in a condition


@dataclass(frozen=True)
class Shares:
    """`ranges` replace the usual ones. `joint` are the conditions that ranges cannot express, such as p + q <= 1."""

    ranges: dict[Symbol, Range] = field(default_factory=dict)
    joint: tuple[Relational, ...] = ()
    implied: frozenset[Symbol] = frozenset()  # shares that those hold: p + q <= 1 gives p < 1 only if q > 0

    @property
    def conditions(self) -> tuple[Relational, ...]:
        alone = (p for p in self.ranges if p not in self.implied)
        return (*((Le if self.ranges[p].includes_high else Lt)(p, 1, evaluate=False) for p in alone), *self.joint)


def range_keeping(amounts: Iterable[Expr], p: Symbol, domain: Domain) -> Range:
    """The part of p's range below where one of the `amounts` turns negative, with the others at their values."""
    found, others = domain.range_of(p), {q: value for q, value in domain.values.items() if q != p}
    for gap in (amount.xreplace(others) for amount in amounts):
        if gap.free_symbols == {p} and (slope := derivative(gap, p)).is_number and slope < 0:
            end = -gap.xreplace({p: S.Zero}) / slope
            found = replace(found, high=end, includes_high=True) if found.low < end < found.high else found
    return found


def held_shares(brackets: Brackets) -> Shares:
    """From the brackets 1 - p - q ... that give a flow its sign. One that the values make negative is not held."""
    model = brackets.expansion.model
    domain = Domain({p.symbol: p.range for p in model.parameters}, model.values)
    found = [
        model.expand(1 - expr)
        for expr, bracket in brackets.shares.items()
        if bracket.signs_a_flow and bracket.parts[0] == ONE and all(part.number == -1 for part in bracket.parts[1:])
    ]
    found = [
        taken for taken in found if not taken.has(TIME) and (taken.has(*model.unvalued) or domain.value(taken) <= 1)
    ]
    ranges = {
        p.symbol: replace(p.range, high=S.One, includes_high=p.value == 1)
        for p in model.parameters
        if p.declared is None and p.range.low >= 0 and any(p.symbol in Add.make_args(taken) for taken in found)
    }
    readable = (taken for taken in found if size(taken) <= _LONGEST and taken.is_rational_function())
    joint = [taken for taken in readable if domain.with_ranges(ranges).sign(1 - taken) is None]
    unsigned = (p for p in model.parameters if joint and p.range.low >= 0)
    signed = {p.symbol: Dummy(nonnegative=True) if 0 in p.range else Dummy(positive=True) for p in unsigned}
    rests = ((p, (taken - p).xreplace(signed)) for taken in joint for p in Add.make_args(taken) if p in ranges)
    implied = frozenset(p for p, rest in rests if rest.is_positive or (ranges[p].includes_high and rest.is_nonnegative))
    return Shares(ranges, tuple(Le(taken, 1, evaluate=False) for taken in joint), implied)
