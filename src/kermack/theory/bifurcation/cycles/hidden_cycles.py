"""Stable cycles beside a stable equilibrium.

No linearisation shows them, so they are sought by runs from far away. To find none proves nothing.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np

from kermack.algebra import limits
from kermack.algebra.work import attempt, remaining, share
from kermack.model.evaluation import Array, float_value
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.stages import announce
from kermack.theory.bifurcation.cycles.limit_cycles import LimitCycle, Oscillation, cycle_in, stretches
from kermack.theory.bifurcation.family import ParameterFamily
from kermack.theory.bifurcation.normal_forms import hopf
from kermack.theory.context import is_large, per_model
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.equilibria.steady_states import Equilibrium, equilibria
from kermack.theory.structure.flows import connected
from kermack.theory.structure.positivity import invariant_walls

_MOST_STARTS = 16
_SMALL = 1e-4  # the share of a compartment that is nearly empty
_NEAR = 1e-3  # a run this close to a stable equilibrium, relatively, has been caught by it
_WEAK_DAMPING = 0.1  # -Re/Im of an eigenvalue
_SMALL_SWING = 1.5  # times the equilibrium's values. Plain mass action, which has no cycle, gives about 2.7.


def hidden_cycle(model: Model, *, thorough: bool) -> Oscillation | None:
    """Unless the search is `thorough`, runs are made only where a focus calls for them."""
    if model.unvalued or is_large(model) or not dynamics_of(model).is_flow or not _sinks(model):
        return None
    repels = any(z.real > 0 and z.imag for e in equilibria(model).found if e.kind == "endemic" for z in e.eigenvalues)
    return _searched(model) if thorough or repels or _is_ringed(model) else None


def _sinks(model: Model) -> list[Equilibrium]:
    return [e for e in equilibria(model).found if e.stable and not e.continuum and e.eigenvalues]


@per_model
def _is_ringed(model: Model) -> bool:
    """Whether a stable focus has a small unstable cycle in its normal form r' = r (Re(eigenvalue) + omega l1 r^2)."""
    for sink in _sinks(model):
        if pairs := [z for z in sink.eigenvalues if -z.real < _WEAK_DAMPING * z.imag]:
            state = _point(family := ParameterFamily(model, ()), sink)
            if (form := hopf(family, state, damping=_WEAK_DAMPING)) and form.lyapunov > 0:
                swing = 2 * np.sqrt(-pairs[0].real / (form.frequency * form.lyapunov)) * abs(form.vector)
                if (swing < _SMALL_SWING * state)[state > 0].all():
                    return True
    return False


def _point(family: ParameterFamily, equilibrium: Equilibrium) -> Array:
    return np.array([equilibrium.state[x.name] for x in family.compartments])


@per_model
def _searched(model: Model) -> Oscillation | None:
    announce(Message("stage.runs"))
    family, sinks = ParameterFamily(model, ()), _sinks(model)

    def first() -> Oscillation | None:
        for start in islice(_starts(family, _point(family, sinks[-1])), _MOST_STARTS):
            if remaining() < limits.HIDDEN_CYCLES.seconds / 20:
                break
            if cycle := attempt(share(1 / 2), partial(_reached, family, sinks, start)):
                return Oscillation(model, (cycle,), family.with_counters(start), beside=tuple(sinks))
        return None

    return attempt(limits.HIDDEN_CYCLES, first)


def _starts(family: ParameterFamily, centre: Array) -> Iterator[Array]:
    """Positive states with the equilibrium's conserved totals, the likeliest first.

    A run from beside an unstable equilibrium follows its unstable manifold, which winds onto the outermost attractor.
    Nearer starts serve where that run's first trough is too deep for floating point. Then come the region's corners.
    """
    others = [_point(family, e) for e in equilibria(family.model).found if e.stable is False]
    sizes = _population_sizes(family, np.max([centre, *others], axis=0))
    inside = np.where(centre > 0, centre, _SMALL * sizes)
    wanted = [other + (inside - other) * part for part in (_SMALL, 0.03, 0.4) for other in others[:2]]
    for k in np.argsort(~family.infected, kind="stable"):
        corner = np.where(sizes == sizes[k], _SMALL * sizes, inside)
        wanted.append(np.where(np.arange(family.size) == k, sizes, corner))
    for state in (*wanted[: _MOST_STARTS - 2], 10 * sizes, _SMALL * inside):
        if (start := _feasible(family, centre, state)) is not None:
            yield start


def _population_sizes(family: ParameterFamily, state: Array) -> Array:
    """For each compartment, the total of those that flows connect it with."""
    sizes = state.copy()
    for members in connected(family.model):
        chosen = np.array([x in members for x in family.compartments])
        sizes[chosen] = state[chosen].sum()
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def _feasible(family: ParameterFamily, centre: Array, state: Array) -> Array | None:
    """The state scaled onto the centre's level set, and drawn towards the centre until it is within every wall."""
    weights, model = family.weights, family.model
    for _ in range(60):
        gap = weights @ (centre - state)
        if (abs(gap) <= 1e-14 * (abs(weights) @ state)).all():
            break
        step = weights.T @ np.linalg.lstsq((weights * state) @ weights.T, gap, rcond=None)[0]
        state = state * np.exp(step / max(1, abs(step).max() / 2))
    else:
        return None
    walls = [wall.xreplace(model.values) for wall in invariant_walls(model)]
    for part in (1, 0.99, 0.9, 0.5, 0.1, 0.01):
        start = centre + part * (state - centre)
        if all(float_value(wall, dict(zip(family.compartments, start, strict=True))) > 0 for wall in walls):
            return start
    return None


def _reached(family: ParameterFamily, sinks: Sequence[Equilibrium], start: Array) -> LimitCycle | None:
    """None if the run comes to a stable equilibrium, leaves the floating-point range, or does not settle."""
    points = np.array([_point(family, sink) for sink in sinks])
    margins = _NEAR * np.array([np.where(p > 0, p, _NEAR * _population_sizes(family, p)) for p in points])
    needed = (points > 0).all(axis=0)
    # Where the disease dies out, following it down to 1e-300 would take most of the steps.
    floor = 0.0 if points[:, family.infected].any() or not family.infected.any() else 1e-20 * start.min()
    for stretch in stretches(family, start, _time_scale(sinks[-1]), rtol=1e-6, atol=floor):
        last = stretch.states[-1]
        if (abs(last - points) <= margins).all(axis=1).any() or (last[needed] <= 0).any():
            return None
        if stretch.is_lasting and (cycle := cycle_in(family, stretch)):
            return cycle
    return None


def _time_scale(sink: Equilibrium) -> float:
    """The period of the least damped oscillation about the equilibrium, or else of its slowest decay."""
    return 2 * np.pi / abs(max(sink.eigenvalues, key=lambda z: (abs(z.imag / z), z.real)))
