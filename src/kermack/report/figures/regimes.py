"""The plane of two parameters, coloured by regime."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from kermack.model.message import Message
from kermack.report.figures.canvas import BLACK, DASHES, Canvas
from kermack.report.figures.thresholds import mark_points

if TYPE_CHECKING:
    from kermack.studies.bifurcate.regime_plane import Plane

# Tints of the house palette, which also differ in lightness.
_FILLS = {
    "dies-out": "#E3F1FA", "endemic": "#F3C9A9", "bistable": "#D9A400", "several-endemic": "#D79BBD",
    "oscillating": "#5FBFA3", "unstable": "#BBBBBB", "undecided": "#EEEEEE", "steady": "#E3F1FA",
    "several-steady": "#D79BBD",
}  # fmt: skip
_LINES: dict[str, Any] = {
    "threshold": "-", "fold": DASHES[1], "hopf": DASHES[2], "transcritical": DASHES[3], "border": DASHES[4],
}  # fmt: skip
_MARKERS = {"reversal": "o", "cusp": "v", "bogdanov-takens": "s", "bautin": "^", "crossing": "X", "end": "."}


def regime_name(regime: str) -> Message:
    return Message(f"bifurcation.regime.{regime}")


def curve_name(kind: str) -> Message:
    return Message("plane.threshold" if kind == "threshold" else f"bifurcation.type.{kind}")


def regime_plane(canvas: Canvas, result: Plane) -> None:
    canvas.figure.set_figheight(4.8)
    axes, (across, up) = canvas.axes, result.request.spans
    for region in result.regions:
        fill, label = _FILLS[region.regime], canvas.text(regime_name(region.regime))
        for strip in region.strips:  # the edge closes the seams between strips
            axes.fill_betweenx(strip.q, strip.left, strip.right, color=fill, linewidth=0.3, label=label)
    for curve in result.curves:
        label = canvas.text(curve_name(curve.type))
        axes.plot(*curve.values.T, color=BLACK, linestyle=_LINES[curve.type], linewidth=1.1, label=label)
    for point in result.points:
        label = canvas.text(Message(f"plane.point.{point.type}"))
        axes.plot(*point.values, _MARKERS[point.type], color=BLACK, markerfacecolor="white", label=label, zorder=5)
    axes.set(xlim=across.ends, ylim=up.ends)
    own = [float(result.model.values.get(span.symbol, np.nan)) for span in (across, up)]
    mark_points(canvas, axes, [own], Message("plane.own"), "*")
    axes.spines[:].set_visible(True)
    canvas.label(axes, across.symbol, up.symbol)
    canvas.legend()
