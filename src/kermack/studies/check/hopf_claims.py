"""Claims of a Hopf bifurcation. The diagram proposes the points, and ball arithmetic confirms them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

from flint import arb
from sympy import Expr, Rational, Symbol, oo

from kermack.algebra.algebraic import real_roots
from kermack.algebra.balls import Inconclusive, ball_sign, precision
from kermack.algebra.krawczyk import slopes_over
from kermack.algebra.rational import to_fmpq
from kermack.algebra.work import attempt, check, share
from kermack.model.changes import with_values
from kermack.model.errors import KermackError
from kermack.model.evaluation import float_value
from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.studies.bifurcate.request import request_of
from kermack.studies.check.enclosures import BITS, enclosed, inertia_over, level_rates
from kermack.studies.check.rounding import exact_sign, fits, may_fit
from kermack.studies.check.verdict import ClaimContext, Ruling, fails, holds
from kermack.theory.bifurcation.equilibria.arcs import Node, nodes_of
from kermack.theory.bifurcation.equilibria.branches import arcs_of
from kermack.theory.bifurcation.equilibria.components import NotAlgebraic, components
from kermack.theory.bifurcation.equilibria.special_points import SpecialPoint, special_points
from kermack.theory.bifurcation.family import ParameterFamily, Span, unvalued
from kermack.theory.context import domain_of, range_along
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.equilibria.steady_states import equilibria
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.obstacles import proved_if
from kermack.theory.proofs.settings import closed_ends
from kermack.theory.proofs.verifier.knowledge import Rejected, require

_WINDOWS = ((0, 4), (3, 100), (90, 3000))  # where a point is sought, in multiples of the parameter's value
_WIDTHS = (1e-13, 1e-11, 1e-9)  # of the interval in which a pair is shown to cross, relative to its middle
_LOCATION_ERROR = 1e-7  # relative

Ends = tuple[float, float]


@dataclass(frozen=True)
class _HopfScan:
    """The Hopf points between two values. If it `is_complete`, it is proved that there are no others."""

    ends: Ends
    points: tuple[SpecialPoint, ...]
    is_complete: bool
    has_stalled: bool


def hopf(case: ClaimContext) -> Ruling:
    require(dynamics_of(case.model).is_flow, Message("claim.autonomous"))
    p = case.model.parameter(case.claim.name).symbol
    require(not case.has_condition_on(p, case.r0), Message("claim.hopf.conditions", name=p))
    if not case.claim.is_general and set(case.model.unvalued) <= {p}:
        return _at_values(case, case.model, p)

    def unproved(_: Setting) -> Ruling:
        raise Rejected(Message("claim.hopf.general"))

    return case.judged(unproved, lambda m: found if (found := _at_values(case, m, p)).verdict == "fails" else None)


def _at_values(case: ClaimContext, model: Model, p: Symbol) -> Ruling:
    scans = []
    for ends in _around(case, model, p) if case.claim.level else _windows(model, p):
        scans.append(scan := _scan(model, p, ends))
        for point in (point for point in scan.points if _may_be_meant(case, model, point)):
            if (is_there := _is_proved(case, model, p, point)) is None or (case.claim.criticality and not _way(point)):
                raise Rejected(Message("claim.hopf.agrees", name=p, value=point.value))
            if is_there:
                return replace(holds(_described(case, p, point)), evidence=proved_if(not case.claim.criticality))
    return _without_a_point(case, model, p, scans)


def _claimed(case: ClaimContext, model: Model) -> Expr:
    value = case.written(require(case.claim.level).expr).xreplace(model.values)
    require(value.is_real, Message("claim.hopf.general"))
    return value


def _windows(model: Model, p: Symbol) -> list[Ends]:
    """The parameter's range in stretches, as far as `_WINDOWS` reach."""
    bounds, scale = range_along(model, p), abs(float(domain_of(model).sample(p))) or 1.0
    if (bounds.high - bounds.low).is_finite:
        return [(float(bounds.low), float(bounds.high))]
    below = [(-_WINDOWS[-1][1] * scale, scale / 2)] if bounds.low < 0 else []
    return _in_range(model, p, [*((a * scale, b * scale) for a, b in _WINDOWS), *below])


def _around(case: ClaimContext, model: Model, p: Symbol) -> list[Ends]:
    value = float(_claimed(case, model))
    reach = max(abs(value) / 2, 2 * float(require(case.claim.level).unit)) or 1.0
    return _in_range(model, p, [(value - reach, value + reach)])


def _in_range(model: Model, p: Symbol, windows: list[Ends]) -> list[Ends]:
    bounds = range_along(model, p)
    clipped = ((max(low, float(bounds.low)), min(high, float(bounds.high))) for low, high in windows)
    return [(low, high) for low, high in clipped if low < high]


def _scan(model: Model, p: Symbol, ends: Ends) -> _HopfScan:
    request = request_of(model, {p.name: ends}, None, "parameter")
    found = arcs_of(request.family, request.spans[0], lambda done, total: None)
    check()  # the diagram falls back on other methods at a limit, and may then miss points
    points = tuple(point for point in special_points(request.family, found.arcs, *ends) if point.type == "hopf")
    # Points are classified in floating point, so their number is held against the proved changes of stability.
    changes = sum(_changes_by_a_pair(node) for node in nodes_of(found.arcs))
    return _HopfScan(ends, points, found.evidence == Evidence.PROVED and changes == len(points), bool(found.stalls))


def _changes_by_a_pair(node: Node) -> bool:
    alike = ((a, b) for a in node.before for b in node.after if a.support == b.support)
    return any(abs((a.unstable or 0) - (b.unstable or 0)) > 1 for a, b in alike)


def _way(point: SpecialPoint) -> str:
    """Empty where the first Lyapunov coefficient is zero or not known."""
    return "supercritical" if (point.lyapunov or 0) < 0 else "subcritical" if (point.lyapunov or 0) > 0 else ""


def _is_near(case: ClaimContext, model: Model, point: SpecialPoint) -> bool:
    if (level := case.claim.level) is None:
        return True
    return may_fit(level, point.value - float_value(_claimed(case, model), {}), _LOCATION_ERROR * abs(point.value))


def _may_be_meant(case: ClaimContext, model: Model, point: SpecialPoint) -> bool:
    return _is_near(case, model, point) and (not case.claim.criticality or _way(point) in (case.claim.criticality, ""))


def _described(case: ClaimContext, p: Symbol, point: SpecialPoint) -> Message:
    way = _way(point) if case.claim.criticality else ""
    key = f"claim.hopf.{way or 'point'}"
    return Message(key, name=p, value=point.value, frequency=point.frequency, lyapunov=point.lyapunov)


def _without_a_point(case: ClaimContext, model: Model, p: Symbol, scans: list[_HopfScan]) -> Ruling:
    """Floating point may miss a point in a wide range, so there only a complete diagram refutes the claim."""
    level, points = case.claim.level, [point for scan in scans for point in scan.points]
    if not scans:
        return fails(Message("claim.hopf.out_of_range", name=p))
    ends = closed_ends(range_along(model, p))  # a diagram sees no crossing at its very end
    is_at_an_end = level and any(may_fit(level, float(end - _claimed(case, model)), 0) for end in ends)
    require(not is_at_an_end, Message("claim.hopf.at_an_end", name=p))
    low, high = min(scan.ends[0] for scan in scans), max(scan.ends[1] for scan in scans)
    is_complete = all(scan.is_complete for scan in scans) and bool(level or _is_calm_beyond(model, p, low, high))
    near = [point for point in points if _is_near(case, model, point)]
    if not is_complete and not (level and not scans[0].has_stalled):
        found = _described(case, p, near[0]) if near else Message("claim.hopf.none_found", name=p, low=low, high=high)
        raise Rejected(Message("claim.hopf.incomplete", found=found))
    evidence = proved_if(is_complete and not (near and case.claim.criticality))
    if points:
        return Ruling("fails", tuple(dict.fromkeys(_described(case, p, point) for point in near or points)), evidence)
    if not level:
        return fails(Message("claim.hopf.none", name=p), evidence)
    ruling = fails(Message("claim.hopf.none_between", name=p, low=low, high=high), evidence)
    return ruling.adding(*(_described(case, p, point) for point in _elsewhere(model, p)))


def _elsewhere(model: Model, p: Symbol) -> tuple[SpecialPoint, ...]:
    """Points near the model's own value, to tell the reader of. No verdict rests on them."""
    with suppress(KermackError):
        return attempt(share(1 / 2), lambda: _scan(model, p, _windows(model, p)[0]).points) or ()
    return ()


def _is_calm_beyond(model: Model, p: Symbol, low: float, high: float) -> bool:
    """Whether it is proved that no eigenvalue is imaginary in the rest of the parameter's range."""
    bounds = range_along(model, p)
    if low > float(bounds.low):
        return False
    if high >= float(bounds.high):
        return True
    with suppress(NotAlgebraic, Inconclusive):
        curves, is_rounded = components(ParameterFamily(unvalued(model, [p]), [p]), Span(p, Rational(high), oo))
        roots = (root for curve in curves for test in curve.spectral() for root in real_roots(test))
        return not is_rounded and all(float(root.value) < 0.99 * high for root in roots)
    return False


def _is_proved(case: ClaimContext, model: Model, p: Symbol, point: SpecialPoint) -> bool | None:
    """Whether a pair of eigenvalues is proved to cross at the claimed value, or False if next to it."""
    ends = next(filter(None, (_crossing(model, p, point, width) for width in _WIDTHS)), None)
    if ends is None or (level := case.claim.level) is None:
        return None if ends is None else True

    def side(end: Expr) -> int | None:
        below, above = (exact_sign(value - _claimed(case, model) - end) for value in ends)
        return below if below == above else 0 if _has_imaginary_pair(model, p, _claimed(case, model) + end) else None

    return fits(level, side)


def _has_imaginary_pair(model: Model, p: Symbol, value: Expr) -> bool:
    found = (e.stability for e in equilibria(with_values(model, {p: value})).found)
    return any(s.evidence == Evidence.PROVED and any(z.imag and not z.real for z in s.eigenvalues) for s in found)


def _crossing(model: Model, p: Symbol, point: SpecialPoint, width: float) -> tuple[Expr, Expr] | None:
    """Two values of p between which a pair of eigenvalues is proved to cross the imaginary axis, or None.

    One branch of equilibria runs through a box on which the Jacobian is regular, so no eigenvalue crosses at zero.
    At its ends the numbers of unstable eigenvalues differ by two.
    """
    free, reach = unvalued(model, [p]), width * (abs(point.value) or 1)
    rates, low, high = level_rates(free), Rational(point.value - reach), Rational(point.value + reach)
    with precision(BITS), suppress(Inconclusive, ZeroDivisionError):
        ends, centre = [arb(to_fmpq(end)) for end in (low, high)], {x: arb(point.state[x.name]) for x in rates}
        whole = {p: ends[0].union(ends[1])}
        box = enclosed(free, centre, 1e4 * width, whole)
        if not ball_sign(slopes_over(rates, box | whole).det()):
            return None
        counts = []
        for end in ends:
            near = enclosed(free, enclosed(free, centre, 1e4 * width, {p: end}), width, {p: end})
            counts.append(inertia_over(rates, near | {p: end}))
        if abs(counts[0].right - counts[1].right) == 2 and not any(count.axis for count in counts):
            return low, high
    return None
