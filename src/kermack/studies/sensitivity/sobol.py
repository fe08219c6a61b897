"""Sobol indices by Saltelli's design and SciPy's estimators, with bootstrap intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kermack.model.evaluation import Array
from kermack.studies.sensitivity.indices import CONFIDENCE, SensitivityIndex, SobolIndices
from kermack.studies.sweep.designs import Design

_RESAMPLES = 400
_MOST_RESAMPLED = 2**13  # a larger sample is resampled at this size, and the spread is scaled down to its own


@dataclass(frozen=True)
class Saltelli(Design):
    """The columns are those of two samples, A and B. The runs are A, B, and then A with each column of B in turn."""

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.columns) // 2 + 2, len(self.columns[0])

    def rows(self, start: int, stop: int) -> Array:
        part, point = np.unravel_index(np.arange(start, stop), self.shape)
        count = len(self.columns) // 2
        pairs = enumerate(zip(self.columns[:count], self.columns[count:], strict=True))
        return np.column_stack([np.where((part == 1) | (part == j + 2), b[point], a[point]) for j, (a, b) in pairs])


def sobol_indices(names: Sequence[str], measure: Array, seed: int) -> SobolIndices:
    """`measure` has the shape of the design. The intervals treat its points as independent, so they err wide."""
    size, generator = measure.shape[1], np.random.default_rng(seed)
    scaled = measure / abs(measure).max()
    indices, drawn = _estimate(scaled), min(size, _MOST_RESAMPLED)
    resampled = [_estimate(scaled[:, generator.integers(size, size=drawn)]) for _ in range(_RESAMPLES)]
    ends = np.quantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
    table = np.stack([indices, *(indices + (ends - indices) * np.sqrt(drawn / size))], axis=-1) + 0.0
    first, total = (dict(zip(names, map(SensitivityIndex._make, rows), strict=True)) for rows in table.tolist())
    return SobolIndices(measure.size, first, total)


def _estimate(measure: Array) -> Array:
    from scipy import stats

    outputs = {"f_A": measure[:1], "f_B": measure[1:2], "f_AB": measure[2:, None]}
    found = stats.sobol_indices(func=outputs, n=measure.shape[1])
    return np.reshape([found.first_order, found.total_order], (2, -1))
