"""Classifies a draft's events as pulses, as parameters that change at given times, or else as triggers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby

from sympy import And, Expr, Piecewise, S, Symbol
from sympy.core.relational import Relational

from kermack.formats.importing.draft import Draft, DraftEvent
from kermack.formats.importing.timing import crossing, moments
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.parts import TIME, Pulse, Trigger

Timed = tuple[Expr, DraftEvent]


@dataclass
class ClassifiedEvents:
    pulses: list[Pulse] = field(default_factory=list)
    triggers: list[Trigger] = field(default_factory=list)
    schedules: dict[Symbol, Expr] = field(default_factory=dict)  # names that become step functions of t
    clocks: set[Symbol] = field(default_factory=set)  # names that only held a pulse's next time, and are dropped


def read_events(draft: Draft, frame: Model, name_start: Callable[[Symbol], Symbol]) -> ClassifiedEvents:
    """Classifies each event.

    `frame` is the draft as a model without events, in which every name that an event sets is a compartment.
    `name_start` gives the constant that holds a name's initial value.
    """
    jumps = ClassifiedEvents()
    timed: list[Timed] = []
    for event in draft.events:
        if _add_periodic(jumps, event, draft, frame):
            continue
        if (found := _timed(event, frame)) is None:
            jumps.triggers.append(_trigger(event, frame))
            found = _at_start(event, frame)
        timed += found
    if is_ordered := all(frame.evaluate(time).is_number for time, _ in timed):
        timed.sort(key=lambda item: frame.evaluate(item[0]))
    scheduled = _scheduled(timed, jumps, draft, frame) if is_ordered or len(timed) == 1 else []
    _add_timed(jumps, timed, {symbol: name_start(symbol) for symbol in scheduled}, frame)
    return jumps


def _is_constant(expr: Expr, frame: Model) -> bool:
    return frame.varying.isdisjoint(expr.free_symbols)


def _opened(expr: Expr, frame: Model) -> Expr:
    """`expr` with the definitions that vary written out. Constant ones keep their names."""
    for definition in reversed(frame.definitions):
        if definition.symbol in frame.varying and definition.symbol in expr.free_symbols:
            expr = expr.xreplace({definition.symbol: definition.expr})
    return expr


def _constants(frame: Model) -> dict[Symbol, Expr]:
    fixed = (d.symbol for d in frame.definitions if d.symbol not in frame.varying)
    return frame.values | {symbol: frame.evaluate(symbol) for symbol in fixed}


def _add_periodic(jumps: ClassifiedEvents, event: DraftEvent, draft: Draft, frame: Model) -> bool:
    """Adds `when t >= next: next = next + T, …` as a pulse, if nothing else uses `next`. Returns whether it did."""
    read = event.condition.free_symbols & frame.varying - {TIME}
    if len(read) != 1 or not isinstance(event.condition, Relational) or event.delay != 0:
        return False
    clock = read.pop()
    time = crossing(event.condition)
    if time is None or clock not in event.assignments or clock in draft.rates:
        return False
    others = {symbol: value for symbol, value in event.assignments.items() if symbol != clock}
    period = (time.xreplace({clock: event.assignments[clock].xreplace({TIME: time})}) - time).expand()
    first = time.xreplace({clock: frame.compartments[frame.states.index(clock)].initial or S.Zero})
    readers = (*draft.formulas(without=event), *others.values())
    if not others or not _is_constant(period, frame) or any(clock in expr.free_symbols for expr in readers):
        return False
    if moments(event.condition.xreplace({clock: frame.initial[clock]}), _constants(frame), event.fires_at_start):
        jumps.pulses.append(Pulse(first, period, tuple(others.items()), event.place))
        jumps.clocks.add(clock)
    return clock in jumps.clocks


def _timed(event: DraftEvent, frame: Model) -> list[Timed] | None:
    """(time, event) for each time that the event acts. None unless those follow from time and constants alone."""
    parts = And.make_args(_opened(event.condition, frame))
    guard = And(*(part for part in parts if _is_constant(part, frame)))
    condition = And(*(part for part in parts if not _is_constant(part, frame)))
    if not _is_constant(event.delay, frame) or condition.free_symbols & set(frame.states):
        return None
    times = moments(condition, _constants(frame), event.fires_at_start)
    reads_early = event.delay != 0 and not event.reads_late
    if times is None or (reads_early and not all(_is_constant(v, frame) for v in event.assignments.values())):
        return None
    return [(time + event.delay, _guarded(event, guard)) for time in times]


def _guarded(event: DraftEvent, guard: Expr) -> DraftEvent:
    """The event with assignments that change nothing unless `guard` holds."""
    return replace(event, assignments={s: Piecewise((v, guard), (s, True)) for s, v in event.assignments.items()})


def _trigger(event: DraftEvent, frame: Model) -> Trigger:
    if frame.evaluate(event.delay) != 0:
        hint = "A delay is read only on an event that sets constant values at a fixed time."
        raise KermackError("This event has a delay, and delays are not supported.", event.place, hint)
    return Trigger(event.condition, tuple(event.assignments.items()), event.place)


def _at_start(event: DraftEvent, frame: Model) -> list[Timed]:
    """A pulse at time 0 for an event that may act then, since a trigger fires only when its condition turns true."""
    if not event.fires_at_start:
        return []
    holds = frame.evaluate(frame.expand(event.condition).xreplace({**frame.initial, TIME: S.Zero}))
    return [] if holds == S.false else [(S.Zero, _guarded(event, event.condition))]


def _scheduled(timed: list[Timed], jumps: ClassifiedEvents, draft: Draft, frame: Model) -> list[Symbol]:
    """The names that change only at the listed times, and whose new values do not depend on the state."""
    repeating: list[Pulse | Trigger] = [*jumps.pulses, *jumps.triggers]
    assigned = {symbol for _, event in timed for symbol in event.assignments}
    found = assigned - draft.rates.keys() - {symbol for jump in repeating for symbol, _ in jump.assignments}
    while True:
        moving = frame.dependents(set(frame.states) - found)
        lost = {s for _, event in timed for s, value in event.assignments.items() if value.free_symbols & moving}
        if not lost & found:
            return [state for state in frame.states if state in found]
        found -= lost


def _add_timed(jumps: ClassifiedEvents, timed: list[Timed], starts: Mapping[Symbol, Symbol], frame: Model) -> None:
    """Adds events at known times. The names in `starts` become step functions of t, and the others get pulses."""
    current: dict[Symbol, Expr] = dict(starts)
    branches: dict[Symbol, list[tuple[Expr, Expr]]] = {symbol: [] for symbol in starts}
    for time, together in groupby(timed, key=lambda item: item[0]):
        events = [event for _, event in together]
        changes: dict[Symbol, Expr] = {}
        for event in events:
            earlier = dict(changes) if event.reads_late else {}
            known = {**current, **earlier, TIME: time}
            touched = frame.dependents(set(known))
            for symbol, value in event.assignments.items():
                changes[symbol] = substitute(_opened(value, frame), known) if value.free_symbols & touched else value
        for symbol in [symbol for symbol in current if symbol in changes]:
            branches[symbol].append((current[symbol], time > TIME))
            current[symbol] = changes.pop(symbol)
        if changes:
            jumps.pulses.append(Pulse(time, None, tuple(changes.items()), events[0].place))
    for symbol, found in branches.items():
        jumps.schedules[symbol] = Piecewise(
            *((v, c.reversed if c.rhs == TIME else c) for v, c in found), (current[symbol], True)
        )
