"""A figure as an SVG, PDF or PNG file, in the house style."""

from __future__ import annotations

import io
import logging
import threading
import warnings
from typing import TYPE_CHECKING, Any

from kermack.model.notation import Notation
from kermack.report import document
from kermack.report.catalogue import Words
from kermack.report.figures.canvas import COLORS, WIDTH, Canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 11,
    "legend.fontsize": 10,
    "axes.titlesize": 11,
    "xtick.labelsize": 10,
    "ytick.labelsize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "image.cmap": "cividis",
    "svg.hashsalt": "kermack",
    "pdf.fonttype": 42,
    "text.hinting": "none",
}
_METADATA: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_DRAWING = threading.RLock()  # Matplotlib's settings and its formula parser are shared by all threads


def render(figure: document.Figure, kind: str, words: Words, notation: Notation | None) -> bytes:
    """The figure as the contents of an "svg", "pdf" or "png" file."""
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    logging.getLogger("fontTools").setLevel(logging.ERROR)
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if not key.startswith("backend")}
    style: Any = defaults | _STYLE | {"axes.prop_cycle": cycler(color=COLORS)}
    with _DRAWING, matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing = Figure(figsize=(WIDTH, 3.6), dpi=72, layout="constrained")
        FigureCanvasAgg(drawing)
        figure.draw(Canvas(drawing, words, notation))
        _localize_ticks(drawing, words.point)
        if engine := drawing.get_layout_engine():  # here, since savefig would draw everything twice to lay it out
            engine.execute(drawing)
            drawing.set_layout_engine(None)
        file = io.BytesIO()
        drawing.savefig(file, format=kind, dpi=200, metadata=_METADATA[kind])
    return file.getvalue()


def _localize_ticks(figure: Figure, point: str) -> None:
    from matplotlib.ticker import ScalarFormatter

    class Formatter(ScalarFormatter):
        def __call__(self, value: float, position: int | None = None) -> str:
            return super().__call__(value, position).replace(".", point)

        def get_offset(self) -> str:
            power = super().get_offset().removeprefix("1e").replace("\N{MINUS SIGN}", "-")
            return rf"$\times 10^{{{power}}}$" if power else ""

    for axes in [*figure.axes, *(child for parent in figure.axes for child in parent.child_axes)]:
        for axis in (axes.xaxis, axes.yaxis):
            if type(axis.get_major_formatter()) is ScalarFormatter:
                axis.set_major_formatter(Formatter())
