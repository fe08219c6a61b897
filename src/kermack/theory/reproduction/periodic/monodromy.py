"""The disease-free orbit and the periodic R0 in floating point, for many rows of parameter values at once.

R0 is the number by which new infections must be divided for the monodromy matrix of y' = (F(t)/R0 - V(t)) y, pulses
included, to have spectral radius 1 (Bacaër and Guernaoui 2006; Wang and Zhao 2008).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kermack.model.evaluation import Array, Mask, Rows
from kermack.model.model import Model
from kermack.numerics.brackets import sign_changes
from kermack.numerics.spectra import log_radius, solved, spectral_radius
from kermack.theory.context import RowFunction, per_model, positions
from kermack.theory.dynamics.schedule import MAX_STAYS
from kermack.theory.dynamics.shooting import shoot
from kermack.theory.dynamics.stroboscope import divided, stroboscope
from kermack.theory.reproduction.subsystem import subsystem
from kermack.theory.reproduction.transmission import transmission_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import level_set

_WARM_UPS = (0, 16, 128, 1024)  # periods of the disease-free flow before each try of Newton's method
_DECAY_PER_SEGMENT = 60.0  # e-foldings, far inside the floating-point range
_SAMPLES = np.sort(np.arange(1, 9) * (5**0.5 - 1) / 2 % 1)  # shares of the period that no schedule keeps step with
_OVERFLOW = 1e6  # stands for the logarithm of a growth that one segment cannot hold


class MonodromyR0:
    """Rows of all the model's values -> R0, with NaN where there is none."""

    def __init__(self, model: Model) -> None:
        self.model, self.strobe, system = model, stroboscope(model), subsystem(model)
        self.kept, self.infected = positions(model, list(system.rates)), positions(model, infection(model).compartments)
        self.totals, self.f_and_v = level_set(model, system.totals)[0], transmission_of(model).f_and_v
        self.start = RowFunction(model, [system.start[x] * int(x in system.rates) for x in model.states])

    def __call__(self, values: Array) -> Array:
        orbits = self.orbit(values)
        numbers, lost = self.number(orbits, values), np.isnan(orbits).any(axis=1)
        if lost.any():
            numbers[lost] = self.drifting(values[lost])
        return numbers

    def drifting(self, values: Array) -> Array:
        """R0 in a population that grows or shrinks for ever, if it tends to a limit as the proportions settle."""
        x, numbers = self.start(values), np.full(len(values), np.nan)
        # Where infection is brought in, weighting it would only drive the run wild.
        pending = np.flatnonzero((self.strobe(x, values, end=2)[:, self.infected] == 0).all(axis=1))
        x = x[pending]
        last = self.number(x, values[pending]) if len(pending) else numbers[pending]
        for periods in _WARM_UPS[1:]:
            if not len(pending):
                break
            x = self.strobe(x, values[pending], end=periods)
            x[(x[:, self.infected] != 0).any(axis=1)] = np.nan
            now = self.number(x, values[pending])
            settled = np.isclose(now, last, rtol=1e-8, atol=0)
            again = ~settled & np.isfinite(now)
            if settled.any():  # on a disease-free subharmonic it also recurs after an even number of periods
                rows = values[pending[settled]]
                settled[settled] = np.isclose(self.number(self.strobe(x[settled], rows), rows), now[settled], 1e-7, 0)
            numbers[pending[settled]] = now[settled]
            pending, x, last = pending[again], x[again], now[again]
        return numbers

    def orbit(self, values: Array) -> Array:
        """The disease-free orbit that attracts the initial state once the infected are moved back."""
        x = self.start(values)
        found, pending = np.full_like(x, np.nan), np.arange(len(x))
        for attempt, periods in enumerate(_WARM_UPS):
            if attempt == 1:  # an empty population that is unstable needs a seed to leave it
                seed = 1e-3 * np.where(x.any(axis=1), x.max(axis=1), 1)[:, None] * ~self.totals.any(axis=0)
                x[:, self.kept] = np.maximum(x, seed)[:, self.kept]
            if periods:
                x = self.strobe(x, values[pending], end=periods)
            orbit = shoot(self.strobe, x, self.kept, self.totals, values=values[pending], iterations=15)
            image, slopes = self.strobe.linearised(orbit, values[pending], columns=self.kept)
            attracts = spectral_radius(slopes[:, self.kept]) < 1 + 1e-8
            stays_free = (image[:, self.infected] == 0).all(axis=1)
            found[pending[attracts & stays_free]] = orbit[attracts & stays_free]
            again = ~attracts & np.isfinite(x).all(axis=1) & (x[:, self.infected] == 0).all(axis=1)
            pending, x = pending[again], x[again]
            if not len(pending):
                break
        return found

    def number(self, orbits: Array, values: Array, block: Sequence[int] | None = None) -> Array:
        """R0 along these orbits, of the infected compartments at the positions `block` or else of all."""
        numbers, members = np.full(len(values), np.nan), list(self.infected if block is None else block)
        with np.errstate(all="ignore"):
            guess, decay = self._first_look(orbits, values)
            counts = 2 ** np.ceil(np.log2(np.maximum(decay / _DECAY_PER_SEGMENT, 1)))
            for count in np.unique(counts[decay <= 2 * MAX_STAYS]):
                rows = np.flatnonzero(counts == count)
                growth = _Growth(self, orbits[rows], values[rows], divided(count), members)
                numbers[rows] = 1 / growth.neutral_weight(1 / guess[rows])
        return numbers

    def is_smooth(self, orbits: Array, values: Array) -> bool:
        """Whether the infected compartments have a linearisation on these orbits."""
        return bool(np.isfinite(self.f_and_v(orbits, values)).all())

    def _first_look(self, orbits: Array, values: Array) -> tuple[Array, Array]:
        """From a few times on the orbit: R0 of the averaged rates, and the e-foldings of the fastest rate."""
        clock, times = self.strobe.clock(values), np.append(0, _SAMPLES)
        states = (state for state, _ in self.strobe.segments(orbits, values, times, columns=()))
        samples = zip(states, times[1:], strict=True)
        pairs = [self.f_and_v(x, values, clock.start + time * clock.period) for x, time in samples]
        f, v = np.array(pairs).swapaxes(0, 1)
        guess = spectral_radius(solved(v.mean(axis=0), f.mean(axis=0)))
        fastest = abs(np.diagonal(v, axis1=2, axis2=3)).max(axis=(0, 2))
        return np.where((guess > 1e-9) & (guess < 1e9), guess, 1), fastest * clock.period


monodromy_r0 = per_model(MonodromyR0)


class _Growth:
    """The logarithm of the infected block's largest multiplier. It rises with the weight on new infections."""

    def __init__(self, numbers: MonodromyR0, orbits: Array, values: Array, times: Array, block: list[int]) -> None:
        self.strobe, self.orbits, self.values, self.times, self.block = numbers.strobe, orbits, values, times, block

    def __call__(self, weight: Array, rows: Rows) -> Array:
        parts = self.strobe.segments(
            self.orbits[rows], self.values[rows], self.times, columns=self.block, weight=weight
        )
        growth = log_radius(factor[:, self.block] for _, factor in parts)
        return np.where(np.isnan(growth), _OVERFLOW, growth)

    def neutral_weight(self, guess: Array) -> Array:
        """The weight of no growth: infinite if the infection always fades, and NaN if it never does."""
        ends, heights = np.array([guess, guess]), np.array([self(guess, np.arange(len(guess)))] * 2)
        ratio = 1.15
        while ratio < 1e13 and len(rows := np.flatnonzero(_one_sign(heights) & np.isfinite(heights[1]))):
            ends[0, rows], heights[0, rows] = ends[1, rows], heights[1, rows]
            ends[1, rows] *= ratio ** -np.sign(heights[1, rows])
            heights[1, rows] = self(ends[1, rows], rows)
            ratio **= 1.5
        weights = np.where(heights[1] < 0, np.inf, np.nan)
        crossing = np.flatnonzero(~_one_sign(heights))
        found, sizes = sign_changes(
            lambda weight, rows: self(weight, crossing[rows]), ends[:, crossing], heights[:, crossing], 1e-11
        )
        weights[crossing] = np.where(sizes < 1e-2, found, np.nan)
        return weights


def _one_sign(heights: Array) -> Mask:
    return np.sign(heights[0]) * np.sign(heights[1]) > 0
