"""Periodic orbits of a forced model as solutions of P(x_k) = x_(k+1) round a loop, P being the stroboscopic map."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from sympy import Expr

from kermack.algebra import limits
from kermack.algebra.matrices import irreducible_blocks, reachable
from kermack.algebra.work import attempt
from kermack.model.evaluation import Array
from kermack.model.parts import TIME
from kermack.numerics.continuation import Continuation
from kermack.numerics.fields import VectorField
from kermack.theory.bifurcation.cycles.orbit_branches import BranchOrbit
from kermack.theory.bifurcation.family import ParameterFamily, Span
from kermack.theory.bifurcation.multiple_shooting import MultipleShooting, Segments, monodromy
from kermack.theory.context import positions
from kermack.theory.dynamics.schedule import SIMULTANEOUS
from kermack.theory.dynamics.stroboscope import stroboscope

_SAMPLES = 256  # in each period, for the extremes
_RESOLVED = 1e-10
_STEP = 0.25  # which moves the parameter by at most a fortieth of its range


class Forcing:
    """A periodic model along one parameter. States here list the family's compartments."""

    def __init__(self, family: ParameterFamily, span: Span, shown: Expr) -> None:
        self.family, self.span, model = family, span, family.model
        self.strobe = stroboscope(model)
        self.columns = positions(model, family.compartments)
        self._varied = [p.symbol for p in model.parameters].index(self.span.symbol)
        names = (*family.compartments, self.span.symbol, TIME)
        self._measures = VectorField([*family.compartments, shown], names, family.constants, model.bodies)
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
        """NaN if it takes too much work, as it does where a run slides along a switch."""
        whole, rows = self.whole(states), self.rows(values)
        found = attempt(limits.ONE_PERIOD, lambda: self.strobe.linearised(whole, rows, columns=self.columns))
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
        runs = attempt(limits.ONE_PERIOD, lambda: self.strobe.sampled(self.whole(nodes), rows, times, 1e-8))
        states = runs.states[..., self.columns] if runs else np.full((1, len(times), self.family.size), np.nan)
        found = self.measures(states, value, start + period * times)
        return float(period), found.min(axis=(0, 1)), found.max(axis=(0, 1))


def _spectra(matrix: Array) -> dict[tuple[int, ...], NDArray]:
    """Block by block, since an infection that can invade may grow by 1e100 in a period and would swamp the rest."""
    return {tuple(b): np.linalg.eigvals(matrix[np.ix_(b, b)]) for b in irreducible_blocks(matrix != 0)}


class ForcedShooting(MultipleShooting):
    """The orbits that last as many periods as there are `nodes`, with the same compartments occupied."""

    def __init__(self, forcing: Forcing, nodes: Array) -> None:
        super().__init__(forcing.family, nodes[0], len(nodes))
        units = np.tile(np.where(self.family.infected, 3.0, 1.0)[self.face.inside], self.count) * self.count**0.5
        self.forcing, free = forcing, np.full(len(units), np.inf)
        low, high = np.append(-free, forcing.ends[0]), np.append(free, forcing.ends[1])
        units = np.append(units, forcing.span.width / 10)
        self.path = Continuation(
            self.system, units, low, high, longest_step=_STEP, greatest_turn=0.25, tolerance=1e-8, most_steps=500
        )

    def _integrated(self, y: Array) -> Segments:
        """The derivative by the parameter is a difference, since the parameter may move the pulses."""
        span, count, inside, nodes = self.forcing.span, self.count, self.face.inside, self.nodes(y)
        step = 1e-6 * span.width * (1 if y[-1] < span.at(0.5) else -1)
        both, slopes = self.forcing.linearised(np.tile(nodes, (2, 1)), np.repeat([y[-1], y[-1] + step], count))
        images, moved, slopes = both[:count, inside], both[count:, inside], slopes[:count]
        relative = slopes[:, inside][:, :, inside] * nodes[:, None, inside] / images[:, :, None]
        return Segments(np.log(images), relative, np.log(moved / images)[..., None] / step, slopes)

    def _monodromy(self, y: Array) -> tuple[Array, Array]:
        """On the level set and for relative changes, with the matrix that makes those changes of the first node."""
        face, nodes, slopes = self.level_set, self.nodes(y), self.segments(y).slopes
        sizes = np.where(self.face.occupied, nodes, 1)[:, face.kept]
        with np.errstate(all="ignore"):
            factors = slopes[:, face.kept] @ face.lift * sizes[:, None, :] / np.roll(sizes, -1, axis=0)[:, :, None]
        return monodromy(factors), face.lift * sizes[0]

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
        for slopes in self.segments(y).slopes[:-1]:
            changes.append(slopes @ changes[-1])
        return np.array(changes)

    def orbit(self, y: Array) -> BranchOrbit:
        nodes = self.nodes(y)
        period, lowest, highest = self.forcing.extremes(nodes, y[-1])
        return BranchOrbit(float(y[-1]), period * self.count, nodes[0], lowest, highest, self.multipliers(y))
