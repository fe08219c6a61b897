"""The characteristic polynomial and the Routh-Hurwitz conditions in symbols."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from sympy import Dummy, Expr, Gt, ImmutableMatrix, Mul, Symbol
from sympy.core.relational import Relational

from kermack.algebra import limits
from kermack.algebra.hurwitz import hurwitz_determinant, hurwitz_orders
from kermack.algebra.matrices import characteristic, irreducible_blocks, rows_of
from kermack.algebra.polynomials import coefficients, factorization
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.tidy import tidy, tidy_ratio
from kermack.algebra.work import attempt
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.notation import gains_and_losses
from kermack.theory.equilibria.local.jacobians import general_jacobian
from kermack.theory.reproduction.shorthand import Shorthand, shorthand_of

Signs = tuple[int | None, int | None]  # proved inside the parameters' ranges: where R0 < 1, and where R0 > 1

OPEN: Signs = (None, None)

_LONGEST = 120  # terms of a quantity that is still worth printing
_MOST_STATES = 9


@dataclass(frozen=True)
class Quantity:
    """A coefficient or Hurwitz determinant, positive if stable. `expr` is None if it is too long to print."""

    expr: Expr | None
    signs: Signs
    number: Symbol | None = None  # of the one disease to which `signs` refer, if they do not refer to R0
    condition: Relational | None = None  # on the diseases' numbers, under which alone it is positive
    is_cut: bool = False  # the search for its sign reached the limit on work


@dataclass(frozen=True)
class Factor:
    """x^n + a_1 x^(n-1) + … + a_n, `count` times a factor of the characteristic polynomial."""

    coefficients: tuple[Quantity, ...]
    determinants: dict[int, Quantity]  # Hurwitz's, by order, as Liénard and Chipart need them
    count: int = 1

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return (*self.coefficients, *self.determinants.values())


@dataclass(frozen=True)
class Linearisation:
    """`jacobian` is in the compartments of `general_jacobian`, at a state in closed form."""

    jacobian: ImmutableMatrix
    factors: tuple[Factor, ...]

    def is_stable(self, *, above: bool) -> bool | None:
        """Stability for all parameters on that side of R0 = 1. False means unstable, and None that it is open."""
        signs = [q.signs[above] for factor in self.factors for q in factor.quantities]
        return False if -1 in signs else True if all(sign == 1 for sign in signs) else None


def linearised(model: Model, state: Mapping[Symbol, Expr], assumed: Mapping[Symbol, Expr]) -> Linearisation | None:
    """The linearisation at an equilibrium in closed form. None if the model is too large or not smooth there."""
    general, short = general_jacobian(model), shorthand_of(model)
    if len(general.states) > _MOST_STATES:
        return None
    written = general.matrix.applyfunc(lambda entry: model.expand(entry.xreplace(short.rates)).xreplace(assumed))
    try:
        matrix = written.applyfunc(lambda entry: substitute(entry, state))
    except KermackError:
        return None
    signs = {test: short.base.sign(test.lhs - test.rhs) for test in matrix.atoms(Relational)}
    if not all(signs.values()):
        return None
    matrix = matrix.xreplace({test: test.func(sign, 0) for test, sign in signs.items()})
    matrix = matrix.applyfunc(lambda entry: tidy(entry, short.base))
    ring = Ring(matrix, [Dummy("x")])
    merged: dict[tuple[str, ...], tuple[list[Ratio], int]] = {}  # polynomials have no hash, so by their text
    for block in irreducible_blocks(matrix):
        for monic in monic_factors(ring, matrix.extract(block, block)):
            key = tuple(f"{c.top}/{c.bottom}" for c in monic)
            merged[key] = monic, 1 + merged.get(key, (monic, 0))[1]
    ordered = sorted(merged.values(), key=lambda pair: len(pair[0]))
    return Linearisation(matrix, tuple(_factor(ring, monic, count, short) for monic, count in ordered))


def monic_factors(ring: Ring, matrix: ImmutableMatrix) -> list[list[Ratio]]:
    """a_1, …, a_n of each irreducible factor of the characteristic polynomial, in the ring's first generator."""
    whole = ring.constant(0)
    for coefficient in characteristic(rows_of(ring, matrix), ring.constant(1)):
        whole = whole * ring.ratio(ring.generators[0]) + coefficient
    found = []
    for factor, count in factorization(whole.top)[1]:
        *lower, lead = coefficients(factor, 0)
        found += [[Ratio.of(c, lead) for c in reversed(lower)]] * count if lower else []
    return sorted(found, key=len)


def _factor(ring: Ring, a: list[Ratio], count: int, short: Shorthand) -> Factor:
    def quantity(ratio: Ratio) -> Quantity:
        if len(ratio) > _LONGEST:
            return Quantity(None, short.signs(ring.expanded(ratio.top) / ring.expanded(ratio.bottom)))
        expr = tidy_ratio(ring, ratio, short.base)
        signs = short.signs(expr)
        is_wanted = len(short.numbers) > 1 and signs not in ((1, 1), (-1, -1))
        condition = attempt(limits.SHORTER_FORMULA, lambda: _condition(short, expr)) if is_wanted else None
        return Quantity(expr, signs, condition=condition)

    minors = {k: hurwitz_determinant(ring, [ring.constant(1), *a], k) for k in hurwitz_orders(len(a))}
    return Factor(tuple(map(quantity, a)), {k: quantity(minor) for k, minor in minors.items()}, count)


def _condition(short: Shorthand, expr: Expr) -> Relational | None:
    """R0A > R0B, if `expr` is a positive multiple of R0A - R0B, and likewise for any factor in the numbers alone."""
    form = short(expr)
    gap = next((f for f in Mul.make_args(form) if f.is_Add and f.free_symbols <= set(short.numbers)), None)
    if gap is None or not (sign := short.base.sign((form / gap).xreplace(short.rates))):
        return None
    return Gt(*gains_and_losses(sign * gap), evaluate=False)
