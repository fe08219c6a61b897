"""What hosts do without disease when no equilibrium attracts them, and R0 on a cycle of theirs by Floquet's theory."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np

from kermack.algebra import limits
from kermack.algebra.work import spend, with_patience
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.numerics.brackets import bracketed_zero
from kermack.numerics.spectra import spectral_radius
from kermack.theory.context import field_of, own_values, positions
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.reproduction.subsystem import subsystem
from kermack.theory.reproduction.transmission import transmission_of

if TYPE_CHECKING:
    from kermack.engine import System

_SAMPLES = 4096
_MOST_STRETCHES = 14
_CLOSED = 1e-8  # the gap after one period, as a share of each compartment's swing


@dataclass(frozen=True, eq=False)
class HostCycle:
    period: float
    state: Array = field(repr=False)  # one of its points


def follow_hosts(model: Model, start: Array) -> HostCycle | Literal["growing", "unsettled"]:
    """Run from a state without infection over ever longer stretches, until the run closes or has grown throughout."""
    system, kept = dynamics_of(model).compiled(), positions(model, subsystem(model).rates)
    rates = abs(np.nan_to_num(field_of(model).jacobian(start)[np.ix_(kept, kept)], posinf=0, neginf=0))
    length, state, steps = 40 / (rates.max(initial=0) or 1.0), start, 0
    for _ in range(_MOST_STRETCHES):
        run = system.run(system.values, state, 0, times := np.linspace(0, length, _SAMPLES))
        sizes = run.states[np.isfinite(run.states).all(axis=1)][:, kept].sum(axis=1)
        if sizes.max(initial=0) > 1e4 * (start.sum() or 1.0) and (np.diff(sizes) >= 0).all():
            return "growing"
        if run.failure is not None or (steps := steps + run.steps * len(start)) > with_patience(limits.FATE_STEPS):
            break
        if cycle := _closed(model, system, times, run.states, kept):
            return cycle
        state, length = run.final, 2 * length
    return (
        "growing" if run.failure is None and (np.diff(sizes) > 0).all() and sizes[-1] > 1.5 * sizes[0] else "unsettled"
    )


def stays_near(model: Model, start: Array, watched: list[int]) -> bool:
    """Whether these compartments keep within a hundredth of their start, as after one case is moved back."""
    rates = abs(np.nan_to_num(field_of(model).jacobian(start), posinf=0, neginf=0).diagonal())
    slowest = rates[rates > 0].min(initial=math.inf)
    if slowest == math.inf:
        return False
    system = dynamics_of(model).compiled()
    states = system.run(system.values, start, 0, np.geomspace(0.01, 100, 50) / slowest).states
    return bool((abs(states - start)[:, watched] <= 0.01 * start[watched]).all())


def _closed(model: Model, system: System, times: Array, states: Array, kept: list[int]) -> HostCycle | None:
    """The cycle through the last upward crossing of the widest swing's middle, if the run returns to that point."""
    late = states[len(states) // 2 :, kept]
    swings, sizes = np.ptp(late, axis=0), abs(late).max(axis=0) + 1e-300
    j = kept[int((swings / sizes * (sizes > 1e-6 * sizes.max())).argmax())]
    is_above = states[:, j] > (states[len(states) // 2 :, j].min() + states[len(states) // 2 :, j].max()) / 2
    crossings = np.flatnonzero(~is_above[:-1] & is_above[1:])[-5:]
    if (swings / sizes)[kept.index(j)] < 1e-4 or len(crossings) < 2:
        return None
    state, scale = states[crossings[-1]], np.maximum(swings, 1e-4 * sizes.max())
    for period in times[crossings[-1]] - times[crossings[-2::-1]]:
        for _ in range(6):  # Newton's method for the time of return
            end = system.run(system.values, state, 0, [period]).final
            period -= np.clip((end[j] - state[j]) / field_of(model)(end)[j], -period / 8, period / 8)
            if not period > 0:
                return None
        if (abs(end - state)[kept] < _CLOSED * scale).all():
            return HostCycle(float(period), state)
    return None


def linearised_on(model: Model, cycle: HostCycle) -> tuple[Array, Array]:
    """F and V at evenly spaced times of one period."""
    system = dynamics_of(model).compiled()
    states = system.run(system.values, cycle.state, 0, np.arange(_SAMPLES // 2) * cycle.period / (_SAMPLES // 2)).states
    return transmission_of(model).f_and_v(states, own_values(model).repeat(len(states), axis=0))


def floquet_number(f: Array, v: Array, period: float) -> float:
    """The R by which F(t) must be divided for y' = (F/R - V) y to have the largest multiplier 1.

    The exponential midpoint rule on all the samples and on every other one is extrapolated, after Richardson.
    """
    guess = float(spectral_radius(np.linalg.solve(v.mean(axis=0), f.mean(axis=0))[None])[0])
    if f.shape[1] == 1 or not guess > 0:
        return guess

    def exponent(log_number: float) -> float:
        fine, coarse = (_log_radius((f[::k] * math.exp(-log_number) - v[::k]) * period * k / len(f)) for k in (2, 4))
        return fine + (fine - coarse) / 3

    middle = math.log(guess)
    width = next((w for w in (0.5, 2, 8, 32) if exponent(middle - w) > 0 > exponent(middle + w)), None)
    return math.nan if width is None else math.exp(bracketed_zero(exponent, middle - width, middle + width, 1e-11))


def _log_radius(exponents: Array) -> float:
    """Of the product of the exponentials, the first on the right. Their number is a power of two."""
    from scipy.linalg import expm

    spend(30 * len(exponents))
    factors, logarithm = expm(exponents), 0.0
    while len(factors) > 1:
        factors = factors[1::2] @ factors[::2]
        sizes = abs(factors).max(axis=(1, 2), keepdims=True)
        factors, logarithm = factors / sizes, logarithm + np.log(sizes).sum()
    return float(logarithm + np.log(spectral_radius(factors)[0]))
