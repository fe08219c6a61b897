"""The statements of an .ode file, with continued lines joined and arrays written out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from kermack.formats.epi.source import TextSpan, span_of
from kermack.model.errors import KermackError

MAX_LINES = 50_000

_RUN = re.compile(r"\[\s*(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})\s*\]")
_INDEX = re.compile(r"\[\s*(?:j\s*(?:([-+*])\s*(\d{1,9}))?|(\d{1,9}))\s*\]", re.IGNORECASE)
_DONE = re.compile(r"(d[a-z]*|end)\s*(#.*)?", re.IGNORECASE)


def statements(text: str, file: str) -> Iterator[TextSpan]:
    for count, line in enumerate(_expanded(_joined(text, file))):
        if count > MAX_LINES:
            raise line.error(f"Written out, the arrays give more lines than the limit of {MAX_LINES:,}.")
        yield line


def _joined(text: str, file: str) -> Iterator[TextSpan]:
    held: list[str] = []
    for number, line in enumerate([*text.split("\n"), ""], 1):
        if not held and line.lstrip().startswith(("#", '"')):
            if re.match(r"\s*#include\s", line):
                raise span_of(line, file, number).error("#include is not supported.", "Paste the other file in.")
            continue
        if line.rstrip().endswith("\\"):
            held.append(line.rstrip()[:-1])
            continue
        code, _, comment = "".join([*held, line]).partition("#")
        span = span_of(code, file, number - len(held), comment.strip())
        held = []
        if _DONE.fullmatch(span.text):
            return
        if span.text:
            yield span


def _expanded(lines: Iterator[TextSpan]) -> Iterator[TextSpan]:
    """The lines with arrays written out: `x[1..3]'=-x[j-1]` gives three, as does each between `%[1..3]` and `%`."""
    for line in lines:
        run = _RUN.search(line.text)
        if line.text.startswith("%") and not (run and line.text[1:].lstrip().startswith("[")):
            continue  # a comment in the manner of MATLAB, which XPPAUT passes over
        if run is None:
            yield _at(line, None)
            continue
        block = [line]
        if line.text.startswith("%"):
            block = []
            while (inner := next(lines, None)) is not None and not inner.text.startswith("%"):
                block.append(inner)
        if int(run[2]) - int(run[1]) > MAX_LINES:
            raise line.error(f"The array is longer than the limit of {MAX_LINES:,}.")
        for j in range(int(run[1]), int(run[2]) + 1):
            yield from (_at(each, j) for each in block)


def _at(line: TextSpan, j: int | None) -> TextSpan:
    def value(match: re.Match[str]) -> str:
        if match[3]:
            return match[3]
        if j is None:
            raise KermackError("'[j]' has no range here.", line.place(), "Write one such as x[1..4].")
        step = int(match[2] or 0)
        number = j * step if match[1] == "*" else j - step if match[1] == "-" else j + step
        return str(number) if number >= 0 else f"({number})"

    if "[" not in line.text:
        return line
    text = _INDEX.sub(value, _RUN.sub("[j]", line.text))
    return replace(span_of(text, line.file, line.first_line), comment=line.comment)
