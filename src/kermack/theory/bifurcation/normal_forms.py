"""The coefficients that say which way a bifurcation goes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from kermack.model.evaluation import Array
from kermack.theory.bifurcation.family import Face, ParameterFamily

Way = Literal["forward", "backward"]


@dataclass(frozen=True)
class Coefficients:
    """Castillo-Chavez and Song's: on the centre manifold x = x0 + c w, c' = a c^2/2 + b (p - p0) c.

    `right` and `left` are the null vectors w and v. The largest invading entry of w is 1, and v . w = 1. Since b is the
    rate at which the eigenvalue moves, it includes the motion of x0 with the parameter.
    """

    a: float
    b: float
    right: dict[str, float]
    left: dict[str, float]


@dataclass(frozen=True)
class Hopf:
    """A negative first Lyapunov coefficient makes the point supercritical. It is 0 when rounding hides its sign."""

    frequency: float
    lyapunov: float
    vector: NDArray[np.complex128]  # the eigenvector of i omega, over all compartments


def _null_vectors(matrix: NDArray, value: complex) -> tuple[NDArray, NDArray] | None:
    """Right and left eigenvectors for the eigenvalue nearest to `value`, if it is simple. Their product is 1."""
    (values, right), (others, left) = np.linalg.eig(matrix), np.linalg.eig(matrix.T)
    gaps = abs(values - value)
    if len(gaps) > 1 and np.sort(gaps)[1] < max(1e-10 * abs(matrix).max(), 100 * gaps.min()):
        return None
    w, v = right[:, gaps.argmin()], left[:, abs(others - value).argmin()]
    return w, v / (v @ w)


def invasion(face: Face, z: Array) -> Coefficients | None:
    """The coefficients of a transcritical bifurcation along the first parameter, by which empty compartments invade.

    z is an equilibrium on the `face`. None unless the empty compartments have a simple zero eigenvalue there.
    """
    family, size = face.family, face.family.size
    jacobian = family.field.jacobian(z)
    block = face.transversal(jacobian)
    if not len(block) or not np.isfinite(jacobian).all() or (found := _null_vectors(block, 0)) is None:
        return None
    w, v, drift = np.zeros(size), np.zeros(size), np.zeros(size + 1)
    lead = np.argmax(abs(found[0]) * np.where(abs(found[0] * found[1]) > 1e-9, 1, 1e-30))
    w[face.outside], v[face.outside] = (found[0] / found[0][lead]).real, (found[1] * found[0][lead]).real
    rows = jacobian[face.rows]
    try:
        solution = np.linalg.solve(rows[:, face.inside], np.c_[rows[:, :size] @ w, rows[:, size]])
    except np.linalg.LinAlgError:
        return None
    (w[face.inside], drift[face.inside]), drift[size] = -solution.T, 1
    # Rows that v leaves out may be ones that are not smooth.
    used = abs(v) > 1e-14 * abs(v).max()
    a, b = (float(v[used] @ family.bilinear(z, w, other)[used].real) for other in (w, drift))
    if not np.isfinite(a + b):
        return None
    gross = abs(v[used]) @ abs(family.bilinear(z, w * ~face.occupied, abs(w))[used])
    return Coefficients(0.0 if abs(a) < 1e-11 * gross else a, b, family.named(w + 0.0), family.named(v * used + 0.0))


def hopf(family: ParameterFamily, z: Array, damping: float = 1e-5) -> Hopf | None:
    """The Hopf point at z, by Kuznetsov's formula (5.39) with |q| = 1.

    None unless two eigenvalues are imaginary, which is to say that |Re/Im| is below `damping`.
    """
    face = family.whole
    matrix = face.linear(family.field.jacobian(z))
    if not np.isfinite(matrix).all():
        return None
    pairs = [x for x in np.linalg.eigvals(matrix) if x.imag > 0 and abs(x.real) < damping * x.imag]
    if not pairs:
        return None
    eigenvalue = min(pairs, key=lambda x: abs(x.real))
    omega = float(eigenvalue.imag)
    if (found := _null_vectors(matrix, eigenvalue)) is None:
        return Hopf(omega, np.nan, np.zeros(family.size, complex))
    q, p = found

    def second(u: NDArray, v: NDArray) -> NDArray:
        return family.bilinear(z, face.lift @ u, face.lift @ v)[face.kept]

    def cubic(u: NDArray) -> NDArray:
        return family.taylor(z, face.lift @ u)[3, face.kept]

    try:
        mean = np.linalg.solve(matrix, second(q, q.conj()))
        double = np.linalg.solve(2j * omega * np.eye(len(q)) - matrix, second(q, q))
    except np.linalg.LinAlgError:
        return Hopf(omega, np.nan, face.lift @ q)
    third = cubic(q + q.conj()) - cubic(q - q.conj()) - 2 * cubic(q.conj())
    terms = np.array([p @ third, -2 * p @ second(q, mean), p @ second(q.conj(), double)]) / (2 * omega)
    lyapunov = float(terms.sum().real)
    return Hopf(omega, 0.0 if abs(lyapunov) < 1e-11 * abs(terms).sum() else lyapunov, face.lift @ q)
