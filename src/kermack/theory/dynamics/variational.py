"""A model extended by its variational equations, which give exact derivatives of its solutions.

For x' = f(t, x, p), the sensitivity s = dx/dp obeys s' = f_x s + f_p. At a jump x+ = g(t, x, p) at a time tau(p),

    s+ = g_x s + g_p + (g_x f- + g_t - f+) dtau/dp,

which covers pulses, triggers, and the switches of a conditional, where g is the identity.

    extended = variational(model, [beta, *model.states])     # a compartment stands for its initial value
    extended.model                    # the model's own compartments first, then each column of sensitivities
    extended.columns[beta]            # the symbols of dx/dbeta, in the order of model.states
    extended.derivative(expr, beta)   # of any expression along the solution
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from sympy import Add, Derivative, Expr, Mod, Piecewise, Pow, Rational, S, Symbol, ceiling, floor, log, powsimp
from sympy.core.relational import Equality, Relational, Unequality

from kermack.model.arithmetic import as_branches
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.model.ordering import names_used
from kermack.model.parts import REAL, TIME, Assignments, Compartment, Definition, Pulse, Trigger

_TINY = Rational(1, 10**300)

Tangent = dict[Symbol, Expr]  # the derivative of each name in one direction; a name that is left out has none
Field = dict[Symbol, Expr]


class NotDifferentiable(KermackError):
    """The solution depends on a name through steps that these equations cannot follow, such as floor(t/T)."""


@dataclass(frozen=True)
class Variational:
    model: Model
    columns: dict[Symbol, tuple[Symbol, ...]]
    tangents: dict[Symbol, Tangent]

    def derivative(self, expr: Expr, name: Symbol) -> Expr:
        return _along(expr, self.tangents[name])


def variational(model: Model, names: Sequence[Symbol]) -> Variational:
    """The model with the sensitivities of its state to each of `names`: parameters, or compartments at time 0."""
    taken = set(model.symbols)

    def symbol(of: Symbol, name: Symbol) -> Symbol:
        taken.add(fresh := fresh_name(f"d{of}_d{name}", taken))
        return Symbol(fresh)

    columns = {name: tuple(symbol(state, name) for state in model.states) for name in names}
    tangents: dict[Symbol, Tangent] = {}
    compartments, definitions = list(model.compartments), list(model.definitions)
    for name, column in columns.items():
        tangent = tangents[name] = {name: S.One, **dict(zip(model.states, column, strict=True))}
        for definition in model.definitions:
            if (slope := _along(definition.expr, tangent)) != 0:
                tangent[definition.symbol] = symbol(definition.symbol, name)
                definitions.append(Definition(tangent[definition.symbol], slope))
        for state, sensitivity in zip(model.states, column, strict=True):
            initial = S(int(state == name)) if name in model.states else _partial(model.initial[state], name)
            compartments.append(Compartment(sensitivity, (_along(model.equations[state], tangent),), initial, REAL))
    pulses, triggers = _jumps(model, tangents)
    extended = replace(
        model, compartments=tuple(compartments), definitions=tuple(definitions), pulses=pulses, triggers=triggers
    )
    return Variational(extended, columns, tangents)


@lru_cache(maxsize=20_000)
def _partial(expr: Expr, name: Symbol) -> Expr:
    if any(name in step.free_symbols for step in expr.atoms(floor, ceiling, Mod)):
        raise NotDifferentiable(f"The model depends on {name} in steps, so it has no derivative.")
    slope = as_branches(expr).diff(name)
    if slope.has(Derivative):
        raise NotDifferentiable(f"The model has no derivative with respect to {name}.")
    # At x = 0, SymPy's p*x^p/x and x^p*log(x) would be undefined.
    if bases := [power.base for power in slope.atoms(Pow) if not power.exp.is_number]:
        slope = powsimp(slope, combine="exp", deep=True).xreplace({log(base): log(base + _TINY) for base in bases})
    return slope


def _along(expr: Expr, tangent: Tangent) -> Expr:
    """The chain rule."""
    names = sorted(expr.free_symbols & tangent.keys(), key=str)
    return Add(*(_partial(expr, name) * tangent[name] for name in names))


def _jumps(model: Model, tangents: dict[Symbol, Tangent]) -> tuple[tuple[Pulse, ...], tuple[Trigger, ...]]:
    pulses, triggers = [], []
    for pulse in model.pulses:
        delays = {name: _along(pulse.first, tangent) for name, tangent in tangents.items()}
        if pulse.period is not None:
            count = (TIME - pulse.first) / pulse.period
            delays = {name: delays[name] + count * _along(pulse.period, tangents[name]) for name in delays}
        pulses.append(replace(pulse, assignments=_carried(model, pulse.assignments, tangents, delays)))
    for trigger in model.triggers:
        if trigger.is_queued or trigger.fires_at_start:
            raise NotDifferentiable("A trigger with options may act at a time that its own condition does not set.")
        delays = _delays(model, trigger.condition, model.vector_field, tangents)
        triggers.append(replace(trigger, assignments=_carried(model, trigger.assignments, tangents, delays)))
    for condition in _moving_switches(model, tangents):
        switches = list(_switch(model, condition, tangents))
        pulses += [switch for switch in switches if isinstance(switch, Pulse)]
        triggers += [switch for switch in switches if isinstance(switch, Trigger)]
    return tuple(pulses), tuple(triggers)


def _carried(
    model: Model, assignments: Assignments, tangents: dict[Symbol, Tangent], delays: dict[Symbol, Expr]
) -> Assignments:
    """The assignments of a jump, with those that carry the sensitivities across it."""
    after, field = {state: model.expand(value) for state, value in assignments}, model.vector_field
    found = list(assignments)
    for name, tangent in tangents.items():
        for state in model.states:
            value = after.get(state, state)
            carried = _along(value, tangent)
            if delays[name] != 0:
                carried += (_along(value, {TIME: S.One, **field}) - field[state].xreplace(after)) * delays[name]
            if carried != tangent[state]:
                found.append((tangent[state], carried))
    return tuple(found)


def _delays(model: Model, condition: Relational, field: Field, tangents: dict[Symbol, Tangent]) -> dict[Symbol, Expr]:
    """How the time at which h = 0 moves with each name: -(h_x s + h_p)/(h_x f + h_t)."""
    if not isinstance(condition, Relational):
        raise NotDifferentiable("A trigger with a compound condition has no single derivative.")
    level = model.expand(condition.lhs - condition.rhs)
    speed = _along(level, {TIME: S.One, **field})
    return {name: -_along(level, tangent) / speed for name, tangent in tangents.items()}


def _moving_switches(model: Model, tangents: dict[Symbol, Tangent]) -> list[Relational]:
    """The conditions of the equations whose time of switching depends on a name. abs, min and max make no jump."""
    used = names_used(model, model.equations.values())
    formulas = [*model.equations.values(), *(d.expr for d in model.definitions if d.symbol in used)]
    conditions = {
        model.expand(relation)
        for formula in formulas
        for branches in formula.atoms(Piecewise)
        for relation in branches.atoms(Relational)
        if not isinstance(relation, Equality | Unequality)
    }
    moving = {*model.states, *tangents}
    timed = {*model.states, TIME}
    by_level: dict[frozenset[Expr], Relational] = {}
    for condition in sorted(conditions, key=str):
        if condition.free_symbols & moving and condition.free_symbols & timed:
            by_level.setdefault(frozenset((condition.lhs - condition.rhs, condition.rhs - condition.lhs)), condition)
    return list(by_level.values())


def _side(model: Model, level: Expr, sign: int) -> Field:
    """The vector field where `level` has that sign."""
    known = {}
    for relation in set().union(*(rate.atoms(Relational) for rate in model.vector_field.values())):
        for factor in (1, -1):
            if relation.lhs - relation.rhs == factor * level:
                known[relation] = relation.func(factor * sign, 0)
    return {state: rate.xreplace(known) for state, rate in model.vector_field.items()}


def _switch(model: Model, condition: Relational, tangents: dict[Symbol, Tangent]) -> Iterator[Pulse | Trigger]:
    level = condition.lhs - condition.rhs

    def crossing(sign: int) -> Assignments:
        before, after = _side(model, level, -sign), _side(model, level, sign)
        delays = _delays(model, condition, before, tangents)
        return tuple(
            (tangent[state], tangent[state] + (before[state] - after[state]) * delays[name])
            for name, tangent in tangents.items()
            for state in model.states
            if delays[name] != 0 and before[state] != after[state]
        )

    slope = _partial(level, TIME)
    if level.free_symbols.isdisjoint(model.states) and slope.is_number and slope != 0:
        yield Pulse(-level.xreplace({TIME: S.Zero}) / slope, None, crossing(1 if slope > 0 else -1))
    else:
        yield Trigger(level > 0, crossing(1))
        yield Trigger(level < 0, crossing(-1))
