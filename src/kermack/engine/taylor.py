"""The Taylor method, for batches. Its steps are longer than Dormand and Prince's, and the series is the dense output.

It has no diagnosis of failure. A run that it gives up is repeated by the Runge-Kutta method, which finds the cause.
"""

from __future__ import annotations

from kermack.engine import control
from kermack.engine.frame import Tile, slack
from kermack.engine.ir import Value
from kermack.engine.layout import Head, Slot, Status
from kermack.engine.series import ORDER

_SAFETY, _MOST_GROWTH = 0.8, 6.0
_ROUNDING = 1e-13


def expand(tile: Tile) -> None:
    """Computes the Taylor coefficients at the present state. That of order k goes to the slot STAGE + k - 1."""
    tile.call("first_order", tile[Head.TIME], Slot.STATE, Slot.STAGE)
    tile.call("higher_orders", tile[Head.TIME])


def evaluate(tile: Tile, time: Value) -> None:
    """Writes the sum of the series at `time` to the slot TRIAL."""
    step = (time - tile[Head.TIME]).at_least(0)
    with tile.compartments() as record:
        total = record[Slot.STAGE + ORDER - 1]
        for slot in (*reversed(range(Slot.STAGE, Slot.STAGE + ORDER - 1)), Slot.STATE):
            total = total * step + record[slot]
        record[Slot.TRIAL] = total


def plan(tile: Tile) -> None:
    """Chooses the step from the size of the last coefficient. PROPOSAL, as `judge` left it, is an upper bound."""
    span = tile[Head.END] - tile[Head.START]
    most = tile[Head.PROPOSAL].equals(0).where(0.02 * span, tile[Head.PROPOSAL])
    tile[Head.PROPOSAL] = proposal = (_SAFETY * control.inverse_root(_last_term(tile))).at_most(most)
    control.divide_way(tile, proposal)


def judge(tile: Tile) -> Value:
    """Tests the step by its defect, bounds the next, and gives up on hard runs. Returns the lanes that accept it."""
    time, span, proposal = tile[Head.TIME], tile[Head.END] - tile[Head.START], tile[Head.PROPOSAL]
    accepted, step = _defect(tile) <= ORDER + 1, tile[Head.STEP]
    tile[Head.PROPOSAL] = accepted.where((_MOST_GROWTH * step).at_least(proposal), 0.6 * step)
    tile[Head.REJECTED] += accepted.where(0, tile.code.real(1))
    struggling = (4 * tile[Head.REJECTED] > tile[Head.STEPS] + 40) | (proposal < 1e-10 * span + 4 * slack(time))
    due = tile[Head.STEPS] >= tile[Head.REVIEW]
    with tile.code.when(tile.running() & (struggling | due)):
        tile.end(
            struggling | (due & control.is_slow(tile)) | (tile[Head.STEPS] > control.STIFF_STEPS * 8), Status.STIFF
        )
        control.put_off_review(tile, due)
    return accepted & tile.running()


def _last_term(tile: Tile) -> Value:
    """The largest last coefficient, in units of the tolerance. Each compartment's 1/tolerance is left in NOISE."""
    rtol, atol, largest = tile[Head.RTOL], tile[Head.ATOL], tile.code.variable(tile.code.real(0))
    empty_floor = atol + rtol * control.EMPTY
    with tile.compartments() as record:
        state = record[Slot.STATE]
        record[Slot.NOISE] = weight = 1 / (state.equals(0).where(empty_floor, atol) + rtol * abs(state))
        largest[0] = (abs(record[Slot.STAGE + ORDER - 1]) * weight).at_least(largest[0])
    return largest[0]


def sum_series(tile: Tile) -> None:
    """NEW = the series at the end of the step, and TRIAL = its slope there, both by Horner's rule."""
    step = tile[Head.STEP]
    with tile.compartments() as record:
        slope = record[Slot.STAGE + ORDER - 1]
        total = slope * step + record[Slot.STAGE + ORDER - 2]
        for slot in (*reversed(range(Slot.STAGE, Slot.STAGE + ORDER - 2)), Slot.STATE):
            slope, total = slope * step + total, total * step + record[slot]
        record[Slot.NEW], record[Slot.TRIAL] = total, slope


def _defect(tile: Tile) -> Value:
    """The defect h |f(y) - y'| of the series y at the end of the step h, in units of the tolerance.

    It is about ORDER + 1 times the step's error. The last coefficient alone would be no safe estimate, since it may
    vanish where later ones do not.
    """
    tile.call("rates", tile[Head.TARGET], Slot.NEW, Slot.SPARE)
    largest, undefined = (tile.code.variable(tile.code.real(0)) for _ in range(2))
    with tile.compartments() as record:
        rate = record[Slot.SPARE]
        gap = abs(rate - record[Slot.TRIAL]) - _ROUNDING * abs(rate)
        largest[0] = (gap * record[Slot.NOISE]).at_least(largest[0])
        undefined[0] += (gap + record[Slot.NEW]) * 0
    return largest[0] * tile[Head.STEP] + undefined[0]
