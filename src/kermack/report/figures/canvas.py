"""What a figure is drawn on: a Matplotlib figure with the house colours, and text in the report's language."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from kermack.formats.latex.printer import LatexPrinter
from kermack.formats.typeset import LETTERS, Mark
from kermack.model.message import Message
from kermack.model.notation import Notation
from kermack.report.catalogue import Span, Words, time_unit, unstyled
from kermack.report.formula import Formula
from kermack.report.setting import PlainPrinter, Setter
from kermack.report.text import Text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, distinct under every common colour blindness. Dashes do the same in black and white.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY, BLACK = COLORS = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000",
)  # fmt: skip
GREY = "#777777"
DASHES = ("-", (0, (5, 1.5)), (0, (6, 1.5, 1, 1.5)), (0, (1, 1.2)), (0, (3, 1, 1, 1, 1, 1)))
WIDTH = 6.3  # inches: the text of an A4 page


def line_style(index: int) -> dict[str, Any]:
    """The colour and dashes of a series, as keywords for `plot`."""
    return {"color": COLORS[index % len(COLORS)], "linestyle": DASHES[index % len(DASHES)]}


class _MathtextPrinter(LatexPrinter):
    """The part of LaTeX that Matplotlib reads."""

    def identifier(self, name: str) -> str:
        if name in LETTERS:
            return super().identifier(name)
        return rf"\mathit{{{_literal(name)}}}" if len(name) > 1 else _literal(name)

    def marked(self, name: str, mark: Mark) -> str:
        return super().marked(name, mark).replace(r"\mathcal", r"\mathscr")  # STIX has all of these letters

    def upright(self, name: str) -> str:
        return rf"\mathrm{{{_literal(name)}}}"

    def literal(self, text: str) -> str:
        return super().literal(text).replace("--", "–")

    def word(self, text: str) -> str:
        return self.upright(f" {text} ")

    def stack(self, top: str, bottom: str) -> str:
        return rf"\dfrac{{{top}}}{{{bottom}}}"

    def fence(self, text: str, pair: str) -> str:
        return rf"\left({text}\right)" if pair == "()" and r"\dfrac" in text else super().fence(text, pair)

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        return self.bracket("; ".join(map(self.listed, rows)))

    def cases(self, rows: Sequence[tuple[str, str]]) -> str:
        return self.matrix(rows)


def _literal(text: str) -> str:
    return "".join(c if c.isalnum() or c in ".,-" else r"\_" if c == "_" else r"\ " for c in text)


class Canvas:
    """The figure being drawn, with the language and the notation for its labels."""

    def __init__(self, figure: Figure, words: Words, notation: Notation | None) -> None:
        self.figure = figure
        self.words = words
        self.notation = notation

    @cached_property
    def axes(self) -> Axes:
        """The one plot of a simple figure."""
        return self.figure.add_subplot()

    def panels(self, count: int, columns: int = 2, *, height: float = 2.7, **options: Any) -> list[Axes]:
        """`count` plots in rows of `columns`, each `height` inches high. `options` go to `Figure.subplots`."""
        columns = min(columns, count)
        rows = -(-count // columns)
        self.figure.set_size_inches(WIDTH, min(rows * height, 8.2))
        grid = list(self.figure.subplots(rows, columns, squeeze=False, **options).flat)
        for unused in grid[count:]:
            unused.remove()
        return grid[:count]

    def text(self, text: Text, *, stacked: bool = False) -> str:
        """Any text of a document as a Matplotlib label. `stacked` sets fractions on two levels."""
        return "".join(self._span(span, stacked) for span in unstyled(self.words.spans(text)))

    def _span(self, span: Span, stacked: bool) -> str:
        if isinstance(span, Formula):
            if all(isinstance(part, float) for part in span.parts):
                digits = Setter(PlainPrinter, self.words, None, inline=True)(span)
                if "e" not in digits:
                    return digits.replace("-", "−")
            return f"${Setter(_MathtextPrinter, self.words, self.notation, inline=not stacked)(span)}$"
        if not isinstance(span, str):
            return ""
        # A legend drops a label that starts with an underscore.
        text = "".join(c if c.isprintable() or c == "\n" else " " for c in span).replace("\\$", "\\ $")
        return " " * text.startswith("_") + text.replace("$", r"\$")

    def label(self, axes: Axes, x: Text = None, y: Text = None, title: Text = None) -> None:
        for text, put in ((x, axes.set_xlabel), (y, axes.set_ylabel), (title, axes.set_title)):
            if text is not None:
                put(self.text(text))

    def legend(self, *axes: Axes) -> None:
        """One legend under the figure, where it hides nothing, with each label of these plots (or of all) once."""
        entries: dict[str, Any] = {}
        for plot in axes or self.figure.axes:
            for handle, label in zip(*plot.get_legend_handles_labels(), strict=True):
                entries.setdefault(label, handle)
        if not entries:
            return
        for old in list(self.figure.legends):
            old.remove()
        width, height = self.figure.get_size_inches()
        widest = max(self.size(label, 10)[0] for label in entries) + 0.65
        rows = -(-len(entries) // max(1, int(width / widest)))
        self.figure.set_size_inches(width, height + 0.2 * (rows - 1))
        columns = -(-len(entries) // rows)
        self.figure.legend(
            list(entries.values()), list(entries), loc="outside lower center", ncols=columns, columnspacing=1.4
        )

    def size(self, label: str, points: float) -> tuple[float, float]:
        """The width and height of a label, in inches."""
        text = self.figure.text(0, 0, label, fontsize=points)
        box = text.get_window_extent()
        text.remove()
        return box.width / self.figure.dpi, box.height / self.figure.dpi


def time_label(unit: str = "") -> Message:
    return Message("common.time_in", unit=time_unit(unit)) if unit else Message("common.time")
