"""Arcs from exact components: the range is cut at the critical values, and one rational point decides each cell."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import TypeVar

import numpy as np
from flint import arb, arb_mat, arb_poly, fmpq, fmpq_poly

from kermack.algebra import limits
from kermack.algebra.balls import BallEvaluator, Inconclusive, ball_sign, precision
from kermack.algebra.hurwitz import inertia
from kermack.algebra.isolation import Interval, enclosed_roots
from kermack.algebra.polynomials import Poly, coefficients
from kermack.algebra.rational import Ratio, to_fmpq
from kermack.algebra.work import OverBudget, budget, spend, within
from kermack.model.evaluation import Array
from kermack.numerics.crossings import crossings
from kermack.theory.bifurcation.equilibria.arcs import Arc, count_unstable
from kermack.theory.bifurcation.equilibria.components import Component, in_parameter
from kermack.theory.bifurcation.family import ParameterFamily, Span, spectrum

T = TypeVar("T")

_BITS = 200  # of a critical value, so that the arcs that meet there agree to the last digit of a double
_POINTS = 160  # across the whole range, before more are put where an arc bends
_BEND = 4e-4


def _precisely(work: Callable[[], T], bits: int = 128) -> T:
    """The result of `work` in ball arithmetic, with the precision tripled until it is conclusive."""
    while True:
        try:
            with precision(bits):
                return work()
        except Inconclusive:
            within(bits := 3 * bits, limits.MOST_PRECISION)


class _Sheets:
    """The real points of a curve F(u, p) = 0 at any value of p. Sheet k is the k-th root u, in ascending order."""

    def __init__(self, component: Component) -> None:
        self.component = component
        self._split: dict[int, list[fmpq_poly]] = {}

    def _at(self, p: Poly, value: fmpq) -> list[fmpq]:
        if id(p) not in self._split:
            self._split[id(p)] = list(map(in_parameter, coefficients(p, 0)))
        return [c(value) for c in self._split[id(p)]]

    def roots(self, value: fmpq) -> list[arb]:
        spend(100 + 10 * len(self.component.curve))
        c = self._at(self.component.curve, value)
        if len(c) == 2:
            return [arb(-c[0] / c[1])]
        return [root.real for root, _ in fmpq_poly(c).complex_roots() if root.imag.is_zero()]

    def ball(self, ratio: Ratio, value: fmpq, u: arb) -> arb:
        result = arb_poly(self._at(ratio.top, value))(u) / arb_poly(self._at(ratio.bottom, value))(u)
        if not result.is_zero() and result.rel_accuracy_bits() < 56:
            raise Inconclusive
        return result

    def admitted(self, value: fmpq) -> list[int]:
        """The sheets whose state is non-negative and satisfies the conditions of its branch of the equations."""

        def sign(ratio: Ratio, u: arb) -> int:
            return 0 if self.component.vanishes(ratio.top) else ball_sign(self.ball(ratio, value, u))

        def admits(u: arb) -> bool:
            inside = all(sign(ratio, u) >= 0 for ratio in self.component.state)
            return inside and all(test.func(sign(ratio, u), 0) for ratio, test in self.component.switches)

        return _precisely(lambda: [k for k, u in enumerate(self.roots(value)) if admits(u)])

    def state(self, value: fmpq, sheet: int) -> Array:
        def work() -> Array:
            u = self.roots(value)[sheet]
            return np.array([float(self.ball(ratio, value, u)) for ratio in self.component.state])

        return _precisely(work)

    def unstable(self, value: fmpq, sheet: int) -> int:
        """How many eigenvalues have a positive real part, by Routh's criterion on balls. None may be imaginary."""

        def work() -> int:
            u, linear = self.roots(value)[sheet], self.component.linear
            evaluate = BallEvaluator({x: self.ball(ratio, value, u) for x, ratio in self.component.point.items()})
            matrix = arb_mat(linear.rows, linear.cols, [evaluate(entry) for entry in linear])
            return inertia(matrix.charpoly().coeffs()[::-1], ball_sign).right if linear.rows else 0

        return _precisely(work, bits=256)


def exact_arcs(
    family: ParameterFamily, span: Span, found: Sequence[Component], *, drawn: bool = True, prove: bool = True
) -> tuple[tuple[Arc, ...], bool]:
    """The arcs, and whether their stability is proved. Unless they are `drawn`, they hold only their ends and middle.

    Stability is found in floating point where its proof passes the limit on work, or if there is no need to `prove` it.
    """
    ends = to_fmpq(span.low), to_fmpq(span.high)
    pairs = [(sheets, list(sheets.component.critical())) for sheets in map(_Sheets, found)]
    cuts = enclosed_roots((p for _, critical in pairs for p in critical), *ends, _BITS)
    pairs = [pair for pair in pairs if any(pair[0].admitted(_inner(a[1], b[0])) for a, b in pairwise(cuts))]
    polynomials, proved = [p for _, critical in pairs for p in critical], []
    for sheets, _ in pairs if prove else ():
        try:
            with budget(limits.EXACT_SPECTRUM):
                more = [*polynomials, *sheets.component.spectral()]
                cuts, polynomials = enclosed_roots(more, *ends, _BITS), more
            proved.append(sheets)
        except (OverBudget, Inconclusive):
            continue
    arcs: list[Arc] = []
    for (sheets, _), (a, b) in product(pairs, pairwise(cuts)):
        for sheet in sheets.admitted(_inner(a[1], b[0])):
            arcs += _Sheet(family, span, sheets, sheet, drawn).arcs(a, b, sheets in proved)
    return tuple(arcs), len(proved) == len(pairs)


def _inner(a: fmpq, b: fmpq, share: float = 0.4621) -> fmpq:
    """A short rational near that share of the way from a to b. The default avoids the coincidences of round numbers."""
    exact = a + (b - a) * fmpq(*float(share).as_integer_ratio())
    scale = 2 ** max(0, 62 + int((b - a).q).bit_length() - int((b - a).p).bit_length())
    return fmpq((exact * scale).floor(), scale)


@dataclass(frozen=True)
class _Sheet:
    """One root u(p) of a component, over an interval of the parameter in which it is continuous."""

    family: ParameterFamily
    span: Span
    sheets: _Sheets
    index: int
    drawn: bool

    def state(self, value: fmpq) -> Array:
        return self.sheets.state(value, self.index)[: self.family.size]

    def _z(self, value: fmpq) -> Array:
        return np.append(self.state(value), float(value))

    def arcs(self, a: Interval, b: Interval, proved: bool) -> Iterator[Arc]:
        if proved:
            yield self._arc(a, b, self.sheets.unstable(_inner(a[1], b[0]), self.index))
            return
        for left, right in pairwise([a, *((value, value) for value in self._crossings(a[1], b[0])), b]):
            yield self._arc(left, right, count_unstable(self.family, self._z(_inner(left[1], right[0]))))

    def _crossings(self, a: fmpq, b: fmpq) -> list[fmpq]:
        """The values between a and b at which an eigenvalue, in floating point, crosses the imaginary axis."""
        edge, count = np.geomspace(1e-7, 0.01, 11), 20 + int(60 * float(b - a) / self.span.width)
        shares = np.concatenate([edge, np.linspace(0.02, 0.98, count), 1 - edge[::-1]])
        found = crossings(lambda share: spectrum(self.family, self._z(_inner(a, b, share))), shares)
        return [_inner(a, b, share) for share in found]

    def _arc(self, a: Interval, b: Interval, unstable: int | None) -> Arc:
        low, high = (_value(end, self.span) for end in (a, b))
        found = {0.0: self.state(a[1]), 0.5: self.state(_inner(a[1], b[0], 0.5)), 1.0: self.state(b[0])}
        middle = found[0.5]
        for share in (0.0, 1.0):
            found[share] = np.where(found[share] < 1e-17 * middle, 0, found[share])
        if self.drawn:
            self._fill(found, a[1], b[0], int(_POINTS * (high - low) / self.span.width))
        shares = np.array([share for share in sorted(found) if (found[share] <= 1e12 * middle).all()])
        states = np.array([found[share] for share in shares])
        # An arc that runs to infinity keeps the end of its cell, with no state there.
        for share, place in ((0.0, 0), (1.0, len(shares) + 1)):
            if share not in shares:
                place = min(place, len(shares))
                shares, states = np.insert(shares, place, share), np.insert(states, place, np.nan, axis=0)
        values = np.where(shares == 1, high, low + shares * (high - low))
        return Arc(self.family.kind_of(middle), values, states, unstable, tuple((middle != 0).tolist()))

    def _fill(self, found: dict[float, Array], a: fmpq, b: fmpq, count: int) -> None:
        """Add states to `found`, by share of the way from a to b: evenly, and more where a chord leaves the arc."""
        found |= {share: self.state(_inner(a, b, share)) for share in np.arange(1, count + 2) / (count + 2)}
        scale = np.max([x for x in found.values() if (x <= 1e12 * found[0.5]).all()], axis=0)
        pending = list(pairwise(sorted(found)))
        while pending:
            left, right = pending.pop()
            middle, size = (left + right) / 2, np.maximum(scale, 30 * np.minimum(found[left], found[right]))
            if right - left > 1e-6 and (abs(found[right] - found[left]) > 10 * _BEND * size).any():
                found[middle] = self.state(_inner(a, b, middle))
                if (abs(found[middle] - (found[left] + found[right]) / 2) > _BEND * size).any():
                    pending += [(left, middle), (middle, right)]


def _value(cut: Interval, span: Span) -> float:
    value = (cut[0] + cut[1]) / 2
    return 0.0 if abs(float(value)) < 1e-50 * span.width else int(value.p) / int(value.q)
