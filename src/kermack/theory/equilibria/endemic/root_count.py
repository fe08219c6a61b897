"""How many endemic states there are on either side of R0 = 1: by Descartes' rule of signs, or because H decreases."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product

from sympy import Add, Expr, Float, Mul, Symbol, exp

from kermack.algebra import limits
from kermack.algebra.abbreviations import Abbreviations
from kermack.algebra.matrices import derivative, determinant
from kermack.algebra.rational import Ring, is_rational_in
from kermack.algebra.tidy import size, tidy_ratio
from kermack.algebra.work import attempt
from kermack.model.model import Model
from kermack.model.parts import POSITIVE
from kermack.theory.equilibria.endemic.at_threshold import AtThreshold, at_threshold
from kermack.theory.equilibria.endemic.back_substitution import Reduction, Rows, coefficients_in
from kermack.theory.equilibria.endemic.existence import Depletion, depletion
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.structure.infected import infection

Sides = tuple[int | None, int | None]  # the proved sign where R0 < 1, and where R0 > 1
_LONGEST_SHOWN = 80  # symbols


@dataclass(frozen=True)
class RootCount:
    """What is proved, for all parameter values inside their ranges, of the equation H = 1 that a reduction leaves."""

    is_exact: bool  # its positive roots are one to one with the endemic states. If not, `signs` bound their number
    threshold: AtThreshold | None = None
    signs: tuple[Sides, ...] = ()  # of the coefficients of the polynomial, from the highest down
    slope: Expr | None = None  # H'/H, if it is negative
    is_general: bool = True  # False if that is proved at the model's values only
    vanishes: bool = False  # H tends to 0
    comparisons: tuple[tuple[Expr, Expr | None], ...] = ()  # not negative, each with a short form that shows it
    differences: tuple[tuple[Expr, Expr | None], ...] = ()  # likewise, the positive constants that have a minus sign
    depletion: Depletion | None = None  # where the unknown is a total: why there is an endemic state for R0 > 1

    def side(self, *, above: bool) -> list[int | None]:
        return [sides[above] for sides in self.signs]


def sign_changes(signs: Sequence[int]) -> int:
    return sum(a != b for a, b in pairwise(filter(None, signs)))


def cases(signs: Sequence[int | None]) -> list[tuple[int, ...]]:
    """Each way to fill in the open signs. A zero needs no case: it gives the count of one of its two."""
    return list(product(*((1, -1) if sign is None else (sign,) for sign in signs)))


def possible_roots(signs: Sequence[int | None]) -> set[int]:
    """The numbers of positive roots, with multiplicity, that Descartes' rule allows."""
    return {count for case in cases(signs) for count in range(sign_changes(case), -1, -2)}


def root_count(model: Model, found: Reduction) -> RootCount:
    prover = _Prover(model, found)
    # Then each endemic state gives a positive root: no step loses one, and H = 1 divides by nothing that vanishes.
    is_complete = all(map(prover.is_regular, found.matrices))
    is_complete = is_complete and prover.is_positive(found.order.closing[0].losses.xreplace(found.values))
    is_complete = is_complete and not (found.first and found.names.meanings[found.order.given[1]].has(found.unknown))
    is_own = not found.first and (bool(found.top) or not found.polynomial)
    threshold = attempt(limits.ROOT_SIGN, partial(at_threshold, model, found, prover.sign)) if is_own else None
    if not is_complete or found.unknown not in (*found.system.forces, *infection(model).compartments):
        why = attempt(limits.ROOT_SIGN, partial(depletion, model, found, threshold, prover.sign)) if threshold else None
        return RootCount(False, threshold, depletion=why)
    signs = prover.coefficient_signs(threshold is not None) if found.polynomial else ()
    if not all(map(prover.is_positive, found.values.values())):
        return RootCount(False, threshold, signs, comparisons=tuple(prover.comparisons))
    count = RootCount(True, threshold, signs, comparisons=tuple(prover.comparisons), differences=prover.differences())
    is_settled = [possible_roots(count.side(above=side)) for side in (False, True)] == [{0}, {1}]
    if is_settled or threshold is None or not prover.is_positive(found.ratios[0]):
        return count
    count, slope = replace(count, vanishes=prover.vanishes()), _logarithmic_derivative(found.ratios[0], found.unknown)
    if prover.sign(slope) == -1:
        return replace(count, slope=slope)
    is_falling = not found.polynomial and prover.sign_at_values(slope) == -1
    return replace(count, slope=slope, is_general=False) if is_falling else count


def _logarithmic_derivative(ratio: Expr, x: Symbol) -> Expr:
    def of(factor: Expr) -> Expr:
        base, power = factor.as_base_exp()
        if isinstance(factor, exp):
            return derivative(power, x)
        return derivative(factor, x) / factor if power.has(x) else power * derivative(base, x) / base

    return Add(*(of(factor) for factor in Mul.make_args(ratio) if factor.has(x)))


class _Prover:
    """Signs for every positive value of the unknown. That of each name is settled first, and then used."""

    def __init__(self, model: Model, found: Reduction) -> None:
        self.model, self.found, self.assumed = model, found, assumptions_of(model)
        self.comparisons: list[tuple[Expr, Expr | None]] = []
        self.names = Abbreviations(found.names.domain, iter(()))
        for name, meaning in found.names.meanings.items():
            is_positive = found.names.domain.range_of(name) == POSITIVE or self.sign(meaning) == 1
            self.names.define(name, meaning, is_positive=is_positive)

    def sign(self, expr: Expr) -> int | None:
        def proved() -> int | None:
            if (sign := self.names.sign(expr)) is not None or not (self.assumed.held or self.assumed.regime):
                return sign
            return self.assumed.sign(whole) if size(whole := self.names.written_out(expr)) < 200 else None

        return attempt(limits.ROOT_SIGN, proved)

    def sign_at_values(self, expr: Expr) -> int | None:
        whole = self.names.written_out(expr).xreplace(self.model.values)
        if whole.free_symbols != {self.found.unknown} or whole.has(Float):
            return None
        return attempt(limits.ROOT_SIGN, lambda: self.names.domain.sign(whole))

    def is_positive(self, expr: Expr) -> bool:
        """Whether a product is positive by the signs of its factors, or is 0, as a class that nothing fills is."""
        powers = (f.args if f.is_Pow and f.exp.is_Integer else (f, 1) for f in Mul.make_args(expr))
        signs = [sign and sign**count for base, count in powers for sign in [self.sign(base)]]
        return expr == 0 or (all(signs) and signs.count(-1) % 2 == 0)

    def is_regular(self, rows: Rows) -> bool:
        if len(rows) == 1:
            return bool(self.sign(rows[0][0]))
        ring = Ring(entry for row in rows for entry in row)
        return bool(self.sign(ring.factored(determinant(ring, [list(map(ring.ratio, row)) for row in rows]))))

    def coefficient_signs(self, has_threshold: bool) -> tuple[Sides, ...]:
        """A coefficient b_j - t_j is positive for H(0) = t_0/b_0 < 1 if t_j/b_j <= t_0/b_0, and the other way round."""
        found = self.found
        if not (has_threshold and self.is_positive(found.top[0]) and self.is_positive(found.bottom[0])):
            return tuple((sign, sign) for sign in map(self.sign, found.polynomial[::-1]))
        signs: list[Sides] = [(1, -1)]
        for whole, top, bottom in zip(found.polynomial[1:], found.top[1:], found.bottom[1:], strict=False):
            if (sign := self.sign(whole)) is not None or self.sign(top) != 1:
                signs.append((sign, sign))
            else:
                gap = self._compared(bottom / found.bottom[0], top / found.top[0])
                signs.append((1 if gap in (0, 1) else None, -1 if gap in (0, -1) else None))
        return tuple(reversed(signs))

    def _compared(self, a: Expr, b: Expr) -> int | None:
        """The sign of a - b. The inequality that shows it is kept."""
        (a_top, a_bottom), (b_top, b_bottom) = a.as_numer_denom(), b.as_numer_denom()
        gap = a_top * b_bottom - b_top * a_bottom
        if not self.is_positive(a_bottom * b_bottom) or (sign := self.sign(gap)) is None:
            return None
        gap = b_top * a_bottom - a_top * b_bottom if sign < 0 else gap
        self.comparisons.append((gap, attempt(limits.EVIDENT_SIGN, partial(self._evident, gap))))
        return sign

    def differences(self) -> tuple[tuple[Expr, Expr | None], ...]:
        """The names and coefficients in the compartments' formulas that are positive, though they do not look it."""
        found, plain = self.found, self.found.names.domain
        sums = (base for value in found.values.values() for f in Mul.make_args(value) for base in f.as_base_exp()[:1])
        sums = (base for base in sums if base.is_Add and not found.first and is_rational_in(base, [found.unknown]))
        parts = (f for base in sums for c in coefficients_in(base, found.unknown) for f in Mul.make_args(c) if f.is_Add)
        named = found.names.needed(found.values.values())
        candidates = {**{part: part for part in parts}, **named}
        hidden = (x for x, own in candidates.items() if plain.sign(x) != 1 and self.names.domain.sign(own) is None)
        positive = (x for x in hidden if x not in self.model.bodies and self.sign(x) == 1)
        return tuple((x, attempt(limits.EVIDENT_SIGN, partial(self._evident, candidates[x]))) for x in positive)

    def _evident(self, expr: Expr) -> Expr | None:
        """An equal formula that shows its sign, if a short one is found."""
        names, kept = self.names, list[Symbol]()
        if (first := next((form for form in names.opened(expr) if names.domain.sign(form) is not None), None)) is None:
            return None
        for name in reversed(names.needed([expr])):  # as many stay as can
            if first.has(name) or names.domain.sign(names.written_out(expr, keep=[*kept, *first.free_symbols, name])):
                kept.append(name)
        ring = Ring([form := names.written_out(expr, keep=kept)])
        return found if size(found := tidy_ratio(ring, ring.ratio(form), names.domain)) <= _LONGEST_SHOWN else None

    def vanishes(self) -> bool:
        """Whether H is a proper fraction times functions that are at most 1."""
        x, factors = self.found.unknown, Mul.make_args(self.found.ratios[0])
        functions = [f for f in factors if not is_rational_in(f, [x])]
        ring = Ring([rational := Mul(*(f for f in factors if f not in functions))], [x])
        ratio = ring.ratio(rational)
        is_bounded = all(isinstance(f, exp) and self.sign(f.args[0]) == -1 for f in functions)
        below = [f.base for f in Mul.make_args(rational) if f.is_Pow and f.exp.is_negative and f.has(x)]
        is_growing = all(self.is_positive(term) for base in below for term in Add.make_args(base))
        return bool(is_bounded and is_growing and ratio.top.degrees()[0] < ratio.bottom.degrees()[0])
