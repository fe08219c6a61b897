"""A model with no one infected: its equations, its totals and where it starts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from sympy import Add, Expr, Mul, S, Symbol

from kermack.algebra.matrices import jacobian, reachable
from kermack.model.arithmetic import subexpressions
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.ordering import names_used
from kermack.model.parts import TIME
from kermack.numerics.fields import VectorField
from kermack.theory.context import domain_of, expansion_of, is_large, per_model
from kermack.theory.structure import totals as conserving
from kermack.theory.structure.flows import flows_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.terms import terms_of
from kermack.theory.structure.totals import Total, conservation


class NoReproductionNumber(Exception):
    def __init__(self, reason: Message, *, is_absent: bool = False) -> None:
        self.reason, self.is_absent = reason, is_absent


def held_at_zero(model: Model) -> dict[Symbol, Expr]:
    """The parameters that must be zero for a disease-free state to exist."""
    held: dict[Symbol, Expr] = {}
    for compartment, term in infection(model).imports:
        rate = model.expand(term.expr)
        zero = {p: S.Zero for p in rate.free_symbols if model.values.get(p) == 0}
        unvalued = [factor for factor in Mul.make_args(rate) if factor in model.unvalued]
        # Without values, the share p of p*Lambda is the one that is also used as 1 - p.
        shares = [p for p in unvalued if len(unvalued) == 1 or any(f.has(1 - p) for f in model.vector_field.values())]
        if rate.xreplace(zero) != 0 and not shares:
            raise NoReproductionNumber(Message("r0.imported", term=term.expr, compartment=compartment), is_absent=True)
        vanishing = ({p: S.Zero} for p in (*sorted(zero, key=str), *shares) if rate.xreplace({p: S.Zero}) == 0)
        held |= next(vanishing, zero)
    return held


def held_values(model: Model) -> dict[Symbol, Expr]:
    """The values without which there is no R0: those zeros, and the exponent 1 of an incidence such as S*I^p."""
    infected = infection(model).compartments
    parts = subexpressions([*(model.equations[x] for x in infected), *(d.expr for d in model.definitions)])
    exponents = {part.exp for part in parts if part.is_Pow and part.base in infected}
    return held_at_zero(model) | {p: S.One for p, value in model.values.items() if value == 1 and p in exponents}


def moved_back(model: Model) -> dict[Symbol, Expr]:
    """The initial state with the infected returned to the susceptible compartments that they came from."""
    found, state = infection(model), dict(conservation(model).start)
    infected = set(found.compartments)
    if all(compartment.initial is None for compartment in model.compartments) and not conservation(model).totals:
        state |= dict.fromkeys(found.susceptible[:1], S.One)
    feeds: dict[Symbol, list[Symbol]] = {x: [] for x in infected}
    for flow in flows_of(model):
        if flow.target in infected and flow.source is not None:
            feeds[flow.target].append(flow.source)
    for x in (x for x in found.compartments if state[x] != 0):
        upstream = reachable(feeds, [x])
        members = [y for total in conservation(model).totals if x in total.weights for y in total.weights]
        homes = [y for y in found.susceptible if y in upstream] or [y for y in members if y not in infected]
        if homes:
            home = max(homes, key=lambda y: domain_of(model).value(state[y]))
            totals = (t.weights for t in conservation(model).totals if t.general)
            weights = next((weights for weights in totals if {x, home} <= weights.keys()), {})
            state[home] += state[x] * weights.get(x, S.One) / weights.get(home, S.One)
        state[x] = S.Zero
    return state


@dataclass(frozen=True)
class Subsystem:
    """The equations that remain when no one is infected."""

    model: Model
    rates: dict[Symbol, Expr]
    totals: tuple[Total, ...]
    start: dict[Symbol, Expr]
    assumed: dict[Symbol, Expr]
    pulses: tuple[dict[Symbol, Expr], ...] = ()  # the state after each of the model's pulses

    @property
    def states(self) -> list[Symbol]:
        return [x for x in self.rates if x not in {total.pivot for total in self.totals}]

    @property
    def levels(self) -> dict[Symbol, Expr]:
        parameters = {p.symbol for p in self.model.parameters}
        return {t.name: t.level for t in self.totals if t.name != t.level and t.name not in parameters}

    @property
    def pivots(self) -> dict[Symbol, Expr]:
        """The compartments that the totals eliminate, in terms of the others."""
        return {total.pivot: total.solved(total.name) for total in self.totals}

    @property
    def is_linear(self) -> bool:
        return not jacobian(self.rates.values(), list(self.rates)).has(*self.rates)

    @property
    def is_forced(self) -> bool:
        """Whether seasons or pulses act even without disease."""
        is_pulsed = any(after != x for pulse in self.pulses for x, after in pulse.items())
        return is_pulsed or any(rate.has(TIME) for rate in self.rates.values())

    @property
    def has_loose_ends(self) -> bool:
        """Whether a compartment that acts on nothing is fed, and no total fixes where it ends: recovered or dead."""
        used = names_used(self.model, self.rates.values())
        fed = {x for x, rate in self.rates.items() if rate != 0 and x not in used}
        plain = [t for t in self.totals if t.general or set(t.weights.values()) == {1}]
        return any(not any(fed & t.weights.keys() == {x} for t in plain) for x in fed)

    def is_stable(self, point: Array, field: VectorField) -> bool:
        full = field.jacobian(point)
        matrix = conserving.restricted(self.model, full, self.totals, self.states)
        if not (np.isfinite(full).all() or np.isfinite(matrix).all()) or not np.isfinite(field(point)).all():
            return False
        return bool((np.linalg.eigvals(matrix).real < -1e-13 * np.max(abs(matrix), initial=0)).all())


@per_model
def subsystem(model: Model) -> Subsystem:
    held, infected = held_values(model), infection(model).compartments
    empty = {**held, **dict.fromkeys(infected, S.Zero)}
    kept = [x for x in model.states if x not in infected and x not in conservation(model).counters]
    field = _without_contacts(model, kept) if is_large(model) else model.vector_field
    rates = {x: field[x].xreplace(empty) for x in kept}
    if any(rate.has(S.NaN, S.ComplexInfinity) for rate in rates.values()):
        raise NoReproductionNumber(Message("r0.not_smooth"))
    start = moved_back(model)
    pulses = tuple({x: model.expand(dict(p.assignments).get(x, x)).xreplace(empty) for x in kept} for p in model.pulses)
    changes = [rates, *({x: after - x for x, after in pulse.items()} for pulse in pulses)]
    totals = conserving.at_levels(model, conserving.conserved(model, changes, kept), start, conservation(model).totals)
    totals = conserving.with_invariant(totals, _invariant_levels(model, kept))
    assumed = {**held, **conserving.assumptions(model, totals, rates)}
    return Subsystem(model, {x: rate.xreplace(assumed) for x, rate in rates.items()}, totals, start, assumed, pulses)


def _invariant_levels(model: Model, kept: list[Symbol]) -> Iterator[Total]:
    """The model's invariant levels without their infected members."""
    for total in (total for total in conservation(model).totals if not total.is_conserved):
        if weights := {x: weight for x, weight in total.weights.items() if x in kept}:
            yield replace(total, weights=weights, pivot=total.pivot if total.pivot in weights else list(weights)[-1])


def _without_contacts(model: Model, states: list[Symbol]) -> dict[Symbol, Expr]:
    """The rates without the terms that need the infected. That is much quicker than putting zeros into long sums."""
    expansion, infected = expansion_of(model), set(infection(model).compartments)
    return {x: Add(*(t.expr for t in terms_of(model)[x] if not expansion.vanishes(t.kernel, infected))) for x in states}
