"""Formulas as a person would print them: factored, with like terms gathered and factors that are positive."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from operator import itemgetter

from sympy import Add, Expr, Mul, S, sqrt

from kermack.algebra.domain import Domain
from kermack.algebra.polynomials import Poly, coefficient_sign, coefficients, factorization, variables
from kermack.algebra.rational import Ratio, Ring, to_rational
from kermack.algebra.work import spend

_MOST_GATHERED_TERMS = 400
_SIGN_IS_WORTH = 2


def size(expr: Expr) -> int:
    """The number of symbols and numbers that are printed."""
    return sum(map(size, expr.args)) if expr.args else int(expr != -1)


def shortest(*forms: Expr) -> Expr:
    return min(forms, key=size)


def tidy(expr: Expr, domain: Domain) -> Expr:
    """An equal formula, no longer than `expr`.

    >>> from sympy import symbols
    >>> a, b, c = symbols("a b c")
    >>> tidy(a * b / c + a, Domain())
    a*(b + c)/c
    """
    if not expr.args:
        return expr
    ring = Ring([expr])
    tidied = tidy_ratio(ring, ring.ratio(expr), domain)
    return tidied if size(tidied) <= size(expr) + 1 else expr


def tidy_ratio(ring: Ring, ratio: Ratio, domain: Domain) -> Expr:
    if not ratio:
        return S.Zero
    (a, above), (b, below) = factorization(ratio.top), factorization(ratio.bottom)
    constant, open_signs = a / b, []
    powers: list[tuple[Expr, int]] = []
    for factor, count in (*above, *((factor, -count) for factor, count in below)):
        sign = domain.poly_sign(ring, factor)
        if sign is None and count % 2 and len(factor) > 1:
            open_signs.append(len(powers))
        if len(factor) > 1 and (sign or domain.value(ring.expanded(factor))) < 0:
            factor, constant = -factor, constant * (-1) ** (count % 2)
        powers.append((factor, count))
    if constant < 0 and open_signs:
        factor, count = powers[open_signs[0]]
        powers[open_signs[0]], constant = (-factor, count), -constant
    return Mul(to_rational(constant), *(_gathered(ring, factor, domain) ** count for factor, count in powers))


def _gathered(ring: Ring, p: Poly, domain: Domain) -> Expr:
    """An irreducible polynomial as a*p_1 + b*p_2, split the way that leaves the least to print."""
    if len(p) < 3 or len(p) > _MOST_GATHERED_TERMS or p.total_degree() == 1:
        return ring.expanded(p)
    splits = [split for index in sorted(variables(p)) for split in _splits(ring, p, index, domain)]
    sizes = [sum(map(_factored_size, split)) for split in splits]
    ranked = sorted(zip(sizes, splits, strict=True), key=itemgetter(0))
    best = ranked[0][1] if ranked[0][0] < _size(p) else None
    if not coefficient_sign(p):  # x*(1 - y) shows its sign and x - x*y does not, which is worth a symbol or two
        near = (split for length, split in ranked if length <= min(_size(p), ranked[0][0] + _SIGN_IS_WORTH))
        best = next((split for split in near if _shows_sign(ring, split, domain)), best)
    return Add(*(_signed(ring, part, domain) for part in best)) if best else ring.expanded(p)


def _shows_sign(ring: Ring, split: tuple[Poly, Poly], domain: Domain) -> bool:
    """Whether the parts have one sign, and the minus signs all stand in brackets."""
    is_bracketed = all(coefficient_sign(part) or sum(n for _, n in factorization(part)[1]) > 1 for part in split)
    return is_bracketed and {domain.poly_sign(ring, part) for part in split} in ({1}, {-1})


def _signed(ring: Ring, p: Poly, domain: Domain) -> Expr:
    return tidy_ratio(ring, ring.whole(p), domain)


def _splits(ring: Ring, p: Poly, index: int, domain: Domain) -> Iterable[tuple[Poly, Poly]]:
    x, (constant, *higher) = ring.context.gen(index), coefficients(p, index)
    yield p - constant, constant
    bounds = domain.range_of(ring.generators[index])
    if len(higher) == 1 and ((bounds.low, bounds.high) == (0, 1) or len(constant + higher[0]) < len(constant)):
        at_one = constant + higher[0]
        yield (1 - x) * constant, x * at_one
        if len(at_one) < len(constant):
            yield (x - 1) * higher[0], at_one


def _size(p: Poly) -> int:
    spend(len(p) * (3 + p.context().nvars() / 3))
    return sum(sum(map(bool, monomial)) + (abs(c) != 1 or not any(monomial)) for monomial, c in p.terms())


def _factored_size(p: Poly) -> int:
    return sum(_size(factor) for factor, _ in factorization(p)[1]) or 1


def common_factor_out(terms: Iterable[Expr]) -> Expr:
    """The sum of products, with what all of them share written once.

    >>> from sympy import symbols
    >>> a, b, c = symbols("a b c")
    >>> common_factor_out([a * b / c, a / c])
    a*(b + 1)/c
    """
    parts = [term for term in terms if term != 0]
    if len(parts) < 2:
        return Add(*parts)
    counts = Counter(factor for term in parts for factor in Mul.make_args(term) if not factor.is_Number)
    shared = [factor for factor, count in counts.items() if count == len(parts)]
    rest = [Mul(*(factor for factor in Mul.make_args(term) if factor not in shared)) for term in parts]
    return Mul(*shared, Add(*rest))


def square_root(square: Expr) -> Expr | None:
    """One of the two roots of a perfect square, or None for any other formula.

    >>> from sympy import symbols
    >>> a, b = symbols("a b")
    >>> square_root(4 * a**2 + 8 * a * b + 4 * b**2)
    2*a + 2*b
    """
    ring = Ring([square])
    if not (ratio := ring.ratio(square)):
        return S.Zero
    (a, above), (b, below) = factorization(ratio.top), factorization(ratio.bottom)
    powers, number = [*above, *((factor, -count) for factor, count in below)], sqrt(to_rational(a / b))
    if not number.is_Rational or any(count % 2 for _, count in powers):
        return None
    return Mul(number, *(ring.expanded(factor) ** (count // 2) for factor, count in powers))
