"""Turns the nodes of an expression graph into LLVM instructions."""

from __future__ import annotations

import operator
from collections.abc import Callable

from kermack.engine import elementary
from kermack.engine.graph import Graph
from kermack.engine.ir import Code, Value

_OPERATORS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "lt": operator.lt,
    "le": operator.le,
    "eq": Value.equals,
    "ne": Value.differs,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "select": Value.where,
}


class Lowering:
    """Called on a node, it emits the instructions that compute it and returns the result. A condition gives 1 or 0.

    `fetch` loads a node that is an input or is stored in memory, and returns None for one that must be computed.
    """

    def __init__(self, graph: Graph, code: Code, fetch: Callable[[int], Value | None]) -> None:
        self.graph, self.code, self.fetch = graph, code, fetch
        self._values: dict[int, Value] = {}

    def __call__(self, root: int) -> Value:
        # Depth first, so that each value is made just before its use and few are alive at once.
        values, pending = self._values, [(root, False)]
        while pending:
            node, ready = pending.pop()
            if node in values:
                continue
            operation, *operands = self.graph.nodes[node]
            if operation == "number":
                values[node] = self.code.real(operands[0])
            elif ready:
                x = [values[operand] for operand in operands]
                values[node] = _OPERATORS[operation](*x) if operation in _OPERATORS else elementary.apply(operation, *x)
            elif (fetched := self.fetch(node)) is not None:
                values[node] = fetched
            else:
                pending += [(node, True), *((operand, False) for operand in sorted(operands))]
        value = values[root]
        return value.where(1, 0) if value.type == self.code.mask else value
