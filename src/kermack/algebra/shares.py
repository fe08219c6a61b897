"""Shares with no declared range, as p in (1 - p) mu. They are held where the flows are non-negative."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from sympy import Add, Ge, Le, S, Symbol
from sympy.core.relational import Relational

from kermack.algebra.brackets import Brackets
from kermack.algebra.domain import Domain
from kermack.algebra.matrices import derivative
from kermack.algebra.tidy import size
from kermack.model.parts import TIME, Range

_LONGEST = 10  # symbols in a condition


@dataclass(frozen=True)
class Shares:
    """`ranges` replace the usual ones. `joint` are the conditions that ranges cannot express, such as p + q <= 1."""

    ranges: dict[Symbol, Range] = field(default_factory=dict)
    joint: tuple[Relational, ...] = ()

    @property
    def conditions(self) -> tuple[Relational, ...]:
        alone = (p for p in self.ranges if not any(c.rhs == 1 and p in Add.make_args(c.lhs) for c in self.joint))
        return (*(Le(p, 1, evaluate=False) for p in alone), *self.joint)

    def range_along(self, p: Symbol, domain: Domain) -> Range:
        """The values that p may take while the others keep theirs."""
        found, others = domain.range_of(p), {q: value for q, value in domain.values.items() if q != p}
        for gap in ((c.gts - c.lts).xreplace(others) for c in self.joint):
            if gap.free_symbols == {p} and (slope := derivative(gap, p)).is_number and slope != 0:
                end = -gap.xreplace({p: S.Zero}) / slope
                if found.low < end < found.high:
                    side = "high" if slope < 0 else "low"
                    found = replace(found, **{side: end, f"includes_{side}": True})
        return found


def held_shares(brackets: Brackets) -> Shares:
    model, ranges, joint = brackets.expansion.model, {}, []
    undeclared = {p.symbol: p for p in model.parameters if p.declared is None and p.range.low >= 0}
    domain = Domain({p.symbol: p.range for p in model.parameters}, model.values)
    found = {model.expand(expr): b for expr, b in brackets.shares.items() if b.signs_a_flow and not expr.has(TIME)}
    for bracket in found.values():
        if bracket.parts[0].expr == 1 and all(part.number < 0 for part in bracket.parts[1:]):
            for p in (undeclared[name] for part in bracket.parts[1:] if (name := -part.expr) in undeclared):
                if p.value is None or p.value <= 1:
                    ranges[p.symbol] = replace(p.range, high=S.One, includes_high=p.value == 1)
    for expr, bracket in found.items():
        is_met = expr.has(*model.unvalued) or domain.value(expr) >= 0
        if (
            is_met
            and size(expr) <= _LONGEST
            and expr.is_rational_function()
            and domain.with_ranges(ranges).sign(expr) is None
        ):
            above = model.expand(Add(*(part.expr for part in bracket.parts if part.number > 0)))
            below = above - expr
            joint.append(Le(below, above, evaluate=False) if above == 1 else Ge(above, below, evaluate=False))
    return Shares({p.symbol: ranges[p.symbol] for p in model.parameters if p.symbol in ranges}, tuple(joint))
