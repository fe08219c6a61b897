"""Turns a Draft into a Model.

A name with a rate, or that an event sets, becomes a compartment. One with a number or no value becomes a parameter, and
one with a formula becomes a definition.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from sympy import Expr, S, Symbol

from kermack.formats.epi.writer import write_epi
from kermack.formats.importing.draft import Draft
from kermack.formats.importing.events import read_events
from kermack.model.arithmetic import bounded, substitute
from kermack.model.errors import KermackError, Place, located
from kermack.model.model import Model
from kermack.model.notation import Notation
from kermack.model.ordering import dependency_order, ordered
from kermack.model.parts import REAL, TIME, Compartment, Definition, Parameter
from kermack.model.validation import check_size, validated


def assembled(draft: Draft) -> Model:
    with located(Place(draft.name)):
        model = _Assembly(draft).model()
    return replace(model, text=write_epi(model))


class _Assembly:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.changing = {*draft.rates, *(symbol for event in draft.events for symbol in event.assignments)}
        self.start_names: dict[Symbol, Symbol] = {}

    def model(self) -> Model:
        draft = self.draft
        if clash := sorted(self.changing & draft.rules.keys(), key=str):
            raise KermackError(f"'{clash[0]}' has a rule, so nothing else can change it.", draft.places.get(clash[0]))
        self._make_starts_constant()
        frame = self._frame(self.changing)
        check_size(frame)
        jumps = read_events(draft, frame, self._name_start)
        for symbol in (*jumps.schedules, *jumps.clocks):
            del draft.starts[symbol]
        draft.rules |= jumps.schedules
        model = self._frame(self.changing - jumps.schedules.keys() - jumps.clocks)
        if not model.states:
            raise KermackError("There is no equation: nothing in the model changes.")
        model = self._without_aliases(replace(model, pulses=tuple(jumps.pulses), triggers=tuple(jumps.triggers)))
        parts = (replace(c, range=REAL) if _starts_negative(model, c) else c for c in model.compartments)
        notation = Notation(draft.used, {}, model.varying)
        return validated(replace(model, compartments=tuple(parts), notation=notation, notices=tuple(draft.notices)))

    def _name_start(self, symbol: Symbol) -> Symbol:
        """A constant that holds the value of `symbol` at time 0."""
        draft = self.draft
        if symbol not in self.start_names:
            start = self.start_names[symbol] = draft.fresh(f"{symbol}_0")
            draft.starts[start], draft.starts[symbol] = draft.starts[symbol], start
            if symbol in draft.places:
                draft.places[start] = draft.places[symbol]
            if symbol in draft.used:
                draft.used[start] = draft.used[symbol]
        return self.start_names[symbol]

    def _make_starts_constant(self) -> None:
        """Rewrites initial values in terms of constants: a name in one means its value at time 0."""
        draft = self.draft
        read = {name for value in draft.starts.values() if value is not None for name in value.free_symbols}
        order = dependency_order({s: rule.free_symbols for s, rule in draft.rules.items()}, draft.places)
        for symbol in reversed(order):
            if symbol in read:
                read |= draft.rules[symbol].free_symbols
        at_start: dict[Symbol, Expr] = {s: self._name_start(s) for s in list(draft.starts) if s in read & self.changing}
        at_start[TIME] = S.Zero
        for symbol in order:
            if symbol in read and draft.rules[symbol].free_symbols & at_start.keys():
                at_start[symbol] = bounded(substitute(draft.rules[symbol], at_start))
        draft.starts = {s: None if v is None else substitute(v, at_start) for s, v in draft.starts.items()}

    def _frame(self, states: Collection[Symbol]) -> Model:
        """The draft as a model with these compartments, and without its events."""
        draft = self.draft
        compartments, parameters, definitions = [], [], []
        for symbol, value in (draft.starts | draft.rules).items():
            about, place = draft.descriptions.get(symbol, ""), draft.places.get(symbol)
            if symbol in states:
                part = Compartment(symbol, tuple(draft.rates.get(symbol, ())), value, description=about, place=place)
                compartments.append(replace(part, initial_place=place, start=self.start_names.get(symbol)))
            elif value is None or value.is_number:
                parameters.append(Parameter(symbol, value, None, about, place))
            else:
                definitions.append(Definition(symbol, value, about, place))
        parts = (tuple(compartments), tuple(parameters), tuple(definitions), tuple(draft.flows))
        return ordered(Model(*parts, title=draft.title, time_unit=draft.time_unit, name=draft.name))

    def _without_aliases(self, model: Model) -> Model:
        """The model without constants that merely equal another name, as some SBML editors write."""
        aliases: dict[Symbol, Expr] = {}
        kept = {*self.draft.rules, *self.start_names.values()}
        for definition in model.definitions:
            if definition.expr.is_Symbol and definition.symbol not in kept:
                aliases[definition.symbol] = definition.expr.xreplace(aliases)
        if not aliases:
            return model
        definitions = tuple(d for d in model.definitions if d.symbol not in aliases)
        return replace(model, definitions=definitions).mapped(lambda expr: expr.xreplace(aliases))


def _starts_negative(model: Model, part: Compartment) -> bool:
    return part.initial is not None and bool(model.evaluate(part.initial).is_negative)
