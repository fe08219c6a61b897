"""Fits formulas and tables to the page, the same way for every format. Widths are estimates, in ems."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sympy import Add, Expr, ImmutableMatrix, MatrixBase, Mul, Symbol

from kermack.formats.typeset import LETTERS, TypesetPrinter, name_parts
from kermack.model.message import Message
from kermack.model.notation import Notation, is_negated
from kermack.report.catalogue import Span, Words, unstyled
from kermack.report.document import Table, Text
from kermack.report.formula import RELATIONS, Fenced, Formula, Sign, Terms, math
from kermack.report.setting import Setter

LINE = 36.0  # 16 cm of 11-point type is 41 ems. The rest is left for the equation's number and as a margin of error
INDENT = 2.0
TABLE = 44.0  # tables are set in smaller type
GUTTER = 1.3
UNBROKEN_LINES = 8  # a longer display may run over a page
MAX_COLUMNS = 10  # of a matrix, as in amsmath
_UNITS = 20  # the Ruler's characters to the em
_BREAK = "|"


def _bar(ems: float) -> str:
    return "x" * round(ems * _UNITS)


class Ruler(TypesetPrinter):
    """Measures a formula by printing it as a run of filler characters, _UNITS to the em.

    An X is filler for something tall, and _BREAK marks where a line may break.
    """

    def identifier(self, name: str) -> str:
        if name in LETTERS:
            return _bar(0.62 if name.islower() else 0.78)
        return _bar(sum(1.0 if c in "MWm" else 0.82 if c.isupper() else 0.55 if c.isascii() else 0.7 for c in name))

    def numeral(self, digits: str) -> str:
        return _bar(0.5 * len(digits))

    def operator(self, sign: str) -> str:
        if sign in RELATIONS or sign in "+−±×":
            return _bar(1.3) + _BREAK
        return _bar(0.2 if sign == " " else 0.55 if sign in "/,;()[]|*'⋅" else 1.1)

    def upright(self, name: str) -> str:
        return _bar(0.55 * len(name) + 0.2)

    def word(self, text: str) -> str:
        return _bar(0.5 * len(text) + 0.7)

    def row(self, parts: Sequence[str]) -> str:
        return "".join(parts)

    def scripts(self, base: str, below: str, above: str) -> str:
        return base + _bar(0.76 * max(len(below), len(above)) / _UNITS + 0.05)

    def stack(self, top: str, bottom: str) -> str:
        return "X" * (max(len(top), len(bottom)) + 5)

    def radical(self, radicand: str) -> str:
        return "X" * (len(radicand) + _UNITS)

    def fence(self, text: str, pair: str) -> str:
        side = _bar(0.85 if "X" in text else 0.4)
        return side + text + side

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        return "X" * (sum(max(map(len, column)) + _UNITS for column in zip(*rows, strict=True)) + _UNITS)

    def cases(self, rows: Sequence[tuple[str, str]]) -> str:
        return self.matrix(rows)


@dataclass(frozen=True)
class DisplayLine:
    """One line of a displayed formula. The lines of a display are aligned where `left` ends and `right` begins."""

    left: Formula
    right: Formula


class Breaker:
    """Breaks displayed formulas into lines that fit the page, at relations and between terms.

    In a term or a matrix that is still too wide, parts are replaced by names such as Q_1, which further lines define.
    """

    def __init__(self, words: Words, notation: Notation | None, named: dict[Expr, Symbol], measure: float = 1) -> None:
        """`named` has the names that the document has given to parts so far, and new ones are added to it.

        `measure` is the width of the text as a share of an A4 page's.
        """
        self.line = LINE * measure
        self.notation = notation or Notation()
        self._ruler = Setter(Ruler, words, notation, inline=False)
        self._named = named
        self._definitions: list[Formula] = []
        taken = {name_parts(symbol.name)[0] for symbol in self.notation.rank}
        self._part = next((stem for stem in "QPUZ" if stem not in taken), "Part")
        self._entries = itertools.cycle([stem for stem in "mnquwz" if stem not in taken] or ["entry"])

    def width(self, *parts: Any) -> float:
        return len(self._ruler(Formula(parts))) / _UNITS

    def displays(self, rows: Sequence[Formula]) -> list[list[DisplayLine]]:
        """The display of the rows, then one that defines the names brought in for it, and so on for that one."""
        displays = []
        while rows:
            sides = [self._sides(row) for row in rows]
            room = self.line - max(self.width(*left) for left, _ in sides)
            displays.append([line for left, right in sides for line in self._lines(left, right, room)])
            rows, self._definitions = self._definitions, []
        return displays

    def _sides(self, row: Formula) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        cut = next((i for i, part in enumerate(row.parts) if _is_relation(part)), 0)
        cut = cut if self.width(*row.parts[:cut]) < self.line / 3 else 0
        return row.parts[:cut], row.parts[cut:]

    def _lines(self, left: tuple[Any, ...], right: tuple[Any, ...], room: float) -> list[DisplayLine]:
        lines: list[list[Any]] = [[]]
        for segment in _segments(right):
            whole = self.width(*segment) <= room and all(getattr(part, "cols", 0) <= MAX_COLUMNS for part in segment)
            for piece in [segment] if whole else self._pieces(segment, room - INDENT - 1.5):
                starts = _is_relation(piece[0])
                if lines[-1] and self.width(*lines[-1], *piece) > room:
                    lines.append([] if starts else [Sign("\u2003")])
                lines[-1] += piece
        return [DisplayLine(Formula(() if i else left), Formula(tuple(line))) for i, line in enumerate(lines)]

    def _pieces(self, parts: Sequence[Any], room: float) -> list[list[Any]]:
        """Runs of parts that must stay together, each at most `room` wide. A sign stays with what follows it."""
        pieces: list[list[Any]] = [[]]
        for part in self._opened(parts, room):
            is_closing = part in (Sign(","), Sign(")"), Sign("]"), Sign("}"), Sign("."))
            if not is_closing and any(not isinstance(held, Sign) for held in pieces[-1]):
                pieces.append([])
            pieces[-1].append(part)
        return pieces

    def _opened(self, parts: Sequence[Any], room: float) -> Iterator[Any]:
        for part in parts:
            if isinstance(part, MatrixBase):
                yield self._matrix(part, room)
            elif isinstance(part, Terms) or getattr(part, "is_Add", False):
                for i, term in enumerate(part.terms if isinstance(part, Terms) else self.notation.summands(part)):
                    yield from [Sign("+")] * (i > 0 and not is_negated(term))
                    yield Terms([self._narrowed(term, room)])
            elif isinstance(part, Fenced) and self.width(part) > room:
                yield from (Sign(part.pair[0]), *self._opened(part.inside.parts, room), Sign(part.pair[1]))
            else:
                yield self._narrowed(part, room) if isinstance(part, Expr) else part

    def _narrowed(self, term: Expr, room: float) -> Expr:
        """The term with its widest parts replaced by names until it fits in `room`."""
        while self.width(term) > room:
            parts = [*_outer_sums(term)] or [Mul(*p.args[: len(p.args) // 2]) for p in term.atoms(Mul) if p.args[3:]]
            parts = parts or [arg for arg in term.args if isinstance(arg, Expr) and arg.args]
            if not parts:
                break
            widest = max(parts, key=lambda part: (self.width(part), str(part)))
            name = self._name(widest)
            narrower = term.xreplace({widest: name}) if widest.is_Add else term.subs(widest, name)
            if narrower == term:
                break
            term = narrower
        return term

    def _name(self, expr: Expr) -> Symbol:
        if expr not in self._named:
            self._named[expr] = Symbol(f"{self._part}_{len(self._named) + 1}")
            self._definitions.append(math(self._named[expr], "=", expr))
        return self._named[expr]

    def _matrix(self, matrix: MatrixBase, room: float) -> Any:
        """The matrix with its widest entries replaced by names until it fits, or else (m_ij) with all defined."""
        if matrix.cols <= MAX_COLUMNS and self.width(matrix) <= room:
            return matrix
        stem, joint = next(self._entries), "_" if max(matrix.shape) > 9 else ""
        entries = {at: entry for at, entry in sorted(matrix.todok().items()) if not (entry.is_Number and entry.is_zero)}
        names = {(i, j): Symbol(f"{stem}_{i + 1}{joint}{j + 1}") for i, j in entries}
        widths = {at: self.width(entry) for at, entry in entries.items()}
        shown = matrix.as_mutable()
        for at in sorted(entries, key=lambda at: -widths[at]) if matrix.cols <= MAX_COLUMNS else ():
            shown[at] = names[at]
            if self.width(shown) <= room:
                self._define([math(names[k], "=", entries[k]) for k in entries if shown[k] == names[k]])
                return ImmutableMatrix(shown)
        rest = [math(Message("document.other_entries"))] * (len(entries) < len(matrix))
        self._define([math(names[at], "=", entry) for at, entry in entries.items()] + rest)
        return Fenced(math(Symbol(f"{stem}_ij")))

    def _define(self, definitions: list[Formula]) -> None:
        """Queues definitions for the next display, several to a line where they fit."""
        rows: list[Formula] = []
        for definition in definitions:
            longer = math(rows[-1], ", quad", definition) if rows else None
            if longer and self.width(*longer.parts) < self.line - INDENT:
                rows[-1] = longer
            else:
                rows.append(definition)
        self._definitions += rows


def _is_relation(part: Any) -> bool:
    return isinstance(part, Sign) and part.text in RELATIONS


def _segments(parts: Sequence[Any]) -> list[list[Any]]:
    """The parts cut before each relation: a = b = c gives "a", "= b" and "= c"."""
    segments: list[list[Any]] = []
    for part in parts:
        if not segments or _is_relation(part):
            segments.append([])
        segments[-1].append(part)
    return segments


def _outer_sums(expr: Expr) -> Iterator[Expr]:
    for arg in expr.args:
        yield from [arg] if isinstance(arg, Add) else _outer_sums(arg)


@dataclass(frozen=True)
class Panel:
    """Columns of a table that fit across the page."""

    columns: list[int]
    widths: list[float]
    wraps: bool

    @property
    def shares(self) -> list[float]:
        """Each column's share of the page's width if cells must wrap. Otherwise empty: the writer sizes the columns."""
        return [width / sum(self.widths) for width in self.widths] if self.wraps else []


def panels(table: Table, words: Words, notation: Notation | None, measure: float = 1) -> list[Panel]:
    """The table's columns and their widths. One too wide even when wrapped is cut, repeating its first column."""
    ruler, room = Setter(Ruler, words, notation, inline=True), TABLE * measure

    def bar(span: Span) -> str:
        if isinstance(span, Formula):
            return ruler(span)
        text = span if isinstance(span, str) else "[00, 00]"
        return "".join(
            _bar(0.3) + _BREAK if c == " " else _bar(0.8 if c.isupper() or c in "mw%" else 0.54) for c in text
        )

    def extent(cells: Sequence[Text]) -> tuple[float, float]:
        bars = ["".join(map(bar, unstyled(words.spans(cell)))) for cell in cells]
        longest = max(len(run) for text in bars for run in text.split(_BREAK))
        full = max(map(len, bars)) / _UNITS + GUTTER
        return min(max(longest / _UNITS + GUTTER, min(full, 8.0)), room / 2), full

    least, full = zip(*map(extent, itertools.zip_longest(table.header, *table.rows, fillvalue="")), strict=True)
    groups = column_groups(least, room)
    return [_panel(group, [least[c] for c in group], [full[c] for c in group], room) for group in groups]


def column_groups(widths: Sequence[float], room: float) -> list[list[int]]:
    """The columns of a table in runs that fit in `room`. Each run starts with column 0, which labels the rows."""
    groups = [[0]]
    for column in range(1, len(widths)):
        if len(groups[-1]) > 1 and sum(widths[c] for c in groups[-1]) + widths[column] > room:
            groups.append([0])
        groups[-1].append(column)
    return groups


def _panel(columns: list[int], least: list[float], full: list[float], room: float) -> Panel:
    if sum(full) <= room:
        return Panel(columns, full, wraps=False)
    # Narrow columns get all that they want, and the others share the rest equally.
    widths, spare = list(least), room - sum(least)
    order = sorted(range(len(full)), key=lambda c: full[c] - least[c])
    for done, column in enumerate(order):
        extra = min(full[column] - least[column], spare / (len(order) - done))
        widths[column] += extra
        spare -= extra
    return Panel(columns, widths, wraps=True)
