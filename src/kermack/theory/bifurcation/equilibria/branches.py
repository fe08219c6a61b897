"""Every arc of equilibria over a range, by the best method that succeeds, with what the result rests on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from kermack.algebra import limits
from kermack.algebra.work import OverBudget, budget
from kermack.model.message import Evidence, Message
from kermack.theory.bifurcation.equilibria.arcs import Arc
from kermack.theory.bifurcation.equilibria.cells import exact_arcs
from kermack.theory.bifurcation.equilibria.components import NotAlgebraic, components
from kermack.theory.bifurcation.equilibria.continued import SHARES, followed_arcs, seeds_of
from kermack.theory.bifurcation.family import ParameterFamily, Span
from kermack.theory.context import Progress, is_large

Method = Literal["exact", "continuation"]


@dataclass(frozen=True)
class EquilibriumArcs:
    """Proved `evidence` means that no branch and no special point is missed. `basis` says so, or why not."""

    arcs: tuple[Arc, ...]
    method: Method
    evidence: Evidence
    basis: tuple[Message, ...]
    stalls: tuple[float, ...] = ()


def by_algebra(family: ParameterFamily, span: Span, *, drawn: bool = True, prove: bool = True) -> EquilibriumArcs:
    """The arcs by exact elimination, with the options of `exact_arcs`. Raises NotAlgebraic if that cannot be done."""
    if is_large(family.model):
        raise NotAlgebraic(Message("bifurcation.why.large"))
    curves, is_rounded = components(family, span)
    try:
        with budget(limits.EXACT_CELLS):
            arcs, is_proved = exact_arcs(family, span, curves, drawn=drawn, prove=prove)
    except OverBudget:
        raise NotAlgebraic(Message("bifurcation.why.over_budget"), is_cut_short=True) from None
    if is_proved and not is_rounded:
        return EquilibriumArcs(arcs, "exact", Evidence.PROVED, (Message("bifurcation.basis.exact"),))
    basis = Message("bifurcation.basis.rounded" if is_proved else "bifurcation.basis.exact_branches")
    return EquilibriumArcs(arcs, "exact", Evidence.NUMERICAL, (basis,))


def by_continuation(
    family: ParameterFamily, span: Span, why: Sequence[Message], progress: Progress, shares: Sequence[float] = SHARES
) -> EquilibriumArcs:
    shares = shares[:3] if is_large(family.model) else shares
    arcs, stalls = followed_arcs(family, span, seeds_of(family, span, shares, progress))
    basis = (*why, Message("bifurcation.basis.continuation", count=len(shares)))
    return EquilibriumArcs(arcs, "continuation", Evidence.NUMERICAL, basis, stalls)


def arcs_of(family: ParameterFamily, span: Span, progress: Progress, *, exact: bool = True) -> EquilibriumArcs:
    why = []
    if exact:
        try:
            return by_algebra(family, span)
        except NotAlgebraic as failure:
            why.append(failure.reason)
            failure.record("exact_branches")
    return by_continuation(family, span, why, progress)
