"""The runs of several strategies on common axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.report.figures.canvas import BLACK, Canvas, line_style, time_label
from kermack.report.figures.phase import draw_arrow
from kermack.report.text import Text

Curves = Mapping[str, tuple[Array, Array]]  # by the strategy's name


def overlaid_courses(canvas: Canvas, names: Sequence[str], panels: Sequence[tuple[Text, Curves]], unit: str) -> None:
    """Draws one plot for each series, with a curve for each strategy. `names` fixes the strategies' styles."""
    columns = 1 if len(panels) < 4 else 2
    plots = canvas.panels(len(panels), columns, height=3.4 if len(panels) == 1 else 2.1)
    for k, (axes, (title, curves)) in enumerate(zip(plots, panels, strict=True)):
        for name, curve in curves.items():
            axes.plot(*curve, label=canvas.text(name), linewidth=1.2, **line_style(names.index(name)))
        axes.margins(x=0)
        canvas.label(axes, time_label(unit) if k >= len(panels) - columns else None, title)
    canvas.legend()


def overlaid_portrait(canvas: Canvas, x: Text, y: Text, curves: Curves, ends: Mapping[str, Sequence[float]]) -> None:
    """Draws each strategy's run in the plane of x and y. `ends` are the equilibria that the runs reach."""
    axes, styles = canvas.axes, {name: line_style(k) for k, name in enumerate(curves)}
    for name, curve in curves.items():
        axes.plot(*curve, label=canvas.text(name), linewidth=1.2, **styles[name])
    for xs, ys in curves.values():
        axes.plot(xs[0], ys[0], "s", color=BLACK, markersize=4, label=canvas.text(Message("figure.start")))
    for name, point in ends.items():
        axes.plot(*point, "o", color=styles[name]["color"], markeredgecolor=BLACK, zorder=5)
    for name, (xs, ys) in curves.items():
        if np.isfinite(xs).any():
            draw_arrow(axes, xs, ys, styles[name]["color"])
    canvas.label(axes, x, y)
    canvas.legend()
