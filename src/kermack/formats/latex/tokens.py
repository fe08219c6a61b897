"""LaTeX source as a tree of tokens, with comments dropped and the author's own macros expanded."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from kermack.formats.epi.source import span_of
from kermack.model.errors import KermackError, Place
from kermack.model.names import GREEK, spelled_out

MAX_NESTING = 40
MAX_EXPANSION = 200_000  # tokens that macros may produce

_TOKEN = re.compile(
    r"(?P<skip>%[^\n]*|[^\S\n]+)|\\(?P<edge>begin|end)\s*\{(?P<name>[A-Za-z]+)\*?\}|\\\\\*?(?:\[[-\d.\s]+[a-z]{2}\])?"
    r"|\\[A-Za-z]+|\\.|\$\$|#\d|<=|>=|:=|.",
    re.DOTALL,
)
_SAME_AS = {"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "<=": r"\le", ">=": r"\ge", r"\leq": r"\le", r"\geq": r"\ge"}
_SAME_AS |= {r"\leqslant": r"\le", r"\geqslant": r"\ge", r"\neq": r"\ne", r"\lt": "<", r"\gt": ">", r"\prime": "'"}
_SAME_AS |= dict.fromkeys((":=", r"\coloneqq", r"\equiv", r"\triangleq", r"\doteq"), "=")
_SAME_AS |= dict.fromkeys((r"\cdot", r"\times", r"\ast", r"\star", r"\centerdot"), "*") | {r"\div": "/"}
_SAME_AS |= dict.fromkeys((r"\dfrac", r"\tfrac", r"\cfrac", r"\nicefrac", r"\sfrac"), r"\frac")
_SAME_AS |= dict.fromkeys((r"\lvert", r"\rvert", r"\vert"), "|") | {r"\qquad": r"\quad", r"\cr": "\\\\"}
_SAME_AS |= {r"\lbrace": r"\{", r"\rbrace": r"\}", r"\lbrack": "[", r"\rbrack": "]", r"\newline": "\\\\"}
_DEFINERS = (r"\newcommand", r"\renewcommand", r"\providecommand", r"\def", r"\DeclareMathOperator")

GROUP, ENVIRONMENT = "{}", "\\begin"


@dataclass(frozen=True)
class Token:
    """A character or a command; or else a braced group or an environment, with what it holds."""

    text: str
    start: int
    end: int
    items: tuple[Token, ...] = ()
    name: str = ""  # of an environment

    @property
    def contents(self) -> list[Token]:
        """The token as the argument of a command: what a braced group holds, or else the token itself."""
        return list(self.items) if self.text == GROUP else [self]

    def mapped(self, change: Callable[[list[Token]], list[Token]]) -> Token:
        """The token with `change` applied to what it holds."""
        return replace(self, items=tuple(change(list(self.items)))) if self.items else self


@dataclass(frozen=True)
class Source:
    text: str
    name: str

    def place(self, first: Token, last: Token | None = None) -> Place:
        line_start = self.text.rfind("\n", 0, first.start) + 1
        line = self.text[line_start : line_start + 10_000].partition("\n")[0]
        width = max(1, (last or first).end - first.start)
        return Place(self.name, self.text.count("\n", 0, first.start) + 1, line, first.start - line_start + 1, width)

    def error(self, token: Token, cause: str, hint: str = "") -> KermackError:
        return KermackError(cause, self.place(token), hint)

    def typed(self, tokens: list[Token]) -> str:
        return " ".join(self.text[tokens[0].start : tokens[-1].end].split())


def read_tokens(source: Source) -> list[Token]:
    return _Macros(source).expanded(_tree(source), 0)


def _tree(source: Source) -> list[Token]:
    stack: list[tuple[Token, list[Token]]] = [(Token("", 0, 0), [])]
    for match in _TOKEN.finditer(source.text):
        if match["skip"]:
            continue
        token = Token(_plain(match[0]), match.start(), match.end(), name=match["name"] or "")
        if match["edge"] == "begin" or token.text == "{":
            stack.append((replace(token, text=ENVIRONMENT if token.name else GROUP), []))
            if len(stack) > MAX_NESTING:
                raise source.error(token, f"Braces are nested more deeply than the limit of {MAX_NESTING}.")
        elif match["edge"] or token.text == "}":
            if stack[-1][0].name != token.name and any(opener.name == token.name for opener, _ in stack[1:]):
                raise source.error(stack[-1][0], "This is never closed.")
            if len(stack) == 1 or stack[-1][0].name != token.name:
                raise source.error(token, f"This '{match[0]}' closes nothing.")
            opener, items = stack.pop()
            stack[-1][1].append(replace(opener, end=token.end, items=tuple(items)))
        else:
            stack[-1][1].append(token)
    if len(stack) > 1:
        raise source.error(stack[-1][0], "This is never closed.", "Is the text cut short?")
    return stack[0][1]


def _plain(text: str) -> str:
    if not text.isascii():
        text = span_of(text, "").plain if text not in "₀₁₂₃₄₅₆₇₈₉" else text
        text = f"\\{spelled_out(text)}" if spelled_out(text) in GREEK.values() else text
    return "\\\\" if text.startswith("\\\\") else _SAME_AS.get(text, text)


class _Macros:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.defined: dict[str, tuple[int, list[Token]]] = {}
        self.produced = 0

    def expanded(self, tokens: list[Token], depth: int) -> list[Token]:
        result: list[Token] = []
        waiting = tokens[::-1]
        while waiting:
            token = waiting.pop()
            if depth > MAX_NESTING or self.produced > MAX_EXPANSION:
                raise self.source.error(token, "A macro uses itself, or expands beyond the limit.")
            if token.text in _DEFINERS:
                self._define(token, waiting)
            elif token.text in self.defined:
                count, body = self.defined[token.text]
                arguments = [waiting.pop().contents for _ in range(min(count, len(waiting)))]
                waiting += self._filled(body, arguments, token)[::-1]
            else:
                result.append(token.mapped(lambda items: self.expanded(items, depth + 1)))
        return result

    def _define(self, definer: Token, waiting: list[Token]) -> None:
        if waiting and waiting[-1].text == "*":
            waiting.pop()
        name, signature = waiting.pop().contents if waiting else [], ""
        while waiting and waiting[-1].text != GROUP:
            signature += waiting.pop().text
        if name and waiting and name[0].text.startswith("\\"):
            body = waiting.pop()
            count = int(signature[1]) if re.match(r"\[[0-9]\]", signature) else signature.count("#")
            is_operator = definer.text == r"\DeclareMathOperator"
            self.defined[name[0].text] = (
                count,
                [replace(definer, text=r"\operatorname"), body] if is_operator else body.contents,
            )

    def _filled(self, body: list[Token], arguments: list[list[Token]], call: Token) -> list[Token]:
        """A macro's body with its arguments put in. Its tokens take the place of the call, so errors point there."""
        filled = []
        for token in body:
            if re.fullmatch("#[1-9]", token.text) and int(token.text[1]) <= len(arguments):
                filled += arguments[int(token.text[1]) - 1]
            else:
                items = tuple(self._filled(list(token.items), arguments, call))
                filled.append(replace(token, start=call.start, end=call.end, items=items))
        self.produced += sum(map(_size, filled)) + 1
        return filled


def _size(token: Token) -> int:
    return 1 + sum(map(_size, token.items))
