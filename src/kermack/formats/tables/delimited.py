"""Rows from text, whichever separator it has."""

from __future__ import annotations

import csv
import re
import shlex
from collections.abc import Iterator

from kermack.formats.tables.cells import MAX_CELLS, SAMPLE, Row, is_value, row_of
from kermack.formats.tables.numbers import marks_of
from kermack.model.errors import KermackError, Place

_SEPARATORS = ("\t", ";", "|", ",", " ")  # of two that read equally well, the first is meant
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.I)
_DECORATION = re.compile(r"\s*(?:(?:```|~~~).*|[-=+|: ]*(?:---|===)[-=+|: ]*)")  # code fences and rules
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)\s*")  # not a spreadsheet's #DIV/0!


def delimited_rows(text: str, name: str) -> tuple[list[Row], str]:
    """The rows that hold anything, and the separator."""
    lines = ["" if _DECORATION.fullmatch(line) else line for line in text.split("\n")]
    first = next((i for i, line in enumerate(lines) if line.strip()), 0)
    if lines[first].lstrip()[:1] in ("<", "{") and lines[first].rstrip()[-1] in ">{}[":
        raise KermackError("This is markup or JSON, and not a table.", Place(name), "Save it as CSV or xlsx.")
    if declared := _DECLARED.fullmatch(lines[first]):
        separator, lines[first] = declared[1], ""
    else:
        separator = _separator([line for line in lines if line.strip()][:SAMPLE], name)
    if text.count(separator.strip(" ") or "\n") > MAX_CELLS:
        raise KermackError(f"The table has more cells than the limit of {MAX_CELLS:,}.", Place(name))
    return list(_split(lines, separator, name)), separator


def _separator(lines: list[str], name: str) -> str:
    """The separator under which the largest share of the cells with digits are numbers or dates."""
    lines = [line[:2000] for line in lines if not _COMMENT.match(line)]
    if _is_one_column(lines):
        return ";"
    scores = {}
    for separator in _SEPARATORS:
        try:
            rows = list(_split(lines, separator, name, strict=False))
        except KermackError:
            continue
        digits = [cell for row in rows for cell in row.cells if re.search(r"\d", str(cell))]
        if 2 * sum(separator in line.strip(" ") for line in lines) > len(lines) or _splits_values(rows):
            scores[separator] = sum(map(is_value, digits)) / max(len(digits), 1)
    if any(score > 0.3 for separator, score in scores.items() if separator != " "):
        scores.pop(" ", None)
    return max(scores, key=scores.__getitem__, default=",")


def _is_one_column(lines: list[str]) -> bool:
    """Whether the lines are a header and one number each, so that any commas are decimal marks."""
    alone = all(marks_of(line.strip()) and " " not in line.strip() for line in lines[1:])
    return len(lines) > 1 and alone and not re.search(r"[,;\t]", lines[0])


def _splits_values(rows: list[Row]) -> bool:
    """Whether some rows hold several values, as those of a short table under a long title do."""
    return sum(sum(map(is_value, row.cells)) > 1 for row in rows) > 1


def _split(lines: list[str], separator: str, name: str, strict: bool = True) -> Iterator[Row]:
    comments = {i for i, line in enumerate(lines, 1) if "#" in line and _COMMENT.match(line)}
    if comments:
        lines = [
            _COMMENT.sub("", line, 1).replace('"', "") if i in comments else line for i, line in enumerate(lines, 1)
        ]
    if separator == "|":
        lines = [line.strip().removeprefix("|") for line in lines]
    for line, fields in _aligned(lines) if separator == " " else _quoted(lines, separator, name, strict):
        if (row := row_of(line, fields, line in comments)).cells:
            yield row


def _aligned(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    for i, line in enumerate(lines, 1):
        try:
            yield i, shlex.split(line) if '"' in line else line.split()
        except ValueError:
            yield i, line.split()


def _quoted(lines: list[str], separator: str, name: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for fields in reader:
            # An open quote would swallow the rows below it.
            if strict and reader.line_num > start and "".join(lines[start - 1 : reader.line_num]).count('"') % 2:
                raise csv.Error
            yield start, fields
            start = reader.line_num + 1
    except csv.Error:
        place = Place(name, start, lines[start - 1])
        raise KermackError("A quotation mark is not closed, or a cell is too long.", place) from None
