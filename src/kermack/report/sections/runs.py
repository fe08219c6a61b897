"""Time courses and phase portraits. The runs are made only when a figure is drawn."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from sympy import Symbol

from kermack.model.changes import compartment_named
from kermack.model.errors import KermackError
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.document import Section, Text
from kermack.report.figures.canvas import Canvas
from kermack.report.figures.courses import time_courses
from kermack.report.figures.phase import phase_portrait
from kermack.report.formula import derivative
from kermack.report.formula import math as formula
from kermack.studies.analyze.portraits import (
    course,
    default_planes,
    nullclines,
    require_runnable,
    sliding_time,
    spread_starts,
    start_at,
)
from kermack.theory.context import positions
from kermack.theory.dynamics.time_scales import horizon, require_horizon
from kermack.theory.equilibria.steady_states import Equilibrium
from kermack.theory.reproduction.introduction import first_state
from kermack.theory.structure.totals import conservation

MAX_STARTS = 200
_MOST_CURVES = 12


@dataclass(frozen=True)
class RunOptions:
    """What the user chose. Whatever is left out is chosen from the model."""

    model: Model
    until: float | None
    planes: tuple[tuple[Symbol, Symbol], ...]
    starts: tuple[dict[Symbol, float], ...]

    @staticmethod
    def checked(
        model: Model, until: float | None, axes: Sequence[Sequence[str]], starts: Sequence[Mapping[str, float]]
    ) -> RunOptions:
        if until is not None:
            require_horizon(until)
        if until is not None and model.pulses and not model.unvalued:
            require_runnable(model, until)
        planes = [tuple(compartment_named(model, name) for name in pair) for pair in axes]
        if any(len(set(plane)) != 2 or len(plane) != 2 for plane in planes):
            raise KermackError("A phase portrait needs two different compartments.", hint="Write --axes X,Y.")
        if len(starts) > MAX_STARTS:
            raise KermackError(f"There are {len(starts)} starts, and the limit is {MAX_STARTS}.")
        points = [{compartment_named(model, name): float(value) for name, value in start.items()} for start in starts]
        ranges = {compartment.symbol: compartment.range for compartment in model.compartments}
        for x, value in (pair for point in points for pair in point.items()):
            if not math.isfinite(value) or value not in ranges[x]:
                raise KermackError(
                    f"The start {x} = {value:g} is outside its range {ranges[x]}.", hint="Change --from."
                )
        return RunOptions(model, until, tuple((x, y) for x, y in planes), tuple(points))

    @cached_property
    def end(self) -> float:
        return self.until or horizon(self.model, first_state(self.model))


def add_runs(report: Section, runs: RunOptions, equilibria: Sequence[Equilibrium]) -> None:
    model = runs.model
    if model.unvalued:
        return
    section = report.section(Message("runs.title"))
    given = any(compartment.initial is not None for compartment in model.compartments)
    section.say(Message("runs.method"), None if given else Message("runs.assumed_start"))
    if model.comparisons and (time := sliding_time(model, runs.until or 10 * runs.end)) is not None:
        section.say(Message("orbits.run.failed", time=time))
    section.figure(lambda canvas: _draw_courses(canvas, runs), Message("runs.courses"), main=not runs.planes)
    for plane in runs.planes or (default_planes(model) if len(model.states) <= 3 * _MOST_CURVES else ()):
        is_projected = len(conservation(model).states) > 2
        caption = Message("runs.projection" if is_projected else "runs.plane", x=plane[0], y=plane[1])
        draw = partial(_draw_plane, runs=runs, plane=plane, equilibria=equilibria)
        section.figure(draw, caption, main=bool(runs.planes))


def _draw_courses(canvas: Canvas, runs: RunOptions) -> None:
    model = runs.model
    time, states = course(model, first_state(model), runs.end)
    series: dict[Text, np.ndarray] = {}
    for x, values in zip(model.states, states.T, strict=True):
        summed = len(model.states) > _MOST_CURVES and x in model.membership
        name = formula("sum", Symbol(model.membership[x][0].name)) if summed else x
        series[name] = series.get(name, 0) + values
    time_courses(canvas, time, series, unit=model.time_unit)


def _draw_plane(
    canvas: Canvas, runs: RunOptions, plane: tuple[Symbol, Symbol], equilibria: Sequence[Equilibrium]
) -> None:
    model, columns = runs.model, positions(runs.model, plane)
    if runs.starts:
        starts = [start_at(model, start) for start in runs.starts]
    else:
        landmarks = [*course(model, first_state(model), runs.end)[1], *(e.point(model) for e in equilibria)]
        starts = spread_starts(model, plane, np.array(landmarks))
    curves = [course(model, start, runs.end, 1500)[1][:, columns].T for start in starts]
    points = [(e.point(model)[columns], e.stable) for e in equilibria if not e.continuum]
    marks = [(point[0], point[1], stable) for point, stable in points]
    tops = 1.1 * np.nanmax([*(np.nanmax(curve, axis=1) for curve in curves), *(p for p, _ in points)], axis=0)
    lines = {formula(derivative(x), "= 0"): grid for x, grid in nullclines(model, plane, tops).items()}
    phase_portrait(canvas, *plane, [(xs, ys) for xs, ys in curves], marks, lines)
