"""Model text as logical lines that remember where each character came from."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate

from kermack.model.errors import KermackError, Place

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_SAME_AS = {"−–—‐‑": "-", "·×⋅∙∗•": "*", "÷⁄∕": "/", "′’‘´": "'", "\u200b\u2060\u2061\u2062\ufeff": " ", "ˆ": "^"}
_PLAIN = {character: plain for characters, plain in _SAME_AS.items() for character in characters}
_UNFINISHED = re.compile(r"[-+*/^=]\s*$")
_EVENT_HEAD = re.compile(r"\s*+(every|at|when)\b[^:#]*+:(?!=)")
_CARRIES_ON = re.compile(r"\s*[-+*/](?!>)")


@dataclass(frozen=True)
class TextSpan:
    """A stretch of one logical line, which may cover several lines of the file."""

    file: str
    first_line: int
    typed: str  # the logical line as typed, without comments
    plain: str  # the same, character for character, in plain spelling
    comment: str
    start: int
    end: int
    bound: tuple[tuple[str, int], ...] = ()  # the position of each index, in one copy of an indexed line
    stands_for: str = ""  # the scalar name that an indexed name means in that copy

    @property
    def text(self) -> str:
        return self.stands_for or self.plain[self.start : self.end]

    def at(self, bound: Mapping[str, int]) -> TextSpan:
        return replace(self, bound=tuple(bound.items())) if bound else self

    def part(self, start: int, end: int | None = None) -> TextSpan:
        """The stretch between two offsets into `text`, without the space around it."""
        inner = self.plain[self.start + start : self.end if end is None else min(self.end, self.start + end)]
        first = self.start + start + len(inner) - len(inner.lstrip())
        last = first + len(inner.strip())
        return TextSpan(self.file, self.first_line, self.typed, self.plain, self.comment, first, last, self.bound)

    def group(self, match: re.Match[str], name: str) -> TextSpan:
        return self.part(*match.span(name))

    def with_character(self, offset: int, character: str) -> TextSpan:
        position = self.start + offset
        return replace(self, plain=self.plain[:position] + character + self.plain[position + 1 :])

    def split(self, separators: str) -> list[TextSpan]:
        """The stretches between those separators that stand outside brackets."""
        depth, cuts = 0, [-1]
        for mark in re.finditer(rf'"[^"\n]*"|[][(){{}}{separators}]', self.text):
            depth += (mark[0] in "([{") - (mark[0] in ")]}")
            if depth <= 0 and mark[0] in separators:
                cuts.append(mark.start())
        parts = (self.part(a + 1, b) for a, b in zip(cuts, [*cuts[1:], None], strict=True))
        return [part for part in parts if part.text]

    def place(self, offset: int = 0, width: int | None = None) -> Place:
        position = self.start + offset
        line_start = self.typed.rfind("\n", 0, position) + 1
        line_end = self.typed.find("\n", position)
        text = self.typed[line_start : None if line_end < 0 else line_end]
        line = self.first_line and self.first_line + self.typed.count("\n", 0, position)
        return Place(self.file, line, text, position - line_start + 1, width or self.end - position)

    def error(self, cause: str, hint: str = "") -> KermackError:
        return KermackError(cause, self.place(), hint)


def span_of(text: str, file: str, line: int = 0, comment: str = "") -> TextSpan:
    plain = text if text.isascii() else "".join(map(_plain, text))
    return TextSpan(file, line, text, plain, comment, 0, len(text)).part(0)


def with_replacements(text: str, replacements: Mapping[TextSpan, str]) -> str:
    """`text` with other text in the place of spans that were read from it."""
    offsets = [0, *accumulate(len(line) + 1 for line in text.split("\n"))]

    def offset(span: TextSpan, position: int) -> int:
        place = span.place(position)
        return offsets[place.line - 1] + place.column - 1

    edits = sorted((offset(s, 0), offset(s, s.end - s.start), new) for s, new in replacements.items())
    pieces, done = [], 0
    for start, end, new in edits:
        pieces += [text[done:start], new]
        done = end
    return "".join([*pieces, text[done:]])


def _plain(character: str) -> str:
    """Subscripts, mathematical italics and typographic signs as the characters that they stand for."""
    if character in _PLAIN or character in SUPERSCRIPTS:
        return _PLAIN.get(character, character)
    folded = unicodedata.normalize("NFKC", character)
    return folded if len(folded) == 1 else character


def logical_lines(text: str, file: str, prose: re.Pattern[str]) -> Iterator[TextSpan]:
    """Lines without comments, joined where a formula goes on. A line that matches `prose` stands alone."""
    lines = text.split("\n")
    index = 0
    while index < len(lines):
        first = index
        if prose.match(lines[index]):
            index += 1
            yield span_of(re.split(r"\s#\s", lines[first])[0], file, index)
            continue
        index = _end_of_formula(lines, first)
        pieces = [line.partition("#") for line in lines[first:index]]
        comment = " ".join(piece[2].strip() for piece in pieces if piece[2].strip())
        span = span_of("\n".join(piece[0] for piece in pieces), file, first + 1, comment)
        if span.text:
            yield span


def _end_of_formula(lines: list[str], index: int) -> int:
    """The index of the first line after the statement that starts on line `index`."""
    depth, is_event = 0, _EVENT_HEAD.match(lines[index]) is not None
    while True:
        code = span_of(lines[index].partition("#")[0], "").text
        depth += sum(map(code.count, "([{")) - sum(map(code.count, ")]}"))
        index += 1
        if index == len(lines) or not (code or depth > 0):
            return index
        following = span_of(lines[index].partition("#")[0], "").text
        # A line with its own '=' or ':' is a new statement, so a missing bracket is reported where it is missing.
        starts_anew = re.search(r"(?<![<>=!])=(?!=)|:", following) is not None
        if is_event and code.endswith((":", ",")):  # its assignments may take a line each
            continue
        if starts_anew or not (depth > 0 or _UNFINISHED.search(code) or _CARRIES_ON.match(following)):
            return index
