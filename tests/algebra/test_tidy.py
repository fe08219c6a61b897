from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Integer, Rational, cancel, exp, log, pi, sqrt, symbols

from kermack.algebra.balls import constant_sign
from kermack.algebra.domain import Domain
from kermack.algebra.matrices import derivative
from kermack.algebra.tidy import size, tidy
from kermack.model.parts import Range

a, b, p = symbols("a b p")
DOMAIN = Domain({p: Range(Integer(0), Integer(1))})
formulas = st.recursive(
    st.sampled_from([a, b, p, 1 - p, Integer(2)]),
    lambda parts: st.builds(lambda x, y, k: (x + y, x - y, x * y, x / (1 + y**2))[k], parts, parts, st.integers(0, 3)),
    max_leaves=7,
)
positive = st.builds(Rational, st.integers(1, 99), st.integers(1, 99))


@given(formulas)
def test_a_tidied_formula_is_equal_and_no_longer(expr):
    tidied = tidy(expr, DOMAIN)
    assert cancel(tidied - expr) == 0
    assert size(tidied) <= size(expr) + 1


def test_a_share_keeps_its_bracket():
    assert tidy(1 + a + b - b * p, DOMAIN) == 1 + a + b * (1 - p)


@settings(max_examples=100)
@given(formulas, positive, positive, positive)
def test_a_proved_sign_holds_at_any_point(expr, x, y, odds):
    value = expr.xreplace({a: x, b: y, p: odds / (1 + odds)})
    assert DOMAIN.sign(expr) in (None, int(bool(value > 0)) - int(bool(value < 0)))


def test_signs_use_the_ranges():
    assert [DOMAIN.sign(e) for e in (a * (1 - p), a * p - a, a - b, 1 - a)] == [1, -1, None, None]


@given(formulas)
def test_the_derivative_is_sympys(expr):
    assert cancel(derivative(expr, a) - expr.diff(a)) == 0


def test_the_sign_of_a_constant_is_proved_past_floating_point():
    assert constant_sign(exp(pi * sqrt(163)) - 640320**3 - 744) == -1  # Ramanujan's constant falls short by 7e-13
    assert constant_sign(log(6) - log(2) - log(3)) in (None, 0)
