"""Free names that the data cannot tell apart: directions in which no prediction changes."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from sympy import Expr, Mul, Symbol

from kermack.algebra.matrices import irreducible_blocks
from kermack.model.evaluation import Array
from kermack.studies.fit.objective import Objective, Optimum

_BLIND = 1e-6  # a singular value this small, of columns of length 1, is the integration's error


@dataclass(frozen=True, eq=False)
class Ridges:
    directions: Array  # orthonormal rows, in the coordinates
    groups: list[list[int]]  # of names that trade off; one alone has no effect at all

    def cross(self, gradient: Array) -> bool:
        """Whether a quantity with this gradient changes along a ridge."""
        return bool(np.linalg.norm(self.directions @ gradient) > 1e-3 * np.linalg.norm(gradient))


def ridges(objective: Objective, optimum: Optimum) -> Ridges:
    """The null space of the Jacobian at the optimum. A name that has only run to an end of its range is not in it."""
    jacobian, coordinates = optimum.jacobian, objective.coordinates
    lengths = np.linalg.norm(jacobian, axis=0)
    faint = lengths <= 1e-9 * lengths.max()
    idle = faint.copy()
    if faint.any() and (found := objective.trial(np.where(faint, coordinates.guess, optimum.point))):
        there = np.linalg.norm(found.jacobian, axis=0)
        idle &= there <= 1e-9 * there.max()
    size, seen = len(lengths), np.flatnonzero(~faint)
    _, singular, basis = np.linalg.svd(jacobian[:, seen] / lengths[seen], full_matrices=False)
    null = np.zeros((int((singular < _BLIND).sum()), size))
    null[:, seen] = basis[singular < _BLIND]
    groups = [block for block in irreducible_blocks(abs(null.T @ null) > 1e-6) if len(block) > 1]
    groups += [[int(i)] for i in np.flatnonzero(idle)]
    null[:, [i for i in range(size) if not any(i in group for group in groups)]] = 0
    directions = np.vstack([null / np.where(faint, 1, lengths), np.eye(size)[idle]])
    return Ridges(np.linalg.qr(directions.T)[0].T, groups)


def fixed_product(objective: Objective, optimum: Optimum, found: Ridges, group: list[int]) -> tuple[Expr, Array] | None:
    """The one product of powers of the group's names that the data fix, and its exponents, if there is one."""
    coordinates = objective.coordinates
    _, singular, basis = np.linalg.svd(found.directions[:, group])
    if len(group) < 2 or (singular > 1e-6).sum() != len(group) - 1 or not coordinates.logarithmic[group].all():
        return None
    ratios = basis[-1] / basis[-1][0]
    powers = [Fraction(float(ratio)).limit_denominator(3) for ratio in ratios]
    if any(abs(ratio - power) > 1e-4 or not 0 < abs(power) <= 3 for ratio, power in zip(ratios, powers, strict=True)):
        return None
    # A sum a + b looks like a product where a = b, so walk along the ridge.
    for direction in basis[:-1]:
        shift = np.zeros(len(optimum.point))
        shift[group] = 0.3 * direction
        inside = [p for p in (optimum.point + shift, optimum.point - shift) if (coordinates.clip(p) == p).all()]
        if not inside or abs(objective.deviance(inside[0]) - optimum.deviance) > 1e-3:
            return None
    exponents = np.zeros(len(optimum.point))
    exponents[group] = [float(power) for power in powers]
    names = [Symbol(coordinates.unknowns[i].name) for i in group]
    return Mul(*(name**power for name, power in zip(names, powers, strict=True))), exponents
