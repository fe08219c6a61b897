"""The eigenvalues at an enclosed equilibrium in ball arithmetic, paired with claimed ones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from flint import acb, acb_mat, arb, arb_mat
from sympy import Expr, ImmutableMatrix, S, Symbol

from kermack.algebra.algebraic import Algebraic
from kermack.algebra.balls import BallEvaluator, Evaluator, Inconclusive, ball_sign, precision
from kermack.algebra.krawczyk import slopes_over
from kermack.algebra.matrices import characteristic, irreducible_blocks, jacobian
from kermack.algebra.work import spend
from kermack.formats.claims import ClaimedEigenvalue, ClaimedValue
from kermack.studies.check.enclosures import BITS, Enclosure
from kermack.studies.check.rounding import fits

_NEGLIGIBLE = 1e-9  # a part that is not written, relative to the other


@dataclass(frozen=True)
class EigenvaluePairing:
    """`missing` are claimed values that are proved to find no eigenvalue of their own."""

    eigenvalues: list[complex | float]
    missing: list[str]
    is_proved: bool


@dataclass(frozen=True)
class _Eigenvalue:
    ball: acb
    block: ImmutableMatrix  # on the Jacobian's diagonal
    neighbours: Sequence[acb]  # all the eigenvalues of that block


def paired(rates: Mapping[Symbol, Expr], e: Enclosure, claimed: Sequence[ClaimedEigenvalue]) -> EigenvaluePairing:
    """Raises Inconclusive if the eigenvalues cannot be enclosed."""
    with precision(BITS):
        true = sorted(_eigenvalues(rates, e), key=lambda z: (-float(z.ball.real), -float(z.ball.imag)))
        table = [[_fits(e, value, z) for z in true] for value in claimed]
    missing = _unpaired([[fit is not False for fit in row] for row in table])
    numbers = [complex(*(0 if part.contains(0) else float(part) for part in (z.ball.real, z.ball.imag))) for z in true]
    shown = [z if z.imag else z.real for z in numbers]
    return EigenvaluePairing(shown, [claimed[k].text for k in missing], not _unpaired(table))


def _eigenvalues(rates: Mapping[Symbol, Expr], e: Enclosure) -> Iterator[_Eigenvalue]:
    """Block by block, which parts most repeated eigenvalues."""
    if e.balls is None:
        raise Inconclusive
    box = dict.fromkeys(rates, arb(0)) | dict(e.balls)  # with counters at zero
    rows, matrix = slopes_over(rates, box).tolist(), jacobian(rates.values(), list(rates))
    for block in irreducible_blocks([[not entry.is_zero() for entry in row] for row in rows]):
        spend(100 + 30 * len(block) ** 3)
        try:
            balls = acb_mat(arb_mat([[rows[i][j] for j in block] for i in block])).eig(multiple=True)
        except ValueError:
            raise Inconclusive from None
        yield from (_Eigenvalue(ball, matrix.extract(block, block), balls) for ball in balls)


def _fits(e: Enclosure, claimed: ClaimedEigenvalue, z: _Eigenvalue) -> bool | None:
    def part_fits(value: ClaimedValue | None, part: arb, *, is_real: bool) -> bool | None:
        if value is None or (value.expr == 0 and not value.unit and not is_real):
            is_small = part.is_zero() or abs(part) < _NEGLIGIBLE * abs(z.ball) or _is_exactly(e, z, S.Zero)
            return (is_small or None) if part.contains(0) else False

        def side(end: Expr) -> int | None:
            with suppress(Inconclusive):
                return ball_sign(part - BallEvaluator(e.balls or {})(value.expr + end))
            return 0 if is_real and _is_exactly(e, z, value.expr + end) else None

        return fits(value, side)

    if not all(_is_real(e, part) for part in claimed.parts):
        return None
    both = part_fits(claimed.real, z.ball.real, is_real=True), part_fits(claimed.imaginary, z.ball.imag, is_real=False)
    return False if False in both else all(both) or None


def _is_real(e: Enclosure, formula: Expr) -> bool:
    """A formula in the compartments may hold the root of a negative number."""
    with suppress(Inconclusive):
        return bool(BallEvaluator(e.balls or {})(formula).is_finite())
    return False


def _is_exactly(e: Enclosure, z: _Eigenvalue, number: Expr) -> bool:
    """So it is if the number is a root of the block's polynomial as often as it lies in the block's balls."""
    if not e.exact:
        return False
    at = Evaluator(e.exact, next(iter(e.exact.values())).root.element, Algebraic.sign)
    with suppress(Inconclusive, ZeroDivisionError):
        near = acb(BallEvaluator(e.balls or {})(number))
        if z.ball.overlaps(near):
            shifted = z.block - number * ImmutableMatrix.eye(z.block.rows)
            a = characteristic([list(map(at, row)) for row in shifted.tolist()], at(S.One))
            return not any(a[-sum(ball.overlaps(near) for ball in z.neighbours) :])
    return False


def _unpaired(table: Sequence[Sequence[bool | None]]) -> list[int]:
    """The rows that a largest matching with the columns leaves out, by augmenting paths."""
    partner: dict[int, int] = {}

    def pair(row: int, seen: set[int]) -> bool:
        for column, is_edge in enumerate(table[row]):
            if is_edge and column not in seen:
                seen.add(column)
                if column not in partner or pair(partner[column], seen):
                    partner[column] = row
                    return True
        return False

    return [row for row in range(len(table)) if not pair(row, set())]
