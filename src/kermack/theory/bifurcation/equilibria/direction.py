"""Forward or backward at R0 = 1, by the centre-manifold theorem of Castillo-Chavez and Song (2004)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from flint import fmpq
from sympy import Expr, Symbol

from kermack.algebra import limits
from kermack.algebra.polynomials import Poly
from kermack.algebra.work import OverBudget, budget
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array, float_value, numpy_function
from kermack.model.model import Model
from kermack.model.presentation import Presentable
from kermack.numerics.brackets import bracketed_zero
from kermack.numerics.spectra import ordered_eigenvalues
from kermack.theory.bifurcation.equilibria.centre_manifold import BackwardCondition, CentreManifold, condition
from kermack.theory.bifurcation.family import Face, ParameterFamily, spectrum
from kermack.theory.bifurcation.normal_forms import Coefficients, Way, invasion
from kermack.theory.context import domain_of, is_large, per_model, positions, range_along
from kermack.theory.reproduction.disease_free import DiseaseFree, disease_free
from kermack.theory.reproduction.subsystem import NoReproductionNumber
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import population_sizes

_MOST_CANDIDATES = 4


@dataclass(frozen=True)
class Removal:
    """With `name` at zero and the others at their values, the bifurcation `along` that parameter is forward."""

    name: Symbol
    along: Symbol


@dataclass(frozen=True, eq=False)
class Direction(Presentable):
    """The bifurcation where R0 = 1 along `parameter`. The numbers are None while some parameter has no value.

    The `direction` is also None where a = 0, which leaves it to higher terms.
    """

    model: Model = field(repr=False)
    parameter: Symbol
    value: float | None
    direction: Way | None
    coefficients: Coefficients | None
    condition: BackwardCondition | None
    removals: tuple[Removal, ...] = ()


def _family(model: Model, healthy: DiseaseFree, varied: Sequence[Symbol]) -> ParameterFamily:
    """With the parameters at the values at which the disease-free state was found."""
    values = {p.symbol: healthy.domain.point[p.symbol] for p in model.parameters}
    return ParameterFamily(model, varied).with_constants(values)


def _growth(family: ParameterFamily, z: Array) -> Array:
    """The rate at which a rare infection grows at each disease-free state z."""
    return ordered_eigenvalues(Face(family, ~family.infected).transversal(family.field.jacobian(z)))[..., 0].real


class _Threshold:
    """Finds where the disease-free state loses its stability along one parameter."""

    def __init__(self, model: Model, healthy: DiseaseFree, parameter: Symbol) -> None:
        self.parameter, self.range = parameter, range_along(model, parameter)
        self.family = _family(model, healthy, [parameter])
        self._state = [numpy_function(healthy.state[x].xreplace(healthy.levels)) for x in self.family.compartments]

    def healthy(self, family: ParameterFamily, values: Array | float) -> Array:
        columns = [x({**family.constants, self.parameter: np.asarray(values)}) for x in self._state]
        return np.stack(np.broadcast_arrays(*columns, values), axis=-1)

    def nearest(self, constants: Mapping[Symbol, float]) -> tuple[Array, Coefficients] | None:
        """The threshold nearest to the parameter's own value, if the theorem's hypotheses hold there."""
        family = self.family.with_constants(constants)

        def growth_at(values: Array | float) -> Array:
            return _growth(family, self.healthy(family, values))

        own, low, high = family.constants[self.parameter], float(self.range.low), float(self.range.high)
        with np.errstate(over="ignore"):
            grid = np.linspace(low, high, 33) if high - low < np.inf else (own or 1) * np.geomspace(1e-9, 1e9, 37)
        grid = np.sort(grid[(low <= grid) & (grid <= high) & np.isfinite(grid)])
        growth = growth_at(grid)
        changes = np.flatnonzero((growth[:-1] * growth[1:] <= 0) & (growth[:-1] != growth[1:]))
        if not len(changes):
            return None
        k = changes[abs(grid[changes] + grid[changes + 1] - 2 * own).argmin()]
        value = bracketed_zero(lambda p: float(growth_at(p)), grid[k], grid[k + 1], tolerance=1e-14 * abs(grid[k + 1]))
        z = self.healthy(family, value)
        if not ((z[:-1] >= 0).all() and family.field.residual(z) < 1e-8 and is_threshold(family, z)):
            return None
        found = invasion(Face(family, ~family.infected), z)
        return (z, found) if found and found.b else None


def is_threshold(family: ParameterFamily, z: Array) -> bool:
    """Whether one eigenvalue is zero and all others are left of the axis."""
    found = spectrum(family, z)
    return bool(len(found) == 1 or (found[1].real < 0 and abs(found[0]) < 1e-4 * -found[1].real))


def _healthy(model: Model) -> DiseaseFree | None:
    if is_large(model) or not infection(model).compartments:
        return None
    try:
        found = disease_free(model)
    except NoReproductionNumber:
        return None
    return found if found.basis == "stable" else None


def transmission_parameters(model: Model, healthy: DiseaseFree) -> list[Symbol]:
    """The parameters that multiply new infections and leave the disease-free state alone, the strongest first."""
    found = infection(model)
    terms = [model.expand(term.expr) for terms in found.new.values() for term in terms]
    moving = set().union(*(value.xreplace(healthy.levels).free_symbols for value in healthy.state.values()))
    barred = {*moving, *healthy.assumed, *population_sizes(model)}
    names = [p.symbol for p in model.parameters if p.symbol not in barred and p.value != 0 and p.range.low >= 0]
    names = [p for p in names if any(_multiplies(term, p) for term in terms)]
    if len(names) < 2:
        return names
    family = _family(model, healthy, names)
    own, state = np.array([family.constants[p] for p in names]), healthy.point[positions(model, family.compartments)]
    growth = _growth(family, np.c_[np.tile(state, (len(names), 1)), own * (1 + 1e-3 * np.eye(len(names)))])
    effect = dict(zip(names, np.round((growth - growth.min()) / (np.ptp(growth) or 1), 2), strict=True))
    return sorted(names, key=lambda p: (domain_of(model).range_of(p).high.is_finite, -effect[p]))


def _multiplies(term: Expr, p: Symbol) -> bool:
    """Whether p is a factor of the term, or of a positive summand in one of its factors, as in (p I + q J) S/N."""
    if term.is_Add:
        return any(_multiplies(part, p) for part in term.args if not part.could_extract_minus_sign())
    if term.is_Pow:
        return bool(term.exp.is_positive) and _multiplies(term.base, p)
    return term == p or (term.is_Mul and any(_multiplies(factor, p) for factor in term.args))


@per_model
def direction(model: Model) -> Direction | None:
    """An autonomous model's bifurcation at R0 = 1, along a transmission parameter. None if the theorem fails."""
    if (healthy := _healthy(model)) is None:
        return None
    for parameter in transmission_parameters(model, healthy)[:_MOST_CANDIDATES]:
        if found := _Threshold(model, healthy, parameter).nearest({}):
            result = _described(model, healthy, parameter, *found, in_diagram=False)
            return result if result.coefficients or result.condition else None
    return None


def direction_at(model: Model, parameter: Symbol, z: Array, found: Coefficients) -> Direction:
    """The bifurcation at a point z with R0 = 1 that a diagram has found. The parameter may have no value in `model`."""
    if (healthy := _healthy(model)) is None:
        return Direction(model, parameter, float(z[-1]), _way(found), found, None)
    return _described(model, healthy, parameter, z, found, in_diagram=True)


def _way(found: Coefficients) -> Way | None:
    return "backward" if found.a > 0 else "forward" if found.a < 0 else None


def _described(
    model: Model, healthy: DiseaseFree, parameter: Symbol, z: Array, found: Coefficients, *, in_diagram: bool
) -> Direction:
    valued = in_diagram or not model.unvalued
    others = [p for p in transmission_parameters(model, healthy) if p != parameter][:_MOST_CANDIDATES]
    own = _Threshold(model, healthy, parameter)
    removals = tuple(_removals(model, healthy, own, others, z[-1])) if valued and found.a > 0 else ()
    formulas = None
    if np.allclose(own.healthy(own.family, z[-1]), z, rtol=1e-7, atol=0) and healthy.is_exact:
        causes = [removal.name for removal in removals]
        family = own.family.with_constants({parameter: z[-1]})
        allowance = limits.DIRECTION_IN_DIAGRAM if in_diagram else limits.DIRECTION_IN_ANALYSIS
        with suppress(OverBudget, ArithmeticError, KermackError, ValueError), budget(allowance):
            expansion = _checked_expansion(family, healthy, found)
            formulas = condition(expansion, [parameter, *others], causes) if expansion else None
    if not valued:
        return Direction(model, parameter, None, formulas.always if formulas else None, None, formulas)
    return Direction(model, parameter, float(z[-1]), _way(found), found, formulas, removals)


def _checked_expansion(family: ParameterFamily, healthy: DiseaseFree, found: Coefficients) -> CentreManifold | None:
    """The centre manifold in symbols, if its a agrees with the number that was `found` at the family's constants."""
    w, v = (np.array(list(vector.values())) for vector in (found.right, found.left))
    lead = int(np.flatnonzero(w * v > 1e-6)[-1])
    expansion, point = CentreManifold(family, healthy, lead), family.constants
    point = point | {name: float_value(level, point) for name, level in healthy.levels.items()}
    at = [float_value(g, point) for g in expansion.ring.generators]
    a = _number(expansion.a.top, at) / _number(expansion.a.bottom, at)
    return expansion if np.isclose(a * w[lead] ** 2 * v[lead], found.a, rtol=1e-5, atol=0) or not found.a else None


def _number(p: Poly, point: Sequence[float]) -> float:
    """The value of p at the point, in rational arithmetic, since an expanded polynomial can cancel badly."""
    return float(p(*(fmpq(*x.as_integer_ratio()) for x in point or [0.0])))


def _removals(
    model: Model, healthy: DiseaseFree, own: _Threshold, others: Sequence[Symbol], value: float
) -> Iterator[Removal]:
    """The parameters that make the bifurcation forward when they are set to zero.

    If R0 = 1 is then out of reach of the `own` parameter, it is sought along the `others`.
    """
    thresholds = [own, *(_Threshold(model, healthy, p) for p in others[:2])]
    for name in (p.symbol for p in model.parameters if p.value and p.symbol != own.parameter and p.range.low <= 0):
        for threshold in (threshold for threshold in thresholds if threshold.parameter != name):
            if found := threshold.nearest({own.parameter: value, name: 0.0}):
                if found[1].a < 0:
                    yield Removal(name, threshold.parameter)
                break
