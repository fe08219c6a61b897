"""Proofs in symbols that a matrix is a non-singular M-matrix, so that its negative is stable."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations

from sympy import Add, Expr, ImmutableMatrix, Symbol

from kermack.algebra.matrices import irreducible_blocks, principal_minors
from kermack.theory.equilibria.local.evident import DiagonalBlock


@dataclass(frozen=True)
class Dominance:
    """A block with no positive entry off its diagonal, whose column sums or else leading minors are `positive`."""

    states: tuple[Symbol, ...]
    positive: tuple[Expr, ...]
    by_columns: bool


def m_matrix(
    whole: DiagonalBlock, sign: Callable[[Expr], int | None], plain: Callable[[Expr], Expr]
) -> tuple[Dominance, ...] | None:
    """The proof for each irreducible block of more than one compartment, or None. `plain` shortens a column's sum."""
    matrix = whole.matrix
    off_diagonal = (matrix[i, j] for i, j in permutations(range(matrix.rows), 2))
    if any(entry != 0 and sign(entry) not in (0, -1) for entry in off_diagonal):
        return None
    found = []
    for block in map(whole.part, irreducible_blocks(matrix)):
        if (proof := _dominance(block.states, block.matrix, sign, plain)) is None:
            return None
        found.append(proof)
    return tuple(proof for proof in found if len(proof.states) > 1)


def _dominance(
    states: tuple[Symbol, ...],
    matrix: ImmutableMatrix,
    sign: Callable[[Expr], int | None],
    plain: Callable[[Expr], Expr],
) -> Dominance | None:
    sums = [Add(*matrix.col(j)) for j in range(matrix.cols)]
    if all(sign(total) == 1 for total in sums):
        return Dominance(states, tuple(map(plain, sums)) if len(sums) > 1 else (), by_columns=True)
    minors = tuple(principal_minors(matrix, (range(k + 1) for k in range(matrix.rows))))
    return Dominance(states, minors, by_columns=False) if all(sign(minor) == 1 for minor in minors) else None
