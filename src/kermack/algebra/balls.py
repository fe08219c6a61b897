"""Expressions evaluated on balls (rigorous intervals), or in an exact field."""

from __future__ import annotations

import operator
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from typing import Any

import flint
from flint import arb, fmpq
from sympy import And, Expr, Not, Or, Piecewise, S, Symbol
from sympy.logic.boolalg import ITE

from kermack.algebra.rational import to_fmpq
from kermack.algebra.work import spend
from kermack.model.evaluation import RELATIONS

_precision_lock = threading.RLock()


class Inconclusive(ArithmeticError):
    """The arithmetic in use cannot settle a sign, or does not have a function."""


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """FLINT keeps one working precision for all threads, hence the lock."""
    with _precision_lock, flint.ctx.workprec(bits):
        yield


def midpoint(x: arb) -> fmpq:
    """Exactly. It raises ValueError unless that is finite."""
    mantissa, exponent = x.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def ball_sign(x: arb) -> int:
    if x.is_zero():
        return 0
    if x > 0 or x < 0:
        return 1 if x > 0 else -1
    raise Inconclusive


class Evaluator:
    """Evaluates rational expressions in any ordered field, given its `number` (from fmpq) and `sign`."""

    def __init__(self, point: Mapping[Symbol, Any], number: Callable[[Any], Any], sign: Callable[[Any], int]) -> None:
        self.known: dict[Expr, Any] = dict(point)
        self.number, self.sign = number, sign

    def __call__(self, expr: Expr) -> Any:
        if expr not in self.known:
            spend(6)
            self.known[expr] = self._compute(expr)
        return self.known[expr]

    def _compute(self, expr: Expr) -> Any:
        if expr.is_Rational or expr.is_Float:
            return self.number(to_fmpq(expr))
        if expr.is_Add or expr.is_Mul:
            return reduce(operator.add if expr.is_Add else operator.mul, map(self, expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            # Repeated products, since a ball that holds zero has no power of its own.
            product = reduce(operator.mul, [self(expr.base)] * abs(int(expr.exp)))
            return product if expr.exp > 0 else self.number(1) / product
        if isinstance(expr, Piecewise):
            return self(next(value for value, condition in expr.args if self.holds(condition)))
        return self.transcendental(expr)

    def holds(self, condition: Expr) -> bool:
        if condition in (S.true, S.false):
            return bool(condition)
        if isinstance(condition, ITE):
            return self.holds(condition.args[1 if self.holds(condition.args[0]) else 2])
        if isinstance(condition, And | Or | Not):
            truths = map(self.holds, condition.args)
            return all(truths) if isinstance(condition, And) else any(truths) == isinstance(condition, Or)
        return bool(RELATIONS[condition.rel_op](self.sign(self(condition.lhs) - self(condition.rhs)), 0))

    def transcendental(self, expr: Expr) -> Any:
        raise Inconclusive


class BallEvaluator(Evaluator):
    """Encloses the value of an expression over a box of balls. Use it inside `precision`."""

    def __init__(self, point: Mapping[Symbol, arb]) -> None:
        super().__init__(point, arb, ball_sign)

    def transcendental(self, expr: Expr) -> arb:
        name, args = type(expr).__name__, [self(arg) for arg in expr.args]
        if expr in (S.Pi, S.Exp1):
            return arb.pi() if expr == S.Pi else arb.const_e()
        if expr.is_Pow:
            return arb(0) if args[0].is_zero() and args[1] > 0 else args[0] ** args[1]
        if name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "floor"):
            return getattr(args[0], name)()
        if name in ("Min", "Max"):
            return reduce(arb.min if name == "Min" else arb.max, args)
        if name == "Abs":
            return abs(args[0])
        raise Inconclusive


def constant_sign(expr: Expr) -> int | None:
    """The proved sign of an expression without symbols, or None if balls cannot settle it."""
    for bits in (128, 2048):
        try:
            with precision(bits):
                return ball_sign(BallEvaluator({})(expr))
        except Inconclusive:
            continue
    return None
