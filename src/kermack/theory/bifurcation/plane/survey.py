"""The plane of two parameters, divided into regimes.

Diagrams along lines across the plane give special points, and each is continued into a curve. A further line through
each band between the curves names the regimes there, and checks that no curve is missing on it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise
from typing import get_args

import numpy as np

from kermack.algebra import limits
from kermack.algebra.work import countdown
from kermack.model.changes import exact
from kermack.model.evaluation import Array
from kermack.theory.bifurcation.equilibria.arcs import Arc, Regime, regime_of
from kermack.theory.bifurcation.equilibria.branches import by_algebra, by_continuation
from kermack.theory.bifurcation.equilibria.components import NotAlgebraic
from kermack.theory.bifurcation.equilibria.continued import SHARES, units_of
from kermack.theory.bifurcation.equilibria.special_points import SpecialPoint, special_points
from kermack.theory.bifurcation.family import ParameterFamily, Span
from kermack.theory.bifurcation.plane import loci
from kermack.theory.bifurcation.plane.loci import NEAR_EDGE, BifurcationCurve, CodimensionTwo, Locus, MeetingType
from kermack.theory.bifurcation.plane.partition import Strip, bands, rising_pieces, sides_in, strips_of
from kermack.theory.context import Progress

# Shares of a range. Those near its ends catch every curve that leaves the plane.
_LINES = (0.5137, 0.0031, 0.9967, 0.2591, 0.7533)
_ROUNDS = 4
_MOST_PROVED = 5  # compartments, for stability on a line to be proved and not found in floating point
_SAME = 1e-5


@dataclass(frozen=True)
class _Line:
    """The diagram along one `axis`, with the other parameter at `level`."""

    axis: int
    level: float
    arcs: tuple[Arc, ...]
    points: tuple[SpecialPoint, ...]

    def z(self, point: SpecialPoint) -> Array:
        return np.insert(point.z, len(point.z) - self.axis, self.level)

    def regime(self, family: ParameterFamily, value: float) -> Regime:
        return regime_of(family, [arc for arc in self.arcs if arc.values[0] <= value < arc.values[-1]])


class Survey:
    def __init__(self, family: ParameterFamily, spans: Sequence[Span], progress: Progress, exact: bool) -> None:
        self.family, self.spans, self.progress = family, spans, progress
        self.exact, self.widths = [exact, exact], np.array([span.width for span in self.spans])
        self.is_over = countdown(limits.PLANE_CURVES)
        self.lines: list[_Line] = []
        self.loci: list[Locus] = []
        self.lost: list[Array] = []  # special points that lie on no curve

    def cross(self) -> None:
        """Compute the first diagrams along each axis. Where exact algebra fails they cost more, so fewer are made."""
        for axis, other in enumerate(self.spans[::-1]):
            for k, share in enumerate(_LINES):
                if k < 3 or self.exact[axis]:
                    self.line(axis, other.at(share - 1e-3), other.at(share + 1e-3))

    def line(self, axis: int, low: float, high: float) -> _Line:
        """A diagram along that axis, with the other parameter between `low` and `high`. A known one is reused."""
        if known := [line for line in self.lines if line.axis == axis and low <= line.level <= high]:
            return known[0]
        self.progress(len(self.lines), max(len(self.lines) + 2, 4 * len(_LINES)))
        span, level = self.spans[axis], round((low + high) / 2, 2 - math.floor(math.log10(high - low)))
        family = ParameterFamily(self.family.model, [span.symbol], {self.spans[1 - axis].symbol: exact(level)})
        found = None
        if self.exact[axis]:
            try:
                found = by_algebra(family, span, drawn=False, prove=family.size <= _MOST_PROVED)
            except NotAlgebraic as failure:
                failure.record("exact_branches")
                self.exact[axis] = False
        arcs = (found or by_continuation(family, span, (), lambda done, total: None, SHARES[:3])).arcs
        self.lines.append(_Line(axis, level, arcs, special_points(family, arcs, *span.ends)))
        return self.lines[-1]

    def follow(self, line: _Line) -> bool:
        """Add the curves through this line's points. Returns whether any is new."""
        count = len(self.loci)
        states = np.array([arc.states[len(arc.states) // 2] for other in self.lines for arc in other.arcs])
        for point in line.points:
            z = line.z(point)
            ends = [z, *([np.r_[list(point.joins.values()), z[-2:]]] if point.joins else [])]
            if any(locus.holds(point.type, end) for locus in self.loci for end in ends):
                continue
            room = not self.is_over() and not any((z == other).all() for other in self.lost)
            units = units_of(np.vstack([states, z[:-2]]))
            if locus := room and loci.locus_through(self.family, self.spans, units, point, z):
                self.loci.append(locus)
            else:
                self.lost.append(z)
        return len(self.loci) > count

    def divided(self) -> tuple[list[BifurcationCurve], list[Strip]]:
        crossed: set[tuple[Locus, Locus]] = set()
        for _ in range(_ROUNDS):
            for pair in combinations_with_replacement(self.loci, 2):
                if pair not in crossed:
                    loci.mark_crossings(*pair, self.widths)
                    crossed.add(pair)
            curves, changed = [curve for locus in self.loci for curve in locus.curves()], False
            strips: list[Strip] = []
            pieces = rising_pieces((curve.values for curve in curves), self.spans)
            for low, high in bands(pieces, self.spans[1]):
                line = self.line(0, low + 0.3 * (high - low), low + 0.72 * (high - low))
                if min(abs(line.level - end) for end in self.spans[1].ends) > NEAR_EDGE * self.widths[1]:
                    changed |= self.follow(line)
                q, sides = sides_in(pieces, (low, high), self.spans[0])
                strips += strips_of(q, sides, self._regimes(line, [np.interp(line.level, q, side) for side in sides]))
            if not changed:
                break
        return curves, strips

    def _regimes(self, line: _Line, edges: list[float]) -> list[Regime]:
        """The regime between each two edges. The line's bifurcation points replace the edges if they are as many."""
        if len(line.points) == len(edges) - 2:
            edges = [edges[0], *(point.value for point in line.points), edges[-1]]
        return [line.regime(self.family, (a + b) / 2) for a, b in pairwise(edges)]

    def meetings(self, curves: list[BifurcationCurve]) -> list[CodimensionTwo]:
        """The codimension-two points inside the plane. Marks at one place are one point, of the most special type."""
        marks = [(kind, locus.at(s)) for locus in self.loci for s, kind in locus.marks.items()]
        found: list[CodimensionTwo] = []
        for kind, values in sorted(marks, key=lambda mark: get_args(MeetingType).index(mark[0])):
            if self._to_edge(values) >= _SAME and all(self._gap(values, other.values) > _SAME for other in found):
                names = {c.type for c in curves for side in (0, -1) if self._gap(values, c.values[side]) <= _SAME}
                found.append(CodimensionTwo(kind, (float(values[0]), float(values[1])), tuple(sorted(names))))
        return sorted(found, key=lambda meeting: meeting.values)

    def _gap(self, a: Array, b: Array | tuple[float, float]) -> float:
        return float(abs((a - np.array(b)) / self.widths).max())

    def _to_edge(self, values: Array) -> float:
        """The distance to the edge of the plane, as a share of a range."""
        return float((abs(values - np.transpose([span.ends for span in self.spans])) / self.widths).min())

    def stalls(self) -> list[Array]:
        ends = [(locus.trace.endings[side], locus.trace.points[side, -2:]) for locus in self.loci for side in (0, -1)]
        return [at for why, at in ends if why in ("stalled", "long") and self._to_edge(at) > NEAR_EDGE]
