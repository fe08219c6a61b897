from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import ImmutableMatrix, Max, Rational, sqrt, symbols

from kermack.algebra.inequalities import Region
from kermack.algebra.polytopes import Polytope, second_compound
from kermack.model.parts import NON_NEGATIVE, POSITIVE

x, y = symbols("x y")
MONOMIALS = (1, x, y, x * y, x**2, y**2)
GRID = [Rational(k, 4) for k in (0, 1, 2, 4, 12)]


def combinations(count):
    weights = st.lists(st.integers(-2, 3), min_size=count, max_size=count)
    return weights.map(lambda found: Rational(0) + sum(c * m for c, m in zip(found, MONOMIALS, strict=False)))


@settings(max_examples=12)
@given(combinations(3), combinations(6), st.booleans(), st.sampled_from([0.0, 0.0, 0.1]))
def test_a_proved_sign_is_true_at_every_point_tried(wall, expr, strict, patience):
    region = Region({x: NON_NEGATIVE, y: NON_NEGATIVE}, effort=patience).given(wall, ">=")
    points = [point for a in GRID for b in GRID if wall.xreplace(point := {x: a, y: b}) >= 0]
    for candidate in (expr, expr**2 + wall * x):
        if region.holds(candidate, strict=strict):
            assert all(value > 0 or (value == 0 and not strict) for value in map(candidate.xreplace, points))
    assert not (points and region.is_void)


def test_a_closed_end_spoils_a_strict_sign():
    assert [Region({x: span}).holds(x + x**2, strict=True) for span in (POSITIVE, NON_NEGATIVE)] == [True, False]


def test_roots_and_maxima_are_tied_to_their_arguments():
    region = Region({x: POSITIVE, y: POSITIVE}, effort=5.0)
    assert region.holds((x + y) / 2 - sqrt(x * y))
    assert not region.holds((x + y) / 3 - sqrt(x * y))
    assert region.holds(x + y - Max(x, y), strict=True)
    assert not region.holds(Max(x, y) - x, strict=True)


def test_bernstein_coefficients_enclose_a_rational_function():
    triangle, entry = Polytope.of([1 - x - y], [x, y]), (x * y - x) / (1 + y)
    pieces = [float(piece[0, 0]) for piece in triangle.bernstein(ImmutableMatrix([entry]), 3)]
    assert all(min(pieces) <= entry.subs({x: a, y: b}) <= max(pieces) for a in GRID for b in GRID if a + b <= 1)
    assert Polytope.of([1 - x], [x, y]) is None


def test_the_second_compound_has_the_sums_of_eigenvalues():
    basis = ImmutableMatrix([[1, 2, 0], [0, 1, 3], [1, 0, 1]])
    assert set(second_compound(basis * ImmutableMatrix.diag(1, 10, 100) * basis.inv()).eigenvals()) == {11, 101, 110}


def test_a_fact_is_set_aside_only_if_another_variable_can_always_meet_it():
    z = symbols("z")
    orthant = Region({x: NON_NEGATIVE, y: NON_NEGATIVE, z: POSITIVE})
    assert orthant.given(x * z - 1, ">").holds(x, strict=True)
    assert orthant.given(z - x, ">=").given(y - z, ">=").holds(y - x)
    assert not orthant.given(z - x, ">=").given(z - y, ">=").holds(y - x)
