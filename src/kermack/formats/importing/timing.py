"""The moments at which a condition on time alone turns true."""

from __future__ import annotations

from collections.abc import Mapping

from sympy import Expr, S, Symbol
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from kermack.model.arithmetic import substitute
from kermack.model.parts import TIME


def crossing(relation: Relational) -> Expr | None:
    """The time -b/a at which the sides of a relation are equal, if they differ by a t + b. Otherwise None."""
    gap = relation.lhs - relation.rhs
    if not gap.is_polynomial(TIME):
        return None
    slope = gap.diff(TIME)
    return None if slope.has(TIME) or slope == 0 else -gap.xreplace({TIME: S.Zero}) / slope


def moments(condition: Boolean, values: Mapping[Symbol, Expr], at_start: bool) -> list[Expr] | None:
    """The times at which `condition` turns true, as formulas. None if they cannot be listed."""
    roots: dict[Expr, Expr] = {}
    for relation in sorted(condition.atoms(Relational), key=str):
        root = crossing(relation)
        if root is None:
            return None
        if not (value := substitute(root, values)).is_number:
            # Without values the order of several times is unknown, but a lone `t > tau` is clear.
            rising = relation is condition and (
                relation.rel_op == "==" or (relation.gts - relation.lts).diff(TIME) == 1
            )
            return [root] if rising else None
        if value >= 0:
            roots.setdefault(value, root)
    roots.setdefault(S.Zero, S.Zero)
    times = sorted(roots)

    def holds(time: Expr) -> bool:
        return substitute(condition, {**values, TIME: time}) == S.true

    found, before = [], not at_start
    for time, following in zip(times, [*times[1:], times[-1] + 1], strict=True):
        now, after = holds(time), holds((time + following) / 2)
        if (now and not before) or (after and not now):
            found.append(roots[time])
        before = after
    return found
