"""The matrices of the next-generation method at many states and parameter values at once."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.numerics.fields import VectorField
from kermack.theory.context import per_model, positions
from kermack.theory.reproduction.subsystem import subsystem
from kermack.theory.structure.infected import infection


class Transmission:
    """F, V and the disease-free subsystem in floating point. Each method takes rows of states and of values."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def _infected(self) -> VectorField:
        found = infection(self.model)
        rates = [*map(found.new_rate, found.compartments), *map(found.transition_rate, found.compartments)]
        return VectorField(rates, found.compartments, {}, self.model.bodies)

    @cached_property
    def _uninfected(self) -> VectorField:
        kept = list(subsystem(self.model).rates)
        return VectorField([self.model.equations[x] for x in kept], kept, {}, self.model.bodies)

    def _at(self, field: VectorField, states: Array, values: Array, time: ArrayLike) -> tuple[VectorField, Array]:
        names = (*self.model.states, *(p.symbol for p in self.model.parameters), TIME)
        columns = (*states.T, *values.T, np.asarray(time, float))
        constants: dict = {name: column[..., None] for name, column in zip(names, columns, strict=True)}
        return field.with_constants(constants), states[:, positions(self.model, field.states)]

    def f_and_v(self, states: Array, values: Array, time: ArrayLike = 0.0) -> tuple[Array, Array]:
        field, x = self._at(self._infected, states, values, time)
        both = field.jacobian(x)
        largest = abs(np.nan_to_num(both)).max(axis=(1, 2), keepdims=True, initial=0)
        both[abs(both) < 1e-40 * largest] = 0  # what the complex step leaves of I^1.5
        both[abs(both) > 1e25] = np.nan  # and of I^0.5
        return both[:, : x.shape[1]], -both[:, x.shape[1] :]

    def uninfected(self, states: Array, values: Array) -> tuple[Array, Array]:
        """The rates of the disease-free subsystem, and their Jacobian."""
        field, x = self._at(self._uninfected, states, values, 0.0)
        return field(x[:, None])[:, 0], field.jacobian(x)


transmission_of = per_model(Transmission)
