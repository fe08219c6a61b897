"""Formulas in floating point, on numbers or NumPy arrays.

The engine compiles formulas too. That takes a twentieth of a second, and pays only for millions of evaluations.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy import Expr, S, Symbol

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]

_LONG_SUM = 12
RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_NUMPY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "Pow": np.power},
    # These choose by real parts, so that a complex step differentiates them.
    "Abs": lambda x: np.where(_compared(operator.lt, x, 0), -x, x),
    "Min": lambda *xs: reduce(lambda a, b: np.where(_compared(operator.le, a, b), a, b), xs),
    "Max": lambda *xs: reduce(lambda a, b: np.where(_compared(operator.ge, a, b), a, b), xs),
    "floor": lambda x: np.floor(np.real(x)),
    "ceiling": lambda x: np.ceil(np.real(x)),
    "Mod": lambda a, b: a - b * np.floor(np.real(a / b)),
    "Add": lambda *xs: reduce(operator.add, xs),
    "Mul": lambda *xs: reduce(operator.mul, xs),
    "And": lambda *xs: reduce(np.logical_and, xs),
    "Or": lambda *xs: reduce(np.logical_or, xs),
    "Not": np.logical_not,
    "ITE": np.where,
    "ExprCondPair": lambda *pair: pair,
    "Piecewise": lambda *pairs: reduce(
        lambda rest, pair: np.where(pair[1], pair[0], rest), pairs[::-1], np.array(np.nan)
    ),
}


class Tape:
    """Steps in an order in which each needs only earlier ones. `bodies` are what defined symbols stand for.

    >>> from sympy.abc import x, y
    >>> tape = Tape({y: x + 1})
    >>> place = tape.place(x * y**2)
    >>> float(tape({x: 2.0})[place])
    18.0
    """

    def __init__(self, bodies: Mapping[Symbol, Expr]) -> None:
        self._places: dict[Expr, int] = {}
        self._steps: list[tuple[Symbol | Callable[..., Any], tuple[int, ...]]] = []
        self._stacks: dict[tuple[int, ...], int] = {}
        self._bodies = bodies

    def place(self, expr: Expr) -> int:
        """Where the value of `expr` is in the list that a call returns."""
        if expr not in self._places:
            self._places[expr] = self._recorded(expr)
        return self._places[expr]

    def __call__(self, point: Mapping[Symbol, Any]) -> list[Any]:
        values: list[Any] = []
        with np.errstate(all="ignore"):
            for step, arguments in self._steps:
                values.append(point[step] if isinstance(step, Symbol) else step(*[values[k] for k in arguments]))
        return values

    def _recorded(self, expr: Expr) -> int:
        if expr.is_Symbol:
            return self.place(self._bodies[expr]) if expr in self._bodies else self._add(expr, ())
        if expr.is_Add and len(expr.args) >= _LONG_SUM:
            return self._weighted_sum(expr)
        return self._add(_operation(expr), tuple(map(self.place, expr.args)))

    def _weighted_sum(self, expr: Expr) -> int:
        """The rows of a matrix times a vector differ in their weights alone, so they share one stack of terms."""
        terms = sorted((self.place(rest), float(weight)) for weight, rest in (t.as_coeff_Mul() for t in expr.args))
        parts, weights = tuple(part for part, _ in terms), np.array([weight for _, weight in terms])
        if parts not in self._stacks:
            self._stacks[parts] = self._add(lambda *values: np.stack(np.broadcast_arrays(*values), axis=-1), parts)
        return self._add(lambda stack: stack @ weights, (self._stacks[parts],))

    def _add(self, step: Symbol | Callable[..., Any], arguments: tuple[int, ...]) -> int:
        self._steps.append((step, arguments))
        return len(self._steps) - 1


def numpy_function(expr: Expr) -> Callable[[Mapping[Symbol, Any]], Any]:
    """`expr` as a function of a mapping from symbols to numbers or arrays. It is NaN where it has no value."""
    tape = Tape({})
    place = tape.place(expr)
    return lambda point: tape(point)[place]


def numpy_values(exprs: Iterable[Expr], bodies: Mapping[Symbol, Expr], point: Mapping[Symbol, Any]) -> np.ndarray:
    """A row for each formula, at a point whose numbers may be arrays. `bodies` are what defined symbols stand for."""
    tape = Tape(bodies)
    places = list(map(tape.place, exprs))
    values = tape(point)
    return np.array(np.broadcast_arrays(*(values[k] for k in places)))


def float_value(expr: Expr, point: Mapping[Symbol, float]) -> float:
    return float(numpy_function(expr)(point))


def _operation(expr: Expr) -> Callable[..., Any]:
    """What gives the value of `expr` from the values of its arguments."""
    if not expr.args:
        constant = bool(expr) if expr in (S.true, S.false) else np.float64(expr if expr.is_extended_real else "nan")
        return lambda: constant
    if expr.is_Pow and expr.exp is S.NegativeOne:
        return lambda base, _: np.divide(1.0, base)
    if expr.is_Pow and not expr.exp.is_Integer:
        return _power
    if getattr(expr, "is_Relational", False):
        return partial(_compared, RELATIONS[expr.rel_op])
    return _NUMPY.get(type(expr).__name__, lambda *_: np.nan)


def _power(base: Any, exponent: Any) -> Any:
    """At 0, x^p has no slope or an infinite one however near p is to 1, where a complex step would find one between."""
    if np.iscomplexobj(base):
        excess = np.real(exponent) - 1
        is_step = (np.real(base) == 0) & (abs(excess) < 0.5)
        exponent = np.where(is_step, 1 + np.sign(excess) / 2, exponent)
    return np.power(base, exponent)


def _compared(relation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """A complex step breaks a tie at zero, so that max(0, I) has the slope of the side on which states lie.

    Other ties stay on one branch, so that the columns of a Jacobian at a corner belong together.
    """
    a, b = np.real(left), np.real(right)
    if not (np.iscomplexobj(left) or np.iscomplexobj(right)):
        return relation(a, b)
    step = np.imag(left) - np.imag(right)
    is_tie = abs(a) + abs(b) < 1e-50 * abs(step)  # zero but for the step's square
    return np.where(is_tie, relation(step, 0), relation(a, b))
