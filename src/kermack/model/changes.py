"""Variants of a model: other values, no pulses, initial values as parameters."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from numbers import Rational as Exact
from typing import Any

from sympy import Expr, Rational, S, Symbol

from kermack.model.errors import KermackError
from kermack.model.message import Message, Misspelling
from kermack.model.model import Model, require_model
from kermack.model.names import fresh_name, spelled_out, suggestion
from kermack.model.parts import Parameter
from kermack.model.validation import validated

Vary = str | Iterable[str] | Mapping[str, Any]


def exact(value: float | Expr) -> Expr:
    """A number as SymPy's, reading a float as the decimal that it prints as.

    >>> exact(0.1)
    1/10
    """
    if isinstance(value, Expr) and value.is_number and not value.is_Float:
        return value
    if isinstance(value, Exact):
        return Rational(int(value.numerator), int(value.denominator))
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise KermackError(f"'{value}' is not a finite number.")
    return Rational(*Decimal(repr(number)).as_integer_ratio())


def initial_named(model: Model, name: str) -> Symbol | None:
    """The compartment whose initial value `name` means: `S(0)`, or else `S0` or `S` if nothing else has that name."""
    if match := re.fullmatch(r"(.+?)\s*\(\s*0\s*\)", name):
        stems = [match[1]]
    else:
        stems = [name] if model.find(name) else [name.removesuffix("0"), name.removesuffix("_0")]
    return next((symbol for stem in stems if (symbol := model.find(stem)) in model.states), None)


def _refuse_r0(model: Model, name: str) -> None:
    """Refuse the name R0 for the initial value of R, since whoever sets or varies R0 seldom means that."""
    if name in ("R0", "R_0") and model.find(name) is None:
        hint = "Name a parameter that it depends on." + " For the initial value of R, write R(0)." * bool(
            model.find("R")
        )
        raise KermackError("R0 is derived from the model, and is not one of its parameters.", hint=hint)


def with_values(model: Model, values: Mapping[str, float | Expr] | Mapping[Symbol, float | Expr]) -> Model:
    """A copy of the model with new values.

    Args:
        model: From `load` or `parse`.
        values: A number or formula for each name: a parameter, a constant definition, or an initial value such as
            "I(0)".
    """
    require_model(model)
    if not values:
        return model
    changed = model
    for name, number in (
        (n, exact(value)) for key, value in values.items() for n in members_named(model, str(key).strip())
    ):
        _refuse_r0(changed, name)
        if state := initial_named(changed, name):
            changed = _with_initial(changed, state, number)
        else:
            changed = _with_parameter(_as_parameter(changed, name), name, number)
    unvalued = {p.name for p in changed.unvalued}
    notices = [n for n in changed.notices if not isinstance(n, Misspelling) or n.values["name"] in unvalued]
    return validated(replace(changed, notices=tuple(notices)))


def named_ranges(vary: Vary | None) -> dict[str, Any]:
    """What varies may be a name, several, or a mapping to their ranges. A name alone has the range None."""
    if isinstance(vary, Mapping):
        return dict(vary)
    return dict.fromkeys([vary] if isinstance(vary, str) else vary or ())


def compartment_named(model: Model, name: str, *, or_definition: bool = False) -> Symbol:
    known = (*model.states, *(model.bodies if or_definition else ()))
    if (symbol := model.find(name)) not in known:
        kind = "compartment or a definition" if or_definition else "compartment"
        raise KermackError(f"'{name}' is not a {kind}.", hint=suggestion(name, map(str, known)))
    return symbol


def members_named(model: Model, name: str) -> list[str]:
    """The name of a whole family, as `gamma` or `I(0)`, stands for each of its members."""
    stem, bracket, rest = (part.strip() for part in name.partition("("))
    if model.find(stem) is None:
        for family in model.families:
            if spelled_out(family.name) == spelled_out(stem):
                return [f"{member}{bracket}{rest}" for member in family.members.values()]
        if any(table.name == stem.partition("[")[0] for table in model.tables):
            raise KermackError(f"'{name}' belongs to a table of numbers, which only the file can change.")
    return [name]


def without_pulses(model: Model) -> Model:
    """A copy of the model with no pulses. Its seasons and triggers stay.

    Args:
        model: From `load` or `parse`.
    """
    require_model(model)
    return replace(model, pulses=())


def with_switches_settled(model: Model) -> Model:
    """The model with each conditional that its values decide replaced by the branch taken."""
    tests = [test for test in model.comparisons if test.free_symbols.isdisjoint(model.varying)]
    truths = {test: known for test in tests if (known := model.evaluate(test)) in (S.true, S.false)}
    return with_constants_named(model.mapped(lambda expr: expr.xreplace(truths))) if truths else model


def with_constants_named(model: Model) -> Model:
    """A definition that has become a number is a parameter, so that formulas keep its name."""
    numbers = [Parameter(d.symbol, d.expr, None, d.description, d.place) for d in model.definitions if d.expr.is_number]
    definitions = tuple(d for d in model.definitions if not d.expr.is_number)
    return replace(model, parameters=(*model.parameters, *numbers), definitions=definitions) if numbers else model


def with_free(model: Model, name: str) -> tuple[Model, Symbol]:
    """An equal model in which `name` is a parameter, and its symbol. It may be an initial value or a constant."""
    _refuse_r0(model, name)
    state = initial_named(model, name)
    if state is None:
        freed = _as_parameter(model, name)
        return freed, freed.parameter(name).symbol
    part = model.compartments[model.states.index(state)]
    if part.start is not None:
        return _as_parameter(model, part.start.name), part.start
    symbol, value = Symbol(fresh_name(f"{state}_0", model.symbols)), model.evaluate(model.initial[state])
    parameter = Parameter(symbol, value if value.is_number else None, part.range, place=part.initial_place)
    return _with_initial(replace(model, parameters=(*model.parameters, parameter)), state, symbol), symbol


def _with_initial(model: Model, state: Symbol, value: Expr) -> Model:
    if (start := model.compartments[model.states.index(state)].start) is not None:
        return _with_parameter(_as_parameter(model, start.name), start.name, value)
    parts = (replace(c, initial=value, initial_place=None) if c.symbol == state else c for c in model.compartments)
    return replace(model, compartments=tuple(parts))


def _with_parameter(model: Model, name: str, value: Expr) -> Model:
    old = model.parameter(name)
    if old.declared is not None and value not in old.declared:
        raise KermackError(
            f"The new value {old.symbol} = {float(value):g} is outside its range {old.range}.", old.place
        )
    notices = model.notices
    if value < 0 and value not in old.range:
        notices += (Message("reading.negative", name=old.symbol),)
    parameters = tuple(replace(old, value=value) if p is old else p for p in model.parameters)
    return replace(model, parameters=parameters, notices=notices)


def _as_parameter(model: Model, name: str) -> Model:
    """The model with a constant definition of that name, if there is one, cut loose from its formula."""
    symbol = model.find(name)
    old = next((d for d in model.definitions if d.symbol == symbol and symbol not in model.varying), None)
    if old is None:
        return model
    value = model.evaluate(old.expr)
    parameter = Parameter(old.symbol, value if value.is_number else None, None, old.description, old.place)
    definitions = tuple(d for d in model.definitions if d is not old)
    return replace(model, parameters=(*model.parameters, parameter), definitions=definitions)
