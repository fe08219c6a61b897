"""Forward or backward at R0 = 1, by the centre-manifold theorem of Castillo-Chavez and Song (2004)."""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import numpy as np
from sympy import Lt, Symbol
from sympy.core.relational import Relational

from kermack.algebra import limits
from kermack.algebra.signs import rough_signs
from kermack.algebra.work import OverBudget, attempt, budget
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.presentation import Presentable
from kermack.theory.bifurcation.family import Face, ParameterFamily, spectrum
from kermack.theory.bifurcation.normal_forms import Coefficients, Way, invasion
from kermack.theory.bifurcation.transcritical.backward import BackwardCondition, Contest
from kermack.theory.bifurcation.transcritical.bifurcation_parameter import (
    MOST_CANDIDATES,
    candidate_crossings,
    free_parameters,
    transmission_parameters,
)
from kermack.theory.bifurcation.transcritical.centre_manifold import CentreManifold
from kermack.theory.bifurcation.transcritical.sign_of_a import SignOfA
from kermack.theory.bifurcation.transcritical.threshold_search import (
    COARSE,
    ThresholdPoint,
    ThresholdSearch,
    has_simple_zero,
)
from kermack.theory.context import is_large, per_model
from kermack.theory.equilibria.local.provisos import is_on_kink
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.reproduction.autonomous import Strain, reproduction
from kermack.theory.reproduction.disease_free import DiseaseFree, disease_free
from kermack.theory.reproduction.subsystem import NoReproductionNumber
from kermack.theory.structure.infected import infection

T = TypeVar("T")

_BRIEF = 60  # terms in a step of the first attempt at a proof
_RANDOM_LINES, _RANDOM_POINTS = 120, 4000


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
    condition: BackwardCondition | None = None
    removals: tuple[Removal, ...] = ()
    moved: dict[Symbol, float] = field(default_factory=dict)  # other parameters, where none reaches R0 = 1 alone
    strain: Strain | None = None  # of several, the one whose number is 1
    elsewhere: tuple[ThresholdPoint, ...] = ()  # of the other direction, with one parameter moved from its value
    sampled: int = 0  # random points of R0 = 1, if all of them have this direction and yet it is not proved
    is_withheld: bool = False  # the formulas disagreed with the numbers

    @property
    def conditions(self) -> tuple[Relational, ...]:
        """What a statement for all values assumes of the parameters."""
        own = self.condition.analysis.manifold.assumes if self.condition else ()
        return (*assumptions_of(self.model).conditions, *own)

    @property
    def assumes(self) -> tuple[Relational, ...]:
        """The `conditions`, and with several strains, that the numbers of the others are below 1."""
        result = reproduction(self.model)
        levels = result.disease_free.levels if result.disease_free else {}
        others = [s.formula for s in result.strains if self.strain and s != self.strain and s.formula is not None]
        below = (Lt(formula.xreplace(levels), 1, evaluate=False) for formula in others)
        return (*self.conditions, *below)


def is_threshold(family: ParameterFamily, z: Array) -> bool:
    """Whether one eigenvalue is zero and all others are left of the axis."""
    return bool(has_simple_zero(spectrum(family, z)))


def _healthy(model: Model) -> DiseaseFree | None:
    if is_large(model) or not infection(model).compartments:
        return None
    try:
        found = disease_free(model)
    except NoReproductionNumber:
        return None
    return found if found.basis == "stable" and not is_on_kink(model, found) else None


@per_model
def direction(model: Model) -> Direction | None:
    """An autonomous model's bifurcation at R0 = 1, best along a transmission parameter. None if the theorem fails."""
    return direction_along(model, {p.symbol for p in model.parameters})


def direction_along(model: Model, allowed: Set[Symbol]) -> Direction | None:
    """The same, along one of the `allowed` parameters."""
    if (healthy := _healthy(model)) is None:
        return None
    search, names = ThresholdSearch(model, healthy), transmission_parameters(model, healthy)
    for crossing in candidate_crossings(search, healthy, names, allowed):
        family = _family(search, crossing.parameter, crossing.row)
        found = invasion(Face(family, ~family.infected), np.r_[search.states(crossing.row[None])[0], crossing.value])
        if found and found.b:
            point = _CriticalPoint(search, healthy, family, crossing.row, found, names)
            result = point.described(limits.DIRECTION_IN_ANALYSIS, is_valued=not model.unvalued, is_alone=True)
            return result if result.coefficients or result.condition else None
    return None


def direction_at(model: Model, parameter: Symbol, z: Array, found: Coefficients) -> Direction:
    """The bifurcation at a point z with R0 = 1 that a diagram has found. The parameter may have no value in `model`."""
    if (healthy := _healthy(model)) is not None:
        search = ThresholdSearch(model, healthy)
        row = search.row_with(search.own, {parameter: z[-1]})
        if np.allclose(search.states(row[None])[0], z[:-1], rtol=1e-7, atol=0):
            family, names = _family(search, parameter, row), transmission_parameters(model, healthy)
            point = _CriticalPoint(search, healthy, family, row, found, names)
            return point.described(limits.DIRECTION_IN_DIAGRAM, is_valued=True, is_alone=False)
    return Direction(model, parameter, float(z[-1]), _way(found), found)


def _way(found: Coefficients) -> Way | None:
    return "backward" if found.a > 0 else "forward" if found.a < 0 else None


def _family(search: ThresholdSearch, parameter: Symbol, row: Array) -> ParameterFamily:
    return ParameterFamily(search.model, [parameter]).with_constants(dict(zip(search.names, row.tolist(), strict=True)))


@dataclass(frozen=True)
class _CriticalPoint:
    """A `row` of values with R0 = 1, and the coefficients that were `found` there along the family's parameter."""

    search: ThresholdSearch
    healthy: DiseaseFree
    family: ParameterFamily
    row: Array
    found: Coefficients
    transmission: Sequence[Symbol]

    @property
    def parameter(self) -> Symbol:
        return self.family.varied[0]

    @property
    def candidates(self) -> list[Symbol]:
        return [self.parameter, *(p for p in self.transmission if p != self.parameter)][: MOST_CANDIDATES + 1]

    def described(self, allowance: limits.Allowance, *, is_valued: bool, is_alone: bool) -> Direction:
        """`is_alone` says that no diagram shows the other crossings, so that they are sought."""
        search, found, value = self.search, self.found, self.family.constants[self.parameter]
        changes = zip(search.names, self.row.tolist(), search.own, strict=True)
        moved = {p: new for p, new, old in changes if new != old and p != self.parameter}
        result = Direction(search.model, self.parameter, value, _way(found), found, moved=moved, strain=self._strain())
        result = self._with_formulas(result, allowance, is_alone=is_alone and is_valued)
        if is_valued:
            return result
        always = result.condition.always if result.condition else None
        return replace(result, value=None, direction=always, coefficients=None, removals=(), moved={})

    def _strain(self) -> Strain | None:
        strains, found = reproduction(self.search.model).strains, self.found
        weights = [sum(found.right[x.name] * found.left[x.name] for x in s.compartments) for s in strains]
        return strains[int(np.argmax(weights))] if len(strains) > 1 else None

    def _with_formulas(self, result: Direction, allowance: limits.Allowance, *, is_alone: bool) -> Direction:
        """A short proof that the direction is always this one spares the search for the other."""
        manifold, sign = _derived(allowance, self._manifold), int(np.sign(self.found.a))
        if manifold and not manifold.agrees_with_numbers():
            manifold, result = None, replace(result, is_withheld=True)
        analysis = SignOfA(manifold, self.candidates) if manifold and manifold.parts else None
        proofs = analysis and _derived(limits.DIRECTION_SHORTCUT, lambda: analysis.proofs(sign, _BRIEF))
        is_open = is_alone and (not proofs or result.strain)  # a proof is about one strain only
        removals = self._removals(self.row, 3) if sign > 0 else ()
        result = replace(result, removals=removals, elsewhere=self._elsewhere() if is_open else ())
        if analysis is None:
            return result
        if proofs:
            return replace(result, condition=BackwardCondition(analysis, proofs))
        return self._decided(result, analysis, allowance)

    def _decided(self, result: Direction, analysis: SignOfA, allowance: limits.Allowance) -> Direction:
        """With the condition if both directions occur. If only one is seen, a proof is first sought at length."""
        sign, removals = int(np.sign(self.found.a)), result.removals
        sampled = [] if result.elsewhere or removals else self._sampled(analysis)
        others = [*result.elsewhere, *(c for c in sampled if c.way != result.direction)]
        if not (others or removals):
            steps = (partial(analysis.proofs, sign), partial(analysis.by_assumptions, sign))
            if proofs := next(filter(None, (_derived(limits.DIRECTION_PROOF, step) for step in steps)), None):
                return replace(result, condition=BackwardCondition(analysis, proofs))
            result = replace(result, sampled=len(sampled))
        if backward := next((c for c in others if c.way == "backward"), None):
            removals = self._removals(backward.row, 1)
        condition = _derived(allowance, lambda: _backward_when(analysis, removals))
        if condition and sign and condition.holds() != (sign > 0):
            return replace(result, is_withheld=True)
        return replace(result, condition=condition)

    def _manifold(self) -> CentreManifold | None:
        return CentreManifold(self.family, self.healthy, self.found) if self.healthy.is_exact else None

    def _search(self, rows: Array, parameters: Sequence[Symbol]) -> list[ThresholdPoint]:
        return attempt(limits.CROSSINGS, lambda: self.search.crossings(rows, parameters, COARSE)) or []

    def _elsewhere(self) -> tuple[ThresholdPoint, ...]:
        """For each parameter, the nearest crossing of the other direction."""
        found = self._search(self.search.own, free_parameters(self.search, self.healthy)) if self.found.a else []
        nearest: dict[Symbol, ThresholdPoint] = {}
        for crossing in (crossing for crossing in found if crossing.way not in (None, _way(self.found))):
            nearest.setdefault(crossing.parameter, crossing)
        return tuple(nearest.values())

    def _sampled(self, analysis: SignOfA) -> list[ThresholdPoint]:
        """Random points of R0 = 1. If a has the sign of a short polynomial, they are first those of the other sign."""
        search, generators = self.search, analysis.names.ring.generators
        is_free = list(map(free_parameters(search, self.healthy).__contains__, search.names))
        rows = np.where(is_free, search.scattered_rows(_RANDOM_POINTS), self.row)
        if (short := analysis.in_parameters) and all(generators[k] in search.names for k in short[0].variables()):
            points = rows[:, [search.names.index(g) if g in search.names else 0 for g in generators]]
            is_hopeful = rough_signs(short[0].top, points) == -np.sign(self.found.a)
            rows = np.r_[rows[is_hopeful][: _RANDOM_LINES // 3], rows[~is_hopeful]]
        along = short[1].parameter if short and short[1] else self.parameter
        found = list[ThresholdPoint]()
        for some in np.split(rows[:_RANDOM_LINES], [_RANDOM_LINES // 3]):
            if all(crossing.way == _way(self.found) for crossing in found):
                found += [crossing for crossing in self._search(some, [along] * len(some)) if crossing.way]
        return found

    def _removals(self, row: Array, tries: int) -> tuple[Removal, ...]:
        """The parameters that make a backward bifurcation forward when they are set to zero.

        If R0 = 1 is then out of reach of the parameter that is varied, it is sought along those of transmission.
        """
        search, found = self.search, dict[Symbol, ThresholdPoint]()
        present = (p for p, value in zip(search.model.parameters, row, strict=True) if value and p.range.low <= 0)
        names = [p.symbol for p in present if p.symbol != self.parameter]
        for along in self.candidates[:tries]:
            if left := [name for name in names if name not in found and name != along]:
                rows = np.array([search.row_with(row, {name: 0.0}) for name in left])
                for crossing in self._search(rows, [along] * len(left)):
                    found.setdefault(left[crossing.line], crossing)
        return tuple(Removal(p, found[p].parameter) for p in names if p in found and found[p].way == "forward")


def _backward_when(analysis: SignOfA, removals: Sequence[Removal]) -> BackwardCondition:
    contest = Contest(analysis)
    return BackwardCondition(analysis, (), contest, contest.inequality([removal.name for removal in removals]))


def _derived(allowance: limits.Allowance, work: Callable[[], T | None]) -> T | None:
    """None at the limit on work, and where the rates have no second derivative in symbols."""
    with suppress(OverBudget, ArithmeticError, KermackError, ValueError), budget(allowance):
        return work()
    return None
