"""The summary as text for a terminal. Rich draws it; formulas stay in the model language so that they can be copied."""

from __future__ import annotations

import io
import re
import sys
import unicodedata
from collections.abc import Sequence

from rich import box
from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text
from sympy import MatrixBase

from kermack.model.message import Message
from kermack.model.names import spelled_out
from kermack.report import document as blocks
from kermack.report.breaking import DisplayLine
from kermack.report.formula import Formula
from kermack.report.page import Panel, column_groups
from kermack.report.setting import ASCII, PlainPrinter
from kermack.report.writers.base import Writer
from kermack.report.writers.wrapping import TIE, tied, wrapped

WIDTH = 110
_STYLES = {"strong": "1", "emphasis": "3", "code": "36", "good": "1;32", "bad": "1;31"}
_PUNCTUATION = {"–": "-", "—": "--", "‘": "'", "’": "'", "“": '"', "”": '"', "∎": "QED", "\u00a0": " "}
_RULED = box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n", ascii=True)


def printable(text: str, encoding: str | None) -> str:
    """`text` with ASCII for each character that the encoding lacks, as an old Windows console needs."""

    def spelled(match: re.Match[str]) -> str:
        character = match[0]
        if character.encode(encoding or "utf-8", "ignore"):
            return character
        plain = ASCII.get(character) or _PUNCTUATION.get(character) or spelled_out(character)
        return unicodedata.normalize("NFKD", plain).encode("ascii", "ignore").decode() or "?"

    return re.sub(r"[^\x00-\x7f]", spelled, text)


class TerminalWriter(Writer):
    """Writes text with ANSI styles, which Rich then passes on or strips as the terminal requires."""

    PRINTER = PlainPrinter
    MINUS = "-"

    def __init__(self, document: blocks.Document, lang: str, width: int = WIDTH, encoding: str = "utf-8") -> None:
        super().__init__(document, lang, summary=True)
        self.encoding = encoding
        self._has_tilde = False
        self._console = Console(
            file=io.StringIO(), width=width, force_terminal=True, color_system="standard", legacy_windows=False
        )

    def write(self) -> Text:
        title = self.paragraph(self.styled(self.text(self.document.title), "strong"))
        parts = [title, "\n".join(self.findings()), self.body()]
        note = self.paragraph(self.text(Message("symbols.tilde"))) if self._has_tilde else ""
        return Text.from_ansi(self.joined([*parts, note]))

    def _drawn(self, renderable: RenderableType, indent: int = 0) -> str:
        with self._console.capture() as capture:
            self._console.print(Padding(renderable, (0, 0, 0, indent), expand=False))
        return re.sub(r" +((?:\x1b\[0m)?)$", r"\1", capture.get().replace(TIE, " "), flags=re.MULTILINE).strip("\n")

    def contents(self, section: blocks.Section) -> str:
        text = ""
        for block in filter(self.shows, section.blocks):
            text += ("\n\n" if isinstance(block, blocks.Section | blocks.Table) else "\n") + self.block(block)
        return text.lstrip("\n")

    def joined(self, parts: Sequence[str]) -> str:
        return ("\n" if self.depth else "\n\n").join(part for part in parts if part)

    def escape(self, text: str) -> str:
        return printable(text.replace("\u00a0", " "), self.encoding)

    def styled(self, text: str, style: str) -> str:
        return f"\x1b[{_STYLES[style]}m{text}\x1b[0m"

    def inline(self, formula: Formula) -> str:
        return tied(self._plain(formula), self._console.width - 10)

    def _plain(self, formula: Formula) -> str:
        text = self.setter(inline=True)(formula).strip()
        self._has_tilde |= bool(re.search(r"\w~", text))
        return self.escape(text)

    def paragraph(self, text: str) -> str:
        return self._drawn(Text.from_ansi(text), 2 * bool(self.depth))

    def heading(self, title: str, *, numbered: bool = True) -> str:
        return self._drawn(Text.from_ansi(self.styled(title, "strong")), 2 * (self.depth > 1))

    def proof(self, theorem: blocks.Theorem) -> str:
        return self.contents(theorem)

    def listing(self, items: Sequence[str], ordered: bool) -> str:
        table = Table.grid(padding=(0, 1))
        for number, item in enumerate(items, 1):
            table.add_row(f"{number}." if ordered else "-", Text.from_ansi(item))
        return self._drawn(table, 2)

    def equations(self, block: blocks.Equations) -> str:
        return self.display([DisplayLine(Formula(()), row) for row in block.rows], None)

    def display(self, lines: Sequence[DisplayLine], number: int | None) -> str:
        return "\n".join(f"    {text}" for line in lines for text in self._row(line.right))

    def _row(self, row: Formula) -> list[str]:
        """A displayed formula as lines that fit. If it ends in a matrix, each row of that starts a line."""
        room = self._console.width - 4
        if not (row.parts and isinstance(matrix := row.parts[-1], MatrixBase) and matrix.rows > 1):
            return wrapped(self._plain(row), room)
        head = f"{self._plain(Formula(row.parts[:-1]))} ".lstrip()
        cells = [[self._plain(Formula((entry,))) for entry in entries] for entries in matrix.tolist()]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [
            f"{' ' * len(head) if i else head}[ {'  '.join(map(str.rjust, entries, widths))} ]"
            for i, entries in enumerate(cells)
        ]
        if len(lines[0]) <= room:
            return lines
        rows = (line for entries in cells for line in wrapped(f"[{', '.join(entries)}]", room - 2))
        return [*wrapped(head.rstrip(), room), *(f"  {line}" for line in rows)]

    def table(self, table: blocks.Table) -> str:
        cells = self.cells(table)
        least = [
            max(len(word) for cell in column for word in ["", *Text.from_ansi(cell).plain.split()]) + 2
            for column in zip(*cells, strict=True)
        ]
        groups = column_groups(least, self._console.width - 2)
        return "\n\n".join(self._columns([[row[c] for c in group] for row in cells]) for group in groups)

    def grid(self, cells: list[list[str]], panel: Panel, caption: str, number: int | None, continued: bool) -> str:
        return self._columns(cells)

    def _columns(self, cells: list[list[str]]) -> str:
        table = Table(box=_RULED, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0), show_header=any(cells[0]))
        for name in cells[0]:
            table.add_column(Text.from_ansi(name), overflow="fold")
        for row in cells[1:]:
            table.add_row(*map(Text.from_ansi, row))
        return self._drawn(table, 2)

    def figure(self, figure: blocks.Figure) -> str:
        return ""

    def verbatim(self, text: str) -> str:
        return "\n".join(f"    {line}".rstrip() for line in self.escape(text).splitlines())


def show(document: blocks.Document, lang: str = "en") -> None:
    """Print the summary on standard output, in colour if that is a terminal."""
    console = Console()
    width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    text = TerminalWriter(document, lang, width, console.encoding).write()
    if console.is_terminal:
        console.print(text, soft_wrap=True)
    else:
        print(text.plain, file=sys.stdout, flush=True)
