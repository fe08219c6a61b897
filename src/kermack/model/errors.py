"""Errors that name the place, the cause and a way out."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_SHOWN_WIDTH = 100


@dataclass(frozen=True)
class Place:
    """A span within one line of a file. Lines and columns count from 1; line 0 is the file as a whole."""

    file: str
    line: int = 0
    text: str = ""
    column: int = 0
    width: int = 1

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}" if self.line else self.file

    def excerpt(self) -> str:
        """The source line with the span underlined. Of a long line, only the part around the span is shown."""
        start = max(0, self.column - _SHOWN_WIDTH // 2) if len(self.text) > _SHOWN_WIDTH else 0
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + _SHOWN_WIDTH])
        label = str(self.line or "")
        lines = [f"  {label} | {shown.rstrip()}"]
        if self.column:
            offset = self.column - 1 - start
            lines.append(f"  {' ' * len(label)} | {' ' * offset}{'^' * max(1, min(self.width, len(shown) - offset))}")
        return "\n".join(lines)


class KermackError(Exception):
    """Input that Kermack cannot use. The command prints it and exits with status 2.

    Args:
        cause: What is wrong, as a sentence.
        place: Where in the input it is, if that is known.
        hint: How to put it right.
    """

    def __init__(self, cause: str, place: Place | None = None, hint: str = "") -> None:
        super().__init__(cause, place, hint)
        self.cause = cause
        self.place = place
        self.hint = hint

    def __str__(self) -> str:
        headline = f"{self.cause} {self.hint}".strip()
        if self.place is None:
            return headline
        excerpt = f"\n{self.place.excerpt()}" if self.place.text else ""
        return f"{self.place}: {headline}{excerpt}"

    def at(self, place: Place | None) -> KermackError:
        """This error with a place, unless it already has one.

        Args:
            place: Where in the input the error is.
        """
        return self if self.place else KermackError(self.cause, place, self.hint)


@contextmanager
def located(place: Place) -> Iterator[None]:
    """Gives `place` to any KermackError that leaves the block without one."""
    try:
        yield
    except KermackError as error:
        raise error.at(place) from None
