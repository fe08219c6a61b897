"""The characteristic polynomial and the Routh-Hurwitz conditions in symbols."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from sympy import Add, Dummy, Expr, ImmutableMatrix, Mul, Symbol
from sympy.core.relational import Relational

from kermack.algebra.hurwitz import hurwitz_determinant, hurwitz_orders
from kermack.algebra.matrices import characteristic, irreducible_blocks, jacobian, rows_of
from kermack.algebra.polynomials import coefficients, factorization
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.tidy import common_factor_out, tidy, tidy_ratio
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.theory.context import per_model
from kermack.theory.reproduction.shorthand import Shorthand, shorthand_of
from kermack.theory.structure.totals import conservation, reduced_field

Signs = tuple[int | None, int | None]  # proved inside the parameters' ranges: where R0 < 1, and where R0 > 1

_LONGEST = 120  # terms of a quantity that is still worth printing
_MOST_STATES = 9


@dataclass(frozen=True)
class Quantity:
    """Something that must be positive for stability. `expr` is None if it is too long to print."""

    expr: Expr | None
    signs: Signs


@dataclass(frozen=True)
class Factor:
    """x^n + a_1 x^(n-1) + … + a_n, `count` times a factor of the characteristic polynomial."""

    coefficients: tuple[Quantity, ...]
    determinants: dict[int, Quantity]  # Hurwitz's, by order, as Liénard and Chipart need them
    count: int = 1


@dataclass(frozen=True)
class Linearisation:
    jacobian: ImmutableMatrix
    factors: tuple[Factor, ...]

    def is_stable(self, *, above: bool) -> bool | None:
        """Stability for all parameters on that side of R0 = 1. False means unstable, and None that it is open."""
        signs = [
            q.signs[above] for factor in self.factors for q in (*factor.coefficients, *factor.determinants.values())
        ]
        return False if -1 in signs else True if all(sign == 1 for sign in signs) else None


@per_model
def general_jacobian(model: Model) -> ImmutableMatrix:
    """The Jacobian of the system on the level set, at any state."""
    rates = reduced_field(model, named=True)
    return jacobian(rates.values(), list(rates))


def named_jacobian(model: Model) -> ImmutableMatrix:
    """That Jacobian with the model's definitions, such as N and a force of infection, back under their names."""
    matrix, pivots = general_jacobian(model), conservation(model).pivots(named=True)
    known: dict[Expr, Expr] = {}
    for definition in (d for d in model.definitions if d.symbol in model.varying):
        body = model.expand(definition.expr).xreplace(pivots).xreplace(known)
        sums = [factor for factor in Mul.make_args(body) if factor.is_Add and factor.has(*model.states)]
        if len(sums) == 1:
            step = {sums[0]: definition.symbol * sums[0] / body}
            known, matrix = {**known, **step}, matrix.xreplace(step)
    return matrix.applyfunc(lambda entry: common_factor_out(Add.make_args(entry)))


def linearised(model: Model, state: Mapping[Symbol, Expr], assumed: Mapping[Symbol, Expr]) -> Linearisation | None:
    """The linearisation at an equilibrium in closed form. None if the model is too large or not smooth there."""
    if len(conservation(model).states) > _MOST_STATES:
        return None
    short = shorthand_of(model)
    try:
        matrix = general_jacobian(model).applyfunc(lambda entry: substitute(entry.xreplace(assumed), state))
    except KermackError:
        return None
    signs = {test: short.base.sign(test.lhs - test.rhs) for test in matrix.atoms(Relational)}
    if not all(signs.values()):
        return None
    matrix = matrix.xreplace({test: test.func(sign, 0) for test, sign in signs.items()})
    matrix = matrix.applyfunc(lambda entry: tidy(entry, short.base))
    x = Dummy("x")
    ring = Ring(matrix, [x])
    merged: dict[tuple[str, ...], tuple[list[Ratio], int]] = {}  # polynomials have no hash, so by their text
    for block in irreducible_blocks(matrix):
        a = characteristic(rows_of(ring, matrix.extract(block, block)), ring.constant(1))
        whole = ring.constant(0)
        for coefficient in a:
            whole = whole * ring.ratio(x) + coefficient
        for factor, count in factorization(whole.top)[1]:
            *lower, lead = coefficients(factor, 0)
            if monic := [Ratio.of(c, lead) for c in reversed(lower)]:
                key = tuple(f"{c.top}/{c.bottom}" for c in monic)
                merged[key] = monic, count + merged.get(key, (monic, 0))[1]
    ordered = sorted(merged.values(), key=lambda pair: len(pair[0]))
    return Linearisation(matrix, tuple(_factor(ring, monic, count, short) for monic, count in ordered))


def _factor(ring: Ring, a: list[Ratio], count: int, short: Shorthand) -> Factor:
    def quantity(ratio: Ratio) -> Quantity:
        if len(ratio) > _LONGEST:
            return Quantity(None, short.signs(ring.expanded(ratio.top) / ring.expanded(ratio.bottom)))
        expr = tidy_ratio(ring, ratio, short.base)
        return Quantity(expr, short.signs(expr))

    minors = {k: hurwitz_determinant(ring, [ring.constant(1), *a], k) for k in hurwitz_orders(len(a))}
    return Factor(tuple(map(quantity, a)), {k: quantity(minor) for k, minor in minors.items()}, count)
