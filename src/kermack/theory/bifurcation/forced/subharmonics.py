"""Every branch of periodic orbits that can be reached from some known ones, through invasions and period doublings."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from kermack.algebra import limits
from kermack.algebra.work import countdown
from kermack.model.evaluation import Array
from kermack.numerics.curves import SolutionCurve, traced
from kermack.theory.bifurcation.cycles.orbit_branches import BranchOrbit, End, OrbitBranch, Reason, multiplier_crossings
from kermack.theory.bifurcation.equilibria.special_points import SpecialPoint
from kermack.theory.bifurcation.family import Kind
from kermack.theory.bifurcation.forced.forcing import ForcedShooting, Forcing
from kermack.theory.bifurcation.normal_forms import Way

LONGEST = 8  # periods of the forcing in one orbit
_FADED = 1e-5  # of its greatest size on the branch: the compartment has emptied
_SAME = 0.02  # in the units of a path: a few times what a chord strays from its branch
_DEEPEST = -600  # the least logarithm of a compartment that is followed
_Seed = tuple[ForcedShooting, Array]  # an orbit from which to follow a branch


@dataclass(frozen=True, eq=False)
class _Junction:
    """A special point, from which another branch may start, or on which one may end."""

    loop: ForcedShooting
    y: Array
    orbit: BranchOrbit
    point: SpecialPoint


class Branches:
    """The branches of periodic orbits that have been `found` so far, from the orbits given to `add`."""

    def __init__(self, forcing: Forcing) -> None:
        self.forcing, self.family = forcing, forcing.family
        self.found: list[OrbitBranch] = []
        self._traces: list[tuple[ForcedShooting, SolutionCurve]] = []
        self._junctions: list[_Junction] = []
        self.is_over = countdown(limits.ORBIT_BRANCHES)

    def add(self, nodes: Array, value: float) -> None:
        """Follow the branch through the orbit near these states, which are a period apart, and all that leave it."""
        loop = ForcedShooting(self.forcing, nodes)
        guess = loop.packed(nodes, value)
        if self.is_over() or not np.isfinite(guess).all() or self._is_known(loop, guess):
            return
        y = loop.path.corrected(guess, np.eye(len(guess))[-1], reach=0.5)
        if y is not None and (abs(loop.multipliers(y) - 1) > 1e-7).all() and _is_least_period(loop, y):
            self._follow(loop, y)

    def _is_known(self, loop: ForcedShooting, y: Array) -> bool:
        shifted = [np.append(np.roll(loop.logarithms(y), k, axis=0), y[-1]) for k in range(loop.count)]
        return any(
            _are_alike(loop, other) and any(_gap(trace, z) < _SAME for z in shifted) for other, trace in self._traces
        )

    def _follow(self, loop: ForcedShooting, start: Array) -> None:
        if self.is_over() or self._is_known(loop, start):
            return
        watch = _Watch(loop, start, self.is_over)
        if (trace := traced(loop.path, start, watch.goes_on)) is None:
            return
        self._traces.append((loop, trace))
        reasons = [trace.endings[side] or watch.stops[trace.points[side].tobytes()] for side in (0, -1)]
        points = trace.points[int(reasons[0] == "doubling") : len(trace.points) - int(reasons[1] == "doubling")]
        kind: Kind = self.family.kind_of(watch.orbit(start).highest)
        orbits, junctions = [watch.orbit(points[0])], []
        for a, b in pairwise(points):
            known = watch.orbit(a).multipliers, watch.orbit(b).multipliers
            for name, y in multiplier_crossings(loop.path, a, b, loop.multipliers, known):
                orbits.append(orbit := loop.orbit(y))
                point = SpecialPoint(name, orbit.value, self.family.named(orbit.state), kind, periods=loop.count)
                junctions.append(_Junction(loop, y, orbit, point))
            orbits.append(watch.orbit(b))
        ends = [self._end(orbits[side].value, reason) for side, reason in zip((0, -1), reasons, strict=True)]
        if orbits[0].value > orbits[-1].value:
            orbits, ends = orbits[::-1], ends[::-1]
        onward = [_branching(junction) for junction in junctions]
        self._junctions += junctions
        self.found.append(OrbitBranch(kind, tuple(orbits), tuple(p for p, _ in onward), (ends[0], ends[1]), loop.count))
        for point, seed in onward:
            if seed and not self._has_arrived(seed[0], point):
                self._follow(*seed)

    def _has_arrived(self, loop: ForcedShooting, point: SpecialPoint) -> bool:
        """Whether a known branch with this loop's period and occupied compartments already ends at the point."""
        return any(
            end.reason == "face" and abs(end.value - point.value) < 1e-4 * self.forcing.span.width
            for branch, (other, _) in zip(self.found, self._traces, strict=True)
            if _are_alike(loop, other)
            for end in branch.ends
        )

    def joined(self) -> Iterator[OrbitBranch]:
        """Each branch, carried on to the special points at which it ends."""
        for branch, (loop, _) in zip(self.found, self._traces, strict=True):
            orbits, ends = list(branch.orbits), list(branch.ends)
            for side in (0, -1):
                if junction := self._reached(loop, orbits[side], ends[side].reason):
                    orbits.insert(len(orbits) if side else 0, _repeated(junction, loop))
                    ends[side] = replace(ends[side], value=junction.point.value)
            yield replace(branch, orbits=tuple(orbits), ends=(ends[0], ends[1]))

    def _reached(self, loop: ForcedShooting, last: BranchOrbit, reason: Reason) -> _Junction | None:
        """The invasion or doubling on which the branch ends."""
        if reason == "face":
            fits = [j for j in self._junctions if j.point.type == "transcritical" and j.loop is not loop]
        else:
            fits = [j for j in self._junctions if j.point.type == "period-doubling" and reason == "doubling"]
            fits = [j for j in fits if 2 * j.loop.count == loop.count]
        nearest = min(fits, key=lambda j: abs(j.point.value - last.value), default=None)
        reach = (1e-3 if reason == "face" else 0.03) * self.forcing.span.width
        return nearest if nearest and abs(nearest.point.value - last.value) < reach else None

    def _end(self, value: float, reason: Reason) -> End:
        """A branch that stops very near an end of the range ends there, as when the vaccinated vanish at coverage 0."""
        edge = float(min(self.forcing.ends, key=lambda end: abs(end - value)))
        at_edge = reason in ("face", "stalled", "infinite") and abs(edge - value) < 1e-4 * self.forcing.span.width
        return End(edge, "range") if at_edge else End(value, reason)


class _Watch:
    """Keeps the orbits along a branch, and says where it must stop."""

    def __init__(self, loop: ForcedShooting, start: Array, is_over: Callable[[], bool]) -> None:
        self.loop, self.start, self._previous, self.is_over = loop, start, start, is_over
        self._orbits: dict[bytes, BranchOrbit] = {}
        self.stops: dict[bytes, Reason] = {}
        self._largest = self.orbit(start).highest

    def orbit(self, y: Array) -> BranchOrbit:
        if y.tobytes() not in self._orbits:
            self._orbits[y.tobytes()] = self.loop.orbit(y)
        return self._orbits[y.tobytes()]

    def goes_on(self, y: Array) -> bool:
        if reason := self._stop(y):
            self.stops[y.tobytes()] = reason
        return reason is None

    def _stop(self, y: Array) -> Reason | None:
        loop, highest = self.loop, self.orbit(y).highest
        previous = min(self._previous, self.start, key=lambda other: loop.path.distance(y, other))
        self._previous, self._largest = y, np.fmax(self._largest, highest)
        # Through a period doubling, the two halves of the orbit change places.
        if loop.count % 2 == 0 and _asymmetry(loop, y, 2) @ _asymmetry(loop, previous, 2) <= 0:
            return "doubling"
        if (highest < _FADED * self._largest)[loop.face.inside].any():
            return "face"
        if (highest > 1e13 * self.orbit(self.start).highest[:-1].max())[loop.face.inside].any():
            return "infinite"
        return "deep" if y[:-1].min(initial=0) < _DEEPEST else "long" if self.is_over() else None


def _are_alike(a: ForcedShooting, b: ForcedShooting) -> bool:
    return a.count == b.count and bool((a.face.occupied == b.face.occupied).all())


def _gap(trace: SolutionCurve, y: Array) -> float:
    """The scaled distance from y to the polygon through the points of the trace."""
    points = (trace.points - y) / trace.path.units
    chords = np.diff(points, axis=0)
    shares = (-(points[:-1] * chords).sum(axis=1) / (chords**2).sum(axis=1).clip(1e-300)).clip(0, 1)
    return float(np.linalg.norm(points[:-1] + shares[:, None] * chords, axis=1).min())


def _asymmetry(loop: ForcedShooting, y: Array, parts: int) -> Array:
    return (loop.logarithms(y) - np.roll(loop.logarithms(y), loop.count // parts, axis=0)).ravel()


def _is_least_period(loop: ForcedShooting, y: Array) -> bool:
    divisors = (k for k in range(2, loop.count + 1) if loop.count % k == 0)
    return all(abs(_asymmetry(loop, y, k)).max() > 1e-4 for k in divisors)


def _repeated(junction: _Junction, loop: ForcedShooting) -> BranchOrbit:
    """The orbit at a junction, gone round as often as it takes to last as long as the loop's orbits."""
    times, orbit = max(1, loop.count // junction.loop.count), junction.orbit
    return replace(orbit, period=times * orbit.period, multipliers=orbit.multipliers**times)


def _branching(junction: _Junction) -> tuple[SpecialPoint, _Seed | None]:
    """The point with its direction, and an orbit of the branch that starts there."""
    loop, y, point = junction.loop, junction.y, junction.point
    is_doubling = point.type == "period-doubling" and 2 * loop.count <= LONGEST
    if not is_doubling and point.type != "transcritical":
        return point, None
    nodes, change = loop.nodes(y), loop.mode(y, -1 if is_doubling else 1)
    relative = abs(change / np.where(nodes > 0, nodes, np.inf)).max()
    change /= relative or 100 * abs(change).max() / (nodes.max() or 1.0)
    return (point, _doubled(loop, y, change)) if is_doubling else _invaded(loop, y, point, change)


def _doubled(loop: ForcedShooting, y: Array, change: Array) -> _Seed | None:
    """An orbit of twice the period beside y, whose halves differ from it by opposite multiples of `change`."""
    nodes = np.tile(loop.nodes(y), (2, 1))
    new, change = ForcedShooting(loop.forcing, nodes), np.vstack([change, -change]) * (nodes[0] > 0)
    rest = new.packed(nodes, y[-1])
    heading = new.packed(nodes + 0.01 * change, y[-1]) - rest
    return _seed(new, new.path.corrected(rest + heading, heading, reach=1.0))


def _invaded(loop: ForcedShooting, y: Array, point: SpecialPoint, change: Array) -> tuple[SpecialPoint, _Seed | None]:
    """The transcritical point with its invaders and direction, and an orbit beside y on the other branch."""
    change = change * (np.sign(change[0, loop.face.outside].sum()) or 1)
    is_new = ~loop.face.occupied & (change[0] > 1e-9 * abs(change[0, loop.face.outside]).max(initial=0))
    invading, nodes = loop.family.invading(is_new), loop.nodes(y) + 1e-4 * change * (is_new | loop.face.occupied)
    point = replace(point, invaders=loop.family.names(invading))
    # One period fills the compartments that only a second infection reaches.
    guess, _ = loop.forcing.linearised(nodes, np.full(len(nodes), y[-1]))
    if not np.isfinite(guess).all():
        return point, None
    new = ForcedShooting(loop.forcing, guess)
    heading = np.append(np.tile((invading if invading.any() else change[0])[new.face.inside], new.count), 0.0)
    found = new.path.corrected(new.packed(guess, y[-1]), heading, reach=30.0) if heading.any() else None
    if found is not None and is_new.any() and abs(found[-1] - y[-1]) > 1e-11 * loop.forcing.span.width:
        point = replace(point, direction=_direction(loop, y, found[-1]))
    return point, _seed(new, found)


def _seed(loop: ForcedShooting, y: Array | None) -> _Seed | None:
    return (loop, y) if y is not None and loop.forcing.ends[0] < y[-1] < loop.forcing.ends[1] else None


def _direction(loop: ForcedShooting, y: Array, value: float) -> Way | None:
    """Backward if the new branch, which is at `value`, lies where the invaders cannot grow from rarity."""
    beside = np.append(y[:-1], y[-1] + np.sign(value - y[-1]) * 1e-6 * loop.forcing.span.width)
    if (found := loop.path.corrected(beside, np.eye(len(y))[-1])) is None:
        return None
    multipliers = loop.multipliers(found)
    return "forward" if multipliers[abs(multipliers - 1).argmin()].real > 1 else "backward"
