"""Trying steps on the verifier, and the linear algebra that proposes weights."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import reduce

from sympy import Expr

from kermack.algebra import limits
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.tidy import tidy
from kermack.algebra.work import OverBudget, attempt, budget, check, remaining, share
from kermack.theory.context import domain_of
from kermack.theory.proofs.certificate import Bound, Limit, Positive, Step
from kermack.theory.proofs.verifier import Knowledge, Rejected, advance


def tried(known: Knowledge, *steps: Step) -> Knowledge | None:
    """The knowledge after the steps, or None if the verifier rejects one or they pass their share of the budget."""
    try:
        with budget(max(limits.PROOF_STEP, share(1 / 5), key=lambda allowance: allowance.seconds)):
            return reduce(advance, steps, known)
    except Rejected:
        return None
    except OverBudget:
        check()
        if not known.setting.skips_costly_steps:
            raise
        return None


def at_own_values(known: Knowledge) -> Knowledge | None:
    """The same facts at the model's values, or None if it is at them already or its setting leaves them out.

    What fails there is not worth trying in symbols, which is ten times as dear.
    """
    region = known.region
    values = {p: value for p, value in known.model.values.items() if p not in region.solved}
    for p, value in values.items():
        region = region.fixing(p, value)
    if known.setting.at_values or not all(known.states_in(fact.expr) for fact in region.facts):
        return None
    rates = {x: rate.xreplace(values) for x, rate in known.rates.items()}
    return replace(known, rates=rates, region=region, trap=None)


def first(known: Knowledge, steps: Iterable[Step]) -> Knowledge | None:
    """The knowledge after the first of the steps that the verifier accepts, or None."""
    return next(filter(None, (tried(known, step) for step in steps)), None)


def repeated(known: Knowledge, propose: Callable[[Knowledge], Iterable[Step]]) -> Knowledge:
    """Take an accepted step from `propose`, and repeat with the new knowledge until none is accepted."""
    taken: list[Step] = []
    while advanced := first(known, (step for step in propose(known) if step not in taken)):
        known = advanced
        taken.append(known.lines[-1].step)
    return known


def pruned(known: Knowledge, is_enough: Callable[[Knowledge], bool]) -> Knowledge:
    """Without the lemmas that the conclusion does not need, as far as a share of the budget allows."""
    for position in reversed(range(len(known.lines) - 1)) if remaining() > limits.PRUNING.seconds else ():
        line, later = known.lines[position], [line.step for line in known.lines[position + 1 :]]
        if isinstance(line.step, Bound | Limit | Positive):
            shorter = attempt(share(1 / 4), lambda: tried(_without_solver(line.before), *later))  # noqa: B023
            known = shorter if shorter and is_enough(shorter) else known
    return known


def _without_solver(known: Knowledge) -> Knowledge:
    """Turn z3 off, so that a lemma is kept if the proof would need z3 without it."""
    return known.narrowed(replace(known.region, effort=0.0))


def neat(known: Knowledge, expr: Expr) -> Expr:
    return tidy(expr, domain_of(known.model))


def null_vector(rows: Sequence[Sequence[Expr]], size: int) -> list[Expr] | None:
    """A null vector of the matrix, or None. Its free entries are the earliest possible, and are all 1."""
    ring = Ring(entry for row in rows for entry in row)
    reduced: dict[int, list[Ratio]] = {}
    for given in rows:
        row = [ring.ratio(entry) for entry in given]
        for k, other in reduced.items():
            row = [a - row[k] * b for a, b in zip(row, other, strict=True)] if row[k] else row
        if (lead := next((k for k in reversed(range(size)) if row[k]), None)) is not None:
            row = [entry / row[lead] for entry in row]
            reduced = {k: [a - old[lead] * b for a, b in zip(old, row, strict=True)] for k, old in reduced.items()}
            reduced[lead] = row
    if len(reduced) == size:
        return None
    one, zero = ring.constant(1), ring.constant(0)
    vector = (sum((-e for j, e in enumerate(reduced[k]) if j != k), zero) if k in reduced else one for k in range(size))
    return [ring.factored(entry) for entry in vector]
