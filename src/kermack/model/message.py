"""Findings as data, so that each language can word them."""

from __future__ import annotations

from enum import StrEnum
from typing import Any

from kermack.model.presentation import Presentable


class Evidence(StrEnum):
    """What a result rests on. Only exact or interval arithmetic proves."""

    PROVED = "proved"
    NUMERICAL = "numerical"
    UNDECIDED = "undecided"


class Message(Presentable):
    """A sentence of the catalogue, by key, with the values for its gaps. `str` gives it in English.

    A value is plain text, a number, a SymPy expression, another message, or a sequence of these.
    """

    def __init__(self, key: str, /, **values: Any) -> None:
        self.key = key
        self.values = values

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and (self.key, self.values) == (other.key, other.values)

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"Message({str(self)!r})"


class Caution(Message):
    """A notice that a report shows as a warning, because a reader who missed it would be misled."""


class Misspelling(Message):
    """A notice that the parameter `name`, which has no value, may be a slip for another. A value withdraws it."""
