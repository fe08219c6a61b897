"""Closed orbits by multiple shooting: segments, integrated side by side, must join up round a loop.

The unknowns y are the logarithms of the occupied compartments at the start of each segment, then any others, and last
the parameter. Logarithms keep a trough of 1e-50 as accurate as a peak, and short segments let unstable orbits be found
as easily as stable ones.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from kermack.model.evaluation import Array
from kermack.numerics.continuation import Continuation
from kermack.theory.bifurcation.family import Face, ParameterFamily

LONGEST_STEP = 0.25  # along a branch; it moves the parameter by at most a fortieth of its range


class Segments(NamedTuple):
    """Each array has a row for each segment."""

    ends: Array  # the logarithms of the occupied compartments at its end
    by_start: Array  # their derivatives by the logarithms at its start
    by_others: Array  # and by the unknowns that follow the logarithms
    slopes: Array  # the derivatives of all compartments, empty ones too, for the multipliers


class MultipleShooting(ABC):
    """For the orbits that occupy the same compartments as `state`."""

    def __init__(self, family: ParameterFamily, state: Array, count: int) -> None:
        self.family, self.count = family, count
        self.face, self.level_set = Face(family, state > 0, state), Face(family, np.ones(family.size, bool), state)
        self._last: tuple[bytes, Segments] | None = None

    @abstractmethod
    def _integrated(self, y: Array) -> Segments: ...

    def segments(self, y: Array) -> Segments:
        with np.errstate(all="ignore"):
            if self._last is None or self._last[0] != y.tobytes():
                self._last = y.tobytes(), self._integrated(y)
        return self._last[1]

    def packed(self, nodes: Array, *others: float) -> Array:
        with np.errstate(all="ignore"):
            return np.append(np.log(nodes[:, self.face.inside]), others)

    def logarithms(self, y: Array) -> Array:
        return y[: self.count * len(self.face.inside)].reshape(self.count, -1)

    def lifted(self, logarithms: Array, value: float) -> Array:
        """z, which is the compartments and the parameter, for each row of logarithms."""
        sizes = np.exp(logarithms.clip(-740, 700))
        return self.face.embedded(np.c_[sizes, np.full((len(sizes), len(self.family.varied)), value)])

    def nodes(self, y: Array) -> Array:
        """The compartments at the start of each segment."""
        return self.lifted(self.logarithms(y), y[-1])[:, : self.family.size]

    def system(self, y: Array) -> tuple[Array, Array]:
        """The gaps and their Jacobian. On the last segment, the totals stand in for the compartments that they fix."""
        face, found, logarithms = self.face, self.segments(y), self.logarithms(y)
        matrix, blocks = np.zeros((logarithms.size, len(y))), np.arange(logarithms.size).reshape(self.count, -1)
        gap = (found.ends - np.roll(logarithms, -1, axis=0)).ravel()
        matrix[blocks[:, :, None], blocks[:, None, :]] = found.by_start
        matrix[blocks, np.roll(blocks, -1, axis=0)] -= 1
        matrix[blocks, logarithms.size :] = found.by_others
        if len(totals := face.rows[len(face.kept) :]):
            z, rows = self.lifted(logarithms, y[-1])[0], blocks[-1, ~np.isin(face.inside, face.kept)]
            jacobian = self.family.field.jacobian(z)[totals]
            gap[rows], matrix[rows] = self.family.field(z)[totals], 0
            matrix[rows[:, None], blocks[0]] = jacobian[:, face.inside] * z[face.inside]
            matrix[rows, -1] = jacobian[:, self.family.size :].sum(axis=1)
        return gap, matrix

    def continuation(self, units: Array, ends: tuple[float, float], width: float, **options: Any) -> Continuation:
        """Along a parameter between `ends`, in a range of that `width`. `units` are those of the other unknowns."""
        free, units = np.full(len(units), np.inf), np.append(units, width / 10)
        low, high = np.append(-free, ends[0]), np.append(free, ends[1])
        return Continuation(self.system, units, low, high, longest_step=LONGEST_STEP, tolerance=1e-8, **options)


def monodromy(factors: Array) -> Array:
    """The product of the segments' matrices, the last on the left, kept within the floating-point range."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(reduce(lambda total, step: step @ total, factors)).clip(-1e150, 1e150)
