"""Detects a sliding mode: a state held on a discontinuity because the rates on both sides point towards it.

A lockdown that starts and ends at the same prevalence gives one.
"""

from __future__ import annotations

import numpy as np

from kermack.engine.function import Function, compile_function
from kermack.model.evaluation import Array
from kermack.model.model import Model

_NEAR = 1e-5  # relative to the compartments
_SIDES = 1e-9 * np.array([-2.0, -1.0, 1.0, 2.0])


def is_sliding(model: Model, rates: Function, time: float, state: Array, values: Array) -> bool:
    """Whether the state lies where one of the model's comparisons changes, with the flow on both sides towards it."""
    tests = sorted((test for test in model.comparisons if test.free_symbols & model.varying), key=str)
    if not tests:
        return False
    gaps, instant = compile_function(model, [test.lhs - test.rhs for test in tests]), 1e-7 * (abs(time) or 1.0)
    here = gaps(time, state, values)
    with np.errstate(all="ignore"):
        drifts = (gaps(time + instant, state, values) - here) / instant
        for gap, drift, normal in zip(here, drifts, gaps.jacobian(time, state, values), strict=True):
            size = abs(normal) @ abs(state) or abs(normal) @ np.full_like(state, abs(state).max())
            if size > 0 and abs(gap) < _NEAR * size:
                beside = state + np.outer(_SIDES * size - gap, normal) / (normal @ normal)
                speeds = rates(time, beside, values) @ normal + drift
                # Rates that do not jump would lead back twice as fast from twice as far.
                if speeds[1] > 0 > speeds[2] and speeds[0] - speeds[3] < 1.1 * (speeds[1] - speeds[2]):
                    return True
    return False
