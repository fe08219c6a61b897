import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models.vaccination import MILD, mean_susceptible, model, pulse_r0
from scipy.optimize import brentq
from sympy import symbols

from kermack import KermackError, bifurcate, parse, threshold
from kermack.algebra.rational import is_zero
from kermack.theory.reproduction.r0 import r0_value

SIR = "-> S: mu\nS -> I: {}*S*I\nS -> : mu*S\nI -> : I\nmu = 0.1\n"


def text(result):
    return " ".join(str(result).split())


def test_constant_vaccination_is_out_of_reach():
    result = threshold(model("sir-constant"), "p")
    beta, mu, rho, r = symbols("beta mu rho r")
    assert (result.values, result.safe) == ((), ())
    assert result.needed == pytest.approx(1.9 / 0.363 - 1)
    assert result.needed_formula == beta / (mu * rho + r) - 1
    assert result.impact.value == pytest.approx(0.6 / 1.6)
    assert "No value of p in its range works" in text(result)


def test_a_given_range_may_pass_the_declared_one():
    result = threshold(model("sir-constant"), {"p": (0, 10)})
    assert result.values == pytest.approx([1.9 / 0.363 - 1])
    assert result.safe == ((result.values[0], 10),)
    assert result.exact and "[0, 1]" in str(result.notices[0])


@pytest.mark.parametrize(("name", "ends", "side"), [("T", (0.1, 50), 0), ("p", (0, 1), 1), ("r", (1e-3, 5), 1)])
def test_pulse_vaccination(name, ends, side):
    result = threshold(model("sir-pulse"), name)
    assert result.values == pytest.approx([brentq(lambda x: pulse_r0(**{name: x}) - 1, *ends)], 1e-9)
    assert result.safe[0][1 - side] == result.values[0]


def test_a_rate_of_transmission_is_no_harmful_control():
    text = "S' = m - S*(a*A + b*I) - m*S\nA' = S*(a*A + b*I) - A\nI' = A - I\nm = 0.1; a = 0.5; b = 2"
    result = threshold(parse(text), "b")
    assert (result.values, result.impact) == (pytest.approx([0.5]), None)


def test_the_impact_of_a_period_is_against_no_pulses():
    assert threshold(model("sir-pulse"), "T").impact.without == pytest.approx(1.9 / 0.363)


def test_nothing_is_needed_where_all_is_safe():
    result = threshold(model("sir-pulse", **MILD), "p")
    assert (result.values, result.safe, result.needed) == ((), ((0, 1),), None)


def test_the_formula_holds_at_other_values():
    pulsed = model("sir-pulse")
    (formula,) = threshold(pulsed, "p").formulas
    other = {"mu": 0.2, "beta": 1.1, "r": 0.4, "rho": 0.5, "T": 1.5}
    assert pulse_r0(**other, p=float(formula.subs({pulsed.find(k): v for k, v in other.items()}))) == pytest.approx(1)


def test_a_control_that_is_switched_off_in_the_file():
    assert threshold(model("sir-pulse", p=0), "p").values == pytest.approx([0.5449615310877212])


def test_a_parameter_inside_a_logarithm():
    result, (beta, gamma, period) = threshold(model("pulse-treatment"), "c"), symbols("beta gamma T")
    assert result.values == pytest.approx([1 - math.exp(-1.3)])
    assert float(result.formulas[0].subs({beta: 3, gamma: 1, period: 2})) == pytest.approx(1 - math.exp(-4))


def test_a_harmful_vaccine_and_a_backward_bifurcation():
    result = threshold(model("sis-partial-immunity"), "theta")
    assert result.values == result.persists == pytest.approx([0.271854], abs=1e-6)
    assert result.impact.value == pytest.approx(1 - 1.468997 / 0.511771, 1e-5)
    assert "it does harm" in text(result)
    assert not threshold(model("sir-vital"), "beta").persists


@settings(max_examples=5)
@given(st.integers(5, 90), st.integers(1, 4))
def test_all_values_are_found_however_close(hundredths, digits):
    """R0 = 1 + 10 (x - a)(x - b)/(1 + x) is below 1 only between a and b."""
    a, b = hundredths / 100, hundredths / 100 + 10**-digits / 2
    result = threshold(parse(SIR.format(f"(1 + 10*(x - {a})*(x - {b:.8f})/(1 + x))") + "x = 0.97 in [0, 1]"), "x")
    assert result.values == pytest.approx([a, b], 1e-10)
    assert result.safe == (result.values,)


def test_a_root_of_a_vector_borne_number():
    malaria = model("malaria")
    result, (m, b, c, r, g) = threshold(malaria, "a"), symbols("m b c r g")
    assert is_zero(result.formulas[0] ** 2 - r * g / (m * b * c))
    assert result.values[0] ** 2 == pytest.approx(float((r * g / (m * b * c)).subs(malaria.values)))


def test_the_other_strain_sets_a_floor():
    strains = SIR.format("b1") + "S -> J: b2*S*J\nJ -> : J\nb1 = 3\nb2 = "
    assert threshold(parse(strains + "0.5"), "b1").values == (1,)
    assert threshold(parse(strains + "2"), "b1").safe == ()


def test_a_jump_across_one_is_no_value():
    result = threshold(parse(SIR.format("if(x < 0.3, 2, 0.5)") + "x = 0.2 in [0, 1]"), "x")
    assert result.values == ()
    assert result.safe == ((pytest.approx(0.3), 1),)


def test_a_campaign_in_a_closed_population_has_no_threshold():
    closed = parse("S -> I: 2*S*I\nI -> R: I\nevery 7: S = (1 - p)*S, R = R + p*S\np = 0.1 in [0, 1]\nS(0) = 1")
    result = threshold(closed, "p")
    assert (result.values, "R0 is no threshold in this model" in text(result)) == ((), True)


def test_a_search_that_takes_too_long_stops(monkeypatch):
    monkeypatch.setenv("KERMACK_PATIENCE", "1e-4")
    with pytest.raises(KermackError, match="Narrow the range"):
        threshold(model("seir-seasonal"), {"gamma": (0, 1e6)})


def test_without_values_there_is_still_the_formula():
    assert threshold(parse(SIR.format("beta*(1 - p)") + "p = 0.5 in [0, 1]"), "p").formulas == (
        1 - 1 / symbols("beta"),
    )


def test_a_seasonal_number_without_a_formula():
    """R0 is proportional to beta0."""
    seasonal = model("seir-seasonal")
    assert threshold(seasonal, "beta0").values == pytest.approx([6 / 1.121928520032647], 1e-8)


def test_a_value_far_beyond_the_models_own():
    (value,) = threshold(model("seir-seasonal", beta0=200), "gamma").values
    assert value > 100
    assert r0_value(model("seir-seasonal", beta0=200, gamma=value)) == pytest.approx(1, 1e-7)


def test_only_periods_that_fit_the_seasons_are_tried():
    result = threshold(model("measles-pulse"), {"T": (1.5, 2.5)})
    smooth = brentq(lambda period: 1800 / 100.02 * mean_susceptible(0.02, 0.5, period) - 1, 1, 3)
    assert result.is_discrete and not result.values
    assert result.safe == ((1.5, pytest.approx(11 / 6)),)
    assert 11 / 6 < smooth < 2


@pytest.mark.parametrize(
    ("name", "vary", "words"), [("logistic", "a", "no R0"), ("pulse-treatment", "t0", "not depend")]
)
def test_a_pointless_search_says_why(name, vary, words):
    result = threshold(model(name), vary)
    assert not result.values and words in str(result.reason)


def test_the_boundary_of_coverage_against_period():
    result = threshold(model("sir-pulse"), {"T": (0, 10), "p": None})
    (curve,) = result.curves
    assert [pulse_r0(T=period, p=p) for period, p in curve] == pytest.approx(np.ones(len(curve)), 1e-6)
    assert (np.diff(curve, axis=0) >= 0).all() and curve[-1, 1] == 1
    assert result.solved_for.name == "p"


def test_a_closed_boundary():
    disc = parse(SIR.format("(0.9 + (x - 0.5)^2 + (y - 0.5)^2)") + "x = 0.1 in [0, 1]\ny = 0.1 in [0, 1]")
    (curve,) = threshold(disc, {"x": None, "y": None}).curves
    assert ((curve - 0.5) ** 2).sum(axis=1) == pytest.approx(np.full(len(curve), 0.1), 1e-6)
    assert np.linalg.norm(np.diff(curve, axis=0), axis=1).sum() == pytest.approx(2 * math.pi * 0.1**0.5, 1e-3)


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ({}, "Nothing varies"),
        ("bta", "Did you mean 'beta'"),
        ({"p": (1, 0)}, "a low and a higher end"),
        ({"p": "wide"}, "a low and a higher end"),
        ({"p": (0, 1e300)}, "too narrow or too wide"),
        (dict.fromkeys(["p", "r", "mu"]), "one parameter or two"),
    ],
)
def test_bad_requests(vary, cause):
    with pytest.raises(KermackError, match=cause):
        threshold(model("sir-constant"), vary)


def test_what_varies_may_be_named_without_ranges():
    model = parse("S -> I: b*S*I\nI -> S: g*I\nb = 0.6; g = 0.3\nS(0) = 0.9; I(0) = 0.1")
    assert threshold(model, ["b"]).values == pytest.approx([0.3])
    assert [point.value for point in bifurcate(model, "b").points] == pytest.approx([0.3])
