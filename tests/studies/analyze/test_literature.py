"""Published models, each with the R0 and the infected compartments that its head states."""

from functools import cache

import numpy as np
import pytest
from models.epidemics import LITERATURE, formula, rates_of, stated
from sympy import Rational

import kermack

pytestmark = pytest.mark.parametrize("path", LITERATURE, ids=lambda path: path.stem)


@cache
def analysed(path):
    return kermack.analyze(kermack.load(path))


def test_the_analysis_agrees_with_the_publication(path):
    result, published = analysed(path), formula(stated(path, "R0"))
    assert set(result.infected) == set(stated(path, "infected").split(", "))
    assert result.r0.value == pytest.approx(float(published.xreplace(result.model.values)), rel=1e-12)
    moved = {p: value * Rational(100 + k, 107) for k, (p, value) in enumerate(result.model.values.items())}
    assert float(result.r0.in_parameters.xreplace(moved)) == pytest.approx(float(published.xreplace(moved)), rel=1e-12)
    assert not result.derivation.failures
    assert all(check.agrees for check in result.derivation.checks)
    assert_equilibria_stand_still(result)
    assert_formulas_give_the_equilibria(result)


def assert_equilibria_stand_still(result):
    model, rates = result.model, rates_of(result.model)
    for equilibrium in result.equilibria:
        point, kept = equilibrium.point(model), [x.name in equilibrium.state for x in model.states]
        assert point.min() >= 0
        assert abs(rates(point)[kept]).max() <= 1e-11 * max(point.max(), 1)


def assert_formulas_give_the_equilibria(result):
    """The derivation in symbols and the one in numbers are independent."""
    solutions, healthy = result.derivation.symbols.solutions, result.r0.disease_free
    values = {name: level.xreplace(result.model.values) for name, level in healthy.levels.items()} | result.model.values
    found = []
    for solution in solutions:
        roots = np.roots([float(c.xreplace(values)) for c in solution.coefficients]) if solution.unknown else [0]
        for root in (root.real for root in np.array(roots, complex) if abs(root.imag) < 1e-12):
            known = values | ({solution.unknown: root} if solution.unknown else {})
            found.append({x.name: float(expr.xreplace(known)) for x, expr in solution.state.items()})
    found = [state for state in found if min(state.values()) >= 0]
    endemic = [e.state for e in result.equilibria if e.kind == "endemic"] if solutions else []
    assert len(found) == len(endemic)
    assert all(any(state == pytest.approx(other, rel=1e-7) for other in found) for state in endemic)
