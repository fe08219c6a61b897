"""Finding the best fit: many points screened as one batch, then a descent from each of the best few."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from kermack.algebra import limits
from kermack.algebra.work import OverBudget, budget, more_patience
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.studies.fit.identifiability import ridges
from kermack.studies.fit.likelihoods import Logarithmic
from kermack.studies.fit.objective import Objective, Optimum
from kermack.studies.fit.pace import ORDINARY
from kermack.studies.fit.unknowns import Coordinates
from kermack.theory.context import Progress

_SCREENED_PER_START = 32
_TIE = 1e-3  # in -2 log L; of fits that are as good, the nearest to the model's own values is taken
_APART = 0.5  # the least distance between two starts
_DECADES = np.arange(-10, 4.1, 0.5) * math.log(10)


def search(
    objective: Objective, starts: int | None, seed: int, advance: Progress
) -> tuple[list[Optimum], list[Message]]:
    """The distinct optima that the starts lead to, the best first, and a warning if the limit on work was met."""
    found: list[Optimum] = []
    warnings = []
    try:
        with budget(limits.FIT):
            points = starting_points(objective, starts, seed)
            for done, point in enumerate(points, 1):
                if optimum := objective.minimise(point, tolerance=1e-6, steps=100):
                    found = sorted([*found, optimum], key=lambda optimum: optimum.deviance)
                advance(done, len(points))
            if found:
                tied = [optimum for optimum in found if optimum.deviance < found[0].deviance + _TIE]
                nearest = min(tied, key=lambda optimum: abs(optimum.point - objective.coordinates.guess).sum())
                found.insert(0, polished(objective, nearest))
    except OverBudget:
        warnings.append(Message("fit.cut_short", count=len(found)))
    if not found:
        raise _failure(objective, bool(warnings))
    optima: list[Optimum] = []
    for optimum in found:
        if all(abs(optimum.point - other.point).max() > 0.01 for other in optima):
            optima.append(optimum)
    return optima, warnings


def polished(objective: Objective, best: Optimum) -> Optimum:
    """The optimum to full precision. Faster rates are allowed for as long as they improve the fit."""
    pace = objective.predictor.pace
    best = best if best.runaway else objective.minimise(best.point) or best
    while best.runaway:
        pace.centre_on(best.point)
        further = objective.minimise(best.point, tolerance=1e-8)
        if further is None or (further.runaway and further.deviance > best.deviance - 0.1):
            return best
        best = further
    pace.centre_on(best.point)
    along = ridges(objective, best).directions
    slid = best.point + along.T @ along @ (objective.coordinates.guess - best.point)
    nearer = objective.minimise(slid, steps=0) if len(along) else None
    return nearer if nearer and nearer.deviance < best.deviance + _TIE else best


def _failure(objective: Objective, is_cut_short: bool) -> KermackError:
    if is_cut_short:
        hint = f"Start from better values with --set, narrow --free, check --start, or add {more_patience()}."
        return KermackError("No fit was found within the limit on work.", hint=hint)
    with contextlib.suppress(OverBudget), budget(limits.FIT.times(1 / 10)):
        if failure := objective.predictor.failure(objective.coordinates.guess):
            return failure.error
    hint = "Check for 0/0 and log(0), and for initial values that are negative."
    return KermackError("What is observed has no finite value or slope at any start.", hint=hint)


def starting_points(objective: Objective, count: int | None, seed: int) -> list[Array]:
    """The best of a sample by each of two measures of fit, and the model's own values."""
    coordinates, pace = objective.coordinates, objective.predictor.pace
    guess, count = coordinates.guess, count or min(2 + 2 * len(coordinates.guess), 16)
    blind = np.array([not unknown.valued and count > 1 for unknown in coordinates.unknowns]) & coordinates.logarithmic
    pace.centre_on(np.where(blind, coordinates.lower, guess))
    if count > 1:
        with contextlib.suppress(OverBudget), budget(limits.FIT.times(1 / 3)):
            random = np.random.default_rng(seed)
            sample = np.vstack([guess, _sample(coordinates, _SCREENED_PER_START * count, random), _scans(coordinates)])
            return _screened(objective, sample, count)
    return [guess]


def _screened(objective: Objective, sample: Array, count: int) -> list[Array]:
    guess, pace = sample[0], objective.predictor.pace
    paces = pace.of(sample)
    costly = (paces > ORDINARY) & (paces <= pace.limit)
    sample = sample[(paces <= ORDINARY) | (costly & (costly.cumsum() <= 2 * count))]
    if not len(sample):
        return [guess]
    means = objective.predictor.means(sample, rtol=1e-4)
    guide = Objective(objective.predictor, Logarithmic(objective.likelihood.observed))
    direct = _best_apart(sample, objective.likelihood.rough(means), (count - 1) // 2, [guess])
    guided = _best_apart(sample, guide.likelihood.rough(means), count // 2, [guess, *direct])
    led = [guide.minimise(point, tolerance=1e-2, steps=20) for point in guided]
    return [*direct, *(optimum.point for optimum in led if optimum), guess]


def _scans(coordinates: Coordinates) -> Array:
    """Points that move one positive unknown through many powers of ten, as a rate may be a millionth of its guess."""
    axes = np.eye(len(coordinates.guess))[coordinates.logarithmic]
    points = coordinates.guess + (_DECADES[:, None, None] * axes).reshape(-1, len(coordinates.guess))
    return points[(coordinates.clip(points) == points).all(axis=1)]


def _sample(coordinates: Coordinates, count: int, random: np.random.Generator) -> Array:
    """A Latin hypercube. Half is within a factor of 5 of the guess, and half within 50 or all over a finite range."""
    size = len(coordinates.guess)
    shares = (random.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T + random.random((count, size))) / count
    wide = (np.arange(count) % 2 == 1)[:, None]
    reach = np.where(wide, math.log(50), math.log(5))
    low, high = coordinates.clip(coordinates.guess - reach), coordinates.clip(coordinates.guess + reach)
    low = np.where(wide & coordinates.bounded[0], coordinates.lower, low)
    high = np.where(wide & coordinates.bounded[1], coordinates.upper, high)
    return low + shares * (high - low)


def _best_apart(sample: Array, costs: Array, count: int, taken: list[Array]) -> list[Array]:
    chosen: list[Array] = []
    for index in np.argsort(costs):
        if len(chosen) == count or not np.isfinite(costs[index]):
            break
        if np.linalg.norm(np.array([*taken, *chosen]) - sample[index], axis=1).min() > _APART:
            chosen.append(sample[index])
    return chosen
