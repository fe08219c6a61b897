"""Names for the parts of formulas that are too wide for the page."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain, count

from sympy import Add, Expr, ImmutableMatrix, Symbol

from kermack.formats.typeset import name_parts
from kermack.report.formula import Formula, Sign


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
        """Notes an abbreviation that the text defines, so that its formula gets no second name."""
        if len(row.parts) == 3 and row.parts[1] == Sign("="):
            name, _, meaning = row.parts
            if isinstance(name, Symbol) and name in self._introduced and isinstance(meaning, Add):
                self.known.setdefault(meaning, name)

    def name(self, expr: Expr) -> Symbol:
        self.known[expr] = Symbol(f"{self._stem}_{next(self._count)}")
        self.given.append(self.known[expr])
        return self.known[expr]

    def entries(self, matrix: ImmutableMatrix) -> Symbol:
        """m_ij, with a letter that no other matrix has."""
        self.matrices[matrix] = Symbol(f"{self._fresh('mnuqzgy')}_ij")
        self.given.append(self.matrices[matrix])
        return self.matrices[matrix]
