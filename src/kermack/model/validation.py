"""Checks that a model makes sense at its values, whichever format it came from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from sympy import Expr, Symbol

from kermack.model.arithmetic import MAX_DEPTH, shape, substitute
from kermack.model.errors import KermackError, Place
from kermack.model.model import Model

MAX_COMPARTMENTS = 5_000
MAX_GROWTH = 50  # how many times larger than typed a model may be when written out
_ALWAYS_ALLOWED_SIZE = 100_000


def validated(model: Model) -> Model:
    """The model itself, once its size, ranges, initial values and pulse times have passed their checks."""
    check_compartments(len(model.states), Place(model.name))
    check_size(model)
    _check_ranges(model)
    constants = dict(model.values)
    for definition in model.definitions:
        if definition.symbol not in model.varying:
            constants[definition.symbol] = _at(definition.expr, constants, definition.place)
    seen: set[Expr] = set()
    for expr, place in _placed_expressions(model):
        for risky in _outermost_risks(expr):
            if risky not in seen:
                seen.add(risky)
                _at(risky, constants, place)
    _check_initial_values(model, constants)
    _check_schedules(model, constants)
    return model


def check_compartments(count: int, place: Place) -> None:
    if count > MAX_COMPARTMENTS:
        raise KermackError(f"There are more compartments than the limit of {MAX_COMPARTMENTS:,}.", place)


def _at(expr: Expr, constants: Mapping[Symbol, Expr], place: Place | None) -> Expr:
    """`expr` at the values of the constants. An error, such as a division by zero, lists the values that it used."""
    try:
        return substitute(expr, constants)
    except (KermackError, ZeroDivisionError) as error:
        used = sorted((s for s in expr.free_symbols if s in constants and constants[s].is_number), key=str)
        values = ", ".join(f"{symbol} = {float(constants[symbol]):g}" for symbol in used[:8])
        cause = error.cause if isinstance(error, KermackError) else "Division by zero."
        raise KermackError(cause, place, f"Here {values}." if values else "") from None


def _outermost_risks(expr: Expr) -> Iterator[Expr]:
    """The outermost powers and function calls in `expr`: the only parts that can be undefined or overflow."""
    waiting = [expr]
    while waiting:
        item = waiting.pop()
        if item.is_Pow or item.is_Function:
            yield item
        else:
            waiting += item.args


def _placed_expressions(model: Model) -> Iterator[tuple[Expr, Place | None]]:
    yield from ((definition.expr, definition.place) for definition in model.definitions)
    yield from ((term, part.place) for part in model.compartments for term in part.terms)
    yield from ((part.initial, part.initial_place) for part in model.compartments if part.initial is not None)
    yield from ((flow.rate, flow.place) for flow in model.flows)
    yield from ((value, pulse.place) for pulse in model.pulses for _, value in pulse.assignments)
    yield from ((value, trigger.place) for trigger in model.triggers for _, value in trigger.assignments)


def check_size(model: Model) -> None:
    """Refuses a formula that is too long or deep once definitions, which can double it at each level, are put in."""
    shapes: dict[Expr, tuple[int, int]] = {}
    for definition in model.definitions:
        shapes[definition.symbol] = shape(definition.expr, shapes)
    for expr, place in _placed_expressions(model):
        size, depth = shape(expr, shapes)
        if depth > MAX_DEPTH:
            raise KermackError(f"Written out, this is nested more deeply than the limit of {MAX_DEPTH}.", place)
        if size > (limit := max(_ALWAYS_ALLOWED_SIZE, MAX_GROWTH * len(shapes))):
            raise KermackError(f"Written out, this has more than the limit of {limit:,} operations.", place)


def _check_ranges(model: Model) -> None:
    for p in model.parameters:
        if p.value is not None and p.value not in p.range:
            raise KermackError(f"{p.symbol} = {float(p.value):g} is outside its range {p.range}.", p.place)


def _check_initial_values(model: Model, constants: Mapping[Symbol, Expr]) -> None:
    for part in model.compartments:
        if part.initial is None:
            continue
        value = _constant(model, part.initial, constants, f"{part.symbol}(0)", part.initial_place)
        if value.is_number and value not in part.range:
            hint = "To allow it, add 'in (-inf, inf)'." if value < 0 and part.range.low == 0 else ""
            cause = f"{part.symbol}(0) = {float(value):g} is outside its range {part.range}."
            raise KermackError(cause, part.initial_place, hint)


def _check_schedules(model: Model, constants: Mapping[Symbol, Expr]) -> None:
    for pulse in model.pulses:
        if pulse.period is not None:
            period = _constant(model, pulse.period, constants, "A pulse's period", pulse.place)
            if period.is_number and period <= 0:
                raise KermackError(f"A pulse's period must be positive, but it is {float(period):g}.", pulse.place)
        first = _constant(model, pulse.first, constants, "A pulse's time", pulse.place)
        if first.is_number and first < 0:
            raise KermackError(f"Time starts at 0, but this pulse is at {float(first):g}.", pulse.place)


def _constant(model: Model, expr: Expr, constants: Mapping[Symbol, Expr], what: str, place: Place | None) -> Expr:
    if varying := sorted(map(str, expr.free_symbols & model.varying)):
        hint = "An initial value is written as S(0)." if what.endswith("(0)") else ""
        raise KermackError(f"{what} must be constant, but it depends on {varying[0]}, which varies.", place, hint)
    return _at(expr, constants, place)
