"""A PDF, set by Typst with its built-in fonts. It needs no TeX and downloads nothing."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path

from kermack.model.extras import import_extra
from kermack.report import document as blocks
from kermack.report.breaking import DisplayLine, is_tall
from kermack.report.formula import Formula
from kermack.report.page import Panel, Ruler, ems
from kermack.report.setting import plain_text
from kermack.report.writers.base import Writer
from kermack.report.writers.typst_math import TypstPrinter, string

_STYLES = {"strong": "strong", "emphasis": "emph", "code": "code", "good": "good", "bad": "bad"}
_UNBROKEN_WIDTH = 5.5  # ems. A formula in a sentence that is as short as R0 < 1 stays on one line
_TEXT = ('#"', "$", "#box", "#emph", "#strong")  # how a paragraph starts


class TypstWriter(Writer):
    PRINTER = TypstPrinter

    def write(self) -> str:
        title = string(plain_text(self.document.title, self.words, self.notation))
        settings = f"#set document(title: {title}, date: none)\n#set text(lang: {string(self.words.language)})"
        style = Path(__file__).with_name("report.typ").read_text("utf-8")
        lead = self.lead()
        heading = f"#report-title[{self.text(self.document.title)}]"
        return self.joined([settings, style, heading, lead and f"#lead[{lead}]", self.body()])

    def escape(self, text: str) -> str:
        return f"#{string(text)};"

    def styled(self, text: str, style: str) -> str:
        return f"#{_STYLES[style]}[{text}];"

    def inline(self, formula: Formula) -> str:
        text = f"${self.setter(inline=True)(formula)}$"
        is_short = formula.parts[1:] and ems(self.setter(inline=True, printer=Ruler)(formula)) < _UNBROKEN_WIDTH
        return f"#box({text});" if is_short else text

    def warning(self, text: str) -> str:
        return f"#warning[{super().warning(text)}]"

    def heading(self, title: str, *, numbered: bool = True) -> str:
        return f"#heading(level: {self.depth}{'' if numbered else ', numbering: none'})[{title}]"

    def joined(self, parts: Sequence[str]) -> str:
        """Joins blocks, keeping the end of a paragraph on the same page as the display or table that it leads to."""
        kept = [part for part in parts if part]
        for i, following in enumerate(kept[1:]):
            if (
                following.startswith(("#displayed", "#ruled(none"))
                and kept[i].startswith(_TEXT)
                and "\n" not in kept[i]
            ):
                kept[i] = f"#block(sticky: true, width: 100%)[{kept[i]}]"
        return super().joined(kept)

    def listing(self, items: Sequence[str], ordered: bool) -> str:
        return f"#{'enum' if ordered else 'list'}({', '.join(f'[{item}]' for item in items)})"

    def display(self, lines: Sequence[DisplayLine], number: int | None) -> str:
        setter = self.setter(inline=False)
        rows = " \\\n".join(" & ".join(setter(side) for pair in line.columns for side in pair) for line in lines)
        label = f"[({number})]" if number else "none"
        return f"#displayed($ {rows} $, {label}, {str(is_tall(lines)).lower()})"

    def grid(self, cells: list[list[str]], panel: Panel, caption: str, number: int | None, continued: bool) -> str:
        columns = f"({''.join(f'{share:.3f}fr, ' for share in panel.shares)})" if panel.shares else len(panel.columns)
        head, *rows = ("".join(f"[{cell}], " for cell in row) for row in cells)
        title = f"[{self.caption('table', number, caption, continued)}]" if caption else "none"
        body = "\n".join(rows)
        return f"#ruled({title}, {columns}, ({head * any(cells[0])}), (\n{body}\n))"

    def figure(self, figure: blocks.Figure) -> str:
        caption = self.caption("figure", self.numbers.get(figure), self.text(figure.caption))
        return f"#pictured({string(self.attach(figure, 'svg', '.'))}, [{caption}])"

    def verbatim(self, text: str) -> str:
        return f"#raw({string(text)}, block: true)"

    def theorem(self, theorem: blocks.Theorem, statement: str, proof: str) -> str:
        return self.joined([f"#stated({str(bool(proof)).lower()})[{super().theorem(theorem, statement, '')}]", proof])

    def closed(self, proof: str, ends_in_text: bool) -> str:
        return f"{proof}#qed" if ends_in_text else f"{proof}\n#block(above: 0.3em, width: 100%, qed)"


def pdf_file(document: blocks.Document, lang: str) -> bytes:
    typst = import_extra("typst", "pdf", "A PDF report")
    writer = TypstWriter(document, lang)
    source = writer.write()
    # The built-in fonts cover Latin, Greek, Cyrillic and mathematics. Searching the system's fonts takes time.
    built_in = all(c < "\u0500" or "\u2000" <= c < "\u2300" for c in source)
    with tempfile.TemporaryDirectory() as folder:
        for name, content in (writer.attachments | {"report.typ": source.encode()}).items():
            (Path(folder) / name).write_bytes(content)
        return bytes(typst.compile(str(Path(folder) / "report.typ"), root=folder, ignore_system_fonts=built_in))
