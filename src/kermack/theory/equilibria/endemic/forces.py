"""The equations with the forces of infection under names of their own, in which they are nearly linear."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, count
from typing import TypeVar

from sympy import Add, Expr, Mul, S, Symbol

from kermack.algebra.matrices import proportional_rows
from kermack.algebra.rational import is_zero
from kermack.algebra.tidy import common_factor_out
from kermack.model.model import Model
from kermack.model.names import as_printed
from kermack.model.notation import is_negated
from kermack.theory.context import expansion_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import infected_hosts
from kermack.theory.structure.terms import spelled
from kermack.theory.structure.totals import conservation

Use = tuple[Symbol, Expr]  # the equation in which a rate per head acts, and the class that it acts on
Force = tuple[dict[Use, Expr], dict[Expr, Expr]]  # its multiple in each use, and its coefficient of each rate per head
Row = TypeVar("Row")
Column = TypeVar("Column")


@dataclass(frozen=True)
class ForcedForm:
    """`terms` of each compartment's rate, in the compartments and in the names of `bodies`."""

    terms: dict[Symbol, list[Expr]]
    bodies: dict[Symbol, Expr]  # forces, totals and other rates per head. Each uses only those before it
    forces: tuple[Symbol, ...]  # the one on the hosts first


def forced_form(model: Model, same: Mapping[Symbol, Expr]) -> ForcedForm:
    """`same` is put into every formula first: equalities among parameters, and compartments that equal others."""
    infected, vanishes = set(infection(model).compartments), expansion_of(model).vanishes
    same, bodies = dict(same), dict[Symbol, Expr]()
    for name, typed in ((d.symbol, d.expr) for d in model.definitions if d.symbol in model.varying):
        body = typed.xreplace(same)
        if twin := next((other for other in bodies if bodies[other] == body), None):
            same[name] = twin
        elif _is_incidence(model, name):
            same[name] = body
        else:
            bodies[name] = body
    kept = [x for x in model.states if x not in same and x not in conservation(model).counters]
    terms = {x: _terms(model, x, same) for x in kept}
    forces = [name for name in bodies if vanishes(name, infected) and _multiplies_a_host(model, name, terms)]
    unnamed = _Unnamed(model, terms, {*kept, *bodies}, forces)
    terms, bodies = unnamed.terms, bodies | unnamed.bodies
    on_hosts = {f for x in infected_hosts(model) for term in terms.get(x, ()) for f in term.free_symbols}
    return ForcedForm(terms, bodies, tuple(sorted([*forces, *unnamed.bodies], key=lambda f: f not in on_hosts)))


def _is_incidence(model: Model, name: Symbol) -> bool:
    """Whether a definition is a whole flow of infection, and no rate per head."""
    found, vanishes = infection(model), expansion_of(model).vanishes
    return vanishes(name, set(found.compartments)) and vanishes(name, set(found.susceptible))


def _multiplies_a_host(model: Model, name: Symbol, terms: Mapping[Symbol, list[Expr]]) -> bool:
    uses = (term for x in terms for term in terms[x] if name in Mul.make_args(term))
    return any(not model.varying.isdisjoint((term / name).free_symbols) for term in uses)


def _terms(model: Model, x: Symbol, same: Mapping[Symbol, Expr]) -> list[Expr]:
    """As typed, unless the equation is shorter once it has been multiplied out and gathered again."""
    ways = (model.terms[x], spelled(model, [model.equations[x]]))
    found = min(([part for term in way for part in _opened(model, term.xreplace(same))] for way in ways), key=len)
    return [term for term in found if found.count(-term) != found.count(term)]


def _opened(model: Model, term: Expr) -> Iterator[Expr]:
    """The term with the brackets multiplied out that have a compartment in them, complements aside."""
    factors = Mul.make_args(term)
    sums = (f for f in factors if f.is_Add and not model.varying.isdisjoint(f.free_symbols))
    if (bracket := next((f for f in sums if len(factors) == 1 or not _is_complement(model, f)), None)) is not None:
        for part in model.notation.summands(bracket):
            yield from _opened(model, Mul(part, *(f for f in factors if f is not bracket)))
    elif term != 0:
        yield Mul(*(f.together() if f.is_Add and _is_complement(model, f) else f for f in factors))


def _is_complement(model: Model, bracket: Expr) -> bool:
    """Whether it stands for a susceptible class that was left out, as N - E - I does."""
    infected = set(infection(model).compartments)
    is_reduced = any(is_negated(part) and part.free_symbols & infected for part in Add.make_args(bracket))
    return is_reduced and not expansion_of(model).vanishes(bracket, infected)


class _Unnamed:
    """The forces that the user has not named: as few as will do, be it one for each host or one for each source."""

    def __init__(
        self, model: Model, terms: Mapping[Symbol, list[Expr]], unknowns: set[Symbol], named: Iterable[Symbol]
    ) -> None:
        self.model, self.named = model, set(named)
        self._losses: dict[Expr, dict[Symbol, Expr]] = defaultdict(dict)  # by kernel, each loser's coefficient
        every = [(x, term, *term.as_independent(*unknowns, as_Add=False)) for x in terms for term in terms[x]]
        self._gained = {kernel for _, term, _, kernel in every if not is_negated(term)}
        for x, term, constant, kernel in every:
            if is_negated(term):
                self._losses[kernel][x] = -constant
        by_use: dict[Use, dict[Expr, Expr]] = defaultdict(dict)
        by_rate: dict[Expr, dict[Use, Expr]] = defaultdict(dict)
        self.terms: dict[Symbol, list[Expr]] = {x: [] for x in terms}
        for x, term, constant, kernel in every:
            if (host := self._host(x, constant, kernel)) is None:
                self.terms[x].append(term)
            else:
                rate, use = kernel / host, (x, host)
                by_use[use][rate] = by_rate[rate][use] = by_use[use].get(rate, S.Zero) + constant
        forces, drained = _fewest_forces(by_use, by_rate)
        self.bodies: dict[Symbol, Expr] = {}
        for name, (uses, rates) in zip(self._names(forces), map(_normalised, forces), strict=True):
            self.bodies[name] = common_factor_out(c * rate for rate, c in rates.items())
            for (x, host), multiple in uses.items():
                self.terms[x].append(multiple * name * host)
                if host in drained:
                    self.terms[host].append(-multiple * name * host)

    def _host(self, x: Symbol, constant: Expr, kernel: Expr) -> Expr | None:
        """The class that a term in the equation of x infects, if it is an infection."""
        found, factors = infection(self.model), Mul.make_args(kernel)
        if not kernel.is_Mul or not self.named.isdisjoint(factors):
            return None
        losses = self._losses[kernel] if kernel in self._gained else {}

        def misfit(y: Symbol) -> tuple[bool, int]:
            """Where two infected classes infect each other, a term belongs to the one whose loss it is or shares."""
            is_own = (x == y) == is_negated(constant)
            return not is_own, len(set(Mul.make_args(losses[y])) - set(Mul.make_args(constant)))

        complements = (f for f in factors if f.is_Add and _is_complement(self.model, f))
        hosts = (*found.susceptible, *complements, *sorted(losses, key=misfit))
        vanishes, infected = expansion_of(self.model).vanishes, set(found.compartments)
        return next((y for y in hosts if y in factors and vanishes(kernel / y, infected)), None)

    def _names(self, forces: list[Force]) -> Iterator[Symbol]:
        """lambda for the only one. Several are told apart by their hosts, as lambda_h is for S_h, or by numbers."""
        endings = [re.fullmatch(r"[A-Za-z]_?([A-Za-z0-9]{1,2})", str(next(iter(uses))[1])) for uses, _ in forces]
        labels = [match[1] for match in endings if match]
        if len(forces) + len(self.named) == 1:
            labels = [""]
        elif len(set(labels)) < len(forces):
            labels = [str(k + 1) for k in range(len(forces))]
        whole = self.model.whole or self.model
        taken = set(map(as_printed, whole.symbols))
        for label in labels[: len(forces)]:
            options = (f"lambda_{label}{mark}{self.model.tag}" for mark in chain([""], map(str, count(1))))
            name = next(name for name in options if as_printed(name) not in taken)
            taken.add(as_printed(name))
            yield Symbol(name.removesuffix("_"))


def _fewest_forces(
    by_use: Mapping[Use, dict[Expr, Expr]], by_rate: Mapping[Expr, dict[Use, Expr]]
) -> tuple[list[Force], set[Expr]]:
    """With them, the hosts whose losses they leave out: those are the sums of what other classes gain from them."""

    def is_drained(host: Expr) -> bool:
        columns = ([c for (_, y), c in uses.items() if y == host] for uses in by_rate.values())
        return all((total := Add(*column)) == 0 or is_zero(total) for column in columns)

    plain = min(_rank_one(by_use), [(uses, rates) for rates, uses in _rank_one(by_rate)], key=len)
    drained = {host for x, host in by_use if x == host and is_drained(host)} if len(plain) > 2 else set()
    gains = _rank_one({(x, host): row for (x, host), row in by_use.items() if x != host or host not in drained})
    return (gains, drained) if len(gains) < len(plain) else (plain, set())


def _rank_one(table: Mapping[Row, dict[Column, Expr]]) -> list[tuple[dict[Row, Expr], dict[Column, Expr]]]:
    """Groups of proportional rows: each one's multiple of the first, and that first row."""
    groups = []
    for keys in proportional_rows(table):
        first = table[keys[0]]
        column = next(iter(first))
        groups.append(({key: table[key][column] / first[column] if key != keys[0] else S.One for key in keys}, first))
    return groups


def _normalised(force: Force) -> Force:
    """The force takes every positive factor that all its uses have, and no other."""
    uses, rates = force
    lead = next(iter(rates.values()))
    first, *others = (Mul.make_args(multiple * lead) for multiple in uses.values())
    common = Mul(*(f for f in first if not is_negated(f) and all(f in other for other in others)))
    return {use: c * lead / common for use, c in uses.items()}, {rate: c * common / lead for rate, c in rates.items()}
