"""Matrices of balls, and bounds on the spectral radius of one that is known to have no negative entry."""

from __future__ import annotations

from flint import arb, arb_mat
from sympy import ImmutableMatrix

from kermack.algebra.balls import BallEvaluator

_SQUARINGS = 12


def ball_matrix(at: BallEvaluator, matrix: ImmutableMatrix) -> arb_mat:
    return arb_mat(*matrix.shape, [at(entry) for entry in matrix.flat()])


def identity(size: int) -> arb_mat:
    return arb_mat(size, size, [int(i == j) for i in range(size) for j in range(size)])


def perron_bounds(matrix: arb_mat) -> tuple[arb, arb]:
    """For any v > 0, the radius lies between the least and the largest entry of M v/v (Collatz and Wielandt).

    >>> [round(float(end), 9) for end in perron_bounds(arb_mat([[1, 2], [3, 2]]))]
    [4.0, 4.0]
    """
    size, power = matrix.nrows(), matrix.mid()
    for _ in range(_SQUARINGS):
        power = (power * power / sum(map(abs, power.entries())) ** 2).mid()
    sums = [abs(sum(row)) for row in power.tolist()]
    vector = [(x / sum(sums) + arb(2) ** -60).mid() for x in sums]
    ratios = [y / x for y, x in zip((matrix * arb_mat(size, 1, vector)).entries(), vector, strict=True)]
    if not all(x > 0 for x in vector) or not all(ratio.is_finite() for ratio in ratios):
        return arb(0), arb.pos_inf()
    return min(ratio.lower() for ratio in ratios), max(ratio.upper() for ratio in ratios)
