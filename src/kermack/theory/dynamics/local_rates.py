"""The Jacobian as a measure of how fast a run changes."""

from __future__ import annotations

import numpy as np

from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.theory.context import field_of


def regular_jacobian(model: Model, time: float | Array, states: Array) -> Array:
    """The Jacobian at each state, with 0 for a slope that is infinite, as that of a root of an empty compartment is.

    Such a slope sets no time scale. It is known by being far smaller just beside the state.
    """
    field = field_of(model).with_constants({TIME: time})
    here, beside = field.jacobian(states), field.jacobian(np.where(states == 0, 1e-50, states))
    return np.where(np.isfinite(here) & (abs(here) <= 2 * abs(beside)), here, 0)
