"""Derivatives and rounding-error bounds of an expression graph, each a small multiple of the graph in size."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from kermack.engine.graph import LOGICAL, Graph


def _arcsine_slope(g: Graph, x: int) -> int:
    return g.div(g.one, g.apply("sqrt", g.sub(g.one, g.mul(x, x))))


# The derivative of y = f(x), from x and y.
SLOPES: dict[str, Callable[[Graph, int, int], int]] = {
    "sqrt": lambda g, x, y: g.div(g.number(0.5), y),
    "exp": lambda g, x, y: y,
    "log": lambda g, x, y: g.div(g.one, x),
    "sin": lambda g, x, y: g.apply("cos", x),
    "cos": lambda g, x, y: g.apply("neg", g.apply("sin", x)),
    "tan": lambda g, x, y: g.add(g.one, g.mul(y, y)),
    "sinh": lambda g, x, y: g.apply("cosh", x),
    "cosh": lambda g, x, y: g.apply("sinh", x),
    "tanh": lambda g, x, y: g.sub(g.one, g.mul(y, y)),
    "asin": lambda g, x, y: _arcsine_slope(g, x),
    "acos": lambda g, x, y: g.apply("neg", _arcsine_slope(g, x)),
    "atan": lambda g, x, y: g.div(g.one, g.add(g.one, g.mul(x, x))),
}


def derivatives(graph: Graph, roots: list[int], seeds: Mapping[int, int]) -> list[int]:
    """Forward-mode differentiation: the directional derivative of each root. `seeds` maps inputs to theirs."""
    rates = dict(seeds)
    for node in graph.needed(roots):
        operation, operands = graph.nodes[node][0], graph.operands(node)
        moving = [rates.get(operand, graph.zero) for operand in operands]
        if operation not in LOGICAL and operation != "floor" and any(rate != graph.zero for rate in moving):
            rates[node] = chain_rule(graph, node, operands, moving)
    return [rates.get(root, graph.zero) for root in roots]


def chain_rule(g: Graph, node: int, x: tuple[int, ...], dx: list[int]) -> int:
    """The derivative of `node`, from its operands `x` and their derivatives `dx`."""
    match operation := g.nodes[node][0]:
        case "add":
            return g.add(*dx)
        case "sub":
            return g.sub(*dx)
        case "neg":
            return g.sub(g.zero, dx[0])
        case "mul":
            return g.add(g.mul(dx[0], x[1]), g.mul(x[0], dx[1]))
        case "div":
            return g.div(g.sub(dx[0], g.mul(node, dx[1])), x[1])
        case "select":
            return g.select(x[0], dx[1], dx[2])
        case "pow":
            by_base = g.mul(x[1], g.apply("pow", x[0], g.sub(x[1], g.one)))
            return g.add(_scaled(g, by_base, dx[0]), _scaled(g, _scaled(g, g.apply("log", x[0]), node), dx[1]))
    return _scaled(g, SLOPES[operation](g, x[0], node), dx[0])


def _scaled(graph: Graph, slope: int, rate: int) -> int:
    """slope*rate, and 0 where the rate is 0 even if the slope is infinite, as that of sqrt is at 0."""
    if rate in (graph.zero, graph.one):
        return graph.mul(slope, rate)
    return graph.select(graph.apply("eq", rate, graph.zero), graph.zero, graph.mul(slope, rate))


def magnitudes(graph: Graph, roots: list[int]) -> list[int]:
    """Each root with the terms of its sums made positive. Times the machine epsilon, it estimates the rounding."""
    sizes: dict[int, int] = {}
    for node in graph.needed(roots):
        operation, x = graph.nodes[node][0], graph.operands(node)
        if operation in LOGICAL:
            continue
        if not graph.varies(node) or operation not in ("add", "sub", "mul", "neg", "select"):
            sizes[node] = graph.apply("fabs", node)
        elif operation == "select":
            sizes[node] = graph.select(x[0], sizes[x[1]], sizes[x[2]])
        elif operation == "neg":
            sizes[node] = sizes[x[0]]
        else:
            sizes[node] = (graph.mul if operation == "mul" else graph.add)(sizes[x[0]], sizes[x[1]])
    return [sizes[root] for root in roots]
