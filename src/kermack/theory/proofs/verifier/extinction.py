"""The infection dies out, by comparison with a linear system whose reproduction number is at most 1."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import comb

import numpy as np
from sympy import Add, Dummy, Expr, ImmutableMatrix, S

from kermack.algebra.inequalities import Region
from kermack.algebra.matrices import characteristic, irreducible_blocks, left_quotient, principal_minors, rows_of
from kermack.algebra.polynomials import coefficients, factorization
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.work import remembered
from kermack.model.message import Message
from kermack.theory.proofs.certificate import Domination
from kermack.theory.proofs.verifier.knowledge import Knowledge, require, require_analytic
from kermack.theory.proofs.verifier.zeros import Deduction, Zeros


@dataclass(frozen=True)
class Shortfall:
    """At the threshold: the entry of B in this row and column cannot stay at that of F - V, by these `deductions`."""

    row: int
    column: int
    deductions: Sequence[Deduction]


def domination(known: Knowledge, step: Domination) -> tuple[Knowledge, tuple[Shortfall, ...]]:
    """The infected z vanish on K if z' = B(x) z with B(x) <= F - V entry by entry, and F V^-1 has a radius below 1.

    F has no negative entry and V is a non-singular M-matrix. So F - V is stable (van den Driessche and Watmough 2002),
    and by comparison a solution that is bounded in the past is zero.

    At a radius of 1, take the first irreducible block of F - V that is not zero on K, and its left Perron vector w.
    Then w z never rises. By LaSalle's principle some solution in K keeps it at a positive constant, so that the block
    has the eigenvalue 0 and holds an entry F_ij > 0. On that solution z_i > 0, z_j > 0 and B_ij = (F - V)_ij for all
    time. That must be absurd for every entry of F.
    """
    region, z, size = known.region, ImmutableMatrix(step.infected), len(step.infected)
    require(size and len(set(z)) == size and set(z) <= set(known.states))
    require(step.f.shape == step.v.shape == step.rates.shape == (size, size))
    require(all(map(known.is_constant, (*step.f, *step.v))) and step.rates.free_symbols <= region.ranges.keys())
    require_analytic(region, *step.f, *step.v, *step.rates)
    require(all(region.vanishes(known.rates[x] - rate) for x, rate in zip(z, step.rates * z, strict=True)))
    require(is_below_threshold(region, step), Message("unproved.linear"))
    plain = replace(region, facts=tuple(fact for fact in region.facts if known.states_in(fact.expr)), effort=0.0)
    slack = step.f - step.v - step.rates  # a long condition on R0 only hinders the proof of its signs
    require(all(plain.holds(entry) or region.holds(entry) for entry in slack), Message("unproved.linear"))
    shortfalls = () if step.is_strict else tuple(_shortfalls(known, step))
    for x in (x for x in step.infected if x in known.free):
        region = region.fixing(x, S.Zero)
    return replace(known, region=region.where_zero(z, known.free)), shortfalls


def is_below_threshold(region: Region, step: Domination) -> bool:
    """F and V are regular, and the spectral radius of F V^-1 is below 1, or at most 1."""
    return is_regular(region, step.f, step.v) and _is_subcritical(region, step.f, step.v, strict=step.is_strict)


def is_regular(region: Region, f: ImmutableMatrix, v: ImmutableMatrix) -> bool:
    """F has no negative entry, and V is a non-singular M-matrix."""
    signed = (*f, *(-entry for (i, j), entry in v.todok().items() if i != j))
    return all(map(region.holds, signed)) and _has_positive_minors(region, v)


def _has_positive_minors(region: Region, matrix: ImmutableMatrix) -> bool:
    leading = [block[: k + 1] for block in irreducible_blocks(matrix) for k in range(len(block))]
    return all(region.holds(minor, strict=True) for minor in principal_minors(matrix, leading))


def _is_subcritical(region: Region, f: ImmutableMatrix, v: ImmutableMatrix, *, strict: bool) -> bool:
    """Whether the spectral radius of F V^-1 is below 1, or at most 1. F and V must be regular.

    The radius is an eigenvalue, so it is enough that no factor of the characteristic polynomial has a real root beyond
    1, or beyond the root of a linear factor that has none. Or else V - F is a non-singular M-matrix.
    """
    pending, edges = _characteristic_factors(region.reduce(f), region.reduce(v)), [S.One]
    for edge in edges:
        passed = [p for p in pending if _has_no_root_beyond(region, p, edge, strict=strict and edge == 1)]
        pending = [p for p in pending if p not in passed]
        edges += [-p[0] for p in passed if len(p) == 2 and pending]
    return not pending or (strict and _has_positive_minors(region, v - f))


@remembered(16)
def _characteristic_factors(f: ImmutableMatrix, v: ImmutableMatrix) -> list[list[Expr]]:
    """The coefficients, lowest first, of each monic factor of det(x I - F V^-1) other than x."""
    ring, found = Ring([*f, *v], [x := Dummy("x")]), []
    for block in irreducible_blocks((np.asarray(f) != 0) | (np.asarray(v) != 0)):
        if entered := [i for i in block if any(f.extract([i], block))]:  # the other rows of F V^-1 are zero
            transposed = left_quotient(
                rows_of(ring, v.extract(block, block).T), rows_of(ring, f.extract(entered, block).T)
            )
            polynomial = ring.constant(0)
            for coefficient in characteristic([transposed[block.index(i)] for i in entered], ring.constant(1)):
                polynomial = polynomial * ring.ratio(x) + coefficient
            factors = (coefficients(factor, 0) for factor, _ in factorization(polynomial.top)[1])
            found += [[ring.factored(Ratio.of(c, p[-1])) for c in p] for p in factors if len(p) > 1 and p[0] != 0]
    return found


def _has_no_root_beyond(region: Region, monic: Sequence[Expr], edge: Expr, *, strict: bool) -> bool:
    """p(edge) >= 0, and either p(x)/x^n rises for x > 0 and the edge is 1, or no derivative is negative at the edge."""
    taylor = [
        Add(*(comb(n, k) * c * edge ** (n - k) for n, c in enumerate(monic) if n >= k)) for k in range(len(monic))
    ]
    rises = edge == 1 and all(region.holds(-c) for c in monic[:-1])
    return region.holds(taylor[0], strict=strict) and (rises or all(map(region.holds, taylor[1:-1])))


def _shortfalls(known: Knowledge, step: Domination) -> Iterator[Shortfall]:
    require(not known.unbounded, Message("unproved.bounded", names=known.unbounded))
    slack = step.f - step.v - step.rates
    for (i, j), entry in sorted(step.f.todok().items()):
        inside = known.region.given(step.infected[i], ">").given(step.infected[j], ">").given(entry, ">")
        share = known.region.simplified(slack[i, j] / entry)  # F_ij may be zero for some values
        gap = share if inside.is_analytic(share) else slack[i, j]
        deductions = Zeros(known.free, known.slope).deduce(inside, [(None, gap)])
        require(deductions is not None, Message("unproved.lasalle"))
        yield Shortfall(i, j, deductions or ())
