"""The list of non-negative equilibria at the model's values, each with its stability."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from sympy import Symbol
from sympy.core.relational import Relational

from kermack.algebra import limits
from kermack.algebra.algebraic import RATIONALS, Algebraic
from kermack.algebra.rational import is_zero, to_fmpq
from kermack.algebra.work import OverBudget, budget, omit
from kermack.model.arithmetic import subexpressions
from kermack.model.evaluation import Array, float_value
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.theory.context import field_of, is_large, per_model, positions
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.dynamics.stability import UNDECIDED, Stability
from kermack.theory.equilibria.exact import Continuum, ExactEquilibria, Point, exact_equilibria
from kermack.theory.equilibria.multistart import searched_equilibria
from kermack.theory.equilibria.named_forces import with_named_forces
from kermack.theory.reproduction.autonomous import reproduction, without_formula
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`state` leaves out counters. For a `continuum` it is one member, and `stability` is that member's."""

    kind: Literal["disease-free", "endemic"]
    state: dict[str, float]
    stability: Stability = field(repr=False)
    residual: float = field(repr=False)  # relative to the terms that cancel
    continuum: Continuum | None = None
    exact: Mapping[Symbol, Algebraic] | None = field(default=None, repr=False)

    @property
    def stable(self) -> bool | None:
        """Locally asymptotically stable on the level set. None where the linear terms do not decide."""
        return self.stability.stable

    @property
    def eigenvalues(self) -> tuple[complex, ...]:
        return self.stability.eigenvalues

    def point(self, model: Model) -> Array:
        """The state over all compartments, with counters at zero."""
        return np.array([self.state.get(x.name, 0.0) for x in model.states])


@dataclass(frozen=True)
class Equilibria:
    """`complete` means that it is proved that there are no others. If not, `reason` says why."""

    found: tuple[Equilibrium, ...]
    complete: bool
    reason: Message | None = None


@per_model
def equilibria(model: Model) -> Equilibria:
    """The equilibria of an autonomous model: the disease-free ones first, then by rising infection."""
    if model.unvalued:
        return Equilibria((), False, Message("equilibria.no_values", names=list(model.unvalued)))
    exact, reason = _exact(model)
    found = _searched(model) if exact is None else _certified(model, exact)
    if exact is not None and (exact.rounded or not exact.complete):
        reason = Message("equilibria.rounded" if exact.rounded else "equilibria.implicit")
    infected = [x.name for x in infection(model).compartments]
    order = -1 if infected else 1  # R0 is taken at the fullest disease-free state, so that one leads
    found.sort(key=lambda e: (sum(e.state.get(name, 0) for name in infected), order * sum(e.state.values())))
    return Equilibria(tuple(found), reason is None, reason)


def _exact(model: Model) -> tuple[ExactEquilibria | None, Message | None]:
    if is_large(model):
        return None, Message("equilibria.large")
    is_cut_short, named = False, with_named_forces(model)
    for is_shared in (True, False) if named.varying & named.bodies.keys() else (False,):
        try:
            with budget(limits.EXACT_EQUILIBRIA):
                if found := exact_equilibria(named if is_shared else model, share=is_shared):
                    return found, None
        except OverBudget:
            is_cut_short = True
    if is_cut_short:
        omit("equilibria")
    return None, Message("equilibria.over_budget" if is_cut_short else "equilibria.not_rational")


def _certified(model: Model, exact: ExactEquilibria) -> list[Equilibrium]:
    def described(point: Point, continuum: Continuum | None) -> Equilibrium:
        floats = np.array([float(point[x]) if x in point else 0.0 for x in model.states])
        if exact.rounded or (continuum and continuum.equations):
            return _from_floats(model, floats, continuum)
        result = equilibrium_at(model, floats, dynamics_of(model).proved_stability(point))
        is_endemic = any(point.get(x) for x in infection(model).compartments)
        return replace(result, kind="endemic" if is_endemic else "disease-free", continuum=continuum, exact=point)

    members = [(_representative(model, continuum) or member, continuum) for continuum, member in exact.continua]
    return [described(point, None) for point in exact.points] + [described(*pair) for pair in members]


def _representative(model: Model, continuum: Continuum) -> Point | None:
    """The state at which R0 is taken, if it lies on the continuum."""
    healthy = reproduction(model).disease_free
    if healthy is None or continuum.equations:
        return None
    state = {x: healthy.state[x].xreplace(healthy.domain.values) for x in continuum.state}
    for total in conservation(model).totals:
        state[total.pivot] = total.solved(total.level).xreplace({**model.values, **state})
    if not all(value.is_Rational and value >= 0 for value in state.values()):
        return None
    gaps = [formula.xreplace(state) - state[x] for x, formula in continuum.state.items()]
    on_it = all(gap.is_finite and is_zero(gap) for gap in gaps)
    return {x: RATIONALS.element(to_fmpq(value)) for x, value in state.items()} if on_it else None


def _searched(model: Model) -> list[Equilibrium]:
    """The equilibria by a numerical search. Singular ones with the same infected compartments are one continuum."""
    found: list[Equilibrium] = []
    flat: dict[tuple[bool, ...], int] = {}
    infected = positions(model, infection(model).compartments)
    for point in searched_equilibria(model):
        face = tuple(point[infected] == 0)
        if face in flat and found[flat[face]].continuum:
            continue
        new = _from_floats(model, point, None)
        scale = max(map(abs, new.eigenvalues), default=0)
        if not any(abs(z) <= 1e-9 * scale for z in new.eigenvalues):
            found.append(new)
        elif face in flat:
            found[flat[face]] = replace(found[flat[face]], continuum=Continuum((), {}))
        else:
            flat[face] = len(found)
            healthy = without_formula(model).disease_free
            is_known = all(face) and healthy is not None and healthy.is_on_continuum
            found.append(replace(new, continuum=Continuum((), {})) if is_known else new)
    return found


def _from_floats(model: Model, point: Array, continuum: Continuum | None) -> Equilibrium:
    stability = UNDECIDED if _is_on_a_switch(model, point) else dynamics_of(model).stability(point)
    return replace(equilibrium_at(model, point, stability), continuum=continuum)


def _is_on_a_switch(model: Model, point: Array) -> bool:
    """Whether the point lies where a conditional changes branch, so that the Jacobian is that of one side only."""
    parts = () if is_large(model) else subexpressions(model.vector_field.values())
    gaps = (test.lhs - test.rhs for test in parts if isinstance(test, Relational) and test.has(*model.states))
    state = dict(zip(model.states, point, strict=True))
    return any(float_value(gap.xreplace(model.values), state) == 0 for gap in gaps)


def equilibrium_at(model: Model, point: Array, stability: Stability, values: Mapping = {}) -> Equilibrium:
    """The record of an equilibrium. `values` replace the model's own."""
    active = [x not in conservation(model).counters for x in model.states]
    state = {x.name: float(value) for x, value, kept in zip(model.states, point, active, strict=True) if kept}
    is_endemic = any(state.get(x.name) for x in infection(model).compartments)
    residual = float(field_of(model).with_constants(values).only(active).residual(point))
    return Equilibrium("endemic" if is_endemic else "disease-free", state, stability, residual)
