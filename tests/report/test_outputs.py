import csv
import json
import re

import numpy as np
import pytest
from report.specimen import specimen
from sympy import Matrix, Rational, Symbol, oo

from kermack.formats.epi.reader import parse
from kermack.model.errors import KermackError
from kermack.model.message import Evidence, Message
from kermack.report.data import complex_number, plain, write_csv
from kermack.report.extensions import figure_folder, label_stem
from kermack.report.outputs import present, write_report
from kermack.studies.simulate.simulation import simulate


def test_json_values():
    x = Symbol("x")
    data = {x: [np.array([1.5, np.nan]), 1j, Rational(1, 4), oo, x**2 / 2, Matrix([[x]]), np.bool_(True), np.int64(3)]}
    assert plain(data) == {"x": [[1.5, None], {"re": 0, "im": 1}, 0.25, None, "x^2/2", [["x"]], True, 3]}
    assert plain([Evidence.PROVED, Message("common.stable")]) == ["proved", "stable"]
    assert complex_number(-2) == {"re": -2, "im": 0}


def test_csv_text_is_never_a_formula(tmp_path):
    write_csv(tmp_path / "t.csv", ["=1+1", "b"], [[-0.5, "@x"], [float("nan"), np.float64(0.1)]])
    with (tmp_path / "t.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["'=1+1", "b"], ["-0.5", "'@x"], ["", "0.1"]]


def test_a_result_finds_its_topic_and_every_output(tmp_path):
    result = simulate(parse("title: Decay\ndx/dt = -x\nx(0) = 1"), 1)
    for extension in ("json", "csv", "png", "svg"):
        write_report(result, tmp_path / f"r.{extension}")
    assert json.loads((tmp_path / "r.json").read_text())["final"]["x"] == pytest.approx(np.exp(-1))
    assert float((tmp_path / "r.csv").read_text().split(",")[-1]) == pytest.approx(np.exp(-1))
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")
    assert "0.367879" in present(result, "text")
    assert "<svg" in present(result, "html")


def test_each_report_has_a_folder_of_figures_to_itself():
    stems = ["report", "结果", "模型", "é", "è", "a b", "a-b", "a_b", "a.b", "n" * 250, "n" * 251]
    folders = [figure_folder(f"{stem}.tex") for stem in stems]
    assert (len(set(folders)), folders[0]) == (len(stems), "report-figures")
    assert all(re.fullmatch(r"[\w-]{1,255}", folder, re.ASCII) for folder in folders)
    assert label_stem("结果.tex") != label_stem("模型.tex")
    assert label_stem("a_b.tex") == "a-b"


def test_a_report_finds_its_figures_and_leaves_them_alone_if_it_is_refused(tmp_path):
    result = simulate(parse("x' = -x\nx(0) = 1"), 1)
    links = []
    for report in (tmp_path / "结果.md", tmp_path / "模型.md"):
        write_report(result, report)
        links += re.findall(r"\]\((\S+\.svg)\)", report.read_text("utf-8"))
    assert sorted(tmp_path / link for link in links) == sorted(tmp_path.glob("*/*.svg")) != []
    (tmp_path / links[-1]).write_text("retouched")
    report.chmod(0o444)
    with pytest.raises(KermackError, match="read-only"):
        write_report(result, report)
    assert (tmp_path / links[-1]).read_text() == "retouched"


@pytest.mark.parametrize(
    ("name", "cause"), [("r.rtf", "cannot be written"), ("no/r.html", "does not exist"), ("r.png", "no figure")]
)
def test_a_file_that_cannot_be_made_is_refused(tmp_path, name, cause):
    with pytest.raises(KermackError, match=cause):
        write_report(specimen(figures=False), tmp_path / name)
    assert list(tmp_path.iterdir()) == []
