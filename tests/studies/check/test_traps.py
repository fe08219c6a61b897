"""Claims whose truth is plain by hand, and on which a careless argument gives the opposite verdict."""

import pytest

import kermack
from kermack.studies.check.referee import check
from kermack.theory.proofs.proof import prove
from kermack.theory.proofs.settings import under
from kermack.theory.proofs.verifier import Rejected

SI = "S' = 1 - b*S*I - S; b = 3; I' = b*S*I - 2*I"  # R0 = b/2
SIR = "S' = -2*S*I; I' = 2*S*I - g*I; R' = g*I; g = 1; S(0) = 0.99; I(0) = 0.01"
STEP = f"{SI} - if(I > 0, 5*I, 0)"  # R0 = 3/7
MEDIA_STEP = "S' = 1 - 3*S*I*exp(-I) - S; I' = 3*S*I*exp(-I) - 2*I - if(I > 0, 5*I, 0)"
CAPPED = "S' = L - min(3*S, 1000)*I - S; I' = min(3*S, 1000)*I - g*I; L = 1; g = 2"
TREATED = "I' = k*S*I - I - 5*I/(1 + 50*I)"  # backward where k S = 6

FALSE = [
    ("S' = 1 - S*I - S; I' = S*I - 2*I\nevery 1: S = S/2", "no cycles"),
    (f"{SI} - I^p; p = 0 in [0, 1]", "nonnegative"),
    (SI, "R0 = 12/5 when b = 6"),
    (SI, "R0 = 50*b when b > 2"),
    (SI, "R0 = 1 + sqrt(b/2 - 1)"),
    (CAPPED, "R0 = 3*L/g"),
    (STEP, "R0 = 1.50"),
    (MEDIA_STEP, "unstable: disease-free"),
    (f"k = if(b < 2, b, 2); b = 1; S' = 1 - k*S*I - S; {TREATED}", "backward bifurcation: b"),
    (SIR, "conserved: if(S > 0.5, 1, 0)"),
    (SIR, "conserved: S + I + R = g when g > 5"),
    ("S' = -S*I; I' = S*I; S(0) = A; I(0) = 0.01", "conserved: S + I = 7"),
]
TRUE = [
    (f"{SIR}\nwhen I > 0.1: I = 0, R = R + 0.1", "conserved: S + I + R"),
    (STEP, "R0 = 0.4286"),
    (MEDIA_STEP, "globally stable: disease-free"),
    (f"{SI} + if(I > 0, 50*I^2/(1 + I^2), 0)", "backward bifurcation: b"),
    (f"k = 1; a = 1; S' = a*S - 2*S - S^2 - k*S*I; {TREATED}", "backward bifurcation: a"),
    (f"{SI}*if(t < 10, 1, 10)*(1 + cos(2*pi*t)/2)", "globally stable: disease-free"),
    ("I' = I*(1 - I)*(1 - I/2)/2 - I; I(0) = 0.1", "globally stable: disease-free"),  # the root 3.56 is no share
    ("S' = 1 - 3*S*I - S - S*J; I' = 3*S*I - 2*I; J' = S*J - 3*J", "dulac: 1/I"),
    ("N = S + I + R; S' = N - 5*S*I - N*S + R; I' = 5*S*I - I - N*I; R' = I - R - N*R", "dulac: 1/I"),
]


def verdict(text, claim, budget=0.3):
    (found,) = check(kermack.parse(text), [claim], budget=budget).claims
    assert found.error is None
    assert "fault of its own" not in found.reason
    return found


@pytest.mark.parametrize(("text", "claim"), FALSE)
def test_a_false_claim_does_not_pass(text, claim):
    assert verdict(text, claim).verdict in ("fails", "undecided")


@pytest.mark.parametrize(("text", "claim"), TRUE)
def test_a_true_claim_does_not_fail(text, claim):
    assert verdict(text, claim).verdict in ("holds", "undecided")


@pytest.mark.parametrize(
    ("text", "claim", "remark"),
    [
        (CAPPED, "R0 = 3*L/g when L < 100", "identical"),
        ("I' = 3*I*(1 - I)*(1 - I/2) - I; I(0) = 0.1", "globally stable: endemic", "1 - I"),
        (SIR, "conserved: S + I - log(S)/2 = 1.005", "never changes"),
        ("S' = 1 - 2*S*I - S; I' = 2*S*I - I", "conserved: S + I = 1", "on that level"),
        ("S' = 1 - S*I - S + 2*I; I' = S*I - 3*I", "lyapunov: I - 100*(S + I - 1)^2", "where S = 1 - I"),
        ("S' = S*(1 - S) - S*I; I' = S*I - 2*I", "globally stable: disease-free", "starts with S > 0"),
    ],
)
def test_a_true_claim_holds_with_what_it_rests_on(text, claim, remark):
    found = verdict(text, claim, 10)
    assert (found.verdict, remark in found.reason) == ("holds", True)


def test_a_compartment_that_only_counts_must_stay_non_negative_too():
    model = kermack.parse(f"{SI}; C' = (a - c)*I; a = 1000; c = 0.001")
    with pytest.raises(Rejected, match="C was not shown"):
        prove(model, "nonnegative", under(model, []))
