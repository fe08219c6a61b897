"""Checks certificates. It uses the model's equations and exact algebra, and nothing that the searches inferred.

Throughout, K is any compact invariant set in the feasible set, so through each of its points runs a solution that stays
in K for all time, past and future. After a `Persistence` step, K is one in which those compartments are present. The
limit set of each solution in question is such a K. Solutions from a compact set of starts stay in a compact set. So if
K must be one point, that point attracts every solution in question and, being the largest compact invariant set, it is
also stable. With pulses, "point" reads "periodic orbit", and K is invariant under the map over one period.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.theory.proofs import certificate as steps
from kermack.theory.proofs.certificate import Certificate, Step
from kermack.theory.proofs.verifier import closed_curves, descent, extinction, invariance, limit_sets, pulses
from kermack.theory.proofs.verifier.knowledge import Knowledge, Lemma, Rejected, begin, require

__all__ = ["Knowledge", "Lemma", "Rejected", "advance", "begin", "verify"]

_CHECKS: dict[type, Callable[[Knowledge, Any], tuple[Knowledge, Any]]] = {
    steps.Conserved: invariance.conserved,
    steps.Invariance: invariance.invariance,
    steps.Ceiling: invariance.ceiling,
    steps.Bound: limit_sets.bound,
    steps.Limit: limit_sets.limit,
    steps.Lyapunov: limit_sets.lyapunov,
    steps.Domination: extinction.domination,
    steps.Persistence: lambda known, step: limit_sets.persistence(known, step, advance),
    steps.Positive: limit_sets.positive,
    steps.Descent: descent.descent,
    steps.Cascade: closed_curves.cascade,
    steps.Dulac: closed_curves.dulac,
    steps.Compound: closed_curves.compound,
    steps.Unique: closed_curves.unique,
    steps.Sink: closed_curves.sink,
    steps.Cycle: closed_curves.cycle,
    steps.ComparisonPrinciple: pulses.comparison,
    steps.Entrained: pulses.entrained,
}
_WITH_PULSES = (
    steps.Conserved, steps.Invariance, steps.Ceiling, steps.Bound, steps.Limit, steps.ComparisonPrinciple,
    steps.Entrained,
)  # fmt: skip


def verify(model: Model, certificate: Certificate) -> Knowledge:
    """What the certificate establishes. It raises `Rejected` at the first hypothesis that is not proved."""
    return reduce(advance, certificate.steps, begin(model, certificate.setting, certificate.ignored))


def advance(known: Knowledge, step: Step) -> Knowledge:
    """Check one step, and return the knowledge with its conclusion added. Raises `Rejected` if it is not proved."""
    require((known.feasible is None) == isinstance(step, steps.Conserved | steps.Invariance))
    if isinstance(step, steps.Ceiling):  # it is about whole solutions, and so may use no fact about K
        require(known.region is known.feasible)
    if isinstance(step, steps.Lyapunov | steps.Persistence | steps.Unique | steps.Sink | steps.Cycle | steps.Descent):
        require(not known.unbounded, Message("unproved.bounded", names=known.unbounded))
    require(known.pulse is None or isinstance(step, _WITH_PULSES), Message("unproved.pulsed"))
    after, details = _CHECKS[type(step)](known, step)
    return replace(after, lines=(*known.lines, Lemma(step, known, details)))
