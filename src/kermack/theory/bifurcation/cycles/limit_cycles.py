"""The limit cycles that attract the solutions when no equilibrium does."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.presentation import Presentable
from kermack.numerics.continuation import Continuation
from kermack.theory.bifurcation.family import ParameterFamily
from kermack.theory.context import is_large, per_model, positions
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.equilibria.steady_states import Equilibrium, equilibria

if TYPE_CHECKING:
    from kermack.engine import System

_ROUNDS = 5
_SAMPLES = 3000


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
    """The cycles that runs from near the unstable equilibria reach, or the `reason` that they reach none."""

    model: Model = field(repr=False)
    cycles: tuple[LimitCycle, ...]
    start: Array = field(repr=False)  # of a run to the first cycle
    reason: Message | None = None


@per_model
def limit_cycles(model: Model) -> Oscillation | None:
    """The stable cycles of an autonomous model. None unless all equilibria are unstable and one may lie in a cycle."""
    found = equilibria(model).found
    foci = [e for e in found if sum(z.real > 0 for z in e.eigenvalues) > 1 and any(e.state.values())]
    if is_large(model) or not foci or any(e.stable is not False or e.continuum for e in found):
        return None
    family, system = ParameterFamily(model, ()), dynamics_of(model).compiled()
    fullest = max(sum(map(bool, e.state.values())) for e in foci)
    starts = [(_beside(family, e), e.eigenvalues[0]) for e in foci if sum(map(bool, e.state.values())) == fullest]
    cycles: list[LimitCycle] = []
    for start, eigenvalue in starts[:3]:
        cycle = _attractor(family, system, start, 2 * np.pi / abs(eigenvalue))
        if cycle and not any(np.isclose(cycle.period, other.period, rtol=1e-6) for other in cycles):
            cycles.append(cycle)
    return Oscillation(model, tuple(cycles), starts[0][0], None if cycles else Message("bifurcation.cycle.not_found"))


def _beside(family: ParameterFamily, equilibrium: Equilibrium) -> Array:
    """A state with the equilibrium's conserved totals, a little way along its most unstable eigenvector."""
    model, face = family.model, family.whole
    state = np.array([equilibrium.state[x.name] for x in family.compartments])
    values, vectors = np.linalg.eig(face.linear(family.field.jacobian(state)))
    heading = (face.lift @ vectors[:, values.real.argmax()]).real
    heading *= -1 if heading[state == 0].sum() < 0 else 1
    moved = np.maximum(state + 0.05 * heading / (abs(heading[state > 0]) / state[state > 0]).max(), 0)
    return np.array([dict(zip(family.compartments, moved, strict=True)).get(x, 0.0) for x in model.states])


def _attractor(family: ParameterFamily, system: System, start: Array, period: float) -> LimitCycle | None:
    """The cycle that the run from `start` approaches. The run is lengthened until shooting on its last lap works."""
    columns = positions(family.model, family.compartments)
    for attempt in range(_ROUNDS):
        window = 6 * period * 3**attempt
        time = 4 * window + np.linspace(0, window, _SAMPLES)
        run = system.run(system.values, start, 0, time, rtol=1e-8)
        states, start = run.states[:, columns], run.final.copy()
        occupied = states.max(axis=0) > 1e-13 * states.max()  # a strain may be dying out
        if run.failure is not None or not (states[:, occupied] > 0).all():
            return None
        start[np.array(columns)[~occupied]] = 0
        lap = _last_lap(np.log(states[:, occupied]))
        if lap is not None and (cycle := _refined(family, system, start, lap * (time[1] - time[0]))):
            return cycle
    return None


def _last_lap(logarithms: Array) -> float | None:
    """How many samples ago the run last passed close to where it ends, going the same way."""
    offsets = (logarithms - logarithms[-1])[::-1]
    heights, gaps = offsets @ -offsets[1], np.linalg.norm(offsets, axis=1)
    near = np.minimum(gaps[:-1], gaps[1:]) < 0.02 * gaps.max() + np.linalg.norm(np.diff(offsets, axis=0), axis=1)
    returns = np.flatnonzero((heights[:-1] > 0) & (heights[1:] <= 0) & near)
    if not (len(returns) and gaps.max() > 1e-6):
        return None
    return float(returns[0] + heights[returns[0]] / -np.diff(heights)[returns[0]])


def _refined(family: ParameterFamily, system: System, start: Array, period: float) -> LimitCycle | None:
    from kermack.theory.bifurcation.cycles.cycle_shooting import SEGMENTS, CycleShooting, extremes

    columns = positions(family.model, family.compartments)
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
