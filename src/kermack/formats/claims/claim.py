"""What a claim says, once it is read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from sympy import Expr, S, Symbol
from sympy.core.relational import Relational

from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.model.parts import Range


def r0_symbol(model: Model) -> Symbol:
    """The symbol for the reproduction number in claims: R0, or R0_1 and so on if the model has an R0 of its own."""
    return Symbol(fresh_name("R0", model.symbols))


def star(state: Symbol) -> Symbol:
    """The symbol S^* for the value of the compartment S at an equilibrium."""
    return Symbol(f"{state.name}^*")


@dataclass(frozen=True)
class ClaimedValue:
    """A formula, which is exact, or a printed number with the `unit` of its last digit."""

    expr: Expr
    unit: Expr = S.Zero

    @property
    def slack(self) -> Range:
        """The true value less this one, if this is the true value rounded, or cut off towards zero.

        A tie may be rounded either way. Only a printed zero can stand for zero.
        """
        if not self.unit:
            return Range(S.Zero, S.Zero)
        is_positive, is_negative = bool(self.expr > 0), bool(self.expr < 0)
        return Range(-self.unit / (1 + is_positive), self.unit / (1 + is_negative), is_positive, is_negative)


@dataclass(frozen=True)
class ClaimedEigenvalue:
    """A part that is not written is None."""

    text: str
    real: ClaimedValue | None
    imaginary: ClaimedValue | None = None

    @property
    def parts(self) -> tuple[Expr, Expr]:
        return self.real.expr if self.real else S.Zero, self.imaginary.expr if self.imaginary else S.Zero


@dataclass(frozen=True, eq=False)
class Claim:
    """One line of a claims file, as read.

    `kind` is a key of the reader's `_HEADS`. A claim that `is_general` is about all parameter values that meet
    `conditions`, and not only about the model's own. A line that cannot be read has an `error`.
    """

    line: int
    text: str
    kind: str = ""
    value: ClaimedValue = ClaimedValue(S.Zero)
    level: ClaimedValue | None = None  # of a conserved total, or of the parameter at a bifurcation
    state: Mapping[Symbol, ClaimedValue] = field(default_factory=dict)
    name: str = ""  # disease-free, endemic, or a parameter
    relations: tuple[Relational, ...] = ()  # the bounds on R0, or those of a region
    eigenvalues: tuple[ClaimedEigenvalue, ...] = ()
    elasticities: Mapping[Symbol, ClaimedValue] = field(default_factory=dict)
    compartments: tuple[Symbol, ...] = ()  # that are bounded
    count: int = 0  # of endemic equilibria
    criticality: str = ""  # of a Hopf point: supercritical or subcritical
    conditions: tuple[Relational, ...] = ()
    necessary: tuple[Relational, ...] = ()  # those of the conditions that follow "if and only if"
    is_general: bool = False
    is_weak: bool = False  # an eigenvalue may lie on the axis, or a be zero; only a converse has this
    error: KermackError | None = None

    @property
    def formulas(self) -> list[Expr]:
        values = (self.value, self.level, *self.state.values(), *self.elasticities.values())
        parts = (part for eigenvalue in self.eigenvalues for part in eigenvalue.parts)
        return [*(value.expr for value in values if value), *parts, *(r.lhs - r.rhs for r in self.relations)]

    @property
    def is_bifurcation(self) -> bool:
        """Whether the parameter `name` varies, so that its own value and R0's say nothing."""
        return self.kind in ("backward", "forward", "hopf")
