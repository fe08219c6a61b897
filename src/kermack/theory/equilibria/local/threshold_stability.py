"""Local stability of the disease-free state in terms of R0, from the block-triangular Jacobian there.

In every formula a compartment or a definition stands for its value at that state.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import truediv

from sympy import Add, Dummy, Expr, ImmutableMatrix, Mul, Symbol

from kermack.algebra import limits
from kermack.algebra.abbreviations import needed
from kermack.algebra.hurwitz import hurwitz_determinant, hurwitz_orders
from kermack.algebra.matrices import determinant, rows_of
from kermack.algebra.rational import Ratio, Ring, is_zero
from kermack.algebra.tidy import size, tidy, tidy_ratio
from kermack.algebra.work import attempt
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.theory.equilibria.local.entry_names import with_names
from kermack.theory.equilibria.local.evident import DiagonalBlock, signed, split
from kermack.theory.equilibria.local.healthy_formulas import HealthyFormulas
from kermack.theory.equilibria.local.jacobian_checks import Probe
from kermack.theory.equilibria.local.jacobians import general_jacobian, with_exit_rate
from kermack.theory.equilibria.local.m_matrices import Dominance, m_matrix
from kermack.theory.equilibria.local.provisos import is_on_kink
from kermack.theory.equilibria.local.routh_hurwitz import OPEN, Factor, Quantity, monic_factors
from kermack.theory.equilibria.local.spectrum import EIGENVALUE, BlockSpectrum, Spectrum
from kermack.theory.reproduction.autonomous import linearisation
from kermack.theory.structure.infected import infection

_HIGHEST_TESTED = 3  # degree, for the Routh-Hurwitz conditions of the infected
_LARGEST_EXPANDED = 8  # compartments in a block
_MOST_TERMS = 24  # of a coefficient that is printed


@dataclass(frozen=True)
class ThresholdStability:
    jacobian: DiagonalBlock
    names: dict[Symbol, Expr]  # abbreviations in it
    definitions: dict[Symbol, Expr]  # the values of the model's own that it uses
    uninfected: Spectrum
    infected: Spectrum  # of F - V
    transitions: tuple[Dominance, ...] | None  # with F >= 0, the proof that V is a non-singular M-matrix
    by_signs: bool  # the Routh-Hurwitz conditions of F - V show the threshold

    @property
    def has_threshold(self) -> bool:
        """Whether it is proved that F - V is stable for R0 < 1, and unstable for R0 > 1."""
        return self.by_signs or self.transitions is not None

    def is_stable(self, *, above: bool) -> bool | None:
        """Stability for all parameters on that side of R0 = 1. False means unstable, and None that it is open."""
        if not self.has_threshold:
            return None
        return False if above else self.uninfected.is_stable or None


def threshold_stability(model: Model, fresh: Iterator[Symbol]) -> ThresholdStability | None:
    """None if the rates have no derivative there, or if the infected are not a block of their own."""
    general, healthy, infected = general_jacobian(model), HealthyFormulas(model), infection(model).compartments
    if is_on_kink(model, healthy.found):
        return None
    try:
        matrix = _with_transitions_named(healthy, general.states, general.matrix.applyfunc(healthy.at))
    except KermackError:
        return None
    inside = [general.states.index(x) for x in infected if x in general.states]
    outside = [i for i in range(matrix.rows) if i not in inside]
    if len(inside) < len(infected) or any(matrix[i, j] != 0 for i in inside for j in outside):
        return None
    matrix, healthy.names = with_names(matrix, model, fresh)
    whole = DiagonalBlock(general.states, matrix)
    first, second = _uninfected(healthy, whole.part(outside)), _infected(healthy, whole.part(inside))
    _check(healthy, whole, (first, second))
    definitions = needed([matrix, *healthy.names.values()], healthy.definitions)
    transitions = _transitions(healthy, whole.part(inside))
    return ThresholdStability(whole, healthy.names, definitions, first, second, transitions, _by_signs(healthy, second))


def _with_transitions_named(
    healthy: HealthyFormulas, states: Sequence[Symbol], matrix: ImmutableMatrix
) -> ImmutableMatrix:
    """An exit rate that depends on the hosts' density is a constant here, and V has a name for it."""
    rows, matrices = matrix.tolist(), healthy.result.matrices
    for k, x in enumerate(infection(healthy.model).compartments):
        if matrices is not None and x in states:
            i, name = states.index(x), healthy.short.named(matrices.v[k, k])
            entry = with_exit_rate(healthy.model, rows[i][i])
            is_exit = name.is_Symbol and entry != -name and is_zero(healthy.written(entry + name))
            rows[i][i] = -name if is_exit else entry
    return ImmutableMatrix(rows)


def _uninfected(healthy: HealthyFormulas, whole: DiagonalBlock) -> Spectrum:
    evident, blocks = split(healthy.model, whole, healthy.names)
    spectra = []
    for block in blocks:
        negated = replace(block, matrix=-block.matrix)
        proof = m_matrix(negated, healthy.sign, healthy.without_rates) if len(block.states) > 2 else None
        spectra.append(replace(_spectrum(healthy, block), dominance=proof[0] if proof else None))
    evident = [signed(e, healthy.model, healthy.in_states) for e in evident]
    return Spectrum(tuple(replace(e, sign=e.sign or healthy.sign(e.value)) for e in evident), tuple(spectra))


def _infected(healthy: HealthyFormulas, whole: DiagonalBlock) -> Spectrum:
    """A compartment that infects by itself stays a block, so that its eigenvalue is written in terms of R0."""
    evident, blocks = split(healthy.model, whole, healthy.names, with_totals=False)
    transmitting = {x for strain in healthy.result.strains for x in strain.compartments}
    alone = [DiagonalBlock(e.compartments, ImmutableMatrix([e.value])) for e in evident]
    blocks += [block for block in alone if block.states[0] in transmitting]
    others = [replace(e, sign=healthy.sign(e.value)) for e in evident if e.compartments[0] not in transmitting]
    blocks.sort(key=lambda block: whole.states.index(block.states[0]))
    return Spectrum(tuple(others), tuple(_spectrum(healthy, block) for block in blocks))


def _spectrum(healthy: HealthyFormulas, block: DiagonalBlock) -> BlockSpectrum:
    is_small = len(block.states) <= _LARGEST_EXPANDED
    found = attempt(limits.BLOCK_POLYNOMIAL, lambda: _factored(healthy, block)) if is_small else None
    is_transmitting = any(set(strain.compartments) == set(block.states) for strain in healthy.result.strains)
    return replace(found or BlockSpectrum(block), is_transmitting=is_transmitting)


def _factored(healthy: HealthyFormulas, block: DiagonalBlock) -> BlockSpectrum:
    strain = _strain(healthy, block)
    ring = Ring([*block.matrix, *(strain[2] if strain else ())], [EIGENVALUE])
    monics = monic_factors(ring, block.matrix)
    factors = []
    for k, a in enumerate(monics):
        others = [other[-1] for other in (*monics[:k], *monics[k + 1 :])]
        constant = _threshold_term(healthy, ring, a[-1], others, strain) if strain else None
        factors.append(_factor(healthy, ring, a, constant, is_transmitting=strain is not None))
    if len(monics) > 1 and any(q.expr is None for factor in factors for q in factor.coefficients):
        factors = []  # they could not be checked
    product = _product(healthy, block) if len(monics) == 1 and len(block.states) > 2 else None
    return BlockSpectrum(block, tuple(factors), product)


def _strain(healthy: HealthyFormulas, block: DiagonalBlock) -> tuple[Symbol, int, ImmutableMatrix] | None:
    """For a block that transmits: the name of its reproduction number, its index among the strains, and its V."""
    result, infected = healthy.result, infection(healthy.model).compartments
    for k, (number, strain) in enumerate(zip(healthy.short.numbers, result.strains, strict=False)):
        if result.matrices is not None and set(strain.compartments) == set(block.states):
            indices = [infected.index(x) for x in block.states]
            return number, k, healthy.short.named(result.matrices.v.extract(indices, indices))
    return None


def _threshold_term(
    healthy: HealthyFormulas,
    ring: Ring,
    constant: Ratio,
    others: list[Ratio],
    strain: tuple[Symbol, int, ImmutableMatrix],
) -> Quantity | None:
    """The constant term as det V (1 - R0^steps), over those of the block's `others` factors, if that is what it is."""
    number, index, v = strain
    found = healthy.result.strains[index]
    if found.formula is None or not all(others):
        return None
    ratio = reduce(truediv, others, determinant(ring, rows_of(ring, v)))
    scale = tidy_ratio(ring, ratio, healthy.found.domain)
    if not is_zero(healthy.written(ring.factored(constant / ratio)) - 1 + found.formula**found.steps):
        return None
    signs = (1, -1) if healthy.sign(scale) == 1 else OPEN
    if others and signs == OPEN:
        return None
    is_taken = number.name in healthy.model.symbols  # the model has an R0 of its own
    return Quantity(Mul(scale, 1 - (found.formula if is_taken else number) ** found.steps), signs, number)


def _factor(
    healthy: HealthyFormulas, ring: Ring, a: list[Ratio], constant: Quantity | None, is_transmitting: bool
) -> Factor:
    """The signs are sought only for a low degree. Beyond it the M-matrix argument is the shorter."""
    is_tested = len(a) <= _HIGHEST_TESTED

    def quantity(ratio: Ratio) -> Quantity:
        if len(ratio) > _MOST_TERMS and not is_tested:
            return Quantity(None, OPEN)
        expr = tidy_ratio(ring, ratio, healthy.found.domain)
        if not is_tested:
            return Quantity(expr, OPEN)
        if (sign := healthy.plain_sign(expr)) is not None:
            return Quantity(expr, (sign, sign))
        if (sign := healthy.sign(expr)) is not None or not is_transmitting:
            written = healthy.short.named(tidy(healthy.written(expr), healthy.found.domain)) if sign else expr
            return Quantity(written if size(written) <= 3 * size(expr) else expr, (sign, sign))
        return attempt(limits.THRESHOLD_SIGN, lambda: _in_terms_of_r0(healthy, expr)) or Quantity(expr, OPEN)

    orders = hurwitz_orders(len(a)) if is_tested else []
    minors = {k: quantity(hurwitz_determinant(ring, [ring.constant(1), *a], k)) for k in orders}
    return Factor((*map(quantity, a[:-1]), constant or quantity(a[-1])), minors)


def _in_terms_of_r0(healthy: HealthyFormulas, expr: Expr) -> Quantity:
    short, whole = healthy.short, healthy.written(expr)
    signs = short.signs(whole)
    form = short(whole) if signs == (1, -1) else expr
    return Quantity(form if form.has(*short.numbers) and size(form) <= 2 * size(expr) else expr, signs)


def _product(healthy: HealthyFormulas, block: DiagonalBlock) -> tuple[tuple[Expr, ...], Expr] | None:
    """det(z I - block) as the product of the diagonal's z + k, and a term for each cycle, as one expands it by hand."""
    stand_ins = [Dummy("d", dummy_index=k) for k in range(len(block.states))]
    rows = [
        [stand_ins[i] if i == j else -entry for j, entry in enumerate(row)]
        for i, row in enumerate(block.matrix.tolist())
    ]
    ring = Ring(entry for row in rows for entry in row)
    rest = determinant(ring, rows_of(ring, ImmutableMatrix(rows))) - ring.ratio(Mul(*stand_ins))
    if len(rest) > _MOST_TERMS:
        return None
    diagonal = tuple(EIGENVALUE - entry for entry in block.matrix.diagonal())
    cycles = tidy_ratio(ring, -rest, healthy.found.domain)
    return diagonal, cycles.xreplace(dict(zip(stand_ins, diagonal, strict=True)))


def _transitions(healthy: HealthyFormulas, infected: DiagonalBlock) -> tuple[Dominance, ...] | None:
    """The proof that the block is F - V, with F >= 0 and V a non-singular M-matrix."""
    matrices = healthy.result.matrices
    f, v = (matrices.f, matrices.v) if matrices else linearisation(healthy.model, healthy.plain, healthy.found.assumed)
    if any(entry != 0 and healthy.sign(entry) not in (0, 1) for entry in dict.fromkeys(f)):
        return None
    gaps = (healthy.in_states(Add(a, -b, c)) for a, b, c in zip(infected.matrix, f, v, strict=True))
    if not all(is_zero(gap) or is_zero(healthy.written(gap)) for gap in gaps):
        return None
    return m_matrix(replace(infected, matrix=healthy.short.named(v)), healthy.sign, healthy.without_rates)


def _by_signs(healthy: HealthyFormulas, infected: Spectrum) -> bool:
    factors = [factor for block in infected.blocks for factor in block.factors]
    if any(e.sign != -1 for e in infected.evident) or not all(block.factors for block in infected.blocks):
        return False
    quantities = [q for factor in factors for q in factor.quantities]
    failing = {q.number or healthy.short.number for q in quantities if q.signs == (1, -1)}
    return bool(failing) and all(q.signs[0] == 1 for q in quantities) and failing == set(healthy.short.numbers)


def _check(healthy: HealthyFormulas, whole: DiagonalBlock, spectra: Sequence[Spectrum]) -> None:
    model, result = healthy.model, healthy.result
    pairs = zip(healthy.short.numbers, result.strains, strict=False)
    numbers = {name: s.formula for name, s in pairs if s.formula is not None and name.name not in model.symbols}
    probe = Probe(model, healthy.found.domain, healthy.found.point, {**numbers, **healthy.names})
    probe.check_matrix(whole.matrix, expected := probe.jacobian())
    blocks = [block for spectrum in spectra for block in spectrum.blocks]
    evident = [e.equal or e.value for spectrum in spectra for e in spectrum.evident]
    probe.check_split(evident, (found.block.matrix for found in blocks), expected)
    for found in blocks:
        probe.check_factors(found.factors, part := probe.matrix(found.block.matrix))
        if found.product:
            probe.check_polynomial(Mul(*found.product[0]) - found.product[1], EIGENVALUE, part)
