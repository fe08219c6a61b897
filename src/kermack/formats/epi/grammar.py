"""The grammar of formulas."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from itertools import pairwise

from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedCharacters, UnexpectedToken

from kermack.formats.epi.source import SUPERSCRIPTS, TextSpan
from kermack.model.errors import KermackError

MAX_NESTING = 50

_NO_LETTERS = f"{SUPERSCRIPTS}¼-¾⅐-⅟"
NAME = rf"[^\W\d{_NO_LETTERS}][^\W{_NO_LETTERS}]*"
_HINTS = {
    "%": "Write 60% as 0.6. A comment starts with '#'.",
    "\\": "LaTeX is read from a file named .tex.",
    "?": "A conditional is written if(t < 30, a, b).",
    "|": "Write abs(x), or 'or' between conditions.",
    "&": "Write 'and' between conditions.",
    ".": "Write '*' for times.",
    "√": "Write sqrt(x).",
}

# A name becomes a FUNCTION between the lexer and the parser, since `beta(1 - p)` is a product and `exp(1 - p)` is not.
_GRAMMAR = rf"""
?start: either
?either: both (_OR both)*
?both: negation (_AND negation)*
?negation: comparison | _NOT negation -> denial
?comparison: sum (RELATION sum)*
?sum: product (SIGN product)*
?product: signed (TIMES signed | OVER signed | power)*
?signed: power | SIGN signed
?power: atom | atom _POWER signed | atom SUPERSCRIPT
?atom: NUMBER | NAME | INITIAL | INDEXED | call | "(" either ")" | "[" either "]" | "{{" either "}}"
call: FUNCTION "(" either ("," either)* ")"

_OR.2: /or\b/
_AND.2: /and\b/
_NOT.2: /not\b/
NAME: /{NAME}/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
SUPERSCRIPT: /⁻?[{SUPERSCRIPTS[:-1]}]+/
RELATION: /<=|>=|==|!=|[<>≤≥≠=]/
SIGN: /[-+]/
_POWER.2: /\^|\*\*/
TIMES: "*"
OVER: "/"
%declare FUNCTION INITIAL INDEXED
%ignore /\s+/
"""


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic")


def tokens(formula: TextSpan) -> list[Token]:
    try:
        found = list(_parser().lex(formula.text))
    except UnexpectedCharacters as error:
        place = formula.place(error.pos_in_stream or 0, 1)
        raise KermackError(f"{error.char!r} has no meaning in a formula.", place, _HINTS.get(error.char, "")) from None
    _check_brackets(formula, found)
    for before, token in pairwise(found):
        if before.type == "NUMBER" and (token.type == "NUMBER" or token[0] == "_"):
            hint = "Numbers are written without separators, as 1000000."
            raise fault(formula, token, "A sign is missing before this.", hint)
        if token == "else" and "if" in found:
            raise fault(formula, token, "'else' is not part of the language.", _HINTS["?"])
    return found


def _check_brackets(formula: TextSpan, found: list[Token]) -> None:
    opened: list[Token] = []
    for token in found:
        if token in ("(", "[", "{"):
            opened.append(token)
            if len(opened) > MAX_NESTING:
                raise fault(formula, token, f"Brackets are nested more deeply than the limit of {MAX_NESTING}.")
        elif token in (")", "]", "}") and (not opened or opened.pop() + token not in ("()", "[]", "{}")):
            raise fault(formula, token, f"This '{token}' closes nothing.")
    if opened:
        raise fault(formula, opened[-1], f"This '{opened[-1]}' is never closed.")


def tree(formula: TextSpan, stream: Iterable[Token]) -> Tree | Token:
    parser = _parser().parse_interactive("")
    last = None
    try:
        for last in stream:
            parser.feed_token(last)
    except UnexpectedToken as error:
        hint = "Decimals take a point, and only functions take commas." if error.token == "," else ""
        raise fault(formula, error.token, f"'{error.token}' is not expected here.", hint) from None
    if last is None:
        raise KermackError("A formula is missing here.", formula.place(0, 1))
    try:
        return parser.feed_eof(last)
    except UnexpectedToken:
        raise fault(formula, last, f"The formula ends too soon, after '{last}'.") from None


def fault(formula: TextSpan, token: Token, cause: str, hint: str = "") -> KermackError:
    return KermackError(cause, formula.place(token.start_pos or 0, len(token)), hint)
