import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models.outbreaks import BETA, DAYS, GAMMA, IN_BED, SCHOOL, keys, sir, sir_course
from scipy import optimize, stats
from sympy import Symbol

from kermack.formats.epi.reader import parse
from kermack.studies.fit.estimation import fit

LINE = parse("x' = b\nb = 1 in [-100, 100]\nx(0) = 50")
SEIR = parse(
    "S -> E: beta*S*I/763\nE -> I: kappa*E\nI -> : gamma*I\nbeta = 0.6\nkappa = 0.2\ngamma = 0.25\n"
    "S(0) = 762\nE(0) = 0\nI(0) = 1"
)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([0.8, 0.95, 0.99]))
def test_a_straight_line_has_students_intervals(seed, level):
    x = np.random.default_rng(seed).normal(60 + 2 * DAYS, 3)
    line, t = stats.linregress(DAYS, x), stats.t.ppf((1 + level) / 2, 12)
    result = fit(LINE, {"t": DAYS, "x": x}, free="b,x(0)", level=level)
    expected = [(line.slope, t * line.stderr), (line.intercept, t * line.intercept_stderr)]
    for estimate, (value, margin) in zip(result.estimates.values(), expected, strict=True):
        assert [estimate.low, estimate.high] == pytest.approx([value - margin, value + margin], abs=3e-3 * margin)
    curve = result.series[0].curve
    assert curve.high[0] - curve.mean[0] == pytest.approx(expected[1][1], rel=0.01)


def test_a_poisson_rate_has_the_likelihood_ratio_interval():
    counts = np.array([2, 0, 3, 1, 0, 2])
    data, model = {"t": DAYS[:6], "y": counts}, parse("-> x: r\nr = 1\nx(0) = 0")
    rate = fit(model, data, free="r", observe={"y": "new(x)"}, likelihood="poisson").estimates["r"]
    assert rate.value == pytest.approx(counts.mean(), rel=1e-5)
    for end in (rate.low, rate.high):
        fall = stats.poisson.logpmf(counts, counts.mean()).sum() - stats.poisson.logpmf(counts, end).sum()
        assert 2 * fall == pytest.approx(stats.chi2.ppf(0.95, 1), rel=5e-3)


def test_the_ends_for_r0_lie_on_its_profile():
    def least_squares(r0):
        return optimize.minimize_scalar(lambda g: ((sir_course(r0 * g, g)[1] - IN_BED) ** 2).sum(), (0.4, 0.5)).fun

    r0 = fit(sir(), SCHOOL, free="beta,gamma").r0
    allowed = least_squares(BETA / GAMMA) * (1 + stats.f.ppf(0.95, 1, 12) / 12)
    assert r0.low < r0.value < r0.high
    assert [least_squares(r0.low), least_squares(r0.high)] == pytest.approx([allowed, allowed], rel=2e-3)


@pytest.mark.parametrize("contact", ["c*p", "c/p", "(c + p)"])
def test_names_that_act_only_together_are_flagged(contact):
    result = fit(sir(contact, "c = 1\np = 1"), SCHOOL, free="c,p,gamma")
    assert result.confounded == (("c", "p"),)
    for name in "cp":
        estimate = result.estimates[name]
        assert (estimate.low, estimate.high, estimate.identifiable) == (0, None, False)
    assert result.estimates["gamma"].identifiable
    assert result.r0.identifiable
    assert result.r0.value == pytest.approx(BETA / GAMMA, rel=1e-4)
    c, p = Symbol("c"), Symbol("p")
    expected = {"c*p": {c * p: BETA}, "c/p": {c / p: BETA}}.get(contact, {})
    assert {product: e.value for product, e in result.combinations.items()} == pytest.approx(expected, rel=1e-4)


def test_early_growth_does_not_fix_r0():
    model = parse("S -> I: beta*S*I/1e12\nI -> : gamma*I\nbeta = 1\ngamma = 0.3\nS(0) = 1e12\nI(0) = 10")
    cases = np.random.default_rng(0).poisson(10 * np.exp(0.3 * DAYS))
    result = fit(model, {"t": DAYS, "I": cases}, free="beta,gamma", likelihood="poisson")
    assert result.confounded == (("beta", "gamma"),)
    assert result.r0.high is None


def test_a_name_without_effect():
    model = parse("x' = -k*x\ny' = -u*y\nk = 1\nu = 1\nx(0) = 1\ny(0) = 1")
    result = fit(model, {"t": DAYS, "x": 1 / DAYS}, free="k,u")
    assert "fit.idle" in keys(result.warnings)
    assert [estimate.identifiable for estimate in result.estimates.values()] == [True, False]


def test_a_latent_period_that_may_be_nothing_leaves_one_end_open():
    estimates = fit(SEIR, SCHOOL, free="beta,gamma,kappa").estimates
    assert estimates["kappa"].high is None
    assert estimates["beta"].low == pytest.approx(BETA, rel=0.05)  # the SIR model is inside the region


def test_a_rate_that_runs_to_zero_has_an_upper_end_and_r0_has_none():
    rising = sir_course(0.9, 0)[1] + np.where(DAYS > 10, 10, 0) + 3 * (-1) ** DAYS
    result = fit(sir(), {"t": DAYS, "I": rising}, free="beta,gamma")
    assert result.estimates["gamma"].low == 0
    assert 0 < result.estimates["gamma"].high < 0.01
    assert result.r0.high is None


def test_two_separate_optima_are_both_in_the_interval():
    x = np.exp(-DAYS / 4) + 0.005 * (-1) ** DAYS
    result = fit(parse("x' = -(a - 2)^2*x\na = 2.4\nx(0) = 1"), {"t": DAYS, "x": x}, free="a")
    assert result.estimates["a"].low < 1.5 < 2.5 < result.estimates["a"].high
    assert "fit.rival" in keys(result.warnings)
