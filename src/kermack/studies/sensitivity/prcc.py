"""Partial rank correlation: that of a measure with one input, once the other inputs are regressed out of both."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kermack.model.evaluation import Array
from kermack.studies.sensitivity.indices import CONFIDENCE, Correlations, SensitivityIndex

SPARE_RUNS = 10  # needed beyond one for each input


def partial_rank_correlations(names: Sequence[str], inputs: Array, measure: Array) -> Correlations:
    """All from one regression of the ranks: r_j = b_j / sqrt(b_j^2 + RSS (X'X)^-1_jj)."""
    from scipy import stats

    runs, count = inputs.shape
    x, y = ((stats.rankdata(values, axis=0) - (runs + 1) / 2) / runs for values in (inputs, measure))
    inverse = np.linalg.pinv(x.T @ x)
    slopes = inverse @ (x.T @ y)
    # The floor is for a measure that one input decides, where the other slopes and the residual are only rounding.
    errors = y - x @ slopes
    residual = max(float(errors @ errors), 1e-16)
    r = slopes / np.sqrt(slopes**2 + residual * inverse.diagonal())
    freedom = runs - count - 1
    p_values = 2 * stats.t.sf(abs(slopes) * np.sqrt(freedom / (residual * inverse.diagonal())), freedom)
    # The textbook variance of Fisher's z is too small where the errors have heavy tails, as for a product of inputs.
    order, length = np.argsort(-y), np.sqrt(residual)
    x, errors = x[order], errors[order] / length
    observed = [_variance_of_z(x @ row, errors, length, r_j) for row, r_j in zip(inverse, r, strict=True)]
    variance = np.maximum(1 + r**2 / 2, observed) / (freedom - 1)
    z = np.arctanh(np.clip(r, -1 + 1e-16, 1 - 1e-16))
    margin = stats.norm.ppf((1 + CONFIDENCE) / 2) * np.sqrt(variance)
    estimates = np.column_stack([r, np.minimum(np.tanh(z - margin), r), np.maximum(np.tanh(z + margin), r)]).tolist()
    by = dict(zip(names, map(SensitivityIndex._make, estimates), strict=True))
    return Correlations(runs, by, dict(zip(names, p_values.tolist(), strict=True)))


def _variance_of_z(own: Array, errors: Array, length: float, r: float) -> float:
    """The variance of artanh(r) times the runs, from each run's influence on it, which assumes no distribution.

    `own` is the part of the input that the others do not explain, and `errors` are the regression's, divided by their
    `length`. The runs descend by their measure. Each acts by its own weight, and by raising the ranks above it.
    """
    own, rest = own / np.linalg.norm(own), np.sqrt(1 - r**2)
    by_weight = len(own) * (rest * own * errors + r / 2 * (own**2 - errors**2))
    return float(np.var(by_weight + np.cumsum(rest * own - r * errors) / length))
