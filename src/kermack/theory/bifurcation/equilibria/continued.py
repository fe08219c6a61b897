"""Arcs by continuation, from every equilibrium found at several values and from every branch point on the way."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kermack.algebra import limits
from kermack.algebra.work import omit, with_patience
from kermack.model.changes import with_values
from kermack.model.evaluation import Array
from kermack.numerics.continuation import Continuation
from kermack.numerics.crossings import crossings
from kermack.numerics.curves import SolutionCurve, traced
from kermack.numerics.spectra import ordered_eigenvalues
from kermack.theory.bifurcation.equilibria.arcs import Arc, count_unstable
from kermack.theory.bifurcation.family import Face, ParameterFamily, Span, spectrum
from kermack.theory.bifurcation.normal_forms import invasion
from kermack.theory.context import Progress, is_large, positions
from kermack.theory.equilibria.multistart import searched_equilibria
from kermack.theory.equilibria.steady_states import equilibria

SHARES = (0.5137, 0.0213, 0.9786, 0.2591, 0.7533, 0.1319, 0.3877, 0.6341, 0.8713)  # of the range, for the searches
_SAME = 2e-5  # the scaled distance within which points of two curves are one


def seeds_of(family: ParameterFamily, span: Span, shares: Sequence[float], progress: Progress) -> list[Array]:
    """The isolated equilibria at those shares of the range: by exact algebra until it fails, and then by search."""
    found, certify = [], not is_large(family.model)
    for done, share in enumerate(shares):
        progress(done, len(shares) + 3)
        value = float(f"{span.at(share):.{max(4, 5 + int(np.log10(max(map(abs, span.ends)) / span.width)))}g}")
        model = with_values(family.model, {**family.fixed, span.symbol: value})
        if certify:
            listed = equilibria(model)
            points, certify = [e.point(model) for e in listed.found if e.continuum is None], listed.complete
        else:
            points = list(searched_equilibria(model))
        found += [np.append(point[positions(model, family.compartments)], value) for point in points]
    return found


def units_of(states: Array) -> Array:
    """A typical size for each compartment."""
    overall = np.median(states[states > 0]) if (states > 0).any() else 1.0
    return np.array([np.median(column[column > 0]) if column.any() else overall / 10 for column in states.T])


def path_on(face: Face, spans: Sequence[Span], units: Array) -> Continuation:
    """The continuation of equilibria within a face, as the parameters go over their spans."""
    free, (low, high) = np.full(len(face.inside), np.inf), np.transpose([span.ends for span in spans])
    units = np.r_[units[face.inside], [span.width for span in spans]]
    positive = np.arange(len(units)) < len(free)
    return Continuation(face.system, units, np.r_[-free, low], np.r_[free, high], positive=positive)


@dataclass
class _Curve:
    face: Face
    trace: SolutionCurve
    cuts: dict[float, Array]  # z at the ends, the turns and the crossings of eigenvalues, by s


def followed_arcs(family: ParameterFamily, span: Span, seeds: list[Array]) -> tuple[tuple[Arc, ...], tuple[float, ...]]:
    """The arcs through the seeds, and the values of the parameter at which a branch could not be followed further."""
    pending = [z for z in seeds if _is_isolated(family, z)]
    units = units_of(np.array([z[:-1] for z in pending]).reshape(-1, family.size))
    curves: list[_Curve] = []
    while pending and len(curves) < with_patience(limits.MOST_CURVES):
        z = pending.pop(int(np.argmin([np.count_nonzero(z[:-1]) for z in pending])))
        face = family.face_of(z)
        if any((c.face.occupied == face.occupied).all() and c.trace.holds(z[face.columns]) for c in curves):
            continue
        if trace := traced(path_on(face, [span], units), z[face.columns]):
            curve, branch_points = _cut(face, trace)
            curves.append(curve)
            pending += [start for s in branch_points for start in _switched(curve, s, span, units)]
    if pending:
        omit("branches")
    _join(curves, np.append(units, span.width))
    ends = [(c.trace.endings[side], c.trace.points[side, -1]) for c in curves for side in (0, -1)]
    stalls = [float(p) for why, p in ends if why in ("stalled", "long")]
    inside = sorted(p for p in stalls if min(abs(p - end) for end in span.ends) > _SAME * span.width)
    return tuple(arc for curve in curves for arc in _arcs(curve, span)), tuple(inside)


def _is_isolated(family: ParameterFamily, z: Array) -> bool:
    face = family.face_of(z)
    # In a closed outbreak, a state with nobody recovered is alone on its face but not beside it.
    filled = z + np.eye(len(z))[face.outside] * 0.01 * z[:-1].max()
    if z[:-1].any() and (family.field(filled)[:, : family.size] == 0).all(axis=1).any():
        return False
    sizes = abs(ordered_eigenvalues(face.linear(family.field.jacobian(z))))
    return not len(sizes) or bool(sizes.min() > 1e-11 * sizes.max())


def _cut(face: Face, trace: SolutionCurve) -> tuple[_Curve, list[float]]:
    """The curve cut at its special points, and its branch points: where an eigenvalue crosses zero without a fold."""
    family, turns = face.family, list(trace.turns(-1))
    places = np.arange(trace.last + 1.0)[int(trace.endings[0] == "face") : trace.last + int(trace.endings[1] != "face")]

    def at(s: float) -> np.ndarray:
        return spectrum(family, face.embedded(trace.at(s)))

    found = crossings(at, places, np.array([at(s) for s in places])) if len(places) else []
    apart = [s for s in found if all(trace.path.distance(trace.at(s), trace.at(turn)) > 2e-6 for turn in turns)]
    cuts = {s: face.embedded(trace.at(s)) for s in sorted([0.0, *turns, *apart, float(trace.last)])}
    return _Curve(face, trace, cuts), [s for s in apart if not min(at(s), key=lambda x: abs(x.real)).imag]


def _switched(curve: _Curve, s: float, span: Span, units: Array) -> Iterator[Array]:
    """Points of the other branch through a branch point: into a larger face, or across this one."""
    face, family, z = curve.face, curve.face.family, curve.cuts[s]
    across = abs(ordered_eigenvalues(face.transversal(family.field.jacobian(z))))
    if len(across) and across.min() < 1e-7 * abs(spectrum(family, z)).max(initial=1e-300) + 1e-12:
        found = invasion(face, z)
        headings = [np.append(list(found.right.values()), 0)] if found else []
    else:
        scale, along = curve.trace.path.scale(z[face.columns]), curve.trace.tangents[int(s)]
        matrix = np.nan_to_num(face.system(z[face.columns])[1]) * scale
        heading = face.embedded(scale * np.linalg.svd(np.vstack([matrix, along / scale * abs(matrix).max()]))[2][-1])
        headings = [heading, -heading]
    for heading in headings:
        step = heading / np.linalg.norm(heading / np.append(units, span.width))
        guess = _filled(family, np.where(abs(step) > 1e-11 * np.append(units, 1), z + 1e-3 * step, z))
        new = family.face_of(guess)
        y = path_on(new, [span], units).corrected(guess[new.columns], step[new.columns])
        if y is not None and (y[:-1] > 0).all() and span.ends[0] < y[-1] < span.ends[1]:
            yield new.embedded(y)


def _filled(family: ParameterFamily, z: Array) -> Array:
    """z with small sizes for the empty compartments that now have an inflow, such as those of a second infection."""
    z, size = z.copy(), family.size
    while (new := np.flatnonzero((z[:size] == 0) & (family.field(z)[:size] > 0))).size:
        z[new] = family.field(z)[new] / np.maximum(abs(np.nan_to_num(family.field.jacobian(z))[new, new]), 1e-9)
    return z


def _join(curves: list[_Curve], units: Array) -> None:
    """Where curves meet, give them exactly the same point: the more accurate one, from the smaller face."""
    ordered = sorted(curves, key=lambda curve: len(curve.face.inside))
    for k, curve in enumerate(ordered):
        known = np.array([z for other in ordered[:k] for z in other.cuts.values()])
        for s, z in curve.cuts.items() if len(known) else ():
            gaps = np.linalg.norm((known - z) / np.maximum(units, abs(z)), axis=1)
            if gaps.min() < _SAME and (0 < s < curve.trace.last or curve.trace.endings[s > 0] == "face"):
                curve.cuts[s] = known[gaps.argmin()]
            elif 0 < (apart := abs(known[:, -1] - z[-1])).min() < 1e-11 * units[-1]:
                z[-1] = known[apart.argmin(), -1]


def _arcs(curve: _Curve, span: Span) -> Iterator[Arc]:
    face, trace = curve.face, curve.trace
    for a, b in pairwise(curve.cuts):
        inner = list(range(int(a) + 1, int(np.ceil(b))))
        middle = face.embedded(trace.at((a + b) / 2) if len(inner) < 3 else _far_from_ends(trace, inner))
        z = np.array([curve.cuts[a], *(face.embedded(trace.points[inner]) if inner else [middle]), curve.cuts[b]])
        z = z if z[0, -1] <= z[-1, -1] else z[::-1]
        for side, end in zip((0, -1), span.ends, strict=True):
            if 0 < abs(z[side, -1] - end) < _SAME * span.width and {a, b} & {0, trace.last}:  # as towards a pole
                z = np.insert(z, len(z) if side else 0, np.append(np.full(face.family.size, np.nan), end), axis=0)
        if z[-1, -1] - z[0, -1] > 1e-13 * span.width:
            unstable = count_unstable(face.family, middle)
            yield Arc(face.family.kind_of(middle), z[:, -1], z[:, :-1], unstable, tuple(face.occupied.tolist()))


def _far_from_ends(trace: SolutionCurve, inner: list[int]) -> Array:
    values = trace.points[inner, -1]
    return trace.points[inner[abs(values - (values[0] + values[-1]) / 2).argmin()]]
