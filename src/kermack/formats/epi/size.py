"""The terms of formulas with their groups written out, counted from the parse trees before any term is built."""

from __future__ import annotations

import operator
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from lark import Token, Tree

from kermack.formats.epi import grammar
from kermack.formats.epi.formulas import MAX_DEPTH, Node, leaves, summed_indices, tree_indices
from kermack.formats.epi.indices import MAX_TERMS, check_terms
from kermack.formats.epi.scope import Scope
from kermack.formats.epi.source import TextSpan
from kermack.model.errors import KermackError, located
from kermack.model.names import spelled_out

_RELATIONS = {"<": operator.lt, "<=": operator.le, "≤": operator.le, "==": operator.eq, "=": operator.eq}
_RELATIONS |= {">": operator.gt, ">=": operator.ge, "≥": operator.ge, "!=": operator.ne, "≠": operator.ne}


def count_terms(formulas: Iterable[tuple[TextSpan, Sequence[str]]], scope: Scope, matrices: Collection[str]) -> None:
    """Refuse too many terms. Each formula comes with the indices that it is copied over; `matrices` are names."""
    counter, total = _TermCounter(scope, matrices), 0.0
    for span, indices in formulas:
        total += counter.formula(span, indices)
        with located(span.place()):
            check_terms(total)


@dataclass(frozen=True)
class _Copies:
    """How often a part of a formula is built, and over which indices."""

    count: float
    bound: frozenset[str] = frozenset()
    is_filtered: bool = False  # by a condition on the indices


class _TermCounter:
    """Counts the summands of a formula and of each `sum` in it. In doubt it counts too few, and building decides."""

    def __init__(self, scope: Scope, matrices: Collection[str]) -> None:
        self.scope, self.indexing, self.matrices = scope, scope.indexing, matrices
        self.per_call: dict[str, float] = {}

    def formula(self, span: TextSpan, indices: Sequence[str]) -> float:
        try:
            tree, copies = self._tree(span), _Copies(self.indexing.size(indices), frozenset(indices))
            return copies.count * _summands(tree) + self._in_sums(tree, copies, 0)
        except KermackError:  # building the formula says what is wrong with it
            return 0

    def _tree(self, span: TextSpan, local: tuple[str, ...] = ()) -> Node:
        return grammar.tree(span, self.scope.resolved(span, grammar.tokens(span), local))

    def _in_sums(self, node: Node, copies: _Copies, depth: int) -> float:
        if isinstance(node, Token) or depth > MAX_DEPTH:
            return 0
        name, arguments = str(node.children[0]) if node.data == "call" else "", node.children[1:]
        own = 0.0
        if spelled_out(name) in self.scope.functions:
            own = copies.count * self._call(spelled_out(name), depth + 1)
        elif name == "sum":
            return self._sum(arguments, copies, depth + 1)
        elif name.lower() == "if" and len(arguments) == 3 and self._is_decided(arguments[0]):
            return self._branches(arguments, copies, depth + 1)
        return own + sum(self._in_sums(child, copies, depth + 1) for child in node.children)

    def _call(self, name: str, depth: int) -> float:
        if name not in self.per_call:
            self.per_call[name], function = 0, self.scope.functions[name]  # it may call itself
            assert function.formula
            self.per_call[name] = self._in_sums(self._tree(function.formula, function.arguments), _Copies(1), depth)
        return self.per_call[name]

    def _sum(self, arguments: list[Node], outer: _Copies, depth: int) -> float:
        body, indices = arguments[-1], summed_indices(arguments, self.indexing, outer.bound)
        copies = replace(outer, count=outer.count * self.indexing.size(indices), bound=outer.bound | {*indices})
        if copies.count > MAX_TERMS**2:  # no share of it is within the limit, and more would overflow
            return copies.count
        return copies.count * _summands(body) + self._in_sums(body, self._beside_a_matrix(body, copies), depth)

    def _beside_a_matrix(self, body: Node, copies: _Copies) -> _Copies:
        """In C[i,j]*I[j]/N[j] the rest is built once for each j, as `EpiFormula._weighted` explains."""
        factors = body.children if isinstance(body, Tree) and body.data == "product" else []
        rest = [f for f in factors if not (isinstance(f, Token) and spelled_out(f.partition("[")[0]) in self.matrices)]
        if len(rest) == len(factors):
            return copies
        used = copies.bound.intersection(tree_indices(Tree("product", rest), self.indexing))
        return replace(copies, count=min(copies.count, self.indexing.size(used)))

    def _is_decided(self, condition: Node) -> bool:
        """Whether a condition may be true or false as it is read, in which case one branch is never built."""
        names = (leaf for leaf in leaves(condition) if leaf.type in ("NAME", "INDEXED"))
        keys = (spelled_out(name.partition("[")[0]) for name in names)
        known = self.scope.symbols.keys() | self.indexing.shapes.keys() | {"t"}
        return all(key in self.matrices or key not in known for key in keys)

    def _branches(self, arguments: list[Node], copies: _Copies, depth: int) -> float:
        condition, *branches = arguments
        then, otherwise = (self._in_sums(branch, replace(copies, is_filtered=True), depth) for branch in branches)
        share = None if copies.is_filtered or then == otherwise else self._share(condition, copies.bound)
        return min(then, otherwise) if share is None else share * then + (1 - share) * otherwise

    def _share(self, condition: Node, bound: Collection[str]) -> float | None:
        """The share of the copies in which a comparison such as `i == j` or `i > 1` holds. None for any other."""
        if not isinstance(condition, Tree) or condition.data != "comparison" or len(condition.children) != 3:
            return None
        left, sign, right = condition.children
        if left == right or not (xs := self._values(left, bound)) or not (ys := self._values(right, bound)):
            return None
        greater, less = sum(bisect_left(ys, x) for x in xs), sum(len(ys) - bisect_right(ys, x) for x in xs)
        pairs = {1: greater, -1: less, 0: len(xs) * len(ys) - greater - less}  # by the sign of x - y
        return sum(count for order, count in pairs.items() if _RELATIONS[str(sign)](order, 0)) / (len(xs) * len(ys))

    def _values(self, node: Node, bound: Collection[str]) -> Sequence[float]:
        if not isinstance(node, Token):
            return []
        return [float(node)] if node.type == "NUMBER" else sorted(self.indexing.numbers(node)) if node in bound else []


def _summands(node: Node) -> int:
    return len(node.children[::2]) if isinstance(node, Tree) and node.data == "sum" else 1
