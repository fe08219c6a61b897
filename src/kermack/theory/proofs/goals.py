"""What a proof may be about, and the check that a certificate reaches it. Nothing here searches."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from sympy import Add

from kermack.model.model import Model
from kermack.theory.proofs import certificate as steps
from kermack.theory.proofs.certificate import Certificate, Invariance, Setting, name_of
from kermack.theory.proofs.verifier import Knowledge, verify
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.structure.infected import infection

Goal = Literal["disease-free", "endemic", "equilibrium", "no cycles", "cycle", "persistence", "region", "nonnegative"]

_BY_WEIGHT: tuple[type, ...] = (
    steps.Cycle,
    steps.Descent,
    steps.ComparisonPrinciple,
    steps.Compound,
    steps.Dulac,
    steps.Sink,
    steps.Lyapunov,
    steps.Domination,
    steps.Cascade,
    steps.Persistence,
    steps.Limit,
    steps.Bound,
    steps.Invariance,
)


@dataclass(frozen=True, eq=False)
class Proof:
    """A verified proof of `goal`, with the facts `known` at its end.

    The goal "equilibrium" is global stability in a model that has no disease-free state or no infection. With
    pulses, what attracts is a periodic solution. The goal "region" is that each solution is bounded.
    """

    goal: Goal
    known: Knowledge = field(repr=False)

    @property
    def certificate(self) -> Certificate:
        return self.known.certificate

    @property
    def setting(self) -> Setting:
        return self.known.setting

    @property
    def method(self) -> str:
        """The name of the proof's main step."""
        kinds = {type(step) for step in self.certificate.steps}
        return name_of(next(kind for kind in _BY_WEIGHT if kind in kinds))

    @property
    def has_infection(self) -> bool:
        """Some infected compartments are present in every limit set in question."""
        infected = [x for x in infection(self.known.model).compartments if x in self.known.rates]
        return bool(infected) and self.known.region.holds(Add(*infected), strict=True)

    @property
    def has_walls(self) -> bool:
        """Whether the proof restricts the starts by more than non-negativity and the conserved totals."""
        return any(isinstance(step, Invariance) and (step.walls or step.floors) for step in self.certificate.steps)

    @property
    def is_dissipative(self) -> bool:
        """Whether all solutions enter one bounded region. A total that merely stops rising may stay where it starts."""
        ceilings = ((line.step, line.before) for line in self.known.lines if isinstance(line.step, steps.Ceiling))
        is_uniform = all(s.drift is not None or before.region.holds(s.level - s.total) for s, before in ceilings)
        return is_uniform and not self.known.unbounded


def proof_from(model: Model, goal: Goal, certificate: Certificate) -> Proof:
    """Verifies the certificate from the start, and that it reaches the goal."""
    known = verify(model, certificate)
    infected = [x for x in infection(model).compartments if x in known.rates]
    reached: dict[Goal, Callable[[], object]] = {
        "disease-free": lambda: known.converges and infected and all(map(known.region.vanishes, infected)),
        "endemic": lambda: known.converges and any(set(group) <= set(infected) for group in known.present),
        "equilibrium": lambda: known.converges,
        "no cycles": lambda: known.has_no_cycles,
        "cycle": lambda: known.oscillates,
        "persistence": lambda: any(set(group) <= set(infected) for group in known.present),
        "region": lambda: known.feasible and not known.unbounded,
        "nonnegative": lambda: known.feasible and not certificate.ignored,
    }
    require(reached[goal]())
    return Proof(goal, known)
