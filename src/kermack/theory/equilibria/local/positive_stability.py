"""Local stability of an equilibrium with every compartment positive, in terms of that state and with no formula for it.

In every formula a compartment or a definition stands for its value at that state.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from sympy import Add, Dummy, Expr, ImmutableMatrix, Symbol

from kermack.algebra import limits
from kermack.algebra.domain import Domain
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
from kermack.theory.equilibria.local.entry_names import Named
from kermack.theory.equilibria.local.evident import DiagonalBlock, signed, split
from kermack.theory.equilibria.local.jacobian_checks import Probe, arbitrary_state
from kermack.theory.equilibria.local.jacobians import general_jacobian, with_exit_rate
from kermack.theory.equilibria.local.relations import Relations
from kermack.theory.equilibria.local.routh_hurwitz import OPEN, Factor, Quantity
from kermack.theory.equilibria.local.spectrum import BlockSpectrum, Spectrum
from kermack.theory.reproduction.exit_rates import exit_rates
from kermack.theory.reproduction.shorthand import shorthand_of

HIGHEST_TESTED = 5  # degree, for the Routh-Hurwitz conditions

_MOST_TERMS = 30  # of a coefficient that is printed
_LONGEST = 60  # symbols in one


@dataclass(frozen=True)
class PositiveStability:
    diagonal: dict[Symbol, Expr]  # the entries that a compartment's own equation shortens
    spectrum: Spectrum
    assumed: Mapping[Symbol, Expr]
    relations: dict[Expr, Expr] = field(default_factory=dict)  # from the equilibrium equations, for the signs
    positive: tuple[Expr, ...] = ()  # brackets that those equations show to be positive
    names: dict[Symbol, Expr] = field(default_factory=dict)  # of the entries of blocks with long coefficients
    is_cut: bool = False  # the search for signs reached the limit on work


def positive_stability(
    model: Model, named: Named, assumed: Mapping[Symbol, Expr], example: Array | None, fresh: Iterator[Symbol]
) -> PositiveStability:
    """`named` is the general Jacobian with its abbreviations.

    `example` is such an equilibrium at the model's values, if there is one. The formulas are checked there.
    """
    matrix, names = named[0].xreplace(assumed), {name: expr.xreplace(assumed) for name, expr in named[1].items()}
    domain, states = shorthand_of(model).base, general_jacobian(model).states
    probe = Probe(model, domain, arbitrary_state(model, domain) if example is None else example, names)
    evident, blocks = split(model, DiagonalBlock(states, matrix), names)
    diagonal = _diagonal(model, named, {x for e in evident if e.reason == "total" for x in e.compartments})
    expected = probe.jacobian()
    probe.check_split((e.value for e in evident), (block.matrix for block in blocks), expected)
    restored = {x: entry + model.equations[x] / x for x, entry in diagonal.items()}
    probe.check_matrix(with_diagonal(states, matrix, restored), expected)
    evident = [e if e.reason == "rest" else replace(e, value=diagonal.get(e.compartments[0], e.value)) for e in evident]
    evident = [signed(e, model, partial(_written, model, names, assumed)) for e in evident]
    found = PositiveStability(diagonal, Spectrum(tuple(evident), tuple(map(BlockSpectrum, blocks))), assumed)
    if all(len(block.states) <= HIGHEST_TESTED for block in blocks):
        found = attempt(limits.ENDEMIC_SIGNS, lambda: _tested(model, found, names)) or replace(found, is_cut=True)
    if example is not None:
        probe.check_split((e.equal or e.value for e in evident), (block.matrix for block in blocks), expected)
        probe.check_equalities(found.relations)
    entries: dict[Expr, Symbol] = {}
    spectra = tuple(_printable(probe, spectrum, entries, fresh) for spectrum in found.spectrum.blocks)
    meanings = {name: entry for entry, name in entries.items()}
    return replace(found, spectrum=replace(found.spectrum, blocks=spectra), names=meanings)


def _written(model: Model, names: Mapping[Symbol, Expr], assumed: Mapping[Symbol, Expr], expr: Expr) -> Expr:
    return model.expand(expr.xreplace(names).xreplace(exit_rates(model))).xreplace(assumed)


def _diagonal(model: Model, named: Named, kept: Container[Symbol]) -> dict[Symbol, Expr]:
    """The diagonal entries that get shorter when f_i/x_i = 0 is subtracted: -lambda - mu becomes -Lambda/S.

    Those of `kept` stay as they are, since their rows are added up to show the eigenvalue of a total.
    """

    def length(expr: Expr) -> tuple[int, int]:
        return size(expr), len(Add.make_args(expr))

    general, found = general_jacobian(model), {}
    for x, entry, short in zip(general.states, general.matrix.diagonal(), named[0].diagonal(), strict=True):
        per_head = Add(*(term / x for term in model.terms[x]))
        other = with_exit_rate(model, entry.xreplace(exit_rates(model)) - per_head)
        other = min(other, other - entry + short, key=length)  # the products that are left keep their names
        if x not in kept and length(other) < length(short):
            found[x] = other
    return found


def _tested(model: Model, found: PositiveStability, names: Mapping[Symbol, Expr]) -> PositiveStability:
    evident, blocks = found.spectrum.evident, [spectrum.block for spectrum in found.spectrum.blocks]
    doubtful = {e: e.value.xreplace(names) for e in evident if e.sign is None}
    matrices = [block.matrix.xreplace(names) for block in blocks]
    entries = [*doubtful.values(), *(entry for matrix in matrices for entry in matrix if entry != 0)]
    if not entries:
        return found
    relations, inside = Relations(model, entries, found.assumed), Domain(domain_of(model).ranges)
    probe = Probe(model, inside, arbitrary_state(model, inside))  # the relations divide by parameters that may be 0
    evident = tuple(
        replace(e, sign=relations.sign(relations.ratio(doubtful[e]))) if e in doubtful else e for e in evident
    )
    spectra = []
    for block, matrix in zip(blocks, matrices, strict=True):
        factor = _factor(relations, matrix)
        expected = probe.matrix(matrix.applyfunc(relations.prepared).applyfunc(relations.put_in))
        probe.check_factors([_mapped(factor, relations.put_in)], expected)
        spectra.append(BlockSpectrum(block, (_mapped(factor, relations.with_brackets),)))
    shown = relations.shown([*entries, *found.diagonal.values()])
    return replace(
        found, spectrum=Spectrum(evident, tuple(spectra)), relations=shown, positive=tuple(relations.brackets)
    )


def _mapped(factor: Factor, change: Callable[[Expr], Expr]) -> Factor:
    def changed(q: Quantity) -> Quantity:
        return q if q.expr is None else replace(q, expr=change(q.expr))

    return Factor(tuple(map(changed, factor.coefficients)), {k: changed(q) for k, q in factor.determinants.items()})


def _factor(relations: Relations, matrix: ImmutableMatrix) -> Factor:
    """The determinants are the costly part, so they are tried only once the coefficients are proved positive."""
    ring = relations.ring
    a = characteristic([list(map(relations.ratio, row)) for row in matrix.tolist()], ring.constant(1))

    def quantity(ratio: Ratio) -> Quantity:
        expr, sign = relations.expr(ratio) if len(ratio) <= _MOST_TERMS else None, relations.sign(ratio)
        is_short = expr is not None and size(relations.with_brackets(expr)) <= _LONGEST
        return Quantity(expr if is_short else None, (sign, sign))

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
        minors[order] = tried or Quantity(None, OPEN, is_cut=is_hopeful)
    return Factor(coefficients, minors)


def _cleared(ring: Ring, a: Sequence[Ratio]) -> list[Ratio]:
    """The coefficients times their common denominator D, which multiplies a minor of order k by D^k."""
    common = a[0].bottom
    for coefficient in a:
        common = times(common, coefficient.bottom / gcd(common, coefficient.bottom))
    return [ring.whole(times(c.top, common / c.bottom)) for c in a]


def _printable(probe: Probe, found: BlockSpectrum, names: dict[Expr, Symbol], fresh: Iterator[Symbol]) -> BlockSpectrum:
    """If a coefficient is too long, all are written in names for the block's entries, which are added to `names`.

    If even that is too long, only the first is given: minus the trace.
    """
    model, block, degree = probe.model, found.block, len(found.block.states)
    blank = Quantity(None, OPEN)
    (factor,) = found.factors or (Factor((blank,) * degree, dict.fromkeys(hurwitz_orders(degree), blank)),)
    if all(q.expr is not None for q in factor.coefficients):
        return found
    stand_ins: dict[Expr, Symbol] = {}

    def named(entry: Expr) -> Expr:
        sign = -1 if is_negated(model.notation.summands(entry)[0]) else 1
        return (
            entry
            if size(entry) < 2
            else sign * stand_ins.setdefault(sign * entry, Dummy(dummy_index=len(stand_ins), name="j"))
        )

    matrix, trace = ImmutableMatrix(degree, degree, list(map(named, block.matrix))), Add(*block.matrix.diagonal())
    exprs = _coefficients(model, matrix) if degree <= HIGHEST_TESTED else []
    if exprs:
        names |= {entry: next(fresh) for entry in stand_ins if entry not in names}
        final = {dummy: names[entry] for entry, dummy in stand_ins.items()}
        block, exprs = (
            replace(block, matrix=matrix.xreplace(final), is_changed=True),
            [e.xreplace(final) for e in exprs],
        )
    printed = exprs or [-trace if size(trace) <= _LONGEST else None, *[None] * (degree - 1)]
    coefficients = tuple(replace(q, expr=expr) for q, expr in zip(factor.coefficients, printed, strict=True))
    factor = Factor(coefficients, {order: replace(q, expr=None) for order, q in factor.determinants.items()})
    probe.with_names({name: entry for entry, name in names.items()}).check_factors(
        [factor], probe.matrix(found.block.matrix)
    )
    return BlockSpectrum(block, (factor,))


def _coefficients(model: Model, matrix: ImmutableMatrix) -> list[Expr]:
    """Those of the characteristic polynomial, or none if one is too long."""
    ring = Ring(matrix)
    a = characteristic(rows_of(ring, matrix), ring.constant(1))[1:]
    return [tidy_ratio(ring, c, domain_of(model)) for c in a] if all(len(c) <= _MOST_TERMS for c in a) else []


def with_diagonal(states: Sequence[Symbol], matrix: ImmutableMatrix, entries: Mapping[Symbol, Expr]) -> ImmutableMatrix:
    rows = matrix.tolist()
    for i, x in enumerate(states):
        rows[i][i] = entries.get(x, rows[i][i])
    return ImmutableMatrix(rows)
