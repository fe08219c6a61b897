"""The results of runs. A failure is part of the result, and is raised only when `Run.checked` is called."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kermack.engine.layout import MAX_PULSES, MAX_STEPS, Status
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.model import Model

_CAUSES = {
    Status.BLOW_UP: (
        "The solution blows up at t = {time}: a compartment or its rate grows without bound.",
        "Check the signs in the equations, or end the run before then.",
    ),
    Status.UNDEFINED: (
        "The equations have no value at t = {time}, as with 0/0 or the root of a negative number.",
        "Check the initial values and the denominators.",
    ),
    Status.TOO_MANY_STEPS: (
        f"The run would pass the limit of {MAX_STEPS:,} steps. It reached t = {{time}}.",
        "Shorten it. If a condition on a compartment keeps switching, smooth it or use --method rk4 with a --step.",
    ),
    Status.BAD_PERIOD: ("A pulse's period must be positive.", ""),
    Status.NEGATIVE_PULSE: (
        "The pulse at t = {time} makes {name} negative ({value:.6g}).",
        "A pulse cannot take more from a compartment than it holds.",
    ),
    Status.TOO_MANY_PULSES: (
        f"The run has more pulses than the limit of {MAX_PULSES:,}.",
        "Lengthen the period or shorten the run.",
    ),
    Status.TOO_MANY_EVENTS: (
        f"By t = {{time}} the run has more switches and triggered jumps than the limit of {MAX_PULSES:,}.",
        "Check whether a trigger sets itself off again at once.",
    ),
    Status.SLIDING: (
        "At t = {time} a condition switches on and off without pause, as each of its branches leads to the other.",
        "Smooth it, as with tanh; give it separate levels for on and off, with two 'when' lines; "
        "or simulate with --method rk4 and a small --step.",
    ),
    Status.SET_OFF_TWICE: (
        "At t = {time} a trigger with early values is set off again while it waits, and that is not supported.",
        "Give it a higher priority than the triggers that set it off.",
    ),
}
_OF_AN_EVENT = (Status.BAD_PERIOD, Status.NEGATIVE_PULSE, Status.TOO_MANY_PULSES, Status.SET_OFF_TWICE)


class Failure(NamedTuple):
    """Why and when a run failed."""

    status: Status
    time: float
    error: KermackError  # ready to raise

    @classmethod
    def of(cls, model: Model, status: Status, time: float, culprit: int, state: Array) -> Failure:
        event, compartment = divmod(culprit, len(model.states))
        cause, hint = _CAUSES[status]
        cause = cause.format(time=f"{time:.6g}", name=model.states[compartment], value=state[compartment])
        return cls(
            status, time, KermackError(cause, model.events[event].place if status in _OF_AN_EVENT else None, hint)
        )


class Jumps(NamedTuple):
    """The jumps of a run in the order of firing. `source` indexes `Model.events`: the pulses, then the triggers."""

    time: Array
    source: NDArray[np.int64]
    before: Array
    after: Array


@dataclass(frozen=True)
class Run:
    """The result of one run."""

    states: Array  # [time, compartment]; NaN from a failure on
    failure: Failure | None
    jumps: Jumps  # empty unless asked for
    peaks: Array
    peak_times: Array
    steps: int
    stiff: bool

    @property
    def final(self) -> Array:
        return self.states[-1]

    def checked(self) -> Run:
        """This run, or its failure raised as a KermackError."""
        if self.failure is not None:
            raise self.failure.error
        return self


@dataclass(frozen=True)
class Runs:
    """The results of a batch. The first axis of each array is the run."""

    states: Array  # [run, time, compartment]; NaN from a failure on
    status: NDArray[np.uint8]  # of `Status`; 0 is success
    reached: Array  # the end, or the time of failure
    peaks: Array
    peak_times: Array
    steps: Array
    stiff: NDArray[np.bool_]

    @property
    def final(self) -> Array:
        return self.states[:, -1]
