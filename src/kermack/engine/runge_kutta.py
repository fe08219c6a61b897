"""The stages of an explicit Runge-Kutta step, and its dense output."""

from __future__ import annotations

from collections.abc import Mapping

from kermack.engine.frame import Frame, Tile
from kermack.engine.ir import Memory, Operand, Value
from kermack.engine.layout import Head, Slot
from kermack.engine.tableaus import Row, Tableau

DENSE_TERMS = 7


def pinned(tile: Tile, row: Row) -> dict[int, Value]:
    """The weights of a row as constants that are loaded once, before a loop over the compartments."""
    return {stage: tile.code.pinned(weight) for stage, weight in row.items()}


def weighted(record: Memory, row: Mapping[int, Operand]) -> Value:
    """The sum of weight times stage over a row of the tableau, for one compartment."""
    first, *others = (record[Slot.STAGE + stage] * weight for stage, weight in row.items())
    return sum(others, first)


def inner_stages(frame: Frame, tableau: Tableau) -> None:
    """Computes every stage but the first. Each stage goes over all tiles, so that their work can overlap."""
    for stage in range(1, tableau.stages):
        with frame.tiles() as tile:
            _stage(tile, tableau, stage)


def _stage(tile: Tile, tableau: Tableau, stage: int) -> None:
    step, node, row = tile[Head.STEP], tableau.nodes[stage], pinned(tile, tableau.rows[stage])
    with tile.compartments() as record:
        record[Slot.TRIAL] = record[Slot.STATE] + step * weighted(record, row)
    time = tile[Head.TARGET] if node == 1 else tile[Head.TIME] + step * node
    tile.call("rates", time, Slot.TRIAL, Slot.STAGE + stage)


def prepare_dense(tile: Tile, tableau: Tableau) -> None:
    """Stores the coefficients of the dense output for `evaluate`. The first three give Hermite's cubic."""
    step, last = tile[Head.STEP], Slot.STAGE + tableau.stages
    tile.call("rates", tile[Head.TARGET], Slot.NEW, last)
    for stage in range(tableau.stages + 1, len(tableau.rows)):
        _stage(tile, tableau, stage)
    with tile.compartments() as record:
        change, first = record[Slot.NEW] - record[Slot.STATE], record[Slot.STAGE]
        terms = [change, step * first - change, 2 * change - step * (first + record[last])]
        for i, term in enumerate(terms + [step * weighted(record, row) for row in tableau.dense]):
            record[Slot.DENSE + i] = term


def evaluate(tile: Tile, time: Value) -> None:
    """TRIAL = y + x (d0 + (1 - x)(d1 + x (d2 + ...))), where x is the share of the step that has passed at `time`."""
    share = ((time - tile[Head.TIME]) / tile[Head.STEP]).at_least(0)
    factors = share, 1 - share
    with tile.compartments() as record:
        total = record[Slot.DENSE + DENSE_TERMS - 1]
        for i in reversed(range(DENSE_TERMS - 1)):
            total = record[Slot.DENSE + i] + factors[(i + 1) % 2] * total
        record[Slot.TRIAL] = record[Slot.STATE] + share * total
