"""Forward or backward, and two stable states."""

import pytest
from scipy.integrate import solve_ivp

from kermack import bifurcate, load, parse, with_values
from kermack.theory.bifurcation.equilibria.bistability import bistability
from kermack.theory.bifurcation.transcritical.direction import direction

TREATED = parse("""
    S -> I: b*S*I
    I -> S: g*I + c*I/(1 + k*I)
    b = 1
    g = 0.2
    c = 1
    k = 20
    S(0) = 0.9
    I(0) = 0.1
""")


@pytest.mark.parametrize(("k", "way"), [(20, "backward"), (1, "forward"), (1.2, None)])
def test_the_coefficients_are_those_of_the_scalar_equation(k, way):
    # On S = 1 - I: I' = (b - g - c) I + (c k - b) I^2 + ...
    found = direction(with_values(TREATED, {"k": k}))
    assert (found.parameter.name, found.direction) == ("b", way)
    assert (found.value, found.coefficients.a, found.coefficients.b) == pytest.approx((1.2, 2 * (k - 1.2), 1))
    assert found.coefficients.right == pytest.approx({"S": -1, "I": 1})


@pytest.mark.parametrize(("g", "c", "k"), [(1, 1, 2.1), (1, 1, 1.9), (3, 0.5, 6.9), (3, 0.5, 7.1)])
def test_the_condition_in_symbols(g, c, k):
    condition = direction(TREATED).condition.backward
    values = {"g": g, "c": c, "k": k, "b": g + c}
    assert bool(condition.subs({x: values[x.name] for x in condition.free_symbols})) == (c * k > g + c)


def test_the_causes_of_a_backward_bifurcation_are_named():
    assert {removal.name.name for removal in direction(TREATED).removals} == {"c", "k"}
    assert "p" in {removal.name.name for removal in direction(load("tb-reinfection")).removals}


def test_plain_sir_is_forward_for_all_values():
    assert direction(load("sir-vital")).condition.always == "forward"


def test_where_a_is_zero_the_branch_gives_the_direction():
    (point,) = bifurcate(with_values(TREATED, {"k": 1.2}), {"b": (0.5, 2)}).points
    assert (point.coefficients.a, point.direction) == (0, "forward")


def test_two_starts_reach_the_two_stable_states():
    found = bistability(TREATED)
    for kind, state in (("disease-free", found.healthy), ("endemic", found.endemic)):
        start = [found.starts[kind]["I"]]
        run = solve_ivp(lambda _, x: x * (1 - x - 0.2 - 1 / (1 + 20 * x)), (0, 500), start, rtol=1e-9, atol=1e-12)
        assert run.y[0, -1] == pytest.approx(state.state["I"], abs=1e-6)
    # The discriminant of b (1 - I)(1 + 20 I) = 0.2 (1 + 20 I) + 1 is zero at the fold.
    b = found.fold.value
    assert (19 * b - 4) ** 2 + 80 * b * (b - 1.2) == pytest.approx(0, abs=1e-9)
    assert found.fold.r0 == pytest.approx(b / 1.2)
    assert bistability(with_values(TREATED, {"b": 2})) is None
