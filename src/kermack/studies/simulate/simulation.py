"""A model's time course from its initial state."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np

from kermack.engine import RTOL, Run, System, compile_function
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.model.model import Model, require_model
from kermack.model.presentation import Presentable
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.dynamics.time_scales import require_horizon
from kermack.theory.dynamics.trajectories import with_jumps
from kermack.theory.structure.levels import invariant_levels

POINTS = 501
MAX_NUMBERS = 50_000_000  # in one result


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Presentable):
    """Each compartment and definition at the output times. At the time of a pulse they hold the state after it."""

    model: Model
    time: Array
    series: Mapping[str, Array]
    jump_times: Array
    before_jumps: Mapping[str, Array]
    after_jumps: Mapping[str, Array]
    method: str  # "dop853", "stiff", "euler", "heun" or "rk4"
    step: float | None
    notices: tuple[Message, ...]

    def __repr__(self) -> str:
        return f"<Simulation of {self.model.name!r} until {self.time[-1]:g}>"

    @property
    def final(self) -> dict[str, float]:
        return {name: float(values[-1]) for name, values in self.series.items()}

    def curve(self, name: str) -> tuple[Array, Array]:
        """(times, values) with both sides of every jump, so that a plot shows the jumps upright.

        Args:
            name: A compartment or definition.
        """
        sides = self.before_jumps[name], self.after_jumps[name]
        return with_jumps(self.time, self.series[name], self.jump_times, *sides)


def simulate(
    model: Model,
    until: float,
    *,
    points: int | None = None,
    method: str = "auto",
    step: float | None = None,
    rtol: float = RTOL,
) -> Simulation:
    """Solve the model from its initial state. A run that fails, as by blowing up, raises a KermackError.

    Args:
        model: From `load` or `parse`, with a value for every parameter.
        until: The end time. The run starts at 0.
        points: The number of evenly spaced output times. By default 501, or every fixed step.
        method: "auto" is adaptive and gives six right digits or more. "euler", "heun" and "rk4" take a fixed step.
        step: The step of those three.
        rtol: The relative error allowed in one adaptive step.
    """
    require_model(model)
    model.require_values("A simulation")
    time = output_times(until, points, step, len(model.states) + len(model.definitions))
    system, has_jumps = dynamics_of(model).compiled(), bool(model.events)
    run = system.run(system.values, system.initial(), 0, time, method=method, step=step, rtol=rtol, jumps=has_jumps)
    jumps = run.checked().jumps
    definitions = [definition.symbol for definition in model.definitions]

    def named(times: Array, states: Array) -> dict[str, Array]:
        if definitions:
            states = np.hstack([states, compile_function(model, definitions)(times, states, system.values)])
        return {str(symbol): column for symbol, column in zip((*model.states, *definitions), states.T, strict=True)}

    series = named(time, run.states)
    used = method if method != "auto" else "stiff" if run.stiff else "dop853"
    sides = named(jumps.time, jumps.before), named(jumps.time, jumps.after)
    notices = (*_start_notices(system, run), *_notices(model, time, series))
    return Simulation(model, time, series, jumps.time, *sides, used, step, notices)


def output_times(until: float, points: int | None, step: float | None = None, columns: int = 1) -> Array:
    if np.ndim(until):
        raise KermackError("The end time is one number.", hint="Runs start at 0, and `points` sets the output times.")
    until = float(until)
    require_horizon(until)
    stepwise = points is None and step is not None and 0 < step < math.inf
    count = until / step + 1 if stepwise and step else POINTS if points is None else points
    if count < 2 and not stepwise:
        raise KermackError(f"There must be at least 2 points, not {points}.")
    if count * (columns + 1) > MAX_NUMBERS:
        cause = f"The result would hold {count * (columns + 1):,.0f} numbers, and the limit is {MAX_NUMBERS:,}."
        raise KermackError(cause, hint="Ask for fewer with --points.")
    if stepwise and step:
        return np.append(step * np.arange(max(1, math.ceil(until / step - 1e-7))), until)
    return np.append(np.arange(count - 1) * until / (count - 1), until)


def _start_notices(system: System, run: Run) -> Iterator[Message]:
    """What a user may not expect of the initial state: it is empty, off its level, or past a trigger's moment."""
    model, start = system.model, system.initial()
    if not start.any():
        yield Message("simulation.empty_start" if run.states.any() else "simulation.stays_empty", name=model.states[0])
    yield from (level.notice for level in invariant_levels(model) if level.notice)
    silent = [trigger.condition for trigger in model.triggers if not trigger.fires_at_start]
    holds = compile_function(model, silent)(0, start, system.values) if silent else ()
    for condition in dict.fromkeys(compress(silent, holds)):
        yield Message("simulation.already_true", condition=condition)


def _notices(model: Model, time: Array, series: Mapping[str, Array]) -> Iterator[Message]:
    for compartment in model.compartments:
        values = series[str(compartment.symbol)]
        negative = values < -1e-9 * abs(values).max() - 1e-12
        if compartment.range.low >= 0 and negative.any():
            yield Message("simulation.negative", name=compartment.symbol, time=float(time[negative.argmax()]))
    for definition in model.definitions:
        undefined = ~np.isfinite(series[str(definition.symbol)])
        if undefined.any():
            yield Message("simulation.undefined", name=definition.symbol, time=float(time[undefined.argmax()]))
