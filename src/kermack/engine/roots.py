"""Compartments that empty in finite time under a fractional power, as S does in S' = -sqrt(S).

A step across that moment overshoots 0, where the root has no value. Within a step such a compartment therefore counts
as 0 under its roots. After the step it is put to 0, unless its own rate there would take it further down.
"""

from __future__ import annotations

import math
from functools import reduce

from kermack.engine.graph import Graph

_INSTANT = 2e-12  # as a share of the time: no step can resolve an emptying that is nearer than this


class Roots:
    """The fractional powers in `rates` whose base vanishes with compartments, and those `compartments`, as nodes."""

    def __init__(self, graph: Graph, rates: list[int]) -> None:
        self.graph, self._strict = graph, rates
        zeros = _vanishing(graph, rates)
        powers = [node for node, found in zeros.items() if found and graph.nodes[node][0] in ("sqrt", "pow")]
        self.compartments = sorted({x for node in powers for x in zeros[node]})
        floored = {x: graph.select(self._falls_below(x, graph.zero), graph.zero, x) for x in self.compartments}
        self.rates = graph.replaced(rates, {node: self._lenient(node, floored) for node in powers})

    def index(self, x: int) -> int:
        return int(self.graph.nodes[x][2])

    def _falls_below(self, x: int, level: int) -> int:
        """Whether a compartment is below `level`, and was not negative when the step began."""
        g = self.graph
        return g.apply("and", g.apply("lt", x, level), g.apply("le", g.zero, g.input("previous", self.index(x))))

    def _lenient(self, power: int, floored: dict[int, int]) -> int:
        """The power, with its compartments floored at 0 where it would otherwise have no value."""
        g = self.graph
        operation, base, *exponent = g.nodes[power]
        has_value = g.apply("le", g.zero, base)
        if exponent:
            has_value = g.apply("or", has_value, g.apply("eq", g.apply("floor", *exponent), *exponent))
        return g.apply(operation, g.select(has_value, base, *g.replaced([base], floored)), *exponent)

    def _is_spent(self, x: int) -> int:
        """Whether a compartment has passed 0, or would do so in an instant at its rate when the step began."""
        g = self.graph
        fall = g.mul(g.mul(g.number(-_INSTANT), g.apply("fabs", g.input("time"))), g.input("direction", self.index(x)))
        return self._falls_below(x, g.select(g.apply("lt", g.zero, fall), fall, g.zero))

    def emptying(self) -> int | None:
        """The condition that `emptied` may change the state. None if there are no roots."""
        tests = [self._is_spent(x) for x in self.compartments]
        return reduce(lambda a, b: self.graph.apply("or", a, b), tests) if tests else None

    def emptied(self) -> dict[int, int]:
        """By its index, each compartment after a step. It is NaN if a root is then taken of a negative number."""
        g = self.graph
        spent = {x: g.select(self._is_spent(x), g.zero, x) for x in self.compartments}
        after = {}
        for x, rate in zip(spent, g.replaced([self.rates[self.index(x)] for x in spent], spent), strict=True):
            overshot = g.apply("and", g.apply("lt", x, g.zero), g.apply("lt", g.zero, rate))
            after[x] = g.select(g.apply("or", g.apply("eq", rate, g.zero), overshot), spent[x], x)
        total = reduce(g.add, g.replaced(self._strict, after)) if after else g.zero
        poison = g.select(g.apply("eq", total, total), g.zero, g.number(math.nan))
        return {self.index(x): g.select(self._is_spent(x), g.add(after[x], poison), x) for x in after}


def _vanishing(graph: Graph, roots: list[int]) -> dict[int, frozenset[int]]:
    """For each node, compartments that make it 0 when they all are. It has none if it would not vanish."""
    found: dict[int, frozenset[int]] = {}
    for node in graph.needed(roots):
        operation, parts = graph.nodes[node][0], [found[operand] for operand in graph.operands(node)]
        if graph.nodes[node][:2] == ("input", "state"):
            found[node] = frozenset({node})
        elif operation in ("div", "neg", "sqrt", "pow"):
            found[node] = parts[0]
        elif operation in ("mul", "select") or (operation in ("add", "sub") and all(parts)):
            found[node] = parts[-2] | parts[-1]
        else:
            found[node] = frozenset()
    return found
