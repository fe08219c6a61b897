"""Branches of limit cycles, continued from Hopf points."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from kermack.algebra import limits
from kermack.algebra.work import attempt
from kermack.model.evaluation import Array
from kermack.numerics.continuation import CurvePoint
from kermack.numerics.fields import VectorField
from kermack.theory.bifurcation.cycles.cycle_shooting import SEGMENTS, CycleShooting, extremes
from kermack.theory.bifurcation.cycles.orbit_branches import BranchOrbit, End, OrbitBranch, Reason, multiplier_crossings
from kermack.theory.bifurcation.equilibria.special_points import SpecialPoint
from kermack.theory.bifurcation.family import ParameterFamily, Span
from kermack.theory.bifurcation.multiple_shooting import LONGEST_STEP
from kermack.theory.context import Progress

_LONGEST_PERIOD = 40  # as a multiple of the shortest on the branch
_MOST_STEPS = 400


def cycle_branches(
    family: ParameterFamily, span: Span, points: Sequence[SpecialPoint], measures: VectorField, progress: Progress
) -> tuple[OrbitBranch, ...]:
    """A branch of cycles from each Hopf point that no earlier branch has reached."""
    pending, found = [point for point in points if point.hopf and point.hopf.vector.any()], []
    total = len(pending) * _MOST_STEPS
    while pending:
        follower = _Follower(family, span, pending, measures)
        found.append(follower.branch(lambda done: progress(total - len(pending) * _MOST_STEPS + done, total)))
        pending[:] = [point for point in follower.others if point is not follower.reached]
    return tuple(found)


class _Follower:
    """Continues the branch of cycles that is born at the first of these Hopf `points`. It may end at another."""

    def __init__(self, family: ParameterFamily, span: Span, points: list[SpecialPoint], measures: VectorField) -> None:
        self.family, self.span, self.measures = family, span, measures
        self.origin, *self.others = points
        self.shooting = CycleShooting(family, self.origin.z[:-1])
        self.count = SEGMENTS * len(self.shooting.face.inside)
        units = np.append(np.full(self.count, self.count**0.5), 1)
        self.path = self.shooting.continuation(units, span.ends, span.width, greatest_turn=0.3, most_steps=_MOST_STEPS)
        self.orbits = [self._at_rest(self.origin)]
        self.points: list[SpecialPoint] = []
        self.sizes = [0.0]  # of each cycle: the root mean square of the logarithms about their means
        self.reached: SpecialPoint | None = None

    def _at_rest(self, point: SpecialPoint) -> BranchOrbit:
        """The equilibrium at a Hopf point, as a cycle of zero amplitude."""
        assert point.hopf
        level, period = self.measures(point.z), 2 * np.pi / point.hopf.frequency
        return BranchOrbit(point.value, period, point.z[:-1], level, level, np.ones(1, complex))

    def _orbit(self, y: Array) -> BranchOrbit:
        course, period = self.shooting.course(y), float(np.exp(y[-2]))
        state, (lowest, highest) = course[0, : self.family.size], extremes(self.measures(course))
        return BranchOrbit(float(y[-1]), period, state, lowest, highest, self.shooting.multipliers(y))

    def _first(self) -> CurvePoint | None:
        """A small cycle near the Hopf point, by Newton's method from the ellipse that the eigenvector spans."""
        assert self.origin.hopf
        inside, state = self.shooting.face.inside, self.origin.z[:-1]
        turns = np.exp(2j * np.pi * np.arange(SEGMENTS) / SEGMENTS)
        wave = (turns[:, None] * self.origin.hopf.vector[inside] / state[inside]).real.ravel()
        if not wave.any():
            return None
        heading = np.r_[wave / np.sqrt(np.mean(wave**2)), 0, 0]
        rest = self.shooting.packed(np.tile(state, (SEGMENTS, 1)), np.log(self.orbits[0].period), self.origin.value)
        nearest = min((abs(other.value - rest[-1]) for other in self.others), default=self.span.width)
        for size in (1e-2, 1e-3, 1e-4, 1e-5):
            self.shooting.anchor(guess := rest + size * heading)
            y = self.path.corrected(guess, heading, reach=1.0)
            if y is not None and abs(y[-1] - rest[-1]) < min(self.span.width / 200, nearest / 10):
                tangent = self.path.tangent(y, heading)
                is_inside = self.span.ends[0] < y[-1] < self.span.ends[1]
                return CurvePoint(y, tangent) if tangent is not None and is_inside else None
        return None

    def branch(self, progress: Callable[[int], object]) -> OrbitBranch:
        reason = attempt(limits.CYCLE_BRANCH, lambda: self._follow(progress))
        reason = reason or ("stiff" if self.shooting.stiff else "long")
        if self.reached:
            self.orbits.append(self._at_rest(self.reached))
        ends = End(self.origin.value, "hopf"), End(self.orbits[-1].value, reason)
        return OrbitBranch(self.origin.kind, tuple(self.orbits), tuple(self.points), ends)

    def _follow(self, progress: Callable[[int], object]) -> Reason:
        if first := self._first():
            self._record(previous := first.z)
            for step in self.path.follow(first.z, first.tangent, self.sizes[-1]):
                progress(len(self.orbits))
                if step.ending is None:
                    self._record(step.z, previous)
                    previous = step.z
                if stop := step.ending or self._stop():
                    return stop
        return "stalled"

    def _record(self, y: Array, previous: Array | None = None) -> None:
        """Add the cycle y and any bifurcation since `previous`, and adapt the phase condition and step size to it."""
        shooting, orbit = self.shooting, self._orbit(y)
        if previous is not None:
            known = self.orbits[-1].multipliers, orbit.multipliers
            for kind, at in multiplier_crossings(self.path, previous, y, shooting.multipliers, known):
                self.orbits.append(there := self._orbit(at))
                self.points.append(SpecialPoint(kind, there.value, self.family.named(there.state), self.origin.kind))
        self.orbits.append(orbit)
        self.sizes.append(size := float(np.sqrt(shooting.logarithms(y).var(axis=0).mean())))
        shooting.anchor(y)
        self.path.units[: self.count] = self.count**0.5 * max(1, size)
        self.path.longest_step = min(LONGEST_STEP, size / 2) if size < self.sizes[-2] else LONGEST_STEP

    def _stop(self) -> Reason | None:
        before, last = self.orbits[-2:]
        if self.sizes[-1] < min(self.sizes[-2], 0.05 * max(self.sizes)):
            nearest = min(self.others, key=lambda point: abs(point.value - last.value), default=None)
            if nearest and abs(nearest.value - last.value) < 0.05 * np.ptp([orbit.value for orbit in self.orbits]):
                self.reached = nearest
                return "hopf"
        growth, stretch = np.log(last.period / before.period), last.period / min(o.period for o in self.orbits)
        if stretch > 2 and abs(last.value - before.value) < 1e-6 * self.span.width * growth:
            return "homoclinic"
        inside = self.shooting.face.inside
        if stretch > _LONGEST_PERIOD or (stretch > 2 and last.lowest[inside].min() < 1e-200):
            return "period"
        if (last.highest < 1e-6 * np.max([orbit.highest for orbit in self.orbits], axis=0))[inside].any():
            return "face"
        return None
