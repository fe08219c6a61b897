"""The monodromy matrix of the disease-free orbit in symbols: M = J Phi(T), for a period with pulses at its end only.

Phi is the fundamental matrix of z' = A(t) z, the linearisation about the orbit, and J is the pulses' Jacobian.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from sympy import Add, Expr, ImmutableMatrix, S, Symbol, eye

from kermack.algebra.matrices import jacobian
from kermack.algebra.tidy import tidy
from kermack.algebra.waves import value_at
from kermack.model.arithmetic import substitute
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.theory.dynamics.periodic_orbit import PeriodicOrbit
from kermack.theory.reproduction.periodic.disease_free_orbit import ClosedOrbit
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation, reduced_field

MOST_COMPARTMENTS = 6


@dataclass(frozen=True)
class OrbitLinearisation:
    """`rates` is A(t), in the compartments on the orbit. If it and `jump` are upper triangular, so are Phi and M."""

    order: tuple[Symbol, ...]
    rates: ImmutableMatrix
    jump: ImmutableMatrix
    means: tuple[Expr, ...] | None  # of the diagonal of A, if both matrices are triangular


def orbit_linearisation(model: Model, orbit: ClosedOrbit) -> OrbitLinearisation | None:
    """It may raise NoClosedForm."""
    found, period = conservation(model), orbit.period
    if len(period.pieces) > 1 or period.repeats > 1 or period.idle or not 0 < len(found.states) <= MOST_COMPARTMENTS:
        return None
    (piece,), pivots, infected = period.pieces, found.pivots(named=True), infection(model).compartments
    states = sorted(found.states, key=lambda x: x in infected)
    still = {x: value for x, value in orbit.courses[0].items() if not value.has(TIME)}

    def slopes(exprs: list[Expr], where: dict[Symbol, Expr]) -> ImmutableMatrix:
        matrix = jacobian([expr.xreplace(orbit.assumed) for expr in exprs], states)
        on_orbit = {**where, **dict.fromkeys(infected, S.Zero)}
        return ImmutableMatrix(matrix.applyfunc(lambda entry: _tidied(substitute(entry, on_orbit), states, orbit)))

    field, jump = reduced_field(model, named=True), ImmutableMatrix(eye(len(states)))
    rates = slopes([piece.settled(field[x]) for x in states], still)
    for after in (dict(model.pulses[k].assignments) for k in piece.pulses):
        values = [value_at(model.expand(after.get(x, x)), TIME, piece.end).xreplace(pivots) for x in states]
        jump = slopes(values, {}) * jump
    if jump.has(*states):
        return None
    if (order := _triangular_order(rates, jump)) is None:
        return OrbitLinearisation(tuple(states), rates, jump, None)
    rates, jump = rates.extract(order, order), jump.extract(order, order)
    means = tuple(Add(*map(orbit.mean, Add.make_args(rates[k, k]))) for k in range(len(order)))
    return OrbitLinearisation(tuple(states[k] for k in order), rates, jump, means)


def _tidied(entry: Expr, states: list[Symbol], orbit: ClosedOrbit) -> Expr:
    """What varies along the orbit is kept apart from what does not."""
    constant, varying = entry.as_independent(TIME, *states, as_Add=True)
    return tidy(varying, orbit.domain) + tidy(constant, orbit.domain)


def _triangular_order(rates: ImmutableMatrix, jump: ImmutableMatrix) -> list[int] | None:
    """An order in which each compartment acts on earlier ones only."""
    left, order = list(range(rates.rows)), []
    while left:
        idle = (j for j in left if all(rates[i, j] == 0 == jump[i, j] for i in left if i != j))
        if (first := next(idle, None)) is None:
            return None
        order.append(first)
        left.remove(first)
    return order


def confirms(linear: OrbitLinearisation, closed: ClosedOrbit, orbit: PeriodicOrbit) -> bool:
    """Whether the determinant of M, and its diagonal if it is triangular, are those that integration gave."""
    value, length = closed.domain.value, closed.period.length
    if linear.means is None:
        trace = Add(*(closed.mean(term) for term in Add.make_args(linear.rates.trace())))
        expected = [(linear.jump.det(), trace)]
        found = [float(orbit.floquet.logarithms.real.sum())]
    else:
        expected = [(linear.jump[k, k], mean) for k, mean in enumerate(linear.means)]
        found = sorted(map(float, orbit.floquet.logarithms.real))
    logarithms = sorted(math.log(abs(value(share)) or 1e-300) + value(length * mean) for share, mean in expected)
    pairs = zip(logarithms, found, strict=False)
    is_close = (math.isclose(a, b, rel_tol=1e-5, abs_tol=1e-5) for a, b in pairs if all(value(s) for s, _ in expected))
    return len(found) == len(logarithms) and all(is_close)
