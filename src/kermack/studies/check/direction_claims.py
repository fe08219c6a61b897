"""Claims of a backward or forward bifurcation, by the exact sign of Castillo-Chavez and Song's coefficient a."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from flint import fmpq_poly
from sympy import Expr, ImmutableMatrix, Rational, S, Symbol

from kermack.algebra.algebraic import Algebraic, real_roots
from kermack.algebra.balls import BallEvaluator, Evaluator, Inconclusive, ball_sign, precision
from kermack.algebra.hurwitz import inertia
from kermack.algebra.inequalities import Region
from kermack.algebra.krawczyk import switches
from kermack.algebra.matrices import characteristic, derivative, determinant, jacobian, rows_of
from kermack.algebra.polynomials import coefficients
from kermack.algebra.rational import Ratio, Ring, to_fmpq
from kermack.algebra.work import attempt, share
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.studies.check import linearised
from kermack.studies.check.enclosures import BITS
from kermack.studies.check.rounding import always_fits, fits
from kermack.studies.check.verdict import ClaimContext, Ruling, fails, holds
from kermack.theory.bifurcation.transcritical.bifurcation_parameter import transmission_parameters
from kermack.theory.context import domain_of
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.search.invariant_sets import on_level_set
from kermack.theory.proofs.settings import interior, under
from kermack.theory.proofs.verifier import Knowledge, Rejected
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.reproduction.r0 import r0_of

_SIGNS = {"backward": 1, "forward": -1}  # of a
_MOST_PARAMETERS = 3


@dataclass(frozen=True)
class _SecondOrder:
    """The equations on the level set to second order about the disease-free state."""

    known: Knowledge
    state: dict[Symbol, Expr]
    slopes: ImmutableMatrix
    curvatures: dict[tuple[int, int, int], Expr]  # of the infected compartments' equations

    @staticmethod
    def of(model: Model, setting: Setting) -> _SecondOrder:
        healthy, known, region = r0_of(model).disease_free, on_level_set(model, setting), setting.region
        require(dynamics_of(model).has_equilibria, Message("unproved.timed"))
        require(healthy and healthy.basis == "stable", Message("unproved.state"))
        state = linearised.resting_state(known)
        gaps = (gap for gap in switches(known.rates.values()) if gap.has(*state))
        require(all(region.sign(gap.xreplace(state)) for gap in gaps), Message("unproved.switches"))
        first = jacobian([known.region.reduce(known.rates[x]) for x in known.free], known.free)
        second = {
            (k, i, j): substitute(entry, state)
            for k in linearised.split(known)[0]
            for i in range(first.cols)
            for j, y in enumerate(known.free)
            if (entry := derivative(first[k, i], y)) != 0
        }
        return _SecondOrder(known, state, first.applyfunc(lambda entry: substitute(entry, state)), second)

    def invasion(self, ring: Ring) -> Ratio:
        """det(F - V), which vanishes wherever R0 = 1."""
        infected = linearised.split(self.known)[0]
        return determinant(ring, rows_of(ring, self.slopes.extract(infected, infected)))

    def coefficient(self, at: Callable[[Expr], Any]) -> tuple[Any, list[Any]]:
        """a and the infected part of the right null vector, in the field of `at`, where zero is a simple eigenvalue.

        By Cayley and Hamilton, A^(n-1) + a_1 A^(n-2) + … + a_(n-1) is a_(n-1) w v, with v w = 1.
        """
        rows, zero, size = [list(map(at, row)) for row in self.slopes.tolist()], at(S.Zero), self.slopes.rows
        a, infected = characteristic(rows, at(S.One)), linearised.split(self.known)[0]

        def applied(matrix: list[list[Any]], unit: int) -> list[Any]:
            vector = [zero] * size
            for c in a[:-1]:
                vector = [sum((m * x for m, x in zip(row, vector, strict=True) if m and x), zero) for row in matrix]
                vector[unit] += c
            return vector

        lead = next((k for k in infected if applied(rows, k)[k]), None)
        if lead is None or not a[-2] or a[-1]:
            raise Rejected(Message("unproved.simple"))
        column, row = applied(rows, lead), applied([list(c) for c in zip(*rows, strict=True)], lead)
        w, v = [x / column[lead] for x in column], [x / a[-2] for x in row]
        terms = (v[k] * w[i] * w[j] * at(entry) for (k, i, j), entry in self.curvatures.items())
        return sum(terms, zero), [w[k] for k in infected]


def direction(case: ClaimContext) -> Ruling:
    """Of several thresholds along the parameter, one must go the claimed way."""
    # R0 is 1 at a bifurcation, so a condition on it cannot narrow the claim.
    conditions = tuple(c for c in case.claim.conditions if not c.has(case.r0))
    case = replace(case, claim=replace(case.claim, conditions=conditions))
    names = [case.model.parameter(case.claim.name).symbol] if case.claim.name else _usual(case)
    p = names[0]

    def as_claimed(setting: Setting) -> Ruling:
        if case.claim.is_general or set(case.model.unvalued) - {p}:
            for other in names[:-1]:
                with suppress(Rejected):
                    return _throughout(case, setting, other)
            return _throughout(case, setting, names[-1])
        pairs = [pair for pair in _thresholds(case.model, p) if _is_at(case, case.model, pair[0])]
        found = next((pair for pair in pairs if pair[1].sign() == _SIGNS[case.claim.kind]), None)
        return holds(_described(p, *require(found, Message("unproved.degenerate" if pairs else "unproved.simple"))))

    return case.judged(as_claimed, lambda model: _otherwise(case, model, p))


def _usual(case: ClaimContext) -> list[Symbol]:
    """A few transmission parameters that can bring R0 to 1, first those that no condition names."""
    model, reason = case.model, Message("claim.threshold.unnamed")
    names = transmission_parameters(model, require(r0_of(model).disease_free, reason))
    crossing = (p for p in sorted(names, key=case.has_condition_on) if model.unvalued or any(_thresholds(model, p)))
    return require(list(islice(crossing, _MOST_PARAMETERS)), reason)


def _described(p: Symbol, value: Algebraic, a: Algebraic) -> Message:
    key = {1: "backward", -1: "forward", 0: "degenerate"}[a.sign()]
    return Message(f"claim.threshold.{key}", name=p, value=float(value), a=float(a))


def _is_at(case: ClaimContext, model: Model, threshold: Algebraic) -> bool | None:
    """Whether the threshold has the claimed value, if there is one."""
    if (level := case.claim.level) is None:
        return True
    claimed = case.written(level.expr).xreplace(model.values)

    def side(end: Expr) -> int | None:
        if claimed.is_Rational:
            return (threshold - to_fmpq(claimed + end)).sign()
        with precision(BITS), suppress(Inconclusive):
            return ball_sign(threshold.ball(BITS) - BallEvaluator({})(claimed + end))
        return None

    return fits(level, side)


def _otherwise(case: ClaimContext, model: Model, p: Symbol) -> Ruling | None:
    if case.has_condition_on(p):
        return None  # such a condition is about the threshold, and not about this value
    found = list(_thresholds(model, p))
    if not found and not case.claim.name:
        return None  # another parameter may bring R0 to 1
    if not found:  # where the hosts' state loses its stability, R0 is taken at another
        along = _along(model, p)
        others = linearised.split(along.known)[1]
        require(linearised.stability_of(along.known.setting.region, along.slopes.extract(others, others)))
        return fails(Message("claim.threshold.none", name=p))
    if all(a.sign() == -_SIGNS[case.claim.kind] or _is_at(case, model, value) is False for value, a in found):
        return fails(_described(p, *found[0]))
    return None


def _along(model: Model, p: Symbol) -> _SecondOrder:
    """The expansion with p as a symbol and the other parameters at their values."""
    others = {q: value for q, value in model.values.items() if q != p}
    return _SecondOrder.of(model, Setting(Region(domain_of(model).ranges, (), others)))


def _thresholds(model: Model, p: Symbol) -> Iterator[tuple[Algebraic, Algebraic]]:
    """Each value of p in its range at which the disease-free state changes its stability, with a there."""
    found, bounds = _along(model, p), domain_of(model).range_of(p)
    ring = Ring(found.slopes, [p])
    require(ring.generators == (p,) and (top := found.invasion(ring).top), Message("unproved.values"))
    polynomial = fmpq_poly([c.leading_coefficient() if c else 0 for c in coefficients(top, 0)])
    ends = [(p - bounds.low, bounds.includes_low), (bounds.high - p, bounds.includes_high)]
    walls = [end for end in ends if not end[0].has(S.Infinity)] + [(x, True) for x in found.state.values()]
    for root in real_roots(polynomial):
        at = Evaluator({p: root.value}, root.element, Algebraic.sign)
        try:
            if not all(at(gap).sign() >= (not closed) for gap, closed in walls):
                continue
            rows = [list(map(at, row)) for row in found.slopes.tolist()]
            count = inertia(characteristic(rows, at(S.One)), Algebraic.sign)
            if not count.right:
                require(count.axis == 1 and root.element(polynomial.derivative()), Message("unproved.simple"))
                a, w = found.coefficient(at)
                require(all(entry.sign() >= 0 for entry in w), Message("unproved.simple"))
                yield root.value, a
        except ZeroDivisionError:
            continue
        except Inconclusive:
            raise Rejected(Message("unproved.values")) from None


def _at_threshold(found: _SecondOrder, p: Symbol) -> tuple[Expr, Expr, list[Expr]]:
    """The value of p at which R0 = 1, and there a and the infected part of the null vector."""
    region, ring = found.known.setting.region, Ring([*found.slopes, *found.curvatures.values()], [p])
    solution = {} if p in region.solved else region.solving(ring.expanded(found.invasion(ring).top), [p])
    require(solution and not any(g.has(p) for g in ring.generators[1:]), Message("unproved.simple"))
    a, w = found.coefficient(lambda expr: ring.ratio(expr).at({0: ring.ratio(solution[p])}))
    return solution[p], ring.factored(a), list(map(ring.factored, w))


def _throughout(case: ClaimContext, setting: Setting, p: Symbol) -> Ruling:
    """Prove the sign of a at the threshold of p, for all values in the setting.

    A positive null vector of the infected block shows that zero is its leading eigenvalue.
    """
    claim, found, bounds = case.claim, _SecondOrder.of(case.model, setting), setting.region.ranges[p]
    value, a, w = _at_threshold(found, p)
    inside = (gap for gap in (value - bounds.low, bounds.high - value) if not gap.has(S.Infinity))
    is_reached = not claim.name or all(setting.region.holds(gap, strict=True) for gap in inside)
    require(is_reached, Message("unproved.simple"))
    region, (infected, others) = setting.region.fixing(p, value), linearised.split(found.known)
    require(region.counterexample(S.NegativeOne), Message("claim.no_values_found"))
    matrix = found.slopes.applyfunc(region.simplified)
    couplings = [matrix[i, j] for i in infected for j in infected if i != j]
    require(all(map(region.holds, (*found.state.values(), *couplings))) and not any(matrix.extract(infected, others)))
    require(linearised.stability_of(region, matrix.extract(others, others)), Message("unproved.hurwitz"))
    simple = linearised.characteristic_coefficients(matrix.extract(infected, infected))[-2:-1]
    require(all(region.holds(expr, strict=True) for expr in (*simple, *w)), Message("unproved.simple"))
    if claim.level:
        is_there = always_fits(claim.level, value - case.written(claim.level.expr), region)
        require(is_there, Message("claim.threshold.at", name=p, formula=value))
    require(region.holds(_SIGNS[claim.kind] * a, strict=not claim.is_weak), Message("unproved.sign"))
    relation = (">" if claim.kind == "backward" else "<") + "=" * claim.is_weak
    reason = Message(f"claim.threshold.{'weakly' if claim.is_weak else 'always'}.{claim.kind}", name=p)
    return holds(reason, workings=((p, "=", value), ("a =", a, f"{relation} 0")))


def near_a_fold(case: ClaimContext, refute: Callable[[Model], Ruling | None], part: float = 1 / 4) -> Ruling | None:
    """A counterexample just below a backward bifurcation, where a random search would seldom find the bistability."""
    with suppress(Rejected, KermackError, ZeroDivisionError):
        return attempt(share(part), lambda: case.refuted(case.models_at(_bistable_points(case)), refute))
    return None


def _bistable_points(case: ClaimContext) -> Iterator[dict[Symbol, Expr]]:
    for region, p, value, a in islice(_thresholds_in_symbols(case), 1 if case.claim.is_general else 0):
        found = region.fixing(p, value).counterexample(-a)
        for digits in (2, 3, 5, 8) if found else ():
            below = Rational(f"{float(value.xreplace(found)) * (1 - 6 * 10.0**-digits):.{digits}g}")
            point = {x: v for x, v in (found or {}).items() if x not in region.solved} | {p: below}
            if case.setting.region.contains(point):
                yield point | {x: v.xreplace(point) for x, v in region.solved.items()}


def _thresholds_in_symbols(case: ClaimContext) -> Iterator[tuple[Region, Symbol, Expr, Expr]]:
    """Parameters with their thresholds and a. At the closed end of a range there may be no threshold."""
    model = case.model
    names = transmission_parameters(model, require(r0_of(model).disease_free))
    wide = under(model, [c for c in case.setting.conditions if not c.has(case.r0)], case.effort)
    for setting in filter(None, (wide, interior(model, wide))):
        expansion = _SecondOrder.of(model, setting)
        for p in [p for p in names if p not in setting.region.solved][:_MOST_PARAMETERS]:
            with suppress(Rejected):
                yield setting.region, p, *_at_threshold(expansion, p)[:2]
