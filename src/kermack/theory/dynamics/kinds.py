"""The kind of a model's dynamics, decided once. It knows how to run the model and how to judge a linearisation.

The rest of the source asks `dynamics_of(model)` what it needs to know, and never inspects the equations for time. A
new kind is a subclass here: one with delays would share `has_equilibria` with `Autonomous`, would not be a flow, and
would have its own `compiled` and `stability`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from sympy import Expr, ImmutableMatrix, Symbol

from kermack.algebra.algebraic import Algebraic
from kermack.algebra.matrices import jacobian
from kermack.model.arithmetic import substitute
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.model.parts import REAL, Compartment
from kermack.theory.context import field_of, per_model
from kermack.theory.dynamics.phases import frozen_at, phase_at, phases
from kermack.theory.dynamics.stability import Stability, certified, enclosed, numerical
from kermack.theory.structure.levels import held_on_levels
from kermack.theory.structure.totals import conservation, reduced_field, restricted

if TYPE_CHECKING:
    from kermack.engine import System
    from kermack.theory.dynamics.floquet import Floquet


@dataclass(frozen=True, eq=False)
class Dynamics:
    model: Model

    has_equilibria: ClassVar[bool] = False  # and an R0 by the next-generation matrix
    has_orbits: ClassVar[bool] = False  # of the forcing's period, and an R0 on the disease-free one
    is_flow: ClassVar[bool] = False  # x' = f(x), so that phase planes and Lyapunov functions apply

    def phase(self, time: float) -> Dynamics:
        """What holds at `time`, without switches at set times, one-off pulses and triggers."""
        return self

    def steady(self, time: float = 0.0) -> Dynamics:
        """The dynamics with equilibria or orbits that stand for these at `time`. R0 is that of `steady(0)`."""
        return self

    @property
    def lasting(self) -> Dynamics:
        return self.phase(math.inf)

    def compiled(self, peaks: Iterable[Expr] = (), integrals: Sequence[Expr] = ()) -> System:
        """The model as machine code. Runs find the largest value of `peaks`, and end with the `integrals`."""
        from kermack.engine import compile_model

        names = (Symbol(fresh_name(f"integral{k}_", self.model.symbols)) for k in range(len(integrals)))
        added = [Compartment(name, (expr,), None, REAL) for name, expr in zip(names, integrals, strict=True)]
        held = held_on_levels(self.model)
        return compile_model(replace(held, compartments=(*held.compartments, *added)) if added else held, peaks)

    def stability(self, state: Array, values: Mapping[Symbol, float] = {}) -> Stability:
        """An equilibrium's stability on its level set, in floating point. `values` replace the model's own."""
        raise TypeError(f"{type(self).__name__} dynamics have no equilibria.")

    def proved_stability(self, point: Mapping[Symbol, Algebraic]) -> Stability:
        """The stability of an exact equilibrium. A kind that has no proof gives the numerical verdict."""
        return self.stability(np.array([float(point.get(x, 0)) for x in self.model.states]))

    def multipliers(self, state: Array, periods: int = 1) -> Floquet:
        """The Floquet multipliers of the orbit through `state` that closes after so many periods."""
        raise TypeError(f"{type(self).__name__} dynamics have no periodic orbits.")


class Autonomous(Dynamics):
    """x' = f(x)."""

    has_equilibria = is_flow = True

    def stability(self, state: Array, values: Mapping[Symbol, float] = {}) -> Stability:
        found, matrix = conservation(self.model), field_of(self.model).with_constants(values).jacobian(state)
        return numerical(restricted(self.model, matrix, found.totals, found.states))

    def proved_stability(self, point: Mapping[Symbol, Algebraic]) -> Stability:
        model, found = self.model, conservation(self.model)
        rates, meanings = [model.equations[x] for x in found.states], model.values | model.bodies | found.pivots()
        quick = enclosed(rates, {x: point[x] for x in found.states}, meanings)
        return quick or certified(self._jacobian, point, list(self._rates.values()))

    @cached_property
    def _rates(self) -> dict[Symbol, Expr]:
        return {x: substitute(rate, self.model.values) for x, rate in reduced_field(self.model).items()}

    @cached_property
    def _jacobian(self) -> ImmutableMatrix:
        return jacobian(self._rates.values(), list(self._rates))


class Periodic(Dynamics):
    """Seasons, or pulses that repeat."""

    has_orbits = True

    def multipliers(self, state: Array, periods: int = 1) -> Floquet:
        from kermack.theory.dynamics.floquet import floquet

        return floquet(self.model, state, periods)


class Drifting(Dynamics):
    """Rates that change with time and never repeat."""

    def steady(self, time: float = 0.0) -> Dynamics:
        return dynamics_of(frozen_at(self.model, time))


class Phased(Dynamics):
    """Rates that switch at set times, one-off pulses or triggers."""

    def phase(self, time: float) -> Dynamics:
        return dynamics_of(phase_at(self.model, time).model)

    def steady(self, time: float = 0.0) -> Dynamics:
        return self.phase(time).steady(time)


@per_model
def dynamics_of(model: Model) -> Dynamics:
    if model.is_autonomous:
        return Autonomous(model)
    if phases(model)[0].model is not model:
        return Phased(model)
    from kermack.theory.dynamics.schedule import schedule

    return Periodic(model) if schedule(model).periodic else Drifting(model)


@per_model
def opening(model: Model) -> Model:
    """The model with equilibria or orbits whose reproduction number stands for this one's."""
    return dynamics_of(model).steady().model
