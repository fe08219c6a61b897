"""What a statement for all parameter values assumes: that the disease-free state at which R0 is taken exists and is
stable without disease, and that no flow is negative."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

from sympy import Dummy, Eq, Expr, Gt, ImmutableMatrix, Lt, Pow, S, Symbol, default_sort_key
from sympy.core.relational import Relational

from kermack.algebra import limits
from kermack.algebra.domain import Domain
from kermack.algebra.hurwitz import hurwitz_determinant, hurwitz_orders
from kermack.algebra.matrices import (
    characteristic,
    derivative,
    irreducible_blocks,
    jacobian,
    principal_minors,
    rows_of,
)
from kermack.algebra.polynomials import coefficients, factorization, variables
from kermack.algebra.rational import Ratio, Ring, is_zero
from kermack.algebra.tidy import size, tidy
from kermack.algebra.work import attempt
from kermack.model.arithmetic import subexpressions, substitute
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.notation import gains_and_losses
from kermack.model.parts import TIME
from kermack.theory.context import domain_of, is_large, per_model, shares_of
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.reproduction.disease_free import DiseaseFree
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.reproduction.subsystem import subsystem
from kermack.theory.structure.totals import conservation, equalities_with


@dataclass(frozen=True)
class Assumptions:
    """Conditions on the parameters that hold at the model's values. Unless they are `complete`, there may be more.

    `held` keep the flows non-negative, `regime` are those of the disease-free state, and `branches` keep each
    conditional on the branch that it takes there, unless it is at one of the `ties`. R0's formula takes the
    `equalities`. Statements on equilibria also take those in `conserving`, which keep a total constant while the
    disease is there.
    """

    domain: Domain
    held: tuple[Relational, ...] = ()
    regime: tuple[Relational, ...] = ()
    branches: tuple[Relational, ...] = ()
    ties: tuple[Relational, ...] = ()
    equalities: tuple[Relational, ...] = ()
    conserving: tuple[Relational, ...] = ()
    complete: bool = True

    @property
    def of_r0(self) -> tuple[Relational, ...]:
        return tuple(dict.fromkeys((*self.held, *self.regime, *self.branches, *self.equalities, *self.ties)))

    @property
    def conditions(self) -> tuple[Relational, ...]:
        return (*self.of_r0, *(equality for equality in self.conserving if equality not in self.of_r0))

    def sign(self, expr: Expr) -> int | None:
        """The sign of `expr` wherever the inequalities hold strictly, or None if it is not proved.

        A condition p > bound that is linear in p is put in as p = bound + a positive number.
        """
        if (found := self.domain.sign(expr) or self._with_root(expr)) is not None:
            return found
        gaps = [c.gts - c.lts for c in (*self.held, *self.regime) if c.free_symbols & expr.free_symbols]
        for k, gap in enumerate(gaps):
            # A share's range already holds it below 1, and a slack would lose that it is above 0.
            if self.domain.sign(gap) is None and (way := _with_slack(gap, self.domain)):
                expr, gaps[k + 1 :] = expr.xreplace(way), [other.xreplace(way) for other in gaps[k + 1 :]]
                if (found := self.domain.sign(expr)) is not None:
                    return found
        return None

    def _with_root(self, expr: Expr) -> int | None:
        """a + b sqrt(d) has the sign of b if a has it too, or if b^2 d > a^2."""
        roots = [power for power in expr.atoms(Pow) if power.exp == S.Half]
        if len(roots) != 1 or (b := derivative(expr.xreplace({roots[0]: (y := Dummy())}), y)).has(y):
            return None
        a, side = expr.xreplace({roots[0]: S.Zero}), self.sign(b)
        return (
            side if side and (a == 0 or self.sign(a) == side or self.sign(b**2 * roots[0].base - a**2) == 1) else None
        )


def _with_slack(gap: Expr, domain: Domain) -> dict[Symbol, Expr]:
    ring = Ring([gap])
    ratio = ring.ratio(gap)
    for side, k in product((1, -1), sorted(variables(ratio.top)) if ratio.bottom.is_one() else ()):
        p, parts = ring.generators[k], coefficients(ratio.top, k)
        is_plain = p.is_Symbol and not any(g.has(p) for g in ring.generators if g != p)
        if is_plain and len(parts) == 2 and domain.poly_sign(ring, parts[1]) == side:
            return {p: ring.factored(Ratio.of(-parts[0], parts[1])) + side * Dummy("slack")}
    return {}


@per_model
def assumptions_of(model: Model) -> Assumptions:
    result, found = r0_of(model), Assumptions(domain_of(model), shares_of(model).conditions)
    healthy = result.disease_free
    if not all(total.general for total in conservation(model).totals):
        found = replace(found, conserving=_equations(equalities_with(model, healthy.assumed if healthy else {})))
    if healthy is None or is_large(model):
        return found
    if dynamics_of(result.model).has_equilibria:
        found = replace(found, ties=tuple(dict.fromkeys(_ties(result.model, healthy))))
    if not healthy.is_exact:
        return found
    found = replace(found, equalities=_equations(healthy.assumed))
    if not dynamics_of(result.model).has_equilibria and (system := subsystem(result.model)).is_forced:
        return replace(found, complete=system.is_linear)  # only linear equations are sure to have one orbit
    try:
        return attempt(limits.ASSUMPTIONS, lambda: _with_regime(found, result)) or replace(found, complete=False)
    except (KermackError, ZeroDivisionError):
        return replace(found, complete=False)


def _equations(values: Mapping[Symbol, Expr]) -> tuple[Relational, ...]:
    return tuple(Eq(p, value, evaluate=False) for p, value in values.items())


def tied_tests(model: Model, healthy: DiseaseFree) -> list[Relational]:
    """The tests in the rates whose two sides are equal at the disease-free state."""
    rates = (rate for x, rate in model.vector_field.items() if x not in conservation(model).counters)
    tests = sorted((part for part in subexpressions(rates) if isinstance(part, Relational)), key=default_sort_key)
    return [test for test in tests if healthy.domain.rounded_once((test.lhs - test.rhs).xreplace(healthy.state)) == 0]


def _ties(model: Model, healthy: DiseaseFree) -> Iterator[Relational]:
    """An equality for each of those that is tied only by the model's values."""
    for test in tied_tests(model, healthy):
        gap = (test.lhs - test.rhs).xreplace(healthy.state).xreplace(healthy.levels).xreplace(healthy.assumed)
        if not is_zero(gap):
            yield Eq(*sorted(gains_and_losses(gap), key=lambda side: side.is_number), evaluate=False)


def _with_regime(found: Assumptions, result: Reproduction) -> Assumptions:
    healthy = result.disease_free
    assert healthy is not None
    tests = [
        test
        for test in subexpressions(result.model.vector_field.values())
        if isinstance(test, Relational) and not test.has(TIME)
    ]
    gaps = {test: (test.lhs - test.rhs).xreplace(healthy.state) for test in sorted(tests, key=default_sort_key)}
    truths = {test: test.func(healthy.domain.rounded_once(gap), 0) for test, gap in gaps.items()}
    for quantity in _positive_quantities(result, healthy, truths):
        found = replace(found, regime=tuple(dict.fromkeys((*found.regime, *_keeping_sign(found, healthy, quantity)))))
    branches = (condition for gap in gaps.values() for condition in _keeping_sign(found, healthy, gap))
    return replace(found, branches=tuple(dict.fromkeys(branches)))


def _keeping_sign(found: Assumptions, healthy: DiseaseFree, quantity: Expr) -> Iterator[Relational]:
    """That each factor whose sign is open keeps the sign that it has at the model's values."""
    for factor in _open_factors(found, quantity):
        for part in _open_factors(found, healthy.written_out(factor)):
            if (
                abs(value := healthy.domain.rounded_once(part)) > 0
                and (gap := part.xreplace(healthy.levels)).free_symbols
            ):
                yield _as_inequality(gap if value > 0 else -gap, found.domain)


def _positive_quantities(result: Reproduction, healthy: DiseaseFree, truths: dict[Expr, Expr]) -> Iterator[Expr]:
    """What is positive at the model's values, and must stay so for the formula to be R0."""
    model, state = result.model, healthy.state
    yield from (value for value in map(healthy.written_out, state.values()) if healthy.domain.sign(value) is None)
    if healthy.basis == "stable":
        system = subsystem(model)
        rates = [system.rates[x].xreplace(truths).xreplace(system.pivots) for x in system.states]
        yield from _hurwitz(jacobian(rates, system.states).applyfunc(lambda entry: substitute(entry, state)))
    if result.matrices is not None:
        yield from _leading_minors(result.matrices.v)


def _hurwitz(matrix: ImmutableMatrix) -> Iterator[Expr]:
    ring = Ring(matrix)
    for block in irreducible_blocks(matrix) if matrix.rows else ():
        a = characteristic(rows_of(ring, matrix.extract(block, block)), ring.constant(1))
        yield from map(
            ring.factored, (*a[:0:-1], *(hurwitz_determinant(ring, a, k) for k in hurwitz_orders(len(block))))
        )


def _leading_minors(v: ImmutableMatrix) -> Iterator[Expr]:
    """They are positive exactly where the infected die out without new infections."""
    return principal_minors(v, (block[: k + 1] for block in irreducible_blocks(v) for k in range(len(block))))


def _open_factors(found: Assumptions, quantity: Expr) -> list[Expr]:
    """Those whose sign is not known, and the parameters among them that may be zero."""
    ring = Ring([quantity])
    ratio = ring.ratio(quantity)
    powers = (*factorization(ratio.top)[1], *factorization(ratio.bottom)[1]) if ratio else ()
    factors = (ring.expanded(factor) for factor, count in powers if count % 2)
    return [f for f in factors if found.sign(f) is None or (f.is_Symbol and 0 in found.domain.range_of(f))]


def _as_inequality(gap: Expr, domain: Domain) -> Relational:
    """gap > 0 with no minus sign, and with the shorter side on the left."""
    above, below = (tidy(side, domain) for side in gains_and_losses(gap))
    if (below != 0 and (above == 0 or (size(below) < size(above) and not below.is_number))) or above.is_number:
        return Lt(below, above, evaluate=False)
    return Gt(above, below, evaluate=False)
