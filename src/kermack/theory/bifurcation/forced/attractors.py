"""The orbit diagram: where runs of a forced model are, once a period, after their transients."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from kermack.algebra import limits
from kermack.algebra.work import attempt, with_patience
from kermack.model.evaluation import Array
from kermack.theory.bifurcation.forced.forcing import Forcing
from kermack.theory.context import Progress

SAMPLES = 48
_FIRST_WAIT, _LONGEST_WAIT = 100, 6400  # periods
_SETTLED = 1e-4


@dataclass(frozen=True, eq=False)
class SettledRuns:
    """`states[run, k]` follow one another by a period. A run repeats after `periods` of them, or never if that is 0.

    One that failed is NaN. The others have had at least `wait` periods to settle, unless they did so sooner.
    """

    values: Array = field(repr=False)
    states: Array = field(repr=False)
    shown: Array = field(repr=False)
    periods: NDArray[np.int_] = field(repr=False)
    wait: int

    def samples(self) -> list[Array]:
        """What the diagram shows of each run: once round its orbit, or else all that was kept."""
        return [row[-count:][np.isfinite(row[-count:])] for row, count in zip(self.shown, self.periods, strict=True)]


def settled_runs(forcing: Forcing, values: Array, starts: Array, progress: Progress) -> SettledRuns:
    """A run from each start at its value. Those that do not repeat yet are run on, for twice as long each time."""
    rows = forcing.rows(values)
    clock, states = forcing.strobe.clock(rows), np.repeat(starts[:, None], SAMPLES, axis=1)
    periods, pending = np.zeros(len(values), int), np.flatnonzero(np.isfinite(clock.period))
    wait, waited, work, cost = _FIRST_WAIT, 0, 0.0, 0.0
    most = with_patience(limits.SETTLING_STEPS)
    while len(pending) and wait <= _LONGEST_WAIT and work + 2 * cost * len(pending) < most:
        progress(int(work), most)
        times = wait + np.arange(SAMPLES, dtype=float)
        run = partial(forcing.strobe.sampled, forcing.whole(states[pending, -1]), rows[pending], times, rtol=1e-8)
        if (runs := attempt(limits.SETTLING_RUNS, run)) is None:
            break
        states[pending] = runs.states[..., forcing.columns]
        steps = float((runs.steps * np.where(runs.stiff, 500, 1)).sum())
        periods[pending] = _repeats(states[pending])
        cost = steps * (starts.shape[1] + 4) / len(pending)
        work, waited, wait = work + cost * len(pending), waited + wait, 2 * wait
        pending = pending[(periods[pending] == 0) & np.isfinite(states[pending]).all(axis=(1, 2))]
    states = states if waited else states * np.nan
    shown = forcing.measures(states, values[:, None], clock.start[:, None])[..., -1]
    return SettledRuns(values, states, shown, periods, waited)


def fading(states: Array) -> NDArray[np.bool_]:
    """For each run, the compartments that are tiny and fall in every 12 periods, a multiple of all short periods."""
    is_tiny = states[:, -1] <= 1e-12 * np.maximum(states[:, -1].max(axis=1, keepdims=True), 1e-30)
    return np.asarray(is_tiny & (states[:, 12::12] <= 0.999 * states[:, :-12:12] + 1e-250).all(axis=1))


def _repeats(states: Array) -> NDArray[np.int_]:
    """The least number of periods after which each run repeats, compartments that are fading aside."""
    found, is_fading = np.zeros(len(states), int), fading(states)
    for count in range(SAMPLES // 3, 0, -1):
        # Samples far apart are compared, since a slow spiral looks still from one period to the next.
        lags = range(count, SAMPLES - count + 1, count)
        last = states[:, -count:]
        same = [abs(states[:, -count - lag : -lag] - last) <= _SETTLED * last for lag in lags]
        found[(np.all(same, axis=(0, 2)) | is_fading).all(axis=1)] = count
    return found
