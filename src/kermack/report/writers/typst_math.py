"""Formulas and strings in Typst's markup."""

from __future__ import annotations

import re
from collections.abc import Sequence

from kermack.formats.typeset import LETTERS, RAISED, Mark, TypesetPrinter

_SPACES = {" ": "thin", "\u2003": 'quad class("normal", zws)'}
_MARKS = {
    "bold": "bold(upright({}))",
    "script": "cal({})",
    "tilde": "tilde({})",
    "hat": "hat({})",
    "upright": "upright({})",
}
_TALL = re.compile(r"frac\(|mat\(|cases\(|u\{222b|u\{2211")


def string(text: str) -> str:
    """A string literal, in which nothing is markup."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def _character(sign: str) -> str:
    """A character as a Unicode escape, which Typst never reads as syntax."""
    return f"\\u{{{ord(sign):x}}}"


class TypstPrinter(TypesetPrinter):
    def identifier(self, name: str) -> str:
        if name in LETTERS:
            return LETTERS[name]
        return name if len(name) == 1 and name.isascii() and name.isalpha() else f"italic({string(name)})"

    def marked(self, name: str, mark: Mark) -> str:
        return self.upright(name) if mark == "upright" and name[1:] else _MARKS[mark].format(self.identifier(name))

    def numeral(self, digits: str) -> str:
        return digits.replace(",", f' class("normal", {_character(",")}) ')

    def operator(self, sign: str) -> str:
        if sign in "/|‖*'%":
            return f'class("normal", {_character(RAISED.get(sign, sign))})'
        if sign in "×⋅" and self.inline:  # as an operator, it would let the line break within a product
            return f'med class("normal", {_character(sign)}) med'
        return _SPACES.get(sign) or _character(sign)

    def upright(self, name: str) -> str:
        return f"op({string(name)}{', limits: #true' * name.startswith('lim')})"

    def word(self, text: str) -> str:
        return f"upright({string(f' {text} ')})"

    def row(self, parts: Sequence[str]) -> str:
        """Typst keeps the spaces around a name of several letters. None belongs in dSH or SH(t)."""
        text = re.sub(r'(?<![\w"])d (?=italic\(")', lambda _: _character("d"), super().row(parts))
        return re.sub(r'(?<=\\u\{2202\}) (?=italic\(")|(?<=\w"\)) (?=\\u\{28\})', "", text)

    def scripts(self, base: str, below: str, above: str) -> str:
        return f"attach({base}{below and f', b: {below}'}{above and f', t: {above}'})"

    def tall_bar(self) -> str:
        return f"stretch({_character('|')}, size: #2.2em)"

    def stack(self, top: str, bottom: str) -> str:
        return f"frac({top}, {bottom})"

    def radical(self, radicand: str) -> str:
        return f"sqrt({radicand})"

    def fence(self, text: str, pair: str) -> str:
        fenced = f"{_character(pair[0])} {text} {_character(pair[1])}"
        return f"lr({fenced})" if _TALL.search(text) or pair == "||" else fenced

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        return f"mat({'; '.join(', '.join(row) for row in rows)})"

    def small_matrix(self, rows: Sequence[Sequence[str]]) -> str:
        return f"#small(${self.matrix([[f'display({cell})' for cell in row] for row in rows])}$)"

    def cases(self, rows: Sequence[tuple[str, str]]) -> str:
        return f"cases({', '.join(f'{value} & quad {test}' for value, test in rows)})"
