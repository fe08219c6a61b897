"""The pieces of text that a document holds, before they are worded in a language."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from kermack.model.notation import Notation

# A Message, plain string, number, SymPy expression, Formula, Joined, Styled, Noted, list of these (joined with "and"),
# None (a dash), Evidence, or an Equations, Table or Figure block (a reference to it by number).
Text = Any


class Joined:
    """Texts one after another: sentences by default, or with another separator."""

    def __init__(self, *parts: Text, separator: str = " ") -> None:
        self.parts = parts
        self.separator = separator


@dataclass(frozen=True)
class Styled:
    text: Text
    style: str = "strong"  # or "emphasis" or "code"; or "good" or "bad", which are strong and coloured


@dataclass(frozen=True, eq=False)
class Noted:
    """A text that is set in another notation than that of its section."""

    text: Text
    notation: Notation


@dataclass(eq=False)
class Block:
    """A part of a document, such as a paragraph or a table. In a text, it stands for its own number."""

    summary: bool = field(default=False, kw_only=True)  # shown in the terminal too
    report: bool = field(default=True, kw_only=True)  # set to False for a block that only the terminal shows
