"""The start of a run at a fixed step, worked out as one would by hand."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kermack.engine.tableaus import FIXED_STEP, Tableau
from kermack.model.evaluation import Array, float_value
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.studies.simulate.simulation import Simulation, simulate

STEPS = 5


@dataclass(frozen=True)
class FirstSteps:
    """The `states` at `times` are the engine's. The `stages` of the first step come from the equations themselves."""

    tableau: Tableau
    times: Array
    states: Array  # a row for each time
    stages: Array  # a row for each stage
    agrees: bool  # the stages lead to the engine's second state


def first_steps(result: Simulation) -> FirstSteps:
    model, step, tableau = result.model, result.step, FIXED_STEP[result.method]
    assert step is not None
    run = simulate(model, min(STEPS * step, float(result.time[-1])), method=result.method, step=step)
    states = np.column_stack([run.series[x.name] for x in model.states])
    stages: list[Array] = []

    def along(row: dict[int, float]) -> Array:
        return np.asarray(states[0] + step * sum(weight * stages[k] for k, weight in row.items()))

    for node, row in zip(tableau.nodes[:-1], tableau.rows[:-1], strict=True):
        stages.append(_rates(model, node * step, along(row)))
    agrees = np.allclose(along(tableau.rows[-1]), states[1], rtol=1e-9, atol=1e-12 * abs(states[:2]).max())
    return FirstSteps(tableau, run.time, states, np.array(stages), bool(agrees and run.time[1] == step))


def _rates(model: Model, time: float, state: Array) -> Array:
    point = {TIME: time, **dict(zip(model.states, state, strict=True))}
    point |= {parameter: float(value) for parameter, value in model.values.items()}
    return np.array([float_value(rate, point) for rate in model.vector_field.values()])
