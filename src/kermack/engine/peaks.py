"""The largest value of an expression during a run: at a step's end, or inside it where the slope changes sign."""

from __future__ import annotations

import math
from collections.abc import Callable

from kermack.engine.dense import interpolate
from kermack.engine.frame import Tile
from kermack.engine.ir import Memory, Value
from kermack.engine.layout import BEST, BEST_TIME, HEIGHT, SLOPE, Head, Slot

_SECANT_STEPS = 7


def reset(tile: Tile, mask: Value) -> None:
    with tile.code.count(tile.frame["peak_count"]) as index:
        tile.entry("peak", index).update(BEST, mask, -math.inf)


def note_state(tile: Tile, mask: Value) -> None:
    """Records each tracked expression at the present state, where it exceeds the largest value so far."""
    tile.call("observe", tile[Head.TIME])
    with tile.code.count(tile.frame["peak_count"]) as index:
        _note(tile.entry("peak", index), mask, tile[Head.TIME])


def _note(peak: Memory, mask: Value, time: Value) -> None:
    # An undefined height is taken, and then stays, so that it shows in the result.
    higher = mask & ~(peak[HEIGHT] <= peak[BEST]) & peak[BEST].equals(peak[BEST])
    peak.update(BEST, higher, peak[HEIGHT])
    peak.update(BEST_TIME, higher, time)


def note_step(tile: Tile, accepted: Value, reached: Value, make_dense: Callable[[], None]) -> None:
    """Updates each peak over the step from TIME to `reached`. The state at `reached` is in the slot NEW."""
    code, start = tile.code, tile[Head.TIME]
    tile.call("rates", reached, Slot.NEW, Slot.SPARE)
    with code.count(tile.frame["peak_count"]) as index:
        peak = tile.entry("peak", index)
        tile.call("observe", start, Slot.STATE, Slot.STAGE)
        _note(peak, accepted, start)
        height, rise = peak[HEIGHT], peak[SLOPE]
        tile.call("observe", reached, Slot.NEW, Slot.SPARE)
        _note(peak, accepted, reached)
        fall = peak[SLOPE]
        ceiling = height.at_least(peak[HEIGHT]) + (reached - start) * (rise - fall)
        inside = accepted & (rise > 0) & (fall < 0) & (ceiling > peak[BEST])
        with code.when(inside):
            make_dense()
            _climb(tile, peak, inside, (start, rise), (reached, fall))
            tile.call("rates", reached, Slot.NEW, Slot.SPARE)


def _climb(tile: Tile, peak: Memory, mask: Value, left: tuple[Value, Value], right: tuple[Value, Value]) -> None:
    """Locates a maximum within the step as the zero of the slope, by regula falsi in Anderson and Bjorck's form."""
    code = tile.code
    far, far_slope, near, near_slope = (code.variable(x) for x in (*left, *right))
    with code.count(_SECANT_STEPS):
        share = (near_slope[0] / (near_slope[0] - far_slope[0])).at_least(0).at_most(1)
        time = near[0] + share * (far[0] - near[0])
        interpolate(tile, time)
        tile.call("rates", time, Slot.TRIAL, Slot.SPARE)
        tile.call("observe", time, Slot.TRIAL, Slot.SPARE)
        slope = peak[SLOPE]
        crossed, damping = (slope > 0) ^ (near_slope[0] > 0), 1 - slope / near_slope[0]
        far_slope[0] = crossed.where(near_slope[0], far_slope[0] * (damping > 0).where(damping, 0.5))
        far.update(0, crossed, near[0])
        near[0], near_slope[0] = time, slope
    _note(peak, mask, near[0])
