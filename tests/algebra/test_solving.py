import math
import operator

import numpy as np
import pytest
from flint import fmpq, fmpq_mpoly_ctx, fmpq_poly
from hypothesis import given
from hypothesis import strategies as st
from sympy import Mul, Rational, symbols

from kermack.algebra.algebraic import real_roots
from kermack.algebra.elimination import Elimination
from kermack.algebra.polynomials import gcd
from kermack.algebra.rational import Ring
from kermack.algebra.solving import solve

x, y, z = symbols("x y z")
fractions = st.builds(Rational, st.integers(-9, 9), st.integers(1, 4))


def solved(equations, unknowns):
    ring = Ring(equations, first=unknowns)
    every = frozenset(range(len(unknowns)))
    return solve(ring, Elimination(every, every), [ring.ratio(e).top for e in equations])


def points(equations, unknowns):
    return sorted(tuple(float(p[k]) for k in range(len(unknowns))) for p in solved(equations, unknowns).points)


def test_a_circle_meets_a_hyperbola():
    assert points([x**2 + y**2 - 5, x * y - 2], [x, y]) == [(1, 2), (2, 1)]


def test_a_system_with_no_linear_unknown():
    found = points([x**2 + y**2 + z**2 - 6, x**2 - y**2 + 1, z**2 - x**2 * y**2 - 1], [x, y, z])
    assert np.array(found) == pytest.approx(np.sqrt([[1, 2, 3]]), rel=1e-15)


def test_a_tangency_counts_once_and_a_near_miss_not_at_all():
    assert points([y - x**2 - 1, y - 2 * x], [x, y]) == [(1, 2)]
    assert points([y - x**2 - 1 - Rational(1, 10**60), y - 2 * x], [x, y]) == []


def test_a_line_of_solutions_absorbs_its_points():
    found = solved([y * (x - 1), y * (y - 2)], [x, y])
    assert [family.free for family in found.families] == [(0,)]
    assert [(float(p[0]), float(p[1])) for p in found.points] == [(1, 2)]


@given(st.sets(fractions, min_size=1, max_size=3), st.sets(fractions, min_size=1, max_size=3))
def test_planted_solutions_are_found_in_tangled_equations(us, vs):
    first, second = Mul(*(x + y - u for u in us)), Mul(*(x - y - v for v in vs))
    planted = sorted((float((u + v) / 2), float((u - v) / 2)) for u in us for v in vs if u >= abs(v))
    assert points([(first + x * second).expand(), ((1 + x * y) * second + y * first).expand()], [x, y]) == planted


def test_roots_closer_than_floating_point_are_told_apart():
    u = fmpq_poly([0, 1])
    low, high = real_roots((u - 1) ** 2 - fmpq(2, 10**80))
    assert ((low.value - 1).sign(), (high.value - 1).sign()) == (-1, 1)
    assert ((high.value - 1) * (high.value - 1) - fmpq(2, 10**80)).sign() == 0


@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11), st.integers(1, 3)), min_size=9, max_size=9))
def test_the_gcd_of_long_products_in_many_variables(parts):
    """Distinct linear forms share no factor, so the divisor is the product of those that both have."""
    xs = fmpq_mpoly_ctx.get(("x", 24), "degrevlex").gens()
    forms = [xs[k] + c * xs[12 + i] + xs[12 + j] + 1 for k, (i, j, c) in enumerate(parts)]
    common = math.prod(forms[:5]) * math.prod(xs)
    found = gcd(common * forms[5] * forms[6] * forms[0], common * forms[7] * forms[8])
    assert found == common / common.leading_coefficient()


@given(st.lists(st.integers(-3, 3), min_size=6, max_size=6))
def test_rational_functions_stay_in_lowest_terms(c):
    x, y = symbols("x y")
    a, b = (x + c[0] * y) / ((2 * x + c[1]) * (y + c[2])), (2 * x + c[3]) / ((y + c[4]) * (x + c[5] * y))
    ring = Ring([x, y])
    for combine in (operator.add, operator.sub, operator.mul, operator.truediv):
        found = combine(ring.ratio(a), ring.ratio(b))
        top, bottom = (ring.ratio(part).top for part in combine(a, b).cancel().as_numer_denom())
        assert (found.top, found.bottom) == tuple(p / bottom.leading_coefficient() for p in (top, bottom))
