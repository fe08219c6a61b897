"""A whole curve through a point, followed both ways, with a parameter s that counts its points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kermack.model.evaluation import Array
from kermack.numerics.brackets import bracketed_zero
from kermack.numerics.continuation import Continuation, CurvePoint, Ending

_CORNER = 1e-5  # a turn within so short a step is at a switch in the equations


@dataclass(frozen=True, eq=False)
class SolutionCurve:
    path: Continuation
    points: Array
    tangents: Array
    endings: tuple[Ending | None, Ending | None]  # None where the caller's test ended it

    @property
    def last(self) -> int:
        return len(self.points) - 1

    def at(self, s: float) -> Array:
        k = int(s)
        return self.points[k] if s == k else self.path.between(self.points[k], self.points[k + 1], s - k)

    def reversed(self) -> SolutionCurve:
        return SolutionCurve(self.path, self.points[::-1], -self.tangents[::-1], self.endings[::-1])

    def holds(self, z: Array) -> bool:
        gaps = np.linalg.norm((self.points - z) / self.path.scale(z), axis=1)
        chords = np.linalg.norm(np.diff(self.points, axis=0) / self.path.scale(z), axis=1)
        near = np.flatnonzero(gaps[:-1] + gaps[1:] < 1.1 * chords)
        return bool(gaps.min() < 1e-7) or any(self.path.passes(self.points[k], self.points[k + 1], z) for k in near)

    def zeros(self, test: Callable[[Array], float], values: Array) -> Iterator[float]:
        """Where `test`, which has `values` at the points, changes sign. NaN values are passed over."""
        known = np.flatnonzero(np.isfinite(values) & (values != 0))
        for a, b in pairwise(known):
            if values[a] * values[b] < 0:
                yield bracketed_zero(lambda s: test(self.at(s)), float(a), float(b), 1e-11)

    def turns(self, axis: int) -> Iterator[float]:
        """Where one unknown has an extreme."""
        slopes = self.tangents[:, axis] / self.path.units[axis]
        known = np.flatnonzero(abs(slopes) > 1e-9)
        for a, b in pairwise(known):
            if slopes[a] * slopes[b] < 0:

                def slope(s: float) -> float:
                    tangent = (
                        self.tangents[int(s)] if s % 1 == 0 else self.path.tangent(self.at(s), self.tangents[int(s)])
                    )
                    return np.nan if tangent is None else float(tangent[axis])

                is_corner = self.path.distance(self.points[a], self.points[b]) < _CORNER
                if is_corner and min(abs(slopes[[a, b]])) > 0.01:
                    yield float(max(a, b, key=lambda k: slopes[a] * self.points[k, axis]))
                else:
                    yield bracketed_zero(slope, float(a), float(b), 1e-11)


def traced(path: Continuation, start: Array, goes_on: Callable[[Array], bool] = lambda _: True) -> SolutionCurve | None:
    """The curve through `start`. Each half also ends at its first point that fails `goes_on`, which is kept."""
    if (tangent := path.tangent(start)) is None:
        return None

    def half(sense: int) -> list[CurvePoint]:
        steps = [CurvePoint(start, sense * tangent)]
        for step in path.follow(start, sense * tangent):
            steps[-1:] = [step] if (step.z == steps[-1].z).all() else [steps[-1], step]
            if not goes_on(step.z):
                return [*steps[:-1], CurvePoint(step.z, step.tangent)]
        return steps

    ahead = half(1)
    behind = [CurvePoint(start, -tangent, "closed")] if ahead[-1].ending == "closed" else half(-1)
    steps = [*(CurvePoint(step.z, -step.tangent) for step in behind[:0:-1]), *ahead]
    points, tangents = np.array([step.z for step in steps]), np.array([step.tangent for step in steps])
    return SolutionCurve(path, points, tangents, (behind[-1].ending, ahead[-1].ending)) if len(steps) > 1 else None
