"""A printed number is the true value rounded or cut off. The expected answers come from the `decimal` module."""

from decimal import ROUND_DOWN, ROUND_HALF_DOWN, ROUND_HALF_UP, Decimal

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from sympy import Rational

import kermack
from kermack.algebra.inequalities import Region
from kermack.formats.claims import parse_claims
from kermack.studies.check.rounding import always_fits, constant_fits, may_fit

MODEL = kermack.load("sir-vital")
FADING = "S' = mu - b*S*I - mu*S; I' = b*S*I - (mu + g)*I; mu = 0.0001; b = 0.19; g = 0.2"  # R0 = 0.94953
CLOSED = "S' = -b*S*I; I' = b*S*I - g*I; R' = g*I; b = 0.5; g = 0.1; S(0) = 0.99; I(0) = 0.01"


def judged(text, claim):
    return kermack.check(kermack.parse(text), [claim]).claims[0]


@seed(1)
@settings(max_examples=200, deadline=None)
@given(st.integers(-30, 30), st.integers(-6, 3), st.integers(-30, 30))
def test_a_number_fits_exactly_if_it_is_the_true_value_rounded_or_cut_off(digits, exponent, twentieths):
    printed = Decimal(digits).scaleb(exponent)
    true = printed + Decimal(5 * twentieths).scaleb(exponent - 2)
    expected = printed in {true.quantize(printed, way) for way in (ROUND_DOWN, ROUND_HALF_DOWN, ROUND_HALF_UP)}
    value, gap = parse_claims(f"R0 = {digits}e{exponent}", MODEL)[0].value, Rational(str(true - printed))
    assert constant_fits(value, gap) is always_fits(value, gap, Region()) is expected
    assert may_fit(value, float(gap), 1e-12) or not expected
    assert constant_fits(value, -value.expr) is (digits == 0)


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("stable: S = 0.999, I = 0.0001", "fails"),
        ("equilibrium: I = 1e-4", "fails"),
        ("equilibrium: S = 1.0, I = 0.00", "holds"),
        ("R0 = 1e1", "fails"),
        ("R0 = 1.0", "fails"),
        ("R0 = 0.95", "holds"),
        ("R0 = 0.94", "holds"),
        ("R0 = 0.96", "fails"),
        ("R0 = 9.49*10^-1", "holds"),
        ("R0 = 19/20", "fails"),
        ("R0 = 1.0 when b = mu + g", "holds"),
        ("R0 = 0.9 when b = mu + g", "fails"),
        ("conserved: S + I = 0.9", "fails"),
        ("elasticity: g = -0.999", "holds"),  # -g/(mu + g) = -0.9995
        ("elasticity: g = -1.000", "holds"),
        ("elasticity: g = -0.998", "fails"),
        ("eigenvalues at DFE: -0.0001, -0.010", "holds"),  # -mu and b - mu - g = -0.0101
        ("eigenvalues at DFE: -0.0100", "fails"),
        ("forward bifurcation: b = 0.20", "holds"),  # mu + g
        ("forward bifurcation: b = 0.21", "fails"),
    ],
)
def test_every_kind_of_claim_keeps_the_rule(claim, verdict):
    assert judged(FADING, claim).verdict == verdict


@pytest.mark.parametrize("claim", ["R0 = b*S(0)/g", "R0 = 4.95", "R0 < 5", "R0 > 1 iff b*S(0) > g"])
def test_r0_at_the_start_of_a_closed_outbreak_is_a_convention(claim):
    found = judged(CLOSED, claim)
    assert (found.verdict, "convention" in found.reason, "S(0) = 0.99" in found.reason) == ("holds", True, True)


@pytest.mark.parametrize("claim", ["R0 = b*S(0)/(2*g)", "R0 = 4.97", "R0 > 1 iff 0.995*b > g"])
def test_a_claim_must_be_right_by_one_convention_throughout(claim):
    assert judged(CLOSED, claim).verdict == "fails"


def test_the_first_cases_still_count_in_the_total():
    claims = kermack.check(kermack.load("sir-school"), ["R0 = beta*S(0)/(gamma*N)", "R0 = beta/gamma"]).claims
    assert [(claim.verdict, "convention" in claim.reason) for claim in claims] == [("holds", True), ("holds", False)]
