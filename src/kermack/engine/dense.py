"""Dense output: the state at any time within the step just taken."""

from __future__ import annotations

from kermack.engine import runge_kutta, taylor
from kermack.engine.frame import Tile
from kermack.engine.ir import Value
from kermack.engine.layout import Slot


def interpolate(tile: Tile, time: Value) -> None:
    """Writes the state at `time` to the slot TRIAL."""
    (taylor if tile.features.taylor else runge_kutta).evaluate(tile, time)
    tile.empty(time, Slot.TRIAL)
