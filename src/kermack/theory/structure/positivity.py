"""Which compartments can go negative. None can if the field points inwards on every face of the region (Nagumo)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sympy import Add, Expr, S, Symbol

from kermack.algebra import limits
from kermack.algebra.balls import constant_sign
from kermack.algebra.feasibility import Constraint, real_solution
from kermack.algebra.matrices import derivative
from kermack.algebra.rational import Ring, to_rational
from kermack.algebra.work import OverBudget, budget
from kermack.model.arithmetic import substitute
from kermack.model.changes import exact
from kermack.model.errors import KermackError
from kermack.model.evaluation import numpy_function
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.theory.context import domain_of, expansion_of, is_large, per_model, reached_a_limit
from kermack.theory.structure.bounds import bounds
from kermack.theory.structure.flows import walls_of
from kermack.theory.structure.nonnegativity import NonNegativity
from kermack.theory.structure.terms import gathered, terms_of
from kermack.theory.structure.totals import conservation

_SAMPLES = 600

Witness = dict[Symbol, Expr]


@dataclass(frozen=True)
class Leak:
    """A state, the `witness`, at which `term` takes the compartment below zero, in its equation or by a pulse."""

    compartment: Symbol
    term: Expr
    witness: Witness
    by_pulse: bool = False


@dataclass(frozen=True)
class Positivity:
    leaks: tuple[Leak, ...] = ()
    undecided: tuple[Symbol, ...] = ()
    general: bool = False  # proved for all values in the parameters' ranges, and not only for the model's
    walls: tuple[Expr, ...] = ()  # complements such as 1 - x, which stay non-negative together with the compartments
    ceilings: tuple[Expr, ...] = ()  # gaps such as K - N, if the proof needs the population to start within them

    @property
    def is_proved(self) -> bool:
        return not self.leaks and not self.undecided


@per_model
def invariant_walls(model: Model) -> tuple[Expr, ...]:
    """The complements, such as 1 - I, that are proved to stay non-negative at the model's values."""
    walls = [] if is_large(model) else [wall for wall in walls_of(model) if _starts_inside(model, wall)]
    while len(kept := list(filter(_Region(model, walls).keeps, walls))) < len(walls):
        walls = kept  # the proofs for these may have assumed a wall that is now dropped
    return tuple(walls)


@per_model
def positivity(model: Model) -> Positivity:
    """Checks x' >= 0 on each face x = 0, and x >= 0 after each pulse."""
    region = _Region(model, walls := invariant_walls(model))
    general = NonNegativity(model, general=True)
    leaks, undecided, is_general = [], [], True
    unbounded = _Region(model, walls, is_bounded=False)
    needs_bounds = not all(map(unbounded.keeps, walls))
    for x in (compartment.symbol for compartment in model.compartments if compartment.range.low >= 0):
        for terms, face in _changes(model, x):
            if all(_is_harmless(model, term, face, general) for term in terms):
                continue
            is_general = False
            if all(_is_harmless(model, term, face, region.signs) for term in terms):
                continue
            found = region.negative_point(Add(*terms), face)
            needs_bounds = needs_bounds or (found == {} and unbounded.negative_point(Add(*terms), face) != {})
            if found is None or (found and region.may_be_too_large):
                undecided.append(x)
            elif found:
                negative = [term for term in terms if region.value(term, found) < 0]
                blamed = Add(*negative) if face is None else gathered(model, negative)
                leaks.append(Leak(x, blamed, found, face is None))
    ceilings = tuple(region.inequalities[len(walls) :]) if needs_bounds else ()
    return Positivity(tuple(leaks), tuple(dict.fromkeys(undecided)), is_general, walls, ceilings)


def _changes(model: Model, x: Symbol) -> Iterator[tuple[list[Expr], Symbol | None]]:
    """What must be non-negative: the terms of its equation where it is zero, and each value that a pulse gives it."""
    yield [term.expr for term in terms_of(model)[x]], x
    for event in model.events:
        yield from (([value], None) for target, value in event.assignments if target == x)


def _is_harmless(model: Model, term: Expr, face: Symbol | None, signs: NonNegativity) -> bool:
    return (face is not None and expansion_of(model).vanishes(term, {face})) or signs.nonnegative(term)


def _starts_inside(model: Model, wall: Expr) -> bool:
    found = conservation(model)
    return domain_of(model).value(wall.xreplace(found.levels).xreplace(found.start)) >= -1e-12


class _Region:
    """The non-negative states on the level set at which the `walls` are non-negative.

    If it `is_bounded`, it also keeps to each population bound that the initial state meets.
    """

    def __init__(self, model: Model, walls: Sequence[Expr], *, is_bounded: bool = True) -> None:
        self.model, self.walls, self.domain, self.is_bounded = model, walls, domain_of(model), is_bounded
        self.signs = NonNegativity(model, general=False, given=walls)

    @cached_property
    def inequalities(self) -> list[Expr]:
        sides = [] if is_large(self.model) or not self.is_bounded else [b for b in bounds(self.model) if not b.feeders]
        gaps = [bound.limit - bound.total for bound in sides]
        return [*self.walls, *(gap for gap in gaps if _starts_inside(self.model, gap))]

    @cached_property
    def may_be_too_large(self) -> bool:
        """A wall or a bound was lost at a limit on work, so a witness may be a state that no solution reaches."""
        return not is_large(self.model) and any(reached_a_limit(step, self.model) for step in (invariant_walls, bounds))

    def value(self, expr: Expr, witness: Witness) -> float:
        return self.domain.with_values(witness).value(self.model.expand(expr))

    def keeps(self, wall: Expr) -> bool:
        """Whether wall >= 0 is proved invariant: wall' >= 0 where wall = 0, and no event makes it negative."""
        model = self.model
        rate = Add(*(derivative(wall, x) * model.vector_field[x] for x in wall.free_symbols & {*model.states}))
        after = (wall.xreplace(dict(event.assignments)) for event in model.events)
        return self.negative_point(rate, wall) == {} and all(self.negative_point(w, None) == {} for w in after)

    def negative_point(self, expr: Expr, face: Expr | None) -> Witness | None:
        """A point of the face where `expr` is negative; {} if it is proved that there is none; otherwise None."""
        totals, valued = [t.expr - t.level for t in conservation(self.model).totals], self.model.evaluate
        try:
            with budget(limits.SIGN_ON_A_FACE):
                on_face = [] if face is None else [valued(face)]
                if self.signs.nonnegative(substitute(valued(expr), _solved(on_face, self.model.states))):
                    return {}
                solved = _solved([*on_face, *map(valued, totals)], self.model.states)
                target = substitute(valued(expr), solved)
                sides = [*(valued(g).xreplace(solved) for g in self.inequalities), *solved.values()]
                found = self._sampled(target, sides) or self._decided(target, sides)
        except (OverBudget, KermackError, ZeroDivisionError):
            return None
        if not found:
            return found
        point = {**dict.fromkeys(self.model.states, S.Zero), **found}
        return point | {x: value.xreplace(point) for x, value in solved.items()}

    def _sampled(self, target: Expr, sides: list[Expr]) -> Witness | None:
        """A point with target < 0 and all sides >= 0, found among random round numbers and confirmed exactly."""
        free = sorted(set().union(*(e.free_symbols for e in (target, *sides))), key=str)
        scale = max(abs(self.domain.value(value)) for value in conservation(self.model).start.values()) or 1.0
        random = np.random.default_rng(0)
        spread = np.linspace(0.3, 5, _SAMPLES)
        columns = {x: 10 ** np.round(np.log10(scale) - 1 + spread * random.uniform(-1, 1, _SAMPLES)) for x in free}
        columns |= {x: 10 ** random.uniform(-1, 3, _SAMPLES) for x in free if x == TIME}
        columns |= {p: np.full(_SAMPLES, self.domain.point[p]) for p in free if p in self.model.unvalued}
        bad = np.ones(_SAMPLES, bool) & (numpy_function(target)(columns) < 0)
        for side in sides:
            bad &= numpy_function(side)(columns) >= 0
        points = ({x: exact(float(f"{columns[x][k]:.3g}")) for x in free} for k in np.flatnonzero(bad)[:5])
        return next(({TIME: S.Zero, **p} for p in points if _confirms(p, target, sides)), None)

    def _decided(self, target: Expr, sides: list[Expr]) -> Witness | None:
        """Such a point from z3; {} if z3 proves that there is none; None if its point is not confirmed."""
        ring = Ring([target, *sides])
        ratios = [ring.ratio(e) for e in (-target, *sides)]
        constraints: list[Constraint] = [(r.top * r.bottom, ">=" if k else ">") for k, r in enumerate(ratios)]
        ranges = self.domain.with_ranges({c.symbol: c.range for c in self.model.compartments})
        for generator in ring.generators:
            span = ranges.range_of(generator)
            ends = [(generator - span.low, span.low), (span.high - generator, span.high)]
            constraints += [(ring.ratio(gap).top, ">=") for gap, end in ends if end.is_Rational]
        solution = real_solution(constraints)
        if solution is None:
            return {}
        point = {ring.generators[k]: to_rational(value) for k, value in solution.items()}
        return {TIME: S.Zero, **point} if ring.is_free and _confirms(point, target, sides) else None


def _confirms(point: Mapping[Symbol, Expr], target: Expr, sides: list[Expr]) -> bool:
    try:
        signs = [constant_sign(substitute(expr, point)) for expr in (target, *sides)]
    except KermackError:
        return False
    return signs[0] == -1 and all(sign in (0, 1) for sign in signs[1:])


def _solved(equations: Sequence[Expr], states: Sequence[Symbol]) -> dict[Symbol, Expr]:
    """Linear equations = 0, each solved for one compartment."""
    solved: dict[Symbol, Expr] = {}
    for equation in equations:
        rest = equation.xreplace(solved).expand()
        if x := next((x for x in reversed(states) if rest.has(x)), None):
            value = -rest.xreplace({x: S.Zero}) / derivative(rest, x)
            solved = {**{y: known.xreplace({x: value}) for y, known in solved.items()}, x: value}
    return solved
