"""An order in which the balances can be solved, each step linear, once one or two unknowns are taken as given."""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from itertools import combinations

from sympy import Expr, S, Symbol

from kermack.algebra.matrices import reachable
from kermack.algebra.work import spend
from kermack.theory.equilibria.endemic.balances import RestEquation, RestSystem

_LARGEST_MIXED = 3  # equations that are solved together for unknowns other than their own


@dataclass(frozen=True)
class LinearStep:
    unknowns: tuple[Symbol, ...]
    equations: tuple[RestEquation, ...]

    @property
    def is_borrowed(self) -> bool:
        """Whether an unknown comes from an equation that is not its own. That of a whole population does not count."""
        owners = {e.owner for e in self.equations if e.kind != "sum"}
        return len(owners.difference(self.unknowns)) > (len(self.unknowns) > 1) or len(owners) < len(self.unknowns)


@dataclass(frozen=True)
class SolvingOrder:
    """After the `steps`, the `closing` balances are left to determine the `given` unknowns."""

    given: tuple[Symbol, ...]
    steps: tuple[LinearStep, ...]
    closing: tuple[RestEquation, ...]
    bulk: int  # a guess at their degree


def solving_order(system: RestSystem, given: Sequence[Symbol], infected: Set[Symbol]) -> SolvingOrder | None:
    pending = [x for x in system.unknowns if x not in given]
    unused, steps = list(system.equations), []
    bulk = dict.fromkeys(given, 1)  # a guess at the degree of each unknown in those given

    def cost(step: LinearStep) -> int:
        return sum(bulk.get(x, 0) for x in set().union(*(e.net.free_symbols for e in step.equations)))

    def preference(step: LinearStep) -> tuple[bool, int]:
        """The susceptible are best taken as the rest of a given total: the last equation is then that of infection."""
        is_rest = [(e.kind, e.owner) for e in step.equations] == [("definition", given[0])]
        return not (is_rest and given[0] in system.totals and infected.isdisjoint(step.unknowns)), cost(step)

    def ways() -> Iterator[LinearStep]:
        """Given a force, a compartment's own equation shows that it is positive. Otherwise the shortest way is best."""
        yield from _definitions(unused, pending)
        own, mixed = _own_blocks(unused, pending, system), _mixed_blocks(unused, pending, 1)
        yield from own if given[0] in system.forces else sorted([*own, *mixed], key=preference)
        for count in range(1, _LARGEST_MIXED + 1):
            yield from _mixed_blocks(unused, pending, count)

    while pending:
        if (step := next((step for step in ways() if not _empties(step)), None)) is None:
            return None
        steps.append(step)
        bulk |= dict.fromkeys(step.unknowns, cost(step))
        pending = [x for x in pending if x not in step.unknowns]
        unused = [equation for equation in unused if equation not in step.equations]
    closing = _independent(unused, system, infected)
    return (
        SolvingOrder(tuple(given), _needed(steps, closing, system), closing, cost(LinearStep((), closing)))
        if len(closing) == len(given)
        else None
    )


def degree_in(expr: Expr, unknowns: Set[Symbol]) -> int:
    """0, 1, or more for whatever is not linear."""
    if not expr.args:
        return int(expr in unknowns)
    spend(len(expr.args))
    degrees = [degree_in(arg, unknowns) for arg in expr.args]
    return max(degrees) if expr.is_Add else sum(degrees) if expr.is_Mul else 2 * any(degrees)


def _is_linear(equations: Sequence[RestEquation], unknowns: Set[Symbol]) -> bool:
    return all(degree_in(equation.net, unknowns) == 1 for equation in equations)


def _empties(step: LinearStep) -> bool:
    """Whether the step would give only the trivial solution, as I = 0 from I (beta S - gamma) = 0."""
    zeros = dict.fromkeys(step.unknowns, S.Zero)
    is_homogeneous = all(equation.net.xreplace(zeros) == 0 for equation in step.equations)
    return is_homogeneous and any(equation.gains != 0 for equation in step.equations)


def _definitions(unused: list[RestEquation], pending: list[Symbol]) -> Iterator[LinearStep]:
    for equation in unused:
        if equation.kind == "definition" and equation.net.free_symbols & {*pending} == {equation.owner}:
            yield LinearStep((equation.owner,), (equation,))


def _own_blocks(unused: list[RestEquation], pending: list[Symbol], system: RestSystem) -> Iterator[LinearStep]:
    """Compartments whose equations hold no other unknown. A constant total stands in for an equation left out."""
    own = {e.owner: e for e in unused if e.kind != "sum" and e.owner in pending}
    for equation in (e for e in unused if e.kind == "definition" and e.owner in system.constants):
        first = system.totals[equation.owner][0]
        if not any(e.owner == first for e in system.equations):
            own[first] = equation
    needs = {x: equation.net.free_symbols & {*pending} for x, equation in own.items()}
    closures = (reachable(needs, [x]) for x in pending)
    for members in sorted(closures, key=len):
        block = tuple(x for x in pending if x in members)
        if members <= own.keys() and _is_linear(equations := tuple(own[x] for x in block), members):
            yield LinearStep(block, equations)


def _mixed_blocks(unused: list[RestEquation], pending: list[Symbol], count: int) -> Iterator[LinearStep]:
    """Any `count` equations that are linear in as many unknowns."""
    needs = {e: e.net.free_symbols & {*pending} for e in unused}
    linear = [e for e in unused if 0 < len(needs[e]) <= count and _is_linear([e], needs[e])]
    for equations in combinations(linear, count):
        spend(5)
        if len(members := set().union(*map(needs.__getitem__, equations))) == count:
            yield LinearStep(tuple(x for x in pending if x in members), equations)


def _independent(unused: list[RestEquation], system: RestSystem, infected: Set[Symbol]) -> tuple[RestEquation, ...]:
    """The unused equations, less one for each total: its definition, its rate and its members' rates are dependent."""

    def worth(e: RestEquation) -> int:
        is_implied = e.kind == "sum" or e.owner in system.constants
        return 0 if is_implied else 3 if e.kind == "definition" else 2 if e.owner in infected else 1

    left = list(unused)
    for name, members in sorted(system.totals.items(), key=lambda total: len(total[1])):
        group = [e for e in left if e.owner == name or e.owner in members]
        is_whole = all(any(e.owner == x for e in system.equations) or x in system.constants for x in members)
        if group and is_whole:
            left.remove(min(group, key=worth))
    return tuple(left)


def _needed(steps: list[LinearStep], closing: Sequence[RestEquation], system: RestSystem) -> tuple[LinearStep, ...]:
    """Without the names that nothing uses."""
    used, kept = {x for equation in closing for x in equation.net.free_symbols}, []
    for step in reversed(steps):
        if any(x in used or x not in system.bodies for x in step.unknowns):
            kept.append(step)
            used.update(*(equation.net.free_symbols for equation in step.equations))
    return tuple(reversed(kept))
