"""The invasion numbers in symbols, in terms of the resident's equilibrium.

A compartment or definition of the resident stands here for its value at that equilibrium.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from sympy import Add, Dummy, Expr, ImmutableMatrix, Mul, S, Symbol

from kermack.algebra import limits
from kermack.algebra.abbreviations import needed, written_out
from kermack.algebra.domain import Domain
from kermack.algebra.matrices import derivative, jacobian
from kermack.algebra.rational import is_zero
from kermack.algebra.tidy import common_factor_out, size
from kermack.algebra.work import attempt
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.numerics.spectra import solved, spectral_radius
from kermack.theory.context import domain_of, expansion_of
from kermack.theory.equilibria.endemic.formulas import equilibrium_formulas
from kermack.theory.equilibria.invasions import Challenge, alike, challenges, invader_matrices
from kermack.theory.letters import series
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.exit_rates import exit_rates
from kermack.theory.reproduction.next_generation import Circuit, NextGeneration, largest
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.reproduction.submodels import diseases, submodels
from kermack.theory.structure.populations import species_of
from kermack.theory.structure.terms import spelled

MOST_DERIVED = 6

_LONGEST = 200  # symbols in the formula
_LONGEST_CLOSED = 45
_FEW_PATHWAYS = 4
_LONGEST_UNNAMED = 4  # a pathway, or a divisor in it


@dataclass(frozen=True)
class InvasionFormula:
    """The invader's equations to first order, x' = `new` - V x = (F - V) x, and the spectral radius of F V^-1."""

    new: dict[Symbol, Expr]
    forces: dict[Symbol, Expr]  # the invader's own, which `new` keeps under their names, to first order
    f: ImmutableMatrix
    v: ImmutableMatrix
    rates: dict[Symbol, Expr] = field(default_factory=dict)  # names for exit rates that the resident raises
    number: Expr | None = None  # None where it has no short form
    where: dict[Symbol, Expr] = field(default_factory=dict)  # its abbreviations
    closed: Expr | None = None  # with the resident's equilibrium put in, in terms of the reproduction numbers
    agrees: bool = True  # with the matrices in floating point. If not, nothing of it is to be shown


def invasion_formulas(model: Model) -> dict[Challenge, InvasionFormula | None]:
    """For the first few challenges that differ. None where the face has no derivative, or at a limit on work."""
    fresh, distinct = series(model, "invasion"), [c for c in challenges(model) if c is alike(model, c)[0]]
    return {c: attempt(limits.INVASION_FORMULA, partial(_formula, model, c, fresh)) for c in distinct[:MOST_DERIVED]}


class _FirstOrder:
    """Linearises in the invader on the resident's face. Definitions that do not vanish there keep their names."""

    def __init__(self, model: Model, challenge: Challenge) -> None:
        absent, vanishes = set(challenge.resident.absent), expansion_of(model).vanishes
        self.model, self.held = model, challenge.resident.held
        self.constants = {name: model.expand(name) for name in model.bodies if name not in model.varying}
        small = [name for name in model.bodies if name in model.varying and vanishes(name, absent)]
        self.zeros = dict.fromkeys((*absent, *small), S.Zero)
        self.variables = list(challenge.compartments)
        self.forces: dict[Symbol, Expr] = {}
        for name in small:
            if (body := self(model.bodies[name])) != 0:
                self.forces[name] = typed if is_zero(body - (typed := model.bodies[name])) else body
                self.variables.append(name)

    def __call__(self, expr: Expr) -> Expr:
        expr = expr.xreplace(self.constants).xreplace(self.held)
        slopes = {x: substitute(derivative(expr, x), self.zeros) for x in self.variables if expr.has(x)}
        return common_factor_out([slope * x for x, slope in slopes.items() if slope != 0] or [S.Zero])

    def terms(self, exprs: Iterable[Expr]) -> list[Expr]:
        return [linear for term in spelled(self.model, exprs) if (linear := self(term)) != 0]


def _formula(model: Model, challenge: Challenge, fresh: Iterator[Symbol]) -> InvasionFormula | None:
    try:
        found = _linearised(model, challenge, fresh)
    except KermackError:
        return None
    point = _state_on_face(model, challenge)
    domain, (f, v) = _domain_at(model, found, point), invader_matrices(model, challenge, point)
    if not (np.isfinite(f).all() and np.isfinite(v).all() and v.diagonal().all()):
        return None
    values = [[domain.value(entry) for entry in matrix] for matrix in (found.f, found.v)]
    if not np.allclose(values, [f.ravel(), v.ravel()], rtol=1e-7, atol=1e-12 * abs(v).max()):
        return replace(found, agrees=False)
    radius = attempt(limits.INVASION_NUMBER, lambda: _spectral_radius(model, challenge, found, domain))
    if radius is None or max(map(size, (radius[0], *radius[1].values()))) > _LONGEST:
        return found
    number, where = radius
    written = written_out(number, where)
    if math.isnan(value := domain.value(written)) or value < 0:
        return found
    if not math.isclose(value, spectral_radius(solved(v[None], f[None]))[0], rel_tol=1e-6, abs_tol=1e-12):
        return replace(found, agrees=False)
    written = written_out(written, exit_rates(model) | found.rates)
    closed = None if where else attempt(limits.INVASION_NUMBER, lambda: _closed(model, challenge, written))
    names = dict(zip(where, fresh, strict=False))
    where = {names[x]: meaning.xreplace(names) for x, meaning in where.items()}
    return replace(found, number=number.xreplace(names), where=where, closed=closed)


def _linearised(model: Model, challenge: Challenge, fresh: Iterator[Symbol]) -> InvasionFormula:
    linear, carriers = _FirstOrder(model, challenge), challenge.compartments
    new = {x: linear.terms(rates) for x, rates in challenge.new.items()}
    leaving = [Add(*linear.terms([*challenge.new[x], -model.equations[x]])) for x in carriers]
    opened = partial(written_out, meanings=linear.forces)
    slopes = [[[derivative(opened(term), y) for term in new[x]] for y in carriers] for x in carriers]
    f = [[common_factor_out([part for part in parts if part != 0] or [S.Zero]) for parts in row] for row in slopes]
    v = jacobian(map(opened, leaving), carriers).applyfunc(lambda entry: _with_exit_rate(model, entry))
    raised = [rate for rate in dict.fromkeys(v.diagonal()) if rate.is_Add and rate.has(*model.varying)]
    names = dict(zip(raised if len(carriers) > 2 else (), fresh, strict=False))
    gathered = {x: common_factor_out(terms or [S.Zero]) for x, terms in new.items()}
    forces = needed(gathered.values(), linear.forces)
    named = v.applyfunc(lambda entry: names.get(entry, entry))
    return InvasionFormula(gathered, forces, ImmutableMatrix(f), named, {name: rate for rate, name in names.items()})


def _with_exit_rate(model: Model, entry: Expr) -> Expr:
    """The entry with its constant part under the name that it has in R0."""
    constant, varying = entry.as_independent(*model.varying, as_Add=True)
    rates = exit_rates(model) if constant.is_Add else {}
    return next((name for name, rate in rates.items() if is_zero(rate - constant)), constant) + varying


def _state_on_face(model: Model, challenge: Challenge) -> Array:
    """Some state at which the resident is present. The linearisation holds there whether it is at rest or not."""
    healthy = reproduction(model).disease_free
    assert healthy is not None
    hosts = healthy.point[healthy.point > 0].min(initial=healthy.point.max() or 1.0)
    shares = np.random.default_rng(0).uniform(0.3, 0.6, len(model.states))
    point = np.where(healthy.point > 0, healthy.point, hosts / len(model.states)) * shares
    return point * [x not in challenge.resident.absent for x in model.states]


def _domain_at(model: Model, found: InvasionFormula, point: Array) -> Domain:
    domain = domain_of(model).with_values({x: S(value) for x, value in zip(model.states, point, strict=True)})
    for meanings in ({name: model.expand(name) for name in model.bodies} | exit_rates(model), found.rates):
        values = {name: domain.value(meaning) for name, meaning in meanings.items()}
        domain = domain.with_values({name: S(value) for name, value in values.items() if math.isfinite(value)})
    return domain


def _spectral_radius(
    model: Model, challenge: Challenge, found: InvasionFormula, domain: Domain
) -> tuple[Expr, dict[Symbol, Expr]] | None:
    """The formula, and the long parts that it has under provisional names."""
    names: dict[Expr, Symbol] = {}

    def name(part: Expr) -> Expr:
        return names.setdefault(part, Dummy(f"d{len(names)}")) if size(part) > _LONGEST_UNNAMED else part

    species = species_of(model, challenge.compartments)
    radii = [_in_parts(circuit, name) for circuit in NextGeneration(found.f, found.v, domain, species).circuits]
    if None in radii:
        return None
    number = largest(radii, domain)
    return number, needed([number], {x: part for part, x in names.items()})


def _in_parts(circuit: Circuit, name: Callable[[Expr], Expr]) -> Expr | None:
    """The radius whole if it is short, and else with names for its pathways and for their long divisors."""

    def named(formula: Expr) -> Expr:
        powers = (factor.as_base_exp() for factor in Mul.make_args(formula))
        return name(Mul(*((name(base) if n.is_negative else base) ** n for base, n in powers)))

    shape, count = circuit.shape, len(circuit.kinds)
    if shape is None or (len(circuit.pathways) <= _FEW_PATHWAYS and size(circuit.radius) <= _LONGEST_CLOSED):
        return circuit.radius
    sums = [Add(*(named(way.formula) for way in circuit.between(j, i))) for i in range(count) for j in range(count)]
    return shape.radius(shape.cycle(ImmutableMatrix(count, count, sums), circuit.domain), circuit.domain)


def _closed(model: Model, challenge: Challenge, number: Expr) -> Expr | None:
    """The number at the resident's endemic state, if there is just one and it has a closed form."""
    submodel = submodels(model)[diseases(model).index(challenge.resident)]
    if submodel is None or len(solutions := equilibrium_formulas(submodel).solutions) != 1:
        return None
    if solutions[0].unknown is not None or equilibrium_formulas(submodel).assumed:
        return None
    state = {x: written_out(value, solutions[0].where) for x, value in solutions[0].state.items()}
    at_rest = model.expand(number).xreplace(dict.fromkeys(challenge.resident.absent, S.Zero) | state)
    short = shorthand_of(model)
    closed = short(at_rest)
    numbers = {name: s.formula for name, s in zip(short.numbers, short.result.strains, strict=True)}
    meanings = {name: formula for name, formula in numbers.items() if formula is not None} | short.rates
    is_equal = math.isclose(short.base.value(closed.xreplace(meanings)), short.base.value(at_rest), rel_tol=1e-6)
    return closed if is_equal and size(closed) <= _LONGEST_CLOSED and not closed.has(*model.states) else None
