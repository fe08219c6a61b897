"""What rules a global result out at the model's values: another equilibrium, an unstable one, or a cycle."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from sympy import Eq, Expr, Float, Symbol

from kermack.model.evaluation import Array, float_value
from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.theory.context import reached_a_limit
from kermack.theory.dynamics.kinds import dynamics_of, opening
from kermack.theory.equilibria.steady_states import Equilibrium, equilibria
from kermack.theory.proofs.settings import at_values, is_one_branch
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.positivity import invariant_walls

_MOST_SHOWN = 8


class Obstacle(NamedTuple):
    reason: Message
    evidence: Evidence
    is_absence: bool = False  # there is no such state at all
    is_cycle: bool = False  # so that "no cycles" is false too


def assignments(point: Mapping[Any, Any]) -> list[Expr]:
    """x = value for each entry, as decimals."""
    return [Eq(Symbol(str(x)), Float(float(value), 15), evaluate=False) for x, value in point.items()]


def shown(equilibrium: Equilibrium) -> list[Expr]:
    return assignments(equilibrium.state)[:_MOST_SHOWN]


def proved_if(condition: object) -> Evidence:
    return Evidence.PROVED if condition else Evidence.NUMERICAL


def of_kind(model: Model, kind: str) -> list[Equilibrium]:
    """Of several disease-free equilibria, such as an empty and a full population, the one at which R0 is taken."""
    found = [e for e in equilibria(model).found if e.kind == kind]
    healthy = r0_of(model).disease_free if kind == "disease-free" and len(found) > 1 else None
    if healthy is None:
        return found
    point = dict(zip(map(str, model.states), healthy.point, strict=True))
    return [min(found, key=lambda e: float(np.linalg.norm([value - point[x] for x, value in e.state.items()])))]


def obstacle(model: Model, kind: str, *, thorough: bool = False) -> Obstacle | None:
    """Why no state of that kind attracts every solution, or for "endemic" every solution with infection.

    The kind "equilibrium" is any. A `thorough` search also makes runs from far away, once for each model.
    """
    if model.unvalued:
        return None
    if not dynamics_of(model).is_flow:
        return None if kind == "equilibrium" else _by_r0(model, kind) or (_by_orbits(model, kind) if thorough else None)
    return (None if kind == "equilibrium" else _by_equilibria(model, kind)) or _by_runs(model, thorough)


def _by_runs(model: Model, thorough: bool) -> Obstacle | None:
    from kermack.theory.bifurcation.cycles.hidden_cycles import hidden_cycle

    if (found := hidden_cycle(model, thorough=thorough)) is None:
        return None
    return Obstacle(through(found.cycles[0].period, found.cycles[0].state), Evidence.NUMERICAL, is_cycle=True)


def through(period: float, state: Mapping[str, float]) -> Message:
    return Message("oscillation.through", period=period, state=assignments(state)[:_MOST_SHOWN])


def _by_orbits(model: Model, kind: str) -> Obstacle | None:
    """For a model with pulses or seasons: an orbit with infection, although R0 < 1."""
    if kind != "disease-free" or not dynamics_of(model).has_orbits:
        return None
    from kermack.theory.equilibria.periodic_solutions import periodic_analysis

    for orbit in periodic_analysis(model).orbits:
        if orbit.kind == "endemic" and orbit.stable and _is_within_walls(model, orbit.point):
            state = assignments(orbit.state)[:_MOST_SHOWN]
            return Obstacle(Message("oscillation.endemic", period=orbit.period, state=state), Evidence.NUMERICAL)
    return None


def _by_equilibria(model: Model, kind: str) -> Obstacle | None:
    listed, own = equilibria(model), of_kind(model, kind)
    if not own:
        return Obstacle(Message(f"obstacle.none.{kind}"), proved_if(listed.complete), is_absence=True)
    if not (own := [e for e in own if _is_within_walls(model, e.point(model))]):
        return None
    if all(e.stable is False for e in own):
        is_certain = listed.complete and all(e.stability.evidence == Evidence.PROVED for e in own)
        worst = Message("obstacle.unstable", state=shown(own[-1]), eigenvalue=own[-1].eigenvalues[0])
        return Obstacle(worst, proved_if(is_certain))
    if all(e.continuum for e in own):
        return Obstacle(Message("obstacle.continuum"), proved_if(all(e.exact for e in own)))
    if reached_a_limit(invariant_walls, model):  # another equilibrium may lie beyond a wall that was not proved
        return None
    best = max((e for e in reversed(own) if e.stable is not False), key=lambda e: bool(e.stable))
    for other in (e for e in reversed(listed.found) if e is not best and _is_within_walls(model, e.point(model))):
        # An unstable equilibrium on the boundary is no obstacle: it may attract only solutions that start there.
        is_inside = all(other.state[x] for x, value in best.state.items() if value)
        has_infection = kind == "disease-free" and any(other.state.get(x.name) for x in infection(model).compartments)
        if other.stable or is_inside or has_infection:
            key = "obstacle.stable_too" if other.stable else "obstacle.another"
            return Obstacle(Message(key, state=shown(other)), proved_if(other.exact and best.exact))
    return None


def _is_within_walls(model: Model, state: Array) -> bool:
    """Whether the state is on the right side of each invariant wall, such as 1 - I >= 0."""
    point = dict(zip(model.states, state, strict=True))
    return not any(float_value(wall.xreplace(model.values), point) < -1e-9 for wall in invariant_walls(model))


def _by_r0(model: Model, kind: str) -> Obstacle | None:
    """For a model with pulses or seasons: R0 is on the wrong side of 1 for a state of that kind."""
    r0 = r0_of(model)
    if r0.side != (1 if kind == "disease-free" else -1) or not is_one_branch(model, at_values(model)):
        return None
    if opening(model) is not model or not r0.is_threshold:  # the start says nothing of the long run
        return None
    return Obstacle(Message("obstacle.invades" if r0.side == 1 else "obstacle.fades", value=r0.value), r0.evidence)


def may_oscillate(model: Model) -> bool:
    """Whether some equilibrium other than the origin has two or more eigenvalues with a positive real part."""
    return any(sum(z.real > 0 for z in e.eigenvalues) > 1 and any(e.state.values()) for e in equilibria(model).found)
