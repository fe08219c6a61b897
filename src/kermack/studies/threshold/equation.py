"""R0 = 1 as an equation in one parameter.

For an autonomous model it is det(V - F) = 0, which is free of roots and exists where R0 itself has no formula. It also
holds where a smaller eigenvalue of F V^-1 is 1, so each solution must be checked against R0.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from flint import fmpq_poly
from sympy import Add, Dummy, Expr, ImmutableMatrix, S, Symbol, exp, log, ordered, sqrt

from kermack.algebra import limits
from kermack.algebra.algebraic import real_roots
from kermack.algebra.domain import Domain
from kermack.algebra.matrices import characteristic, irreducible_blocks, rows_of
from kermack.algebra.polynomials import Poly, coefficients, factors
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.tidy import shortest, size
from kermack.algebra.work import attempt
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.theory.dynamics.kinds import dynamics_of, opening
from kermack.theory.reproduction.periodic.disease_free_orbit import tidied
from kermack.theory.reproduction.periodic.scalar_r0 import closed_number
from kermack.theory.reproduction.r0 import r0_of

_MOST_TERMS = 600
_LONGEST_OPENED = 20


@dataclass(frozen=True)
class Equation:
    """One of `sides` is zero wherever R0 = 1, while the disease-free state keeps its formula."""

    symbol: Symbol
    sides: tuple[Expr, ...]
    levels: dict[Symbol, Expr]  # what further symbols stand for
    domain: Domain

    @cached_property
    def solutions(self) -> list[Expr]:
        """The solutions as formulas in the other parameters, from the factors of degree one or two."""
        whole = attempt(limits.THRESHOLD_FORMULA, lambda: [x for side in self.sides for x in self._in_blocks(side)])
        # Multiplying out finds factors and cancellations, but it scatters the exponentials of a periodic model.
        sides = [side for side in self.sides if not (whole and side.has(exp) and size(side) > _LONGEST_OPENED)]
        opened = attempt(limits.THRESHOLD_FORMULA, lambda: [x for side in sides for x in self._solved(side)]) or []
        found: dict[object, Expr] = {}
        for x in (*opened, *(whole or ())):
            key = x if math.isnan(value := self.domain.value(x)) else f"{value + 0.0:.9g}"
            found[key] = shortest(found.get(key, x), x)
        return list(found.values())

    @cached_property
    def roots(self) -> list[float] | None:
        """All real roots at the model's values, isolated exactly. None unless the equation is then a polynomial."""
        values = {name: value for name, value in self.domain.values.items() if name != self.symbol}

        def isolated() -> list[float] | None:
            sides = [substitute(side.xreplace(self.levels), values) for side in self.sides]
            ring = Ring(sides, first=[self.symbol])
            tops = [ring.ratio(side).top for side in sides]
            if len(ring.generators) > 1 or any(top.is_zero() for top in tops):
                return None
            polynomials = (fmpq_poly([sum(c.coeffs()) for c in coefficients(top, 0)]) for top in tops)
            return sorted({float(root.value) for p in polynomials for root in real_roots(p)})

        try:
            return attempt(limits.THRESHOLD_FORMULA, isolated)
        except (KermackError, ZeroDivisionError):
            return None

    def solution_at(self, value: float) -> Expr | None:
        """The solution that has this value at the model's values."""
        gaps = ((x, abs(self.domain.value(x) - value)) for x in self.solutions)
        return next((x for x, gap in gaps if gap <= 1e-7 * abs(value) + 1e-13), None)

    def _in_blocks(self, side: Expr) -> Iterator[Expr]:
        """The solutions of side = 0, with each part that is free of the parameter kept whole, as it was written."""
        names: dict[Expr, Symbol] = {}

        def named(part: Expr) -> Expr:
            if not part.args:
                return part
            sign = -1 if self.domain.value(part) < 0 else 1
            return sign * names.setdefault(sign * part, Dummy(f"block{len(names)}"))

        def blocked(expr: Expr) -> Expr:
            if not expr.has(self.symbol):
                return named(expr)
            if expr.is_Add or expr.is_Mul:
                constant, rest = expr.as_independent(self.symbol, as_Add=expr.is_Add)
                return expr.func(named(constant), *map(blocked, expr.func.make_args(rest)))
            return expr.func(*map(blocked, expr.args)) if expr.is_Pow or isinstance(expr, exp | log) else expr

        plain = blocked(side)
        domain = self.domain.with_values({name: S(self.domain.value(part)) for part, name in names.items()})
        back = {name: part for part, name in names.items()}
        return (x.xreplace(back) for x in replace(self, domain=domain)._solved(plain))

    def _solved(self, side: Expr) -> Iterator[Expr]:
        """The solutions of side = 0, which is rational in the parameter or in one exponential or logarithm of it."""
        unknown = Dummy("u")
        inner = [part for part in side.atoms(exp, log) if part.has(self.symbol)]
        if len(inner) == 1 and not (outer := side.xreplace({inner[0]: unknown})).has(self.symbol):
            inverse = log if isinstance(inner[0], exp) else exp
            for level in self._in(outer, unknown):
                yield from self._in(inner[0].args[0] - inverse(level), self.symbol)
        else:
            yield from self._in(side, self.symbol)

    def _in(self, side: Expr, unknown: Symbol) -> Iterator[Expr]:
        # A ring orders its generators by name, so the stand-ins are numbered in an order that no hash decides.
        names = {part: Dummy(f"e{k}") for k, part in enumerate(ordered(side.atoms(exp))) if not part.has(unknown)}
        back = {name: part for part, name in names.items()}
        ring = Ring([plain := side.xreplace(names)], first=[unknown])
        top = ring.ratio(plain).top
        if any(g.has(unknown) for g in ring.generators[1:]) or top.is_zero() or len(top) > _MOST_TERMS:
            return

        def quotient(above: Poly, below: Poly) -> Expr:
            return ring.factored(Ratio.of(above, below)).xreplace(back)

        for c in (coefficients(factor, 0) for factor in factors(top)):
            if len(c) == 2 and not c[0].is_zero():
                yield self._neatest(quotient(-c[0], c[1]))
            elif len(c) == 3:
                middle = tidied(quotient(-c[1], 2 * c[2]), self.domain)
                spread = sqrt(tidied(quotient(c[1] ** 2 - 4 * c[0] * c[2], 4 * c[2] ** 2), self.domain))
                yield from (middle + spread, middle - spread)

    def _neatest(self, expr: Expr) -> Expr:
        """The shortest of the usual forms: 1 - 1/R or R - 1 for a share, and a gain less the other exits for a rate."""
        plain = tidied(expr, self.domain)
        if size(plain) > 80:
            return plain

        forms = [1 + tidied(expr - 1, self.domain), plain, tidied(expr + 1, self.domain) - 1]
        top, bottom = plain.as_numer_denom()
        whole = [term / bottom for term in Add.make_args(top.expand()) if not (term / bottom).as_numer_denom()[1].args]
        if whole := [term for term in whole if term.is_polynomial()]:
            forms.append(Add(*whole) + tidied(expr - Add(*whole), self.domain))
        return shortest(*forms)


def equation(model: Model, symbol: Symbol) -> Equation | None:
    """R0 = 1 for `symbol`. None if the linearisation has no formula, or one that holds only at its present value."""
    first, number = opening(model), r0_of(model)
    state = number.disease_free
    if state is None or not state.is_exact or any(symbol in (p, *x.free_symbols) for p, x in state.assumed.items()):
        return None
    moving = {name: x for name, x in state.levels.items() if name in state.abbreviations or x.has(symbol)}
    if dynamics_of(first).has_equilibria and number.matrices is not None:
        matrix = (number.matrices.v - number.matrices.f).xreplace(moving)
        blocks = irreducible_blocks(matrix)
        sides = attempt(limits.THRESHOLD_FORMULA, lambda: [_determinant(matrix.extract(b, b)) for b in blocks])
    elif dynamics_of(first).has_orbits and number.formula is not None and (closed := closed_number(first)):
        sides = [(balance.gain - balance.loss).xreplace(moving) for balance in closed.balances]
    else:
        return None
    levels = {name: level for name, level in state.levels.items() if name not in moving}
    return None if sides is None else Equation(symbol, tuple(sides), levels, state.domain)


def _determinant(matrix: ImmutableMatrix) -> Expr:
    """The determinant in factors, up to its sign."""
    if matrix.rows == 1:
        return matrix[0, 0]
    ring = Ring(matrix)
    return ring.factored(characteristic(rows_of(ring, matrix), ring.constant(1))[-1])
