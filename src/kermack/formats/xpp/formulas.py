"""XPPAUT's formulas, with its own precedence.

A comparison binds as tightly as ^, & binds as * does and | as + does, and all of them group from the left.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache

import sympy
from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedInput
from sympy import Add, Expr, Integer, S, Symbol

from kermack.formats.epi.formulas import MAX_DEPTH, exact_number
from kermack.formats.epi.scope import FUNCTIONS
from kermack.formats.epi.source import TextSpan
from kermack.formats.importing.draft import Draft, as_condition, as_quantity
from kermack.model.arithmetic import applied, bounded, checked, power, quotient
from kermack.model.branches import conditional
from kermack.model.errors import KermackError
from kermack.model.message import Message
from kermack.model.names import suggestion
from kermack.model.parts import TIME

MAX_STEPS = 200_000  # to read one formula, with its sums and calls written out

NAME = r"[A-Za-z_][A-Za-z0-9_]*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

_GRAMMAR = rf"""
?start: sum
?sum: product ((SIGN | OR) product)*
?product: signed (TIMES signed)*
?signed: power | SIGN signed
?power: atom (POWER exponent)*
?exponent: atom | SIGN atom -> signed
?atom: NUMBER | NAME | COUNTER | "(" sum ")" -> bracket
     | NAME "(" sum ("," sum)* ")" -> call
     | _IF "(" sum ")" "then"i "(" sum ")" "else"i "(" sum ")" -> choice
     | _SUM "(" sum "," sum ")" "of"i "(" sum ")" -> total

_IF.2: /if(?=\s*\()/i
_SUM.2: /sum(?=\s*\()/i
COUNTER.2: /i'/i
NAME: /{NAME}/
NUMBER: /{NUMBER}/
POWER.2: /\^|\*\*|[<>=!]=|[<>]/
TIMES: /[*\/&]/
SIGN: /[-+]/
OR: "|"
%ignore /\s+/
"""

_SAME = "sin cos tan asin acos atan sinh cosh tanh exp ln log log10 sqrt abs ceil min max mod"
BUILT_IN: dict[str, tuple[Callable[..., Expr], int]] = {
    **{name: (FUNCTIONS[name][0], FUNCTIONS[name][1] or 2) for name in _SAME.split()},
    "flr": (sympy.floor, 1),
    "heav": (lambda x: conditional([(S.One, x >= 0), (S.Zero, True)]), 1),
    "sign": (lambda x: conditional([(S.One, x > 0), (S.NegativeOne, x < 0), (S.Zero, True)]), 1),
}
_REFUSED = {"delay": "Delays", "del_shft": "Delays", "ran": "Random numbers", "normal": "Random numbers"}

Node = Tree | Token


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr")


@dataclass
class Names:
    """What a file declares, by lower-case name."""

    draft: Draft
    symbols: dict[str, Symbol] = field(default_factory=dict)
    functions: dict[str, tuple[list[str], TextSpan]] = field(default_factory=dict)
    shifted: list[list[Symbol]] = field(default_factory=list)  # in the order of their lines, for shift()


class XppFormula:
    """Parses and builds one formula. In a function's body, `local` holds the arguments that `caller` passed."""

    def __init__(self, span: TextSpan, names: Names, local: Mapping[str, Expr] = {}, caller: XppFormula | None = None):
        self.span, self.names, self.local = span, names, dict(local)
        self.root: XppFormula = caller.root if caller else self
        self.depth: int = caller.depth if caller else 0
        self.steps = 0
        if re.search(r"\bint\s*[{[]", span.text, re.IGNORECASE):
            raise span.error("Volterra integrals are not supported.")
        try:
            self.tree = _parser().parse(span.text)
        except UnexpectedInput as error:
            offset = max(0, error.pos_in_stream or 0)
            raise KermackError("The formula cannot be read from here on.", span.place(offset, 1)) from None

    def value(self) -> Expr:
        return self._quantity(self.tree)

    def terms(self) -> list[Expr]:
        node = self.tree
        if not (isinstance(node, Tree) and node.data == "sum") or "|" in node.children[1::2]:
            return [term for term in [self.value()] if term != 0]
        signed = zip(["+", *node.children[1::2]], map(self._quantity, node.children[::2]), strict=True)
        return [-term if sign == "-" else term for sign, term in signed if term != 0]

    def _quantity(self, node: Node) -> Expr:
        return as_quantity(self._build(node))

    def _build(self, node: Node) -> Expr:
        self.depth += 1
        self.root.steps += 1
        try:
            if self.depth > MAX_DEPTH or self.root.steps > MAX_STEPS:
                raise KermackError(f"Written out, this passes the limit of {MAX_DEPTH} levels or {MAX_STEPS:,} steps.")
            return self._leaf(node) if isinstance(node, Token) else getattr(self, f"_on_{node.data}")(*node.children)
        except KermackError as error:
            where = self.span.place(node.start_pos or 0, len(node)) if isinstance(node, Token) else self.span.place()
            raise error.at(where) from None
        finally:
            self.depth -= 1

    def _leaf(self, token: Token) -> Expr:
        key = token.lower()
        if token.type == "NUMBER":
            return exact_number(token)
        if key in self.local:
            return self.local[key]
        if key in self.names.symbols:
            return self.names.draft.use(self.names.symbols[key])
        if key in ("t", "pi"):
            return TIME if key == "t" else S.Pi
        raise KermackError(f"'{token}' is not declared.", hint=suggestion(token, map(str, self.names.symbols.values())))

    def _on_bracket(self, inner: Node) -> Expr:
        return self._build(inner)

    def _on_signed(self, sign: Token, inner: Node) -> Expr:
        self._note_comparison([inner])
        return -self._quantity(inner) if sign == "-" else self._build(inner)

    def _on_sum(self, *nodes: Node) -> Expr:
        self._note_comparison(nodes[::2] if set(nodes[1::2]) != {"|"} else [])
        terms = [self._build(nodes[0])]
        for sign, node in zip(nodes[1::2], nodes[2::2], strict=True):
            if sign == "|":
                left = terms[0] if len(terms) == 1 else Add(*map(as_quantity, terms))
                terms = [sympy.Or(as_condition(left), as_condition(self._build(node)))]
            else:
                terms.append(-self._quantity(node) if sign == "-" else self._quantity(node))
        return terms[0] if len(terms) == 1 else checked(Add(*map(as_quantity, terms)))

    def _on_product(self, *nodes: Node) -> Expr:
        self._note_comparison(nodes[::2] if set(nodes[1::2]) != {"&"} else [])
        return self._on_power(*nodes)

    def _on_power(self, *nodes: Node) -> Expr:
        """Applies a chain of operators from the left."""
        result = self._build(nodes[0])
        for sign, node in zip(nodes[1::2], nodes[2::2], strict=True):
            if sign == "&":
                result = sympy.And(as_condition(result), as_condition(self._build(node)))
                continue
            a, b = as_quantity(result), self._quantity(node)
            if sign in ("*", "/"):
                result = checked(a * b) if sign == "*" else quotient(a, b)
            else:
                result = bounded(power(a, b) if sign in ("^", "**") else sympy.Rel(a, b, str(sign)))
        return result

    def _note_comparison(self, operands: tuple[Node, ...] | list[Node]) -> None:
        """Adds a notice for a comparison inside arithmetic: XPPAUT reads `t - 1 > 0` as `t - (1 > 0)`."""
        powers = (node for node in operands if isinstance(node, Tree) and node.data == "power")
        if any(sign not in ("^", "**") for node in powers for sign in node.children[1::2]):
            notice = Message("reading.comparison", line=self.span.first_line)
            if notice not in self.names.draft.notices:
                self.names.draft.notices.append(notice)

    def _on_choice(self, test: Node, then: Node, otherwise: Node) -> Expr:
        condition = as_condition(self._build(test))
        if condition is S.true or condition is S.false:
            return self._build(then if condition else otherwise)
        return conditional([(self._quantity(then), condition), (self._quantity(otherwise), True)])

    def _on_total(self, low: Node, high: Node, body: Node) -> Expr:
        terms, outer = [], dict(self.local)
        for k in range(self._whole(low), self._whole(high) + 1):
            self.local["i'"] = Integer(k)
            terms.append(self._quantity(body))
        self.local = outer
        return checked(Add(*terms))

    def _whole(self, node: Node) -> int:
        """The integer part of a limit or a shift, at the file's values."""
        known = {symbol: value for symbol, value in self.names.draft.starts.items() if value is not None}
        value = self._quantity(node)
        if value.free_symbols & self.names.draft.rates.keys() or not (value := value.xreplace(known)).is_number:
            raise KermackError("The limits of a sum, and a shift, must be constant.")
        return int(checked(value))

    def _on_call(self, name: Token, *nodes: Node) -> Expr:
        key = name.lower()
        if key == "not" and len(nodes) == 1:
            return sympy.Not(as_condition(self._build(nodes[0])))
        if key == "shift" and len(nodes) == 2:
            return self._shift(self._quantity(nodes[0]), self._whole(nodes[1]))
        own = self.names.functions.get(key)
        if own is None and key not in BUILT_IN:
            unknown = f"The function '{name}' is not defined, or is not supported."
            raise KermackError(f"{_REFUSED[key]} are not supported." if key in _REFUSED else unknown)
        if len(nodes) != (count := len(own[0]) if own else BUILT_IN[key][1]):
            raise KermackError(f"'{name}' takes {count} argument{'s' * (count != 1)}, not {len(nodes)}.")
        args = [self._quantity(node) for node in nodes]
        if own is None:
            return applied(BUILT_IN[key][0], args)
        local = dict(zip(own[0], args, strict=True)) | {f"arg{k}": arg for k, arg in enumerate(args, 1)}
        self.root.steps += 50  # its text is parsed again
        return bounded(XppFormula(own[1], self.names, local, self).value())

    def _shift(self, symbol: Expr, offset: int) -> Expr:
        for run in self.names.shifted:
            if symbol in run and 0 <= run.index(symbol) + offset < len(run):
                return self.names.draft.use(run[run.index(symbol) + offset])
        raise KermackError(f"shift({symbol}, {offset}) does not reach a name of the same kind.")
