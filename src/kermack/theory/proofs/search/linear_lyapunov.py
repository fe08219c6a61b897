"""The infection dies out: linear Lyapunov functions (Shuai and van den Driessche 2013), and comparison under pulses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from sympy import Add, Expr, ImmutableMatrix, S, Symbol

from kermack.algebra.matrices import derivative, inverse, irreducible_blocks, jacobian, rows_of
from kermack.algebra.rational import Ring
from kermack.theory.proofs.certificate import ComparisonPrinciple, Lyapunov
from kermack.theory.proofs.search.attracting_sets import emptied, infected_of
from kermack.theory.proofs.search.invariant_sets import by_kernel
from kermack.theory.proofs.search.trials import neat, null_vector
from kermack.theory.proofs.verifier import Knowledge
from kermack.theory.structure.infected import infection


def strains(known: Knowledge) -> Iterator[tuple[list[Symbol], ImmutableMatrix, ImmutableMatrix]]:
    """Each set of infected compartments that transmit among themselves, with F and F - V at the disease-free state."""
    infected, model = infected_of(known), known.model
    healthy = emptied(known, infected)
    new = [known.setting.region.reduce(model.expand(infection(model).new_rate(x))) for x in infected]
    f = jacobian(new, infected).applyfunc(healthy.region.simplified)
    whole = jacobian([known.rates[x] for x in infected], infected).applyfunc(healthy.region.simplified)
    for block in irreducible_blocks(whole):
        if any(f.extract(block, block)):
            yield [infected[k] for k in block], f.extract(block, block), whole.extract(block, block)


def linear_functions(known: Knowledge) -> list[list[Lyapunov]]:
    """For each candidate V = w x, the ways to write -V': the part from the linearised equations, and the rest."""
    found = []
    for states, f, whole in strains(known):
        for weights in _weights(f, whole) if all(map(known.is_constant, whole)) else ():
            row, column = ImmutableMatrix([weights]), ImmutableMatrix(states)
            w, growth = ([neat(known, known.region.simplified(entry)) for entry in m] for m in (row, row * whole))
            function, linearised = (column.dot(factors) for factors in (w, growth))
            lags = (c * (line - known.rates[x]) for c, line, x in zip(w, whole * column, states, strict=True))
            rest = [lag for lag in lags if not known.region.vanishes(lag)]
            splits = [(-linearised, *rest), (-linearised, Add(*rest))]
            if known.region.effort:  # the nonlinear terms may help the infection, and still by too little
                splits.append((-known.slope(function),))
            found.append([Lyapunov(function, dict.fromkeys(states, S.Zero), parts) for parts in dict.fromkeys(splits)])
    return found


def linear_steps(known: Knowledge, candidates: Sequence[Sequence[Lyapunov]]) -> Iterator[Lyapunov]:
    """The candidates' steps, trying the first way to write -V' for every V before the second way for any."""
    steps = (step for tier in zip_longest(*candidates) for step in tier if step)
    return (step for step in steps if not known.region.vanishes(step.function))


def _weights(f: ImmutableMatrix, whole: ImmutableMatrix) -> Iterator[list[Expr]]:
    """If all new infections are alike, w = u V^-1 with u the left Perron vector of V^-1 F, which is a row of F.

    Otherwise w (F - V) is made to vanish in all compartments but one.
    """
    size, rows = f.rows, [row for row in f.tolist() if any(row)]
    if size == 1:
        yield [S.One]
        return
    ring = Ring([*f, *whole])
    u = [ring.ratio(entry) for entry in rows[0]]
    minors = (ring.ratio(r[i]) * u[j] - ring.ratio(r[j]) * u[i] for r in rows for i in range(size) for j in range(i))
    if not any(minors):  # F has rank one
        try:
            stays = inverse(ring, rows_of(ring, f - whole))
        except ZeroDivisionError:
            return
        weights = [sum((u[i] * stays[i][j] for i in range(size)), ring.constant(0)) for j in range(size)]
        scale = next(entry for entry in reversed(u) if entry)
        yield [ring.factored(w / scale) for w in weights]
    for spared in range(min(size, 4)):
        if found := null_vector([list(whole[:, j]) for j in range(size) if j != spared], size):
            yield found
    ones = [[*whole[:, j], S.One] for j in range(size)]
    if all(entry.is_number for entry in whole) and (found := null_vector(ones, size + 1)) and found[-1] != 0:
        yield [w / found[-1] for w in found[:-1]]


def comparisons(known: Knowledge) -> Iterator[ComparisonPrinciple]:
    """For each strain whose transmission depends on one uninfected compartment, which has a linear equation."""
    infected = infected_of(known)
    face = known.region.where_zero(infected, infected)
    for states, _, _ in strains(known):
        matrix = jacobian([known.rates[x] for x in states], states).applyfunc(face.simplified)
        hosts = [x for x in known.states if matrix.has(x)]
        if len(hosts) == 1:
            host, flow = hosts[0], by_kernel(known, emptied(known, infected).region.reduce(known.rates[hosts[0]]))
            constant = matrix.xreplace({host: S.Zero})
            slope = matrix.applyfunc(lambda entry: face.simplified(derivative(entry, host)))  # noqa: B023
            supply, decay = flow.get(S.One, S.Zero), -flow.get(host, S.Zero)
            yield ComparisonPrinciple(host, supply, decay, tuple(states), constant, slope)
