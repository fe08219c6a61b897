"""The other usual R0 of a closed outbreak: that of its initial state, beta S(0)/gamma in place of beta N/gamma."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from sympy import Eq, S, Symbol

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.studies.check.verdict import Ruling
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import collectors, conservation


def by_either_convention(model: Model, judge: Callable[[Model], Ruling]) -> Ruling:
    """The ruling by our R0, unless the claim is right only by that of the initial state."""
    ours = judge(model)
    if ours.verdict in ("holds", "equivalent") or (started := _as_started(model)) is None:
        return ours
    theirs, start = judge(started), conservation(model).start
    if theirs.verdict in ("holds", "equivalent"):
        hosts = [Eq(Symbol(f"{x}(0)"), start[x], evaluate=False) for x in infection(model).susceptible]
        value = r0_of(model).value
        usual = [] if value is None else [Message("claim.r0.usual", value=value)]
        return theirs.adding(Message("claim.r0.initial", hosts=hosts), *usual)
    return theirs if ours.verdict == "fails" and theirs.verdict == "undecided" else ours


def _as_started(model: Model) -> Model | None:
    """The model whose first cases are not counted as susceptible. None if R0 does not depend on the start.

    They are moved to the removed, if their population has any, so that its total stays as it was.
    """
    healthy, infected, start = r0_of(model).disease_free, infection(model).compartments, dict(conservation(model).start)
    if healthy is None or not healthy.is_on_continuum or all(start[x] == 0 for x in infected):
        return None
    for x in infected:
        if removed := _removed(model, x):
            start[removed] += start[x]
        start[x] = S.Zero
    return replace(model, compartments=tuple(replace(c, initial=start[c.symbol]) for c in model.compartments))


def _removed(model: Model, infected: Symbol) -> Symbol | None:
    """A compartment of the same total that is neither infected nor susceptible, and if possible one that N counts."""
    found = infection(model)
    totals = (total.weights for total in conservation(model).totals if infected in total.weights)
    alike = (x for weights in totals for x in weights if weights[x] == weights[infected])
    others = [x for x in alike if x not in (*found.compartments, *found.susceptible)]
    return min(others, key=lambda x: x in collectors(model), default=None)
