"""Sorts definitions so that each uses only those before it, and refuses circular ones."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from sympy import Expr, Symbol

from kermack.model.arithmetic import subexpressions
from kermack.model.errors import KermackError, Place
from kermack.model.model import Model


def ordered(model: Model) -> Model:
    definitions = {definition.symbol: definition for definition in model.definitions}
    uses = {symbol: definition.uses for symbol, definition in definitions.items()}
    order = dependency_order(uses, {symbol: definition.place for symbol, definition in definitions.items()})
    return replace(model, definitions=tuple(definitions[symbol] for symbol in order))


def dependency_order(uses: Mapping[Symbol, set[Symbol]], places: Mapping[Symbol, Place | None]) -> list[Symbol]:
    """The keys of `uses`, each after those that it uses."""
    sorter: TopologicalSorter[Symbol] = TopologicalSorter(dict.fromkeys(uses, ()))
    for symbol, used in uses.items():
        sorter.add(symbol, *sorted((other for other in used if other in uses), key=lambda other: other.name))
    try:
        return list(sorter.static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        chain = " needs ".join(symbol.name for symbol in cycle[:12]) + " …" * (len(cycle) > 12)
        raise KermackError(f"The definitions are circular: {chain}.", places.get(cycle[0])) from None


def names_used(model: Model, formulas: Iterable[Expr]) -> set[Symbol]:
    """The names in `formulas`, and in the definitions on which they depend."""
    found = {part for part in subexpressions(formulas) if part.is_Symbol}
    for definition in reversed(model.definitions):
        if definition.symbol in found:
            found |= definition.uses
    return found
