import json

import pytest

from kermack.formats.loading import load

SCHOOL = ["boarding-school", "--start", "1978-01-21", "--observe", "in_bed=I"]
MODEL = """# A school of 763
time unit: day
S -> I: beta*S*I/763  # infection
I -> R: gamma*I
beta = 1 in [0, 9]  # contacts a day
gamma = 0.3  # recovery
S(0) = 762
I(0) = 1
R(0) = 0
"""


@pytest.fixture
def fit(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flu.epi").write_text(MODEL)
    return lambda *arguments: run("fit", "flu.epi", *arguments)


def test_json_and_the_fitted_model(fit, tmp_path):
    status, out, _ = fit(*SCHOOL, "--free", "beta=0:inf,gamma", "--json", "-o", "fitted.epi", "-o", "fitted.csv")
    beta = json.loads(out)["estimates"]["beta"]
    assert status == 0
    assert beta["low"] < 1.669 < beta["high"]
    assert beta["value"] == pytest.approx(1.669226)
    written = (tmp_path / "fitted.epi").read_text()
    assert [line.partition("#")[2] for line in written.split("\n")] == [x.partition("#")[2] for x in MODEL.split("\n")]
    assert "beta = 1.669226 in [0, 9]" in written
    assert float(load("fitted.epi").parameter("gamma").value) == pytest.approx(0.44345, rel=1e-5)
    assert (tmp_path / "fitted.csv").read_text().splitlines()[6].startswith("in_bed,6.0,298.0,")


@pytest.mark.parametrize(("lang", "phrase"), [("en", "cannot tell"), ("id", "tidak dapat membedakan")])
def test_the_report_warns_and_shows_both_figures(fit, tmp_path, lang, phrase):
    (tmp_path / "flu.epi").write_text(MODEL.replace("beta*S", "c*beta*S") + "c = 1\n")
    status, out, _ = fit(*SCHOOL, "--free", "beta,c,gamma", "--lang", lang, "-o", "fit.html")
    page = (tmp_path / "fit.html").read_text()
    assert status == 0
    assert phrase in out
    assert "AIC" in page
    assert page.count("<figure") >= 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([*SCHOOL, "--free", "beta=2"], "--set beta=VALUE"),
        ([*SCHOOL, "--free", "beta=2:1"], "lower end first"),
        ([*SCHOOL, "--free", "beta", "--interval", "0"], "positive length"),
        (["cases.csv", "--free", "beta", "-o", "cases.csv"], "would overwrite the input"),
        (["cases.csv", "--free", "beta"], "--dates dmy"),
    ],
)
def test_bad_input(fit, tmp_path, arguments, cause):
    (tmp_path / "cases.csv").write_text("date,I\n01/02/2020,1\n02/02/2020,2\n03/02/2020,4\n")
    status, _, err = fit(*arguments)
    assert status == 2
    assert cause in " ".join(err.split())
