"""R0 by the next-generation method of van den Driessche and Watmough (2002)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from sympy import Add, Expr, ImmutableMatrix, S, Symbol
from sympy.core.relational import Relational

from kermack.algebra import limits
from kermack.algebra.balls import constant_sign
from kermack.algebra.matrices import derivative, irreducible_blocks
from kermack.algebra.tidy import common_factor_out, size, tidy
from kermack.algebra.work import attempt
from kermack.model.arithmetic import subexpressions, substitute
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.model.presentation import Presentable
from kermack.numerics.spectra import solved, spectral_radius
from kermack.theory.context import is_large, per_model
from kermack.theory.reproduction.disease_free import DiseaseFree, disease_free
from kermack.theory.reproduction.host_cycle import floquet_number, linearised_on
from kermack.theory.reproduction.next_generation import Circuit, NextGeneration, largest
from kermack.theory.reproduction.subsystem import NoReproductionNumber, subsystem
from kermack.theory.reproduction.transmission import transmission_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import species_of
from kermack.theory.structure.terms import Term


@dataclass(frozen=True)
class Strain:
    """Infected compartments that transmit among themselves. Their number to the power `steps` is host to host."""

    compartments: tuple[Symbol, ...]
    value: float | None
    formula: Expr | None = None
    steps: int = 1


@dataclass(frozen=True, eq=False)
class Reproduction(Presentable):
    """The reproduction number, or the `reason` that there is none or that it has no value."""

    model: Model = field(repr=False)
    value: float | None = None
    formula: Expr | None = None  # over the parameters and the symbols of `disease_free.levels`
    reason: Message | None = None
    evidence: Evidence = Evidence.UNDECIDED
    strains: tuple[Strain, ...] = ()
    disease_free: DiseaseFree | None = field(default=None, repr=False)
    matrices: NextGeneration | None = field(default=None, repr=False)
    numbers: tuple[Array, Array] | None = field(default=None, repr=False)  # F and V at the model's values
    notices: tuple[Message, ...] = ()
    is_absent: bool = field(default=False, repr=False)  # the model has no R0, which is more than that none was found
    needs_values: bool = field(default=False, repr=False)
    mismatch: float | None = field(default=None, repr=False)  # the value of a formula that was withheld as wrong
    at_start: float | None = field(default=None, repr=False)  # the number there, if it is above 1 and matters

    @property
    def is_threshold(self) -> bool:
        """Whether R0 decides if a few cases spread."""
        drifts = self.disease_free is not None and self.disease_free.drift is not None
        return (self.value is not None or self.formula is not None) and not drifts and self.at_start is None

    @property
    def in_parameters(self) -> Expr | None:
        """The formula with totals written out. It holds under `disease_free.assumed`, while that state is stable."""
        if self.formula is None or self.disease_free is None:
            return None
        used = {name: level for name, level in self.disease_free.levels.items() if self.formula.has(name)}
        return None if any(level.is_Float for level in used.values()) else self.formula.xreplace(used)

    @property
    def side(self) -> int | None:
        """The sign of R0 - 1: exact if the evidence is proved, and None if floating point is too close to call."""
        if self.value is None:
            return None
        if self.evidence == Evidence.PROVED and (formula := self.in_parameters) is not None:
            with suppress(KermackError):  # the value may be a limit, as with log(1 - p) at p = 1
                return constant_sign(substitute(formula, self.model.values) - 1)
        return None if abs(self.value - 1) < 1e-9 else 1 if self.value > 1 else -1


@per_model
def reproduction(model: Model) -> Reproduction:
    """R0 of the equations as they stand. A model with time in them must be frozen or treated as periodic first."""
    if (result := without_formula(model)).reason or (result.disease_free and result.disease_free.cycle):
        return result
    if not is_large(model):
        derived = attempt(limits.R0_FORMULA, lambda: _with_formula(result))
        result = derived or result
    if result.formula is None:
        result = replace(result, notices=(*result.notices, Message("r0.large" if is_large(model) else "r0.no_formula")))
    needed = model.unvalued if result.formula is None else [p for p in model.unvalued if _uses(result, p)]
    if not needed:
        return result
    strains = tuple(replace(strain, value=None) for strain in result.strains)
    reason = Message("r0.no_values", names=list(needed))
    return replace(result, value=None, numbers=None, strains=strains, reason=reason, needs_values=True)


@per_model
def without_formula(model: Model) -> Reproduction:
    """The numbers, the strains and the disease-free state. The formula can take a hundred times as long."""
    try:
        return _in_numbers(model)
    except NoReproductionNumber as failure:
        return Reproduction(model, reason=failure.reason, is_absent=failure.is_absent)


def reproduction_value(model: Model) -> float:
    """R0 at the model's values without deriving a formula, or NaN where there is none."""
    return math.nan if (value := without_formula(model).value) is None else value


def _uses(result: Reproduction, parameter: Symbol) -> bool:
    formula = result.in_parameters
    return formula is None or bool(formula.has(parameter))


def _in_numbers(model: Model) -> Reproduction:
    infected = infection(model).compartments
    if not infected:
        raise NoReproductionNumber(
            Message("r0.no_infected" if model.infected is None else "r0.none_named"), is_absent=True
        )
    state = disease_free(model)
    if state.cycle is not None:
        return _on_cycle(model, state)
    values = np.array([[state.domain.point[p.symbol] for p in model.parameters]], float)
    (f,), (v,) = transmission_of(model).f_and_v(state.point[None], values)
    if not (np.isfinite(f).all() and np.isfinite(v).all()):
        raise NoReproductionNumber(Message("r0.not_smooth"))
    if not model.unvalued and (stuck := [infected[i] for i in _never_decaying(v)]):
        raise NoReproductionNumber(Message("r0.no_decay", names=stuck))
    k = f @ np.linalg.pinv(v) if model.unvalued else np.linalg.solve(v.T, f.T).T
    blocks = irreducible_blocks((f != 0) | (v != 0))
    radii = [(block, float(abs(np.linalg.eigvals(k[np.ix_(block, block)])).max())) for block in blocks]
    strains = tuple(Strain(tuple(infected[i] for i in block), value) for block, value in radii if value > 0)
    value = max((value for _, value in radii), default=0.0)
    used = set() if state.is_exact else subexpressions(model.vector_field[x] for x in infected if state.assumed)
    held = [Message("r0.assumed", name=p, value=v) for p, v in state.assumed.items() if state.is_exact or p in used]
    notices = (*state.notices, *held)
    result = Reproduction(model, value, None, None, Evidence.NUMERICAL, strains, state, None, (f, v), notices)
    return replace(result, at_start=_early_number(result, values))


def _early_number(result: Reproduction, values: Array) -> float | None:
    """The number at the start of a closed outbreak or of a dying population, if it is above 1 while R0 is below."""
    model, state = result.model, result.disease_free
    if state is None or not (state.basis == "continuum" or state.is_extinct) or model.unvalued or result.side != -1:
        return None
    start = np.array([[state.domain.value(value) for value in subsystem(model).start.values()]])
    f, v = transmission_of(model).f_and_v(start, values)
    return number if (number := float(spectral_radius(solved(v, f))[0])) > 1 else None


def _on_cycle(model: Model, state: DiseaseFree) -> Reproduction:
    assert state.cycle is not None
    infected, (f, v) = infection(model).compartments, linearised_on(model, state.cycle)
    if not (np.isfinite(f).all() and np.isfinite(v).all()):
        raise NoReproductionNumber(Message("r0.not_smooth"))
    if stuck := [infected[i] for i in _never_decaying(v.mean(axis=0))]:
        raise NoReproductionNumber(Message("r0.no_decay", names=stuck))
    strains = []
    for block in irreducible_blocks(((f != 0) | (v != 0)).any(axis=0)):
        number = floquet_number(f[:, block][:, :, block], v[:, block][:, :, block], state.cycle.period)
        if math.isnan(number):
            raise NoReproductionNumber(Message("r0.no_decay", names=[infected[i] for i in block]))
        strains += [Strain(tuple(infected[i] for i in block), number)] * (number > 0)
    value = max((strain.value or 0.0 for strain in strains), default=0.0)
    return Reproduction(model, value, None, None, Evidence.NUMERICAL, tuple(strains), state, notices=state.notices)


def _never_decaying(v: Array) -> list[int]:
    """Each block is judged by its own rates, and not by the entries between blocks, which depend on the units."""
    blocks = [(block, np.linalg.eigvals(v[np.ix_(block, block)])) for block in irreducible_blocks(v)]
    rounding = 1e-15 * abs(v.diagonal()).max()  # what is left of rates that cancel
    return [i for block, rates in blocks if rates.real.min() <= max(1e-13 * abs(rates).max(), rounding) for i in block]


def linearisation(
    model: Model, state: Mapping[Symbol, Expr], assumed: Mapping[Symbol, Expr] = {}
) -> tuple[ImmutableMatrix, ImmutableMatrix]:
    """F and V where the compartments have `state`. Time, and compartments that `state` leaves out, stay in them."""
    found = infection(model)
    point = {**dict.fromkeys(found.compartments, S.Zero), **state}
    others = {x: {y: S.Zero for y in found.compartments if y != x and point[y] == 0} for x in found.compartments}

    def slopes(terms: tuple[Term, ...]) -> list[list[Expr]]:
        """For each infected compartment, the derivatives of the terms that have it."""
        rates = [(rate := model.expand(term.expr).xreplace(assumed), rate.free_symbols) for term in terms]
        return [[slope(rate, x) for rate, used in rates if x in used] for x in found.compartments]

    def slope(rate: Expr, x: Symbol) -> Expr:
        """The other infected are emptied first, as most terms vanish with them."""
        if not rate.has(Relational) and not (alone := rate.xreplace(others[x])).has(S.NaN, S.ComplexInfinity):
            rate = alone
        return substitute(derivative(entered(rate, x), x), point)

    def entered(rate: Expr, x: Symbol) -> Expr:
        """Where the state lies on a switch, as with max(0, I), the branch that counts is the one with a little x."""
        tests = (test for test in rate.atoms(Relational) if test.has(x))
        on = (test for test in tests if all(side.xreplace(point).xreplace(model.values) == 0 for side in test.args))
        slopes = {test: derivative(test.lhs - test.rhs, x).xreplace(point) for test in on}
        return rate.xreplace(
            {test: test.func(d, 0) for test, d in slopes.items() if not d.has(S.NaN, S.ComplexInfinity)}
        )

    f = [[common_factor_out(parts) for parts in slopes(found.new[x])] for x in found.compartments]
    v = [[-Add(*parts) for parts in slopes(found.transitions[x])] for x in found.compartments]
    return ImmutableMatrix(f), ImmutableMatrix(v)


def _with_formula(result: Reproduction) -> Reproduction | None:
    model, state = result.model, result.disease_free
    assert state is not None
    try:
        f, v = (tidied_at(state, matrix) for matrix in linearisation(model, state.state, state.assumed))
        if any(entry == 0 for entry in v.diagonal()):
            return None
        generation = NextGeneration(f, v, state.domain, species_of(model, infection(model).compartments))
        radii = [circuit.radius for circuit in generation.circuits]
    except (KermackError, ZeroDivisionError):
        return None
    result = replace(result, matrices=generation)
    if None in radii:
        return result
    formula = largest(radii, state.domain)
    value = state.domain.rounded_once(formula)
    if not math.isclose(value, result.value or 0, rel_tol=1e-6, abs_tol=1e-12):
        return result if model.unvalued or math.isnan(value) else replace(result, mismatch=value)
    strains = tuple(_strain(result, circuit, {formula: value}) for circuit in generation.circuits)
    result = replace(result, value=value, formula=formula, strains=strains)
    return replace(result, evidence=Evidence.NUMERICAL if result.in_parameters is None else Evidence.PROVED)


def tidied_at(state: DiseaseFree, matrix: ImmutableMatrix) -> ImmutableMatrix:
    def tidied(entry: Expr) -> Expr:
        """A transfer -(1 - p) k keeps its share, and does not become (p - 1) k. A sum of rates stays a sum."""
        sign = -1 if state.domain.value(entry) < 0 else 1
        form = sign * tidy(sign * entry, state.domain)
        return entry if entry.is_Add and sign == 1 and not form.is_Add and size(form) > size(entry) else form

    forms = {entry: tidied(_decided(entry, state)) if entry.args else entry for entry in dict.fromkeys(matrix.flat())}
    return ImmutableMatrix(*matrix.shape, [forms[entry] for entry in matrix.flat()])


def _decided(expr: Expr, state: DiseaseFree) -> Expr:
    """`expr` on the branches of its conditionals that hold at the model's values."""
    return expr.xreplace({test: test.xreplace(state.domain.values) for test in expr.atoms(Relational)})


def _strain(result: Reproduction, circuit: Circuit, known: dict[Expr, float]) -> Strain:
    assert result.disease_free is not None and circuit.shape is not None
    members = tuple(infection(result.model).compartments[i] for i in circuit.members)
    value = known.get(circuit.radius) or result.disease_free.domain.rounded_once(circuit.radius)
    return Strain(members, value, circuit.radius, circuit.shape.steps)
