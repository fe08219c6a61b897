"""Results that were found by different routes, held against each other."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kermack.model.message import Message
from kermack.theory.equilibria.steady_states import Equilibria, Equilibrium
from kermack.theory.reproduction.autonomous import Reproduction

_LARGEST_RESIDUAL = 1e-8


@dataclass(frozen=True)
class SelfCheck:
    agrees: bool
    text: Message


def self_checks(r0: Reproduction, listed: Equilibria) -> tuple[SelfCheck, ...]:
    checks = [] if r0.mismatch is None else [SelfCheck(False, Message("self_check.formula_differs", value=r0.mismatch))]
    if r0.formula is not None and r0.value is not None:
        checks.append(SelfCheck(True, Message("self_check.formula")))
    healthy = r0.disease_free
    if healthy is not None and healthy.basis == "stable" and r0.value is not None:
        match = at_disease_free(r0, listed)
        if match is None:
            checks.append(SelfCheck(False, Message("self_check.missing")))
        elif r0.side and match.stable is not None:
            key = "self_check.threshold" if match.stable == (r0.side < 0) else "self_check.threshold_differs"
            verdict = Message("common.stable" if match.stable else "common.unstable")
            checks.append(SelfCheck(match.stable == (r0.side < 0), Message(key, value=r0.value, verdict=verdict)))
    if residuals := [e.residual for e in listed.found if np.isfinite(e.residual)]:
        agrees = max(residuals) < _LARGEST_RESIDUAL
        key = "self_check.residual" if agrees else "self_check.residual_large"
        checks.append(SelfCheck(agrees, Message(key, value=max(*residuals, 1e-16))))
    return tuple(checks)


def at_disease_free(r0: Reproduction, listed: Equilibria) -> Equilibrium | None:
    """The listed equilibrium at which R0 is taken."""
    if r0.disease_free is None:
        return None
    point = r0.disease_free.point
    near = (e for e in listed.found if np.allclose(e.point(r0.model), point, 1e-6, 1e-9 * abs(point).max()))
    return next((e for e in near if e.kind == "disease-free"), None)
