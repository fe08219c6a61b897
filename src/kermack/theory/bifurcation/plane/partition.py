"""The regions between curves in a plane (p, q), from bands of q in which no curve ends, turns or crosses another."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise, product

import numpy as np

from kermack.algebra.matrices import reachable
from kermack.model.evaluation import Array
from kermack.theory.bifurcation.equilibria.arcs import Regime
from kermack.theory.bifurcation.family import Span

THIN = 1e-7  # of a range: what is narrower than this is rounding
_SHORT = 1e-5


@dataclass(frozen=True, eq=False)
class Strip:
    """The points with left(q) < p < right(q)."""

    regime: Regime
    q: Array
    left: Array
    right: Array


@dataclass(frozen=True, eq=False)
class RegimeRegion:
    """A connected part of the plane with one regime. `extent` bounds each parameter, and `share` is of the area."""

    regime: Regime
    extent: tuple[tuple[float, float], tuple[float, float]]
    share: float
    strips: tuple[Strip, ...] = field(repr=False)


def rising_pieces(polygons: Iterable[Array], spans: Sequence[Span]) -> list[Array]:
    """Each polygon cut where q turns, with q ascending. A level piece is left as its two ends."""
    pieces = []
    for polygon in polygons:
        polygon = polygon.copy()
        for side, edge in product((0, -1), spans[1].ends):  # a curve may be singular on the edge, and stop short of it
            if abs(polygon[side, 1] - edge) < _SHORT * spans[1].width:
                polygon[side, 1] = edge
        rises = np.diff(polygon[:, 1])
        sloping = np.flatnonzero(abs(rises) > 1e-13 * spans[1].width)
        turns = [int(b) for a, b in pairwise(sloping) if rises[a] * rises[b] < 0]
        for start, end in pairwise([0, *turns, len(polygon) - 1]):
            piece = polygon[start : end + 1]
            pieces.append(piece if piece[0, 1] <= piece[-1, 1] else piece[::-1])
    return pieces


def bands(pieces: Sequence[Array], span: Span) -> list[tuple[float, float]]:
    edges = [span.ends[0]]
    for q in sorted(float(piece[side, 1]) for piece in pieces for side in (0, -1)):
        if edges[-1] + THIN * span.width < q < span.ends[1] - THIN * span.width:
            edges.append(q)
    return list(pairwise([*edges, span.ends[1]]))


def sides_in(pieces: Sequence[Array], band: tuple[float, float], span: Span) -> tuple[Array, Array]:
    """Values of q across the band, and p at them on each curve from left to right, the plane's own edges included."""
    middle = sum(band) / 2
    passing = [piece for piece in pieces if piece[0, 1] < middle < piece[-1, 1]]
    q = np.unique(np.concatenate([[*band, middle], *(piece[:, 1].clip(*band) for piece in passing)]))
    sides = sorted((np.interp(q, piece[:, 1], piece[:, 0]) for piece in passing), key=lambda p: np.interp(middle, q, p))
    return q, np.maximum.accumulate([np.full(len(q), span.ends[0]), *sides, np.full(len(q), span.ends[1])])


def strips_of(q: Array, sides: Array, regimes: Sequence[Regime]) -> Iterator[Strip]:
    start = 0
    for k, regime in enumerate(regimes, 1):
        if k == len(regimes) or regimes[k] != regime:
            yield Strip(regime, q, sides[start], sides[k])
            start = k


def regions_of(strips: Sequence[Strip], spans: Sequence[Span]) -> tuple[RegimeRegion, ...]:
    """The strips joined into connected regions of one regime, the largest first."""
    strips = [strip for strip in strips if (strip.right - strip.left).max() > 0]
    touching: dict[Strip, list[Strip]] = {strip: [] for strip in strips}
    for a, b in combinations(strips, 2):
        below, above = (a, b) if a.q[0] < b.q[0] else (b, a)
        overlap = min(below.right[-1], above.right[0]) - max(below.left[-1], above.left[0])
        narrow, wide = sorted([below.right[-1] - below.left[-1], above.right[0] - above.left[0]])
        # Slivers along a tangency are thinner than the polygons are accurate.
        slack = -1e-4 if narrow < 1e-4 * spans[0].width else THIN
        is_tip = slack < 0 and wide > 1e-2 * spans[0].width
        if a.regime == b.regime and below.q[-1] == above.q[0] and overlap > slack * spans[0].width and not is_tip:
            touching[a].append(b)
            touching[b].append(a)
    regions, placed = [], set()
    for strip in (strip for strip in strips if strip not in placed):
        found = reachable(touching, [strip])
        placed |= found
        regions.append(_region([other for other in strips if other in found], spans))
    return tuple(sorted(regions, key=lambda region: -region.share))


def _region(strips: list[Strip], spans: Sequence[Span]) -> RegimeRegion:
    across = float(min(s.left.min() for s in strips)), float(max(s.right.max() for s in strips))
    up = float(min(s.q[0] for s in strips)), float(max(s.q[-1] for s in strips))
    area = sum(float(np.trapezoid(s.right - s.left, s.q)) for s in strips)
    return RegimeRegion(strips[0].regime, (across, up), area / (spans[0].width * spans[1].width), tuple(strips))
