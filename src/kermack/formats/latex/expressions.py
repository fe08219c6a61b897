"""A formula of a paper, rewritten in the model language. Where it has two readings, the error asks which is meant."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from kermack.formats.epi.scope import FUNCTIONS
from kermack.formats.latex.layout import CASES, CLOSERS, OPENERS, PROSE, ROW
from kermack.formats.latex.names import Cursor, Name, read_name, spelling
from kermack.formats.latex.statements import Line, split
from kermack.formats.latex.tokens import GROUP, MAX_NESTING, Source, Token
from kermack.formats.latex.vocabulary import Vocabulary

_SIGNS = {"+": "+", "-": "-", "<": "<", ">": ">", r"\le": "<=", r"\ge": ">=", r"\ne": "!=", "=": "=="}
_SIGNS |= {r"\land": "and", r"\wedge": "and", r"\lor": "or", r"\vee": "or"}
_FENCES = {"|": ("|", "abs"), r"\lfloor": (r"\rfloor", "floor"), r"\lceil": (r"\rceil", "ceil")}
_SPELLINGS = {"arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_REFUSED = {
    r"\sum": ("Sums are not read from LaTeX.", "Write the terms out, or use groups in an .epi file."),
    r"\int": ("Integrals are not supported.", ""),
    r"\partial": ("Partial derivatives are not supported.", ""),
    r"\nabla": ("Partial derivatives are not supported.", ""),
    r"\dot": ("A derivative may stand only on the left.", ""),
}
_UNITS = re.compile(r"(day|week|month|year|hour|yr)s?|hari|minggu|bulan|tahun")


@dataclass
class LatexTranslator:
    """Translates LaTeX tokens into the model language, and lists in `used` the names that it meets."""

    source: Source
    vocabulary: Vocabulary
    used: list[str] = field(default_factory=list)
    depth: int = 0
    in_angle: bool = False
    in_jump: bool = False  # a compartment's argument is then the time of the pulse

    def formula_in(self, tokens: list[Token], line: Line) -> str:
        return self.formula(tokens, line.statement.tokens[-1])

    def formula(self, tokens: list[Token], near: Token) -> str:
        if not tokens:
            raise self.source.error(near, "A formula is missing here.")
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.source.error(near, f"The formula is nested more deeply than the limit of {MAX_NESTING}.")
        runs = split(tokens, (r"\over",))
        text = "/".join(f"({self.formula(run, near)})" for _, run in runs) if runs[1:] else self._chain(Cursor(tokens))
        self.depth -= 1
        return f"({text})" if runs[1:] else text

    def _chain(self, cursor: Cursor) -> str:
        text, operand, divisor = "", False, False
        while sign := cursor.peek():
            token = cursor.tokens[cursor.at]
            if sign in _SIGNS or sign in ("*", "/", PROSE):
                text += sign if sign in "*/" else f" {_SIGNS.get(sign) or self._word(token)} "
                operand, divisor = False, sign == "/"
                cursor.take()
                continue
            if operand and divisor:
                raise self.source.error(token, "'a/bc' can mean a/(bc) or (a/b)c.", r"Use \frac, or add brackets.")
            if operand and (sign.isdecimal() or sign == "."):
                raise self.source.error(token, "A sign is missing before this number.", "A subscript needs braces.")
            text += "*" * operand + self._factor(cursor)
            operand = True
        return text.strip()

    def _word(self, token: Token) -> str:
        if token.name not in ("and", "or", "not"):
            raise self.source.error(token, "Text stands inside a formula.")
        return token.name

    def _factor(self, cursor: Cursor) -> str:
        base = self._atom(cursor)
        if cursor.peek() == "^":
            near = cursor.take()
            return f"({base})^({self.formula(cursor.take().contents, near)})"
        return f"({base}/100)" if cursor.skip(r"\%") else base

    def _atom(self, cursor: Cursor) -> str:
        token = cursor.tokens[cursor.at]
        if token.text.isdecimal() or token.text == ".":
            return self._number(cursor)
        if function := _function(cursor):
            return self._call(function, cursor, token)
        self.vocabulary.check_letters(cursor)
        after_number = cursor.at > 0 and cursor.tokens[cursor.at - 1].text == "2"
        if name := read_name(cursor, self.vocabulary.words):
            return self._name(name, cursor, token, after_number)
        if token.text in OPENERS:
            return f"({self.formula(self._bracketed(cursor), token)})"
        cursor.take()
        return self._construct(token, cursor)

    def _construct(self, token: Token, cursor: Cursor) -> str:
        if token.text == GROUP:
            inner = self.formula(list(token.items), token)
            if len(split(list(token.items), ("+", "-"))) > 1 and len(cursor.tokens) > 1 and not _is_apart(cursor):
                cause = "These braces do not print, so the sum in them can be read in two ways."
                raise self.source.error(token, cause, "Use brackets, or remove the braces.")
            return f"({inner})" if cursor.peek() == "^" or cursor.tokens[: cursor.at - 1][-1:] else inner
        if token.text == r"\frac":
            return f"(({self.formula(cursor.take().contents, token)})/({self.formula(cursor.take().contents, token)}))"
        if token.text == r"\sqrt":
            degree = self.formula(self._bracketed(cursor), token) if cursor.peek() == "[" else "2"
            return f"(({self.formula(cursor.take().contents, token)})^(1/({degree})))"
        if token.text in _FENCES:
            return f"{_FENCES[token.text][1]}({self.formula(self._fenced(token, cursor), token)})"
        if token.text == CASES:
            return self._cases(token)
        typed = self.source.text[token.start : token.end][:40]
        hint = r"If it is your own macro, paste its \newcommand too." if token.text[1:].isalpha() else ""
        raise self.source.error(token, *_REFUSED.get(token.text, (f"'{typed}' cannot be read here.", hint)))

    def _number(self, cursor: Cursor) -> str:
        first, digits = cursor.tokens[cursor.at], ""
        while (sign := cursor.peek()).isdecimal() or (sign in (".", ",", GROUP) and cursor.peek(1).isdecimal()):
            if sign == GROUP and spelling(cursor.tokens[cursor.at].contents) != "_":
                break
            digits += cursor.take().text.replace(GROUP, ",")
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
            hint = f"Write {digits.replace(',', '')} or {digits.replace(',', '.')}."
            raise self.source.error(first, f"'{digits}' can be read in two ways.", hint)
        grouped = re.fullmatch(r"\d{1,3}(,\d{3}){2,}|\d{1,3}(,\d{3})+\.\d+", digits)
        digits = digits.replace(",", "" if grouped else ".")
        if not re.fullmatch(r"\d*\.?\d+", digits, re.ASCII):
            raise self.source.error(first, "This number cannot be read.")
        ahead = "".join(cursor.peek(k) for k in range(6))
        if exponent := re.match(r"[eE]-?\d+", ahead):
            hint = r"Write a power of ten as \times 10^{-5}, or put \cdot before e."
            raise self.source.error(first, f"'{digits}{exponent[0]}' can be read in two ways.", hint)
        unit = Cursor(cursor.tokens, cursor.at)
        if (name := read_name(unit)) and name.upright and _UNITS.fullmatch(name.stem) and not unit.peek():
            cursor.at = unit.at
        return digits

    def _bracketed(self, cursor: Cursor) -> list[Token]:
        opener, start, depth = cursor.take(), cursor.at, 1
        while depth and cursor.peek():
            text = cursor.take().text
            depth += (text in OPENERS) - (text in CLOSERS)
        if depth or CLOSERS.index(cursor.tokens[cursor.at - 1].text) != OPENERS.index(opener.text):
            raise self.source.error(opener, f"This '{opener.text}' is never closed.")
        return cursor.tokens[start : cursor.at - 1]

    def _fenced(self, opener: Token, cursor: Cursor) -> list[Token]:
        """The tokens up to the fence that closes `opener`. A bar closes if it follows an operand."""
        start, depth, closer = cursor.at, 1, _FENCES[opener.text][0]
        while depth and cursor.peek():
            before, text = cursor.tokens[cursor.at - 1], cursor.take().text
            opens = closer != "|" or before.text in (*_SIGNS, *OPENERS, "*", "/", ",") or before is opener
            depth += 1 if text == opener.text and opens else -(text == closer)
        if depth:
            raise self.source.error(opener, f"This '{opener.text}' is never closed.")
        return cursor.tokens[start : cursor.at - 1]

    def _arguments(self, tokens: list[Token], near: Token) -> str:
        return ", ".join(self.formula(run, near) for _, run in split(tokens, (",", ";")))

    def _call(self, function: str, cursor: Cursor, token: Token) -> str:
        base = cursor.take() if function == "log" and cursor.skip("_") else None
        exponent = self.formula(cursor.take().contents, token) if cursor.skip("^") else None
        if (exponent and exponent.startswith("-")) or not cursor.peek():
            raise self.source.error(
                token, f"This use of '{function}' cannot be read.", r"Write \arcsin for an inverse."
            )
        outer, self.in_angle = self.in_angle, self.in_angle or function in ("sin", "cos", "tan")
        if cursor.peek() in OPENERS:
            argument = self._arguments(self._bracketed(cursor), token)
        elif cursor.peek() == GROUP:
            argument = self.formula(cursor.take().contents, token)
        else:
            argument = self.formula(self._lone_factor(function, cursor, token), token)
        self.in_angle = outer
        text = f"{function}({argument})"
        text = f"({text}/log({self.formula(base.contents, token)}))" if base else text
        return f"{text}^({exponent})" if exponent else text

    def _lone_factor(self, function: str, cursor: Cursor, token: Token) -> list[Token]:
        """The argument of a function written without brackets, if it is clear where that ends."""
        run = split(cursor.tokens[cursor.at :], tuple(_SIGNS))[0][1]
        probe = Cursor(run)
        is_fraction = len(run) == 3 and run[0].text == r"\frac"
        is_phase = self.in_angle and _is_phase(run)
        is_number = all(t.text.isdecimal() for t in run)
        if not (is_fraction or is_phase or is_number or (read_name(probe) and not probe.peek())):
            raise self.source.error(token, f"It is unclear how far the argument of '{function}' goes.", "Add brackets.")
        cursor.at += len(run)
        return run

    def _cases(self, token: Token) -> str:
        rows = [row for _, row in split(list(token.items), (ROW,)) if row]
        text = ""
        for row in reversed(rows):
            (_, value), *_rest = split(row, ("&", ",", ";", r"\quad", PROSE))
            test = [t for t in row[len(value) :] if t.text not in ("&", r"\quad") and t.name not in _INTRODUCTIONS]
            while test and (test[-1].text in (",", ".", ";") or test[0].text in (",", ";")):
                test = test[:-1] if test[-1].text in (",", ".", ";") else test[1:]
            then = self.formula(value, token)
            text = f"if({self.formula(test, token)}, {then}, {text})" if text else then
        return f"({text})"

    def _name(self, name: Name, cursor: Cursor, token: Token, after_two: bool) -> str:
        vocabulary = self.vocabulary
        key, exponent = vocabulary.resolved(name, token, self.in_angle or after_two)
        self.used.append(key)
        power = exponent and self.formula(exponent.contents, token)
        if key == "exp":
            return f"exp({power or 1})"
        text = key
        if key in vocabulary.functions:
            own = cursor.peek() == "("
            self.used += [] if own else vocabulary.functions[key]
            text += (
                f"({self._arguments(self._bracketed(cursor), token) if own else ', '.join(vocabulary.functions[key])})"
            )
        elif cursor.peek() == "(":
            probe = Cursor(cursor.tokens, cursor.at)
            suffix = vocabulary.argument(key, self._bracketed(probe), token, self.in_jump)
            if suffix is not None:
                text, cursor.at = text + suffix, probe.at
        return f"{text}^({power})" if power else text


_INTRODUCTIONS = ("if", "for", "when", "jika", "untuk")


def _is_phase(run: list[Token]) -> bool:
    r"""Whether a term is a plain multiple of time, as in \cos 2\pi t."""
    has_call = any(token.text in OPENERS or token.text[1:] in FUNCTIONS for token in run)
    return bool(run) and run[-1].text == "t" and not has_call


def _is_apart(cursor: Cursor) -> bool:
    """Whether the braced group just read is a whole term with a plus sign, so that its braces change nothing."""
    before = cursor.tokens[cursor.at - 2].text if cursor.at > 1 else "+"
    return before == "+" and cursor.peek() in ("", "+", "-")


def _function(cursor: Cursor) -> str | None:
    r"""The function named at the cursor: \exp, \operatorname{exp}, or plain letters before a bracket."""
    probe = Cursor(cursor.tokens, cursor.at)
    if probe.peek()[1:] in (*FUNCTIONS, *_SPELLINGS) and probe.peek() != r"\sqrt":
        word = probe.take().text[1:]
    elif match := re.match(
        r"([a-z]{2,4})\(", "".join(probe.peek(k)[:1] if len(probe.peek(k)) == 1 else " " for k in range(5))
    ):
        word, probe.at = match[1], probe.at + len(match[1])
    else:
        name = read_name(probe) if probe.peek().startswith("\\") else None
        word = name.stem if name and name.upright and not name.parts and probe.peek() in OPENERS else ""
    word = _SPELLINGS.get(word, word)
    if word not in FUNCTIONS or word == "if":
        return None
    cursor.at = probe.at
    return word
