"""The report on a plane of two parameters: its regions, the curves between them, and where those meet."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from kermack.model.message import Message
from kermack.report.document import Document
from kermack.report.figures.regimes import curve_name, regime_name, regime_plane
from kermack.report.formula import math
from kermack.report.sections.bifurcation import started
from kermack.studies.bifurcate.regime_plane import Plane


def document(result: Plane) -> Document:
    request, (p, q) = result.request, result.parameters
    report = started(request, result.notices)
    for region in (region for region in result.regions if region.regime == "bistable"):
        (a, b), (c, d) = region.extent
        report.conclude(Message("plane.bistable", across=math(a, "<", p, "<", b), up=math(c, "<", q, "<", d)))
    for point in (point for point in result.points if point.type == "reversal"):
        report.conclude(Message("plane.reversal", p=math(p, "=", point.values[0]), q=math(q, "=", point.values[1])))
    section = report.section(Message("plane.title"))
    section.figure(lambda canvas: regime_plane(canvas, result), Message("plane.figure"))
    bounds = [text for name in (p, q) for text in (Message("bifurcation.from", name=name), Message("bifurcation.to"))]
    rows = (
        [regime_name(r.regime), *r.extent[0], *r.extent[1], Message("plane.share", share=r.share)]
        for r in result.regions
    )
    header = [Message("bifurcation.long_run"), *bounds, Message("plane.area")]
    section.table(header, rows, Message("plane.regions"), summary=True)
    if result.points:
        points = ([Message(f"plane.point.{x.type}"), *x.values, list(map(curve_name, x.curves))] for x in result.points)
        header = [Message("bifurcation.point"), p, q, Message("plane.curves")]
        section.table(header, points, Message("plane.points"), summary=True)
    section.say(Message(f"plane.basis.{result.method}", count=result.lines), summary=True)
    if any(curve.type == "hopf" for curve in result.curves):
        section.say(Message("plane.cycles"), summary=True)
    return report


def to_json(result: Plane) -> dict[str, Any]:
    def named(pair: Iterable[Any]) -> dict[Any, Any]:
        return dict(zip(result.parameters, pair, strict=True))

    return {
        "vary": named(span.ends for span in result.request.spans),
        "method": result.method,
        "evidence": "numerical",
        "regions": [{"regime": r.regime, "extent": named(r.extent), "share": r.share} for r in result.regions],
        "points": [{"type": x.type, "values": named(x.values), "curves": x.curves} for x in result.points],
        "curves": [{"type": c.type, "direction": c.direction, "values": named(c.values.T)} for c in result.curves],
        "notices": result.notices,
    }


def table(result: Plane) -> tuple[Sequence[Any], Iterable[Sequence[Any]]]:
    parts = [(k, curve.type, curve.direction, curve.values) for k, curve in enumerate(result.curves, 1)]
    points = [(None, point.type, None, np.array([point.values])) for point in result.points]
    rows = (
        [*labels, *row]
        for *labels, values in (*parts, *points)
        for row in np.column_stack([values, result.request.r0(values)]).tolist()
    )
    return ["curve", "what", "direction", *result.parameters, "R0"], rows
