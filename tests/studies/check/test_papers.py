"""Claims about bounds, counts, spectra, bifurcations and converses. Each heading gives the closed forms behind them."""

import re
from pathlib import Path

import numpy as np
import pytest
from models.epidemics import LITERATURE
from scipy.optimize import brentq
from sympy import Symbol

import kermack
from kermack.algebra import limits

PUBLISHED = {path.stem: path for path in LITERATURE}
BLOCKS = [
    block.strip().splitlines() for block in (Path(__file__).parent / "papers.txt").read_text("utf-8").split("## ")[1:]
]

# The Brusselator has its one Hopf point at b = 1 + a^2, and it is supercritical.
BRUSSELATOR = "x' = a - (b + 1)*x + x^2*y; y' = b*x - x^2*y; a = 3/2; b = 2"
# In polar coordinates about (2, 2), r' = (m - 1) r + r^3.
SUBCRITICAL = "u = x - 2; v = y - 2; k = m - 1 + u^2 + v^2; x' = k*u - v; y' = u + k*v; m = 1/2"
COUNTED = "S' = 1 - 3*S*I - S; I' = 3*S*I - 2*I; C' = 3*S*I"
GROWING = "N = S + I; S' = b*N - 2*S*I/N - d*S; I' = 2*S*I/N - d*I - I; b = 0.2; d = 0.1; S(0) = 1"
PULSED = "S' = 1 - S*I - S; I' = S*I - 2*I; R' = -R\nevery 1: R = R + S/2, S = S/2"


def judged(model, claim, **options):
    (found,) = kermack.check(kermack.parse(model) if isinstance(model, str) else model, [claim], **options).claims
    assert found.error is None
    return found


@pytest.mark.parametrize("block", BLOCKS, ids=lambda block: block[0].partition(":")[0])
def test_each_claim_is_proved_or_disproved_as_its_comment_says(block):
    name, lines = block[0].partition(":")[0], block[1:]
    found = kermack.check(kermack.load(PUBLISHED.get(name, name)), lines, budget=60).claims
    expected = [(c.text, re.search(r"# (\w+)", line)[1], "proved") for c, line in zip(found, lines, strict=True)]
    assert [(c.text, c.verdict, c.evidence) for c in found] == expected


@pytest.mark.parametrize(
    ("text", "claim", "verdict", "evidence"),
    [
        (BRUSSELATOR, "hopf bifurcation: b", "holds", "proved"),
        (BRUSSELATOR, "hopf bifurcation at b = 3.25", "holds", "proved"),
        (BRUSSELATOR, "hopf: b = 13/4", "holds", "proved"),
        (BRUSSELATOR, "hopf: b = 3.24", "fails", "proved"),
        (BRUSSELATOR, "hopf: b = 30", "fails", "proved"),
        (BRUSSELATOR, "hopf: b = 1 + a", "fails", "proved"),
        (BRUSSELATOR, "hopf: b = 1 + a^2", "undecided", "undecided"),
        (BRUSSELATOR.replace("b = 2", "b = 1/2"), "hopf: a", "fails", "proved"),
        (BRUSSELATOR.replace("b = 2", "b = 1e-5"), "hopf: b", "undecided", "undecided"),  # beyond the search
        (BRUSSELATOR, "supercritical hopf bifurcation: b", "holds", "numerical"),
        (BRUSSELATOR, "subcritical hopf bifurcation: b = 3.25", "fails", "numerical"),
        (SUBCRITICAL, "subcritical hopf bifurcation: m = 1", "holds", "numerical"),
        (COUNTED, "bounded", "fails", "proved"),
        (COUNTED, "bounded: S, I", "holds", "proved"),
        (GROWING, "bounded", "fails", "proved"),
        (PULSED, "invariant: S + I + R <= 1", "holds", "proved"),
        (PULSED, "invariant: S + I <= 1, R <= 1", "fails", "proved"),
        ("I' = 3*I*(1 - I)*(1 - I/2) - I; I(0) = 0.1", "unique endemic equilibrium", "holds", "proved"),  # I < 1
        ("S' = 1 - S - S*I; I' = S*I - 2*I", "invariant: S + I <= -1", "undecided", "undecided"),
    ],
)
def test_small_models_with_closed_forms(text, claim, verdict, evidence):
    found = judged(text, claim, budget=1)
    assert (found.verdict, found.evidence) == (verdict, evidence)


def test_a_hopf_point_is_where_an_independent_trace_vanishes():
    def trace(k):
        i = max(np.roots([-21 * k, k - 21, 1 - 1 / 1.5]))  # 1.5 (1 + k I) S = 1, with S = 1 - 21 I
        return 1.5 * k * i * (1 - 21 * i) - 1.5 * (1 + k * i) * i - 0.05

    k, model = brentq(trace, 1, 20), kermack.load("sirs-oscillating")
    assert [judged(model, f"hopf: k = {value:.5f}").verdict for value in (k, k + 3e-5)] == ["holds", "fails"]


@pytest.mark.parametrize(
    ("claim", "failing"),
    [("R0 < 1 iff beta*B < d*g", "only if"), ("R0 < 1 iff beta*B < 2*d*(d + g)", "if")],
)
def test_the_reason_names_the_direction_that_fails_and_the_witness_shows_it(claim, failing):
    model = kermack.load("sir-vital")
    found = judged(model, claim)
    births, d, beta, g = ((model.values | found.ruling.witness)[Symbol(name)] for name in ("B", "d", "beta", "g"))
    assert re.findall(r'"([a-z ]+)" part fails', found.reason) == [failing]
    assert d * g <= beta * births < 2 * d * (d + g)
    assert (beta * births < d * (d + g)) == (failing == "only if")


def test_the_elasticities_of_the_square_are_recognised():
    assert "power 2" in judged(kermack.load("malaria"), "elasticity: m = 1, a = 2").reason


@pytest.mark.parametrize(
    ("limit", "text", "claim", "truth"),
    [
        ("EXACT_CURVES", BRUSSELATOR, "hopf: b", "holds"),
        ("EXACT_SPECTRUM", BRUSSELATOR, "hopf: b = 3.25", "holds"),
        ("EXACT_EQUILIBRIA", COUNTED, "unique endemic equilibrium", "holds"),
        ("EXACT_EQUILIBRIA", COUNTED, "no endemic equilibrium", "fails"),
        ("EXACT_EQUILIBRIA", COUNTED, "eigenvalues at disease-free: -1, 1", "holds"),
        ("SIGN_ON_A_FACE", "I' = I*(1 - I)*(1 - I/2)/2 - I; I(0) = 0.1", "no endemic equilibrium", "holds"),
    ],
)
def test_a_limit_reverses_no_verdict(monkeypatch, limit, text, claim, truth):
    assert judged(text, claim, budget=2).verdict == truth
    monkeypatch.setattr(limits, limit, getattr(limits, limit).times(1e-9))
    assert judged(text, claim, budget=2).verdict in (truth, "undecided")
