"""Branches of equilibria, cut into arcs on which the stability and the set of occupied compartments are constant."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

import numpy as np

from kermack.model.evaluation import Array
from kermack.theory.bifurcation.family import Kind, ParameterFamily
from kermack.theory.dynamics.stability import numerical

Regime = Literal[
    "dies-out",
    "endemic",
    "bistable",
    "several-endemic",
    "steady",
    "several-steady",
    "oscillating",
    "unstable",
    "undecided",
]


@dataclass(frozen=True, eq=False)
class Arc:
    """The `states` at ascending `values`. `unstable` counts eigenvalues right of the axis; None if some stay on it."""

    kind: Kind
    values: Array = field(repr=False)
    states: Array = field(repr=False)
    unstable: int | None
    support: tuple[bool, ...]  # the compartments that are occupied

    @property
    def stable(self) -> bool | None:
        return None if self.unstable is None else not self.unstable

    def z(self, k: int) -> Array:
        """The k-th point, as its state followed by the value of the parameter."""
        return np.append(self.states[k], self.values[k])


def count_unstable(family: ParameterFamily, z: Array) -> int | None:
    """How many eigenvalues at z have a positive real part. None if none has, but some may lie on the imaginary axis."""
    count = numerical(family.whole.linear(family.field.jacobian(z))).inertia
    return count.right if count and (count.right or not count.axis) else None


@dataclass(frozen=True, eq=False)
class Branch:
    """Arcs that continue one another, through folds and Hopf points. A `closed` one is an isola."""

    arcs: tuple[Arc, ...]
    closed: bool

    @property
    def kind(self) -> Kind:
        return self.arcs[0].kind


@dataclass
class Node:
    """A state where arcs end. Those in `before` lie at lower values of the parameter."""

    z: Array
    before: list[Arc] = field(default_factory=list)
    after: list[Arc] = field(default_factory=list)


def nodes_of(arcs: Iterable[Arc]) -> list[Node]:
    nodes: dict[float, list[Node]] = {}
    for arc in arcs:
        for side in (0, -1):
            z = arc.z(side)
            here = nodes.setdefault(z[-1], [])
            if (node := next((node for node in here if np.allclose(node.z, z, rtol=1e-12, atol=0)), None)) is None:
                here.append(node := Node(z))
            (node.before if side else node.after).append(arc)
    return [node for value in sorted(nodes) for node in nodes[value]]


def branches_of(arcs: Sequence[Arc]) -> tuple[Branch, ...]:
    """The arcs joined end to end into branches, the disease-free ones first."""
    neighbours: dict[Arc, list[Arc]] = {arc: [] for arc in arcs}
    for node in nodes_of(arcs):
        for support in {arc.support for arc in (*node.before, *node.after)}:
            alike = [arc for arc in (*node.before, *node.after) if arc.support == support]
            for a, b in _continuing(alike, node.z):
                neighbours[a].append(b)
                neighbours[b].append(a)
    branches, placed = [], set()
    for first in sorted(arcs, key=lambda arc: (len(neighbours[arc]) > 1, arc.values[0])):
        chain, following = [], first
        while following not in placed:
            placed.add(following)
            chain.append(following)
            following = next((arc for arc in neighbours[following] if arc not in placed), following)
        if chain:
            branches.append(Branch(tuple(chain), len(neighbours[first]) > 1))
    return tuple(sorted(branches, key=lambda branch: (branch.kind, sum(branch.arcs[0].support))))


def _continuing(arcs: list[Arc], z: Array) -> list[tuple[Arc, Arc]]:
    """Where more than two arcs meet, those that leave in the most nearly opposite directions are one curve."""
    if len(arcs) < 3:
        return [(arcs[0], arcs[1])] if len(arcs) == 2 else []
    chords = {arc: arc.z(1 if arc.values[0] == z[-1] else -2) - z for arc in arcs}
    scale = np.max([np.append(abs(arc.states).max(axis=0), np.ptp(arc.values)) for arc in arcs], axis=0) + 1e-300
    heading = {arc: chord / scale / np.linalg.norm(chord / scale) for arc, chord in chords.items()}
    a, b = min(((a, b) for k, a in enumerate(arcs) for b in arcs[:k]), key=lambda ab: heading[ab[0]] @ heading[ab[1]])
    return [(a, b), *_continuing([arc for arc in arcs if arc not in (a, b)], z)]


@dataclass(frozen=True)
class RegimeInterval:
    """An interval of the parameter with one regime."""

    low: float
    high: float
    regime: Regime


def regime_of(family: ParameterFamily, arcs: Sequence[Arc]) -> Regime:
    """The long-run behaviour that the equilibria at one value imply. A cycle beside a stable one is not detected."""
    stable = [arc.kind for arc in arcs if arc.stable]
    if "endemic" in stable:
        return "bistable" if "disease-free" in stable else "endemic" if len(stable) == 1 else "several-endemic"
    if any(arc.stable is None for arc in arcs):
        return "undecided"
    if stable:
        return "dies-out" if family.infected.any() else "steady" if len(stable) == 1 else "several-steady"
    # A cycle can surround only an equilibrium of index +1, which has an even number of unstable eigenvalues.
    has_focus = any(arc.unstable and arc.unstable % 2 == 0 and any(arc.support) for arc in arcs)
    return "oscillating" if has_focus else "unstable"


def stretches_of(family: ParameterFamily, arcs: Sequence[Arc], low: float, high: float) -> tuple[RegimeInterval, ...]:
    found: list[RegimeInterval] = []
    for a, b in pairwise(sorted({low, high, *(float(arc.values[side]) for arc in arcs for side in (0, -1))})):
        regime = regime_of(family, [arc for arc in arcs if arc.values[0] <= a and b <= arc.values[-1]])
        found.append(RegimeInterval(found.pop().low if found and found[-1].regime == regime else a, b, regime))
    return tuple(found)
