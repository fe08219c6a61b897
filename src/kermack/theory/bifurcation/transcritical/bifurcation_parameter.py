"""The parameters along which R0 = 1 is sought, those of transmission first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set

import numpy as np
from sympy import Expr, Symbol

from kermack.algebra import limits
from kermack.algebra.work import attempt
from kermack.model.model import Model
from kermack.theory.bifurcation.transcritical.threshold_search import (
    COARSE,
    FINE,
    ThresholdPoint,
    ThresholdSearch,
)
from kermack.theory.context import domain_of
from kermack.theory.reproduction.disease_free import DiseaseFree
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import population_sizes

MOST_CANDIDATES = 4
_SCALES = 0.5 ** np.arange(1, 40)


def transmission_parameters(model: Model, healthy: DiseaseFree) -> list[Symbol]:
    """The parameters that multiply new infections and leave the disease-free state alone, the strongest first."""
    found = infection(model)
    terms = [model.expand(term.expr) for terms in found.new.values() for term in terms]
    barred = {*_moving(healthy), *healthy.assumed, *population_sizes(model)}
    names = [p.symbol for p in model.parameters if p.symbol not in barred and p.value != 0 and p.range.low >= 0]
    names = [p for p in names if any(_multiplies(term, p) for term in terms)]
    if len(names) < 2:
        return names
    return _strongest_first(ThresholdSearch(model, healthy), names)


def _moving(healthy: DiseaseFree) -> set[Symbol]:
    return set().union(*(value.xreplace(healthy.levels).free_symbols for value in healthy.state.values()))


def _strongest_first(search: ThresholdSearch, names: Sequence[Symbol]) -> list[Symbol]:
    """By how much each raises the growth rate. Those with no upper end come first, since they go furthest."""
    growth = search.growth(search.own * (1 + 1e-3 * np.array([[p == q for q in search.names] for p in names])))
    effect = dict(zip(names, np.round((growth - growth.min()) / (np.ptp(growth) or 1), 2), strict=True))
    return sorted(names, key=lambda p: (domain_of(search.model).range_of(p).high.is_finite, -effect[p]))


def _multiplies(term: Expr, p: Symbol) -> bool:
    """Whether p is a factor of the term, or of a positive summand in one of its factors, as in (p I + q J) S/N."""
    if term.is_Add:
        return any(_multiplies(part, p) for part in term.args if not part.could_extract_minus_sign())
    if term.is_Pow:
        return bool(term.exp.is_positive) and _multiplies(term.base, p)
    return term == p or (term.is_Mul and any(_multiplies(factor, p) for factor in term.args))


def free_parameters(search: ThresholdSearch, healthy: DiseaseFree) -> list[Symbol]:
    """Those that can vary alone, with the same formula for the disease-free state."""
    tied = {*healthy.assumed, *(p for value in healthy.assumed.values() for p in value.free_symbols)}
    return [p for p in search.names if p not in tied]


def candidate_crossings(
    search: ThresholdSearch, healthy: DiseaseFree, names: Sequence[Symbol], allowed: Set[Symbol]
) -> Iterator[ThresholdPoint]:
    """Along a transmission parameter, then along any other, and last with the rest of the transmission scaled down."""
    first = [p for p in names if p in allowed][:MOST_CANDIDATES]
    for p in first:
        yield from search.crossings(search.own, [p], FINE)
    if others := [p for p in free_parameters(search, healthy) if p in allowed and p not in first]:
        moving = _moving(healthy)
        others = sorted(_strongest_first(search, others), key=moving.__contains__)
        for crossing in attempt(limits.CROSSINGS, lambda: search.crossings(search.own, others, COARSE)) or ():
            yield from search.crossings(search.own, [crossing.parameter], FINE)
    if len(names) > 1:
        rows = search.own * np.where([p in names for p in search.names], _SCALES[:, None], 1)
        for row in rows[search.growth(rows) < 0][:1]:
            yield from search.crossings(row, first, FINE)
