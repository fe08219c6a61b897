"""What the names in a formula stand for: known names, functions, and products written without a sign."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import sympy
from lark import Token, Tree
from sympy import Expr, Symbol

from kermack.formats.epi.grammar import fault
from kermack.formats.epi.indices import REFERENCE, Indexing
from kermack.formats.epi.source import TextSpan
from kermack.formats.epi.statements import Binding
from kermack.model.branches import conditional
from kermack.model.errors import Place
from kermack.model.message import Message
from kermack.model.names import GREEK, spelled_out

_SAME_NAME = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "floor")
# name -> (SymPy's function, its number of arguments; None is two or more)
FUNCTIONS: dict[str, tuple[Callable[..., Expr], int | None]] = {
    **{name: (getattr(sympy, name), 1) for name in _SAME_NAME},
    "ln": (sympy.log, 1),
    "log10": (lambda x: sympy.log(x) / sympy.log(10), 1),
    "abs": (sympy.Abs, 1),
    "ceil": (sympy.ceiling, 1),
    "mod": (sympy.Mod, 2),
    "min": (sympy.Min, None),
    "max": (sympy.Max, None),
    "if": (lambda condition, then, otherwise: conditional([(then, condition), (otherwise, True)]), 3),
}
_LONGEST_PRODUCT = 40
_OPERANDS = ("NAME", "NUMBER")
_PROSE = re.compile(r"[xX](10)?|per|(hour|day|week|month|year|yr)s?|hari|minggu|bulan|tahun")
_ARGUMENT = re.compile(r"\s*\(\s*([t0])\s*\)")


@dataclass
class Scope:
    """The names known while a model is read. Keys are spelled out, so that `β` and `beta` are one name."""

    symbols: dict[str, Symbol] = field(default_factory=dict)
    compartments: set[str] = field(default_factory=set)
    of_time: set[str] = field(default_factory=set)  # names that may be written with `(t)`
    functions: dict[str, Binding] = field(default_factory=dict)
    unvalued: dict[Symbol, Place] = field(default_factory=dict)
    used: dict[Symbol, int] = field(default_factory=dict)  # in order of first use
    typed: dict[Expr, tuple[Expr, ...]] = field(default_factory=dict)  # the parts of sums and products, as typed
    starts: dict[Symbol, Symbol] = field(default_factory=dict)  # a stand-in for each `S(0)` in a formula
    notices: list[Message] = field(default_factory=list)
    closed: bool = False  # an unknown name is an error, rather than a new parameter
    promoted: set[str] = field(default_factory=set)  # compartments whose initial value is a parameter such as S0
    indexing: Indexing = field(default_factory=Indexing)
    trees: dict[tuple[str, tuple[str, ...]], Tree | Token] = field(default_factory=dict)  # of formulas read many times
    repeated: dict[tuple[str, int], dict[object, Expr]] = field(default_factory=dict)  # see EpiFormula._weighted

    def resolved(self, formula: TextSpan, tokens: list[Token], local: tuple[str, ...] = ()) -> Iterator[Token]:
        """The tokens with functions and initial values marked, `(t)` dropped, and names such as `βSI` split."""
        index = 0
        while index < len(tokens):
            token, after = tokens[index], tokens[index + 1 : index + 4]
            index += 1
            if token.type != "NAME" or token in local:
                yield token
                continue
            if indexed := self._indexed(formula, token):
                while index < len(tokens) and (tokens[index].start_pos or 0) < (indexed.end_pos or 0):
                    index += 1
                yield indexed
                continue
            if after[:1] == ["("] and self._is_function(token):
                yield Token.new_borrow_pos("FUNCTION", token.value, token)
                continue
            self._check_not_prose(formula, tokens, index - 1)
            *leading, last = self._factors(formula, token)
            yield from leading
            key = spelled_out(last)
            self._check_not_a_call(formula, last, after)
            if key in self.compartments and after in (["(", "t", "-"], ["(", "t", "+"]):
                raise fault(formula, token, "Delays are not supported.", "A chain of stages can stand for one.")
            is_start = key in self.compartments and after == ["(", "0", ")"]
            index += 3 * (is_start or (key in self.of_time and after == ["(", "t", ")"]))
            yield Token.new_borrow_pos("INITIAL", last.value, last) if is_start else last

    def _check_not_prose(self, formula: TextSpan, tokens: list[Token], index: int) -> None:
        """Refuses `5 x 10^-5` and `0.1 per day`, which would be read as products with new parameters."""
        if not index or not _PROSE.fullmatch(name := tokens[index]) or self._knows(name):
            return
        if name[0] in "xX":
            before, after = tokens[index - 1], tokens[index + 1 : index + 2]
            is_factor = any(token.type in _OPERANDS or token == ("^" if name[1:] else "(") for token in after)
            if is_factor and (before.type in _OPERANDS or before == ")"):
                raise fault(formula, name, f"'{name[0]}' is not a sign for times.", "Write '*', as in 5*10^-5.")
        elif all(token.type != "NAME" for token in tokens[:index]):
            raise fault(formula, name, "A value takes no unit.", "Put it in a comment, as in 0.1  # per day.")

    def _check_not_a_call(self, formula: TextSpan, name: Token, after: list[Token]) -> None:
        """Refuses `exp x`, and `k(t)` or `k(S)` with k undefined: these are likelier calls than products."""
        if self._knows(name) or name in ("t", "pi", "π") or not after:
            return
        if name in FUNCTIONS and after[0].type in ("NAME", "NUMBER"):
            raise fault(formula, name, f"'{name}' needs brackets.", f"Write {name}(…).")
        if after[::2] == ["(", ")"] and (after[1] == "t" or spelled_out(after[1]) in self.compartments):
            call = f"{name}({after[1]})"
            hint = f"Add a line '{call} = …', or write {name}*{after[1]} for the product."
            raise fault(formula, name, f"'{name}' is not a function that the model defines.", hint)

    def _indexed(self, formula: TextSpan, name: Token) -> Token | None:
        """`S[i]` with any `(t)` or `(0)`, as one token. After a name without indices, brackets are a factor."""
        match = REFERENCE.match(formula.text, name.start_pos or 0) if self.indexing.groups else None
        if match is None or (spelled_out(name) not in self.indexing.shapes and self._knows(name)):
            return None
        suffix = _ARGUMENT.match(match.string, match.end())
        text, end = match[0] + "(0)" * bool(suffix and suffix[1] == "0"), (suffix or match).end()
        return Token("INDEXED", text, start_pos=match.start(), end_pos=end)

    def _is_function(self, name: str) -> bool:
        built_in = name.lower() in FUNCTIONS or (name == "sum" and bool(self.indexing.groups))
        return spelled_out(name) in self.functions or (built_in and not self._knows(name))

    def _knows(self, name: str) -> bool:
        key = spelled_out(name)
        return key in self.symbols and self.symbols[key] not in self.unvalued

    def _factors(self, formula: TextSpan, name: Token) -> list[Token]:
        if spelled_out(name) in self.symbols or name in ("t", "pi", "inf") or len(name) > _LONGEST_PRODUCT:
            return [name]
        if self.indexing.group_of(name) or spelled_out(name) in self.indexing.shapes:
            return [name]
        readings = self._readings(name.value)
        if len(readings) > 1:
            choices = " or ".join("*".join(reading) for reading in readings)
            raise fault(formula, name, f"'{name}' can be read as more than one product.", f"Write {choices}.")
        if not readings or len(readings[0]) == 1:
            return [name]
        notice = Message("reading.product", name=name.value, product="*".join(readings[0]))
        if name.isascii() and notice not in self.notices:
            self.notices.append(notice)
        return [Token.new_borrow_pos("NAME", part, name) for part in readings[0]]

    def _readings(self, name: str) -> list[list[str]]:
        """Up to two ways to read `name` as a product of known names. A Greek letter may be a new name."""
        tails: dict[int, list[list[str]]] = {len(name): [[]]}
        for start in reversed(range(len(name))):
            heads = [name[start:end] for end in range(start + 1, len(name) + 1)]
            known = [head for head in heads if self._knows(head) or head == "π"]
            known += ["t"] * (start > 0 and name[start:] == "t" and name[start - 1] in GREEK)  # as in 2πt
            if name[start] in GREEK and not known:
                known = re.findall(r"^.[0-9]*", name[start:])  # the letter, with any digits after it
            tails[start] = [[head, *tail] for head in known for tail in tails[start + len(head)]][:2]
        return tails[0]
