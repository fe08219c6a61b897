"""Compartments that stay equal if they start equal, as those of two patches with the same rates do."""

from __future__ import annotations

from sympy import Symbol

from kermack.algebra.rational import Ring
from kermack.model.model import Model
from kermack.theory.structure.totals import conservation


def twins_of(model: Model) -> dict[Symbol, Symbol]:
    """Each such compartment, with the first of its kind.

    All start in one class, and a class is split until its members' rates agree wherever the members of each are equal.
    """
    if conservation(model).totals:  # their levels would have to agree too
        return {}
    ring = Ring(model.vector_field.values(), model.states)
    first = dict.fromkeys(model.states, model.states[0])
    while True:
        same = {ring.index[x]: ring.ratio(y) for x, y in first.items() if x != y}
        try:
            rates = {x: ring.ratio(rate).at(same) for x, rate in model.vector_field.items()}
        except ZeroDivisionError:
            return {}
        finer = {x: next(y for y in first if first[y] == first[x] and not rates[x] - rates[y]) for x in first}
        if finer == first:
            return {x: y for x, y in first.items() if x != y}
        first = finer
