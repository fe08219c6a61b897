"""The integrator: one loop that serves every model, and calls the model's own code through the job.

Each lane has its own time, step and stops, and takes the next run of the batch as soon as it has finished one. No
lane's arithmetic reads another's, so a result does not depend on which runs share its tile.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from kermack.engine import control, events, peaks, taylor
from kermack.engine.dense import interpolate
from kermack.engine.frame import Column, Frame, Tile, slack
from kermack.engine.ir import BIT, DOUBLE, INT, Value
from kermack.engine.layout import (
    BEST,
    ENTRY,
    HEAD,
    IDLE,
    RECORD,
    REPORTED,
    RUNNING,
    VACANT,
    Features,
    Head,
    Slot,
    Status,
)
from kermack.engine.machine import Library
from kermack.engine.runge_kutta import inner_stages, prepare_dense
from kermack.engine.tableaus import DORMAND_PRINCE, FIXED_STEP, Tableau

_PROBES = 8  # the number of times in each step at which a trigger's condition is tested


@functools.cache
def integrator(width: int, method: str, features: Features, quick: bool) -> Callable[[int], None]:
    """The compiled integrator. Given a `Job`'s address, it takes `budget` steps and sets `busy` if more remain.

    With the method "supplied" it takes no step itself: the caller has put one step and its dense output in the tile.
    `quick` compiles sooner, to slower code.
    """
    frame = Frame(width, features)
    if method == "supplied":
        with frame.tiles() as tile:
            tile.call("rates", tile[Head.TIME], Slot.STATE, Slot.STAGE)
            if features.roots:
                tile.empty(tile[Head.TARGET], Slot.NEW)
                tile.end(~(tile.largest(Slot.NEW) < math.inf), Status.UNDEFINED)
            _advance(tile, tile.running(), None)
            _serve(tile)
    else:
        with frame.code.count(frame["budget"]):
            if features.taylor:
                _taylor_step(frame)
            else:
                _runge_kutta_step(frame, FIXED_STEP.get(method, DORMAND_PRINCE))
    return Library([frame.code], quick).function("integrate", 1)


@contextmanager
def _ready_tiles(frame: Frame) -> Iterator[Tile]:
    """Loops over the tiles, each made ready to step. After the loop the integrator returns if no run is left."""
    code = frame.code
    busy = code.variable(code.constant(BIT, 0))
    with frame.tiles() as tile:
        _serve(tile)
        busy[0] |= tile.running().any()
        yield tile
    frame["busy"] = busy[0].cast("zext", INT)
    with code.when(~busy[0]):
        code.leave()


def _taylor_step(frame: Frame) -> None:
    with _ready_tiles(frame) as tile:
        taylor.expand(tile)
    for phase in (taylor.plan, taylor.sum_series):  # each phase covers all tiles, so that their work overlaps
        with frame.tiles() as tile:
            phase(tile)
    with frame.tiles() as tile:
        tile[Head.STEPS] += 1
        _advance(tile, taylor.judge(tile), None)


def _runge_kutta_step(frame: Frame, tableau: Tableau) -> None:
    adaptive = tableau is DORMAND_PRINCE
    with _ready_tiles(frame) as tile:
        tile.call("rates", tile[Head.TIME], Slot.STATE, Slot.STAGE)
        (control.plan_adaptive if adaptive else control.plan_fixed)(tile)
    inner_stages(frame, tableau)
    with frame.tiles() as tile:
        tile[Head.STEPS] += 1
        _advance(tile, control.judge_adaptive(tile) if adaptive else control.judge_fixed(tile, tableau), tableau)


def _advance(tile: Tile, accepted: Value, tableau: Tableau | None) -> None:
    """Moves the accepted lanes to the end of their step, or to where a trigger's comparison first changes.

    On the way it writes the outputs and looks for peaks. `tableau` is None if the step already has its dense output.
    """
    code, features, reached = tile.code, tile.features, tile[Head.TARGET]
    dense = code.variable(code.constant(BIT, tableau is None))

    def make_dense() -> None:
        if tableau is not None:
            with code.when(~dense[0]):
                prepare_dense(tile, tableau)
                dense[0] = code.constant(BIT, 1)

    arrived = reached >= tile[Head.STOP]
    if features.crossings:
        make_dense()
        crossed, reached = _first_crossing(tile, accepted)
        arrived |= crossed
    if features.samples:
        _sample(tile, accepted, reached, make_dense)
    if features.peaks:
        peaks.note_step(tile, accepted, reached, make_dense)
    with tile.compartments() as record:
        record.update(Slot.STATE, accepted, record[Slot.NEW])
    tile.update(Head.TIME, accepted, reached)
    tile[Head.ARRIVED] = (accepted & arrived).where(1, 0)


def _first_crossing(tile: Tile, accepted: Value) -> tuple[Value, Value]:
    """The lanes in which a trigger's comparison changes during the step, and the time that each lane reaches.

    Where the step is cut short, the slot NEW is set to the state at that time.
    """
    code, start, target = tile.code, tile[Head.TIME], tile[Head.TARGET]

    def past(time: Value) -> Value:
        interpolate(tile, time)
        return tile.ask("crossed", time, Slot.TRIAL)

    crossed, high = code.variable(accepted & tile.ask("crossed", target, Slot.NEW)), code.variable(target)
    share = code.variable(code.real(1))
    with code.count(_PROBES - 1):
        share[0] -= 1 / _PROBES
        time = start + share[0] * tile[Head.STEP]
        found = accepted & past(time) & (time > start)
        high.update(0, found, time)
        crossed[0] |= found
    with code.when(crossed[0]):
        high[0] = tile.bisect(crossed[0], start, high[0], past, halvings=60)
        interpolate(tile, high[0])
        early = crossed[0] & (high[0] < target)
        with tile.compartments() as record:
            record.update(Slot.NEW, early, record[Slot.TRIAL])
    return crossed[0], high[0]


def _sample(tile: Tile, accepted: Value, reached: Value, make_dense: Callable[[], None]) -> None:
    """Writes the outputs due before `reached`. One at the time of a pulse is left until the pulse has fired."""
    frame, limit = tile.frame, reached
    if tile.features.pulses:
        limit = (tile[Head.PULSE] - slack(reached)).at_most(reached)
    with tile.code.loop() as continue_if:
        due = accepted & (tile[Head.SAMPLE_TIME] < limit)
        continue_if(due)
        make_dense()
        interpolate(tile, tile[Head.SAMPLE_TIME])
        with tile.lanes(due) as lane:
            run, index = lane.whole(Head.RUN), lane.whole(Head.SAMPLE)
            lane.export(
                Slot.TRIAL, frame.size, frame.array("samples") + (run * frame["time_count"] + index) * frame.size
            )
            lane[Head.SAMPLE] += 1
            # The last output is the end, which is never before `reached`, so there is always a next.
            lane[Head.SAMPLE_TIME] = frame.array("times")[run * frame["time_stride"] + index + 1]


def _serve(tile: Tile) -> None:
    """Settle events, and exchange finished runs for new ones, until every lane is ready to step or is idle."""
    code = tile.code
    with code.loop() as continue_if:
        arrived = tile[Head.ARRIVED] > 0
        with code.when(arrived):
            events.settle(tile, arrived)
        waiting = tile[Head.STATUS] >= VACANT
        continue_if(waiting)
        with tile.lanes(waiting) as lane:
            with code.when(lane[Head.STATUS] > VACANT):
                _report(tile.frame, lane)
            lane[Head.STATUS] = IDLE
            with code.when(tile.frame["next_run"] < tile.frame["runs"]):
                _load(tile.frame, lane)


def _report(frame: Frame, lane: Column) -> None:
    """Write the run's row: how it ended, its last state, and each peak's height and time."""
    code, size, run = frame.code, frame.size, lane.whole(Head.RUN)
    row = frame.array("reports") + run * (size + 2 * frame["peak_count"] + REPORTED)
    for slot in range(REPORTED):
        row[slot] = lane[slot]
    lane.export(Slot.STATE, size, row + REPORTED)
    if frame.features.peaks:
        first = frame.values_at + frame["value_count"] + (frame["pulse_count"] + frame["trigger_count"]) * ENTRY
        with code.count(frame["peak_count"]) as i:
            for j in range(2):
                row[size + 2 * i + (REPORTED + j)] = lane[first + i * ENTRY + (BEST + j)]
    if frame.features.samples:
        done = lane[Head.STATUS].equals(Status.DONE)
        with code.when(done), code.count(frame["time_count"], lane.whole(Head.SAMPLE)) as index:
            lane.export(Slot.STATE, size, frame.array("samples") + (run * frame["time_count"] + index) * size)


def _load(frame: Frame, lane: Column) -> None:
    """Puts the batch's next run in the lane: its values, its initial state and fresh counters."""
    code, run = frame.code, frame["next_run"]
    frame["next_run"] = run + 1
    values, start, times = (
        frame.array(f"{name}s") + run * frame[f"{name}_stride"] for name in ("value", "start", "time")
    )
    with code.count(frame["value_count"]) as i:
        lane[frame.values_at + i] = values[i]
    with code.count(frame.size) as i:
        lane[i * RECORD + (HEAD + Slot.STATE)] = start[i]
    for row in (Head.STEPS, Head.JUMPS, Head.CULPRIT, Head.EVENTS, Head.PROPOSAL, Head.REJECTED, Head.SAMPLE):
        lane[row] = 0
    for row in (Head.TIME, Head.PHASE, Head.SWITCH, Head.REVIEWED):
        lane[row] = lane[Head.START]
    lane[Head.STATUS], lane[Head.RUN] = RUNNING, run.cast("sitofp", DOUBLE)
    lane[Head.FRESH] = lane[Head.ARRIVED] = 1
    lane[Head.GROWTH], lane[Head.REVIEW] = 10, control.REVIEW_STEPS
    lane[Head.SAMPLE_TIME], lane[Head.END] = times[0], times[frame["time_count"] - 1]
