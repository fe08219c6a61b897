"""The derivative of a user's Lyapunov function, written so that its sign can be seen."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping

from sympy import Expr, Mul, S, Symbol

from kermack.algebra.inequalities import Region
from kermack.algebra.rational import Ring, to_rational
from kermack.formats.claims import star
from kermack.theory.proofs.certificate import Lyapunov
from kermack.theory.proofs.search.trials import neat
from kermack.theory.proofs.verifier import Knowledge


def splittings(known: Knowledge, function: Expr, target: Mapping[Symbol, Expr]) -> Iterator[Lyapunov]:
    """Lyapunov steps that write -V' as a sum of parts, each of which may be non-negative.

    Towards a disease-free target the parts are the terms with and without infection. Otherwise they are the powers of x
    - x*. The last step keeps -V' in one piece.
    """
    region, slope = known.region, known.slope(function)
    if empty := {x: value for x, value in target.items() if value == 0}:
        rest = region.reduce(slope).xreplace(empty)
        candidates = [(rest, slope - rest), (slope,)]
    else:
        resting = [known.at_equilibrium(rate) for rate in known.rates.values()]
        region = known.with_equilibrium().where_zero(resting, [star(x) for x in known.free])
        candidates = [_by_powers(region, slope, {x: star(x) for x in known.free}), (slope,)]
    for parts in candidates:
        is_written = not empty and len(parts) > 1
        shown = (-part if is_written else neat(known, -region.simplified(part)) for part in parts)
        yield Lyapunov(function, target, tuple(part for part in shown if part != 0))


def _by_powers(region: Region, slope: Expr, centre: Mapping[Symbol, Expr]) -> tuple[Expr, ...]:
    top, bottom = region.simplified(slope).as_numer_denom()
    shifted = region.reduce(top.xreplace({x: x + value for x, value in centre.items()}))
    ring, size = Ring([shifted], list(centre)), len(centre)
    ratio = ring.ratio(shifted)
    sums: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
    for monomial, c in ratio.top.terms():
        distance = Mul(*((x - centre[x]) ** int(k) for x, k in zip(centre, monomial, strict=False)))
        constants = (g ** int(k) for g, k in zip(ring.generators[size:], monomial[size:], strict=False))
        sums[distance] += Mul(to_rational(c), *constants)
    bottom *= ring.expanded(ratio.bottom)
    return tuple(region.simplified(c / bottom) * distance for distance, c in sums.items())
