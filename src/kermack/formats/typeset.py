"""How a paper sets a formula, in any markup: Greek letters, subscripts, juxtaposed products, stacked fractions."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Literal

from sympy import Expr, Float, Piecewise, S, Symbol

from kermack.formats.infix import InfixPrinter, Precedence, Printed, decimal_digits
from kermack.model.names import GREEK, spelled_out
from kermack.model.notation import Notation

LETTERS = {name: letter for letter, name in GREEK.items()} | {"varepsilon": "ε", "phi": "ϕ", "varphi": "φ"}
RAISED = {"*": "∗", "'": "′"}  # as a mathematics font has them
Mark = Literal["bold", "script", "tilde", "hat", "upright"]  # what sets a letter apart from its plain form
_GREEK_STEM = re.compile(f"({'|'.join(sorted(LETTERS, key=len, reverse=True))})([a-z]|[A-Z][A-Za-z]?)")
_LATIN_STEM = re.compile("([A-Z](?=[a-z])|[a-z])([A-Za-z])")  # Sh and lH, but not TB
_RELATIONS = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}
_FENCES = {"Abs": "||", "floor": "⌊⌋", "ceiling": "⌈⌉"}


@lru_cache(maxsize=4096)
def name_parts(name: str) -> tuple[str, tuple[str, ...], str]:
    """A name as its stem, its subscripts and its superscript.

    >>> name_parts("sigma1"), name_parts("I_h^*"), name_parts("mu1h")
    (('sigma', ('1',), ''), ('I', ('h',), '*'), ('mu', ('1h',), ''))
    """
    name, _, above = re.sub(r"(?<=[^^])\*$", "^*", spelled_out(name)).partition("^")
    stem, *below = [part for part in re.split(r"[_\[\], ]", name) if part] or [name]
    numbered = re.fullmatch(r"(\D+)(\d+([A-Za-z]{0,2}))", stem)
    if numbered and not (numbered[3] and _is_word(name_parts(numbered[1])[0])):
        stem, below = numbered[1], [numbered[2], *below]
    if stem not in LETTERS and (short := _GREEK_STEM.fullmatch(stem) or _LATIN_STEM.fullmatch(stem)):
        stem, below = short[1], [short[2], *below]
    return stem, tuple(below), above


class TypesetPrinter(InfixPrinter, ABC):
    """Prints formulas as a paper sets them. A subclass supplies the markup, in the abstract methods.

    `inline` keeps a formula on one level, with slashes, so that it fits in a sentence and can break across lines.
    `digits` rounds long numbers; without it every number is exact. `point` is the decimal mark.
    """

    def __init__(
        self, notation: Notation | None = None, *, inline: bool = False, digits: int | None = None, point: str = "."
    ) -> None:
        super().__init__(notation)
        self.inline = inline
        self.digits = digits
        self.point = point
        self.phrases: dict[str, str] = {}  # translations of if, otherwise, and, or and not
        self.form: Callable[[Symbol], tuple[str, Mark | None]] = lambda symbol: (symbol.name, None)
        self.imaginary = Symbol("i")

    @abstractmethod
    def identifier(self, name: str) -> str:
        """A letter, the name of a Greek letter, or a longer name, in italics."""

    @abstractmethod
    def marked(self, name: str, mark: Mark) -> str:
        """The same in another face, or with an accent."""

    @abstractmethod
    def numeral(self, digits: str) -> str: ...

    @abstractmethod
    def operator(self, sign: str) -> str:
        """A sign, given as its Unicode character."""

    @abstractmethod
    def upright(self, name: str) -> str:
        """The name of a function, such as det."""

    @abstractmethod
    def word(self, text: str) -> str:
        """Ordinary text within a formula, with space around it."""

    @abstractmethod
    def scripts(self, base: str, below: str, above: str) -> str: ...

    @abstractmethod
    def stack(self, top: str, bottom: str) -> str: ...

    @abstractmethod
    def radical(self, radicand: str) -> str: ...

    @abstractmethod
    def fence(self, text: str, pair: str) -> str:
        """`text` between the two brackets of `pair`."""

    @abstractmethod
    def matrix(self, rows: Sequence[Sequence[str]]) -> str: ...

    @abstractmethod
    def cases(self, rows: Sequence[tuple[str, str]]) -> str:
        """Values beside their conditions, under one brace."""

    def small_matrix(self, rows: Sequence[Sequence[str]]) -> str:
        """A matrix at three quarters of the size, in a markup that has smaller type."""
        return self.matrix(rows)

    def tall_bar(self) -> str:
        """The bar after a fraction that says where it is evaluated."""
        return self.operator("|")

    def row(self, parts: Sequence[str]) -> str:
        """Pieces of markup side by side."""
        return " ".join(part for part in parts if part)

    def listed(self, items: Sequence[str]) -> str:
        comma = self.operator(";" if self.point == "," else ",")
        return self.row([part for item in items for part in (comma, item)][1:])

    def flat(self, expr: Expr) -> str:
        """`expr` on one level, as an exponent needs it."""
        inline, self.inline = self.inline, True
        try:
            return self(expr)
        finally:
            self.inline = inline

    @cached_property
    def _lookalikes(self) -> set[str]:
        """The model's names that would be typeset alike, such as k1 and k_1. They are printed as typed."""
        names = [symbol.name for symbol in self.notation.rank]
        counts = Counter(map(name_parts, names))
        return {name for name in names if counts[name_parts(name)] > 1}

    def text(self, expr: Expr) -> Printed:
        if expr is S.Infinity:
            return self.operator("∞"), Precedence.ATOM
        if expr is S.NegativeInfinity:
            return self.sum([(True, self.operator("∞"))]), Precedence.SUM
        if expr is S.Pi or expr is S.ImaginaryUnit:
            return self.identifier("pi") if expr is S.Pi else self._name(*self.form(self.imaginary)), Precedence.ATOM
        if expr is S.Exp1:
            return self.function("exp", (S.One,))
        if expr is S.true or expr is S.false:
            return self.relation(self.numeral("0"), "<" if expr else ">", self.numeral("1"))
        if self.digits and expr.is_Number and expr.is_finite and _is_long(expr):
            rounded = Float(f"{Float(expr, 17):.{self.digits}g}", 15)
            text, precedence = self.number(decimal_digits(abs(rounded)) or "0")
            return (self.sum([(True, text)]), Precedence.SUM) if expr < 0 else (text, precedence)
        return super().text(expr)

    def _quotient(self, factors: list[Expr]) -> Printed:
        if self.digits:
            factors = [Float(f) if f.is_Rational and _is_long(f) else f for f in factors]
        return super()._quotient(factors)

    def symbol(self, symbol: Symbol) -> str:
        name, mark = self.form(symbol)
        return self.identifier(name) if name in self._lookalikes and not mark else self._name(name, mark)

    def raised(self, base: Expr, exponent: str) -> str:
        """`base` to an exponent that is already printed. On a name, it stands directly above the subscript."""
        if base.is_Symbol and base.name not in self._lookalikes:
            if name_parts(self.form(base)[0])[2]:
                return self.scripts(self.bracket(self(base)), "", exponent)
            return self._name(*self.form(base), exponent)
        return self.scripts(self.within(base, Precedence.ATOM), "", exponent)

    def _index(self, part: str) -> str:
        if part in ("-", "+", ".", "<", ">"):  # within a label such as 0-4 or 75+
            return self.operator(part.replace("-", "–"))
        if mixed := re.fullmatch(r"(\d+)([A-Za-z]+)|(\w)(\+)(\d)", part):  # 1h, or n+1
            return self.row([self._index(piece) for piece in mixed.groups() if piece])
        return self.numeral(part) if part.isdecimal() else self.identifier(part)

    def _name(self, name: str, mark: Mark | None = None, exponent: str = "") -> str:
        stem, below, above = name_parts(name)
        indices = list(map(self._index, below))
        whole = name.partition("^")[0]
        if whole not in self.notation.taken and whole[1:2] == "_" and whole[2:] in self.notation.taken:
            indices = [self._name(whole[2:])]  # w_Sh is the part of w for the compartment Sh
        if self.digits and (member := self.notation.labels.get(whole)):  # an export keeps plain names
            stem, below, _ = name_parts(member[0])
            below += member[1:]
            indices = [self.row([*map(self._index, re.findall(r"\w+|.", label))]) for label in below]
        subscript = self.row([part for index in indices for part in (self.operator(","), index)][1:]) if below else ""
        if above:
            kind = self.numeral if above.isdecimal() else self.identifier if above.isalnum() else self.operator
            exponent = kind(above.replace("-", "−"))
        letter = self.marked(stem, mark) if mark else self.identifier(stem)
        return self.scripts(letter, subscript, exponent) if below or exponent else letter

    def number(self, digits: str) -> Printed:
        mantissa, _, exponent = digits.partition("e")
        text = self.numeral(mantissa.replace(".", self.point))
        if not exponent:
            return text, Precedence.ATOM
        power = self.scripts(self.numeral("10"), "", self(S(int(exponent))))
        return power if mantissa == "1" else self.row([text, self.operator("×"), power]), Precedence.POWER

    def bracket(self, text: str) -> str:
        return self.fence(text, "()")

    def sum(self, parts: list[tuple[bool, str]]) -> str:
        signed = [item for negative, part in parts for item in (self.operator("−" if negative else "+"), part)]
        return self.row(signed if parts[0][0] else signed[1:])

    def product(self, factors: list[Expr]) -> Printed:
        parts = [self.within(factors[0], Precedence.POWER)]
        for before, factor in pairwise(factors):
            if factor.as_base_exp()[0].is_Number:
                parts.append(self.operator("⋅"))
            elif _is_wordy(before) or _is_wordy(factor):
                parts.append(self.operator(" "))
            parts.append(self.within(factor, Precedence.POWER))
        return self.row(parts), Precedence.PRODUCT

    def fraction(self, above: list[Expr], below: list[Expr]) -> Printed:
        (top, top_precedence), (bottom, bottom_precedence) = self.factors(above), self.factors(below)
        if not self.inline:
            return self.stack(top, bottom), Precedence.PRODUCT
        top = top if top_precedence >= Precedence.PRODUCT else self.bracket(top)
        bottom = bottom if bottom_precedence > Precedence.PRODUCT else self.bracket(bottom)
        return self.row([top, self.operator("/"), bottom]), Precedence.PRODUCT

    def power(self, base: Expr, exponent: Expr) -> Printed:
        return self.raised(base, self.flat(exponent)), Precedence.POWER

    def root(self, radicand: Expr) -> Printed:
        if self.inline and radicand.count_ops() > 12:  # a radical cannot break across lines
            return self.power(radicand, S.Half)
        return self.radical(self(radicand)), Precedence.POWER

    def function(self, name: str, args: tuple[Expr, ...]) -> Printed:
        if name in _FENCES:
            return self.fence(self(args[0]), _FENCES[name]), Precedence.ATOM
        if name == "exp" and self.digits and args[0].count_ops() < 7 and Symbol("e") not in self.notation.rank:
            return self.scripts(self.identifier("e"), "", "" if args[0] == 1 else self.flat(args[0])), Precedence.POWER
        spelling = {"log": "ln", "LambertW": "W"}.get(name) or self.FUNCTIONS.get(name, name)
        is_letter = spelling != "ln" and len(name_parts(spelling)[0]) == 1
        head = self.symbol(Symbol(spelling)) if is_letter else self.upright(spelling)
        return self.row([head, self.bracket(self.listed([self(arg) for arg in args]))]), Precedence.POWER

    def conditional(self, expr: Piecewise) -> Printed:
        rows = [(self(value), "" if test is S.true else self.flat(test)) for value, test in expr.args]
        if not self.inline:
            otherwise = self._phrase("otherwise")
            return self.cases([(value, test or otherwise) for value, test in rows]), Precedence.PRODUCT
        branches = [self.row([value, self._phrase("if" if test else "otherwise"), test]) for value, test in rows]
        return self.bracket(self.listed(branches)), Precedence.ATOM

    def _phrase(self, word: str) -> str:
        return self.word(self.phrases.get(word, word))

    def relation(self, left: str, operator: str, right: str) -> Printed:
        return self.row([left, self.operator(_RELATIONS.get(operator, operator)), right]), Precedence.RELATION

    def logic(self, word: str, operands: list[str]) -> Printed:
        joint = self._phrase(word)
        if word == "not":
            return self.row([joint, self.bracket(operands[0])]), Precedence.LOGIC
        return self.row([part for operand in operands for part in (joint, operand)][1:]), Precedence.LOGIC


def _is_long(number: Expr) -> bool:
    """Whether a number is a float, or a fraction that no reader would want to see exactly."""
    if number.is_Float:
        return True
    digits = decimal_digits(abs(number)) if max(abs(number.p), number.q) < 10**30 else None
    if digits is not None:
        return len(digits.partition("e")[0].lstrip("0.")) > 12
    return max(abs(number.p), number.q) > 10**6


def _is_wordy(factor: Expr) -> bool:
    """Whether a factor is a name of several letters, which would run into its neighbour."""
    base = factor.base if factor.is_Pow else factor
    if not base.is_Symbol:
        return bool(base.is_Function)
    return _is_word(name_parts(base.name)[0])


def _is_word(stem: str) -> bool:
    return len(stem) > 1 and stem not in LETTERS
