"""Phase portraits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from kermack.model.message import Message
from kermack.report.figures.canvas import BLACK, BLUE, DASHES, GREEN, GREY, ORANGE, PURPLE, Canvas
from kermack.report.text import Text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKS = {
    True: ("figure.stable", "o", BLACK),
    False: ("figure.unstable", "o", "white"),
    None: ("figure.non_hyperbolic", "D", GREY),
}


def phase_portrait(
    canvas: Canvas,
    x: Text,
    y: Text,
    trajectories: Iterable[tuple[ArrayLike, ArrayLike]],
    equilibria: Iterable[tuple[float, float, bool | None]] = (),
    nullclines: Mapping[Text, Sequence[ArrayLike]] | None = None,
) -> None:
    """Trajectories (xs, ys) with arrows, and equilibria (x, y, stable), where None is non-hyperbolic.

    Each nullcline is the zero contour of a grid (xs, ys, rates), and is labelled by its key.
    """
    axes, curves = canvas.axes, list(trajectories)
    for xs, ys in curves:
        axes.plot(xs, ys, color=BLUE, linewidth=1)
        start = np.asarray(xs)[:1], np.asarray(ys)[:1]
        axes.plot(*start, "s", color=BLUE, markersize=3, label=canvas.text(Message("figure.start")))
    for across, up, stable in equilibria:
        _mark_equilibrium(canvas, axes, across, up, stable)
    # The runs and equilibria set the view; nullclines may run far outside it.
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for xs, ys in curves:
        draw_arrow(axes, xs, ys, BLUE)
    for index, (name, grid) in enumerate((nullclines or {}).items()):
        _nullcline(axes, grid, canvas.text(name), (ORANGE, GREEN, PURPLE)[index % 3], DASHES[1 + index % 3])
    canvas.label(axes, x, y)
    canvas.legend()


def _mark_equilibrium(canvas: Canvas, axes: Axes, x: float, y: float, stable: bool | None) -> None:
    key, marker, fill = _MARKS[None if stable is None else bool(stable)]
    label = canvas.text(Message(key))
    axes.plot(x, y, marker, markerfacecolor=fill, color=BLACK, markersize=7, zorder=5, clip_on=False, label=label)


def draw_arrow(axes: Axes, xs: ArrayLike, ys: ArrayLike, color: str) -> None:
    """An arrowhead part of the way along a curve, as it appears in the present view."""
    points = np.column_stack([xs, ys]).astype(float)
    points = points[np.isfinite(points).all(axis=1)]
    view = np.array([np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())])
    along = np.concatenate([[0], np.hypot(*(np.diff(points, axis=0) / view).T).cumsum()])
    if along[-1] > 0.05:
        at = min(along[-1] / 2, 0.25)
        tail, tip = ((np.interp(s, along, points[:, 0]), np.interp(s, along, points[:, 1])) for s in (at - 0.004, at))
        style = {"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 15, "linewidth": 0}
        axes.annotate("", tip, tail, arrowprops=style).set_in_layout(False)


def _nullcline(axes: Axes, grid: Sequence[ArrayLike], label: str, color: str, dashes: Any) -> None:
    rates = np.ma.masked_invalid(np.asarray(grid[2], dtype=float))
    if rates.count() and rates.min() < 0 < rates.max():
        axes.contour(grid[0], grid[1], rates, levels=[0], colors=[color], linestyles=[dashes], linewidths=1.3)
        axes.plot([], [], color=color, linestyle=dashes, linewidth=1.3, label=label)  # a contour has no legend entry
