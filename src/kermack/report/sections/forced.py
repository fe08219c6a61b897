"""The report on the diagram of a periodic model: its branches of orbits, and its orbit diagram."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from kermack.model.message import Message
from kermack.report.document import Document, Joined, Section, Text
from kermack.report.figures.branches import branch_name, orbit_diagram
from kermack.report.sections import bifurcation
from kermack.studies.bifurcate.orbit_diagram import OrbitDiagram
from kermack.theory.bifurcation.cycles.orbit_branches import OrbitBranch


def document(result: OrbitDiagram) -> Document:
    report, name = bifurcation.started(result.request, result.notices), result.parameter
    for point in result.points:
        if point.is_r0_one and point.direction:
            report.conclude(Message(f"direction.is.{point.direction}", name=name, value=point.value))
        elif point.type == "period-doubling" and point.periods == 1:
            report.conclude(Message("bifurcation.cycle.at.period-doubling", name=name, value=point.value))
    if not result.points:
        low, high = result.request.spans[0].ends
        report.conclude(Message("bifurcation.no_points.numerical", name=name, low=low, high=high))
    section = report.section(Message("bifurcation.diagram"))
    section.figure(lambda canvas: orbit_diagram(canvas, result), Message("bifurcation.forced.figure", name=name))
    bifurcation.add_points(section, result.request, result.points)
    _add_branches(section, result)
    section.say(Message("bifurcation.forced.method", count=result.runs.wait), summary=True)
    return report


def _add_branches(section: Section, result: OrbitDiagram) -> None:
    name = result.parameter
    header = [Message(f"bifurcation.{key}", name=name) for key in ("forced.orbit", "forced.stability", "from", "to")]
    rows = []
    for branch in result.branches:
        ends = {branch.orbits[side]: branch.ends[side].value for side in (0, -1)}
        for stable, orbits in branch.pieces():
            low, high = sorted(ends.get(orbits[side], orbits[side].value) for side in (0, -1))
            rows += [[_named(result, branch), bifurcation.stability(stable), low, high]] * (len(orbits) > 1)
    if rows:
        section.table(header, rows, Message("bifurcation.forced.branches"), summary=True)
    for branch in result.branches:
        for end, orbit in zip(branch.ends, (branch.orbits[0], branch.orbits[-1]), strict=True):
            if end.reason not in ("range", "face", "doubling", "closed"):
                why = Message(f"bifurcation.end.{end.reason}", name=name, value=end.value, period=orbit.period)
                section.say(why, summary=True)


def _named(result: OrbitDiagram, branch: OrbitBranch) -> Text:
    """The name of a branch, followed by its infected compartments if it has only some of them."""
    family, name = result.request.family, branch_name(result.request, branch)
    present = (branch.orbits[len(branch.orbits) // 2].highest[:-1] > 0) & family.infected
    if not 0 < present.sum() < family.infected.sum():
        return name
    return Joined(name, [family.compartments[k] for k in np.flatnonzero(present)[:4]], separator=": ")


def to_json(result: OrbitDiagram) -> dict[str, Any]:
    request, runs = result.request, result.runs
    return {
        **bifurcation.heading_json(request),
        "method": "continuation",
        "evidence": "numerical",
        "points": [bifurcation.point_json(request, point) | {"periods": point.periods} for point in result.points],
        "branches": [bifurcation.orbits_json(request, b) | {"periods": b.periods} for b in result.branches],
        "runs": [
            {"value": value, "periods": count or None, "shown": shown}
            for value, count, shown in zip(runs.values, runs.periods, runs.samples(), strict=True)
        ],
        "notices": result.notices,
    }


def table(result: OrbitDiagram) -> tuple[Sequence[Any], Iterable[Sequence[Any]]]:
    request, runs = result.request, result.runs
    rows = [row for k, b in enumerate(result.branches, 1) for row in bifurcation.orbit_rows(request, b, k, b.kind)]
    rows += bifurcation.point_rows(request, result.points)
    for value, r0, states, shown in zip(runs.values, request.r0(runs.values), runs.states, runs.samples(), strict=True):
        samples = np.c_[states[len(states) - len(shown) :], shown].tolist()
        rows += [[None, "sample", None, float(value), float(r0), None, *sample] for sample in samples]
    return bifurcation.csv_header(request), rows
