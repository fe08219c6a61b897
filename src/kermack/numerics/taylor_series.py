"""Derivatives of second and third order along a direction, from arithmetic on truncated power series."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from flint import acb, acb_series, arb
from numpy.typing import NDArray
from sympy import Expr, Symbol

from kermack.algebra.balls import Evaluator, Inconclusive, precision
from kermack.model.arithmetic import as_branches

ORDER = 3


def _series(*coefficients: Any) -> acb_series:
    return acb_series([acb(c) for c in coefficients], prec=ORDER + 1)


def _sign_ahead(x: acb_series) -> int:
    """The sign for small s > 0, so that max(0, I) at I = 0 is expanded on the side to which the direction leads."""
    return int(np.sign(next(filter(None, (float(x[k].real) for k in range(ORDER + 1))), 0)))


class _SeriesEvaluator(Evaluator):
    def __init__(self, point: Mapping[Symbol, acb_series], shared: Mapping[Symbol, Expr]) -> None:
        super().__init__(point, lambda q: _series(arb(q)), _sign_ahead)
        self.shared = shared

    def transcendental(self, expr: Expr) -> acb_series:
        if expr.is_Symbol:
            return self(self.shared[expr])
        if expr.is_number:
            return _series(float(expr))
        name = type(expr).__name__
        if name in ("Abs", "Min", "Max"):
            return self(as_branches(expr))
        x = self(expr.args[0])
        if expr.is_Pow:
            return (x.log() * self(expr.exp)).exp()
        if name in ("exp", "log", "sin", "cos", "tan", "atan"):
            return getattr(x, name)()
        if name in ("sinh", "cosh", "tanh"):
            odd, even = (x.exp() - (-x).exp()) / 2, (x.exp() + (-x).exp()) / 2
            return odd if name == "sinh" else even if name == "cosh" else odd / even
        raise Inconclusive


def taylor_coefficients(
    exprs: Sequence[Expr],
    point: Mapping[Symbol, float],
    direction: Mapping[Symbol, complex],
    shared: Mapping[Symbol, Expr],
) -> NDArray[np.complex128]:
    """[k, i] is the coefficient of s^k in exprs[i] at point + s direction, or NaN where that is not smooth.

    >>> x = Symbol("x")
    >>> taylor_coefficients([1 / (1 - x)], {x: 0.0}, {x: 2.0}, {}).real.ravel().tolist()
    [1.0, 2.0, 4.0, 8.0]
    """
    result = np.full((ORDER + 1, len(exprs)), np.nan, complex)
    with precision(96):
        line = {x: _series(float(value), complex(direction.get(x, 0))) for x, value in point.items()}
        evaluate = _SeriesEvaluator(line, shared)
        for i, expr in enumerate(exprs):
            try:
                series = evaluate(expr)
            except (ArithmeticError, ValueError):
                continue
            result[:, i] = [complex(series[k]) for k in range(ORDER + 1)]
    return result
