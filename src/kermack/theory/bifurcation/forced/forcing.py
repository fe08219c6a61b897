"""Periodic orbits of a forced model as solutions of P(x_k) = x_(k+1) round a loop, P being the stroboscopic map.

The unknowns y are the logarithms of the occupied compartments at the start of each period, and then the parameter.
"""

from __future__ import annotations

from functools import reduce

import numpy as np
from numpy.typing import NDArray
from sympy import Expr

from kermack.algebra.matrices import irreducible_blocks, reachable
from kermack.algebra.work import attempt
from kermack.model.evaluation import Array
from kermack.model.parts import TIME
from kermack.numerics.continuation import Continuation
from kermack.numerics.fields import VectorField
from kermack.theory.bifurcation.cycles.orbit_branches import BranchOrbit
from kermack.theory.bifurcation.family import Face, ParameterFamily, Span
from kermack.theory.context import positions
from kermack.theory.dynamics.schedule import SIMULTANEOUS
from kermack.theory.dynamics.stroboscope import stroboscope

_SAMPLES = 256  # in each period, for the extremes
_SECONDS = 3.0  # for one period
_RESOLVED = 1e-10
_STEP = 0.25  # which moves the parameter by at most a fortieth of its range


class Forcing:
    """A periodic model along one parameter. States here list the family's compartments."""

    def __init__(self, family: ParameterFamily, span: Span, shown: Expr) -> None:
        self.family, self.span, model = family, span, family.model
        self.strobe = stroboscope(model)
        self.columns = positions(model, family.compartments)
        self._varied = [p.symbol for p in model.parameters].index(self.span.symbol)
        shared = [(definition.symbol, definition.expr) for definition in model.definitions]
        names = (*family.compartments, self.span.symbol, TIME)
        self._measures = VectorField([*family.compartments, shown], names, family.constants, shared)
        # A period of zero, or a pole, at an end of the range can only be approached.
        ends = np.array(self.span.ends)
        works = np.isfinite(self.linearised(np.ones((2, family.size)) * 1e-3, ends)[0]).all(axis=1)
        self.ends = np.where(works, ends, [self.span.at(1e-3), self.span.at(1 - 1e-3)])

    def rows(self, values: Array) -> Array:
        """All parameters, a row for each value of the varied one."""
        rows = self.strobe.values.repeat(len(values), axis=0)
        rows[:, self._varied] = values
        return rows

    def whole(self, states: Array) -> Array:
        """With the counters, at zero."""
        result = np.zeros((len(states), self.strobe.size))
        result[:, self.columns] = states
        return result

    def linearised(self, states: Array, values: Array) -> tuple[Array, Array]:
        """NaN if it takes too long, as it does where a run slides along a switch."""
        whole, rows = self.whole(states), self.rows(values)
        found = attempt(_SECONDS, lambda: self.strobe.linearised(whole, rows, columns=self.columns))
        images, slopes = found or (whole * np.nan, np.full((*whole.shape, len(self.columns)), np.nan))
        return images[:, self.columns], slopes[:, self.columns]

    def measures(self, states: Array, values: Array | float, times: Array) -> Array:
        """The compartments, and then what the diagram shows."""
        return self._measures(np.dstack([states, *np.broadcast_arrays(values, times, states[..., 0])[:2]]))

    def extremes(self, nodes: Array, value: float) -> tuple[float, Array, Array]:
        """The period of the forcing, and the least and greatest measures over one period from each node."""
        rows = self.rows(np.array([value]))
        period, start, since, lengths = (part[0] for part in self.strobe.clock(rows))
        pulses = [
            np.arange(gap - ago, period * (1 + SIMULTANEOUS), gap) / period
            for ago, gap in zip(since, lengths, strict=True)
        ]
        before = [times - 2 * SIMULTANEOUS for times in pulses]
        times = np.unique(np.concatenate([np.linspace(0, 1, _SAMPLES), *pulses, *before]).clip(0))
        runs = attempt(_SECONDS, lambda: self.strobe.sampled(self.whole(nodes), rows, times, 1e-8))
        states = runs.states[..., self.columns] if runs else np.full((1, len(times), self.family.size), np.nan)
        found = self.measures(states, value, start + period * times)
        return float(period), found.min(axis=(0, 1)), found.max(axis=(0, 1))


def _spectra(matrix: Array) -> dict[tuple[int, ...], NDArray]:
    """Block by block, since an infection that can invade may grow by 1e100 in a period and would swamp the rest."""
    return {tuple(b): np.linalg.eigvals(matrix[np.ix_(b, b)]) for b in irreducible_blocks(matrix != 0)}


class ForcedShooting:
    """The orbits that last as many periods as there are `nodes`, with the same compartments occupied."""

    def __init__(self, forcing: Forcing, nodes: Array) -> None:
        family, self.forcing, self.periods = forcing.family, forcing, len(nodes)
        self.face, self.level_set = Face(family, nodes[0] > 0, nodes[0]), Face(family, nodes[0] > -np.inf, nodes[0])
        units = np.tile(np.where(family.infected, 3.0, 1.0)[self.face.inside], self.periods) * self.periods**0.5
        free, never = np.full(len(units), np.inf), np.zeros(len(units) + 1, bool)
        low, high = np.append(-free, forcing.ends[0]), np.append(free, forcing.ends[1])
        units = np.append(units, forcing.span.width / 10)
        self.path = Continuation(self.system, units, low, high, never, _STEP, 0.25, 1e-8, 500)
        self._last: tuple[bytes, tuple[Array, Array, Array]] | None = None

    def packed(self, nodes: Array, value: float) -> Array:
        with np.errstate(all="ignore"):
            return np.append(np.log(nodes[:, self.face.inside]), value)

    def logarithms(self, y: Array) -> Array:
        return y[:-1].reshape(self.periods, -1)

    def nodes(self, y: Array) -> Array:
        nodes = np.zeros((self.periods, self.forcing.family.size))
        nodes[:, self.face.inside] = np.exp(self.logarithms(y).clip(-740, 700))
        return nodes

    def _images(self, y: Array) -> tuple[Array, Array, Array]:
        """P at each node, its Jacobian, and the derivative of log P by the parameter, as a difference."""
        if self._last is None or self._last[0] != y.tobytes():
            span, count = self.forcing.span, self.periods
            step = 1e-6 * span.width * (1 if y[-1] < span.at(0.5) else -1)
            images, slopes = self.forcing.linearised(
                np.tile(self.nodes(y), (2, 1)), np.repeat([y[-1], y[-1] + step], count)
            )
            with np.errstate(all="ignore"):
                self._last = (
                    y.tobytes(),
                    (images[:count], slopes[:count], np.log(images[count:] / images[:count]) / step),
                )
        return self._last[1]

    def system(self, y: Array) -> tuple[Array, Array]:
        """In the last period, the totals stand in for the compartments that they fix."""
        face, inside, nodes, (images, slopes, drift) = self.face, self.face.inside, self.nodes(y), self._images(y)
        matrix, blocks = np.zeros((len(y) - 1, len(y))), np.arange(len(y) - 1).reshape(self.periods, -1)
        with np.errstate(all="ignore"):
            gap = (np.log(images[:, inside]) - np.roll(self.logarithms(y), -1, axis=0)).ravel()
            relative = slopes * nodes[:, None, :] / images[:, :, None]
        matrix[blocks[:, :, None], blocks[:, None, :]] = relative[:, inside][:, :, inside]
        matrix[blocks, np.roll(blocks, -1, axis=0)] -= 1
        matrix[:, -1] = drift[:, inside].ravel()
        if len(totals := face.rows[len(face.kept) :]):
            z, field, rows = np.append(nodes[0], y[-1]), face.family.field, blocks[-1, ~np.isin(inside, face.kept)]
            jacobian = field.jacobian(z)[totals]
            gap[rows], matrix[rows] = field(z)[totals], 0
            matrix[rows[:, None], blocks[0]], matrix[rows, -1] = jacobian[:, inside] * z[inside], jacobian[:, -1]
        return gap, matrix

    def _monodromy(self, y: Array) -> tuple[Array, Array]:
        """On the level set and for relative changes, with the matrix that makes those changes of the first node."""
        face, nodes, slopes = self.level_set, self.nodes(y), self._images(y)[1]
        sizes = np.where(self.face.occupied, nodes, 1)[:, face.kept]
        with np.errstate(all="ignore"):
            factors = slopes[:, face.kept] @ face.lift * sizes[:, None, :] / np.roll(sizes, -1, axis=0)[:, :, None]
            product = reduce(lambda total, step: step @ total, factors)
        return np.nan_to_num(product).clip(-1e150, 1e150), face.lift * sizes[0]

    def multipliers(self, y: Array) -> NDArray[np.complex128]:
        """The largest first. One that is lost in the rounding of a much larger one is given as 0."""
        blocks = _spectra(self._monodromy(y)[0]).values()
        found = np.array(
            [x if abs(x) > _RESOLVED * abs(block).max() else 0 for block in blocks for x in block], complex
        )
        return found[np.lexsort((-found.imag, -abs(found)))]

    def mode(self, y: Array, multiplier: float) -> Array:
        """The eigenvector of that multiplier, as a change of each node."""
        matrix, lift = self._monodromy(y)
        spectra = _spectra(matrix)
        block = min(spectra, key=lambda block: abs(spectra[block] - multiplier).min())
        moved = sorted(reachable({j: np.flatnonzero(column).tolist() for j, column in enumerate(matrix.T)}, block))
        values, vectors = np.linalg.eig(matrix[np.ix_(moved, moved)])
        changes = [lift[:, moved] @ vectors[:, abs(values - multiplier).argmin()].real]
        for slopes in self._images(y)[1][:-1]:
            changes.append(slopes @ changes[-1])
        return np.array(changes)

    def orbit(self, y: Array) -> BranchOrbit:
        nodes = self.nodes(y)
        period, lowest, highest = self.forcing.extremes(nodes, y[-1])
        return BranchOrbit(float(y[-1]), period * self.periods, nodes[0], lowest, highest, self.multipliers(y))
