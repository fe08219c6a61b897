"""The stroboscopic map P, which carries the state through one period, and its Jacobian, the monodromy matrix.

    strobe = stroboscope(model)
    strobe(states)                          # P of each row, at the model's values
    strobe(states, values, end=2)           # at other values (a row each, or one for all), over two periods
    images, matrices = strobe.linearised(states, values)

A state lists all compartments, at `schedule(model).start` and after any pulse there. Times are counted in periods from
then, so the period may itself be among the values that vary. A run that fails gives NaN.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sympy import S, Symbol

from kermack.algebra.work import spend
from kermack.model.arithmetic import subexpressions
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.model.parts import TIME, Definition, Parameter
from kermack.theory.context import RowFunction, own_values, per_model, positions
from kermack.theory.dynamics.schedule import SIMULTANEOUS, common_multiple, schedule
from kermack.theory.dynamics.variational import variational
from kermack.theory.structure.infected import infection
from kermack.theory.structure.levels import held_on_levels

if TYPE_CHECKING:
    from kermack.engine import Runs, System

RTOL = 1e-11
MAX_SEGMENTS = 4_000
_DIFFERENCE = 1e-6  # the relative step of a difference quotient


class Clock(NamedTuple):
    """For each row of values: the common period, the time of the section, and each pulse's lead and own period."""

    period: Array
    start: Array
    since: Array  # how long before the section each pulse last fired
    lengths: Array


class Stroboscope:
    def __init__(self, model: Model) -> None:
        self.model, self.values, self.size = model, own_values(model), len(model.states)
        found = schedule(model)
        self._cycles = RowFunction(model, list(found.cycles))
        self._firsts = RowFunction(model, [pulse.first for pulse in model.pulses])
        self._is_rigid = all((cycle / found.cycles[0]).is_number for cycle in found.cycles)
        # The section stays with the pulse that it follows at the model's own values.
        turns = (found.start - self._firsts(self.values)[0]) / self._cycles(self.values)[0, : len(model.pulses)]
        self._anchor = np.flatnonzero(abs(turns - np.rint(turns)) < SIMULTANEOUS)[:1]
        self._turns = np.rint(turns[self._anchor])

    def clock(self, values: Array) -> Clock:
        """The timing at each row of values. It is NaN for a row whose schedules have no common period."""
        cycles, firsts = self._cycles(values), self._firsts(values)
        lengths = np.where(cycles[:, : firsts.shape[1]] > 0, cycles[:, : firsts.shape[1]], np.nan)
        with np.errstate(all="ignore"):
            ratios = abs(cycles / cycles[:, :1])
        if self._is_rigid:
            period = abs(cycles[:, 0]) * (common_multiple(abs(self._cycles(self.values)[0]).tolist()) or np.nan)
        else:
            kinds, which = np.unique(ratios, axis=0, return_inverse=True)
            period = abs(cycles[:, 0]) * np.array([common_multiple(k) or np.nan for k in kinds.tolist()])[which.ravel()]
        start = (firsts[:, self._anchor] + self._turns * lengths[:, self._anchor]).sum(axis=1)
        turns = (start[:, None] - firsts) / lengths
        since = np.maximum(turns - np.floor(turns + SIMULTANEOUS), 0)
        period = np.where(np.isfinite(lengths).all(axis=1) & (period > 0), period, np.nan)
        return Clock(period, start, np.where(since < SIMULTANEOUS, 0, since) * lengths, lengths)

    def section_times(self, counts: ArrayLike) -> Array:
        """The times at which a run of the model itself is on the section, so many periods after the schedule's start.

        Each is within rounding of the last pulse there, and not after it. The engine then gives the very state that the
        pulse leaves. Any later, a compartment that the pulse empties would have begun to fill.
        """
        clock, firsts = self.clock(self.values), self._firsts(self.values)
        times = clock.start + np.asarray(counts) * clock.period
        due = firsts + np.rint((times[:, None] - firsts) / clock.lengths) * clock.lengths
        due = due[:, clock.since[0] == 0]
        return due.max(axis=1) * (1 - 3 * np.finfo(float).eps) if due.size else times

    def __call__(self, states: ArrayLike, values: ArrayLike | None = None, begin: float = 0, end: float = 1) -> Array:
        return self.linearised(states, values, begin, end, columns=())[0]

    def linearised(
        self,
        states: ArrayLike,
        values: ArrayLike | None = None,
        begin: float = 0,
        end: float = 1,
        *,
        columns: Sequence[int] | None = None,
        weight: ArrayLike = 1.0,
    ) -> tuple[Array, Array]:
        """The states at `end`, and their derivatives [row, i, j] by the compartments `columns` at `begin`.

        They come from the variational equations, with each pulse's own Jacobian. `weight` multiplies new infections.
        """
        return next(self.segments(states, values, [begin, end], columns=columns, weight=weight))

    def segments(
        self,
        states: ArrayLike,
        values: ArrayLike | None,
        times: Sequence[float] | Array,
        *,
        columns: Sequence[int] | None = None,
        weight: ArrayLike = 1.0,
    ) -> Iterator[tuple[Array, Array]]:
        """`linearised` from each of `times` to the next. The monodromy matrix is the product of these factors."""
        x, given = np.atleast_2d(np.asarray(states, float)), self.values if values is None else np.atleast_2d(values)
        rows = max(len(x), len(given))
        x, given = np.broadcast_to(x, (rows, self.size)), np.broadcast_to(given, (rows, given.shape[1]))
        seeds = np.eye(self.size)[list(range(self.size) if columns is None else columns)]
        copies, clock = max(1, len(seeds)), self.clock(given)
        for begin, end in pairwise(times):
            spend(300)
            shift, offsets, duration = _stretch(clock, begin, end)
            settings = np.column_stack([given, np.broadcast_to(weight, rows), shift, offsets])
            starts = np.zeros((rows, copies, 2, self.size))
            starts[:, :, 0], starts[:, : len(seeds), 1] = x[:, None], seeds
            usable = np.isfinite(settings).all(axis=1) & np.isfinite(x).all(axis=1) & np.isfinite(duration)
            finals = np.full_like(starts, np.nan)
            if usable.any():
                finals[usable] = _finals(self._system, starts[usable], settings[usable], duration[usable])
            if self._has_roots and (lost := usable & np.isnan(finals).any(axis=(1, 2, 3))).any():
                finals[lost] = self._differenced(starts[lost], settings[lost], duration[lost])
            x = finals[:, 0, 0]
            yield x, finals[:, : len(seeds), 1].swapaxes(1, 2)

    def _differenced(self, starts: Array, settings: Array, duration: Array) -> Array:
        """The tangents by forward differences, since the variational equations are singular where a root empties.

        A state with no infection keeps NaN, as the slope of a root of the infected is truly infinite there.
        """
        x, seeds = starts[:, :, 0], starts[:, :, 1]
        is_infected = np.isin(np.arange(self.size), positions(self.model, infection(self.model).compartments))
        sizes = np.where(is_infected & (x != 0), abs(x), abs(x) + 1e-3 * abs(x).max(axis=2, keepdims=True))
        steps = _DIFFERENCE * (sizes * seeds).sum(axis=2, keepdims=True)
        ends = _finals(self._plain, np.concatenate([x[:, :1], x + steps * seeds], axis=1), settings, duration)
        slopes = (ends[:, 1:] - ends[:, :1]) / np.where(steps > 0, steps, np.nan)
        slopes[~x[:, 0, is_infected].any(axis=1)] = np.nan
        return np.stack([np.broadcast_to(ends[:, :1], slopes.shape), slopes], axis=2)

    @cached_property
    def _has_roots(self) -> bool:
        parts = subexpressions([*self.model.equations.values(), *self.model.bodies.values()])
        return any(x.is_Pow and not x.exp.is_integer and x.base.free_symbols & self.model.varying for x in parts)

    def sampled(self, states: Array, values: Array, times: Array, rtol: float) -> Runs:
        """A run from each state, seen at `times` after any pulse there. It takes no derivatives, so it is quicker."""
        clock = self.clock(values)
        settings = np.column_stack([values, np.ones(len(values)), *_stretch(clock, 0, 1)[:2]])
        return self._plain.run_batch(settings, states, 0, clock.period[:, None] * (times + SIMULTANEOUS), rtol=rtol)

    @cached_property
    def _plain(self) -> System:
        from kermack.engine import compile_model

        return compile_model(_restartable(held_on_levels(self.model)))

    @cached_property
    def _system(self) -> System:
        from kermack.engine import compile_model

        return compile_model(variational(_restartable(held_on_levels(self.model)), self.model.states[:1]).model)


stroboscope = per_model(Stroboscope)


def divided(count: float, periods: int = 1) -> Array:
    """Times that cut `periods` into about `count` equal segments."""
    return np.linspace(0, periods, 1 + int(np.clip(np.ceil(np.nan_to_num(count)), 1, MAX_SEGMENTS)))


def _finals(system: System, starts: Array, settings: Array, duration: Array) -> Array:
    """The ends of runs from starts[row, copy], in the same shape. The copies share their row's other inputs."""
    settings, duration = (array.repeat(starts.shape[1], axis=0) for array in (settings, duration[:, None]))
    runs = system.run_batch(settings, starts.reshape(len(settings), -1), 0, duration, rtol=RTOL)
    return runs.final.reshape(starts.shape)


def _stretch(clock: Clock, begin: float, end: float) -> tuple[Array, Array, Array]:
    """The time at `begin`, the wait for each pulse, and the duration. A pulse at `end` is in; one at `begin` is out."""
    before, after = (clock.since + time * clock.period[:, None] for time in (begin, end))
    fired, due = (np.floor(elapsed / clock.lengths + SIMULTANEOUS) for elapsed in (before, after))
    offsets = (fired + 1) * clock.lengths - before
    for k in range(1, offsets.shape[1]):  # rounding must not change the order of pulses that fire together
        for earlier in offsets.T[:k]:
            offsets[:, k] = np.where(abs(offsets[:, k] - earlier) < 1e-12 * clock.period, earlier, offsets[:, k])
    last = (offsets + (due - fired - 1) * clock.lengths).max(axis=1, initial=0)
    return clock.start + begin * clock.period, offsets, np.maximum((end - begin) * clock.period, last)


def _restartable(model: Model) -> Model:
    """The model with more parameters: a weight on new infections, the time at which a run starts, and first pulses."""
    stems = ("time", "weight", "shift", *(f"wait{k}" for k in range(len(model.pulses))))
    time, weight, shift, *waits = (Symbol(fresh_name(f"strobe_{stem}", model.symbols)) for stem in stems)
    found = infection(model)
    rates = model.equations | {x: weight * found.new_rate(x) + found.transition_rate(x) for x in found.compartments}
    compartments = tuple(replace(c, terms=(rates[c.symbol],), initial=None) for c in model.compartments)
    pulses = tuple(replace(pulse, first=wait) for pulse, wait in zip(model.pulses, waits, strict=True))
    plain = replace(model, compartments=compartments, flows=(), pulses=pulses, new_infections=None)
    shifted = plain.mapped(lambda expr: expr.xreplace({TIME: time}))
    return replace(
        shifted,
        parameters=(*model.parameters, *(Parameter(symbol, S.One) for symbol in (weight, shift, *waits))),
        definitions=(Definition(time, TIME + shift), *shifted.definitions),
    )
