"""Breaks displayed formulas into lines that fit the page, the same way for every format."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from sympy import Add, Expr, ImmutableMatrix, MatrixBase, Mul, Pow, Symbol

from kermack.formats.typeset import name_parts
from kermack.model.message import Message
from kermack.model.notation import Notation, is_negated
from kermack.report.catalogue import Words
from kermack.report.formula import (
    COMMA,
    QUAD,
    Fenced,
    Formula,
    Scripts,
    Sign,
    Small,
    Stacked,
    Terms,
    Word,
    is_relation,
    leaves,
    math,
)
from kermack.report.page import Ruler, ems
from kermack.report.part_names import PartNames
from kermack.report.setting import Setter

LINE = 36.0  # 16 cm of 11-point type is 41 ems. The rest is left for the equation's number and as a margin of error
INDENT = 2.0
MAX_COLUMNS = 20  # of a matrix
_UNBROKEN_HEIGHT = 12  # in lines of text. A taller display may run over a page
_FEWEST_PACKED = 4  # short definitions, which then stand several to a line
_MOST_ABREAST = 3
_LONG_ENTRY = 8.0  # ems. Where some entries of a matrix get names, those as long as this all do
_ADDING = {"+", "−", "±"}
_CLOSING = set(")]}|‖'!%∞…")


@dataclass(frozen=True)
class DisplayLine:
    """One line of a displayed formula. The lines of a display are aligned where `left` ends and `right` begins."""

    left: Formula
    right: Formula
    beside: tuple[DisplayLine, ...] = ()  # further columns of the line

    @property
    def columns(self) -> list[tuple[Formula, Formula]]:
        return [(line.left, line.right) for line in (self, *self.beside)]


def is_tall(lines: Sequence[DisplayLine]) -> bool:
    """Whether a display may run over a page, since keeping it whole could leave much of one empty."""

    def height(part: Any) -> float:
        if isinstance(part, MatrixBase | Small):
            return 1.3 * (part.matrix if isinstance(part, Small) else part).rows
        values = (leaf for leaf in leaves(part) if isinstance(leaf, Expr))
        return 2 if isinstance(part, Stacked) or any(is_negated(p.exp) for x in values for p in x.atoms(Pow)) else 1

    rows = ([part for pair in line.columns for side in pair for part in side.parts] for line in lines)
    return len(lines) > 1 and sum(max(map(height, row), default=1) for row in rows) > _UNBROKEN_HEIGHT


class Breaker:
    """Breaks displayed formulas at relations, between terms and after commas, and never within a product.

    A matrix that is too wide is set in smaller type. In a term or a matrix that is still too wide, parts are replaced
    by names such as Q_1, which further lines define.
    """

    def __init__(
        self,
        words: Words,
        notation: Notation | None,
        names: PartNames | None = None,
        measure: float = 1,
        has_small_type: bool = True,
    ) -> None:
        """`measure` is the width of the text as a share of an A4 page's."""
        self.line = LINE * measure
        self.notation = notation or Notation()
        self._ruler = Setter(Ruler, words, notation, inline=False)
        self._names, self._has_small_type = names or PartNames(), has_small_type
        self._definitions: list[Formula] = []

    def width(self, *parts: Any) -> float:
        return ems(self._ruler(Formula(parts)))

    def displays(self, rows: Sequence[Formula]) -> list[list[DisplayLine]]:
        """The display of the rows, then one that defines the names brought in for it, and so on for that one."""
        displays, given = [], rows
        rows = list(map(self._names.restated, rows))
        while rows:
            sides = [self._sides(row) for row in self._abreast(rows)]
            room = self.line - max(self.width(*left) for left, _ in sides)
            displays.append(self._packed(sides) or [line for s in sides for line in self._lines(*s, room)])
            rows, self._definitions = self._definitions, []
        for row in given:
            self._names.learn(row)
        return displays

    def _abreast(self, rows: Sequence[Formula]) -> Sequence[Formula]:
        """Named matrices side by side, as many as fit on a line."""
        if not all(len(row.parts) == 3 for row in rows) or not any(isinstance(r.parts[2], MatrixBase) for r in rows):
            return rows
        joined = [rows[0]]
        for row in rows[1:]:
            longer = math(joined[-1], ", quad", row)
            joined[-1:] = [longer] if self.width(*longer.parts) <= self.line - 1 else [joined[-1], row]
        return joined

    def _sides(self, row: Formula) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        cut = next((i for i, part in enumerate(row.parts) if is_relation(part)), 0)
        is_continued = row.parts[:1] == (QUAD,)
        cut = cut if not is_continued and self.width(*row.parts[:cut]) < self.line / 3 else 0
        return row.parts[:cut], row.parts[cut:]

    def _packed(self, sides: Sequence[tuple[tuple[Any, ...], tuple[Any, ...]]]) -> list[DisplayLine]:
        """Short definitions in columns, to be read row by row. Nothing if they are few, or too wide for that."""
        is_named = all(len(left) == 1 and isinstance(left[0], Symbol | Scripts) for left, _ in sides)
        if len(sides) < _FEWEST_PACKED or not is_named or any(COMMA in right for _, right in sides):
            return []
        widths = [(self.width(*left), self.width(*right) + 2) for left, right in sides]
        for abreast in range(min(_MOST_ABREAST, len(sides) // 2), 1, -1):
            if sum(max(side) for k in range(abreast) for side in zip(*widths[k::abreast], strict=True)) <= self.line:
                cells = [
                    DisplayLine(Formula(left), Formula((*right, *(COMMA, QUAD)[: 1 + ((k + 1) % abreast > 0)])))
                    for k, (left, right) in enumerate(sides[:-1])
                ]
                cells.append(DisplayLine(Formula(sides[-1][0]), Formula(sides[-1][1])))
                starts = range(0, len(cells), abreast)
                return [replace(cells[k], beside=tuple(cells[k + 1 : k + abreast])) for k in starts]
        return []

    def _lines(self, left: tuple[Any, ...], right: tuple[Any, ...], room: float) -> list[DisplayLine]:
        lines: list[list[Any]] = [[]]
        for segment, following in pairwise([*_segments(right), []]):
            own = room - self.width(*following) if following[1:] == [0] else room  # "= 0" gets no line to itself
            whole = self.width(*segment) <= own and all(getattr(part, "cols", 0) <= MAX_COLUMNS for part in segment)
            for piece in [segment] if whole else self._pieces(segment, own):
                if lines[-1] and self.width(*lines[-1], *piece) > own:
                    is_factor = _is_factor(lines[-1][-1]) and _is_factor(piece[0])
                    lines.append([] if is_relation(piece[0]) else [QUAD, *[Sign("×")] * is_factor])
                lines[-1] += piece
        return [DisplayLine(Formula(() if i else left), Formula(tuple(line))) for i, line in enumerate(lines)]

    def _pieces(self, parts: Sequence[Any], room: float) -> Iterator[list[Any]]:
        """Runs of parts that must stay together, each narrow enough for a line. A sign stays with what follows it."""
        pieces: list[list[Any]] = [[]]
        for part in self._opened(parts, room - INDENT - 1.5):
            if pieces[-1] and _may_break(pieces[-1][-1], part):
                pieces.append([])
            pieces[-1].append(part)
        for piece in pieces:
            own = room - INDENT * (not is_relation(piece[0]))
            for run in [piece] if self.width(*piece) <= own else _factors(piece):
                yield self._fitted(run, own if run[0] is piece[0] else room - INDENT - 1.5)

    def _opened(self, parts: Sequence[Any], room: float) -> Iterator[Any]:
        for part in parts:
            if isinstance(part, Terms) or getattr(part, "is_Add", False):
                for i, term in enumerate(part.terms if isinstance(part, Terms) else self.notation.summands(part)):
                    yield from [Sign("+")] * (i > 0 and not is_negated(term))
                    yield Terms([term])
            elif isinstance(part, Fenced) and self.width(part) > 0.75 * room:
                yield from (Sign(part.pair[0]), *self._opened(part.inside.parts, room), Sign(part.pair[1]))
            else:
                yield part

    def _fitted(self, parts: Sequence[Any], room: float) -> list[Any]:
        """The parts narrowed, the widest first, until together they fit in `room`."""
        parts = list(parts)
        for k in sorted(range(len(parts)), key=lambda k: -self.width(parts[k])):
            excess = self.width(*parts) - room
            if excess > 0 or isinstance(parts[k], MatrixBase):
                parts[k] = self._part(parts[k], max(self.width(parts[k]) - excess, room / 4))
        return parts

    def _part(self, part: Any, room: float) -> Any:
        if isinstance(part, MatrixBase):
            return self._matrix(ImmutableMatrix(part), room + 1)  # its columns are measured generously
        if self.width(part) <= room:
            return part
        if isinstance(part, Terms) and len(part.terms) == 1:
            return Terms([self._narrowed(part.terms[0], room)])
        if isinstance(part, Terms) or getattr(part, "is_Add", False):  # within a fraction or a power
            return self._name(Add(*part.terms) if isinstance(part, Terms) else part)
        if isinstance(part, Stacked):
            return Stacked(*(Formula(tuple(self._fitted(side.parts, room - 0.5))) for side in (part.top, part.bottom)))
        if isinstance(part, Fenced):
            return replace(part, inside=Formula(tuple(self._fitted(part.inside.parts, room - 2))))
        if isinstance(part, Scripts):
            return replace(part, base=self._part(part.base, room - 2))
        return self._narrowed(part, room) if isinstance(part, Expr) else part

    def _narrowed(self, term: Expr, room: float) -> Expr:
        """The term with its widest parts replaced by names until it fits in `room`. Those that have one go first."""
        while self.width(term) > room:
            parts = [*_outer_sums(term)] or [Mul(*p.args[: len(p.args) // 2]) for p in term.atoms(Mul) if p.args[3:]]
            parts = parts or [arg for arg in term.args if isinstance(arg, Expr) and arg.args]
            if not parts:
                break
            widest = max(parts, key=lambda part: (part in self._names.known, self.width(part), str(part)))
            name = self._name(widest)
            narrower = term.xreplace({widest: name}) if widest.is_Add else term.subs(widest, name)
            if narrower == term:
                break
            term = narrower
        return term

    def _name(self, expr: Expr) -> Symbol:
        if expr not in self._names.known:
            self._definitions.append(math(self._names.name(expr), "=", expr))
        return self._names.known[expr]

    def _sized(self, matrix: MatrixBase, room: float) -> Any:
        """The matrix in the largest type in which it fits, or None."""
        forms = [ImmutableMatrix(matrix), *[Small(ImmutableMatrix(matrix))] * self._has_small_type]
        return next((form for form in forms if self.width(form) <= room), None)

    def _matrix(self, matrix: ImmutableMatrix, room: float) -> Any:
        """The matrix with its widest entries replaced by names until it fits, or else (m_ij) with all defined."""
        if matrix.cols > MAX_COLUMNS:
            return self._by_entries(matrix)
        if (whole := self._sized(matrix, room)) is not None:
            return whole
        widths = {entry: self.width(entry) for entry in matrix if entry.args and not (-entry).is_Symbol}
        named = {entry for entry, width in widths.items() if width > _LONG_ENTRY}
        others, stand_in = sorted((e for e in widths if e not in named), key=widths.__getitem__), Symbol("Q_10")
        while self._sized(matrix.applyfunc(lambda e: stand_in if e in named else e), room) is None:
            if not others:
                return self._by_entries(matrix)
            named.add(others.pop())
        shown = ImmutableMatrix([[self._name(e) if e in named else e for e in row] for row in matrix.tolist()])
        return Small(shown) if self._has_small_type and self.width(shown) > room else shown

    def _by_entries(self, matrix: ImmutableMatrix) -> Fenced:
        if matrix not in self._names.matrices:
            general = self._names.entries(matrix)
            stem, joint = name_parts(general.name)[0], "_" if max(matrix.shape) > 9 else ""
            entries = {at: e for at, e in sorted(matrix.todok().items()) if not (e.is_Number and e.is_zero)}
            self._definitions += [
                math(Symbol(f"{stem}_{i + 1}{joint}{j + 1}"), "=", e) for (i, j), e in entries.items()
            ]
            if len(entries) < len(matrix):
                self._definitions.append(math(general, "= 0", Message("common.otherwise")))
        return Fenced(math(self._names.matrices[matrix]))


def _may_break(before: Any, part: Any) -> bool:
    """Whether a line may end between two parts: at a sign that adds, after a comma, or at words."""
    if part in (COMMA, QUAD):
        return False
    if before in (COMMA, QUAD):
        return True
    if isinstance(before, Sign) and before.text not in _CLOSING:
        return False
    if isinstance(part, Terms):
        return is_negated(part.terms[0])
    is_text = isinstance(part, Message) or (isinstance(part, Word) and not part.is_function)
    return is_text or (isinstance(part, Sign) and (part.text in _ADDING or is_relation(part)))


def _is_factor(part: Any) -> bool:
    return isinstance(part, Fenced | MatrixBase | Small) or (isinstance(part, Scripts) and _is_factor(part.base))


def _factors(piece: Sequence[Any]) -> list[list[Any]]:
    """A product that no line can hold, cut between brackets or matrices that stand side by side."""
    runs: list[list[Any]] = [[]]
    for part in piece:
        if runs[-1] and _is_factor(runs[-1][-1]) and _is_factor(part):
            runs.append([])
        runs[-1].append(part)
    return runs


def _segments(parts: Sequence[Any]) -> list[list[Any]]:
    """The parts cut before each relation: a = b = c gives "a", "= b" and "= c"."""
    segments: list[list[Any]] = []
    for part in parts:
        if not segments or is_relation(part):
            segments.append([])
        segments[-1].append(part)
    return segments


def _outer_sums(expr: Expr) -> Iterator[Expr]:
    for arg in expr.args:
        yield from [arg] if isinstance(arg, Add) else _outer_sums(arg)
