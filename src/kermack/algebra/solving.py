"""Every non-negative solution of a polynomial system with rational coefficients, with proof that none is missed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from flint import fmpq, fmpq_mpoly_ctx, fmpq_poly

from kermack.algebra.algebraic import RATIONALS, Algebraic, RealRoot, evaluated, real_roots
from kermack.algebra.elimination import Case, Elimination
from kermack.algebra.feasibility import Constraint, real_solution
from kermack.algebra.groebner import NotFinite, univariate_form
from kermack.algebra.polynomials import Poly, coefficient_sign, times, value_at, variables
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.resultants import projected

Point = dict[int, Algebraic]


@dataclass(frozen=True)
class SolutionFamily:
    """A continuum: the `coordinates` as functions of the `free` unknowns, where the `constraints` vanish."""

    free: tuple[int, ...]
    coordinates: dict[int, Ratio]
    constraints: tuple[Poly, ...]
    member: Point  # only approximately one, if there are constraints

    def holds(self, point: Point) -> bool:
        """Whether a point is in the closure, as far as the parametrisation reaches."""
        zero = next(iter(point.values())).root.element(0)
        return not any(value_at(p, point, zero) for p in self.constraints) and all(
            (bottom := value_at(ratio.bottom, point, zero)) and not value_at(ratio.top, point, zero) - bottom * point[k]
            for k, ratio in self.coordinates.items()
        )

    def covers(self, other: SolutionFamily) -> bool:
        if self.constraints or len(self.free) <= len(other.free):
            return False
        solved = {index: ratio for index, ratio in other.coordinates.items() if index not in other.free}
        try:
            return not any(ratio.at(solved) - other.coordinates[k] for k, ratio in self.coordinates.items())
        except ZeroDivisionError:
            return False


@dataclass
class Solutions:
    points: list[Point] = field(default_factory=list)
    families: list[SolutionFamily] = field(default_factory=list)


def solve(
    ring: Ring,
    rules: Elimination,
    equations: Sequence[Poly],
    nonzero: Sequence[Poly] = (),
    definitions: Sequence[Poly] = (),
) -> Solutions:
    """The isolated solutions and the continua. Every generator of the ring must be an unknown.

    `definitions` are the further equations that define the late unknowns.
    """
    found = Solutions()
    cases = list(
        rules.staged_cases(equations, definitions, nonzero) if definitions else rules.cases(equations, nonzero)
    )
    if definitions and _most_left(cases) > 2:  # there may be more forces of infection than are independent
        cases = min(list(rules.cases([*equations, *definitions], nonzero)), cases, key=_most_left)
    _collect(ring, rules, cases, found)
    families = [f for f in found.families if not any(other.covers(f) for other in found.families)]
    return Solutions([point for point in found.points if not any(f.holds(point) for f in families)], families)


def _most_left(cases: list[Case]) -> int:
    return max((len(case.equations) for case in cases), default=0)


def _collect(ring: Ring, rules: Elimination, cases: Iterable[Case], found: Solutions) -> None:
    for case in cases:
        free = sorted(rules.unknowns - {index for index, _ in case.solved})
        try:
            points = [_completed(case, partial, rules) for partial in _roots(case, free, rules)]
            found.points += filter(None, points)
        except NotFinite:
            _collect_continuum(ring, rules, case, free, found)


def _roots(case: Case, free: list[int], rules: Elimination) -> list[Point]:
    """The real solutions of what elimination has left."""
    residue = case.residue
    if not free:
        return [{}]
    if len(residue) < len(free):
        raise NotFinite
    if len(free) == 1:
        return [{free[0]: root.value} for root in real_roots(_univariate(residue[0], free[0]))]
    if len(free) == len(residue) == 2 and (points := _by_resultant(case, free, rules)) is not None:
        return points
    return _by_groebner(residue, free, case.nonzero)


def _univariate(p: Poly, index: int) -> fmpq_poly:
    degrees = {monomial[index]: coefficient for monomial, coefficient in p.terms()}
    return fmpq_poly([degrees.get(k, 0) for k in range(max(degrees) + 1)])


def _by_resultant(case: Case, free: list[int], rules: Elimination) -> list[Point] | None:
    f, g = case.residue
    y, x = sorted(free, key=lambda k: f.degrees()[k] + g.degrees()[k])
    if (projection := projected(f, g, x, y)) is None:
        return None

    def allowed(p: Poly) -> list[RealRoot]:
        is_signed = x in rules.nonnegative
        if p in case.nonzero or (is_signed and len(p) > 1 and coefficient_sign(p)):
            return []
        return [root for root in real_roots(_univariate(p, x)) if not is_signed or root.value.sign() >= 0]

    points = [{x: root.value} for p in projection.regular for root in allowed(p)]
    points = [point | {y: evaluated(projection.y, point)} for point in points]
    return points + [point for p in projection.others if allowed(p) for point in _by_groebner([f, g, p], free, ())]


def _by_groebner(system: list[Poly], free: list[int], nonzero: Sequence[Poly]) -> list[Point]:
    try:
        minimal, coordinates = univariate_form(_restricted(system, free, []))
    except NotFinite:
        minimal, coordinates = univariate_form(_restricted(system, free, nonzero))
    return [dict(zip(free, map(root.element, coordinates[-len(free) :]), strict=True)) for root in real_roots(minimal)]


def _restricted(system: list[Poly], free: list[int], nonzero: Sequence[Poly]) -> list[Poly]:
    """The system in a ring of its own unknowns. Each p of `nonzero` adds an unknown z before them, with z p = 1."""
    context = fmpq_mpoly_ctx.get(("y", len(nonzero) + len(free)), "degrevlex")

    def moved(p: Poly) -> Poly:
        return context.from_dict({(0,) * len(nonzero) + tuple(m[k] for k in free): c for m, c in p.terms()})

    return [*map(moved, system), *(z * moved(p) - 1 for z, p in zip(context.gens(), nonzero, strict=False))]


def _completed(case: Case, partial: Point, rules: Elimination) -> Point | None:
    """The whole solution, if it belongs to the case and is non-negative."""
    point = dict(partial)
    if any(point[k].sign() < 0 for k in rules.nonnegative & point.keys()):
        return None
    if not all(evaluated(Ratio(p, p**0), point) for p in case.nonzero):
        return None
    for index, ratio in reversed(case.solved):
        point[index] = evaluated(ratio, point)
        if index in rules.nonnegative and point[index].sign() < 0:
            return None
    return point


def _collect_continuum(ring: Ring, rules: Elimination, case: Case, free: list[int], found: Solutions) -> None:
    coordinates = {**{k: ring.whole(ring.context.gen(k)) for k in free}, **case.solution()}
    signed = [coordinates[k] for k in sorted(rules.nonnegative) if coordinates[k]]
    constraints: list[Constraint] = [(times(ratio.top, ratio.bottom), ">") for ratio in signed]
    constraints += [*((p, "!=") for p in case.nonzero), *((p, "==") for p in case.residue)]
    inside = next((x for x in _trials(free) if not case.residue and _satisfies(x, constraints)), None)
    if inside is None:
        inside = real_solution(constraints)
    if inside is not None:
        at = {k: inside.get(k, fmpq(1)) for k in free}
        member = {k: value_at(r.top, at, fmpq(0)) / value_at(r.bottom, at, fmpq(0)) for k, r in coordinates.items()}
        point = {k: RATIONALS.element(value) for k, value in member.items()}
        found.families.append(SolutionFamily(tuple(free), coordinates, tuple(case.residue), point))
        return
    # The continuum misses the inside of the orthant, but it may touch a face.
    known = [times(ring.context.gen(k), ratio.bottom) - ratio.top for k, ratio in case.solved]
    faces = [ratio.top for ratio in signed if variables(ratio.top)]
    for k, face in enumerate(faces):
        _collect(ring, rules, rules.cases([*known, *case.residue, face], [*case.nonzero, *faces[:k]]), found)


def _trials(free: list[int]) -> Iterator[dict[int, fmpq]]:
    for exponent in (0, -1, 1, -2, 2, -4, 4, -8, 8):
        yield dict.fromkeys(free, fmpq(10) ** exponent)


def _satisfies(point: dict[int, fmpq], constraints: list[Constraint]) -> bool:
    values = ((value_at(p, point, fmpq(0)), relation) for p, relation in constraints)
    return all(value > 0 if relation == ">" else value != 0 for value, relation in values)
