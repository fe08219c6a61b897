from itertools import pairwise

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import S, exp, lambdify, oo, sin, symbols

from kermack.algebra.domain import Domain
from kermack.algebra.exponentials import monotone
from kermack.model.parts import Range

x, a = symbols("x a")


@pytest.mark.parametrize(
    ("expr", "expected"),
    [
        (x / (exp(a * x) - 1), (-1, 1 / a, 0)),
        ((exp(x) - 1 - x) / x**2, (1, S.Half, None)),
        ((1 - exp(-x)) / (1 + exp(-x / 2)), (1, 0, 1)),
        (a + 1 / x, (-1, oo, a)),
        (x + exp(-x), (1, 1, oo)),
    ],
)
def test_known_functions(expr, expected):
    found = monotone(expr, x, Domain(), {})
    assert (found.direction, found.at_zero, found.at_infinity) == expected


@pytest.mark.parametrize("expr", [x * exp(-x), exp(x) - a * x, 1 / (exp(x) - 2), x + 2 * sin(x), exp(-(x**2)) * x, a])
def test_nothing_is_proved_of_what_is_not_monotone(expr):
    assert monotone(expr, x, Domain(), {}) is None


def test_values_can_settle_it():
    assert monotone(exp(x) - a * x, x, Domain(), {a: S.Half}).direction == 1
    assert monotone(exp(x) - a * x, x, Domain(), {a: S(2)}) is None


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(-3, 3), min_size=5, max_size=5))
def test_what_is_proved_holds_on_a_grid(c):
    expr = (c[0] + c[1] * x + (c[2] + c[3] * x) * exp(-x) + c[4] * exp(-2 * x)) / (1 + x)
    if found := monotone(expr, x, Domain(), {}):
        with mpmath.workdps(60):
            values = [lambdify(x, expr, "mpmath")(mpmath.mpf(2) ** k) for k in (-40, -6, -3, -1, 0, 1, 2, 4, 40)]
        assert all(found.direction * (after - before) > 0 for before, after in pairwise(values))
        assert [float(found.at_zero), float(found.at_infinity)] == pytest.approx([values[0], values[-1]], abs=1e-9)


def test_a_declared_range_does_not_hide_a_fall_before_it():
    """The derivative (x - 1) e^x is negative below 1, and the proof is for all x > 0."""
    assert monotone((x - 2) * exp(x), x, Domain({x: Range(S(3), S(10))}), {}) is None
