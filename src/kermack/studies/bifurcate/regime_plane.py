"""The plane of two parameters, divided into regimes."""

from __future__ import annotations

from dataclasses import dataclass, field

from sympy import Symbol

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.studies.bifurcate.request import Request, no_equilibria
from kermack.studies.result import Result
from kermack.theory.bifurcation.plane.loci import BifurcationCurve, CodimensionTwo
from kermack.theory.bifurcation.plane.partition import RegimeRegion, regions_of
from kermack.theory.bifurcation.plane.survey import Survey
from kermack.theory.context import Progress


@dataclass(frozen=True, eq=False, repr=False)
class Plane(Result):
    """The `regions` of each regime, the `curves` between them and the `points` where those meet. All are numerical."""

    request: Request = field(repr=False)
    regions: tuple[RegimeRegion, ...]
    curves: tuple[BifurcationCurve, ...]
    points: tuple[CodimensionTwo, ...]
    method: str  # of the diagrams on the lines
    lines: int
    notices: tuple[Message, ...]

    def __repr__(self) -> str:
        return f"<Plane of {self.model.name!r} in {', '.join(map(str, self.parameters))}: {len(self.regions)} regions>"

    @property
    def model(self) -> Model:
        return self.request.model

    @property
    def parameters(self) -> tuple[Symbol, ...]:
        return self.request.family.varied


def plane(request: Request, progress: Progress, *, exact: bool) -> Plane:
    survey = Survey(request.family, request.spans, progress, exact)
    survey.cross()
    if not any(line.arcs for line in survey.lines):
        raise no_equilibria(request)
    for line in survey.lines:
        survey.follow(line)
    curves, strips = survey.divided()
    notices = list(request.notices)
    if doubtful := [*survey.stalls(), *(z[-2:] for z in survey.lost)]:
        notices.append(Message("plane.incomplete", names=request.family.varied, values=tuple(doubtful[0].tolist())))
    method = "exact" if all(survey.exact) else "continuation"
    regions, points = regions_of(strips, request.spans), tuple(survey.meetings(curves))
    return Plane(request, regions, tuple(curves), points, method, len(survey.lines), tuple(notices))
