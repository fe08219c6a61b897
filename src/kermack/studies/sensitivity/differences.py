"""Elasticities of any measure, as slopes of its logarithm against the logarithm of each value."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from kermack.model.evaluation import Array
from kermack.model.parts import Parameter
from kermack.studies.sweep.designs import Design

RTOL = 1e-12
_STEP = 5e-4
_OFFSETS = _STEP * np.array([-2, -1, 1, 2])


def stencil(parameters: Sequence[Parameter]) -> Design:
    """The model's own values, and then four rows for each parameter, in which it alone moves."""
    columns = [np.full(1 + len(_OFFSETS) * len(parameters), float(p.value or 0)) for p in parameters]
    for j, column in enumerate(columns):
        column[1 + len(_OFFSETS) * j :][: len(_OFFSETS)] *= np.exp(_OFFSETS)
    return Design(columns)


def slopes(measure: Array) -> list[float]:
    """Each elasticity, from the measure on the stencil: one-sided if one side has no value, and NaN at a kink."""
    with np.errstate(all="ignore"):
        far_left, left, right, far_right = np.log(measure[1:] / measure[0]).reshape(-1, len(_OFFSETS)).T / _STEP
        below, above = far_left / 2 - 2 * left, 2 * right - far_right / 2
        central = (8 * (right - left) - (far_right - far_left)) / 12
        agreed = np.where(abs(above - below) <= 1e-3 + 0.02 * abs(central), central, math.nan)
    found = np.where(np.isfinite(below), np.where(np.isfinite(above), agreed, below), above)
    return np.where(np.isfinite(found), found.round(6) + 0.0, math.nan).tolist()
