"""That an endemic state exists for R0 > 1, where the unknown is a population that the disease makes smaller.

As the total falls from its disease-free value, the infected grow in number and the susceptible run out. On the way H
goes from a power of R0 to 0, so it passes 1.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from sympy import Dummy, Expr, Mul, S, Symbol

from kermack.algebra.matrices import derivative
from kermack.algebra.rational import is_zero
from kermack.model.model import Model
from kermack.theory.equilibria.endemic.at_threshold import AtThreshold, modulo_rest
from kermack.theory.equilibria.endemic.back_substitution import Reduction
from kermack.theory.equilibria.endemic.solving_order import LinearStep
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.structure.infected import infection

Sign = Callable[[Expr], int | None]


@dataclass(frozen=True)
class Depletion:
    """Below the disease-free total, `infected` is positive, and with it every unknown but the `remainder`."""

    infected: Symbol
    remainder: Symbol  # the total less its other members


def depletion(model: Model, found: Reduction, threshold: AtThreshold, sign: Sign) -> Depletion | None:
    """None unless each step of the argument is proved. `sign` proves signs for a positive total."""
    steps, total, healthy = found.order.steps, found.unknown, reproduction(model).disease_free
    if total not in found.system.totals or not found.polynomial or any(step.unknowns[1:] for step in steps):
        return None
    positive = {x: Dummy() for x in found.system.unknowns}
    ways = (step.equations[0].solved_for(step.unknowns[0]).xreplace(positive) for step in steps)
    doubtful = [step for step, way in zip(steps, ways, strict=True) if not _is_positive(way, sign)]
    if len(doubtful) != 2 or healthy is None or threshold.factor != 1:
        return None

    def without_disease(expr: Expr) -> Expr:
        whole = found.names.written_out(expr, keep=[*healthy.levels, *found.system.constants])
        return modulo_rest(model, healthy, whole.xreplace({total: threshold.at}))

    (infected,), (remainder,) = (step.unknowns for step in doubtful)
    first, last = found.values[infected], found.values[remainder]
    bend = derivative(derivative(first, total), total)
    is_proved = (
        infected in infection(model).compartments
        and not first.as_numer_denom()[1].has(total)
        and sign(bend) in (0, -1)
        and sign(first.xreplace({total: S.Zero})) == 1
        and is_zero(without_disease(first))
        and _runs_out(found, doubtful[1], infected, positive, sign)
        and all(sign(without_disease(base)) in (1, -1) for base in (*_divisors(found.ratios[0]), *_divisors(last)))
        and sign(without_disease(last)) == 1
    )
    return Depletion(infected, remainder) if is_proved else None


def _divisors(product: Expr) -> tuple[Expr, ...]:
    return tuple(factor.as_base_exp()[0] for factor in Mul.make_args(product.as_numer_denom()[1]))


def _is_positive(expr: Expr, sign: Sign) -> bool:
    """Positive and finite."""
    return all(sign(side) == 1 for side in expr.as_numer_denom())


def _runs_out(
    found: Reduction, step: LinearStep, infected: Symbol, positive: Mapping[Symbol, Expr], sign: Sign
) -> bool:
    """Whether the step leaves the remainder of the total, and H is that remainder times something positive."""
    (remainder,), (source,), (closing,) = step.unknowns, step.equations, found.order.closing
    others = (other.equations[0] for other in found.order.steps if other is not step)
    return (
        (source.kind, source.owner) == ("definition", found.unknown)
        and infected in found.system.totals[found.unknown]
        and not any(equation.net.has(remainder) for equation in others)
        and not any(side.has(remainder) for side in (closing.gains / remainder, closing.losses))
        and all(_is_positive(side.xreplace(positive), sign) for side in (closing.gains, closing.losses))
    )
