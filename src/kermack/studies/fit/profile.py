"""Confidence intervals by profile likelihood, for any smooth function q of the free names.

The interval is the range of q over the points where -2 log L is within an allowance of its least value. A point of the
profile is found by adding the residual w (q - target). Whatever q that minimum has, it is the best fit with that q, so
the constraint need not be met exactly. The signed root of the rise is nearly linear in q, and secants find its level.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from kermack.model.evaluation import Array
from kermack.studies.fit.objective import Objective, Optimum, Quantity

_REACH = math.log(1000)  # a profile that is still low this far away is taken to stay low
_STEPS = 30
_PULL = 30  # of the penalty, against that of the data


class BetterFit(Exception):
    """A profile came upon a point that fits better than the optimum."""

    def __init__(self, optimum: Optimum) -> None:
        self.optimum = optimum


class ProfilePoint(NamedTuple):
    distance: float  # of q from its starting value, outwards
    root: float  # of the rise in -2 log L
    point: Array
    endless: bool = False


def covariance(optimum: Optimum) -> Array:
    """(J^T J)^-1, in which a direction that the data do not see has a large but finite variance."""
    _, singular, directions = np.linalg.svd(optimum.jacobian, full_matrices=False)
    return (directions.T / (singular**2 + 1e-4)) @ directions


class Profile:
    def __init__(self, objective: Objective, best: Optimum, rivals: list[Optimum], allowance: float) -> None:
        self.objective, self.best, self.rivals, self.level = objective, best, rivals, math.sqrt(allowance)

    def interval(self, quantity: Quantity, logarithmic: bool = True) -> tuple[float, float]:
        """The ends in the quantity's own coordinate: infinite if the data set none, and NaN if none was found."""
        return self._end(quantity, -1, logarithmic), self._end(quantity, 1, logarithmic)

    def _end(self, quantity: Quantity, sign: int, logarithmic: bool) -> float:
        end = self._walk(quantity, sign, self.best, logarithmic)
        for rival in self.rivals:
            if sign * quantity(rival.point)[0] > sign * end:
                end = self._walk(quantity, sign, rival, logarithmic)
        return end

    def _walk(self, quantity: Quantity, sign: int, origin: Optimum, logarithmic: bool) -> float:
        """Follow the profile from `origin`, down or up by `sign`, to the value of q at which it reaches the level."""
        centre, gradient = quantity(origin.point)
        along = covariance(origin) @ gradient
        if not (variance := float(gradient @ along)) > 0:
            return centre
        reach, stride = (_REACH, 1.0) if logarithmic else (1000 * max(1.0, abs(centre)), math.inf)
        if logarithmic:  # an estimate that has run far off must walk all the way back
            reach += np.nan_to_num(max(0, sign * (quantity(self.objective.coordinates.guess)[0] - centre)), posinf=0)
        inside, outside = ProfilePoint(0.0, self._root(origin), origin.point), None
        direction, aim = sign * along / variance, min(self.level * math.sqrt(variance), 0.5)
        for _ in range(_STEPS):
            if self._has_run_off(inside.point, sign * gradient):
                return sign * math.inf
            width = aim - inside.distance if outside is None else min(aim, outside.distance)
            step = self._step(quantity, centre, sign, aim, width, inside, direction, origin.unit)
            if step is None:  # the model cannot be run there
                if aim - inside.distance < 1e-6 * aim:
                    return centre + sign * inside.distance
                aim = (aim + inside.distance) / 2
                continue
            if step.endless:
                return sign * math.inf
            if abs(step.root - self.level) < 2e-3 * self.level:
                slope = (step.root - inside.root) / max(step.distance - inside.distance, 1e-300)
                return centre + sign * (step.distance + ((self.level - step.root) / slope if slope > 0 else 0))
            moved, short = step.distance - inside.distance, aim - step.distance
            if step.root < self.level and outside is None and (step.distance > reach or moved < 0.02 * width):
                return self._limit(centre + sign * step.distance, sign, step, reach)
            if moved > 0.02 * width:
                direction = (step.point - inside.point) / moved
            before = inside
            inside, outside = (step, outside) if step.root < self.level else (inside, step)
            if outside is not None and outside.distance - inside.distance < 1e-3 * outside.distance:
                return centre + sign * outside.distance
            aim = self._next(before, inside, outside, stride) + min(max(short, 0), 0.1 * width)
        return math.nan if outside is None else centre + sign * outside.distance

    def _has_run_off(self, point: Array, outwards: Array) -> bool:
        """Whether an unknown on which the quantity depends is at the edge of the search, with no bound of its own."""
        coordinates, drive = self.objective.coordinates, 0.1 * abs(outwards).max()
        low = (point < coordinates.lower + 0.05) & ~coordinates.bounded[0] & (outwards < -drive)
        return bool((low | ((point > coordinates.upper - 0.05) & ~coordinates.bounded[1] & (outwards > drive))).any())

    def _limit(self, value: float, sign: int, step: ProfilePoint, reach: float) -> float:
        """The end of an interval whose profile never reaches the level: infinite, unless a declared range stops it."""
        coordinates = self.objective.coordinates
        low, high = step.point - coordinates.lower < 1e-3, coordinates.upper - step.point < 1e-3
        held = (low & coordinates.bounded[0]) | (high & coordinates.bounded[1])
        return value if step.distance <= reach and held.any() else sign * math.inf

    def _next(self, before: ProfilePoint, inside: ProfilePoint, outside: ProfilePoint | None, stride: float) -> float:
        if outside is not None:
            share = (self.level - inside.root) / (outside.root - inside.root)
            # A secant that keeps falling short on one side is too slow, so halve the gap.
            share = 0.5 if outside.root > 3 * self.level else max(share, 0.02)
            return inside.distance + share * (outside.distance - inside.distance)
        moved, rise = inside.distance - before.distance, inside.root - before.root
        wanted = moved * (self.level - inside.root) / rise if rise > 0 else math.inf
        return inside.distance + min(wanted, 3 * inside.distance, stride if rise > 0.02 else 3 * stride)

    def _root(self, optimum: Optimum) -> float:
        if optimum.deviance < self.best.deviance - 0.02:
            raise BetterFit(optimum)
        return math.sqrt(max(optimum.deviance - self.best.deviance, 0))

    def _step(
        self,
        quantity: Quantity,
        centre: float,
        sign: int,
        aim: float,
        width: float,
        inside: ProfilePoint,
        direction: Array,
        unit: float,
    ) -> ProfilePoint | None:
        weight = _PULL * self.level * unit / max(width, 0.1 * aim)

        def towards(distance: float, start: Array) -> Optimum | None:
            def penalty(point: Array) -> tuple[float, Array]:
                value, gradient = quantity(point)
                return weight * (value - centre - sign * distance), weight * gradient

            return self.objective.minimise(start, penalty, tolerance=1e-6, steps=100)

        def step(found: Optimum) -> ProfilePoint:
            return ProfilePoint(sign * (quantity(found.point)[0] - centre), self._root(found), found.point)

        shift = direction * (aim - inside.distance)
        start = inside.point + shift / max(1, abs(shift).max() / (2 + aim - inside.distance))
        if (found := towards(aim, start) or towards(aim, inside.point)) is None:
            return None
        here = step(found)
        if found.runaway and here.root > 0.99 * self.level:  # perhaps only because faster rates were not tried
            with self.objective.predictor.pace.relaxed():
                further = towards(here.distance + 0.5, found.point)
            if further and step(further).root < self.level and step(further).distance > here.distance + 0.25:
                return here._replace(endless=True)
        return here
