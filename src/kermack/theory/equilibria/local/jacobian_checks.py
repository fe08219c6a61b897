"""Jacobians and characteristic polynomials in symbols, compared with the complex-step Jacobian.

A formula that has no value at the point, as with a parameter at the end of its range, contradicts nothing.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from typing import Any

import numpy as np
from sympy import Expr, ImmutableMatrix, Symbol

from kermack.algebra.domain import Domain
from kermack.model.evaluation import Array, Tape, numpy_values
from kermack.model.model import Model
from kermack.theory.context import field_of
from kermack.theory.equilibria.local.jacobians import general_jacobian
from kermack.theory.equilibria.local.routh_hurwitz import Factor
from kermack.theory.reproduction.exit_rates import exit_rates
from kermack.theory.structure.totals import restricted

_TOLERANCE = 1e-6


class Disagreement(Exception):
    """A formula differs from the numbers, so it must not be shown."""


class Probe:
    """Formulas in floating point at one state. `names` are abbreviations beyond the model's and the exit rates."""

    def __init__(self, model: Model, domain: Domain, state: Array, names: Mapping[Symbol, Expr] = {}) -> None:
        self.model, self.state = model, state
        self._point = ChainMap(dict(zip(model.states, state, strict=True)), domain.point)  # type: ignore[arg-type]
        self._bodies = {**model.bodies, **exit_rates(model), **names}
        self._field = field_of(model).with_constants({p.symbol: domain.point[p.symbol] for p in model.parameters})

    def with_names(self, names: Mapping[Symbol, Expr]) -> Probe:
        changed = copy(self)
        changed._bodies = {**self._bodies, **names}
        return changed

    def values(self, exprs: Iterable[Expr]) -> Array:
        return numpy_values(exprs, self._bodies, self._point).astype(float)

    def matrix(self, matrix: ImmutableMatrix) -> Array:
        return self.values(matrix).reshape(matrix.shape)

    def jacobian(self) -> Array:
        general = general_jacobian(self.model)
        return restricted(self.model, self._field.jacobian(self.state), general.totals, general.states)

    def check_matrix(self, matrix: ImmutableMatrix, expected: Array) -> None:
        """An entry in which terms cancel is judged by the sizes of its row and column."""
        sizes = np.nan_to_num(abs(expected), posinf=0)
        rounding = 1e-11 * np.maximum.outer(sizes.max(axis=1), sizes.max(axis=0))
        if _differ(self.matrix(matrix), expected, _TOLERANCE * sizes + rounding):
            raise Disagreement

    def check_equalities(self, sides: Mapping[Expr, Expr]) -> None:
        left, right = self.values(sides), self.values(sides.values())
        if _differ(left, right, 10 * _TOLERANCE * abs(left) + 1e-12):
            raise Disagreement

    def check_split(self, eigenvalues: Iterable[Expr], blocks: Iterable[ImmutableMatrix], expected: Array) -> None:
        """That these eigenvalues, with those of the blocks, are the expected matrix's."""
        roots, parts = self.values(eigenvalues), list(map(self.matrix, blocks))
        _compare(lambda z: np.prod(z - roots) * np.prod([_characteristic(part, z) for part in parts]), expected)

    def check_factors(self, factors: Iterable[Factor], expected: Array) -> None:
        """Their product. In a single factor, numbers stand in for the coefficients that are not printed."""
        rows = [[q.expr for q in factor.coefficients] for factor in factors for _ in range(factor.count)]
        if rows and all(None not in row for row in rows):
            polynomials = [[1, *self.values(row)] for row in rows]
            _compare(lambda z: np.prod([np.polyval(p, z) for p in polynomials]), expected)
        elif len(rows) == 1 and np.isfinite(expected).all():
            shown = [k for k, expr in enumerate(rows[0], 1) if expr is not None]
            mixed = np.poly(expected).real
            mixed[shown] = self.values(rows[0][k - 1] for k in shown)
            _compare(lambda z: np.polyval(mixed, z), expected)

    def check_polynomial(self, polynomial: Expr, variable: Symbol, expected: Array) -> None:
        tape = Tape(self._bodies)
        place = tape.place(polynomial)
        _compare(lambda z: tape(self._point.new_child({variable: z}))[place], expected)


def _differ(a: Any, b: Any, allowed: Any) -> bool:
    with np.errstate(invalid="ignore"):
        return bool((np.isfinite(a) & np.isfinite(b) & (abs(a - b) > allowed)).any())


def _characteristic(matrix: Array, z: complex) -> complex:
    return complex(np.linalg.det(z * np.eye(len(matrix)) - matrix))


def _compare(polynomial: Callable[[Any], Any], expected: Array) -> None:
    """The polynomial against det(z I - expected), at a z of the size of each eigenvalue."""
    if not np.isfinite(expected).all():
        return
    sizes = abs(np.linalg.eigvals(expected))
    for z in np.maximum(sizes, 1e-5 * max(sizes.max(), 1e-3 * abs(expected).max()) or 1) * (1 + 2j):
        with np.errstate(invalid="ignore"):
            own, value = polynomial(z), _characteristic(expected, z)
        if _differ(own, value, 10 * _TOLERANCE * abs(value)):
            raise Disagreement


def arbitrary_state(model: Model, domain: Domain) -> Array:
    """A repeatable positive state with no equalities in it."""
    return np.array([float(domain.sample(x)) for x in model.states]) / len(model.states)
