"""Whether a formula in T and exponentials of T rises or falls for all T > 0, and its limits at both ends.

A polynomial in T and the exponentials has the sign of its derivative if it starts at 0, or with that sign. So the
derivative's numerator is differentiated, less the factors whose signs are known, until a sign is evident (Rolle).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

from sympy import Dummy, Expr, Mul, S, Symbol, exp, log, oo

from kermack.algebra.domain import Domain
from kermack.algebra.polynomials import Poly, coefficients, factorization
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.tidy import tidy, tidy_ratio
from kermack.model.parts import POSITIVE, Range

_MOST_DERIVATIVES = 8


@dataclass(frozen=True)
class SignStep:
    """The derivative of the function before is `factor` * `rest`, with a positive factor. `start` is rest at T = 0."""

    factor: Expr
    rest: Expr
    start: Expr


@dataclass(frozen=True)
class Monotone:
    """The rest of every step has the sign `direction`, and that of the last one is evident."""

    direction: int
    steps: tuple[SignStep, ...]
    at_zero: Expr | None
    at_infinity: Expr | None


def monotone(expr: Expr, variable: Symbol, domain: Domain, values: Mapping[Symbol, Expr]) -> Monotone | None:
    """A proof for all values inside the domain's ranges, with the symbols of `values` held at those. None if none.

    >>> x = Symbol("x")
    >>> found = monotone((1 - exp(-x)) / x, x, Domain(), {})
    >>> found.direction, found.at_zero, found.at_infinity
    (-1, 1, 0)
    """
    calculus = _Calculus(expr, variable, domain, values)
    if calculus.function is None or calculus.sign(calculus.function.bottom) is None:
        return None
    current, steps = calculus.function, []
    starts: list[int | None] = []
    for _ in range(_MOST_DERIVATIVES):
        if not (slope := calculus.derivative(current)) or (rest := calculus.open_part(slope)) is None:
            return None
        current, start = rest, calculus.at_start(rest)
        steps.append(SignStep(*map(calculus.written, (slope / current, current, start))))
        if direction := calculus.ratio_sign(current):
            if any(sign not in (0, direction) for sign in starts):
                return None
            return Monotone(direction, tuple(steps), calculus.limit_at_zero(), calculus.limit_at_infinity())
        starts.append(calculus.ratio_sign(start))
    return None


class _Calculus:
    """Rational functions of T, the first generator, and of growing exponentials exp(rate T), the next ones."""

    def __init__(self, expr: Expr, variable: Symbol, domain: Domain, values: Mapping[Symbol, Expr]) -> None:
        domain = domain.with_ranges({variable: POSITIVE})  # the proof starts at 0, whatever range was declared
        self.variable, self.values, self.domain = variable, values, domain
        self.bodies: dict[Symbol, Expr] = {}
        self.rates: dict[Symbol, Expr] = {}
        plain = expr.xreplace(self._named_exponentials(expr) | self._named_logarithms(expr))
        self.domain = domain.with_ranges(dict.fromkeys(self.rates, Range(S.One, oo)))
        self.domain = self.domain.with_values({name: S(domain.value(body)) for name, body in self.bodies.items()})
        self.ring = Ring([plain, *self.rates.values()], first=[variable, *self.rates])
        is_rational = not any(
            generator.has(variable, *self.rates) for generator in self.ring.generators if generator.args
        )
        self.function = self.ring.ratio(plain) if is_rational else None

    def _named_exponentials(self, expr: Expr) -> dict[Expr, Expr]:
        """Each as a whole power of a name that exceeds 1."""
        by_rate: dict[Expr, dict[Expr, Expr]] = {}
        for power in sorted(expr.atoms(exp), key=str):
            rate = tidy(power.args[0] / self.variable, self.domain)
            if not rate.has(self.variable) and (sign := self.domain.sign(rate.xreplace(self.values))):
                number, unit = tidy(sign * rate, self.domain).as_content_primitive()
                by_rate.setdefault(unit, {})[power] = sign * number
        found: dict[Expr, Expr] = {}
        for unit, numbers in by_rate.items():
            common, name = abs(reduce(lambda a, b: a.gcd(b), numbers.values())), Dummy(f"e{len(self.rates)}")
            self.rates[name], self.bodies[name] = common * unit, exp(Mul(common, unit, self.variable))
            found |= {power: name ** (number / common) for power, number in numbers.items()}
        return found

    def _named_logarithms(self, expr: Expr) -> dict[Expr, Expr]:
        """Those of constants, each as plus or minus a positive name."""
        found: dict[Expr, Expr] = {}
        for term in sorted(expr.atoms(log), key=str):
            if not term.has(self.variable) and (sign := self.domain.sign(term.args[0].xreplace(self.values) - 1)):
                self.bodies[name := Dummy(f"l{len(found)}")] = sign * term
                found[term] = sign * name
        return found

    def sign(self, p: Poly) -> int | None:
        if not self.values:
            return self.domain.poly_sign(self.ring, p)
        return self.domain.sign(self.ring.expanded(p).xreplace(self.values))

    def ratio_sign(self, ratio: Ratio) -> int | None:
        top, bottom = self.sign(ratio.top), self.sign(ratio.bottom)
        return None if top is None or not bottom else top * bottom

    def written(self, ratio: Ratio) -> Expr:
        return tidy_ratio(self.ring, ratio, self.domain).xreplace(self.bodies)

    def derivative(self, ratio: Ratio) -> Ratio:
        parts = (ratio.derivative(self.ring.index[e]) * self.ring.ratio(e * rate) for e, rate in self.rates.items())
        return sum(parts, ratio.derivative(0))

    def open_part(self, ratio: Ratio) -> Ratio | None:
        """The ratio divided by a positive factor that holds all whose sign is known. None if it may have a pole."""
        (constant, powers), below = factorization(ratio.top), self.sign(ratio.bottom)
        if not below:
            return None
        rest = self.ring.constant(below if constant > 0 else -below)
        for factor, count in powers:
            rest *= (self.ring.constant(sign) if (sign := self.sign(factor)) else self.ring.whole(factor)) ** count
        return rest

    def at_start(self, ratio: Ratio) -> Ratio:
        return ratio.at({k: self.ring.constant(min(k, 1)) for k in range(1 + len(self.rates))})

    def limit_at_zero(self) -> Expr | None:
        """By l'Hôpital's rule."""
        assert self.function is not None
        top, bottom = self.ring.whole(self.function.top), self.ring.whole(self.function.bottom)
        for _ in range(_MOST_DERIVATIVES):
            above, below = self.at_start(top), self.at_start(bottom)
            if above or below:
                return self._quotient(above, below, is_infinite=False) if below else self._pole(above)
            top, bottom = self.derivative(top), self.derivative(bottom)
        return None

    def limit_at_infinity(self) -> Expr | None:
        """From the leading terms, where no term of the numerator outgrows the denominator's exponentials."""
        assert self.function is not None
        top, bottom = self.function.top, self.function.bottom
        for k in range(1, 1 + len(self.rates)):
            if top.degrees()[k] > self.function.bottom.degrees()[k]:
                return None
        for k in range(1, 1 + len(self.rates)):
            degree = int(self.function.bottom.degrees()[k])
            top, bottom = ((coefficients(p, k)[degree:] or [0 * p])[0] for p in (top, bottom))
        if bottom.is_zero():
            return None
        if top.is_zero() or top.degrees()[0] < bottom.degrees()[0]:
            top = 0 * top
        above, below = (self.ring.whole(p if p.is_zero() else coefficients(p, 0)[-1]) for p in (top, bottom))
        return self._quotient(above, below, is_infinite=top.degrees()[0] > bottom.degrees()[0])

    def _quotient(self, above: Ratio, below: Ratio, *, is_infinite: bool) -> Expr | None:
        if not self.ratio_sign(below):
            return None
        if is_infinite:
            return sign * oo if (sign := self.ratio_sign(above / below)) else None
        return self.written(above / below)

    def _pole(self, above: Ratio) -> Expr | None:
        assert self.function is not None
        sign = (self.ratio_sign(above) or 0) * (self.sign(self.function.bottom) or 0)
        return sign * oo if sign else None
