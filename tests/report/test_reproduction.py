import re
from pathlib import Path

import pytest

import kermack
from kermack.algebra.work import omissions
from kermack.report.document import Document, Finding
from kermack.report.sections.reproduction import add_reproduction, to_json
from kermack.report.writers.markdown import MarkdownWriter
from kermack.report.writers.terminal import TerminalWriter
from kermack.theory.reproduction.autonomous import reproduction

MODELS = Path(__file__).parents[1] / "models"
QUICK = {"dengue", "chitnis2013-rvf", "mukandavire2009-hiv-malaria"}
PATHS = sorted([*MODELS.glob("thesis/*.epi"), *MODELS.glob("pathways/*.epi")])


def section(model, **options):
    report = Document("R0", model)
    add_reproduction(report, reproduction(model), **options)
    return report


@pytest.mark.parametrize(
    "path", [pytest.param(p, id=p.stem, marks=[] if p.stem in QUICK else [pytest.mark.slow]) for p in PATHS]
)
def test_a_thesis_model_has_checked_steps_and_short_lines_that_define_their_names(path):
    model = kermack.load(path)
    with omissions() as omitted:
        report = section(model)
    assert (reproduction(model).formula is None, omitted, list(report.find(Finding))) == (False, {}, [])
    assert all(MarkdownWriter(report, language).write() for language in ("en", "id"))
    rows = [line for line in TerminalWriter(report, "en").write().plain.splitlines() if line.startswith("    ")]
    used = {name for row in rows for name in re.findall(r"[A-Za-z]\w*", row)}
    defined = {name for row in rows for name in re.findall(r"(?:^|,) +(\w+) =", row)}
    assert used - defined - model.symbols.keys() - {"sqrt", "max", "exp"} == set()
    assert max(map(len, rows)) < 220


def test_the_pathways_of_a_vector_multiply_to_the_square_of_r0():
    reply = to_json(reproduction(kermack.load(MODELS / "thesis/dengue.epi")))
    values = {way["via"].name: way["value"] for way in reply["pathways"]}
    assert (values["Ih"] + values["Hh"]) * values["Iv"] == pytest.approx(reply["value"] ** 2)


def test_only_the_chosen_strains_have_their_pathways_shown():
    text = MarkdownWriter(section(kermack.load("two-strain"), explained=[1]), "en").write()
    assert text.count("counts the new infections") == 1


def test_fourteen_stages_have_their_matrices():
    force = " + ".join(f"b{k}*I{k}" for k in (3, 8, 13))
    stages = [f"I{k}' = s{k - 1}*I{k - 1} - (s{k} + m)*I{k}" for k in range(1, 14)]
    model = kermack.parse("\n".join([f"S' = m - ({force})*S - m*S", f"I0' = ({force})*S - (s0 + m)*I0", *stages]))
    text = MarkdownWriter(section(model), "en").write()
    assert ("Only one column" in text, text.count("counts the new infections")) == (True, 3)
