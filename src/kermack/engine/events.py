"""The code that runs at a stop, which is a time where integration is interrupted.

Switches in time come first, then pulses in the order of the file, then triggers until none fires.
`Trigger` describes the two orders in which those act.
"""

from __future__ import annotations

import math

from kermack.engine import peaks
from kermack.engine.frame import Tile, slack
from kermack.engine.ir import DOUBLE, POINTER, Memory, Operand, Value
from kermack.engine.layout import (
    CANCELLABLE,
    DUE,
    FIRED,
    FIRES_AT_START,
    FIRST,
    HELD,
    HOLDS,
    MAX_PULSES,
    PERIOD,
    PRIORITY,
    READS_EARLY,
    WAITING,
    Head,
    Slot,
    Status,
)


def settle(tile: Tile, arrived: Value) -> None:
    """Carry out the events of the lanes that have arrived, and set their next stop."""
    code, features, time = tile.code, tile.features, tile[Head.TIME]
    fresh = arrived & (tile[Head.FRESH] > 0)
    with code.when(fresh):
        _set_up(tile, fresh)
    stop = tile[Head.END]
    if features.switches:
        _switch(tile, arrived & (time >= tile[Head.SWITCH]))
        stop = tile[Head.SWITCH].at_most(stop)
    if features.pulses:
        _fire_pulses(tile, arrived)
        stop = tile[Head.PULSE].at_most(stop)
    if features.triggers:
        (_fire_queue if features.queue else _fire_triggers)(tile, arrived)
    if features.switches or features.triggers:
        _count_event(tile, arrived)
    tile[Head.STOP] = stop
    tile[Head.ARRIVED] = tile[Head.FRESH] = 0
    ended = arrived & (time >= tile[Head.END])
    with code.when(ended):
        if features.peaks:
            peaks.note_state(tile, ended)
        tile.end(ended, (tile.largest(Slot.STATE) < math.inf).where(Status.DONE, Status.UNDEFINED))


def _count_event(tile: Tile, mask: Value) -> None:
    tile[Head.EVENTS] += mask.where(1, 0)
    tile.end(tile[Head.EVENTS] > 2 * MAX_PULSES, Status.TOO_MANY_EVENTS)


def _set_up(tile: Tile, fresh: Value) -> None:
    code, frame, time = tile.code, tile.frame, tile[Head.TIME]
    tile.call("prepare", time)
    if tile.features.pulses:
        _schedule(tile, fresh)
    if tile.features.triggers:
        tile.call("conditions", time)
        starting = time.equals(0) & (tile[Head.FIRE_AT_START] > 0)
        with code.count(frame["trigger_count"]) as index:
            trigger = tile.entry("trigger", index)
            trigger.update(HELD, fresh, (starting & (trigger[FIRES_AT_START] > 0)).where(0, trigger[HOLDS]))
            trigger.update(WAITING, fresh, 0)
    if tile.features.peaks:
        peaks.reset(tile, fresh)


def _due(pulse: Memory) -> Value:
    """The time of a pulse's next firing."""
    # Multiplied afresh each time, since adding periods would let the schedule drift.
    return pulse[FIRST] + (pulse[FIRED] > 0).where(pulse[FIRED] * pulse[PERIOD], 0)


def _schedule(tile: Tile, fresh: Value) -> None:
    """Finds each pulse's first firing in the run. A period that is not positive, or too many firings, fail the run."""
    code, time = tile.code, tile[Head.TIME]
    total = code.variable(code.real(0))
    with code.count(tile.frame["pulse_count"]) as index:
        pulse = tile.entry("pulse", index)
        first, period = pulse[FIRST], pulse[PERIOD]
        margin = slack(time) + slack(first)
        since = (tile[Head.FIRE_AT_START] > 0).where(time - margin, time + margin + 1e-300) - first
        pulse.update(FIRED, fresh, (since > 0).where(code.intrinsic("ceil", since / period).at_least(1), 0))
        pulse[DUE] = _due(pulse)
        total[0] += ((tile[Head.END] - pulse[DUE]) / period).at_least(0)
        invalid = ~((period > 0) & first.equals(first))
        failed = fresh & tile.running() & (invalid | (total[0] > MAX_PULSES))
        _blame(tile, failed, index, invalid.where(Status.BAD_PERIOD, Status.TOO_MANY_PULSES))


def _blame(tile: Tile, failed: Value, index: Value, status: Operand) -> None:
    """Ends the masked runs as the fault of pulse or trigger number `index`."""
    with tile.lanes(failed) as lane:
        lane[Head.CULPRIT] = (index * tile.frame.size).cast("sitofp", DOUBLE)
    tile.end(failed, status)


def _switch(tile: Tile, mask: Value) -> None:
    """Moves the masked lanes to the next smooth piece of the equations, and finds its end by bisection."""
    time, end = tile[Head.TIME], tile[Head.END]
    with tile.code.when(mask):
        tile.update(Head.PHASE, mask, time)
        tile.call("prepare", time)
        tile.update(Head.SWITCH, mask, tile.bisect(mask, time, end, lambda t: tile.ask("switched", t), halvings=90))


def _fire_pulses(tile: Tile, arrived: Value) -> None:
    code, time = tile.code, tile[Head.TIME]
    soonest = code.variable(code.real(math.inf))
    with code.count(tile.frame["pulse_count"]) as index:
        pulse = tile.entry("pulse", index)
        firing = arrived & tile.running() & (pulse[DUE] <= time + slack(time))
        with code.when(firing):
            _jump(tile, firing, index, keep_sign=True)
            pulse[FIRED] += firing.where(1, 0)
            pulse[DUE] = _due(pulse)
        soonest[0] = pulse[DUE].at_most(soonest[0])
    tile[Head.PULSE] = soonest[0].at_least(time)


def _fire_triggers(tile: Tile, arrived: Value) -> None:
    code, frame = tile.code, tile.frame
    with code.loop() as continue_if:
        fired = code.variable(code.constant(code.mask, 0))
        tile.call("conditions", tile[Head.TIME])
        with code.count(frame["trigger_count"]) as index:
            trigger = tile.entry("trigger", index)
            firing = arrived & tile.running() & (trigger[HOLDS] > trigger[HELD])
            trigger.update(HELD, arrived, trigger[HOLDS])
            with code.when(firing):
                _jump(tile, firing, index + frame["pulse_count"], keep_sign=False)
                fired[0] |= firing
        _count_event(tile, fired[0])
        continue_if(fired[0])


def _fire_queue(tile: Tile, arrived: Value) -> None:
    """Fires the waiting trigger of the highest priority and tests the conditions again, until none waits."""
    code, frame = tile.code, tile.frame
    with code.loop() as continue_if:
        highest = _enqueue(tile, arrived)
        due = arrived & tile.running() & (highest > -math.inf)
        continue_if(due)
        unserved = code.variable(due)
        with code.count(frame["trigger_count"]) as index:
            trigger = tile.entry("trigger", index)
            firing = unserved[0] & (trigger[WAITING] > 0) & trigger[PRIORITY].equals(highest)
            with code.when(firing):
                _jump(tile, firing, index + frame["pulse_count"], keep_sign=False)
                trigger[WAITING] -= firing.where(1, 0)
                unserved[0] &= ~firing
        _count_event(tile, due)


def _enqueue(tile: Tile, arrived: Value) -> Value:
    """Adds the triggers that have turned true to the queue, drops cancelled ones, and returns its highest priority."""
    code, frame = tile.code, tile.frame
    highest = code.variable(code.real(-math.inf))
    tile.call("conditions", tile[Head.TIME])
    with code.count(frame["trigger_count"]) as index:
        trigger = tile.entry("trigger", index)
        waiting = trigger[WAITING] + (trigger[HOLDS] > trigger[HELD]).where(1, 0)
        waiting = (trigger[CANCELLABLE] > trigger[HOLDS]).where(0, waiting)
        trigger.update(WAITING, arrived, waiting)
        trigger.update(HELD, arrived, trigger[HOLDS])
        highest[0] = (waiting > 0).where(trigger[PRIORITY].at_least(highest[0]), highest[0])
        crowded = arrived & tile.running() & (waiting * trigger[READS_EARLY] > 1)  # there is room for one set of values
        _blame(tile, crowded, index + frame["pulse_count"], Status.SET_OFF_TWICE)
    return highest[0]


def _jump(tile: Tile, firing: Value, index: Value, keep_sign: bool) -> None:
    """Applies the assignments of pulse or trigger number `index`. With `keep_sign`, a negative result is a failure."""
    code, frame = tile.code, tile.frame
    if tile.features.peaks:
        peaks.note_state(tile, firing & ~(tile[Head.FRESH] > 0))
    with tile.compartments() as record:
        record[Slot.TRIAL] = record[Slot.STATE]
    tile.call(Memory(frame.address("jumps"), POINTER)[index], tile[Head.TIME], Slot.STATE, Slot.TRIAL)
    if tile.features.records:
        _record(tile, firing, index)
    if keep_sign:
        _check_signs(tile, firing, index)
    with tile.compartments() as record:
        record.update(Slot.STATE, firing, record[Slot.TRIAL])
    tile[Head.JUMPS] += firing.where(1, code.real(0))


def _check_signs(tile: Tile, firing: Value, index: Value) -> None:
    """Fails the runs in which the jump takes a non-negative compartment below 0 by more than rounding."""
    code, size = tile.code, tile.frame.size
    lowest = code.variable(code.real(0))
    with tile.compartments() as record:
        lowest[0] = (record[Slot.TRIAL] * record[Slot.NON_NEGATIVE]).at_most(lowest[0])
    with code.when(firing & (lowest[0] < 0)):
        rounding = 1e-12 * tile.largest(Slot.STATE)
        position = code.variable((index * size).cast("sitofp", DOUBLE))
        with tile.compartments() as record:
            limit = -(rounding + 1e-9 * abs(record[Slot.STATE]))
            turned = (record[Slot.NON_NEGATIVE] > 0) & (record[Slot.TRIAL] < limit) & (record[Slot.STATE] >= limit)
            failed = firing & tile.running() & turned
            with tile.lanes(failed) as lane:
                lane[Head.CULPRIT] = position[0]
            tile.end(failed, Status.NEGATIVE_PULSE)
            position[0] += 1


def _record(tile: Tile, firing: Value, index: Value) -> None:
    """Write (time, which jump, state before, state after), while there is room."""
    frame, size = tile.frame, tile.frame.size
    with tile.lanes(firing) as lane, tile.code.when(lane.whole(Head.JUMPS) < frame["capacity"]):
        row = frame.array("records") + (lane.whole(Head.RUN) * frame["capacity"] + lane.whole(Head.JUMPS)) * (
            2 * size + 2
        )
        row[0], row[1] = lane[Head.TIME], index.cast("sitofp", DOUBLE)
        lane.export(Slot.STATE, size, row + 2)
        lane.export(Slot.TRIAL, size, row + (size + 2))
