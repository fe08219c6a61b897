"""Expressions as one numbered graph, in which equal subexpressions are computed once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

COMPARISONS = frozenset({"lt", "le", "eq", "ne"})
LOGICAL = COMPARISONS | {"and", "or", "not"}
_LEAVES = frozenset({"number", "input"})


# What each kind of input changes with, as a bit: 1 the run, 2 time, 4 the state, 8 the order of a Taylor coefficient.
# A node's entry in `Graph.depends` is the union of its inputs' bits.
_INPUTS = {"value": 1, "phase": 1, "time": 2, "state": 4, "direction": 4, "previous": 4, "previous time": 4}
_INPUTS |= {"row": 4}  # of the tile, by its number
_INPUTS |= dict.fromkeys(("coefficient", "sum", "table"), 8)


class Graph:
    """A list of nodes (operation, *operands), each known by its position. Operands precede the nodes that use them."""

    def __init__(self) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self.depends: list[int] = []
        self._numbers: dict[tuple[Any, ...], int] = {}
        self.zero, self.one = self.number(0), self.number(1)

    def number(self, value: float) -> int:
        return self._intern(("number", float(value)), 0)

    def input(self, kind: str, index: int = 0) -> int:
        return self._intern(("input", kind, index), _INPUTS[kind])

    def apply(self, operation: str, *operands: int) -> int:
        depends = 0
        for operand in operands:
            depends |= self.depends[operand]
        return self._intern((operation, *operands), depends)

    def _intern(self, node: tuple[Any, ...], depends: int) -> int:
        found = self._numbers.setdefault(node, len(self.nodes))
        if found == len(self.nodes):
            self.nodes.append(node)
            self.depends.append(depends)
        return found

    def add(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return b if a == self.zero else a
        return self.apply("add", min(a, b), max(a, b))

    def sub(self, a: int, b: int) -> int:
        if b == self.zero:
            return a
        return self.apply("neg", b) if a == self.zero else self.apply("sub", a, b)

    def mul(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return self.zero
        if self.one in (a, b):
            return b if a == self.one else a
        return self.apply("mul", min(a, b), max(a, b))

    def div(self, a: int, b: int) -> int:
        if self.nodes[a][0] == self.nodes[b][0] == "number" and b != self.zero:
            return self.number(self.nodes[a][1] / self.nodes[b][1])
        return a if b == self.one else self.apply("div", a, b)

    def select(self, condition: int, a: int, b: int) -> int:
        return a if a == b else self.apply("select", condition, a, b)

    def varies(self, node: int) -> bool:
        """Whether a node changes within a step."""
        return self.depends[node] > 1

    def timed(self, node: int) -> bool:
        """Whether a node changes with time and not with the state."""
        return self.depends[node] >> 1 == 1

    def by_order(self, node: int) -> bool:
        """Whether a node depends on the order k of the Taylor coefficient that is being computed."""
        return self.depends[node] >= 8

    def operands(self, node: int) -> tuple[int, ...]:
        return () if self.nodes[node][0] in _LEAVES else self.nodes[node][1:]

    def needed(self, roots: Iterable[int]) -> list[int]:
        """The roots and all that they are computed from, operands first."""
        found, pending = set(), list(roots)
        while pending:
            if (node := pending.pop()) not in found:
                found.add(node)
                pending += self.operands(node)
        return sorted(found)

    def replaced(self, roots: list[int], replacements: Mapping[int, int]) -> list[int]:
        """The roots, rebuilt with each key of `replacements` replaced by its value."""
        new = dict(replacements)
        for node in self.needed(roots) if new else ():
            operands = self.operands(node)
            if node not in new and any(operand in new for operand in operands):
                new[node] = self.apply(self.nodes[node][0], *(new.get(operand, operand) for operand in operands))
        return [new.get(root, root) for root in roots]
