"""Finds the switches: the times at which the equations jump because a condition or a floor in t changes.

Such a condition is evaluated at the `phase`, the time of the latest switch, in place of the present time. The equations
are then smooth up to the next switch, which is the first time at which one of them differs from its value at the phase.
"""

from __future__ import annotations

import math
from functools import reduce

from kermack.engine.calculus import derivatives
from kermack.engine.graph import COMPARISONS, LOGICAL, Graph


def held_at_phase(graph: Graph, roots: list[int]) -> list[int]:
    """The roots, with each condition and floor that depends on time alone evaluated at the phase."""
    steps = [node for node in _discrete(graph, roots) if graph.timed(node)]
    return graph.replaced(roots, dict(zip(steps, _at_phase(graph, steps), strict=True)))


def switched(graph: Graph, roots: list[int]) -> int | None:
    """The condition that a switch lies between the phase and the time. None if there are no switches."""
    steps = [node for node in _discrete(graph, roots) if graph.timed(node)]
    watched = [*_one_sided(graph, steps), *_turning_points(graph, steps), *_bumps(graph, roots)]
    return _any_differs(graph, watched, _at_phase(graph, watched))


def crossed(graph: Graph, conditions: list[int], size: int) -> int | None:
    """The condition that a comparison in `conditions` has changed since the step began. None if none can change."""
    watched = _one_sided(graph, [node for node in _discrete(graph, conditions) if graph.varies(node)])
    earlier = {graph.input("state", i): graph.input("previous", i) for i in range(size)}
    earlier[graph.input("time")] = graph.input("previous time")
    return _any_differs(graph, watched, graph.replaced(watched, earlier))


def _discrete(graph: Graph, roots: list[int]) -> list[int]:
    return [node for node in graph.needed(roots) if graph.nodes[node][0] in (*COMPARISONS, "floor")]


def _at_phase(graph: Graph, nodes: list[int]) -> list[int]:
    return graph.replaced(nodes, {graph.input("time"): graph.input("phase")})


def _one_sided(graph: Graph, nodes: list[int]) -> list[int]:
    """The nodes with each a == b or a != b replaced by a < b and a <= b, whose changes a step cannot miss."""
    watched = []
    for node in nodes:
        x = graph.operands(node)
        is_equality = graph.nodes[node][0] in ("eq", "ne")
        watched += [graph.apply("lt", *x), graph.apply("le", *x)] if is_equality else [node]
    return watched


def _turning_points(graph: Graph, steps: list[int]) -> list[int]:
    """Nodes that change where a condition's two sides stop approaching or parting, and at each quarter wave.

    Between such times each condition is monotone, so it cannot change and change back unseen.
    """
    waves = [
        node for node in graph.needed(steps) if graph.nodes[node][0] in ("sin", "cos", "tan") and graph.timed(node)
    ]
    quarters = [graph.apply("floor", graph.mul(graph.number(2 / math.pi), *graph.operands(wave))) for wave in waves]
    gaps = [reduce(graph.sub, graph.operands(step)) for step in steps]
    return quarters + _rising(graph, gaps)


def _bumps(graph: Graph, roots: list[int]) -> list[int]:
    """Conditions that change at the top of a bump such as exp(-(t - 50)^2), so that a long step cannot pass over it."""
    exponents = [graph.operands(node)[0] for node in graph.needed(roots) if graph.nodes[node][0] == "exp"]
    return _rising(graph, [node for node in exponents if graph.timed(node)])


def _rising(graph: Graph, nodes: list[int]) -> list[int]:
    slopes = derivatives(graph, nodes, {graph.input("time"): graph.one})
    return [graph.apply("lt", graph.zero, slope) for slope in slopes if graph.varies(slope)]


def _any_differs(graph: Graph, nodes: list[int], others: list[int]) -> int | None:
    def number(node: int) -> int:
        return graph.select(node, graph.one, graph.zero) if graph.nodes[node][0] in LOGICAL else node

    differences = [graph.apply("ne", number(a), number(b)) for a, b in zip(nodes, others, strict=True)]
    return reduce(lambda a, b: graph.apply("or", a, b), differences) if differences else None
