import json

import pytest


@pytest.fixture
def claims(tmp_path):
    def write(text):
        (tmp_path / "paper.claims").write_text(text, "utf-8")
        return tmp_path / "paper.claims"

    return write


@pytest.mark.parametrize(
    ("text", "status"), [("R0 = 4.17", 0), ("R0 = 4.71", 1), ("R0 = 4.17\nR0 is 4", 2), ("R0 = 4.71\nR0 is 4", 1)]
)
def test_the_exit_status_guards_a_manuscript(run, claims, text, status):
    code, out, err = run("check", "sir-vital", claims(text), "--json")
    assert (code, len(json.loads(out)["claims"])) == (status, len(text.splitlines()))
    assert ("line 2" in err) == ("is" in text)


def test_settings_change_what_is_true(run, claims):
    code, out, _ = run("check", "sir-vital", claims("R0 = 2.00"), "--set", "beta=0.24", "--lang", "id")
    assert (code, "benar" in out) == (0, True)


def test_the_report_holds_the_proof_and_keeps_a_claim_as_text(run, claims, tmp_path):
    path = claims("dulac: 1/I\n<script>alert(1)</script>")
    run("check", "sir-vertical", path, "-o", tmp_path / "r.html", "-o", tmp_path / "r.csv")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "there is no periodic orbit" in page
    assert "<script>alert" not in page
    assert (tmp_path / "r.csv").read_text("utf-8").splitlines()[1].startswith("1,dulac: 1/I,holds,proved")


@pytest.mark.parametrize(
    ("arguments", "words"), [(["missing.claims"], "no such file"), (["sir-vital", "--budget", "0"], "positive")]
)
def test_bad_input_is_refused(run, arguments, words):
    code, out, err = run("check", "sir-vital", *arguments)
    assert (code, out, words in err) == (2, "", True)


@pytest.mark.parametrize(("span", "is_advised"), [("", True), (" in [0, 1]", False)])
def test_a_share_without_a_range_is_pointed_out(run, claims, tmp_path, span, is_advised):
    (tmp_path / "m.epi").write_text(f"S' = (1 - p)*b - b*S\nV' = p*b - b*V\nb = 1\np = 0.5{span}")
    code, out, _ = run("check", tmp_path / "m.epi", claims("nonnegative if b > 0"))
    assert (code, "p has no range" in out) == (0, is_advised)
