"""Periodic orbits: the sawtooth, the multipliers in the unit circle, and the stroboscopic section."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.report.figures.canvas import BLACK, BLUE, COLORS, DASHES, GREEN, GREY, RED, Canvas, time_label
from kermack.report.formula import Rounded, math
from kermack.report.text import Text

Curve = tuple[Array, Array]
_REACH = 2.5  # a multiplier beyond this is drawn at this distance, as an arrowhead
_MARKERS = "osD^v"


def sawtooth(
    canvas: Canvas,
    names: tuple[Text, Text],
    runs: tuple[Curve, Curve],
    orbit: Curve,
    mean: float,
    threshold: Curve | None,
    unit: str,
) -> None:
    """Draws the susceptibles of a run beside their disease-free periodic orbit and, below, the run's infected."""
    top, bottom = canvas.panels(2, 1, height=2.3, sharex=True)
    top.plot(*runs[0], color=BLUE, label=canvas.text(Message("periodic.figure.run")))
    top.plot(
        *orbit, color=GREEN, linestyle=DASHES[1], linewidth=1.2, label=canvas.text(Message("periodic.figure.orbit"))
    )
    top.axhline(mean, color=GREEN, linestyle=DASHES[3], linewidth=1, label=canvas.text(Message("periodic.figure.mean")))
    if threshold is not None:
        ceiling = 1.6 * max(np.nanmax(runs[0][1]), np.nanmax(orbit[1]), np.nanmin(threshold[1]))
        label = canvas.text(Message("periodic.figure.threshold"))
        top.plot(*threshold, color=RED, linestyle=DASHES[2], linewidth=1.2, label=label)
        top.set_ylim(top=min(top.get_ylim()[1], ceiling))
    bottom.plot(*runs[1], color=BLUE)
    for axes in (top, bottom):
        axes.margins(x=0)
        axes.set_ylim(bottom=0)
    canvas.label(top, None, names[0])
    canvas.label(bottom, time_label(unit), names[1])
    canvas.legend(top)


def unit_circle(canvas: Canvas, logarithms: Mapping[Text, NDArray[np.complex128]]) -> None:
    """Draws the Floquet multipliers of each orbit, given by their logarithms, against the unit circle."""
    axes, angles = canvas.axes, np.linspace(0, 2 * np.pi, 361)
    axes.fill(np.cos(angles), np.sin(angles), facecolor="#F2F2F2", edgecolor=BLACK, linewidth=0.8)
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.axvline(0, color=GREY, linewidth=0.5)
    for index, (name, found) in enumerate(logarithms.items()):
        color, far = COLORS[index % len(COLORS)], found.real > np.log(_REACH)
        points = np.exp(np.minimum(found.real, np.log(_REACH))) * np.exp(1j * found.imag)
        style = {"markerfacecolor": "none", "markeredgewidth": 1.5, "markersize": 7, "color": color}
        marker = _MARKERS[index % len(_MARKERS)]
        axes.plot(points[~far].real, points[~far].imag, marker, label=canvas.text(name), **style)  # type: ignore[arg-type]
        for z, logarithm in list(zip(points[far], found[far], strict=True))[:1]:
            axes.plot(z.real, z.imag, marker=(3, 0, np.degrees(logarithm.imag) - 90), color=color, markersize=9)
            is_huge = logarithm.real > 9
            size = Rounded(logarithm.real if is_huge else np.exp(logarithm.real), 3)
            text = canvas.text(math("e^(", size, ")") if is_huge else math(size))
            offset = 0, (8 + 12 * (index // 2)) * (-1) ** index - 10 * (index % 2)
            axes.annotate(text, (z.real, z.imag), offset, textcoords="offset points", ha="center", color=color)
    axes.set_aspect("equal")
    axes.margins(0.08)
    canvas.label(axes, Message("periodic.figure.real"), Message("periodic.figure.imaginary"))
    canvas.legend(axes)


def orbit_courses(canvas: Canvas, name: Text, curves: Sequence[tuple[Text, Curve, bool | None]], unit: str) -> None:
    """One series on each of several orbits. An orbit that is not stable is dashed."""
    axes = canvas.axes
    for index, (label, curve, stable) in enumerate(curves):
        style = {"color": COLORS[index % len(COLORS)], "linestyle": "-" if stable else DASHES[1]}
        axes.plot(*curve, label=canvas.text(label), **style)  # type: ignore[arg-type]
    axes.margins(x=0)
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    canvas.label(axes, time_label(unit), name)
    canvas.legend(axes)


def section(canvas: Canvas, names: tuple[Text, Text], points: Curve) -> None:
    """Draws the stroboscopic section: the state once a period. The y axis is logarithmic if it spans two decades."""
    axes = canvas.axes
    axes.plot(*points, ".", color=BLUE, markersize=2.5, rasterized=True)
    if points[1].max() > 100 * points[1].min() > 0:
        axes.set_yscale("log")
    canvas.label(axes, *names)
