"""What the figure of a periodic model shows: a run beside the disease-free orbit and the epidemic threshold."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from sympy import Symbol

from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.numerics.brackets import bracketed_roots
from kermack.numerics.spectra import solved, spectral_radius
from kermack.theory.context import own_values, positions
from kermack.theory.dynamics.periodic_orbit import PeriodicOrbit
from kermack.theory.dynamics.schedule import schedule
from kermack.theory.dynamics.trajectories import Trajectory, course_of
from kermack.theory.reproduction.introduction import first_state
from kermack.theory.reproduction.transmission import transmission_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation

_PERIODS = 12
_POINTS = 1500


@dataclass(frozen=True)
class Sawtooth:
    """`threshold` is the level of `host` at which the reproduction number of the rates at that moment is 1."""

    host: Symbol
    run: Trajectory
    orbit: Trajectory
    threshold: tuple[Array, Array] | None


def main_host(model: Model, point: Array) -> Symbol:
    """The first susceptible compartment, or else the largest that is not infected."""
    others = [x for x in model.states if x not in infection(model).compartments] or model.states
    return next(iter(infection(model).susceptible), max(others, key=lambda x: point[model.states.index(x)]))


def repeated(model: Model, orbit: PeriodicOrbit, until: float) -> Trajectory:
    """The orbit from time 0 to `until`."""
    first = math.floor(-schedule(model).start / orbit.period)
    turns = np.arange(first, first + math.ceil(until / orbit.period) + 2)
    time = (orbit.course.time + orbit.period * turns[:, None]).ravel()
    shown = (time >= -1e-9 * until) & (time <= until * (1 + 1e-9))
    return Trajectory(time[shown], np.tile(orbit.course.states, (len(turns), 1))[shown])


def sawtooth(model: Model, orbit: PeriodicOrbit) -> Sawtooth:
    until, host = schedule(model).start + _PERIODS * orbit.period, main_host(model, orbit.point)
    run = course_of(model, first_state(model), np.linspace(0, until, _POINTS), fire_at_start=True)
    healthy = repeated(model, orbit, until)
    every = slice(None, None, max(1, len(healthy.time) * len(model.states) ** 2 // 1_000_000))
    level = _threshold(model, host, Trajectory(healthy.time[every], healthy.states[every]))
    return Sawtooth(host, run, healthy, (healthy.time[every], level) if np.isfinite(level).any() else None)


def _threshold(model: Model, host: Symbol, course: Trajectory) -> Array:
    """The others keep their values, except that the largest of them makes room for the host within a total."""
    k, infected = model.states.index(host), positions(model, infection(model).compartments)
    exchange = np.eye(len(model.states))[k]
    hosts = set(infection(model).susceptible)
    related = [t.weights for t in conservation(model).totals if host in t.weights] or [dict.fromkeys(model.states, 1)]
    idle = [j for j, x in enumerate(model.states) if x in related[0] and x not in hosts and j not in infected]
    if idle := [j for j in idle if model.states[j] not in conservation(model).counters]:
        partner = max(idle, key=lambda j: course.states[:, j].mean())
        exchange[partner] = -float(related[0][host] / related[0][model.states[partner]])

    def excess(level: Array, rows: np.ndarray) -> Array:
        states = course.states[rows] + (level - course.states[rows, k])[:, None] * exchange
        f, v = transmission_of(model).f_and_v(states, own_values(model), course.time[rows])
        return spectral_radius(solved(v, f)) - 1

    every, size = np.arange(len(course.time)), course.states.sum(axis=1).max()
    with np.errstate(all="ignore"):
        ends = np.outer([1e-9 * size, 100 * size], np.ones(len(every)))
        heights = np.array([excess(end, every) for end in ends])
        levels, rows = np.full(len(every), np.nan), np.flatnonzero((heights[0] < 0) & (heights[1] > 0))
        levels[rows] = bracketed_roots(lambda x, some: excess(x, rows[some]), ends[:, rows], heights[:, rows], 1e-7)
    return levels
