"""The disease-free state at which R0 is taken."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from sympy import Expr, Pow, S, Symbol

from kermack.algebra import limits
from kermack.algebra.domain import Domain
from kermack.algebra.rational import is_rational_in
from kermack.algebra.systems import PolynomialSystem
from kermack.algebra.tidy import size
from kermack.algebra.work import attempt
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.numerics.rest_points import distinct, zeros
from kermack.theory.context import domain_of, field_of, is_large, per_model, positions
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.reproduction.growth import is_scale_free, stable_composition
from kermack.theory.reproduction.host_cycle import HostCycle, follow_hosts, stays_near
from kermack.theory.reproduction.subsystem import NoReproductionNumber, Subsystem, held_values, subsystem
from kermack.theory.structure import totals as conserving
from kermack.theory.structure.flows import flows_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.terms import collectors, terms_of
from kermack.theory.structure.totals import conservation

_LONGEST_PART = 24

Drift = Literal["drained", "moving", "growing", "unsettled"]


@dataclass(frozen=True)
class DiseaseFree:
    """`basis` says why it is this state.

    stable: it is the one that is stable without disease.
    continuum: such states form a continuum, and the initial state with the infected moved back leads to this one.
    initial: no equilibrium will do, so it is that initial state itself, or the shares that a growing population keeps.
    cycle: without disease the hosts oscillate, and this is one point of their cycle.

    With a `drift` the hosts leave the state even without disease, so the number there is no threshold.
    """

    basis: Literal["stable", "continuum", "initial", "cycle"]
    state: dict[Symbol, Expr]  # in parameters and the symbols of `levels`
    levels: dict[Symbol, Expr]  # what each further symbol stands for; a Float where it was found numerically
    assumed: dict[Symbol, Expr]  # equalities among parameters, true at the model's values, that formulas rely on
    point: Array  # the state in floating point, at `domain`'s values
    domain: Domain  # the model's, with values for the levels and for any parameter that has none
    notices: tuple[Message, ...] = ()
    abbreviations: tuple[Symbol, ...] = ()  # those of `levels` that only stand for a long formula
    is_on_continuum: bool = False  # there are other disease-free states as near to it as one likes
    growth: Expr | None = None  # the rate of a population that grows for ever
    is_extinct: bool = False  # no susceptible are left at it
    drift: Drift | None = None
    cycle: HostCycle | None = None

    def written_out(self, expr: Expr) -> Expr:
        return expr.xreplace({name: self.levels[name] for name in self.abbreviations})

    @property
    def is_exact(self) -> bool:
        return self.cycle is None and not any(level.is_Float for level in self.levels.values())


@per_model
def disease_free(model: Model) -> DiseaseFree:
    system = subsystem(model)
    found = _at_rest(system)
    if found.basis == "initial" and not found.is_on_continuum and not is_large(model):
        if chosen := attempt(limits.DISEASE_FREE_STATE, lambda: _growing(system) or _followed(model, found)):
            return chosen
        raise NoReproductionNumber(Message("r0.over_budget"))
    if any(not total.general and set(total.weights.values()) != {1} for total in system.totals):
        return _at_start(system, "continuum") if found.is_on_continuum else _by_name(model, found)
    return found


def _at_rest(system: Subsystem) -> DiseaseFree:
    model = system.model
    hosts = positions(model, infection(model).susceptible)
    if system.has_loose_ends:
        supplies = (term.coefficient for x in system.rates for term in terms_of(model)[x] if term.kernel == 1)
        is_supplied = any(model.evaluate(supply) != 0 for supply in supplies)
        return _at_start(system, "no_stable_state" if is_supplied else "continuum")
    found = [] if is_large(model) else attempt(limits.DISEASE_FREE_STATE, lambda: _in_symbols(system, hosts))
    if found is None and model.unvalued:  # numbers cannot stand in, and R0 at another state would be wrong
        raise NoReproductionNumber(Message("r0.over_budget"))
    stable = found or _in_numbers(system)
    if not stable:
        return _at_start(system, "no_stable_state")
    chosen = max(stable, key=lambda state: (np.count_nonzero(at := state.point[hosts]), at.sum(), state.point.sum()))
    if hosts and not chosen.point[hosts].any() and _is_only_drained(system):
        return _at_start(system, "drained")
    chosen = _abbreviated(model, chosen)
    if hosts and not chosen.point[hosts].any():
        chosen = replace(chosen, is_extinct=True, notices=(Message("r0.extinct"),))
    if len(stable) > 1:
        chosen = replace(chosen, notices=(*chosen.notices, Message("r0.several_states", count=len(stable))))
    infected = set(infection(model).compartments)
    if len(system.totals) == sum(not total.weights.keys() <= infected for total in conservation(model).totals):
        return chosen
    start = [chosen.domain.value(system.start[x]) for x in model.states]
    if any(start[k] > 0 >= chosen.point[k] for k in hosts):
        return _at_start(system, "continuum")
    return replace(chosen, basis="continuum", notices=(*chosen.notices, Message("r0.continuum")), is_on_continuum=True)


def _is_only_drained(system: Subsystem) -> bool:
    """Whether there are susceptibles at the start and, whatever the values, nothing ever brings more."""
    hosts, flows = infection(system.model).susceptible, flows_of(system.model)
    is_fed = any(flow.target in hosts and flow.source not in hosts for flow in flows)
    return not is_fed and any(system.start[x] != 0 for x in hosts)


def _growing(system: Subsystem) -> DiseaseFree | None:
    model, domain = system.model, next(_domains(system))
    found = stable_composition(system.rates, domain) if not system.totals and is_scale_free(model) else None
    if found is None or any(found[0].get(x) == 0 for x in infection(model).susceptible[:1]):
        return None
    state = {x: found[0].get(x, S.Zero) for x in model.states}
    point = np.array([domain.value(share) for share in state.values()])
    notice = Message("r0.growing", rate=found[1])
    return DiseaseFree("initial", state, {}, system.assumed, point, domain, (notice,), growth=found[1])


def _followed(model: Model, found: DiseaseFree) -> DiseaseFree:
    """The start, with what becomes of the hosts from there. If they cycle, a point of their cycle."""
    if found.drift != "unsettled" or model.unvalued or not dynamics_of(model).is_flow:
        return found
    course = follow_hosts(model, found.point)
    if not isinstance(course, HostCycle):
        return replace(found, drift=course)
    state = {x: S(value) if value else S.Zero for x, value in zip(model.states, course.state, strict=True)}
    notice = Message("r0.on_cycle", period=course.period)
    return DiseaseFree("cycle", state, {}, found.assumed, course.state, found.domain, (notice,), cycle=course)


def _by_name(model: Model, found: DiseaseFree) -> DiseaseFree:
    """The state with a symbol for each number. Totals weighted by ratios of rates are known in numbers only."""
    state, levels = _named(model, {x: S(value) for x, value in zip(model.states, found.point, strict=True)})
    return replace(found, state=state, levels=levels, domain=found.domain.with_values(levels), abbreviations=())


def _abbreviated(model: Model, found: DiseaseFree) -> DiseaseFree:
    """The state with a symbol such as S_0 for each part that is long or has a root, which would swamp formulas."""
    long = {
        x: Symbol(fresh_name(f"{x}_0", [*model.symbols, *map(str, found.levels)]))
        for x, value in found.state.items()
        if size(value) > _LONGEST_PART or any(not power.exp.is_Integer for power in value.atoms(Pow))
    }
    levels = {name: found.state[x].xreplace(found.levels) for x, name in long.items()}
    domain = found.domain.with_values({name: S(found.point[model.states.index(x)]) for x, name in long.items()})
    state = {**found.state, **long}
    return replace(found, state=state, levels=found.levels | levels, domain=domain, abbreviations=tuple(levels))


def _domains(system: Subsystem) -> Iterator[Domain]:
    """The model's values. Where some are missing, a few arbitrary choices: one should let the hosts persist."""
    model, domain = system.model, domain_of(system.model)
    for seed in range(12 if model.unvalued else 1):
        trial = domain.with_values({p: domain.sample(p, seed) for p in model.unvalued})
        trial = trial.with_values({p: value.xreplace(trial.values) for p, value in system.assumed.items()})
        yield trial.with_values({name: level.xreplace(trial.values) for name, level in system.levels.items()})


def _in_symbols(system: Subsystem, hosts: list[int]) -> list[DiseaseFree]:
    model = system.model
    if not all(is_rational_in(rate, system.rates) for rate in system.rates.values()):
        return []
    equations = [*(system.rates[x] for x in system.states), *(t.expr - t.name for t in system.totals)]
    solutions = list(PolynomialSystem(equations, list(system.rates), domain_of(model)).closed_forms())
    fallback: list[DiseaseFree] = []
    for domain in _domains(system):
        field = field_of(model).with_constants({p.symbol: domain.point[p.symbol] for p in model.parameters})
        stable: list[DiseaseFree] = []
        for solution in solutions:
            state = {x: solution.get(x, S.Zero) for x in model.states}
            point = np.array([domain.value(value) for value in state.values()])
            is_new = not any((point == other.point).all() for other in stable)
            if is_new and (point >= 0).all() and system.is_stable(point, field):
                stable.append(DiseaseFree("stable", state, system.levels, system.assumed, point, domain))
        if any((state.point[hosts] > 0).all() for state in stable):
            return stable
        fallback = fallback or stable
    return fallback


def _in_numbers(system: Subsystem) -> list[DiseaseFree]:
    model, domain = system.model, next(_domains(system))
    if model.unvalued and not is_large(model):
        return []
    moving = np.array([x in system.rates for x in model.states])
    start = np.array([domain.value(system.start[x]) for x in model.states]) * moving
    scale = start.max() or 1.0
    starts = np.maximum(start, scale * np.array([[1e-3]] if is_large(model) else [[1e-3], [10]])) * moving
    field = field_of(model).only(moving)
    totals, is_still = conserving.level_set(model, system.totals), all(rate == 0 for rate in system.rates.values())
    points = start[None] if is_still else distinct(zeros(field, starts, moving, totals, relax=True))
    found = []
    for point in (point for point in points if system.is_stable(point, field_of(model))):
        state, levels = _named(model, {x: S(value) for x, value in zip(model.states, point, strict=True)})
        found.append(DiseaseFree("stable", state, levels, system.assumed, point, domain.with_values(levels)))
    return found


def _at_start(system: Subsystem, why: Literal["continuum", "no_stable_state", "drained"]) -> DiseaseFree:
    model, domain = system.model, next(_domains(system))
    start = {x: S.Zero if x in collectors(model) else value for x, value in system.start.items()}
    state, levels = _named(model, start)
    for total in conservation(model).totals:  # a state that holds a whole total is called by its name
        state |= {x: total.name for x in total.weights if start[x] == total.level and total.weights[x] == 1}
        if total.name.is_Symbol and total.name not in domain.ranges:
            levels[total.name] = total.level
    levels = {name: level for name, level in levels.items() if name in state.values()}
    domain = domain.with_values({name: level.xreplace(domain.values) for name, level in levels.items()})
    point = np.array([domain.value(value) for value in state.values()])
    drift = "unsettled" if why == "no_stable_state" else _drift(system, point, domain)
    notices = (Message("r0.at_start" if drift else "r0.continuum"),)
    found = DiseaseFree("initial", state, levels, held_values(model), point, domain, notices, drift=drift)
    return replace(found, is_on_continuum=why == "continuum")


def _drift(system: Subsystem, point: Array, domain: Domain) -> Drift | None:
    """How the susceptible move from this state without disease. None if they rest."""
    model = system.model
    field = field_of(model).with_constants({p.symbol: domain.point[p.symbol] for p in model.parameters})
    watched = infection(model).susceptible or [x for x in system.rates if x not in collectors(model)]
    if not field.only(np.array([x in watched for x in model.states])).residual(point) > 1e-12:
        return None
    if not model.unvalued and dynamics_of(model).is_flow and stays_near(model, point, positions(model, watched)):
        return None
    is_falling = field(point)[positions(model, watched)].min() < 0
    return "drained" if is_falling and _is_only_drained(system) else "moving"


def _named(model: Model, state: Mapping[Symbol, Expr]) -> tuple[dict[Symbol, Expr], dict[Symbol, Expr]]:
    """The state with a symbol such as S_0 for each number other than 0 and 1, and those symbols' values."""
    plain = {x: S.Zero if value.is_zero else value for x, value in state.items()}
    numbers = [x for x, value in plain.items() if value.is_number and value not in (0, 1)]
    names = {x: Symbol(fresh_name(f"{x}_0", model.symbols)) for x in numbers}
    return {**plain, **names}, {name: plain[x] for x, name in names.items()}
