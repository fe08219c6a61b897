"""Krawczyk's test: a box that is proved to hold one zero of a system. Use it inside `precision`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from flint import arb, arb_mat
from sympy import Expr, Symbol, default_sort_key
from sympy.core.relational import Relational

from kermack.algebra.balls import BallEvaluator, Inconclusive, ball_sign
from kermack.algebra.matrices import jacobian
from kermack.algebra.perron import identity
from kermack.model.arithmetic import subexpressions


def switches(rates: Iterable[Expr]) -> list[Expr]:
    """lhs - rhs of each comparison in the rates, in a fixed order. A rate changes its branch where one is zero."""
    gaps = {test.lhs - test.rhs for test in subexpressions(rates) if isinstance(test, Relational)}
    return sorted(gaps, key=default_sort_key)


def slopes_over(rates: Mapping[Symbol, Expr], box: Mapping[Symbol, arb]) -> arb_mat:
    """The Jacobian throughout a box. Inconclusive if the box meets a pole or a switch."""
    at = BallEvaluator(box)
    entries = [at(entry) for entry in jacobian(rates.values(), list(rates))]
    is_finite = all(entry.is_finite() for entry in (*entries, *map(at, rates.values())))
    if not is_finite or not all(ball_sign(at(gap)) for gap in switches(rates.values())):
        raise Inconclusive
    return arb_mat(len(rates), len(rates), entries)


def enclosed_zero(
    rates: Mapping[Symbol, Expr], guess: Mapping[Symbol, arb], radius: float, constants: Mapping[Symbol, arb] = {}
) -> dict[Symbol, arb]:
    """If c - Y f(c) + (1 - Y J(X)) (X - c) lies inside the box X about c, then it holds the only zero of f in X."""
    size, centre = len(rates), {x: guess[x].mid() for x in rates}
    box = {x: centre[x] * arb(1, radius) for x in rates}
    y = slopes_over(rates, {**centre, **constants}).mid().inv().mid()
    residual = arb_mat(size, 1, list(map(BallEvaluator({**centre, **constants}), rates.values())))
    offset = arb_mat(size, 1, [box[x] - centre[x] for x in rates])
    step = (identity(size) - y * slopes_over(rates, {**box, **constants})) * offset - y * residual
    image = {x: centre[x] + change for x, change in zip(rates, step.entries(), strict=True)}
    if not all(box[x].contains_interior(image[x]) for x in rates):
        raise Inconclusive
    return image


def polished(rates: Mapping[Symbol, Expr], guess: Mapping[Symbol, arb], steps: int) -> dict[Symbol, arb]:
    """The guess after some steps of Newton's method at the working precision. It proves nothing."""
    point = {x: guess[x].mid() for x in rates}
    inverse = slopes_over(rates, point).mid().inv().mid()
    for _ in range(steps):
        changes = inverse * arb_mat(len(rates), 1, list(map(BallEvaluator(point), rates.values())))
        point = {x: (point[x] - change).mid() for x, change in zip(rates, changes.entries(), strict=True)}
    return point
