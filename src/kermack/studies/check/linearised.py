"""Equilibria in symbols and their local stability, throughout a set of parameter values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from sympy import Dummy, Expr, ImmutableMatrix, Pow, S, Symbol

from kermack.algebra.inequalities import Region
from kermack.algebra.matrices import irreducible_blocks, jacobian
from kermack.algebra.polynomials import coefficients, factorization, variables
from kermack.algebra.rational import Ratio, Ring
from kermack.model.message import Message
from kermack.model.parts import POSITIVE
from kermack.theory.proofs.verifier import Knowledge
from kermack.theory.proofs.verifier.extinction import is_regular
from kermack.theory.proofs.verifier.knowledge import require, require_analytic
from kermack.theory.proofs.verifier.limit_sets import characteristic_coefficients, hurwitz_conditions
from kermack.theory.reproduction.autonomous import linearisation
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.infected import infection

State = dict[Symbol, Expr]


def resting_equations(known: Knowledge) -> list[Expr]:
    """What vanishes at an equilibrium on the level set. Pulses must leave it alone too."""
    totals = (x - known.region.reduce(x) for x in known.states if x not in known.free)
    return [*known.rates.values(), *totals, *(known.jumped(x) - x for x in known.states)]


def completions(known: Knowledge, gaps: Sequence[Expr]) -> Iterator[State]:
    """Equilibria at which the `gaps` vanish, as far as linear steps find them. Each is put back into the equations."""
    region, equations = known.setting.region, [*gaps, *resting_equations(known)]
    for state in _solutions(region, equations, {x: x for x in known.states}):
        if all(region.vanishes(equation.xreplace(state)) for equation in equations):
            yield state


def _solutions(region: Region, equations: Sequence[Expr], state: State) -> Iterator[State]:
    pending = [region.simplified(equation) for equation in equations if not region.vanishes(equation)]
    if not pending:
        yield state
    if not all(equation.has(*state) and not equation.has(S.NaN, S.ComplexInfinity) for equation in pending):
        return
    for equation in sorted(pending, key=lambda equation: len(equation.free_symbols & state.keys())):
        if roots := list(_linear_roots(equation, [x for x in state if equation.has(x)])):
            for root in roots:
                rest = [other.xreplace(root) for other in pending if other is not equation]
                yield from _solutions(region, rest, {x: region.simplified(v.xreplace(root)) for x, v in state.items()})
            return


def _linear_roots(equation: Expr, unknowns: Sequence[Symbol]) -> Iterator[State]:
    ring = Ring([equation], unknowns)
    for factor, _ in factorization(ring.ratio(equation).top)[1]:
        hidden = [ring.generators[k] for k in variables(factor) if k >= len(unknowns)]
        for k, x in enumerate(unknowns):
            if len(parts := coefficients(factor, k)) == 2 and not any(g.has(x) for g in hidden):
                yield {x: ring.factored(Ratio.of(-parts[0], parts[1]))}
                break


def is_feasible(known: Knowledge, state: Mapping[Symbol, Expr]) -> bool:
    """Whether the state is one non-negative point, for all parameter values in the setting."""
    region, values = known.setting.region, state.values()
    return all(known.is_constant(v) and region.is_analytic(region.simplified(v)) and region.holds(v) for v in values)


def resting_state(known: Knowledge) -> State:
    """The disease-free state at which R0 is taken, checked to be an equilibrium for all values in the setting."""
    region, reason = known.setting.region, Message("unproved.state")
    healthy = require(r0_of(known.model).disease_free, reason)
    require(healthy.is_exact, reason)
    state = {x: region.reduce(healthy.state[x].xreplace(healthy.levels)) for x in known.states}
    require(all(region.vanishes(equation.xreplace(state)) for equation in resting_equations(known)), reason)
    return state


def healthy_state(known: Knowledge) -> State:
    """The `resting_state`, checked to be non-negative too."""
    require(is_feasible(known, state := resting_state(known)), Message("unproved.state"))
    return state


def slopes_at(known: Knowledge, state: Mapping[Symbol, Expr]) -> ImmutableMatrix:
    """The Jacobian on the level set. The equations must be smooth at the state."""
    region = known.setting.region
    values = {x: region.simplified(value) for x, value in state.items()}
    at_state = Region(known.region.ranges, region.facts, {**region.solved, **values}, region.effort)
    require_analytic(at_state, *known.rates.values())
    matrix = jacobian([known.region.reduce(known.rates[x]) for x in known.free], known.free)
    return matrix.xreplace(values).applyfunc(region.simplified)


def stability_of(region: Region, matrix: ImmutableMatrix) -> bool | None:
    """By the criterion of Routh and Hurwitz on each diagonal block. False means an eigenvalue right of the axis."""
    is_stable = True
    for block in irreducible_blocks(matrix):
        part = matrix.extract(block, block)
        if any(region.holds(-a, strict=True) for a in characteristic_coefficients(part)):
            return False
        is_stable = is_stable and all(region.holds(c, strict=True) for c in hurwitz_conditions(part))
    return is_stable or None


def is_weakly(region: Region, matrix: ImmutableMatrix, *, stable: bool) -> bool:
    """Whether no eigenvalue is right of the axis, or if not `stable`, whether some eigenvalue is not left of it."""
    parts = [matrix.extract(block, block) for block in irreducible_blocks(matrix)]
    if not stable:
        return any(region.holds(-condition) for part in parts for condition in hurwitz_conditions(part))
    return all(region.holds(c, strict=part.rows > 2) for part in parts for c in hurwitz_conditions(part))


def split(known: Knowledge) -> tuple[list[int], list[int]]:
    """The positions among the free compartments of the infected, and of the others."""
    infected = infection(known.model).compartments
    require(infected and set(infected) <= set(known.free), Message("unproved.no_infection"))
    return [known.free.index(x) for x in infected], [k for k, x in enumerate(known.free) if x not in infected]


def r0_decides(known: Knowledge, state: Mapping[Symbol, Expr], matrix: ImmutableMatrix) -> bool:
    """The hypotheses of van den Driessche and Watmough's theorem 2, at a disease-free state with this Jacobian."""
    region, (infected, others) = known.setting.region, split(known)
    f, v = (region.reduce(m) for m in linearisation(known.model, state))
    return bool(
        all(map(region.vanishes, (*(f - v - matrix.extract(infected, infected)), *matrix.extract(infected, others))))
        and (_is_regular_by_name(known, state) or is_regular(region, f, v))
        and stability_of(region, matrix.extract(others, others))
    )


def _is_regular_by_name(known: Knowledge, state: Mapping[Symbol, Expr]) -> bool:
    """F and V have their signs for any positive numbers in place of the state's radicals, which would hide those."""
    region = known.setting.region
    radicals = (x for x, value in state.items() if any(not power.exp.is_Integer for power in value.atoms(Pow)))
    names = {x: Dummy(x.name) for x in radicals if region.holds(state[x], strict=True)}
    wider = replace(region, ranges={**region.ranges, **dict.fromkeys(names.values(), POSITIVE)})
    return bool(names) and is_regular(wider, *map(wider.reduce, linearisation(known.model, {**state, **names})))
