"""R0 of an autonomous model over many rows of parameter values.

A formula for R0 holds in a regime: where its assumptions are met and its disease-free state is the stable one. Each row
is checked against the regimes found so far, and a row that fits none is analysed afresh and founds the next.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from sympy import Abs, Max, Min, Piecewise, ceiling, floor

from kermack.model.errors import KermackError
from kermack.model.evaluation import Array, Mask, Rows
from kermack.model.model import Model
from kermack.numerics.newton import newton
from kermack.numerics.spectra import eigenvalues, solved, spectral_radius
from kermack.theory.context import RowFunction, at_row, is_large, own_values, positions
from kermack.theory.reproduction.autonomous import reproduction, reproduction_value
from kermack.theory.reproduction.disease_free import disease_free
from kermack.theory.reproduction.subsystem import NoReproductionNumber, subsystem
from kermack.theory.reproduction.transmission import transmission_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import level_set

_KEPT_REGIMES = 12


def _special(values: Array) -> Array:
    """A code for whether each value is 0 or 1, at which terms vanish and the structure changes."""
    return np.sign(values) + (values == 1)


class _Absent:
    """The regime of a model that has no disease-free state, as when infected people immigrate."""

    def __init__(self, model: Model) -> None:
        self._special = _special(own_values(model))

    def __call__(self, values: Array) -> tuple[Array, Mask]:
        return np.full(len(values), np.nan), (_special(values) == self._special).all(axis=1)


class _Regime:
    """The values at which one disease-free state is the stable one, so that one formula for R0 holds."""

    def __init__(self, model: Model) -> None:
        self.model, self.found, self.system = model, disease_free(model), subsystem(model)
        self._slopes, self._kept = transmission_of(model), positions(model, list(self.system.rates))
        self._state = RowFunction(model, [value.xreplace(self.found.levels) for value in self.found.state.values()])
        self._levels = RowFunction(model, [total.level for total in self.system.totals])
        self._assumed = [RowFunction(model, list(side)) for side in (self.found.assumed, self.found.assumed.values())]
        formula = reproduction(model).in_parameters
        kinked = any(expr.has(Piecewise, Abs, Min, Max, floor, ceiling) for expr in model.vector_field.values())
        self._formula = None if formula is None or kinked else RowFunction(model, [formula])
        self._own = own_values(model)
        self._decaying = _decaying(self._slopes.uninfected(self._state(self._own), self._own)[1])

    def __call__(self, values: Array) -> tuple[Array, Mask]:
        """R0, and whether each row lies in this regime."""
        left, right = (side(values) for side in self._assumed)
        state, covered = self._state(values), np.isclose(left, right, 1e-13, 0).all(axis=1)
        if self.found.basis == "initial":
            covered &= (_special(values) == _special(self._own)).all(axis=1)
        elif not self.found.is_exact:
            covered &= self._settle(state, values)
        covered &= (state >= -1e-12 * abs(state).max(axis=1, keepdims=True)).all(axis=1)
        covered &= _decaying(self._slopes.uninfected(state, values)[1]) == self._decaying
        f, v = self._slopes.f_and_v(state, values)
        if self._formula is None:
            number = spectral_radius(solved(v, f))
        else:
            number = self._formula(values)[:, 0]
            covered &= np.isfinite(number) | ~np.isfinite(f).all(axis=(1, 2)) | (_decaying(-v) < v.shape[1])
        return np.where(_decaying(-v) == v.shape[1], number, np.nan), covered

    def _settle(self, state: Array, values: Array) -> Mask:
        """Move each row to its own disease-free state, and say which arrived."""
        weights, levels = level_set(self.model, self.system.totals)[0], self._levels(values)
        pivots = [list(self.system.rates).index(total.pivot) for total in self.system.totals]

        def system(x: Array, rows: Rows) -> tuple[Array, Array, Array]:
            state[rows[:, None], self._kept] = x
            gap, matrix = self._slopes.uninfected(state[rows], values[rows])
            gap[:, pivots], matrix[:, pivots] = state[rows] @ weights.T - levels[rows], weights[:, self._kept]
            return gap, matrix, x + 1e-4 * x.max(axis=1, keepdims=True, initial=1e-100)

        def move(x: Array, step: Array, units: Array) -> Array:
            return np.maximum(x + step * units, x / 1000)

        state[:, self._kept], arrived = newton(system, state[:, self._kept], tolerance=1e-11, iterations=40, move=move)
        return arrived


class _Alone:
    """Values at which no equilibrium attracts the hosts. What they do at any others must be found afresh."""

    def __init__(self, model: Model) -> None:
        self._own, self._number = own_values(model), reproduction_value(model)

    def __call__(self, values: Array) -> tuple[Array, Mask]:
        return np.full(len(values), self._number), (values == self._own).all(axis=1)


def _decaying(matrices: Array) -> NDArray[np.intp]:
    """How many eigenvalues of each matrix lie clearly in the left half-plane."""
    rates = eigenvalues(matrices).real
    return (rates < -1e-13 * abs(rates).max(axis=1, keepdims=True, initial=0)).sum(axis=1)


def _regime(model: Model) -> _Regime | _Absent | _Alone:
    try:
        if not infection(model).compartments:
            return _Absent(model)
        found = disease_free(model)
        wanders = found.drift in ("growing", "unsettled") and not found.is_on_continuum and not is_large(model)
        return _Alone(model) if found.cycle or (wanders and not subsystem(model).is_linear) else _Regime(model)
    except (NoReproductionNumber, KermackError, ZeroDivisionError):
        return _Absent(model)


class BatchedR0:
    """Rows of all the model's values -> R0, with NaN where there is none."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._regimes = [] if model.unvalued else [_regime(model)]

    def __call__(self, values: Array) -> Array:
        numbers, pending = np.full(len(values), np.nan), np.flatnonzero(np.isfinite(values).all(axis=1))
        known = list(self._regimes)
        with np.errstate(all="ignore"):
            while len(pending):
                is_new = not known
                regime = _regime(at_row(self.model, values[pending[0]])) if is_new else known.pop(0)
                found, covered = regime(values[pending])
                if is_new:
                    self._regimes = [*self._regimes[: _KEPT_REGIMES - 1], regime]
                    covered[0] = True
                numbers[pending[covered]], pending = found[covered], pending[~covered]
        return numbers
