"""Time courses."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from kermack.report.figures.canvas import Canvas, line_style, time_label
from kermack.report.text import Text

MAX_LEGEND = 24
SMALL = 0.04  # a series that stays under this share of the largest would lie on the axis


def time_courses(
    canvas: Canvas, time: ArrayLike, series: Mapping[Text, ArrayLike], *, unit: str = "", log: bool = False
) -> None:
    """Plots each series against time, labelled by its key. Those too small to be seen get a second plot underneath."""
    time = np.asarray(time, dtype=float)
    values = [np.asarray(course, dtype=float) for course in series.values()]
    sizes = [float(np.abs(course[np.isfinite(course)]).max(initial=0)) for course in values]
    small = [0 < size < SMALL * max(sizes) for size in sizes]
    split = any(small) and not log
    plots = canvas.panels(2, 1, height=2.2, sharex=True) if split else [canvas.axes]
    for index, (name, course) in enumerate(zip(series, values, strict=True)):
        label = canvas.text(name) if len(series) <= MAX_LEGEND else None
        plots[split and small[index]].plot(time, course, label=label, **line_style(index))
    for plot in plots:
        plot.margins(x=0)
        if log:
            plot.set_yscale("log")
    canvas.label(plots[-1], time_label(unit), next(iter(series)) if len(series) == 1 else None)
    if len(series) > 1:
        canvas.legend()
