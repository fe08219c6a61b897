"""Equilibria by Newton's method from many starts. It cannot show that none is missed."""

from __future__ import annotations

import numpy as np

from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.numerics.rest_points import distinct, zeros
from kermack.theory.context import domain_of, field_of, is_large
from kermack.theory.reproduction.autonomous import without_formula
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import is_replenished
from kermack.theory.structure.totals import conservation, level_set

_MOST_STRAINS = 6


def searched_equilibria(model: Model) -> Array:
    """The equilibria that are found, a row for each, over all compartments. Counters are zero."""
    found = conservation(model)
    active = np.array([x not in found.counters for x in model.states])
    field, totals, typical = field_of(model).only(active), level_set(model, found.totals), _typical(model)
    count = 0 if is_large(model) else int(np.clip(2400 / len(model.states) ** 1.5, 12, 150))
    random = np.random.default_rng(0)
    points = [np.zeros((0, len(model.states)))]
    if (state := without_formula(model).disease_free) and field.residual(state.point) < 1e-10:
        points.append(state.point[None] * active)
        if is_large(model) and state.is_on_continuum and not is_replenished(model, infection(model).susceptible):
            return points[-1]  # an outbreak that burns out: a search would only find more of the continuum
    for face in _faces(model):
        moving = active & face
        points.append(zeros(field, typical[None] * moving, moving, totals, relax=True))
        if count:
            spread = 10 ** random.uniform(-4, 1, (count, len(moving)))
            points.append(zeros(field, typical.max() * spread * moving, moving, totals))
            points.append(zeros(field, typical * np.sqrt(spread) * moving, moving, totals))
    return distinct(np.concatenate(points))


def _typical(model: Model) -> Array:
    """A positive state of the model's own scale."""
    state = np.array([domain_of(model).value(value) for value in conservation(model).start.values()])
    if healthy := without_formula(model).disease_free:
        state = np.maximum(state, healthy.point)
    return np.maximum(state, 1e-3 * (state.max() or 1e3))


def _faces(model: Model) -> list[Array]:
    """Which compartments may be occupied: all, all but the infected, and each strain alone."""
    infected, strains = set(infection(model).compartments), without_formula(model).strains
    empty = [set()] if is_large(model) and without_formula(model).disease_free else [set(), infected]
    if 1 < len(strains) <= _MOST_STRAINS:
        empty += [{x for other in strains if other is not strain for x in other.compartments} for strain in strains]
    return [np.array([x not in face for x in model.states]) for k, face in enumerate(empty) if face not in empty[:k]]
