"""Proofs that a polynomial is non-negative where other polynomials are, by substitution.

A fact that is linear in some variable bounds it. Writing the variable in terms of its distance from the bound
uses the fact up. The proof ends when all coefficients are positive. Every step keeps or enlarges the set of points, so
True is a proof and False says nothing.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq

from kermack.algebra.polynomials import Poly, coefficient_sign, coefficients, substituted, variables
from kermack.algebra.work import spend
from kermack.model.evaluation import Array

_MOST_TRIED = 150
_MOST_SPLITS = 3
_SAMPLES = 400


class Extent(NamedTuple):
    """An interval. None is an infinite end."""

    low: fmpq | None = None
    high: fmpq | None = None
    closed_low: bool = False
    closed_high: bool = False


Box = Mapping[int, Extent]
Known = tuple[Poly, bool]  # p > 0 if the flag is set, and otherwise p >= 0


def on_box(p: Poly, box: Box, strict: bool) -> bool:
    """Whether p >= 0, or p > 0, on the box follows from the signs of its coefficients on the orthant."""
    if p.is_zero():
        return not strict
    if (image := on_orthant(p, box)) is None or coefficient_sign(image) != 1:
        return False
    ends, degrees = [], p.degrees()
    for index in variables(p) if strict else ():
        low, high, closed_low, closed_high = box[index]
        at_zero, at_infinity = (closed_high, False) if low is None else (closed_low, high is not None and closed_high)
        ends.append((index, [0] * at_zero + [degrees[index]] * at_infinity))
    return _survives(image.monoms(), [end for end in ends if end[1]]) if strict else True


def on_orthant(p: Poly, box: Box) -> Poly | None:
    """A polynomial with the sign of p, once x = (low + high u)/(1 + u) or a shift maps u > 0 onto each interval.

    None if a variable of p has no bound.
    """
    one = p.context().constant(1)
    for index in variables(p):
        (low, high, _, _), u = box[index], p.context().gen(index)
        if low is None and high is None:
            return None
        if low is None or high is None:
            p = p if low == 0 else substituted(p, index, high - u if low is None else low + u, one)
        else:
            p = substituted(p, index, low + high * u, 1 + u)
    return p


def _survives(monomials: Sequence[Sequence[int]], ends: Sequence[tuple[int, list[int]]]) -> bool:
    """Whether some term is left at every corner of closed ends. An end keeps the terms of one degree."""
    spend(2 + len(monomials) / 3)
    if not (ends and monomials):
        return bool(monomials)
    index, degrees = ends[0]
    return all(_survives([m for m in monomials if m[index] == degree], ends[1:]) for degree in degrees)


def follows(p: Poly, box: Box, facts: Sequence[Known], strict: bool, splits: int = _MOST_SPLITS) -> bool:
    """Whether it is proved that p >= 0, or p > 0, at every point of the box where the facts hold."""
    if any(on_box(-g, box, not is_strict) for g, is_strict in facts):
        return True  # there is no such point
    if any(_divides(p, g, box, is_strict) for g, is_strict in facts if is_strict or not strict):
        return True
    p, facts = _with_sums_merged(p, box, facts)
    if _by_substitution(p, box, facts, strict):
        return True
    cases = _cases(p, box, facts, strict) if splits else []
    return bool(cases) and all(follows(*case, strict, splits - 1) for case in cases)


def _divides(p: Poly, g: Poly, box: Box, is_strict: bool) -> bool:
    """Whether a fact g is p times a positive polynomial, or a non-negative one if g > 0."""
    if p.is_zero() or len(p) > len(g) or any(a > b for a, b in zip(p.degrees(), g.degrees(), strict=True)):
        return False
    spend(5 + len(g))
    quotient, remainder = divmod(g, p)
    return remainder.is_zero() and on_box(quotient, box, not is_strict)


def _with_sums_merged(p: Poly, box: Box, facts: Sequence[Known]) -> tuple[Poly, Sequence[Known]]:
    """Non-negative variables that occur only in their sum give way to one of them: a positive one, if there is any."""
    merged = {}
    rays = sorted((k for k in variables(p) if box[k].low == 0 and box[k].high is None), key=lambda k: box[k].closed_low)
    spend(len(rays) * (3 + len(p) / 4))
    kept: list[tuple[int, Poly]] = []
    for k, slope in ((k, p.derivative(k)) for k in rays if facts):
        alike = (j for j, other in kept if other == slope)
        if any(all(g.derivative(j) == g.derivative(k) for g, _ in facts) for j in alike):
            merged[k] = fmpq(0)
        else:
            kept.append((k, slope))
    return (p.subs(merged), [(g.subs(merged), is_strict) for g, is_strict in facts]) if merged else (p, facts)


def _by_substitution(p: Poly, box: Box, facts: Sequence[Known], strict: bool) -> bool:
    if on_box(p, box, strict):
        return True
    pending, tried = deque([(p, box, facts)]), 0
    while pending and tried < _MOST_TRIED:
        for problem in _substitutions(*pending.popleft()):
            if on_box(problem[0], problem[1], strict):
                return True
            pending.append(problem)
            tried += 1
    return False


def _substitutions(p: Poly, box: Box, facts: Sequence[Known]) -> Iterator[tuple[Poly, Box, Sequence[Known]]]:
    """The problem again for each way to use up one fact g = a + b x."""
    spend(len(p) * (2 + len(box) / 3))
    harmful = {k for monomial, c in p.terms() if c < 0 for k, degree in enumerate(monomial) if degree}
    for position, (g, is_strict) in enumerate(facts):
        for index in sorted(k for k in variables(g) & variables(p) if g.degrees()[k] == 1):
            (a, b), u, old, left = coefficients(g, index), p.context().gen(index), box[index], []
            if on_box(b, box, True):  # x = (u - a)/b, where u is the value of g
                top, bottom, span = u - a, b, Extent(fmpq(0), None, not is_strict)
            elif old.low is not None and (index in harmful or old.high is not None) and on_box(-b, box, True):
                room = a + b * old.low  # x = low + u room/(-b), where u is from 0 to 1
                top, bottom, span = u * room - b * old.low, -b, Extent(fmpq(0), fmpq(1), old.closed_low, not is_strict)
                left = [] if on_box(room, box, True) else [(room, is_strict or not old.closed_low)]
            else:
                continue
            others = [(substituted(h, index, top, bottom), s) for k, (h, s) in enumerate(facts) if k != position]
            yield substituted(p, index, top, bottom), {**box, index: span}, [*others, *left]


def _cases(p: Poly, box: Box, facts: Sequence[Known], strict: bool) -> list[tuple[Poly, Box, Sequence[Known]]]:
    """Problems that together cover this one, or none."""
    for index in sorted(set().union(*(variables(g) for g, _ in facts))):
        low, high, closed_low, closed_high = box[index]
        if low is not None and high is not None and (closed_low or closed_high):  # each closed end, and the inside
            ends = [{index: end} for end, closed in ((low, closed_low), (high, closed_high)) if closed]
            at_ends = [(p.subs(end), box, [(g.subs(end), s) for g, s in facts]) for end in ends]
            return [(p, {**box, index: Extent(low, high)}, facts), *at_ends]
    for position, (g, is_strict) in enumerate(facts):
        if strict and is_strict and coefficient_sign(g) == 1 and all(box[k].low == 0 for k in variables(g)):
            others = [*facts[:position], *facts[position + 1 :]]  # some term of a positive sum is positive
            opened = ({k: box[k]._replace(closed_low=False) for k, d in enumerate(m) if d} for m in g.monoms())
            return [(p, {**box, **spans}, others) for spans in opened]
    return []


def scattered(spans: Sequence[Extent], count: int = _SAMPLES, decades: Sequence[float] = (0.5, 1.5, 3, 6)) -> Array:
    """Repeatable points of a box, one a row, over many orders of magnitude and at closed ends too."""
    spend(60 + len(spans) * (15 + count / 20))
    random = np.random.default_rng(0)
    points = 10 ** (random.choice(decades, (count, 1)) * random.uniform(-1, 1, (count, len(spans))))
    luck = random.random(points.shape)
    for k, (low, high, closed_low, closed_high) in enumerate(spans):
        u = points[:, k]
        if low is None:
            u[:] = u * np.sign(luck[:, k] - 0.5) if high is None else float(high) - u
        else:
            u[:] = float(low) + (u if high is None else float(high - low) * u / (1 + u))
        if closed_low and low is not None:
            u[luck[:, k] < 0.1] = float(low)
        if closed_high and high is not None:
            u[luck[:, k] > 0.9] = float(high)
    return points


def rough_signs(p: Poly, points: Array) -> Array:
    """The sign of p at each point in floating point, and 0 where rounding could decide it. It proves nothing."""
    used = sorted(variables(p))
    spend(50 + len(used) * (25 + len(p) * (0.6 + len(points) / 300)) + 4 * len(p))
    exponents = np.array([[int(m[k]) for k in used] for m in p.monoms()], dtype=int).reshape(len(p), len(used))
    largest = max(map(abs, p.coeffs()), default=1)
    with np.errstate(all="ignore"):
        terms = np.tile([float(c / largest) for c in p.coeffs()], (len(points), 1))
        for column, k in enumerate(used):
            terms *= np.vander(points[:, k], int(p.degrees()[k]) + 1, increasing=True)[:, exponents[:, column]]
        total = terms.sum(axis=1)
        return np.where(abs(total) > 1e-9 * abs(terms).sum(axis=1), np.sign(total), 0)
