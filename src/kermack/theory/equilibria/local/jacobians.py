"""The Jacobian at any state, in the model's own names: forces of infection and totals are differentiated through."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sympy import Abs, Add, Expr, ImmutableMatrix, Max, Min, Mul, Piecewise, S, Symbol

from kermack.algebra.matrices import derivative
from kermack.algebra.tidy import common_factor_out, shortest, size, tidy
from kermack.model.model import Model
from kermack.theory.context import domain_of, per_model
from kermack.theory.reproduction.exit_rates import exit_rates
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import Total, conservation


@dataclass(frozen=True)
class GeneralJacobian:
    """`matrix` = `direct` + `weights` * `slopes`, on the level set of `totals`, with the exit rates under their names.

    `forces` are the definitions that are not linear in the state. `direct` holds them fixed, `weights` are the
    derivatives of the rates by them, and `slopes` are their own derivatives by the `states`.
    """

    states: tuple[Symbol, ...]
    totals: tuple[Total, ...]
    matrix: ImmutableMatrix
    forces: tuple[Symbol, ...]
    direct: ImmutableMatrix
    weights: ImmutableMatrix
    slopes: ImmutableMatrix


@per_model
def general_jacobian(model: Model) -> GeneralJacobian:
    totals = _with_healthy_pivots(model)
    left_out = {*conservation(model).counters, *(total.pivot for total in totals)}
    states = tuple(x for x in model.states if x not in left_out)
    known = _gradients(model, states, totals)
    rates = [[_differentiable(model, term) for term in model.terms[x]] for x in states]
    used = set().union(*(term.free_symbols for terms in rates for term in terms))
    forces = tuple(d for d, row in known.items() if d in used and any(s.free_symbols & model.varying for s in row))
    linear = [y for y in known if y in used and y not in forces]
    direct = [_chained([(_partial(model, terms, y), known[y]) for y in linear], len(states)) for terms in rates]
    weights = [[common_factor_out(Add.make_args(_partial(model, terms, d))) for d in forces] for terms in rates]
    through = [_chained([(w, known[d]) for w, d in zip(row, forces, strict=True)], len(states)) for row in weights]
    for i, row in enumerate(direct):
        row[i] = with_exit_rate(model, row[i])
    whole = [[a + b for a, b in zip(*pair, strict=True)] for pair in zip(direct, through, strict=True)]
    parts = (
        _matrix(direct, len(states)),
        _matrix(weights, len(forces)),
        _matrix([known[d] for d in forces], len(states)),
    )
    return GeneralJacobian(states, totals, _matrix(whole, len(states)), forces, *parts)


def _matrix(rows: Sequence[Sequence[Expr]], columns: int) -> ImmutableMatrix:
    return ImmutableMatrix(len(rows), columns, [entry for row in rows for entry in row])


def _with_healthy_pivots(model: Model) -> tuple[Total, ...]:
    """The totals, each eliminating an uninfected compartment if it can, so that F - V stays a block of the Jacobian."""
    totals, infected = conservation(model).totals, infection(model).compartments

    def moved(total: Total) -> Total:
        taken = {*infected, *(x for other in totals if other is not total for x in other.weights)}
        free = [x for x, weight in total.weights.items() if weight == 1 and x not in taken]
        return replace(total, pivot=free[-1]) if free and total.pivot in infected else total

    return tuple(map(moved, totals))


def _gradients(model: Model, states: Sequence[Symbol], totals: Sequence[Total]) -> dict[Symbol, list[Expr]]:
    """The derivatives by `states` of every compartment and of every definition that varies."""
    known = {y: [S.One if x == y else S.Zero for x in states] for y in states}
    known |= {total.pivot: [-total.weights.get(x, S.Zero) for x in states] for total in totals}
    for name in (name for name in model.bodies if name in model.varying):
        body = _differentiable(model, model.bodies[name])
        links = [(part, known[y]) for y in known if body.has(y) for part in _own_partials(model, name, body, y)]
        known[name] = _chained(links, len(states))
    return known


def _differentiable(model: Model, expr: Expr) -> Expr:
    return model.expand(expr) if expr.has(Abs, Max, Min, Piecewise) else expr


def _own_partials(model: Model, name: Symbol, body: Expr, y: Symbol) -> Iterator[Expr]:
    """The terms of d body/dy. That of a denominator N is written as -name/N."""
    factors = Mul.make_args(body)
    for k, factor in enumerate(factors):
        if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
            yield name * factor.exp * derivative(factor.base, y) / factor.base
        else:
            slope = _partial(model, Add.make_args(factor), y)
            yield from (Mul(*factors[:k], slope, *factors[k + 1 :]),) if factors[1:] else Add.make_args(slope)


def _partial(model: Model, terms: Sequence[Expr], y: Symbol) -> Expr:
    """A quotient's derivative is put over one denominator only if something then cancels, as in I/(1 + a I)."""

    def merged(slope: Expr) -> Expr:
        if not slope.is_Add or slope.is_polynomial():
            return slope
        whole = tidy(slope, domain_of(model))
        return whole if size(whole) <= max(map(size, slope.args)) else slope

    return Add(*(merged(derivative(term, y)) for term in terms if term.has(y)))


def _chained(links: Sequence[tuple[Expr, Sequence[Expr]]], count: int) -> list[Expr]:
    """The sum of weight * gradient, each entry as a sum of products."""
    return [Add(*(w * part for w, row in links if row[j] != 0 for part in Add.make_args(row[j]))) for j in range(count)]


def with_exit_rate(model: Model, entry: Expr) -> Expr:
    """A diagonal entry with the longest exit rate that stands whole in it under its name."""
    terms = set(Add.make_args(-entry))
    whole = (entry + rate - k for k, rate in exit_rates(model).items() if terms.issuperset(Add.make_args(rate)))
    return shortest(entry, *whole)
