"""Dates that are spread over columns: a year with a month and perhaps a day, or a year with a week."""

from __future__ import annotations

import re
from datetime import datetime
from itertools import accumulate, pairwise

from kermack.formats.tables.dates import month_named
from kermack.formats.tables.numbers import is_missing
from kermack.formats.tables.table import DataTable
from kermack.model.errors import KermackError

YEARS = (1500, 2200)  # numbers that can be taken for calendar years
_HEADINGS = {
    "year": {"year", "yr", "tahun", "thn"},
    "month": {"month", "bulan", "bln"},
    "week": {"week", "wk", "epiweek", "minggu", "pekan"},
    "day": {"day", "date", "tanggal", "tgl"},
}


def words_of(table: DataTable, index: int) -> list[str]:
    return re.findall(r"[^\W\d_]+", table.names[index].lower())


def date_columns(table: DataTable, taken: frozenset[int]) -> dict[str, int]:
    """The columns that together give each row's date, by their part in it. Empty if there are none."""
    found: dict[str, int] = {}
    for index in (i for i in range(len(table.names)) if i not in taken):
        texts = [text for row in table.rows[:50] if not is_missing(text := str(row.cell(index)))]
        if texts and 2 * sum(bool(month_named(text)) for text in texts) > len(texts):
            found.setdefault("month", index)
        elif texts and all(map(_whole, texts)):
            for part, headings in _HEADINGS.items():
                low, high = YEARS if part == "year" else (1, {"month": 12, "week": 53, "day": 31}[part])
                if headings & set(words_of(table, index)) and all(low <= _whole(text) <= high for text in texts):
                    found.setdefault(part, index)
    for parts in (("year", "month", "day"), ("year", "week"), ("year", "month")):
        if all(part in found for part in parts):
            columns = {part: found[part] for part in parts}
            return {} if _has_day_count(table, taken, columns) else columns
    return {}


def _has_day_count(table: DataTable, taken: frozenset[int], columns: dict[str, int]) -> bool:
    """Whether a column counts days or weeks through the whole table, and so gives the time by itself."""
    if "day" in columns:
        days = [_whole(str(row.cell(columns["day"]))) for row in table.rows]
        return days == sorted(set(days)) and len({row.cell(columns["month"]) for row in table.rows} - {""}) > 1
    spare = (i for i in table.numeric if i not in taken and i not in columns.values())
    finer = _HEADINGS["day"] | (set() if "week" in columns else _HEADINGS["week"])
    return any(finer & set(words_of(table, i)) for i in spare)


def unwrapped(values: list[float], unit: str | None) -> list[float]:
    """Weeks 51, 52, 1, 2 as 51, 52, 53, 54, and months likewise. Empty unless they restart just at a year's end."""
    last = {"week": (52, 53), "month": (12,)}.get(unit or "", ())
    drops = [(a, b) for a, b in pairwise(values) if not b > a]
    if not drops or any(a not in last or b != 1 for a, b in drops) or max(values) > max(last):
        return []
    return list(accumulate((b - a if b > a else 1 for a, b in pairwise(values)), initial=values[0]))


def _whole(text: str) -> int:
    """The whole number of up to four digits that `text` is, or else 0."""
    return int(digits[1]) if (digits := re.fullmatch(r"([0-9]{1,4})(?:[.,]0*)?", text)) else 0


def joined_dates(table: DataTable, columns: dict[str, int]) -> list[datetime | None]:
    """Each row's date from its columns. A week gives its Monday, by ISO 8601.

    An empty year or month repeats the one above, since merged cells leave them so.
    """
    *coarse, finest = columns
    fields: dict[str, int] = {}
    dates: list[datetime | None] = []
    for number, row in enumerate(table.rows):
        texts = {part: text for part, index in columns.items() if not is_missing(text := str(row.cell(index)))}
        fields |= {part: month_named(text) or _whole(text) for part, text in texts.items()}
        try:
            dates.append(_date(fields) if finest in texts and all(part in fields for part in coarse) else None)
        except ValueError:
            cause = f"'{' '.join(texts.values())[:40]}' is not a date."
            raise KermackError(cause, table.place(number, columns[finest]), "Correct it, or use --time.") from None
    return dates


def _date(fields: dict[str, int]) -> datetime:
    if "week" in fields:
        return datetime.fromisocalendar(fields["year"], fields["week"], 1)
    return datetime(fields["year"], fields["month"], fields.get("day", 1))


def months_in_order(table: DataTable, index: int) -> list[float]:
    """Month names with no year, as months since the first row. Empty if the column holds something else."""
    months = [month_named(str(row.cell(index))) for row in table.rows]
    if 2 * sum(map(bool, months)) <= len(months):
        return []
    elapsed = [0.0]
    for row, month in enumerate(months):
        step = (month - months[max(row - 1, 0)]) % 12
        if not month or step > 6:
            cause = "The months have no year, and this one does not follow the one above."
            raise KermackError(cause, table.place(row, index), "Put the rows in order, or add a column of years.")
        elapsed.append(elapsed[-1] + step)
    return elapsed[1:]
