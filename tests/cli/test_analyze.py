import json
import re

import pytest

import kermack
from kermack.studies.analyze import analysis


def test_the_json_is_one_object_whose_formula_can_be_read_back(run):
    status, out, _ = run("analyze", "sir-vital", "--set", "beta=0.6", "--json")
    reply = json.loads(out)
    assert (status, reply["infected"], reply["can_go_negative"], reply["equilibria_complete"]) == (0, ["I"], [], True)
    assert [(e["kind"], e["stable"]) for e in reply["equilibria"]] == [("disease-free", False), ("endemic", True)]
    assert reply["equilibria"][0]["eigenvalues"][0] == {"re": pytest.approx(0.48), "im": 0}
    again = kermack.parse(f"x' = {reply['r0']['formula']}\nB = 0.02\nd = 0.02\nbeta = 0.6\ng = 0.1")
    assert float(again.evaluate(again.equations[again.states[0]])) == reply["r0"]["value"] == 5


def test_bistability_leads_the_summary(run):
    _, out, _ = run("analyze", "sis-partial-immunity", "--set", "theta=0.23")
    assert "not enough" in " ".join(out.split()[:40])


def test_the_report_is_one_offline_file(run, tmp_path):
    path = tmp_path / "report.html"
    assert run("analyze", "sir-vital", "--axes", "S,I", "--from", "S=0.5,I=0.2", "-o", path)[0] == 0
    page = path.read_text(encoding="utf-8")
    assert page.count("<figure") >= 3
    assert "<math" in page
    assert not re.search(r"""(src|href)=["']https?:""", page)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--axes", "S,X"], "'X'"), (["--at", "-1"], "--at"), (["--budget", "0"], "budget"), (["--from", "S"], "X=VALUE")],
)
def test_bad_flags(run, flags, cause):
    status, out, err = run("analyze", "sir-vital", *flags)
    assert (status, out) == (2, "")
    assert cause in err


def test_a_step_that_fails_leaves_the_others(run, monkeypatch):
    monkeypatch.setattr(analysis, "equilibria", lambda model: 1 / 0)
    reply = json.loads(run("analyze", "sir-vital", "--json")[1])
    assert reply["r0"]["value"] == pytest.approx(0.5 / 0.12)
    assert (reply["equilibria"], reply["equilibria_complete"]) == ([], False)
    assert "ZeroDivisionError" in reply["warnings"][0]


def test_patience_holds_for_one_command(run):
    hurried, usual = (
        json.loads(run("analyze", "sir-vital", "--json", *flags)[1]) for flags in (["--patience", 0.0003], [])
    )
    assert {"name": "r0_formula", "what": "a formula for R0", "flag": "--patience 0.003"} in hurried["left_out"]
    assert usual["left_out"] == []
    assert run("analyze", "sir-vital", "--patience", 0)[0] == 2
