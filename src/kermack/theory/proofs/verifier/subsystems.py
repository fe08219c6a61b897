"""A subsystem with rational numbers for its parameters, and polytopes that hold K."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import TypeVar

from flint import arb, fmpq
from sympy import Expr, S, Symbol

from kermack.algebra.balls import BallEvaluator, Inconclusive, midpoint, precision
from kermack.algebra.matrices import derivative
from kermack.algebra.polynomials import Poly, raised, times
from kermack.algebra.rational import Ratio, Ring, to_fmpq
from kermack.algebra.simplex import Polyhedron
from kermack.algebra.work import spend
from kermack.model.message import Message
from kermack.theory.proofs.assisted import Barrier, Narrowing
from kermack.theory.proofs.verifier.knowledge import Knowledge, Rejected, require, require_analytic

T = TypeVar("T")

BITS = 320
_MOST_FACTORS = 8
_HUGE = 2**400
_PIECES = 64  # of an interval, over which a curve is enclosed


def number(expr: Expr) -> fmpq:
    require(expr.is_Rational)
    return to_fmpq(expr)


class RationalSystem:
    """The equations of `states`, which must involve no others, as polynomials over one denominator.

    Each curve counts as one more variable, so that the rates are rational.
    """

    def __init__(
        self, known: Knowledge, states: Sequence[Symbol], quantities: Mapping[Symbol, Expr], denominator: Expr
    ) -> None:
        require(states and len(set(states)) == len(states) and set(states) <= set(known.free))
        forms = {name: known.region.reduce(form) for name, form in quantities.items()}
        self.known, self.states, self.quantities = known, tuple(states), quantities
        self.curves = {name: form for name, form in forms.items() if not is_affine(form)}
        for name, form in self.curves.items():
            require(name not in known.region.ranges and len(form.free_symbols) == 1 and form.free_symbols <= {*states})
            require_analytic(known.region, form)
        self.variables = (*states, *self.curves)
        self.ring = Ring((), self.variables)
        self.forms = {name: self.linear(name if name in self.curves else form) for name, form in forms.items()}
        self.poles = self.powers(denominator)
        require(all(count > 0 for count in self.poles.values()))
        self.denominator = self.monomial(denominator)
        self.rates = {x: self.cleared(known.rates[x]) for x in states}

    def ratio(self, expr: Expr) -> Ratio:
        expr = self.known.region.reduce(expr).xreplace({form: name for name, form in self.curves.items()})
        require(set(Ring([expr]).generators) <= set(self.variables), Message("unproved.values"))
        try:
            return self.ring.ratio(expr)
        except ZeroDivisionError:
            raise Rejected(Message("unproved.smooth")) from None

    def cleared(self, expr: Expr) -> Poly:
        """`expr` times the denominator."""
        ratio = self.ratio(expr) * self.ring.whole(self.denominator)
        require(ratio.bottom.is_one(), Message("unproved.values"))
        return ratio.top

    def linear(self, expr: Expr) -> Poly:
        ratio = self.ratio(expr)
        require(ratio.bottom.is_one() and ratio.top.total_degree() <= 1)
        return ratio.top

    def row(self, form: Poly) -> list[fmpq]:
        """The constant term of a linear polynomial, and then its coefficients."""
        size = len(self.variables)
        return [form[tuple(int(i == k) for i in range(size))] for k in range(-1, size)]

    def slope(self, form: Poly) -> Poly:
        """The derivative of a linear function of the compartments, times the denominator."""
        weights = self.row(form)[1:]
        require(not any(weights[len(self.states) :]))
        return sum(w * rate for w, rate in zip(weights, self.rates.values(), strict=False))

    def monomial(self, expr: Expr) -> Poly:
        """A product of quantities."""
        return reduce(
            times, (raised(self.forms[q], k) for q, k in self.powers(expr).items()), self.ring.constant(1).top
        )

    def powers(self, monomial: Expr) -> dict[Symbol, int]:
        """The exponents of a monomial in the quantities."""
        found = {} if monomial == 1 else monomial.as_powers_dict()
        require(all(q in self.quantities and k in range(-_MOST_FACTORS, _MOST_FACTORS + 1) for q, k in found.items()))
        return {q: int(k) for q, k in found.items()}


def is_affine(expr: Expr) -> bool:
    ring = Ring([expr])
    try:
        return ring.is_free and (ratio := ring.ratio(expr)).bottom.is_one() and ratio.top.total_degree() <= 1
    except ZeroDivisionError:
        return False


class Confinement:
    """A bounded polytope that holds K, in the variables of a subsystem. Its denominator is positive there."""

    def __init__(self, system: RationalSystem, walls: Sequence[Poly]) -> None:
        self.system, self.walls = system, list(walls)
        self._polyhedron = _polyhedron([system.row(wall) for wall in walls], len(system.variables))
        self._extents: dict[str, tuple[fmpq, fmpq]] = {}
        require(all(self.extent(system.forms[q])[0] > 0 for q in system.poles))

    def extent(self, form: Poly) -> tuple[fmpq, fmpq]:
        if (key := str(form)) not in self._extents:
            low, high = self._polyhedron.extent(self.system.row(form))
            require(low is not None and high is not None, Message("unproved.bounded", names=self.system.states))
            self._extents[key] = low, high
        return self._extents[key]

    @property
    def box(self) -> list[tuple[fmpq, fmpq]]:
        return [self.extent(x) for x in self.system.ring.context.gens()]

    def behind(self, barriers: Sequence[Barrier]) -> Confinement:
        """If W' <= -c W on K, where c > 0, then W <= 0 there. Otherwise W would be unbounded backwards in time."""
        for barrier in barriers:
            require(self.is_barrier(barrier), Message("unproved.barrier"))
        return _with_curves(self.system, [*self.walls, *(-self.system.linear(b.function) for b in barriers)])

    def is_barrier(self, barrier: Barrier) -> bool:
        """What is left of -W' - c W after the products is nearly constant. It is bounded term by term on a box."""
        system, rate = self.system, number(barrier.rate)
        function = system.linear(barrier.function)
        rest = -system.slope(function) - rate * times(function, system.denominator)
        for product in barrier.products:
            require(number(product.weight) >= 0)
            rest -= reduce(times, chosen(self.walls, product.factors), number(product.weight) * function**0)
        spend(100 + 40 * len(rest))
        sides = zip(self.box, system.ring.context.gens(), strict=True)
        centred = rest.compose(*((low + high + (high - low) * x) / 2 for (low, high), x in sides))
        return bool(rate > 0 and 2 * system.row(centred)[0] >= sum(map(abs, centred.coeffs())))

    def relaxed(self, walls: Sequence[Expr]) -> Confinement:
        """The polytope with these walls alone, which must hold this one."""
        forms = [self.system.linear(wall) for wall in walls]
        require(all(self.extent(form)[0] >= 0 for form in forms), Message("unproved.barrier"))
        return Confinement(self.system, forms)


def chosen(items: Sequence[T], positions: Sequence[int]) -> list[T]:
    require(len(positions) <= _MOST_FACTORS and all(0 <= k < len(items) for k in positions))
    return [items[k] for k in positions]


def _polyhedron(rows: Sequence[Sequence[fmpq]], size: int) -> Polyhedron:
    try:
        return Polyhedron(rows, size)
    except ValueError:
        raise Rejected(Message("unproved.step")) from None


def given_walls(system: RationalSystem) -> list[Poly]:
    """The known linear facts about the subsystem. Any other compartment is left out of a wall that it only lowers."""
    known = system.known
    others = {x: S.Zero for x in known.free if x not in system.states}
    walls = list(system.ring.context.gens()[: len(system.states)])
    for wall in (fact.expr for fact in known.region.facts if fact.relation in (">", ">=")):
        is_plain = wall.has(*system.states) and wall.free_symbols <= set(known.free) and is_affine(wall)
        if is_plain and all(known.region.holds(-derivative(wall, x)) for x in others):
            walls.append(system.linear(wall.xreplace(others)))
    return walls


def _with_curves(system: RationalSystem, walls: Sequence[Poly]) -> Confinement:
    """The polytope, with each curve confined to its range over it."""
    found, states = list(walls), _polyhedron([system.row(wall) for wall in walls], len(system.variables))
    for name, curve in system.curves.items():
        low, high = states.extent(system.row(system.linear(*curve.free_symbols)))
        require(low is not None and high is not None)
        least, most = curve_range(curve, low, high)
        require(least >= 0)
        found += [system.forms[name] - least, most - system.forms[name]]
    return Confinement(system, found)


def curve_range(curve: Expr, low: fmpq, high: fmpq, x: Symbol | None = None) -> tuple[fmpq, fmpq]:
    """Bounds on a function of one variable over an interval."""
    (x,) = curve.free_symbols if x is None else (x,)
    ends = [low + (high - low) * fmpq(k, _PIECES) ** 3 for k in range(_PIECES + 1)]
    try:
        with precision(64):
            values = [BallEvaluator({x: arb(a).union(arb(b))})(curve) for a, b in pairwise(ends)]
            require(all(abs(value) < _HUGE for value in values), Message("unproved.smooth"))
            lows, highs = [v.lower() for v in values], [v.upper() for v in values]
            return min(map(_rounded_down, lows)), -min(_rounded_down(-high) for high in highs)
    except Inconclusive:
        raise Rejected(Message("unproved.smooth")) from None


def _rounded_down(end: arb) -> fmpq:
    """As a fraction of bounded size, which exp(-10^12) is not."""
    return midpoint(end) if abs(end) * _HUGE > 1 else fmpq(0) if end >= 0 else fmpq(-1, _HUGE)


def confinement(system: RationalSystem, narrowings: Sequence[Narrowing] = ()) -> Confinement:
    """The polytope that the known facts give, after each narrowing in turn."""
    found = _with_curves(system, given_walls(system))
    for narrowing in narrowings:
        found = found.behind(narrowing.barriers).relaxed(narrowing.walls)
    return found
