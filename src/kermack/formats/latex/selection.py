"""Picks out a manuscript's model from the derivatives that the text works out from it, such as that of the total."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from kermack.formats.latex.layout import read_statements
from kermack.formats.latex.statements import Kind, Line, classify, is_derivative, split
from kermack.formats.latex.tokens import Source, Token, read_tokens
from kermack.model.errors import KermackError, Place


def read_lines(source: Source) -> list[Line]:
    """The classified statements. A derivative that is not one of the model's equations is marked `aside`."""
    tokens = read_tokens(source)
    lines = _classified(tokens, source)
    if not any(line.kind is Kind.RATE for line in lines):  # a rescaled model may call its time tau
        lines = _classified(_with_tau_as_time(tokens), source)
    rates = [line for line in lines if line.kind is Kind.RATE]
    if not rates:
        hint = r"Write each as \frac{dS}{dt} = …, \dot S = … or S'(t) = …. Fractional ones are not supported."
        raise KermackError("There is no first-order differential equation in t.", Place(source.name), hint)
    first = min(rates, key=lambda line: line.statement.inline).statement
    defined = {line.key for line in lines if line.kind is Kind.DEFINITION and _is_sum(line)}
    known = {line.key for line in rates if line.statement.region == first.region}
    for line in rates:
        is_remark = line.statement.inline and not first.inline
        if line.statement.region != first.region and (is_remark or _is_derived(line, defined, known)):
            line.kind, line.aside = Kind.OTHER, True
    return lines


def _classified(tokens: list[Token], source: Source) -> list[Line]:
    return [line for statement in read_statements(tokens, source) for line in _unpacked(classify(statement))]


def _with_tau_as_time(tokens: list[Token]) -> list[Token]:
    return [replace(token, text="t") if token.text == r"\tau" else token.mapped(_with_tau_as_time) for token in tokens]


def _unpacked(line: Line) -> Iterator[Line]:
    """The line itself, or one line for each name of a tuple such as (S(0), I(0)) = (990, 10)."""
    tokens = line.statement.tokens
    sides = [side for _, side in split(tokens, ("=",))]
    lists = [split(side[1:-1], (",",)) for side in sides if side and (side[0].text, side[-1].text) == ("(", ")")]
    if not (len(sides) == len(lists) == 2 and len(lists[0]) == len(lists[1]) > 1):
        yield line
        return
    for (_, left), (_, right) in zip(*lists, strict=True):
        yield classify(replace(line.statement, tokens=[*left, tokens[len(sides[0])], *right]))


def _is_sum(line: Line) -> bool:
    return len(split(line.sides[0], ("+",))) > 1


def _is_derived(line: Line, defined: set[str], known: set[str]) -> bool:
    """Whether a derivative is a consequence of the model, and not one of its equations.

    That is so for an inequality, a chain a = b = c, the rate of a total in `defined`, a rate in `known` set to 0, and a
    right-hand side that holds a derivative.
    """
    side = line.sides[0]
    is_steady = line.key in known and [token.text for token in side] == ["0"]
    has_derivative = any(is_derivative(side[k:]) for k in range(len(side)))
    return line.bounded or len(line.sides) > 1 or line.key in defined or is_steady or has_derivative
