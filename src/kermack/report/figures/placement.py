"""Places the boxes of a diagram on a grid so that arrows are short, run left to right and seldom cross."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Sequence
from functools import cache

Cell = tuple[int, int]
Edge = tuple[int, int]
Link = tuple[int, int, bool]  # upstream box, downstream box, and whether the only arrow points back upstream

MAX_COLUMNS = 5


def place(count: int, edges: Sequence[Edge]) -> list[Cell]:
    """A (column, row) for each box. Parts that no arrow joins, such as hosts and vectors, stand one under another."""
    parts = [{box} for box in range(count)]
    for edge in edges:
        joined = [part for part in parts if not part.isdisjoint(edge)]
        parts = [*(part for part in parts if part not in joined), set().union(*joined)]
    if len(parts) > 4 or min(map(len, parts)) == 1:  # a row for each would waste the page
        return _placed(count, edges)
    cells: dict[int, Cell] = {}
    for part in sorted(map(sorted, parts)):
        top = max((y + 1 for _, y in cells.values()), default=0)
        own = [(part.index(a), part.index(b)) for a, b in edges if a in part]
        cells |= {box: (x, top + y) for box, (x, y) in zip(part, _placed(len(part), own), strict=True)}
    return [cells[box] for box in range(count)]


def _placed(count: int, edges: Sequence[Edge]) -> list[Cell]:
    """The cell of each box, by simulated annealing from a fixed seed. Earlier boxes are upstream."""
    links = [(a, b, (a, b) not in edges) for a, b in _forward(count, edges)]
    columns = min(count, MAX_COLUMNS if count < 21 else math.isqrt(count) + 2)
    cells = [(x, y) for y in range(min(count, -(-count // columns) + 2)) for x in range(columns)]
    generator = random.Random(0)
    rounds = 3 if count <= 16 else 1
    found = [_anneal(count, links, list(cells), generator) for _ in range(rounds)]
    best = min(found, key=lambda pair: pair[0])[1]
    xs, ys = (sorted(set(values)) for values in zip(*best, strict=True))
    return [(xs.index(x), ys.index(y)) for x, y in best]


def _forward(count: int, edges: Sequence[Edge]) -> list[Edge]:
    """The edges as an acyclic graph: each joined pair once, with the back edges of a depth-first search reversed."""
    finished: list[int] = []
    seen: set[int] = set()

    def visit(node: int) -> None:
        seen.add(node)
        for target in sorted(b for a, b in edges if a == node):
            if target not in seen:
                visit(target)
        finished.append(node)

    for node in range(count):
        if node not in seen:
            visit(node)
    return sorted({(a, b) if finished.index(a) > finished.index(b) else (b, a) for a, b in edges if a != b})


def _anneal(count: int, links: list[Link], cells: list[Cell], generator: random.Random) -> tuple[float, list[Cell]]:
    """The least cost found, and its layout. Box i is in `cells[i]`, and a move swaps a box's cell with any other."""
    steps = min(25 * count * count + 50, 2500)
    cost = _cost(cells[:count], links)
    best = cost, cells[:count]
    for step in range(steps):
        i, j = generator.randrange(count), generator.randrange(len(cells))
        cells[i], cells[j] = cells[j], cells[i]
        trial = _cost(cells[:count], links)
        if trial - cost <= -2.0 * 0.03 ** (step / steps) * math.log(1 - generator.random()):
            cost = trial
            best = min(best, (cost, cells[:count]))
        else:
            cells[i], cells[j] = cells[j], cells[i]
    return best


def _cost(cells: list[Cell], links: list[Link]) -> float:
    """The penalty of a layout for long, backward, blocked and crossing arrows, and for its size."""
    # A backward arrow within one row is drawn as an arc above it, so it blocks and crosses nothing.
    segments = [(cells[a], cells[b]) for a, b, back in links if not (back and cells[a][1] == cells[b][1])]
    taken = set(cells)
    cost = sum(_length(*segment) + 2.5 * len(passed_cells(*segment) & taken) for segment in segments)
    cost += 1.6 * (len(links) - len(segments))
    cost += 3 * sum(itertools.starmap(_cross, itertools.combinations(segments, 2)))
    xs, ys = zip(*cells, strict=True)
    # A wide diagram suits a page, and the boxes read in the model's order where nothing else decides.
    disorder = sum(a[::-1] > b[::-1] for a, b in itertools.pairwise(cells))
    return float(
        cost + 0.35 * (max(ys) - min(ys)) + 0.25 * (max(xs) - min(xs)) + 0.1 * disorder + 0.3 * (xs[0] - min(xs))
    )


@cache
def _length(a: Cell, b: Cell) -> float:
    dx, dy = b[0] - a[0], b[1] - a[1]
    return math.hypot(dx, dy) ** 1.5 + (0.9 if dx < 0 else 0.45 if dx == 0 else 0) + 0.1 * (dy < 0)


@cache
def passed_cells(a: Cell, b: Cell) -> frozenset[Cell]:
    """The other cells whose box a straight arrow from a to b would touch."""
    points = [(a[0] + (b[0] - a[0]) * k / 24, a[1] + (b[1] - a[1]) * k / 24) for k in range(25)]
    near = {(round(x), round(y)) for x, y in points if abs(x - round(x)) < 0.22 and abs(y - round(y)) < 0.22}
    return frozenset(near - {a, b})


@cache
def _cross(first: tuple[Cell, Cell], second: tuple[Cell, Cell]) -> bool:
    def side(a: Cell, b: Cell, p: Cell) -> int:
        return (b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0])

    return (
        side(*first, second[0]) * side(*first, second[1]) < 0 and side(*second, first[0]) * side(*second, first[1]) < 0
    )
