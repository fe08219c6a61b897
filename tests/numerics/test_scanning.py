import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kermack.numerics.scanning import scan

GRID = np.linspace(0, 1, 21)


@given(st.lists(st.integers(1, 9), min_size=1, max_size=4, unique=True), st.floats(-0.04, 0.04))
def test_it_finds_the_roots_of_a_polynomial(tenths, shift):
    roots = sorted(k / 10 + shift for k in tenths)
    found = scan(lambda x: 100 * np.prod([x - root for root in roots], axis=0), GRID)
    assert found.roots == pytest.approx(roots, abs=1e-8)
    assert [part.sign for part in found.stretches] == [(-1) ** k for k in range(len(roots), -1, -1)]


def test_two_roots_within_one_cell():
    assert scan(lambda x: (x - 0.512) * (x - 0.513), GRID).roots == pytest.approx([0.512, 0.513])


def test_a_root_at_which_the_sign_stays():
    found = scan(lambda x: (x - 0.3141) ** 2, GRID)
    assert found.roots == pytest.approx([0.3141], abs=1e-4)
    assert [part.sign for part in found.stretches] == [1, 1]


def test_roots_at_the_ends():
    assert scan(lambda x: x * (1 - x), GRID).roots == (0, 1)


@pytest.mark.parametrize("f", [lambda x: np.sign(x - 0.333), lambda x: 1 / (x - 0.333 + 1e-30)])
def test_a_jump_or_a_pole_is_no_root(f):
    found = scan(f, GRID)
    assert found.roots == ()
    assert found.jumps == pytest.approx([0.333])


def test_a_root_beside_a_gap():
    found = scan(lambda x: np.where(x > 0.52, np.nan, x - 0.519), GRID)
    assert found.roots == pytest.approx([0.519])
    assert found.stretches[-1] == (0.52, 1, None)


def test_a_stretch_of_zeros_is_no_root():
    found = scan(lambda x: np.maximum(x - 0.42, 0), GRID)
    assert found.roots == ()
    assert [(part.high, part.sign) for part in found.stretches] == [(pytest.approx(0.42, abs=1e-6), 0), (1, 1)]
