"""A column of numbers or dates as the model's time."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from kermack.formats.tables.calendar import YEARS, date_columns, joined_dates, months_in_order, unwrapped, words_of
from kermack.formats.tables.cells import cell_of
from kermack.formats.tables.dates import ORDERS, date, date_of_number, is_date, month_named
from kermack.formats.tables.numbers import is_missing, marks_of, number
from kermack.formats.tables.table import DataTable
from kermack.model.errors import KermackError, Place
from kermack.model.message import Message

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_UNITS = {unit + plural: unit for unit in DAYS for plural in ("", "s")}
_UNITS |= {"jam": "hour", "hari": "day", "minggu": "week", "pekan": "week", "bulan": "month", "tahun": "year"}
_SHORT_UNITS = {"h": "hour", "hr": "hour", "d": "day", "wk": "week", "mo": "month", "y": "year", "yr": "year"}
_DATE_WORDS = {"date", "dates", "tanggal", "tgl"}
_TIME_WORDS = {"t", "time", "times", "waktu"}
_ORDER_HINT = "Say which with --dates dmy, --dates mdy or --dates ymd."


@dataclass(frozen=True)
class Times:
    """The time of each row of a table in the model's unit, and the column that it came from."""

    column: int
    values: NDArray[np.float64]  # of each row; NaN where it has none
    origin: datetime | None  # the date of time 0
    notices: tuple[Message, ...] = ()


def unit_named(text: str) -> str | None:
    name = text.strip().lower()
    return _UNITS.get(name) or _SHORT_UNITS.get(name)


def read_times(
    table: DataTable,
    model_unit: str,
    *,
    column: str | None = None,
    taken: frozenset[int] = frozenset(),
    start: object = None,
    order: str | None = None,
    unit: str | None = None,
) -> Times:
    """The time of each row. `start` is the date or number of time 0, and the columns in `taken` are not times."""
    if order not in (None, *ORDERS):
        raise KermackError(f"The order of a date is dmy, mdy or ymd, and not '{order}'.")
    begin = None if start is None else str(cell_of(start))
    parts = {} if column is not None or _has_whole_time(table, taken) else date_columns(table, taken)
    orders = [order] if order else list(ORDERS[:2])
    if parts:
        index, dates = [*parts.values()][-1], joined_dates(table, parts)
        notices = [Message("tables.joined", columns=[table.names[i] for i in parts.values()])]
    else:
        index, notices = (table.index(column), []) if column is not None else _time_column(table, taken)
        if _holds_dates(table, index):
            dates, orders = _typed_dates(table, index, order, begin)
        elif dates := _numbered_dates(table, index, begin):
            first = _shown(min(filter(None, dates)))
            notices.append(Message("tables.serial", column=table.names[index], first=first))
        else:
            return Times(index, _numeric_times(table, index, begin, unit, model_unit, notices), None, tuple(notices))
    if not any(dates):
        raise KermackError("No row has a whole date.", Place(table.name), "Name the column of times with --time.")
    origin = min(filter(None, dates)) if begin is None else _start_date(begin, orders)
    if not model_unit:
        notices.append(Message("tables.days_assumed"))
    elif unit_named(model_unit) is None:
        raise KermackError(f"Dates cannot be put in the time unit '{model_unit}'.", hint=f"Use {', '.join(DAYS)}.")
    return Times(index, _elapsed(dates, origin, unit_named(model_unit) or "day"), origin, tuple(notices))


def _holds_dates(table: DataTable, index: int) -> bool:
    texts = [cell for row in table.rows[:50] if isinstance(cell := row.cell(index), str) and not is_missing(cell)]
    return 2 * sum(not marks_of(text) and is_date(text) for text in texts) > len(texts)


def _has_whole_time(table: DataTable, taken: frozenset[int]) -> bool:
    """Whether one column gives the time by itself, so that a year and a month beside it are only labels."""
    spare = (i for i in table.numeric if i not in taken)
    return any(_holds_dates(table, i) or set(words_of(table, i)[:1]) & _TIME_WORDS for i in spare)


def _time_column(table: DataTable, taken: frozenset[int]) -> tuple[int, list[Message]]:
    """The column of times, with a notice if it is a guess.

    The choice is a column of dates, or else one named for time, a date or a unit of time, or else the first.
    """
    months = [i for i in range(len(table.names)) if month_named(str(table.rows[0].cell(i)))]
    spare = [i for i in (*table.numeric, *months) if i not in taken]
    if not spare:
        raise KermackError("No column holds times or dates.", Place(table.name), "Add one, or name it with --time.")
    for found in (
        [i for i in spare if _holds_dates(table, i)],
        [i for i in spare if table.names[i] == "t" and "T" in table.names],  # T is then a compartment
        [i for i in spare if set(words_of(table, i)[:1]) & (_TIME_WORDS | _DATE_WORDS)],
        [i for i in spare if i in months and not any(set(words_of(table, j)) & {*_UNITS} for j in spare if j != i)],
        [i for i in spare if set(words_of(table, i)) & {*_UNITS, *_DATE_WORDS, *_TIME_WORDS}],
    ):
        if len(found) > 1:
            names = " or ".join(f"'{table.names[i]}'" for i in found)
            raise KermackError(f"The time could be {names}.", Place(table.name), "Say which with --time COLUMN.")
        if found:
            return found[0], []
    named = [i for i in spare if table.names[i]] or spare
    return named[0], [Message("tables.time_column", column=table.names[named[0]])] if len(spare) > 1 else []


def _shown(moment: datetime) -> str:
    return moment.date().isoformat()


def _typed_dates(
    table: DataTable, index: int, order: str | None, begin: str | None
) -> tuple[list[datetime | None], list[str]]:
    """Each row's date, and the orders of day, month and year that fit all rows. Ambiguous dates are refused."""
    texts = {row: text for row in range(len(table)) if not is_missing(text := str(table.rows[row].cell(index)))}
    readings = {each: {row: date(text, each) for row, text in texts.items()} for each in ([order] if order else ORDERS)}
    if any(date(text, "dmy") is None and date(text, "dmy", 2000) for text in texts.values()) or _is_month_day(texts):
        readings = {each: _in_year_after(table, index, texts, begin, each) for each in readings}
    whole = {each: list(filter(None, dates.values())) for each, dates in readings.items() if all(dates.values())}
    if not whole:
        best = max(readings.values(), key=lambda dates: sum(map(bool, dates.values())))
        row = next(row for row, moment in best.items() if moment is None)
        cause = f"'{texts[row][:40]}' is not a date{' in the order of the others' if is_date(texts[row]) else ''}."
        raise KermackError(cause, table.place(row, index), "Write it as YYYY-MM-DD.")
    # 15/10/19 has its year first only if that brings the dates closer together.
    spans = {each: max(dates) - min(dates) for each, dates in whole.items()}
    if "ymd" in whole and len(whole) > 1 and spans["ymd"] >= min(spans[each] for each in whole if each != "ymd"):
        del whole["ymd"]
    first, *others = whole.values()
    for other in others:
        for row, one, two in zip(texts, first, other, strict=True):
            if one != two:
                cause = f"'{texts[row]}' could be {_shown(one)} or {_shown(two)}."
                raise KermackError(cause, table.place(row, index), _ORDER_HINT)
    found = dict(zip(texts, first, strict=True))
    return [found.get(row) for row in range(len(table))], list(whole)


def _is_month_day(texts: dict[int, str]) -> bool:
    """Whether the 22 of `Jan 22` is a day and not a year: so it is if the numbers vary more than the months."""
    parts = [re.fullmatch(r"([A-Za-z]+)\W+(\d\d?)", text) for text in texts.values()]
    months = [part[1] for part in parts if part]
    return len(months) == len(parts) and len(set(months)) < len({part[2] for part in parts if part})


def _in_year_after(
    table: DataTable, index: int, texts: dict[int, str], begin: str | None, order: str
) -> dict[int, datetime | None]:
    """Dates without a year, each at its first occurrence from a month before the start."""
    origin = date(begin, order) or date(begin, "dmy") or date(begin, "mdy") if begin else None
    if origin is None:
        hint = "Add the year, or give the date of time 0 with --start YYYY-MM-DD."
        raise KermackError("The dates have no year.", table.place(next(iter(texts)), index), hint)
    earliest = origin - timedelta(days=31)
    options = {row: [date(text, order, earliest.year + later) for later in (0, 1)] for row, text in texts.items()}
    return {row: next((d for d in dates if d and d >= earliest), None) for row, dates in options.items()}


def _numbered_dates(table: DataTable, index: int, begin: str | None) -> list[datetime | None]:
    """Dates that a spreadsheet left as numbers, if the header or the start says that dates are meant."""
    if not (set(words_of(table, index)) & _DATE_WORDS or (begin and not marks_of(begin))):
        return []
    values = table.floats(index)
    dates = [None if np.isnan(value) else date_of_number(value) for value in values]
    return dates if 0 < sum(map(bool, dates)) == np.isfinite(values).sum() else []


def _start_date(begin: str, orders: list[str]) -> datetime:
    for allowed in (orders, ORDERS[:2]):
        readings = sorted({moment for order in allowed if (moment := date(begin, order))})
        if len(readings) > 1:
            hint = "Write it as YYYY-MM-DD, or use --dates dmy or --dates mdy."
            raise KermackError(f"The start '{begin}' could be {' or '.join(map(_shown, readings))}.", hint=hint)
        if readings:
            return readings[0]
    raise KermackError(f"The table has dates, but the start '{begin}' is not one.", hint="Use --start YYYY-MM-DD.")


def _numeric_times(
    table: DataTable, index: int, begin: str | None, unit: str | None, model_unit: str, notices: list[Message]
) -> NDArray[np.float64]:
    """A column of numbers in the model's unit. Time 0 is `begin`, or the first calendar year, or else 0."""
    name, months = table.names[index], months_in_order(table, index)
    values = np.array(months) if months else table.floats(index)
    theirs = "month" if months else next((_UNITS[word] for word in words_of(table, index) if word in _UNITS), None)
    if through := unwrapped(values.tolist(), theirs):
        values = np.array(through)
        notices.append(Message("tables.unwrapped", column=name))
    known, origin = values[~np.isnan(values)], 0.0
    if begin is not None:
        if (given := number(begin, (marks_of(begin) or ".")[0])) is None:
            cause = f"The times in '{name}' are numbers, but the start '{begin}' is not one."
            raise KermackError(cause, Place(table.name), "Give --start the number that is time 0, or leave it out.")
        origin = float(given)
    elif unit_named(unit or theirs or model_unit) == "year" and len(known) and YEARS[0] <= known.min() <= YEARS[1]:
        origin = float(known.min())
        notices.append(Message("tables.years", column=name, first=f"{origin:g}"))
    return (values - origin) * _scale(name, theirs, unit, model_unit, notices)


def _scale(name: str, theirs: str | None, unit: str | None, model_unit: str, notices: list[Message]) -> float:
    """How many of the model's units there are in one of the column's."""
    ours = unit_named(model_unit)
    if unit is not None:
        if (theirs := unit_named(unit)) is None or ours is None:
            hint = f"It and the model's 'time unit:' must each be one of {', '.join(DAYS)}."
            raise KermackError(f"The time unit '{unit}' cannot be converted.", hint=hint)
        return DAYS[theirs] / DAYS[ours]
    if theirs is None or ours is None or theirs == ours:
        return 1.0
    factor = DAYS[theirs] / DAYS[ours]
    notices.append(Message("tables.converted", column=name, factor=factor))
    return factor


def _elapsed(dates: list[datetime | None], origin: datetime, unit: str) -> NDArray[np.float64]:
    """The time from `origin` to each date. In months or years, dates on one day of the month are whole months apart."""
    known = [origin, *filter(None, dates)]
    monthly = any(len({((d + timedelta(days=shift)).day, d.time()) for d in known}) == 1 for shift in (0, 1))
    if unit in ("month", "year") and monthly:
        months = [12 * (d.year - origin.year) + d.month - origin.month if d else np.nan for d in dates]
        return np.array(months, dtype=float) / (12 if unit == "year" else 1)
    return np.array([(d - origin) / timedelta(days=DAYS[unit]) if d else np.nan for d in dates])
