"""The periodic R0 as a formula, where each strain has one infected compartment.

Then y' = (F(t)/R0 - V(t)) y is scalar, and a pulse multiplies y by its slope J. The multiplier is 1 exactly when
R0 = mean(F) / (mean(V) - sum(log J)/T).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sympy import Abs, Add, Dummy, Expr, Max, Min, Piecewise, S, Symbol, exp, log

from kermack.algebra import limits
from kermack.algebra.matrices import irreducible_blocks, jacobian
from kermack.algebra.tidy import common_factor_out, tidy
from kermack.algebra.waves import NoClosedForm, value_at
from kermack.algebra.work import attempt
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array, Mask, numpy_function
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.numerics.spectra import spectral_radius
from kermack.theory.context import RowFunction, per_model
from kermack.theory.reproduction.autonomous import linearisation
from kermack.theory.reproduction.periodic.disease_free_orbit import ClosedOrbit, closed_orbit, merged
from kermack.theory.structure.infected import infection


@dataclass(frozen=True)
class Balance:
    """The mean rates at which one infected compartment gains new infections and loses its members."""

    compartment: Symbol
    gain: Expr
    loss: Expr

    @property
    def number(self) -> Expr:
        return self.gain / self.loss


@dataclass(frozen=True)
class ScalarR0:
    orbit: ClosedOrbit
    balances: tuple[Balance, ...]

    @property
    def formula(self) -> Expr:
        numbers = list(dict.fromkeys(balance.number for balance in self.balances if balance.gain != 0)) or [S.Zero]
        return numbers[0] if len(numbers) == 1 else Max(*numbers, evaluate=False)

    @property
    def multipliers(self) -> tuple[Expr, ...]:
        """The Floquet multipliers of the disease-free orbit, in terms of R0. Empty unless each has a formula."""
        matrix, repeats = self.orbit.monodromy, self.orbit.period.repeats
        length = repeats * self.orbit.period.length
        if matrix is None or any(len(block) > 1 for block in irreducible_blocks(matrix.tolist())):
            return ()
        numbers = [Symbol("R0")] if len(self.balances) == 1 else [balance.number for balance in self.balances]
        invading = (exp(b.loss * length * (number - 1)) for b, number in zip(self.balances, numbers, strict=True))
        return (*(merged(matrix[k, k] ** repeats) for k in range(matrix.rows)), *invading)


@per_model
def closed_number(model: Model) -> ScalarR0 | None:
    if (orbit := closed_orbit(model)) is None:
        return None
    try:
        return attempt(limits.PERIODIC_FORMULA, lambda: ScalarR0(orbit, _balances(model, orbit)))
    except (NoClosedForm, KermackError, ZeroDivisionError):
        return None


def _balances(model: Model, orbit: ClosedOrbit) -> tuple[Balance, ...]:
    infected = infection(model).compartments
    f, v = linearisation(model, {}, orbit.assumed)
    empty = {**orbit.assumed, **dict.fromkeys(infected, S.Zero)}
    afters = ([model.expand(dict(pulse.assignments).get(x, x)) for x in infected] for pulse in model.pulses)
    jumps = [jacobian(after, infected).applyfunc(lambda entry: substitute(entry, empty)) for after in afters]
    indices = range(len(infected))
    coupled = [[any(matrix[i, j] != 0 for matrix in (f, v, *jumps)) for j in indices] for i in indices]
    if any(len(block) > 1 for block in irreducible_blocks(coupled)) or any(j.has(*model.states) for j in jumps):
        raise NoClosedForm
    fired = [(jumps[k], piece.end) for piece in orbit.period.pieces for k in piece.pulses]
    balances = []
    for i, x in enumerate(infected):
        gain = common_factor_out(map(orbit.mean, Add.make_args(f[i, i])))
        loss = tidy(Add(*map(orbit.mean, Add.make_args(v[i, i]))), orbit.domain)
        kept = Add(*(log(value_at(jump[i, i], TIME, time)) for jump, time in fired))
        apart = Add(*(log(jumps[k][i, i]) / model.expand(model.pulses[k].period) for k in orbit.period.idle))
        balances.append(Balance(x, gain, loss - kept / orbit.period.length - apart))
    return tuple(balances)


class FormulaR0:
    """Rows of all the model's values -> R0 by its formula, and whether the formula holds at each."""

    def __init__(self, model: Model, closed: ScalarR0) -> None:
        orbit = closed.orbit
        assert orbit.monodromy is not None
        positive = [*(balance.loss for balance in closed.balances), orbit.period.length]
        positive += [pulse.period for pulse in model.pulses]
        self._positive, self._states, self._monodromy, *self._assumed = (
            RowFunction(model, [expr.xreplace(orbit.levels) for expr in exprs])
            for exprs in (positive, [*orbit.after.values(), *orbit.before.values()], orbit.monodromy, orbit.assumed)
        )
        self._assumed.append(RowFunction(model, list(orbit.assumed.values())))
        # With exp(x) written as 1 + expm1(x), a short period costs few digits.
        formula = closed.formula.xreplace(orbit.levels)
        self._gaps = {power: Dummy("gap") for power in formula.atoms(exp)}
        self._exponents = RowFunction(model, [power.args[0] for power in self._gaps])
        self._formula = numpy_function(formula.xreplace({power: 1 + gap for power, gap in self._gaps.items()}))
        self._names, self._size = [p.symbol for p in model.parameters], orbit.monodromy.rows

    @classmethod
    def of(cls, model: Model) -> FormulaR0 | None:
        closed = closed_number(model)
        if closed is None or closed.orbit.monodromy is None or not closed.orbit.period.general:
            return None
        return None if closed.formula.has(Piecewise, Abs, Min) else cls(model, closed)

    def __call__(self, values: Array) -> tuple[Array, Mask]:
        with np.errstate(all="ignore"):
            columns = (*values.T, *np.expm1(self._exponents(values)).T)
            point = dict(zip((*self._names, *self._gaps.values()), columns, strict=True))
            numbers, states = self._formula(point) + np.zeros(len(values)), self._states(values)
            holds = np.isfinite(numbers) & (self._positive(values) > 0).all(axis=1)
            holds &= (states >= -1e-12 * abs(states).max(axis=1, keepdims=True, initial=0)).all(axis=1)
            holds &= spectral_radius(self._monodromy(values).reshape(len(values), self._size, self._size)) < 1
        left, right = (side(values) for side in self._assumed)
        return numbers, holds & np.isclose(left, right, 1e-13, 0).all(axis=1)
