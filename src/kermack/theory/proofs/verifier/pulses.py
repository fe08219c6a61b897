"""Steps for a model with one repeating pulse."""

from __future__ import annotations

from dataclasses import dataclass, replace

from sympy import Expr, ImmutableMatrix, exp

from kermack.algebra.balls import BallEvaluator, Inconclusive, precision
from kermack.algebra.matrices import derivative
from kermack.algebra.perron import ball_matrix, identity, perron_bounds
from kermack.algebra.work import spend
from kermack.model.message import Message
from kermack.theory.proofs.certificate import ComparisonPrinciple, Entrained
from kermack.theory.proofs.verifier.knowledge import Knowledge, require, require_analytic, require_sign

_PIECES = (32, 256, 4096)


@dataclass(frozen=True)
class Envelope:
    """The periodic solution u of the comparison equation: its value just after a pulse, and its mean."""

    share: Expr
    start: Expr
    mean: Expr
    radius: float | None = None  # a bound on the multipliers of several infected compartments


def comparison(known: Knowledge, step: ComparisonPrinciple) -> tuple[Knowledge, Envelope]:
    """The infected x vanish on K, by comparison twice.

    S' <= a - b S with b > 0, and a pulse leaves q S with 0 <= q <= 1. So S <= u(t), the one periodic solution of the
    equation with equality. Next x' <= (A + S B) x <= (A + u B) x, where B has no negative entry, and A none off its
    diagonal. No pulse raises x. It remains that the linear system shrinks over a period.
    """
    region, host, x = known.region, step.host, ImmutableMatrix(step.infected)
    require(host in known.states and step.infected and set(x) <= set(known.free))
    require(step.constant.shape == step.slope.shape == (len(x), len(x)) and len(set(x)) == len(x))
    a, b, period = step.supply, step.decay, require(known.pulse).period
    q = region.simplified(known.jumped(host) / host)
    require(all(map(known.is_constant, (a, b, q, *step.constant, *step.slope))))
    require_sign(region, b, strict=True)
    off_diagonal = (step.constant[i, j] for i in range(len(x)) for j in range(len(x)) if i != j)
    for expr in (a, q, 1 - q, a - b * host - known.rates[host], *step.slope, *off_diagonal):
        require_sign(region, expr)
    for y, most in zip(x, (step.constant + host * step.slope) * x, strict=True):
        require_sign(region, most - known.rates[y])
        require_sign(region, y - known.jumped(y))
    fading = exp(-b * period)
    before = a / b * (1 - fading) / (1 - q * fading)
    found = Envelope(q, q * before, a / b - (1 - q) * before / (b * period))  # integrate u' = a - b u over a period
    if len(x) == 1:
        require(region.holds(-step.constant[0] - step.slope[0] * found.mean, strict=True), Message("unproved.shrinks"))
    else:
        radii = (_radius(step, found.start, period, pieces) for pieces in _PIECES)
        found = replace(found, radius=next((radius for radius in radii if radius is not None), None))
        require(found.radius is not None, Message("unproved.shrinks"))
    return replace(known, region=region.where_zero(x, step.infected)), found


def _radius(step: ComparisonPrinciple, start: Expr, period: Expr, pieces: int) -> float | None:
    """A bound below 1 on the spectral radius of the monodromy matrix M, if one is found. It needs numbers.

    u rises between pulses, so its value at the end of each piece bounds it there. M >= 0, and M v <= r v for a v > 0.
    """
    with precision(96):
        at = BallEvaluator({})
        try:
            constant, slope = (ball_matrix(at, matrix) for matrix in (step.constant, step.slope))
            level, first, decay, length = at(step.supply / step.decay), at(start), at(step.decay), at(period) / pieces
        except Inconclusive:
            return None
        monodromy = identity(len(step.infected))
        for k in range(1, pieces + 1):
            spend(500)
            u = level + (first - level) * (-decay * length * k).exp()
            monodromy = ((constant + slope * u) * length).exp() * monodromy
        highest = perron_bounds(monodromy)[1]
        return float(highest) if highest < 1 else None


def entrained(known: Knowledge, step: Entrained) -> tuple[Knowledge, tuple[Expr, Expr]]:
    """y' = f - b y with b > 0, and a pulse leaves q y + r with 0 <= q <= 1. Both f and r are periodic on K.

    The map over a period contracts, so exactly one solution is bounded for all time, and it is periodic.
    """
    region, y = known.region, step.compartment
    require(known.pulse is not None and y in known.free and y not in known.periodic)
    rate, after = region.simplified(known.rates[y]), region.simplified(known.jumped(y))
    require_analytic(region, rate, after)
    require(set(known.states_in(rate) + known.states_in(after)) <= {y, *known.periodic})
    b, q = (region.simplified(derivative(expr, y)) for expr in (-rate, after))
    require(known.is_constant(b) and known.is_constant(q))
    require_sign(region, b, strict=True)
    require_sign(region, q)
    require_sign(region, 1 - q)
    return replace(known, periodic=(*known.periodic, y)), (rate, after)
