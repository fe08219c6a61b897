"""What is known in symbols of a Jacobian's eigenvalues."""

from __future__ import annotations

from dataclasses import dataclass

from sympy import Dummy, Expr

from kermack.theory.equilibria.local.evident import DiagonalBlock, Evident
from kermack.theory.equilibria.local.m_matrices import Dominance
from kermack.theory.equilibria.local.routh_hurwitz import Factor

EIGENVALUE = Dummy("z")


@dataclass(frozen=True)
class BlockSpectrum:
    """The factors of a block's characteristic polynomial. There are none if they were left out for size."""

    block: DiagonalBlock
    factors: tuple[Factor, ...] = ()
    product: tuple[tuple[Expr, ...], Expr] | None = None  # that polynomial as a product over the diagonal, and the rest
    dominance: Dominance | None = None  # proves the block stable
    is_transmitting: bool = False

    @property
    def is_stable(self) -> bool:
        signs = [q.signs for factor in self.factors for q in factor.quantities]
        return self.dominance is not None or set(signs) == {(1, 1)}


@dataclass(frozen=True)
class Spectrum:
    evident: tuple[Evident, ...] = ()
    blocks: tuple[BlockSpectrum, ...] = ()

    @property
    def is_stable(self) -> bool:
        """Whether all eigenvalues are proved to have negative real parts."""
        return all(e.sign == -1 for e in self.evident) and all(block.is_stable for block in self.blocks)
