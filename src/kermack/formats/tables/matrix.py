"""A square table of numbers, with or without labels."""

from __future__ import annotations

import os
from collections import Counter
from dataclasses import dataclass, replace
from decimal import Decimal

from kermack.formats.tables.cells import Row, is_value, is_word
from kermack.formats.tables.grid import Grid, read_grid
from kermack.formats.tables.layout import without_footer
from kermack.model.errors import KermackError, Place

_SETTLE = "Write it without a thousands separator, or with a fourth decimal."


@dataclass(frozen=True)
class Matrix:
    entries: tuple[tuple[Decimal, ...], ...]
    row_labels: tuple[str, ...] | None = None
    column_labels: tuple[str, ...] | None = None


def read_matrix(path: str | os.PathLike[str]) -> Matrix:
    grid = replace(read_grid(path), settle=_SETTLE)
    rows = _without_margins(without_footer([row for row in grid.rows if not row.comment])[0])
    if not rows:
        raise KermackError("The table has no rows of numbers.", Place(grid.name))
    width = Counter(len(row.cells) for row in reversed(rows) if any(map(is_value, row.cells))).most_common(1)[0][0]
    start = next((i for i, row in enumerate(rows) if _is_data(row, width)), 0)
    header, body = rows[start - 1] if start else None, rows[start:]
    labelled = 2 * sum(not is_value(row.cells[0]) for row in body) > len(body)
    if (header is None or len(header.cells) < width - 1) and _is_numbered_header(body, width, labelled):
        header, body, labelled = body[0], body[1:], labelled or len(body) == width
    elif not labelled and len(body) == width - 1 and header is not None and _names_first_column(header, body):
        labelled = True
    size = width - labelled
    _check_shape(grid, body, width, size)
    entries = tuple(zip(*(_column(grid, body, i) for i in range(labelled, width)), strict=True))
    row_labels = tuple(str(row.cells[0]) for row in body) if labelled else None
    named = header is not None and len(header.cells) in (size, size + 1) and "" not in header.cells[-size:]
    return Matrix(entries, row_labels, tuple(map(str, header.cells[-size:])) if header and named else None)


def _without_margins(rows: list[Row]) -> list[Row]:
    margin = min((next(i for i, cell in enumerate(row.cells) if cell != "") for row in rows), default=0)
    return [row._replace(cells=row.cells[margin:]) for row in rows]


def _is_data(row: Row, width: int) -> bool:
    """Whether a row is as wide as the matrix and at least half numbers, so that one typo does not make it a header."""
    values = sum(map(is_value, row.cells[width > 1 :]))
    return values > 0 and 2 * values >= width - 1 and (len(row.cells) >= width - 1 > 1 or len(row.cells) == width)


def _is_numbered_header(body: list[Row], width: int, labelled: bool) -> bool:
    """Whether the first row is labels that look like numbers: ages, or the 0, 1, 2 of a data frame."""
    first, rest = body[0], body[1:]
    if not rest:
        return False
    if len(rest) == width - 1 and not is_value(first.cells[0]):
        side = [row.cells[0] for row in rest]
        return first.cells[1:] == side or (_are_labels(first.cells[1:]) and (labelled or _are_labels(side)))
    if len(rest) == width - 1 == len(first.cells):
        return first.cells == [row.cells[0] for row in rest]
    return len(rest) == width and not labelled and _are_labels(first.cells)


def _are_labels(cells: list[str | Decimal]) -> bool:
    """Whether cells are whole numbers that rise, save perhaps for a last one such as 75+."""
    texts = [str(cell) for cell in (cells[:-1] if is_word(cells[-1]) else cells)]
    return all(map(str.isdecimal, texts)) and [int(t) for t in texts] == sorted({int(t) for t in texts})


def _names_first_column(header: Row, body: list[Row]) -> bool:
    return header.cells[0] == "" or len(header.cells) == len(body) or _are_labels([row.cells[0] for row in body])


def _check_shape(grid: Grid, body: list[Row], width: int, size: int) -> None:
    for row in body:
        if len(row.cells) != width:
            raise KermackError(f"This row has {len(row.cells)} cells, but the others have {width}.", grid.place(row))
    if len(body) != size:
        cause = f"The matrix must be square, but it has {len(body)} rows and {size} columns of numbers."
        raise KermackError(cause, Place(grid.name))


def _column(grid: Grid, body: list[Row], index: int) -> list[Decimal]:
    values = grid.numbers(body, index)
    if None in values:
        place = grid.place(body[values.index(None)], index)
        raise KermackError("An entry of the matrix is missing.", place, "Write 0 if that is what it means.")
    return [value for value in values if value is not None]
