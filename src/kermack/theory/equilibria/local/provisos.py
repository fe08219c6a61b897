"""What the theorems on an equilibrium need beyond what R0 does: rates that are smooth there."""

from __future__ import annotations

from sympy import Expr
from sympy.core.relational import Relational

from kermack.algebra.matrices import derivative
from kermack.algebra.rational import is_zero
from kermack.model.model import Model
from kermack.theory.reproduction.assumptions import assumptions_of, tied_tests
from kermack.theory.reproduction.disease_free import DiseaseFree


def is_on_kink(model: Model, healthy: DiseaseFree) -> bool:
    """Whether states near the disease-free one may take either branch of a conditional, as min(S, K) at S = K."""
    return any(_side(model, healthy, test.lhs - test.rhs) is None for test in tied_tests(model, healthy))


def decided(model: Model, healthy: DiseaseFree, expr: Expr) -> Expr:
    """`expr` with each of its tests replaced by its truth near the disease-free state."""
    sides = {test: _side(model, healthy, model.expand(test.lhs - test.rhs)) for test in expr.atoms(Relational)}
    return expr.xreplace({test: test.func(side or 0, 0) for test, side in sides.items()})


def _side(model: Model, healthy: DiseaseFree, gap: Expr) -> float | None:
    """A number with the sign of `gap` near the disease-free state, or None if it may have both.

    Where it is zero at that state, as the I of max(0, I) is, it must move one way as the empty compartments fill.
    """
    if (value := healthy.domain.rounded_once(gap.xreplace(healthy.state))) or not gap.has(*model.states):
        return value
    if sign := healthy.domain.sign(gap):
        return sign
    slopes = {x: derivative(gap, x).xreplace(healthy.state) for x in model.states if gap.has(x)}
    moving = (x for x, slope in slopes.items() if not is_zero(slope))
    signs = {assumptions_of(model).sign(slopes[x]) if healthy.state[x] == 0 else None for x in moving}
    return signs.pop() if len(signs) == 1 else None
