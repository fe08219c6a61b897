"""A step that reaches its limit on work may cost a verdict, but never turns it into the opposite one."""

import pytest

import kermack
from kermack.algebra import limits
from kermack.algebra.work import OverBudget
from kermack.theory.proofs import certificate as steps
from kermack.theory.proofs import verifier
from kermack.theory.structure import positivity

GROWING = """
N = S + V + I
S' = 2*N - 3*S*I/N - 2*S + V
V' = S - 2*V
I' = 3*S*I/N - 2*I
S(0) = 1
"""


def checked(text, claim):
    return kermack.check(kermack.parse(text), [claim], budget=5)


def verdict(text, claim):
    return checked(text, claim).claims[0].verdict


def exhaust(monkeypatch, limit):
    monkeypatch.setattr(limits, limit, getattr(limits, limit).times(1e-9))


@pytest.mark.parametrize(
    ("limit", "text", "claim", "truth"),
    [
        ("SIGN_ON_A_FACE", "I' = I*(1 - I)*(1 - I/2)/2 - I; I(0) = 0.1", "globally stable: disease-free", "holds"),
        ("DISEASE_FREE_STATE", "S' = L - b*S*I - m*S; I' = b*S*I - g*I; S(0) = 1", "R0 = b/g", "fails"),
        ("DISEASE_FREE_STATE", GROWING, "R0 = 1.5", "fails"),
        ("DISEASE_FREE_STATE", GROWING, "R0 = 1.125", "holds"),
    ],
)
def test_a_limit_reverses_no_verdict(monkeypatch, limit, text, claim, truth):
    assert verdict(text, claim) == truth
    exhaust(monkeypatch, limit)
    assert verdict(text, claim) in (truth, "undecided")


@pytest.mark.parametrize(
    ("kind", "text", "claim", "truth"),
    [
        (steps.Bound, "S' = 1 - S*I - S; I' = S*I - 2*I", "lyapunov: I", "holds"),
        (steps.Conserved, "S' = I - 2*S*I; I' = 2*S*I - I; S(0) = 1", "equilibrium: S = 5, I = 0", "fails"),
    ],
)
def test_a_costly_step_reverses_no_verdict(monkeypatch, kind, text, claim, truth):
    def too_costly(known, step):
        raise OverBudget

    assert verdict(text, claim) == truth
    monkeypatch.setitem(verifier._CHECKS, kind, too_costly)
    assert verdict(text, claim) in (truth, "undecided")


def test_no_leak_is_found_beyond_a_wall_whose_proof_was_cut_short(monkeypatch):
    text, keeps = "I' = 3*(1 - I - R)*I/(1 + I) - I; R' = 2*(1 - I - R) - R; I(0) = 0.1", positivity._Region.keeps

    def cut_short(region, wall):
        with monkeypatch.context() as patch:
            exhaust(patch, "SIGN_ON_A_FACE")
            return keeps(region, wall)

    assert positivity.positivity(kermack.parse(text)).is_proved
    monkeypatch.setattr(positivity._Region, "keeps", cut_short)
    found = positivity.positivity(kermack.parse(text))
    assert (found.leaks, list(map(str, found.undecided))) == ((), ["R"])


def test_a_verdict_that_a_limit_left_numerical_names_the_limit(monkeypatch):
    exhaust(monkeypatch, "EXACT_EQUILIBRIA")
    found = checked("S' = 1 - 3*S*I - S; I' = 3*S*I - 2*I", "equilibrium: S = 3")
    assert (found.claims[0].evidence, [o.subject for o in found.left_out]) == ("numerical", ["equilibria"])


def test_a_model_whose_structure_passes_the_limit_gets_no_verdict(monkeypatch):
    exhaust(monkeypatch, "ANY_STEP")
    brackets = "*".join(f"({k} + a{k}*I)" for k in range(1, 25))
    found = kermack.check(kermack.parse(f"S' = 1 - S*I*{brackets} - S; I' = S*I - I"), ["R0 = 1"], budget=0.1)
    assert found.claims[0].verdict == "undecided"
