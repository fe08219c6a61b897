"""What the theorems on an equilibrium need beyond what R0 does: rates that are smooth there."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from sympy import Eq, Expr, default_sort_key
from sympy.core.relational import Relational

from kermack.algebra.matrices import derivative
from kermack.algebra.rational import is_zero
from kermack.model.arithmetic import subexpressions
from kermack.model.model import Model
from kermack.model.notation import gains_and_losses
from kermack.theory.context import per_model
from kermack.theory.reproduction.assumptions import Assumptions, assumptions_of
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.disease_free import DiseaseFree
from kermack.theory.structure.totals import conservation


@per_model
def local_assumptions(model: Model) -> Assumptions:
    """The model's, with an equality for each conditional that is at a tie by the model's values."""
    healthy, assumed = reproduction(model).disease_free, assumptions_of(model)
    ties = _tied_values(model, healthy) if healthy else ()
    return replace(assumed, equalities=tuple(dict.fromkeys((*assumed.equalities, *ties))))


def _tied_values(model: Model, healthy: DiseaseFree) -> Iterator[Relational]:
    for test in _ties(model, healthy):
        gap = (test.lhs - test.rhs).xreplace(healthy.state).xreplace(healthy.levels).xreplace(healthy.assumed)
        if not is_zero(gap):
            yield Eq(*sorted(gains_and_losses(gap), key=lambda side: side.is_number), evaluate=False)


def is_on_kink(model: Model, healthy: DiseaseFree) -> bool:
    """Whether states near the disease-free one may take either branch of a conditional, as min(S, K) at S = K."""
    return any(_side(model, healthy, test.lhs - test.rhs) is None for test in _ties(model, healthy))


def decided(model: Model, healthy: DiseaseFree, expr: Expr) -> Expr:
    """`expr` with each of its tests replaced by its truth near the disease-free state."""
    sides = {test: _side(model, healthy, model.expand(test.lhs - test.rhs)) for test in expr.atoms(Relational)}
    return expr.xreplace({test: test.func(side or 0, 0) for test, side in sides.items()})


def _ties(model: Model, healthy: DiseaseFree) -> list[Relational]:
    rates = (rate for x, rate in model.vector_field.items() if x not in conservation(model).counters)
    tests = sorted((part for part in subexpressions(rates) if isinstance(part, Relational)), key=default_sort_key)
    return [test for test in tests if healthy.domain.value((test.lhs - test.rhs).xreplace(healthy.state)) == 0]


def _side(model: Model, healthy: DiseaseFree, gap: Expr) -> float | None:
    """A number with the sign of `gap` near the disease-free state, or None if it may have both.

    Where it is zero at that state, as the I of max(0, I) is, it must move one way as the empty compartments fill.
    """
    if (value := healthy.domain.value(gap.xreplace(healthy.state))) or not gap.has(*model.states):
        return value
    if sign := healthy.domain.sign(gap):
        return sign
    slopes = {x: derivative(gap, x).xreplace(healthy.state) for x in model.states if gap.has(x)}
    moving = (x for x, slope in slopes.items() if not is_zero(slope))
    signs = {assumptions_of(model).sign(slopes[x]) if healthy.state[x] == 0 else None for x in moving}
    return signs.pop() if len(signs) == 1 else None
