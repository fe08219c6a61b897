"""One HTML file that needs nothing else: MathML for formulas and inline SVG for figures."""

from __future__ import annotations

import re
from collections.abc import Sequence
from html import escape
from pathlib import Path

from kermack.report import document as blocks
from kermack.report.breaking import DisplayLine
from kermack.report.formula import Formula
from kermack.report.page import Panel
from kermack.report.setting import plain_text
from kermack.report.writers.base import Writer, without_controls
from kermack.report.writers.image import render
from kermack.report.writers.mathml import MathMLPrinter, breakable

STYLE = Path(__file__).with_name("report.css")
_TAGS = {"strong": "strong", "emphasis": "em", "code": "code", "good": "strong class=good", "bad": "strong class=bad"}
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


class HtmlWriter(Writer):
    PRINTER = MathMLPrinter

    def __init__(self, document: blocks.Document, lang: str = "en") -> None:
        super().__init__(document, lang)
        self._sections: list[str] = []

    def page(self) -> str:
        """The document as a complete HTML file."""
        title = escape(without_controls(plain_text(self.document.title, self.words, self.notation)))
        heading, lead, body = self.text(self.document.title), self.lead(), self.body()
        links = "".join(f'<li><a href="#section-{i}">{name}</a></li>' for i, name in enumerate(self._sections, 1))
        contents = f'<nav aria-label="{self.words["document.contents"]}"><ol>{links}</ol></nav>' * (
            len(self._sections) > 3
        )
        return (
            f'<!DOCTYPE html>\n<html lang="{self.words.language}">\n<head>\n<meta charset="utf-8">\n'
            f'<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            f"<title>{title}</title>\n<style>\n{STYLE.read_text('utf-8')}</style>\n</head>\n<body>\n"
            f'<main class="kermack page">\n<h1>{heading}</h1>\n{lead}\n{contents}\n{body}\n</main>\n</body>\n</html>\n'
        )

    def fragment(self) -> str:
        """The conclusions and sections alone, for a notebook or the workbench."""
        self.cites = False
        return self.joined([*self.findings(), self.contents(self.document)])

    def lead(self) -> str:
        return f"<section class=lead>{lead}</section>" if (lead := super().lead()) else ""

    def joined(self, parts: Sequence[str]) -> str:
        return "\n".join(part for part in parts if part)

    def escape(self, text: str) -> str:
        return escape(text)

    def styled(self, text: str, style: str) -> str:
        return f"<{_TAGS[style]}>{text}</{_TAGS[style].split()[0]}>"

    def inline(self, formula: Formula) -> str:
        return breakable(self.setter(inline=True)(formula))

    def paragraph(self, text: str) -> str:
        return f"<p>{text}</p>"

    def warning(self, text: str) -> str:
        return f"<div class=warning>{super().warning(text)}</div>"

    def heading(self, title: str, *, numbered: bool = True) -> str:
        tag = f"h{min(self.depth + 1, 6)}"
        if numbered and self.depth == 1:
            self._sections.append(title)
            return f'<{tag} class=numbered id="section-{len(self._sections)}">{title}</{tag}>'
        return f"<{tag}>{title}</{tag}>"

    def listing(self, items: Sequence[str], ordered: bool) -> str:
        tag = "ol" if ordered else "ul"
        return f"<{tag}>{''.join(f'<li>{item}</li>' for item in items)}</{tag}>"

    def display(self, lines: Sequence[DisplayLine], number: int | None) -> str:
        setter = self.setter(inline=False)
        cells = "<mtd class=left>{}</mtd><mtd class=right><mi></mi>{}</mtd>"
        rows = "".join(
            f"<mtr>{''.join(cells.format(*map(setter, pair)) for pair in line.columns)}</mtr>" for line in lines
        )
        formula = f'<math display="block"><mtable class=aligned displaystyle="true">{rows}</mtable></math>'
        return f"<div class=equation><div>{formula}</div>{f'<span>({number})</span>' if number else ''}</div>"

    def grid(self, cells: list[list[str]], panel: Panel, caption: str, number: int | None, continued: bool) -> str:
        head, *rows = (
            "".join(f"<t{'d' if i else 'h'}>{cell}</t{'d' if i else 'h'}>" for cell in row)
            for i, row in enumerate(cells)
        )
        title = f"<figcaption>{self.caption('table', number, caption, continued)}</figcaption>" if caption else ""
        header = f"<thead><tr>{head}</tr></thead>" if any(cells[0]) else ""
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<figure>{title}<div class=scroll><table>{header}<tbody>{body}</tbody></table></div></figure>"

    def figure(self, figure: blocks.Figure) -> str:
        drawing = render(figure, "svg", self.words, self.notation).decode()
        drawing = re.sub(
            r"<!--.*?-->|<style.*?</style>|<metadata>.*?</metadata>", "", drawing[drawing.index("<svg") :], flags=re.S
        )
        drawing = re.sub(r'<g id="[a-z][\w.]*_\d+"', "<g", drawing)
        description = escape(plain_text(figure.caption, self.words, self.notation))
        drawing = f'<svg role="img" aria-label="{description}"{drawing.removeprefix("<svg")}'
        caption = self.caption("figure", self.numbers.get(figure), self.text(figure.caption))
        return f"<figure>{drawing}<figcaption>{caption}</figcaption></figure>"

    def verbatim(self, text: str) -> str:
        return f"<pre>{escape(text)}</pre>"

    def theorem(self, theorem: blocks.Theorem, statement: str, proof: str) -> str:
        return f"<div class=theorem>{super().theorem(theorem, statement, '')}</div>{proof}"

    def closed(self, proof: str, ends_in_text: bool) -> str:
        return f"<div class=proof>{proof}</div>"

    def citation(self, numbers: Sequence[int]) -> str:
        links = ", ".join(f'<a href="#work-{number}">{number}</a>' for number in numbers)
        return f"\u00a0[{links}]"

    def bibliography(self, works: Sequence[str]) -> str:
        return super().bibliography([f'<span id="work-{i}">{work}</span>' for i, work in enumerate(works, 1)])


def notebook_html(document: blocks.Document) -> str:
    writer = HtmlWriter(document)
    title = writer.text(document.title)
    return f"<style>{STYLE.read_text('utf-8')}</style><div class=kermack><h3>{title}</h3>{writer.fragment()}</div>"
