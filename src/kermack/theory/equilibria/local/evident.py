"""The eigenvalues that can be read off a Jacobian, and the blocks that are left when they are struck out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from sympy import Add, Expr, ImmutableMatrix, Symbol

from kermack.algebra.matrices import irreducible_blocks
from kermack.algebra.rational import is_zero
from kermack.algebra.tidy import tidy
from kermack.model.model import Model
from kermack.theory.context import domain_of
from kermack.theory.equilibria.local.jacobians import with_exit_rate
from kermack.theory.reproduction.exit_rates import exit_rates
from kermack.theory.structure.flows import connected

Reason = Literal["column", "row", "block", "total", "rest"]


@dataclass(frozen=True)
class Evident:
    """An eigenvalue, and why it is one.

    column, row: that of its compartment has only the diagonal entry, once the earlier ones are struck out.
    block: its compartment is a block of the block-triangular form.
    total: the sum of its compartments obeys an equation of its own. It takes the place of `replaced`.
    rest: it is all that is left of a block.
    """

    value: Expr
    reason: Reason
    compartments: tuple[Symbol, ...]
    replaced: Symbol | None = None
    sign: int | None = None
    equal: Expr | None = None  # by the equilibrium equations, in a form that shows the sign


@dataclass(frozen=True)
class DiagonalBlock:
    """`is_changed` if a total was taken out of it, so that its entries are no longer the Jacobian's."""

    states: tuple[Symbol, ...]
    matrix: ImmutableMatrix
    is_changed: bool = False

    def part(self, indices: Sequence[int]) -> DiagonalBlock:
        kept = list(indices)
        return DiagonalBlock(tuple(self.states[i] for i in kept), self.matrix.extract(kept, kept), self.is_changed)


def split(
    model: Model, whole: DiagonalBlock, names: Mapping[Symbol, Expr] = {}, *, with_totals: bool = True
) -> tuple[list[Evident], list[DiagonalBlock]]:
    """The evident eigenvalues, and blocks that have all the others. `names` are the abbreviations in the entries."""
    evident: list[Evident] = []
    blocks, pending, groups = [], [whole], list(connected(model)) if with_totals else []
    while pending:
        rest = _struck(pending.pop(0), evident)
        for block in map(rest.part, irreducible_blocks(rest.matrix) if rest.states else ()):
            if len(block.states) == 1:
                evident.append(Evident(block.matrix[0, 0], "rest" if block.is_changed else "block", block.states))
            elif total := next(_totals(model, block, groups, names), None):
                evident.append(total[0])
                pending.append(total[1])
                groups = [group for group in groups if total[0].replaced not in group]
            else:
                blocks.append(block)
    return evident, blocks


def _struck(block: DiagonalBlock, evident: list[Evident]) -> DiagonalBlock:
    """The block without the columns and rows that have only a diagonal entry. Those entries go to `evident`."""
    left, rows = list(range(len(block.states))), block.matrix.tolist()

    def alone() -> Iterator[tuple[int, Reason]]:
        yield from ((i, "column") for i in left if all(rows[j][i] == 0 for j in left if j != i))
        yield from ((i, "row") for i in left if all(rows[i][j] == 0 for j in left if j != i))

    while found := next(alone(), None):
        i, reason = found
        is_last = block.is_changed and len(left) == 1
        evident.append(Evident(rows[i][i], "rest" if is_last else reason, (block.states[i],)))
        left.remove(i)
    return block.part(left)


def _totals(
    model: Model, block: DiagonalBlock, groups: Sequence[Sequence[Symbol]], names: Mapping[Symbol, Expr]
) -> Iterator[tuple[Evident, DiagonalBlock]]:
    """For each group whose rows add up to c in its own columns and to 0 elsewhere: c, and the block without it."""
    rows, rates = block.matrix.tolist(), exit_rates(model)
    for group in groups:
        if len(members := [i for i, x in enumerate(block.states) if x in group]) < 2:
            continue
        sums = [Add(*(rows[i][j] for i in members)).xreplace(names).xreplace(rates) for j in range(len(rows))]
        value = sums[members[0]]
        if all(is_zero(model.expand(s - value if j in members else s)) for j, s in enumerate(sums)):
            pivot = min(reversed(members), key=lambda p: sum(row[p] != 0 for row in rows))
            compartments = tuple(block.states[i] for i in members)
            value = with_exit_rate(model, tidy(value, domain_of(model)))
            yield Evident(value, "total", compartments, block.states[pivot]), _deflated(block, members, pivot)


def _deflated(block: DiagonalBlock, members: Sequence[int], pivot: int) -> DiagonalBlock:
    """With the total as a variable in place of the pivot, the pivot's column is taken from the other members'."""
    rows = [
        [entry - row[pivot] if j in members else entry for j, entry in enumerate(row)] for row in block.matrix.tolist()
    ]
    changed = DiagonalBlock(block.states, ImmutableMatrix(rows), is_changed=True)
    return changed.part([i for i in range(len(rows)) if i != pivot])


def signed(found: Evident, model: Model, written: Callable[[Expr], Expr]) -> Evident:
    """The eigenvalue with the sign that shows once it is `written` in the compartments that are not empty.

    Taking away their rate per head, which is zero, may show it: that turns r - 2 r N/K into -r N/K.
    """
    domain, total = domain_of(model), written(Add(*found.compartments))
    if (known := domain.sign(written(found.value))) is not None or found.reason == "rest" or total == 0:
        return replace(found, sign=known)
    per_head = written(Add(*(model.equations[x] for x in found.compartments))) / total
    value = tidy(written(found.value) - per_head, domain)
    return found if (known := domain.sign(value)) is None else replace(found, equal=value, sign=known)
