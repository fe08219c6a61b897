"""The figures of a sweep: curves, heat maps, scatter plots and bands over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from kermack.model.changes import initial_named
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.figures.canvas import BLUE, RED, WIDTH, Canvas, time_label
from kermack.report.formula import math
from kermack.report.text import Text
from kermack.studies.sweep.designs import Design
from kermack.studies.sweep.sweep_result import Sweep
from kermack.studies.sweep.sweeps import sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_PANELS = 8
_MAX_CELLS = 1200  # along an axis; a page shows no more
_MAX_DOTS = 4000
_CONTOUR_POINTS = 48


def varied_text(model: Model, name: str) -> Text:
    state = initial_named(model, name)
    return model.find(name) or name if state is None else math(state, "(0)")


def measure_text(label: str) -> Text:
    return label if "(" in label else math("R0")


def free_axes(result: Sweep) -> list[str]:
    return [name for name, values in result.varied.items() if len(values) > 1]


def _panels(canvas: Canvas, labels: Sequence[str]) -> list[tuple[Axes, str]]:
    shown = labels[:_MAX_PANELS]
    return list(zip(canvas.panels(len(shown), height=2.5 if len(shown) > 1 else 4), shown, strict=True))


def _thinned(axis: Array, most: int) -> np.ndarray:
    """The indices of at most `most` evenly chosen values of an axis, in ascending order and with both ends."""
    order = np.unique(axis, return_index=True)[1]
    return order[np.unique(np.linspace(0, len(order) - 1, min(most, len(order))).round().astype(int))]


def _reproduction(result: Sweep, most: int) -> tuple[list[Array], Array] | None:
    """The varied axes, thinned, and R0 on their grid, for drawing R0 = 1. None if R0 does not cross 1 there.

    R0 is computed here if the sweep did not measure it.
    """
    measured = next((values for label, values in result.measures.items() if "(" not in label), None)
    places = {name: _thinned(axis, most if measured is None else _MAX_CELLS) for name, axis in result.varied.items()}
    axes = {name: result.varied[name][place] for name, place in places.items()}
    try:
        numbers = sweep(result.model, axes, "R0")["R0"] if measured is None else measured[np.ix_(*places.values())]
    except KermackError:
        return None
    crosses = (numbers < 1).any() and (numbers > 1).any()
    return ([axes[name] for name in free_axes(result)], numbers.squeeze()) if crosses else None


def curves(canvas: Canvas, result: Sweep, labels: Sequence[str]) -> None:
    (name,) = free_axes(result)
    place, crossings = _thinned(result.varied[name], 20 * _MAX_CELLS), []
    if found := _reproduction(result, 5 * _CONTOUR_POINTS):
        (x,), excess = found[0], found[1] - 1
        changes = np.flatnonzero(((excess[:-1] > 0) != (excess[1:] > 0)) & ~np.isnan(np.diff(excess)))
        crossings = [x[i] + (x[i + 1] - x[i]) * excess[i] / (excess[i] - excess[i + 1]) for i in changes]
    for axes, label in _panels(canvas, labels):
        marker = "o" if len(place) <= 30 else None
        axes.plot(result.varied[name][place], result.measures[label].ravel()[place], marker=marker, markersize=3)
        for crossing in crossings:
            axes.axvline(crossing, color=RED, linestyle="--", linewidth=1, label=canvas.text(math("R0 = 1")))
        axes.set_xscale("log" if name in result.log else "linear")
        canvas.label(axes, varied_text(result.model, name), measure_text(label))
    canvas.legend()


def heat_maps(canvas: Canvas, result: Sweep, labels: Sequence[str]) -> None:
    from matplotlib.patheffects import withStroke

    names, found = free_axes(result), _reproduction(result, _CONTOUR_POINTS)
    places = [_thinned(result.varied[name], _MAX_CELLS) for name in names]
    x, y = (result.varied[name][place] for name, place in zip(names, places, strict=True))
    line = {"linewidth": 1.4, "path_effects": [withStroke(linewidth=3.2, foreground="white")]}
    for axes, label in _panels(canvas, labels):
        values = result.measures[label].squeeze()[np.ix_(*places)]
        mesh = axes.pcolormesh(x, y, np.ma.masked_invalid(values.T), shading="nearest", rasterized=True)
        canvas.figure.colorbar(mesh, ax=axes)
        if found:
            axes.contour(*found[0], found[1].T, [1], colors=RED).set(**line)
            axes.plot([], [], color=RED, label=canvas.text(math("R0 = 1")))
        xscale, yscale = ("log" if name in result.log else "linear" for name in names)
        axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), xscale=xscale, yscale=yscale)
        across, up = (varied_text(result.model, name) for name in names)
        canvas.label(axes, across, up, measure_text(label))
    canvas.legend()


def scatter(canvas: Canvas, result: Sweep, labels: Sequence[str]) -> None:
    """Draws each measure against each varied name, for a random sample of the runs with a fixed seed."""
    chosen = np.random.default_rng(0).choice(result.runs, min(result.runs, _MAX_DOTS), replace=False)
    design = Design(list(result.varied.values()), result.sample == "grid")
    rows = np.vstack([design.rows(run, run + 1) for run in chosen])
    names = list(result.varied)[: 2 * _MAX_PANELS]
    columns = len(names) if len(names) <= 4 else 4
    pairs = [(label, i) for label in labels[: 4 if len(names) <= 4 else 1] for i in range(len(names))]
    plots = canvas.panels(len(pairs), columns, height=max(1.9, WIDTH / (columns + 1)), sharey="row")
    for axes, (label, i) in zip(plots, pairs, strict=True):
        size = 12 if len(chosen) < 200 else 3
        axes.scatter(rows[:, i], result.measures[label].ravel()[chosen], size, BLUE, alpha=0.5, lw=0, rasterized=True)
        axes.set_xscale("log" if names[i] in result.log else "linear")
        canvas.label(axes, varied_text(result.model, names[i]), None if i % columns else measure_text(label))


def bands(canvas: Canvas, result: Sweep, labels: Sequence[str]) -> None:
    """Draws each time course as its median over the runs, with the central 50% and 95% bands."""
    assert result.time is not None
    for axes, label in _panels(canvas, labels):
        courses = result.measures[label].reshape(result.runs, -1)
        complete = ~np.isnan(courses).any(axis=1)
        if complete.any():
            levels = np.array([np.quantile(at[complete], [0.025, 0.25, 0.5, 0.75, 0.975]) for at in courses.T]).T
            for i, share, alpha in ((0, 0.95, 0.18), (1, 0.5, 0.4)):
                text = canvas.text(Message("sweep.band", share=share))
                axes.fill_between(result.time, levels[i], levels[-1 - i], color=BLUE, alpha=alpha, lw=0, label=text)
            axes.plot(result.time, levels[2], color="black", label=canvas.text(Message("sweep.median")))
        axes.margins(x=0)
        inside = label.partition("(")[2][:-1]
        canvas.label(axes, time_label(result.model.time_unit), result.model.find(inside) or inside)
    canvas.legend()
