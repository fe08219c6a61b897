"""The warning that R0 < 1 is not enough, with runs that reach each of the two stable states."""

from __future__ import annotations

from typing import Any

import numpy as np
from sympy import Add, Symbol

from kermack.model.message import Message
from kermack.report.document import Document, Section
from kermack.report.figures.branches import short
from kermack.report.figures.canvas import GREY, Canvas, line_style, time_label
from kermack.report.formula import Rounded
from kermack.theory.bifurcation.equilibria.bistability import Bistability
from kermack.theory.context import positions
from kermack.theory.structure.populations import infected_hosts


def document(result: Bistability) -> Document:
    report = Document(Message("bistability.title"), result.model)
    add_bistability(report, result)
    return report


def add_bistability(report: Section, result: Bistability) -> None:
    fold = result.fold
    is_below = result.r0 is not None and result.r0 < 1
    warning = [Message("bistability.warning", r0=result.r0) if is_below else Message("bistability.both")]
    if fold and fold.r0:
        warning.append(Message("bistability.fold", r0=fold.r0, name=fold.parameter, value=fold.value))
    report.warn(*warning)
    if not result.starts:
        return
    section = report.section(Message("bistability.title"))
    header = [Message("bistability.outcome"), *map(Symbol, result.healthy.state)]
    rows = (
        [Message(f"bistability.reaches.{kind}"), *(Rounded(x, 4) for x in start.values())]
        for kind, start in result.starts.items()
    )
    table = section.table(header, rows, Message("bistability.table"), summary=True)
    section.say(Message("bistability.runs", table=table))
    section.figure(lambda canvas: _runs(canvas, result), Message("bistability.figure"), main=True)


def _runs(canvas: Canvas, result: Bistability) -> None:
    from kermack.studies.analyze.portraits import course

    model, axes = result.model, canvas.axes
    infected = infected_hosts(model)
    columns = positions(model, infected)
    for k, (kind, start) in enumerate(result.starts.items()):
        time, states = course(model, np.array([start.get(x.name, 0.0) for x in model.states]), result.until)
        label = canvas.text(Message(f"bistability.reaches.{kind}"))
        axes.plot(time, states[:, columns].sum(axis=1), label=label, **line_style(k))
    level = result.endemic.point(model)[columns].sum()
    axes.axhline(level, color=GREY, linewidth=0.8, linestyle=":", label=canvas.text(Message("bistability.level")))
    axes.margins(x=0)
    canvas.label(axes, time_label(model.time_unit), short(Add(*infected), model))
    canvas.legend()


def to_json(result: Bistability) -> dict[str, Any]:
    fold = result.fold
    return {
        "disease_free": result.healthy.state,
        "endemic": result.endemic.state,
        "starts": result.starts,
        "fold": fold and {"parameter": fold.parameter.name, "value": fold.value, "r0": fold.r0},
    }
