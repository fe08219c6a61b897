"""Classifies a draft's events as pulses, as parameters that change at given times, or else as triggers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

from sympy import And, Expr, Ge, Piecewise, S, Symbol
from sympy.core.relational import Relational

from kermack.formats.importing.draft import Draft, DraftEvent
from kermack.formats.importing.simultaneous import Footprint, pulses_interact, refuse_random_order, triggers_interact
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


class _Reading(NamedTuple):
    """What an event would be if it were alone: jumps at known times, a pulse that repeats, or else a trigger."""

    footprint: Footprint
    timed: list[Timed]
    pulse: Pulse | None = None
    clock: Symbol | None = None


def read_events(draft: Draft, frame: Model, name_start: Callable[[Symbol], Symbol]) -> ClassifiedEvents:
    """Classifies each event.

    `frame` is the draft as a model without events, in which every name that an event sets is a compartment.
    `name_start` gives the constant that holds a name's initial value.
    """
    readings = [_reading(event, draft, frame) for event in draft.events]
    events = [reading.footprint for reading in readings]
    refuse_random_order(events, frame)
    if draft.queues_events and pulses_interact(events, frame):
        untimed = [event for reading in readings for event in _without_delay(reading)]
        return ClassifiedEvents(triggers=_queued(untimed, frame))
    jumps = ClassifiedEvents()
    jumps.pulses = [reading.pulse for reading in readings if reading.pulse]
    jumps.clocks = {reading.clock for reading in readings if reading.clock}
    untimed = [footprint.event for footprint in events if footprint.times is None]
    is_queued = draft.queues_events and triggers_interact(events)
    jumps.triggers = _queued(untimed, frame) if is_queued else [_trigger(event, frame) for event in untimed]
    timed = [item for reading in readings for item in reading.timed]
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


def _reading(event: DraftEvent, draft: Draft, frame: Model) -> _Reading:
    if periodic := _periodic(event, draft, frame):
        pulse, clock = periodic
        return _Reading(Footprint.of(event, [(pulse.first, pulse.period)], frame), [], pulse, clock)
    timed = _timed(event, frame)
    times = None if timed is None else [(time, S.Zero) for time, _ in timed]
    return _Reading(Footprint.of(event, times, frame), timed or [])


def _periodic(event: DraftEvent, draft: Draft, frame: Model) -> tuple[Pulse, Symbol] | None:
    """`when t >= next: next = next + T, …` as a pulse, with its clock `next`, if nothing else uses that."""
    read = event.condition.free_symbols & frame.varying - {TIME}
    if len(read) != 1 or not isinstance(event.condition, Relational) or event.delay != 0:
        return None
    clock = read.pop()
    time = crossing(event.condition)
    if time is None or clock not in event.assignments or clock in draft.rates:
        return None
    others = {symbol: value for symbol, value in event.assignments.items() if symbol != clock}
    period = (time.xreplace({clock: event.assignments[clock].xreplace({TIME: time})}) - time).expand()
    first = time.xreplace({clock: frame.compartments[frame.states.index(clock)].initial or S.Zero})
    readers = (*draft.formulas(without=event), *others.values())
    if not others or not _is_constant(period, frame) or any(clock in expr.free_symbols for expr in readers):
        return None
    acts = moments(event.condition.xreplace({clock: frame.initial[clock]}), _constants(frame), event.fires_at_start)
    return (Pulse(first, period, tuple(others.items()), event.place), clock) if acts else None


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
    return Trigger(event.condition, tuple(event.assignments.items()), event.place, fires_at_start=event.fires_at_start)


def _queued(events: list[DraftEvent], frame: Model) -> list[Trigger]:
    """The events as triggers that act one at a time. An option that could make no difference is left off."""
    changed = frame.dependents({symbol for event in events for symbol in event.assignments})
    triggers = []
    for rank, event in enumerate(events):
        is_stale = not event.reads_late and any(value.free_symbols & changed for value in event.assignments.values())
        cancellable = event.cancellable and bool(event.condition.free_symbols & changed)
        trigger = _trigger(event, frame)
        triggers.append(replace(trigger, priority=len(events) - rank, cancellable=cancellable, reads_early=is_stale))
    return triggers


def _without_delay(reading: _Reading) -> list[DraftEvent]:
    """The event itself or, if it has a delay and known times, one that is set off at each time that it acts."""
    event = reading.footprint.event
    if event.delay == 0 or reading.footprint.times is None:
        return [event]
    now = {"delay": S.Zero, "fires_at_start": True, "reads_late": True}
    return [replace(guarded, condition=Ge(TIME, time), **now) for time, guarded in reading.timed]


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
