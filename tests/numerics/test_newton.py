import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kermack.numerics.brackets import bracketed_zero
from kermack.numerics.newton import newton


@given(st.lists(st.floats(1e-12, 1e12), min_size=1, max_size=5))
def test_each_row_solves_its_own_problem_to_relative_accuracy(squares):
    a = np.array(squares)[:, None]
    x, found = newton(lambda x, rows: (x**2 - a[rows], 2 * x[..., None], x), a + 1, tolerance=1e-13, iterations=60)
    assert found.all()
    assert x == pytest.approx(np.sqrt(a), rel=1e-12, abs=0)


def test_a_row_with_no_root_does_not_spoil_the_others():
    a = np.array([[4.0], [-1.0], [np.nan]])
    x, found = newton(
        lambda x, rows: (x**2 - a[rows], 2 * x[..., None], x**0), 3 + 0 * a, tolerance=1e-12, iterations=30
    )
    assert (found.tolist(), x[0, 0]) == ([True, False, False], pytest.approx(2))


def test_a_singular_jacobian_is_no_convergence():
    def flat(x, rows):
        return x**0, np.zeros((len(x), 1, 1)), x**0

    assert not newton(flat, np.ones((1, 1)), tolerance=1e-9, iterations=5)[1][0]


def test_least_squares_go_straight_to_a_line_of_roots():
    def line(x, rows):
        return (x.sum(axis=1, keepdims=True) - 1) * [1, 2], np.array([[[1.0, 1], [2, 2]]]), x**0

    x, found = newton(line, np.array([[3.0, 1.0]]), tolerance=1e-12, iterations=5, rank_cutoff=1e-12)
    assert (found[0], x[0]) == (True, pytest.approx([1.5, -0.5]))


def test_monotone_gives_up_when_the_steps_grow():
    """For the cube root, each step doubles the distance from the root."""
    visited = []

    def cube_root(x, rows):
        visited.append(x[0, 0])
        return np.cbrt(x), (np.cbrt(x) / (3 * x))[..., None], x**0

    assert not newton(cube_root, np.ones((1, 1)), tolerance=1e-9, iterations=50, monotone=True)[1][0]
    assert visited == pytest.approx([1, -2, 4])


@given(st.floats(0.01, 50))
def test_a_bracketed_root(level):
    assert bracketed_zero(lambda x: math.exp(x) - level, -10, 10, 1e-13) == pytest.approx(math.log(level), abs=1e-11)
