"""Names for the long weights of Volterra's function, each defined by those before it, as papers give them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from sympy import Add, Expr, Symbol

from kermack.algebra import limits
from kermack.algebra.inequalities import Region
from kermack.algebra.tidy import shortest, size
from kermack.algebra.work import attempt
from kermack.formats.claims import star
from kermack.model.parts import POSITIVE
from kermack.theory.letters import numbered
from kermack.theory.proofs.certificate import Lyapunov
from kermack.theory.proofs.search.trials import neat
from kermack.theory.proofs.search.volterra import VolterraTerms
from kermack.theory.proofs.verifier import Knowledge

_LONGEST = 9  # symbols in a weight that needs no name

Named = tuple[Lyapunov, dict[Symbol, Expr]]


def with_named_weights(known: Knowledge, step: Lyapunov) -> Named:
    """An equal step with names in it, and what they stand for. It is the same step if the weights are short."""
    named = attempt(limits.PROOF_STEP, lambda: _named(known, step)) if step.gaps else None
    return named or (step, {})


def _named(known: Knowledge, step: Lyapunov) -> Named | None:
    expansion = VolterraTerms(known, {x: rewriting.form for x, rewriting in step.rates.items()})
    weights = expansion.weights() or {}
    if expansion.function(weights) != step.function or all(size(c) <= _LONGEST for c in weights.values()):
        return None
    names = numbered(known.model, "weight", len(weights))
    orthant = Region({**known.region.ranges, **dict.fromkeys([*map(star, known.states), *names], POSITIVE)})
    shown = {x: c for x, c in weights.items() if size(c) <= _LONGEST}
    definitions: dict[Symbol, Expr] = {}
    while pending := [x for x in weights if x not in shown]:
        ways = [(x, c) for x, c in _by_others(known, expansion.conditions(), shown) if orthant.holds(c)]
        x, value = min((*ways, *((y, weights[y]) for y in pending)), key=lambda way: size(way[1]))
        definitions[name := names[len(definitions)]] = value
        shown |= {y: name for y in pending if weights[y] == weights[x]}
    short = {(g.outer, g.inner): g.weight for g in expansion.step(step.function, shown).gaps if orthant.holds(g.weight)}
    gaps = (replace(g, weight=shortest(g.weight, short.get((g.outer, g.inner), g.weight))) for g in step.gaps)
    return replace(step, function=expansion.function(shown), gaps=tuple(gaps)), definitions


def _by_others(
    known: Knowledge, conditions: Sequence[Mapping[Symbol, Expr]], shown: Mapping[Symbol, Expr]
) -> Iterator[tuple[Symbol, Expr]]:
    """Each weight that one of the conditions gives in terms of those that are shown."""
    for row in conditions:
        if len(unknown := [x for x, share in row.items() if share != 0 and x not in shown]) == 1:
            yield unknown[0], neat(known, -Add(*(row[x] * c for x, c in shown.items())) / row[unknown[0]])
