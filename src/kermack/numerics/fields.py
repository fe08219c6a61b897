"""A vector field in floating point, with its Jacobian by the complex step."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy import Add, Expr, Symbol

from kermack.algebra.work import spend
from kermack.model.evaluation import Array, Tape

_STEP = 1e-100  # of the complex step, which differentiates without cancellation


class VectorField:
    """x -> rates(x) on arrays whose last axis is the state. `shared` are named subexpressions."""

    def __init__(
        self,
        rates: Sequence[Expr],
        states: Sequence[Symbol],
        constants: Mapping[Symbol, float],
        shared: Mapping[Symbol, Expr] = {},
    ) -> None:
        self.states, self.constants = tuple(states), constants
        self._tape = Tape(shared)
        self._terms = [[self._tape.place(term) for term in Add.make_args(rate)] for rate in rates]

    def with_constants(self, constants: Mapping[Symbol, Any]) -> VectorField:
        changed = copy(self)
        changed.constants = {**self.constants, **constants}
        return changed

    def only(self, rows: Iterable[bool]) -> VectorField:
        """This field with the other rates taken as zero."""
        changed = copy(self)
        changed._terms = [terms if wanted else [] for terms, wanted in zip(self._terms, rows, strict=True)]
        return changed

    def _rates(self, x: NDArray, *, gross: bool = False) -> NDArray:
        point = {**self.constants, **dict(zip(self.states, np.ascontiguousarray(np.moveaxis(x, -1, 0)), strict=True))}
        result = np.zeros((len(self._terms), *x.shape[:-1]), x.dtype)
        values = self._tape(point)
        spend(20 + (len(values) + sum(map(len, self._terms))) * (1 + result[:1].size / 300))
        with np.errstate(all="ignore"):
            for row, terms in enumerate(self._terms):
                for term in terms:
                    result[row] += abs(values[term]) if gross else values[term]
        return np.moveaxis(result, 0, -1)

    def __call__(self, x: Array) -> Array:
        return self._rates(np.asarray(x, float))

    def jacobian(self, x: Array) -> Array:
        stepped = np.asarray(x)[..., None, :] + 1j * _STEP * np.eye(len(self.states))
        return np.swapaxes(self._rates(stepped).imag, -1, -2) / _STEP

    def residual(self, x: Array) -> Array:
        """The largest rate, relative to what cancels in it: between its terms, and within one such as a*(1 - x)."""
        scale = self._rates(x, gross=True) + np.einsum("...ij,...j->...i", np.nan_to_num(abs(self.jacobian(x))), abs(x))
        with np.errstate(all="ignore"):
            return np.max(abs(self(x)) / np.maximum(scale, 1e-300), axis=-1, initial=0.0)
