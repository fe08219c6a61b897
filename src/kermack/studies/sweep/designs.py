"""Which values the runs take: a grid, a sample, or given rows."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kermack.algebra.interrupts import interruptibly
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array

SAMPLES = ("grid", "lhs", "sobol", "rows")
MAX_RUNS = 100_000_000
MAX_NUMBERS = 500_000_000  # in the results, at 8 bytes each
MAX_AXES = 30


@dataclass(frozen=True)
class Design:
    """On a grid each column is an axis, and the last varies fastest. Otherwise the columns run side by side."""

    columns: Sequence[Array]
    is_grid: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.columns if self.is_grid else self.columns[:1]))

    def rows(self, start: int, stop: int) -> Array:
        if not self.is_grid:
            return np.column_stack([column[start:stop] for column in self.columns])
        places = np.unravel_index(np.arange(start, stop), self.shape)
        return np.column_stack([column[place] for column, place in zip(self.columns, places, strict=True)])


def check_size(runs: int, numbers_each: int = 1) -> None:
    if runs < 1:
        raise KermackError("There must be at least one run.")
    if runs > MAX_RUNS:
        raise KermackError(f"That is {runs:,} runs, and the limit is {MAX_RUNS:,}.", hint="Ask for fewer.")
    if runs * numbers_each > MAX_NUMBERS:
        size, limit = runs * numbers_each * 8e-9, MAX_NUMBERS * 8e-9
        cause = f"The results of {runs:,} runs would take {size:,.1f} GB, and the limit is {limit:g} GB."
        raise KermackError(cause, hint="Ask for fewer runs, measures or points.")


def unit_sample(sample: str, runs: int, dimensions: int, seed: int) -> Array:
    from scipy.stats import qmc

    if seed < 0:
        raise KermackError("The seed must not be negative.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        sampler = {"lhs": qmc.LatinHypercube, "sobol": qmc.Sobol}[sample](dimensions, rng=seed)
        return interruptibly(sampler.random, runs)


def check_logarithmic(spans: Mapping[str, tuple[float, float]], log: Collection[str]) -> None:
    for name in log:
        if name not in spans:
            raise KermackError(f"'{name}' is to have a logarithmic scale, but it is not varied.")
        if spans[name][0] <= 0:
            raise KermackError(f"A logarithmic scale for {name} needs a range above zero.")


def scaled(unit: Array, spans: Mapping[str, tuple[float, float]], log: Collection[str]) -> Design:
    """Stretches points of the unit cube, in place, to be uniform in each range or in its logarithm."""
    check_logarithmic(spans, log)
    for column, (name, (low, high)) in zip(unit.T, spans.items(), strict=True):
        column[:] = low * (high / low) ** column if name in log else low + (high - low) * column
    return Design(list(unit.T))
