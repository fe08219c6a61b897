"""Claims that some or all of the eigenvalues at an equilibrium have certain values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce

from sympy import Add, Expr, I, ImmutableMatrix, S, Symbol

from kermack.algebra.balls import Inconclusive
from kermack.algebra.inequalities import Region
from kermack.algebra.matrices import irreducible_blocks, jacobian
from kermack.formats.claims import ClaimedEigenvalue, ClaimedValue
from kermack.model.arithmetic import substitute
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.studies.check import linearised, states
from kermack.studies.check.descartes import endemic_candidates
from kermack.studies.check.eigenvalue_balls import EigenvaluePairing, paired
from kermack.studies.check.enclosures import Enclosure
from kermack.studies.check.linearised import State
from kermack.studies.check.verdict import ClaimContext, Ruling, fails, holds
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.equilibria.steady_states import equilibria
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.obstacles import proved_if, shown
from kermack.theory.proofs.search.invariant_sets import on_level_set
from kermack.theory.proofs.verifier import Knowledge, Rejected
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.proofs.verifier.limit_sets import characteristic_coefficients
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation


def eigenvalues(case: ClaimContext) -> Ruling:
    """Each claimed value must fit an eigenvalue of its own, so one that is listed twice must be double."""
    require(dynamics_of(case.model).is_flow, Message("claim.autonomous"))
    states.require_no_counters(case)
    return case.judged(lambda s: _as_claimed(case, s), lambda model: _absent(case, model) or _otherwise(case, model))


def _absent(case: ClaimContext, model: Model) -> Ruling | None:
    """A general claim is about the state wherever it exists."""
    if case.claim.is_general and not case.claim.state:
        return None
    return states.absent(replace(case, claim=replace(case.claim, kind="equilibrium")), model)


def _systems(model: Model) -> list[dict[Symbol, Expr]]:
    """The equations that a paper may have linearised: as they stand, and with each conserved N held constant.

    Both have the eigenvalues of the level set, and they differ in the rest.
    """
    rates, levels = (
        dict(model.vector_field),
        {total.expr: total.level for total in conservation(model).totals if total.general},
    )
    held = {x: rate.xreplace(levels) for x, rate in rates.items()}
    return [rates] if held == rates else [rates, held]


def _at_values(case: ClaimContext, model: Model) -> list[ClaimedEigenvalue]:
    """The claimed eigenvalues without parameters. The root of a negative number moves to the imaginary part."""
    found = []
    for claimed in case.claim.eigenvalues:
        real, imaginary = (case.written(part, model).xreplace(model.values) for part in claimed.parts)
        if real.is_Rational and imaginary.is_Rational and claimed.parts == (real, imaginary):
            found.append(claimed)
            continue
        parts = (real + I * imaginary).as_real_imag() if (real + imaginary).is_number else (real, imaginary)
        found.append(ClaimedEigenvalue(claimed.text, *(ClaimedValue(part) for part in parts)))
    return found


def _pairings(case: ClaimContext, model: Model, e: Enclosure) -> Iterator[EigenvaluePairing]:
    for rates in _systems(model):
        try:
            yield paired({x: substitute(rate, model.values) for x, rate in rates.items()}, e, _at_values(case, model))
        except Inconclusive:
            raise Rejected(Message("claim.eigenvalues.unenclosed")) from None


def _described(e: Enclosure, found: EigenvaluePairing) -> Message:
    return Message("claim.eigenvalues.at", state=shown(e.equilibrium), values=found.eigenvalues)


def _otherwise(case: ClaimContext, model: Model) -> Ruling | None:
    """No equilibrium that the claim may mean has these eigenvalues."""
    candidates, state = states.candidates_of(case, model), case.claim.state
    is_one = len(state) == len(model.states) and all(v.expr.is_number and not v.unit for v in state.values())
    if any(e.equilibrium.continuum and not (is_member and is_one) for e, is_member in candidates):
        return None  # the claim may mean another point of it
    results = [(e, list(_pairings(case, model, e))) for e, _ in candidates]
    if not results or not all(found.missing for _, each in results for found in each):
        return None
    e, found = min(((e, each[0]) for e, each in results), key=lambda pair: len(pair[1].missing))
    ruling = fails(_described(e, found), proved_if(equilibria(model).complete))
    return ruling.adding(Message("claim.eigenvalues.missing", values=found.missing))


def _as_claimed(case: ClaimContext, setting: Setting) -> Ruling:
    model = case.model
    for e in (e for e, is_proved in (states.candidates_of(case, model) if case.is_one_point else ()) if is_proved):
        with suppress(Rejected):
            if found := next((found for found in _pairings(case, model, e) if found.is_proved), None):
                return holds(_described(e, found))
    known = on_level_set(model, setting)
    for state in _meant(case, known):
        linearised.slopes_at(known, state)  # the equations are smooth there
        for rates in _systems(model):
            matrix = jacobian(rates.values(), list(rates)).xreplace(state).applyfunc(setting.region.simplified)
            if _are_roots(setting.region, matrix, _in_symbols(case, state)):
                return holds(Message("claim.eigenvalues.roots"), workings=(("J =", matrix),))
    raise Rejected(Message("claim.eigenvalues.unsettled"))


def _meant(case: ClaimContext, known: Knowledge) -> Iterator[State]:
    """The state in symbols. An endemic one need not exist for all values, provided that there is never another."""
    for state in states.in_symbols(case, known):
        if not (case.claim.name or case.is_one_point) or linearised.is_feasible(known, state):
            yield state
    if case.claim.name == "endemic" and case.claim.is_general and len(endemic_candidates(known)) == 1:
        infected = Add(*infection(case.model).compartments)
        for state in linearised.completions(known, [gap for gap, _ in states.gaps_of(case, case.model)]):
            feasible = reduce(lambda region, value: region.given(value, ">="), state.values(), known.setting.region)
            if all(map(known.is_constant, state.values())) and feasible.counterexample(-infected.xreplace(state)):
                yield state


def _in_symbols(case: ClaimContext, state: Mapping[Symbol, Expr]) -> list[tuple[Expr, ...]]:
    return [tuple(case.written(part).xreplace(state) for part in z.parts) for z in case.claim.eigenvalues]


def _are_roots(region: Region, matrix: ImmutableMatrix, claimed: list[tuple[Expr, ...]]) -> bool:
    """Divide each claimed root a + bi, with its conjugate, out of the polynomial of one diagonal block."""
    blocks = (matrix.extract(block, block) for block in irreducible_blocks(matrix))
    polynomials = sorted(([S.One, *characteristic_coefficients(block)] for block in blocks), key=len)
    while claimed:
        (a, b), *claimed = claimed
        divisor = [-a] if b == 0 else [-2 * a, a**2 + b**2]
        conjugates = (z for z in claimed if b != 0 and region.vanishes(z[0] - a) and region.vanishes(z[1] + b))
        if conjugate := next(conjugates, None):
            claimed.remove(conjugate)
        for k, polynomial in enumerate(polynomials):
            if quotient := _quotient(region, polynomial, divisor):
                polynomials[k] = quotient
                break
        else:
            return False
    return True


def _quotient(region: Region, polynomial: Sequence[Expr], divisor: Sequence[Expr]) -> list[Expr]:
    """By synthetic division, or [] if a remainder is left. The divisor's leading 1 is left out."""
    terms, size = list(polynomial), len(polynomial) - len(divisor)
    for k in range(size):
        for j, coefficient in enumerate(divisor, k + 1):
            terms[j] -= coefficient * terms[k]
    return terms[:size] if size > 0 and all(map(region.vanishes, terms[size:])) else []
