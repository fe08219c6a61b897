"""The bifurcation diagram of an autonomous model in one parameter."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from sympy import Symbol

from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.studies.bifurcate.request import Request, no_equilibria
from kermack.studies.result import Result
from kermack.theory.bifurcation.cycles.orbit_branches import OrbitBranch
from kermack.theory.bifurcation.equilibria.arcs import Branch, RegimeInterval, branches_of, stretches_of
from kermack.theory.bifurcation.equilibria.branches import Method, arcs_of
from kermack.theory.bifurcation.equilibria.special_points import SpecialPoint, special_points
from kermack.theory.bifurcation.family import ParameterFamily
from kermack.theory.bifurcation.transcritical.direction import direction_at, is_threshold
from kermack.theory.context import Progress

_MOST_FOR_CYCLES = 16  # compartments: the variational equations number their square


@dataclass(frozen=True, eq=False, repr=False)
class AlongOne(Result):
    """A diagram in one parameter, with its special `points` in ascending order."""

    request: Request
    points: tuple[SpecialPoint, ...]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.model.name!r} in {self.parameter}: {len(self.points)} special points>"

    @property
    def model(self) -> Model:
        return self.request.model

    @property
    def parameter(self) -> Symbol:
        return self.request.spans[0].symbol


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(AlongOne):
    """The non-negative equilibria over a range of one parameter, and the limit cycles that branch from them.

    Proved `evidence` means that no branch and none of the `points` is missed. Cycles are always numerical.
    """

    branches: tuple[Branch, ...]
    regimes: tuple[RegimeInterval, ...]
    cycles: tuple[OrbitBranch, ...]
    method: Method
    evidence: Evidence
    basis: tuple[Message, ...]
    notices: tuple[Message, ...]

    def beside_cycles(self) -> Iterator[tuple[float, float]]:
        """The intervals in which a stable cycle and a stable equilibrium coexist, which the `regimes` cannot show."""
        steady = [s for s in self.regimes if s.regime not in ("oscillating", "unstable", "undecided")]
        for orbits in (orbits for branch in self.cycles for stable, orbits in branch.pieces() if stable):
            values = [orbit.value for orbit in orbits]
            for low, high in ((max(s.low, min(values)), min(s.high, max(values))) for s in steady):
                if high - low > 1e-7 * self.request.spans[0].width:
                    yield low, high

    def fold_beyond(self, threshold: SpecialPoint) -> SpecialPoint | None:
        """The fold at which endemic equilibria end, going from a threshold to the side where R0 < 1."""
        if threshold.coefficients is None:
            return None
        sense, edge = -np.sign(threshold.coefficients.b), threshold.value
        arcs = [sorted(sense * arc.values[[0, -1]]) for b in self.branches for arc in b.arcs if arc.kind == "endemic"]
        for near, far in sorted(arcs):
            edge = sense * far if near <= sense * edge < far else edge
        return next((point for point in self.points if point.type == "fold" and point.value == edge), None)


def diagram(request: Request, progress: Progress, *, exact: bool, cycles: bool) -> Diagram:
    family, (span,) = request.family, request.spans
    found = arcs_of(family, span, progress, exact=exact)
    if not found.arcs:
        raise no_equilibria(request)
    points = tuple(_completed(family, p) for p in request.with_r0(special_points(family, found.arcs, *span.ends)))
    notices = [*request.notices]
    if found.stalls:
        notices.append(Message("bifurcation.stalled", name=span.symbol, values=list(found.stalls)))
    followed: tuple[OrbitBranch, ...] = ()
    if cycles and any(point.hopf for point in points):
        if family.size > _MOST_FOR_CYCLES:
            notices.append(Message("bifurcation.cycle.too_large", limit=_MOST_FOR_CYCLES))
        else:
            from kermack.theory.bifurcation.cycles.hopf_branches import cycle_branches

            followed = cycle_branches(family, span, points, request.measures, progress)
    regimes = stretches_of(family, found.arcs, *span.ends)
    basis = found.method, found.evidence, found.basis
    return Diagram(request, points, branches_of(found.arcs), regimes, followed, *basis, tuple(notices))


def _completed(family: ParameterFamily, point: SpecialPoint) -> SpecialPoint:
    """With the centre-manifold analysis, if this is the point where R0 = 1."""
    invaded = not set(point.invaders).isdisjoint(family.names(family.infected))
    if point.coefficients and invaded and point.kind == "disease-free" and is_threshold(family, point.z):
        found = direction_at(family.model, family.varied[0], point.z, point.coefficients)
        return replace(point, threshold=replace(found, direction=point.direction))
    return point
