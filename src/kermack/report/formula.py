"""A line of mathematics: SymPy expressions and numbers, with fixed notation between them.

    math("R0 =", expr, "=", 1.47)      math("det(lambda I - J) = 0")      math("K = F V^-1 =", matrix)
    math(derivative(S), "=", Terms(model.terms[S]))      math(starred(I), "> 0")      math("lim_(t -> inf) I(t) = 0")

A string is notation. Names are set as a model's are (`sigma1`, `S_h`, `S*`), a product is a space, `^` and `_` take the
next item or bracket, `"quoted"` is text, and `<= >= != ~= -> => <=> +- ... in inf int sum partial nabla quad` are
signs. Its letters are the method's, and take another form if the model has the same name. So a model's own symbol is
given as a value, and never within a string.

Any other part is a value: a SymPy expression, relation or matrix, a NumPy matrix, a real or complex number, a tuple
(in brackets), a list (with commas), a `Message` (as text) or another formula. A value is never put in brackets for you.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from sympy import Expr, ImmutableMatrix, MatrixBase, Rational, Symbol
from sympy.core.relational import Relational

RELATIONS = frozenset("=<>≤≥≠≈≡→↦⇒⇔∈⊂")
INDICES = frozenset("ijkn")
_SIGNS = {
    "<=>": "⇔", "<=": "≤", ">=": "≥", "!=": "≠", "==": "=", "~=": "≈", "->": "→", "=>": "⇒", "+-": "±", "...": "…",
    "||": "‖", "-": "−", "*": "⋅", "in": "∈", "inf": "∞", "int": "∫", "sum": "∑", "partial": "∂", "nabla": "∇",
    "quad": "\u2003", "times": "×",
}  # fmt: skip
_FUNCTIONS = {
    "det", "tr", "trace", "diag", "div", "exp", "ln", "log", "sin", "cos", "min", "max", "lim", "limsup", "liminf",
    "sup", "Re", "Im", "sign", "mean",
}  # fmt: skip
_TOKEN = re.compile(
    r'"[^"]*"|[^\W\d_][^\W_]*(?:_[^\W_]+)*(?:\*(?![\w(]))?|\d+(?:\.\d+)?|<=>|[<>!=~]=|[-=]>|\+-|\.{3}|\|\||\S'
)
_CLOSING = {"(": ")]", "[": ")]", "{": "}"}


class Letter(Symbol):
    """A letter of a method, such as the V of the transitions. It never equals a model's symbol of the same name."""

    __slots__ = ()


@dataclass(frozen=True)
class Formula:
    """A row of parts, as `math` makes it: SymPy expressions, numbers, and the classes below."""

    parts: tuple[Any, ...]


@dataclass(frozen=True)
class Sign:
    """An operator, a relation or a punctuation mark, as its Unicode character."""

    text: str


COMMA, QUAD = Sign(","), Sign("\u2003")


@dataclass(frozen=True)
class Word:
    """Text within a formula, or the name of a function."""

    text: str
    is_function: bool = False


@dataclass(frozen=True)
class Scripts:
    """A base with a subscript, a superscript or both."""

    base: Any
    below: Formula | None = None
    above: Formula | None = None


@dataclass(frozen=True)
class Fenced:
    """A formula between a pair of brackets."""

    inside: Formula
    pair: str = "()"


@dataclass(frozen=True)
class Stacked:
    """A fraction of two formulas, as in `Stacked(math("partial f"), math("partial x"))`."""

    top: Formula
    bottom: Formula


@dataclass(frozen=True)
class Terms:
    """A sum of signed terms, in the order given and with nothing collected."""

    terms: Sequence[Expr]


@dataclass(frozen=True)
class Small:
    """A matrix in smaller type."""

    matrix: ImmutableMatrix


@dataclass(frozen=True)
class Rounded:
    """A number with its own count of significant digits. The default elsewhere is six."""

    value: complex
    digits: int


@dataclass(frozen=True)
class Exact:
    """A formula within a sentence in which no number may be rounded, such as a theorem's condition."""

    inside: Formula


def math(*parts: Any) -> Formula:
    """The formula made of these parts. A string is notation and anything else is a value, as described above."""
    return _parse(iter([item for part in parts for item in _items(part)]), "")[0]


def as_typed(text: str) -> Formula:
    """Notation whose names are the model's, such as `S(0)`."""
    return math(*(Symbol(item.name) if isinstance(item, Letter) else item for item in _items(text)))


def members(listing: Formula) -> list[Formula]:
    """The items of a list, with a run such as `k1, ..., k4` written out."""
    items = [tuple(run) for is_comma, run in groupby(listing.parts, lambda p: p == COMMA) if not is_comma]
    found: list[tuple[Any, ...]] = []
    for before, item, after in zip([(), *items], items, [*items[1:], ()], strict=False):
        ends = [numbering(end[0]) for end in (before, after) if len(end) == 1]
        if item != (Sign("…"),):
            found.append(item)
        elif len(ends) == 2 and ends[0] and ends[1]:
            (stem, first, tag), last = ends[0], ends[1][1]
            found += [(type(before[0])(f"{stem}{k}{tag}"),) for k in range(first, last, 1 if first < last else -1)][1:]
        else:
            return [listing]
    return [Formula(item) for item in found]


def numbering(symbol: Any) -> tuple[str, int, str] | None:
    """("k", 2, "A") for k2A, and None for anything that is not a numbered symbol."""
    match = re.fullmatch(r"(\D+)(\d+)(\D*)", symbol.name) if isinstance(symbol, Symbol) else None
    return (match[1], int(match[2]), match[3]) if match else None


def is_relation(part: Any) -> bool:
    return isinstance(part, Sign) and part.text in RELATIONS


def leaves(part: Any) -> Iterator[Any]:
    """The signs, words and values of a formula, at any depth."""
    if isinstance(part, Formula | Terms):
        inner = part.parts if isinstance(part, Formula) else part.terms
    elif isinstance(part, Scripts | Fenced | Stacked | Small | Exact):
        inner = [value for value in vars(part).values() if not isinstance(value, str | None)]
    else:
        yield part
        return
    for each in inner:
        yield from leaves(each)


def starred(symbol: Symbol, mark: str = "*") -> Symbol:
    """The symbol with a superscript: S* for an equilibrium, or with the mark "0" for a disease-free one."""
    return (Letter if isinstance(symbol, Letter) else Symbol)(f"{symbol.name}^{mark}")


def derivative(symbol: Symbol | str) -> Formula:
    """dS/dt."""
    return Formula((Stacked(math("d", symbol), math("d t")),))


def _items(part: Any) -> list[Any]:
    if isinstance(part, str):
        return [_token(token) for token in _TOKEN.findall(part)]
    if isinstance(part, Formula):
        return list(part.parts)
    if isinstance(part, Relational):
        return [part.lhs, _token(part.rel_op), part.rhs]
    if isinstance(part, tuple):
        return [Fenced(math(list(part)))]
    if isinstance(part, list):
        return [item for entry in part for item in (COMMA, *_items(entry))][1:]
    if isinstance(part, MatrixBase) or getattr(part, "ndim", 0) == 2:
        return [ImmutableMatrix(part)]
    return _items(tuple(part)) if getattr(part, "ndim", 0) == 1 else [part]


def _token(token: str) -> Any:
    if token in _SIGNS:
        return Sign(_SIGNS[token])
    if token[0] == '"' or token in _FUNCTIONS:
        return Word(token.strip('"'), token in _FUNCTIONS)
    if token[0].isdecimal():
        return Rational(token)
    return Letter(token) if token[0].isalpha() and token != "ℝ" else Sign(token)


def _parse(items: Iterator[Any], closing: str) -> tuple[Formula, str]:
    """The items up to one of the `closing` brackets, and the bracket that ended them."""
    parts: list[Any] = []
    for item in items:
        sign = item.text if isinstance(item, Sign) else None
        if sign and sign in closing:
            return Formula(tuple(parts)), sign
        if sign in ("^", "_") and parts:
            parts[-1] = _attached(parts[-1], sign, _script(items))
        elif sign in _CLOSING:
            inside, end = _parse(items, _CLOSING[sign])
            parts += [Fenced(inside, sign + end)] if end else [item, *inside.parts]
        else:
            parts.append(item)
    return Formula(tuple(parts)), ""


def _attached(base: Any, sign: str, script: Formula) -> Scripts:
    old = base if isinstance(base, Scripts) else Scripts(base)
    if sign == "_":  # an index stays as it is in x_i, whatever the model calls i
        parts = (Symbol(p.name) if isinstance(p, Letter) and p.name in INDICES - {"k"} else p for p in script.parts)
        return Scripts(old.base, Formula(tuple(parts)), old.above)
    is_transposed = script.parts == (Letter("T"),) and old.below is None and not isinstance(old.base, Sign)
    return Scripts(old.base, old.below, Formula((Word("T", is_function=True),)) if is_transposed else script)


def _script(items: Iterator[Any]) -> Formula:
    item = next(items, Sign(" "))
    if item == Sign("("):
        return _parse(items, ")")[0]
    if item == Sign("["):
        return Formula((Fenced(_parse(items, "]")[0], "[]"),))
    if item == Sign("−") and (following := next(items, None)) is not None:
        return Formula((item, following))
    return Formula((Sign("*") if item == Sign("⋅") else item,))
