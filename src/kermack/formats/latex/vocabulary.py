"""Decides what the names of a manuscript mean from its left-hand sides, and refuses those that stay ambiguous."""

from __future__ import annotations

import re
from collections.abc import Iterator

from kermack.formats.latex.names import Cursor, Name, read_name, spelling
from kermack.formats.latex.statements import Kind, Line, split
from kermack.formats.latex.tokens import Source, Token
from kermack.model.message import Message
from kermack.model.names import GREEK

CONSTANT_PI = "π"  # stands for the number until it is known whether `pi` is also a parameter


class Vocabulary:
    def __init__(self, lines: list[Line], source: Source) -> None:
        self.source = source
        named = [line for line in lines if line.kind in (Kind.RATE, Kind.DEFINITION)]
        rates = [line for line in named if line.kind is Kind.RATE]
        self.states = {line.key for line in rates}
        self.declared = {line.key for line in named}
        self.labels = {spelling(line.name.raised.contents) for line in rates if line.name.raised}
        self.words = frozenset(
            stem
            for line in named
            if re.fullmatch("[A-Z][A-Za-z]+", stem := line.name.stem) and stem not in GREEK.values()
            if not line.name.upright and (line.kind is Kind.RATE or not set(stem) & self.states)
        )
        self.of_time = self.states | {line.key for line in named if _texts(line.argument) == ["t"]}
        self.functions = {
            line.key: arguments
            for line in named
            if line.key not in self.of_time and (arguments := self._names(line.argument))
        }
        seen = [name for line in named for name in self._mentions(line.sides[0])]
        # Names that stand on the line, or are the exponent of a compartment, are quantities and not labels.
        self.quantities = self.declared | {"t"} | {name.plain for name in seen if name.raised is None}
        self.quantities |= {spelling(n.raised.contents) or "" for n in seen if n.raised and n.plain in self.states}
        self.stems = {name.stem for name in seen} | {line.name.stem for line in named}
        self.notices: list[Message] = []

    def _names(self, argument: list[Token]) -> list[str]:
        """The names in an argument list such as `S, I(t)`. Empty if it holds anything but names."""
        found = []
        for _, run in split(argument, (",",)):
            cursor = Cursor(run)
            name = read_name(cursor, self.words)
            if name is None or name.raised or _texts(run[cursor.at :]) not in ([], ["(", "t", ")"]):
                return []
            found.append(name.plain)
        return found

    def _mentions(self, tokens: list[Token]) -> Iterator[Name]:
        cursor = Cursor(tokens)
        while cursor.peek():
            if name := read_name(cursor, self.words):
                yield name
            elif (token := cursor.take()).text == "^":
                cursor.take()
            else:
                yield from self._mentions(list(token.items))

    def check_letters(self, cursor: Cursor) -> None:
        """Refuses a run of letters at the cursor that may be one name as well as a product."""
        token, run = cursor.tokens[cursor.at], ""
        while len(run) < 8 and len(text := cursor.peek(len(run))) == 1 and text.isalpha():
            if cursor.tokens[cursor.at + len(run)].start != token.start + len(run):
                break
            run += text
        if len(run) > 2 and (greek := next((g for g in GREEK.values() if len(g) > 2 and run.startswith(g)), None)):
            raise self.source.error(
                token, f"'{greek}' can be one name or a product.", f"Write \\{greek}, or add spaces."
            )
        for word in self.words:
            if run.startswith(word) and set(word) <= self.declared:
                hint = f"Write \\mathit{{{word}}} for the name, and {' '.join(word)} for the product."
                raise self.source.error(token, f"'{word}' can be one name or a product.", hint)

    def resolved(self, name: Name, token: Token, in_angle: bool) -> tuple[str, Token | None]:
        """The name in the model language, and its superscript if that is an exponent and not a label."""
        key, raised = name.plain, name.raised
        if name.primes:
            if key in self.states:
                raise self.source.error(token, "A derivative may stand only on the left.")
            key += "_prime" * name.primes
        if key == "e" and raised and (name.upright or "e" not in self.quantities):
            return "exp", raised
        if key == "pi" and (name.upright or key not in self.declared):
            is_number = in_angle or name.upright
            self._note(token, r"\pi", Message("reading.number" if is_number else "reading.parameter"))
            key = CONSTANT_PI if is_number else key
        if raised is None or (label := spelling(raised.contents)) is None or label[0].isdecimal():
            return key, raised
        if name.labelled in self.declared or (label in self.labels and label not in self.quantities):
            return f"{key}_{label}", None
        exponents = {mention.plain for mention in self._mentions(raised.contents)}
        if key in self.declared or key == CONSTANT_PI or exponents <= self.quantities:
            return key, raised
        typed = self.source.text[token.start : raised.end]
        hint = f"Put the base in brackets for a power, or move '{label}' to the subscript for a label."
        raise self.source.error(token, f"In '{typed}' the superscript can be a power or a label.", hint)

    def argument(self, key: str, inside: list[Token], token: Token, in_jump: bool) -> str | None:
        """The text for brackets that hold a name's argument: "" for (t), or "(0)". None if they are a factor."""
        texts = _texts(inside)
        if key in self.states and (
            in_jump and not set(texts[:-2]) & {"+", "-"} and texts[0] != "1" and self._is_time(inside)
        ):
            return ""
        if key in self.states and texts == ["0"]:
            return "(0)"
        if texts == ["t"]:
            if key not in self.declared:
                hint = f"Give its formula, or remove '(t)' if {key} is constant."
                raise self.source.error(token, f"{key}(t) depends on time, but the text does not say how.", hint)
            return ""
        if key in self.of_time and texts[:2] in (["t", "-"], ["t", "+"]):
            raise self.source.error(token, "Delays are not supported.", r"If this is a product, put \cdot in it.")
        if (names := self._names(inside)) and (
            len(names) > 1 or (names[0] in self.declared and key not in self.declared)
        ):
            hint = r"Give the function's formula, or put \cdot in the product."
            raise self.source.error(token, f"{key}({', '.join(names)}) can be a function or a product.", hint)
        return None

    def _is_time(self, inside: list[Token]) -> bool:
        return not any(name.plain in self.states for name in self._mentions(inside))

    def _note(self, token: Token, text: str, reading: Message) -> None:
        notice = Message("reading.chosen", line=self.source.place(token).line, text=text, reading=reading)
        if notice not in self.notices:
            self.notices.append(notice)


def _texts(tokens: list[Token]) -> list[str]:
    return [token.text for token in tokens]
