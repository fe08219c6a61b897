"""The type-reproduction number T of a population (Roberts and Heesterbeek, 2003).

It counts the new infections there that one causes, directly or through other populations. Multiplying that
population's rows of F by s multiplies T by s, so R0 = 1 once the share 1 - 1/T of its susceptible is immune.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
from sympy import Add, Expr, ImmutableMatrix, Mul, Symbol

from kermack.algebra.domain import Domain
from kermack.algebra.matrices import derivative
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.reproduction.dominant_root import shape_of
from kermack.theory.reproduction.next_generation import Circuit
from kermack.theory.structure.flows import walls_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import Population, populations


def sustaining(result: Reproduction) -> Population | None:
    """The hosts, unless they are a dead end. Then it is the first population that passes the infection on."""
    fittest = max(result.strains, key=lambda strain: strain.value or 0, default=None)
    members = set(fittest.compartments if fittest else ())
    return next((found for found in populations(result.model) if not members.isdisjoint(found.infected)), None)


def left_out(model: Model, population: Population) -> list[Expr]:
    """The complements that its new infections are drawn from, as they stand in them: N - I - R, or 1 - I/N - R/N."""
    kernels = (model.expand(term.kernel) for x in population.infected for term in infection(model).new[x])
    sums = dict.fromkeys(factor for kernel in kernels for factor in Mul.make_args(kernel) if factor.is_Add)
    return [factor for factor in sums if {factor, factor.as_numer_denom()[0]} & set(walls_of(model))]


def is_proportional(model: Model, population: Population) -> bool:
    """Whether to immunise a share of its susceptible takes that share off its new infections, and changes no more.

    That fails where incidence saturates in the susceptible, where the immune are left out of the total that divides
    it, and where some new infections need no susceptible.
    """
    found, susceptible = infection(model), set(population.susceptible)
    immune = set(population.members) - susceptible - set(population.infected)
    drawn = susceptible | set(left_out(model, population))

    def is_total(expr: Expr) -> bool:
        """Whether it counts the susceptible, infected and immune alike: all of them, or those of one group."""
        weights = {derivative(expr, x) for x in susceptible if expr.has(x)}
        others = ({derivative(expr, x) for x in group} for group in (population.infected, immune) if group)
        is_whole = susceptible <= expr.free_symbols or not set(population.infected) <= expr.free_symbols
        return is_whole and len(weights) == 1 and all(weights <= own for own in others)

    def is_unchanged(expr: Expr) -> bool:
        if expr.free_symbols.isdisjoint(susceptible) or (isinstance(expr, Add) and is_total(expr)):
            return True
        return bool(expr.args) and all(map(is_unchanged, expr.args))

    def is_scaled(kernel: Expr) -> bool:
        sources = [factor for factor in Mul.make_args(kernel) if factor in drawn]
        return len(sources) == 1 and is_unchanged(kernel / sources[0])

    def others(x: Symbol) -> Iterator[Expr]:
        """The rest of the equation. Its rates per head stay together, as a total in them has been multiplied out."""
        terms = (*found.transitions[x], *(() if x in population.infected else found.new[x]))
        yield Add(*(term.expr / x for term in terms if x in Mul.make_args(term.kernel)))
        yield from (term.kernel for term in terms if x not in Mul.make_args(term.kernel))

    own = (model.expand(term.kernel) for x in population.infected for term in found.new[x])
    rest = (model.expand(part) for x in found.compartments for part in others(x))
    return all(map(is_scaled, own)) and all(map(is_unchanged, rest))


def type_value(f: Array, v: Array, own: list[int]) -> float:
    """T for the rows `own`. It is infinite if the infection can do without them."""
    k, rest = np.linalg.solve(v.T, f.T).T, [i for i in range(len(f)) if i not in own]
    among, apart = k[np.ix_(own, own)], k[np.ix_(rest, rest)]
    if rest and abs(np.linalg.eigvals(apart)).max() >= 1:
        return math.inf
    if rest:
        among = among + k[np.ix_(own, rest)] @ np.linalg.solve(np.eye(len(rest)) - apart, k[np.ix_(rest, own)])
    return float(abs(np.linalg.eigvals(among)).max())


def kinds_in(circuit: Circuit, own: list[int]) -> list[int]:
    return [k for k, kind in enumerate(circuit.kinds) if next(iter(kind.weights)) in own]


def power_of_r0(circuit: Circuit, own: list[int]) -> int | None:
    """n, if T is R0^n: infection comes back to the population after n generations, and never sooner or later."""
    inside, count = kinds_in(circuit, own), len(circuit.kinds)
    if len(inside) == count:
        return 1
    if all((way.origin in inside) != (way.target in inside) for way in circuit.pathways):
        return 2
    return count if len(inside) == 1 and circuit.shape is not None and circuit.shape.steps == count else None


def type_formula(matrix: ImmutableMatrix, inside: list[int], domain: Domain) -> Expr | None:
    """T from a small-domain matrix. The other kinds are taken out in turn, each with the routes that pass it."""
    k, left = matrix.tolist(), list(range(matrix.rows))
    for other in [i for i in left if i not in inside]:
        left.remove(other)
        for i, j in product(left, repeat=2):
            k[i][j] += k[i][other] * k[other][j] / (1 - k[other][other])
    reduced = ImmutableMatrix([[k[i][j] for j in inside] for i in inside])
    shape = shape_of(reduced, domain) if inside else None
    return shape and shape.radius(shape.cycle(reduced, domain), domain)


def rows_in(model: Model, population: Population) -> list[int]:
    return [infection(model).compartments.index(x) for x in population.infected]
