"""Curves G(z) = 0, with one unknown more than there are equations, by Keller's pseudo-arclength method."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from kermack.model.evaluation import Array, Mask, Rows
from kermack.numerics.brackets import bracketed_zero
from kermack.numerics.newton import equilibrated, newton

Ending = Literal["range", "face", "closed", "infinite", "stalled", "long"]

_FIRST_STEP, _LEAST_STEP = 1e-3, 1e-9
_NEAR_FACE = 1e-6  # in arclength; the rest of the way is extrapolated, as two curves may cross on the face
_FAR = 1e9


@dataclass(frozen=True)
class CurvePoint:
    z: Array
    tangent: Array
    ending: Ending | None = None


@dataclass
class Continuation:
    """`system(z)` gives G and its Jacobian. Lengths are measured in `units`.

    The curve stays within `low` and `high`. Unknowns that are `positive` end it where they reach zero, and take their
    own size as the unit when that is greater.
    """

    system: Callable[[Array], tuple[Array, Array]]
    units: Array
    low: Array
    high: Array
    _: KW_ONLY
    positive: Mask | np.bool_ = np.False_
    longest_step: float = 0.02
    greatest_turn: float = 0.12  # radians in one step
    tolerance: float = 1e-10
    most_steps: int = 3000

    def scale(self, z: Array) -> Array:
        return np.where(self.positive, np.maximum(self.units, abs(z)), self.units)

    def tangent(self, z: Array, along: Array | None = None) -> Array | None:
        """The unit tangent at z that points to the side of `along`. None where G is not finite."""
        gap, jacobian = self.system(z)
        gap, matrix = equilibrated(gap, jacobian * self.scale(z))
        if not (np.isfinite(gap).all() and np.isfinite(matrix).all()):
            return None
        null = np.linalg.svd(matrix)[2][-1]
        return null * self.scale(z) * (-1 if along is not None and null @ (along / self.scale(z)) < 0 else 1)

    def corrected(self, guess: Array, across: Array, reach: float = np.inf) -> Array | None:
        """The point of the curve within `reach` of `guess`, in the hyperplane through it orthogonal to `across`."""
        is_held = (across != 0) & (np.count_nonzero(across) == 1)  # so that rounding cannot move it off a bound

        def bordered(z: Array, _: Rows) -> tuple[Array, Array, Array]:
            (gap, jacobian), scale = self.system(z[0]), self.scale(z)
            return np.append(gap, 0)[None], np.vstack([jacobian, across / scale / scale])[None], scale

        def move(z: Array, step: Array, units: Array) -> Array:
            z = np.where(is_held, z, z + step * units)
            return z if self.distance(guess, z) <= reach + 10 * self.tolerance else z * np.nan

        z, found = newton(bordered, guess[None], tolerance=self.tolerance, iterations=12, move=move, monotone=True)
        return z[0] if found[0] else None

    def distance(self, a: Array, b: Array) -> float:
        return float(np.linalg.norm((a - b) / self.scale(a)))

    def follow(self, start: Array, tangent: Array, first_step: float = _FIRST_STEP) -> Iterator[CurvePoint]:
        """The points after `start`. The last has an `ending`, and may repeat the one before it."""
        here, length = CurvePoint(start, tangent), first_step
        for count in range(self.most_steps):
            if last := self._last(here):
                yield last
                return
            there, length = self._advance(here, length)
            if there is None:
                yield CurvePoint(here.z, here.tangent, "stalled")
                return
            if count > 5 and self.passes(here.z, there.z, start):
                yield CurvePoint(start, tangent, "closed")
                return
            yield (here := there)
        yield CurvePoint(here.z, here.tangent, "long")

    def passes(self, a: Array, b: Array, z: Array) -> bool:
        """Whether `z`, a point of some curve, is on this one between its neighbouring points `a` and `b`."""
        chord, offset = (b - a) / self.scale(a), (z - a) / self.scale(a)
        share = offset @ chord / max(float(chord @ chord), 1e-300)
        if not -1e-6 <= share <= 1 + 1e-6 or np.linalg.norm(offset - share * chord) > 0.2 * np.linalg.norm(chord):
            return False
        return self.distance(self.between(a, b, float(share)), z) < 1e-6 + 1e-3 * self.distance(a, b)

    def _last(self, here: CurvePoint) -> CurvePoint | None:
        z, tangent = here.z, here.tangent
        if (((z <= self.low) & (tangent < 0)) | ((z >= self.high) & (tangent > 0))).any():
            return CurvePoint(z, tangent, "range")
        if (self.positive & (z > _FAR * self.units)).any():
            return CurvePoint(z, tangent, "infinite")
        reach = self._reach(here, np.where(self.positive, 0, -np.inf), np.inf)
        if reach.min() >= _NEAR_FACE:
            return None
        vanishing = reach < 10 * _NEAR_FACE
        end = np.where(vanishing, 0, z + tangent * reach[vanishing].max())
        near = 1e-3 * _NEAR_FACE * self.units
        end = np.where(end < self.low + near, self.low, np.where(end > self.high - near, self.high, end))
        return CurvePoint(end, tangent, "face")

    @staticmethod
    def _reach(here: CurvePoint, low: Array, high: Array | float) -> Array:
        """How far along the tangent each unknown meets a bound."""
        with np.errstate(all="ignore"):
            reach = (np.where(here.tangent < 0, low, high) - here.z) / here.tangent
        return np.where(here.tangent == 0, np.inf, reach)

    def _advance(self, here: CurvePoint, length: float) -> tuple[CurvePoint | None, float]:
        to_face = self._reach(here, np.where(self.positive, 0, -np.inf), np.inf).min()
        to_end = self._reach(here, self.low, self.high)
        length = min(length, 0.9 * to_face)
        while length > _LEAST_STEP or length >= to_end.min():
            guess, across = here.z + length * here.tangent, here.tangent
            if length >= to_end.min():
                length, across = to_end.min(), np.eye(len(guess))[to_end.argmin()]
                end = np.where(here.tangent < 0, self.low, self.high)
                guess = np.where(across == 1, end, here.z + length * here.tangent)
            there, turn = self._tried(here, guess, across, length)
            if there is not None and turn < self.greatest_turn:
                return there, min(self.longest_step, length * min(2, 0.6 * self.greatest_turn / max(turn, 1e-9)))
            if length == 0:
                break
            length /= 2.5
        return self._round_corner(here), _FIRST_STEP / 10

    def _tried(self, here: CurvePoint, guess: Array, across: Array, length: float) -> tuple[CurvePoint | None, float]:
        z = self.corrected(guess, across, 0.3 * length)
        if z is None or not self._admits(z, guess):
            return None, np.inf
        tangent = self.tangent(z, here.tangent)
        if tangent is None:
            return None, np.inf
        old, new = here.tangent / self.scale(z), tangent / self.scale(z)
        return CurvePoint(z, tangent), float(np.linalg.norm(old / np.linalg.norm(old) - new))

    def _admits(self, z: Array, guess: Array) -> bool:
        return bool((z >= self.low).all() and (z <= self.high).all() and ((z > guess / 20) | ~self.positive).all())

    def _round_corner(self, here: CurvePoint) -> CurvePoint | None:
        """Where the equations switch, the curve goes on along the tangent of the other side, in either sense."""
        if (beyond := self.tangent(here.z + 1e-7 * here.tangent, here.tangent)) is None:
            return None
        for tangent in (beyond, -beyond):
            guess = here.z + 1e-6 * tangent
            there, turn = self._tried(CurvePoint(here.z, tangent), guess, tangent, 1e-6)
            if there is not None and turn < 0.01 < self.distance(
                here.z + tangent, here.z + np.sign(tangent @ here.tangent) * here.tangent
            ):
                return there
        return None

    def between(self, a: Array, b: Array, share: float) -> Array:
        """The point of the curve across from that share of a chord, or of the chord itself where it is singular."""
        guess = a + share * (b - a)
        z = self.corrected(guess, b - a, self.distance(a, b)) if (a != b).any() else None
        return guess if z is None else z

    def located(self, a: Array, b: Array, test: Callable[[Array], float]) -> Array:
        """The zero of a `test` that changes sign between neighbouring points."""
        share = bracketed_zero(
            lambda share: test(self.between(a, b, share)), 0, 1, 1e-2 * self.tolerance / self.distance(a, b)
        )
        return self.between(a, b, share)
