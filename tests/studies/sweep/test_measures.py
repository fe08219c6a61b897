import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import lambertw

from kermack import KermackError, load, parse, sweep

CHAIN = parse("x -> y: a*x\ny -> : b*y\nN = x + y\na = 1\nb = 0.25\nx(0) = 1\ny(0) = 0")
OUTBREAK = parse("S -> I: beta*S*I\nI -> R: I\nbeta = 2\nS(0) = 1 - I(0)\nI(0) = 0.001\nR(0) = 0")


@given(st.floats(1, 5), st.floats(0.1, 0.8), st.floats(4, 30))
def test_every_measure_of_a_chain_has_its_closed_form(a, b, until):
    def y(t):
        return a / (a - b) * (np.exp(-b * t) - np.exp(-a * t))

    top, total = np.log(a / b) / (a - b), (1 - np.exp(-a * until) - y(until)) / b
    exact = {
        "final(y)": y(until),
        "final(N)": y(until) + np.exp(-a * until),
        "peak(y)": y(top),
        "peak_time(y)": top,
        "peak(x)": 1,
        "peak_time(x)": 0,
        "peak_time(-N)": until,
        "total(y)": total,
        "mean(b*y)": b * total / until,
        "course(y)": y(np.linspace(0, until, 7)),
    }
    result = sweep(CHAIN, {"a": [a], "b": [b]}, exact, until=until, points=7, rtol=1e-10)
    for label, value in exact.items():
        assert_allclose(result[label][0, 0], value, rtol=1e-7, err_msg=label)


def test_final_size_and_peak_follow_an_initial_value():
    beta, seed = np.linspace(1.5, 6, 5)[:, None], np.array([1e-9, 1e-4, 0.1])
    result = sweep(OUTBREAK, {"beta": beta[:, 0], "I(0)": seed}, ["final(S)", "peak(I)", "total(I)"], until=300)
    spared = -lambertw(-beta * (1 - seed) * np.exp(-beta)).real / beta
    assert_allclose(result["final(S)"], spared, rtol=1e-6)
    assert_allclose(result["total(I)"], 1 - spared, rtol=1e-6)
    assert_allclose(result["peak(I)"], 1 - (1 + np.log(beta * (1 - seed))) / beta, rtol=1e-6)


def test_each_run_has_its_own_pulse_times():
    model = parse("dx/dt = -x\nevery T: x = x + 1\nT = 1\nx(0) = 0")
    period = np.array([0.1, 0.7, 2.5, 3, 10, 11])
    result = sweep(model, {"T": period}, ["final(x)", "peak(x)", "total(x)"], until=10)
    doses = np.floor(10 / period + 1e-9)
    highest = (1 - np.exp(-doses * period)) / (1 - np.exp(-period))
    final = highest * np.exp(doses * period - 10)
    for label, exact in ("peak(x)", highest), ("final(x)", final), ("total(x)", doses - final):
        assert_allclose(result[label], exact, rtol=1e-7, atol=1e-12)


def test_a_measure_that_moves_with_time_alone_is_followed():
    model = parse("dx/dt = 0\nw = 1\nx(0) = 2")
    wave, w = "x*sin(w*t)*exp(-t)", np.array([1.0, 7, 40])
    result = sweep(model, {"w": w}, [f"peak_time({wave})", "mean(x*cos(w*t))"], until=50)
    assert_allclose(result[f"peak_time({wave})"], np.arctan(w) / w, rtol=1e-6)
    assert_allclose(result["mean(x*cos(w*t))"], 2 * np.sin(50 * w) / (50 * w), atol=1e-8)


def test_seasons_agree_with_scipy():
    def rates(t, y, a):
        S, E, I, _ = y
        cases = 6 * (1 + a * np.cos(2 * np.pi * t)) * S * I
        return 0.02 - cases - 0.02 * S, cases - 4.02 * E, 4 * E - 5.02 * I, cases

    result = sweep(load("seir-seasonal"), {"a": [0, 0.5, 1]}, ["final(I)", "total(beta*S*I)"], until=6)
    for i, a in enumerate(result["a"]):
        final = solve_ivp(rates, (0, 6), [0.9, 0, 0.01, 0], "DOP853", args=(a,), rtol=1e-11, atol=1e-15).y[:, -1]
        assert_allclose([result["final(I)"][i], result["total(beta*S*I)"][i]], final[2:], rtol=1e-6)


def test_r0_is_the_default_without_an_end_time():
    beta, g = np.linspace(0, 1, 4), np.array([0.1, 0.3])
    result = sweep(load("sir-vital"), {"beta": beta, "g": g})
    assert_allclose(result["R0"], beta[:, None] / (0.02 + g), rtol=1e-12)


def test_r0_of_an_outbreak_follows_the_initial_state():
    model = parse("S -> I: S*I/50\nI -> R: I\nS(0) = 99\nI(0) = 1\nR(0) = 0")
    assert_allclose(sweep(model, {"S(0)": [24, 149]}, "R0")["R0"], [0.5, 3])


def test_r0_under_pulses():
    p, period = np.linspace(0, 1, 5)[:, None], np.array([0.5, 2.5, 40])
    kept = np.exp(-0.07 * period)
    susceptible = 1 - p * (1 - kept) / (0.07 * period * (1 - (1 - p) * kept))
    result = sweep(load("sir-pulse"), {"p": p[:, 0], "T": period}, "R0")
    assert_allclose(result["R0"], 1.9 * susceptible / (0.3 + 0.9 * 0.07), rtol=1e-7)


def test_r0_under_seasons_is_the_divisor_that_stops_growth():
    def growth(r0, a):
        def rates(t, y):
            matrix = [[-4.02, 6 * (1 + a * np.cos(2 * np.pi * t)) / r0], [4, -5.02]]
            return (matrix @ y.reshape(2, 2)).ravel()

        year = solve_ivp(rates, (0, 1), [1, 0, 0, 1], "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
        return abs(np.linalg.eigvals(year.reshape(2, 2))).max() - 1

    result = sweep(load("seir-seasonal"), {"a": [0, 0.8]}, "R0")
    assert_allclose(result["R0"], [24 / (4.02 * 5.02), brentq(growth, 1, 2, args=(0.8,))], rtol=1e-6)


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        ("max(y)", "Did you mean 'peak(y)'"),
        ("y", "as in final(I)"),
        ("final(x) + final(y)", "is not a measure"),
        ("final(z)", "'z'"),
        ("final()", "final"),
    ],
)
def test_bad_measures(measure, words):
    with pytest.raises(KermackError) as error:
        sweep(CHAIN, {"a": [1]}, measure, until=1)
    assert words in str(error.value)
