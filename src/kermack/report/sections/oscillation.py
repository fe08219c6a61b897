"""The limit cycles of a model with no stable equilibrium."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from sympy import Symbol

from kermack.model.message import Message
from kermack.report.data import complex_number
from kermack.report.document import Document, Section
from kermack.report.figures.canvas import Canvas
from kermack.report.figures.courses import time_courses
from kermack.report.formula import Rounded
from kermack.theory.bifurcation.cycles.limit_cycles import LimitCycle, Oscillation


def document(result: Oscillation) -> Document:
    report = Document(Message("oscillation.title"), result.model)
    add_oscillation(report, result)
    return report


def add_oscillation(report: Section, result: Oscillation) -> None:
    if result.reason:
        report.conclude(result.reason)
    section = report.section(Message("oscillation.title"))
    header = [Message("common.compartment"), *(Message(f"oscillation.{key}") for key in ("lowest", "mean", "highest"))]
    for cycle in result.cycles:
        multipliers = [Rounded(z if z.imag else z.real, 4) for z in cycle.multipliers]
        report.conclude(Message("oscillation.found", period=cycle.period))
        section.say(Message("oscillation.method"))
        section.say(Message("oscillation.multipliers", values=multipliers), summary=True)
        rows = ([Symbol(x), cycle.lowest[x], mean, cycle.highest[x]] for x, mean in cycle.mean.items())
        section.table(header, rows, Message("oscillation.table", period=cycle.period), summary=True)
        section.figure(partial(_laps, result=result, cycle=cycle), Message("oscillation.figure"))


def _laps(canvas: Canvas, result: Oscillation, cycle: LimitCycle) -> None:
    states = np.vstack([cycle.course, cycle.course, cycle.course[:1]])
    series = {Symbol(name): column for name, column in zip(cycle.mean, states.T, strict=True)}
    time_courses(canvas, np.linspace(0, 2 * cycle.period, len(states)), series, unit=result.model.time_unit)


def to_json(result: Oscillation) -> dict[str, Any]:
    cycles = [
        {
            "period": cycle.period,
            "stable": True,
            "multipliers": list(map(complex_number, cycle.multipliers)),
            "state": cycle.state,
            "mean": cycle.mean,
            "min": cycle.lowest,
            "max": cycle.highest,
        }
        for cycle in result.cycles
    ]
    return {"cycles": cycles, "reason": result.reason}
