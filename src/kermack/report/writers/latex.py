"""A LaTeX article for a stock pdflatex, or a fragment of one to put in a thesis."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence

from kermack.formats.latex.printer import LatexPrinter, escape
from kermack.report import document as blocks
from kermack.report.breaking import DisplayLine, is_tall
from kermack.report.figures.canvas import WIDTH
from kermack.report.formula import Formula
from kermack.report.page import Panel
from kermack.report.setting import Setter
from kermack.report.writers.base import Writer

PACKAGES = "amsmath,amssymb,amsthm,array,booktabs,graphicx,longtable"
THESIS = 0.8  # a thesis's line, at 12 points between wide margins, holds this share of ours
_STYLES = {"strong": "textbf", "emphasis": "emph", "code": "texttt", "good": "textbf", "bad": "textbf"}
_SECTIONS = ("section", "subsection", "subsubsection", "paragraph")


class LatexWriter(Writer):
    """Writes a document as LaTeX.

    `stem` starts every label, so that several fragments can share a thesis. The figures go in `folder`.
    """

    PRINTER = LatexPrinter

    def __init__(
        self, document: blocks.Document, lang: str, stem: str, *, fragment: bool = False, folder: str = "figures"
    ) -> None:
        super().__init__(document, lang)
        self.stem, self.folder = stem, folder
        self.is_fragment = fragment
        self.measure = THESIS if fragment else 1.0

    def write(self) -> str:
        kinds = sorted({block.kind for block in self.numbers if isinstance(block, blocks.Theorem)})
        theorems = [rf"\ifcsname {k}\endcsname\else\newtheorem{{{k}}}{{{self._word(k)}}}\fi" for k in kinds]
        setup = "\n".join(
            [
                r"\providecommand{\kermackpath}{}% the folder of this file, ending in /, if it is not the main one",
                *theorems,
                r"\begingroup\sloppy\allowdisplaybreaks\setlength{\LTcapwidth}{\linewidth}",
                r"\renewcommand{\arraystretch}{1.15}\setlength{\jot}{6pt}",
                r"\setlength{\abovedisplayshortskip}{6pt}\relpenalty=3000\binoppenalty=4000",
                *(rf"\renewcommand{{\{name}name}}{{{self._word(name)}}}" for name in ("figure", "table", "proof")),
            ]
        )
        text = self.joined([setup, self.lead(), self.body(), r"\par\endgroup"])
        if self.is_fragment:
            return f"% Needs \\usepackage[T1]{{fontenc}} and \\usepackage{{{PACKAGES}}}\n{text}\n"
        return "\n".join([*self._preamble(), r"\begin{document}", r"\maketitle", text, r"\end{document}", ""])

    def _preamble(self) -> list[str]:
        lines = [
            r"\documentclass[11pt,a4paper]{article}",
            r"\usepackage[T1]{fontenc}",
            r"\usepackage[utf8]{inputenc}",
            r"\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}",
            r"\usepackage[margin=2.5cm]{geometry}",
            rf"\usepackage{{{PACKAGES}}}",
            r"\setlength{\parindent}{0pt}\setlength{\parskip}{0.5em}",
            rf"\renewcommand{{\refname}}{{{self._word('references')}}}",
            rf"\title{{{self.text(self.document.title)}}}\author{{}}\date{{\vspace{{-3em}}}}",
        ]
        # Only English patterns are sure to be installed, and they would break other words wrongly.
        return lines + [r"\hyphenpenalty=10000"] * (self.words.language != "en")

    def _word(self, key: str) -> str:
        return escape(self.words[f"document.{key}"])

    def _label(self, kind: str, number: int | None) -> str:
        return rf"\label{{{self.stem}:{kind.lower()}:{number}}}" if number else ""

    def escape(self, text: str) -> str:
        """The text as LaTeX, in which a word of 24 characters or more may break after every fourth."""
        return r"\allowbreak{}".join(map(escape, re.sub(r"\S{24,}", _cut, text).split("\0")))

    def styled(self, text: str, style: str) -> str:
        return rf"\{_STYLES[style]}{{{text}}}"

    def inline(self, formula: Formula) -> str:
        text = re.sub(r"(\\times|\\cdot) ", r"\1\\nobreak ", self.setter(inline=True)(formula))
        return f"\\({_breaking_at_commas(text)}\\)"

    def heading(self, title: str, *, numbered: bool = True) -> str:
        return rf"\{_SECTIONS[min(self.depth, 4) - 1]}{'' if numbered else '*'}{{{title}}}"

    def joined(self, parts: Sequence[str]) -> str:
        # A blank line before a display would add an empty line to the page.
        return re.sub(r"\n\n(?=\\begin\{(equation|align))", "\n", super().joined(parts))

    def listing(self, items: Sequence[str], ordered: bool) -> str:
        return _environment("enumerate" if ordered else "itemize", "\n".join(rf"\item {item}" for item in items))

    def display(self, lines: Sequence[DisplayLine], number: int | None) -> str:
        setter, label = self.setter(inline=False), self._label("equations", number)
        rows = [f"{{}}{row}" if row.startswith(("[", "*")) else row for row in aligned_rows(lines, setter)]
        star = "" if number else "*"
        if is_tall(lines):
            return _environment(f"align{star}", " \\notag \\\\\n".join(rows) + label)
        body = _environment("aligned", " \\\\\n".join(rows)) if len(rows) > 1 else rows[0]
        return _environment(f"equation{star}", body + label)

    def grid(self, cells: list[list[str]], panel: Panel, caption: str, number: int | None, continued: bool) -> str:
        wrapped = r">{{\raggedright\arraybackslash}}p{{\dimexpr{:.3f}\linewidth-2\tabcolsep\relax}}"
        columns = "".join(wrapped.format(0.995 * share) for share in panel.shares) or "l" * len(panel.columns)
        head, *rows = (f"{{}}{' & '.join(row)} \\\\".removeprefix("{}" * (row[0][:1] != "*")) for row in cells)
        header = "\\toprule\n" + f"{head}\n\\midrule\n" * any(cells[0])
        title = rf"\caption{{{caption}}}{self._label('table', number)} \\" if number and not continued else ""
        if continued and number:
            name = rf"\tablename~\ref{{{self.stem}:table:{number}}} ({self._word('continued')})"
            title = rf"\multicolumn{{{len(panel.columns)}}}{{c}}{{{name}}} \\"
        body = f"{title}\n{header}\\endfirsthead\n{header}\\endhead\n\\bottomrule\n\\endfoot\n" + "\n".join(rows)
        if len(rows) < 12:  # a short table stays on one page
            body = re.sub(r"\\\\\n(?!\\(top|mid)rule)", "\\\\\\\\*\n", body)
        # longtable advances the table counter even when it has no caption.
        uncount = r"\addtocounter{table}{-1}" * (continued or not number)
        return f"{{\\small\n\\begin{{longtable}}{{{columns}}}\n{body.lstrip()}\n\\end{{longtable}}{uncount}}}"

    def figure(self, figure: blocks.Figure) -> str:
        """The figure in a minipage. It is no float, since a float beside a longtable can push text off the page."""
        name = self.attach(figure, "pdf", self.folder)
        box = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", self.attachments[name])
        share = min(1.0, float(box[1]) / 72 / WIDTH) if box else 1.0
        size = rf"width={share:.2f}\linewidth,height=0.8\textheight,keepaspectratio"
        picture = rf"\includegraphics[{size}]{{\kermackpath {name}}}"
        caption = rf"\caption{{{self.text(figure.caption)}}}{self._label('figure', self.numbers[figure])}"
        opening = r"\begin{minipage}{\linewidth}\centering\expandafter\def\csname @captype\endcsname{figure}"
        return _environment("center", "\n".join([opening, picture, caption, r"\end{minipage}"]))

    def verbatim(self, text: str) -> str:
        """The text in a typewriter font, escaped line by line, since it could end a verbatim environment."""
        width = round(84 * self.measure)
        lines = [
            part for line in text.split("\n") for part in textwrap.wrap(line, width, subsequent_indent=" " * 4) or [""]
        ]
        spaced = (re.sub(r"(?<!\S) ", "~", self.escape(line)).replace("'", r"\textquotesingle{}") for line in lines)
        return _environment(
            "flushleft", "\\small\\ttfamily\\frenchspacing\n" + "\\\\\n".join(f"\\mbox{{}}{s}" for s in spaced)
        )

    def theorem(self, theorem: blocks.Theorem, statement: str, proof: str) -> str:
        stated = _environment(theorem.kind, f"{self._label('theorem', self.numbers.get(theorem))}\n{statement}")
        return self.joined([stated, proof and _environment("proof", proof)])

    def proof(self, theorem: blocks.Theorem) -> str:
        """The closing mark goes beside a last display that has no number, and not on an empty line below it."""
        body = re.sub(r"^(?=\{\\small|\\begin)", r"\\leavevmode\n", self.contents(theorem))  # or "Proof" comes late
        return re.sub(r"(?=\n\\end\{(equation|align)\*\}$)", r"\\qedhere", body)

    def reference(self, block: blocks.Block) -> str:
        if block not in self.numbers:
            return super().reference(block)
        target = f"{{{self.stem}:{type(block).__name__.lower()}:{self.numbers[block]}}}"
        if isinstance(block, blocks.Equations):
            return rf"\eqref{target}"
        return rf"{escape(self.label(block).rstrip('0123456789'))}\ref{target}"

    def citation(self, numbers: Sequence[int]) -> str:
        if self.is_fragment:  # the thesis has a bibliography of its own
            return super().citation(numbers)
        return rf"~\cite{{{','.join(self.cited[number - 1] for number in numbers)}}}"

    def bibliography(self, works: Sequence[str]) -> str:
        if self.is_fragment:
            return super().bibliography(works)
        items = "\n".join(rf"\bibitem{{{key}}} {work}" for key, work in zip(self.cited, works, strict=True))
        return f"\\begin{{thebibliography}}{{99}}\n{items}\n\\end{{thebibliography}}"


def aligned_rows(lines: Sequence[DisplayLine], setter: Setter) -> list[str]:
    """The rows of an `aligned` environment, or the one line of a display that needs none."""
    tab = "&" * (len(lines) > 1)
    cells = ([f"{setter(left)} {tab}{setter(right)}".strip() for left, right in line.columns] for line in lines)
    return [f" {tab} ".join(row) for row in cells]


def _environment(name: str, body: str) -> str:
    return f"\\begin{{{name}}}\n{body}\n\\end{{{name}}}"


def _cut(word: re.Match[str]) -> str:
    return "\0".join(textwrap.wrap(word[0], 4, break_on_hyphens=False))


def _breaking_at_commas(formula: str) -> str:
    r"""A long inline formula with \allowbreak after its commas, where TeX would not otherwise break it."""
    return re.sub(r" ([,;]) ", r"\1\\allowbreak ", formula) if len(formula) > 40 else formula
