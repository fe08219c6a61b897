"""Sets of points given by ranges, equations and inequalities, and proofs of signs on them.

Closed ends count, which they do not for `Domain.sign`. True is always a proof, and False means only "not proved".
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq
from sympy import Expr, Max, Mul, Pow, Rational, S, Symbol, cos, exp, log, oo, ordered, sin, tanh

from kermack.algebra.balls import BallEvaluator, Inconclusive, constant_sign, midpoint, precision
from kermack.algebra.limits import Allowance
from kermack.algebra.polynomials import coefficient_sign, coefficients, factorization, variables
from kermack.algebra.rational import Ratio, Ring, is_zero, to_fmpq, to_rational
from kermack.algebra.semialgebraic import Relation, SemialgebraicSet, Tie
from kermack.algebra.signs import Extent, scattered
from kermack.algebra.work import attempt, check, remembered, spend
from kermack.model.evaluation import RELATIONS, Array, numpy_function
from kermack.model.parts import REAL, Range

_UNDEFINED = (S.NaN, S.ComplexInfinity, oo, -oo, S.ImaginaryUnit)


class Fact(NamedTuple):
    """The statement that `expr` is defined and has this relation to zero."""

    expr: Expr
    relation: Relation

    def is_met(self, point: Mapping[Symbol, Expr]) -> bool:
        """Whether the fact is proved at a point, exactly or in ball arithmetic."""
        value = self.expr.xreplace(point)
        sign = None if value.has(*_UNDEFINED) or not value.is_number else constant_sign(value)
        return sign is not None and bool(RELATIONS[self.relation](sign, 0))


@dataclass(frozen=True, eq=False)
class Region:
    """The points at which each symbol is in its range (real, if it has none), and the facts and `solved` hold.

    >>> from kermack.model.parts import NON_NEGATIVE
    >>> x, y = Symbol("x"), Symbol("y")
    >>> triangle = Region({x: NON_NEGATIVE, y: NON_NEGATIVE}).given(1 - x - y, ">=")
    >>> triangle.holds(1 - x * y), triangle.holds(1 - x, strict=True)
    (True, False)
    """

    ranges: Mapping[Symbol, Range] = field(default_factory=dict)
    facts: tuple[Fact, ...] = ()  # free of solved symbols
    solved: Mapping[Symbol, Expr] = field(default_factory=dict)
    effort: float = 0.0  # nominal seconds for z3 on one inequality; with none it is not even imported

    def reduce(self, expr: Expr) -> Expr:
        return expr.xreplace(self.solved)

    def simplified(self, expr: Expr) -> Expr:
        """`expr` in the free symbols, cancelled and factored."""
        converted = self._converted(expr)
        return self.reduce(expr) if converted is None else converted[0].factored(converted[1])

    def given(self, expr: Expr, relation: Relation) -> Region:
        """The part of the region where a further fact holds."""
        expr = self.reduce(expr)
        if expr.is_Symbol and relation == ">" and (bounds := self.ranges.get(expr, REAL)).low == 0:
            return replace(self, ranges={**self.ranges, expr: replace(bounds, includes_low=False)})
        new = [Fact(expr, relation), *self._consequences(expr, relation)]
        return replace(self, facts=tuple(dict.fromkeys((*self.facts, *new))))

    def _consequences(self, expr: Expr, relation: Relation) -> Iterator[Fact]:
        """What a + b max(…) > 0 and a + b root(…) > 0 say without the maximum or the root."""
        roots = [p for p in expr.atoms(Pow) if p.exp.is_Rational and p.exp.p == 1 and p.free_symbols]
        for atom in ordered((*expr.atoms(Max), *roots)) if relation in (">", ">=") else ():
            a = expr.xreplace({atom: S.Zero})
            b = expr.xreplace({atom: S.One}) - a
            if a.has(*_UNDEFINED) or not is_zero(expr - a - b * atom):
                continue
            found = []
            if self.holds(-b) and isinstance(atom, Max):
                found = [a + b * arg for arg in atom.args]
            elif self.holds(-b):
                found = [a, a**atom.exp.q - (-b) ** atom.exp.q * atom.base]
            elif atom.is_Pow and self.holds(b):
                excess = b**atom.exp.q * atom.base - (-a) ** atom.exp.q  # as it must be wherever a <= 0
                found = [excess] if self.holds(-a) or self.given(a, ">").holds(excess, strict=True) else []
            for consequence in found:
                yield from (Fact(consequence, relation), *self._consequences(consequence, relation))

    def fixing(self, symbol: Symbol, value: Expr) -> Region:
        """The part where a free symbol equals `value`, which must be defined throughout and not hold the symbol."""
        value, bounds = self.reduce(value), self.ranges.get(symbol, REAL)
        if symbol in self.solved or value.has(symbol):
            raise ValueError(f"{symbol} is not free.")
        known = {symbol: value}
        ends = ((value - bounds.low, bounds.includes_low), (bounds.high - value, bounds.includes_high))
        facts = [Fact(expr.xreplace(known), relation) for expr, relation in self.facts]
        facts += [Fact(gap, ">=" if closed else ">") for gap, closed in ends if not gap.has(oo)]
        solved = {**{x: old.xreplace(known) for x, old in self.solved.items()}, **known}
        kept = (fact for fact in facts if not (fact.expr.is_number and fact.is_met({})))
        return replace(self, facts=tuple(dict.fromkeys(kept)), solved=solved)

    def solving(self, expr: Expr, unknowns: Iterable[Symbol]) -> dict[Symbol, Expr]:
        """What expr = 0 forces: the zeros in a sum of non-negative terms, or the first unknown it is linear in."""
        if (converted := self._converted(expr)) is None:
            return {}
        ring, p = converted[0], converted[1].top
        free = [x for x in unknowns if ring.index.get(x) in variables(p)]
        box = self._problem(ring).box
        if coefficient_sign(p) and all((low := box[k].low) is not None and low >= 0 for k in variables(p)):
            doubtful = [[k for k, d in enumerate(m) if d and box[k].low == 0 and box[k].closed_low] for m in p.monoms()]
            if zeros := {x: S.Zero for x in free if [ring.index[x]] in doubtful}:
                return zeros
        for x in free:
            parts = coefficients(p, ring.index[x])
            hidden = any(ring.generators[k].has(x) for k in variables(p) - {ring.index[x]})
            if len(parts) == 2 and not hidden and self.sign(ring.expanded(parts[1])):
                return {x: ring.factored(Ratio.of(-parts[0], parts[1]))}
        return {}

    def where_zero(self, exprs: Iterable[Expr], unknowns: Sequence[Symbol]) -> Region:
        """The part where all of `exprs` vanish: solved for `unknowns` as far as it goes, and the rest kept as facts."""
        region, pending = self, list(exprs)
        while pending := [expr for expr in pending if not region.vanishes(expr)]:
            options = map(region.vanishing_factors, pending)
            solution = next((s for f in options if len(f) == 1 and (s := region.solving(f[0], unknowns))), None)
            if solution is None:
                break
            for symbol, value in solution.items():
                region = region.fixing(symbol, value)
        for expr in pending:
            region = region.given(Mul(*region.vanishing_factors(expr)), "==")
        return region

    def vanishing_factors(self, expr: Expr) -> list[Expr]:
        """Factors of which one is zero wherever `expr` is. None are left if it is never zero."""
        if (converted := self._converted(expr)) is None or not converted[1]:
            return [expr]
        factors = (converted[0].expanded(factor) for factor, _ in factorization(converted[1].top)[1])
        return [factor for factor in factors if not self.sign(factor)]

    def vanishes(self, expr: Expr) -> bool:
        """Whether the solved equations alone make `expr` zero wherever it is defined."""
        if (converted := self._converted(expr)) is None:
            return False
        ring, p = converted[0], converted[1].top
        roots = [g for g in ring.generators if g.is_Pow and g.exp.is_Rational and ring.index[g] in variables(p)]
        if not roots:
            return p.is_zero()
        # In powers of a root y = b^(1/q), with y^q = b. It vanishes if the coefficient of each lower power does.
        root, sums = roots[-1], [S.Zero] * roots[-1].exp.q
        for power, coefficient in enumerate(coefficients(p, ring.index[root])):
            sums[power % root.exp.q] += ring.expanded(coefficient) * root.base ** (power // root.exp.q)
        return not any(part.has(root) for part in sums) and all(map(self.vanishes, sums))

    def sign(self, expr: Expr) -> int | None:
        """1 or -1 if `expr` has that strict sign wherever it is defined."""
        return next((side for side in (1, -1) if self._has_sign(expr, side, strict=True)), None)

    def holds(self, expr: Expr, *, strict: bool = False) -> bool:
        """Whether it is proved that expr >= 0, or if `strict` that expr > 0, wherever it is defined."""
        return self._has_sign(expr, 1, strict=strict)

    def _has_sign(self, expr: Expr, side: int, *, strict: bool) -> bool:
        spend(10)
        if (expr, side, strict) not in self._signs:
            ring, ratio = self._converted(expr) or (None, None)
            if ring is None or not ratio:
                return ring is not None and not strict
            is_proved = self._problem(ring).proves(ratio if side > 0 else -ratio, strict, self.effort)
            if not is_proved:
                check()  # a search that was cut short is not worth remembering
            self._signs[expr, side, strict] = is_proved
        return self._signs[expr, side, strict]

    def is_analytic(self, expr: Expr) -> bool:
        """Whether `expr` is proved real analytic near every point: no pole, no corner and no branch point."""
        if not expr.args:
            return expr not in _UNDEFINED
        if not all(map(self.is_analytic, (arg for arg in expr.args if isinstance(arg, Expr)))):
            return False
        if expr.is_Pow and (power := self.reduce(expr.exp)).is_Integer:
            return bool(power >= 0 or self.sign(expr.base))
        if expr.is_Pow or isinstance(expr, log):
            return self.holds(expr.args[0], strict=True)
        return bool(expr.is_Add or expr.is_Mul or isinstance(expr, exp | sin | cos | tanh))

    @property
    def is_empty(self) -> bool:
        """Whether one fact is proved to contradict the ranges."""
        return self._problem(_ring(self._generators)).is_empty

    @property
    def is_void(self) -> bool:
        """Whether the region is proved empty, also by facts that contradict each other. Dearer than `is_empty`."""
        signed = [(k, fact) for k, fact in enumerate(self.facts) if fact.relation in (">", ">=")]
        return self.is_empty or any(
            replace(self, facts=(*self.facts[:k], *self.facts[k + 1 :])).holds(-expr, strict=relation == ">=")
            for k, (expr, relation) in reversed(signed)
        )

    def contains(self, point: Mapping[Symbol, Expr]) -> bool:
        """Whether a point, which gives every free symbol a value, is proved to lie in the region."""
        in_range = all(value in self.ranges.get(x, REAL) for x, value in point.items() if x not in self.solved)
        return in_range and all(fact.is_met(point) for fact in self.facts)

    def roughly_contains(self, columns: Mapping[Symbol, Array]) -> Array:
        """Which of many points meet the facts in floating point. It proves nothing."""
        truths = [RELATIONS[relation](numpy_function(expr)(columns), 0) for expr, relation in self.facts]
        return np.asarray(reduce(np.logical_and, truths, np.asarray(True)))

    def counterexample(self, expr: Expr) -> dict[Symbol, Expr] | None:
        """A rational point of the region at which `expr` is proved negative, with the values of solved symbols too."""
        region = replace(self, facts=(*self.facts, Fact(-self.reduce(expr), ">")))
        used = {x for fact in region.facts for x in fact.expr.free_symbols}
        free = sorted(used | {*self.ranges} - {*self.solved}, key=str)
        for point in region._candidates(free):
            if region.contains(point):
                return {**point, **{x: value.xreplace(point) for x, value in self.solved.items()}}
        return None

    def _candidates(self, free: Sequence[Symbol]) -> Iterator[dict[Symbol, Expr]]:
        points = scattered([_span(self.ranges.get(x, REAL)) for x in free], 4000)
        inside = self.roughly_contains(dict(zip(free, points.T, strict=True))) & np.ones(len(points), dtype=bool)
        plainest = np.argsort(abs(np.log(np.where(points == 0, 0.01, abs(points)))).sum(axis=1)[inside])[:5]
        for digits in (1, 2, 4, 12):
            for row in points[inside][plainest]:
                yield {x: Rational(f"{value:.{digits}g}") for x, value in zip(free, row, strict=True)}
        if self.effort:
            ring = _ring(self._generators)
            if found := attempt(Allowance(self.effort), self._problem(ring).solution):
                middle = {x: Rational(f"{value:.2g}") for x, value in zip(free, np.median(points, axis=0), strict=True)}
                yield middle | {g: to_rational(found[k]) for g, k in ring.index.items() if k in found and g.is_Symbol}

    @cached_property
    def _generators(self) -> frozenset[Expr]:
        usable = (fact.expr for fact in self.facts if not fact.expr.has(*_UNDEFINED))
        return frozenset(self.ranges).union(*map(_generators_of, usable))

    @cached_property
    def _problems(self) -> dict[Ring, SemialgebraicSet]:
        return {}

    @cached_property
    def _signs(self) -> dict[tuple[Expr, int, bool], bool]:
        return {}

    @cached_property
    def _conversions(self) -> dict[Expr, tuple[Ring, Ratio] | None]:
        return {}

    def _converted(self, expr: Expr) -> tuple[Ring, Ratio] | None:
        if expr not in self._conversions:
            self._conversions[expr] = self._convert(self.reduce(expr))
        return self._conversions[expr]

    def _convert(self, expr: Expr) -> tuple[Ring, Ratio] | None:
        return None if expr.has(*_UNDEFINED) else _within(_ring(self._generators | _generators_of(expr)), expr)

    def _problem(self, ring: Ring) -> SemialgebraicSet:
        if ring not in self._problems:
            box = {k: self._span_of(generator) for k, generator in enumerate(ring.generators)}
            facts = [(converted[1], fact.relation) for fact in self.facts if (converted := _within(ring, fact.expr))]
            self._problems[ring] = SemialgebraicSet(box or {0: Extent()}, facts, list(_ties(ring)))
        return self._problems[ring]

    def _span_of(self, generator: Expr) -> Extent:
        """An interval that holds a generator. Relations other than `_ties` are forgotten, which only loses proofs."""
        if generator.is_Symbol:
            return _span(self.ranges.get(generator, REAL))
        if generator.is_number:
            return _enclosure(generator)
        if isinstance(generator, exp):
            box, power = Region(self.ranges), generator.args[0]
            if box.holds(power):
                return Extent(fmpq(1), None, not box.holds(power, strict=True))
            return Extent(fmpq(0), fmpq(1), False, not box.sign(power)) if box.holds(-power) else Extent(fmpq(0))
        if generator.is_Pow and Region(self.ranges).holds(generator.base):
            return Extent(fmpq(0), None, not Region(self.ranges).sign(generator.base))
        return Extent(fmpq(-1), fmpq(1), True, True) if isinstance(generator, sin | cos | tanh) else Extent()


@remembered(64)
def _ring(generators: frozenset[Expr]) -> Ring:
    """The ring of these generators. Regions share it, and so the formulas that it has converted."""
    return Ring(generators)


@remembered(4096)
def _generators_of(expr: Expr) -> frozenset[Expr]:
    """The generators of a formula, and those of what stands under its roots and in its maxima."""
    found = frozenset(Ring([expr]).generators)
    return found.union(*(_generators_of(part) for generator in found for part in _tied_parts(generator)))


def _tied_parts(generator: Expr) -> tuple[Expr, ...]:
    is_root = generator.is_Pow and generator.exp.is_Rational and generator.exp.p == 1 and generator.exp.q <= 4
    return () if generator.is_number else (generator.base,) if is_root else generator.args * isinstance(generator, Max)


def _ties(ring: Ring) -> Iterator[Tie]:
    """y^q = b and y >= 0 for a root y of b. A maximum is one of its arguments, and no less than any."""
    for k, generator in enumerate(ring.generators):
        y, parts = ring.whole(ring.context.gen(k)), [_within(ring, part) for part in _tied_parts(generator)]
        if not parts or not all(parts):
            continue
        gaps = [(y**generator.exp.q if generator.is_Pow else y) - part[1] for part in parts if part]
        signed = [y.top] if generator.is_Pow else [gap.top * gap.bottom for gap in gaps]
        constraints = [(reduce(operator.mul, (gap.top for gap in gaps)), "=="), *((p, ">=") for p in signed)]
        yield Tie(k, constraints, partial(_column, ring, numpy_function(generator)))


def _column(ring: Ring, function: Callable[..., Any], points: Array) -> Array:
    return np.asarray(function(dict(zip(ring.generators, points.T, strict=True))))


def _within(ring: Ring, expr: Expr) -> tuple[Ring, Ratio] | None:
    """A fact that cannot be converted is left out, which only enlarges the region."""
    try:
        return None if expr.has(*_UNDEFINED) else (ring, ring.ratio(expr))
    except ZeroDivisionError:
        return None


def _span(bounds: Range) -> Extent:
    low = to_fmpq(bounds.low) if bounds.low.is_Rational else _enclosure(bounds.low).low
    high = to_fmpq(bounds.high) if bounds.high.is_Rational else _enclosure(bounds.high).high
    return Extent(low, high, low is not None and bounds.includes_low, high is not None and bounds.includes_high)


def _enclosure(number: Expr) -> Extent:
    try:
        with precision(96):
            ball = BallEvaluator({})(number)
            return Extent(midpoint(ball.lower()), midpoint(ball.upper()), True, True)
    except (Inconclusive, ValueError):
        return Extent()
