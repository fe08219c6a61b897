"""The integrator's step-size control: the next step of each lane, its error test, and the test for stiffness."""

from __future__ import annotations

import math

from kermack.engine.elementary import bits, from_bits
from kermack.engine.frame import Tile, slack
from kermack.engine.ir import Value
from kermack.engine.layout import EPSILON, MAX_STEPS, Head, Slot, Status
from kermack.engine.runge_kutta import pinned, weighted
from kermack.engine.tableaus import DORMAND_PRINCE, FIFTH_ORDER_ERROR, THIRD_ORDER, Tableau

REVIEW_STEPS = 2000
# A step of the stiff solver costs hundreds of explicit ones, so it gets only runs that would need more than this many.
STIFF_STEPS = 400_000
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.7, 0.2, 6.0
EMPTY = 1e-12  # the size that an empty compartment is taken to have
_CAREFUL_STEPS = 400
_HUGE = 1e150


def plan_adaptive(tile: Tile) -> None:
    """Sets the next Dormand-Prince step. The first of a run is guessed from the ratio of state to rates."""
    code, time = tile.code, tile[Head.TIME]
    unset = tile[Head.PROPOSAL].equals(0)
    with code.when(unset):
        span = tile[Head.END] - time
        guess = (0.1 * tile.largest(Slot.STATE) / tile.largest(Slot.STAGE)).at_most(0.02 * span)
        tile.update(Head.SHORT_STEP, unset, 1e-5 * span)
        tile.update(Head.PROPOSAL, unset, guess.at_least(1e-9 * span + 4 * slack(time)))
    divide_way(tile, tile[Head.PROPOSAL])


def divide_way(tile: Tile, proposal: Value) -> None:
    """Sets the step so that equal steps, none much longer than `proposal`, end exactly at the next stop."""
    time, stop = tile[Head.TIME], tile[Head.STOP]
    pieces = tile.code.intrinsic("ceil", (stop - time) / proposal - 0.05)
    _aim(tile, (pieces > 1).where(time + (stop - time) / pieces, stop))


def plan_fixed(tile: Tile) -> None:
    """Step to the next point of the grid, or to a stop that comes before it."""
    start, step, stop = tile[Head.START], tile[Head.FIXED_STEP], tile[Head.STOP]
    target = start + step * (tile.code.intrinsic("floor", (tile[Head.TIME] - start) / step + 1e-7) + 1)
    _aim(tile, (target < stop - 1e-7 * step).where(target, stop))


def _aim(tile: Tile, target: Value) -> None:
    tile[Head.TARGET] = target
    tile[Head.STEP] = tile.running().where(target - tile[Head.TIME], 0)


def judge_fixed(tile: Tile, tableau: Tableau) -> Value:
    """Forms the new state of a fixed step, and ends the runs where it is not finite. Returns the other lanes."""
    step = tile[Head.STEP]
    with tile.compartments() as record:
        record[Slot.NEW] = record[Slot.STATE] + step * weighted(record, tableau.rows[tableau.stages])
    if tile.features.roots:
        _stop_where_empty(tile)
    exploded = tile.largest(Slot.STATE) > 1e15
    tile.end(~(tile.largest(Slot.NEW) < math.inf), exploded.where(Status.BLOW_UP, Status.UNDEFINED))
    return tile.running()


def _stop_where_empty(tile: Tile) -> None:
    """Replaces a fixed step that overdraws a compartment under a root by an Euler step that ends where it is empty.

    Merely putting the compartment to 0 would leave the overdraft in the others, and the population would grow.
    """
    code, step = tile.code, tile[Head.STEP]
    with tile.compartments() as record:
        record[Slot.TRIAL] = record[Slot.NEW]
    tile.empty(tile[Head.TARGET], Slot.NEW)
    overdrawn, length = code.variable(code.constant(code.mask, 0)), code.variable(step)
    with tile.compartments() as record:
        is_short = (record[Slot.TRIAL] < 0) & record[Slot.NEW].equals(0)
        lasts = record[Slot.STATE] / -record[Slot.STAGE] * (1 + 16 * EPSILON)
        length[0] = (is_short & (record[Slot.STAGE] < 0)).where(lasts.at_most(length[0]), length[0])
        overdrawn[0] |= is_short
    with code.when(overdrawn[0]):
        tile.update(Head.TARGET, length[0] < step, tile[Head.TIME] + length[0])
        tile[Head.STEP] = length[0]
        _euler_step(tile, overdrawn[0], length[0], Slot.NEW)


def _euler_step(tile: Tile, mask: Value, length: Value, slot: int) -> None:
    with tile.compartments() as record:
        record.update(slot, mask, record[Slot.STATE] + length * record[Slot.STAGE])
    tile.empty(tile[Head.TARGET], slot)


def inverse_root(x: Value) -> Value:
    """|x|^(-1/16) to within 6%, from the bits of the number, which are nearly its logarithm."""
    return from_bits((0x3FF0000000000000 + (0x3FF0000000000000 >> 4)) - (bits(abs(x)) >> 4))


def judge_adaptive(tile: Tile) -> Value:
    """Forms the new state, tests its error and proposes the next step. Returns the lanes that accept it."""
    step, proposal, running = tile[Head.STEP], tile[Head.PROPOSAL], tile.running()
    error = _squared_error(tile)
    if tile.features.roots:
        tile.empty(tile[Head.TARGET], Slot.NEW)
        error += 0 * tile.largest(Slot.NEW)
    accepted = error <= 1
    factor = (_SAFETY * inverse_root(error)).at_least(_MOST_SHRINKING)
    wanted = step * factor.at_most(tile[Head.GROWTH].at_least(1))
    # A step cut short by a stop says little about the next.
    cut_short = accepted & (step < 0.5 * proposal) & tile[Head.TARGET].equals(tile[Head.STOP])
    wanted = cut_short.where(wanted.at_least(proposal), wanted)
    tile[Head.PROPOSAL] = running.where(wanted, 1)
    tile[Head.GROWTH] = accepted.where(_MOST_GROWTH, 1)

    stalled = running & (wanted < 0.5 * slack(tile[Head.TIME]) + 1e-200)
    with tile.code.when(stalled):
        _unstall(tile, stalled)
    accepted |= stalled
    due = tile.running() & accepted & (tile[Head.STEPS] >= tile[Head.REVIEW])
    with tile.code.when(due):
        _review(tile, due)
    return accepted & tile.running()


def _unstall(tile: Tile, stalled: Value) -> None:
    """Handles a step that has shrunk to the rounding error of the time.

    If the rates are moderate, the step crosses a discontinuity in them and is accepted. Otherwise the run fails.
    """
    size, time = tile.largest(Slot.STATE), tile[Head.TIME]
    finite = tile.largest(Slot.NEW) < math.inf
    moderate = finite & (tile.largest(Slot.STAGE) * abs(time) <= 1e10 * size) & (size < _HUGE) & time.differs(0)
    tile.update(Head.PROPOSAL, stalled, slack(time))
    if tile.features.roots:  # a state that is about to turn negative under a root is small, but does not blow up
        _euler_step(tile, stalled, 64 * slack(time), Slot.SPARE)
        finite &= tile.largest(Slot.SPARE) < math.inf
    tile.end(stalled & ~moderate, (finite | (size > _HUGE)).where(Status.BLOW_UP, Status.UNDEFINED))


def _squared_error(tile: Tile) -> Value:
    """The square of DOP853's error estimate, in units of the tolerance. A step is accepted if it is at most 1.

    Each compartment's error is relative to its own size. The tolerance is widened in two cases where no step could meet
    it: by the rounding error of a rate whose terms cancel, and for a compartment that is 0 at the start of the step.
    """
    code, step, rtol, atol = tile.code, tile[Head.STEP], tile[Head.RTOL], tile[Head.ATOL]
    # Rounding is looked at only in runs that have shown signs of trouble, since it costs as much as a stage.
    careful = tile.running() & ((tile[Head.STEPS] > _CAREFUL_STEPS) | (tile[Head.STEP] < tile[Head.SHORT_STEP]))
    with code.when(careful):
        tile.call("noise", tile[Head.TIME], Slot.STATE, Slot.NOISE)
        with tile.compartments() as record:
            record[Slot.NOISE] = record[Slot.NOISE] * step * (16 * EPSILON)
    rows = [pinned(tile, row) for row in (DORMAND_PRINCE.rows[DORMAND_PRINCE.stages], FIFTH_ORDER_ERROR, THIRD_ORDER)]
    empty_floor = atol + rtol * EMPTY
    fifth, third = code.variable(code.real(0)), code.variable(code.real(0))
    with tile.compartments() as record:
        old, slope = record[Slot.STATE], weighted(record, rows[0])
        new = old + step * slope
        errors = weighted(record, rows[1]), slope - weighted(record, rows[2])
        floor = old.equals(0).where(empty_floor, atol)
        weight = step / (floor + rtol * abs(new).at_least(abs(old)) + careful.where(record[Slot.NOISE], 0))
        record[Slot.NEW] = new
        for total, estimate in zip((fifth, third), errors, strict=True):
            scaled = estimate * weight
            total[0] += scaled * scaled
        fifth[0] += new * 0  # an overflow must not pass as a small relative error
    return fifth[0] * (fifth[0] / (fifth[0] + 0.01 * third[0] + 1e-300))


def _review(tile: Tile, due: Value) -> None:
    """The periodic check of a long run, which ends it as STIFF or as TOO_MANY_STEPS.

    A slow run is stiff if h |f(u) - f(v)| / |u - v| > 1 for two nearby states u and v. That estimates h times the
    largest eigenvalue, and shows that stability, not accuracy, limits the step h.
    """
    code, last = tile.code, Slot.STAGE + DORMAND_PRINCE.stages - 1
    tile.call("rates", tile[Head.TARGET], Slot.NEW, Slot.SPARE)
    rates, states = code.variable(code.real(0)), code.variable(code.real(0))
    with tile.compartments() as record:
        weight = 1 / (abs(record[Slot.NEW]) + tile[Head.ATOL] / tile[Head.RTOL])
        rates[0] += abs(record[Slot.SPARE] - record[last]) * weight
        states[0] += abs(record[Slot.NEW] - record[Slot.TRIAL]) * weight
    tile.end(due & is_slow(tile) & (tile[Head.STEP] * rates[0] > states[0]), Status.STIFF)
    hopeless, steps = _needs_more_than(tile, 100.0 * MAX_STEPS), tile[Head.STEPS]
    tile.end(due & ((steps > MAX_STEPS) | (hopeless & (steps > MAX_STEPS / 100))), Status.TOO_MANY_STEPS)
    put_off_review(tile, due)


def is_slow(tile: Tile) -> Value:
    """The lanes that would do better with the stiff solver. Vector steps are cheaper, so more of them are allowed."""
    return _needs_more_than(tile, STIFF_STEPS * min(tile.code.width, 4))


def _needs_more_than(tile: Tile, steps: float) -> Value:
    """The lanes that need more than `steps` steps to finish, at their pace since the last review."""
    time = tile[Head.TIME]
    return (tile[Head.END] - time) * REVIEW_STEPS > (time - tile[Head.REVIEWED]) * steps


def put_off_review(tile: Tile, due: Value) -> None:
    tile.update(Head.REVIEW, due, tile[Head.STEPS] + REVIEW_STEPS)
    tile.update(Head.REVIEWED, due, tile[Head.TIME])
