"""Balls that carry their gradients, so that a Jacobian is enclosed without differentiating any formula."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from flint import arb, arb_mat
from sympy import Expr, Symbol

from kermack.algebra.balls import Evaluator, Inconclusive


@dataclass(frozen=True, slots=True)
class Graded:
    """A value and its gradient as a row. A constant has none."""

    value: arb
    gradient: arb_mat | None = None

    def __add__(self, other: Graded) -> Graded:
        return Graded(self.value + other.value, _sum(self.gradient, other.gradient))

    def __sub__(self, other: Graded) -> Graded:
        return self + other * Graded(arb(-1))

    def __mul__(self, other: Graded) -> Graded:
        return Graded(self.value * other.value, _sum(self._times(other.value), other._times(self.value)))

    def __truediv__(self, other: Graded) -> Graded:
        inverse = 1 / other.value
        return self * Graded(inverse, other._times(-inverse * inverse))

    def _times(self, factor: arb) -> arb_mat | None:
        return None if self.gradient is None else self.gradient * factor


def _sum(a: arb_mat | None, b: arb_mat | None) -> arb_mat | None:
    return b if a is None else a if b is None else a + b


class _Named(Evaluator):
    """Evaluates a name by its meaning, once. It takes no side of a conditional, as that may be a kink."""

    def __init__(self, point: Mapping[Symbol, Graded], meanings: Mapping[Symbol, Expr]) -> None:
        super().__init__(point, lambda number: Graded(arb(number)), _no_sign)
        self.meanings = meanings

    def transcendental(self, expr: Expr) -> Graded:
        return self(self.meanings[expr]) if expr in self.meanings else super().transcendental(expr)


def _no_sign(_: Graded) -> int:
    raise Inconclusive


def enclosed_jacobian(rates: Sequence[Expr], point: Mapping[Symbol, arb], meanings: Mapping[Symbol, Expr]) -> arb_mat:
    """The derivatives of rational `rates` by the symbols of `point`. Use it inside `precision`.

    `meanings` has the other symbols. Raises Inconclusive if a rate is not rational, or has a pole there.

    >>> x, y = Symbol("x"), Symbol("y")
    >>> (9 * enclosed_jacobian([x / y], {x: arb(2)}, {y: 1 + x})[0, 0]).contains(1)
    True
    """
    size = len(point)
    units = (arb_mat(1, size, [int(j == k) for j in range(size)]) for k in range(size))
    evaluate = _Named({x: Graded(ball, unit) for (x, ball), unit in zip(point.items(), units, strict=True)}, meanings)
    rows = (evaluate(rate).gradient for rate in rates)
    entries = [entry for row in rows for entry in ([arb(0)] * size if row is None else row.entries())]
    if not all(entry.is_finite() for entry in entries):
        raise Inconclusive
    return arb_mat(len(rates), size, entries)
