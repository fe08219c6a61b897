"""Expressions as infix text in the user's order. The base class writes the model language."""

from __future__ import annotations

from decimal import Decimal
from enum import IntEnum
from typing import ClassVar

from sympy import And, Expr, Integer, Mul, Not, Or, Piecewise, Pow, Rational, S, Symbol
from sympy.logic.boolalg import ITE

from kermack.model.branches import Choice
from kermack.model.notation import Notation, is_negated


class Precedence(IntEnum):
    """How tightly the outermost operator of a printed expression binds, which decides where brackets are needed."""

    LOGIC = 0
    RELATION = 1
    SUM = 2
    PRODUCT = 3
    POWER = 4
    ATOM = 5


Printed = tuple[str, Precedence]  # an expression's text, and the precedence of its outermost operator


class InfixPrinter:
    """Called on an expression, it prints it in the model language.

    Subclasses for other languages override the class attributes, and the methods from `symbol` on.

    >>> beta, x = Symbol("beta"), Symbol("x")
    >>> InfixPrinter()(beta * (1 - x) / 2)
    'beta*(1 - x)/2'
    """

    FUNCTIONS: ClassVar[dict[str, str]] = {"Abs": "abs", "Min": "min", "Max": "max", "Mod": "mod", "ceiling": "ceil"}
    CONSTANTS: ClassVar[dict[Expr, str]] = {
        S.Pi: "pi",
        S.Exp1: "exp(1)",
        S.Infinity: "inf",
        S.NegativeInfinity: "-inf",
        S.true: "(0 < 1)",
        S.false: "(1 < 0)",
    }
    POWER = "^"
    CONDITIONAL = "if({test}, {then}, {otherwise})"
    BRACKETS_CONDITIONALS = False

    def __init__(self, notation: Notation | None = None) -> None:
        self.notation = notation or Notation()

    def __call__(self, expr: Expr) -> str:
        return self.text(expr)[0]

    def within(self, expr: Expr, precedence: Precedence) -> str:
        """`expr`, in brackets if it holds together less tightly than `precedence`."""
        text, own = self.text(expr)
        return text if own >= precedence else self.bracket(text)

    def text(self, expr: Expr) -> Printed:
        if expr.is_Symbol:
            return self.symbol(expr), Precedence.ATOM
        if expr in self.CONSTANTS:
            return self.CONSTANTS[expr], Precedence.ATOM
        if not isinstance(expr, Expr):
            return self._condition(expr)
        if expr.is_Add:
            return self.signed_sum(self.notation.summands(expr)), Precedence.SUM
        if is_negated(expr):
            return self.signed_sum([expr]), Precedence.SUM
        if expr.is_Number and (digits := decimal_digits(expr)) is not None:
            return self.number(digits)
        if expr.is_Mul or expr.is_Number or (expr.is_Pow and is_negated(expr.exp)):
            return self._quotient(self.notation.factors(expr))
        if expr.is_Pow:
            return self.root(expr.base) if expr.exp == S.Half else self.power(expr.base, expr.exp)
        if isinstance(expr, Piecewise | Choice):
            return self.conditional(expr if isinstance(expr, Piecewise) else expr.as_piecewise())
        return self.function(type(expr).__name__, expr.args)

    def signed_sum(self, terms: list[Expr] | tuple[Expr, ...]) -> str:
        """The terms in the given order, as an equation was typed."""
        parts = []
        for term in terms:
            negative = is_negated(term)
            parts.append((negative, self.within(_without_sign(term) if negative else term, Precedence.PRODUCT)))
        return self.sum(parts) if parts else self(S.Zero)

    def _quotient(self, factors: list[Expr]) -> Printed:
        above, below = [], []
        for factor in factors:
            if factor.is_Rational and (len(factors) == 1 or factor.q <= 4 or decimal_digits(factor) is None):
                above += [Integer(factor.p)] * (factor.p != 1)
                below += [Integer(factor.q)] * (factor.q != 1)
            elif factor.is_Pow and is_negated(factor.exp):
                below.append(factor.base if factor.exp == -1 else Pow(factor.base, -factor.exp, evaluate=False))
            else:
                above.append(factor)
        return self.fraction(above or [S.One], below) if below else self.factors(above)

    def factors(self, factors: list[Expr]) -> Printed:
        """The product of one factor or more."""
        return self.text(factors[0]) if len(factors) == 1 else self.product(factors)

    def _condition(self, expr: Expr) -> Printed:
        if isinstance(expr, ITE):
            return self.text(expr.to_nnf(simplify=False))
        if isinstance(expr, And | Or | Not):
            return self.logic(type(expr).__name__.lower(), [self.within(arg, Precedence.RELATION) for arg in expr.args])
        return self.relation(self.within(expr.lhs, Precedence.SUM), expr.rel_op, self.within(expr.rhs, Precedence.SUM))

    def symbol(self, symbol: Symbol) -> str:
        return str(symbol.name)

    def number(self, digits: str) -> Printed:
        """A non-negative decimal such as `0.25` or `1e-9`."""
        return digits, Precedence.ATOM

    def bracket(self, text: str) -> str:
        return f"({text})"

    def sum(self, parts: list[tuple[bool, str]]) -> str:
        """Terms, each with whether it is subtracted."""
        text = "".join(f" {'-' if negative else '+'} {part}" for negative, part in parts)
        return f"-{text[3:]}" if parts[0][0] else text[3:]

    def product(self, factors: list[Expr]) -> Printed:
        return "*".join(self.within(factor, Precedence.POWER) for factor in factors), Precedence.PRODUCT

    def fraction(self, above: list[Expr], below: list[Expr]) -> Printed:
        (top, top_precedence), (bottom, bottom_precedence) = self.factors(above), self.factors(below)
        top = top if top_precedence >= Precedence.PRODUCT else self.bracket(top)
        return f"{top}/{bottom if bottom_precedence > Precedence.PRODUCT else self.bracket(bottom)}", Precedence.PRODUCT

    def power(self, base: Expr, exponent: Expr) -> Printed:
        return self.POWER.join(self.within(part, Precedence.ATOM) for part in (base, exponent)), Precedence.POWER

    def root(self, radicand: Expr) -> Printed:
        return self.function("sqrt", (radicand,))

    def function(self, name: str, args: tuple[Expr, ...]) -> Printed:
        """A call of the function that SymPy names `name`."""
        return f"{self.FUNCTIONS.get(name, name)}({', '.join(map(self, args))})", Precedence.ATOM

    def conditional(self, expr: Piecewise) -> Printed:
        text = self(expr.args[-1].expr)
        for value, condition in reversed(expr.args[:-1]):
            text = self.CONDITIONAL.format(test=self(condition), then=self(value), otherwise=text)
        return self.bracket(text) if self.BRACKETS_CONDITIONALS else text, Precedence.ATOM

    def relation(self, left: str, operator: str, right: str) -> Printed:
        return f"{left} {operator} {right}", Precedence.RELATION

    def logic(self, word: str, operands: list[str]) -> Printed:
        """`word` is "and", "or" or "not"."""
        return f"not ({operands[0]})" if word == "not" else f" {word} ".join(operands), Precedence.LOGIC


def _without_sign(term: Expr) -> Expr:
    coefficient, rest = term.as_coeff_Mul()
    if coefficient == -1 or rest == 1:
        return rest if coefficient == -1 else -coefficient
    return Mul(-coefficient, *Mul.make_args(rest), evaluate=False)


def decimal_digits(number: Expr) -> str | None:
    """A non-negative number as a decimal, if one gives it exactly."""
    if number.is_Float:
        return repr(float(number)).removesuffix(".0").replace("e-0", "e-").replace("e+", "e")
    places = next((k for k in range(number.q.bit_length() + 1) if 10**k % number.q == 0), None)
    if places is None:
        return None
    scaled = Rational(number) * 10**places
    digits = Decimal((0, Decimal(int(scaled)).as_tuple().digits, -places))
    return f"{digits:e}" if 0 < digits < Decimal("1e-6") else f"{digits:f}"
