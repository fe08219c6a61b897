"""The largest margin in a homogeneous semidefinite program, by Clarabel. It only proposes."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kermack.algebra.work import spend
from kermack.model.evaluation import Array

Column = Mapping[Any, float]  # its keys name the equations

_MOST_ITERATIONS = 60
_TOLERANCE = 1e-11


class Cone(NamedTuple):
    """A positive semidefinite matrix, with the column that each entry (i, j), i <= j, and its mirror multiply."""

    size: int
    columns: Mapping[tuple[int, int], Column]


class Combination(NamedTuple):
    margin: float
    free: Array
    positive: Array
    matrices: list[Array]


def largest(column: Column) -> float:
    return max(map(abs, column.values()), default=0.0) or 1.0


def widest_margin(
    free: Sequence[Column], positive: Sequence[Column], cones: Sequence[Cone], margin: Column
) -> Combination | None:
    """Weights for which the columns add up to as large a multiple of `margin` as can be. Their mean size is 1."""
    import clarabel
    from scipy import sparse

    entries = [(cone, i, j) for cone in cones for j in range(cone.size) for i in range(j + 1)]
    columns = [margin, *free, *positive, *(cone.columns[i, j] for cone, i, j in entries)]
    start, count = 1 + len(free), len(columns)
    factors = [
        -1.0,
        *(1 / largest(c) for c in (*free, *positive)),
        *(1.0 if i == j else 0.5**0.5 for _, i, j in entries),
    ]
    equations = _independent(sparse_matrix(columns) @ sparse.diags(factors))
    sizes = [0.0] * start + [1 / len(positive)] * len(positive) + [(i == j) / len(cones) for _, i, j in entries]
    rows = equations.shape[0]
    spend(20_000 + 40 * equations.nnz + sum(cone.size**6 for cone in cones) / 40 + rows**2 * len(entries) / 200)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.max_iter = False, 1, _MOST_ITERATIONS
    settings.tol_feas = settings.tol_gap_abs = _TOLERANCE
    kinds = [clarabel.ZeroConeT(rows + 1), clarabel.NonnegativeConeT(len(positive))]
    kinds += [clarabel.PSDTriangleConeT(cone.size) for cone in cones]
    matrix = sparse.vstack([equations, [sizes], -sparse.identity(count, format="csr")[start:]]).tocsc()
    sides, costs = np.eye(1, matrix.shape[0], rows)[0], -np.eye(1, count)[0]
    try:
        solved = clarabel.DefaultSolver(
            sparse.csc_matrix((count, count)), costs, matrix, sides, kinds, settings
        ).solve()
    except BaseException as error:  # a failed factorisation is a Rust panic, which is no Exception
        if type(error).__name__ != "PanicException":
            raise
        return None
    x = np.array(solved.x) * np.abs(factors)
    if not (np.isfinite(x).all() and x[0] > 0):
        return None
    values, matrices = iter(x[start + len(positive) :]), [np.zeros((cone.size, cone.size)) for cone in cones]
    for found in matrices:
        for j, i in zip(*np.tril_indices(len(found)), strict=True):
            found[i, j] = found[j, i] = next(values)
    return Combination(x[0], x[1:start], x[start : start + len(positive)], matrices)


def sparse_matrix(columns: Sequence[Column]) -> Any:
    from scipy import sparse

    rows: dict[Hashable, int] = {}
    at = [
        (rows.setdefault(key, len(rows)), j, value) for j, column in enumerate(columns) for key, value in column.items()
    ]
    i, j, values = zip(*at, strict=True)
    return sparse.csr_matrix((values, (i, j)), shape=(len(rows), len(columns)))


def _independent(matrix: Any) -> Any:
    """The equations at unit scale, without those that follow from the others, which would stop the solver."""
    from scipy import sparse
    from scipy.linalg.lapack import dpstrf

    spend(matrix.shape[0] ** 3 / 3000)
    scaled = (sparse.diags(1 / abs(matrix).max(axis=1).toarray().ravel().clip(1e-300)) @ matrix).tocsr()
    _, order, rank, _ = dpstrf((scaled @ scaled.T).toarray(), tol=1e-14)
    return scaled[np.sort(order[:rank] - 1)]
