"""Formulas at the disease-free state, in which a compartment or a definition stands for its value there."""

from __future__ import annotations

from contextlib import suppress

from sympy import Expr, S, Symbol

from kermack.algebra.rational import is_zero
from kermack.algebra.tidy import tidy
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.theory.equilibria.local.jacobians import general_jacobian
from kermack.theory.equilibria.local.provisos import decided
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.structure.totals import conservation


class HealthyFormulas:
    """`plain` values are put in. The other `definitions` keep their names, and `names` are further abbreviations."""

    def __init__(self, model: Model) -> None:
        self.model, self.result, self.short = model, reproduction(model), shorthand_of(model)
        assert self.result.disease_free is not None
        self.found, self.assumptions = self.result.disease_free, assumptions_of(model)
        self.names: dict[Symbol, Expr] = {}
        constants = {S.Zero, S.One, *(total.name for total in conservation(model).totals)}
        self.state = {x: decided(model, self.found, value) for x, value in self.found.state.items()}
        self.plain = {x: value for x, value in self.state.items() if value in constants}
        self.definitions: dict[Symbol, Expr] = {}
        for name in (name for name in model.bodies if name in model.varying - constants):
            with suppress(KermackError):  # it matters only if the Jacobian uses it
                value = self.at(model.bodies[name])
                is_kept = value.args and not model.varying.isdisjoint(value.free_symbols)
                (self.definitions if is_kept else self.plain)[name] = value

    def at(self, expr: Expr) -> Expr:
        """`expr` without what is zero there, and with each conditional on the branch that it takes."""
        return substitute(decided(self.model, self.found, expr).xreplace(self.found.assumed), self.plain)

    def in_states(self, expr: Expr) -> Expr:
        return self.at(self.model.expand(expr.xreplace(self.names).xreplace(self.short.rates)))

    def written(self, expr: Expr) -> Expr:
        return substitute(self.in_states(expr), self.state)

    def plain_sign(self, expr: Expr) -> int | None:
        """The sign that shows without a formula for the state."""
        return self.found.domain.sign(self.in_states(expr))

    def sign(self, expr: Expr) -> int | None:
        """Under the assumptions, by which a compartment that is not empty is positive."""
        if (found := self.plain_sign(expr)) is not None:
            return found
        whole = self.written(expr)
        return self.assumptions.sign(whole) or self.assumptions.sign(self.found.written_out(whole))

    def without_rates(self, expr: Expr) -> Expr:
        return tidy(expr.xreplace(self.short.rates), self.found.domain)


def is_at_rest(model: Model) -> bool:
    """Whether the state at which R0 is taken is an equilibrium."""
    found = reproduction(model).disease_free
    if found is None or found.basis != "initial":
        return found is not None and found.cycle is None
    rates = (model.equations[x] for x in general_jacobian(model).states)
    with suppress(KermackError):
        return all(map(is_zero, map(HealthyFormulas(model).written, rates)))
    return False
