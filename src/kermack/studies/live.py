"""A model prepared once, so that R0, its runs and its equilibria can follow changing values within milliseconds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sympy import Expr, Symbol

from kermack.algebra import limits
from kermack.algebra.rational import Ratio, is_rational_in
from kermack.algebra.systems import PolynomialSystem, Triangular
from kermack.algebra.work import attempt, start_afresh
from kermack.engine.function import Function
from kermack.model.changes import with_free, with_values
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.numerics.rest_points import distinct, zeros
from kermack.studies.analyze.portraits import start_at
from kermack.theory.context import domain_of, field_of, is_large, positions
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.dynamics.time_scales import require_horizon
from kermack.theory.dynamics.trajectories import trajectory_of
from kermack.theory.equilibria.steady_states import Equilibrium, equilibria, equilibrium_at
from kermack.theory.reproduction.introduction import first_state
from kermack.theory.reproduction.r0 import r0_function
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation, level_set

_RTOL = 1e-7
_MAX_JUMPS = 1000  # more could not be told apart on a screen
_MAX_TERMS = 3000
# Evenly spaced, and denser at the start, where an outbreak may be over in a small part of the time.
_GRID = np.union1d(np.linspace(0, 1, 401), np.linspace(0, 0.45, 120) ** 2)


@dataclass(frozen=True)
class Course:
    """A run with both sides of each jump. It ends early, with an `error`, if it fails."""

    time: Array
    states: Array  # [time, compartment]
    error: KermackError | None = None


class Live:
    """`names` are the parameters and initial values that may change. Every method takes a vector from `values`."""

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        model = with_values(model, {p: domain_of(model).sample(p) for p in model.unvalued})
        self._typed, symbols = model, {}
        for name in names:
            model, symbols[name] = with_free(model, name)
        start_afresh()
        self.model, self._system = model, dynamics_of(model).compiled()
        self._parameters = [p.symbol for p in model.parameters]
        self._positions = {name: self._parameters.index(symbol) for name, symbol in symbols.items()}
        self._r0 = r0_function(model, self._parameters)

    def values(self, changes: Mapping[str, float]) -> Array:
        """The model's own values with `changes`. A parameter that has none must be among these."""
        if unknown := changes.keys() - self._positions.keys():
            raise KermackError(f"'{min(unknown)}' is not among the values that can change.")
        values = self._system.values.copy()
        values[[self._positions[name] for name in changes]] = list(changes.values())
        return values

    def r0(self, values: Array) -> float:
        """R0 at these values, or NaN where there is none."""
        return float(self._r0(values[None])[0])

    def courses(self, values: Array, until: float, starts: Sequence[Mapping[Symbol, float]] = ()) -> list[Course]:
        """The run from the initial state, and one from each of `starts`, which give some of the compartments."""
        require_horizon(until)
        initial = self._initial(values)
        states = [initial, *(self._start(initial, given) for given in starts)]
        found = attempt(limits.LIVE_RUNS, lambda: [self._course(values, state, until * _GRID) for state in states])
        if found is None:
            raise KermackError("The run is too long to follow the sliders.", hint="End it earlier.")
        return found

    def _initial(self, values: Array) -> Array:
        given = any(compartment.initial is not None for compartment in self.model.compartments)
        return self._system.initial(values) if given else first_state(self._typed)

    def _course(self, values: Array, start: Array, times: Array) -> Course:
        run = self._system.run(values, start, 0, times, rtol=_RTOL, jumps=bool(self.model.events))
        times, states = trajectory_of(run, times, _MAX_JUMPS)
        reached = np.isfinite(states).all(axis=1)
        return Course(times[reached], states[reached], run.failure.error if run.failure else None)

    def _start(self, initial: Array, given: Mapping[Symbol, float]) -> Array:
        """A start with the `given` values, scaled if need be onto the level set of `initial`."""
        for weights in self._weights[(self._weights >= 0).all(axis=1)]:
            members = {x: weight for x, weight in zip(self.model.states, weights, strict=True) if weight}
            level, held = weights @ initial * (1 - 1e-14), sum(w * given.get(x, 0) for x, w in members.items())
            if held > 0 and (held > level or members.keys() <= given.keys()):
                given = {x: value * level / held if x in members else value for x, value in given.items()}
        return start_at(self.model, given, initial)

    @cached_property
    def _weights(self) -> Array:
        return level_set(self.model, conservation(self.model).totals)[0]

    def equilibria(self, values: Array) -> Sequence[Equilibrium] | None:
        """The equilibria in floating point, with no proof that none is missed. None if they cannot be had at once."""
        if not dynamics_of(self.model).has_equilibria or is_large(self.model):
            return None
        if self._families and (values[self._non_negative] >= 0).all():
            found = self._from_formulas(values)
            # Where the generic formulas break down, as when births stop and a continuum appears, an eigenvalue is 0.
            if found and all(point.stability.inertia and not point.stability.inertia.axis for point in found):
                return found
        if not self._is_quick:
            return None
        changed = {name: values[k] for name, k in self._positions.items() if values[k] != self._system.values[k]}
        return equilibria(with_values(self._typed, changed)).found

    @cached_property
    def _non_negative(self) -> list[bool]:
        return [bool(p.range.low >= 0) for p in self.model.parameters]

    @cached_property
    def _is_quick(self) -> bool:
        """Where there are no formulas, equilibria follow the sliders only if they take little work."""
        return attempt(limits.LIVE_EQUILIBRIA, lambda: equilibria(self._typed)) is not None

    @cached_property
    def _families(self) -> list[_Family] | None:
        return attempt(limits.LIVE_FORMULAS, lambda: _families(self.model))

    def _from_formulas(self, values: Array) -> list[Equilibrium]:
        model, found = self.model, conservation(self.model)
        # A nudge makes the values generic, and Newton's method at the true values undoes it.
        nudged = values + 1e-10 * np.sqrt(np.arange(2, len(values) + 2)) * np.where(values, values, 1)
        starts = np.concatenate([family.points(nudged) for family in self._families or ()])
        size = abs(starts).max(axis=1, keepdims=True)
        starts = np.where(starts > 1e-8 * size, starts, starts.clip(0) * 1e-9)[(starts >= -1e-6 * size).all(axis=1)]
        if not len(starts):
            return []
        active = np.array([x not in found.counters for x in model.states])
        field = field_of(model).with_constants(dict(zip(self._parameters, values, strict=True))).only(active)
        points = distinct(zeros(field, starts, active, (self._weights, self._weights @ self._initial(values))))
        infected = positions(model, infection(model).compartments)
        ordered, given = sorted(points, key=lambda point: (point[infected].sum(), -point.sum())), field.constants
        return [equilibrium_at(model, x, dynamics_of(model).stability(x, given), given) for x in ordered]


class _Family:
    """Equilibria for generic values: the state in terms of a root of one polynomial, as machine code."""

    def __init__(self, model: Model, system: PolynomialSystem, found: Triangular) -> None:
        def formula(ratio: Ratio) -> Expr:
            return system.ring.expanded(ratio.top) / system.ring.expanded(ratio.bottom)

        names = ((found.unknown or model.states[0],), tuple(p.symbol for p in model.parameters), ())
        state = [found.state.get(x, system.ring.constant(0)) for x in model.states]
        self._state = Function(names, tuple(map(formula, state)))
        self._polynomial = Function(names, tuple(map(formula, found.coefficients[::-1]))) if found.unknown else None

    def points(self, values: Array) -> Array:
        roots: np.ndarray = np.zeros(1)
        if self._polynomial:
            roots = np.roots(np.nan_to_num(self._polynomial(0, roots, values)))
            roots = roots[abs(roots.imag) <= 1e-6 * abs(roots)].real
        points = self._state(0, roots[:, None], values) if len(roots) else self._state(0, [[0.0]], values)[:0]
        return points[np.isfinite(points).all(axis=1)]


def _families(model: Model) -> list[_Family] | None:
    """The equilibria for generic values, or None unless these formulas hold every one."""
    found = conservation(model)
    constants = {d.symbol: model.expand(d.expr) for d in model.definitions if d.symbol not in model.varying}
    shared = {d.symbol: d.expr.xreplace(constants) for d in model.definitions if d.symbol in model.varying}
    shared = {name: body for name, body in shared.items() if body.free_symbols.isdisjoint(found.counters)}
    equations = [model.equations[x].xreplace(constants) for x in found.states]
    equations += [total.expr - total.level for total in found.totals]
    states = [x for x in model.states if x not in found.counters]
    if not all(total.general for total in found.totals) or not all(
        is_rational_in(expr, [*states, *shared]) for expr in (*equations, *shared.values())
    ):
        return None
    system = PolynomialSystem(equations, states, domain_of(model), shared)
    cases = list(system.triangular())
    solved = [case for case in cases if case is not None]
    terms = sum(len(ratio) for case in solved for ratio in (*case.state.values(), *case.coefficients))
    return None if len(solved) < len(cases) or terms > _MAX_TERMS else [_Family(model, system, case) for case in solved]
