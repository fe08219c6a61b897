from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models.outbreaks import BETA, DAYS, GAMMA, IN_BED, SCHOOL, keys, sir, sir_course, solved, values
from scipy import optimize, stats

from kermack.algebra.limits import Allowance
from kermack.formats.epi.reader import parse
from kermack.model.errors import KermackError
from kermack.studies.fit.estimation import fit

SIR = sir()


def test_boarding_school():
    result = fit(SIR, SCHOOL, free="beta,gamma")
    assert values(result) == pytest.approx([BETA, GAMMA], rel=1e-6)
    assert result.r0.value == pytest.approx(BETA / GAMMA, rel=1e-6)
    assert [float(p.value) for p in result.model.parameters] == pytest.approx([BETA, GAMMA], rel=1e-6)
    errors = IN_BED - sir_course(BETA, GAMMA)[1]
    assert result.aic == pytest.approx(6 - 2 * stats.norm.logpdf(errors, scale=np.sqrt(np.mean(errors**2))).sum())
    assert not result.warnings


@pytest.mark.parametrize(
    ("likelihood", "density", "start"),
    [
        ("poisson", lambda mean: stats.poisson.logpmf(IN_BED, mean), [1.7, 0.5]),
        ("negative-binomial", lambda mean, k: stats.nbinom.logpmf(IN_BED, k, k / (k + mean)), [1.7, 0.5, 10]),
    ],
)
def test_counts_against_a_simplex_search(likelihood, density, start):
    def cost(x):
        return -density(sir_course(*x[:2])[1], *x[2:]).sum()

    expected = optimize.minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-3, "fatol": 1e-6})
    result = fit(SIR, SCHOOL, free="beta,gamma", likelihood=likelihood, level=None)
    assert [*values(result), result.dispersion][: len(start)] == pytest.approx(expected.x, rel=1e-3)
    assert result.aic == pytest.approx(2 * expected.fun + 2 * len(start), abs=1e-4)
    assert ("fit.overdispersed" in keys(result.warnings)) == (likelihood == "poisson")


@settings(max_examples=10)
@given(st.floats(0.1, 1), st.floats(1.5, 8))
def test_exact_data_give_the_truth(gamma, r0):
    times = np.linspace(1, 20, 20) / (gamma * (r0 - 1))
    result = fit(SIR, {"t": times, "I": sir_course(r0 * gamma, gamma, times)[1]}, free="beta,gamma", level=None)
    assert values(result) == pytest.approx([r0 * gamma, gamma], rel=1e-5)


@pytest.mark.parametrize("guess", ["", "b = 1", "b = 1e-6"])
def test_a_guess_that_is_far_off_or_absent(guess):
    result = fit(sir("763*b", guess), SCHOOL, free="b,gamma", level=None)
    assert values(result) == pytest.approx([BETA / 763, GAMMA], rel=1e-5)


def test_initial_values_and_a_negative_rate():
    times = np.arange(6.0)
    model = parse("x' = r*x\nr = 1 in [-5, 5]\nx(0) = 1")
    assert values(fit(model, {"t": times, "x": 40 * np.exp(-0.7 * times)}, free="r, x(0)")) == pytest.approx([-0.7, 40])


@pytest.mark.parametrize(
    ("model", "free"),
    [(sir(values="beta = 1 in [0, 1.6]"), "beta,gamma"), (SIR, {"beta": (0.5, 1.6), "gamma": None})],
)
def test_an_estimate_stays_in_its_range(model, free):
    result = fit(model, SCHOOL, free=free)
    gamma = optimize.minimize_scalar(lambda g: ((sir_course(1.6, g)[1] - IN_BED) ** 2).sum(), (0.4, 0.5)).x
    assert values(result) == pytest.approx([1.6, gamma], rel=1e-5)
    assert result.estimates["beta"].high == 1.6
    assert keys(result.warnings) == ["fit.on_limit"]


def test_a_model_that_is_stiff_by_nature():
    times = np.arange(1.0, 9)
    model = parse("x' = -k*x\ny' = 5000*(x - y)\nk = 1\nx(0) = 1\ny(0) = 0")
    data = {"t": times, "y": 5000 / (5000 - 0.3) * np.exp(-0.3 * times)}
    assert values(fit(model, data, free="k", starts=2, level=None)) == pytest.approx([0.3])


def test_pulses():
    times = np.arange(0.25, 9, 0.5)
    model = parse("x' = -k*x\nevery T: x = (1 - p)*x\nk = 1\np = 0.5 in [0, 1]\nT = 2\nx(0) = 100")
    data = {"t": times, "x": 100 * np.exp(-0.1 * times) * 0.7 ** (times // 2)}
    assert values(fit(model, data, free="k,p")) == pytest.approx([0.1, 0.3])


def test_seasons():
    times = np.arange(0.1, 4, 0.1)
    model = parse("S -> I: b*(1 + a*cos(2*pi*t))*S*I\nI -> S: 2*I\nb = 5\na = 0.1 in [0, 1]\nS(0) = 0.99\nI(0) = 0.01")
    exact = solved(lambda t, i: 3 * (1 + 0.6 * np.cos(2 * np.pi * t)) * (1 - i) * i - 2 * i, [0.01], times)[0]
    result = fit(model, {"t": times, "I": exact}, free="b,a")
    assert values(result) == pytest.approx([3, 0.6])
    assert result.r0.value == pytest.approx(3 / 2)  # with one infected compartment, that of the mean rate


@pytest.mark.parametrize("rate", ["if(t < c, 0, k)", "k*min(1, floor(t/c))"])
def test_the_time_of_a_switch(rate):
    elapsed = np.maximum(DAYS - 4.4, 0)
    model = parse(f"x' = -{rate}*x\nk = 0.5\nc = 3 in [1, 10]\nx(0) = 100")
    result = fit(model, {"t": DAYS, "x": 100 * np.exp(-0.2 * elapsed)}, free="k,c", level=None)
    assert values(result) == pytest.approx([0.2, 4.4], rel=1e-4)


def test_a_family_is_freed_member_by_member():
    model = parse("group g: a, b\nx[i]' = -k[i]*x[i]\nk[i] = 1\nx[i](0) = 1")
    data = {"t": DAYS, "one": np.exp(-0.1 * DAYS), "two": np.exp(-0.4 * DAYS)}
    assert values(fit(model, data, free="k", observe={"one": "x[a]", "two": "x[b]"})) == pytest.approx([0.1, 0.4])


def test_a_model_that_cannot_follow_the_data_says_so():
    result = fit(parse("I' = -k*I\nk = 1\nI(0) = 1"), SCHOOL, free="k")
    assert "fit.poor" in keys(result.warnings)
    assert result.r0 is None
    assert "fit.no_r0" in keys(result.notices)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"free": ""}, "--free beta,gamma"),
        ({"free": "bta"}, "Did you mean 'beta'"),
        ({"free": "I(0),I0"}, "named twice"),
        ({"free": {"beta": (2, 1)}}, r"\(low, high\)"),
        ({"free": {"beta": 3}}, r"\(low, high\)"),
        ({"observe": {"cases": "I"}}, "The columns are t, I"),
        ({"observe": {"I": "beta"}}, "is constant"),
        ({"observe": {"I": "S -> I"}}, r"Write new\(S -> I\)"),
        ({"observe": {"I": "new(S -> R)"}}, "Its flows are S -> I, I -> R"),
        ({"observe": {"I": "new(S -> I"}}, "not closed"),
        ({"observe": {"I": "log(-I)"}}, "no finite value"),
        ({"likelihood": "poison"}, "Did you mean 'poisson'"),
        ({"level": 95}, "Write 95% as 0.95"),
        ({"starts": 0}, "number of starts"),
        ({"start": 20}, "no values after time 0"),
        ({"start": 13, "free": "beta,gamma"}, "only 2 observations"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(KermackError, match=cause):
        fit(SIR, SCHOOL, **{"free": "beta", **options})


def test_intervals_that_reach_their_limit_leave_the_estimates(monkeypatch):
    monkeypatch.setattr("kermack.studies.fit.intervals.limits", SimpleNamespace(FIT=Allowance(0, "fit")))
    result = fit(SIR, SCHOOL, free="beta,gamma")
    assert values(result) == pytest.approx([BETA, GAMMA], rel=1e-6)
    assert (result.r0.low, result.estimates["beta"].high) == (None, None)
    assert keys(result.warnings) == ["fit.unfinished"]
    assert result.left_out == (("fit", "--patience 10"),)


def test_a_search_that_reaches_its_limit(monkeypatch):
    monkeypatch.setenv("KERMACK_PATIENCE", "1e-9")
    with pytest.raises(KermackError, match="No fit was found within the limit"):
        fit(SIR, SCHOOL, free="beta,gamma")


def test_r0_of_a_model_with_a_lockdown_is_that_before_it():
    result = fit(sir("if(t < 20, beta, beta/5)"), SCHOOL, free="beta,gamma", level=None)
    assert result.r0.value == pytest.approx(BETA / GAMMA, rel=1e-5)
    assert "fit.r0_at_start" in keys(result.notices)
