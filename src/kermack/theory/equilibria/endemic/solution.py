"""An equilibrium in symbols."""

from __future__ import annotations

from dataclasses import dataclass, field

from sympy import Expr, Symbol

from kermack.algebra.tidy import size


@dataclass(frozen=True)
class Solution:
    """`state` in the parameters and in `unknown`, a root of the polynomial with `coefficients` from the highest down.

    It is an equilibrium of interest wherever all its parts are non-negative. Long formulas use the names of `where`.
    """

    kind: str
    state: dict[Symbol, Expr]
    unknown: Symbol | None = None
    coefficients: tuple[Expr, ...] = ()
    meaning: Expr | None = None  # of an unknown that is no compartment
    where: dict[Symbol, Expr] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return sum(map(size, (*self.state.values(), *self.coefficients, *self.where.values())))
