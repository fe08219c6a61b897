import pytest
from models.epidemics import LITERATURE

import kermack
from kermack.formats.claims import r0_symbol
from kermack.report.document import Document
from kermack.report.sections.proofs import add_theorem
from kermack.report.topics import json_of
from kermack.theory.proofs.proof import prove
from kermack.theory.proofs.settings import at_values, under
from kermack.theory.proofs.theorems import global_results

PUBLISHED = {path.stem: path for path in LITERATURE}


def load(name):
    return kermack.load(PUBLISHED.get(name, name))


@pytest.mark.parametrize("name", ["sir-vital", "seir-births", "malaria", "cholera"])
def test_both_sides_of_the_threshold_are_proved_for_all_values(name):
    model = load(name)
    r0 = r0_symbol(model)
    for goal, side in (("disease-free", r0 < 1), ("endemic", r0 > 1)):
        proof = prove(model, goal, under(model, [side]))
        assert (proof.setting.conditions, proof.known.converges) == ((side,), True)


@pytest.mark.parametrize("name", ["svir-saturated", "svir-bilinear"])
@pytest.mark.parametrize("values", [(0.25, 0.5, 0.35), (0.25, 0.5, 0.8), (0.1, 2, 0.35), (0.1, 2, 0.8)])
def test_the_influenza_models_have_no_periodic_orbit(name, values):
    model = kermack.with_values(load(name), dict(zip(("alpha", "beta", "xi"), values, strict=True)))
    assert prove(model, "no cycles", at_values(model)).method == "compound"


@pytest.mark.parametrize(
    ("name", "goal", "values", "method"),
    [
        ("sir-pulse", "disease-free", {}, "comparison"),
        ("sirs-oscillating", "cycle", {}, "cycle"),
        ("two-strain", "endemic", {}, "lyapunov"),
        ("sir-constant", "endemic", {}, "dulac"),
        ("saturated-treatment", "disease-free", {"beta": 0.001}, "sink"),
        ("immune-response", "persistence", {}, "persistence"),
        ("svir-bilinear", "no cycles", {}, "compound"),
    ],
)
def test_each_kind_of_proof_is_found_and_worded(name, goal, values, method, tmp_path):
    model = kermack.with_values(load(name), values)
    proof = prove(model, goal, at_values(model))
    report = Document("Proof", model)
    add_theorem(report, proof)
    for lang, word in (("en", "Proof"), ("id", "Bukti")):
        kermack.write_report(report, tmp_path / "proof.md", lang=lang)
        assert f"*{word}.*" in (tmp_path / "proof.md").read_text("utf-8")
    assert proof.method == method


def test_bistability_is_an_obstacle_and_not_an_open_question():
    found = global_results(load("tb-reinfection"), seconds=0.1, thorough=False)
    assert (found.goal, found.obstacle.reason.key, found.reason) == ("disease-free", "obstacle.stable_too", None)


def test_an_analysis_gives_its_certificates_as_data():
    proofs = json_of(kermack.analyze(load("malaria"), prove=True))["proofs"]
    assert [(p["result"], p["conditions"]) for p in proofs] == [("endemic", ["R0 > 1"]), ("disease-free", ["R0 <= 1"])]
    assert {"kind": "unique"} in proofs[0]["steps"]


def test_a_first_phase_proves_nothing_about_the_long_run():
    text = "b = if(t < 10, 0.1, 3)\nS' = 1 - b*S*I - S\nI' = b*S*I - I\nS(0) = 1\nI(0) = 0.1"
    assert json_of(kermack.analyze(kermack.parse(text), prove=True))["proofs"] == []


@pytest.mark.parametrize(("deaths", "is_skipped"), [(0, False), (0.05, True)])
def test_the_quick_search_is_skipped_only_where_the_total_varies(deaths, is_skipped):
    """Without deaths from the disease N tends to L/m, and Korobeinikov's function for the SIR model applies."""
    model = kermack.parse(f"""
        N = S + I + R
        S' = L - b*S*I/N - m*S; I' = b*S*I/N - (g + m + {deaths})*I; R' = g*I - m*R
        L = 2; b = 0.9; g = 0.2; m = 0.02
    """)
    reply = kermack.json_of(kermack.analyze(model))
    assert [proof["result"] for proof in reply["proofs"]] == ([] if is_skipped else ["endemic"])
    assert ("do not apply" in (reply["unproved"] or "")) == is_skipped
