"""Indexed names after expansion: the members that a name in a heading stands for, and the families of the Model."""

from __future__ import annotations

from dataclasses import replace

from kermack.formats.epi.indices import REFERENCE
from kermack.formats.epi.scope import Scope
from kermack.formats.epi.source import TextSpan
from kermack.formats.epi.statements import Arrow, Statements
from kermack.model.errors import located
from kermack.model.model import Model
from kermack.model.names import spelled_out


def members_named(name: TextSpan, scope: Scope) -> list[TextSpan]:
    """The scalar names that `E[i]`, `E[old]` or plain `E` stands for."""
    indexing, key = scope.indexing, spelled_out(name.text)
    if key in indexing.members and key not in scope.compartments:
        return [replace(name, stands_for=member) for member in indexing.members[key].values()]
    if not REFERENCE.fullmatch(name.text):
        return [name]
    with located(name.place()):
        reference = indexing.reference(name.text)
    members = (indexing.name(reference, bound) for bound in indexing.bindings(reference.indices))
    return [replace(name, stands_for=member) for member in members if member]


def with_groups(model: Model, statements: Statements, scope: Scope) -> Model:
    """The model with its families and constant matrices, and with each family's compartments next to each other."""
    if not scope.indexing.groups:
        return model
    families = scope.indexing.families(scope.symbols)
    place = {symbol: (family.name, k) for family in families for k, symbol in enumerate(family.members.values())}
    keys = {state: place.get(state, (f" {state}", 0)) for state in model.states}
    first = {name: k for k, name in enumerate(dict.fromkeys(name for name, _ in keys.values()))}
    compartments = sorted(model.compartments, key=lambda part: (first[keys[part.symbol][0]], keys[part.symbol][1]))
    varying = [b.formula for b in statements.bindings if scope.symbols[spelled_out(b.name.text)] in model.varying]
    motion = [item.rate if isinstance(item, Arrow) else item.formula for item in statements.motion]
    lines = {span.first_line: span.typed for span in (*varying, *motion) if span}
    return replace(
        model,
        compartments=tuple(compartments),
        families=families,
        tables=tuple(scope.indexing.tables.values()),
        indexed_lines=tuple(" ".join(lines[number].split()) for number in sorted(lines)),
    )
