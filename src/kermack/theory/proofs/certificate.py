"""Proofs as data. `verifier` states the theorem behind each step and checks its hypotheses.

The first steps show that solutions stay in a feasible set and are bounded. Each later step adds a fact about K, which
stands for any compact invariant set, and so for the limit set of any solution.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from sympy import Expr, ImmutableMatrix, S, Symbol
from sympy.core.relational import Relational

from kermack.algebra.inequalities import Region
from kermack.theory.proofs.assisted import Descent


@dataclass(frozen=True, eq=False)
class Setting:
    """The parameter values that a proof is about: a `region`, and the `conditions` that describe it to a reader."""

    region: Region
    conditions: tuple[Relational, ...] = ()
    at_values: bool = False
    skips_costly_steps: bool = True  # or else the search raises OverBudget when one step reaches its limit
    assumes: tuple[Relational, ...] = ()  # what the region holds beyond the declared ranges and the `conditions`
    is_met: bool | None = None  # whether the model's values meet `conditions` that ask more than a side of R0 = 1


@dataclass(frozen=True)
class Conserved:
    """A linear `total` stays at `level`, and eliminates `pivot`."""

    total: Expr
    level: Expr
    pivot: Symbol


@dataclass(frozen=True)
class Floor:
    """total' >= drift wherever total <= 1, so that the total stays away from zero."""

    total: Expr
    drift: Expr


@dataclass(frozen=True)
class Invariance:
    """Compartments and `walls` stay non-negative, and `floors` positive."""

    walls: tuple[Expr, ...] = ()
    floors: tuple[Floor, ...] = ()


@dataclass(frozen=True)
class Ceiling:
    """The total is bounded: total' <= drift, or else total' <= 0 wherever total >= level."""

    total: Expr
    drift: Expr | None = None
    level: Expr | None = None


@dataclass(frozen=True)
class Bound:
    """The linear `functions` are at most 0 on K. With a `rate` c, there is one function W, and W' <= -c W."""

    functions: tuple[Expr, ...]
    rate: Expr | None = None


@dataclass(frozen=True)
class Limit:
    """Each compartment tends to its value, which is linear in the others."""

    values: Mapping[Symbol, Expr]


@dataclass(frozen=True)
class Gap:
    """weight (g(outer) - g(inner)), where g(z) = z - 1 - ln z and `inner` is between 1 and `outer`."""

    weight: Expr
    outer: Expr
    inner: Expr = S.One


@dataclass(frozen=True)
class Rewriting:
    """An equation as x' = form - multiplier form(x*). `form` equals the model's rate, so form(x*) = 0."""

    form: Expr
    multiplier: Expr = S.Zero


@dataclass(frozen=True)
class Lyapunov:
    """-function' is the sum of `parts` and `gaps`, none of them negative. It follows that K is at the `target`."""

    function: Expr
    target: Mapping[Symbol, Expr]
    parts: tuple[Expr, ...] = ()
    gaps: tuple[Gap, ...] = ()
    rates: Mapping[Symbol, Rewriting] = field(default_factory=dict)


@dataclass(frozen=True)
class Domination:
    """infected' = rates infected <= (f - v) infected, where the spectral radius of f v^-1 is below 1.

    Unless it `is_strict`, the radius may be 1.
    """

    infected: tuple[Symbol, ...]
    f: ImmutableMatrix
    v: ImmutableMatrix
    rates: ImmutableMatrix
    is_strict: bool = True


@dataclass(frozen=True)
class Persistence:
    """Uniform persistence of the sum of `compartments`. `steps` show convergence on the face where they vanish."""

    compartments: tuple[Symbol, ...]
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Positive:
    compartment: Symbol


@dataclass(frozen=True)
class Cascade:
    """The system is triangular: `first` has a scalar equation, and each other depends on itself and earlier ones."""

    first: Symbol


@dataclass(frozen=True)
class Dulac:
    plane: tuple[Symbol, ...]
    function: Expr


@dataclass(frozen=True)
class Compound:
    """Li and Muldowney's criterion, with the Lyapunov function z^T `norm` z for the second compound equation.

    `degree` is that of the Bernstein form which proves the matrix inequality.
    """

    states: tuple[Symbol, ...]
    norm: ImmutableMatrix
    degree: int


@dataclass(frozen=True)
class Unique:
    """With no closed curves and at most one equilibrium, K is that equilibrium."""


@dataclass(frozen=True)
class Sink:
    """The only equilibrium of a plane is this `point` on its edge, and it is stable."""

    point: Mapping[Symbol, Expr]


@dataclass(frozen=True)
class Cycle:
    """All equilibria of the plane repel, so there is a periodic orbit."""

    plane: tuple[Symbol, ...]


@dataclass(frozen=True)
class ComparisonPrinciple:
    """Between pulses host' <= supply - decay host and infected' <= (constant + host slope) infected."""

    host: Symbol
    supply: Expr
    decay: Expr
    infected: tuple[Symbol, ...]
    constant: ImmutableMatrix
    slope: ImmutableMatrix


@dataclass(frozen=True)
class Entrained:
    """The compartment tends to one periodic solution."""

    compartment: Symbol


Step = (
    Conserved | Invariance | Ceiling | Bound | Limit | Lyapunov | Domination | Persistence | Positive
    | Cascade | Dulac | Compound | Unique | Sink | Cycle | ComparisonPrinciple | Entrained | Descent
)  # fmt: skip


@dataclass(frozen=True)
class Certificate:
    """`ignored` are compartments that only count: nothing depends on them, and nothing is claimed about them."""

    setting: Setting
    ignored: tuple[Symbol, ...]
    steps: tuple[Step, ...]


def name_of(kind: type) -> str:
    """What JSON and the catalogue call a kind of step."""
    return "comparison" if kind is ComparisonPrinciple else kind.__name__.lower()
