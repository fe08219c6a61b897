"""Turns SymPy expressions into graph nodes. Factors that are constant in a run are grouped, to be computed once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

import sympy
from sympy import Basic, Expr, Symbol

from kermack.engine.graph import Graph
from kermack.model.errors import KermackError
from kermack.model.parts import TIME

FUNCTIONS = frozenset({"exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "floor"})
_RELATIONS = {"<": "lt", "<=": "le", "==": "eq", "!=": "ne", ">": "lt", ">=": "le"}
_LARGEST_MULTIPLIED_POWER = 64


class Translator:
    """Called on an expression, it returns its node in `graph`. A definition is one node, shared by all its uses."""

    def __init__(
        self, states: Sequence[Symbol], parameters: Sequence[Symbol], definitions: Sequence[tuple[Symbol, Expr]]
    ) -> None:
        self.graph = graph = Graph()
        self._known: dict[Basic, int] = {TIME: graph.input("time")}
        self._known |= {symbol: graph.input("state", i) for i, symbol in enumerate(states)}
        self._known |= {symbol: graph.input("value", i) for i, symbol in enumerate(parameters)}
        for symbol, expr in definitions:
            self._known[symbol] = self(expr)

    def __call__(self, expr: Basic) -> int:
        node = self._known.get(expr)
        if node is None:
            node = self._known[expr] = self._translate(expr)
        return node

    def _translate(self, expr: Basic) -> int:
        if expr.is_Symbol:
            raise KermackError(f"The model has no name '{expr}'.")
        if expr.is_Number or expr.is_NumberSymbol or expr is sympy.zoo:
            return self.graph.number(math.nan if expr is sympy.zoo else float(expr))
        if expr.is_Add or expr.is_Mul:
            return self._sum(sympy.Add.make_args(expr))
        if expr.is_Pow:
            return self._power(self(expr.base), expr.exp)
        if isinstance(expr, sympy.Piecewise):
            return self._branches(expr)
        return self._condition(expr) if expr.is_Relational or expr.is_Boolean else self._call(expr)

    def _sum(self, terms: Sequence[Expr]) -> int:
        """Terms that differ only by a constant factor are collected: a*I - b*I costs one product."""
        graph = self.graph
        groups: dict[int, list[tuple[bool, int]]] = {}
        for term in terms:
            negative, constant, varying = self._product(term)
            groups.setdefault(varying, []).append((negative, constant))
        signed = []
        for varying, constants in groups.items():
            negative, constant = constants[0] if len(constants) == 1 else (False, self._signed_sum(constants))
            signed.append((negative, graph.mul(constant, varying)))
        return self._signed_sum(signed)

    def _signed_sum(self, terms: list[tuple[bool, int]]) -> int:
        total = self.graph.zero
        for negative, node in sorted(terms, key=lambda term: term[0]):
            total = self.graph.sub(total, node) if negative else self.graph.add(total, node)
        return total

    def _product(self, term: Expr) -> tuple[bool, int, int]:
        """A term as (is it negated, its constant factor, its varying factor)."""
        graph, negative = self.graph, False
        above: list[int] = []
        below: list[int] = []
        for factor in sympy.Mul.make_args(term):
            if factor.is_Rational and max(abs(factor.p), factor.q) < 2**53:
                negative ^= factor.p < 0
                above.append(graph.number(abs(factor.p)))
                below.append(graph.number(factor.q))
            elif factor.is_Pow and factor.exp.is_Rational and factor.exp.p < 0:
                below.append(self._power(self(factor.base), -factor.exp))
            else:
                above.append(self(factor))
        (constant, varying), (divisor, varying_divisor) = self._split(above), self._split(below)
        if divisor != graph.one and graph.timed(varying) and varying_divisor == graph.one:
            # A true division, so that floor(t/49) changes at 49 exactly.
            return negative, graph.one, graph.div(graph.mul(constant, varying), divisor)
        return negative, graph.div(constant, divisor), graph.mul(varying, graph.div(graph.one, varying_divisor))

    def _split(self, factors: list[int]) -> tuple[int, int]:
        graph = self.graph
        constant = varying = graph.one
        for factor in factors:
            if graph.varies(factor):
                varying = graph.mul(varying, factor)
            else:
                constant = graph.mul(constant, factor)
        return constant, varying

    def _power(self, base: int, exponent: Expr) -> int:
        graph = self.graph
        if not (exponent.is_Rational and exponent.q <= 2 and abs(exponent.p) <= _LARGEST_MULTIPLIED_POWER):
            return graph.apply("pow", base, self(exponent))
        if exponent.q == 2:
            base = graph.apply("sqrt", base)
        result = graph.one
        for digit in f"{abs(exponent.p):b}":
            result = graph.mul(graph.mul(result, result), base if digit == "1" else graph.one)
        return graph.div(graph.one, result) if exponent.p < 0 else result

    def _branches(self, expr: sympy.Piecewise) -> int:
        result = self.graph.number(math.nan)
        for value, condition in reversed(expr.args):
            result = self(value) if condition is sympy.true else self.graph.select(self(condition), self(value), result)
        return result

    def _condition(self, expr: Basic) -> int:
        graph, operands = self.graph, [self(arg) for arg in expr.args]
        if expr.is_Relational:
            return graph.apply(_RELATIONS[expr.rel_op], *(operands[::-1] if ">" in expr.rel_op else operands))
        if not operands:
            return graph.apply("eq" if expr else "ne", graph.zero, graph.zero)
        if isinstance(expr, sympy.Not):
            return graph.apply("not", *operands)
        if isinstance(expr, sympy.And | sympy.Or):
            return reduce(lambda a, b: graph.apply(type(expr).__name__.lower(), a, b), operands)
        return self(expr.to_nnf(simplify=False))

    def _call(self, expr: Basic) -> int:
        graph, name, operands = self.graph, type(expr).__name__, [self(arg) for arg in expr.args]
        x = operands[0] if operands else graph.zero
        match name:
            case "Abs":
                return graph.select(graph.apply("lt", x, graph.zero), graph.apply("neg", x), x)
            case "sign":
                below = graph.select(graph.apply("lt", x, graph.zero), graph.number(-1), graph.zero)
                return graph.select(graph.apply("lt", graph.zero, x), graph.one, below)
            case "Choice":
                return graph.select(*operands)
            case "Min":
                return reduce(lambda a, b: graph.select(graph.apply("lt", a, b), a, b), operands)
            case "Max":
                return reduce(lambda a, b: graph.select(graph.apply("lt", b, a), a, b), operands)
            case "ceiling":
                return graph.sub(graph.zero, graph.apply("floor", graph.apply("neg", x)))
            case "Mod":
                return graph.sub(x, graph.mul(operands[1], graph.apply("floor", graph.div(x, operands[1]))))
            case "cot":  # SymPy writes tan(pi/2 - x) so
                return graph.div(graph.one, graph.apply("tan", x))
        if name not in FUNCTIONS:
            raise KermackError(f"'{name}' cannot be computed with real numbers.")
        return graph.apply(name, x)
