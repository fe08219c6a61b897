"""The equations of an equilibrium as gains = losses, with totals and forces of infection among the unknowns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from sympy import Add, Expr, S, Symbol

from kermack.algebra.abbreviations import Abbreviations
from kermack.algebra.matrices import components, derivative
from kermack.algebra.rational import Ring, is_zero
from kermack.algebra.tidy import common_factor_out, tidy
from kermack.model.model import Model
from kermack.model.notation import is_negated
from kermack.theory.context import domain_of
from kermack.theory.equilibria.endemic.forces import ForcedForm, forced_form
from kermack.theory.letters import series
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.exit_rates import exit_rates
from kermack.theory.reproduction.subsystem import subsystem
from kermack.theory.structure.flows import connected, flows_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.total_names import total_name
from kermack.theory.structure.totals import conservation


@dataclass(frozen=True)
class RestEquation:
    """The `rate` of a compartment, the `sum` of those of a total, or the `definition` of a name: its body = itself."""

    owner: Symbol
    kind: Literal["rate", "sum", "definition"]
    gains: Expr
    losses: Expr

    @cached_property
    def net(self) -> Expr:
        return self.gains - self.losses

    def solved_for(self, x: Symbol) -> Expr:
        """The balance must be linear in x."""
        for own, other in ((self.losses, self.gains), (self.gains, self.losses)):
            if not other.has(x):
                return (other - own.xreplace({x: S.Zero})) / common_factor_out(Add.make_args(derivative(own, x)))
        return self.net.xreplace({x: S.Zero}) / -derivative(self.net, x)


@dataclass(frozen=True)
class RestSystem:
    """`constants` are the totals and compartments that the disease does not change. They are no unknowns."""

    equations: tuple[RestEquation, ...]
    unknowns: tuple[Symbol, ...]
    forces: tuple[Symbol, ...]
    totals: dict[Symbol, tuple[Symbol, ...]]  # the members of each
    constants: dict[Symbol, Expr]
    bodies: dict[Symbol, Expr]  # of the names among the unknowns and the constants
    divided: tuple[Symbol, ...]  # the compartments by which their equations were divided, so that they are not zero
    are_constants_unique: bool  # False if their equations are not linear, and may have other solutions


def balances(model: Model, assumed: Mapping[Symbol, Expr], twins: Mapping[Symbol, Symbol] = {}) -> RestSystem:
    """Each of the `twins` is taken to equal another compartment, and is left out."""
    form = forced_form(model, {**assumed, **twins})
    totals = _totals(model, form)
    bodies = {name: Add(*members) for name, members in totals.items()}
    folds = {body: name for name, body in bodies.items()}
    bodies |= {name: body.xreplace(folds) for name, body in form.bodies.items() if name not in totals}
    terms = {x: [term.xreplace(folds) for term in found] for x, found in form.terms.items()}
    sums = {name: _summed(model, name, members, terms) for name, members in totals.items()}
    constants = _constants(model, {**{x: Add(*found) for x, found in terms.items()}, **sums}, totals, bodies)
    plain = {x: value for x, value in constants.items() if not value.args}  # a name is not worth another
    free = {x: [t.xreplace(plain) for t in _named(model, x, terms[x], assumed)] for x in terms if x not in constants}
    divided = tuple(x for x, own in free.items() if x not in infection(model).compartments and _is_factor(x, own))
    equations = [_balance(x, "rate", [term / x if x in divided else term for term in free[x]]) for x in free]
    for name, members in totals.items():
        if name not in constants:
            equations.append(_balance(name, "sum", Add.make_args(sums[name].xreplace(plain))))
        elif not _keeps_total(members, terms, {*terms, *bodies} - constants.keys()):
            equations = [equation for equation in equations if equation.owner != members[0]]
    defined = (name for name in bodies if name in totals or name not in constants)
    equations += [RestEquation(x, "definition", bodies[x].xreplace(plain), plain.get(x, x)) for x in defined]
    unknowns = tuple(x for x in (*terms, *bodies) if x not in constants)
    is_unique = not constants or not reproduction(model).disease_free or subsystem(model).is_linear
    return RestSystem(tuple(equations), unknowns, form.forces, totals, constants, bodies, divided, is_unique)


def _keeps_total(members: tuple[Symbol, ...], terms: Mapping[Symbol, list[Expr]], unknowns: set[Symbol]) -> bool:
    """Whether the members' equations fix their sum. If they do not, that sum takes the place of the first of them."""
    ring = Ring([whole := Add(*(term for x in members for term in terms[x]))], members)
    slope, *others = (ring.ratio(whole).derivative(k) for k in range(len(members)))
    is_constant = all(unknowns.isdisjoint(ring.generators[k].free_symbols) for k in slope.variables())
    return bool(slope) and is_constant and not any(other - slope for other in others)


def _is_factor(x: Symbol, terms: list[Expr]) -> bool:
    """Whether the compartment only renews itself, as in logistic growth."""
    return not all(map(is_negated, terms)) and not any((term / x).has(1 / x) for term in terms)


def given_names(model: Model, found: RestSystem, assumed: Mapping[Symbol, Expr]) -> Abbreviations:
    """The names that the balances use already. New ones come from the letter for equilibria."""
    healthy = reproduction(model).disease_free
    names = Abbreviations(healthy.domain if healthy else domain_of(model), series(model, "equilibrium"))
    levels = conservation(model).levels
    names.domain = names.domain.with_values({x: level.xreplace(names.domain.values) for x, level in levels.items()})
    for name, level in healthy.levels.items() if healthy else ():
        if name not in levels and name not in found.constants:
            names.define(name, level, is_positive=True)
    for name, body in ((name, body) for name, body in model.bodies.items() if name not in model.varying):
        names.define(name, body.xreplace(assumed))
    for name, rate in exit_rates(model).items():
        names.define(name, rate.xreplace(assumed))
    for name, value in found.constants.items():
        if name != value:
            names.define(name, value, is_positive=True)
    return names


def at_rest(model: Model, system: RestSystem, x: Symbol) -> Expr:
    """An unknown at the disease-free state."""
    healthy = reproduction(model).disease_free
    return Add(*(healthy.state.get(y, 0) for y in system.totals.get(x, [x]))) if healthy else S.Zero


def _balance(owner: Symbol, kind: Literal["rate", "sum"], terms: tuple[Expr, ...] | list[Expr]) -> RestEquation:
    gains, losses = [t for t in terms if not is_negated(t)], [-t for t in terms if is_negated(t)]
    return RestEquation(owner, kind, common_factor_out(gains), common_factor_out(losses))


def _named(model: Model, x: Symbol, terms: list[Expr], assumed: Mapping[Symbol, Expr]) -> list[Expr]:
    """With the constant losses per head under the name of their sum."""
    constants = {p.symbol for p in model.parameters} | (model.bodies.keys() - model.varying)
    exits = [term for term in terms if (term / x).free_symbols <= constants]
    total = model.expand(Add(*(-term / x for term in exits)))
    rates = {name: rate.xreplace(assumed) for name, rate in exit_rates(model).items()}
    alike = (name for name, rate in rates.items() if rate.free_symbols == total.free_symbols)
    name = next((name for name in alike if rates[name] == total or is_zero(rates[name] - total)), None)
    return terms if name is None else [*(term for term in terms if term not in exits), -name * x]


def _totals(model: Model, form: ForcedForm) -> dict[Symbol, tuple[Symbol, ...]]:
    """The user's own sums of compartments, each population, and each part of one that infection moves about in."""
    infected, states = set(infection(model).compartments), list(form.terms)
    moves = ((f.source, f.target) for f in flows_of(model) if not infected.isdisjoint((f.source, f.target)))
    groups = [*connected(model), *components(model.states, (pair for pair in moves if None not in pair))]
    groups += [list(t.weights) for t in conservation(model).totals if set(t.weights.values()) == {1}]
    found = {}
    for name, body in form.bodies.items():
        if body.is_Add and set(body.args) <= {*states} and not infected >= {*body.args}:
            found[name] = tuple(x for x in states if x in body.args)
    for members in (tuple(x for x in states if x in group) for group in groups):
        if len(members) > 1 and members not in found.values() and not infected >= {*members}:
            found.setdefault(total_name(model, members), members)
    return found


def _without(rate: Expr, name: Symbol, members: tuple[Symbol, ...], model: Model) -> Expr:
    """The rate in terms of a total in place of its first uninfected member, multiplied out so that others cancel."""
    first = min(members, key=lambda x: x in infection(model).compartments)
    whole = rate.xreplace({first: name - Add(*members) + first})
    ring = Ring([whole])
    ratio = ring.ratio(whole)
    return ring.expanded(ratio.top) if ratio.bottom.is_one() else tidy(whole, domain_of(model))


def _summed(model: Model, name: Symbol, members: tuple[Symbol, ...], terms: Mapping[Symbol, list[Expr]]) -> Expr:
    return _without(Add(*(term for x in members for term in terms[x])), name, members, model)


def _constants(
    model: Model,
    rates: Mapping[Symbol, Expr],
    totals: Mapping[Symbol, tuple[Symbol, ...]],
    bodies: Mapping[Symbol, Expr],
) -> dict[Symbol, Expr]:
    """The conserved totals, and what obeys equations in which the disease has no part: at its disease-free value."""
    levels = {frozenset(t.weights): t.name for t in conservation(model).totals if set(t.weights.values()) == {1}}
    found = {name: levels[frozenset(members)] for name, members in totals.items() if frozenset(members) in levels}
    found |= {next(iter(members)): level for members, level in levels.items() if len(members) == 1}
    healthy = reproduction(model).disease_free
    if healthy is None or healthy.basis != "stable":
        return found
    closed = {x for x in rates if x not in infection(model).compartments and rates[x] != 0} | found.keys()
    ways = {x: list(_unknowns_in(model, rates[x], totals, bodies)) for x in closed - found.keys()}
    while opened := {x for x in ways.keys() & closed if not any(used <= closed for used in ways[x])}:
        closed -= opened
    for x in (x for x in rates if x in closed and x not in found):
        value = tidy(Add(*(healthy.state[y] for y in totals.get(x, [x]))), healthy.domain)
        if healthy.domain.value(value) > 0:
            found[x] = value
    for name, body in bodies.items():
        if name not in found and (body.free_symbols & {*model.varying, *bodies}) <= found.keys():
            found[name] = tidy(body.xreplace(found), healthy.domain)
    return found


def _unknowns_in(
    model: Model, rate: Expr, totals: Mapping[Symbol, tuple[Symbol, ...]], bodies: Mapping[Symbol, Expr]
) -> Iterator[set[Symbol]]:
    """The compartments and totals on which a rate depends: as it stands, and in terms of each total that fits in it."""
    for name in reversed(bodies):
        rate = rate if name in totals else rate.xreplace({name: bodies[name]})
    unknowns = {*model.states, *totals}
    yield rate.free_symbols & unknowns
    for name, members in totals.items():
        if rate.free_symbols >= {*members}:
            yield _without(rate, name, members, model).free_symbols & unknowns
