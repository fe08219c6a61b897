"""The real roots of polynomials within an interval, by Descartes' rule of signs and bisection (Collins and Akritas).

Unlike a search for all complex roots, it needs no factoring, ignores what lies outside, and stops with the budget.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

from flint import fmpq, fmpq_poly, fmpz_poly

from kermack.algebra.algebraic import words
from kermack.algebra.work import spend

Interval = tuple[fmpq, fmpq]

_X = fmpq_poly([0, 1])


def enclosed_roots(polynomials: Iterable[fmpq_poly], low: fmpq, high: fmpq, bits: int) -> list[Interval]:
    """Disjoint open intervals in ascending order, one around each number in [low, high] where any polynomial vanishes.

    Each is at most 2^-bits of the range wide, and no end is a root. `low` and `high` always count as roots.

    >>> [round(float(a), 9) for a, b in enclosed_roots([fmpq_poly([-2, 0, 1])], fmpq(0), fmpq(2), 60)]
    [-0.0, 1.414213562, 2.0]
    """
    basis = _coprime(p(low + (high - low) * _X) for p in polynomials if p.degree() > 0)
    found = [(p, a, b) for p in basis for a, b in _isolated(p.numer())]
    while True:
        found = [(p, *_narrowed(p, a, b, bits + 1)) for p, a, b in found]
        margin = fmpq(1, 2 ** (bits + 2))
        ends = sorted([(fmpq(0), fmpq(0)), (fmpq(1), fmpq(1)), *((a, b) for _, a, b in found)])
        if all(left[1] + 2 * margin < right[0] for left, right in pairwise(ends)):
            return [(low + (high - low) * (a - margin), low + (high - low) * (b + margin)) for a, b in ends]
        bits *= 2


def _coprime(polynomials: Iterable[fmpq_poly]) -> list[fmpq_poly]:
    """Square-free polynomials with the same roots between them, 0 and 1 aside, no two sharing any."""
    basis = [_X * (_X - 1)]
    for p in sorted(polynomials, key=len):
        spend(20 + len(basis) * len(p) * words(p) / 10)
        p = p // p.gcd(p.derivative())
        for other in basis:
            p = p // p.gcd(other)
        if p.degree() > 0:
            basis.append(p)
    return basis[1:]


def _isolated(p: fmpz_poly) -> Iterator[Interval]:
    """The roots in (0, 1) of a square-free polynomial: each alone in an open interval, or exactly."""
    shift, pending = fmpz_poly([1, 1]), [(p, fmpq(0), fmpq(1))]
    while pending:
        p, a, b = pending.pop()
        spend(20 + len(p) * (3 + len(p) * p.height_bits() / 10_000))
        signs = [c > 0 for c in fmpz_poly(p.coeffs()[::-1])(shift).coeffs() if c]
        changes = sum(left != right for left, right in pairwise(signs))
        if changes == 1:
            yield a, b
        elif changes:
            degree, middle = p.degree(), (a + b) / 2
            left = fmpz_poly([c << (degree - k) for k, c in enumerate(p.coeffs())])
            right = left(shift)
            if not right[0]:
                yield middle, middle
            pending += [(left, a, middle), (right, middle, b)]


def _narrowed(p: fmpq_poly, a: fmpq, b: fmpq, bits: int) -> Interval:
    width, cost = fmpq(1, 2**bits), 5 + (words(p) + len(p) ** 2 * bits / 64) / 100
    rises = (p(a) or p.derivative()(a)) < 0  # the end itself may be another root
    while b - a > width:
        spend(cost)
        middle = (a + b) / 2
        if not (value := p(middle)):
            return middle, middle
        a, b = (middle, b) if (value < 0) == rises else (a, middle)
    return a, b
