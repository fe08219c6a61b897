"""The herd-immunity threshold, and how much vaccination brings R0 below 1."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from sympy import Add, Expr, S, Symbol

from kermack.model.evaluation import Array, float_value
from kermack.model.model import Model
from kermack.theory.context import is_large, per_model
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.reproduction.autonomous import Reproduction, reproduction, without_formula
from kermack.theory.reproduction.transmission import transmission_of
from kermack.theory.reproduction.type_number import (
    is_proportional,
    kinds_in,
    left_out,
    power_of_r0,
    rows_in,
    sustaining,
    type_formula,
    type_value,
)
from kermack.theory.reproduction.vaccination import Vaccination, vaccinations
from kermack.theory.structure.populations import Population
from kermack.theory.structure.totals import conservation

if TYPE_CHECKING:
    from kermack.studies.threshold.search_ranges import SearchRange

_MOST_PARAMETERS = 4
_POINTS = 41  # of a first look along a parameter


@dataclass(frozen=True)
class Campaign:
    """R0 along one parameter of vaccination, with the others at their values. It is numerical."""

    vaccination: Vaccination
    span: SearchRange | None = None  # None while the model lacks values
    ends: tuple[float, float] = (math.nan, math.nan)  # R0 with the least vaccination, and with the most
    roots: tuple[float, ...] = ()
    safe: tuple[tuple[float, float], ...] = ()  # where R0 < 1
    coverage: float | None = None  # the share that is vaccinated at the disease-free state, at the critical value

    @property
    def does_harm(self) -> bool:
        return self.ends[1] > self.ends[0] * (1 + 1e-9)

    @property
    def utmost(self) -> float:
        """The end of the range with the most vaccination."""
        assert self.span is not None
        return self.span.low if self.vaccination.off else self.span.high

    @property
    def critical(self) -> float | None:
        """The value past which there is vaccination enough for R0 < 1, and short of which there is not."""
        is_plain = len(self.roots) == len(self.safe) == 1 and self.safe[0][self.vaccination.off] == self.roots[0]
        return self.roots[0] if is_plain else None


@dataclass(frozen=True)
class HerdImmunity:
    """`number` is the population's type-reproduction number without vaccination. It is R0^`power`, if that is given.

    Unless `is_proportional`, no share of immune follows from it, and R0^`power` only stands in for it.
    """

    r0: Reproduction
    population: Population
    is_proportional: bool
    power: int | None
    number: float | None
    formula: Expr | None  # of the type-reproduction number, with vaccination
    campaigns: tuple[Campaign, ...]

    @property
    def threshold(self) -> float | None:
        """None if none is needed, or if none suffices."""
        is_finite = self.is_proportional and self.number is not None and 1 < self.number < math.inf
        return 1 - 1 / self.number if is_finite and self.number else None

    @property
    def stopped(self) -> dict[Symbol, Expr]:
        return {campaign.vaccination.parameter: S(campaign.vaccination.off) for campaign in self.campaigns}

    @property
    def vaccinated(self) -> list[Symbol]:
        targets = {x for campaign in self.campaigns for x in campaign.vaccination.targets}
        return [x for x in self.population.members if x in targets]

    @property
    def coverage(self) -> Expr | None:
        """The share of the population that is vaccinated at the disease-free state."""
        state, counters = self.r0.disease_free, conservation(self.r0.model).counters
        if state is None or not state.is_exact or left_out(self.r0.model, self.population):
            return None
        everyone = Add(*(state.state[x] for x in self.population.members if x not in counters))
        return (Add(*(state.state[x] for x in self.vaccinated)) / everyone).xreplace(state.levels)


@per_model
def herd_immunity(model: Model) -> HerdImmunity | None:
    """None where R0 is no threshold, or belongs to no equilibrium."""
    if not dynamics_of(model).has_equilibria or is_large(model):
        return None
    r0 = reproduction(model)
    state, population = r0.disease_free, sustaining(r0)
    if state is None or population is None or state.cycle is not None or not r0.is_threshold:
        return None
    own, formula = rows_in(model, population), r0.in_parameters
    known = vaccinations(model, population, state) if state.basis == "stable" else []
    known = [found for found in known if formula is None or formula.has(found.parameter)][:_MOST_PARAMETERS]
    power, number = _in_symbols(r0, own)
    found = HerdImmunity(r0, population, is_proportional(model, population), power, None, number, ())
    found = replace(found, campaigns=tuple(map(Campaign, known)))
    if r0.numbers is None or (model.unvalued and known):
        return found
    unvaccinated = _numbers_without(r0, found.stopped) if known else r0.numbers
    campaigns = tuple(_along(found, vaccination) for vaccination in known)
    return replace(found, number=unvaccinated and type_value(*unvaccinated, own), campaigns=campaigns)


def _in_symbols(r0: Reproduction, own: list[int]) -> tuple[int | None, Expr | None]:
    """The power of R0 that the type-reproduction number is, and its formula."""
    if r0.matrices is None:
        return None, None
    circuits = r0.matrices.circuits
    powers = {power_of_r0(circuit, own) for circuit in circuits}
    if len(powers) == 1 and (power := powers.pop()):
        return power, None if r0.formula is None else r0.formula**power
    if len(circuits) > 1 or r0.formula is None:
        return None, None
    return None, type_formula(circuits[0].matrix, kinds_in(circuits[0], own), circuits[0].domain)


def _numbers_without(r0: Reproduction, stopped: dict[Symbol, Expr]) -> tuple[Array, Array] | None:
    """F and V without vaccination. A disease-free state that has a formula need not be found again."""
    from kermack.studies.threshold.search_ranges import changed

    model, state = r0.model, r0.disease_free
    assert state is not None
    if state.is_exact:
        point = {p.symbol: float(stopped.get(p.symbol, state.domain.point[p.symbol])) for p in model.parameters}
        rest = np.array([[float_value(value.xreplace(state.levels), point) for value in state.state.values()]])
        if np.isfinite(rest).all() and rest.min() >= 0:
            (f,), (v,) = transmission_of(model).f_and_v(rest, np.array([list(point.values())]))
            return (f, v) if np.isfinite(f).all() and np.linalg.eigvals(v).real.min() > 0 else None
    return without_formula(changed(model, {p: float(value) for p, value in stopped.items()})).numbers


def _along(found: HerdImmunity, vaccination: Vaccination) -> Campaign:
    from kermack.numerics.scanning import scan
    from kermack.studies.threshold.search_ranges import R0Function, spans_of

    model, p = found.r0.model, vaccination.parameter
    _, (span,) = spans_of(model, {p.name: None})
    numbers = R0Function(model, [span])
    signs = scan(numbers.excess, span.grid(_POINTS, numbers.reach))
    safe = tuple((low, high) for low, high, sign in signs.stretches if sign == -1)
    least, most = (signs.y[[-1, 0] if vaccination.off else [0, -1]] + 1).tolist()
    campaign = Campaign(vaccination, span, (least, most), signs.roots, safe)
    if campaign.critical is None or (coverage := found.coverage) is None:
        return campaign
    point = {name: float(value) for name, value in model.values.items()}
    return replace(campaign, coverage=float_value(coverage, point | {p: campaign.critical}))
