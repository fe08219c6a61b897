"""Expressions and text as LaTeX that a stock pdflatex compiles with amsmath."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from kermack.formats.typeset import LETTERS, Mark, TypesetPrinter
from kermack.model.names import spelled_out

_SIGNS = {
    "−": "-", "×": r"\times", "⋅": r"\cdot", "·": r"\cdot", "±": r"\pm", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq",
    "≈": r"\approx", "≡": r"\equiv", "→": r"\to", "↦": r"\mapsto", "⇒": r"\Rightarrow", "⇔": r"\Leftrightarrow",
    "∈": r"\in", "⊂": r"\subset", "∪": r"\cup", "∩": r"\cap", "∞": r"\infty", "∂": r"\partial", "∇": r"\nabla",
    "∫": r"\int", "∑": r"\sum", "∏": r"\prod", "…": r"\ldots", "′": r"\prime", "‖": r"\|", "{": r"\{", "}": r"\}",
    "⌊": r"\lfloor", "⌋": r"\rfloor", "⌈": r"\lceil", "⌉": r"\rceil", "⟨": r"\langle", "⟩": r"\rangle",
    "%": r"\%", " ": r"\,", "\u2003": r"\quad", "ℝ": r"\mathbb{R}", "∘": r"\circ",
}  # fmt: skip
_TEXT = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}", '"': r"\textquotedbl{}", "[": "{[}",
    "]": "{]}", "–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "…": r"\ldots{}", "\u00a0": "~",
    "°": r"\textdegree{}", "\n": " ", "\t": " ",
} | {sign: f"\\{sign}" for sign in "%&#$_{}"}  # fmt: skip
_NOT_IN_T1 = "ĦħĸĿŀŉŦŧſ"
_FUNCTIONS = {"exp", "ln", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max", "det", "lim", "sup", "inf"}
_MARKS = {"bold": "mathbf", "script": "mathcal", "tilde": "tilde", "hat": "hat", "upright": "mathrm"}
_MOST_COLUMNS = 10  # of a pmatrix
_TALL = re.compile(r"\\frac|\\begin|\\int|\\sum")


def escape(text: str) -> str:
    r"""Text that stays text. A character that pdflatex has no glyph for is given by its code.

    >>> print(escape("50% of β & \\input"))
    50\% of \ensuremath{\beta} \& \textbackslash{}input
    """
    return re.sub(r"(?<=[-,'])(?=[-,'])|(?<=[!?])(?=`)", "\0", text).translate(_Escapes())


class _Escapes(dict[int, str]):
    def __missing__(self, code: int) -> str:
        character = chr(code)
        if character == "\0":  # marks a pair that TeX would join into a ligature
            return "{}"
        if character in _TEXT:
            return _TEXT[character]
        if " " <= character <= "~" or ("À" <= character <= "ž" and character.isalpha() and character not in _NOT_IN_T1):
            return character
        name = spelled_out(character)
        if name in LETTERS or character in _SIGNS:
            return rf"\ensuremath{{{_SIGNS.get(character) or _greek(name)}}}"
        plain = unicodedata.normalize("NFKC", character)
        if plain.isdecimal() and plain.isascii():
            return rf"\text{'sub' if name.isascii() else 'super'}script{{{plain}}}"
        return escape(plain) if plain != character else f"{{[}}U+{code:04X}{{]}}"


def _greek(name: str) -> str:
    return "o" if name == "omicron" else f"\\{name}"


class LatexPrinter(TypesetPrinter):
    r"""Prints formulas as LaTeX.

    >>> from sympy import symbols
    >>> beta, S, N = symbols("beta_1 S N")
    >>> print(LatexPrinter()(beta / (S + N)))
    \frac{\beta_{1}}{N + S}
    """

    def literal(self, text: str) -> str:
        """Text within a formula."""
        return escape(text)

    def identifier(self, name: str) -> str:
        if name in LETTERS:
            return _greek(name)
        if name.isascii() and name.isalnum():
            return name if len(name) == 1 else rf"\mathit{{{name}}}"
        return rf"\textit{{{self.literal(name)}}}"

    def marked(self, name: str, mark: Mark) -> str:
        return rf"\{_MARKS[mark]}{{{self.identifier(name) if mark == 'tilde' else name}}}"

    def numeral(self, digits: str) -> str:
        return digits.replace(",", "{,}")

    def operator(self, sign: str) -> str:
        if sign in _SIGNS:
            return _SIGNS[sign]
        return sign if sign in "+-=<>()[]|/,;:.!*'" else rf"\text{{{self.literal(sign)}}}"

    def upright(self, name: str) -> str:
        return f"\\{name}" if name in _FUNCTIONS else rf"\operatorname{{{self.literal(name)}}}"

    def word(self, text: str) -> str:
        return rf"\text{{ {self.literal(text)} }}"

    def scripts(self, base: str, below: str, above: str) -> str:
        if base.endswith("}") and re.search(r"[_^]", base):
            base = f"{{{base}}}"
        return base + (f"_{{{below}}}" if below else "") + (f"^{{{above}}}" if above else "")

    def tall_bar(self) -> str:
        return r"\bigg|"

    def stack(self, top: str, bottom: str) -> str:
        return rf"\frac{{{top}}}{{{bottom}}}"

    def radical(self, radicand: str) -> str:
        return rf"\sqrt{{{radicand}}}"

    def fence(self, text: str, pair: str) -> str:
        left, right = (_SIGNS[sign] + " " if sign in _SIGNS else sign for sign in pair)
        return rf"\left{left}{text}\right{right}" if _TALL.search(text) else f"{left}{text}{right}"

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        if (columns := max(map(len, rows), default=0)) <= _MOST_COLUMNS:
            return _environment("pmatrix", rows)
        return self.bracket(_environment("array", rows, f"{{{'c' * columns}}}"))

    def small_matrix(self, rows: Sequence[Sequence[str]]) -> str:
        matrix = self.matrix(rows).replace(r"\frac", r"\dfrac").replace("[1ex]", "[2.2ex]")
        return rf"\mbox{{\scriptsize\setlength{{\arraycolsep}}{{2.5pt}}${matrix}$}}"

    def cases(self, rows: Sequence[tuple[str, str]]) -> str:
        return _environment("cases", rows)


def _environment(name: str, rows: Sequence[Sequence[str]], argument: str = "") -> str:
    lines = [" & ".join(row) for row in rows]
    body = (r" \\[1ex] " if any(map(_TALL.search, lines)) else r" \\ ").join(lines)
    return rf"\begin{{{name}}}{argument} {body} \end{{{name}}}"
