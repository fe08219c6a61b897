"""R0 against a parameter, and the boundary R0 = 1 in the plane of two."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.report.figures.canvas import BLACK, GREY, Canvas, line_style
from kermack.report.formula import math
from kermack.report.text import Text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from kermack.studies.threshold.boundary import Boundary

_SAFE, _UNSAFE = "#E3F1FA", "#F3C9A9"


def r0_curves(
    canvas: Canvas, name: Text, x: Array, curves: Sequence[tuple[Text, Array]], *, dotted: bool = False
) -> Axes:
    """Draws curves of R0 against the parameter `name`. The view is cut off where a curve rises to a pole."""
    axes = canvas.axes
    for index, (label, y) in enumerate(curves):
        style: dict[str, Any] = line_style(index) | ({"linestyle": "none", "marker": "."} if dotted else {})
        axes.plot(x, y, label=canvas.text(label), **style)
    axes.axhline(1, color=GREY, linewidth=0.8)
    heights = [y[np.isfinite(y)] for _, y in curves if np.isfinite(y).any()]
    top = max([1.2, *(min(1.05 * y.max(), 3 * np.quantile(y, 0.85) + 2) for y in heights)])
    axes.set_ylim(0, top)
    if x[-1] > 1000 * x[0] > 0:
        axes.set_xscale("log")
    axes.margins(x=0.02 * dotted)
    canvas.label(axes, name, math("R0"))
    return axes


def mark_points(canvas: Canvas, axes: Axes, points: Iterable[Sequence[float]], label: Text, marker: str = "o") -> None:
    """Marks those of the points that lie within the present view, and keeps that view."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    for x, y in points:
        if left <= x <= right and bottom <= y <= top:
            fill = "white" if marker == "o" else BLACK
            axes.plot(x, y, marker, color=BLACK, mfc=fill, ms=7, zorder=5, clip_on=False, label=canvas.text(label))
    axes.set(xlim=(left, right), ylim=(bottom, top))


def shade(canvas: Canvas, axes: Axes, intervals: Iterable[tuple[float, float]], label: Text, safe: bool) -> None:
    left, right = axes.get_xlim()
    for low, high in ((max(low, left), min(high, right)) for low, high in intervals):
        if low < high:
            axes.axvspan(low, high, color=_SAFE if safe else "#EEEEEE", linewidth=0, label=canvas.text(label))
    axes.set_xlim(left, right)


def _fill_sides(axes: Axes, result: Boundary) -> None:
    """Colours the regions R0 < 1 and R0 > 1, on a triangulation of the grid and of the points where R0 = 1.

    With those points among the corners, the two colours meet exactly on the boundary.
    """
    from matplotlib.tri import Triangulation

    grid = np.stack(np.meshgrid(*result.axes, indexing="ij"), axis=-1).reshape(-1, 2)
    points = np.vstack([grid, *result.curves])
    sides = np.append(np.sign(result.numbers - 1), np.zeros(len(points) - len(grid)))
    triangles = Triangulation(*((points - points.min(axis=0)) / np.ptp(points, axis=0)).T).triangles
    if len(triangles := triangles[np.isfinite(sides[triangles]).all(axis=1)]):
        mesh = Triangulation(points[:, 0], points[:, 1], triangles)
        axes.tricontourf(mesh, np.nan_to_num(sides), levels=[-2, 0, 2], colors=[_SAFE, _UNSAFE])


def boundary_plane(canvas: Canvas, result: Boundary) -> None:
    canvas.figure.set_figheight(4.6)
    axes, (across, up) = canvas.axes, result.spans
    _fill_sides(axes, result)
    for color, label, is_there in ((_SAFE, "R0 < 1", result.numbers < 1), (_UNSAFE, "R0 > 1", result.numbers > 1)):
        if is_there.any():
            axes.fill([], [], color=color, label=canvas.text(math(label)))
    for curve in result.curves:
        axes.plot(*curve.T, "." if result.is_discrete else "-", color=BLACK, label=canvas.text(math("R0 = 1")))
    axes.set(xlim=(across.low, across.high), ylim=(up.low, up.high))
    own = [float(result.model.values.get(span.symbol, np.nan)) for span in result.spans]
    mark_points(canvas, axes, [own], Message("threshold.figure.own"), "*")
    axes.spines[:].set_visible(True)
    canvas.label(axes, across.symbol, up.symbol)
    canvas.legend()
