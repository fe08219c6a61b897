"""How long a run must be to show where it goes."""

from __future__ import annotations

import math
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from kermack.algebra.work import spend
from kermack.model.arithmetic import MAX_MAGNITUDE
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.theory.context import domain_of, field_of
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.dynamics.local_rates import regular_jacobian
from kermack.theory.dynamics.phases import phases
from kermack.theory.structure.totals import conservation

if TYPE_CHECKING:
    from kermack.engine.outcome import Failure

_TOLERANCE = 1e-7
_LEAST_TRIES = 10  # each three times as long as the one before
_LONG_STEP = 1e10  # in units of the fastest time scale; a longer one would magnify the rounding of the rates
_MOST_SWINGS = 12
_MOST_PULSES = 1_000  # in the figure of a run that would pass the engine's limit before it settled


def horizon(model: Model, start: Array) -> float:
    """A round time by which the run from `start` has settled, or has swung a dozen times.

    Ever longer runs are tried, from the fastest time scale of the model to well past its slowest.
    """
    system, slowest = dynamics_of(model).compiled(), _slowest_scale(model, 0, start)
    events = [phases(model)[-1].start, *(domain_of(model).value(model.expand(p.first)) for p in model.pulses)]
    until = max(10 / (abs(regular_jacobian(model, 0, start).diagonal()).max() or 1.0), 1.5 * max(events))
    watched = [x not in conservation(model).counters for x in model.states]
    for tries in count(1):
        time = np.linspace(0, until, 801)
        run = system.run(system.values, start, 0, time, rtol=_TOLERANCE)
        if run.failure is not None:
            return _before_failure(model, run.failure) or until
        states, drift = run.states[:, watched], _drift(model, until, run.final)[watched]
        if _is_at_rest(states) and not _moves_on(states, drift):
            return round_up(max(until, 10 * slowest))
        if (end := _shown(time, states)) is None and not _moves_on(states, drift):
            end = _settled(time, states)
        if end is not None:
            return round_up(max(end, 1.5 * max(events)))
        if tries >= _LEAST_TRIES and until > 10 * min(slowest, _slowest_scale(model, until, run.final)):
            break
        until *= 3
    return round_up(until)


def _before_failure(model: Model, failure: Failure) -> float:
    from kermack.engine import Status

    if failure.status != Status.TOO_MANY_PULSES:
        return 0.95 * failure.time
    periods = (domain_of(model).value(model.expand(p.period)) for p in model.pulses if p.period is not None)
    return round_up(_MOST_PULSES * min(periods))


def _slowest_scale(model: Model, time: float, state: Array) -> float:
    """1/|eigenvalue| for the Jacobian's smallest eigenvalue that is more than rounding, or 0 if it has none."""
    spend(len(state) ** 3 / 200)
    rates = abs(np.linalg.eigvals(regular_jacobian(model, time, state)))
    return float(1 / rates[rates > 1e-14 * rates.max()].min(initial=math.inf))


def _drift(model: Model, time: float, state: Array) -> Array:
    """How far the state has yet to move, by one very long step of the implicit Euler method.

    A run that is short beside the slow scale looks settled once its fast part has died away, and this tells them apart.
    It is 0 under repeated pulses, which hold the state away from where the equations alone would take it.
    """
    jacobian = regular_jacobian(model, time, state)
    if any(pulse.period is not None for pulse in model.pulses) or not jacobian.any():
        return np.zeros_like(state)
    rates = field_of(model).with_constants({TIME: time})(state)
    try:
        return np.nan_to_num(np.linalg.solve(np.eye(len(state)) * abs(jacobian).max() / _LONG_STEP - jacobian, rates))
    except np.linalg.LinAlgError:
        return np.zeros_like(state)


def _moves_on(states: Array, drift: Array) -> bool:
    """Whether a compartment has much of its way before it, or is growing away from 0, where its drift leads back to."""
    is_far = abs(drift) > 0.05 * np.ptp(states, axis=0) + 1e-5 * abs(states).max(axis=0) + 1e-300
    is_growing = (states[-1] > states[-2]) & (states[-2] > 0) & (drift < -0.5 * states[-1])
    return bool((is_far | is_growing).any())


def require_horizon(until: float) -> None:
    if not 0 < until < math.inf:
        raise KermackError(f"The end time must be a positive number, not {until:g}.", hint="Change --until.")
    if until > MAX_MAGNITUDE:
        raise KermackError(f"The end time is past the limit of {MAX_MAGNITUDE:g}.", hint="Change --until.")


def _is_at_rest(states: Array) -> bool:
    return bool(np.ptp(states, axis=0).max(initial=0) <= 1e-9 * abs(states).max(initial=0))


def _shares(states: Array) -> Array:
    """For each compartment that moves, its distance from its last value as a share of its range."""
    spans = np.ptp(states, axis=0)
    return ((states - states[-1]) / np.where(spans > 0, spans, 1))[:, spans > 1e-7 * abs(states).max(axis=0)]


def _shown(time: Array, states: Array) -> float | None:
    """The time by which a run that does not settle has shown it: by a dozen swings, or by growing a hundredfold."""
    rises = np.diff(_shares(states), axis=0)
    turns = (rises[:-1] > 0) & (rises[1:] < 0) & (abs(rises[:-1] - rises[1:]) > 1e-5)
    if (swings := turns.sum(axis=0)).max(initial=0) >= _MOST_SWINGS:
        return float(time[np.flatnonzero(turns[:, swings.argmax()])[_MOST_SWINGS - 1]])
    sizes = abs(states).max(axis=1)
    if sizes[-1] > 1e4 * sizes[0] and sizes[-1] > 2 * sizes[3 * len(time) // 4]:
        return float(time[np.argmax(sizes > 100 * sizes[0])] or time[-1])
    return None


def _settled(time: Array, states: Array) -> float | None:
    shares, late = _shares(states), 3 * len(time) // 4
    if abs(shares[late:]).max(initial=0) > 0.005 or (states[-1] > 1.5 * abs(states[late]) + 1e-300).any():
        return None
    return 1.3 * float(time[np.flatnonzero(abs(shares).max(axis=1, initial=0) > 0.01).max(initial=1)])


def round_up(time: float) -> float:
    unit = 10 ** math.floor(math.log10(time))
    return next(step * unit for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if step * unit >= time * (1 - 1e-9))
