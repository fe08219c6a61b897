"""The bifurcation points of equilibria, classified by how the arcs meet there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from kermack.model.evaluation import Array
from kermack.numerics.spectra import ordered_eigenvalues
from kermack.theory.bifurcation.equilibria.arcs import Arc, Node, nodes_of
from kermack.theory.bifurcation.family import Face, Kind, ParameterFamily, spectrum
from kermack.theory.bifurcation.normal_forms import Coefficients, Hopf, Way, hopf, invasion

if TYPE_CHECKING:
    from kermack.theory.bifurcation.transcritical.direction import Direction

Type = Literal["transcritical", "fold", "hopf", "pitchfork", "border", "period-doubling", "torus"]


@dataclass(frozen=True, eq=False)
class SpecialPoint:
    """A bifurcation at that `value` of the parameter, on a branch of that `kind`.

    A transcritical point is backward if the new branch lies on the side where its `invaders` cannot grow from rarity.
    A vertical one has no such branch: a continuum of equilibria at this very value joins the state to `joins`.
    At a border, stability changes because the equilibrium crosses a switch in the equations.
    """

    type: Type
    value: float
    state: dict[str, float]
    kind: Kind
    direction: Way | None = None
    r0: float | None = None
    invaders: tuple[str, ...] = ()
    joins: dict[str, float] | None = None
    periods: int = 1  # of the forcing, in one orbit of a periodic model
    coefficients: Coefficients | None = field(default=None, repr=False)
    hopf: Hopf | None = field(default=None, repr=False)
    threshold: Direction | None = field(default=None, repr=False)  # in full, where this is the point R0 = 1

    @property
    def z(self) -> Array:
        return np.array([*self.state.values(), self.value])

    @property
    def is_r0_one(self) -> bool:
        """Whether this is where the disease-free state loses its stability to an infection."""
        is_invaded = self.kind == "disease-free" and bool(self.invaders)
        return bool(self.threshold) or (is_invaded and abs((self.r0 or 0) - 1) < 1e-5)

    @property
    def frequency(self) -> float | None:
        return self.hopf.frequency if self.hopf else None

    @property
    def lyapunov(self) -> float | None:
        """The first Lyapunov coefficient of a Hopf point."""
        return self.hopf.lyapunov if self.hopf else None


def special_points(family: ParameterFamily, arcs: Sequence[Arc], low: float, high: float) -> tuple[SpecialPoint, ...]:
    """The bifurcation points strictly between `low` and `high`, in ascending order."""
    found: list[SpecialPoint] = []
    alone: list[SpecialPoint] = []  # an eigenvalue crosses zero, and no arc branches off
    for node in nodes_of(arcs):
        if low < node.z[-1] < high and np.isfinite(node.z).all() and (point := _classified(family, node)):
            is_alone = point.type == "transcritical" and len(node.before) + len(node.after) == 2
            twin = next((p for p in alone if is_alone and abs(p.value - point.value) < 1e-10 * (high - low)), None)
            if twin:
                alone.remove(twin)
                found[found.index(twin)] = replace(twin, joins=point.state, direction="forward", coefficients=None)
            else:
                found.append(point)
                alone += [point] if is_alone else []
    return tuple(found)


def _classified(family: ParameterFamily, node: Node) -> SpecialPoint | None:
    arcs = [*node.before, *node.after]
    support = min((arc.support for arc in arcs), key=sum)
    before, after = ([arc for arc in side if arc.support == support] for side in (node.before, node.after))
    kind = next(arc.kind for arc in arcs if arc.support == support)

    def point(type: Type, **details: object) -> SpecialPoint:
        return SpecialPoint(type, float(node.z[-1]), family.named(node.z[:-1]), kind, **details)  # type: ignore[arg-type]

    if not before or not after:
        return point("fold") if len(before) + len(after) > 1 else None
    if len(before) + len(after) > 2:
        return point("transcritical" if len(before) == len(after) else "pitchfork")
    counts = before[0].unstable, after[0].unstable
    if len(arcs) == 2 and (None in counts or counts[0] == counts[1]):
        return None
    if len(arcs) == 2 and (oscillation := hopf(family, node.z)):
        return point("hopf", hopf=oscillation)
    sizes = abs(spectrum(family, node.z))
    if len(arcs) == 2:
        beside = abs(spectrum(family, before[0].z(len(before[0].values) // 2)))
        if not sizes.min() <= 1e-7 * max(sizes.max(), beside.max()):  # no eigenvalue is zero
            return point("border")
    return point("transcritical", **_invasion(Face(family, np.array(support)), node, counts))


def _invasion(face: Face, node: Node, counts: tuple[int | None, int | None]) -> dict[str, object]:
    """The direction, coefficients and invaders of a transcritical point.

    The direction comes from the side on which the new branch lies, so it is known even where a = 0.
    """
    family, support = face.family, tuple(face.occupied.tolist())
    across = abs(ordered_eigenvalues(face.transversal(family.field.jacobian(node.z))))
    is_across = len(across) and across.min() <= 10 * abs(spectrum(family, node.z)).min() + 1e-12 * across.max()
    found = invasion(face, node.z) if is_across else None
    sides = {side for side, arcs in enumerate((node.before, node.after)) for arc in arcs if arc.support != support}
    new = np.any([arc.support for arc in (*node.before, *node.after)], axis=0) & ~face.occupied
    if found and not sides:
        new = (abs(np.array(list(found.right.values()))) > 1e-12) & ~face.occupied
    way: Way | None = None
    if sides and counts[0] is not None and counts[1] is not None and counts[0] != counts[1]:
        way = "backward" if int(counts[1] < counts[0]) in sides else "forward"
    elif found:
        way = "backward" if found.a > 0 else "forward"
    return {"direction": way, "coefficients": found, "invaders": family.names(family.invading(new))}
