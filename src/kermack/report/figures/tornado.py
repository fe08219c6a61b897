"""Tornado plots: a bar for each name, the longest on top."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kermack.model.model import Model
from kermack.report.figures.canvas import BLUE, GREEN, GREY, ORANGE, RED, Canvas
from kermack.report.figures.sweeps import varied_text
from kermack.report.text import Text
from kermack.studies.sensitivity.indices import SensitivityIndex

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_BARS, _MAX_PANELS = 16, 6


class Tornado(NamedTuple):
    """One plot. With several series, each has its label in the legend, and the first sets the order."""

    title: Text
    statistic: Text
    series: Sequence[tuple[Text, Mapping[str, SensitivityIndex]]]


def ranked(values: Mapping[str, float]) -> list[str]:
    """The names by falling magnitude, and in their own order where that ties. Those with no value go last."""
    return sorted(values, key=lambda name: math.inf if math.isnan(values[name]) else -round(abs(values[name]), 9))


def tornadoes(canvas: Canvas, model: Model, plots: Sequence[Tornado]) -> None:
    plots = plots[:_MAX_PANELS]
    bars = max(min(len(plot.series[0][1]), _MAX_BARS) * (1 + 0.4 * (len(plot.series) - 1)) for plot in plots)
    columns = 3 if len({str(plot.statistic) for plot in plots}) == 3 else 2
    for axes, plot in zip(canvas.panels(len(plots), columns, height=1.3 + 0.24 * bars), plots, strict=True):
        _draw(canvas, axes, model, plot)
    canvas.legend()


def _draw(canvas: Canvas, axes: Axes, model: Model, plot: Tornado) -> None:
    names = ranked({name: estimate.value for name, estimate in plot.series[0][1].items()})[:_MAX_BARS]
    places, height = np.arange(len(names)), 0.72 / len(plot.series)
    for i, (label, estimates) in enumerate(plot.series):
        value, low, high = np.array([estimates[name] for name in names]).T
        at = places + (i - (len(plot.series) - 1) / 2) * height
        color = (GREEN, ORANGE)[i] if label else [RED if x > 0 else BLUE for x in value]
        axes.barh(at, np.nan_to_num(value), height, color=color, label=canvas.text(label) if label else None)
        axes.hlines(at, low, high, color="black", linewidth=1)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(places, [canvas.text(varied_text(model, name)) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    canvas.label(axes, plot.statistic, None, plot.title)
