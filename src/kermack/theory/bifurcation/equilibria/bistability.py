"""A disease-free and an endemic state that are both stable: starts that reach each, and the fold that ends it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from sympy import Rational, Symbol

from kermack.algebra import limits
from kermack.algebra.work import OverBudget, budget
from kermack.model.changes import with_values
from kermack.model.model import Model
from kermack.model.presentation import Presentable
from kermack.theory.bifurcation.equilibria.branches import by_algebra
from kermack.theory.bifurcation.equilibria.components import NotAlgebraic
from kermack.theory.bifurcation.equilibria.special_points import special_points
from kermack.theory.bifurcation.family import ParameterFamily, Span, unvalued
from kermack.theory.bifurcation.transcritical.direction import direction
from kermack.theory.context import per_model
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.equilibria.steady_states import Equilibrium, equilibria
from kermack.theory.reproduction.autonomous import reproduction, reproduction_value

_SHARES = np.array([1e-9, 1e-6, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 0.99])


@dataclass(frozen=True)
class Fold:
    """Lowering `parameter` to `value` removes the last endemic equilibrium. `r0` is the reproduction number there."""

    parameter: Symbol
    value: float
    r0: float | None


@dataclass(frozen=True, eq=False)
class Bistability(Presentable):
    """A run from each of the `starts`, which lie on the line between the two states, was seen to reach its state."""

    model: Model = field(repr=False)
    healthy: Equilibrium
    endemic: Equilibrium
    r0: float | None
    starts: dict[str, dict[str, float]]  # under "disease-free" and "endemic"; one that was not found is missing
    until: float  # a time by which both runs show where they go
    fold: Fold | None


@per_model
def bistability(model: Model) -> Bistability | None:
    """None unless this autonomous model, at its values, has a stable disease-free and a stable endemic state."""
    stable = [e for e in equilibria(model).found if e.stable]
    healthy, endemic = ([e for e in stable if e.kind == kind] for kind in ("disease-free", "endemic"))
    if not healthy or not endemic:
        return None
    starts, until = _starts(model, healthy[0], endemic[-1])
    return Bistability(model, healthy[0], endemic[-1], reproduction(model).value, starts, until, fold_of(model))


def _starts(model: Model, healthy: Equilibrium, endemic: Equilibrium) -> tuple[dict[str, dict[str, float]], float]:
    """A start in each basin of attraction, as near to their boundary as was tried, and a time that shows both fates."""
    system, ends = dynamics_of(model).compiled(), np.array([healthy.point(model), endemic.point(model)])
    watched = np.array([x.name in healthy.state for x in model.states]) & (ends[0] != ends[1])
    starts = ends[0] + _SHARES[:, None] * (ends[1] - ends[0])
    slowest = min(-e.eigenvalues[0].real for e in (healthy, endemic))
    time = np.linspace(0, 15 / slowest, 151)
    # An absolute tolerance spares the steps of following the infected down to 1e-300.
    runs = system.run_batch(system.values, starts, 0, time, rtol=1e-6, atol=1e-13 * ends[1][ends[1] > 0].min())
    gaps = abs((runs.states[..., None, :] - ends)[..., watched] / (ends[1] - ends[0])[watched]).max(axis=-1)
    found, until = {}, 0.0
    for side, kind in enumerate(("disease-free", "endemic")):
        arrived = np.flatnonzero((gaps[:, -1, side] < 1e-2) & (gaps[:, -1, side] < 0.5 * gaps[:, 0, side]))
        if len(arrived):
            k = arrived[0] if side else arrived[-1]
            start = zip(model.states, starts[k].tolist(), strict=True)
            found[kind] = {x.name: size for x, size in start if x.name in healthy.state}
            away = np.flatnonzero(gaps[k, :, side] > min(0.03, 0.1 * gaps[k, 0, side]))
            until = max(until, float(time[away.max(initial=1)]))
    return found, 1.2 * until or float(time[-1])


@per_model
def fold_of(model: Model) -> Fold | None:
    """The fold in the transmission parameter below which there is no endemic state, if exact algebra finds it."""
    if (found := direction(model)) is None:
        return None
    parameter = model.parameter(found.parameter)
    family = ParameterFamily(unvalued(model, [parameter.symbol]), [parameter.symbol])
    highest = max(float(parameter.value or 0), found.value or 0)
    span = Span(parameter.symbol, parameter.range.low, Rational(str(highest)))
    try:
        with budget(limits.FOLD):
            arcs = by_algebra(family, span, drawn=False, prove=False).arcs
    except NotAlgebraic as failure:
        failure.record("fold")
        return None
    except OverBudget:
        return None
    least = min((arc.values[0] for arc in arcs if arc.kind == "endemic"), default=None)
    if not any(p.type == "fold" and p.value == least for p in special_points(family, arcs, *span.ends)):
        return None
    r0 = reproduction_value(with_values(model, {parameter.symbol: least}))
    return Fold(parameter.symbol, float(least or 0), r0 if np.isfinite(r0) else None)
