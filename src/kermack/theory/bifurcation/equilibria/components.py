"""The equilibria of a rational model along one parameter p, as curves F(u, p) = 0 with the state rational on each.

Over an interval where none of a component's `critical` polynomials in p vanishes, its real points neither meet, nor run
to infinity, nor cross a face of the orthant or a switch. Where none of its `spectral` ones does either, no eigenvalue
crosses the imaginary axis: that needs det J = 0, or two eigenvalues with the sum zero, and by Orlando's formula the
product of all such sums is the last Hurwitz determinant but one.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product, zip_longest

from flint import fmpq_poly
from sympy import Dummy, Expr, ImmutableMatrix, S, Symbol
from sympy.core.relational import Relational

from kermack.algebra import limits
from kermack.algebra.balls import Evaluator, Inconclusive
from kermack.algebra.domain import Domain
from kermack.algebra.elimination import Elimination
from kermack.algebra.matrices import characteristic, irreducible_blocks, jacobian
from kermack.algebra.polynomials import Poly, bulk, coefficients, gcd, times
from kermack.algebra.rational import Ratio, Ring, is_rational_in
from kermack.algebra.remainders import RemainderElimination
from kermack.algebra.systems import PolynomialSystem, Triangular
from kermack.algebra.work import OverBudget, budget, omit, remembered, spend, within
from kermack.model.arithmetic import substitute
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.parts import Range
from kermack.theory.bifurcation.family import ParameterFamily, Span
from kermack.theory.equilibria.exact import roundings, steady_equations, without_roots
from kermack.theory.structure.totals import reduced_field

_MOST_SWITCHES = 4
_U, _P = Dummy("u"), Dummy("p")
PLANE = Ring([], (_U, _P))


class NotAlgebraic(Exception):
    """Exact algebra cannot give the branches, for that `reason`."""

    def __init__(self, reason: Message, *, is_cut_short: bool = False) -> None:
        self.reason, self.is_cut_short = reason, is_cut_short

    def record(self, subject: str) -> None:
        """Note that `subject` is left out, if the reason is a limit on work or size."""
        if self.is_cut_short:
            omit(subject)


class _System(PolynomialSystem):
    def _rules(self, last: Symbol | None = None) -> Elimination:
        return RemainderElimination(**vars(super()._rules(last)))


@dataclass(frozen=True, eq=False)
class Component:
    """One curve of equilibria F(u, p) = 0, with each compartment as a rational function of u and p."""

    curve: Poly  # irreducible
    state: tuple[Ratio, ...]  # the family's compartments, then any roots of them
    switches: tuple[tuple[Ratio, Relational], ...]  # each relation must hold with its ratio as the left side, against 0
    poles: tuple[Ratio, ...]
    linear: ImmutableMatrix  # the Jacobian on the level set
    point: Mapping[Symbol, Ratio]  # what its symbols are on the curve

    def vanishes(self, p: Poly) -> bool:
        return bool(divmod(p, self.curve)[1].is_zero())

    def projection(self, p: Poly) -> fmpq_poly:
        """A polynomial in the parameter that is zero wherever `p` is zero on the curve."""
        (a, b), (c, d) = (map(int, q.degrees()) for q in (p, self.curve))
        within(degree := a * d + b * c, limits.MOST_RESULTANT_DEGREE)
        spend(30 + abs(degree) * (bulk(p) + bulk(self.curve)) / 10)
        return in_parameter(p if a <= 0 else self.curve.resultant(p, 0))

    def critical(self) -> Iterator[fmpq_poly]:
        """Polynomials in p that vanish wherever equilibria meet, run to infinity, or cross a face or a switch."""
        yield in_parameter(coefficients(self.curve, 0)[-1])
        yield self.projection(self.curve.derivative(0))
        for ratio in (*self.state, *self.poles, *(ratio for ratio, _ in self.switches)):
            yield from map(self.projection, (ratio.top, ratio.bottom))

    def spectral(self) -> Iterator[fmpq_poly]:
        """Polynomials in p that vanish wherever an eigenvalue is imaginary. Inconclusive if that may be everywhere."""
        for bottom in {str(entry.bottom): entry.bottom for row in self._rows for entry in row}.values():
            yield self.projection(bottom)
        for block in irreducible_blocks([[not self.vanishes(entry.top) for entry in row] for row in self._rows]):
            a = characteristic([[self._rows[i][j] for j in block] for i in block], PLANE.constant(1))
            for test in (a[-1].top, _orlando(a)):
                if self.vanishes(test):
                    raise Inconclusive
                yield self.projection(test)

    @cached_property
    def _rows(self) -> list[list[Ratio]]:
        evaluate = Evaluator(self.point, PLANE.constant, bool)
        try:
            return [[evaluate(entry) for entry in row] for row in self.linear.tolist()]
        except ZeroDivisionError:
            raise Inconclusive from None


def in_parameter(p: Poly) -> fmpq_poly:
    terms = {int(monomial[1]): coefficient for monomial, coefficient in p.terms()}
    return fmpq_poly([terms.get(k, 0) for k in range(max(terms, default=0) + 1)])


def _orlando(a: Sequence[Ratio]) -> Poly:
    """The Hurwitz determinant of order n - 1 with denominators cleared, from Routh's table without fractions."""
    common = reduce(lambda p, q: times(p, q / gcd(p, q)), (c.bottom for c in a))
    whole, one = [times(c.top, common / c.bottom) for c in a], common**0
    upper, lower, divisors = whole[::2], whole[1::2], [one, one]
    for _ in range(len(a) - 3):
        if divisors[-2].is_zero():
            raise Inconclusive
        pairs = zip_longest(upper[1:], lower[1:], fillvalue=one - one)
        upper, lower = lower, [(times(lower[0], x) - times(upper[0], y)) / divisors[-2] for x, y in pairs]
        divisors.append(upper[0])
    result = lower[0] if len(a) > 2 else one
    while not result.is_zero() and not (shared := gcd(result, common)).is_constant():
        result /= shared
    return result


def components(family: ParameterFamily, span: Span) -> tuple[list[Component], bool]:
    """The irreducible curves of equilibria, and whether an irrational constant was replaced by a decimal.

    They leave out only equilibria that exist at single values of the parameter.
    """
    model, reason, is_cut_short = family.model, Message("bifurcation.why.not_rational"), False
    for share in (True, False) if model.varying & {d.symbol for d in model.definitions} else (False,):
        try:
            with budget(limits.EXACT_CURVES):
                return _components(family, span, share)
        except OverBudget:
            reason, is_cut_short = Message("bifurcation.why.over_budget"), True
        except NotAlgebraic as failure:
            reason = failure.reason
    raise NotAlgebraic(reason, is_cut_short=is_cut_short)


@remembered(4)
def _written_out(model: Model, share: bool) -> tuple[list[Expr], dict[Symbol, Expr], list[Symbol], ImmutableMatrix]:
    rates = {x: substitute(rate, model.values) for x, rate in reduced_field(model).items()}
    return *steady_equations(model, share), jacobian(rates.values(), list(rates))


def _components(family: ParameterFamily, span: Span, share: bool) -> tuple[list[Component], bool]:
    equations, shared, states, linear = _written_out(family.model, share)
    exprs = [substitute(expr, family.fixed) for expr in (*linear, *shared.values(), *equations)]
    rounded = roundings(exprs)
    exprs = [expr.xreplace(rounded) for expr in exprs]
    tests = sorted({test for expr in exprs for test in expr.atoms(Relational)}, key=str)
    if len(tests) > _MOST_SWITCHES or (tests and shared):
        raise NotAlgebraic(Message("bifurcation.why.not_rational"))
    found: list[Component] = []
    for truths in product((S.true, S.false), repeat=len(tests)):
        branch = dict(zip(tests, truths, strict=True))
        gaps = [test.lhs - test.rhs for test in tests]
        plain, unknowns = without_roots([*gaps, *(expr.xreplace(branch) for expr in exprs)], states)
        if not all(is_rational_in(expr, [*unknowns, *shared, span.symbol]) for expr in plain):
            raise NotAlgebraic(Message("bifurcation.why.not_rational"))
        parts = iter(plain)
        holding = [(next(parts), test if truth else test.negated) for test, truth in branch.items()]
        matrix = ImmutableMatrix(linear.rows, linear.cols, [next(parts) for _ in range(len(linear))])
        named = {name: next(parts) for name in shared}
        system = _System(list(parts), unknowns, Domain({span.symbol: Range(span.low, span.high)}), named)
        order = [*family.compartments, *unknowns[len(states) :]]
        for case in system.triangular():
            if case is None:
                raise NotAlgebraic(Message("bifurcation.why.not_reduced"))
            curve, point = _in_plane(system, case, span.symbol)
            evaluate = Evaluator(point, PLANE.constant, bool)
            try:
                switches = tuple((evaluate(gap), test) for gap, test in holding)
            except ZeroDivisionError:
                continue
            poles = tuple(evaluate(system.ring.expanded(pole)) for pole in system.nonzero)
            found.append(Component(curve, tuple(point[x] for x in order), switches, poles, matrix, point))
    return found, bool(rounded)


def _in_plane(system: PolynomialSystem, case: Triangular, parameter: Symbol) -> tuple[Poly, dict[Symbol, Ratio]]:
    """One case of the triangular decomposition as a curve F(u, p) = 0, and each unknown as a function on it."""
    u, p = PLANE.context.gens()
    images = [u if g == case.unknown else p if g == parameter else u - u for g in system.ring.generators]

    def moved(ratio: Ratio) -> Ratio:
        return Ratio.of(*(part.compose(*images, ctx=PLANE.context) for part in (ratio.top, ratio.bottom)))

    curve = sum((moved(c).top * u**k for k, c in enumerate(case.coefficients)), u - u) if case.unknown else u
    point = {parameter: PLANE.whole(p), **{x: moved(ratio) for x, ratio in case.state.items()}}
    return curve, {x: PLANE.constant(0) if divmod(r.top, curve)[1].is_zero() else r for x, r in point.items()}
