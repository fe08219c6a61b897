import mpmath as mp
import numpy as np
import pytest
from flint import arb, fmpq_poly
from hypothesis import given
from hypothesis import strategies as st
from sympy import Matrix, lambdify, symbols

from kermack.algebra.algebraic import Unreduced, evaluated, real_roots
from kermack.algebra.balls import Inconclusive
from kermack.algebra.domain import Domain
from kermack.algebra.gradients import enclosed_jacobian
from kermack.algebra.rational import Ring
from kermack.algebra.resultants import projected
from kermack.algebra.systems import PolynomialSystem

x, y, z = symbols("x y z")


def points(equations, unknowns=(x, y)):
    found = PolynomialSystem(equations, unknowns, Domain()).solutions().points
    return sorted(tuple(float(point[k]) for k in range(len(unknowns))) for point in found)


@given(st.lists(st.integers(1, 9), min_size=6, max_size=6))
def test_a_rising_and_a_falling_curve_meet_once(c):
    rising = c[0] * y**3 + c[1] * y**2 + y - c[2] * x**2 - x
    falling = c[3] * x**3 + x**2 * y**2 + c[4] * y**2 + x * y - c[5]
    (found,) = points([rising, falling])
    with mp.workdps(30):
        expected = mp.findroot(lambdify((x, y), [rising, falling]), (0.5, 0.5), maxsteps=200)
    assert found == pytest.approx([float(value) for value in expected], rel=1e-13)


def test_two_solutions_above_one_root_of_the_resultant_are_both_found():
    both = (y - 1) * (y - 2)
    equations = [both * (y + 1) + (x**2 - 2) * (x**2 + y), both + (x**2 - 2) * x**2 * y**2]
    assert [p for p in points(equations) if p[0] == pytest.approx(2**0.5)] == [(2**0.5, 1), (2**0.5, 2)]


def test_a_common_zero_at_infinity_is_no_solution():
    f, g = (x**2 - 2) * y**2 + y - 1, (x**2 - 2) * y**2 + 2 * y - 3
    ring = Ring([f, g], (x, y))
    projection = projected(ring.ratio(f).top, ring.ratio(g).top, 0, 1)
    assert [ring.expanded(p) for p in projection.others] == [x**2 - 2]
    assert np.array(points([f, g])) == pytest.approx(np.array([[7**0.5 / 2, 2]]))


def test_an_unreduced_number_is_zero_only_if_it_is_exactly():
    (root,) = real_roots(fmpq_poly([-2, 0, 0, 0, 0, 0, 0, 1]))
    ring, point = Ring([x, y], (x, y)), {0: root.value}
    point[1] = evaluated(ring.ratio(2 / x**3), point)
    assert isinstance(point[1], Unreduced)
    assert float(point[1]) == pytest.approx(2 ** (4 / 7), rel=1e-15)
    assert evaluated(ring.ratio(y - x**4), point).sign() == 0
    assert evaluated(ring.ratio(y - x**4 - x / 10**200), point).sign() == -1


@given(st.lists(st.integers(1, 50), min_size=2, max_size=2))
def test_an_enclosed_jacobian_is_sympys(at):
    rates, total = [3 - x * y / z - x**3, x * y / z**2 - y / 7, 5 + 0 * x], x + 2 * y
    expected = Matrix(rates).subs(z, total).jacobian([x, y]).subs(dict(zip((x, y), at, strict=True)))
    found = enclosed_jacobian(rates, {x: arb(at[0]), y: arb(at[1])}, {z: total})
    assert list(map(float, found.entries())) == pytest.approx(list(map(float, expected)), rel=1e-12, abs=1e-14)


@pytest.mark.parametrize("rate", [x / y, x**0.5, abs(x)])
def test_a_pole_a_root_or_a_kink_is_left_to_other_means(rate):
    with pytest.raises(Inconclusive):
        enclosed_jacobian([rate], {x: arb(1), y: arb(0)}, {})
