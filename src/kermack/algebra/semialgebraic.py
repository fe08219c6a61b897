"""Signs of rational functions on a box that polynomial facts cut down: by substitution, or else by z3."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

from flint import fmpq

from kermack.algebra.feasibility import Constraint, real_solution
from kermack.algebra.limits import Allowance
from kermack.algebra.polynomials import Poly, factorization, variables
from kermack.algebra.rational import Ratio
from kermack.algebra.signs import Extent, Known, follows, on_box, rough_signs, scattered
from kermack.algebra.work import attempt
from kermack.model.evaluation import Array

Relation = Literal[">", ">=", "==", "!="]


class Tie(NamedTuple):
    """What binds a generator, such as a root or a maximum, to the others."""

    position: int
    constraints: Sequence[Constraint]
    values: Callable[[Array], Array]  # at points that give the others


class SemialgebraicSet:
    """A region in one ring: a box, and polynomial facts."""

    def __init__(
        self, box: dict[int, Extent], facts: Sequence[tuple[Ratio, Relation]], ties: Sequence[Tie] = ()
    ) -> None:
        self.box, self.ties = box, ties
        self.equations = [(ratio.top, relation) for ratio, relation in facts if relation in ("==", "!=")]
        signed = ((self._cleared(ratio), relation == ">") for ratio, relation in facts if relation in (">", ">="))
        self.facts: list[Known] = [(g, strict) for g, strict in signed if not on_box(g, box, strict)]
        self.facts += [(s * g, False) for g, relation in self.equations if relation == "==" and g for s in (1, -1)]

    def _cleared(self, ratio: Ratio) -> Poly:
        """A polynomial with the sign of the ratio wherever that is defined."""
        side = next((s for s in (1, -1) if on_box(s * ratio.bottom, self.box, False)), None)
        return ratio.top * (side or ratio.bottom)

    @cached_property
    def samples(self) -> Array:
        points = scattered(list(self.box.values()))
        for tie in self.ties:
            points[:, tie.position] = tie.values(points)
        for g, strict in self.facts:
            signs = rough_signs(g, points)
            points = points[signs > 0 if strict or len(g) > 1 else signs >= 0]
        return points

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
        p = self._cleared(ratio)
        if on_box(p, self.box, strict):
            return True
        if p.is_constant() or (rough_signs(p, self.samples) < 0).any():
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
                signs = rough_signs(factor, self.samples)
                plausible = (s for s in (1, -1) if not (s * signs < 0).any())
                side = next((s for s in plausible if follows(s * factor, self.box, self.facts, needed)), None)
                if side is None:
                    return False
                sign *= side**count
        return sign > 0
