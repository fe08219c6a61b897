"""What follows when some functions vanish along a solution throughout an interval of time.

Their derivatives vanish too. Solutions of analytic equations are analytic, so if a product vanishes throughout, then so
does one of its factors.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from sympy import Expr, S, Symbol

from kermack.algebra.inequalities import Region

_MOST_BRANCHINGS = 4


@dataclass(frozen=True)
class Deduction:
    """`equation` = 0, as the derivative of `source` if there is one. It gives `values`, or `cases`, or it is absurd.

    An equation that reads 0 = 0 stands for all that is known so far.
    """

    source: Expr | None
    equation: Expr
    values: dict[Symbol, Expr] = field(default_factory=dict)
    cases: tuple[tuple[Deduction, ...], ...] = ()


@dataclass(frozen=True)
class Zeros:
    states: Sequence[Symbol]
    slope: Callable[[Expr], Expr]
    target: Mapping[Symbol, Expr] | None = None  # without one, only a contradiction will do

    def deduce(
        self, region: Region, zeros: Sequence[tuple[Expr | None, Expr]], depth: int = _MOST_BRANCHINGS
    ) -> tuple[Deduction, ...] | None:
        """Deductions that end at the target or in a contradiction in every case, or None. Each zero is analytic."""
        if region.is_empty or (self.target and all(region.vanishes(x - v) for x, v in self.target.items())):
            return ()
        zeros = [zero for zero in zeros if not region.vanishes(zero[1])]
        products = []
        for position, (source, zero) in enumerate(zeros):
            factors, shown = region.vanishing_factors(zero), region.simplified(zero)
            if not factors:
                return (Deduction(source, shown),)
            if len(factors) > 1:
                products.append((source, shown, factors, position))
            elif values := self._solution(region, factors[0]):
                return self._after(Deduction(source, shown, values), region, zeros, depth)
        if squeezed := self._squeezed(region, [zero for _, zero in zeros]):
            return self._after(Deduction(None, S.Zero, squeezed), region, zeros, depth)
        for source, shown, factors, position in products[: 2 * bool(depth)]:
            others, cases = [*zeros[:position], *zeros[position + 1 :]], []
            for factor in factors:
                if (case := self.deduce(region, [(None, factor), *others], depth - 1)) is None:
                    break
                cases.append(case)
            else:
                return (Deduction(source, shown, cases=tuple(cases)),)
        return None

    def _after(
        self, deduction: Deduction, region: Region, zeros: Sequence[tuple[Expr | None, Expr]], depth: int
    ) -> tuple[Deduction, ...] | None:
        for symbol, value in deduction.values.items():
            region = region.fixing(symbol, value)
        derived = [(x - value, self.slope(x - value)) for x, value in deduction.values.items()]
        rest = self.deduce(region, [*zeros, *derived], depth)
        return None if rest is None else (deduction, *rest)

    def _squeezed(self, region: Region, zeros: Sequence[Expr]) -> dict[Symbol, Expr]:
        """A part of the target that inequalities force from both sides."""
        for zero in zeros if region.effort else ():
            region = region.given(zero, "==")
        for gap in (x - value for x, value in (self.target or {}).items() if not region.vanishes(x - value)):
            if region.holds(-gap) and region.holds(gap):
                return region.solving(gap, self.states)
        return {}

    def _solution(self, region: Region, factor: Expr) -> dict[Symbol, Expr]:
        states = [x for x in self.states if factor.has(x)]
        return region.solving(factor, states or sorted(factor.free_symbols, key=str))
