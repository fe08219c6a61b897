"""The reproduction number of a periodic model, on its disease-free orbit."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from sympy import Expr, Float, S

from kermack.algebra.matrices import irreducible_blocks
from kermack.model.evaluation import Array
from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.theory.context import domain_of, per_model
from kermack.theory.dynamics.schedule import schedule
from kermack.theory.reproduction.autonomous import Reproduction, Strain
from kermack.theory.reproduction.disease_free import DiseaseFree
from kermack.theory.reproduction.periodic.monodromy import monodromy_r0
from kermack.theory.reproduction.periodic.scalar_r0 import FormulaR0, ScalarR0, closed_number
from kermack.theory.reproduction.subsystem import NoReproductionNumber, subsystem
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import hosts, is_replenished
from kermack.theory.structure.totals import conservation


@per_model
def pulses_drain(model: Model) -> bool:
    """Whether pulses use up susceptible hosts whom nothing replaces, so that on the orbit there is nobody to infect."""
    found = hosts(model) if model.pulses else None
    if found is None or is_replenished(model) or (healthy := periodic_reproduction(model).disease_free) is None:
        return False
    start, left = subsystem(model).start, dict(zip(model.states, healthy.point, strict=True))
    return any(left[x] < 1e-9 * healthy.domain.value(start[x]) for x in found.susceptible)


@per_model
def periodic_reproduction(model: Model) -> Reproduction:
    """R0 of a periodic model. Its `disease_free` is the state on the orbit at the start of the period."""
    try:
        if reason := schedule(model).reason:
            raise NoReproductionNumber(reason)
        if not infection(model).compartments:
            raise NoReproductionNumber(Message("r0.no_infected"), is_absent=True)
        closed = closed_number(model)
        if model.unvalued:
            return _without_values(model, closed)
        result = numerical_reproduction(model)
    except NoReproductionNumber as failure:
        return Reproduction(model, reason=failure.reason, is_absent=failure.is_absent)
    if closed is None or result.disease_free is None:
        return result
    exact = _from_formula(model, closed)
    assert result.value is not None
    if exact.value is not None and math.isclose(exact.value, result.value, rel_tol=1e-6, abs_tol=1e-12):
        return exact
    if exact.value is None or exact.disease_free is None or (exact.disease_free.point < 0).any():
        return result
    return replace(result, notices=(Message("self_check.formula_differs", value=exact.value),))


def _notices(model: Model) -> tuple[Message, ...]:
    system = subsystem(model)
    held = tuple(Message("r0.assumed", name=name, value=equal) for name, equal in system.assumed.items())
    return (*held, Message("periodic.family")) if is_family(model) else held


def is_family(model: Model) -> bool:
    """Whether the disease-free orbits form a continuum, as they do when nothing renews the susceptible."""
    return len(subsystem(model).totals) > len(conservation(model).totals)


def numerical_reproduction(model: Model) -> Reproduction:
    """R0 from the monodromy matrix, with no formula. Raises NoReproductionNumber."""
    numbers, infected = monodromy_r0(model), infection(model).compartments
    values = numbers.strobe.values
    orbit = numbers.orbit(values)
    if np.isnan(orbit).any():
        if math.isfinite(limit := float(numbers.drifting(values)[0])):
            return Reproduction(model, limit, evidence=Evidence.NUMERICAL, notices=(Message("periodic.drifting"),))
        if (numbers.strobe(numbers.start(values))[0, numbers.infected] > 0).any():
            raise NoReproductionNumber(Message("periodic.imported"), is_absent=True)
        raise NoReproductionNumber(Message("periodic.no_disease_free"))
    factor = numbers.strobe.linearised(orbit, columns=numbers.infected)[1][0, numbers.infected]
    strains = []
    for block in irreducible_blocks(factor != 0):
        value = float(numbers.number(orbit, values, [numbers.infected[i] for i in block])[0])
        strains.append(Strain(tuple(infected[i] for i in block), value))
        if math.isnan(value):
            is_smooth = numbers.is_smooth(orbit, values)
            stuck = Message("r0.no_decay", names=list(strains[-1].compartments))
            raise NoReproductionNumber(stuck if is_smooth else Message("r0.not_smooth"))
    state = {x: Float(value) if value else S.Zero for x, value in zip(model.states, orbit[0], strict=True)}
    found = _disease_free(model, DiseaseFree("stable", state, {}, subsystem(model).assumed, orbit[0], domain_of(model)))
    value, spreading = max(strain.value or 0.0 for strain in strains), tuple(s for s in strains if s.value)
    return Reproduction(model, value, None, None, Evidence.NUMERICAL, spreading, found, notices=_notices(model))


def _disease_free(model: Model, found: DiseaseFree) -> DiseaseFree:
    return replace(found, basis="continuum") if is_family(model) else found


def _from_formula(model: Model, closed: ScalarR0) -> Reproduction:
    orbit = closed.orbit

    def value(expr: Expr) -> float | None:
        number = expr.xreplace(orbit.levels).xreplace(model.values).evalf(20)
        return float(number) if number.is_number and number.is_real else None

    state = {x: orbit.after.get(x, S.Zero) for x in model.states}
    point = np.array([orbit.domain.value(formula) for formula in state.values()]) + 0.0
    found = _disease_free(model, DiseaseFree("stable", state, orbit.levels, orbit.assumed, point, orbit.domain))
    strains = tuple(Strain((b.compartment,), value(b.number), b.number) for b in closed.balances if b.gain != 0)
    notices = [*_notices(model), *(Message("r0.assumed", name=p, value=v) for p, v in orbit.period.assumed.items())]
    if not orbit.period.general:
        notices.append(Message("periodic.order_of_events"))
    number = value(closed.formula)
    return Reproduction(model, number, closed.formula, None, Evidence.PROVED, strains, found, notices=tuple(notices))


def _without_values(model: Model, closed: ScalarR0 | None) -> Reproduction:
    result = Reproduction(model) if closed is None else _from_formula(model, closed)
    reason = Message("r0.no_values", names=list(model.unvalued))
    return result if result.value is not None else replace(result, reason=reason, needs_values=True)


class BatchedPeriodicR0:
    """Rows of all the model's values -> R0: by the formula where it holds, and otherwise by integration."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def _formula(self) -> FormulaR0 | None:
        return FormulaR0.of(self.model)

    def __call__(self, values: Array) -> Array:
        numbers, holds = np.full(len(values), np.nan), np.zeros(len(values), bool)
        try:
            if not infection(self.model).compartments or schedule(self.model).is_too_long:
                return numbers
            if self._formula is not None:
                numbers, holds = self._formula(values)
            if not holds.all():
                numbers[~holds] = monodromy_r0(self.model)(values[~holds])
        except NoReproductionNumber:
            pass
        return numbers
