"""A solver's weights as short decimals, mended so that logarithms cancel exactly and no pole is overdrawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Context
from typing import Any

from flint import fmpq, fmpq_mat
from sympy import Expr, Rational

from kermack.algebra.rational import to_fmpq, to_rational
from kermack.algebra.work import spend
from kermack.numerics.semidefinite import Column, largest
from kermack.theory.proofs.assisted import GapBound, PowerTerm, VolterraTerm


@dataclass(frozen=True)
class Weight:
    """A weight to be found. `links` are its coefficients in the equations of the poles and, by name, of each ln u."""

    part: Any  # of the certificate, or None for what is left of a pole
    column: Column
    links: Mapping[Any, fmpq]
    value: float = 0.0


def rounded(value: float | fmpq, digits: int) -> Expr:
    top, bottom = (int(value.p), int(value.q)) if isinstance(value, fmpq) else float(value).as_integer_ratio()
    return Rational(*Context(prec=digits).divide(top, bottom).as_integer_ratio())


def exact_parts(
    unknowns: Sequence[Weight], digits: int, negligible: float
) -> list[GapBound | VolterraTerm | PowerTerm]:
    """The parts of the certificate, with their weights. One that adds less than is `negligible` is left out.

    The flows that the poles supply are irrational. So the estimates draw a little less, by more than rounding can add.
    """
    unknowns = sorted(unknowns, key=lambda u: -abs(u.value) * float(max(map(abs, u.links.values()), default=0)))
    is_signed = [not isinstance(u.part, VolterraTerm | PowerTerm) for u in unknowns]
    values = [to_fmpq(rounded(u.value * (abs(u.value) * largest(u.column) > negligible), 17)) for u in unknowns]
    values = _balanced([u.links for u in unknowns], values, is_signed)
    share = 1 - fmpq(10) ** (1 - digits)
    values = [
        to_fmpq(rounded(value * share, digits + 3) if isinstance(u.part, GapBound) else rounded(value, digits))
        for u, value in zip(unknowns, values, strict=True)
    ]
    logarithms = [
        {q: k for q, k in u.links.items() if isinstance(q, str) and v} for u, v in zip(unknowns, values, strict=True)
    ]
    values = _balanced(logarithms, values, is_signed)
    return [_weighted(u.part, value, digits) for u, value in zip(unknowns, values, strict=True) if u.part and value]


def _weighted(part: Any, weight: fmpq, digits: int) -> Any:
    if isinstance(part, GapBound) and part.tangent:
        part = replace(part, tangent=tuple(rounded(c, digits) for c in part.tangent))
    return replace(part, weight=to_rational(weight))


def _balanced(links: Sequence[Mapping[Any, fmpq]], values: list[fmpq], is_signed: Sequence[bool]) -> list[fmpq]:
    """The values with the earliest of them changed to solve the equations. One that would turn negative is left out."""
    keys = list(dict.fromkeys(key for column in links for key in column))
    used = [j for j, column in enumerate(links) if column]
    values = [max(value, fmpq(0)) if signed else value for value, signed in zip(values, is_signed, strict=True)]
    while used:
        spend(100 + len(keys) ** 2 * len(used) / 4)
        echelon, rank = fmpq_mat([[links[j].get(key, 0) for j in used] for key in keys]).rref()
        errors = (echelon * fmpq_mat([[values[j]] for j in used])).entries()
        pivots = [next(j for j, entry in zip(used, row, strict=True) if entry) for row in echelon.tolist()[:rank]]
        mended = {j: values[j] - error for j, error in zip(pivots, errors, strict=False)}
        if not (negative := [j for j, value in mended.items() if is_signed[j] and value < 0]):
            return [mended.get(j, value) for j, value in enumerate(values)]
        used = [j for j in used if j not in negative]
        values = [fmpq(0) if j in negative else value for j, value in enumerate(values)]
    return values
