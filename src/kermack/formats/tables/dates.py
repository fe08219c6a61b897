"""Dates as they are typed, with English or Indonesian month names."""

from __future__ import annotations

import re
from datetime import datetime, timedelta

ORDERS = ("dmy", "mdy", "ymd")
_MONTH_NAMES = (
    "january januari",
    "february februari pebruari",
    "march maret mrt",
    "april",
    "may mei",
    "june juni",
    "july juli",
    "august agustus agt ags agst",
    "september",
    "october oktober",
    "november nopember",
    "december desember",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
}
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday senin selasa rabu kamis jumat sabtu minggu ahad"
_FILLERS = {name[:length] for name in _WEEKDAYS.split() for length in (3, 4, 5, 9)} | {"st", "nd", "rd", "th", "of"}
_CLOCK = re.compile(
    r"(?:t|,? )(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|wib|wita|wit|[+-]\d\d:?\d\d)?$"
)
_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)(?:-([1-7]))?")
_SHAPE = re.compile(r"[a-z0-9 ,./-]{5,40}")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def date(text: str, order: str, year: int | None = None) -> datetime | None:
    """The date that `text` means, where `order` settles what its form leaves open and `year` is for one without.

    >>> date("Senin, 19 Okt 2015", "mdy") == date("10/19/15", "mdy") == datetime(2015, 10, 19)
    True
    """
    text, clock = _without_clock(text.lower().replace("'", ""))
    if not _SHAPE.fullmatch(text):
        return None
    try:
        if week := _WEEK.fullmatch(text):
            return datetime.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1)) + clock
        parts = [part for part in re.findall(r"[a-z]+|\d+", text) if part not in _FILLERS]
        fields = _named(parts, order, year) if any(map(str.isalpha, parts)) else _numbered(text, parts, order)
        return None if fields is None else datetime(*fields) + clock
    except (ValueError, OverflowError):
        return None


def month_named(text: str) -> int:
    """The month's number, or 0."""
    return _MONTHS.get(text.lower().rstrip("."), 0)


def is_date(text: str) -> bool:
    return any(date(text, order, 2000) for order in ORDERS[:2])


def date_of_number(value: float) -> datetime | None:
    """The date that a number stands for: YYYYMMDD as in 20151019, or a spreadsheet's serial day such as 42296."""
    if 10_000 <= value < 80_000:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(value * 86_400))
    digits = f"{value:.0f}"
    return date(f"{digits[:4]}-{digits[4:6]}-{digits[6:]}", "ymd") if len(digits) == 8 and value % 1 == 0 else None


def _without_clock(text: str) -> tuple[str, timedelta]:
    clock = _CLOCK.search(text) if ":" in text else None
    if clock is None:
        return text, timedelta()
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
    return text[: clock.start()], timedelta(hours=hour, minutes=int(clock[2]), seconds=float(clock[3] or 0))


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) if len(digits) == 4 else int(digits) + (1900 if int(digits) > 68 else 2000)


def _named(parts: list[str], order: str, year: int | None) -> tuple[int, int, int] | None:
    words, digits = [p for p in parts if p.isalpha()], [p for p in parts if p.isdigit()]
    if len(words) != 1 or words[0] not in _MONTHS or len(digits) not in (1, 2):
        return None
    month = _MONTHS[words[0]]
    if len(digits) == 2:
        year_first = len(digits[0]) == 4 or (order == "ymd" and len(digits[1]) != 4 and parts[0].isdigit())
        first, second = digits if year_first else digits[::-1]
        return _year(first), month, int(second)
    # Spreadsheets print a month as Jan-20 and a day as 20-Jan.
    if len(digits[0]) == 4 or (parts[0] == words[0] and len(digits[0]) == 2 and year is None):
        return _year(digits[0]), month, 1
    return None if year is None else (year, month, int(digits[0]))


def _numbered(text: str, parts: list[str], order: str) -> tuple[int, int, int] | None:
    if len(parts) == 2 and re.fullmatch(r"\d{4}[-/]\d\d?|\d\d?[-/]\d{4}", text):
        month, year = sorted(parts, key=len)
        return int(year), int(month), 1
    if not re.fullmatch(r"(?:[a-z]+,? )?\d+([-/.]) ?\d+\1 ?\d+\.?", text):
        return None
    if len(parts[0]) == 4:
        order = "ymd"
    fields = dict(zip(order, parts, strict=True))
    return _year(fields["y"]), int(fields["m"]), int(fields["d"])
