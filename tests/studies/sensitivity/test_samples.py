import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from kermack import KermackError, load, parse, sweep
from kermack.studies.sensitivity.prcc import partial_rank_correlations
from kermack.studies.sensitivity.sensitivities import sensitivity

DECAY = parse("dx/dt = -k*x\nk = 1\nidle = 1\nx(0) = 1")


def test_sobol_indices_of_the_ishigami_function():
    names = "abc"
    lines = [f"{name} = 1 in [-4, 4]" for name in names]
    model = parse("\n".join(["dy/dt = sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)", "y(0) = 0", *lines]))
    result = sensitivity(model, dict.fromkeys(names, (-np.pi, np.pi)), "final(y)", until=1, methods="sobol", runs=2000)
    a, b, ac = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    found = result.sobol["final(y)"]
    assert found.runs == 2048 * 5
    for estimates, parts in (found.first_order, (a, b, 0)), (found.total, (a + ac, b, ac)):
        for (value, low, high), part in zip(estimates.values(), parts, strict=True):
            assert value == pytest.approx(part / (a + b + ac), abs=0.015)
            assert low < part / (a + b + ac) < high < low + 0.15


def test_sobol_indices_of_a_product_in_r0():
    model = parse(
        "-> S: 1\nS -> I: c*p*S*I\nS -> : S\nI -> : I\nc = 2 in [1, 3]\np = 0.5 in [0, 1]\nS(0) = 1\nI(0) = 0"
    )
    found = sensitivity(model, methods="sobol", runs=512).sobol["R0"]
    # The variance of c*p is var(c) mean(p)^2 + var(p) mean(c)^2 + var(c) var(p), in the ratio 3 : 12 : 1.
    assert [e.value for e in found.first_order.values()] == pytest.approx([3 / 16, 12 / 16], abs=0.01)
    assert [e.value for e in found.total.values()] == pytest.approx([4 / 16, 13 / 16], abs=0.01)


def by_residuals(inputs, measure, j):
    """The definition: correlate what two regressions on the other ranks leave."""
    ranks = stats.rankdata(inputs, axis=0)
    others = np.column_stack([np.ones(len(ranks)), np.delete(ranks, j, axis=1)])
    left = [y - others @ np.linalg.lstsq(others, y)[0] for y in (ranks[:, j], stats.rankdata(measure))]
    return np.corrcoef(left)[0, 1]


@given(st.integers(0, 1000), st.integers(1, 5), st.integers(20, 80))
def test_prcc_is_the_correlation_of_residuals(seed, count, runs):
    generator = np.random.default_rng(seed)
    inputs = generator.random((runs, count))
    measure = np.exp(inputs @ generator.normal(size=count) + generator.normal(size=runs)).round(1)  # with ties
    found = partial_rank_correlations(range(count), inputs, measure)
    for j in range(count):
        r, freedom = by_residuals(inputs, measure, j), runs - count - 1
        assert found.by[j].value == pytest.approx(r, abs=1e-10)
        assert found.p_values[j] == pytest.approx(2 * stats.t.sf(abs(r) * np.sqrt(freedom / (1 - r**2)), freedom))


def test_prcc_of_r0_on_the_sample_of_a_sweep():
    model, names = load("sir-vital"), ["B", "d", "beta", "g"]
    inputs = np.column_stack([*sweep(model, dict.fromkeys(names), sample="lhs", runs=200, seed=5).varied.values()])
    B, d, beta, g = inputs.T
    found = sensitivity(model, names, methods="prcc", runs=200, seed=5).prcc["R0"]
    exact = [by_residuals(inputs, B * beta / (d * (d + g)), j) for j in range(4)]
    assert [found.by[name].value for name in names] == pytest.approx(exact)


@pytest.mark.parametrize("measure", [lambda a, b, c: a * b / c, lambda a, b, c: np.maximum(a - b, 0)])
def test_prcc_intervals_cover_the_limit_of_a_large_sample(measure):
    """For the product, the textbook variance of Fisher's z would cover three times in four."""

    def estimate(runs):
        inputs = 1.5 + stats.qmc.LatinHypercube(3, rng=generator).random(runs)
        return partial_rank_correlations("abc", inputs, measure(*inputs.T)).by

    generator = np.random.default_rng(0)
    truth, samples = estimate(100_000), [estimate(500) for _ in range(150)]
    for name in "abc":
        assert np.mean([by[name].low < truth[name].value < by[name].high for by in samples]) > 0.88
        assert np.mean([by[name].high - by[name].low for by in samples]) < 0.2


def test_one_input_decides_the_measure():
    result = sensitivity(DECAY, None, "final(x)", until=1, methods=["prcc", "sobol"], runs=64)
    assert [e.value for e in result.prcc["final(x)"].by.values()] == pytest.approx([-1, 0], abs=1e-5)
    assert result.sobol["final(x)"].total["idle"] == (0, 0, 0)


def test_failed_runs_leave_prcc_and_rule_out_sobol():
    model = parse("dx/dt = k*x^2\nk = 1 in [0, 2]\nx(0) = 1")
    result = sensitivity(model, None, "final(x)", until=1, methods=["prcc", "sobol"], runs=64)
    assert (result.prcc["final(x)"].runs, result.sobol) == (32, {})
    assert [notice.key for notice in result.notices] == ["sensitivity.failed", "sensitivity.no_sobol"]


def test_a_conserved_total_has_no_effects_made_of_rounding():
    result = sensitivity(load("sir-pulse"), None, "final(S + I + R)", until=30, methods="prcc", runs=64)
    assert (result.prcc, result.notices[0].key) == ({}, "sensitivity.constant")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"methods": "sobel"}, "'sobol'"),
        ({"methods": []}, "no method"),
        ({"runs": 5}, "too few"),
        ({"runs": 10**8, "methods": "sobol"}, "the limit is"),
        ({"spread": 25}, "between 0 and 1"),
        ({"seed": -1}, "seed"),
        ({"measures": "course(x)"}, "not one number"),
        ({"measures": "R0"}, "--measure 'final(x)'"),
    ],
)
def test_bad_requests(options, words):
    with pytest.raises(KermackError) as error:
        sensitivity(DECAY, **{"measures": "final(x)", "until": 1} | options)
    assert words in str(error.value)
