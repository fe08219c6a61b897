"""How long a run must be to show where it goes."""

from __future__ import annotations

import math

import numpy as np

from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.theory.context import domain_of, field_of
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.dynamics.phases import phases
from kermack.theory.structure.totals import conservation

_TOLERANCE = 1e-7
_MOST_SWINGS = 12
_MOST_PULSES = 1_000  # in the figure of a run that would pass the engine's limit before it settled


def horizon(model: Model, start: Array) -> float:
    """A round time by which the run from `start` has settled, or has swung a dozen times."""
    from kermack.engine import Status

    system = dynamics_of(model).compiled()
    rates = abs(np.nan_to_num(field_of(model).jacobian(start), posinf=0, neginf=0).diagonal())
    events = [phases(model)[-1].start, *(domain_of(model).value(model.expand(p.first)) for p in model.pulses)]
    until = max(10 / (rates.max() or 1.0), 1.5 * max(events))
    watched = [x not in conservation(model).counters for x in model.states]
    for _ in range(10):
        time = np.linspace(0, until, 801)
        run = system.run(system.values, start, 0, time, rtol=_TOLERANCE)
        if run.failure is not None and run.failure.status == Status.TOO_MANY_PULSES:
            periods = (domain_of(model).value(model.expand(p.period)) for p in model.pulses if p.period is not None)
            return round_up(_MOST_PULSES * min(periods))
        if run.failure is not None:
            return 0.95 * run.failure.time or until
        if (end := _settled(time, run.states[:, watched])) is not None:
            return round_up(max(end, 1.5 * max(events)))
        until *= 3
    return round_up(until / 3)


def require_horizon(until: float) -> None:
    if not 0 < until < math.inf:
        raise KermackError(f"The end time must be a positive number, not {until:g}.", hint="Change --until.")


def _settled(time: Array, states: Array) -> float | None:
    spans = np.ptp(states, axis=0)
    if spans.max(initial=0) <= 1e-9 * abs(states).max(initial=0):
        return float(time[-1])
    shares = ((states - states[-1]) / np.where(spans > 0, spans, 1))[:, spans > 1e-7 * abs(states).max(axis=0)]
    rises = np.diff(shares, axis=0)
    turns = (rises[:-1] > 0) & (rises[1:] < 0) & (abs(rises[:-1] - rises[1:]) > 1e-5)
    if (swings := turns.sum(axis=0)).max(initial=0) >= _MOST_SWINGS:
        return float(time[np.flatnonzero(turns[:, swings.argmax()])[_MOST_SWINGS - 1]])
    late, sizes = 3 * len(time) // 4, abs(states).max(axis=1)
    if sizes[-1] > 1e4 * sizes[0] and sizes[-1] > 2 * sizes[late]:
        return float(time[np.argmax(sizes > 100 * sizes[0])] or time[-1])
    if abs(shares[late:]).max(initial=0) > 0.005 or (states[-1] > 1.5 * abs(states[late]) + 1e-300).any():
        return None
    return 1.3 * float(time[np.flatnonzero(abs(shares).max(axis=1, initial=0) > 0.01).max(initial=1)])


def round_up(time: float) -> float:
    unit = 10 ** math.floor(math.log10(time))
    return next(step * unit for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if step * unit >= time * (1 - 1e-9))
