"""Markdown with LaTeX formulas between dollar signs, as GitHub, Jupyter and pandoc read it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from kermack.formats.latex.printer import LatexPrinter
from kermack.report import document as blocks
from kermack.report.breaking import DisplayLine
from kermack.report.formula import Formula
from kermack.report.page import Panel
from kermack.report.writers.base import Writer
from kermack.report.writers.latex import aligned_rows

_MARKS = {"strong": "**", "emphasis": "*", "good": "**", "bad": "**"}
_SPECIAL = re.compile(r"[\\`*_{}\[\]<>#$&|~^@]|:(?=[\w/:])")


class MarkdownPrinter(LatexPrinter):
    """LaTeX for browsers and pandoc, which take any Unicode letter but know few of LaTeX's commands for text."""

    def literal(self, text: str) -> str:
        return "".join(c if c.isalnum() or c in ".,;:-–()/+='" else r"\_" if c == "_" else " " for c in text)

    def small_matrix(self, rows: Sequence[Sequence[str]]) -> str:
        body = r" \\ ".join(" & ".join(row) for row in rows)
        return self.bracket(rf"\begin{{smallmatrix}} {body} \end{{smallmatrix}}")


class MarkdownWriter(Writer):
    """Writes a document as Markdown. Its figures go in `folder`."""

    PRINTER = MarkdownPrinter

    def __init__(self, document: blocks.Document, lang: str, folder: str = "figures") -> None:
        super().__init__(document, lang)
        self.folder = folder

    def write(self) -> str:
        return self.joined([f"# {self.text(self.document.title)}", self.lead(), self.body()]) + "\n"

    def escape(self, text: str) -> str:
        return _SPECIAL.sub(r"\\\g<0>", text.replace("\n", " "))

    def styled(self, text: str, style: str) -> str:
        if style != "code":
            return f"{_MARKS[style]}{text.strip()}{_MARKS[style]}"
        code = re.sub(r"\\(.)", r"\1", text)
        return text if re.search("[`|<]", code) else f"`{code}`"

    def inline(self, formula: Formula) -> str:
        return "$" + self.setter(inline=True)(formula).replace(r"\|", r"\Vert{}").replace("|", r"\vert{}").strip() + "$"

    def paragraph(self, text: str) -> str:
        """The text, escaped where its start would be read as a list item or a rule."""
        return re.sub(r"^(\d*)([-+=]|(?<=\d)[.)](?= |$))", r"\1\\\2", text.strip())

    def warning(self, text: str) -> str:
        return f"> {super().warning(text)}"

    def heading(self, title: str, *, numbered: bool = True) -> str:
        return f"{'#' * min(self.depth + 1, 6)} {title}"

    def listing(self, items: Sequence[str], ordered: bool) -> str:
        return "\n".join(f"{f'{i}.' if ordered else '-'} {self.paragraph(item)}" for i, item in enumerate(items, 1))

    def display(self, lines: Sequence[DisplayLine], number: int | None) -> str:
        setter = self.setter(inline=False)
        rows = aligned_rows(lines, setter)
        body = "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}" if len(rows) > 1 else rows[0]
        body = re.sub(r"^(?=[-+*>])", "{}", body, flags=re.MULTILINE)
        tag = rf" \tag{{{number}}}" if number else ""
        return f"$$\n{body}{tag}\n$$"

    def grid(self, cells: list[list[str]], panel: Panel, caption: str, number: int | None, continued: bool) -> str:
        rules = [":--"] * len(panel.columns)
        table = "\n".join(f"| {' | '.join(row)} |" for row in (cells[0], rules, *cells[1:]))
        return self.joined(
            [caption and self.captioned("table", self.caption("table", number, caption, continued)), table]
        )

    def captioned(self, kind: str, caption: str) -> str:
        return caption

    def figure(self, figure: blocks.Figure) -> str:
        caption = self.caption("figure", self.numbers.get(figure), self.text(figure.caption))
        return self.joined([self.picture(figure), self.captioned("figure", caption)])

    def picture(self, figure: blocks.Figure) -> str:
        return f"![{self.label(figure)}]({self.attach(figure, 'svg', self.folder)})"

    def verbatim(self, text: str) -> str:
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
        return f"{fence}text\n{text}\n{fence}"
