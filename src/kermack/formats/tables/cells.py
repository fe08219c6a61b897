"""What a row of a table is, whatever file it came from."""

from __future__ import annotations

import unicodedata
from datetime import date, datetime
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

from kermack.formats.tables.dates import is_date
from kermack.formats.tables.numbers import is_missing, marks_of

MAX_BYTES = 50_000_000
MAX_CELLS = 10_000_000
SAMPLE = 200  # rows that decide a table's layout

Cell = str | Decimal  # a Decimal if the file stored a number, whose decimal mark is then not in question

_TIDY = str.maketrans({"−": "-", "\u200b": None, "\ufeff": None, "\u200e": None, "\u200f": None})


class Row(NamedTuple):
    line: int
    cells: list[Cell]  # without empty ones at the end
    comment: bool = False

    def cell(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


def row_of(line: int, values: list[object] | list[str] | tuple[object, ...], comment: bool = False) -> Row:
    cells = [cell_of(value) for value in values]
    while cells and cells[-1] == "":
        cells.pop()
    return Row(line, cells, comment)


def cell_of(value: object) -> Cell:
    if isinstance(value, str):
        if not value.isascii():
            # NFKC would turn 10² into 102.
            value = "".join(c if c in "⁰¹²³⁴⁵⁶⁷⁸⁹" else unicodedata.normalize("NFKC", c) for c in value)
            value = value.translate(_TIDY)
        return " ".join(value.split())
    if value is None or str(value) in ("NaT", "nan"):
        return ""
    if isinstance(value, datetime | date):
        return value.isoformat()
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return Decimal(str(value) if isinstance(value, int | Decimal) else repr(float(value)))
    return str(value)


def is_value(cell: Cell) -> bool:
    """Whether a cell is a number or a date."""
    return isinstance(cell, Decimal) or bool(marks_of(cell)) or is_date(cell)


def is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_missing(cell) and not is_value(cell)
