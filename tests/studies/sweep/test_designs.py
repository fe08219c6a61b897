import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kermack import KermackError, parse, sweep

MODEL = parse("dx/dt = -x\na = 2\nb = 0.5 in [0.1, 0.9]\nc = 0\nx(0) = 1")


def test_the_axes_of_a_grid_keep_their_order():
    b, start, a = [0.1, 0.9], [3, 1, 2], [1, 2, 3, 4]
    result = sweep(MODEL, {"b": b, "x(0)": start, "a": a}, "final(a*b^2*x)", until=1)
    assert_allclose(result["final(a*b^2*x)"], np.einsum("i,j,k", np.square(b), start, a) / np.e, rtol=1e-8)
    assert (result.runs, result.failed, list(result.varied)) == (24, 0, ["b", "x(0)", "a"])


def test_rows_run_side_by_side():
    result = sweep(MODEL, {"a": [1, 2, 3], "x0": [5, 4, 0]}, "peak(a*x)", until=1, sample="rows")
    assert_allclose(result["peak(a*x)"], [5, 8, 0])


@pytest.mark.parametrize("sample", ["lhs", "sobol"])
def test_a_sample_has_one_point_in_each_slice_of_each_range(sample):
    def drawn(seed):
        vary = {"a": None, "b": None, "c": (1e-3, 10)}
        return sweep(MODEL, vary, "final(a + b*c)", until=1, sample=sample, runs=64, log=["c"], seed=seed)

    result = drawn(3)
    a, b, c = result.varied.values()
    for share in a - 1.5, (b - 0.1) / 0.8, (np.log10(c) + 3) / 4:
        assert_array_equal(np.sort(np.floor(64 * share)), np.arange(64))
    assert_allclose(result["final(a + b*c)"], a + b * c)
    assert_array_equal(drawn(3)["a"], a)
    assert not np.array_equal(drawn(4)["a"], a)


def test_a_name_without_a_value_may_be_varied_but_not_left_out():
    model = parse("dx/dt = -k*x\nj = 1\nx(0) = 1")
    assert_allclose(sweep(model, {"k": [1, 2]}, until=1)["final(x)"], np.exp([-1, -2]), rtol=1e-8)
    with pytest.raises(KermackError, match=r"value.*\bk\b"):
        sweep(model, {"j": [1]}, until=1)


MANY = np.linspace(0.1, 0.9, 1000)


@pytest.mark.parametrize(
    ("vary", "options", "words"),
    [
        ({}, {}, "Nothing varies"),
        ({"aa": [1]}, {}, "'aa'"),
        ({"x(0)": [1], "x0": [2]}, {}, "varied twice"),
        ({"b": [0.5, 1]}, {}, "b = 1 is outside its range"),
        ({"a": [-1]}, {}, "declare a range"),
        ({"a": [1, np.nan]}, {}, "finite numbers"),
        ({"a": []}, {}, "finite numbers"),
        ({"a": [1]}, {"until": None, "measures": "peak(x)"}, "needs an end time"),
        ({"a": [1]}, {"until": -1}, "positive number"),
        ({"a": [1]}, {"threads": 0}, "from 1 to"),
        ({"a": [1]}, {"rtol": 1}, "tolerance"),
        ({"a": [1]}, {"sample": "sobel"}, "'sobol'"),
        ({"a": [1, 2], "b": [0.5]}, {"sample": "rows"}, "differ in length"),
        ({"a": (2, 1)}, {"sample": "lhs"}, "a low and a higher end"),
        ({"c": None}, {"sample": "lhs"}, "no range to vary in"),
        ({"c": (0, 1)}, {"sample": "lhs", "log": ["c"]}, "above zero"),
        ({"a": None}, {"sample": "lhs", "runs": 0}, "at least one run"),
        ({"a": None}, {"sample": "lhs", "runs": 10**12}, "1,000,000,000,000 runs"),
        ({"a": MANY, "b": MANY, "c": MANY}, {}, "1,000,000,000 runs, and the limit is 100,000,000"),
        ({"a": MANY, "b": MANY}, {"measures": "course(x)", "points": 1000}, "8.0 GB"),
    ],
)
def test_bad_requests(vary, options, words):
    with pytest.raises(KermackError) as error:
        sweep(MODEL, vary, **{"until": 1} | options)
    assert words in str(error.value)
