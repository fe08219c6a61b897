"""The disease-free state attracts for all values below a threshold: R0 = 1 if that is enough, or else a sharper one."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from sympy import Expr, Lt, S
from sympy.core.relational import Relational

from kermack.algebra.tidy import size
from kermack.formats.claims import r0_symbol
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.theory.context import domain_of
from kermack.theory.proofs.certificate import Domination, Setting
from kermack.theory.proofs.goals import Proof, proof_from
from kermack.theory.proofs.proof import MAX_STATES
from kermack.theory.proofs.search.attracting_sets import infected_of, sharpenings
from kermack.theory.proofs.search.domination import at_worst, linearised, with_bounds_for
from kermack.theory.proofs.search.invariant_sets import at_any_size, feasible_set
from kermack.theory.proofs.search.strategies import hosts_settle, prepared
from kermack.theory.proofs.search.trials import neat
from kermack.theory.proofs.settings import under
from kermack.theory.proofs.verifier import Knowledge, Rejected, verify
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.reproduction.next_generation import NextGeneration
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.populations import species_of


def by_domination(model: Model) -> Proof:
    """The theorem for R0 <= 1, for R0 < 1 or below a sharper threshold, whichever is the first that is proved.

    The bounds on the hosts do not depend on R0, so they are sought once, without it. Raises `Rejected`.
    """
    require(len(model.states) <= MAX_STATES, Message("unproved.large", limit=MAX_STATES))
    start = prepared(feasible_set(model, _without_threshold(model)))
    step = require(linearised(start, infected_of(start)), Message("unproved.linear"))
    known, is_dominated = with_bounds_for(sharpenings(start), step)
    if is_dominated:
        with suppress(Rejected):
            return _concluded(known, replace(step, is_strict=False), under(model, [r0_symbol(model) <= 1]))
        return _concluded(known, step, under(model, [r0_symbol(model) < 1]))
    known, step = require(at_worst(known), Message("unproved.linear"))
    setting = under(model, conditions := _thresholds(known, step), with_r0=True)
    is_met = not model.unvalued and all(_is_met(model, condition) for condition in conditions)
    return _concluded(known, step, replace(setting, is_met=is_met))


def _without_threshold(model: Model) -> Setting:
    """All values for which R0 is what it is at the model's."""
    usual = assumptions_of(model)
    return under(model, usual.equalities, assumes=(*usual.held, *usual.regime, *usual.branches))


def _concluded(known: Knowledge, step: Domination, setting: Setting) -> Proof:
    model, start = known.model, known.certificate
    free = verify(model, replace(start, setting=at_any_size(model, setting), steps=(*start.steps, step)))
    return proof_from(model, "disease-free", hosts_settle(free).certificate)


def _thresholds(known: Knowledge, step: Domination) -> Sequence[Relational]:
    """That the radius of the step's F V^-1 is below 1, as a bound on R0 where that is shorter."""
    model, r0 = known.model, r0_of(known.model).in_parameters
    circuits = NextGeneration(step.f, step.v, domain_of(model), species_of(model, step.infected)).circuits
    found = []
    for circuit in circuits:
        radius, power = require(circuit.radius, Message("unproved.no_formula")), require(circuit.shape).steps
        cycle: Expr = radius**power if circuit.plain_cycle is not None else radius
        ratio = neat(known, known.region.simplified(r0**power / cycle)) if r0 and len(circuits) == 1 else cycle
        is_shorter = size(ratio) < size(cycle) and known.region.holds(ratio, strict=True)
        found.append(Lt(*((r0_symbol(model) ** power, ratio) if is_shorter else (cycle, S.One)), evaluate=False))
    return require(found, Message("unproved.linear"))


def _is_met(model: Model, condition: Relational) -> bool:
    gap = (condition.rhs - condition.lhs).xreplace({r0_symbol(model): r0_of(model).in_parameters})
    return bool(domain_of(model).rounded_once(gap) > 0)
