"""The one document that every writer renders. It holds messages and mathematics, and no language or markup."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from sympy import Symbol

from kermack.model.model import Model
from kermack.model.notation import Notation
from kermack.report.formula import Formula, math, members
from kermack.report.text import Block, Joined, Text
from kermack.report.text import Styled as Styled  # so that a section imports all that it needs from here

if TYPE_CHECKING:
    from kermack.report.figures.canvas import Canvas


@dataclass(eq=False)
class Paragraph(Block):
    text: Text


@dataclass(eq=False)
class Finding(Block):
    """A conclusion or a warning. Wherever it is added, it is shown at the head of the document, warnings first."""

    text: Text
    warning: bool = False


@dataclass(eq=False)
class Items(Block):
    items: Sequence[Text]
    ordered: bool = False


@dataclass(eq=False)
class Equations(Block):
    """Displayed rows under one number, aligned at their first relation."""

    rows: Sequence[Formula]
    numbered: bool = True


@dataclass(eq=False)
class Table(Block):
    header: Sequence[Text]
    rows: Sequence[Sequence[Text]]
    caption: Text = None
    shares: Sequence[float] = ()  # of the page's width for each column, if cells must wrap


@dataclass(eq=False)
class Figure(Block):
    draw: Callable[[Canvas], object]
    caption: Text
    main: bool = False


@dataclass(eq=False)
class Verbatim(Block):
    text: str


@dataclass(eq=False)
class Introduction(Block):
    """A line for the document's table of symbols. It prints nothing where it stands."""

    symbols: Sequence[Formula]
    meaning: Text
    aliases: Sequence[tuple[Symbol, Symbol]] = ()  # a name in formulas, and the one of `symbols` that it is set as


@dataclass(eq=False)
class SymbolsPlace(Block):
    """Where the table of symbols goes. Without one it follows the last section."""


B = TypeVar("B", bound=Block)


@dataclass(eq=False)
class Section(Block):
    """A title and a list of blocks. The methods append a block and return it.

    A block is in the full report, and with `summary=True` in the terminal's summary too.
    """

    title: Text = None
    notation: Notation | None = None  # None keeps that of the enclosing section
    blocks: list[Block] = field(default_factory=list)

    def add(self, block: B) -> B:
        self.blocks.append(block)
        return block

    def section(self, title: Text, notation: Notation | None = None) -> Section:
        """A subsection. It is left out wherever it would be empty."""
        return self.add(Section(title, notation))

    def conclude(self, *sentences: Text) -> Finding:
        return self.add(Finding(Joined(*sentences)))

    def warn(self, *sentences: Text) -> Finding:
        return self.add(Finding(Joined(*sentences), warning=True))

    def say(self, *sentences: Text, summary: bool = False) -> Paragraph:
        return self.add(Paragraph(Joined(*sentences), summary=summary))

    def items(self, items: Iterable[Text], *, ordered: bool = False, summary: bool = False) -> Items:
        return self.add(Items(list(items), ordered, summary=summary))

    def equation(self, *parts: Any, numbered: bool = True, summary: bool = False) -> Equations:
        """One displayed formula, from the parts that `formula.math` takes."""
        return self.equations([parts], numbered=numbered, summary=summary)

    def equations(self, rows: Iterable[Any], *, numbered: bool = True, summary: bool = False) -> Equations:
        """Aligned rows, each a formula or a tuple of parts."""
        formulas = [math(*row) if isinstance(row, tuple | list) else math(row) for row in rows]
        return self.add(Equations(formulas, numbered, summary=summary))

    def introduce(self, symbols: Iterable[Text], meaning: Text, aliases: Mapping[Symbol, Symbol] = {}) -> None:
        """Enters symbols that the text brings in, and that are not the model's, in the table of symbols."""
        if entered := [each for symbol in symbols for each in members(math(symbol))]:
            self.add(Introduction(entered, meaning, list(aliases.items()), report=False))

    def table(
        self, header: Iterable[Text], rows: Iterable[Iterable[Text]], caption: Text = None, *, summary: bool = False
    ) -> Table:
        return self.add(Table(list(header), [list(row) for row in rows], caption, summary=summary))

    def figure(self, draw: Callable[[Canvas], object], caption: Text, *, main: bool = False) -> Figure:
        """Adds a figure, which `draw` draws when it is written. `-o out.png` takes the `main` one, or the first."""
        return self.add(Figure(draw, caption, main))

    def verbatim(self, text: str, *, summary: bool = False) -> Verbatim:
        return self.add(Verbatim(text, summary=summary))

    def theorem(self, *statement: Text, kind: str = "theorem", summary: bool = False) -> Section:
        """States a theorem, lemma, proposition or corollary. Returns its proof, to be filled like any section."""
        return self.add(Theorem(Joined(*statement), kind=kind, summary=summary))

    def walk(self) -> Iterator[Block]:
        for block in self.blocks:
            yield block
            if isinstance(block, Section):
                yield from block.walk()

    def find(self, kind: type[B], outer: Notation | None = None) -> Iterator[tuple[B, Notation | None]]:
        """Each block of that kind at any depth, with the notation of the section that holds it."""
        for block in self.blocks:
            if isinstance(block, kind):
                yield block, self.notation or outer
            elif isinstance(block, Section):
                yield from block.find(kind, self.notation or outer)


@dataclass(eq=False)
class Theorem(Section):
    """A theorem with its proof: the title is the statement, and the blocks are the proof."""

    kind: str = "theorem"


class Document(Section):
    """A whole report. The first of `models` gives the notation, and the closing section records them all."""

    def __init__(self, title: Text, *models: Model) -> None:
        super().__init__(title, models[0].notation if models else None)
        self.models = models
