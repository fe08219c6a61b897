"""Curves of special points in two parameters: the equilibrium equations and one test function, followed together."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from sympy.core.relational import Relational

from kermack.algebra.matrices import irreducible_blocks
from kermack.model.evaluation import Array, Rows
from kermack.numerics.brackets import bracketed_zero
from kermack.numerics.curves import SolutionCurve, traced
from kermack.numerics.newton import newton
from kermack.numerics.spectra import ordered_eigenvalues
from kermack.theory.bifurcation.equilibria.continued import path_on
from kermack.theory.bifurcation.equilibria.special_points import SpecialPoint
from kermack.theory.bifurcation.family import Face, ParameterFamily, Span
from kermack.theory.bifurcation.normal_forms import Way, hopf, invasion
from kermack.theory.bifurcation.transcritical.direction import is_threshold

CurveType = Literal["threshold", "transcritical", "fold", "hopf", "border"]
MeetingType = Literal["reversal", "cusp", "bogdanov-takens", "bautin", "crossing", "end"]  # the most telling first
Factors = Callable[[Array], NDArray]  # of z; the test function is their product

_DIFFERENCE = 1e-6
NEAR_EDGE = 2e-3  # of a range
_STRIDE = 4  # the dearer coefficients are watched at every so many points


@dataclass(frozen=True, eq=False)
class BifurcationCurve:
    """Rows of the two parameters. A `threshold` is where R0 = 1; other transcritical curves are other invasions."""

    type: CurveType
    values: Array = field(repr=False)
    direction: Way | None = None


@dataclass(frozen=True)
class CodimensionTwo:
    """At a reversal a = 0: the bifurcation changes between forward and backward, and a curve of folds begins."""

    type: MeetingType
    values: tuple[float, float]
    curves: tuple[str, ...]


@dataclass(eq=False)
class Locus:
    """A curve of bifurcations z(s). `marks` are its codimension-two points, and `turns` a parameter's extremes."""

    type: CurveType
    face: Face
    trace: SolutionCurve
    reach: tuple[float, float]  # the part of the trace that counts
    marks: dict[float, MeetingType]
    turns: list[float]

    def at(self, s: float) -> Array:
        return self.trace.at(s)[-2:]

    def holds(self, kind: str, z: Array) -> bool:
        is_alike = kind == self.type or {kind, self.type} == {"fold", "border"}
        return is_alike and np.array_equal(z[:-2] != 0, self.face.occupied) and self.trace.holds(z[self.face.columns])

    def curves(self) -> Iterator[BifurcationCurve]:
        """Its pieces between the marks."""
        (low, high), start = self.reach, 0
        every = (*range(self.trace.last), *self.marks, *self.turns, high, low)
        places = sorted({float(s) for s in every if low <= s <= high})
        for k, s in enumerate(places):
            if k > start and (s in self.marks or k == len(places) - 1):
                values = np.array([self.at(place) for place in places[start : k + 1]])
                yield self._piece(values, self.face.embedded(self.trace.at((places[start] + s) / 2)))
                start = k

    def _piece(self, values: Array, z: Array) -> BifurcationCurve:
        family = self.face.family
        if self.type != "transcritical" or (found := invasion(self.face, z)) is None:
            return BifurcationCurve(self.type, values)
        infects = (np.array(list(found.right.values()))[family.infected] > 0).any()
        is_r0 = family.kind_of(z) == "disease-free" and infects and is_threshold(family, z)
        way: Way = "backward" if found.a > 1e-14 * abs(found.b) else "forward"
        return BifurcationCurve("threshold" if is_r0 else "transcritical", values, way)


def _sums(values: NDArray) -> NDArray:
    i, j = np.triu_indices(values.shape[-1], 1)
    return values[..., i] + values[..., j]


def _square_frequency(values: NDArray) -> float:
    """The product of the two eigenvalues whose sum is nearest to zero. It is negative at a neutral saddle."""
    a, b = min(combinations(values, 2), key=lambda pair: abs(pair[0] + pair[1]))
    return float((a * b).real)


def _spectrum_of(point: SpecialPoint, face: Face, z: Array) -> Factors:
    """The eigenvalues of the block of the Jacobian in which the bifurcation takes place."""
    field = face.family.field
    if point.type != "transcritical" or not len(face.outside):
        return lambda z: ordered_eigenvalues(face.linear(field.jacobian(z)))
    across = face.transversal(field.jacobian(z))
    block = min(irreducible_blocks(across), key=lambda b: abs(ordered_eigenvalues(across[np.ix_(b, b)])).min())
    return lambda z: ordered_eigenvalues(face.transversal(field.jacobian(z))[..., block, :][..., block])


def _switch_at(family: ParameterFamily, z: Array) -> Factors | None:
    """The difference between the sides of a condition in the equations, if one is zero here."""
    tests = {test for rate in family.model.vector_field.values() for test in rate.atoms(Relational)}
    for test in sorted(tests, key=str):
        gap, size = family.function([test.lhs - test.rhs, abs(test.lhs) + abs(test.rhs)])(z)
        if abs(gap) <= 1e-7 * size and test.free_symbols & {*family.compartments, *family.varied}:
            return family.function([test.lhs - test.rhs])
    return None


def _augmented(face: Face, factors: Factors, units: Array) -> Callable[[Array], tuple[Array, Array]]:
    """The equilibrium equations and the test function, whose gradient is by central differences."""

    def system(y: Array) -> tuple[Array, Array]:
        steps = _DIFFERENCE * np.maximum(units, np.append(abs(y[:-2]), [0, 0]))
        steps[:-2] = np.minimum(steps[:-2], abs(y[:-2]) / 2)
        with np.errstate(all="ignore"):
            found = factors(face.embedded(np.vstack([y, y + np.diag(steps), y - np.diag(steps)])))
            # Newton's method does not mind the scale of an equation, so each factor is kept near 1.
            test = np.prod(found / np.maximum(np.sort(abs(found), axis=0)[-1], 1e-300), axis=-1).real
            slope = (test[1 : len(y) + 1] - test[len(y) + 1 :]) / (2 * steps)
        gap, jacobian = face.system(y)
        return np.append(gap, test[0]), np.vstack([jacobian, slope])

    return system


def locus_through(
    family: ParameterFamily, spans: Sequence[Span], units: Array, point: SpecialPoint, z: Array
) -> Locus | None:
    """The curve through a bifurcation `point`, which is z in both parameters. None if no test function fits it."""
    face, switch = family.face_of(z), _switch_at(family, z) if point.type in ("fold", "border") else None
    spectrum = _spectrum_of(point, face, z)
    is_hopf = point.type == "hopf"
    if not switch and (point.type not in ("transcritical", "fold", "hopf") or spectrum(z).size < (2 if is_hopf else 1)):
        return None
    factors = switch or ((lambda z: _sums(spectrum(z))) if is_hopf else spectrum)
    path = path_on(face, spans, units)
    path.system, path.most_steps = _augmented(face, factors, path.units), 800

    def frequency(y: Array) -> float:
        return _square_frequency(spectrum(face.embedded(y))) if is_hopf else 1.0

    start, heading = z[face.columns], path.tangent(z[face.columns])
    if heading is None or path.corrected(start, heading, reach=1e-6) is None:
        return None
    if (trace := traced(path, start, lambda y: frequency(y) > 0)) is None:
        return None
    trace = _to_the_edge(_to_the_edge(trace).reversed()).reversed()
    kind: CurveType = point.type  # type: ignore[assignment]
    locus = Locus(kind, face, trace, (0, trace.last), {}, [])
    _mark_ends(locus, frequency)
    _mark_turns(locus)
    if not switch and not point.joins:
        _mark_degeneracies(locus, spectrum)
    return locus


def _to_the_edge(trace: SolutionCurve) -> SolutionCurve:
    """Where a rate is zero the equations may be singular. A curve that falters close to such an edge is led onto it."""
    box, last = np.array([trace.path.low[-2:], trace.path.high[-2:]]), trace.points[-1, -2:]
    side, axis = np.unravel_index(abs((last - box) / trace.path.units[-2:]).argmin(), box.shape)
    is_near = abs(trace.points[:, axis - 2] - box[side, axis]) < NEAR_EDGE * trace.path.units[axis - 2]
    if trace.endings[1] not in ("stalled", "long") or not is_near[-1] or is_near.all():
        return trace
    count = np.flatnonzero(~is_near)[-1] + 2
    points = trace.points[:count].copy()
    points[-1, axis - 2] = box[side, axis]
    return SolutionCurve(trace.path, points, trace.tangents[:count], (trace.endings[0], "stalled"))


def _mark_ends(locus: Locus, frequency: Callable[[Array], float]) -> None:
    trace, reach = locus.trace, list(locus.reach)
    for side, ending in enumerate(trace.endings):
        if ending is None:
            a = float((trace.last - 1) * side)
            reach[side] = bracketed_zero(lambda s: frequency(trace.at(s)), a, a + 1, tolerance=1e-11)
            locus.marks[reach[side]] = "bogdanov-takens"
        elif ending == "face":
            locus.marks[float(reach[side])] = "end"
    locus.reach = reach[0], reach[1]


def _mark_turns(locus: Locus) -> None:
    """Find where either parameter is extreme along the curve. On a curve of folds, both are so at a cusp."""
    trace = locus.trace
    locus.turns = [*trace.turns(-2), *trace.turns(-1)]
    for s in locus.turns if locus.type == "fold" else ():
        tangent = trace.path.tangent(trace.at(s))
        is_marked = any(abs(s - other) < 0.1 for other, kind in locus.marks.items() if kind == "cusp")
        if tangent is not None and abs(tangent / trace.path.units)[-2:].max() < 1e-6 and not is_marked:
            locus.marks[s] = "cusp"


def _mark_degeneracies(locus: Locus, spectrum: Factors) -> None:
    """Mark the Bogdanov-Takens points of a fold, the Bautin points of a Hopf curve, or the zeros of a."""
    face, trace = locus.face, locus.trace

    def coefficient(y: Array) -> float:
        z = face.embedded(y)
        if locus.type == "fold":  # the product of the other eigenvalues
            return float(np.prod([x / (1 + abs(x)) for x in sorted(spectrum(z), key=abs)[1:]]).real)
        if locus.type == "hopf":
            return found.lyapunov if (found := hopf(face.family, z)) else np.nan
        return crossing.a if (crossing := invasion(face, z)) else np.nan

    low, high = int(locus.reach[0]) + 1, int(np.ceil(locus.reach[1])) - 1
    ends = [k for k, ending in zip((0, trace.last), trace.endings, strict=True) if ending in ("range", "closed")]
    values = np.full(trace.last + 1, np.nan)
    for k in {*range(low, high + 1, _STRIDE), *ends, min(low + 1, trace.last), max(high, 0)}:
        values[k] = coefficient(trace.points[k])
    name: MeetingType = {"fold": "bogdanov-takens", "hopf": "bautin"}.get(locus.type, "reversal")  # type: ignore[assignment]
    for s in trace.zeros(coefficient, values):
        near = np.nanmax(abs(values[max(0, int(s) - _STRIDE) : int(s) + _STRIDE + 2]), initial=0)
        if abs(coefficient(trace.at(s))) < 1e-4 * near:  # and not a pole
            locus.marks[s] = name


def mark_crossings(a: Locus, b: Locus, widths: Array) -> None:
    """Mark where two curves cross. Newton's method refines each crossing of their polygons, and rejects tangencies."""
    first, second = (locus.trace.points[:, -2:] / widths for locus in (a, b))
    u, v, offset = np.diff(first, axis=0)[:, None], np.diff(second, axis=0)[None], second[None, :-1] - first[:-1, None]

    def cross(x: Array, y: Array) -> Array:
        return x[..., 0] * y[..., 1] - x[..., 1] * y[..., 0]

    with np.errstate(all="ignore"):
        s, t = cross(offset, v) / cross(u, v), cross(offset, u) / cross(u, v)
    for i, j in np.argwhere((s >= 0) & (s < 1) & (t >= 0) & (t < 1)):
        if (a is not b or i + 1 < j) and (found := _refined(a, b, np.array([i + s[i, j], j + t[i, j]]), widths)):
            for locus, place in zip((a, b), found, strict=True):
                locus.marks.setdefault(place, "crossing")


def _refined(a: Locus, b: Locus, places: Array, widths: Array) -> tuple[float, float] | None:
    """The places on each curve at which they cross, from rough ones. None if they only touch, or meet at an end."""
    low, high = np.transpose([a.reach, b.reach])

    def system(s: Array, _: Rows) -> tuple[Array, Array, Array]:
        here, ahead = (np.column_stack([a.at(p), -b.at(q)]) / widths[:, None] for p, q in (s[0], s[0] + 1e-4))
        slopes = (ahead - here) / 1e-4
        is_across = abs(np.linalg.det(slopes)) > 1e-4 * np.linalg.norm(slopes, axis=0).prod()
        return np.where(is_across, here.sum(axis=1), np.nan)[None], slopes[None], np.ones((1, 2))

    def inside(s: Array) -> Array:
        return np.where((low + 1e-4 < s) & (s < high - 1e-4), s, np.nan)

    start = inside(places[None])
    s, found = newton(system, start, tolerance=1e-7, iterations=6, move=lambda s, step, _: inside(s + step))
    return (float(s[0, 0]), float(s[0, 1])) if found[0] else None
