"""What a sum of compartments is called, so that every part of a document calls it the same."""

from __future__ import annotations

import re
from collections.abc import Collection, Container, Iterator

from sympy import Add, Symbol

from kermack.model.model import Model
from kermack.model.names import as_printed, spelled_out
from kermack.theory.context import per_model
from kermack.theory.structure.flows import connected
from kermack.theory.structure.levels import redundant_totals
from kermack.theory.structure.totals import conservation

Group = frozenset[Symbol]


def total_name(model: Model, members: Collection[Symbol]) -> Symbol:
    """The name of the sum of `members`: the model's own if it has one, and otherwise N with a subscript to suit.

    The mosquitoes Sv, Ev and Iv have the total Nv, unless that name is taken.
    """
    group = frozenset(members)
    if own := own_name(model, group):
        return own
    if model.whole is not None and (
        same := next((g for g in _groups(model.whole) if g & {*model.states} == group), ())
    ):
        return total_name(model.whole, same)  # the same population, with the other diseases absent
    if group in _given_names(model):
        return _given_names(model)[group]
    names, ending = [x.name.replace("_", "") for x in model.states if x in group], _suffix(group).replace("_", "")
    is_shared = ending and all(name[1:] == ending for name in names)
    label = f"{''.join(name[0] for name in names)}_{ending}" if is_shared else "".join(names)
    return _first_free((f"N_{label}{'_0' * k}" for k in range(len(model.symbols) + 1)), _taken(model))


def own_name(model: Model, members: Collection[Symbol]) -> Symbol | None:
    """The compartment, definition or conserved level that already stands for this sum."""
    total, group = Add(*members), frozenset(members)
    if total.is_Symbol:
        return total
    defined = (d.symbol for d in model.definitions if model.expand(d.symbol) == total)
    tied = (x for x, others in redundant_totals(model).items() if frozenset(others) == group)
    levels = (t.name for t in conservation(model).totals if t.name.is_Symbol and t.expr == total)
    return next((name for names in (defined, tied, levels) for name in names), None)


def _groups(model: Model) -> list[Group]:
    counters = conservation(model).counters
    return [group for members in connected(model) if len(group := frozenset(members).difference(counters)) > 1]


@per_model
def _given_names(model: Model) -> dict[Group, Symbol]:
    """A name for each population that has none. Plain N is for a model that has no other population, and no N."""
    groups, taken, names = _groups(model), _taken(model), {}
    is_alone = len(groups) == 1 and not any(re.fullmatch(r"N.?", name) for name in taken)
    for position, group in enumerate(groups, 1):
        if own_name(model, group) is None:
            shared = [f"N{suffix}"] if (suffix := _suffix(group)) else []
            numbered = (f"N_{position + k * len(groups)}" for k in range(len(taken) + 1))
            names[group] = _first_free(iter(["N"] if is_alone else [*shared, *numbered]), taken)
            taken.add(as_printed(names[group].name))
    return names


def _suffix(group: Group) -> str:
    """The subscript that the members share, as Sv, Ev and Iv do. One of several members may go its own way."""
    endings = [spelled_out(x.name)[1:] for x in group]
    ending = max(sorted(endings), key=endings.count)
    if 2 * endings.count(ending) <= len(endings) or not re.fullmatch(r"_?[^\W_]|_\w+|\d+", ending):
        return ""
    return f"_{ending}" if ending[0].isupper() else ending


def _taken(model: Model) -> set[str]:
    whole = model.whole or model
    return {*map(as_printed, whole.symbols), *(as_printed(str(t.name)) for t in conservation(whole).totals)}


def _first_free(names: Iterator[str], taken: Container[str]) -> Symbol:
    return Symbol(next(name for name in names if as_printed(name) not in taken))
