"""Where the run from the initial state ends up, and when it comes close for good. Both are numerical."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from sympy import Symbol

from kermack.algebra import limits
from kermack.algebra.work import omit, with_patience
from kermack.engine import Run, Status
from kermack.model.evaluation import Array, Mask
from kermack.model.model import Model
from kermack.theory.context import domain_of, field_of, positions
from kermack.theory.dynamics.floquet import active
from kermack.theory.dynamics.kinds import dynamics_of, opening
from kermack.theory.dynamics.long_run import long_run
from kermack.theory.dynamics.periodic_orbit import PeriodicOrbit
from kermack.theory.dynamics.phases import frozen_at, phases
from kermack.theory.dynamics.schedule import schedule
from kermack.theory.dynamics.time_scales import horizon
from kermack.theory.reproduction.introduction import first_state
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import hosts

Outcome = Literal[
    "equilibrium", "orbit", "oscillating", "chaotic", "unsettled", "unbounded", "extinct", "underflow", "failed"
]
_FADED = 1e-8  # the share of its largest value below which a falling compartment counts as gone
_NOISE = 1e-6  # the relative change over a stretch that counts as none
_MOST_STRETCHES = 22
_STIFF_STRETCHES = 4  # the first few count as cheap, since one alone would reach the limit on work
_SAMPLES = 512
_MOST_NUMBERS = 1_000_000


@dataclass(frozen=True, eq=False)
class Fate:
    """What the run had done by `time`. `state` is the equilibrium, or the mean of a lasting motion, less counters."""

    outcome: Outcome
    time: float
    state: dict[str, float] | None = None
    is_endemic: bool | None = None
    orbit: PeriodicOrbit | None = field(default=None, repr=False)  # its point is where it is at `time`
    is_empty: bool = False  # no host is left


def infected_of(model: Model) -> tuple[Symbol, ...]:
    return infection(opening(model)).compartments or infection(model).compartments


def last_event(model: Model) -> float:
    """The time of the last switch or one-off pulse, and of the start of the last schedule."""
    firsts = (domain_of(model).value(model.expand(pulse.first)) for pulse in model.pulses)
    return max([phases(model)[-1].start, *firsts])


def fate(model: Model) -> Fate:
    """Where the run from the initial state ends up. A pulse that cannot be carried out raises a KermackError."""
    lasting, time, state = dynamics_of(model).lasting.model, 0.0, first_state(model)
    if lasting is not model and (time := last_event(model)) > 0:
        run = _run(model, state, 0, [time], fire_at_start=True)
        if run.failure is not None:
            return Fate("failed", run.failure.time)
        state = run.final
    if model.triggers or schedule(lasting).period is None:
        return _followed(model, state, time)
    found = long_run(lasting, state, time, fire_at_start=time == 0)
    if (orbit := found.orbit) is not None:
        return Fate("orbit", found.time, orbit.mean, orbit.kind == "endemic", orbit)
    if found.outcome not in ("chaotic", "unsettled"):
        return Fate(found.outcome, found.time)
    span = 200 * (schedule(lasting).period or 0)
    late = _run(lasting, found.section[-1], found.time, _scattered(found.time, found.time + span, 20_000))
    return _with_mean(model, Fate(found.outcome, found.time), late.states)


def _run(model: Model, state: Array, begin: float, times: ArrayLike, *, fire_at_start: bool = False) -> Run:
    system = dynamics_of(model).compiled()
    run = system.run(system.values, state, begin, times, fire_at_start=fire_at_start)
    if run.failure is not None and run.failure.status in (Status.NEGATIVE_PULSE, Status.BAD_PERIOD):
        raise run.failure.error
    return run


def _scattered(begin: float, end: float, count: int) -> Array:
    """Nearly even times up to `end`, which do not keep step with a pulse or a season."""
    steps = np.arange(1, count + 1)
    return begin + (end - begin) * (steps - 0.9 * ((count - steps) * (math.sqrt(5) - 1) / 2 % 1)) / count


def _with_mean(model: Model, found: Fate, states: Array) -> Fate:
    mean = states.mean(axis=0)
    if not np.isfinite(mean).all():
        return found
    is_endemic = bool(mean[positions(model, infected_of(model))].any()) if infected_of(model) else None
    first = hosts(opening(model))
    is_empty = bool(first and first.susceptible and not mean[positions(model, first.members)].any())
    return replace(
        found,
        is_empty=is_empty,
        state={model.states[k].name: float(mean[k]) for k in active(model)},
        is_endemic=is_endemic,
    )


def _followed(model: Model, state: Array, time: float) -> Fate:
    """Run over ever longer stretches, until one changes nothing or repeats the swings of the one before."""
    kept, infected, start = active(model), positions(model, infected_of(model)), state
    length, work, largest, swings = horizon(model, first_state(model)), 0, abs(state), np.zeros(len(state))
    for count in range(1, _MOST_STRETCHES):
        run = _run(model, state, time, _scattered(time, time + length, _SAMPLES), fire_at_start=time == 0)
        if abs(np.nan_to_num(run.states[:, kept])).max() > 1e12 * (abs(start).max() or 1.0):
            return Fate("unbounded", time + length)
        if run.failure is not None:
            return Fate("unbounded" if run.failure.status == Status.BLOW_UP else "failed", run.failure.time)
        highest, lowest = abs(run.states).max(axis=0), abs(run.states).min(axis=0)
        state, time, largest = run.final, time + length, np.maximum(largest, highest)
        before, swings = swings, np.ptp(run.states, axis=0)
        faded = (highest <= _FADED * largest) & (abs(state) <= lowest + 1e-270)
        if (faded | (swings <= _NOISE * abs(state)))[kept].all():
            final = np.where(faded, 0, state)
            if _can_return(model, final, time, [k for k in infected if largest[k] and abs(state[k]) < 1e-250]):
                return Fate("underflow", time)
            return _with_mean(model, Fate("equilibrium", time - length or time), final[None])
        work += run.steps * (len(state) + 4) * (100 if run.stiff and count >= _STIFF_STRETCHES else 1)
        if _repeats(run.states[:, kept], before[kept], faded[kept]):
            late = _run(model, state, time, _scattered(time, time + length, _MOST_NUMBERS // 20 // len(state)))
            return _with_mean(model, Fate("oscillating", time), np.where(faded, 0, late.states))
        if work > with_patience(limits.FATE_STEPS):
            omit("runs")
            break
        length *= 2
    sizes = abs(run.states[:, kept]).sum(axis=1)
    return Fate("unbounded" if (np.diff(sizes) > 0).all() and sizes[-1] > 1.5 * sizes[0] else "unsettled", time)


def _repeats(states: Array, before: Array, faded: Mask) -> bool:
    """Whether there are many swings, as wide as those of the stretch before."""
    swings = np.ptp(states, axis=0)
    moving = ~faded & (swings > _NOISE * abs(states).max(axis=0))
    crossings = np.diff(states > states.mean(axis=0), axis=0).sum(axis=0)
    are_alike = np.allclose(swings[moving], before[moving], rtol=0.01, atol=0)
    return bool(moving.any() and (crossings[moving] > 60).all() and are_alike)


def _can_return(model: Model, state: Array, time: float, lost: list[int]) -> bool:
    """Whether compartments that fell out of the floating-point range would grow again at this state."""
    if not lost:
        return False
    matrix = np.nan_to_num(field_of(frozen_at(model, time)).jacobian(state)[np.ix_(lost, lost)])
    return bool(np.linalg.eigvals(matrix).real.max() > 1e-9 * abs(matrix).max())


def settling_time(model: Model, found: Fate, tolerance: float) -> float | None:
    """From then on each compartment differs from its long-run course by at most `tolerance` of its largest value."""
    if found.state is None or found.outcome not in ("equilibrium", "orbit"):
        return None
    kept, limit, end = active(model), _limit(model, found), found.time
    period, most = schedule(dynamics_of(model).lasting.model).period or math.inf, _MOST_NUMBERS // len(model.states)
    for _ in range(6):
        even = _scattered(0, end, int(np.clip(48 * end / period, 4000, most)))
        times = np.unique(np.concatenate([[0], end * np.geomspace(1e-7, 1, 4000), even]))
        states = _in_pieces(model, times)
        allowed = tolerance * abs(states[:, kept]).max(axis=0) + 1e-300
        outside = np.flatnonzero(~(abs(states - limit(times))[:, kept] <= allowed).all(axis=1))
        if not len(outside):
            return 0.0
        if times[outside[-1]] < 0.8 * end:
            break
        end *= 2
    else:
        return None
    low, high = times[outside[-1] : outside[-1] + 2]
    fine = _scattered(low, high, 2000)
    gaps = abs(_run(model, first_state(model), 0, fine, fire_at_start=True).states - limit(fine))[:, kept]
    return float(fine[(gaps > allowed).any(axis=1)].max(initial=low))


def _in_pieces(model: Model, times: Array) -> Array:
    """The states of the run, in pieces that double. The short steps of its start would make a whole run seem stiff."""
    pieces, begin, state = [], 0.0, first_state(model)
    for part in np.split(times, np.searchsorted(times, times[-1] / np.array([8, 4, 2]))):
        pieces.append(_run(model, state, begin, part, fire_at_start=begin == 0).states)
        begin, state = part[-1], pieces[-1][-1]
    return np.vstack(pieces)


def _limit(model: Model, found: Fate) -> Callable[[Array], Array]:
    """The equilibrium or periodic orbit that the run approaches, as a function of time that also holds early on."""
    orbit, state = found.orbit, found.state or {}
    if orbit is None:
        return lambda _: np.array([state.get(x.name, 0.0) for x in model.states])

    def course(times: Array) -> Array:
        offsets, order = np.unique((times - found.time) % orbit.period, return_inverse=True)
        return _run(dynamics_of(model).lasting.model, orbit.point, found.time, found.time + offsets).states[order]

    return course
