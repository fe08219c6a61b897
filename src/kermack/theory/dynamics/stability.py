"""Stability of one equilibrium from its Jacobian on the level set."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from flint import acb_mat, arb, arb_mat
from sympy import Expr, ImmutableMatrix, Symbol
from sympy.core.relational import Relational

from kermack.algebra import limits
from kermack.algebra.algebraic import Algebraic
from kermack.algebra.balls import BallEvaluator, Evaluator, Inconclusive, ball_sign, precision
from kermack.algebra.gradients import enclosed_jacobian
from kermack.algebra.hurwitz import Inertia, hurwitz_orders, inertia
from kermack.algebra.matrices import characteristic
from kermack.algebra.work import OverBudget, budget
from kermack.model.evaluation import Array
from kermack.model.message import Evidence

Verdict = Literal["stable", "unstable", "non-hyperbolic", "undecided"]

_LONGEST_POLYNOMIAL = 12


@dataclass(frozen=True)
class Stability:
    """A non-hyperbolic point has eigenvalues on the imaginary axis and none right of it: linear terms do not decide."""

    verdict: Verdict
    evidence: Evidence
    eigenvalues: tuple[complex, ...] = ()
    inertia: Inertia | None = None
    jacobian: Array | None = None
    characteristic: tuple[float, ...] = ()  # 1, a_1, …, a_n
    planar: str | None = None  # node, saddle, focus, centre, degenerate node or degenerate

    @property
    def stable(self) -> bool | None:
        return {"stable": True, "unstable": False}.get(self.verdict)

    @property
    def hurwitz(self) -> dict[int, float]:
        """The Hurwitz determinants that must be positive besides the coefficients, by order."""
        a = np.array([*self.characteristic, *[0.0] * len(self.characteristic)])
        indices = {k: 2 * np.arange(1, k + 1) - np.arange(1, k + 1)[:, None] for k in hurwitz_orders(len(a) // 2 - 1)}
        return {k: float(np.linalg.det(np.where(at >= 0, a[at], 0))) for k, at in indices.items()}


UNDECIDED = Stability("undecided", Evidence.UNDECIDED)


def _verdict(count: Inertia) -> Verdict:
    return "unstable" if count.right else "non-hyperbolic" if count.axis else "stable"


def _planar(a: list[Any], sign: Callable[[Any], int]) -> str | None:
    """The type of a planar point, from x^2 + a_1 x + a_2, where a_1 is minus the trace and a_2 the determinant."""
    if len(a) != 3:
        return None
    if sign(a[2]) <= 0:
        return "saddle" if sign(a[2]) else "degenerate"
    if not sign(a[1]):
        return "centre"
    return {1: "node", 0: "degenerate node", -1: "focus"}[sign(a[1] * a[1] - a[2] * 4)]


def enclosed(rates: list[Expr], point: Mapping[Symbol, Algebraic], meanings: Mapping[Symbol, Expr]) -> Stability | None:
    """Stability proved by Routh's criterion on balls alone. None if the rates are not rational, or a sign is zero."""
    bits = _bits(len(rates))
    balls = {x: value.ball(bits) for x, value in point.items()}
    with precision(bits), contextlib.suppress(Inconclusive):
        return _proved(enclosed_jacobian(rates, balls, meanings))
    return None


def certified(jacobian: ImmutableMatrix, point: Mapping[Symbol, Algebraic], rates: list[Expr]) -> Stability:
    """Stability proved by Routh's criterion: on balls, and in the point's number field when a sign is exactly zero."""
    size, bits = jacobian.rows, _bits(jacobian.rows)
    balls = {x: value.ball(bits) for x, value in point.items()}
    with precision(bits):
        try:
            evaluate = BallEvaluator(balls)
            switches = (evaluate(test.lhs - test.rhs) for rate in rates for test in rate.atoms(Relational))
            matrix = arb_mat(size, size, [evaluate(entry) for entry in jacobian])
            if not all(map(ball_sign, switches)) or not all(entry.is_finite() for entry in matrix.entries()):
                return UNDECIDED
        except Inconclusive:
            return UNDECIDED
        with contextlib.suppress(Inconclusive):
            return _proved(matrix)
        found = _exactly(jacobian, point)
        return numerical(_floats(matrix)) if found is None else _proved(matrix, found)


def _bits(size: int) -> int:
    return 256 + 32 * size


def _floats(matrix: arb_mat) -> Array:
    entries = [0.0 if entry.contains(0) else float(entry) for entry in matrix.entries()]
    return np.array(entries).reshape(matrix.nrows(), matrix.ncols())


def _proved(matrix: arb_mat, known: tuple[Inertia, str | None] | None = None) -> Stability:
    """Raises Inconclusive if the balls leave a sign open, unless the inertia and the planar type are `known`."""
    size = matrix.nrows()
    a = matrix.charpoly().coeffs()[::-1] if size else [arb(1)]
    count, planar = known or (inertia(a, ball_sign), _planar(a, ball_sign))
    eigenvalues = _ordered([complex(z) for z in acb_mat(matrix.mid()).eig(algorithm="approx")] if size else [])
    shown = tuple(0.0 if c.contains(0) else float(c) for c in a) if size <= _LONGEST_POLYNOMIAL else ()
    on_axis = _on_axis(eigenvalues, count)
    return Stability(_verdict(count), Evidence.PROVED, on_axis, count, _floats(matrix), shown, planar)


def _exactly(jacobian: ImmutableMatrix, point: Mapping[Symbol, Algebraic]) -> tuple[Inertia, str | None] | None:
    root = next(iter(point.values())).root
    evaluate = Evaluator(point, root.element, Algebraic.sign)
    try:
        with budget(limits.EXACT_STABILITY):
            a = characteristic([[evaluate(entry) for entry in row] for row in jacobian.tolist()], root.element(1))
            return inertia(a, Algebraic.sign), _planar(a, Algebraic.sign)
    except (Inconclusive, OverBudget, ZeroDivisionError):
        return None


def numerical(jacobian: Array) -> Stability:
    """Stability from floating-point eigenvalues. One within rounding of the imaginary axis is taken to be on it."""
    if not np.isfinite(jacobian).all() or abs(jacobian).max(initial=0) > 1e25:
        return UNDECIDED
    eigenvalues = np.linalg.eigvals(jacobian)
    margin = 1e-10 * abs(eigenvalues).max(initial=0)
    left, right = int((eigenvalues.real < -margin).sum()), int((eigenvalues.real > margin).sum())
    count = Inertia(left, len(eigenvalues) - left - right, right)
    a = list(np.real(np.atleast_1d(np.poly(eigenvalues)))) if len(eigenvalues) <= _LONGEST_POLYNOMIAL else []
    planar = _planar(a, lambda x: int(np.sign(x))) if not count.axis else None
    ordered = _ordered(list(map(complex, eigenvalues)))
    return Stability(_verdict(count), Evidence.NUMERICAL, ordered, count, jacobian, tuple(map(float, a)), planar)


def _ordered(eigenvalues: list[complex]) -> tuple[complex, ...]:
    """The largest real part first, without the rounding that makes a real eigenvalue look complex."""
    cleaned = [complex(z.real, z.imag if abs(z.imag) > 1e-12 * abs(z) else 0.0) for z in eigenvalues]
    return tuple(sorted(cleaned, key=lambda z: (-float(f"{z.real:.12g}"), -z.imag)))


def _on_axis(eigenvalues: tuple[complex, ...], count: Inertia) -> tuple[complex, ...]:
    """The eigenvalues, with those that are proved to be on the imaginary axis put exactly there."""
    scale = max(map(abs, eigenvalues), default=0)
    axis = range(count.right, count.right + count.axis)
    return tuple(
        complex(0, z.imag if abs(z.imag) > 1e-12 * scale else 0) if k in axis else z for k, z in enumerate(eigenvalues)
    )
