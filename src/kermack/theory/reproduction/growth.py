"""A population with no scale of its own grows or shrinks for ever, while its composition settles."""

from __future__ import annotations

from collections.abc import Mapping

from sympy import Add, Dummy, Expr, Symbol

from kermack.algebra.domain import Domain
from kermack.algebra.rational import is_rational_in, is_zero
from kermack.algebra.systems import PolynomialSystem
from kermack.algebra.tidy import tidy
from kermack.model.model import Model
from kermack.theory.dynamics.kinds import dynamics_of


def is_scale_free(model: Model) -> bool:
    """Whether doubling every compartment doubles every rate, as with births per head and standard incidence."""
    scale = Dummy("scale")
    scaled = {x: scale * x for x in model.states}
    return dynamics_of(model).is_flow and all(
        is_zero(rate.xreplace(scaled) - scale * rate) for rate in model.vector_field.values()
    )


def stable_composition(rates: Mapping[Symbol, Expr], domain: Domain) -> tuple[dict[Symbol, Expr], Expr] | None:
    """The non-negative shares that keep their proportions and outgrow all others that do, and their rate of growth."""
    if not all(is_rational_in(rate, rates) for rate in rates.values()):
        return None
    growth = Add(*rates.values())
    equations = [rate - growth * x for x, rate in list(rates.items())[1:]] + [Add(*rates) - 1]
    found = [
        (shares, tidy(growth.xreplace(shares), domain))
        for shares in PolynomialSystem(equations, list(rates), domain).closed_forms()
        if all(domain.value(share) >= 0 for share in shares.values())
    ]
    found.sort(key=lambda pair: -domain.value(pair[1]))
    is_tied = len(found) > 1 and domain.value(found[0][1] - found[1][1]) == 0
    return None if not found or is_tied else found[0]
