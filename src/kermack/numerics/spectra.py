"""Eigenvalues of stacks of matrices, and of long products, where logarithms keep each from overflow and rounding."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from kermack.algebra.matrices import irreducible_blocks
from kermack.algebra.work import spend
from kermack.model.evaluation import Array

_SWEEPS = 6
_DECOUPLED = 1e-11


def scaled_product(factors: Iterable[Array]) -> tuple[Array, Array]:
    """(M, s) with A_k ... A_1 = exp(s) M, where the largest entry of M is 1. Leading axes count products."""
    product, scale = None, np.zeros(())
    with np.errstate(all="ignore"):
        for factor in factors:
            product = factor if product is None else factor @ product
            largest = abs(product).max(axis=(-2, -1), initial=0)
            product, scale = product / np.where(largest > 0, largest, 1)[..., None, None], scale + np.log(largest)
    assert product is not None
    return product, scale


def log_radius(factors: Iterable[Array]) -> Array:
    """The logarithm of the spectral radius of each product."""
    product, scale = scaled_product(factors)
    with np.errstate(all="ignore"):
        return np.log(spectral_radius(product)) + scale


def spectral_radius(matrices: Array) -> Array:
    """The largest modulus of an eigenvalue, for each matrix in a stack. NaN for one that is not finite."""
    if matrices.shape[-1] == 2:  # many times as fast as LAPACK
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        gap = (a - d) ** 2 / 4 + b * c
        return np.where(gap >= 0, abs(a + d) / 2 + np.sqrt(abs(gap)), np.sqrt(abs(a * d - b * c)))
    return abs(eigenvalues(matrices)).max(axis=-1, initial=0)


def eigenvalues(matrices: Array) -> NDArray[np.complex128]:
    """The eigenvalues of each matrix in a stack, block by triangular block. NaN for one that is not finite."""
    found = np.diagonal(matrices, axis1=-2, axis2=-1).astype(complex)
    finite = np.isfinite(matrices).all(axis=(-2, -1))
    spend(40 + matrices.size / 4)
    for block in irreducible_blocks((matrices[finite] != 0).any(axis=0)):
        if len(block) > 1:
            part = matrices[..., block, :][..., block]
            found[..., block] = np.linalg.eigvals(np.nan_to_num(part, posinf=0, neginf=0))
    return np.where(np.expand_dims(finite, -1), found, np.nan)


def ordered_eigenvalues(matrices: Array) -> NDArray[np.complex128]:
    """The largest real part first. An entry beyond 1e40 is the complex step's stand-in for infinity."""
    return -np.sort(-eigenvalues(np.where(abs(matrices) < 1e40, matrices, np.nan)), axis=-1)


def log_eigenvalues(factors: Sequence[Array]) -> NDArray[np.complex128]:
    """log|z| + i arg z for each eigenvalue z of A_k ... A_1, the largest first.

    Each keeps its own relative accuracy as long as no single factor is ill-conditioned.

    >>> log_eigenvalues([np.array([[2.0, 1.0], [1.0, 2.0]])] * 1000).real.round(6) + 0
    array([1098.612289,    0.      ])
    """
    stack = np.array(factors, float)
    blocks = irreducible_blocks((stack != 0).any(axis=0))
    found = [z for block in blocks for z in _periodic_qr(stack[:, block][:, :, block])]
    return np.array(sorted(found, key=lambda z: (-round(z.real, 11), -z.imag)), complex)


def _periodic_qr(factors: Array) -> Iterable[complex]:
    """Orthogonal iteration round the cycle parts the eigenvalues into clusters of like size."""
    size = factors.shape[1]
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
    triangles, turn, cuts = factors, np.eye(1), [0, 1]
    for _ in range(_SWEEPS if size > 1 else 0):
        first, triangles = basis, np.empty_like(factors)
        for k, factor in enumerate(factors):
            basis, triangles[k] = np.linalg.qr(factor @ basis)
        turn = first.T @ basis
        cuts = [k for k in range(size + 1) if abs(turn[k:, :k]).max(initial=0) < _DECOUPLED]
        if len(cuts) > size:
            break
    for low, high in pairwise(cuts):
        product, scale = scaled_product([*triangles[:, low:high, low:high], turn[low:high, low:high]])
        with np.errstate(divide="ignore"):
            values = np.linalg.eigvals(product)
            yield from map(complex, np.log(abs(values)) + scale, np.angle(values))


def solved(matrices: Array, right: Array) -> Array:
    """X with A X = B for each of a stack. Least squares stands in if some A is singular."""
    finite = np.isfinite(matrices).all(axis=(-2, -1), keepdims=True)
    matrices = np.where(finite, matrices, np.eye(matrices.shape[-1]))
    try:
        found = np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        found = np.linalg.pinv(matrices) @ right
    return np.where(finite, found, np.nan)
