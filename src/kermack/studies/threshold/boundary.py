"""The curve R0 = 1 in the plane of two parameters, by marching squares with each point refined to a root."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from sympy import Expr, Symbol

from kermack.model.errors import KermackError
from kermack.model.evaluation import Array, Rows, numpy_function
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.numerics.brackets import sign_changes
from kermack.numerics.scanning import JUMP
from kermack.studies.result import Result
from kermack.studies.threshold.critical_values import range_notices
from kermack.studies.threshold.equation import equation
from kermack.studies.threshold.search_ranges import MOST_CYCLES, R0Function, SearchRange
from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.reproduction.r0 import r0_of

Node = tuple[int, int]
Edge = tuple[Node, Node]
_REACH = 4  # times its value, for a parameter whose range has no end


@dataclass(frozen=True, eq=False, repr=False)
class Boundary(Result):
    """Each of `curves` has a row for each of its points, on which R0 = 1, and a column for each parameter.

    `formula` gives the parameter `solved_for` on all of them. `numbers` is R0 on the grid of the two `axes`.
    """

    model: Model
    spans: tuple[SearchRange, SearchRange]
    r0: Reproduction
    axes: tuple[Array, Array]
    numbers: Array
    curves: tuple[Array, ...]
    solved_for: Symbol | None = None
    formula: Expr | None = None
    levels: dict[Symbol, Expr] = field(default_factory=dict)
    is_discrete: bool = False  # only periods that fit the model's others were tried
    notices: tuple[Message, ...] = ()

    def __repr__(self) -> str:
        return f"<Boundary of {self.model.name!r} in {self.spans[0].symbol} and {self.spans[1].symbol}>"


def boundary(model: Model, across: SearchRange, up: SearchRange) -> Boundary:
    numbers, notices = R0Function(model, [across, up]), (*range_notices(model, across), *range_notices(model, up))
    across, up = (SearchRange(s.symbol, *s.finite(_REACH), s.scale, s.is_open) for s in (across, up))
    fitting = [numbers.fitting(span) for span in (across, up)]
    discrete = [values is not None for values in fitting]
    if all(discrete) or any(values is not None and len(values) < 2 for values in fitting):
        cause = f"There is no plane to draw: R0 needs periods that fit within {MOST_CYCLES} cycles of each."
        raise KermackError(cause, hint="Vary one period at most, over a range that holds several that fit.")
    xs, ys = (_axis(span, numbers) if f is None else f for span, f in zip((across, up), fitting, strict=True))
    points = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1)
    grid = numbers(points).reshape(len(xs), len(ys))
    curves = _curves(numbers, points, grid, discrete)
    result = Boundary(model, (across, up), r0_of(model), (xs, ys), grid, curves, is_discrete=any(discrete))
    return _with_formula(replace(result, notices=notices), numbers)


def _axis(span: SearchRange, numbers: R0Function) -> Array:
    """The grid along one parameter. An end at 0 is only approached, as a period or a rate of 0 may have no R0."""
    values = np.linspace(span.low, span.high, 15 if numbers.is_costly else 81)
    return np.append(span.high / 1000, values[1:]) if span.is_open and span.low == 0 else values


def _curves(numbers: R0Function, points: Array, grid: Array, is_discrete: list[bool]) -> tuple[Array, ...]:
    chains = _chains(_links(grid))
    edges = list({edge for chain in chains for edge in chain if not is_discrete[edge[0][0] == edge[1][0]]})
    if not edges:
        return ()
    first, second = (np.array([points[edge[k]] for edge in edges]) for k in (0, 1))
    heights = np.array([[grid[edge[k]] - 1 for edge in edges] for k in (0, 1)])

    def gap(share: Array, rows: Rows) -> Array:
        return numbers(first[rows] + share[:, None] * (second - first)[rows]) - 1

    shares, sizes = sign_changes(gap, np.outer([0, 1], np.ones(len(edges))), heights, rtol=1e-8)
    found = first + shares[:, None] * (second - first)
    roots = {edge: point for edge, point, size in zip(edges, found, sizes, strict=True) if size < JUMP}
    curves = (np.array([roots[edge] for edge in chain if edge in roots]) for chain in chains)
    return tuple(c if c[0, 0] <= c[-1, 0] else c[::-1] for c in curves if len(c))


def _links(grid: Array) -> dict[Edge, list[Edge]]:
    """For each edge of the grid that the curve crosses, those that it crosses next."""
    links: dict[Edge, list[Edge]] = {}
    above, corners = grid > 1, np.array([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]])
    for i, j in np.argwhere((corners > 1).any(axis=0) & (corners <= 1).any(axis=0)).tolist():
        a, b, c, d = (i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)
        sides = ((a, b), (b, c), (d, c), (a, d))
        crossed = [(p, q) for p, q in sides if above[p] != above[q] and not np.isnan(grid[p] + grid[q])]
        if len(crossed) == 4 and (corners[:, i, j].mean() > 1) != above[a]:  # a saddle: its centre decides
            crossed = crossed[1:] + crossed[:1]
        for one, other in zip(crossed[::2], crossed[1::2], strict=False):
            links.setdefault(one, []).append(other)
            links.setdefault(other, []).append(one)
    return links


def _chains(links: dict[Edge, list[Edge]]) -> list[list[Edge]]:
    """The edges that each curve crosses, in order: open curves from one of their ends, and then closed ones."""
    chains = []
    for start in sorted(links, key=lambda edge: len(links[edge])):
        chain = [start]
        while links[chain[-1]]:
            following = links[chain[-1]].pop()
            links[following].remove(chain[-1])
            chain.append(following)
        if len(chain) > 1:
            chains.append(chain)
    return chains


def _with_formula(result: Boundary, numbers: R0Function) -> Boundary:
    """A solution for the vertical parameter, or else the horizontal one, that passes through every point."""
    if not result.curves or result.is_discrete:
        return result
    points = np.vstack(result.curves)
    for k in (1, 0):
        solved, other = result.spans[k], result.spans[1 - k]
        if (known := equation(numbers.model, solved.symbol)) is None:
            continue
        values = {name: known.domain.value(name) for name in known.domain.values} | {other.symbol: points[:, 1 - k]}
        moving = {name: level for name, level in known.levels.items() if level.has(other.symbol)}
        for formula in (solution.xreplace(moving) for solution in known.solutions):
            if (abs(numpy_function(formula)(values) - points[:, k]) < 1e-6 * (solved.high - solved.low)).all():
                levels = {name: level for name, level in known.levels.items() if formula.has(name)}
                return replace(result, solved_for=solved.symbol, formula=formula, levels=levels)
    return result
