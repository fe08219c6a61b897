"""Branches of closed orbits: the limit cycles of an autonomous model, or the periodic orbits of a forced one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from kermack.model.evaluation import Array
from kermack.numerics.continuation import Continuation, Ending
from kermack.theory.bifurcation.equilibria.special_points import SpecialPoint, Type
from kermack.theory.bifurcation.family import Kind

Reason = Ending | Literal["hopf", "homoclinic", "period", "stiff", "doubling", "deep"]

_NEUTRAL = 1e-7  # a multiplier this near to the unit circle decides nothing


@dataclass(frozen=True, eq=False)
class BranchOrbit:
    """One orbit. `lowest` and `highest` cover the compartments and then the quantity that the diagram shows."""

    value: float
    period: float
    state: Array = field(repr=False)
    lowest: Array = field(repr=False)
    highest: Array = field(repr=False)
    multipliers: NDArray[np.complex128] = field(repr=False)  # the largest first

    @property
    def stable(self) -> bool | None:
        largest = float(abs(self.multipliers).max(initial=0))
        return None if not abs(largest - 1) > _NEUTRAL else largest < 1


@dataclass(frozen=True)
class End:
    """Where and why a branch stops."""

    value: float
    reason: Reason


@dataclass(frozen=True, eq=False)
class OrbitBranch:
    """The orbits in order, with the branch's own bifurcations among them. Each lasts `periods` of the forcing."""

    kind: Kind
    orbits: tuple[BranchOrbit, ...] = field(repr=False)
    points: tuple[SpecialPoint, ...]
    ends: tuple[End, End]
    periods: int = 1

    def pieces(self) -> Iterator[tuple[bool | None, Sequence[BranchOrbit]]]:
        """Runs of orbits with one stability. Neighbouring runs share the orbit at which it changes."""
        start, stable = 0, None
        for k, orbit in enumerate(self.orbits):
            if orbit.stable is not None and stable is not None and orbit.stable != stable:
                yield stable, self.orbits[start:k]
                start = k - 1
            stable = stable if orbit.stable is None else orbit.stable
        yield stable, self.orbits[start:]


def multiplier_crossings(
    path: Continuation, a: Array, b: Array, multipliers: Callable[[Array], NDArray], known: tuple[NDArray, NDArray]
) -> list[tuple[Type, Array]]:
    """Where Floquet multipliers cross the unit circle between the points a and b, at which they are `known`.

    One that passes through 1 is a fold if the parameter turns back, and otherwise another branch crosses.
    """
    found: list[tuple[Type, Array]] = []
    before, after = (abs(values) - 1 for values in known)
    for k in np.flatnonzero((before * after < 0) & (np.minimum(abs(before), abs(after)) > _NEUTRAL)):
        y = path.located(a, b, lambda y, k=k: float(np.log(abs(multipliers(y)[k]) + 1e-300)))  # type: ignore[misc]
        critical = multipliers(y)[k]
        if abs(abs(critical) - 1) < 0.05 and not any(path.distance(y, other) < 1e-7 for _, other in found):
            kind = "torus" if critical.imag else _at_one(path, a, b) if critical.real > 0 else "period-doubling"
            found.append((kind, y))
    return sorted(found, key=lambda pair: path.distance(a, pair[1]))


def _at_one(path: Continuation, a: Array, b: Array) -> Type:
    before, after = path.tangent(a, b - a), path.tangent(b, b - a)
    return "transcritical" if before is not None and after is not None and before[-1] * after[-1] > 0 else "fold"
