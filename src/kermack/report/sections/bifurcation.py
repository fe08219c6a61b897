"""The report on a diagram of equilibria and limit cycles in one parameter."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from sympy import Symbol

from kermack.model.message import Message
from kermack.report.data import complex_number, formula_text
from kermack.report.document import Document, Joined, Section, Text
from kermack.report.figures.branches import equilibrium_diagram, short
from kermack.report.figures.regimes import regime_name
from kermack.report.formula import Rounded, math
from kermack.report.sections import direction
from kermack.studies.bifurcate.diagram import Diagram
from kermack.studies.bifurcate.request import Request
from kermack.theory.bifurcation.cycles.orbit_branches import OrbitBranch
from kermack.theory.bifurcation.equilibria.arcs import Arc
from kermack.theory.bifurcation.equilibria.special_points import SpecialPoint

DIGITS = 9  # of a special point's value


def document(result: Diagram) -> Document:
    report, name = started(result.request, result.notices), result.parameter
    _conclude(report, result)
    section = report.section(Message("bifurcation.diagram"))
    section.figure(lambda canvas: equilibrium_diagram(canvas, result), Message("bifurcation.figure", name=name))
    add_points(section, result.request, result.points)
    _add_regimes(section, result)
    section.say(*result.basis, summary=True)
    for threshold in (point.threshold for point in result.points if point.threshold):
        part = report.section(Message("direction.title_at", name=name, value=threshold.value))
        direction.add_derivation(part, threshold)
    if any(point.hopf for point in result.points):
        _add_cycles(report.section(Message("bifurcation.cycle.title")), result)
    return report


def started(request: Request, notices: Iterable[Message]) -> Document:
    model, names = request.model, [span.symbol for span in request.spans]
    report = Document(Message("bifurcation.title", name=model.heading, names=names), model)
    for notice in notices:
        report.warn(notice)
    return report


def _conclude(report: Document, result: Diagram) -> None:
    name = result.parameter
    for point in result.points:
        if point.threshold:
            report.conclude(*direction.verdict(point.threshold, _beyond(result, point)))
        elif point.hopf:
            kind, period = _criticality(point), Rounded(2 * np.pi / point.hopf.frequency, 4)
            report.conclude(Message(f"bifurcation.hopf.{kind}", name=name, value=point.value, period=period))
    for stretch in (stretch for stretch in result.regimes if stretch.regime == "bistable"):
        report.warn(Message("bifurcation.bistable", name=name, low=stretch.low, high=stretch.high))
    for low, high in result.beside_cycles():
        report.warn(Message("bifurcation.beside_cycle", name=name, low=low, high=high))
    if not result.points:
        low, high = result.request.spans[0].ends
        report.conclude(Message(f"bifurcation.no_points.{result.evidence}", name=name, low=low, high=high))


def _beyond(result: Diagram, threshold: SpecialPoint) -> list[Message]:
    fold = result.fold_beyond(threshold)
    if fold and fold.r0 is not None and fold.r0 < 1:
        return [Message("bifurcation.fold", r0=fold.r0, name=result.parameter, value=fold.value)]
    return [Message("bifurcation.no_fold")] if threshold.direction == "backward" and not fold else []


def _criticality(point: SpecialPoint) -> str:
    lyapunov = point.lyapunov or 0
    return "supercritical" if lyapunov < 0 else "subcritical" if lyapunov > 0 else "degenerate"


def add_points(section: Section, request: Request, points: Sequence[SpecialPoint]) -> None:
    if not points:
        return
    has_r0 = any(point.r0 is not None for point in points)
    axes = [request.spans[0].symbol, *[math("R0")] * has_r0, short(request.shown, request.family.model)]
    header = [Message("bifurcation.point"), *axes, Message("bifurcation.details")]
    rows = (
        [Message(f"bifurcation.type.{p.type}"), Rounded(p.value, DIGITS), *[p.r0] * has_r0, height, _details(p)]
        for p, height in zip(points, _heights(request, points), strict=True)
    )
    section.table(header, rows, Message("bifurcation.points"), summary=True)


def _heights(request: Request, points: Sequence[SpecialPoint]) -> list[float | None]:
    found = (float(request.height(point.value, list(point.state.values()))[0]) for point in points)
    return [height if np.isfinite(height) else None for height in found]


def _details(point: SpecialPoint) -> Text:
    parts: list[Text] = []
    if point.joins:
        parts.append(Message("bifurcation.vertical"))
    elif point.direction:
        parts.append(Message(f"bifurcation.way.{point.direction}"))
    if point.invaders and not point.is_r0_one:
        parts.append(Message("bifurcation.invades", names=list(map(Symbol, point.invaders[:4]))))
    if point.hopf:
        parts += [Message(f"bifurcation.way.{_criticality(point)}"), math("omega =", point.hopf.frequency)]
        parts += [math("l_1 =", Rounded(point.hopf.lyapunov, 4))] * bool(np.isfinite(point.hopf.lyapunov))
    if point.periods > 1:
        parts.append(Message("bifurcation.kind.subharmonic", count=point.periods))
    return Joined(*parts, separator="; ")


def _add_regimes(section: Section, result: Diagram) -> None:
    header = [Message(f"bifurcation.{key}", name=result.parameter) for key in ("from", "to", "long_run")]
    rows = ([s.low, s.high, regime_name(s.regime)] for s in result.regimes)
    section.table(header, rows, Message("bifurcation.regimes"), summary=True)
    if isolas := sum(branch.closed for branch in result.branches):
        section.say(Message("bifurcation.isolas", count=isolas), summary=True)


def _add_cycles(section: Section, result: Diagram) -> None:
    section.say(Message("bifurcation.cycle.lyapunov"), *[Message("bifurcation.cycle.method")] * bool(result.cycles))
    section.introduce(["omega"], Message("symbols.frequency"))
    section.introduce(["l_1"], Message("symbols.first_lyapunov"))
    for branch in result.cycles:
        section.say(*_cycle_sentences(result.parameter, branch), summary=True)


def _cycle_sentences(name: Symbol, branch: OrbitBranch) -> Iterator[Message]:
    (first, last), period = branch.ends, Rounded(branch.orbits[-1].period, 4)
    pieces = [
        Message("bifurcation.cycle.piece", stability=stability(stable), name=name, start=o[0].value, end=o[-1].value)
        for stable, o in branch.pieces()
        if len(o) > 1
    ]
    if pieces:
        yield Message("bifurcation.cycle.branch", name=name, value=first.value, pieces=pieces)
    for point in branch.points:
        yield Message(f"bifurcation.cycle.at.{point.type}", name=name, value=Rounded(point.value, 7))
    yield Message(f"bifurcation.end.{last.reason}", name=name, value=last.value, period=period)


def stability(stable: bool | None) -> Message:
    return Message({True: "common.stable", False: "common.unstable", None: "common.non_hyperbolic"}[stable])


def heading_json(request: Request) -> dict[str, Any]:
    shown = formula_text(request.shown, request.model.notation)
    return {"vary": {span.symbol: span.ends for span in request.spans}, "shown": shown}


def point_json(request: Request, point: SpecialPoint) -> dict[str, Any]:
    found: dict[str, Any] = {"type": point.type, "value": point.value, "direction": point.direction, "kind": point.kind}
    found |= {"r0": point.r0, "state": point.state, "shown": _heights(request, [point])[0]}
    if point.type == "transcritical":
        found |= {"invaders": point.invaders, "vertical_to": point.joins}
        found |= direction.coefficients_json(point.coefficients)
    if point.hopf:
        found |= {"frequency": point.frequency, "lyapunov": point.lyapunov, "criticality": _criticality(point)}
    return found | (direction.to_json(point.threshold) if point.threshold else {})


def _columns(request: Request, rows: Any) -> dict[str, Any]:
    return dict(zip((x.name for x in request.family.compartments), np.transpose(rows), strict=False))


def _arc_json(request: Request, arc: Arc) -> dict[str, Any]:
    curve = {"value": arc.values, "r0": request.r0(arc.values), "shown": request.height(arc.values, arc.states)}
    return {"stable": arc.stable, "unstable_eigenvalues": arc.unstable, **curve, "state": _columns(request, arc.states)}


def orbits_json(request: Request, branch: OrbitBranch) -> dict[str, Any]:
    orbits, values = branch.orbits, [orbit.value for orbit in branch.orbits]
    lowest, highest = np.array([o.lowest for o in orbits]), np.array([o.highest for o in orbits])
    return {
        "kind": branch.kind,
        "value": values,
        "r0": request.r0(values),
        "period": [orbit.period for orbit in orbits],
        "stable": [orbit.stable for orbit in orbits],
        "multipliers": [list(map(complex_number, orbit.multipliers)) for orbit in orbits],
        "state": _columns(request, [orbit.state for orbit in orbits]),
        "min": _columns(request, lowest),
        "max": _columns(request, highest),
        "shown": {"min": lowest[:, -1], "max": highest[:, -1]},
        "points": [{"type": point.type, "value": point.value} for point in branch.points],
        "ends": [{"value": end.value, "reason": end.reason} for end in branch.ends],
    }


def to_json(result: Diagram) -> dict[str, Any]:
    request = result.request
    points = [point_json(request, point) for point in result.points]
    for entry, point in zip(points, result.points, strict=True):
        if point.threshold:
            fold = result.fold_beyond(point)
            entry["fold"] = fold and {"value": fold.value, "r0": fold.r0}
    return {
        **heading_json(request),
        "method": result.method,
        "evidence": result.evidence,
        "basis": result.basis,
        "points": points,
        "regimes": [{"from": s.low, "to": s.high, "regime": s.regime} for s in result.regimes],
        "branches": [
            {"kind": branch.kind, "closed": branch.closed, "arcs": [_arc_json(request, arc) for arc in branch.arcs]}
            for branch in result.branches
        ],
        "cycles": [orbits_json(request, branch) for branch in result.cycles],
        "cycle_beside_equilibrium": [{"from": low, "to": high} for low, high in result.beside_cycles()],
        "notices": result.notices,
    }


def csv_header(request: Request) -> list[Any]:
    return ["branch", "what", "stable", request.spans[0].symbol, "R0", "period", *request.family.compartments, "shown"]


def orbit_rows(request: Request, branch: OrbitBranch, number: int, name: str) -> Iterator[list[Any]]:
    r0 = request.r0([orbit.value for orbit in branch.orbits]).tolist()
    for side, which in enumerate(("min", "max")):
        for orbit, r in zip(branch.orbits, r0, strict=True):
            sizes = (orbit.lowest, orbit.highest)[side].tolist()
            yield [number, f"{name} {which}", orbit.stable, orbit.value, r, orbit.period, *sizes]


def point_rows(request: Request, points: Sequence[SpecialPoint]) -> Iterator[list[Any]]:
    for point, height in zip(points, _heights(request, points), strict=True):
        yield [None, point.type, None, point.value, point.r0, None, *point.state.values(), height]


def table(result: Diagram) -> tuple[Sequence[Any], Iterable[Sequence[Any]]]:
    request, rows = result.request, []
    for number, branch in enumerate(result.branches, 1):
        for arc in branch.arcs:
            r0, heights = request.r0(arc.values), request.height(arc.values, arc.states)
            numbers = np.column_stack([arc.values, r0, arc.values * np.nan, arc.states, heights])
            rows += [[number, branch.kind, arc.stable, *row] for row in numbers.tolist()]
    for number, cycles in enumerate(result.cycles, len(result.branches) + 1):
        rows += orbit_rows(request, cycles, number, "cycle")
    return csv_header(request), [*rows, *point_rows(request, result.points)]
