"""What writers share: which blocks are shown, their order and numbers, and the walk over them."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import pairwise
from numbers import Real
from typing import ClassVar, NamedTuple

from sympy import Symbol

from kermack.formats.typeset import TypesetPrinter
from kermack.model.message import Message
from kermack.model.notation import Notation
from kermack.report import document as blocks
from kermack.report.breaking import Breaker, DisplayLine
from kermack.report.catalogue import Citation, Span, Words, references
from kermack.report.document import Block, Document, Joined, Section, Styled, Text
from kermack.report.formula import Formula, Rounded, Sign
from kermack.report.page import Panel, folded, panels
from kermack.report.part_names import PartNames
from kermack.report.record import record
from kermack.report.setting import PlainPrinter, Setter
from kermack.report.symbols import Notations, glossary, introduced, symbol_table, used_symbols
from kermack.report.text import Noted
from kermack.report.writers.image import render

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")

_WHERE = (Message("document.where"),)


def without_controls(text: str) -> str:
    """The text with spaces for control characters, which could steer a terminal or make a file invalid."""
    return _CONTROLS.sub(" ", text)


class Layout(NamedTuple):
    displays: dict[blocks.Equations, list[list[DisplayLine]]]
    names: list[Symbol]  # given to parts of them


class Writer(ABC):
    """Writes a document as text in some markup. With `summary`, only the blocks marked for it."""

    PRINTER: ClassVar[type[TypesetPrinter]]
    MINUS: ClassVar[str] = "−"
    HAS_SMALL_TYPE: ClassVar[bool] = True

    def __init__(self, document: Document, lang: str = "en", *, summary: bool = False) -> None:
        self.document = document
        self.words = Words(lang)
        self.summary = summary
        self._notations = Notations(document)
        self.notation = self._notations(document.notation)
        self.depth = 0
        self.measure = 1.0  # the width of the text, as a share of an A4 page's
        self.attachments: dict[str, bytes] = {}  # the files of figures, by relative path
        self.cites = not summary
        self.cited: list[str] = []
        self._setters: dict[tuple[type, int, bool], Setter] = {}
        self._place = next((block for block, _ in document.find(blocks.SymbolsPlace)), None)

    @cached_property
    def numbers(self) -> dict[Block, int]:
        counts: Counter[type] = Counter()
        numbers = {}
        for found in () if self.summary else (*self.document.walk(), None):
            for block in self._symbols.blocks if found is self._place else filter(None, [found]):
                if self.shows(block) and _is_numbered(block):
                    counts[type(block)] += 1
                    numbers[block] = counts[type(block)]
        return numbers

    @cached_property
    def _used(self) -> list[Symbol]:
        return used_symbols(self.document, self.words)

    @cached_property
    def _layout(self) -> Layout:
        """All displays are broken first, since the table of symbols lists the names that this gives to parts."""
        shown = ((block, self._notations(own)) for block, own in self.document.find(blocks.Equations))
        names = PartNames(self._used, dict(introduced(self.document)))
        displays = {
            block: Breaker(self.words, notation, names, self.measure, self.HAS_SMALL_TYPE).displays(block.rows)
            for block, notation in shown
            if self.shows(block)
        }
        return Layout(displays, names.given)

    @cached_property
    def _symbols(self) -> Section:
        entries = glossary(self.document, self.words, self._notations)
        return symbol_table(entries, self._layout.names, self._used, self._notations(self.document.notation))

    @contextmanager
    def _noted(self, notation: Notation) -> Iterator[None]:
        outer, self.notation = self.notation, notation
        yield
        self.notation = outer

    @abstractmethod
    def escape(self, text: str) -> str: ...

    @abstractmethod
    def styled(self, text: str, style: str) -> str: ...

    @abstractmethod
    def inline(self, formula: Formula) -> str: ...

    @abstractmethod
    def heading(self, title: str, *, numbered: bool = True) -> str:
        """The heading of a section at `self.depth`, where 1 is the top."""

    @abstractmethod
    def listing(self, items: Sequence[str], ordered: bool) -> str: ...

    @abstractmethod
    def display(self, lines: Sequence[DisplayLine], number: int | None) -> str: ...

    @abstractmethod
    def grid(self, cells: list[list[str]], panel: Panel, caption: str, number: int | None, continued: bool) -> str:
        """A table, or one panel of a wide one. The first row of `cells` is the header."""

    @abstractmethod
    def figure(self, figure: blocks.Figure) -> str: ...

    @abstractmethod
    def verbatim(self, text: str) -> str: ...

    def paragraph(self, text: str) -> str:
        return text

    def warning(self, text: str) -> str:
        return self.paragraph(f"{self.styled(self.escape(self.words['document.warning'] + '.'), 'bad')} {text}")

    def theorem(self, theorem: blocks.Theorem, statement: str, proof: str) -> str:
        name = self.styled(self.escape(f"{self.label(theorem)}."), "strong")
        return self.joined([self.paragraph(f"{name} {statement}"), proof])

    def proof(self, theorem: blocks.Theorem) -> str:
        """The blocks of a proof. Its opening word runs into the first, if that is a paragraph."""
        if not (shown := [block for block in theorem.blocks if self.shows(block)]):
            return ""
        opening = blocks.Paragraph(Styled(self.words["document.proof"] + ".", "emphasis"))
        if isinstance(first := shown[0], blocks.Paragraph):
            opening, shown = blocks.Paragraph(Joined(opening.text, first.text)), shown[1:]
        written = self.joined([self.block(block) for block in (opening, *shown)])
        return self.closed(written, isinstance((opening, *shown)[-1], blocks.Paragraph))

    def closed(self, proof: str, ends_in_text: bool) -> str:
        """A proof with its closing mark."""
        return f"{proof}\u00a0∎" if ends_in_text else self.joined([proof, self.paragraph("∎")])

    def citation(self, numbers: Sequence[int]) -> str:
        return self.escape(f"\u00a0[{', '.join(map(str, numbers))}]")

    def reference(self, block: Block) -> str:
        return self.escape(self.label(block))

    def bibliography(self, works: Sequence[str]) -> str:
        title = self.escape(self.words["document.references"])
        return self.joined([self.heading(title, numbered=False), self.listing(works, ordered=True)])

    def joined(self, parts: Sequence[str]) -> str:
        return "\n\n".join(part for part in parts if part)

    def label(self, block: Block) -> str:
        """The name by which the text refers to a block, such as "(3)" or "Figure 2"."""
        number = self.numbers.get(block, "")
        if isinstance(block, blocks.Equations):
            return f"({number})" if number else ""
        kind = block.kind if isinstance(block, blocks.Theorem) else type(block).__name__.lower()
        return f"{self.words[f'document.{kind}']}\u00a0{number}".strip()

    def attach(self, figure: blocks.Figure, kind: str, folder: str) -> str:
        """Draw the figure as a file to go beside the report, and give its path."""
        name = f"{folder}/figure-{self.numbers[figure]}.{kind}"
        self.attachments[name] = render(figure, kind, self.words, self.notation)
        return name

    def setter(self, *, inline: bool, printer: type[TypesetPrinter] | None = None) -> Setter:
        key = (printer or self.PRINTER, id(self.notation), inline)
        if key not in self._setters:
            self._setters[key] = Setter(key[0], self.words, self.notation, inline=inline)
        return self._setters[key]

    def text(self, text: Text) -> str:
        return "".join(map(self._span, self.words.spans(text)))

    def _span(self, span: Span) -> str:
        if isinstance(span, str):
            return self.escape(without_controls(span))
        if isinstance(span, Styled):
            return self.styled("".join(map(self._span, span.text)), span.style)
        if isinstance(span, Noted):
            with self._noted(span.notation):
                return "".join(map(self._span, span.text))
        if isinstance(span, Citation):
            self.cited += [key for key in span.keys if key not in self.cited]
            return self.citation([self.cited.index(key) + 1 for key in span.keys]) if self.cites else ""
        if isinstance(span, Block):
            return self.reference(span)
        if all(isinstance(part, Real | Rounded) or part == Sign("%") for part in span.parts):
            digits = self.setter(inline=True, printer=PlainPrinter)(span)
            if re.fullmatch(r"-?[\d.,]+%?", digits):  # a plain number is set as the text around it is
                return self.escape(digits.replace("-", self.MINUS))
        return self.inline(span)

    def shows(self, block: Block) -> bool:
        if isinstance(block, blocks.Finding):
            return False
        if isinstance(block, blocks.SymbolsPlace):
            return not self.summary
        if type(block) is Section:
            return any(map(self.shows, block.blocks))
        if isinstance(block, blocks.Table | blocks.Equations) and not block.rows:
            return False
        return block.summary if self.summary else block.report

    def findings(self) -> list[str]:
        """The warnings and then the conclusions, each as a block."""
        found = sorted(self.document.find(blocks.Finding), key=lambda pair: not pair[0].warning)
        written = []
        for finding, notation in found:
            with self._noted(self._notations(notation)):
                written.append((self.warning if finding.warning else self.paragraph)(self.text(finding.text)))
        return list(dict.fromkeys(written))

    def lead(self) -> str:
        """The section of warnings and conclusions that opens a report."""
        findings, self.depth = self.findings(), 1
        title = self.heading(self.escape(self.words["document.conclusions"]), numbered=False) if findings else ""
        self.depth = 0
        return self.joined([title, *findings])

    def body(self) -> str:
        """Everything after the conclusions: the sections, the record and the references."""
        parts = [self.contents(self.document)]
        if not self.summary:
            parts.append(self.symbols() if self._place is None else "")
            parts.append(self.block(record(self.document.models)))
            works = [_work(references()[key]) for key in self.cited]
            self.depth = 1
            parts.append(self.bibliography([self.text(work) for work in works]) if works else "")
        return self.joined(parts)

    def symbols(self) -> str:
        with self._noted(self._notations(self.document.notation)):
            return self.block(self._symbols) if self.shows(self._symbols) else ""

    def contents(self, section: Section) -> str:
        shown = [block for block in section.blocks if self.shows(block)]
        return self.joined([self.block(self._continued(*pair)) for pair in pairwise([section, *shown])])

    def _continued(self, before: Block, block: Block) -> Block:
        """Definitions that follow those of a display's own parts open with "and", and not with a second "where"."""
        is_where = isinstance(block, blocks.Paragraph) and getattr(block.text, "parts", ()) == _WHERE
        if is_where and not self.summary and isinstance(before, blocks.Equations) and self._layout.displays[before][1:]:
            return blocks.Paragraph(Message("common.and"))
        return block

    def block(self, block: Block) -> str:
        if isinstance(block, Section):
            return self._section(block)
        if isinstance(block, blocks.SymbolsPlace):
            return self.symbols() if block is self._place else ""
        if isinstance(block, blocks.Paragraph):
            return self.paragraph(self.text(block.text))
        if isinstance(block, blocks.Items):
            return self.listing([self.text(item) for item in block.items], block.ordered) if block.items else ""
        if isinstance(block, blocks.Equations):
            return self.equations(block)
        if isinstance(block, blocks.Table):
            return self.table(block)
        if isinstance(block, blocks.Verbatim):
            return self.verbatim(without_controls(block.text).expandtabs(4))
        assert isinstance(block, blocks.Figure)
        return self.figure(block)

    def _section(self, section: Section) -> str:
        with self._noted(self._notations(section.notation or self.notation)):
            if isinstance(section, blocks.Theorem):
                return self.theorem(section, self.text(section.title), self.proof(section))
            if section.title is None:
                return self.contents(section)
            self.depth += 1
            written = self.joined([self.heading(self.text(section.title)), self.contents(section)])
            self.depth -= 1
            return written

    def equations(self, block: blocks.Equations) -> str:
        first, *definitions = self._layout.displays[block]
        parts = [self.display(first, self.numbers.get(block))]
        for i, lines in enumerate(definitions):
            parts.append(self.paragraph(self.text(Message("common.and" if i else "document.where"))))
            parts.append(self.display(lines, None))
        return self.joined(parts)

    def cells(self, table: blocks.Table) -> list[list[str]]:
        width = max(map(len, [table.header, *table.rows]))
        return [[*map(self.text, row), *[""] * (width - len(row))] for row in [table.header, *table.rows]]

    def table(self, table: blocks.Table) -> str:
        number, table = self.numbers.get(table), folded(table, self.words, self.notation, self.measure)
        cells = self.cells(table)
        caption = "" if table.caption is None else self.text(table.caption)
        parts = []
        for i, panel in enumerate(panels(table, self.words, self.notation, self.measure)):
            shown = [[row[c] for c in panel.columns] for row in cells]
            parts.append(self.grid(shown, panel, caption, number, continued=i > 0))
        return self.joined(parts)

    def caption(self, kind: str, number: int | None, text: str, continued: bool = False) -> str:
        """The caption after its number, as in "Table 2. The parameters.", for markups that do not number captions."""
        if number is None:
            return text
        name = f"{self.words[f'document.{kind}']}\u00a0{number}"
        if continued:
            return self.styled(self.escape(f"{name} ({self.words['document.continued']})"), "strong")
        return f"{self.styled(self.escape(name + '.'), 'strong')} {text}"


def _is_numbered(block: Block) -> bool:
    if isinstance(block, blocks.Equations):
        return block.numbered
    if isinstance(block, blocks.Table):
        return block.caption is not None
    return isinstance(block, blocks.Figure | blocks.Theorem)


def _work(work: dict[str, str]) -> Text:
    return Joined(f"{work['authors']} ({work['year']}).", Styled(f"{work['title']}.", "emphasis"), f"{work['source']}.")
