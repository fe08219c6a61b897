"""The whole analysis of a periodic model."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from sympy import Expr, S

from kermack.algebra import limits
from kermack.algebra.work import OverBudget, budget
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.presentation import Presentable
from kermack.numerics.spectra import solved, spectral_radius
from kermack.theory.context import is_large, per_model
from kermack.theory.dynamics.long_run import LongRun, long_run
from kermack.theory.dynamics.periodic_orbit import PeriodicOrbit, distance, orbit_through
from kermack.theory.dynamics.schedule import Schedule, schedule, too_short
from kermack.theory.dynamics.trajectories import means
from kermack.theory.dynamics.variational import NotDifferentiable
from kermack.theory.equilibria.fixed_points import fixed_points
from kermack.theory.reproduction.autonomous import Reproduction, linearisation
from kermack.theory.reproduction.introduction import first_state
from kermack.theory.reproduction.periodic.disease_free_orbit import ClosedOrbit, closed_orbit
from kermack.theory.reproduction.periodic.periodic_r0 import is_family, periodic_reproduction, pulses_drain
from kermack.theory.reproduction.periodic.scalar_r0 import ScalarR0, closed_number
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.infected import infection


@dataclass(frozen=True, eq=False)
class PeriodicAnalysis(Presentable):
    """`orbits` are those found: the disease-free ones first, then by rising infection. Or see `reason`."""

    model: Model = field(repr=False)
    schedule: Schedule
    reproduction: Reproduction
    orbits: tuple[PeriodicOrbit, ...] = ()
    long_run: LongRun | None = None  # from the initial state
    disease_free: PeriodicOrbit | None = field(default=None, repr=False)  # the one on which R0 is taken
    averaged: float | None = None  # R0 of the averaged F and V: a comparison only, for several infected compartments
    closed_orbit: ClosedOrbit | None = field(default=None, repr=False)
    closed_number: ScalarR0 | None = field(default=None, repr=False)
    reason: Message | None = None
    disagreements: tuple[Message, ...] = ()  # the checks that failed

    @property
    def headline(self) -> Reproduction:
        """R0 on the orbit, or at the start if the pulses leave nobody on the orbit to infect."""
        return r0_of(self.model) if self.reproduction.disease_free and pulses_drain(self.model) else self.reproduction


@per_model
def periodic_analysis(model: Model) -> PeriodicAnalysis:
    """R0, the orbits and the long run. A pulse that makes a compartment negative raises a KermackError."""
    try:
        result = _in_symbols(model)
        return result if result.reason else _with_orbits(result)
    except NotDifferentiable:
        reason = Message("periodic.not_differentiable")
        return PeriodicAnalysis(model, schedule(model), Reproduction(model, reason=reason), reason=reason)


def _in_symbols(model: Model) -> PeriodicAnalysis:
    found = schedule(model)
    if found.formula is None:
        reason = found.reason or Message("periodic.aperiodic")
        return PeriodicAnalysis(model, found, Reproduction(model, reason=reason), reason=reason)
    number = periodic_reproduction(model)
    result = PeriodicAnalysis(model, found, number, reason=too_short(model))
    if model.unvalued:
        result = replace(result, reason=Message("periodic.no_values", names=list(model.unvalued)))
    if number.formula is not None:
        return replace(result, closed_orbit=closed_orbit(model), closed_number=closed_number(model))
    if number.disease_free is None and not number.needs_values:
        return result
    closed = closed_orbit(model)
    if closed and number.disease_free:
        point = np.array([closed.domain.value(closed.after.get(x, S.Zero)) for x in model.states])
        closed = closed if distance(model, point, number.disease_free.point) < 1e-5 else None
    return replace(result, closed_orbit=closed)


def _with_orbits(result: PeriodicAnalysis) -> PeriodicAnalysis:
    model, number, start = result.model, result.reproduction, first_state(result.model)
    run = long_run(model, start)
    healthy = orbit_through(model, number.disease_free.point) if number.disease_free else None
    orbits = [healthy] if healthy else []

    def is_new(point: Array, periods: int = 1) -> bool:
        is_member = healthy and is_family(model) and not any(point[model.states.index(x)] for x in infected)
        return not is_member and not any(_is_same(model, orbit, point, periods) for orbit in orbits)

    infected = infection(model).compartments
    if run.orbit and is_new(run.orbit.point, run.orbit.periods):
        orbits.append(run.orbit)
    # Where the run escapes, so do most of the search's, and they grow ever stiffer.
    with suppress(OverBudget), budget(limits.ORBIT_SEARCH.times(0.05 if run.outcome == "unbounded" else 1)):
        for point in filter(is_new, fixed_points(model, number, start, run.section)):
            orbit = orbit_through(model, point)
            # Of a continuum of orbits, one member is enough.
            is_repeated = _is_neutral(orbit) and any(o.kind == orbit.kind and _is_neutral(o) for o in orbits)
            if not (is_repeated or _is_rounding(model, orbit)):
                orbits.append(orbit)
    orbits.sort(key=lambda o: (o.kind == "endemic", o.periods, o is not healthy, sum(o.mean[x.name] for x in infected)))
    if run.orbit:
        same = (o for o in orbits if _is_same(model, o, run.orbit.point, run.orbit.periods))
        run = replace(run, orbit=next(same, run.orbit))
    result = replace(result, orbits=tuple(orbits), long_run=run, disease_free=healthy)
    if healthy is None:
        return result
    return replace(result, averaged=_averaged(model, healthy), disagreements=_disagreements(number, healthy))


def _is_same(model: Model, orbit: PeriodicOrbit, point: Array, periods: int) -> bool:
    return orbit.periods == periods and not distance(model, point, orbit.point) > 1e-5


def _is_neutral(orbit: PeriodicOrbit) -> bool:
    return bool((abs(orbit.floquet.within) < 1e-7).any())


def _is_rounding(model: Model, orbit: PeriodicOrbit) -> bool:
    """Whether an orbit is one of a disease-free continuum, but for a trace of infection that rounding has left."""
    infected = sum(orbit.mean[x.name] for x in infection(model).compartments)
    return 0 < infected < 1e-7 * sum(orbit.mean.values()) and bool((abs(orbit.floquet.within) < 1e-2).any())


def _disagreements(number: Reproduction, orbit: PeriodicOrbit) -> tuple[Message, ...]:
    """A warning unless R0 > 1 goes with a multiplier of the infected compartments outside the unit circle."""
    growth = float(orbit.floquet.invading.real.max(initial=-np.inf))
    if number.value is None or abs(number.value - 1) < 1e-6 or (growth > 0) == (number.value > 1):
        return ()
    return (Message("periodic.disagreement", value=number.value, logarithm=growth),)


def _averaged(model: Model, orbit: PeriodicOrbit) -> float | None:
    """R0 of the averaged F and V. None for one infected compartment, or if a pulse acts on the infected."""
    infected = infection(model).compartments
    pulsed = any(x in infected for pulse in model.pulses for x, _ in pulse.assignments)
    if len(infected) < 2 or pulsed or is_large(model):
        return None
    try:
        matrices = linearisation(model, {})
    except (KermackError, ZeroDivisionError):
        return None
    entries: list[Expr] = list(dict.fromkeys(entry for matrix in matrices for entry in matrix))
    begin = schedule(model).start
    mean = dict(zip(entries, means(model, entries, orbit.point, begin, begin + orbit.period), strict=True))
    f, v = (np.array([[mean[entry] for entry in row] for row in matrix.tolist()]) for matrix in matrices)
    value = float(spectral_radius(solved(v, f)))
    return value if np.isfinite(value) else None
