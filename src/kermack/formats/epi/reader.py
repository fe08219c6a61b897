"""Model text to a Model, in stages."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from sympy import Expr, Symbol, oo

from kermack.formats.epi.arrays import with_files_inlined
from kermack.formats.epi.declarations import declare, promote_initial_values
from kermack.formats.epi.formulas import EpiFormula
from kermack.formats.epi.groups import expand_groups, free_indices
from kermack.formats.epi.indexed import members_named, with_groups
from kermack.formats.epi.indices import Indexing
from kermack.formats.epi.scope import FUNCTIONS, Scope
from kermack.formats.epi.size import count_terms
from kermack.formats.epi.source import TextSpan, span_of
from kermack.formats.epi.starts import with_starts_named
from kermack.formats.epi.statements import Arrow, Binding, Event, Statements, read_statements
from kermack.formats.files import plain_lines
from kermack.model.changes import with_values
from kermack.model.errors import KermackError, Place
from kermack.model.message import Message, Misspelling
from kermack.model.model import Model
from kermack.model.names import are_siblings, near_match, spelled_out, suggestion
from kermack.model.notation import Notation
from kermack.model.ordering import ordered
from kermack.model.parts import NON_NEGATIVE, Compartment, Definition, Flow, Parameter, Pulse, Range, Trigger
from kermack.model.validation import validated

MAX_CHARACTERS = 2_000_000


def parse(text: str, name: str = "model", folder: Path | None = None) -> Model:
    """Read a model from text in the model language.

    Args:
        text: The equations, values and initial values.
        name: What errors and reports call the model.
        folder: Where the matrix files that the text names are. Without it, no file is read.

    >>> parse("dN/dt = N*(a - b*N)").unvalued
    (a, b)
    """
    text = checked_text(text, name)
    statements = read_statements(text, name)
    scope = declare(statements, name, expand_groups(statements, folder))
    promote_initial_values(statements, scope)
    compartments, flows = _motion(statements, scope)
    parameters, definitions = _bindings(statements, scope)
    events = [_event(event, scope) for event in statements.events]
    compartments = _with_initial_values(compartments, statements.initial, scope)
    model = Model(
        compartments=tuple(compartments.values()),
        parameters=(*parameters, *(Parameter(symbol, place=place) for symbol, place in scope.unvalued.items())),
        definitions=tuple(definitions),
        flows=tuple(flows),
        pulses=tuple(event for event in events if isinstance(event, Pulse)),
        triggers=tuple(event for event in events if isinstance(event, Trigger)),
        name=name,
        text=with_files_inlined(text, statements.inlined),
    )
    model = ordered(with_starts_named(_with_directives(model, statements, scope), scope))
    model = with_groups(model, statements, scope)
    members = {symbol.name: (family.name, *labels) for symbol, (family, labels) in model.membership.items()}
    notation = Notation(scope.used, scope.typed, model.varying, members)
    return validated(replace(model, notation=notation, notices=(*scope.notices, *_typos(model))))


def checked_text(text: str, name: str, limit: int = MAX_CHARACTERS) -> str:
    """The text with plain line ends, unless it has more than `limit` characters."""
    if len(text) > limit:
        raise KermackError(f"The text is longer than the limit of {limit:,} characters.", Place(name))
    return plain_lines(text)


def scope_of(model: Model) -> Scope:
    """The names of a finished model, for reading further formulas about it."""
    symbols = {spelled_out(symbol.name): symbol for symbol in model.symbols.values()}
    compartments = {spelled_out(state.name) for state in model.states}
    of_time = {spelled_out(symbol.name) for symbol in model.varying}
    return Scope(symbols, compartments, of_time, closed=True, indexing=Indexing.of(model))


def parse_expression(text: str, model: Model, origin: str = "The expression") -> Expr:
    """A formula over the model's names. `origin` is what errors call it, such as the flag that gave it."""
    scope, span = scope_of(model), span_of(text, origin)
    if scope.indexing.groups:
        count_terms([(span, [])], scope_of(model), scope.indexing.tables)
    value = EpiFormula(span, scope).value()
    return value.xreplace({stand_in: model.initial[state] for state, stand_in in scope.starts.items()})


def parse_number(text: str, origin: str) -> Expr:
    """An exact constant such as `0.25`, `1/5.2` or `log(2)/3`."""
    return _constant(span_of(text, origin))


def with_settings(model: Model, settings: Mapping[str, str | float | Expr]) -> Model:
    """The model with new values, each a number or the text of one."""
    values = {
        name: parse_number(value, f"--set {name}") if isinstance(value, str) else value
        for name, value in settings.items()
    }
    return with_values(model, values)


def _constant(span: TextSpan) -> Expr:
    value = EpiFormula(span, Scope()).value()
    if not value.is_number:
        raise span.error(f"'{span.text}' is not a number.")
    return value


def _compartment(name: TextSpan, scope: Scope, purpose: str) -> Symbol:
    if spelled_out(name.text) not in scope.compartments:
        hint = suggestion(name.text, sorted(scope.symbols[key].name for key in scope.compartments))
        raise name.error(f"{purpose} '{name.text}', which is not a compartment.", hint)
    return scope.symbols[spelled_out(name.text)]


def _motion(statements: Statements, scope: Scope) -> tuple[dict[Symbol, Compartment], list[Flow]]:
    compartments: dict[Symbol, Compartment] = {}
    flows = []
    for item in statements.motion:
        names = (item.source, item.target) if isinstance(item, Arrow) else (item.name,)
        symbols = [name and scope.symbols[spelled_out(name.text)] for name in names]
        for name, symbol in zip(names, symbols, strict=True):
            if name and symbol not in compartments:
                compartments[symbol] = Compartment(symbol, place=name.place())
        if isinstance(item, Arrow):
            flows.append(Flow(symbols[0], symbols[1], EpiFormula(item.rate, scope).value(), item.rate.place()))
        elif item.formula is not None:
            terms = EpiFormula(item.formula, scope).terms()
            comment, place = item.name.comment, item.formula.place()
            compartments[symbols[0]] = replace(compartments[symbols[0]], terms=terms, description=comment, place=place)
    return compartments, flows


def _bindings(statements: Statements, scope: Scope) -> tuple[list[Parameter], list[Definition]]:
    parameters, definitions = [], []
    for binding in statements.bindings:
        symbol, comment = scope.symbols[spelled_out(binding.name.text)], binding.name.comment
        value = EpiFormula(binding.formula, scope).value() if binding.formula else None
        place = (binding.formula or binding.name).place()
        if value is None or value.is_number:
            declared = _range(binding.range) if binding.range else None
            parameters.append(Parameter(symbol, value, declared, comment, place))
        elif binding.range:
            raise binding.range.error(f"'{symbol}' depends on other names, so it cannot have a range.")
        else:
            definitions.append(Definition(symbol, value, comment, place))
    return parameters, definitions


def _range(span: TextSpan) -> Range:
    inside = span.part(1, len(span.text) - 1)
    ends = inside.split(";" if ";" in inside.text else ",")
    if len(ends) != 2:
        raise span.error("A range has two ends.", "Write 'in [0, 1]'.")
    low, high = (
        (-oo if end.text[0] == "-" else oo) if re.fullmatch(r"[-+]?\s*(inf|∞)", end.text) else _constant(end)
        for end in ends
    )
    if not low < high:
        raise span.error("This range is empty.", "Its lower end comes first.")
    return Range(low, high, span.text[0] == "[" and low != -oo, span.text[-1] == "]" and high != oo)


def _event(event: Event, scope: Scope) -> Pulse | Trigger:
    assignments: dict[Symbol, Expr] = {}
    for binding in event.assignments:
        if (key := spelled_out(binding.name.text)) in scope.symbols and key not in scope.compartments:
            hint = f"For a rate that changes in time, write {binding.name.text} = if(t < 30, a, b)."
            raise binding.name.error(f"This assigns to '{binding.name.text}', which is not a compartment.", hint)
        state = _compartment(binding.name, scope, "This assigns to")
        if state in assignments:
            raise binding.name.error(f"'{state}' is assigned twice at the same moment.")
        assignments[state] = binding.formula and EpiFormula(binding.formula, scope).value()
    if event.condition:
        condition = EpiFormula(event.condition, scope).condition()
        return Trigger(condition, tuple(assignments.items()), event.line.place(), **event.options)
    period, first = (span and EpiFormula(span, scope).value() for span in (event.period, event.first))
    return Pulse(period if first is None else first, period, tuple(assignments.items()), event.line.place())


def _with_initial_values(
    compartments: dict[Symbol, Compartment], bindings: list[Binding], scope: Scope
) -> dict[Symbol, Compartment]:
    result = dict(compartments)
    for binding in bindings:
        assert binding.formula
        old = result[_compartment(binding.name, scope, "This gives an initial value to")]
        if old.initial_place:
            raise binding.name.error(f"{old.symbol}(0) is already given on line {old.initial_place.line}.")
        result[old.symbol] = replace(
            old,
            initial=EpiFormula(binding.formula, scope).value(),
            range=_range(binding.range) if binding.range else NON_NEGATIVE,
            description=old.description or binding.name.comment,
            initial_place=binding.formula.place(),
        )
    return result


def _with_directives(model: Model, statements: Statements, scope: Scope) -> Model:
    lines = statements.directives
    prose = {key: span.typed[span.start : span.end] for key, span in lines.items()}
    infected = new_infections = None
    scope.closed = True
    if line := lines.get("infected"):
        typed = [line.part(*match.span()) for match in re.finditer(r"[^\s,;[]+(\[[^]]*\])?", line.text)]
        names = [member for name in typed for member in members_named(name, scope)]
        named = {_compartment(name, scope, "This lists") for name in names if name.text != "none"}
        infected = tuple(state for state in model.states if state in named)
    if line := lines.get("new infections"):
        new_infections = tuple(
            EpiFormula(span.at(bound), scope).value()
            for span in line.split(",;") or [line]
            for bound in scope.indexing.bindings(free_indices(scope.indexing, span))
        )
    title, unit = prose.get("title", ""), prose.get("time unit", "")
    return replace(model, title=title, time_unit=unit, infected=infected, new_infections=new_infections)


def _typos(model: Model) -> list[Message]:
    unvalued = set(model.unvalued)
    valued = [*FUNCTIONS, *(name for name, symbol in model.symbols.items() if symbol not in unvalued)]
    states = "|".join(re.escape(state.name) for state in model.states[:50])
    notices: list[Message] = []
    for name in (symbol.name for symbol in model.unvalued[:50]):
        match = near_match(name, (other for other in valued[:1000] if not are_siblings(name, other)))
        if not match and (product := re.fullmatch(rf"([a-z]+)({states})({states})?", name)) and product[2].isupper():
            match = "*".join(filter(None, product.groups()))
        notices += [Misspelling("reading.typo", name=name, match=match)] if match else []
    return notices
