"""Formulas as SymPy expressions, built node by node from our own parse tree."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from itertools import pairwise
from typing import Any

import sympy
from lark import Token, Tree
from sympy import Add, Dummy, Expr, Mul, Rational, S, Symbol
from sympy.logic.boolalg import Boolean

from kermack.formats.epi import grammar
from kermack.formats.epi.indices import Bound, Indexing
from kermack.formats.epi.scope import FUNCTIONS, Scope
from kermack.formats.epi.source import SUPERSCRIPTS, TextSpan
from kermack.model.arithmetic import applied, bounded, checked, power
from kermack.model.branches import scaled
from kermack.model.errors import KermackError
from kermack.model.message import Message
from kermack.model.names import spelled_out, suggestion
from kermack.model.parts import TIME

MAX_DEPTH = 120
MAX_DIGITS = 400
MAX_CALLS = 5_000  # of the model's own functions, from one formula

Node = Tree | Token

_RELATIONS = {"≤": "<=", "≥": ">=", "≠": "!=", "=": "=="}
_DIGITS = str.maketrans(SUPERSCRIPTS, "0123456789-")


class EpiFormula:
    """Parses one formula of the model language, and builds it as a value, a list of terms or a condition.

    For the body of a model's own function, `caller` is the formula that calls it and `local` holds its arguments.
    """

    def __init__(
        self, span: TextSpan, scope: Scope, caller: EpiFormula | None = None, local: Mapping[str, Expr] = {}
    ) -> None:
        self.span, self.scope, self.local = span, scope, local
        self.root: EpiFormula = caller.root if caller else self
        self.depth: int = caller.depth if caller else 0
        self.calls = 0
        self.bound: Bound = dict(span.bound)
        key = (span.text, tuple(local))
        if key not in scope.trees or not (span.bound or caller):
            scope.trees[key] = grammar.tree(span, scope.resolved(span, grammar.tokens(span), tuple(local)))
        self.tree = scope.trees[key]

    def value(self) -> Expr:
        return self._quantity(self.tree)

    def terms(self) -> tuple[Expr, ...]:
        """The signed terms of the formula in the order typed. Like terms are not collected."""
        is_sum = isinstance(self.tree, Tree) and self.tree.data == "sum"
        terms = self._summands(self.tree.children) if is_sum else [self.value()]  # type: ignore[union-attr]
        return tuple(term for term in terms if term != 0)

    def condition(self) -> Boolean:
        return self._condition(self.tree)

    def _quantity(self, node: Node) -> Expr:
        value = self._build(node)
        if not isinstance(value, Expr):
            raise self._fault(node, "A condition stands where a quantity should.", "Write if(condition, a, b).")
        return value

    def _condition(self, node: Node) -> Boolean:
        value = self._build(node)
        if isinstance(value, Expr):
            raise self._fault(node, "A condition is expected here.", "Write one such as t < 30.")
        return value

    def _build(self, node: Node) -> Expr:
        self.depth += 1
        try:
            _check_depth(self.depth)
            return self._leaf(node) if isinstance(node, Token) else getattr(self, f"_on_{node.data}")(node.children)
        except KermackError as error:
            raise error.at(self._fault(node, "").place) from None
        finally:
            self.depth -= 1

    def _fault(self, node: Node, cause: str, hint: str = "") -> KermackError:
        start = min(leaf.start_pos or 0 for leaf in leaves(node))
        end = max(leaf.end_pos or 0 for leaf in leaves(node))
        return KermackError(cause, self.span.place(start, end - start), hint)

    def _leaf(self, token: Token) -> Expr:
        if token.type in ("NUMBER", "SUPERSCRIPT"):
            return exact_number(token.translate(_DIGITS))
        if token.type == "INITIAL":
            return self._start(token)
        if token.type == "INDEXED":
            return self._member(token)
        if token in self.bound and spelled_out(token) not in self.scope.symbols:
            return self.scope.indexing.value(token, self.bound)
        return self.local[token] if token in self.local else self._name(token)

    def _start(self, name: str) -> Expr:
        if spelled_out(name) not in self.scope.compartments:
            raise KermackError(f"'{name}' is not a compartment, so it has no initial value.")
        compartment = self.scope.symbols[spelled_out(name)]
        return self.scope.starts.setdefault(compartment, Dummy(f"{compartment}(0)"))

    def _member(self, token: Token) -> Expr:
        """An indexed name at the present indices. Past either end of a group it is 0."""
        indexing = self.scope.indexing
        reference = indexing.reference(token.removesuffix("(0)"))
        if table := indexing.tables.get(spelled_out(reference.stem)):
            positions = reference.positions(self.bound)
            return S.Zero if positions is None else table.rows[positions[0]][positions[1]]
        if (name := indexing.name(reference, self.bound)) is None:
            return S.Zero
        return self._start(name) if token.endswith("(0)") else self._name(token.update(value=name))

    def _sum(self, nodes: list[Node]) -> Expr:
        body, indices = nodes[-1], summed_indices(nodes, self.scope.indexing, self.bound)
        outer, terms = self.bound, []
        term = self._weighted(body) or (lambda: self._quantity(body))
        for self.bound in self.scope.indexing.bindings(indices, outer):  # noqa: B020
            terms.append(term())
        self.bound = outer
        return self._remember(checked(Add(*terms)), terms, Add)

    def _weighted(self, body: Node) -> Callable[[], Expr] | None:
        """A faster builder for the terms of a sum such as C[i,j]*I[j]/N[j], or None for a sum of another form.

        C is a constant matrix. The rest of the product is the same for every i, so it is built once for each j.
        """
        if not isinstance(body, Tree) or body.data != "product" or self.local:
            return None
        k = next((k for k in range(len(body.children)) if self._is_weight(["*", *body.children, "*"][k : k + 3])), None)
        if k is None or not isinstance(node := body.children[k], Token):
            return None
        rest = Tree("product", [*body.children[:k], node.update("NUMBER", "1"), *body.children[k + 1 :]])
        words = {word for leaf in leaves(rest) for word in re.findall(grammar.NAME, leaf)}
        known = self.scope.repeated.setdefault((self.span.text, node.start_pos or 0), {})

        def term() -> Expr:
            key = tuple(item for item in self.bound.items() if item[0] in words)
            if key not in known:
                known[key] = self._quantity(rest)
            return scaled(self._member(node), known[key])

        return term

    def _is_weight(self, nodes: list[Any]) -> bool:
        before, node, after = nodes
        is_factor = before == "*" and after in ("*", "/") and isinstance(node, Token) and node.type == "INDEXED"
        return is_factor and spelled_out(node.partition("[")[0]) in self.scope.indexing.tables

    def _name(self, token: Token) -> Expr:
        scope, key = self.scope, spelled_out(token)
        if key not in scope.symbols:
            if key in ("t", "pi"):
                return TIME if key == "t" else S.Pi
            if key in scope.functions:
                raise KermackError(f"'{token}' is a function.", hint=f"Write {token}(…).")
            if key in scope.indexing.shapes:
                hint = f"Write {token}[i], or sum({token}[i]) for the total."
                raise KermackError(f"'{token}' needs an index.", hint=hint)
            if scope.closed:
                hint = suggestion(token.value, map(str, scope.symbols.values()))
                raise KermackError(f"The model has no name '{token}'.", hint=hint)
            scope.symbols[key] = Symbol(token.value)
            scope.unvalued[scope.symbols[key]] = self.span.place(token.start_pos or 0, len(token))
        scope.used.setdefault(scope.symbols[key], len(scope.used))
        return scope.symbols[key]

    def _summands(self, children: list[Node]) -> list[Expr]:
        signed = zip(["+", *children[1::2]], children[::2], strict=True)
        return [self._signed(str(sign), self._quantity(node)) for sign, node in signed]

    def _signed(self, sign: str, value: Expr) -> Expr:
        if sign == "+":
            return value
        if value.is_Add and value in self.scope.typed:
            self.scope.typed.setdefault(-value, tuple(-term for term in self.scope.typed[value]))
        return -value

    def _on_sum(self, children: list[Node]) -> Expr:
        summands = self._summands(children)
        return self._remember(checked(Add(*summands)), summands, Add)

    def _on_signed(self, children: list[Node]) -> Expr:
        return self._signed(str(children[0]), self._quantity(children[1]))

    def _on_product(self, children: list[Node]) -> Expr:
        factors: list[Expr] = []
        operator, dividing = "*", False
        for node in children:
            if isinstance(node, Token) and node.type in ("TIMES", "OVER"):
                operator = node.value
                continue
            if not operator:
                self._check_juxtaposed(node, dividing)
            dividing, operator = operator == "/", ""
            if isinstance(node, Tree) and node.data == "signed" and node.children[0] == "-":
                factors.append(S.NegativeOne)  # apart, or SymPy would turn -(1 - e)*b into (e - 1)*b
                node = node.children[1]
            value = self._quantity(node)
            if dividing and value.is_zero:
                raise self._fault(node, "Division by zero.")
            factors.append(power(value, S.NegativeOne) if dividing else value)
        product = checked(Mul(*factors))
        self._remember(product.as_coeff_Mul()[1], [factor.as_coeff_Mul()[1] for factor in factors], Mul)
        return product

    def _check_juxtaposed(self, node: Node, after_divisor: bool) -> None:
        if after_divisor:
            raise self._fault(node, "'a/b c' can mean a/(b*c) or a/b*c.", "Add brackets, or a '*'.")
        if isinstance(node, Token) and node.type == "NUMBER":
            raise self._fault(node, "A sign is missing before this number.", "A label or a remark goes after '#'.")

    def _remember(self, result: Expr, parts: list[Expr], operation: type[Expr]) -> Expr:
        """Returns `result`, a sum or a product, after recording the order in which its parts were typed."""
        typed = self.scope.typed
        order = [
            inner
            for part in parts
            for inner in (typed.get(part, part.args) if isinstance(part, operation) else [part])
            if inner != operation.identity
        ]
        if isinstance(result, operation) and len(order) == len(result.args) and set(order) == set(result.args):
            typed.setdefault(result, tuple(order))
        return result

    def _on_power(self, children: list[Node]) -> Expr:
        base, exponent = children
        if base == "e" and "e" not in self.scope.symbols and "e" not in self.local:
            if (notice := Message("reading.euler")) not in self.scope.notices:
                self.scope.notices.append(notice)
            return checked(sympy.exp(self._quantity(exponent)))
        return power(self._quantity(base), self._quantity(exponent))

    def _on_call(self, children: list[Node]) -> Expr:
        name, nodes = str(children[0]), children[1:]
        own = self.scope.functions.get(spelled_out(name))
        if name == "sum" and not own:
            return self._sum(nodes)
        function, count = (None, len(own.arguments)) if own else FUNCTIONS[name.lower()]
        if len(nodes) != (count or max(2, len(nodes))):
            raise KermackError(
                f"'{name}' takes {count or 'at least 2'} argument{'s' * (count != 1)}, not {len(nodes)}."
            )
        first = self._condition if name.lower() == "if" and not own else self._quantity
        args = [first(nodes[0])]
        if args[0] is S.true or args[0] is S.false:  # as with `i == j`; the other branch may have no value
            return self._quantity(nodes[1 if args[0] else 2])
        args += map(self._quantity, nodes[1:])
        if function is not None:
            return applied(function, args)
        assert own and own.formula
        self.root.calls += 1
        if self.root.calls > MAX_CALLS or self.depth > MAX_DEPTH // 2:
            raise KermackError(f"'{name}' calls itself, or its calls pass the limit of {MAX_CALLS:,}.")
        return bounded(EpiFormula(own.formula, self.scope, self, dict(zip(own.arguments, args, strict=True))).value())

    def _on_comparison(self, children: list[Node]) -> Boolean:
        sides = pairwise(map(self._quantity, children[::2]))
        signs = [_RELATIONS.get(str(sign), str(sign)) for sign in children[1::2]]
        return sympy.And(*(sympy.Rel(a, b, sign) for (a, b), sign in zip(sides, signs, strict=True)))

    def _on_both(self, children: list[Node]) -> Boolean:
        return sympy.And(*map(self._condition, children))

    def _on_either(self, children: list[Node]) -> Boolean:
        return sympy.Or(*map(self._condition, children))

    def _on_denial(self, children: list[Node]) -> Boolean:
        return sympy.Not(self._condition(children[0]))


def leaves(node: Node) -> list[Token]:
    if isinstance(node, Token):
        return [node]
    return [child for tree in node.iter_subtrees() for child in tree.children if isinstance(child, Token)]


def summed_indices(arguments: list[Node], indexing: Indexing, bound: Collection[str]) -> list[str]:
    """What a sum runs over: j in `sum(j, …)`, and in `sum(…)` every index that is not yet bound."""
    *named, body = arguments
    if not all(isinstance(node, Token) and node.type == "NAME" for node in named):
        raise KermackError("A sum is written sum(j, …), with its indices first.")
    indices = [str(node) for node in named] or [i for i in tree_indices(body, indexing) if i not in bound]
    if not indices:
        raise KermackError("This sum has no index of its own.", hint="Name one, as in sum(j, I[j]).")
    return indices


def tree_indices(node: Node, indexing: Indexing, depth: int = 0) -> list[str]:
    """The indices in `node`, apart from those that a sum inside it names."""
    if isinstance(node, Token):
        return indexing.reference(node.removesuffix("(0)")).indices if node.type == "INDEXED" else []
    _check_depth(depth)
    own = node.children[1:-1] if node.data == "call" and node.children[0] == "sum" else []
    found = [index for child in node.children for index in tree_indices(child, indexing, depth + 1)]
    return list(dict.fromkeys(index for index in found if index not in own))


def _check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise KermackError(f"The formula is nested more deeply than the limit of {MAX_DEPTH}.")


def exact_number(digits: str) -> Expr:
    if len(digits) > MAX_DIGITS or abs(int(digits.lower().partition("e")[2] or 0)) > MAX_DIGITS:
        raise KermackError(f"A number has more than the limit of {MAX_DIGITS} digits.")
    return checked(Rational(*Decimal(digits).as_integer_ratio()))
