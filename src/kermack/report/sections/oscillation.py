"""The limit cycles of a model, and the warning that one lies beside a stable equilibrium."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from sympy import Symbol

from kermack.model.message import Message
from kermack.report.data import complex_number
from kermack.report.document import Document, Section
from kermack.report.figures.canvas import RED, Canvas
from kermack.report.figures.courses import time_courses
from kermack.report.figures.phase import phase_portrait
from kermack.report.formula import Rounded
from kermack.studies.analyze.portraits import course, default_planes
from kermack.theory.bifurcation.cycles.limit_cycles import LimitCycle, Oscillation
from kermack.theory.context import positions
from kermack.theory.proofs.obstacles import assignments

_LAPS = 16  # of the run in the phase plane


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
        if result.beside:
            report.warn(Message("oscillation.hidden", period=cycle.period))
            start = assignments(dict(zip(result.model.states, result.start, strict=True)))
            section.say(Message("oscillation.reached", state=[x for x in start if x.lhs.name in cycle.mean]))
        else:
            report.conclude(Message("oscillation.found", period=cycle.period))
            section.say(Message("oscillation.method"))
        section.say(Message("oscillation.multipliers", values=multipliers), summary=True)
        rows = ([Symbol(x), cycle.lowest[x], mean, cycle.highest[x]] for x, mean in cycle.mean.items())
        section.table(header, rows, Message("oscillation.table", period=cycle.period), summary=True)
        section.figure(partial(_laps, result=result, cycle=cycle), Message("oscillation.figure"))
        if result.beside:
            section.figure(partial(_plane, result=result, cycle=cycle), Message("oscillation.plane"), main=True)


def _plane(canvas: Canvas, result: Oscillation, cycle: LimitCycle) -> None:
    """The run that reaches the cycle, the cycle, and the stable equilibria."""
    model = result.model
    x, y = next(iter(default_planes(model)))
    run = course(model, result.start, _LAPS * cycle.period, 800 * _LAPS)[1][:, positions(model, (x, y))].T
    xs, ys = (np.append(c, c[0]) for c in (cycle.course[:, list(cycle.mean).index(z.name)] for z in (x, y)))
    canvas.axes.plot(xs, ys, color=RED, linewidth=2.2, zorder=3, label=canvas.text(Message("oscillation.cycle")))
    marks = [(e.state[x.name], e.state[y.name], True) for e in result.beside]
    if ys.max() > 100 * ys.min() > 0 and all(height > 0 for _, height, _ in marks):
        canvas.axes.set_yscale("log")
        lowest = max(np.nanmin(run[1]), ys.min() * (ys.min() / ys.max()))  # the first trough may be far deeper
        canvas.axes.set_ylim(min(lowest, ys.min()) / 2, 2 * max(np.nanmax(run[1]), ys.max()))
    phase_portrait(canvas, x, y, [(run[0], run[1])], marks)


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
    return {"cycles": cycles, "reason": result.reason, "beside": [e.state for e in result.beside]}
