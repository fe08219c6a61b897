"""The cells of a file, before anything is known of its header, and their values as numbers."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from pathlib import Path

from kermack.formats.files import decode, read_bytes
from kermack.formats.tables.cells import MAX_BYTES, Row
from kermack.formats.tables.delimited import delimited_rows
from kermack.formats.tables.numbers import is_ambiguous, is_missing, number, shown_mark
from kermack.formats.tables.workbook import workbook_rows
from kermack.model.errors import KermackError, Place
from kermack.model.message import Message

_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}
_LARGEST = Decimal("1e300")


@dataclass(frozen=True)
class Grid:
    """Every row of a file, with titles and notes. `settle` is the hint for a number whose decimal mark is in doubt."""

    name: str
    rows: list[Row]
    separator: str = ""  # none in a workbook
    decimal: str | None = None  # the mark, when the user gave it
    notices: tuple[Message, ...] = ()
    settle: str = "Say which with --decimal point or --decimal comma."

    def place(self, row: Row, index: int | None = None) -> Place:
        joint = f"{self.separator.strip()} " if self.separator else " | "
        texts = [str(cell) for cell in row.cells]
        if index is None:
            return Place(self.name, row.line, joint.join(texts))
        column = 1 + sum(len(text) + len(joint) for text in texts[:index])
        return Place(self.name, row.line, joint.join(texts), column, len(str(row.cell(index))))

    def numbers(self, rows: Sequence[Row], index: int) -> list[Decimal | None]:
        """The values down one column, None where one is missing."""
        mark = self._mark(rows, index)
        return [self._number(row, index, mark) for row in rows]

    @cached_property
    def _shown_mark(self) -> str | None:
        return shown_mark(cell for row in self.rows if not row.comment for cell in row.cells if isinstance(cell, str))

    def _mark(self, rows: Sequence[Row], index: int) -> str:
        texts = [cell for row in rows if isinstance(cell := row.cell(index), str)]
        if mark := self.decimal or shown_mark(texts):
            return mark
        doubtful = next((row for row in rows if isinstance(cell := row.cell(index), str) and is_ambiguous(cell)), None)
        if doubtful is None:
            return "."
        if self._shown_mark:
            return self._shown_mark
        text = str(doubtful.cell(index))
        # Where commas or spaces separate cells, a point is decimal, unless counts such as 980 stand beside 1.050.
        if self.separator in (",", " ") and "." in text and not any(t.isdigit() and len(t) == 3 for t in texts):
            return "."
        readings = " or ".join(str(value) for value in sorted(number(text, mark) or 0 for mark in ".,"))
        raise KermackError(f"'{text}' could be {readings}.", self.place(doubtful, index), self.settle)

    def _number(self, row: Row, index: int, mark: str) -> Decimal | None:
        cell = row.cell(index)
        if isinstance(cell, str) and is_missing(cell):
            return None
        value = number(cell, mark) if isinstance(cell, str) else cell
        if value is not None and value.is_finite() and abs(value) <= _LARGEST:
            return value
        hint = "Correct it, or leave the cell empty if the value is missing."
        if value is None and number(str(cell), "," if mark == "." else ".") is not None:
            hint = f"The decimal mark of this column is a {'point' if mark == '.' else 'comma'}."
        raise KermackError(f"'{str(cell)[:40]}' is not a number.", self.place(row, index), hint)


def decimal_mark(decimal: str | None) -> str | None:
    if decimal is not None and decimal not in _MARKS:
        raise KermackError(f"The decimal mark is 'point' or 'comma', and not '{decimal}'.")
    return decimal and _MARKS[decimal]


def read_grid(path: str | os.PathLike[str], decimal: str | None = None, sheet: str | None = None) -> Grid:
    name, data = str(path), read_bytes(Path(path), MAX_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise KermackError("This is an old or a locked Office file.", Place(name), "Save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        rows, notices = workbook_rows(data, name, sheet)
        grid = Grid(name, rows, "", decimal_mark(decimal), notices)
    else:
        grid = Grid(name, *delimited_rows(decode(data, name), name), decimal_mark(decimal))
    if not grid.rows:
        raise KermackError("The file is empty.", Place(name))
    return grid
