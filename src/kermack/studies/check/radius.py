"""On which side of a number R0 lies, proved in ball arithmetic even where R0 has no formula."""

from __future__ import annotations

from flint import arb, arb_mat
from sympy import Expr, ImmutableMatrix, Rational

from kermack.algebra.balls import BallEvaluator, Inconclusive, ball_sign, constant_sign, precision
from kermack.algebra.inequalities import Region
from kermack.algebra.matrices import derivative
from kermack.algebra.perron import ball_matrix, identity, perron_bounds
from kermack.algebra.work import spend
from kermack.model.message import Evidence
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.studies.check.rounding import exact_sign
from kermack.theory.context import per_model
from kermack.theory.dynamics.kinds import dynamics_of, opening
from kermack.theory.dynamics.schedule import schedule
from kermack.theory.reproduction.autonomous import linearisation
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.reproduction.subsystem import subsystem

_STEPS = (128, 1024, 8192, 65536)


def compared(model: Model, level: Expr) -> int | None:
    """The proved sign of R0 - level at the model's values."""
    found, steady = r0_of(model), opening(model)
    if found.evidence == Evidence.PROVED and found.in_parameters is not None:
        return exact_sign(found.in_parameters.xreplace(model.values) - level)
    if found.value is None or (matrices := _matrices(model)) is None:
        return None
    if constant_sign(level) != 1:
        return 1 if constant_sign(level) == -1 else None
    f, v = matrices
    with precision(128):
        try:
            if not dynamics_of(steady).has_equilibria:
                return _growth(f / level - v, steady.evaluate(schedule(steady).formula))
            at = BallEvaluator({})
            if _least_pivot(ball_matrix(at, v).tolist()) != 1:  # V is no non-singular M-matrix
                return None
            return -_least_pivot((ball_matrix(at, v) * at(level) - ball_matrix(at, f)).tolist()) or None
        except Inconclusive:
            return None


@per_model
def _matrices(model: Model) -> tuple[ImmutableMatrix, ImmutableMatrix] | None:
    """F and V with the signs that the theory needs, at a constant disease-free state that is known exactly."""
    healthy, steady = r0_of(model).disease_free, opening(model)
    if healthy is None or steady.pulses:
        return None
    state = {x: value.xreplace(healthy.levels).xreplace(model.values) for x, value in healthy.state.items()}
    if not healthy.is_exact or not dynamics_of(steady).has_equilibria:
        system = subsystem(steady)
        state = dict(zip(model.states, (Rational(x).limit_denominator(10**6) for x in healthy.point), strict=True))
        balances = (*system.rates.values(), *(total.expr - total.level for total in system.totals))
        if not all(Region().vanishes(e.xreplace(model.values).xreplace(state)) for e in balances):
            return None
    f, v = (matrix.xreplace(model.values) for matrix in linearisation(steady, state))
    signed = dict.fromkeys((*f, *(-entry for (i, j), entry in v.todok().items() if i != j)))
    if not all(entry >= 0 if entry.is_Rational else Region().holds(entry) for entry in signed):
        return None
    return (f, v) if dynamics_of(steady).has_equilibria or all(map(Region().is_analytic, (*f, *v))) else None


def _least_pivot(rows: list[list[arb]]) -> int:
    """The sign of the first pivot of Gaussian elimination that is not positive, or 1 if all are.

    The spectral radius of F V^-1 is below c exactly if all pivots of c V - F are positive.
    """
    while rows:
        spend(100 + len(rows) ** 2)
        head, *rest = rows
        if (sign := ball_sign(head[0])) <= 0:
            return sign
        rows = [[a - row[0] / head[0] * b for a, b in zip(row[1:], head[1:], strict=True)] for row in rest]
    return 1


def _growth(matrix: ImmutableMatrix, period: Expr) -> int | None:
    """R0 > c exactly if x' = (F(t)/c - V(t)) x grows over a period (Wang and Zhao 2008, theorem 2.1)."""
    first = matrix.applyfunc(lambda entry: derivative(entry, TIME))
    second = first.applyfunc(lambda entry: derivative(entry, TIME))
    for count in _STEPS:
        h, whole = BallEvaluator({})(period / count), identity(matrix.rows)
        for k in range(count):
            spend(300)
            whole = _step((matrix, first, second), h * k, h) * whole
        low, high = perron_bounds(whole)
        if low > 1 or high < 1:
            return 1 if low > 1 else -1
    return None


def _step(derivatives: tuple[ImmutableMatrix, ...], start: arb, h: arb) -> arb_mat:
    """The flow from `start` over the time h, by Taylor's formula with its remainder enclosed throughout the step."""
    at, over = BallEvaluator({TIME: start}), BallEvaluator({TIME: start.union(start + h)})
    a, b = (ball_matrix(at, matrix) for matrix in derivatives[:2])
    p, q, r = (ball_matrix(over, matrix) for matrix in derivatives)
    size = a.nrows()
    drift = arb(0, (h * sum(abs(entry).upper() for entry in p.entries())).expm1().upper())
    within = identity(size) + arb_mat(size, size, [drift] * size**2)
    remainder = (r + q * p * 2 + p * q + p * p * p) * within * (h**3 / 6)
    return identity(size) + a * h + (b + a * a) * (h * h / 2) + remainder
