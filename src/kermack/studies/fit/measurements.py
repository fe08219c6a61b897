"""The numbers to fit: each column's values in order of time, with the interval that each count covers."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from kermack.formats.tables import DataTable
from kermack.formats.tables.times import Times
from kermack.model.errors import KermackError, Place
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.studies.fit.observations import Observation

MAX_OBSERVATIONS = 100_000
_SAME_GAP = 0.12  # months of 28 and 31 days count as equally long


@dataclass(frozen=True, eq=False)
class Measurements:
    observation: Observation
    begins: Array  # of each count's interval; for a level, its own time
    times: Array
    values: Array


def measurements(
    table: DataTable, times: Times, observation: Observation, interval: float | str | None, counts: bool
) -> tuple[Measurements, list[Message]]:
    index, name = table.index(observation.column), observation.column
    values = table.floats(index)
    if len(values) > MAX_OBSERVATIONS:
        raise KermackError(f"There are more rows than the limit of {MAX_OBSERVATIONS:,}.", Place(table.name))
    given, timed = ~np.isnan(values), ~np.isnan(times.values)
    for row in np.flatnonzero(given & ~timed)[:1]:
        hint = "Add one, or remove it."
        raise KermackError("This row has a value but no time.", table.place(row, times.column), hint)
    for row in np.flatnonzero(values < 0)[:1] if counts else ():
        hint = "Leave the cell empty, or use least squares."
        raise KermackError("A count cannot be negative.", table.place(row, index), hint)
    order = np.lexsort((values[given], times.values[given]))
    ends, values = times.values[given][order], values[given][order]
    begins = ends
    notices: list[Message] = []
    if observation.per_interval and len(ends):
        begins, notices = _begins(ends, np.unique(times.values[timed]), interval, name)
    kept = (begins >= 0) & ((begins < ends) | (not observation.per_interval))
    if not kept.any():
        cause = f"The column '{name}' has no values{' after time 0' if len(ends) else ''}."
        raise KermackError(cause, Place(table.name), "Check --start." if len(ends) else "")
    tallies = {
        "fit.missing": (timed & ~given).sum(),
        "fit.early_interval" if observation.per_interval else "fit.early": (~kept).sum(),
        "fit.repeated": len(ends) - len(np.unique(ends)),
        "fit.fractional": counts and (values % 1 != 0).sum(),
    }
    notices += [Message(key, column=name, count=int(count)) for key, count in tallies.items() if count]
    return Measurements(observation, begins[kept], ends[kept], values[kept]), notices


def checked_interval(interval: float | str | None) -> float | str | None:
    if interval is None or interval == "previous":
        return interval
    if isinstance(interval, str) or not 0 < interval < math.inf:
        raise KermackError(f"The interval is a positive length of time or 'previous', and not '{interval}'.")
    return interval


def _begins(ends: Array, rows: Array, interval: float | str | None, name: str) -> tuple[Array, list[Message]]:
    """When each count's interval begins.

    If the rows are regular, a count covers their usual gap, and an absent row is missing data. Otherwise it covers all
    the time since the row before.
    """
    if interval is not None and not isinstance(interval, str):
        return _snapped(ends - interval, 1e-9 * interval), []
    distinct = np.unique(ends)
    gaps = np.diff(distinct)
    usual = float(np.sort(gaps)[(len(gaps) - 1) // 2]) if len(gaps) else 0.0
    even = abs(gaps - usual) <= _SAME_GAP * usual
    multiples = abs(gaps - usual * np.round(gaps / (usual or 1))) <= 2 * _SAME_GAP * usual
    regular = len(gaps) > 0 and even.mean() >= 0.6 and multiples.all()
    if interval is None and regular:
        lengths = np.concatenate([[usual], np.where(even, gaps, usual)])[np.searchsorted(distinct, ends)]
        notices = [] if even.all() else [Message("fit.gaps", column=name, length=usual, count=int((~even).sum()))]
        return _snapped(ends - lengths, _SAME_GAP * usual), notices
    previous = np.concatenate([[0.0], rows])[np.searchsorted(rows, ends)]
    return previous, [Message("fit.irregular", column=name)] if interval is None else []


def _snapped(begins: Array, tolerance: float) -> Array:
    return np.where((begins < 0) & (begins >= -tolerance), 0.0, begins)
