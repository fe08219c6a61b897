"""The statements of a manuscript, with those set aside that are worked out from the model and are not part of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from kermack.formats.latex.layout import read_statements
from kermack.formats.latex.statements import Kind, Line, classify, is_derivative, split
from kermack.formats.latex.tokens import Source, Token, read_tokens
from kermack.model.errors import KermackError, Place


def read_lines(source: Source) -> list[Line]:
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
    """(S(0), I(0)) = (990, 10) is two statements."""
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
    """A bound, a chain of steps, the rate of a total that is defined, or a known rate set to 0."""
    side = line.sides[0]
    is_steady = line.key in known and [token.text for token in side] == ["0"]
    has_derivative = any(is_derivative(side[k:]) for k in range(len(side)))
    return line.bounded or len(line.sides) > 1 or line.key in defined or is_steady or has_derivative
