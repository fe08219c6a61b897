"""Estimates with their intervals, and what the data leave open."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from sympy import Expr, Symbol

from kermack.algebra import limits
from kermack.algebra.work import attempt, spent
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.studies.fit.estimates import Estimate
from kermack.studies.fit.identifiability import fixed_product, ridges
from kermack.studies.fit.objective import Objective, Optimum, Quantity
from kermack.studies.fit.profile import Profile, covariance

_TIED = 0.98  # a correlation


class Intervals:
    """The profile-likelihood intervals about the best of the `optima`. With `level` None, the estimates alone."""

    def __init__(self, objective: Objective, optima: list[Optimum], level: float | None, part: float) -> None:
        """All the profiles together may take this `part` of a fit's allowance."""
        self.objective, self.best, self.level = objective, optima[0], level
        self.coordinates = objective.coordinates
        self.unknowns = self.coordinates.unknowns
        self.ridges = ridges(objective, self.best)
        self.rank = len(self.unknowns) - len(self.ridges.directions)
        self.means = objective.predictor.linearised(self.best.point)[0]
        self.allowance = objective.likelihood.allowance(level or 0.95, self.means, self.rank)
        self.rivals = [other for other in optima[1:] if other.deviance - self.best.deviance < self.allowance]
        self.profile = Profile(objective, self.best, self.rivals, self.allowance)
        self.warnings: list[Message] = []
        self.unfinished: list[Expr] = []
        self._end = spent() + part * limits.FIT.seconds

    def _ends(self, name: Expr, quantity: Quantity, logarithmic: bool = True) -> tuple[float, float]:
        if self.level is None:
            return math.nan, math.nan
        left = limits.FIT._replace(seconds=self._end - spent())
        ends = attempt(left, lambda: self.profile.interval(quantity, logarithmic)) or (math.nan, math.nan)
        if math.isnan(ends[0]) or math.isnan(ends[1]):
            self.unfinished.append(name)
        return ends

    def of_unknown(self, index: int) -> Estimate:
        unknown, coordinates = self.unknowns[index], self.coordinates
        name, axis = Symbol(unknown.name), np.eye(len(self.unknowns))[index]
        value = float(coordinates.values(self.best.point)[index])
        if any(index in group for group in self.ridges.groups):
            return Estimate(value, _finite(unknown.low), _finite(unknown.high), False)
        ends = self._ends(name, lambda point: (point[index], axis), unknown.logarithmic)
        at_low, at_high = ends[0] < coordinates.lower[index] + 1e-4, ends[1] > coordinates.upper[index] - 1e-4
        low, high = (math.exp(min(end, 700)) if unknown.logarithmic else end * coordinates.scale[index] for end in ends)
        low, high = unknown.low if at_low else low, unknown.high if at_high else high
        identifiable = not (math.isinf(low) or math.isinf(high) or (at_low and at_high))
        if at_low or at_high:
            self._warn_of_ends(index, at_low, at_high, low if at_low else high)
        return Estimate(value, _finite(low), _finite(high), identifiable)

    def _warn_of_ends(self, index: int, at_low: bool, at_high: bool, limit: float) -> None:
        """Of an interval that reaches an end of the name's range, which is `limit` if it reaches just one."""
        name, coordinates, here = Symbol(self.unknowns[index].name), self.coordinates, self.best.point[index]
        on_end = min(here - coordinates.lower[index], coordinates.upper[index] - here) < 1e-4
        if at_low and at_high:
            self.warnings.append(Message("fit.unbounded", name=name))
        elif on_end and math.isfinite(limit):
            self.warnings.append(Message("fit.on_limit", name=name, limit=limit))
        else:
            self.warnings.append(Message("fit.no_lower" if at_low else "fit.no_upper", name=name))

    def of_logarithm(self, name: Expr, quantity: Quantity) -> Estimate:
        """The estimate of a positive number, from its logarithm."""
        centre, gradient = quantity(self.best.point)
        low, high = (-math.inf, math.inf) if self.ridges.cross(gradient) else self._ends(name, quantity)
        bounded = not (math.isinf(low) or math.isinf(high))
        return Estimate(math.exp(centre), _finite(math.exp(low)), _finite(float(np.exp(high))), bounded)

    def combinations(self) -> Iterator[tuple[Expr, Estimate]]:
        for group in self.ridges.groups:
            names = [Symbol(self.unknowns[i].name) for i in group]
            if product := fixed_product(self.objective, self.best, self.ridges, group):
                self.warnings.append(Message("fit.product", names=names, product=product[0]))
                yield product[0], self.of_logarithm(product[0], _linear(product[1]))
            else:
                self.warnings.append(Message("fit.confounded" if len(group) > 1 else "fit.idle", names=names))

    def confounded(self, estimates: list[Estimate]) -> list[list[int]]:
        """The groups on a ridge, and the pairs that trade off so closely that the data do not bound one of them."""
        variances = covariance(self.best)
        correlations = abs(variances) / np.sqrt(np.outer(variances.diagonal(), variances.diagonal()))
        on_ridge = {i for group in self.ridges.groups for i in group}
        loose = [i for i, e in enumerate(estimates) if i not in on_ridge and (not e.identifiable or e.low == 0)]
        tied = {tuple(j for j in map(int, np.flatnonzero(correlations[i] > _TIED)) if j not in on_ridge) for i in loose}
        groups = [list(group) for group in sorted(tied) if len(group) > 1 and not any({*group} < {*g} for g in tied)]
        self.warnings += [Message("fit.tied", names=[Symbol(self.unknowns[i].name) for i in g]) for g in groups]
        return [group for group in self.ridges.groups if len(group) > 1] + groups

    def warn_of_rivals(self, estimates: list[Estimate]) -> None:
        """Warn of a second local optimum that fits about as well, with worse fits in between."""
        for rival in self.rivals if all(estimate.identifiable for estimate in estimates) else ():
            between = self.objective.deviance((rival.point + self.best.point) / 2)
            is_apart = abs(rival.point - self.best.point).max() > 0.01
            if is_apart and between > max(rival.deviance, self.best.deviance) + 0.1:
                values = [float(value) for value in self.coordinates.values(rival.point)]
                self.warnings.append(Message("fit.rival", names=[Symbol(u.name) for u in self.unknowns], values=values))
                return


def _linear(coefficients: Array) -> Quantity:
    return lambda point: (float(coefficients @ point), coefficients)


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
