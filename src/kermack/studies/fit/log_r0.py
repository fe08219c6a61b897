"""R0 as a function of the free names, in the form that a profile follows."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from kermack.model.changes import with_values
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.studies.fit.objective import Quantity
from kermack.studies.fit.problem import FitProblem
from kermack.theory.dynamics.kinds import opening
from kermack.theory.reproduction.r0 import r0_function, r0_of

_NOISE = 1e-6  # a slope this small is the error of an R0 that was found numerically


def logarithm_of_r0(problem: FitProblem, best: Array) -> tuple[Quantity | None, list[Message]]:
    """log R0 with its gradient, or a notice of why the fitted model has no R0."""
    coordinates = problem.objective.coordinates
    symbols = [unknown.symbol for unknown in coordinates.unknowns]

    def logarithm(point: Array) -> tuple[float, Array]:
        return at(point.tobytes())

    @cache
    def at(key: bytes) -> tuple[float, Array]:
        value, slopes = coordinates.differenced(lambda rows: np.log(r0(coordinates.values(rows))), np.frombuffer(key))
        return float(value), np.where(abs(slopes) < _NOISE, 0, slopes)

    reason: Message | str | None
    try:
        r0 = r0_function(problem.model, symbols)
        value, gradient = logarithm(best)
        if math.isfinite(value + gradient.sum()):
            return logarithm, [] if opening(problem.model) is problem.model else [Message("fit.r0_at_start")]
    except KermackError:
        pass
    try:
        reason = r0_of(with_values(problem.model, dict(zip(symbols, coordinates.values(best), strict=True)))).reason
    except KermackError as error:
        reason = error.cause
    return None, [Message("fit.no_r0", reason=reason or Message("fit.r0_undefined"))]
