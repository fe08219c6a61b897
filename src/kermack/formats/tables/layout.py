"""Where a table's header and data are, among titles, units, totals and notes."""

from __future__ import annotations

import re
from collections import Counter
from itertools import takewhile

from kermack.formats.tables.cells import SAMPLE, Row, is_value, is_word
from kermack.formats.tables.grid import Grid
from kermack.model.errors import KermackError, Place
from kermack.model.message import Message

_SUMMARY = re.compile(r"(?:grand |sub ?)?(?:totals?|sum|jumlah|mean|average|rata-rata)\b.{0,30}", re.I)


def value_columns(rows: list[Row]) -> list[int]:
    """The columns that hold more numbers or dates than words, in the rows that hold any."""
    balance: Counter[int] = Counter()
    for row in rows[:SAMPLE]:
        if not row.comment and any(map(is_value, row.cells)):
            balance.update({i: 2 * is_value(cell) - is_word(cell) for i, cell in enumerate(row.cells)})
    return sorted(i for i, count in balance.items() if count > 0)


def split_table(grid: Grid) -> tuple[list[Row], list[Row], list[Message]]:
    """The header rows, with the one that best names the columns first; the data rows; and notices of rows left out."""
    columns = value_columns(grid.rows)
    if not columns:
        raise KermackError("The table has no rows of numbers.", Place(grid.name))
    start = _first_data_row(grid, columns)
    above = list(takewhile(lambda row: _is_heading(row, columns), reversed(grid.rows[:start])))[::-1]
    headers = sorted(above, key=lambda row: (row.comment, -_named(row, columns), _is_units(row), _is_prose(row)))
    body = [row for row in grid.rows[start:] if not row.comment and row.cells != headers[0].cells]
    body, notices = without_footer(body)
    _check_widths(grid, headers, body)
    return headers, body, notices


def without_footer(rows: list[Row]) -> tuple[list[Row], list[Message]]:
    """The rows without totals, and without notes below the data."""
    left_out = {row.line for row in rows if _is_summary(row)}
    for row in reversed(rows):
        if row.line not in left_out and any(map(is_value, row.cells)):
            break
        left_out.add(row.line)
    notices = [Message("tables.left_out", lines=[str(line) for line in sorted(left_out)[:10]])] if left_out else []
    return [row for row in rows if row.line not in left_out], notices


def _is_summary(row: Row) -> bool:
    label = next(cell for cell in row.cells if cell != "")
    return isinstance(label, str) and bool(_SUMMARY.fullmatch(label))


def _is_heading(row: Row, columns: list[int]) -> bool:
    return row.comment or not any(is_value(row.cell(i)) for i in columns) or _has_numbered_names(row, columns)


def _has_numbered_names(row: Row, columns: list[int]) -> bool:
    """Whether a row is like `week, 2019, 2020`: a name over the first column, and whole numbers over the rest."""
    rest = [row.cell(i) for i in columns[1:] if not is_word(row.cell(i))]
    return is_word(row.cell(columns[0])) and all(re.fullmatch(r"(19|20)\d\d", str(cell)) for cell in rest)


def _named(row: Row, columns: list[int]) -> int:
    return len({row.cell(i) for i in columns if is_word(row.cell(i)) or is_value(row.cell(i))})


def _is_units(row: Row) -> bool:
    return any(str(cell).startswith(("(", "[")) for cell in row.cells)


def _is_prose(row: Row) -> bool:
    return sum(str(cell).count(" ") for cell in row.cells) > len(row.cells)


def _first_data_row(grid: Grid, columns: list[int]) -> int:
    """The index of the first row of data, after the header. Notes such as `Year, 1978` may precede the header."""
    rows = grid.rows[:SAMPLE]
    headings = [_is_heading(row, columns) for row in rows]
    starts = [i for i in range(1, len(rows)) if headings[i - 1] and not headings[i]]
    for start in starts:
        run = takewhile(lambda i: not headings[i], range(start, len(rows)))
        if any(not any(is_word(rows[i].cell(c)) for c in columns) for i in run):
            return _unless_data_above(grid, start, columns, headings)
    if starts:
        return starts[-1]
    if all(headings):
        raise KermackError("The table has no rows of numbers.", Place(grid.name))
    raise _headless(grid)


def _unless_data_above(grid: Grid, start: int, columns: list[int], headings: list[bool]) -> int:
    for row, heading in zip(grid.rows[:start], headings, strict=False):
        if not heading and len(columns) > 1 and all(is_value(row.cell(c)) for c in columns):
            raise _headless(grid)
    return start


def _headless(grid: Grid) -> KermackError:
    return KermackError("The table has no header.", grid.place(grid.rows[0]), "Add a first row that names the columns.")


def _check_widths(grid: Grid, headers: list[Row], body: list[Row]) -> None:
    """Refuses a row whose cells have shifted, through a comma inside a number or a gap in aligned text."""
    if not body:
        raise KermackError("The table has no rows of numbers.", Place(grid.name))
    width = len(headers[0].cells)
    for row in body if grid.separator else ():
        too_many = len(row.cells) > width and (grid.separator == " " or is_value(row.cells[width]))
        if (too_many and grid.separator in ", ") or (grid.separator == " " and len(row.cells) < width):
            hint = "Put quotes around a cell that holds the separator, and write NA for a missing value."
            raise KermackError(
                f"This row has {len(row.cells)} cells, but the header has {width}.", grid.place(row), hint
            )
