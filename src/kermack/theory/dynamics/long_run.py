"""Where a run of a periodic model ends up: on an orbit of the model's period, on a subharmonic, or on none."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from kermack.algebra import limits
from kermack.algebra.work import attempt, omit, with_patience
from kermack.engine import MAX_PULSES, Run, Status
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.numerics.spectra import scaled_product
from kermack.theory.context import positions
from kermack.theory.dynamics.floquet import active, on_level_set, totals_of
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.dynamics.periodic_orbit import PeriodicOrbit, distance, orbit_through
from kermack.theory.dynamics.schedule import SIMULTANEOUS, schedule
from kermack.theory.dynamics.shooting import shoot
from kermack.theory.dynamics.stroboscope import stroboscope
from kermack.theory.structure.infected import infection

MAX_SUBHARMONIC = 32
_NEAR = 1e-3  # a run this close to a stable orbit has been caught by it
_KEPT = 2048  # states at the end of the run, for the figure and the Lyapunov exponent
_UNDERFLOW = 1e-250
_NO_EXPONENT = np.nan, np.nan, 0.0
_BAD_INPUT = (Status.NEGATIVE_PULSE, Status.BAD_PERIOD, Status.TOO_MANY_PULSES)

Outcome = Literal["orbit", "chaotic", "unsettled", "unbounded", "extinct", "underflow", "failed"]


@dataclass(frozen=True, eq=False)
class LongRun:
    """What a run had done by `time`. It is numerical evidence about one start, and proves nothing.

    orbit: it reached `orbit`, whose `point` is where it is at `time`.
    chaotic: it reached no periodic orbit, and its largest Lyapunov `exponent` is clearly positive.
    unsettled: it reached none, and the exponent is not. It may be quasi-periodic, or a long transient.
    unbounded: a compartment grows without bound.
    extinct: every compartment has faded away.
    underflow: the infection fell below the floating-point range, from where it should return and cannot.
    failed: the equations have no solution beyond `time`.
    """

    outcome: Outcome
    time: float
    section: Array = field(repr=False)  # the last states, one for each period
    orbit: PeriodicOrbit | None = None
    exponent: float | None = None  # per unit of time
    error: float | None = None  # the exponent's standard error


def long_run(model: Model, start: Array, time: float = 0.0, *, fire_at_start: bool = True) -> LongRun:
    """Follow the run from `start` at `time`. A pulse that cannot be carried out raises a KermackError."""
    kept, infected = active(model), positions(model, infection(model).compartments)
    section, size = start[None], abs(start).max() or 1.0
    for times, run in _stretches(model, start, time, fire_at_start):
        if run.failure and run.failure.status in _BAD_INPUT:
            raise run.failure.error
        section = np.vstack([section, run.states[np.isfinite(run.states).all(axis=1)]])[-_KEPT:]
        time = run.failure.time if run.failure else float(times[-1])
        if outcome := _breakdown(run, abs(section[-1, kept]).max() / size):
            return LongRun(outcome, time, section)
        orbit = _reached(model, section)
        if orbit and (orbit.stable is not False or not _was_lost(start, orbit, infected)):
            return LongRun("orbit", time, section, orbit, _exponent_of(orbit))
        if orbit:
            return LongRun("underflow", time, section)
    section = section[len(section) // 4 :]
    totals = abs(section[:, kept]).sum(axis=1)
    if len(totals) > 8 and (np.diff(totals) > 0).all() and totals[-1] > 100 * size:
        return LongRun("unbounded", time, section)
    exponent, error, length = attempt(limits.LONG_RUN, lambda: lyapunov_exponent(model, section)) or _NO_EXPONENT
    is_chaotic = exponent > 3 * error and exponent * length > 10
    if not is_chaotic:
        omit("runs")
    return LongRun("chaotic" if is_chaotic else "unsettled", time, section, None, exponent, error)


def _breakdown(run: Run, growth: float) -> Outcome | None:
    if growth > 1e30 or (run.failure and run.failure.status == Status.BLOW_UP):
        return "unbounded"
    return "extinct" if 0 < growth < 1e-30 else "failed" if run.failure else None


def _stretches(model: Model, state: Array, time: float, fire_at_start: bool) -> Iterator[tuple[Array, Run]]:
    """Ever longer runs, one after another, each with its last states at the section."""
    found, system = schedule(model), dynamics_of(model).compiled()
    assert found.period is not None
    pulses = float((found.period / stroboscope(model).clock(system.values[None]).lengths).sum())
    done, count, work = max(0, np.ceil((time - found.start) / found.period)), 4, 0
    while work < with_patience(limits.LONG_RUN_STEPS) and count * max(pulses, 1) < MAX_PULSES:
        times = stroboscope(model).section_times(done + np.arange(max(0, count - _KEPT), count + 1)[1:])
        ends = np.append(times, times[-1] + SIMULTANEOUS * found.period)  # so that the last pulse has its exact time
        stretch = partial(system.run, system.values, state, time, ends, rtol=1e-9, fire_at_start=fire_at_start)
        if (run := attempt(limits.LONG_RUN, stretch)) is None:
            return
        yield times, replace(run, states=run.states[:-1])
        work += run.steps * (len(state) + 4) * (500 if run.stiff else 1)
        state, time, fire_at_start, done, count = run.final, ends[-1], False, done + count, 2 * count


def _reached(model: Model, section: Array) -> PeriodicOrbit | None:
    """The orbit that the last state is close to, if it attracts the run."""
    last, infected = section[-1], positions(model, infection(model).compartments)
    faded = [k for k in infected if abs(last[k]) <= 1e-10 * abs(last[active(model)]).max()]
    absent = [k for k in faded if last[k] == 0]
    faces = [absent] if absent == faded else [absent, faded]
    for periods, empty in ((count, face) for face in faces for count in _returns(model, section, face)):
        moving = [k for k in active(model) if k not in empty]
        start = np.where(np.isin(np.arange(len(last)), moving), last, 0)
        logarithmic = [k for k in infected if start[k] > 0]
        strobe, totals = stroboscope(model), totals_of(model)
        (point,) = shoot(strobe, start, moving, totals, logarithmic=logarithmic, periods=periods, iterations=8)
        if distance(model, last, point) < _NEAR:
            orbit = orbit_through(model, point, _least_period(model, point, periods))
            cannot_leave = abs(last[empty]).max(initial=0) < _UNDERFLOW and (orbit.floquet.within.real < 1e-7).all()
            if orbit.stable is not False or cannot_leave:
                return orbit
    return None


def _returns(model: Model, section: Array, empty: list[int]) -> list[int]:
    """The two least numbers of periods after which the run came back to its last state, with `empty` put to zero."""
    last = np.where(np.isin(np.arange(section.shape[1]), empty), 0, section[-1])
    return (np.flatnonzero(distance(model, section[-2::-1][:MAX_SUBHARMONIC], last) < _NEAR)[:2] + 1).tolist()


def _least_period(model: Model, point: Array, periods: int) -> int:
    divisors = (k for k in range(1, periods) if periods % k == 0)
    return next((k for k in divisors if distance(model, stroboscope(model)(point, end=k)[0], point) < 1e-6), periods)


def _was_lost(start: Array, orbit: PeriodicOrbit, infected: list[int]) -> bool:
    """Whether an infection that was there at the start is absent from the orbit, so that it could not invade again."""
    return bool(start[[k for k in infected if not orbit.course.states[:, k].any()]].any())


def _exponent_of(orbit: PeriodicOrbit) -> float | None:
    logarithms = orbit.floquet.logarithms
    return float(logarithms[0].real / orbit.period) if len(logarithms) else None


def lyapunov_exponent(model: Model, section: Array) -> tuple[float, float, float]:
    """The mean rate at which a small change grows along these states, its standard error, and their time span."""
    strobe, kept, period = stroboscope(model), active(model), schedule(model).period
    if period is None or len(section) <= 20:
        return _NO_EXPONENT
    section = section[-max(40, limits.LONG_RUN_STEPS // (16 * len(kept) ** 2)) :]
    with np.errstate(all="ignore"):
        factors = on_level_set(model, section, strobe.linearised(section[:-1])[1], kept)
    if not factors.size:
        return _NO_EXPONENT
    direction, rates = np.random.default_rng(0).normal(size=(factors.shape[1], 1)), []
    for part in np.array_split(factors, 11):
        direction, growth = scaled_product([direction, *part])
        rates.append(growth / (len(part) * period))
    rates = rates[1:]  # the first part only turns the change into the fastest direction
    return float(np.mean(rates)), float(np.std(rates, ddof=1) / np.sqrt(len(rates))), len(factors) * period
