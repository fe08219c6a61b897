"""Linear algebra over Q and over rational functions."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from operator import add
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sympy import Add, Expr, ImmutableMatrix, Mul, S, Symbol

from kermack.algebra.algebraic import Algebraic
from kermack.algebra.rational import Ratio, Ring, is_zero
from kermack.algebra.work import spend

RatioRows = list[list[Ratio]]
Number = TypeVar("Number", Ratio, Algebraic)
Node = TypeVar("Node", bound=Hashable)
Column = TypeVar("Column")


def derivative(expr: Expr, x: Symbol) -> Expr:
    """d expr/dx, with products left as they are. It is several times as fast as SymPy's on sums and products."""
    spend(3 + 12 * len(expr.args))
    if not expr.args:
        return S.One if expr == x else S.Zero
    if not (expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Number)):
        return expr.diff(x) if expr.has(x) else S.Zero
    inner = [derivative(arg, x) for arg in expr.args]
    if expr.is_Add:
        return Add(*inner)
    if expr.is_Pow:
        return inner[0] if inner[0] == 0 else Mul(expr.exp, expr.base ** (expr.exp - 1), inner[0])
    return Add(*(Mul(*expr.args[:k], d, *expr.args[k + 1 :]) for k, d in enumerate(inner) if d != 0))


def jacobian(rates: Iterable[Expr], states: Sequence[Symbol]) -> ImmutableMatrix:
    rows = [[derivative(rate, x) for x in states] for rate in rates]
    return ImmutableMatrix(len(rows), len(states), [entry for row in rows for entry in row])


def rows_of(ring: Ring, matrix: ImmutableMatrix) -> RatioRows:
    return [[ring.ratio(entry) for entry in row] for row in matrix.tolist()]


def characteristic(rows: Sequence[Sequence[Number]], one: Number) -> list[Number]:
    """1, a_1, …, a_n with det(x I - A) = x^n + a_1 x^(n-1) + … + a_n, by Berkowitz's method, which never divides."""

    def dot(left: Iterable[Number], right: Iterable[Number]) -> Number:
        return reduce(add, (a * b for a, b in zip(left, right, strict=False) if a and b), one - one)

    result = [one]
    for k in range(len(rows)):
        column = [row[k] for row in rows[:k]]
        toeplitz = [one, -rows[k][k]]
        for _ in range(k):
            toeplitz.append(-dot(rows[k], column))
            column = [dot(row, column) for row in rows[:k]]
        result = [dot(toeplitz[i::-1], result) for i in range(k + 2)]
    return result


def determinant(ring: Ring, rows: RatioRows) -> Ratio:
    last = characteristic(rows, ring.constant(1))[-1]
    return -last if len(rows) % 2 else last


def inverse(ring: Ring, rows: RatioRows) -> RatioRows:
    size = len(rows)
    return left_quotient(rows, [[ring.constant(int(i == j)) for j in range(size)] for i in range(size)])


def left_quotient(rows: RatioRows, sides: RatioRows) -> RatioRows:
    """X with A X = B, by Gauss-Jordan elimination. A singular A raises ZeroDivisionError."""
    size, work = len(rows), [[*row, *side] for row, side in zip(rows, sides, strict=True)]
    for k in range(size):
        pivot = k if work[k][k] else next((i for i in range(k, size) if work[i][k]), k)
        work[k], work[pivot] = work[pivot], work[k]
        scale = work[k][k] ** -1
        work[k] = [entry * scale for entry in work[k]]
        for i, row in enumerate(work):
            if i != k and row[k]:
                work[i] = [a - row[k] * b if b else a for a, b in zip(row, work[k], strict=True)]
    return [row[size:] for row in work]


def null_space(rows: Iterable[Mapping[int, Fraction]], size: int) -> dict[int, dict[int, Fraction]]:
    """A basis of the vectors that sparse `rows` send to zero, keyed by the one entry that each has to itself.

    That entry is 1, and it is the last one possible.
    """
    reduced: dict[int, dict[int, Fraction]] = {}
    for given in rows:
        row = {j: value for j, value in given.items() if value}
        while row and (lead := min(row)) in reduced:
            row = _minus(row, row[lead], reduced[lead])
        if row:
            reduced[lead] = {j: value / row[lead] for j, value in row.items()}
    basis = {j: {j: Fraction(1)} for j in range(size) if j not in reduced}
    for lead in sorted(reduced, reverse=True):
        for j in [j for j in reduced[lead] if j != lead and j in reduced]:
            reduced[lead] = _minus(reduced[lead], reduced[lead][j], reduced[j])
        for j in reduced[lead].keys() - {lead}:
            basis[j][lead] = -reduced[lead][j]
    return basis


def _minus(row: dict[int, Fraction], scale: Fraction, other: dict[int, Fraction]) -> dict[int, Fraction]:
    return {j: value for j in row.keys() | other.keys() if (value := row.get(j, 0) - scale * other.get(j, 0))}


def reachable(edges: Mapping[Node, Iterable[Node]], starts: Sequence[Node]) -> set[Node]:
    """The nodes that a path of any length, zero included, leads to from `starts`."""
    found, frontier = set(starts), list(starts)
    while frontier:
        new = set(edges.get(frontier.pop(), ())) - found
        found |= new
        frontier += new
    return found


def components(nodes: Iterable[Node], links: Iterable[tuple[Node, Node]]) -> list[list[Node]]:
    """The connected components of an undirected graph. They and their members are in the order of `nodes`."""
    edges: dict[Node, set[Node]] = {node: set() for node in nodes}
    for a, b in links:
        edges[a].add(b)
        edges[b].add(a)
    first: dict[Node, Node] = {}
    found: dict[Node, list[Node]] = {}
    for node in edges:
        if node not in first:
            first |= dict.fromkeys(reachable(edges, [node]), node)
        found.setdefault(first[node], []).append(node)
    return list(found.values())


def principal_minors(matrix: ImmutableMatrix, subsets: Iterable[Sequence[int]]) -> Iterator[Expr]:
    """The determinant of the rows and columns in each subset, factored."""
    ring = Ring(matrix)
    return (ring.factored(determinant(ring, rows_of(ring, matrix.extract(list(s), list(s))))) for s in subsets)


def irreducible_blocks(matrix: ArrayLike) -> list[list[int]]:
    """The index sets of the diagonal blocks of the block-triangular form. Entries are numbers, formulas or truths."""
    present = np.asarray(matrix) != 0
    forward, backward = ({i: np.flatnonzero(row).tolist() for i, row in enumerate(m)} for m in (present, present.T))
    blocks: list[list[int]] = []
    placed: set[int] = set()
    for i in range(len(present)):
        if i not in placed:
            blocks.append(sorted(reachable(forward, [i]) & reachable(backward, [i])))
            placed.update(blocks[-1])
    return blocks


def proportional_rows(rows: Mapping[Node, Mapping[Column, Expr]]) -> list[list[Node]]:
    """The rows in groups that are multiples of one another. Each row has only its entries that are not zero."""

    def are_alike(a: Mapping[Column, Expr], b: Mapping[Column, Expr]) -> bool:
        if a.keys() != b.keys():
            return False
        first, *others = a
        return all(is_zero(a[k] * b[first] - b[k] * a[first]) for k in others)

    groups: list[list[Node]] = []
    for key, row in rows.items():
        if group := next((group for group in groups if are_alike(rows[group[0]], row)), None):
            group.append(key)
        else:
            groups.append([key])
    return groups
