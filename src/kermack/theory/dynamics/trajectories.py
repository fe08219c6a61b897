"""Runs from any state and time, in the forms that figures and averages need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sympy import Expr, Symbol

from kermack.engine import Run, compile_model
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.model.parts import REAL, Compartment

_MOST_JUMPS = 5_000  # more could not be told apart in a figure


class Trajectory(NamedTuple):
    """States [time, compartment]. The time of a jump stands twice, with the states before and after it."""

    time: Array
    states: Array


def course_of(model: Model, start: Array, times: Array, *, fire_at_start: bool = False) -> Trajectory:
    """The run from `start` at the first of `times`. It is NaN from any failure on."""
    system, jumping = compile_model(model), bool(model.pulses or model.triggers)
    run = system.run(system.values, start, times[0], times, jumps=jumping, fire_at_start=fire_at_start)
    return trajectory_of(run, times)


def trajectory_of(run: Run, times: Array) -> Trajectory:
    if not 0 < len(run.jumps.time) <= _MOST_JUMPS:
        return Trajectory(times, run.states)
    return Trajectory(*with_jumps(times, run.states, run.jumps.time, run.jumps.before, run.jumps.after))


def with_integrals(model: Model, exprs: Sequence[Expr]) -> Model:
    """The model with a further compartment at its end for the integral of each formula."""
    names = (Symbol(fresh_name(f"integral{k}_", model.symbols)) for k in range(len(exprs)))
    added = (Compartment(name, (expr,), None, REAL) for name, expr in zip(names, exprs, strict=True))
    return replace(model, compartments=(*model.compartments, *added))


def means(model: Model, exprs: Sequence[Expr], start: Array, begin: float, end: float) -> Array:
    """The mean of each formula along the run from `start`, just after any pulse at `begin`."""
    system = compile_model(with_integrals(model, exprs))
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
