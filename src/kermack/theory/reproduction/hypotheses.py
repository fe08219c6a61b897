"""Van den Driessche and Watmough's conditions, under which R0 = 1 is the threshold of local stability."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sympy import Symbol

from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.structure.infected import infection
from kermack.theory.structure.positivity import positivity


@dataclass(frozen=True)
class Hypothesis:
    """`holds` is None where it is not decided. `culprits` are the compartments at which it fails."""

    name: str
    holds: bool | None
    culprits: tuple[Symbol, ...] = ()


def hypotheses(result: Reproduction) -> tuple[Hypothesis, ...]:
    """Each of the conditions, judged at the model's values. The signs of F and V are read in floating point."""
    if result.numbers is None or result.disease_free is None:
        return ()
    found, signs = infection(result.model), positivity(result.model)
    f, v = result.numbers

    def rows(name: str, wrong: np.ndarray) -> Hypothesis:
        culprits = tuple(x for x, row in zip(found.compartments, wrong, strict=True) if row.any())
        return Hypothesis(name, not culprits, culprits)

    leaks = tuple(dict.fromkeys(leak.compartment for leak in signs.leaks))
    imported = tuple(x for x, term in found.imports if result.disease_free.domain.value(result.model.expand(term.expr)))
    return (
        rows("new_infections", f < -1e-12 * abs(f).max()),
        rows("transfers", v - np.diag(np.diag(v)) > 1e-12 * abs(v).max()),
        Hypothesis("outflows", False if leaks else None if signs.undecided else True, leaks),
        Hypothesis("invariant", not imported, imported),
        Hypothesis("decay", bool(np.linalg.eigvals(v).real.min() > 0)),
        Hypothesis("stable", True if result.disease_free.basis == "stable" else None),
    )
