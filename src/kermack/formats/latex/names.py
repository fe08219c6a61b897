"""Names as a paper sets them: a letter, with any accent, subscript and label."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from kermack.formats.latex.tokens import GROUP, Token
from kermack.model.names import GREEK, spelled_out

_LETTERS = {f"\\{name}" for name in (*GREEK.values(), "ell")}
_VARIANTS = re.compile(r"\\(?:var|up)([a-zA-Z]+)")
_FONTS = re.compile(r"\\(math(rm|it|sf|tt|bf|normal)|text(rm|it|sf|bf|normal)?|mbox|operatorname|boldsymbol|bm)")
_ACCENTS = {"hat": "hat", "widehat": "hat", "bar": "bar", "overline": "bar", "tilde": "tilde", "widetilde": "tilde"}
_ACCENTS |= {"mathcal": "cal", "mathscr": "scr", "mathbb": "bb", "mathfrak": "frak", "check": "check"}
_MARKS = {"*": "star", "'": "prime", r"\dagger": "dagger"}


class Cursor:
    """A position in a list of tokens."""

    def __init__(self, tokens: list[Token], at: int = 0) -> None:
        self.tokens, self.at = tokens, at

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.at + ahead].text if self.at + ahead < len(self.tokens) else ""

    def take(self) -> Token:
        """The next token. Past the end it is an empty group, placed at the last one."""
        self.at += 1
        if self.at <= len(self.tokens):
            return self.tokens[self.at - 1]
        return Token(GROUP, self.tokens[-1].start, self.tokens[-1].end) if self.tokens else Token(GROUP, 0, 0)

    def skip(self, text: str) -> bool:
        found = self.peek() == text
        self.at += found
        return found


@dataclass
class Name:
    """A name as it is typeset: its stem, the `parts` from its accent and subscripts, and any superscript or primes."""

    stem: str
    parts: list[str] = field(default_factory=list)
    raised: Token | None = None  # a superscript that may be a power or a label
    primes: int = 0
    upright: bool = False

    @property
    def plain(self) -> str:
        return "_".join([self.stem, *self.parts])

    @property
    def labelled(self) -> str | None:
        """The name with its superscript read as a label: S^h gives S_h. None if the superscript is a formula."""
        if self.raised is None:
            return self.plain
        label = spelling(self.raised.contents)
        return label and f"{self.plain}_{label}"


def letter(text: str) -> str | None:
    r"""The name of a Latin or Greek letter, such as x or beta for \beta. None for any other token."""
    if text in _LETTERS or ((variant := _VARIANTS.fullmatch(text)) and f"\\{variant[1]}" in _LETTERS):
        return text[1:]
    return text if len(text) == 1 and text.isalpha() else None


def spelling(tokens: list[Token]) -> str | None:
    """The tokens of a subscript or a word as text for a name. None if they make a formula."""
    pieces = []
    for token in tokens:
        if token.text == GROUP:
            pieces.append(spelling(list(token.items)) if token.items else "")
        elif token.text in (",", "_", r"\_"):
            pieces.append("_")
        elif token.text in (r"\max", r"\min", r"\infty") or token.name:
            pieces.append(token.name.replace(" ", "_") or token.text[1:])
        elif token.text not in ("(", ")") and not _FONTS.fullmatch(token.text):
            pieces.append(token.text if token.text.isdecimal() else letter(token.text))
    return None if None in pieces else "".join(filter(None, pieces)) or None


def read_name(cursor: Cursor, words: frozenset[str] = frozenset()) -> Name | None:
    """Reads the name at the cursor, or returns None and leaves it there. `words` are known names of several letters."""
    start = cursor.at
    name = _base(cursor, words)
    if name is None:
        cursor.at = start
        return None
    while cursor.peek() and (cursor.peek() in ("_", "^", "'") or cursor.peek() in "₀₁₂₃₄₅₆₇₈₉"):
        if not _script(cursor, name):
            break
    return name


def _base(cursor: Cursor, words: frozenset[str]) -> Name | None:
    for word in sorted(words, key=len, reverse=True):
        run = cursor.tokens[cursor.at : cursor.at + len(word)]
        if "".join(token.text for token in run) == word and run[-1].end - run[0].start == len(word):
            cursor.at += len(word)
            return Name(word)
    token = cursor.take()
    accent, font = _ACCENTS.get(token.text[1:]) if token.text[0] == "\\" else None, _FONTS.fullmatch(token.text)
    if not (accent or font or token.text == GROUP):
        return Name(stem) if (stem := letter(token.text)) else None
    inside = (token if token.text == GROUP else cursor.take()).contents
    inner = Cursor(inside)
    if not inside or (font and all(len(item.text) == 1 or item.text == r"\_" for item in inside) and len(inside) > 1):
        spelled = spelling(inside) if "(" not in (item.text for item in inside) else None
        return Name(spelled, upright=True) if spelled and spelled[0].isalpha() else None
    name = read_name(inner, words)
    if name is None or inner.peek() or name.raised or name.primes:
        return None
    return Name(name.stem, [*filter(None, [accent]), *name.parts], upright=bool(font))


def _script(cursor: Cursor, name: Name) -> bool:
    sign, start = cursor.take().text, cursor.at - 1
    if sign not in ("_", "^"):
        name.primes += sign == "'"
        name.parts += [spelled_out(sign)] * (sign != "'")
        return True
    argument = cursor.take()
    if _FONTS.fullmatch(argument.text):
        argument = Token(GROUP, argument.start, argument.end, (argument, cursor.take()))
    texts = [token.text for token in argument.contents]
    word = spelling(argument.contents)
    if sign == "_" and word:
        name.parts.append(word)
    elif sign == "^" and texts and all(text in _MARKS for text in texts):
        name.primes += texts.count("'")
        name.parts += [_MARKS[text] for text in texts if text != "'"]
    elif sign == "^" and word and texts[0] == "(" and texts[-1] == ")" and len(texts) == 3:
        name.parts.append(word)
    elif sign == "^" and name.raised is None:
        name.raised = argument
    else:
        cursor.at = start
        return False
    return True
