"""Levels that are invariant without being conserved, as s + i + r = 1 is in a model written in proportions.

Off such a level the equations mean nothing, and it may repel. So the model is analysed and integrated on it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from sympy import Add, Expr, S, Symbol, exp

from kermack.algebra import limits
from kermack.algebra.matrices import derivative
from kermack.algebra.rational import is_zero
from kermack.algebra.work import attempt
from kermack.model.model import Model
from kermack.theory.context import domain_of, is_large, per_model
from kermack.theory.structure.flows import connected
from kermack.theory.structure.terms import by_kernel

_WIDTH = S(10) ** -9  # a state this close to a level, as a share of it, is on it


@dataclass(frozen=True)
class Level:
    """The sum of `members` has the rate `drift`, which vanishes where the sum equals `value`."""

    members: tuple[Symbol, ...]
    value: Expr
    drift: Expr
    start: Expr  # the sum of the initial values, or `value` if none is given
    is_started_on: bool


@per_model
def invariant_levels(model: Model) -> tuple[Level, ...]:
    """Those that only the initial values can keep a solution on. One that attracts by itself is a bound instead."""
    if is_large(model) or model.triggers:
        return ()
    return attempt(limits.INVARIANT_LEVELS, lambda: tuple(_levels(model))) or ()


def _levels(model: Model) -> Iterator[Level]:
    for members in (members for members in connected(model) if len(members) > 1):
        total, terms = Add(*members), by_kernel(model, Add(*(model.equations[x] for x in members)))
        drift = model.expand(Add(*(c * kernel for kernel, c in terms.items())))
        if not drift.has(*members):
            continue
        start = Add(*(model.initial[x] for x in members))
        is_given = any(c.initial is not None for c in model.compartments if c.symbol in members)
        sizes = [p for p in model.values if drift.has(p) and model.values[p] == model.evaluate(start)]
        for value in dict.fromkeys([*sizes, start, S.One]):
            if value != 0 and _is_invariant(model, total, value, drift) and not _attracts(model, total, value, drift):
                is_on = not is_given or abs(domain_of(model).value(start / value) - 1) < _WIDTH / 1000
                yield Level(members, value, drift, start if is_given else value, bool(is_on))
                break


def _on(total: Expr, value: Expr) -> dict[Expr, Expr]:
    return {total.args[0]: value - (total - total.args[0])}


def _is_invariant(model: Model, total: Expr, value: Expr, drift: Expr) -> bool:
    jumps = (model.expand(total.xreplace(dict(pulse.assignments))) - total for pulse in model.pulses)
    changes = [change.xreplace(_on(total, value)) for change in (drift, *jumps)]
    try:
        return not any(c.has(S.NaN, S.ComplexInfinity) for c in changes) and all(map(is_zero, changes))
    except ZeroDivisionError:
        return False


def _attracts(model: Model, total: Expr, value: Expr, drift: Expr) -> bool:
    """Whether the total obeys an equation of its own, such as N' = mu (1 - N), in which the level does not repel."""
    slope = derivative(drift, total.args[0]).xreplace(_on(total, value))
    is_own = all(is_zero(derivative(slope, x)) for x in slope.free_symbols.intersection(model.states))
    return is_own and not domain_of(model).value(slope) > 0


@per_model
def held_on_levels(model: Model) -> Model:
    """An equal model on its invariant levels and away from them, in which rounding errors cannot grow across one.

    Within `_WIDTH` of a level, each member gives up its share of the total's drift.
    """
    corrections: dict[Symbol, Expr] = {}
    for level in invariant_levels(model):
        nearness = exp(-(((Add(*level.members) / level.value - 1) / _WIDTH) ** 2))
        corrections |= {x: -x * level.drift * nearness / level.value for x in level.members}
    if not corrections:
        return model
    parts = (replace(c, terms=(*c.terms, corrections.get(c.symbol, S.Zero))) for c in model.compartments)
    return replace(model, compartments=tuple(parts))
