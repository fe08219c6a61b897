"""The state from which runs start: the initial one, or a few cases in a disease-free population."""

from __future__ import annotations

import numpy as np

from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.theory.context import domain_of, per_model, positions
from kermack.theory.dynamics.phases import frozen_at
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation


@per_model
def first_state(model: Model) -> Array:
    """The initial state. If the file gives none, a disease-free state with one in a thousand infected."""
    state = np.array([domain_of(model).value(value) for value in conservation(model).start.values()])
    if any(compartment.initial is not None for compartment in model.compartments):
        return state
    steady = frozen_at(model, 0)
    healthy, infected = reproduction(steady).disease_free, infection(steady).compartments
    state = healthy.point.copy() if healthy else state if state.any() else state + 0.1
    seed = 1e-3 * (state.max() or 1.0)
    state[state.argmax()] -= seed * len(infected) * bool(state.any())
    state[positions(model, infected)] += seed
    return state
