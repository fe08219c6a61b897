import pytest
from scipy.integrate import solve_ivp
from sympy import And, Symbol, lambdify

import kermack
from kermack.model.parts import TIME
from kermack.theory.dynamics.closed_form import closed_form, separation

QUADRATIC = [
    "x' = x*(a - b*x)\na = 2; b = 0.5",
    "x' = b*x*(1 - x) - g*x\nb = 1; g = 2",
    "x' = r*x*(1 - x/K) - H\nr = 1; K = 10; H = 1",
    "x' = r*(x - a)*(x - b)\nr = 1; a = 1; b = 3",
    "x' = b*x^2 - a*x\na = 2; b = 1",
]


@pytest.mark.parametrize("text", QUADRATIC)
def test_the_solution_and_its_limit_are_those_of_a_run(text):
    model = kermack.parse(text)
    steps = separation(model, form := closed_form(model))
    assert steps.agrees

    def valued(expr):
        return expr.xreplace(steps.roots).xreplace({form.start: 1.5}).xreplace(model.values)

    rate = lambdify([TIME, Symbol("x")], model.evaluate(model.vector_field[Symbol("x")]))
    run = solve_ivp(rate, (0, 40), [1.5], t_eval=[0.7, 40], rtol=1e-10, atol=1e-12)
    (case,) = (case for case in steps.limits if And(*map(valued, case.conditions)))
    assert [float(valued(steps.solution).subs(TIME, 0.7)), float(valued(case.limit))] == pytest.approx(
        run.y[0], abs=1e-7
    )


@pytest.mark.parametrize("text", ["x' = 1 - x", "x' = -x^2", "x' = x - x^3"])
def test_other_equations_have_no_partial_fractions(text):
    model = kermack.parse(text)
    assert separation(model, closed_form(model)) is None


def test_a_root_that_is_the_others_conjugate_only_at_these_values_keeps_its_formula():
    model = kermack.parse("x' = (x - sqrt(K))*(x + q*sqrt(K))\nK = 4; q = 1")
    steps = separation(model, closed_form(model))
    product = (steps.scale * steps.factors[0] * steps.factors[1]).xreplace(steps.roots)
    assert product.subs({"K": 9, "q": 2, "x": 1}) == (1 - 3) * (1 + 2 * 3)
