"""Orbits of the model's own period, by shooting from many starts. It cannot show that none is missed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.theory.context import is_large, positions
from kermack.theory.dynamics.floquet import active, totals_of
from kermack.theory.dynamics.periodic_orbit import distance
from kermack.theory.dynamics.shooting import shoot
from kermack.theory.dynamics.stroboscope import stroboscope
from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.structure.infected import infection

_MOST_STRAINS = 4
_PERIODS = np.array([0, 1, 2, 4, 8, 12, 16, 24, 32, 48, 64])


def fixed_points(model: Model, number: Reproduction, start: Array, section: Array) -> Iterator[Array]:
    """Fixed points of the stroboscopic map on the level set of `start`. `section` holds states from late in a run."""
    strobe, totals, kept = stroboscope(model), totals_of(model), active(model)
    infected = positions(model, infection(model).compartments)
    found: list[Array] = []
    healthy = number.disease_free.point if number.disease_free else np.zeros_like(start)
    for empty in _faces(model, number, healthy):
        moving = [k for k in kept if k not in empty]
        present, on_face = [k for k in infected if k in moving], np.isin(np.arange(len(start)), moving)
        seeds = np.maximum(start, healthy) if present else start
        starts = _starts(model, seeds * on_face, healthy * on_face, section * on_face, present, start)
        # A pulse that empties a compartment leaves it no logarithm.
        logarithmic = [k for k in present if (strobe(starts[:1])[0, k] != 0)]
        points = shoot(strobe, starts * on_face, moving, totals, levels=totals @ start, logarithmic=logarithmic)
        for point in points[(points >= 0).all(axis=1)]:
            point = np.where(np.isin(np.arange(len(point)), logarithmic) | (point > 1e-13 * seeds.max()), point, 0)
            closes = distance(model, strobe(point)[0], point) < 1e-6
            if closes and not any(distance(model, other, point) < 1e-5 for other in found):
                found.append(point)
                yield point


def _faces(model: Model, number: Reproduction, healthy: Array) -> Iterator[list[int]]:
    """Which infected compartments are empty: none, those of all strains but one, and all."""
    strains, infected = number.strains, positions(model, infection(model).compartments)
    yield []
    for strain in strains if 1 < len(strains) <= _MOST_STRAINS else ():
        seeded = healthy.copy()
        seeded[positions(model, strain.compartments)] = 1e-3 * (healthy.max() or 1.0)
        image = stroboscope(model)(seeded)[0]
        if empty := [k for k in infected if image[k] == 0]:
            yield empty
    if infected and not is_large(model):
        yield infected


def _starts(model: Model, seed: Array, healthy: Array, section: Array, present: list[int], start: Array) -> Array:
    """States that runs pass through and circle round, and points between those and the disease-free orbit."""
    strobe, size, totals = stroboscope(model), seed.max() or 1.0, totals_of(model)
    heavy = seed / 4
    heavy[present] = size / 2 / max(1, len(present))
    for weights, level in zip(totals, totals @ start, strict=True):
        if weights.min() >= 0 and weights @ heavy > 0:
            heavy[weights > 0] *= level / (weights @ heavy)
    run = np.vstack([heavy, *(x for x, _ in strobe.segments(heavy, None, _PERIODS, columns=()))])
    run = run[np.isfinite(run).all(axis=1)]
    centres = [*(late[len(late) // 2 :].mean(axis=0) for late in (run, section)), *run[[0, 1 % len(run), -1]]]
    if is_large(model):
        starts = np.array(centres[:2])
    else:
        shares = np.array([1, 0.5, 0.2, 0.05, 0.01, 0.001])[:, None, None]
        between = (healthy + shares * (np.array(centres) - healthy)).reshape(-1, len(seed))
        faint = np.array(centres[:2] * 3)
        faint[:, present] *= np.repeat([0.3, 0.03, 0.001], 2)[:, None]
        starts = np.vstack([between, faint, section[-4:], *([] if present else [0 * seed, 100 * seed])])
    starts[:, present] = np.maximum(starts[:, present], 1e-12 * size)
    return starts
