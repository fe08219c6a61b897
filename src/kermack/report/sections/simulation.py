"""A time course: where it ends, how high and low it goes, and its figure."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from sympy import Symbol

from kermack.model.changes import compartment_named
from kermack.model.message import Message
from kermack.report.document import Document
from kermack.report.figures.canvas import Canvas
from kermack.report.figures.courses import time_courses
from kermack.studies.simulate.simulation import Simulation

_MAX_ROWS = 24


def document(result: Simulation, show: Sequence[str] = (), log: bool = False) -> Document:
    """`show` names the series in the table and figure, which are otherwise the compartments."""
    report = summary(result, show, log)
    if result.step is not None:
        from kermack.report.sections.scheme import add_scheme

        add_scheme(report, result)
    return report


def summary(result: Simulation, show: Sequence[str] = (), log: bool = False) -> Document:
    model, until = result.model, float(result.time[-1])
    shown = [compartment_named(model, name, or_definition=True) for name in show] or list(model.states)
    report = Document(Message("simulation.title", name=model.heading), model)
    for notice in result.notices:
        report.warn(notice)
    section = report.section(Message("simulation.course"))
    sentences = [Message(f"simulation.method.{result.method}", until=until, step=result.step)]
    if len(result.jump_times):
        sentences.append(Message("simulation.jumps", count=len(result.jump_times)))
    if len(shown) > _MAX_ROWS:
        sentences.append(Message("simulation.first_rows", shown=_MAX_ROWS, total=len(shown)))
    section.say(*sentences, summary=True)
    header = [Message(f"simulation.column.{key}") for key in ("name", "start", "end", "lowest", "highest", "when")]
    rows = (_extremes(result, symbol) for symbol in shown[:_MAX_ROWS])
    section.table(header, rows, Message("simulation.table"), summary=True)

    def draw(canvas: Canvas) -> None:
        curves = {symbol: result.curve(symbol.name) for symbol in shown}
        series = {symbol: values for symbol, (_, values) in curves.items()}
        time_courses(canvas, curves[shown[0]][0], series, unit=model.time_unit, log=log)

    section.figure(draw, Message("simulation.figure"))
    return report


def _extremes(result: Simulation, symbol: Symbol) -> list[Any]:
    times, values = result.curve(symbol.name)
    top = np.nan_to_num(values, nan=-np.inf).argmax()
    numbers = values[0], values[-1], np.fmin.reduce(values), values[top], times[top]
    return [symbol, *(float(number) if np.isfinite(number) else None for number in numbers)]


def to_json(result: Simulation) -> dict[str, Any]:
    return {"time": result.time, "series": result.series, "final": result.final, "method": result.method}


def table(result: Simulation) -> tuple[Sequence[Any], Iterable[Sequence[Any]]]:
    return ["t", *result.series], (row.tolist() for row in np.column_stack([result.time, *result.series.values()]))
