"""The populations of a model, and which of them are the hosts. Mosquitoes are never added to people."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

from sympy import Add, Expr, Mul, Symbol

from kermack.algebra.matrices import components
from kermack.model.model import Model
from kermack.model.parts import Flow
from kermack.theory.context import brackets_of, domain_of, expansion_of, per_model
from kermack.theory.structure.flows import connected, flows_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.terms import complements

Members = tuple[Symbol, ...]
_SIMILAR = 2.0  # lifespans within this factor may be those of one species


@dataclass(frozen=True)
class Population:
    """Individuals of one kind who can be infected. Its groups, such as ages, need have no flow between them."""

    members: Members
    infected: Members
    susceptible: Members


@per_model
def populations(model: Model) -> tuple[Population, ...]:
    """The hosts first: those who can recover, or else the longest lived. Virus or tainted water is no population."""
    found = infection(model)
    groups = [_Group(model, members) for members in connected(model) if any(map(found.new.get, members))]
    ranked = sorted(groups, key=lambda group: (not group.recovers, -group.lifespan))
    kinds = components(ranked, (pair for pair in combinations(groups, 2) if pair[0].is_kin(pair[1])))

    def population(members: set[Symbol]) -> Population:
        parts = (model.states, found.compartments, found.susceptible)
        return Population(*(tuple(x for x in part if x in members) for part in parts))

    return tuple(population({x for group in kind for x in group.members}) for kind in kinds)


def species_of(model: Model, infected: Iterable[Symbol]) -> list[int]:
    """The number of each compartment's population, which is 0 for the hosts, and -1 where it has none."""
    numbers = {x: k for k, population in enumerate(populations(model)) for x in population.infected}
    return [numbers.get(x, -1) for x in infected]


def hosts(model: Model) -> Population | None:
    return next(iter(populations(model)), None)


def infected_hosts(model: Model) -> Members:
    """The compartments that "the infected" stands for wherever they are added up."""
    return found.infected if (found := hosts(model)) else infection(model).compartments


def eliminated(model: Model) -> list[Expr]:
    """The complements from which new infections are drawn: susceptible classes that the user has left out."""
    factors = {f for terms in infection(model).new.values() for term in terms for f in Mul.make_args(term.kernel)}
    return [wall for wall in complements(model) if wall in factors]


def incidence(model: Model, population: Population) -> Expr:
    """The rate of its new infections, with those that go straight to a class that infects nobody, as in quarantine.

    Such a flow is another share of the same contact, and those who take it do not simply return to the susceptible.
    """
    found, flows = infection(model), flows_of(model)
    new = [term for x in population.infected for term in found.new[x]]
    shares = {name for bracket in brackets_of(model).shares for name in (bracket, *bracket.free_symbols)}
    rates = {frozenset(f for f in Mul.make_args(term.rate) if not f.is_Number and f not in shares) for term in new}
    returning = {flow.source for flow in flows if flow.target in found.susceptible and flow.rate.has(flow.source)}
    spared = {None, *returning, *found.susceptible, *found.compartments}
    aside = (flow.rate for flow in flows if flow.source in population.susceptible and flow.target not in spared)
    return Add(*(term.expr for term in new), *(r for r in aside if any(own <= set(Mul.make_args(r)) for own in rates)))


def has_hidden_cases(model: Model, population: Population) -> bool:
    """Whether some of its members are neither susceptible, infectious nor done with the disease, as in hospital."""
    known = {None, *population.susceptible, *population.infected}
    return any(f.source in population.members and not {f.source, f.target} & known for f in flows_of(model))


def is_replenished(model: Model, susceptible: Iterable[Symbol] | None = None) -> bool:
    """Whether anything flows into these compartments from elsewhere. By default they are the susceptible hosts."""
    found = hosts(model)
    inside = set(susceptible if susceptible is not None else found.susceptible if found else ())
    return any(f.target in inside and f.source not in inside and model.evaluate(f.rate) != 0 for f in flows_of(model))


class _Group:
    """Compartments that flows connect, with what tells one species from another."""

    def __init__(self, model: Model, members: Members) -> None:
        found, self.members = infection(model), set(members)
        self.infected = self.members.intersection(found.compartments)
        healthy = self.members.intersection(found.susceptible)
        leaving = [flow for x in members for flow in _outflows(model)[x]]
        exits = [flow for flow in leaving if flow.source in self.infected and flow.target not in self.infected]
        usual = {flow.rate / flow.source for flow in leaving if flow.source in healthy}  # deaths that births replace
        self.recovers = any(f.target not in (None, *healthy) and f.rate / f.source not in usual for f in exits)
        self.exit_rates = {name for flow in exits for name in flow.rate.free_symbols} - model.varying
        self.sources = _infectors(model, self.infected)

        def per_head(flows: Iterable[Flow], members: set[Symbol]) -> float:
            rates = dict.fromkeys(members, 0.0)
            for flow in flows:
                if (rate := flow.rate / flow.source).free_symbols.isdisjoint(model.states):
                    rates[flow.source] += domain_of(model).value(model.expand(rate))
            return min((rate for rate in rates.values() if rate > 0), default=0.0)

        # Where births cancel deaths, or the susceptible are eliminated, only the infected show the turnover.
        death = per_head((f for f in leaving if f.source in healthy and f.target is None), healthy)
        self.has_deaths = death > 0
        turnover = death or (0.0 if self.recovers else per_head(exits, self.infected))
        self.lifespan = 1 / turnover if turnover else math.inf

    def is_kin(self, other: _Group) -> bool:
        """Groups that each infect themselves and one another mix as one species does. Others must be alike."""
        low, high = sorted((self.lifespan, other.lifespan))
        may_be_alike = high <= _SIMILAR * low or not (self.has_deaths and other.has_deaths)
        if all(group.sources & part.infected for group in (self, other) for part in (self, other)):
            return may_be_alike
        if self.sources & other.infected or other.sources & self.infected:  # as between the sexes, or with a vector
            return may_be_alike and self._is_shaped_like(other) and bool(self.exit_rates & other.exit_rates)
        return high <= _SIMILAR * low and self._is_shaped_like(other)

    def _is_shaped_like(self, other: _Group) -> bool:
        return (self.recovers, len(self.infected)) == (other.recovers, len(other.infected))


@per_model
def _outflows(model: Model) -> dict[Symbol, list[Flow]]:
    found = defaultdict(list)
    for flow in flows_of(model):
        found[flow.source].append(flow)
    return found


def _infectors(model: Model, infected: set[Symbol]) -> set[Symbol]:
    """The infected compartments that cause new infections in these."""
    found, zeroing = infection(model), expansion_of(model).zeroing
    everyone = set(found.compartments)

    def cost(option: frozenset[Symbol]) -> tuple[bool, int]:
        return not option <= everyone, len(option)

    needed = (min(zeroing(t.kernel), key=cost, default=()) for x in infected for t in found.new[x])
    return set().union(*needed)
