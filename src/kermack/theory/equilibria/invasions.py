"""Whether one disease can invade an equilibrium at which another is alone.

The invasion number is the spectral radius of F V^-1 at the resident's equilibrium. There the invader also infects
those who have the resident, and these count as new infections, though for R0 they are moves among the infected.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from sympy import Add, Expr, Symbol

from kermack.algebra.matrices import irreducible_blocks
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.numerics.fields import VectorField
from kermack.numerics.spectra import solved, spectral_radius
from kermack.theory.context import expansion_of, field_of, per_model, positions
from kermack.theory.equilibria.steady_states import Equilibrium, equilibria
from kermack.theory.reproduction.submodels import Disease, diseases
from kermack.theory.structure.flows import flows_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.terms import terms_of
from kermack.theory.structure.totals import conservation

_NEUTRAL = 1e-9  # a growth rate this small, beside the rates of the linearisation, is not told from zero


@dataclass(frozen=True, eq=False)
class Challenge:
    """An invader on the face of a resident: the compartments that carry it there, each with its `new` infections."""

    resident: Disease
    invader: Disease
    new: dict[Symbol, tuple[Expr, ...]]

    @property
    def compartments(self) -> tuple[Symbol, ...]:
        return tuple(self.new)


@dataclass(frozen=True, eq=False)
class Invasion:
    """A challenge at the `place`-th of the listed equilibria, in floating point.

    `growth_rate` is the largest real part among the eigenvalues of F - V. There is no `value` unless F is non-negative
    and V an M-matrix.
    """

    challenge: Challenge = field(repr=False)
    place: int
    value: float | None
    growth_rate: float
    succeeds: bool | None  # None if the growth rate is zero to rounding
    is_settled: bool | None  # whether the equilibrium is stable while the resident stays alone

    @property
    def resident(self) -> str:
        return self.challenge.resident.tag

    @property
    def invader(self) -> str:
        return self.challenge.invader.tag


def present(model: Model, equilibrium: Equilibrium) -> tuple[str, ...]:
    """The tags of the diseases that the equilibrium has."""
    return tuple(d.tag for d in diseases(model) if any(equilibrium.state.get(x.name) for x in d.strain.compartments))


@per_model
def challenges(model: Model) -> tuple[Challenge, ...]:
    """One for each disease that can be alone and each other disease."""
    found = []
    for resident in (d for d in diseases(model) if not d.produces):
        blocks = _blocks(model, resident.absent)
        for invader in (d for d in diseases(model) if d is not resident):
            carriers = {x for block in blocks if not block.isdisjoint(invader.strain.compartments) for x in block}
            new = {x: _new_infections(model, x, carriers) for x in model.states if x in carriers}
            found.append(Challenge(resident, invader, new))
    return tuple(found)


def alike(model: Model, challenge: Challenge) -> list[Challenge]:
    """Those with its resident and compartments. Beside the resident, such invaders give rise to one another."""
    return [
        c for c in challenges(model) if (c.resident, c.compartments) == (challenge.resident, challenge.compartments)
    ]


def _blocks(model: Model, absent: Sequence[Symbol]) -> list[set[Symbol]]:
    """The irreducible blocks of the linearisation across a face. A term counts for y if y alone can set it going."""
    vanishes, empty = expansion_of(model).vanishes, set(absent)
    kernels = {x: [t.kernel for t in terms_of(model)[x] if vanishes(t.kernel, empty)] for x in absent}
    links = [[any(not vanishes(kernel, empty - {y}) for kernel in kernels[x]) for y in absent] for x in absent]
    return [{absent[k] for k in block} for block in irreducible_blocks(links)]


def _new_infections(model: Model, x: Symbol, carriers: set[Symbol]) -> tuple[Expr, ...]:
    """Those of the model, and what the carriers draw from the other infected."""
    found, vanishes = infection(model), expansion_of(model).vanishes
    moves = [flow for flow in flows_of(model) if flow.target == x and flow.source in found.compartments]
    own = [term.rate for term in found.new.get(x, ()) if all(term.rate != flow.rate for flow in moves)]
    drawn = [flow.rate for flow in moves if flow.source not in carriers]
    return tuple(rate for rate in (*own, *drawn) if vanishes(rate, carriers))


def invader_matrices(model: Model, challenge: Challenge, point: Array) -> tuple[Array, Array]:
    """F and V of the invader at a state on the resident's face."""
    whole, inside = field_of(model), positions(model, challenge.compartments)
    new = VectorField([Add(*rates) for rates in challenge.new.values()], model.states, whole.constants, model.bodies)
    f, net = new.jacobian(point)[:, inside], whole.jacobian(point)[np.ix_(inside, inside)]
    return f, np.where(np.isclose(f, net, rtol=1e-13, atol=0), 0.0, f - net)


@per_model
def invasions(model: Model) -> tuple[Invasion, ...]:
    """For each isolated equilibrium with one disease alone, the invasion of each other disease."""
    return tuple(found for k in range(len(equilibria(model).found)) for found in _invasions_at(model, k))


def _invasions_at(model: Model, place: int) -> Iterator[Invasion]:
    equilibrium = equilibria(model).found[place]
    alone, point = () if equilibrium.continuum else present(model, equilibrium), equilibrium.point(model)
    for challenge in (c for c in challenges(model) if alone == (c.resident.tag,)):
        # The equilibrium's eigenvalues leave out the counters, so those across the face must too.
        absent = positions(model, (x for x in challenge.resident.absent if x not in conservation(model).counters))
        across = field_of(model).jacobian(point)[np.ix_(absent, absent)]
        if point[absent].any() or not abs(across).max() < 1e25:
            continue
        f, v = invader_matrices(model, challenge, point)
        growth = float(np.linalg.eigvals(f - v).real.max())
        succeeds = None if abs(growth) <= _NEUTRAL * abs(v.diagonal()).min() else growth > 0
        yield Invasion(challenge, place, _radius(f, v), growth, succeeds, _is_settled(equilibrium, across))


def _radius(f: Array, v: Array) -> float | None:
    has_signs = (f >= 0).all() and (v - np.diag(v.diagonal()) <= 0).all()
    is_regular = has_signs and np.linalg.eigvals(v).real.min() > 0
    return float(spectral_radius(solved(v[None], f[None]))[0]) if is_regular else None


def _is_settled(equilibrium: Equilibrium, across: Array) -> bool | None:
    """The Jacobian is block triangular, so the eigenvalues within the face are those that are not `across` it."""
    if (count := equilibrium.stability.inertia) is None:
        return None
    rates, margin = np.linalg.eigvals(across).real, _NEUTRAL * abs(across.diagonal()).min()
    not_left = int((rates >= -margin).sum())
    return False if count.right > not_left else True if count.right + count.axis == not_left else None
