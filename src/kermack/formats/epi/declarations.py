"""Collect the names that a model declares, before any formula is read."""

from __future__ import annotations

import re
from dataclasses import replace

from sympy import Symbol

from kermack.formats.epi.grammar import tokens
from kermack.formats.epi.indices import Indexing
from kermack.formats.epi.scope import Scope
from kermack.formats.epi.source import TextSpan
from kermack.formats.epi.statements import Arrow, Binding, Statements
from kermack.model.errors import KermackError, Place
from kermack.model.message import Message
from kermack.model.names import spelled_out

_RESERVED = {"t": "is time", "and": "joins conditions", "or": "joins conditions", "not": "denies a condition"}


def declare(statements: Statements, file: str, indexing: Indexing) -> Scope:
    """The scope with every compartment, parameter, definition and function that has a line of its own."""
    if not statements.motion:
        for name in (binding.name for binding in statements.bindings if binding.formula):
            if match := re.fullmatch(r"d_?(\w+?)_?dt|d([A-Z]\w*)", name.text):
                raise name.error("This defines a name, and is no equation.", f"Write d{match[1] or match[2]}/dt.")
        raise KermackError("There is no equation.", Place(file), "Write one such as dS/dt = -beta*S*I.")
    scope = Scope(indexing=indexing)
    declared: dict[str, TextSpan] = {}
    equations = [item.name for item in statements.motion if isinstance(item, Binding)]
    for name in equations:
        _declare(name, declared)
    for arrow in (item for item in statements.motion if isinstance(item, Arrow)):
        for end in filter(None, (arrow.source, arrow.target)):
            if spelled_out(end.text) not in declared:
                _declare(end, declared)
    scope.compartments = set(declared)
    for binding in (*statements.bindings, *statements.functions):
        if spelled_out(binding.name.text) in scope.compartments:
            text = binding.name.text
            raise binding.name.error(f"'{text}' is a compartment.", f"An initial value is written {text}(0) = ….")
        _declare(binding.name, declared)
    scope.functions = {spelled_out(binding.name.text): binding for binding in statements.functions}
    scope.symbols = {key: Symbol(name.text) for key, name in declared.items() if key not in scope.functions}
    scope.of_time = set(scope.symbols)
    return scope


def _declare(name: TextSpan, declared: dict[str, TextSpan]) -> None:
    key = spelled_out(name.text)
    if key in _RESERVED:
        raise name.error(f"'{key}' {_RESERVED[key]}, so it cannot be defined.", "Choose another name.")
    if key in declared:
        raise name.error(f"'{name.text}' is already defined on line {declared[key].first_line}.", "Keep one of them.")
    declared[key] = name


def promote_initial_values(statements: Statements, scope: Scope) -> None:
    """Reads `S0 = 0.5` as `S(0) = 0.5`, unless S(0) is given or the dynamics use S0.

    If other initial values use S0, it also stays a parameter, and S(0) = S0. A line such as `R0 = beta/gamma` is left
    alone.
    """
    given = {spelled_out(binding.name.text) for binding in statements.initial}
    stems = {binding: _stem(binding, scope) for binding in statements.bindings if binding.formula}
    candidates = {binding: stem for binding, stem in stems.items() if stem and spelled_out(stem.text) not in given}
    if not candidates:
        return
    starts = {binding.formula for binding in (*candidates, *statements.initial)}
    names = {
        formula: {spelled_out(token) for token in scope.resolved(formula, tokens(formula)) if token.type == "NAME"}
        for formula in statements.formulas()
    }
    in_starts = set().union(*(used for formula, used in names.items() if formula in starts))
    in_motion = set().union(*(used for formula, used in names.items() if formula not in starts))
    keys = {spelled_out(binding.name.text) for binding in candidates}
    for binding, stem in candidates.items():
        key, used = spelled_out(binding.name.text), names[binding.formula]  # type: ignore[index]
        # `R0 = beta/gamma` notes the reproduction number, while `R0 = N - S0 - I0` counts people.
        is_reproduction_number = key in ("R0", "R_0") and used and not used & keys
        if key in in_motion or is_reproduction_number:
            continue
        if key in ("R0", "R_0") and binding.formula and binding.formula.text != "0":
            scope.notices.append(Message("reading.initial_r0", name=binding.name.text))
        if key in in_starts:
            statements.initial.append(Binding(stem, binding.name))
            scope.promoted.add(spelled_out(stem.text))
        else:
            statements.initial.append(replace(binding, name=stem))
            statements.bindings.remove(binding)
            del scope.symbols[key]


def _stem(binding: Binding, scope: Scope) -> TextSpan | None:
    """The `S` of `S0` or `S_0`, if it is a compartment."""
    text = binding.name.text
    stems = [
        text.removesuffix(suffix) for suffix in ("0", "_0") if text.endswith(suffix) and not binding.name.stands_for
    ]
    return next((binding.name.part(0, len(s)) for s in stems if spelled_out(s) in scope.compartments), None)
