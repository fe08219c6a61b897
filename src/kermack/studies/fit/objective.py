"""The sum of squares that a fit lowers, and the descent to its nearest optimum by SciPy's trust-region solvers."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kermack.model.evaluation import Array
from kermack.studies.fit.likelihoods import Likelihood
from kermack.studies.fit.prediction import Predictor

_HUGE = 1e60
_OUT_OF_STEPS = 5  # MINPACK's status
_ROUNDS = 5  # of a descent, each within closer bounds

Quantity = Callable[[Array], tuple[float, Array]]  # its value and gradient at a point


@dataclass(frozen=True, eq=False)
class Optimum:
    point: Array
    deviance: float  # -2 log L
    unit: float  # the size of a typical residual
    jacobian: Array  # of the residuals, in that unit
    converged: bool
    runaway: bool  # it lies at the limit on fast rates, and the fit might improve beyond it


class Trial(NamedTuple):
    squares: float
    point: Array
    residuals: Array
    jacobian: Array


class Objective:
    def __init__(self, predictor: Predictor, likelihood: Likelihood) -> None:
        self.predictor, self.likelihood, self.coordinates = predictor, likelihood, predictor.coordinates

    def trial(self, point: Array, penalty: Quantity | None = None) -> Trial | None:
        """The residuals and their Jacobian, or None where the model cannot be run."""
        mean, slopes = self.predictor.linearised(point)
        if not abs(mean).max() + abs(slopes).max() < _HUGE * self.likelihood.size:
            return None
        residuals, weights = self.likelihood.residuals(mean)
        jacobian = np.zeros((len(residuals) + bool(penalty), len(point)))
        jacobian[: len(mean)] = weights[:, None] * slopes
        if penalty:
            extra, jacobian[-1] = penalty(point)
            if not math.isfinite(extra + jacobian[-1].sum()):
                return None
            residuals = np.append(residuals, extra)
        return Trial(float(residuals @ residuals), point, residuals, jacobian)

    def deviance(self, point: Array) -> float:
        found = self.minimise(point, steps=0)
        return math.inf if found is None else found.deviance

    def minimise(
        self, start: Array, penalty: Quantity | None = None, tolerance: float = 1e-12, steps: int = 300
    ) -> Optimum | None:
        """The nearest optimum within the ranges, with `penalty` as one more residual. None if the start cannot run."""
        start = self.coordinates.clip(start)
        first = self.trial(start, penalty) if self.predictor.pace.allows(start) else None
        if first is None:
            return None
        descent = _Descent(self, first, penalty)
        converged, best = steps == 0 or descent.run(tolerance, steps), descent.best
        own = slice(None, -1 if penalty else None)
        squares = float(best.residuals[own] @ best.residuals[own])
        deviance, unit = self.likelihood.deviance(squares), self.likelihood.unit(squares)
        return Optimum(best.point, deviance, unit, best.jacobian[own] / unit, converged, descent.is_held())


class _Stop(Exception):
    """Leaves a solver from inside its function."""


class _Descent:
    """One local minimisation. It begins with MINPACK's Levenberg-Marquardt method, whose steps are cheap.

    That knows no bounds, so after a step across one the trust-region reflective method takes over. A step to rates
    that are too fast tightens the bounds.
    """

    def __init__(self, objective: Objective, first: Trial, penalty: Quantity | None) -> None:
        self.objective, self.best, self.penalty = objective, first, penalty
        self.lower, self.upper = objective.coordinates.lower, objective.coordinates.upper

    def run(self, tolerance: float, steps: int) -> bool:
        """Whether the descent came to rest."""
        for solver in (self._unbounded, *[self._bounded] * _ROUNDS):
            with contextlib.suppress(_Stop):
                return solver(tolerance, steps)
        return False

    def is_held(self) -> bool:
        point, ranges = self.best.point, self.objective.coordinates
        low = (self.lower > ranges.lower) & (point < self.lower + 0.05)
        return bool((low | ((self.upper < ranges.upper) & (point > self.upper - 0.05))).any())

    def _tried(self, point: Array) -> Trial | None:
        pace = self.objective.predictor.pace
        if not pace.allows(point):
            lower, upper = pace.bounds(self.best.point, point)
            self.lower, self.upper = np.maximum(self.lower, lower), np.minimum(self.upper, upper)
            raise _Stop
        trial = self.objective.trial(point, self.penalty)
        if trial and trial.squares < self.best.squares:
            self.best = trial
        return trial

    def _shifted(self, bounded: bool) -> tuple[Array, Callable[[Array], Trial]]:
        """SciPy sizes its first step by the start's distance from zero, so the start is moved to distance 1."""
        first = self.best
        origin = np.full(len(first.point), 1 / math.sqrt(len(first.point)))
        failed = first._replace(residuals=np.full(len(first.residuals), _HUGE))
        key, last = origin.tobytes(), first

        def at(x: Array) -> Trial:
            nonlocal key, last
            if x.tobytes() != key:
                wanted = first.point + (x - origin)
                point = np.minimum(np.maximum(wanted, self.lower), self.upper)
                if not (np.isfinite(point) if bounded else point == wanted).all():
                    raise _Stop
                key, last = x.tobytes(), self._tried(point) or failed
            return last

        return origin, at

    def _unbounded(self, tolerance: float, steps: int) -> bool:
        from scipy.optimize import leastsq

        origin, at = self._shifted(bounded=False)
        options = {"ftol": tolerance, "xtol": 1e-9, "maxfev": steps, "factor": 1.0, "diag": np.ones(len(origin))}
        status = leastsq(lambda x: at(x).residuals, origin, (), lambda x: at(x).jacobian, True, **options)[-1]
        return status != _OUT_OF_STEPS

    def _bounded(self, tolerance: float, steps: int) -> bool:
        from scipy.optimize import least_squares

        origin, at = self._shifted(bounded=True)
        bounds = self.lower - self.best.point + origin, self.upper - self.best.point + origin
        options = {"ftol": tolerance, "xtol": 1e-9, "gtol": 1e-15, "max_nfev": steps}
        try:
            found = least_squares(lambda x: at(x).residuals, origin, lambda x: at(x).jacobian, bounds, **options)
        except (ValueError, np.linalg.LinAlgError):
            return False
        return found.status > 0
