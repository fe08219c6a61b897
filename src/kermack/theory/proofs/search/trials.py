"""Trying steps on the verifier, and the linear algebra that proposes weights."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from sympy import Expr

from kermack.algebra import limits
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.tidy import tidy
from kermack.algebra.work import OverBudget, attempt, budget, check, remaining, share
from kermack.theory.context import domain_of
from kermack.theory.proofs.certificate import Bound, Limit, Positive, Step
from kermack.theory.proofs.verifier import Knowledge, Rejected, advance


def tried(known: Knowledge, *steps: Step) -> Knowledge | None:
    """After the steps, if they are accepted. No one candidate may take the whole budget."""
    try:
        with budget(max(limits.PROOF_STEP, share(1 / 5), key=lambda allowance: allowance.seconds)):
            for step in steps:
                known = advance(known, step)
    except Rejected:
        return None
    except OverBudget:
        check()
        return None
    return known


def first(known: Knowledge, steps: Iterable[Step]) -> Knowledge | None:
    """After the first step that is accepted."""
    return next(filter(None, (tried(known, step) for step in steps)), None)


def repeated(known: Knowledge, propose: Callable[[Knowledge], Iterable[Step]]) -> Knowledge:
    """After every step that is accepted, proposing afresh each time."""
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
    """A lemma that spares the reader a computer's inequality is worth keeping."""
    return known.narrowed(replace(known.region, effort=0.0))


def neat(known: Knowledge, expr: Expr) -> Expr:
    return tidy(expr, domain_of(known.model))


def null_vector(rows: Sequence[Sequence[Expr]], size: int) -> list[Expr] | None:
    """A vector that the rows send to zero, with 1 wherever there is a choice, as early as can be."""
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
