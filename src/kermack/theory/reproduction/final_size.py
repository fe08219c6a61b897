"""The final size and the peak of an outbreak in a closed population."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from sympy import Add, Expr, Symbol

from kermack.algebra.matrices import derivative
from kermack.algebra.rational import is_zero
from kermack.engine import Run, System
from kermack.model.model import Model
from kermack.numerics.brackets import bracketed_zero
from kermack.theory.context import is_large, positions
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.dynamics.phases import frozen_at
from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.reproduction.introduction import first_state
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import Population, incidence, is_replenished, populations
from kermack.theory.structure.totals import conservation


@dataclass(frozen=True)
class Burden:
    """One population's part in an outbreak. `final_size` counts new infections, and `share` is of the susceptible at
    the start, if nothing replaces them. `peak` is the most infected at once."""

    members: tuple[str, ...]
    infected: tuple[str, ...]
    final_size: float
    share: float | None
    peak: float
    peak_time: float


@dataclass(frozen=True)
class Outbreak:
    """From the run that starts at the initial state. The figures are those of the hosts, the first of `populations`.

    Where Kermack and McKendrick's relation z = 1 - exp(-R0 z) holds as the first cases become few, `relation` is z.
    """

    final_size: float
    share: float | None
    peak: float
    peak_time: float
    final: dict[str, float]
    relation: float | None = None
    populations: tuple[Burden, ...] = ()


def counting(model: Model, steady: Model) -> System:
    """The model as machine code that finds each population's peak and ends with its new infections.

    The populations are those of `steady`, one of the model's phases.
    """
    is_same = set(infection(model).compartments) == set(infection(steady).compartments)
    kinds = populations(steady)
    new = [incidence(model if is_same else steady, kind) for kind in kinds]
    return dynamics_of(model).compiled([Add(*kind.infected) for kind in kinds], new)


def outbreak(model: Model, result: Reproduction) -> Outbreak | None:
    """The outbreak in a model whose disease-free states form a continuum. None unless the infection burns out."""
    steady, start = frozen_at(model, 0), first_state(model)
    infected, kinds = positions(model, infection(steady).compartments), populations(steady)
    if result.numbers is None or not start[infected].any() or not kinds:
        return None
    system, (new, transitions) = counting(model, steady), result.numbers
    leaving, growth = np.linalg.eigvals(transitions).real.min(), np.linalg.eigvals(new - transitions).real.max()
    until = 40 / np.clip(abs(growth), 1e-3 * leaving, leaving)  # near R0 = 1 an outbreak lasts many generations
    for _ in range(6):
        run = system.run(system.values, [*start, *[0] * len(kinds)], 0, [until / 2, until])
        if run.failure is not None:
            return None
        middle, end = run.states
        left = [abs(end[positions(model, kind.infected)]).sum() for kind in kinds]
        if (left <= 1e-9 * run.peaks).all() and abs(end[infected]).sum() <= abs(middle[infected]).sum():
            first, *_ = burdens = tuple(_burden(model, kind, run, k) for k, kind in enumerate(kinds))
            final = {x.name: float(value) for x, value in zip(model.states, end, strict=False)}
            relation = _attack_rate(result.value or 0) if _is_classical(model) else None
            return Outbreak(first.final_size, first.share, first.peak, first.peak_time, final, relation, burdens)
        if abs(end[infected] - middle[infected]).sum() < 1e-6 * end[infected].sum():
            return None
        until *= 4
    return None


def _burden(model: Model, population: Population, run: Run, k: int) -> Burden:
    size = float(run.states[-1, len(model.states) + k])
    exposed = first_state(model)[positions(model, population.susceptible)].sum()
    is_share = (
        not is_in_proportions(model, population)
        and exposed * (1 + 1e-9) >= size > 0
        and not is_replenished(model, population.susceptible)
    )
    members, infected = (tuple(x.name for x in part) for part in (population.members, population.infected))
    share = min(1.0, float(size / exposed)) if is_share else None
    return Burden(members, infected, size, share, float(run.peaks[k]), float(run.peak_times[k]))


def is_in_proportions(model: Model, population: Population) -> bool:
    """Whether its compartments are shares of a total that changes."""
    totals = conservation(model).totals
    return any(not t.is_conserved and t.level != 0 and t.pivot in population.members for t in totals)


def _is_classical(model: Model) -> bool:
    """Whether the final size relation holds: one susceptible class that only infection changes, and the rest linear."""
    found = infection(model)
    if not dynamics_of(model).is_flow or is_large(model) or len(found.susceptible) != 1:
        return False
    (host,), infected = found.susceptible, found.compartments
    level = {total.pivot: total.solved(total.level) for total in conservation(model).totals}
    level = level if level.keys().isdisjoint({host, *infected}) else {}
    new = {x: model.expand(found.new_rate(x)).xreplace(level) for x in infected}
    transitions = [model.vector_field[x].xreplace(level) - new[x] for x in infected]
    linear = [*(rate / host for rate in new.values()), *transitions]
    total = Add(*new.values())
    shares = [rate / total for rate in new.values()]
    return (
        is_zero(model.vector_field[host].xreplace(level) + total)
        and all(_is_constant(share, model.states) for share in shares)
        and all(_is_constant(derivative(rate, x), model.states) for rate in linear for x in infected)
    )


def _is_constant(expr: Expr, states: tuple[Symbol, ...]) -> bool:
    return all(is_zero(derivative(expr, x)) for x in expr.free_symbols & set(states))


def _attack_rate(r0: float) -> float:
    """The largest root of z = 1 - exp(-R0 z)."""
    return bracketed_zero(lambda z: 1 + math.expm1(-r0 * z) / z, 1e-300, 1, 1e-16) if r0 > 1 else 0.0
