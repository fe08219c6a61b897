"""Points with R0 = 1 on many lines through the space of parameters at once, and the sign of a at each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq
from numpy.typing import NDArray
from sympy import Symbol

from kermack.algebra.signs import Extent, scattered
from kermack.algebra.work import spend
from kermack.model.evaluation import Array, Mask, Rows
from kermack.model.model import Model
from kermack.numerics.brackets import bracketed_roots
from kermack.numerics.fields import VectorField
from kermack.numerics.spectra import ordered_eigenvalues, solved
from kermack.theory.bifurcation.family import Face, ParameterFamily
from kermack.theory.bifurcation.normal_forms import Way
from kermack.theory.context import RowFunction, domain_of, positions, range_along, shares_of
from kermack.theory.reproduction.disease_free import DiseaseFree
from kermack.theory.reproduction.transmission import transmission_of

_STEPS = np.array([1e-5, 1e-7, 1e-9, 1e-11])  # of a difference quotient, relative to the disease-free state


class LineGrid(NamedTuple):
    """Where a line is searched: at so many `points`, over its whole range or this `reach` either way of its value."""

    points: int
    reach: float
    rtol: float


FINE, COARSE = LineGrid(37, 1e9, 1e-14), LineGrid(9, 1e4, 1e-9)


class ThresholdPoint(NamedTuple):
    """R0 = 1 at this `row` of values, on that `line` along `parameter`. `way` is None if rounding hides it."""

    line: int
    parameter: Symbol
    value: float
    row: Array
    way: Way | None


class ThresholdSearch:
    """A row holds a value for each of the model's parameters. `own` is the one at which R0 is taken."""

    def __init__(self, model: Model, healthy: DiseaseFree) -> None:
        self.model, self.names = model, [p.symbol for p in model.parameters]
        self.own = np.array([healthy.domain.point[p] for p in self.names])
        self.family = ParameterFamily(model, [])
        self._states = RowFunction(model, [healthy.state[x].xreplace(healthy.levels) for x in model.states])

    def row_with(self, row: Array, changes: dict[Symbol, float]) -> Array:
        return np.array([changes.get(p, value) for p, value in zip(self.names, row, strict=True)])

    def states(self, rows: Array) -> Array:
        """The disease-free state at each row, without counters."""
        return self._states(rows)[:, positions(self.model, self.family.compartments)]

    def growth(self, rows: Array) -> Array:
        """The rate at which a rare infection grows at each row."""
        spend(len(rows) * self.family.infected.sum() ** 2 / 2)
        with np.errstate(all="ignore"):
            f, v = transmission_of(self.model).f_and_v(self._states(rows), rows)
            return ordered_eigenvalues(f - v)[:, 0].real

    def crossings(self, rows: Array, parameters: Sequence[Symbol], grid: LineGrid) -> list[ThresholdPoint]:
        """Where the theorem's hypotheses hold on the line through each row along its parameter, the nearest first."""
        if not parameters:
            return []
        columns = np.array([self.names.index(p) for p in parameters])
        rows = np.broadcast_to(rows, (len(columns), len(self.names)))

        def moved(values: Array, lines: Rows) -> Array:
            return np.where(np.arange(len(self.names)) == columns[lines, None], values[:, None], rows[lines])

        own = rows[np.arange(len(columns)), columns]
        values = self._grids(parameters, own, grid)
        growth = self.growth(moved(values.ravel(), np.repeat(np.arange(len(own)), grid.points))).reshape(values.shape)
        lines, k = np.nonzero((growth[:, :-1] * growth[:, 1:] <= 0) & (growth[:, :-1] != growth[:, 1:]))
        if not len(lines):
            return []
        ends, heights = (np.stack([array[lines, k], array[lines, k + 1]]) for array in (values, growth))
        roots = bracketed_roots(lambda x, some: self.growth(moved(x, lines[some])), ends, heights, grid.rtol)
        found = moved(roots, lines)
        signs = self._signs(found)
        ways: dict[float, Way] = {1: "backward", -1: "forward"}
        return [
            ThresholdPoint(int(lines[i]), parameters[lines[i]], float(roots[i]), found[i], ways.get(signs[i]))
            for i in np.lexsort((abs(roots - own[lines]), lines))
            if not np.isnan(signs[i])
        ]

    def _grids(self, parameters: Sequence[Symbol], own: Array, grid: LineGrid) -> Array:
        spans = {p: range_along(self.model, p) for p in dict.fromkeys(parameters)}
        ends = {p: (float(span.low), float(span.high)) for p, span in spans.items()}
        low, high = np.array([ends[p] for p in parameters]).T[:, :, None]
        with np.errstate(all="ignore"):
            wide = np.where(own == 0, 1, own)[:, None] * np.geomspace(1 / grid.reach, grid.reach, grid.points)
            whole = low + (high - low) * np.linspace(0, 1, grid.points)
            return np.sort(np.where(high - low < np.inf, whole, np.clip(wide, low, np.minimum(high, 1e300))), axis=1)

    def _field(self, rows: Array, axes: int) -> VectorField:
        columns = rows.T.reshape(len(self.names), len(rows), *[1] * axes)
        return self.family.field.with_constants(dict(zip(self.names, columns, strict=True)))

    def _signs(self, rows: Array) -> Array:
        """The sign of a at each row. It is NaN unless the state there is at rest with one simple zero eigenvalue."""
        states, family = self.states(rows), self.family
        spend(len(rows) * family.size**2 * 4)
        with np.errstate(all="ignore"):
            jacobians = self._field(rows, 1).jacobian(states)
            rates = abs(self._field(rows, 0)(states))[:, : family.size]
            scales = np.einsum("mij,mj->mi", abs(jacobians[:, : family.size]), abs(states))
            is_valid = (states >= 0).all(axis=1) & (rates <= 1e-8 * scales.max(axis=1, keepdims=True)).all(axis=1)
            is_valid &= has_simple_zero(ordered_eigenvalues(family.whole.linear(jacobians)))
            signs = np.full(len(rows), np.nan)
            if is_valid.any():
                signs[is_valid] = self._curvature_signs(rows[is_valid], states[is_valid], jacobians[is_valid])
        return signs

    def _curvature_signs(self, rows: Array, states: Array, jacobians: Array) -> Array:
        """a is the slope of v J w along w. It counts where two successive steps give it alike."""
        face = Face(self.family, ~self.family.infected)
        block = face.transversal(jacobians)
        v, w = np.zeros_like(states), np.zeros_like(states)
        v[:, face.outside], w[:, face.outside] = _perron(block.swapaxes(1, 2)), _perron(block)
        if len(face.inside):
            others = jacobians[:, face.rows]
            w[:, face.inside] = -solved(others[:, :, face.inside], others @ w[:, :, None])[:, :, 0]
        room = np.where((states > 0) & (w != 0), states / abs(w), np.inf).min(axis=1)
        steps = np.where(np.isfinite(room), room, 1)[:, None] * _STEPS
        stepped = self._field(rows, 2).jacobian(states[:, None] + steps[:, :, None] * w[:, None])
        change = (stepped - jacobians[:, None])[:, :, face.outside]
        a = np.einsum("mi,msij,mj->ms", v[:, face.outside], change, w) / steps
        agree = abs(a[:, 1:] - a[:, :-1]) < 0.05 * abs(a[:, 1:])
        return np.where(agree.any(axis=1), np.sign(a[np.arange(len(a)), agree.argmax(axis=1)]), 0)

    def scattered_rows(self, count: int) -> Array:
        """Repeatable rows within the parameters' ranges, over many orders of magnitude about their values."""
        ranges = [domain_of(self.model).range_of(p) for p in self.names]
        is_bounded = np.array([span.low.is_finite and span.high.is_finite for span in ranges])
        low, high = (np.array([float(getattr(span, end)) for span in ranges]) for end in ("low", "high"))
        u = scattered([Extent(fmpq(0))] * len(ranges), count) ** 0.75
        with np.errstate(invalid="ignore"):
            wide = np.clip(np.where(self.own == 0, 1, self.own) * u, low, high)
            rows = np.where(is_bounded, low + (high - low) * u / (1 + u), wide)
        taken = RowFunction(self.model, [condition.lhs for condition in shares_of(self.model).joint])(rows)
        return rows[(taken <= 1).all(axis=1)]


def _perron(matrices: Array) -> Array:
    """The non-negative eigenvector of each matrix for its rightmost eigenvalue."""
    values, vectors = np.linalg.eig(matrices)
    return abs(vectors[np.arange(len(values)), :, values.real.argmax(axis=1)])


def has_simple_zero(spectra: NDArray[np.complex128]) -> Mask:
    """Whether the first eigenvalue of each ordered spectrum is zero, and all others are left of the axis."""
    if spectra.shape[-1] == 1:
        return np.isfinite(spectra[..., 0])
    return (spectra[..., 1].real < 0) & (abs(spectra[..., 0]) < 1e-4 * -spectra[..., 1].real)
