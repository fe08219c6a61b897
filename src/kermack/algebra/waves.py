"""Sums of exponentials times sinusoids. They are closed under products, and their integrals are explicit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

from sympy import Add, Expr, S, Symbol, cos, exp, pi, sin

from kermack.algebra.matrices import derivative
from kermack.algebra.rational import is_zero
from kermack.algebra.work import spend


class NoClosedForm(Exception):
    """The formula is not of a kind that can be solved or integrated here."""


@dataclass(frozen=True)
class Wave:
    """amplitude * exp(exponent) * sinusoid. The exponent and the sinusoid's argument are linear in `t`."""

    t: Symbol
    amplitude: Expr
    exponent: Expr = S.Zero
    sinusoid: Expr = S.One

    @property
    def shape(self) -> Expr:
        return exp(self.exponent) * self.sinusoid

    @property
    def rate(self) -> Expr:
        return derivative(self.exponent, self.t)

    @property
    def frequency(self) -> Expr:
        return derivative(self.sinusoid.args[0], self.t) if self.sinusoid != 1 else S.Zero

    def integral(self, begin: Expr, end: Expr) -> Expr:
        if self.rate == 0 and self.frequency == 0:
            return self.amplitude * (end - begin)
        slope = derivative(self.sinusoid, self.t)
        primitive = exp(self.exponent) * (self.rate * self.sinusoid - slope) / (self.rate**2 + self.frequency**2)
        return self.amplitude * (value_at(primitive, self.t, end) - value_at(primitive, self.t, begin))


def value_at(expr: Expr, t: Symbol, time: Expr) -> Expr:
    """`expr` at that time, with the arguments of sinusoids multiplied out so that whole turns drop."""
    turned = {
        wave: wave.func(wave.args[0].xreplace({t: time}).expand()) for wave in expr.atoms(sin, cos) if wave.has(t)
    }
    return expr.xreplace({**turned, t: time})


def waves(expr: Expr, t: Symbol) -> list[Wave]:
    """`expr` as a sum of waves of different shapes.

    >>> t = Symbol("t")
    >>> sum(wave.integral(0, pi) for wave in waves(2 * sin(t) ** 2, t))
    pi
    """
    spend(100)
    if not expr.has(t):
        return [Wave(t, expr)] if expr != 0 else []
    if expr.is_Add:
        return _collected(wave for term in expr.args for wave in waves(term, t))
    if expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= 8):
        factors = expr.args if expr.is_Mul else [expr.base] * int(expr.exp)
        return reduce(_times, (waves(factor, t) for factor in factors))
    if isinstance(expr, exp | sin | cos) and not derivative(expr.args[0], t).has(t):
        return [Wave(t, S.One, expr.args[0]) if isinstance(expr, exp) else Wave(t, S.One, S.Zero, expr)]
    if not (expr.is_Pow or isinstance(expr, exp)):
        raise NoClosedForm
    return waves(expr.func(*(_constant(arg, t) for arg in expr.args)), t)


def _constant(expr: Expr, t: Symbol) -> Expr:
    """The value of a sum whose waves cancel, as those of a total do."""
    parts = [wave for wave in waves(expr, t) if not is_zero(wave.amplitude)]
    if any(wave.shape != 1 for wave in parts):
        raise NoClosedForm
    return Add(*(wave.amplitude for wave in parts))


def _collected(parts: Iterable[Wave]) -> list[Wave]:
    found: dict[tuple[Symbol, Expr, Expr], Expr] = {}
    for wave in parts:
        key = wave.t, wave.exponent, wave.sinusoid
        found[key] = found.get(key, S.Zero) + wave.amplitude
    return [Wave(t, amplitude, exponent, sinusoid) for (t, exponent, sinusoid), amplitude in found.items()]


def _times(left: list[Wave], right: list[Wave]) -> list[Wave]:
    return _collected(wave for a in left for b in right for wave in _product(a, b))


def _product(a: Wave, b: Wave) -> Iterator[Wave]:
    spend(300)
    t, amplitude, exponent, sinusoids = a.t, a.amplitude * b.amplitude, a.exponent + b.exponent, a.sinusoid * b.sinusoid
    if is_zero(derivative(exponent, t)):
        amplitude, exponent = amplitude * exp(exponent.xreplace({t: S.Zero})), S.Zero
    if S.One in (a.sinusoid, b.sinusoid):
        yield Wave(t, amplitude, exponent, sinusoids)
        return
    x, y = (wave.args[0] - (pi / 2 if isinstance(wave, sin) else 0) for wave in (a.sinusoid, b.sinusoid))
    for angle in (x + y, x - y):
        for half in waves(cos(angle.expand()) / 2, t):
            yield Wave(t, amplitude * half.amplitude, exponent, half.sinusoid)
