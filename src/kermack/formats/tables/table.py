"""A table of named columns."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kermack.formats.tables.cells import Row, row_of
from kermack.formats.tables.grid import Grid, decimal_mark, read_grid
from kermack.formats.tables.layout import split_table, value_columns
from kermack.model.errors import KermackError, Place
from kermack.model.message import Message
from kermack.model.names import near_match, spelled_out


def _loose(name: str) -> str:
    return re.sub(r"[\s_.-]+", "", spelled_out(name).casefold())


def _without_unit(name: str) -> str:
    return _loose(re.sub(r"\s*[(\[][^0].*$|\s*[(\[]0[^)].*$", "", name))  # S(0) is a name, and not S in some unit


_SPELLINGS: tuple[Callable[[str], str], ...] = (str, spelled_out, _loose, _without_unit)


@dataclass(frozen=True)
class DataTable:
    grid: Grid
    headers: list[Row]  # the first has the names, and the others their units or groups
    rows: list[Row]
    notices: tuple[Message, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def name(self) -> str:
        return self.grid.name

    @cached_property
    def names(self) -> tuple[str, ...]:
        width = max(len(row.cells) for row in (self.headers[0], *self.rows))
        return tuple(str(self.headers[0].cell(i)) for i in range(width))

    @cached_property
    def numeric(self) -> tuple[int, ...]:
        return tuple(value_columns(self.rows))

    def find(self, name: str) -> int | None:
        """The index of the column of that name, or None. Exact spellings are tried first, then looser ones."""
        wanted = str(row_of(0, [name]).cell(0))
        for header in self.headers:
            for spelling in _SPELLINGS:
                key = _loose(wanted) if spelling is _without_unit else spelling(wanted)
                found = [i for i, cell in enumerate(header.cells) if cell != "" and spelling(str(cell)) == key]
                if len(found) > 1:
                    place = self.grid.place(header, found[1])
                    raise KermackError(f"More than one column is called '{name}'.", place, "Rename one of them.")
                if found:
                    return found[0]
        return None

    def index(self, name: str) -> int:
        if (found := self.find(name)) is not None:
            return found
        names = [name for name in self.names if name]
        near = near_match(name, names)
        hint = f"The columns are {', '.join(names[:40])}{', …' if len(names) > 40 else '.'}"
        raise KermackError(
            f"There is no column '{name}'.", Place(self.name), f"Did you mean '{near}'? {hint}" if near else hint
        )

    def place(self, row: int, index: int) -> Place:
        return self.grid.place(self.rows[row], index)

    def decimals(self, index: int, missing: bool = True) -> list[Decimal | None]:
        values = self.grid.numbers(self.rows, index)
        if not missing and None in values:
            raise KermackError(
                f"This row has no value for '{self.names[index]}'.", self.place(values.index(None), index)
            )
        return values

    def floats(self, index: int, missing: bool = True) -> NDArray[np.float64]:
        return np.array([np.nan if value is None else float(value) for value in self.decimals(index, missing)])


def read_table(path: str | os.PathLike[str], decimal: str | None = None, sheet: str | None = None) -> DataTable:
    grid = read_grid(path, decimal, sheet)
    headers, rows, notices = split_table(grid)
    return DataTable(grid, headers, rows, (*grid.notices, *notices))


def table_of(columns: Mapping[Any, Iterable[object]], name: str = "data", decimal: str | None = None) -> DataTable:
    """The table of a dictionary of columns, or of a data frame. Its rows count from 1."""
    try:
        lists = {str(key): list(values) for key, values in columns.items()}
    except (AttributeError, TypeError):
        raise KermackError("The data must be a file, a dictionary of columns or a data frame.") from None
    if len({len(values) for values in lists.values()}) > 1:
        lengths = ", ".join(f"{key} has {len(values)}" for key, values in lists.items())
        raise KermackError(f"The columns differ in length: {lengths}.", Place(name))
    rows = [
        row for line, values in enumerate(zip(*lists.values(), strict=True), 1) if (row := row_of(line, values)).cells
    ]
    if not rows:
        raise KermackError("The table has no rows of numbers.", Place(name))
    return DataTable(Grid(name, rows, "", decimal_mark(decimal)), [row_of(0, list(lists))], rows)
