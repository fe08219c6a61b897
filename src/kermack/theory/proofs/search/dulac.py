"""No periodic orbits: Dulac functions in the plane, and beyond it a norm in which areas shrink."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, product

import numpy as np
from sympy import Expr, ImmutableMatrix, Mul, Rational, S, Symbol

from kermack.algebra.work import spend
from kermack.model.evaluation import Array
from kermack.theory.proofs.certificate import Cascade, Compound, Dulac, Step
from kermack.theory.proofs.search.invariant_sets import by_kernel
from kermack.theory.proofs.verifier import Knowledge, Rejected
from kermack.theory.proofs.verifier.closed_curves import trap_polytope
from kermack.theory.structure.infected import infection

_MOST_COMPOUND_STATES = 5
_MOST_CUTS = 150
_HIGHEST_DEGREE = 8


def core_of(known: Knowledge, least: int = 1) -> tuple[Symbol, ...]:
    """The free compartments, dropping one by one those on which no other depends, until `least` are left."""
    rates = {x: known.region.simplified(known.rates[x]) for x in known.free}
    while len(rates) > least and (passive := [x for x in rates if not any(rates[y].has(x) for y in rates if y != x)]):
        del rates[passive[-1]]
    return tuple(rates)


def planar_steps(known: Knowledge, thorough: bool) -> Iterator[Step]:
    core = core_of(known)
    if len(core) == 1:
        yield Cascade(core[0])
    elif len(core) == 2:
        yield from (Dulac(core, function) for function in dict.fromkeys(_dulac_functions(known, core, thorough)))


def _dulac_functions(known: Knowledge, plane: Sequence[Symbol], thorough: bool) -> Iterator[Expr]:
    x, y = sorted(plane, key=lambda x: x not in infection(known.model).compartments)
    yield from (S.One, 1 / x, 1 / (x * y), 1 / y)
    kernels = [kernel for z in plane for kernel in by_kernel(known, known.rates[z]) if kernel.is_Mul]
    yield from (factor / kernel for kernel in kernels for factor in (1, y, x))
    bases = [x, y, *(z for z in known.states if z not in plane and known.region.reduce(z).has(*plane))][:3]
    for powers in product((0, -1, -2, 1), repeat=len(bases)) if thorough else ():
        yield Mul(*(base**power for base, power in zip(bases, powers, strict=True)))


def compound_steps(known: Knowledge) -> Iterator[Compound]:
    states = core_of(known, 2)
    if not 2 <= len(states) <= _MOST_COMPOUND_STATES:
        return
    try:
        polytope, matrix = trap_polytope(known, states)
    except Rejected:
        return
    lowest = next((d for d in range(1, _HIGHEST_DEGREE) if polytope.bernstein(matrix, d)), None)
    for degree in () if lowest is None else (1,) if lowest == 1 else (lowest, lowest + 4):
        pieces = np.array([[[float(e) for e in row] for row in m.tolist()] for m in polytope.bernstein(matrix, degree)])
        if (norm := _common_norm(pieces)) is not None:
            for digits in (0, 1, 2, 4, 8):
                rounded = [Rational(f"{entry:.{digits}f}") for entry in norm.flat]
                yield Compound(states, ImmutableMatrix(*norm.shape, rounded), degree)


def _common_norm(matrices: Array) -> Array | None:
    """Q > 0 with Q A + A^T Q < 0 for every A, by cutting planes on the largest margin. Its largest entry is 10."""
    size = matrices.shape[1]
    matrices = matrices / abs(matrices).max(axis=(1, 2), keepdims=True).clip(1e-300)
    if np.linalg.eigvalsh(matrices + matrices.transpose(0, 2, 1)).max() < -1e-9:
        return np.eye(size)
    if np.linalg.eigvals(matrices).real.max() >= 0:
        return None
    from scipy.optimize import linprog

    units = np.eye(size)
    basis = np.array([np.maximum(np.outer(a, b), np.outer(b, a)) for a, b in combinations_with_replacement(units, 2)])
    # Each condition is linear in the entries q of Q: the sum of q_k forms[c, k] must be positive definite.
    images = basis[None] @ matrices[:, None]
    forms = np.concatenate([basis[None], -images - images.transpose(0, 1, 3, 2)])
    q, cuts, allowed = np.trace(basis, axis1=1, axis2=2), [], np.inf
    for _ in range(_MOST_CUTS):
        spend(3000)
        values, vectors = np.linalg.eigh(np.einsum("k,ckij->cij", q, forms))
        if values.min() > allowed / 2:
            return 10 * np.einsum("k,kij->ij", q, basis) / abs(q).max()
        for c in np.argsort(values[:, 0])[:8]:
            cuts.append([*-np.einsum("i,kij,j->k", vectors[c, :, 0], forms[c], vectors[c, :, 0]), 1.0])
        best = linprog([0] * len(basis) + [-1], A_ub=cuts, b_ub=[0] * len(cuts), bounds=(-1, 1))
        if best.status or best.x[-1] < 1e-9:
            return None
        q, allowed = best.x[:-1], best.x[-1]
    return None
