"""Signs of rational functions on a box that polynomial facts cut down: by substitution, or else by z3."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

from flint import fmpq

from kermack.algebra.feasibility import Constraint, real_solution
from kermack.algebra.limits import Allowance
from kermack.algebra.polynomials import Poly, coefficients, factorization, variables
from kermack.algebra.rational import Ratio
from kermack.algebra.signs import Box, Extent, Known, follows, on_box, rough_signs, scattered
from kermack.algebra.work import attempt, remembered
from kermack.model.evaluation import Array

Relation = Literal[">", ">=", "==", "!="]


class Tie(NamedTuple):
    """What binds a generator, such as a root or a maximum, to the others."""

    position: int
    constraints: Sequence[Constraint]
    values: Callable[[Array], Array]  # at points that give the others


class _Inequality:
    """ratio > 0 or ratio >= 0 on a box, with what is asked of it again and again."""

    def __init__(self, ratio: Ratio, is_strict: bool, spans: tuple[tuple[int, Extent], ...]) -> None:
        self.box, self.is_strict = dict(spans), is_strict
        self.g = _cleared(ratio, self.box)
        self.always_holds = on_box(self.g, self.box, is_strict)

    @cached_property
    def never_holds(self) -> bool:
        return on_box(-self.g, self.box, not self.is_strict)

    @cached_property
    def ends(self) -> dict[int, frozenset[int]]:
        """For each variable, 1 if the inequality holds wherever that one is large enough, and 0 if near zero."""
        return {k: frozenset(self._ends(k)) for k in variables(self.g)}

    def _ends(self, k: int) -> Iterator[int]:
        parts, span = coefficients(self.g, k), self.box[k]
        yield from [1] * (span.high is None and on_box(parts[-1], self.box, True))
        yield from [0] * (span.low == 0 and on_box(parts[0], self.box, True))


_known_inequality = remembered(1024)(_Inequality)  # the many regions of one proof share their facts


def _cleared(ratio: Ratio, box: Box) -> Poly:
    """A polynomial with the sign of the ratio wherever that is defined."""
    side = next((s for s in (1, -1) if on_box(s * ratio.bottom, box, False)), None)
    return ratio.top * (side or ratio.bottom)


class SemialgebraicSet:
    """A region in one ring: a box, and polynomial facts."""

    def __init__(
        self, box: dict[int, Extent], facts: Sequence[tuple[Ratio, Relation]], ties: Sequence[Tie] = ()
    ) -> None:
        self.box, self.ties = box, ties
        self.equations = [(ratio.top, relation) for ratio, relation in facts if relation in ("==", "!=")]
        signed = (self._inequality(ratio, relation == ">") for ratio, relation in facts if relation in (">", ">="))
        zeros = (g for g, relation in self.equations if relation == "==" and g)
        self._inequalities = [fact for fact in signed if not fact.always_holds]
        self._inequalities += [self._inequality(Ratio(s * g, g**0), False) for g in zeros for s in (1, -1)]
        self.facts: list[Known] = [(fact.g, fact.is_strict) for fact in self._inequalities]
        self._sampled: dict[tuple[int, ...], Array] = {}

    def _inequality(self, ratio: Ratio, is_strict: bool) -> _Inequality:
        used = sorted(variables(ratio.top) | variables(ratio.bottom))
        return _known_inequality(ratio, is_strict, tuple((k, self.box[k]) for k in used))

    @property
    def is_empty(self) -> bool:
        """Whether one fact is proved to contradict the box."""
        return any(fact.never_holds for fact in self._inequalities)

    @cached_property
    def _points(self) -> Array:
        points = scattered(list(self.box.values()))
        for tie in self.ties:
            points[:, tie.position] = tie.values(points)
        return points

    def _samples(self, kept: tuple[int, ...]) -> Array:
        """Points of the box that meet the facts at these positions."""
        if kept not in self._sampled:
            points = self._points
            for g, strict in (self.facts[k] for k in kept):
                signs = rough_signs(g, points)
                points = points[signs > 0 if strict or len(g) > 1 else signs >= 0]
            self._sampled[kept] = points
        return self._sampled[kept]

    def _bearing_on(self, p: Poly) -> tuple[int, ...]:
        """The positions of the facts that restrict the variables of p.

        If some other variable, when large or when small, meets all the facts that hold it, those say nothing about p.
        So R0 > 1 and R0 < 1 bear only on formulas that hold the rate of transmission.
        """
        kept, own = {j: fact.ends for j, fact in enumerate(self._inequalities)}, variables(p)
        while True:
            shared: dict[int, frozenset[int]] = {}
            for ends in kept.values():
                shared |= {k: shared.get(k, found) & found for k, found in ends.items()}
            bound = own.union(k for k, found in shared.items() if not found)
            if len(rest := {j: ends for j, ends in kept.items() if ends.keys() <= bound}) == len(kept):
                return tuple(kept)
            kept = rest

    @property
    def constraints(self) -> list[Constraint]:
        signs = [(g, ">" if strict else ">=") for g, strict in self.facts]
        return [*self.equations, *(c for tie in self.ties for c in tie.constraints), *signs]

    def _bounded(self, constraints: list[Constraint]) -> Iterator[Constraint]:
        yield from constraints
        for index in sorted(set().union(*(variables(g) for g, _ in constraints))):
            (low, high, closed_low, closed_high), x = self.box[index], constraints[0][0].context().gen(index)
            yield from [] if low is None else [(x - low, ">=" if closed_low else ">")]
            yield from [] if high is None else [(high - x, ">=" if closed_high else ">")]

    def solution(self, *further: Constraint) -> dict[int, fmpq] | None:
        return real_solution(self._bounded([*self.constraints, *further]))

    def proves(self, ratio: Ratio, strict: bool, effort: float) -> bool:
        p = _cleared(ratio, self.box)
        if on_box(p, self.box, strict):
            return True
        if p.is_constant():
            return False
        kept = tuple(range(len(self.facts))) if effort and self.ties else self._bearing_on(p)  # only z3 knows the ties
        if (rough_signs(p, self._samples(kept)) < 0).any():
            return False
        if self._by_factors(ratio, strict):
            return True
        denial = (-p, ">=" if strict else ">")
        return bool(effort and attempt(Allowance(effort), lambda: self.solution(denial, (ratio.bottom, "!=")) is None))

    def _by_factors(self, ratio: Ratio, strict: bool) -> bool:
        (a, above), (b, below) = factorization(ratio.top), factorization(ratio.bottom)
        sign = 1 if a / b > 0 else -1
        for factor, count, needed in (*((*f, strict) for f in above), *((*f, False) for f in below)):
            if needed or count % 2:
                kept = self._bearing_on(factor)
                signs, facts = rough_signs(factor, self._samples(kept)), [self.facts[k] for k in kept]
                plausible = (s for s in (1, -1) if not (s * signs < 0).any())
                side = next((s for s in plausible if follows(s * factor, self.box, facts, needed)), None)
                if side is None:
                    return False
                sign *= side**count
        return sign > 0
