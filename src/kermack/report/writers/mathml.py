"""Formulas as MathML Core, which browsers set with no script or download."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from html import escape

from kermack.formats.typeset import LETTERS, RAISED, Mark, TypesetPrinter

_MINUS, _PREFIX_MINUS = "<mo>−</mo>", '<mo form="prefix">−</mo>'
_TIGHT = '<mo stretchy="false" lspace="0" rspace="0">{}</mo>'
_SPACES = {" ": '<mspace width="0.17em"></mspace>', "\u2003": '<mspace width="1em"></mspace>'}
_TALL = re.compile("<mfrac|<mtable|[∫∑]")


class MathMLPrinter(TypesetPrinter):
    """Prints MathML. A row is not wrapped in an `mrow`, so that `breakable` can cut a long one between terms."""

    def identifier(self, name: str) -> str:
        if name in LETTERS:
            return f"<mi{' mathvariant=normal' * name[0].isupper()}>{LETTERS[name]}</mi>"
        return f"<mi{' class=name' * (len(name) > 1)}>{escape(name)}</mi>"

    def marked(self, name: str, mark: Mark) -> str:
        if accent := {"tilde": "˜", "hat": "ˆ"}.get(mark):
            return f'<mover accent="true">{self.identifier(name)}<mo stretchy="false">{accent}</mo></mover>'
        if mark == "upright":
            return f'<mi mathvariant="normal">{escape(name)}</mi>'
        # MathML Core has no other faces. They are characters, and the older of the script letters have shorter names.
        face = "MATHEMATICAL BOLD" if mark == "bold" else "SCRIPT" if name in "BEFHILMR" else "MATHEMATICAL SCRIPT"
        return f"<mi>{unicodedata.lookup(f'{face} CAPITAL {name}')}</mi>"

    def numeral(self, digits: str) -> str:
        return f"<mn>{digits}</mn>"

    def operator(self, sign: str) -> str:
        if sign in "/|‖*'%∂∇∞()[]{}":
            return _TIGHT.format(escape(RAISED.get(sign, sign)))
        return _SPACES.get(sign) or f"<mo>{escape(sign)}</mo>"

    def upright(self, name: str) -> str:
        return f'<mo form="prefix" movablelimits="true" lspace="0.1em" rspace="0.1em">{escape(name)}</mo>'

    def word(self, text: str) -> str:
        return f"<mtext>\u00a0{escape(text)}\u00a0</mtext>"

    def row(self, parts: Sequence[str]) -> str:
        text = ""
        for part in parts:
            if part.startswith(_MINUS) and re.search(r"<mo>[^<]*</mo>$|[(\[]</mo>$", text[-20:]):
                part = _PREFIX_MINUS + part.removeprefix(_MINUS)
            text += part
        return text

    def scripts(self, base: str, below: str, above: str) -> str:
        tag = "msubsup" if below and above else "msub" if below else "msup"
        return f"<{tag}>{_grouped(base)}{_grouped(below)}{_grouped(above)}</{tag}>" if below or above else base

    def tall_bar(self) -> str:
        return '<mo stretchy="true" symmetric="true" minsize="2.2em" lspace="0" rspace="0">|</mo>'

    def stack(self, top: str, bottom: str) -> str:
        return f"<mfrac><mrow>{top}</mrow><mrow>{bottom}</mrow></mfrac>"

    def radical(self, radicand: str) -> str:
        return f"<msqrt>{radicand}</msqrt>"

    def fence(self, text: str, pair: str) -> str:
        if _TALL.search(text):
            return f"<mrow><mo>{pair[0]}</mo><mrow>{text}</mrow><mo>{pair[1]}</mo></mrow>"
        return self.row([_TIGHT.format(pair[0]), text, _TIGHT.format(pair[1])])

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        return self.fence(_table(rows, "matrix"), "()")

    def small_matrix(self, rows: Sequence[Sequence[str]]) -> str:
        return f'<mstyle mathsize="75%">{self.matrix(rows)}</mstyle>'

    def cases(self, rows: Sequence[tuple[str, str]]) -> str:
        return f"<mrow><mo>{{</mo>{_table(rows, 'cases')}</mrow>"


def _grouped(row: str) -> str:
    """The row as one element. A single element gets no `mrow`, which would set its scripts too far from it."""
    return row if row.count("<") in (0, 2) else f"<mrow>{row}</mrow>"


def _table(rows: Sequence[Sequence[str]], kind: str) -> str:
    body = "".join(f"<mtr>{''.join(f'<mtd>{cell}</mtd>' for cell in row)}</mtr>" for row in rows)
    return f"<mtable class={kind}>{body}</mtable>"


def breakable(row: str) -> str:
    """A row as inline mathematics. Browsers never break within a `math` element, so a long row becomes several."""
    pieces, start, depth = [], 0, 0
    for tag in re.finditer(r"<mo>[+−=&≤≥≈,;][^<]*</mo>|</?m\w+", row):
        if tag[0].endswith(">"):
            if depth == 0 and len(re.sub("<[^>]*>", "", row[start : tag.end()])) > 12:
                pieces.append(row[start : tag.end()] + "<mspace></mspace><mi></mi>")
                start = tag.end()
        else:
            depth += -1 if tag[0][1] == "/" else 1
    return "<wbr>".join(f"<math>{piece}</math>" for piece in [*pieces, row[start:]])
