"""The limit cycles that attract the solutions when no equilibrium does."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kermack.model.evaluation import Array, Mask
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.presentation import Presentable
from kermack.numerics.continuation import Continuation
from kermack.theory.bifurcation.family import ParameterFamily
from kermack.theory.context import is_large, per_model, positions
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.equilibria.steady_states import Equilibrium, equilibria

_DOUBLINGS = 11
_SAMPLES = 3000
_ENOUGH_TURNS = 8  # crossings of the mean in a stretch
_LASTING = 0.05  # the relative change of the swings, from one stretch to the next, that counts as none


@dataclass(frozen=True, eq=False)
class LimitCycle:
    """A stable limit cycle. Its Floquet `multipliers` are at fixed conserved totals, without the trivial 1."""

    period: float
    multipliers: tuple[complex, ...]
    lowest: dict[str, float]
    highest: dict[str, float]
    mean: dict[str, float]
    course: Array = field(repr=False)  # the compartments, as in `mean`, at evenly spaced times over one period

    @property
    def state(self) -> dict[str, float]:
        return dict(zip(self.mean, self.course[0].tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Oscillation(Presentable):
    """The cycles that runs reach, or the `reason` that they reach none. The equilibria `beside` them are stable too."""

    model: Model = field(repr=False)
    cycles: tuple[LimitCycle, ...]
    start: Array = field(repr=False)  # of a run to the first cycle
    reason: Message | None = None
    beside: tuple[Equilibrium, ...] = ()


class Stretch(NamedTuple):
    """A part of a run. It `is_lasting` if it swings as widely as the part before."""

    states: Array  # [time, compartment], without counters
    spacing: float
    is_lasting: bool


@per_model
def limit_cycles(model: Model) -> Oscillation | None:
    """The stable cycles of an autonomous model. None unless all equilibria are unstable and one may lie in a cycle."""
    found = equilibria(model).found
    foci = [e for e in found if sum(z.real > 0 for z in e.eigenvalues) > 1 and any(e.state.values())]
    if is_large(model) or not foci or any(e.stable is not False or e.continuum for e in found):
        return None
    family = ParameterFamily(model, ())
    fullest = max(sum(map(bool, e.state.values())) for e in foci)
    starts = [(_beside(family, e), e.eigenvalues[0]) for e in foci if sum(map(bool, e.state.values())) == fullest]
    cycles: list[LimitCycle] = []
    for start, eigenvalue in starts[:3]:
        cycle = _attractor(family, start, 2 * np.pi / abs(eigenvalue))
        if cycle and not any(np.isclose(cycle.period, other.period, rtol=1e-6) for other in cycles):
            cycles.append(cycle)
    reason = None if cycles else Message("bifurcation.cycle.not_found")
    return Oscillation(model, tuple(cycles), family.with_counters(starts[0][0]), reason)


def _beside(family: ParameterFamily, equilibrium: Equilibrium) -> Array:
    """A state with the equilibrium's conserved totals, a little way along its most unstable eigenvector."""
    face = family.whole
    state = np.array([equilibrium.state[x.name] for x in family.compartments])
    values, vectors = np.linalg.eig(face.linear(family.field.jacobian(state)))
    heading = (face.lift @ vectors[:, values.real.argmax()]).real
    heading *= -1 if heading[state == 0].sum() < 0 else 1
    return np.maximum(state + 0.05 * heading / (abs(heading[state > 0]) / state[state > 0]).max(), 0)


def _attractor(family: ParameterFamily, start: Array, period: float) -> LimitCycle | None:
    """The cycle that the run from `start` approaches. The run is lengthened until shooting on its last lap works."""
    cycles = (cycle_in(family, stretch) for stretch in stretches(family, start, period) if stretch.is_lasting)
    return next(filter(None, cycles), None)


def stretches(
    family: ParameterFamily, start: Array, period: float, *, rtol: float = 1e-8, atol: float = 0.0
) -> Iterator[Stretch]:
    """The ends of ever longer pieces of one run, until it fails. `period` is a guess at the length of a swing."""
    system, columns = dynamics_of(family.model).compiled(), positions(family.model, family.compartments)
    state, window, before = family.with_counters(start), 2 * period, np.inf
    for doubling in range(1, _DOUBLINGS + 1):
        time = period * 2**doubling - np.linspace(window, 0, _SAMPLES)
        run = system.run(system.values, state, 0, time, rtol=rtol, atol=atol)
        if run.failure is not None:
            return
        state, states = run.final, run.states[:, columns]
        logarithms = _logarithms(states)
        swings = np.ptp(logarithms, axis=0)
        yield Stretch(states, time[1] - time[0], abs(swings.sum() - before) < _LASTING * swings.sum())
        turns = np.diff(logarithms > logarithms.mean(axis=0), axis=0).sum(axis=0)
        window, before = window * (2 if turns.max(initial=0) < _ENOUGH_TURNS else 1), swings.sum()


def _occupied(states: Array) -> Mask:
    return np.asarray(states.max(axis=0) > 1e-13 * states.max())  # a strain may be dying out


def _logarithms(states: Array) -> Array:
    return np.log(states[:, _occupied(states)].clip(np.finfo(float).tiny))


def cycle_in(family: ParameterFamily, stretch: Stretch) -> LimitCycle | None:
    """The stable cycle that shooting finds from the stretch's last lap."""
    states, occupied = stretch.states, _occupied(stretch.states)
    if not (states[:, occupied] > 0).all() or (lap := _last_lap(_logarithms(states))) is None:
        return None
    return _refined(family, family.with_counters(states[-1] * occupied), lap * stretch.spacing)


def _last_lap(logarithms: Array) -> float | None:
    """How many samples ago the run last passed close to where it ends, going the same way."""
    offsets = (logarithms - logarithms[-1])[::-1]
    heights, gaps = offsets @ -offsets[1], np.linalg.norm(offsets, axis=1)
    near = np.minimum(gaps[:-1], gaps[1:]) < 0.02 * gaps.max() + np.linalg.norm(np.diff(offsets, axis=0), axis=1)
    returns = np.flatnonzero((heights[:-1] > 0) & (heights[1:] <= 0) & near)
    if not (len(returns) and gaps.max() > 1e-6):
        return None
    return float(returns[0] + heights[returns[0]] / -np.diff(heights)[returns[0]])


def _refined(family: ParameterFamily, start: Array, period: float) -> LimitCycle | None:
    from kermack.theory.bifurcation.cycles.cycle_shooting import SEGMENTS, CycleShooting, extremes

    system, columns = dynamics_of(family.model).compiled(), positions(family.model, family.compartments)
    nodes = system.run(system.values, start, 0, period * np.arange(SEGMENTS) / SEGMENTS).states[:, columns]
    shooting = CycleShooting(family, nodes.min(axis=0))
    shooting.anchor(guess := shooting.packed(nodes, np.log(period), 0))
    free = np.full(len(guess), np.inf)
    path = Continuation(shooting.system, np.ones(len(guess)), -free, free, tolerance=1e-9)
    y = path.corrected(guess, np.eye(len(guess))[-1], reach=3.0)
    if y is None or np.ptp(shooting.logarithms(y), axis=0).max() < 1e-6:
        return None
    multipliers, course = shooting.multipliers(y), shooting.course(y)
    if not abs(multipliers).max() < 1:
        return None
    lowest, highest, mean = map(family.named, (*extremes(course), course.mean(axis=0)))
    return LimitCycle(float(np.exp(y[-2])), tuple(multipliers.tolist()), lowest, highest, mean, course)
