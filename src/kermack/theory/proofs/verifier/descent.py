"""A strict Lyapunov function with numbers for its coefficients, checked in exact and in ball arithmetic."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import prod

from flint import arb, fmpq, fmpq_mat
from sympy import S, Symbol

from kermack.algebra.ball_polynomials import BallPolynomial
from kermack.algebra.balls import precision
from kermack.formats.claims import star
from kermack.model.message import Message
from kermack.theory.proofs.assisted import Descent, SumOfSquares
from kermack.theory.proofs.verifier.expansions import Chart, Expanded, true_equilibrium
from kermack.theory.proofs.verifier.knowledge import Knowledge, require
from kermack.theory.proofs.verifier.subsystems import BITS, RationalSystem, chosen, confinement, number


@dataclass(frozen=True)
class Margin:
    """What the check worked out, rounded for the report."""

    least: float
    stars: Mapping[Symbol, float]  # of the quantities
    extents: Mapping[Symbol, tuple[fmpq, fmpq]]


def descent(known: Knowledge, step: Descent) -> tuple[Knowledge, Margin]:
    """V is continuous on K, and V' < 0 there except at an equilibrium x*. Then K is x*, whatever the sign of V.

    For each solution in K has both its limit sets at x*, and so keeps V constant.
    """
    system = RationalSystem(known, list(step.point), step.quantities, step.denominator)
    polytope = confinement(system, step.narrowings)
    with precision(BITS):
        chart = Chart(polytope, true_equilibrium(system, step.point), step.scales, step.multiplier)
        least = margin(chart, step)
        require(least > 0, Message("unproved.margin"))
        stars = {q: float(value) for q, value in chart.stars.items()}
    extents = {q: polytope.extent(form) for q, form in system.forms.items()}
    return at_rest(known, step.point), Margin(float(least), stars, extents)


def at_rest(known: Knowledge, point: Mapping[Symbol, object]) -> Knowledge:
    """With K at an equilibrium, in the compartments of `point`. Those that are 0 there vanish."""
    region = known.with_equilibrium()
    for x, value in point.items():
        region = (region.fixing(star(x), S.Zero) if value == 0 else region.given(star(x), ">")).fixing(x, star(x))
    return replace(known, region=region)


def margin(chart: Chart, step: Descent) -> arb:
    """A number m with -V' M/M* >= m (the sum of y for each absent compartment, and of y^2 for each other coordinate).

    M is the multiplier. After the sums of squares are taken off, each other term is charged to one of those, since
    |y| <= 1 and |y_i y_j| <= (y_i^2 + y_j^2)/2.
    """
    rest = _lower_bound(chart, step)
    for squares in step.squares:
        rest -= prod(chosen(chart.multipliers, squares.walls), start=_sum_of_squares(chart, squares))
    leading = {(k,) if k in chart.absent else (k, k): k for k in range(len(chart.y))}
    left = [rest.terms.get(monomial, arb(0)) for monomial in leading]
    for monomial, c in rest.terms.items():
        if monomial not in leading:
            payers = [k for k in monomial if k in chart.absent][:1] or monomial[:2]
            require(len(payers) == 2 or (payers and payers[0] in chart.absent))
            for k in payers:
                left[k] -= abs(c) / len(payers)
    require(all(value.is_finite() for value in left))
    return min(value.lower() for value in left)


def _lower_bound(chart: Chart, step: Descent) -> BallPolynomial:
    """A polynomial below -V' M/M* on K: the estimates are taken off, and what is left of each pole is bounded below.

    The logarithms in the estimates must cancel exactly. Every part that is taken off vanishes to second order at x*.
    So does V', but for linear terms in the absent compartments, whose face is invariant. So the terms that are dropped
    at the end are exactly zero.
    """
    total, logarithms = Expanded(), Counter[Symbol]()
    for term in step.logarithmic:
        total += chart.logarithmic(term) * number(term.weight)
    for power in step.powers:
        total += chart.power(power) * number(power.weight)
    for estimate in step.estimates:
        require((weight := number(estimate.weight)) >= 0)
        total -= chart.estimate(estimate) * weight
        logarithms.update({q: k * weight for q, k in chart.logarithms(estimate).items()})
    require(not any(logarithms.values()) and all(c >= 0 for c in total.poles.values()), Message("unproved.margin"))
    whole = sum((chart.below_pole(z) * c for z, c in total.poles.items()), total.polynomial)
    kept = chart.beyond_first_order(whole)
    require(all(c.contains(0) for monomial, c in whole.terms.items() if monomial not in kept.terms))
    return kept


def _sum_of_squares(chart: Chart, squares: SumOfSquares) -> BallPolynomial:
    size, weights = len(chart.y), [number(weight) for weight in squares.weights]
    require(len(weights) in (0, len(chart.signed)) and all(weight >= 0 for weight in weights))
    found = sum((p * weight for p, weight in zip(chart.signed, weights, strict=False) if weight), BallPolynomial())
    if not squares.rows:
        return found
    require(squares.rows.cols == size)
    rows = fmpq_mat(squares.rows.rows, size, [number(entry) for entry in squares.rows.flat()])
    gram = rows.transpose() * rows
    return found + BallPolynomial({(i, j): arb(gram[i, j] * (1 + (i < j))) for j in range(size) for i in range(j + 1)})
