"""Levels that are invariant without being conserved, as s + i + r = 1 is in a model written in proportions.

Off such a level the equations mean nothing, and it may repel. So the model is analysed and integrated on it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

from sympy import Add, Expr, S, Symbol, exp

from kermack.algebra import limits
from kermack.algebra.matrices import derivative
from kermack.algebra.rational import is_zero
from kermack.algebra.work import attempt
from kermack.model.message import Caution, Message
from kermack.model.model import Model
from kermack.theory.context import domain_of, is_large, per_model
from kermack.theory.structure.flows import connected
from kermack.theory.structure.terms import by_kernel, complements

_WIDTH = S(10) ** -9  # a state this close to a level, as a share of it, is on it
_NEAR = 0.051


@dataclass(frozen=True)
class Level:
    """The sum of `members` has the rate `drift`, which vanishes where the sum equals `value`."""

    members: tuple[Symbol, ...]
    value: Expr
    drift: Expr
    start: Expr  # the sum of the initial values, or `value` if none is given
    miss: float  # the gap between the two, as a share of `value`

    @property
    def is_meant(self) -> bool:
        """Whether the start is on the level, or as near as s(0) = 1 with i(0) = 0.01 is."""
        return self.miss <= _NEAR

    @property
    def notice(self) -> Message | None:
        if self.miss < _WIDTH / 1000:
            return None
        key = "structure.near_level" if self.is_meant else "structure.off_level"
        start = float(self.start) if self.start.is_number else self.start
        return Caution(key, total=Add(*self.members), level=self.value, start=start)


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
                start = start if is_given else value
                if not _is_a_wall(model, total - value):
                    yield Level(members, value, drift, start, abs(domain_of(model).value(start / value) - 1))
                break


def _on(total: Expr, value: Expr) -> dict[Expr, Expr]:
    x = next(x for x in total.args if x.is_Symbol)
    return {x: value - (total - x)}


def _is_invariant(model: Model, total: Expr, value: Expr, drift: Expr) -> bool:
    jumps = (model.expand(total.xreplace(dict(pulse.assignments))) - total for pulse in model.pulses)
    changes = [change.xreplace(_on(total, value)) for change in (drift, *jumps)]
    try:
        return not any(c.has(S.NaN, S.ComplexInfinity) for c in changes) and all(map(is_zero, changes))
    except ZeroDivisionError:
        return False


def _is_a_wall(model: Model, gap: Expr) -> bool:
    """As I + R = 1 is, where the susceptible are 1 - I - R: the model lives on one side of it."""
    x = next(x for x in model.states if gap.has(x))
    return any(wall.has(x) and is_zero(wall - derivative(wall, x) * gap) for wall in complements(model))


def _attracts(model: Model, total: Expr, value: Expr, drift: Expr) -> bool:
    """Whether the total has an equation of its own that says where it goes, as N' = mu (1 - N) does.

    So does any that is not linear: the level may be an Allee threshold, from which the total leaves for another.
    """
    slope = derivative(drift, x := next(x for x in total.args if x.is_Symbol))
    on_level = slope.xreplace(_on(total, value))
    is_own = all(is_zero(derivative(on_level, y)) for y in on_level.free_symbols.intersection(model.states))
    return is_own and not (domain_of(model).value(on_level) > 0 and is_zero(derivative(slope, x)))


@per_model
def redundant_totals(model: Model) -> dict[Symbol, tuple[Symbol, ...]]:
    """The variables, such as N, that start as the sum of a group and stay it, with the members of that group."""

    def found() -> Iterator[tuple[Symbol, tuple[Symbol, ...]]]:
        for (x,), members in product(
            (g for g in connected(model) if len(g) == 1), (g for g in connected(model) if g[1:])
        ):
            gap = x - Add(*members)
            if model.initial[x] != 0 and model.evaluate(gap.xreplace(model.initial)) == 0:
                drift = gap.xreplace(model.vector_field)
                if _is_invariant(model, gap, S.Zero, drift) and not _attracts(model, gap, S.Zero, drift):
                    yield x, members

    return {} if is_large(model) or model.triggers else attempt(limits.INVARIANT_LEVELS, lambda: dict(found())) or {}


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
