"""A Word file with equations that Word can edit. Pandoc converts it from Markdown."""

from __future__ import annotations

import base64
import io
import re
import subprocess
import zipfile
from collections.abc import Sequence

from kermack.model.errors import KermackError
from kermack.model.extras import import_extra
from kermack.report import document as blocks
from kermack.report.breaking import DisplayLine
from kermack.report.formula import Formula
from kermack.report.page import TABLE, Panel
from kermack.report.writers.markdown import MarkdownPrinter, MarkdownWriter

_DIALECT = "commonmark-raw_html+tex_math_dollars+pipe_tables+fenced_divs+attributes"
_SECONDS = 120
_LONG = 60  # characters of LaTeX, past which an inline formula is cut so that it can wrap
_EM = "\\text{\u2003}"
_CENTRED = '<w:jc w:val="center"/>'
_WITHIN = "(?:(?!</w:p>).)*?"  # any XML within one paragraph
_TEXT_WIDTH = 9072  # in twentieths of a point
_A4 = (
    '<w:sectPr><w:pgSz w:w="11906" w:h="16838"/><w:pgMar w:top="1417" w:right="1417" w:bottom="1417" w:left="1417" '
    'w:header="708" w:footer="708" w:gutter="0"/></w:sectPr>'
)
_FONT = '<w:rFonts w:ascii="Times New Roman" w:hAnsi="Times New Roman" w:cs="Times New Roman"/>'
_RULES = "".join(f'<w:{side} w:val="single" w:sz="8" w:space="0" w:color="000000"/>' for side in ("top", "bottom"))
# Pandoc's page and styles, changed to those of a thesis: (pattern, replacement) for each part of the file.
_RESTYLING = {
    "word/document.xml": [
        (r"<w:sectPr\b(?:[^>]*/>|.*?</w:sectPr>)", _A4),
        (r"(<w:tblW [^>]*/>)", rf'\1<w:jc w:val="center"/><w:tblBorders>{_RULES}</w:tblBorders>'),
        (r'(<w:pStyle w:val="(?:Figure|TableCaption)" ?/>)', rf'\1<w:keepNext/><w:spacing w:before="200"/>{_CENTRED}'),
        (r'(<w:pStyle w:val="ImageCaption" ?/>)', rf"\1{_CENTRED}"),
        # The words that lead into a display stay on its page.
        (rf"(<w:pStyle [^>]*/>)(?=</w:pPr><w:r>{_WITHIN}</w:p>\s*<w:p>{_WITHIN}<m:oMathPara>)", r"\1<w:keepNext/>"),
    ],
    "word/styles.xml": [
        (r"<w:rFonts [^>]*Theme[^>]*/>", _FONT),
        (r"<w:color [^>]*themeColor[^>]*/>", ""),
        (r'(w:styleId="VerbatimChar">.*?<w:sz w:val=)"\d+"', r'\1"18"'),
        (r'(w:styleId="Compact".*?</w:pPr>)', r'\1<w:rPr><w:sz w:val="19"/></w:rPr>'),  # tables, and lists
        *(
            (rf'<w:(sz|szCs) w:val="{old}" ?/>', rf'<w:\1 w:val="{new}"/>')
            for old, new in ((24, 22), (28, 24), (32, 26), (40, 30), (56, 36))
        ),
    ],
}


class _WordPrinter(MarkdownPrinter):
    """LaTeX for pandoc. Lone signs are given as text, since LibreOffice takes them for operators with no operand."""

    def numeral(self, digits: str) -> str:
        return rf"\text{{{digits}}}" if "," in digits else digits

    def operator(self, sign: str) -> str:
        return rf"\text{{{sign.replace(chr(39), '′')}}}" if sign in "*'|‖∫∑\u2003" else super().operator(sign)

    def tall_bar(self) -> str:
        return self.operator("|")

    def upright(self, name: str) -> str:
        return rf"\text{{{self.literal(name)}}}"

    def scripts(self, base: str, below: str, above: str) -> str:
        return super().scripts(base, below, rf"\text{{{above}}}" if above in ("+", "-") else above)

    def fence(self, text: str, pair: str) -> str:
        if self.inline and len(text) > _LONG and pair == "()":
            return rf"\text{{(}} {text} \text{{)}}"
        return rf"\left{super().operator(pair[0])} {text} \right{super().operator(pair[1])} "


class _WordSource(MarkdownWriter):
    """Markdown with Word's paragraph styles, section numbers and embedded pictures."""

    PRINTER = _WordPrinter
    HAS_SMALL_TYPE = False

    def __init__(self, document: blocks.Document, lang: str) -> None:
        super().__init__(document, lang)
        self.measure = 0.92  # Cambria Math is wider than Computer Modern
        self.columns: list[list[float]] = []  # the widths in each table, which Markdown cannot carry
        self._counts: list[int] = []

    def write(self) -> str:
        title = _in_style("Title", self.paragraph(self.text(self.document.title)))
        return self.joined([title, self.lead(), self.body()])

    def heading(self, title: str, *, numbered: bool = True) -> str:
        if numbered:
            *above, own = [*self._counts, 0][: self.depth]
            self._counts = [*above, own + 1]
            title = f"{'.'.join(map(str, self._counts))}\u2003{title}"
        return f"{'#' * min(self.depth, 6)} {title}"

    def inline(self, formula: Formula) -> str:
        text = super().inline(formula)[1:-1]
        pieces, start, depth = [], 0, 0
        for mark in re.finditer(r"\\left\b|\\right\b|\\.|[{}]|(?<= )[-+] ", text):
            depth += (mark[0] in ("{", r"\left")) - (mark[0] in ("}", r"\right"))
            if mark[0].endswith(" ") and depth == 0 and mark.start() - start > _LONG / 2 and len(text) > _LONG:
                pieces.append(text[start : mark.start()])
                start = mark.start()
        return " ".join(f"${piece.strip()}$" for piece in [*pieces, text[start:]])

    def display(self, lines: Sequence[DisplayLine], number: int | None) -> str:
        """Lines stand flush left in their columns, which Word and LibreOffice both set well."""
        setter = self.setter(inline=False)
        cells = [[f"{setter(left) or _EM} {setter(right)}" for left, right in line.columns] for line in lines]
        table = r" \\ ".join(" & ".join([*row, *[_EM] * (len(cells[0]) - len(row))]) for row in cells)
        body = rf"\begin{{array}}{{{'l' * len(cells[0])}}} {table} \end{{array}}" if cells[1:] else " ".join(cells[0])
        return rf"$${body} {_EM}{_EM}\text{{({number})}}$$" if number else f"$${body}$$"

    def grid(self, cells: list[list[str]], panel: Panel, caption: str, number: int | None, continued: bool) -> str:
        self.columns.append(panel.widths)
        return super().grid(cells, panel, caption, number, continued)

    def captioned(self, kind: str, caption: str) -> str:
        return _in_style("Table Caption" if kind == "table" else "Image Caption", caption)

    def picture(self, figure: blocks.Figure) -> str:
        data = base64.b64encode(self.attachments[self.attach(figure, "png", ".")]).decode()
        return _in_style("Figure", f"![{self.label(figure)}](data:image/png;base64,{data})")


def _in_style(name: str, text: str) -> str:
    return f'::: {{custom-style="{name}"}}\n{text}\n:::'


def word_file(document: blocks.Document, lang: str) -> bytes:
    pandoc = import_extra("pypandoc", "docx", "A Word report")
    writer = _WordSource(document, lang)
    source = writer.write()
    try:
        # In its sandbox pandoc reads no file and no address, whatever the text holds.
        command = [pandoc.get_pandoc_path(), "--sandbox", "-f", _DIALECT, "-t", "docx", "-M", f"lang={lang}", "-o", "-"]
        made = subprocess.run(command, input=source.encode(), capture_output=True, timeout=_SECONDS, check=True)
    except (OSError, subprocess.SubprocessError) as error:
        raise KermackError(f"Pandoc could not write the Word report: {error}") from None
    return _restyled(made.stdout, writer.columns)


def _restyled(archive: bytes, tables: list[list[float]]) -> bytes:
    """Pandoc's file with the page and styles of `_RESTYLING`, and with the column widths given for each table."""

    def grid(found: re.Match[str]) -> str:
        widths = [width + 1.5 for width in tables.pop(0)]  # a heading can wrap, but a number cannot
        unit = _TEXT_WIDTH / max(sum(widths), TABLE)  # with room to spare for a wide font
        columns = "".join(f'<w:gridCol w:w="{width * unit:.0f}"/>' for width in widths)
        return f"<w:tblGrid>{columns}</w:tblGrid>"

    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(archive)) as old, zipfile.ZipFile(result, "w") as new:
        for member in old.infolist():
            content = old.read(member)
            if member.filename in _RESTYLING:
                text = re.sub(r"<w:tblGrid>.*?</w:tblGrid>", grid, content.decode(), flags=re.DOTALL)
                for pattern, replacement in _RESTYLING[member.filename]:
                    text = re.sub(pattern, replacement, text, flags=re.DOTALL)
                content = text.encode()
            new.writestr(member, content)
    return result.getvalue()
