"""Measures formulas, and fits tables to the page, the same way for every format. Widths are estimates, in ems."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from kermack.formats.typeset import LETTERS, Mark, TypesetPrinter
from kermack.model.notation import Notation
from kermack.report.catalogue import Span, Words, unstyled
from kermack.report.document import Table, Text
from kermack.report.formula import RELATIONS, Formula
from kermack.report.setting import Setter

TABLE = 44.0  # tables are set in smaller type
GUTTER = 1.3
_FEWEST_FOLDED = 9  # rows
_MOST_FOLDS = 3
_SMALL = 0.78  # of small type, whose letters are a little wider for their height
_UNITS = 20  # the Ruler's characters to the em
_BREAK = "|"


def _bar(ems: float) -> str:
    return "x" * round(ems * _UNITS)


class Ruler(TypesetPrinter):
    """Measures a formula by printing it as a run of filler characters, _UNITS to the em.

    An X is filler for something tall, and _BREAK marks where a line may break.
    """

    def identifier(self, name: str) -> str:
        if name in LETTERS:
            return _bar(0.62 if name.islower() else 0.78)
        return _bar(sum(1.0 if c in "MWm" else 0.82 if c.isupper() else 0.55 if c.isascii() else 0.7 for c in name))

    def marked(self, name: str, mark: Mark) -> str:
        return self.identifier(name) + _bar(0.1)

    def numeral(self, digits: str) -> str:
        return _bar(0.5 * len(digits))

    def operator(self, sign: str) -> str:
        if sign in RELATIONS or sign in "+−±×":
            return _bar(1.3) + (_BREAK if sign != "×" else "")
        return _bar(0.2 if sign == " " else 0.55 if sign in "/,;()[]|*'⋅" else 1.1)

    def sum(self, parts: list[tuple[bool, str]]) -> str:
        return super().sum(parts)[_UNITS // 2 * parts[0][0] :]  # a leading minus has no space around it

    def upright(self, name: str) -> str:
        return _bar(0.55 * len(name) + 0.2)

    def word(self, text: str) -> str:
        return _bar(0.5 * len(text) + 0.7)

    def row(self, parts: Sequence[str]) -> str:
        return "".join(parts)

    def scripts(self, base: str, below: str, above: str) -> str:
        return base + _bar(0.76 * max(len(below), len(above)) / _UNITS + 0.05)

    def stack(self, top: str, bottom: str) -> str:
        return "X" * (max(len(top), len(bottom)) + 5)

    def radical(self, radicand: str) -> str:
        return "X" * (len(radicand) + _UNITS)

    def fence(self, text: str, pair: str) -> str:
        side = _bar(0.85 if "X" in text else 0.4)
        return side + text + side

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        return "X" * (sum(max(map(len, column)) + _UNITS for column in zip(*rows, strict=True)) + _UNITS)

    def cases(self, rows: Sequence[tuple[str, str]]) -> str:
        return self.matrix(rows)

    def small_matrix(self, rows: Sequence[Sequence[str]]) -> str:
        return "X" * round(_SMALL * (len(self.matrix(rows)) - 0.3 * _UNITS * len(rows[0])))


def ems(measured: str) -> float:
    """The width of what a Ruler printed."""
    return len(measured) / _UNITS


@dataclass(frozen=True)
class Panel:
    """Columns of a table that fit across the page."""

    columns: list[int]
    widths: list[float]
    wraps: bool

    @property
    def shares(self) -> list[float]:
        """Each column's share of the page's width if cells must wrap. Otherwise empty: the writer sizes the columns."""
        return [width / sum(self.widths) for width in self.widths] if self.wraps else []


def panels(table: Table, words: Words, notation: Notation | None, measure: float = 1) -> list[Panel]:
    """The table's columns and their widths. One too wide even when wrapped is cut, repeating its first column."""
    ruler, room = Setter(Ruler, words, notation, inline=True), TABLE * measure

    def bar(span: Span) -> str:
        if isinstance(span, Formula):
            return ruler(span)
        text = span if isinstance(span, str) else "[00, 00]"
        return "".join(
            _bar(0.3) + _BREAK if c == " " else _bar(0.8 if c.isupper() or c in "mw%" else 0.54) for c in text
        )

    def extent(cells: Sequence[Text]) -> tuple[float, float]:
        bars = ["".join(map(bar, unstyled(words.spans(cell)))) for cell in cells]
        longest = max(len(run) for text in bars for run in text.split(_BREAK))
        full = max(map(len, bars)) / _UNITS + GUTTER
        return min(max(longest / _UNITS + GUTTER, min(full, 8.0)), room / 2), full

    least, full = zip(*map(extent, itertools.zip_longest(table.header, *table.rows, fillvalue="")), strict=True)
    if table.shares and sum(full) > room:
        return [Panel(list(range(len(full))), [share * room for share in table.shares], wraps=True)]
    groups = column_groups(least, room)
    return [_panel(group, [least[c] for c in group], [full[c] for c in group], room) for group in groups]


def folded(table: Table, words: Words, notation: Notation | None, measure: float = 1) -> Table:
    """A long list of names and values, cut into runs that stand side by side. Any other table is returned as it is."""
    if len(table.header) != 2 or len(table.rows) < _FEWEST_FOLDED or any(len(row) != 2 for row in table.rows):
        return table
    abreast = min(_MOST_FOLDS, int(TABLE * measure / sum(panels(table, words, notation, measure)[0].widths)))
    if abreast < 2:
        return table
    height = -(-len(table.rows) // abreast)
    rows = [[cell for row in table.rows[k::height] for cell in row] for k in range(height)]
    return Table([*table.header] * (len(rows[0]) // 2), rows, table.caption)


def column_groups(widths: Sequence[float], room: float) -> list[list[int]]:
    """The columns of a table in runs that fit in `room`. Each run starts with column 0, which labels the rows."""
    groups = [[0]]
    for column in range(1, len(widths)):
        if len(groups[-1]) > 1 and sum(widths[c] for c in groups[-1]) + widths[column] > room:
            groups.append([0])
        groups[-1].append(column)
    return groups


def _panel(columns: list[int], least: list[float], full: list[float], room: float) -> Panel:
    if sum(full) <= room:
        return Panel(columns, full, wraps=False)
    # Narrow columns get all that they want, and the others share the rest equally.
    widths, spare = list(least), room - sum(least)
    order = sorted(range(len(full)), key=lambda c: full[c] - least[c])
    for done, column in enumerate(order):
        extra = min(full[column] - least[column], spare / (len(order) - done))
        widths[column] += extra
        spare -= extra
    return Panel(columns, widths, wraps=True)
