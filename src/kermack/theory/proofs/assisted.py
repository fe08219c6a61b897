"""A computer-assisted step of a proof, as data. A solver proposes its numbers, and `verifier.descent` checks them.

It is about named *quantities*: compartments, totals and other linear functions of the state, and *curves*, which are
smooth functions of one compartment. With a star for the equilibrium, u = q/q* for each quantity q, and
y = (q - q*)/scale for those that serve as coordinates. Throughout, g(z) = z - 1 - ln z.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from sympy import Expr, ImmutableMatrix, S, Symbol


@dataclass(frozen=True)
class Multiple:
    """A weight times a product of walls, given by their positions."""

    weight: Expr
    factors: tuple[int, ...]


@dataclass(frozen=True)
class Barrier:
    """W' <= -rate W for this linear function W, since the difference exceeds a sum of `products` of walls."""

    function: Expr
    rate: Expr
    products: tuple[Multiple, ...]


@dataclass(frozen=True)
class Narrowing:
    """The next polytope, on which no wall is negative. It holds the part of the last one behind the `barriers`."""

    barriers: tuple[Barrier, ...]
    walls: tuple[Expr, ...]


@dataclass(frozen=True)
class VolterraTerm:
    """The term weight g(u) of a Lyapunov function. `rate` is the quantity's derivative, written in the quantities."""

    weight: Expr
    quantity: Symbol
    rate: Expr


@dataclass(frozen=True)
class PowerTerm:
    """A term of a Lyapunov function: a weight times a product of coordinates, over a monomial in the u."""

    weight: Expr
    factors: tuple[int, ...]
    divisor: Expr = S.One


@dataclass(frozen=True)
class GapBound:
    """A multiple of a bound on g(p/q), where p and q are the monomials `top` and `bottom` in the u.

    It is g >= k (p - q)^2, or g <= k (p - q)^2 if it `is_upper`. With the coefficients of a linear function t(y) as a
    `tangent`, it is g >= 2 t (p - q) - t^2/k, which for no coefficients is g >= 0. The verifier works out k.
    Where the multiplier of V' clears 1/q, the first bound is the sharper g >= k (p - q)^2/q.
    """

    weight: Expr
    top: Expr
    bottom: Expr
    is_upper: bool = False
    tangent: tuple[Expr, ...] | None = None


@dataclass(frozen=True)
class SumOfSquares:
    """A product of `walls`, times the sum of (row y)^2 and of `weights` on what else is known not to be negative.

    The position after the last wall stands for the multiplier of V'.
    """

    walls: tuple[int, ...]
    rows: ImmutableMatrix
    weights: tuple[Expr, ...]


@dataclass(frozen=True)
class Descent:
    """V is the sum of the `logarithmic` terms and of the `powers`. It falls everywhere but at one equilibrium.

    `point` is near that equilibrium, and has the compartments of a subsystem that stands alone. Their rates have the
    common `denominator`, a monomial in the quantities. V' is multiplied by a multiple of that, the `multiplier`, to
    leave a polynomial. `scales` names the coordinates.
    """

    quantities: Mapping[Symbol, Expr]
    denominator: Expr
    point: Mapping[Symbol, Expr]
    narrowings: tuple[Narrowing, ...]
    multiplier: Expr
    scales: Mapping[Symbol, Expr]
    logarithmic: tuple[VolterraTerm, ...]
    powers: tuple[PowerTerm, ...]
    estimates: tuple[GapBound, ...]
    squares: tuple[SumOfSquares, ...]
