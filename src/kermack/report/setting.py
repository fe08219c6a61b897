"""Typesets a `Formula` with any `TypesetPrinter`, and gives any text of a document as a plain string."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import fields
from functools import cache
from numbers import Integral
from typing import Any

from sympy import Basic, Expr, MatrixBase, Number, S, Symbol

from kermack.formats.infix import InfixPrinter, Precedence, Printed
from kermack.formats.typeset import Mark, TypesetPrinter
from kermack.model.message import Message
from kermack.model.notation import Notation
from kermack.report.catalogue import Words, unstyled
from kermack.report.formula import (
    RELATIONS,
    Exact,
    Fenced,
    Formula,
    Letter,
    Rounded,
    Scripts,
    Sign,
    Small,
    Stacked,
    Terms,
    Word,
    leaves,
)
from kermack.report.lettering import Lettering
from kermack.report.text import Text

DIGITS = 6
ASCII = {
    "−": "-", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~=", "→": "->", "⇒": "=>", "⇔": "<=>", "±": "+-", "…": "...",
    "⋅": "*", "×": "x", "∈": "in", "∞": "inf", "∫": "integral", "∑": "sum", "∂": "d", "∇": "grad", "‖": "||",
    "\u2003": "  ", "ℝ": "R", "′": "'",
}  # fmt: skip


class ExactNotation(Notation):
    """For a section in which no number is rounded, and no list of equations or values is cut."""

    @classmethod
    def of(cls, notation: Notation) -> ExactNotation:
        return cls(**{field.name: getattr(notation, field.name) for field in fields(notation)})


class Setter:
    """Called on a formula, it returns the markup of one kind of printer, with the language's decimal mark."""

    def __init__(self, kind: type[TypesetPrinter], words: Words, notation: Notation | None, *, inline: bool) -> None:
        self.words = words
        self.printer = kind(notation, inline=inline, digits=DIGITS, point=words.point)
        self.printer.phrases = {word: words[f"common.{word}"] for word in ("if", "otherwise", "and", "or", "not")}
        form = Lettering(self.printer.notation)
        aliases = {} if issubclass(kind, PlainPrinter) else self.printer.notation.aliases  # S^0 would read as a power
        self.printer.form = cache(lambda x: form(Symbol(aliases[x.name]) if x.name in aliases else x))
        self.printer.imaginary = Letter("i")

    def __call__(self, formula: Formula | None) -> str:
        if formula is None:
            return ""
        return self._exact(formula) if isinstance(self.printer.notation, ExactNotation) else self._row(formula)

    def _row(self, formula: Formula) -> str:
        decimals = self.words.point == "," and any(map(_has_decimals, formula.parts))
        return self.printer.row([self._part(Sign(";") if decimals and p == Sign(",") else p) for p in formula.parts])

    def _part(self, part: Any) -> str:
        printer = self.printer
        if isinstance(part, Sign):
            return printer.operator(part.text)
        if isinstance(part, Word):
            return printer.upright(part.text) if part.is_function else printer.word(part.text)
        if isinstance(part, Message):
            return printer.word(plain_text(part, self.words, printer.notation))
        if isinstance(part, Terms):
            return printer.signed_sum(list(part.terms))
        if isinstance(part, MatrixBase | Small):
            matrix, whole = (part.matrix, printer.small_matrix) if isinstance(part, Small) else (part, printer.matrix)
            return whole([[printer(entry) for entry in row] for row in matrix.tolist()])
        if isinstance(part, Fenced | Scripts | Stacked):
            return self._compound(part)
        if isinstance(part, Exact):
            return self._exact(part.inside)
        if isinstance(part, Basic):
            return printer(part)
        if isinstance(part, Integral):
            return printer(S(int(part)))
        if part is None:
            return printer.word("–")
        value, digits = (part.value, part.digits) if isinstance(part, Rounded) else (part, DIGITS)
        return self._number(complex(value), digits)

    def _exact(self, formula: Formula) -> str:
        """The printer is told to keep all digits only where that matters, since it then sets labels plainly too."""
        numbers = (n for leaf in leaves(formula) if isinstance(leaf, Basic) for n in leaf.atoms(Number))
        is_short = all(n.is_Rational and max(abs(n.p), n.q) <= 10**DIGITS for n in numbers)
        digits, self.printer.digits = self.printer.digits, self.printer.digits if is_short else None
        try:
            return self._row(formula)
        finally:
            self.printer.digits = digits

    def _compound(self, part: Fenced | Scripts | Stacked) -> str:
        printer = self.printer
        if isinstance(part, Fenced):
            return printer.fence(self(part.inside), part.pair)
        if isinstance(part, Scripts):
            if isinstance(part.base, Expr) and part.below is None:
                return printer.raised(part.base, self(part.above))
            if part.base == Sign("|") and part.below and not printer.inline:
                return printer.scripts(printer.tall_bar(), self(part.below), self(part.above))
            base = printer.within(part.base, Precedence.ATOM) if isinstance(part.base, Expr) else self._part(part.base)
            return printer.scripts(base, self(part.below), self(part.above))
        if not printer.inline:
            return printer.stack(self(part.top), self(part.bottom))
        top, bottom = (printer.bracket(self(f)) if _is_sum(f) else self(f) for f in (part.top, part.bottom))
        return printer.row([top, printer.operator("/"), bottom])

    def _number(self, value: complex, digits: int) -> str:
        printer = self.printer
        if cmath.isnan(value):
            return printer.word("–")
        parts = [(value.real < 0, self._magnitude(value.real, digits))] if value.real or not value.imag else []
        if value.imag:
            parts.append(
                (value.imag < 0, printer.row([self._magnitude(value.imag, digits), printer(printer.imaginary)]))
            )
        return printer.sum(parts)

    def _magnitude(self, value: float, digits: int) -> str:
        if cmath.isinf(value):
            return self.printer.operator("∞")
        text = f"{abs(value):.{digits}g}"
        return self.printer.number(f"{float(text):.0f}" if "e+" in text and abs(value) < 1e6 else text)[0]


def _has_decimals(part: Any) -> bool:
    if isinstance(part, Expr):
        return any(not number.is_Integer for number in part.atoms() if number.is_Number)
    return isinstance(part, float | complex | Rounded)


def _is_sum(formula: Formula) -> bool:
    return any(p in (Sign("+"), Sign("−")) or isinstance(p, Terms) or getattr(p, "is_Add", 0) for p in formula.parts)


class PlainPrinter(TypesetPrinter):
    """Formulas as the model language has them, so that they can be copied from a terminal."""

    def identifier(self, name: str) -> str:
        return name

    numeral = upright = identifier  # type: ignore[assignment]
    power, root = InfixPrinter.power, InfixPrinter.root

    def marked(self, name: str, mark: Mark) -> str:
        return name if mark == "upright" else f"{name}hat" if mark == "hat" else f"{name}~"

    def operator(self, sign: str) -> str:
        text = ASCII.get(sign, sign)
        return f" {text} " if sign in RELATIONS or sign in "+−±×" else f"{text} " if sign in ",;:∫∑" else text

    def word(self, text: str) -> str:
        return f" {text} "

    def row(self, parts: Sequence[str]) -> str:
        text = ""
        for part in filter(None, parts):
            if part in (" - ", " + ") and (not text or text.endswith(" ")):
                part = part.strip()
            elif text.endswith(" "):
                part = part.lstrip() or part
            elif (
                text and part[0].isalnum() and (text[-1].isalnum() or text[-1] in ")'~") and not _is_joined(text, part)
            ):
                part = f" {part}"
            text += part
        return text

    def scripts(self, base: str, below: str, above: str) -> str:
        for mark, script in (("_", below), ("^", above)):
            if script:
                simple = script.removeprefix("-").isalnum() or script.strip() in ("+", "-") or script[0] == "["
                base += "*" if script == "*" else f"{mark}{script.strip() if simple else f'({script})'}"
        return base

    def stack(self, top: str, bottom: str) -> str:
        return f"({top})/({bottom})"

    def radical(self, radicand: str) -> str:
        return f"sqrt({radicand})"

    def fence(self, text: str, pair: str) -> str:
        return f"{pair[0]}{text}{pair[1]}"

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        return self.fence(", ".join(self.fence(self.listed(row), "[]") for row in rows), "[]")

    def cases(self, rows: Sequence[tuple[str, str]]) -> str:
        return self.bracket(self.listed([" ".join(row) for row in rows]))

    def symbol(self, symbol: Symbol) -> str:
        name, mark = self.form(symbol)
        stem, hat, above = name.partition("^")
        return (self.marked(stem, mark) if mark else stem) + (hat + above).replace("^*", "*")

    def number(self, digits: str) -> Printed:
        text = digits.replace(".", self.point).replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
        return text, Precedence.ATOM

    def product(self, factors: list[Expr]) -> Printed:
        parts = [self.within(factor, Precedence.POWER) for factor in factors]
        return (" " if any(part.endswith("*") for part in parts) else "*").join(parts), Precedence.PRODUCT

    def raised(self, base: Expr, exponent: str) -> str:
        return self.scripts(self.within(base, Precedence.ATOM), "", exponent)

    def function(self, name: str, args: tuple[Expr, ...]) -> Printed:
        return self.FUNCTIONS.get(name, name) + self.bracket(self.listed([self(arg) for arg in args])), Precedence.ATOM


def _is_joined(before: str, after: str) -> bool:
    """Whether two pieces are written with no space between them, as in dS and 2i."""
    return before == "d" or (after == "i" and before[-1].isdecimal())


def plain_text(text: Text, words: Words | None = None, notation: Notation | None = None) -> str:
    """Any text of a document as a plain string, without its citations."""
    words = words or Words()
    setter = Setter(PlainPrinter, words, notation, inline=True)
    spans = (setter(span).strip() if isinstance(span, Formula) else span for span in unstyled(words.spans(text)))
    return "".join(span for span in spans if isinstance(span, str))
