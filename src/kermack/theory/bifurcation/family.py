"""A model's equations in floating point, with some parameters as further unknowns: z = (compartments, parameters)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from sympy import Expr, Symbol

from kermack.model.evaluation import Array, Mask
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.numerics.fields import VectorField
from kermack.numerics.spectra import ordered_eigenvalues
from kermack.numerics.taylor_series import taylor_coefficients
from kermack.theory.context import domain_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation, level_set

Kind = Literal["disease-free", "endemic"]


@dataclass(frozen=True)
class Span:
    """The range of a varied parameter, with exact ends."""

    symbol: Symbol
    low: Expr
    high: Expr

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.low), float(self.high)

    @property
    def width(self) -> float:
        return float(self.high - self.low)

    def at(self, share: float) -> float:
        return float(self.low) + share * self.width


def unvalued(model: Model, varied: Sequence[Symbol]) -> Model:
    """The model without these values, so that nothing true of them alone, such as a conserved total, is assumed."""
    parameters = tuple(replace(p, value=None) if p.symbol in varied else p for p in model.parameters)
    return replace(model, parameters=parameters)


class ParameterFamily:
    """A family of vector fields. `field` gives each compartment's rate, then each conserved total less its level."""

    def __init__(self, model: Model, varied: Sequence[Symbol], fixed: Mapping[Symbol, Expr] = {}) -> None:
        found = conservation(model)
        self.model, self.varied, self.fixed = model, tuple(varied), dict(fixed)
        active = np.array([x not in found.counters for x in model.states])
        self.compartments = tuple(x for x in model.states if x not in found.counters)
        self.size = len(self.compartments)
        self.infected = np.array([x in infection(model).compartments for x in self.compartments], bool)
        self.weights = level_set(model, found.totals)[0][:, active]
        self.constants = {
            **dict.fromkeys((TIME, *found.counters), 0.0),
            **{p.symbol: domain_of(model).point[p.symbol] for p in model.parameters},
            **{symbol: float(value) for symbol, value in fixed.items()},
        }
        self._rows = [*(model.equations[x] for x in self.compartments), *(t.expr - t.level for t in found.totals)]
        self.field = self.function(self._rows)
        self.whole = Face(self, np.ones(self.size, bool))

    def function(self, exprs: Sequence[Expr], *more: Symbol) -> VectorField:
        """Any expressions in the model's names, as a function of z followed by `more` arguments."""
        return VectorField(exprs, (*self.compartments, *self.varied, *more), self.constants, self.model.bodies)

    def with_constants(self, constants: Mapping[Symbol, float]) -> ParameterFamily:
        changed = copy(self)
        changed.constants, changed.field = {**self.constants, **constants}, self.field.with_constants(constants)
        changed.whole = Face(changed, np.ones(self.size, bool))
        return changed

    def face_of(self, z: Array) -> Face:
        return Face(self, z[: self.size] != 0)

    def kind_of(self, z: Array) -> Kind:
        return "endemic" if z[: self.size][self.infected].any() else "disease-free"

    def named(self, state: Array) -> dict[str, float]:
        return {x.name: float(value) for x, value in zip(self.compartments, state, strict=False)}

    def with_counters(self, state: Array) -> Array:
        """The state over all the model's compartments, with counters at zero."""
        named = self.named(state)
        return np.array([named.get(x.name, 0.0) for x in self.model.states])

    def names(self, chosen: Mask) -> tuple[str, ...]:
        return tuple(self.compartments[k].name for k in np.flatnonzero(chosen))

    def invading(self, new: Mask) -> Mask:
        """Of the compartments that a new branch fills, the infected ones, or all if none is infected."""
        return new & self.infected if (new & self.infected).any() else new

    def taylor(self, z: Array, direction: NDArray) -> NDArray[np.complex128]:
        """[k] is the coefficient of s^k in the rates at z + s direction. A short direction moves no parameter."""
        names = (*self.compartments, *self.varied)
        point = {**self.constants, **dict(zip(names, z, strict=True))}
        heading = dict(zip(names, direction, strict=False))
        return taylor_coefficients(self._rows[: self.size], point, heading, self.model.bodies)

    def bilinear(self, z: Array, u: NDArray, v: NDArray) -> NDArray[np.complex128]:
        """The second derivative B(u, v), by polarisation."""
        a, b = (np.pad(x, (0, len(z) - len(x))) for x in (u, v))
        balance = np.linalg.norm(a) / np.linalg.norm(b) if a.any() and b.any() else 1.0
        return (self.taylor(z, a + balance * b)[2] - self.taylor(z, a - balance * b)[2]) / (2 * balance)


class Face:
    """A face of the non-negative orthant: the states in which only the `occupied` compartments are not zero.

    Each conserved total eliminates one of them: the last, or the largest if `sizes` are given. The others are `kept`.
    """

    def __init__(self, family: ParameterFamily, occupied: Mask, sizes: Array | None = None) -> None:
        self.family, self.occupied = family, occupied
        self.inside, self.outside = np.flatnonzero(occupied), np.flatnonzero(~occupied)
        found = _pivots(family.weights * occupied, np.arange(family.size) if sizes is None else sizes)
        pivots, totals = list(found.values()), list(found)
        self.kept = np.array([k for k in self.inside if k not in pivots], int)
        self.rows = np.array([*self.kept, *(family.size + k for k in totals)], int)
        self.columns = np.array([*self.inside, *range(family.size, family.size + len(family.varied))], int)
        self.lift = np.eye(family.size)[:, self.kept]  # a move of the kept compartments, as one of all
        if pivots:
            weights = family.weights[totals]
            self.lift[pivots] = -np.linalg.solve(weights[:, pivots], weights[:, self.kept])

    def embedded(self, y: Array) -> Array:
        """The point z whose occupied compartments and parameters are y, and whose other compartments are zero."""
        z = np.zeros((*y.shape[:-1], self.family.size + len(self.family.varied)))
        z[..., self.columns] = y
        return z

    def system(self, y: Array) -> tuple[Array, Array]:
        """The equations of an equilibrium on this face and their Jacobian, at the `columns` of z."""
        z, field = self.embedded(y), self.family.field
        return field(z)[..., self.rows], field.jacobian(z)[..., self.rows, :][..., self.columns]

    def linear(self, jacobian: Array) -> Array:
        """The linearisation within this face and the level set, from the Jacobian of the family's field."""
        return jacobian[..., self.kept, : self.family.size][..., self.inside] @ self.lift[self.inside]

    def transversal(self, jacobian: Array) -> Array:
        """The linearisation of the empty compartments, which says whether they can invade."""
        return jacobian[..., self.outside, :][..., self.outside]


def _pivots(weights: Array, rank: NDArray) -> dict[int, int]:
    """The pivot column of each independent row in Gaussian elimination, preferring columns of high `rank`."""
    work, found = weights.copy(), {}
    for row in range(len(work)):
        if len(present := np.flatnonzero(abs(work[row]) > 1e-12)):
            found[row] = column = int(present[rank[present].argmax()])
            work[row + 1 :] -= np.outer(work[row + 1 :, column] / work[row, column], work[row])
    return found


def spectrum(family: ParameterFamily, z: Array) -> NDArray[np.complex128]:
    """The eigenvalues of the Jacobian at z with the conserved totals fixed, the largest real part first."""
    return ordered_eigenvalues(family.whole.linear(family.field.jacobian(z)))
