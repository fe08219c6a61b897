"""Proofs read as a paper's do: in lemmas, in the model's names, and with the values put in last."""

import re

import pytest
from report.symbol_faults import symbol_faults
from sympy import symbols

import kermack
from kermack.report.document import Document, Theorem
from kermack.report.sections.proofs import add_theorem
from kermack.report.sections.proofs_names import Namer
from kermack.theory.proofs.proof import prove
from kermack.theory.proofs.search.symbolic import in_symbols
from kermack.theory.proofs.settings import at_values
from kermack.theory.proofs.verifier import verify

MODEL = """
N = S + E + I + R
force = beta*I/N
S' = Lambda - force*S - mu*S; E' = force*S - (sigma + mu)*E
I' = sigma*E - (gamma + delta + mu)*I; R' = gamma*I - mu*R
Lambda = 37; mu = 1/511; sigma = 0.23; gamma = 0.17; delta = 0.013; beta = {beta}
"""


def test_formulas_get_the_models_names():
    model = kermack.parse(MODEL.format(beta=1))
    s, e, i, r, n, force, beta, mu, delta, gamma, k2 = symbols("S E I R N force beta mu delta gamma k2")
    named = Namer(model)
    assert named(-mu * s - mu * e - (mu + delta) * i - mu * r) == -mu * n - delta * i
    assert named(beta * i * s / (s + e + i + r) - (gamma + delta + mu) * i) == force * s - k2 * i
    assert named(s + e + i) == s + e + i


@pytest.mark.parametrize(("beta", "goal"), [(0.1, "disease-free"), (0.9, "persistence")])
def test_a_proof_at_the_values_is_shown_in_symbols(beta, goal, tmp_path):
    model = kermack.parse(MODEL.format(beta=beta))
    proof = prove(model, goal, at_values(model))
    report = Document("Proof", model)
    add_theorem(report, proof)
    kermack.write_report(report, tmp_path / "proof.md")
    text = (tmp_path / "proof.md").read_text("utf-8").partition("## Symbols")[0]
    assert len(re.findall(r"\d\.\d+|\d{3}", text)) == 1  # R0, or the coefficient whose sign it decides
    assert r"\Lambda - \mu N - \delta I" in text.replace(r"\,", " ").replace("  ", " ")
    assert [block.kind for block, _ in report.find(Theorem)][-2:] == ["lemma", "theorem"]
    assert symbol_faults(report) == []
    shown = tuple(line.step for line in in_symbols(proof.known))
    assert verify(model, type(proof.certificate)(proof.setting, (), shown)).free == proof.known.free
