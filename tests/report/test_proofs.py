"""Proofs read as a paper's do: in lemmas, in the model's names, and with the values put in last."""

import re

import pytest
from report.symbol_faults import symbol_faults
from sympy import Eq, symbols

import kermack
from kermack.report.document import Document, Theorem
from kermack.report.sections.proofs import add_theorem
from kermack.report.sections.proofs_lemmas import Exposition, add_lemmas
from kermack.report.sections.proofs_names import Namer
from kermack.report.sections.proofs_statements import statement
from kermack.report.setting import plain_text
from kermack.theory.proofs.certificate import Certificate, Limit
from kermack.theory.proofs.goals import proof_from
from kermack.theory.proofs.proof import prove
from kermack.theory.proofs.search.invariant_sets import feasible_set
from kermack.theory.proofs.search.symbolic import in_symbols
from kermack.theory.proofs.settings import at_values, under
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
    named.absent = {r}
    assert named(s + e + i) == named(s + e + i + r) == n


@pytest.mark.parametrize(("beta", "goal"), [(0.1, "disease-free"), (0.9, "persistence")])
def test_a_proof_at_the_values_is_shown_in_symbols(beta, goal, tmp_path):
    model = kermack.parse(MODEL.format(beta=beta))
    proof = prove(model, goal, at_values(model))
    report = Document("Proof", model)
    add_theorem(report, proof)
    kermack.write_report(report, tmp_path / "proof.md")
    text = (tmp_path / "proof.md").read_text("utf-8").partition("## Symbols")[0]
    assert len(re.findall(r"\d\.\d+|\d{3}", text)) <= 1  # R0
    assert r"\Lambda - \mu N - \delta I" in text.replace(r"\,", " ").replace("  ", " ")
    assert [block.kind for block, _ in report.find(Theorem)][-2:] == ["lemma", "theorem"]
    assert symbol_faults(report) == []
    shown = tuple(line.step for line in in_symbols(proof.known))
    assert verify(model, type(proof.certificate)(proof.setting, (), shown)).free == proof.known.free


def written(report, tmp_path):
    kermack.write_report(report, tmp_path / "proof.md")
    return " ".join((tmp_path / "proof.md").read_text("utf-8").split())


def test_a_lemma_is_printed_once(tmp_path):
    model = kermack.parse(MODEL.format(beta=0.9))
    report, exposition, proof = Document("Proof", model), Exposition(), prove(model, "persistence", at_values(model))
    add_theorem(report, proof, exposition)
    add_theorem(report, proof, exposition)
    assert [block.kind for block, _ in report.find(Theorem)] == ["lemma", "lemma", "theorem", "theorem"]
    assert "Lemma 1 and Lemma 2 hold here too" in written(report, tmp_path)


def test_a_weighted_sum_has_a_name_and_each_weight_once(tmp_path):
    """By hand: W = w (S + E + I) + R with w = gamma/(gamma + delta) has W' = w Lambda - mu W."""
    model = kermack.parse(MODEL.format(beta=0.9))
    s, e, i, r, supply, mu, delta, gamma = symbols("S E I R Lambda mu delta gamma")
    start = feasible_set(model, under(model, [])).certificate
    limit = Limit({r: gamma / (gamma + delta) * (supply / mu - s - e - i)})
    proof = proof_from(model, "region", Certificate(start.setting, (), (*start.steps, limit)))
    add_lemmas(report := Document("Proof", model), proof, proof.known.lines)
    text = written(report, tmp_path)
    assert r"W = \frac{\gamma}{\gamma + \delta} (S + E + I) + R" in text and r"- \mu W$, so $W \to" in text
    assert symbol_faults(report) == []


def test_like_conditions_share_a_phrase():
    model = kermack.parse("x' = p + e + c + a + b + h - x; p = 1; e = 1; c = 1; a = 0; b = 0; h = 1")
    p, e, c, a, b, h = symbols("p e c a b h")
    conditions = [*(bound for x in (p, e, c) for bound in (x > 0, x < 1)), Eq(a, 0), Eq(b, 0), h >= 2, h < 3]
    words = plain_text(statement(prove(model, "nonnegative", under(model, conditions))))
    assert words.startswith("Whenever a = b = 0, 2 <= h < 3 and p, e and c are strictly between 0 and 1,")
