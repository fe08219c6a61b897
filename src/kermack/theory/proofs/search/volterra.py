"""Lyapunov functions for the endemic state, with weights that make the positive terms of V' cancel.

Write each equation as a sum of flows a_k phi_k, where phi_k = 1 at the equilibrium and so the a_k add up to zero. For
V = sum of c_i x_i* g(x_i/x_i*), with g(z) = z - 1 - ln z, the derivative is then a combination of g(z) over the
quotients z = phi_k and z = phi_k x_i*/x_i. The weights that cancel each g(z) with a positive coefficient are those of
Kirchhoff's theorem on the graph of the flows (Guo, Li and Shuai 2008; Shuai and van den Driessche 2013).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, islice, product
from typing import NamedTuple

from sympy import Add, Expr, Mul, S, Symbol, log

from kermack.algebra.inequalities import Region
from kermack.algebra.matrices import derivative, jacobian, reachable
from kermack.formats.claims import star
from kermack.model.parts import POSITIVE
from kermack.theory.proofs.certificate import Gap, Lyapunov, Rewriting
from kermack.theory.proofs.search.attracting_sets import infected_of
from kermack.theory.proofs.search.invariant_sets import by_kernel, candidate_totals
from kermack.theory.proofs.search.trials import neat, null_vector
from kermack.theory.proofs.verifier import Knowledge
from kermack.theory.structure.infected import infection

_MOST_FORMS = 9

Forms = dict[Symbol, Expr]


def volterra_term(x: Symbol) -> Expr:
    return x - star(x) - star(x) * log(x / star(x))


def volterra_steps(known: Knowledge) -> Iterator[Lyapunov]:
    for forms in equivalent_forms(known):
        yield from _steps_in(known, forms)


def has_evident_function(known: Knowledge) -> bool:
    """Whether the plainest form of the equations has a function whose terms have their signs at sight."""
    steps = (step for forms in islice(equivalent_forms(known), 1) for step in _steps_in(known, forms))
    return any(all(map(_orthant(known).holds, (*s.parts, *(gap.weight for gap in s.gaps)))) for s in steps)


def _steps_in(known: Knowledge, forms: Forms) -> Iterator[Lyapunov]:
    core = transmission_core(known, forms, infected_of(known))
    expansion, orthant = VolterraTerms(known, core), _orthant(known)
    weights = None if expansion.has_a_lone_gain() else expansion.weights()
    if weights and not any(orthant.holds(-c, strict=True) for c in weights.values()):
        yield expansion.step(expansion.function(weights), weights)
    yield from _with_squares(known, core)


def _orthant(known: Knowledge) -> Region:
    """All positive states and equilibria, whatever else is known of them."""
    return Region({**known.region.ranges, **{y: POSITIVE for x in known.states for y in (x, star(x))}})


def steps_for(known: Knowledge, function: Expr) -> Iterator[Lyapunov]:
    """For a given sum of Volterra terms. The weight of x is x^2 V_xx/x*, however the equilibrium is written in it."""
    curvatures = {x: x**2 * derivative(derivative(function, x), x) / star(x) for x in known.states_in(function)}
    weights = {x: known.setting.region.simplified(c) for x, c in curvatures.items()}
    if not any(map(known.states_in, weights.values())):
        own = {x: known.rates[x] for x in known.states}
        for forms in (own, *equivalent_forms(known)):
            if weights.keys() <= forms.keys():
                expansion = VolterraTerms(known, {x: forms[x] for x in weights})
                yield expansion.step(function, {x: c / expansion.scales.get(x, 1) for x, c in weights.items()})


def exclusion_steps(known: Knowledge, winner: Sequence[Symbol], *losers: Sequence[Symbol]) -> Iterator[Lyapunov]:
    """Volterra's function for the winning strain alone, plus a linear one for each loser, whose gains cancel in V'."""
    gone = {x: S.Zero for loser in losers for x in loser}
    whole = _on_totals(known, known.rates)
    alone = {x: rate.xreplace(gone) for x, rate in whole.items() if x not in gone}
    expansion = VolterraTerms(known, transmission_core(known, alone, winner))
    if not (weights := expansion.weights()):
        return
    volterra, scale = expansion.function(weights), next(iter(weights.values()))
    if not all(terms := [_loser_term(known, loser, gone, scale) for loser in losers]):
        return
    step = expansion.step(volterra, weights)
    losses = {x: rate - rate.xreplace(gone) for x, rate in whole.items()}
    parts = []
    for loser, linear in zip(losers, terms, strict=True):
        others = {x: S.Zero for x in gone if x not in loser}
        parts.append(neat(known, -known.slope(volterra + linear, losses).xreplace(others)))
    rates = {x: Rewriting(whole[x], rewriting.multiplier) for x, rewriting in step.rates.items()}
    yield Lyapunov(Add(volterra, *terms), {**step.target, **gone}, (*step.parts, *parts), step.gaps, rates)


def _loser_term(known: Knowledge, loser: Sequence[Symbol], gone: Forms, scale: Expr) -> Expr:
    """The linear function whose derivative at the winner's equilibrium is a multiple of the newly infected, or 0."""
    entry = next(k for k, x in enumerate(loser) if infection(known.model).new[x])
    rates = _on_totals(known, {x: known.rates[x] for x in loser})
    growth = known.at_equilibrium(jacobian(list(rates.values()), loser).xreplace(gone))
    shares = null_vector([list(growth[:, j]) for j in range(len(loser)) if j != entry], len(loser))
    if not shares or shares[entry] == 0:
        return S.Zero
    return Add(*(neat(known, scale * share / shares[entry]) * x for share, x in zip(shares, loser, strict=True)))


def _on_totals(known: Knowledge, rates: Mapping[Symbol, Expr]) -> Forms:
    """The rates with the value of each compartment and each sum that is constant."""
    constants = {x: value for x in known.states if known.is_constant(value := known.region.reduce(x))}

    def put_in(expr: Expr) -> Expr:
        if expr.is_Add and known.states_in(expr) and known.is_constant(value := known.region.simplified(expr)):
            return value
        return expr.func(*map(put_in, expr.args)) if expr.args else expr

    return {x: put_in(rate.xreplace(constants)) for x, rate in rates.items() if x not in constants}


def equivalent_forms(known: Knowledge) -> Iterator[Forms]:
    """The equations with each constant total put in, and with none or one of its members eliminated."""
    region = known.region
    rates = _on_totals(known, known.rates)
    relations = [x - region.reduce(x) for x in rates if x in region.solved]
    healthy = [x for x in reversed(rates) if x not in infection(known.model).compartments]
    for x, relation in product(healthy, relations):
        rates[x] = _with_constant_births(known, x, rates[x], relation)
    options = [[{}, *({x: x - r / derivative(r, x)} for x in healthy if r.has(x))] for r in relations]
    for choice in islice(product(*options), _MOST_FORMS):
        gone = {x: value for chosen in choice for x, value in chosen.items()}
        forms = _on_totals(known, {x: rate.xreplace(gone) for x, rate in rates.items() if x not in gone})
        if not any(form.has(*gone) for form in forms.values()):
            yield forms


def _with_constant_births(known: Knowledge, x: Symbol, rate: Expr, relation: Expr) -> Expr:
    """If x gains from every other member of a constant total, its rate with as many of those gains as can be put in."""
    others = [y for y in known.states_in(relation) if y != x]
    if not (relation.has(x) and all(map(rate.has, others)) and (terms := by_kernel(known, rate)).keys() >= {*others}):
        return rate
    births = [terms[y] / derivative(relation, y) for y in others]
    fewer = by_kernel(known, rate - max(births, key=births.count, default=S.Zero) * relation)
    return Add(*(c * kernel for kernel, c in fewer.items()))


def transmission_core(known: Knowledge, forms: Forms, infected: Sequence[Symbol]) -> Forms:
    """The compartments that transmission depends on."""
    inputs = {x: {y for kernel in by_kernel(known, form) for y in known.states_in(kernel)} for x, form in forms.items()}
    seeds = [x for x in infected if x in forms and infection(known.model).new[x]] or list(forms)
    needed = reachable(inputs, seeds)
    return {x: form for x, form in forms.items() if x in needed}


def _drivers(known: Knowledge, kernel: Expr) -> list[Symbol]:
    """The compartments that are factors of it."""
    return [x for x in known.states if x in Mul.make_args(kernel)]


class Saturation(NamedTuple):
    """Quotients z_k = h u_k with one saturating factor h, where `plain` gives each z_k its u_k = x_k/x_k*.

    Let `outer` be the mean of the u_k, weighted by their flows a_k, and `inner` that of the z_k. Then the sum of
    a_k (g(u_k) - g(z_k)) is the whole flow times g(outer) - g(inner), and `inner` is between 1 and `outer`.
    """

    plain: dict[Expr, Expr]
    outer: Expr
    inner: Expr


@dataclass
class VolterraTerms:
    """For each quotient z, the coefficient that each compartment's term of V gives g(z)."""

    known: Knowledge
    forms: Forms
    shares: dict[Expr, dict[Symbol, Expr]] = field(default_factory=lambda: defaultdict(dict))
    squares: dict[Symbol, Expr] = field(default_factory=dict)  # the part of x' that is a multiple of x - x*
    rates: dict[Symbol, Rewriting] = field(default_factory=dict)
    scales: dict[Symbol, Expr] = field(default_factory=dict)  # of the terms of hosts in which the incidence saturates

    def __post_init__(self) -> None:
        terms = {x: by_kernel(self.known, form) for x, form in self.forms.items()}
        for x in (x for x in terms if terms[x]):
            self._add(x, dict(terms[x]), {kernel for y in terms if y != x for kernel in terms[y]})

    def _add(self, x: Symbol, terms: dict[Expr, Expr], shared: set[Expr]) -> None:
        at_rest, form = self.known.at_equilibrium, Add(*(c * kernel for kernel, c in terms.items()))
        # Crowding: (a - b x) y is (a - b x*) y, and a multiple of x - x* that has the right sign by itself.
        products = [k for k in terms if k not in shared and k != x and k / x in terms]
        crowding = [k for k in products if self.known.region.holds(-terms[k])]
        for kernel in (k for k in crowding if k / x not in crowding):  # only the first of x^2, x^3, ...
            self.squares[x] = self.squares.get(x, S.Zero) + terms[kernel] * kernel / x * (x - star(x))
            terms[kernel / x] += terms.pop(kernel) * star(x)
        # The equilibrium equation replaces one coefficient: the supply, a crowded gain, or else the plain exit.
        crowded = [kernel for kernel, c in terms.items() if c.has(star(x))]
        pivot = next(kernel for kernel in (S.One, *crowded, x, *terms) if kernel in terms)
        flows = {kernel: c * at_rest(kernel) for kernel, c in terms.items()}
        self.rates[x] = Rewriting(form)
        if not self._is_fed_by_hosts(x, terms):
            flows[pivot] -= Add(*flows.values())
            self.rates[x] = Rewriting(form, pivot / at_rest(pivot))
        own = self._own_quotient(x, terms)
        for kernel, flow in flows.items():
            quotient = kernel / at_rest(kernel)
            for z, share in ((quotient, flow), (quotient / own, -flow)):
                if z != 1:
                    self.shares[z][x] = self.shares[z].get(x, S.Zero) + share

    def _own_quotient(self, x: Symbol, terms: Mapping[Expr, Expr]) -> Expr:
        """The q for which the term of x has the slope 1 - 1/q. Usually it is x/x*.

        If the incidence f(x, I) saturates in its host x, it is f(x, I*)/f(x*, I*) (Korobeinikov 2007). Where 1/q is
        linear in 1/x, as for x I/(1 + a x + b I), that term is a multiple of Volterra's.
        """
        known, plain, infected = self.known, x / star(x), infection(self.known.model).compartments
        contacts = (kernel for kernel in terms if kernel.has(*infected) and x in _drivers(known, kernel))
        quotients = {k.xreplace({y: star(y) for y in infected}) / known.at_equilibrium(k) for k in contacts}
        if x in infected or x in self.squares or [known.states_in(q) for q in quotients] != [[x]] or plain in quotients:
            return plain
        if (scale := neat(known, (1 - 1 / (own := quotients.pop())) / (1 - 1 / plain))).has(x):
            return plain
        self.scales[x] = scale
        return own

    def function(self, weights: Mapping[Symbol, Expr]) -> Expr:
        return Add(*(c * self.scales.get(x, 1) * volterra_term(x) for x, c in weights.items()))

    def _is_fed_by_hosts(self, x: Symbol, terms: Mapping[Expr, Expr]) -> bool:
        """Then every coefficient is kept, since one that the equilibrium equation replaced would be a difference."""
        hosts = self.forms.keys() - set(infection(self.known.model).compartments)
        return x in hosts and x not in self.squares and any(y in terms for y in hosts - {x})

    def has_a_lone_gain(self) -> bool:
        """Whether some g(z) has a positive coefficient whatever the weights are."""
        orthant, saturated = _orthant(self.known), self.saturated
        lone = (shares for z, shares in self.shares.items() if z not in saturated)
        return any(all(orthant.holds(share, strict=True) for share in shares.values()) for shares in lone)

    @cached_property
    def saturations(self) -> list[Saturation]:
        """The quotients that saturate, such as those of I/(1 + a I) and of (A + I)/(1 + a (A + I))."""
        grouped: dict[Expr, dict[Expr, Expr]] = defaultdict(dict)
        states_in = self.known.states_in
        for z in (z for z in self.shares if z.has(Add)):
            drivers = states_in(z) if len(states_in(z)) == 1 else _drivers(self.known, z)
            if len(drivers) == 1 and (u := drivers[0] / star(drivers[0])) in self.shares:
                grouped[z / u][z] = u
        closed = {
            h: plain for h, plain in grouped.items() if all(map(Add(*plain.values(), *self.scales).has, states_in(h)))
        }
        found = [self._saturation(factor, plain) for factor, plain in closed.items()]
        region = self.known.with_equilibrium() if found else self.known.region
        return [s for s in found if region.holds((s.inner - 1) * (s.outer - s.inner))]

    def _saturation(self, factor: Expr, plain: dict[Expr, Expr]) -> Saturation:
        flows = {u: next(iter(self.shares[z].values())) for z, u in plain.items()}
        total = Add(*flows.values())
        mean = neat(self.known, Add(*(flow * u for u, flow in flows.items())) / total) if total else S.One
        return Saturation(plain, mean, mean * factor)

    @property
    def saturated(self) -> dict[Expr, Expr]:
        return {z: u for saturation in self.saturations for z, u in saturation.plain.items()}

    def conditions(self) -> list[dict[Symbol, Expr]]:
        """The coefficient of g(z), by weight, for each z that grows with infection and occurs in more than one term."""
        infected, saturated = infected_of(self.known), self.saturated
        rows: dict[Expr, list[dict[Symbol, Expr]]] = defaultdict(list)
        for z, shares in self.shares.items():
            top, bottom = z.as_numer_denom()
            if top.has(*infected) and not any(factor in self.forms for factor in bottom.as_ordered_factors()):
                rows[saturated.get(z, z)].append(shares)
        mixed = [parts for parts in rows.values() if sum(map(len, parts)) > 1]
        return [{x: Add(*(part.get(x, 0) for part in parts)) for x in self.forms} for parts in mixed]

    def weights(self) -> dict[Symbol, Expr] | None:
        """The c_i that make those coefficients zero."""
        found = null_vector([list(row.values()) for row in self.conditions()], len(self.forms))
        return {x: neat(self.known, c) for x, c in zip(self.forms, found, strict=True)} if found else None

    def step(self, function: Expr, weights: Mapping[Symbol, Expr]) -> Lyapunov:
        totals = {z: -Add(*(weights.get(x, 0) * c for x, c in shares.items())) for z, shares in self.shares.items()}
        gaps = []
        for plain, outer, inner in self.saturations:
            gaps.append(Gap(-Add(*(totals[z] for z in plain)), outer, inner))
            for z, u in plain.items():
                totals[u] += totals.pop(z)
        gaps = [*(Gap(weight, z) for z, weight in totals.items()), *gaps]
        gaps = [replace(gap, weight=weight) for gap in gaps if (weight := neat(self.known, gap.weight)) != 0]
        squares = (-weights[x] * (1 - star(x) / x) * rest for x, rest in self.squares.items() if x in weights)
        parts = tuple(neat(self.known, square) for square in squares)
        return Lyapunov(function, {x: star(x) for x in weights}, parts, tuple(gaps), self.rates)


def _with_squares(known: Knowledge, forms: Forms) -> Iterator[Lyapunov]:
    """Where immunity wanes: Volterra's term for the infected, and squares for the total and the others.

    In the coordinates (N, I, R) each of N', I'/I and R' is linear, so V' is a quadratic form, whose cross
    terms must cancel.
    """
    region, hosts = known.region, [x for x in infection(known.model).susceptible if x in forms]
    if len(hosts) != 1:
        return
    host = hosts[0]
    total = Add(*(x for x in next(g for g in candidate_totals(known.model) if host in g) if x in forms))
    coordinates = {x: total if x == host else x for x in forms}
    rates, rows, own = {}, {}, [x for x in forms if x != host and region.vanishes(forms[x].xreplace({x: S.Zero}))]
    for x, y in coordinates.items():
        speed = neat(known, y.xreplace(forms) / (x if x in own else 1))
        slopes = {z: neat(known, derivative(speed, z)) for z in forms}
        if not all(map(known.is_constant, slopes.values())):
            return
        rows[x] = {z: slopes[z] - (slopes[host] if z != host and total.has(z) else 0) for z in forms}
        rates[x] = Rewriting(forms[x], x / star(x) if x in own else S.One)
    crossed = [[{x: rows[x][y], y: rows[y][x]}.get(z, S.Zero) for z in forms] for x, y in combinations(forms, 2)]
    if found := null_vector(crossed, len(forms)):
        weights = {x: neat(known, c) for x, c in zip(forms, found, strict=True)}
        squares = {x: (y - known.at_equilibrium(y)) ** 2 for x, y in coordinates.items()}
        function = Add(*(c * (volterra_term(x) if x in own else squares[x] / 2) for x, c in weights.items()))
        parts = tuple(neat(known, -c * rows[x][x]) * squares[x] for x, c in weights.items())
        yield Lyapunov(function, {x: star(x) for x in forms}, parts, (), rates)
