"""The formulas of the endemic states, held against the equations in floating point."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from sympy import Add, Symbol

from kermack.model.evaluation import Mask, numpy_values
from kermack.model.model import Model
from kermack.theory.equilibria.endemic.back_substitution import Reduction
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.structure.infected import infection
from kermack.theory.structure.terms import terms_of
from kermack.theory.structure.totals import conservation

_LARGEST_RESIDUAL = 1e-6
_LEAST_SHARE = 1e-14  # of the largest compartment. Fewer infected are what rounding leaves of none


def agrees_with_numbers(model: Model, found: Reduction) -> bool:
    """Whether the formulas pass a test in floating point: at the model's values or, if singular there, near them."""
    healthy, own = reproduction(model).disease_free, _values(model, found)
    held = healthy.assumed if healthy else {}
    tries = (own, own | {p: 0.01 for p, value in own.items() if not value and p not in held})
    test = _residuals_at_roots if found.polynomial else _residuals_of_steps
    with np.errstate(all="ignore"):
        return any(max(test(model, found, values), default=np.nan) < _LARGEST_RESIDUAL for values in tries)


def admissible_roots(model: Model, found: Reduction) -> list[float] | None:
    """The positive roots at the model's values that give no negative compartment. None if the formulas fail there."""
    with np.errstate(all="ignore"):
        roots, states, is_admissible = _at_roots(model, found, _values(model, found))
    return sorted(roots[is_admissible].real.tolist()) if len(roots) and np.isfinite(states).all() else None


def _values(model: Model, found: Reduction) -> dict[Symbol, float]:
    return {
        x: found.names.domain.point[x] for x in (*(p.symbol for p in model.parameters), *conservation(model).levels)
    }


def _at_roots(model: Model, found: Reduction, values: Mapping[Symbol, float]) -> tuple[np.ndarray, np.ndarray, Mask]:
    """The complex roots, a row of each compartment's values at them, and which of them are admissible."""
    coefficients = numpy_values(found.polynomial[::-1], found.names.meanings, values)
    roots = np.roots(coefficients if np.isfinite(coefficients).all() else []).astype(complex)
    formulas = found.state(model)
    point = {**values, found.unknown: roots}
    states = numpy_values([found.unknown, *formulas.values()], found.names.meanings, point)[1:]
    infected = states.real[[x in infection(model).compartments for x in formulas]]
    is_endemic = (infected > _LEAST_SHARE * abs(states).max(axis=0, initial=0)).any(axis=0)
    return roots, states, (roots.imag == 0) & (roots.real > 0) & (states.real >= 0).all(axis=0) & is_endemic


def _residuals_at_roots(model: Model, found: Reduction, values: Mapping[Symbol, float]) -> list[float]:
    """In the model's own equations, of each admissible root. If there is none, of the best root."""
    roots, states, is_admissible = _at_roots(model, found, values)
    compartments, residuals = list(found.state(model)), np.zeros(len(roots))
    point = {**values, **dict.fromkeys(model.states, 0.0), **dict(zip(compartments, states, strict=True))}
    sums = [[term.expr for term in terms_of(model)[x]] for x in compartments]
    sums += [[*Add.make_args(total.expr), -total.level] for total in conservation(model).totals]
    for terms in (numpy_values(own, model.bodies, point) for own in sums if own):
        residuals = np.maximum(residuals, abs(terms.sum(axis=0)) / (abs(terms).sum(axis=0) + 1e-300))
    residuals = np.nan_to_num(residuals, nan=1)
    return (residuals[is_admissible] if is_admissible.any() else np.sort(residuals)[:1]).tolist()


def _residuals_of_steps(model: Model, found: Reduction, values: Mapping[Symbol, float]) -> Iterator[float]:
    """Of each balance that was solved, and of each ratio, at arbitrary values of the unknowns that are left."""
    point = {**values, **{x: 0.37 / (k + 1) for k, x in enumerate(found.order.given) if x not in found.names.meanings}}
    sides = [(e.gains, e.losses) for step in found.order.steps for e in step.equations]
    sides += [(e.gains, ratio * e.losses) for e, ratio in zip(found.order.closing, found.ratios, strict=True)]
    for pair in sides:
        gains, losses = numpy_values(pair, found.names.meanings | found.values, point)
        yield np.nan_to_num(abs(gains - losses) / (abs(gains) + abs(losses) + 1e-300), nan=1)
