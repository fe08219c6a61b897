import numpy as np
import pytest
from hypothesis import given, settings
from models.epidemics import formula, rates_of, staged_models
from scipy.differentiate import jacobian
from scipy.optimize import brentq
from sympy import Rational, Symbol, cancel, real_roots, simplify

import kermack
from kermack.studies.analyze.local_stability import symbolic_stability
from kermack.theory.equilibria.multistart import searched_equilibria
from kermack.theory.equilibria.steady_states import equilibria

K1, K2 = "(gamma1 + mu + tau1)", "(gamma2 + mu + tau2)"
# The force of infection of the model with partial immunity solves a L^2 + b L + c = 0.
A, B, C = map(formula, (
    f"alpha*({K1}*theta + (gamma1 + mu + tau2)*(1 - theta))",
    f"{K1}*alpha*(mu + tau2)*(1 - theta) + {K1}*alpha*theta*(mu - sigma2) + {K2}*(1 - theta)*(mu + gamma1)"
    f" + {K1}*{K2}*theta - sigma1*alpha*(mu + tau2)*(1 - theta) - sigma2*gamma1*alpha*(1 - theta)",
    f"mu*({K1}*{K2} - sigma1*(1 - theta)*{K2} - alpha*sigma2*theta*{K1})",
))  # fmt: skip


def listed(name, **values):
    return equilibria(kermack.with_values(kermack.load(name), values))


@settings(max_examples=10)
@given(staged_models())
def test_random_models_agree_with_a_search_and_with_finite_differences(case):
    model = kermack.parse(case.text)
    result, rates = equilibria(model), rates_of(model)
    assert result.complete
    points = np.array([e.point(model) for e in result.found])
    for point in searched_equilibria(model):
        assert np.isclose(points, point, 1e-4, 1e-7).all(axis=1).any()
    if abs(case.r0 - 1) > 1e-9:
        assert result.found[0].stable == (case.r0 < 1)
        assert len(result.found) % 2 == (case.r0 < 1)  # by the sum of the indices
    for equilibrium, point in zip(result.found, points, strict=True):
        kept = [x.name in equilibrium.state for x in model.states]
        matrix = jacobian(lambda x: np.apply_along_axis(rates, 0, x), point, initial_step=1e-3).df[kept][:, kept]
        assert equilibrium.eigenvalues[0].real == pytest.approx(np.linalg.eigvals(matrix).real.max(), abs=1e-3)


@pytest.mark.parametrize(("step", "stabilities"), [(-1, [True]), (1, [True, False, True])])
def test_the_count_is_right_beside_a_fold(step, stabilities):
    model, theta = kermack.load("sis-partial-immunity"), Symbol("theta")
    others = {name: value for name, value in model.values.items() if name != theta}
    (fold,) = [root for root in real_roots((B**2 - 4 * A * C).xreplace(others).expand()) if 0.19 < root < 0.2]
    result = listed("sis-partial-immunity", theta=Rational(str(fold.evalf(30))) + Rational(step, 10**14))
    assert result.complete
    assert [e.stable for e in result.found] == stabilities


def test_the_endemic_polynomial_is_the_one_derived_by_hand():
    (solution,) = kermack.analyze(kermack.load("sis-partial-immunity")).derivation.symbols.solutions
    a, b, c = solution.coefficients
    assert solution.unknown.name == "lambda"
    assert cancel(b / a - B / A) == cancel(c / a - C / A) == 0


def test_a_nation_just_above_the_threshold():
    text = "S' = mu*N - beta*S*I/N - mu*S\nI' = beta*S*I/N - (g + mu)*I\nN = 3e8\nmu = 4e-5\ng = 0.19996\nbeta = 0.2001"
    healthy, endemic = equilibria(kermack.parse(text)).found
    assert endemic.state == pytest.approx({"S": 3e8 / 1.0005, "I": 3e8 * 4e-5 * 0.0005 / 0.2001}, rel=1e-14)
    assert (healthy.stable, endemic.stable) == (False, True)


@pytest.mark.parametrize(
    ("name", "xi", "infected"),
    [
        ("saturated", 0.35, 0.250615),
        ("saturated", 0.8, 0.108365),
        ("bilinear", 0.35, 0.303176),
        ("bilinear", 0.8, 0.169491),
    ],
)
def test_influenza(name, xi, infected):
    assert listed(f"svir-{name}", xi=xi).found[1].state["I"] == pytest.approx(infected, abs=1e-6)


def test_the_characteristic_polynomial_of_sir():
    d, beta, g = 0.02, 0.5, 0.1
    expected = np.polymul([1, d], [1, d * beta / (d + g), d * (beta - d - g)])
    assert listed("sir-vital").found[1].stability.characteristic == pytest.approx(expected)


def test_stability_in_symbols_follows_r0():
    found = symbolic_stability(kermack.analyze(kermack.load("sir-vital")).derivation)
    assert [found.at_disease_free.is_stable(above=above) for above in (False, True)] == [True, False]
    assert found.at_solutions[0].is_stable(above=True)


def test_the_threshold_itself_is_not_guessed():
    (only,) = listed("sir-vital", beta=0.12).found
    assert (only.stable, only.stability.verdict) == (None, "non-hyperbolic")


@pytest.mark.parametrize(
    ("a", "b", "kind", "stable"),
    [(-3, -2, "node", True), (-1, -2, "focus", True), (1, -2, "focus", False), (-2, -1, "degenerate node", True),
     (-1, 2, "saddle", False), (0, -2, "centre", None)],
)  # fmt: skip
def test_the_planar_types(a, b, kind, stable):
    (only,) = equilibria(kermack.parse(f"x' = y - 1\ny' = ({b})*(x - 1) + ({a})*(y - 1)")).found
    assert (only.stability.planar, only.stable) == (kind, stable)


def test_a_continuum_is_listed_once():
    result = listed("seir-outbreak")
    assert result.complete
    assert [(e.kind, bool(e.continuum)) for e in result.found] == [("disease-free", True)]


def test_a_transcendental_model_is_searched_and_says_so():
    result = equilibria(kermack.parse("I' = 3*exp(-2*I)*I*(1 - I) - I\nI(0) = 0.1"))
    root = brentq(lambda i: 3 * np.exp(-2 * i) * (1 - i) - 1, 0, 1, xtol=1e-15)
    assert not result.complete
    assert [e.state["I"] for e in result.found] == pytest.approx([0, root], rel=1e-10)


def test_logistic_growth_in_closed_form():
    form = kermack.analyze(kermack.load("logistic")).derivation.closed_form
    assert simplify(form.solution - formula("(a/b)/(1 + (a - b*N_0)/(b*N_0)*exp(-a*t))")) == 0


def test_the_final_size_and_peak_of_an_outbreak():
    text = "S -> I: 2*S*I/1000\nI -> R: I\nS(0) = 990\nI(0) = 10"
    outbreak = kermack.analyze(kermack.parse(text)).derivation.outbreak
    left = brentq(lambda s: np.log(s / 990) + (1000 - s) / 500, 1, 500)
    assert outbreak.final_size == pytest.approx(990 - left, rel=1e-6)
    assert outbreak.peak == pytest.approx(1000 - 500 * (1 + np.log(990 / 500)), rel=1e-6)
