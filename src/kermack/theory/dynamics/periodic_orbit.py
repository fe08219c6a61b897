"""A periodic orbit: its state on either side of the pulse, its mean and its stability."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.theory.context import positions
from kermack.theory.dynamics.floquet import Floquet, active
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.dynamics.schedule import schedule
from kermack.theory.dynamics.trajectories import Trajectory, course_of, means
from kermack.theory.structure.infected import infection

_POINTS = 240  # in each period of a course


@dataclass(frozen=True, eq=False)
class PeriodicOrbit:
    """`state` is at the schedule's start, after any pulse there, and `before` is just before. Counters are left out.

    A subharmonic closes only after several `periods` of the model, and `period` is their whole length.
    """

    kind: Literal["disease-free", "endemic"]
    period: float
    periods: int
    state: dict[str, float]
    before: dict[str, float] = field(repr=False)
    mean: dict[str, float] = field(repr=False)
    floquet: Floquet = field(repr=False)
    point: Array = field(repr=False)  # `state` over all compartments, with counters at zero
    course: Trajectory = field(repr=False)  # over one `period`

    @property
    def stable(self) -> bool | None:
        """Locally asymptotically stable on the level set. None where the multipliers do not decide."""
        return self.floquet.stable

    @property
    def multipliers(self) -> tuple[complex, ...]:
        return self.floquet.multipliers


def orbit_through(model: Model, point: Array, periods: int = 1) -> PeriodicOrbit:
    """Describe the orbit through a fixed point of the stroboscopic map, or of its power `periods`."""
    found, kept = schedule(model), active(model)
    assert found.period is not None
    point = np.where(np.isin(np.arange(len(point)), kept), point, 0.0)
    begin, period = found.start, periods * found.period
    course = course_of(model, point, np.linspace(begin, begin + period, _POINTS * periods + 1))
    before = course.states[np.searchsorted(course.time, begin + period * (1 - 1e-9))]

    def named(state: Array) -> dict[str, float]:
        return {model.states[k].name: float(state[k]) + 0.0 for k in kept}

    mean = means(model, model.states, point, begin, begin + period)
    is_endemic = mean[positions(model, infection(model).compartments)].any()
    kind: Literal["disease-free", "endemic"] = "endemic" if is_endemic else "disease-free"
    stability = dynamics_of(model).multipliers(point, periods)
    return PeriodicOrbit(kind, period, periods, named(point), named(before), named(mean), stability, point, course)


def distance(model: Model, states: Array, point: Array) -> Array:
    """The largest relative gap between each state and `point`. One that is empty there counts by the largest."""
    kept, size = active(model), abs(point[active(model)]).max() or 1.0
    is_infected = np.isin(kept, positions(model, infection(model).compartments))
    scales = np.where(is_infected, np.where(point[kept] > 0, point[kept], 1e-6 * size), abs(point[kept]) + 1e-3 * size)
    with np.errstate(over="ignore"):
        return np.asarray((abs(states[..., kept] - point[kept]) / scales).max(axis=-1))
