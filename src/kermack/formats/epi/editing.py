"""New values written into a model's own text, so that its comments, layout and groups stay."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from sympy import Expr, Symbol

from kermack.formats.epi.declarations import declare, promote_initial_values
from kermack.formats.epi.groups import expand_groups
from kermack.formats.epi.reader import parse
from kermack.formats.epi.source import TextSpan, with_replacements
from kermack.formats.epi.statements import Binding, read_statements
from kermack.formats.epi.writer import write_epi
from kermack.formats.infix import InfixPrinter
from kermack.model.changes import with_values
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.names import spelled_out

Key = tuple[str, bool]  # a spelled-out name, and whether its initial value is meant


def with_values_in_text(model: Model, values: Mapping[str, float | Expr] | None = None) -> str:
    """The model's text with the values that it has now, and with `values` on top.

    A model that differs from its text by more than values is written anew.

    >>> print(with_values_in_text(parse("x' = -k*x\\nk = 1  # decay"), {"k": 2, "x(0)": 5}), end="")
    x' = -k*x
    k = 2  # decay
    x(0) = 5
    """
    model = with_values(model, values or {})
    return edited_text(model.text, model) or write_epi(model)


def edited_text(text: str, model: Model, folder: Path | None = None) -> str | None:
    """`text` with the model's values, or None if they differ by more than values. Matrix files are in `folder`."""
    try:
        typed = parse(text, model.name, folder)
        if changes := dict(_changes(typed, model)):
            text = _edited(text, typed, changes, folder)
            typed = parse(text, model.name, folder)
    except KermackError:
        return None
    return text if _content(typed) == _content(model) else None


def _content(model: Model) -> tuple[object, ...]:
    """What must be equal for two models to count as the same."""
    jumps = [replace(jump, place=None) for jump in model.events]
    definitions = {definition.symbol: definition.expr for definition in model.definitions}
    return model.equations, model.values, definitions, model.initial, jumps, model.infected, model.new_infections


def _changes(old: Model, new: Model) -> Iterator[tuple[tuple[Symbol, bool], Expr]]:
    """Each value that differs in `new`, as ((symbol, whether it is an initial value), new value)."""
    # The constant behind an `S(0)` in a formula has no line of its own, unless it was typed as `S0`.
    holders = {part.start: part.symbol for part in old.compartments}
    for symbol, value in new.values.items():
        if old.values.get(symbol) != value:
            yield (holders.get(symbol, symbol), symbol in holders), value
    for before, after in zip(old.compartments, new.compartments, strict=False):
        if after.initial is not None and after.initial != before.initial:
            yield (after.symbol, True), after.initial


def _bindings(text: str, name: str, folder: Path | None) -> dict[Key, Binding]:
    """The line that gives each value."""
    statements = read_statements(text, name)
    scope = declare(statements, name, expand_groups(statements, folder))
    promote_initial_values(statements, scope)
    found = {(spelled_out(b.name.text), False): b for b in statements.bindings}
    for binding in statements.initial:
        key = spelled_out(binding.name.text)
        is_promoted = key in scope.promoted and binding.formula
        found[key, True] = found[spelled_out(binding.formula.text), False] if is_promoted else binding  # type: ignore[union-attr]
    return found


def _spot(binding: Binding) -> TextSpan:
    """The span to edit: the line's value, or its name if it has none. All the copies of an indexed line share it."""
    return replace(binding.formula or binding.name, bound=(), stands_for="")


def _edited(text: str, model: Model, changes: Mapping[tuple[Symbol, bool], Expr], folder: Path | None) -> str:
    bindings, write = _bindings(text, model.name, folder), InfixPrinter()
    wanted = {(spelled_out(symbol.name), is_start): write(value) for (symbol, is_start), value in changes.items()}
    sharing: dict[TextSpan, set[str | None]] = {}
    for key, each in bindings.items():
        sharing.setdefault(_spot(each), set()).add(wanted.get(key))
    replacements, added = {}, []
    for symbol, is_start in changes:
        key = spelled_out(symbol.name), is_start
        binding, value = bindings.get(key), wanted[key]
        if binding and len(sharing[spot := _spot(binding)]) == 1 and spot.first_line:  # a matrix file has no line
            replacements[spot] = value if binding.formula else f"{spot.typed[spot.start : spot.end]} = {value}"
        else:
            limits = f" in {binding.range.text}" if binding and binding.range else ""
            added.append(f"{_as_typed(model, symbol)}{'(0)' * is_start} = {value}{limits}\n")
    text = _with_comments_in_place(text, with_replacements(text, replacements))
    return text.rstrip("\n") + "\n" + "".join(added) if added else text


def _as_typed(model: Model, symbol: Symbol) -> str:
    if symbol not in model.membership:
        return str(symbol.name)
    family, labels = model.membership[symbol]
    return f"{family.name}[{', '.join(labels)}]"


def _with_comments_in_place(before: str, after: str) -> str:
    """The edited text with each aligned comment back in its column, if the new value leaves room."""
    old, new = before.split("\n"), after.split("\n")
    if len(old) != len(new):
        return after
    for k, (was, now) in enumerate(zip(old, new, strict=True)):
        code, mark, comment = now.partition("#")
        if was != now and mark and code.endswith("  ") and "\t" not in code:
            new[k] = f"{code.rstrip():{was.index('#') - 2}}  #{comment}"
    return "\n".join(new)
