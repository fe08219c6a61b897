"""Local stability of an equilibrium with no empty compartment, in terms of that state and with no formula for it.

In every formula a compartment or a definition stands for its value at that state.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from sympy import Add, Expr, ImmutableMatrix, Symbol

from kermack.algebra import limits
from kermack.algebra.hurwitz import hurwitz_determinant, hurwitz_orders
from kermack.algebra.matrices import characteristic, rows_of
from kermack.algebra.polynomials import gcd, times
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.tidy import size, tidy_ratio
from kermack.algebra.work import attempt
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.notation import is_negated
from kermack.theory.context import domain_of
from kermack.theory.equilibria.evident import DiagonalBlock, signed, split
from kermack.theory.equilibria.jacobian_checks import Probe, arbitrary_state
from kermack.theory.equilibria.jacobians import general_jacobian, with_exit_rate
from kermack.theory.equilibria.relations import Relations
from kermack.theory.equilibria.routh_hurwitz import OPEN, Factor, Quantity
from kermack.theory.equilibria.spectrum import BlockSpectrum, Spectrum
from kermack.theory.reproduction.exit_rates import exit_rates

HIGHEST_TESTED = 5  # degree, for the Routh-Hurwitz conditions

_LARGEST_EXPANDED = 6  # compartments in a block
_MOST_TERMS = 30  # of a coefficient that is printed
_LONGEST = 60  # symbols in one


@dataclass(frozen=True)
class PositiveStability:
    diagonal: dict[Symbol, Expr]  # the entries that a compartment's own equation shortens
    spectrum: Spectrum
    relations: dict[Expr, Expr] = field(default_factory=dict)  # from the equilibrium equations, for the signs
    positive: tuple[Expr, ...] = ()  # brackets that those equations show to be positive
    names: dict[Symbol, Expr] = field(default_factory=dict)  # of the entries of blocks with long coefficients


def positive_stability(
    model: Model, assumed: Mapping[Symbol, Expr], example: Array | None, fresh: Iterator[Symbol]
) -> PositiveStability:
    """`example` is such an equilibrium at the model's values, if there is one, at which the formulas are checked."""
    general = general_jacobian(model)
    evident, blocks = split(model, DiagonalBlock(general.states, general.matrix.xreplace(assumed)))
    rates = {x: rate.xreplace(assumed) for x, rate in model.equations.items()}
    evident = [signed(model, e, rates, partial(_sign, model)) for e in evident]
    found = PositiveStability(_diagonal(model), Spectrum(tuple(evident), tuple(map(BlockSpectrum, blocks))))
    if all(len(block.states) <= HIGHEST_TESTED for block in blocks):
        found = attempt(limits.ENDEMIC_SIGNS, lambda: _tested(model, found, assumed)) or found
    names: dict[Expr, Symbol] = {}
    spectra = [_printable(model, spectrum, names, fresh) for spectrum in found.spectrum.blocks]
    meanings = {name: entry for entry, name in names.items()}
    found = replace(found, spectrum=replace(found.spectrum, blocks=tuple(spectra)), names=meanings)
    _check(model, found, example)
    return found


def _sign(model: Model, expr: Expr) -> int | None:
    return domain_of(model).sign(model.expand(expr.xreplace(exit_rates(model))))


def _diagonal(model: Model) -> dict[Symbol, Expr]:
    """J_ii - f_i/x_i where that is shorter, as -Lambda/S is than -lambda - mu."""
    general, found = general_jacobian(model), {}
    for x, entry in zip(general.states, general.matrix.diagonal(), strict=True):
        per_head = Add(*(term / x for term in model.terms[x]))
        other = with_exit_rate(model, entry.xreplace(exit_rates(model)) - per_head)
        if size(other) < size(entry):
            found[x] = other
    return found


def _tested(model: Model, found: PositiveStability, assumed: Mapping[Symbol, Expr]) -> PositiveStability:
    evident, blocks = found.spectrum.evident, [spectrum.block for spectrum in found.spectrum.blocks]
    entries = [*(e.value for e in evident if e.sign is None), *(e for block in blocks for e in block.matrix if e != 0)]
    relations = Relations(model, entries, assumed)
    evident = tuple(
        e if e.sign is not None else replace(e, sign=relations.sign(relations.ratio(e.value))) for e in evident
    )
    spectra = tuple(BlockSpectrum(block, (_factor(relations, block),)) for block in blocks)
    positive = tuple(relations.positive(map(relations.ratio, entries)))
    return replace(found, spectrum=Spectrum(evident, spectra), relations=relations.shown(), positive=positive)


def _factor(relations: Relations, block: DiagonalBlock) -> Factor:
    """The determinants are the costly part, so they are tried only once the coefficients are proved positive."""
    ring = relations.ring
    a = characteristic([list(map(relations.ratio, row)) for row in block.matrix.tolist()], ring.constant(1))

    def quantity(ratio: Ratio) -> Quantity:
        expr, sign = relations.expr(ratio) if len(ratio) <= _MOST_TERMS else None, relations.sign(ratio)
        return Quantity(expr if expr is not None and size(expr) <= _LONGEST else None, (sign, sign))

    def minor(order: int) -> Quantity:
        if len(a) <= 4:
            return quantity(hurwitz_determinant(ring, a, order))
        whole = _cleared(ring, a)
        sign, scale = relations.sign(hurwitz_determinant(ring, whole, order)), relations.sign(whole[0])
        sign = sign and scale and sign * scale**order
        return Quantity(None, (sign, sign))

    coefficients, minors = tuple(map(quantity, a[1:])), dict[int, Quantity]()
    for order in hurwitz_orders(len(coefficients)):
        is_hopeful = all(q.signs == (1, 1) for q in (*coefficients, *minors.values()))
        tried = attempt(limits.HURWITZ_DETERMINANT, partial(minor, order)) if is_hopeful else None
        minors[order] = tried or Quantity(None, OPEN)
    return Factor(coefficients, minors)


def _cleared(ring: Ring, a: Sequence[Ratio]) -> list[Ratio]:
    """The coefficients times their common denominator D, which multiplies a minor of order k by D^k."""
    common = a[0].bottom
    for coefficient in a:
        common = times(common, coefficient.bottom / gcd(common, coefficient.bottom))
    return [ring.whole(times(c.top, common / c.bottom)) for c in a]


def _printable(model: Model, found: BlockSpectrum, names: dict[Expr, Symbol], fresh: Iterator[Symbol]) -> BlockSpectrum:
    """If a coefficient is too long, all are written in names for the block's entries, which are added to `names`."""
    block, degree = found.block, len(found.block.states)
    blank = Quantity(None, OPEN)
    (factor,) = found.factors or (Factor((blank,) * degree, dict.fromkeys(hurwitz_orders(degree), blank)),)
    if degree > _LARGEST_EXPANDED or all(q.expr is not None for q in factor.coefficients):
        return replace(found, factors=(factor,))

    def named(entry: Expr) -> Expr:
        sign = -1 if is_negated(model.notation.summands(entry)[0]) else 1
        if size(entry) < 2:
            return entry
        names[sign * entry] = names.get(sign * entry) or next(fresh)
        return sign * names[sign * entry]

    matrix = ImmutableMatrix(degree, degree, list(map(named, block.matrix)))
    ring = Ring(matrix)
    a = characteristic(rows_of(ring, matrix), ring.constant(1))[1:]
    exprs = [tidy_ratio(ring, c, domain_of(model)) if len(c) <= _MOST_TERMS else None for c in a]
    coefficients = tuple(replace(q, expr=expr) for q, expr in zip(factor.coefficients, exprs, strict=True))
    minors = {order: replace(q, expr=None) for order, q in factor.determinants.items()}
    return BlockSpectrum(replace(block, matrix=matrix, is_changed=True), (Factor(coefficients, minors),))


def _check(model: Model, found: PositiveStability, example: Array | None) -> None:
    """Without an example, what does not rest on the equilibrium equations is checked at an arbitrary state."""
    general, domain = general_jacobian(model), domain_of(model)
    probe = Probe(model, domain, arbitrary_state(model, domain) if example is None else example, found.names)
    expected, spectrum = probe.jacobian(), found.spectrum
    per_head = probe.values(model.equations[x] / x if x in found.diagonal else x - x for x in general.states)
    probe.check_matrix(with_diagonal(general.states, general.matrix, found.diagonal), expected - np.diag(per_head))
    if example is not None:
        probe.check_split((e.value for e in spectrum.evident), (b.block.matrix for b in spectrum.blocks), expected)
        for part in spectrum.blocks:
            probe.check_factors(part.factors, probe.matrix(part.block.matrix))
        probe.check_equalities(found.relations)


def with_diagonal(states: Sequence[Symbol], matrix: ImmutableMatrix, entries: Mapping[Symbol, Expr]) -> ImmutableMatrix:
    rows = matrix.tolist()
    for i, x in enumerate(states):
        rows[i][i] = entries.get(x, rows[i][i])
    return ImmutableMatrix(rows)
