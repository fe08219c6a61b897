"""Names for the parts of formulas that are too wide for the page."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, count

from sympy import Add, Expr, ImmutableMatrix, Symbol

from kermack.formats.typeset import name_parts
from kermack.report.formula import COMMA, QUAD, Formula, Sign, is_relation, numbering


class PartNames:
    """The names that one document gives to parts of its formulas. None is given twice, or is already in use."""

    def __init__(self, used: Iterable[Symbol] = (), introduced: Iterable[Symbol] = ()) -> None:
        """`used` are all of the document's symbols, and `introduced` those that its text brings in."""
        self._stems = {name_parts(symbol.name)[0] for symbol in used}
        self._introduced = set(introduced)
        self._stem = self._fresh("QUZYXG")
        self._count = count(1)
        self.known: dict[Expr, Symbol] = {}
        self.matrices: dict[ImmutableMatrix, Symbol] = {}
        self.given: list[Symbol] = []

    def _fresh(self, letters: str) -> str:
        stems = chain(letters, (letters[0] * n for n in count(2)))
        self._stems.add(stem := next(stem for stem in stems if stem not in self._stems))
        return stem

    def learn(self, row: Formula) -> None:
        """Notes the abbreviations that the text defines, so that their formulas get no second name."""
        for k in self._defined_at(row):
            self.known.setdefault(row.parts[k + 2], row.parts[k])

    def restated(self, row: Formula) -> Formula:
        """Where another section has named a formula already, the row gives that name in its place."""
        parts = list(row.parts)
        for k in self._defined_at(row):
            own, other = numbering(parts[k]), numbering(first := self.known.get(parts[k + 2]))
            if own and other and first in self._introduced and own[0] != other[0] and own[2] == other[2]:
                parts[k + 2] = first
        return Formula(tuple(parts))

    def _defined_at(self, row: Formula) -> Iterator[int]:
        """The places at which `name = sum` begins."""
        parts = [COMMA, *row.parts, COMMA]
        for k in range(len(parts) - 4):
            before, name, sign, meaning, after = parts[k : k + 5]
            is_whole = before in (COMMA, QUAD) and (after == COMMA or is_relation(after))
            if is_whole and isinstance(name, Symbol) and sign == Sign("=") and isinstance(meaning, Add):
                yield from [k] * (name in self._introduced)

    def name(self, expr: Expr) -> Symbol:
        self.known[expr] = Symbol(f"{self._stem}_{next(self._count)}")
        self.given.append(self.known[expr])
        return self.known[expr]

    def entries(self, matrix: ImmutableMatrix) -> Symbol:
        """m_ij, with a letter that no other matrix has."""
        self.matrices[matrix] = Symbol(f"{self._fresh('mnuqzgy')}_ij")
        self.given.append(self.matrices[matrix])
        return self.matrices[matrix]
