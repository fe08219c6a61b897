"""The first tab: what follows the sliders at once, and what settles after them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from sympy import Symbol

from kermack.model.changes import without_pulses
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.report.document import Document, Joined, Styled
from kermack.report.families import summed
from kermack.report.formula import math as formula
from kermack.report.sections.equilibria import kind_of, labels, verdict_of
from kermack.report.sections.model import add_diagram
from kermack.report.topics import document_of
from kermack.report.writers.html import HtmlWriter
from kermack.studies.analyze.analysis import analyze
from kermack.studies.analyze.portraits import default_planes
from kermack.studies.live import Course, Live
from kermack.theory.dynamics.time_scales import horizon
from kermack.theory.equilibria.steady_states import Equilibrium
from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.reproduction.introduction import first_state
from kermack.theory.reproduction.r0 import r0_of
from kermack.web.asking import Asked, is_number, read
from kermack.web.editing import adjustable, curves

MAX_STARTS = 12
MAX_COLUMNS = 16  # compartments in the table of equilibria
_TABLE_MEASURE = 5  # the table scrolls sideways, and so is never cut
_STYLES = {True: "good", False: "bad", None: "strong"}


@lru_cache(maxsize=4)
def _prepared(text: str, pulses: bool) -> Live:
    model = read(text)
    return Live(model if pulses else without_pulses(model), list(adjustable(model)))


def _live(asked: Asked) -> tuple[Live, Array]:
    asked.model.require_values("A simulation")
    live = _prepared(asked.get("text", ""), asked.get("pulses", True))
    return live, live.values(asked.values)


def outline(asked: Asked) -> dict[str, Any]:
    """The end time and the axes to start with. They then stay put, so that a slider's effect can be seen."""
    _live(asked)
    model = asked.model
    axes = next(iter(default_planes(model)), model.states[:2])
    return {
        "until": horizon(model, first_state(model)),
        "axes": [x.name for x in axes],
        "formula": _formula(asked, r0_of(model)),
    }


def _axes(asked: Asked) -> list[Symbol]:
    states = asked.typed.states
    return [next((x for x in states if x.name == asked.get(key, "")), states[0]) for key in ("across", "up")]


def frame(asked: Asked) -> dict[str, Any]:
    """The numbers and curves at the sliders' values."""
    live, values = _live(asked)
    states, axes, until = live.model.states, _axes(asked), asked.number("until") or 1.0
    answer: dict[str, Any] = {"r0": _r0(asked, live.r0(values)), "until": until, "trouble": ""}
    if (found := live.equilibria(values)) is not None:
        answer |= _equilibria(asked, found, axes)
    starts = [dict(zip(axes, start, strict=True)) for start in _starts(asked)]
    try:
        courses = live.courses(values, until, starts)
    except KermackError as error:
        return answer | {"trouble": str(error), "time": [], "series": [], "paths": []}
    return answer | {
        "trouble": str(courses[0].error or ""),
        "time": courses[0].time.tolist(),
        "series": [_rounded(_sum(courses[0], states, part)) for part in curves(asked.typed).values()],
        "paths": [[_rounded(_sum(course, states, [x])) for x in axes] for course in courses],
    }


def _starts(asked: Asked) -> list[list[float]]:
    starts: list[Any] = asked.get("starts", [])[:MAX_STARTS]
    if not all(isinstance(start, list) and len(start) == 2 and all(map(is_number, start)) for start in starts):
        raise KermackError("A start in the phase plane is not a pair of numbers.")
    return starts


def _sum(course: Course, states: Sequence[Symbol], part: Sequence[Symbol]) -> Array:
    return course.states[:, [states.index(x) for x in part]].sum(axis=1)


def _rounded(values: Array) -> list[float]:
    return [float(f"{value:.6g}") for value in values.tolist()]


def _r0(asked: Asked, value: float | None) -> str:
    return asked.inline(formula("R0 =", value)) if value is not None and math.isfinite(value) else ""


def _formula(asked: Asked, result: Reproduction) -> str:
    """R0 in symbols, or why there is none."""
    document = Document(None, asked.typed)
    if result.formula is not None:
        document.equation("R0 =", result.formula, numbered=False)
        levels = result.disease_free.levels if result.disease_free else {}
        rows = [(name, "=", level) for name, level in levels.items() if result.formula.has(name)]
        document.equations([row for row in rows if not row[2].is_number], numbered=False)
    elif result.reason:
        document.say(result.reason)
    return asked.html(document)


def _equilibria(asked: Asked, found: Sequence[Equilibrium], axes: Sequence[Symbol]) -> dict[str, Any]:
    """The table, and the points of the phase plane."""
    model, document = asked.typed, Document(None, asked.typed)
    states = [x for x in model.states if found and x.name in found[0].state]
    shown = dict(list(summed(model, states, MAX_COLUMNS).items())[:MAX_COLUMNS])
    rows = [
        [
            Joined(name, kind_of(model, point), Message("workbench.continuum") if point.continuum else None),
            *(sum(point.state[x.name] for x in part) for part in shown.values()),
            Styled(verdict_of(point), _STYLES[point.stable]),
        ]
        for name, point in zip(labels(found), found, strict=True)
    ]
    document.table([Message("workbench.equilibrium"), *shown, Message("workbench.stability")], rows)
    placed = [point for point in found if not point.continuum and all(x.name in point.state for x in axes)]
    return {
        "equilibria": asked.html(document, measure=_TABLE_MEASURE),
        "points": [[*(point.state[x.name] for x in axes), point.stable] for point in placed],
    }


def diagram(asked: Asked) -> dict[str, Any]:
    document = Document(None, asked.typed)
    add_diagram(document, asked.model)
    return {"html": asked.html(document)}


def conclusions(asked: Asked) -> dict[str, Any]:
    """The head of the analysis report, with the formula for R0 and the certified equilibria."""
    result = analyze(asked.model)
    writer = HtmlWriter(document_of(result), asked.lang)
    writer.cites = False
    settled = {"r0": _r0(asked, result.r0.value), "formula": _formula(asked, result.r0)}
    return {"html": "".join(writer.findings()), **settled, **_equilibria(asked, result.equilibria, _axes(asked))}
