"""From a manuscript to its separate statements: find the mathematics, drop what only lays it out, join broken lines."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile

from kermack.formats.latex.tokens import ENVIRONMENT, GROUP, Source, Token

PROSE, CASES, ROW = "\\text ", "\\cases", "\\\\"
OPENERS, CLOSERS = ("(", "[", r"\{"), (")", "]", r"\}")
RELATIONS = ("=", "<", ">", r"\le", r"\ge", r"\ne", r"\in", r"\approx")

_DISPLAYS = "equation align aligned alignat alignedat flalign eqnarray gather gathered multline split displaymath math"
_DISPLAYS += " IEEEeqnarray empheq dmath cases dcases rcases numcases subnumcases array matrix"
_WITH_ARGUMENT = ("array", "alignat", "alignedat", "IEEEeqnarray", "empheq", "numcases", "subnumcases")
_DELIMITERS = {"$": "$", "$$": "$$", r"\[": r"\]", r"\(": r"\)"}
_SIZES = re.compile(r"\\(left|right|middle|[bB]igg?[lrm]?)")
_SILENT = re.compile(
    r"~|\\[\s,;:!>/]|\\(nonumber|notag|(display|text|script)style|limits|allowbreak|(thin|med|thick|en)space|hfill"
    r"|(small|med|big)skip|hline|displaybreak|small|footnotesize|IEEE(yes|no)(sub)?number|rm|it|bf)"
)
_SILENT_WITH_ARGUMENT = re.compile(r"\\(label|tag|[hv]space|[hv]?phantom|color|textcolor|noalign|eqref|ref|cite)")
_TRANSPARENT = (r"\ensuremath", r"\boxed", r"\lefteqn", r"\smash", r"\underbrace", r"\overbrace", r"\mathop")
_WIDE = re.compile(r"[1-9][\d.]*(cm|em|in)|0?\.[4-9]\d*(cm|in)|[1-9]\d(mm|pt)")  # a gap that separates, as \quad does
_TEXTS = (r"\text", r"\mbox", r"\textrm", r"\textnormal", r"\hbox", r"\intertext", r"\shortintertext", r"\mathrm")
_WORDS = "and or not if for when where with otherwise else at as all dan jika untuk dengan lainnya"
_JOINING = ("+", "-", "*", "/")


@dataclass(frozen=True)
class Statement:
    """One equation or other item of mathematics, with its place among the displays and rows of the manuscript."""

    source: Source
    tokens: list[Token]
    region: int  # which display or inline formula it stands in
    row: int
    inline: bool
    after: str = ""  # the words just before it


def read_statements(tokens: list[Token], source: Source) -> list[Statement]:
    """The statements of a manuscript, in order.

    A text with no delimiters for mathematics, or with = and & outside any, is read as the inside of one display.
    """
    regions = list(_regions(tokens, source))
    outside = {token.text for token in tokens}
    if not regions or ({"=", "&"} <= outside and not outside & _DELIMITERS.keys()):
        regions = [([replace(t, text=ROW) if t.text == "\n" and ROW not in outside else t for t in tokens], False)]
    cleaned = ((_flattened(_cleaned(items, source)), inline) for items, inline in regions)
    return [found for k, (items, inline) in enumerate(cleaned) for found in _statements(source, items, k, inline)]


def _regions(tokens: list[Token], source: Source) -> Iterator[tuple[list[Token], bool]]:
    stream = iter(tokens)
    for token in stream:
        if closer := _DELIMITERS.get(token.text):
            items = list(takewhile(lambda item: item.text != closer, stream))
            if items and items[-1] is tokens[-1]:
                raise source.error(token, f"This '{token.text}' is never closed.", "Is the text cut short?")
            yield items, token.text in ("$", r"\(")
        elif token.name in _DISPLAYS.split():
            yield [token], False
        else:
            yield from _regions(list(token.items), source)


def _cleaned(tokens: list[Token], source: Source) -> list[Token]:
    result: list[Token] = []
    waiting = tokens[::-1]
    while waiting:
        token = waiting.pop()
        if token.text in (r"\eqno", r"\leqno"):  # the rest of the display is its number
            break
        if _SIZES.fullmatch(token.text):
            if waiting and waiting[-1].text == ".":
                waiting[-1] = replace(waiting[-1], text=token.text + ".")
        elif token.text == r"\hspace" and waiting and _WIDE.fullmatch("".join(t.text for t in waiting[-1].items)):
            result.append(replace(token, text=r"\quad", end=waiting.pop().end))
        elif _SILENT_WITH_ARGUMENT.fullmatch(token.text):
            del waiting[-2 if waiting and waiting[-1].text == "*" else -1 :]
        elif token.text in _TRANSPARENT and waiting:
            inner = waiting.pop().contents
            if "brace" in token.text and waiting and waiting[-1].text in ("_", "^"):
                del waiting[-2:]
            waiting += inner[::-1]
        elif token.text in _TEXTS and waiting and (words := _prose(token, waiting[-1], source)) is not None:
            result += [replace(token, text=PROSE, name=words, end=waiting.pop().end)]
        elif token.text != "\n" and not _SILENT.fullmatch(token.text):
            result.append(token.mapped(lambda items: _cleaned(items, source)))
    return _without_system_braces(result)


def _prose(command: Token, argument: Token, source: Source) -> str | None:
    r"""The words in the argument of a command such as \text. None if it is one word that may be a name."""
    typed = source.text[argument.start + 1 : argument.end - 1] if source.text[argument.start] == "{" else ""
    letters = "".join(item.text for item in argument.contents)
    is_name = re.fullmatch(r"\\?\w+", letters) and (command.text == r"\mathrm" or typed == "".join(typed.split()))
    if letters.lower() not in _WORDS.split() and (is_name or command.text == r"\mathrm"):
        return None
    return " ".join(re.findall(r"[^\W\d]+", typed.lower())) or letters.lower()


def _without_system_braces(tokens: list[Token]) -> list[Token]:
    """The tokens without the large brace that gathers a system of equations, which is no bracket."""
    dropped = set()
    for k, token in enumerate(tokens):
        if token.text == ENVIRONMENT:
            if k and tokens[k - 1].text == r"\{":
                dropped.add(k - 1)
            if k + 1 < len(tokens) and tokens[k + 1].text == r"\}":
                dropped.add(k + 1)
    return [t for k, t in enumerate(tokens) if k not in dropped and not (t.text[-1] == "." and _SIZES.match(t.text))]


def _flattened(tokens: list[Token]) -> list[Token]:
    """The tokens with each environment of equations replaced by its rows. A piecewise value becomes a CASES token."""
    result: list[Token] = []
    for token in tokens:
        if token.text != ENVIRONMENT:
            inner = _flattened(list(token.items))
            holds_equations = any(item.text == "=" for item in inner) and not _takes(result)
            result += inner if holds_equations else [replace(token, items=tuple(inner)) if inner else token]
        else:
            items = _flattened(_without_arguments(token))
            first_row = [item.text for item in takewhile(lambda item: item.text != ROW, items)]
            value = list(takewhile(lambda text: text not in ("&", PROSE, r"\quad", ","), first_row))
            is_system = "=" in first_row[: len(value) + 2] or not value
            if is_system or not re.search("cases|array|matrix", token.name):
                edge = [replace(token, text=ROW, items=())]
                result += [*edge, *items, *edge] if "=" in first_row else items
            else:
                result.append(replace(token, text=CASES, items=tuple(items)))
    return result


def _takes(before: list[Token]) -> bool:
    """Whether the next token is a subscript or a superscript."""
    return bool(before) and before[-1].text in ("_", "^")


def _without_arguments(environment: Token) -> list[Token]:
    items = list(environment.items)
    texts = [item.text for item in items]
    if texts[:1] == ["["] and "]" in texts and (environment.name in _WITH_ARGUMENT or texts[2:3] == ["]"]):
        items = items[texts.index("]") + 1 :]
    return items[environment.name in _WITH_ARGUMENT :]


def _chunks(tokens: list[Token]) -> Iterator[tuple[list[Token], list[Token]]]:
    """Runs of tokens outside brackets, each with the separators before it."""
    depth, marks, run = 0, [], []  # type: tuple[int, list[Token], list[Token]]
    for k, token in enumerate(tokens):
        depth = max(0, depth + (token.text in OPENERS) - (token.text in CLOSERS))
        spacing = token.text in (ROW, "&", r"\quad") or (token.text == GROUP and not token.items and not _takes(run))
        if depth == 0 and (spacing or token.text in (";", ":", PROSE) or _is_punctuation(tokens, k)):
            if run:
                yield marks, run
                marks, run = [], []
            marks.append(token)
        elif not spacing:
            run.append(token)
    if run:
        yield marks, run


def _is_punctuation(tokens: list[Token], k: int) -> bool:
    """Whether token k is a comma or a point that belongs to the sentence, and not to a number."""
    token, after = tokens[k], tokens[k + 1] if k + 1 < len(tokens) else None
    if token.text not in (",", "."):
        return False
    if after is None or not after.text.isdecimal() or after.start > token.end:
        return True
    return token.text == "," and not (k and tokens[k - 1].text.isdecimal())


def _is_unfinished(tokens: list[Token]) -> bool:
    """Whether the tokens end in an operator or a relation, and so go on in the next row. T^* does not."""
    return tokens[-1].text in (*_JOINING, *RELATIONS) and not _takes(tokens[:-1])


def _statements(source: Source, tokens: list[Token], region: int, inline: bool) -> list[Statement]:
    found: list[Statement] = []
    row = 0
    for marks, run in _chunks(tokens):
        row += any(mark.text == ROW for mark in marks)
        words = " ".join(mark.name for mark in marks if mark.text == PROSE)
        before = found[-1].tokens if found else []
        if marks and re.fullmatch(r"\([\d.]+[a-z]?\)", "".join(token.text for token in run)):
            continue  # an equation's number, typed by hand
        if before and words in ("and", "or") and before[-1].text not in RELATIONS and found[-1].after in ("when", "if"):
            before += [marks[-1], *run]
        elif before and (run[0].text in (*_JOINING, *RELATIONS) or _is_unfinished(before)):
            before += run
        else:
            hard = any(mark.text in (",", ";", ".", ":", PROSE) for mark in marks)
            found.append(Statement(source, run, region, row, inline, words or "," * hard))
    return found
