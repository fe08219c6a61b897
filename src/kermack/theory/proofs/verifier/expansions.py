"""The terms of a Lyapunov function's derivative, expanded about a true equilibrium with balls for coefficients.

Use everything here inside `precision`. Each expansion is multiplied by the step's multiplier, as a monomial in the u.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Any

from flint import arb, fmpq, fmpq_mat
from sympy import Add, Expr, S, Symbol

from kermack.algebra.ball_polynomials import BallPolynomial, Indices
from kermack.algebra.balls import BallEvaluator, Inconclusive
from kermack.algebra.krawczyk import enclosed_zero, polished
from kermack.algebra.polynomials import Poly, times, value_at
from kermack.model.message import Message
from kermack.theory.proofs.assisted import GapBound, PowerTerm, VolterraTerm
from kermack.theory.proofs.verifier.knowledge import Rejected, require
from kermack.theory.proofs.verifier.subsystems import Confinement, RationalSystem, chosen, curve_range, number

_NEWTON_STEPS = 12
_RADIUS = 1e-45  # of the box about the equilibrium, relative to its centre
_APART = 1 + fmpq(1, 10**6)


@dataclass(frozen=True)
class Expanded:
    """A polynomial in y, plus multiples of the monomials in u whose poles the multiplier does not clear."""

    polynomial: BallPolynomial = field(default_factory=BallPolynomial)
    poles: Mapping[Expr, arb] = field(default_factory=dict)

    def __add__(self, other: Expanded) -> Expanded:
        poles = {z: self.poles.get(z, 0) + other.poles.get(z, 0) for z in {**self.poles, **other.poles}}
        return Expanded(self.polynomial + other.polynomial, poles)

    def __mul__(self, factor: Any) -> Expanded:
        return Expanded(self.polynomial * factor, {z: c * factor for z, c in self.poles.items()})

    def __sub__(self, other: Expanded) -> Expanded:
        return self + other * -1


def true_equilibrium(system: RationalSystem, point: Mapping[Symbol, Expr]) -> dict[Symbol, arb]:
    """A box with one equilibrium, by Krawczyk's test. The face where the point's zeros vanish must be invariant."""
    absent = {x: S.Zero for x in system.states if point[x] == 0}
    face = {system.ring.index[x]: 0 for x in absent}
    require(all(system.rates[x].subs(face).is_zero() for x in absent))
    present = [x for x in system.states if x not in absent]
    rates = {x: system.known.region.reduce(system.known.rates[x]).xreplace(absent) for x in present}
    try:
        guess = polished(rates, {x: arb(number(point[x])) for x in rates}, _NEWTON_STEPS)
        found = enclosed_zero(rates, guess, _RADIUS) | dict.fromkeys(absent, arb(0))
        found |= {name: BallEvaluator(found)(curve) for name, curve in system.curves.items()}
    except (Inconclusive, ZeroDivisionError):
        raise Rejected(Message("unproved.enclosure")) from None
    require(all(found[x] > 0 for x in present), Message("unproved.enclosure"))
    return {x: found[x] for x in system.variables}


def curvature(p: arb, q: arb) -> arb:
    """g(p/q)/(p - q)^2. It is the integral of (1 - t)/(t p + (1 - t) q)^2 over [0, 1], so it falls in p and in q."""
    return (p / q - 1 - (p / q).log()) / ((p - q) * (p - q))


class Chart:
    """Coordinates y about the equilibrium, with |y_k| <= 1 throughout the polytope."""

    def __init__(
        self, polytope: Confinement, rest: Mapping[Symbol, arb], scales: Mapping[Symbol, Expr], multiplier: Expr
    ) -> None:
        system = polytope.system
        self.multiplier, self.poles = multiplier, system.powers(multiplier)
        require(all(k > 0 and polytope.extent(system.forms[q])[0] > 0 for q, k in self.poles.items()))
        require(all(self.poles.get(q, 0) >= k for q, k in system.poles.items()))
        require(scales.keys() <= system.forms.keys() and len(scales) == len(system.variables))
        self.polytope, self.system, self.rest = polytope, system, rest
        self.scales = {q: number(scale) for q, scale in scales.items()}
        self.stars = {q: value_at(form, list(rest.values()), arb(0)) for q, form in system.forms.items()}
        self.units = {q: value if value > 0 else arb(1) for q, value in self.stars.items()}
        for q, scale in self.scales.items():
            require(scale > 0 and all(abs(end - self.stars[q]) <= scale for end in polytope.extent(system.forms[q])))
        steps = fmpq_mat([[c / scale for c in system.row(system.forms[q])[1:]] for q, scale in self.scales.items()])
        require(steps.det() and all(self.stars[q] > 0 for q in self.poles))
        self._inverse, self._monomials = steps.inv(), dict[Expr, Expanded]()
        self._rates: dict[tuple[Symbol, Expr], BallPolynomial] = {}
        # The compartments that vanish at x* are coordinates, so that those y are not negative.
        positions = {str(system.forms[q]): k for k, q in enumerate(scales)}
        absent = [str(system.linear(x)) for x in system.states if rest[x].is_zero()]
        require(positions.keys() >= set(absent))
        self.absent = sorted(positions[x] for x in absent)
        self.y = [BallPolynomial({(k,): arb(1)}) for k in range(len(scales))]

    def linear(self, form: Poly) -> BallPolynomial:
        slopes = fmpq_mat([self.system.row(form)[1:]]) * self._inverse
        return BallPolynomial.linear(slopes.entries(), value_at(form, list(self.rest.values()), arb(0)))

    def unit(self, monomial: Expr) -> arb:
        """The monomial in the quantities over the same one in the u. A quantity that may vanish at x* is its own u."""
        return prod((self.units[q] ** k for q, k in self.system.powers(monomial).items()), start=arb(1))

    def monomial(self, z: Expr) -> Expanded:
        """A monomial in the u."""
        if z not in self._monomials:
            powers = self.system.powers(z)
            counts = {q: powers.get(q, 0) + self.poles.get(q, 0) for q in self.system.forms}
            if min(counts.values()) < 0:
                return Expanded(poles={z: arb(1)})
            factors = ((self.linear(self.system.forms[q]) * (1 / self.units[q])) ** k for q, k in counts.items() if k)
            self._monomials[z] = Expanded(prod(factors, start=BallPolynomial.linear((), 1)))
        return self._monomials[z]

    def cleared(self, z: Expr) -> BallPolynomial:
        require(not (piece := self.monomial(z)).poles)
        return piece.polynomial

    def is_positive(self, q: Symbol) -> bool:
        """On K, and at x*."""
        system = self.system
        is_clear = self.polytope.extent(system.forms[q])[0] > 0
        return bool(self.stars[q] > 0) and (is_clear or system.known.region.holds(system.quantities[q], strict=True))

    def logarithmic(self, term: VolterraTerm) -> Expanded:
        """Minus the derivative of g(u), without the weight. That is (1/q - 1/q*) q'."""
        system, q = self.system, term.quantity
        require(q in system.forms and self.is_positive(q) and term.rate.free_symbols <= system.forms.keys())
        require(system.cleared(term.rate.xreplace(system.quantities)) == system.slope(system.forms[q]))
        found = Expanded()
        for c, flow in (part.as_coeff_Mul() for part in Add.make_args(term.rate)):
            require(all(k > 0 or p in system.poles for p, k in system.powers(flow).items()))
            found += (self.monomial(flow / q) - self.monomial(flow)) * (number(c) * self.unit(flow) / self.units[q])
        return found

    def power(self, term: PowerTerm) -> Expanded:
        """Minus the derivative, without the weight. A single factor must be a compartment that vanishes at x*."""
        factors, powers = term.factors, self.system.powers(term.divisor)
        require(len(factors) > 1 or (factors and factors[0] in self.absent))
        require(all(k > 0 and q in self.poles for q, k in powers.items()))
        ys, found = chosen(self.y, factors), BallPolynomial()
        for position, (q, scale) in enumerate(chosen(list(self.scales.items()), factors)):
            found -= prod((*ys[:position], *ys[position + 1 :]), start=self._rate(q, term.divisor)) * (1 / scale)
        for q, k in powers.items():
            found += prod(ys, start=self._rate(q, term.divisor * q)) * (k / self.units[q])
        return Expanded(found)

    def _rate(self, q: Symbol, divisor: Expr) -> BallPolynomial:
        """q' over a monomial in the u, which must leave a polynomial. A curve has no such rate."""
        if (q, divisor) not in self._rates:
            system, below = self.system, self.system.monomial(divisor) * self.system.denominator
            rate, remainder = divmod(times(system.slope(system.forms[q]), system.monomial(self.multiplier)), below)
            require(remainder.is_zero())
            state = [self.linear(x) for x in system.ring.context.gens()]
            self._rates[q, divisor] = value_at(rate, state, BallPolynomial()) * self.unit(divisor / self.multiplier)
        return self._rates[q, divisor]

    def end(self, z: Expr, *, is_high: bool) -> arb:
        """A positive bound on a monomial in the u over the polytope."""
        ends = {q: self.polytope.extent(self.system.forms[q])[is_high == (k > 0)] for q, k in self._logs(z).items()}
        require(all(end > 0 for end in ends.values()))
        return prod((arb(ends[q]) ** k for q, k in self._logs(z).items()), start=1 / self.unit(z))

    def curvature(self, estimate: GapBound) -> arb:
        """The least curvature of the quotient over the polytope or, for an upper estimate, the greatest."""
        p, q = (self.end(z, is_high=not estimate.is_upper) for z in (estimate.top, estimate.bottom))
        return curvature((p / _APART if estimate.is_upper else p * _APART) if p.overlaps(q) else p, q)

    def estimate(self, estimate: GapBound) -> Expanded:
        """The larger side less the smaller, without the weight and without the logarithm."""
        p, q = estimate.top, estimate.bottom
        found = self.monomial(p / q) - self.monomial(S.One)
        if estimate.tangent is None and not estimate.is_upper and not self.monomial(p * p / q).poles:
            # q times the curvature is the integral of (1 - t)/(t q + (1 - t) p), so it too falls in p and in q.
            square = self.cleared(p * p / q) - self.cleared(p) * 2 + self.cleared(q)
            return found - Expanded(square * (self.curvature(estimate) * self.end(q, is_high=True)))
        if estimate.tangent is None:
            square = self.cleared(p * p) - self.cleared(p * q) * 2 + self.cleared(q * q)
            return (found - Expanded(square * self.curvature(estimate))) * (-1 if estimate.is_upper else 1)
        require(not estimate.is_upper and len(estimate.tangent) in (0, len(self.y)))
        if not estimate.tangent:
            return found
        t, difference = BallPolynomial.linear(map(number, estimate.tangent)), self.cleared(p) - self.cleared(q)
        return found - Expanded(t * difference * 2 - t * t * self.cleared(S.One) * (1 / self.curvature(estimate)))

    def logarithms(self, estimate: GapBound) -> dict[Symbol, int]:
        """The multiple of each ln u that `estimate` leaves out."""
        return {q: k if estimate.is_upper else -k for q, k in self._logs(estimate.top / estimate.bottom).items()}

    def _logs(self, z: Expr) -> dict[Symbol, int]:
        """The exponents of a monomial whose logarithm is defined."""
        powers = self.system.powers(z)
        require(all(map(self.is_positive, powers)))
        return powers

    def pole_of(self, z: Expr) -> Symbol:
        system = self.system
        beyond = [q for q, k in system.powers(z).items() for _ in range(-k - self.poles.get(q, 0))]
        require(len(beyond) == 1 and self.is_positive(beyond[0]))
        return beyond[0]

    def below_pole(self, z: Expr) -> BallPolynomial:
        """p (2 - q), which is below z = p/q by z (1 - q)^2, since z is not negative."""
        q, system = self.pole_of(z), self.system
        require(all(self.polytope.extent(system.forms[p])[0] >= 0 for p in system.powers(z)))
        return self.cleared(z * q) * 2 - self.cleared(z * q * q)

    @cached_property
    def multipliers(self) -> list[BallPolynomial]:
        """What is not negative on the polytope: its walls, and last the multiplier of V'."""
        return [*map(self.linear, self.polytope.walls), self.cleared(S.One)]

    @cached_property
    def signed(self) -> list[BallPolynomial]:
        """What is not negative and vanishes at x*, other than squares: the absent compartments, and then each sector.

        By the mean value theorem, a curve's chord from x* has a slope between the bounds on its derivative.
        """
        system, found = self.system, [self.y[k] for k in self.absent]
        for name, curve in system.curves.items():
            (x,) = curve.free_symbols
            low, high = self.polytope.extent(system.linear(x))
            require(low <= self.rest[x] <= high)
            least, most = curve_range(curve.diff(x), low, high, x)
            rise, run = (BallPolynomial(_moving(self.linear(system.linear(v)))) for v in (name, x))
            found.append((rise - run * least) * (run * most - rise) * (1 / arb(self.scales.get(name, 1)) ** 2))
        return found

    def beyond_first_order(self, polynomial: BallPolynomial) -> BallPolynomial:
        """Without the constant term, and the linear ones in compartments that are present."""
        lowest = {(), *((k,) for k in range(len(self.y)) if k not in self.absent)}
        return BallPolynomial({m: c for m, c in polynomial.terms.items() if m not in lowest})


def _moving(linear: BallPolynomial) -> dict[Indices, arb]:
    return {monomial: c for monomial, c in linear.terms.items() if monomial}
