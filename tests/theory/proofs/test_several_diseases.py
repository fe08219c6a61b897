from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

import kermack
from kermack.report.data import plain
from kermack.report.document import Document, Finding
from kermack.report.sections.proofs_diseases import add_disease_proofs, disease_proofs_json
from kermack.theory.proofs.several_diseases import several_diseases
from kermack.theory.proofs.theorems import global_results

MODELS = Path(__file__).parents[2] / "models"

# Nowak and May's superinfection: strain 2 takes over hosts of strain 1. S + I1 + I2 tends to 1.
SUPERINFECTION = """
S' = m - (b1*I1 + b2*I2 + m)*S + g1*I1 + g2*I2
I1' = (b1*S - m - g1 - s*b2*I2)*I1
I2' = (b2*S - m - g2 + s*b2*I1)*I2
m = 0.5; g1 = 0.5; g2 = 0.5; b1 = 5; b2 = 2; s = 1
"""


def contest_of(model):
    return several_diseases(model, (), lambda _: SimpleNamespace(proofs=())).contest


def fates(contest):
    return [[str(d.strain.compartments[-1]) for d in group] for group in contest.fates] if contest else [[], []]


@pytest.mark.parametrize(("beta1", "expected"), [(0.0004, [["I2"], ["I1"]]), (0.001, [["I1"], ["I2"]])])
def test_the_strain_with_the_larger_number_excludes_the_other(beta1, expected):
    """Bremermann and Thieme (1989). The numbers are 5000 beta1 and 3."""
    contest = contest_of(kermack.with_values(kermack.load("two-strain"), {"beta1": beta1}))
    assert (fates(contest), contest.proof.goal, contest.proof.setting.at_values) == (expected, "endemic", False)


@pytest.mark.parametrize(("b1", "coexist"), [(4.1, True), (4, False), (3.9, False)])
def test_both_persist_only_if_each_invades_the_other(b1, coexist):
    """Strain 2 alone leaves S = I2 = 1/2, where strain 1 grows at b1/2 - 2."""
    persisting, _ = fates(contest_of(kermack.with_values(kermack.parse(SUPERINFECTION), {"b1": b1})))
    assert persisting == (["I1", "I2"] if coexist else ["I2"])


def test_a_model_with_one_disease_has_no_such_results():
    assert several_diseases(kermack.load("sir-vital"), (), pytest.fail) is None


def test_a_theorem_about_a_sub_model_is_kept_apart_from_the_whole(tmp_path):
    model = kermack.load("two-strain")
    found = several_diseases(model, (), partial(global_results, seconds=1, thorough=False))
    reply = plain(disease_proofs_json(found), model.notation)
    assert [entry["submodel"] for entry in reply["submodel_proofs"]] == [["S", "I1"], ["S", "I2"]]
    assert all("sub-model" in proof["statement"] for entry in reply["submodel_proofs"] for proof in entry["proofs"])
    assert (reply["competition"]["persists"], reply["competition"]["dies_out"]) == (["B"], ["A"])
    report = Document("Proofs", model)
    add_disease_proofs(report, found)
    assert len(list(report.find(Finding))) == 1
    for lang, words in (("en", "sub-model of infection A only"), ("id", "untuk submodel infeksi A")):
        kermack.write_report(report, tmp_path / "proofs.md", lang=lang)
        assert words in (tmp_path / "proofs.md").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("thesis/castillo1997-twostrain-tb", [["I1", "I2"], []]),  # treatment keeps producing the resistant strain
        ("thesis/restif2006-pertussis", [["I1", "I2"], []]),  # equal strains, with only partial cross-immunity
        ("several/three-strains", [["I2"], ["I1", "I3"]]),  # the numbers are 1.96, 3 and 1.61
    ],
)
def test_the_fates_in_larger_models(name, expected):
    assert fates(contest_of(kermack.load(MODELS / f"{name}.epi"))) == expected
