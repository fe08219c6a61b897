"""The Taylor series of a solution, by automatic differentiation of the rates.

The coefficient of order k of a product is a_k b_0 + a_0 b_k + (a_1 b_(k-1) + ... + a_(k-1) b_1). The bracket needs only
lower orders, so all the brackets are summed first, in one loop. What is left is the same code for every order.
"""

from __future__ import annotations

from typing import NamedTuple

from kermack.engine.calculus import SLOPES, chain_rule
from kermack.engine.graph import Graph

ORDER = 16
# Four tables over the orders k from 1 up: k, 1/k, 1/(k + 1), and the Taylor coefficient of t itself.
TABLES = tuple(zip(*((k, 1 / k, 1 / (k + 1), k == 1) for k in range(1, ORDER)), strict=True))
_K, _OVER_K, _OVER_NEXT_K, _TIME = range(4)
# High powers, exp and tanh can be nearly flat and then rise sharply, and a series at the flat part cannot foresee that
# or a kink. Rates with them are left to the Runge-Kutta method.
_HIGHEST_DEGREE = 8
_WAVES = ("sin", "cos")


class Expansion(NamedTuple):
    """The recurrence from order k to order k + 1, as graph nodes.

    Their inputs are ("coefficient", i), the coefficient of order k of state i, and ("sum", n), the n-th bracket.
    """

    following: list[int]  # each state's coefficient of order k + 1
    sums: list[tuple[int, int]]  # for each bracket, the coefficients of its two factors


def expand(graph: Graph, rates: list[int]) -> Expansion | None:
    """The recurrence for these rates, or None unless they are rational of low degree in states, time, sin and cos."""
    if _degree(graph, rates) > _HIGHEST_DEGREE:
        return None
    series, pending = _Series(graph), rates
    while pending:
        for node in graph.needed(pending):
            series.add(node)
        pending = [partner for _, partner in series.brackets if partner not in series.terms]
    following = [graph.mul(series.terms[rate], graph.input("table", _OVER_NEXT_K)) for rate in rates]
    return Expansion(following, [(term, series.terms[partner]) for term, partner in series.brackets])


def _degree(graph: Graph, roots: list[int]) -> int:
    degrees: dict[int, int] = {}
    for node in filter(graph.varies, graph.needed(roots)):
        operation, parts = graph.nodes[node][0], [degrees.get(operand, 0) for operand in graph.operands(node)]
        if operation not in ("input", "add", "sub", "neg", "mul", "div", "select", *_WAVES):
            return _HIGHEST_DEGREE + 1
        degrees[node] = sum(parts) if operation in ("mul", "div") else max(parts, default=1)
    return max(degrees.values(), default=0)


class _Series:
    """Builds the node for the coefficient of order k of each node that is added, and collects the brackets needed."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.terms: dict[int, int] = {}  # node -> its coefficient of order k
        self.brackets: list[tuple[int, int]] = []  # (a coefficient, the node whose coefficients go with it)

    def add(self, node: int) -> None:
        if node not in self.terms:
            self.terms[node] = self._coefficient(node) if self.graph.varies(node) else self.graph.zero

    def _bracket(self, term: int, partner: int) -> int:
        if term == self.graph.zero or not self.graph.varies(partner):
            return self.graph.zero
        self.brackets.append((term, partner))
        return self.graph.input("sum", len(self.brackets) - 1)

    def _coefficient(self, node: int) -> int:
        g, x = self.graph, self.graph.operands(node)
        operation, dx = g.nodes[node][0], [self.terms[operand] for operand in x]
        match operation:
            case "input":
                _, kind, index = g.nodes[node]
                return g.input("coefficient", index) if kind == "state" else g.input("table", _TIME)
            case "add" | "sub" | "neg" | "select":  # linear, so every order follows the rule of the first
                return chain_rule(g, node, x, dx)
            case "mul":
                return g.add(g.add(self._bracket(dx[0], x[1]), g.mul(dx[0], x[1])), g.mul(x[0], dx[1]))
            case "div":  # from the product of the quotient and the divisor
                known = g.add(self._bracket(dx[1], node), g.mul(node, dx[1]))
                return g.mul(g.sub(dx[0], known), g.div(g.one, x[1]))
        # From y' = slope u', where u' has the coefficients k u_k.
        slope = SLOPES[operation](g, x[0], node)
        bracket = self._bracket(g.mul(g.input("table", _K), dx[0]), slope)
        return g.add(g.mul(bracket, g.input("table", _OVER_K)), g.mul(slope, dx[0]))
