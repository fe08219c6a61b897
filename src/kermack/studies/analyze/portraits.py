"""Runs that show a model's behaviour: where to start them, and the planes and nullclines of a phase portrait."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from sympy import Add, S, Symbol

from kermack.algebra.matrices import reachable
from kermack.algebra.work import remembered
from kermack.model.evaluation import Array, numpy_function
from kermack.model.model import Model
from kermack.theory.context import domain_of, expansion_of, positions
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.reproduction.introduction import first_state
from kermack.theory.structure.flows import flows_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation

if TYPE_CHECKING:
    from kermack.engine.outcome import Failure

_TOLERANCE = 1e-7
_GRID = 160


def require_runnable(model: Model, until: float) -> None:
    """Refuse an end time that the engine refuses, since its figures would be empty."""
    from kermack.engine import Status

    if (failure := _failure(model, until)) and failure.status == Status.TOO_MANY_PULSES:
        raise failure.error


def sliding_time(model: Model, until: float) -> float | None:
    """When the run from the first state stops, caught on a switch. A figure of it would just end there."""
    from kermack.engine import Status

    failure = _failure(model, until)
    return failure.time if failure and failure.status == Status.SLIDING else None


@remembered(1)
def _failure(model: Model, until: float) -> Failure | None:
    """How the run from the first state fails, if it does. The command and its report both ask."""
    system = dynamics_of(model).compiled()
    return system.run(system.values, first_state(model), 0, [until], rtol=_TOLERANCE).failure


def course(model: Model, start: Array, until: float, points: int = 800) -> tuple[Array, Array]:
    """Times and states, closer together at the start, where most happens."""
    from kermack.theory.dynamics.trajectories import course_of

    return course_of(model, start, until * np.linspace(0, 1, points) ** 1.5, fire_at_start=True)


def default_planes(model: Model) -> list[tuple[Symbol, Symbol]]:
    """The first two susceptible classes, each against the first infectious class that it leads to."""
    found, states = infection(model), [x for x in model.states if x not in conservation(model).counters]
    if len(states) < 3 or not found.compartments or not found.susceptible:
        return [(states[0], states[1])] if len(states) > 1 else []
    new, infected = Add(*(term.kernel for terms in found.new.values() for term in terms)), set(found.compartments)
    infectious = [x for x in found.compartments if not expansion_of(model).vanishes(new, infected - {x})]
    onward: dict[Symbol, list[Symbol]] = {}
    for flow in flows_of(model):
        if flow.source is not None and flow.target in infected:
            onward.setdefault(flow.source, []).append(flow.target)
    reached = {host: reachable(onward, [host]) for host in found.susceptible[:2]}
    return [
        (host, next((x for x in infectious if x in seen), found.compartments[-1])) for host, seen in reached.items()
    ]


def start_at(model: Model, given: Mapping[Symbol, float], initial: Array | None = None) -> Array:
    """The first state with `given` values. The other members of a conserved total share what is left of it."""
    first = dict(zip(model.states, first_state(model) if initial is None else initial, strict=True))
    state = {**first, **given}
    for total in conservation(model).totals:
        weights = {x: float(weight) for x, weight in total.weights.items()}
        others = [x for x in weights if x not in given]
        left = sum(w * (first[x] - given.get(x, 0)) for x, w in weights.items())
        if others and left >= 0 and min(weights.values()) > 0:
            held = sum(weights[x] * state[x] for x in others)
            state |= {x: state[x] * left / held for x in others} if held else {others[-1]: left / weights[others[-1]]}
    return np.array(list(state.values()))


def spread_starts(model: Model, axes: Sequence[Symbol], landmarks: Array) -> list[Array]:
    """The first state, and five more around the `landmarks` (rows of states) in the plane of the two `axes`."""
    reach = np.nanmax(landmarks, axis=0)[positions(model, axes)]
    reach = np.where(reach > 0, reach, reach.max() or 1.0)
    starts = [first_state(model)]
    for shares in ((0.95, 0.03), (0.9, 0.6), (0.5, 1.0), (0.1, 0.9), (0.08, 0.12)):
        given = dict(zip(axes, reach * shares, strict=True))
        for total in conservation(model).totals:
            used = sum(float(total.weights.get(x, 0)) * value for x, value in given.items())
            if used > (level := domain_of(model).value(total.level)) > 0:
                given = {x: value * 0.98 * level / used if x in total.weights else value for x, value in given.items()}
        starts.append(start_at(model, given))
    return starts


def nullclines(model: Model, axes: Sequence[Symbol], tops: Sequence[float]) -> dict[Symbol, tuple[Array, ...]]:
    """(xs, ys, rate) on a grid for each axis. Empty unless the two make a plane system on the level set."""
    rates = [model.vector_field[x] for x in axes]
    for total in conservation(model).totals:
        if len(others := [x for x in total.weights if x not in axes]) == 1:
            rest = (total.level - total.expr.xreplace({others[0]: S.Zero})) / total.weights[others[0]]
            rates = [rate.xreplace({others[0]: rest}) for rate in rates]
    if not dynamics_of(model).is_flow or any(rate.free_symbols & set(model.states) - set(axes) for rate in rates):
        return {}
    xs, ys = np.meshgrid(*(np.linspace(1e-4 * top, top, _GRID) for top in tops))
    point = {**{p: float(value) for p, value in model.values.items()}, axes[0]: xs, axes[1]: ys}
    return {x: (xs, ys, numpy_function(rate)(point) + 0 * xs) for x, rate in zip(axes, rates, strict=True)}
