"""What a judged claim assumes, and verdicts that must not rest on a wrong state space."""

import pytest

import kermack

PREDATOR = """
S' = S*(1 - S/K) - S*P - {0}*S*I
I' = {0}*S*I - g*I
P' = S*P - m*P
infected: I
m = 0.01; b = 2; g = 0.1
"""
COVERAGE = "S' = (1 - p)*m - b*S*I - m*S; I' = b*S*I - (m + g)*I; m = 0.02; b = 0.5; g = 0.1; p = 0.3"
SHARES = "S' = (1 - p - q)*m - m*S; R' = p*m - m*R; V' = q*m - m*V; m = 1; p = 0.3; q = 0.5"
ALLEE = "N = S + I; S' = 11*N^2 - (10 + N^2)*S - 9*S*I; I' = 9*S*I - (10 + N^2)*I; S(0) = 1.03; I(0) = 0.01"
LOGISTIC = "S' = b*S - d*S - S^2 - S*I; I' = S*I - g*I; b = 1; d = 0.1; g = 0.5"
CAPPED = "S -> I: S*I/2\nI -> R: I/10 + min(I/10, 0.01)\nS(0) = 0.99; I(0) = 0.01"
KINK = "S' = 1 - S*I - S; I' = S*I - (1 + min(g, h))*I; g = 0.1; h = 0.1"


def judged(text, claim):
    return kermack.json_of(kermack.check(kermack.parse(text), [claim], budget=3))["claims"][0]


@pytest.mark.parametrize(
    ("text", "claim", "assumes"),
    [
        (PREDATOR.format("b") + "K = 1", "R0 = b*m/g", ["K > m"]),  # the predator holds S at m
        (PREDATOR.format("b"), "R0 = 1/5", ["K > m"]),
        (PREDATOR.format("b*(1 + cos(t)/5)") + "K = 1", "R0 = b*m/g", ["K > m"]),
        (COVERAGE, "globally stable: disease-free when R0 < 1", ["p < 1"]),
        (SHARES, "nonnegative when p > 0.6", ["p + q <= 1"]),
    ],
)
def test_a_general_claim_names_what_it_assumes(text, claim, assumes):
    found = judged(text, claim)
    assert (found["verdict"], found["assumes"]) == ("holds", assumes)


@pytest.mark.parametrize(
    ("text", "claim"),
    [
        (PREDATOR.format("b") + "K = 1", "R0 = b*m/g when m = 2"),  # no predator is left, and S = K
        (COVERAGE, "R0 > 0 when p = 1"),
        (ALLEE, "stable: S = 1, I = 0"),  # N' = -N (N - 1)(N - 10)
        (LOGISTIC, "equilibrium: disease-free iff b != d"),
    ],
)
def test_an_assumption_does_not_save_a_false_claim(text, claim):
    assert judged(text, claim)["verdict"] == "fails"


@pytest.mark.parametrize(
    ("text", "claim", "wrong"),
    [
        (CAPPED, "bounded", "fails"),
        ("I' = (1 - I)*I*(1/2 - I/5) - I; C' = (1 - I)*I/2; I(0) = 0.1", "bounded", "fails"),
        (LOGISTIC, "stable: S = 0, I = 0 iff b < d", "fails"),
        (KINK, "elasticity: h = 0", "holds"),
        (COVERAGE, "invariant: floor(S) <= 0", "holds"),
    ],
)
def test_what_cannot_be_decided_gets_no_wrong_verdict(text, claim, wrong):
    found = judged(text, claim)
    assert found["verdict"] != wrong
    assert "fault" not in found["reason"]
