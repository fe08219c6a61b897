"""Floquet multipliers, the eigenvalues of the monodromy matrix, on the level set of the conserved totals.

They are kept as logarithms, and the matrix as a product over short segments of the period. So a multiplier of 1e-900 is
as accurate as one of 0.9, and one of 1e900 does not overflow.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.numerics.spectra import log_eigenvalues, spectral_radius
from kermack.theory.context import positions
from kermack.theory.dynamics.local_rates import regular_jacobian
from kermack.theory.dynamics.stroboscope import divided, stroboscope
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation, level_set

Complexes = NDArray[np.complex128]
NEUTRAL = 1e-9  # a logarithm within this of zero, per e-folding of the fastest rate, decides nothing
_FOLDS_PER_SEGMENT = 6.0
_MOST_NUMBERS = 4_000_000  # in all segments' matrices


@dataclass(frozen=True, eq=False)
class Floquet:
    """Logarithms of the multipliers: `invading` of infected compartments that are empty, and `within` of the rest."""

    within: Complexes
    invading: Complexes
    monodromy: Array  # of all compartments. Its entries may overflow or underflow.
    margin: float = NEUTRAL

    @property
    def logarithms(self) -> Complexes:
        """The largest first."""
        return np.array(sorted([*self.within, *self.invading], key=lambda z: (-z.real, -z.imag)), complex)

    @property
    def multipliers(self) -> tuple[complex, ...]:
        """The multipliers themselves: zero or infinite where one leaves the floating-point range."""
        return tuple(map(exponential, self.logarithms))

    @property
    def stable(self) -> bool | None:
        """Whether all multipliers are inside the unit circle. None where the largest is on it."""
        largest = self.logarithms.real.max(initial=-np.inf)
        return bool(largest < 0) if abs(largest) > self.margin else None


def exponential(logarithm: complex) -> complex:
    with np.errstate(all="ignore"):
        modulus, turn = np.exp(logarithm.real), np.exp(1j * logarithm.imag)
        return complex(modulus * turn.real, modulus * turn.imag if abs(turn.imag) > 1e-12 else 0.0)


def active(model: Model) -> list[int]:
    """The positions of all compartments but the counters, which grow for ever."""
    return [k for k, x in enumerate(model.states) if x not in conservation(model).counters]


def totals_of(model: Model) -> Array:
    return level_set(model, conservation(model).totals)[0]


def floquet(model: Model, state: Array, periods: int = 1) -> Floquet:
    """The multipliers of the orbit through `state` that closes after `periods`."""
    strobe = stroboscope(model)
    folds = _folds(model, state, periods)
    times = divided(min(folds / _FOLDS_PER_SEGMENT, _MOST_NUMBERS / len(state) ** 2), periods)
    ends, factors = (np.concatenate(part) for part in zip(*strobe.segments(state, None, times), strict=True))
    nodes, infected = np.vstack([state, ends[:-1], state]), positions(model, infection(model).compartments)
    empty = [k for k in infected if not nodes[:, k].any()]
    rest = [k for k in active(model) if k not in empty]
    monodromy = np.eye(len(state))
    with np.errstate(all="ignore"):
        for factor in factors:
            monodromy = factor @ monodromy
        blocks = on_level_set(model, nodes, factors, rest), factors[:, empty][:, :, empty]
    within, invading = (
        log_eigenvalues(list(b)) if np.isfinite(b).all() else np.full(b.shape[1], np.nan + 0j) for b in blocks
    )
    return Floquet(within, invading, monodromy, NEUTRAL * max(folds, 1e-3))


def on_level_set(model: Model, nodes: Array, factors: Array, kept: list[int]) -> Array:
    """The Jacobians from each node to the next, for relative changes of `kept` that leave the totals as they are."""
    largest = abs(nodes[:, kept]).max(axis=0, initial=0)
    usual = np.where(largest > 1e-9 * largest.max(initial=0), largest, largest.max(initial=0) or 1.0)
    is_own = np.isin(kept, positions(model, infection(model).compartments)) & (nodes[:, kept] > 1e-250).all(axis=0)
    sizes = np.where(is_own, nodes[:, kept], usual)
    scaled = factors[:, kept][:, :, kept] * sizes[:-1, None, :] / sizes[1:, :, None]
    weights = totals_of(model)[:, kept]
    if not weights.any() or not np.isfinite(scaled).all():
        return scaled
    bases = np.linalg.svd(weights * sizes[:, None, :])[2][:, np.linalg.matrix_rank(weights) :]
    return bases[1:] @ scaled @ bases[:-1].swapaxes(1, 2)


def _folds(model: Model, state: Array, periods: int) -> float:
    """About how many times the fastest mode grows or decays by the factor e along the orbit."""
    strobe, times = stroboscope(model), periods * np.append(0, (np.arange(8) + 0.5) / 8)
    clock = strobe.clock(strobe.values)
    states = np.vstack([state, *(x for x, _ in strobe.segments(state, None, times, columns=()))])
    jacobians = regular_jacobian(model, (clock.start + times * clock.period)[:, None], states)
    return float(np.nan_to_num(spectral_radius(jacobians)).max() * clock.period[0] * periods)
