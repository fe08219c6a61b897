"""Numbers as they are typed: either decimal mark, grouped digits, and the ways to say that one is missing."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal

_MISSING = {"", "-", "--", "–", "—", ".", "..", "...", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"}
_MISSING |= {"missing", "nd", "n.d.", "nr", "tidak ada data", "kosong"}


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,3}})?(?: ?%)?", re.A)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '’%"), ",": str.maketrans(",", ".", ". '’%")}
_LONGEST = 100


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def marks_of(text: str) -> str:
    """The decimal marks under which `text` is a number.

    >>> marks_of("0,5"), marks_of("1.234"), marks_of("many")
    (',', '.,', '')
    """
    return "".join(mark for mark, pattern in _PATTERNS.items() if len(text) <= _LONGEST and pattern.fullmatch(text))


def number(text: str, mark: str) -> Decimal | None:
    """The value of `text` with that decimal mark, if it has one."""
    if len(text) > _LONGEST or not _PATTERNS[mark].fullmatch(text):
        return None
    return Decimal(text.translate(_PLAIN[mark])) / 100 if text[-1] == "%" else Decimal(text.translate(_PLAIN[mark]))


def shown_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that the texts reveal: that of the first number that is valid with only one of the two."""
    return next((marks for text in texts if ("." in text or "," in text) and len(marks := marks_of(text)) == 1), None)


def is_ambiguous(text: str) -> bool:
    """Whether the decimal mark decides the value, as for 1.234."""
    return ("." in text or "," in text) and len(marks_of(text)) == 2
