"""The curve R0 = 1 in the plane of two parameters."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from kermack.algebra.tidy import size
from kermack.model.message import Message
from kermack.report.data import formula_text
from kermack.report.document import Document
from kermack.report.figures.thresholds import boundary_plane
from kermack.report.formula import math
from kermack.report.sections.reproduction import no_threshold
from kermack.report.sections.threshold import LONGEST_IN_SUMMARY, add_levels, add_r0
from kermack.studies.threshold.boundary import Boundary
from kermack.studies.threshold.search_ranges import MOST_CYCLES

_ROWS = 9
_MOST_TABLES = 4


def document(result: Boundary) -> Document:
    model, names = result.model, [span.symbol for span in result.spans]
    report = Document(Message("threshold.title", title=model.heading, name=names), model)
    for notice in filter(None, (*result.notices, no_threshold(result.r0))):
        report.warn(notice)
    if np.isnan(result.numbers).all():
        report.conclude(result.r0.reason or Message("threshold.nowhere", name=names))
        return report
    _conclude(report, result)
    section = report.section(Message("threshold.section"))
    add_r0(section, result.r0)
    if result.formula is not None:
        brief = size(result.formula) <= LONGEST_IN_SUMMARY
        section.say(Message("threshold.solved", name=result.solved_for), summary=brief)
        section.equation(result.solved_for, "=", result.formula, summary=brief)
        add_levels(section, result.levels, brief)
    for curve in result.curves[:_MOST_TABLES]:
        rows = curve[np.unique(np.linspace(0, len(curve) - 1, _ROWS).round().astype(int))]
        section.table(names, rows.tolist(), Message("threshold.plane.table"), summary=True)
    section.say(Message("threshold.plane.method", across=len(result.axes[0]), up=len(result.axes[1])), summary=True)
    if result.r0.is_threshold:
        section.say(Message("threshold.meaning"))
    section.figure(lambda canvas: boundary_plane(canvas, result), Message("threshold.figure.plane", names=names))
    return report


def _conclude(report: Document, result: Boundary) -> None:
    ranges, grid = [math(s.low, "<=", s.symbol, "<=", s.high) for s in result.spans], result.numbers
    if result.is_discrete:
        report.conclude(Message("threshold.plane.discrete", most=MOST_CYCLES))
    if (grid < 1).any() and (grid > 1).any():
        report.conclude(Message("threshold.plane.divided", ranges=ranges), *_safe_sides(result))
    else:
        key = "threshold.plane.all_safe" if (grid < 1).any() else "threshold.plane.none_safe"
        report.conclude(Message(key, ranges=ranges, low=float(np.nanmin(grid)), high=float(np.nanmax(grid))))
    if result.r0.value is not None and not result.model.unvalued:
        own = [math(s.symbol, "=", float(result.model.values[s.symbol])) for s in result.spans]
        report.conclude(Message("threshold.own", values=own, r0=result.r0.value))


def _safe_sides(result: Boundary) -> Iterable[Message]:
    """Whether higher or lower values give R0 < 1, for each parameter along which all crossings go the same way."""
    for axis, span in enumerate(result.spans):
        steps = np.diff(np.sign(result.numbers - 1), axis=axis)
        if (steps < 0).any() != (steps > 0).any():
            yield Message("threshold.plane.higher" if (steps < 0).any() else "threshold.plane.lower", name=span.symbol)


def to_json(result: Boundary) -> dict[str, Any]:
    return {
        "parameters": [span.symbol for span in result.spans],
        "ranges": [[span.low, span.high] for span in result.spans],
        "values": [point for curve in result.curves for point in curve],
        "curves": result.curves,
        "solved_for": result.solved_for,
        "formula": formula_text(result.formula, result.model.notation),
        "where": result.levels,
        "r0": result.r0.value,
    }


def table(result: Boundary) -> tuple[list[Any], Iterable[Any]]:
    rows = ((k + 1, *point) for k, curve in enumerate(result.curves) for point in curve)
    return ["curve", *(span.symbol for span in result.spans)], rows
