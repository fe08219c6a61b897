"""Runs from any state and time, in the forms that figures and averages need."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sympy import Expr

from kermack.engine import Run
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.theory.dynamics.kinds import dynamics_of

_MOST_JUMPS = 5_000  # more could not be told apart in a figure


class Trajectory(NamedTuple):
    """States [time, compartment]. The time of a jump stands twice, with the states before and after it."""

    time: Array
    states: Array


def course_of(model: Model, start: Array, times: Array, *, fire_at_start: bool = False) -> Trajectory:
    """The run from `start` at the first of `times`. It is NaN from any failure on."""
    system = dynamics_of(model).compiled()
    run = system.run(system.values, start, times[0], times, jumps=bool(model.events), fire_at_start=fire_at_start)
    return trajectory_of(run, times)


def trajectory_of(run: Run, times: Array, most_jumps: int = _MOST_JUMPS) -> Trajectory:
    if not 0 < len(run.jumps.time) <= most_jumps:
        return Trajectory(times, run.states)
    return Trajectory(*with_jumps(times, run.states, run.jumps.time, run.jumps.before, run.jumps.after))


def means(model: Model, exprs: Sequence[Expr], start: Array, begin: float, end: float) -> Array:
    """The mean of each formula along the run from `start`, just after any pulse at `begin`."""
    system = dynamics_of(model).compiled(integrals=exprs)
    run = system.run(system.values, np.append(start, np.zeros(len(exprs))), begin, [end], fire_at_start=False)
    return run.final[len(start) :] / (end - begin)


def with_jumps(time: Array, values: Array, jump_times: Array, before: Array, after: Array) -> tuple[Array, Array]:
    """(times, values) with both sides of every jump among them. The first axis of the values is time."""
    with np.errstate(over="ignore"):
        apart = ~np.isin(time.astype(np.float32), jump_times.astype(np.float32))
    sides = np.stack([before, after], axis=1).reshape(-1, *values.shape[1:])
    times = np.concatenate([jump_times.repeat(2), time[apart]])
    order = np.argsort(times, kind="stable")
    return times[order], np.concatenate([sides, values[apart]])[order]
