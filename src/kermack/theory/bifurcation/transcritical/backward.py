"""The condition for a backward bifurcation, solved for the parameter that causes it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain

from sympy import Expr, Gt, Lt, Symbol
from sympy.core.relational import Relational

from kermack.algebra import limits
from kermack.algebra.polynomials import Poly, coefficients, factorization
from kermack.algebra.rational import Ratio
from kermack.algebra.tidy import size
from kermack.algebra.work import attempt
from kermack.model.evaluation import float_value
from kermack.theory.bifurcation.normal_forms import Way
from kermack.theory.bifurcation.transcritical.named_ratios import Terms
from kermack.theory.bifurcation.transcritical.sign_of_a import MOST_TERMS, CriticalValue, SignOfA, SignProof

LONGEST = 130  # symbols in a formula that is worth printing
_MOST_CAUSES = 3
_SHORT = 8  # symbols in a side of an inequality that needs no name


@dataclass(frozen=True)
class BackwardInequality:
    """a > 0 exactly where `relation` holds. `sides` says what the names that only it uses stand for."""

    relation: Relational
    sides: dict[Symbol, Expr] = field(default_factory=dict)
    cause: Symbol | None = None  # the parameter for which it is solved
    is_free: bool = True  # whether nothing else in it depends on the cause
    is_written_out: bool = False  # whether it has no abbreviation
    threshold: CriticalValue | None = None  # that has been put in


class Contest:
    """The factor of a that has its sign, written as gains minus losses, and the inequality that says a > 0."""

    def __init__(self, analysis: SignOfA) -> None:
        self.analysis, self.manifold, self.names = analysis, analysis.manifold, analysis.names
        known = (*self.manifold.balances, *self.manifold.leads)
        # The core with the leads, the totals and the entries of open sign put in.
        self.put = [x for x in self.names.entries if not self.names.signs[x] or x in known]
        self.opened = self.names.written_out(analysis.core.form, self.put)
        if len(self.opened) > MOST_TERMS:  # as with several vaccinated classes, whose entries have open signs
            self.put = [x for x in self.put if x in known]
            self.opened = self.names.written_out(analysis.core.form, self.put)

    @cached_property
    def split(self) -> tuple[Terms, Terms] | None:
        """The gains and the losses: sums of positive terms whose difference is the core."""
        names, sides = self.names, {1: Terms(), -1: Terms()}
        for coefficient, monomial in names.terms(self.opened):
            pieces = [coefficient]
            if not names.evident_sign(coefficient):
                pieces = [Ratio.of(piece, coefficient.bottom) for piece in _by_sign(coefficient.top)]
            for piece in filter(None, pieces):
                if not (sign := names.evident_sign(piece * monomial)):
                    return None
                sides[sign].append((piece if sign > 0 else -piece, monomial))
        return sides[1], sides[-1]

    def inequality(self, removals: Sequence[Symbol]) -> BackwardInequality:
        """The condition for a > 0. `removals` are the parameters without which a backward point turned forward."""
        gains, losses = ({p for c, _ in side for p in self.names.symbols(c)} for side in self.split or ([], []))
        causes = sorted(removals, key=lambda p: (p not in gains, p in losses))  # the likeliest is in the gains alone
        solved = (attempt(limits.DIRECTION_BOUND, partial(self._solved, p)) for p in causes[:_MOST_CAUSES])
        return self._in_parameters(causes) or next(chain(filter(None, solved), self._implicit(causes)))

    def _in_parameters(self, causes: Sequence[Symbol]) -> BackwardInequality | None:
        """The inequality with no abbreviation at all, if that is short enough."""
        if self.analysis.in_parameters is None:
            return None
        names, (rest, used), levels = self.names, self.analysis.in_parameters, self.manifold.healthy.levels
        lines = [(cause, *line) for cause in causes if (line := self._line(rest, cause))]
        bounds = [line for line in lines[::-1] if names.evident_sign(line[1])]
        # A positive level says that without this cause the bifurcation is always forward.
        bounds.sort(key=lambda line: (names.evident_sign(line[2]) != 1, len(line[1]) + len(line[2])))
        for cause, slope, level in bounds[:1] or lines[:1]:
            sign = names.evident_sign(slope)
            sides = (cause, names.tidied(level / slope)) if sign else (cause * names.tidied(slope), names.tidied(level))
            if size(relation := (Lt if sign == -1 else Gt)(*sides, evaluate=False)) <= LONGEST:
                is_free = not any(x in relation.free_symbols and value.has(cause) for x, value in levels.items())
                return BackwardInequality(relation, {}, cause, is_free, is_written_out=True, threshold=used)
        whole = names.tidied(rest)
        is_short = size(whole) <= LONGEST and rest.variables()
        return (
            BackwardInequality(Gt(whole, 0, evaluate=False), is_written_out=True, threshold=used) if is_short else None
        )

    def _line(self, rest: Ratio, cause: Symbol) -> tuple[Ratio, Ratio] | None:
        """The slope and the level with which `rest` is slope * cause - level."""
        parts = self.names.powers(rest, cause) or []
        return (self.names.ring.whole(parts[1]), -self.names.ring.whole(parts[0])) if len(parts) == 2 else None

    def _solved(self, cause: Symbol) -> BackwardInequality | None:
        """The bound on the cause, once the names that depend on it are written out. None unless it is linear."""
        names = self.names
        if any(level.has(cause) for level in self.manifold.healthy.levels.values()):
            return None
        rest = names.written_out(self.opened, names.depending_on(cause), 3 * MOST_TERMS)
        if (line := self._line(names.unsigned(rest), cause)) is None:
            return None
        scale = names.ring.constant(1)  # the denominators that need no clearing
        for factor, count in factorization(rest.bottom)[1]:
            if cause not in names.symbols(names.ring.whole(factor)) and (sign := names.poly_sign(factor)):
                scale *= names.ring.whole(sign * factor) ** count
        return self._bound(cause, line[0] / scale, line[1] / scale, is_free=True)

    def _implicit(self, causes: Sequence[Symbol]) -> Iterator[BackwardInequality]:
        """Inequalities that keep the entries of w and v, though these depend on the cause, the most telling first."""
        names, bottom = self.names, self.names.ring.whole(self.opened.bottom)
        for cause in causes[:1]:
            if cause not in names.symbols(bottom) and (line := self._line(self.opened, cause)):
                yield self._bound(cause, line[0] / bottom, line[1] / bottom, is_free=False)
        if self.split and all(self.split):
            sides = self._named(*map(names.printed, self.split))
            yield BackwardInequality(Gt(*sides[0], evaluate=False), sides[1])
        yield BackwardInequality(Gt(names.collected(self.opened), 0, evaluate=False))

    def _bound(self, cause: Symbol, slope: Ratio, level: Ratio, *, is_free: bool) -> BackwardInequality:
        names = self.names
        sign, _ = attempt(limits.DIRECTION_SHORTCUT, lambda: names.signed(slope, MOST_TERMS)) or (None, None)
        (left, right), sides = self._named(*(names.collected(-side if sign == -1 else side) for side in (slope, level)))
        terms = (cause, right / left) if sign else (cause * left, right)
        return BackwardInequality((Lt if sign == -1 else Gt)(*terms, evaluate=False), sides, cause, is_free)

    def _named(self, *sides: Expr) -> tuple[list[Expr], dict[Symbol, Expr]]:
        fresh = self.manifold.unused_names()
        shown = [side if size(side) <= _SHORT else next(fresh) for side in sides]
        return shown, {name: side for name, side in zip(shown, sides, strict=True) if name is not side}


def _by_sign(p: Poly) -> tuple[Poly, Poly]:
    """The terms with a plus sign, and those with a minus sign."""
    plus = p.context().from_dict({monomial: c for monomial, c in p.terms() if c > 0})
    return plus, p - plus


@dataclass(frozen=True, eq=False)
class BackwardCondition:
    """Where R0 = 1, the bifurcation is `always` of one kind, or else backward exactly where `backward` holds."""

    analysis: SignOfA
    proofs: tuple[SignProof, ...] = ()
    contest: Contest | None = None
    inequality: BackwardInequality | None = None

    @property
    def always(self) -> Way | None:
        return None if not self.proofs else "backward" if self.proofs[0].sign > 0 else "forward"

    @property
    def backward(self) -> Relational | None:
        return self.inequality.relation if self.inequality else None

    def holds(self) -> bool:
        """Whether the inequality holds as it is printed, at the point where the numbers were found."""
        assert self.inequality is not None
        names, relation = self.analysis.names, self.inequality.relation
        point = names.point | {name: float_value(side, names.point) for name, side in self.inequality.sides.items()}
        return float_value(relation.gts - relation.lts, point) > 0

    @cached_property
    def where(self) -> dict[Symbol, Expr]:
        """What each abbreviation in the condition stands for. Each uses only those before it."""
        if self.inequality is None:
            return {}
        names, sides, healthy = self.analysis.names, self.inequality.sides, self.analysis.manifold.healthy
        used = set().union(*(expr.free_symbols for expr in (self.inequality.relation, *sides.values())))
        used = used.union(*(names.uses(meaning) for name, meaning in names.meanings.items() if name in used))
        levels = {name: healthy.levels[name] for name in healthy.abbreviations if name in used}
        return levels | {x: names.ring.factored(value) for x, value in names.meanings.items() if x in used} | sides

    @cached_property
    def used_threshold(self) -> CriticalValue | None:
        """The one that the proof or the condition has put in, or else the first."""
        used = (step.threshold for step in (*self.proofs, self.inequality) if step)
        first = partial(next, self.analysis.thresholds(), None)
        return next(filter(None, used), None) or attempt(limits.DIRECTION_IN_PARAMETERS, first)

    @cached_property
    def thresholds(self) -> dict[Symbol, Expr]:
        """A parameter's value at R0 = 1, with no abbreviation. With several routes, that of each route's parameter."""
        if (first := self.used_threshold) is None:
            return {}
        every = attempt(limits.DIRECTION_IN_PARAMETERS, lambda: list(self.analysis.thresholds())) or []
        others = (other for other in every if self._is_another_route(first, other.parameter))
        return {one.parameter: self._written(one) for one in (first, *others) if len(one.value) <= MOST_TERMS}

    def _is_another_route(self, found: CriticalValue, p: Symbol) -> bool:
        """Whether more of p lowers the critical value by a term, and not by a factor."""
        index, top = self.analysis.names.ring.index[p], found.value.top
        return p != found.parameter and len(parts := coefficients(top, index)) > 1 and not parts[0].is_zero()

    def _written(self, found: CriticalValue) -> Expr:
        names, expansion = self.analysis.names, self.analysis.manifold.expansion
        value = names.written_out(found.value, [*expansion.at_rest, *expansion.constants])
        rates = {k: names.ring.factored(rate) for k, rate in names.meanings.items() if k in names.symbols(value)}
        return names.tidied(value).xreplace(rates)
