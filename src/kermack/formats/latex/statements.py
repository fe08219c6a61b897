"""What each statement is, going by its left-hand side."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from enum import Enum, auto

from kermack.formats.latex.layout import CLOSERS, OPENERS, RELATIONS, Statement
from kermack.formats.latex.names import Cursor, Name, letter, read_name, spelling
from kermack.formats.latex.tokens import GROUP, Token
from kermack.model.errors import KermackError, Place

_D = re.compile(r"d|\\(dd|diff|dif|ud|rmd|partial)")
_UPRIGHT = re.compile(r"\\(mathrm|text|textrm|operatorname|mathit|mbox)")


class Kind(Enum):
    RATE = auto()
    DEFINITION = auto()
    START = auto()
    JUMP = auto()  # S(t^+) = …
    CHANGE = auto()  # \Delta S = …
    OTHER = auto()


@dataclass
class Line:
    """A statement with its kind, the name on its left, and its right-hand sides."""

    statement: Statement
    kind: Kind = Kind.OTHER
    name: Name = field(default_factory=lambda: Name(""))
    argument: list[Token] = field(default_factory=list)  # in brackets after the name
    sides: list[list[Token]] = field(default_factory=list)  # after each '='
    bounded: bool = False  # an inequality follows, as in S(0) = S_0 > 0
    aside: bool = False  # a derivative that the text works out from the model

    @property
    def key(self) -> str:
        return self.name.labelled or ""

    def place(self) -> Place:
        return self.statement.source.place(self.statement.tokens[0], self.statement.tokens[-1])

    def error(self, cause: str, hint: str) -> KermackError:
        return KermackError(cause, self.place(), hint)


def split(tokens: list[Token], separators: tuple[str, ...]) -> list[tuple[str, list[Token]]]:
    """The runs between separators that stand outside brackets, each with the separator before it."""
    runs: list[tuple[str, list[Token]]] = [("", [])]
    depth = 0
    for token in tokens:
        depth += (token.text in OPENERS) - (token.text in CLOSERS)
        if depth == 0 and token.text in separators:
            runs.append((token.text, []))
        else:
            runs[-1][1].append(token)
    return runs


def classify(statement: Statement) -> Line:
    (_, left), *rest = split(statement.tokens, RELATIONS)
    count = next((k for k, (sign, _) in enumerate(rest) if sign not in ("=", r"\approx")), len(rest))
    line = Line(statement, sides=[side for _, side in rest[:count]], bounded=count < len(rest))
    if not line.sides or not left:
        return line
    while len(left) == 1 and left[0].text == GROUP and left[0].items:
        left = list(left[0].items)
    subject = _differentiated(left)
    is_change = subject is None and left[0].text == r"\Delta" and len(left) > 1 and left[1].text not in "_^("
    if (found := _named(left[is_change:] if subject is None else subject)) is None:
        return line
    line.name, line.argument = found
    line.kind = _kind(line, subject is not None, is_change)
    return line


def _kind(line: Line, differentiated: bool, is_change: bool) -> Kind:
    argument = "".join(token.text for item in line.argument for token in item.contents)
    order = line.name.primes + differentiated
    if order:
        return Kind.RATE if order == 1 and argument in ("", "t") else Kind.OTHER
    if is_change or argument.endswith("+"):
        return Kind.CHANGE if is_change else Kind.JUMP
    return Kind.START if argument in ("0", "t_0") else Kind.DEFINITION


def _named(tokens: list[Token]) -> tuple[Name, list[Token]] | None:
    """The name and its argument, if the tokens are just `S_1` or `S_1(…)`. Letters after a capital join its name."""
    if tokens and tokens[0].text in OPENERS and tokens[-1].text in CLOSERS:
        tokens = tokens[1:-1]
    tokens = [item for token in tokens[:1] for item in token.contents] + tokens[1:]
    run = re.match(r"[A-Z][A-Za-z]+", "".join(t.text if len(t.text) == 1 else " " for t in tokens))
    cursor = Cursor(tokens)
    name = read_name(cursor, frozenset([run[0]] if run else []))
    rest = tokens[cursor.at :]
    if name is None or name.labelled is None or (name.raised and (spelling(name.raised.contents) or "").isdecimal()):
        return None
    if not rest:
        return name, []
    return (name, rest[1:-1]) if rest[0].text == "(" and rest[-1].text == ")" else None


def is_derivative(tokens: list[Token]) -> bool:
    """Whether `tokens` start with a derivative in time."""
    return tokens[0].text in (r"\dot", r"\frac") and _differentiated(tokens[:3]) is not None


def _differentiated(left: list[Token]) -> list[Token] | None:
    """What is differentiated with respect to time, in any usual notation but a prime."""
    cursor = Cursor(left)
    head = cursor.take()
    if head.text == r"\dot":
        return [*cursor.take().contents, *left[cursor.at :]]
    if head.text in (r"\overset", r"\stackrel") and len(left) > 2:
        is_dot = [token.text for token in cursor.take().contents] in (["*"], ["."], [r"\bullet"])
        return [*cursor.take().contents, *left[cursor.at :]] if is_dot else None
    if head.text == r"\partial" and len(left) > 3 and left[1].text == "_":
        return left[3:] if spelling(left[2].contents) == "t" else None
    if head.text in (r"\dv", r"\odv", r"\deriv", r"\diff") and cursor.peek() == cursor.peek(1) == GROUP:
        return cursor.take().contents if spelling(left[2].contents) == "t" else None
    if head.text == r"\frac":
        above, below = _after_d(cursor.take().contents), _after_d(cursor.take().contents)
        rest = left[cursor.at :]
    else:
        runs = split(left, ("/", r"\over"))
        above, below, rest = _after_d(runs[0][1]), _after_d(runs[-1][1]) if len(runs) == 2 else None, []
    if above is None or not below or len(below) != 1 or letter(below[0].text) != "t":
        return None
    return [*above, *rest]


def _after_d(tokens: list[Token]) -> list[Token] | None:
    """What follows a differential d, however it is set."""
    if tokens and (_UPRIGHT.fullmatch(tokens[0].text) or tokens[0].text == GROUP):
        inner = tokens[tokens[0].text != GROUP :]
        return _after_d([*inner[0].contents, *inner[1:]]) if inner else None
    return tokens[1:] if tokens and _D.fullmatch(tokens[0].text) else None
