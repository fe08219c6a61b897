"""Conditional expressions, built so that nesting them stays cheap.

SymPy expands a Piecewise that stands inside the condition of another, which takes time exponential in the nesting.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from sympy import Abs, And, Expr, Function, Max, Min, Mul, Piecewise, S, Symbol

_MOST_MULTIPLIED_OUT = 3


class Choice(Function):
    """Choice(condition, a, b) is a where the condition holds, and b elsewhere. SymPy leaves it as it is."""

    nargs = 3
    is_commutative = True

    @classmethod
    def eval(cls, condition: Expr, then: Expr, otherwise: Expr) -> Expr | None:
        return then if condition is S.true else otherwise if condition is S.false else None

    def as_piecewise(self) -> Piecewise:
        condition, then, otherwise = self.args
        return Piecewise((then, condition), (otherwise, True), evaluate=False)

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        condition, then, otherwise = self.args
        return Choice(condition, then.diff(symbol), otherwise.diff(symbol))


def conditional(branches: Iterable[tuple[Expr, Expr]]) -> Expr:
    """The value of the first branch whose condition holds."""
    return Piecewise(*((value, _held(condition)) for value, condition in branches))


def _held(condition: Expr) -> Expr:
    """The condition with its inner conditionals as `Choice`s, if they are too many to let SymPy expand them."""
    if condition is True or sum(len(inner.args) - 1 for inner in condition.atoms(Piecewise)) <= _MOST_MULTIPLIED_OUT:
        return condition
    return _as_choices(condition)


def _as_choices(expr: Expr) -> Expr:
    if not expr.has(Piecewise):
        return expr
    if not isinstance(expr, Piecewise):
        return expr.func(*map(_as_choices, expr.args))
    result = _as_choices(expr.args[-1].expr)
    for value, condition in reversed(expr.args[:-1]):
        result = Choice(condition, _as_choices(value), result)
    return result


def written_out(expr: Expr, meanings: Mapping[Symbol, Expr]) -> Expr:
    """`expr` with each symbol of `meanings` replaced, and with abs, min and max rewritten as conditionals."""
    return Expander(meanings)(expr)


class Expander:
    """Does what `written_out` does, and caches each subexpression: the sums of a model with groups share most."""

    def __init__(self, meanings: Mapping[Symbol, Expr]) -> None:
        self.known: dict[Expr, Expr] = dict(meanings)

    def __call__(self, expr: Expr) -> Expr:
        if not expr.args:
            return self.known.get(expr, expr)
        if (found := self.known.get(expr)) is None:
            found = self.known[expr] = self._rebuilt(expr)
        return found

    def _rebuilt(self, expr: Expr) -> Expr:
        if expr.is_Mul and expr.args[0].is_Rational and len(expr.args) > 2:
            coefficient, rest = expr.as_two_terms()
            return expr if (new := self(rest)) == rest else scaled(coefficient, new)
        if isinstance(expr, Piecewise):
            return conditional((self(value), self(condition)) for value, condition in expr.args)
        args = [self(arg) for arg in expr.args]
        if isinstance(expr, Abs | Min | Max):
            return _as_conditional(expr, args)
        return expr if tuple(args) == expr.args else expr.func(*args)


def scaled(number: Expr, value: Expr) -> Expr:
    """number*value, built as SymPy would build it but without sorting the factors again."""
    if number.p in (0, number.q) or not value.is_Mul or value.args[0].is_Number:
        return number * value
    return Mul._from_args((number, *value.args), is_commutative=True)


def _as_conditional(expr: Expr, args: list[Expr]) -> Expr:
    if isinstance(expr, Abs):
        return conditional([(args[0], args[0] >= 0), (-args[0], True)])
    sign = "__le__" if isinstance(expr, Min) else "__ge__"
    return conditional((best, And(*map(getattr(best, sign), args[k + 1 :]))) for k, best in enumerate(args))
