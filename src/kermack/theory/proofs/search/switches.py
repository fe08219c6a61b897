"""The terms that stand in the way of Volterra's function, and the parameters that would switch them off.

They are an incidence over a total that varies, a flow from the infection back to those whom it infects, and a contact
between two infected compartments.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

from sympy import Add, Expr, Mul, S, Symbol

from kermack.algebra.matrices import derivative
from kermack.theory.proofs.search.attracting_sets import infected_of
from kermack.theory.proofs.search.invariant_sets import by_kernel
from kermack.theory.proofs.search.volterra import VolterraTerms, equivalent_forms, transmission_core
from kermack.theory.proofs.verifier import Knowledge
from kermack.theory.structure.flows import connected
from kermack.theory.structure.infected import infection
from kermack.theory.structure.terms import terms_of

Switches = frozenset[tuple[Symbol, Expr]]  # parameters, each with the value that it is given
Terms = dict[Symbol, dict[Expr, Expr]]  # the coefficient of each kernel in each equation

_MOST_WAYS = 4  # to switch off one set of terms


def remedies(known: Knowledge) -> list[Switches]:
    """The ways to remove the first such term from the limiting system, with the most usual first.

    If there is none, the ways to remove one route of infection.
    """
    forms = transmission_core(known, next(equivalent_forms(known), dict(known.rates)), infected_of(known))
    terms = {x: by_kernel(known, form) for x, form in forms.items()}
    saturated = VolterraTerms(known, forms).saturated
    hindrances = chain(_varying_factors(known, terms, saturated), _returns(known, terms), _contacts(known, terms))
    return list(dict.fromkeys(filter(None, next(hindrances, None) or _routes(known, terms))))


def _varying_factors(known: Knowledge, terms: Terms, saturated: Iterable[Expr]) -> Iterator[list[Switches]]:
    """For each factor such as 1/N or exp(-a M): the ways to make it constant, or to remove the terms that have it."""
    infected = infected_of(known)
    factors = (f for flows in terms.values() for kernel in flows for f in Mul.make_args(kernel))
    for factor in dict.fromkeys(f for f in factors if f != 1 and not f.is_Symbol):
        bearing = [(x, c) for x, flows in terms.items() for kernel, c in flows.items() if kernel.has(factor)]
        is_an_exit = any(x in infected and known.region.holds(-c) for x, c in bearing)
        if is_an_exit or not any(z.has(factor) for z in saturated):
            members = known.states_in(factor)
            flattening = (p for p in _parameters(known, factor) if known.states_in(factor.subs(p, 0)) != members)
            ways = [*_steadying(known, members), *(frozenset([(p, S.Zero)]) for p in flattening)]
            yield [*ways, *_ways(known, (c for _, c in bearing))]


def _steadying(known: Knowledge, members: list[Symbol]) -> list[Switches]:
    """The ways to make the members of each population leave their total at one rate, that of the uninfected."""
    simplified, infected, excesses = known.setting.region.simplified, infected_of(known), []
    for group in ([x for x in group if x in members] for group in connected(known.model)):
        if hosts := [x for x in group if x not in infected]:
            drift = simplified(known.slope(Add(*group)))
            losers = group if len(group) > 1 else infected  # a total may be a variable, as in N' = ... - d I
            usual = derivative(drift, hosts[0]) if len(group) > 1 else S.Zero
            excesses += [simplified(usual - derivative(drift, x)) for x in losers]
    return _ways(known, excesses) if all(map(known.is_constant, excesses)) else []


def _returns(known: Knowledge, terms: Terms) -> Iterator[list[Switches]]:
    """For each uninfected compartment that the infection feeds: the ways to cut it off from the rest, or from that."""
    infected = infected_of(known)
    for x in (x for x in terms if x not in infection(known.model).compartments):
        gains = {k: c for k, c in terms[x].items() if k.has(*infected) and not (k.has(x) and known.region.holds(-c))}
        if gains:
            effects = (c for y in terms if y != x for kernel, c in terms[y].items() if kernel.has(x))
            is_host = S.One in terms[x] or x in infection(known.model).susceptible[:1]
            yield [*([] if is_host else _ways(known, effects)), *_ways(known, gains.values())]


def _contacts(known: Knowledge, terms: Terms) -> Iterator[list[Switches]]:
    """For each contact between the infected, such as reinfection of the latent: the ways to remove it."""
    infected = infected_of(known)
    for flows in terms.values():
        for kernel, c in flows.items():
            if sum(f.as_base_exp()[1] for f in Mul.make_args(kernel) if f.as_base_exp()[0] in infected) > 1:
                yield _ways(known, [c])


def _routes(known: Knowledge, terms: Terms) -> Iterator[Switches]:
    for flows in terms.values():
        for kernel, c in flows.items():
            yield from _ways(known, [c]) if len(known.states_in(kernel)) > 1 else ()


def _ways(known: Knowledge, coefficients: Iterable[Expr]) -> list[Switches]:
    """The smallest sets of switches that make all the coefficients zero."""
    ways: list[Switches] = [frozenset()]
    for coefficient in coefficients:
        longer = (way | more for way in ways for more in _zeroing(known, coefficient.xreplace(dict(way))))
        ways = sorted(dict.fromkeys(longer), key=len)[:_MOST_WAYS]
    return ways


def _zeroing(known: Knowledge, coefficient: Expr) -> list[Switches]:
    """A factor p is zero at p = 0, and 1 - p at p = 1. Of a difference of two rates, one may equal the other."""
    if known.region.vanishes(coefficient):
        return [frozenset()]
    parameters = _parameters(known, coefficient)
    ends = ((p, end) for p in parameters for end in (S.Zero, S.One))
    found = [frozenset([(p, end)]) for p, end in ends if known.region.vanishes(coefficient.xreplace({p: end}))]
    for factor in (f for f in Mul.make_args(coefficient) if f.is_Add and not found):
        if len(pair := _parameters(known, factor)) == 2 and factor in (pair[0] - pair[1], pair[1] - pair[0]):
            found.append(frozenset([(pair[0], pair[1])]))
        else:
            found += _ways(known, factor.args)
    return found


def _parameters(known: Knowledge, expr: Expr) -> list[Symbol]:
    """Those of a formula, from the one in the fewest terms of the model, which changes it least."""
    model = known.model
    uses = [model.expand(term.rate).free_symbols for terms in terms_of(model).values() for term in terms]
    own = (p.symbol for p in model.parameters if expr.has(p.symbol))
    return sorted(own, key=lambda p: sum(p in used for used in uses))
