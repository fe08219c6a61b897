"""The compiled loop over k that computes the Taylor coefficients of order 2 and above, by the recurrence of `series`.

Every series has one row for each order, as a compartment's has, so one pointer and fixed offsets reach order k in all.
"""

from __future__ import annotations

from collections.abc import Callable

from kermack.engine.graph import Graph
from kermack.engine.ir import BIT, Memory, Value
from kermack.engine.layout import RECORD
from kermack.engine.lowering import Lowering
from kermack.engine.series import ORDER, TABLES, Expansion

_SUMS_AT_ONCE = 12  # as many as the registers hold


def write_orders(
    graph: Graph, expansion: Expansion, first: Memory, fetch: Callable[[int], Value], reserve: Callable[[int], int]
) -> dict[int, tuple[float, ...]]:
    """Emits the loop. Returns the constant tables that it reads, by offset, for the caller to put in memory.

    Offsets count from `first`, the first compartment's coefficient of order 1. `fetch` loads a node that is the same
    for every order, and `reserve` allots memory for a node's series and returns its offset.
    """
    tables = {}

    def offset(node: int) -> int:
        match graph.nodes[node]:
            case ("input", "coefficient", index):
                return RECORD * index
            case ("input", "table", index):
                tables[reserve(node)] = TABLES[index]
        return reserve(node)

    def load(node: int) -> Value | None:
        match graph.nodes[node]:
            case ("input", "sum", index):
                return sums[index]
            case ("input", "coefficient" | "table", _):
                return current[offset(node)]
        return None if graph.by_order(node) else fetch(node)

    with first.code.walk(first, first + (ORDER - 1), 1) as current:
        sums = _brackets(first, current, [(offset(a), offset(b)) for a, b in expansion.sums])
        lower = Lowering(graph, first.code, load)
        for node in dict.fromkeys(node for pair in expansion.sums for node in pair):
            if graph.nodes[node][:2] not in (("input", "coefficient"), ("input", "table")):
                current[offset(node)] = lower(node)
        for i, node in enumerate(expansion.following):
            current[RECORD * i + 1] = lower(node)
    return tables


def _brackets(first: Memory, current: Memory, pairs: list[tuple[int, int]]) -> list[Value]:
    """The sum a_1 b_(k-1) + ... + a_(k-1) b_1 for each pair of series, given by offset. `current` is at order k."""
    code, found = first.code, []
    for start in range(0, len(pairs), _SUMS_AT_ONCE):
        some = pairs[start : start + _SUMS_AT_ONCE]
        totals = [code.variable(code.real(0)) for _ in some]
        rising, falling = code.variable(first.pointer), code.variable(current.pointer)
        with code.loop() as continue_if:
            low, high = Memory(rising[0], code.vector), Memory(falling[0], code.vector) + -1
            continue_if(code.emit(BIT, f"icmp ne {low.pointer}, {current.pointer.name}"))
            for total, (a, b) in zip(totals, some, strict=True):
                total[0] += low[a] * high[b]
            rising[0], falling[0] = (low + 1).pointer, high.pointer
        found += [total[0] for total in totals]
    return found
