"""The values of one parameter at which R0 = 1."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from sympy import Expr, Symbol

from kermack.algebra import limits
from kermack.algebra.domain import Domain
from kermack.algebra.shares import range_keeping
from kermack.algebra.work import attempt
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.numerics.scanning import NOISE, Scan, SignInterval, scan
from kermack.studies.result import Result
from kermack.studies.threshold.equation import Equation, equation
from kermack.studies.threshold.impact import Impact, impact
from kermack.studies.threshold.search_ranges import MOST_CYCLES, R0Function, SearchRange, changed, feasible_range
from kermack.theory.context import is_large
from kermack.theory.dynamics.kinds import dynamics_of, opening
from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.reproduction.r0 import r0_of

_MOST_DERIVED = 3  # roots in other regimes, each of which takes a derivation of its own


@dataclass(frozen=True, eq=False, repr=False)
class Threshold(Result):
    """R0 = 1 at `values`, each with its entry of `formulas` or None, and R0 < 1 on the intervals `safe`.

    If nothing in the range is safe, `needed` is the nearest value outside it at which R0 = 1. While other parameters
    have no values, there are `formulas` alone.
    """

    model: Model
    span: SearchRange
    r0: Reproduction  # at the model's own values
    values: tuple[float, ...] = ()
    formulas: tuple[Expr | None, ...] = ()
    safe: tuple[tuple[float, float], ...] = ()
    needed: float | None = None
    needed_formula: Expr | None = None
    impact: Impact | None = None
    exact: bool = False  # the values are all the roots of the formula's equation, isolated exactly
    levels: dict[Symbol, Expr] = field(default_factory=dict)  # what further symbols in the formulas stand for
    persists: tuple[float, ...] = ()  # the values beside which an endemic state is stable although R0 < 1
    scan: Scan | None = None  # of R0 - 1
    is_discrete: bool = False  # only periods that fit the model's others were tried
    reason: Message | None = None  # why nothing was searched, or why the search is pointless
    notices: tuple[Message, ...] = ()

    def __repr__(self) -> str:
        return f"<Threshold of {self.model.name!r} in {self.span.symbol}: {list(self.values)}>"


def along(model: Model, span: SearchRange) -> Threshold:
    numbers, name = R0Function(model, [span]), span.symbol
    result = Threshold(model, span, r0_of(model), notices=range_notices(model, span))
    known = equation(numbers.model, name)
    if missing := [p for p in model.unvalued if p != name]:
        if known is None or not known.solutions:
            model.require_values("This threshold", besides=[name])
        assert known is not None
        reason = Message("threshold.no_values", names=missing)
        return _with_levels(replace(result, formulas=tuple(known.solutions), reason=reason), known)
    fitting = numbers.fitting(span)
    if fitting is not None and not len(fitting):
        return replace(result, reason=Message("threshold.nothing_fits", name=name, most=MOST_CYCLES))
    found = _scanned(numbers, span, known) if fitting is None else scan(numbers.excess, fitting, between=False)
    if np.isnan(found.y).all():
        return replace(result, reason=result.r0.reason or Message("threshold.nowhere", name=name))
    result = replace(result, scan=found, is_discrete=fitting is not None)
    if np.ptp(found.y) < NOISE and len(found.y) > 1:
        constant = Message("threshold.constant", name=name, value=1 + float(np.nanmax(found.y)))
        result = replace(result, reason=constant)
    elif result.r0.value is not None and name in model.values:
        result = replace(result, impact=impact(model, name, result.r0.value, numbers))
    return _with_levels(_with_roots(result, found, numbers, known), known)


def range_notices(model: Model, span: SearchRange) -> tuple[Message, ...]:
    own = feasible_range(model, span.symbol)
    if float(own.low) <= span.low and span.high <= float(own.high):
        is_held = own != model.parameter(span.symbol).range and (span.low, span.high) == (
            float(own.low),
            float(own.high),
        )
        return (Message("threshold.held", name=span.symbol, range=str(own)),) if is_held else ()
    return (Message("threshold.beyond", name=span.symbol, range=str(own)),)


def _scanned(numbers: R0Function, span: SearchRange, known: Equation | None) -> Scan:
    """The sign of R0 - 1 on a grid that holds the equation's roots and points between them, so that none is missed."""
    roots = np.array([x for x in (known and known.roots) or () if span.low < x < span.high])
    beside = np.concatenate([roots, (roots[1:] + roots[:-1]) / 2, 2 * roots])
    grid = np.append(numbers.grid(span), beside[(beside > span.low) & (beside < span.high)])
    if numbers.is_costly and span.high == math.inf:
        grid = np.append(grid, _outward(numbers, float(grid.max())))
    return scan(numbers.excess, grid)


def _outward(numbers: R0Function, start: float) -> list[float]:
    """Ever larger values, for as long as R0 heads for 1 at a pace that would soon take it there."""
    values = [start]
    for factor in (1.2, 1.3, 1.6, 2, 2, 3, 3):
        values.append(factor * values[-1] or 1.0)
        with np.errstate(all="ignore"):
            before, now = np.log(numbers(values[-2:]))
            further = now / (before - now) * math.log(factor)  # the logarithm of the factor that is still to go
        if not 0 < further < 5:
            break
    return values


def _with_roots(result: Threshold, found: Scan, numbers: R0Function, known: Equation | None) -> Threshold:
    span, exact = result.span, (known and known.roots) or []
    values = tuple(next((x for x in exact if math.isclose(x, root, rel_tol=1e-7)), root) for root in found.roots)
    moved = dict(zip(found.roots, values, strict=True))
    stretches = [SignInterval(moved.get(a, a), moved.get(b, b), sign) for a, b, sign in found.stretches]
    if not result.is_discrete:
        stretches[0] = stretches[0]._replace(low=span.low)
        stretches[-1] = stretches[-1]._replace(high=span.high)
    result = replace(result, scan=replace(found, stretches=tuple(stretches)))
    safe = tuple((a, b) for a, b, sign in stretches if sign == -1)
    formulas = tuple(_formula(numbers, known, value, k < _MOST_DERIVED) for k, value in enumerate(values))
    is_whole = not found.jumps and all(stretch.sign for stretch in found.stretches)
    is_exact = known is not None and known.roots is not None and is_whole and set(values) <= set(exact)
    result = replace(result, values=values, formulas=formulas, safe=safe, exact=is_exact)
    if safe or values or result.reason or result.is_discrete:
        return replace(result, persists=tuple(x for x in values[:_MOST_DERIVED] if _persists(result, x)))
    needed = _needed(numbers, span, known)
    return replace(result, needed=needed, needed_formula=None if needed is None else _formula(numbers, known, needed))


def _formula(numbers: R0Function, known: Equation | None, value: float, may_derive: bool = True) -> Expr | None:
    """A formula for the threshold `value`: from the known equation, or else from one derived at that value."""
    if known is None:
        return None
    if (formula := known.solution_at(value)) is not None:
        return formula
    if not may_derive or known.roots is None or any(math.isclose(x, value, rel_tol=1e-7) for x in known.roots):
        return None
    other = equation(changed(numbers.model, {known.symbol: float(f"{value:.6g}")}), known.symbol)
    formula = other.solution_at(value) if other else None
    return None if other is None or formula is None else formula.xreplace(other.levels)


def _needed(numbers: R0Function, span: SearchRange, known: Equation | None) -> float | None:
    """The nearest value outside the range at which R0 = 1. A share may pass 1, but a rate does not turn negative."""
    floor = -math.inf if min(span.low, numbers.model.parameter(span.symbol).range.low) < 0 else 0.0
    model = numbers.model  # beyond the ceiling an initial value is negative
    ceiling = float(range_keeping(model.initial.values(), span.symbol, Domain({}, model.values)).high)
    sides = replace(span, low=floor, high=span.low), replace(span, low=span.high, high=ceiling)
    roots: list[float] = []
    for side in (side for side in sides if side.low < side.high):
        if numbers.is_costly and side.high == math.inf:
            roots += scan(numbers.excess, np.array(_outward(numbers, side.low))).roots
        else:
            roots += _scanned(numbers, side, known).roots
    return min(roots, key=lambda x: max(span.low - x, x - span.high), default=None)


def _persists(result: Threshold, value: float) -> bool:
    """Whether an endemic equilibrium is stable just on the safe side, as it is past a backward bifurcation."""
    from kermack.theory.equilibria.steady_states import equilibria

    inward = [min(b - a, abs(value) or 1) * (1 if a == value else -1) for a, b in result.safe if value in (a, b)]
    if not inward or is_large(result.model) or not dynamics_of(result.model).has_equilibria:
        return False
    near = opening(changed(result.model, {result.span.symbol: float(f"{value + 1e-3 * inward[0]:.6g}")}))
    listed = attempt(limits.PERSISTENCE_BELOW_THRESHOLD, lambda: equilibria(near))
    return listed is not None and any(e.kind == "endemic" and e.stable for e in listed.found)


def _with_levels(result: Threshold, known: Equation | None) -> Threshold:
    used = set().union(*(x.free_symbols for x in (*result.formulas, result.needed_formula) if x is not None))
    return replace(result, levels={name: x for name, x in (known.levels if known else {}).items() if name in used})


def curve(result: Threshold) -> tuple[Array, Array]:
    """R0 for a figure, over the range or, if that has no end, over the part of it where something happens."""
    assert result.scan is not None
    span, (x, y) = result.span, (result.scan.x, result.scan.y + 1)
    if result.is_discrete:
        return x, y
    marks = [*result.values, *result.scan.jumps, span.scale]
    low, high = replace(span, scale=max(map(abs, marks))).finite(reach=2)
    if result.needed is not None:
        low, high = min(low, result.needed - 0.1 * abs(result.needed)), max(high, 1.15 * result.needed)
    numbers = R0Function(result.model, [span])
    x = np.linspace(low, high, 49 if numbers.is_costly else 401)
    x = np.unique(np.concatenate([x, result.values, np.geomspace(low, high, len(x)) if low > 0 else []]))
    return x, numbers(x)
