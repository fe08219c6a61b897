"""The exact range of a linear function on a polyhedron, by the simplex method with Bland's rule."""

from __future__ import annotations

from collections.abc import Sequence

from flint import fmpq, fmpq_mat

from kermack.algebra.work import spend

Row = Sequence[fmpq]  # (b, a_1, …, a_n) stands for b + a x


class Polyhedron:
    """The points x >= 0 at which no wall is negative. An empty one raises ValueError.

    >>> Polyhedron([[fmpq(1), fmpq(-1), fmpq(-2)]], 2).extent([fmpq(0), fmpq(1), fmpq(-1)])
    (-1/2, 1)
    """

    def __init__(self, walls: Sequence[Row], size: int) -> None:
        units = [[fmpq(i == j) for j in range(size + 1)] for i in range(size + 1)]
        # Each row writes 1, a coordinate or a wall in terms of 1 and the rows that vanish at the current vertex.
        self._table = fmpq_mat([*units, *map(list, walls)])
        self._tight = list(range(size + 1))
        while broken := next((i for i in range(self._table.nrows()) if self._table[i, 0] < 0), None):
            if not (ways := [j for j in range(1, size + 1) if self._table[broken, j] > 0]):
                raise ValueError("The polyhedron is empty.")
            self._pivot(broken, min(ways, key=self._tight.__getitem__))

    def extent(self, row: Row) -> tuple[fmpq | None, fmpq | None]:
        """The least and the greatest value. None is an infinite end."""
        highest = self.least([-entry for entry in row])
        return self.least(row), None if highest is None else -highest

    def least(self, row: Row) -> fmpq | None:
        """It ends with the function written as a constant plus non-negative multiples of walls, which is a proof."""
        count, size = self._table.nrows(), len(self._tight)
        weights = fmpq_mat(1, count, [*row, *[0] * (count - size)])
        while True:
            spend(10 + count * size / 4)
            table = self._table
            value, *slopes = (weights * table).entries()
            if not (ways := [j for j, slope in enumerate(slopes, 1) if slope < 0]):
                return value
            j = min(ways, key=self._tight.__getitem__)
            if not (stops := [(-table[i, 0] / table[i, j], i) for i in range(count) if table[i, j] < 0]):
                return None
            self._pivot(min(stops)[1], j)

    def _pivot(self, i: int, j: int) -> None:
        table, (count, size) = self._table, (self._table.nrows(), self._table.ncols())
        spend(20 + count * size)
        column = fmpq_mat(count, 1, [table[k, j] for k in range(count)])
        row = fmpq_mat(1, size, [(table[i, k] - int(k == j)) / table[i, j] for k in range(size)])
        self._table, self._tight[j] = table - column * row, i
