"""What `verify` prints is what it has checked. Each certificate here would otherwise give a false theorem."""

import json
import subprocess
import sys

import pytest

from kermack import analyze, json_of, parse, verify, write_certificate, write_report
from kermack.theory.proofs.proof import prove
from kermack.theory.proofs.settings import under

SIS = ["S' = -beta*S*I + g*I", "I' = beta*S*I - g*I", "beta = 3", "g = 1"]


def step(kind, **entries):
    return {"kind": kind, **entries}


def floor(total, drift="1"):
    return step("floor", total=total, drift=drift)


@pytest.fixture
def file(tmp_path):
    def file(model, goal, steps, **claim):
        proof = {"model": model, "names": {}, "goal": goal, "at_values": False, "conditions": [], "assumes": []}
        proof |= {"sizes": [], "effort": 0, "ignored": [], "steps": steps, **claim}
        content = {"format": "kermack certificate", "version": 1, "proofs": [proof]}
        (path := tmp_path / "proofs.json").write_text(json.dumps(content), encoding="utf-8")
        return path

    return file


def text_of(path):
    result = verify(path)
    assert result.verified
    return " ".join(str(result).split())


LEVEL = step("conserved", total="S + I", level="1", pivot="S")
EMPTY = [  # each is empty where the condition fails
    (SIS, [LEVEL, step("invariance", walls=["g - beta*(S + I)"])], "beta <= g"),
    (["x' = x*(a - 1 - x)"], [step("conserved", total="x", level="a - 1", pivot="x"), step("invariance")], "a >= 1"),
    (
        ["x' = 0", "y' = 0"],
        [step("conserved", total="x + y", level="a - 1", pivot="x"), step("invariance")],
        "a >= 1",
    ),
    (
        ["x' = y - x", "y' = x - y"],
        [step("conserved", total="x + y", level="1", pivot="x"), step("invariance", walls=["a - x", "a - y"])],
        "a >= 1/2",
    ),
]


@pytest.mark.parametrize(("model", "steps", "condition"), EMPTY)
def test_a_feasible_set_is_not_empty_for_any_values(file, model, steps, condition):
    model = [*model, "a = 2"]
    (review,) = verify(file(model, "nonnegative", steps)).reviews
    assert (review.verdict, review.step, review.reason.key) == ("rejected", 2, "verify.empty")
    assert verify(file(model, "nonnegative", steps, conditions=[condition])).verified


def test_a_floor_does_not_open_the_range_of_a_level(file):
    model = ["x' = a - x", "a = 1 in [0, 1]"]
    steps = [step("conserved", total="x", level="a", pivot="x"), step("invariance", floors=[floor("x", "a - x")])]
    assert not verify(file(model, "nonnegative", steps)).verified
    assert verify(file(model, "nonnegative", steps, conditions=["a > 0"])).verified


def test_a_floor_on_an_eliminated_compartment_is_printed(file):
    steps = [LEVEL, step("invariance", floors=[floor("S", "g - (g + beta)*S")])]
    assert "has S = 1 - I and S > 0." in text_of(file(SIS, "nonnegative", steps))


def test_a_level_that_may_be_negative_is_assumed_positive():
    model = parse("S' = -b*S*I; I' = b*S*I - I; R' = I; C' = b*S*I; S(0) = N - I0; I(0) = I0; N = 9; I0 = 1; b = 2")
    assert list(map(str, prove(model, "region", under(model, [])).setting.assumes)) == ["N > I0"]


@pytest.mark.parametrize(("q", "is_true"), [("0.3 in [0, 1]", False), ("0.3 in (0, 1]", True)])
def test_a_joint_condition_bounds_a_share_strictly_only_if_the_rest_is_positive(file, q, is_true):
    """At p = 1 and q = 0, y is constant."""
    model = ["x' = (1 - p - q)*L - x", "z' = (p + q)*L - z", "y' = p*y - y", "p = 0.2", f"q = {q}", "L = 1"]
    steps = [step("invariance")]
    steps += [step("ceiling", total=x, drift=d) for x, d in (("x", "L - x"), ("z", "L - z"), ("y", "(p - 1)*y"))]
    steps += [step("limit", values={x: v}) for x, v in (("x", "(1 - p - q)*L"), ("z", "(p + q)*L"), ("y", "0"))]
    assert verify(file(model, "equilibrium", steps, assumes=["p + q <= 1"])).verified == is_true
    parsed = parse("\n".join(model))
    assert ("p < 1" not in map(str, under(parsed, []).assumes)) == is_true


def test_with_pulses_a_periodic_solution_attracts(file):
    steps = [step("invariance"), step("ceiling", total="x", drift="1 - x"), step("entrained", compartment="x")]
    text = text_of(file(["x' = 1 - x", "every 1: x = x/2"], "equilibrium", steps, at_values=True))
    assert "there is a periodic solution" in text and "equilibrium" not in text


def test_no_number_is_rounded(file, tmp_path):
    a, b, c, d = (f"0.{'9' * count}" for count in (21, 20, 19, 18))
    steps = [step("invariance", walls=[f"{b} - x"]), step("ceiling", total="x", level=b)]
    steps += [step("limit", values={"x": "0"})]
    path = file([f"x' = {c}*a*x - x", f"a = {a}"], "equilibrium", steps, conditions=[f"a <= {d}"])
    write_report(verify(path), tmp_path / "report.md")
    for text in (text_of(path), json.dumps(json_of(verify(path))), (tmp_path / "report.md").read_text("utf-8")):
        assert all(number in text.replace('"', " ").replace("*", " ").replace("$", " ").split() for number in (a, b, c))
    assert f"Whenever a <= {d}," in text_of(path) and f"a <= {d}," in json_of(verify(path))["proofs"][0]["statement"]


def test_no_definition_is_left_out(file):
    model = ["x' = -k40*x", "k0 = a", *(f"k{k + 1} = k{k} + x" for k in range(40)), "a = 1"]
    assert "k40 = k39 + x" in text_of(file(model, "nonnegative", [step("invariance")]))


@pytest.mark.parametrize(
    ("model", "ceiling", "words"),
    [
        (["x' = -x*y", "y' = x*y"], {"level": "0"}, "each is bounded"),
        (["x' = 1 - x - x*y", "y' = x*y - y"], {"drift": "1 - x - y"}, "enter a bounded region"),
    ],
)
def test_a_bound_that_depends_on_the_start_is_no_attracting_region(file, model, ceiling, words):
    assert words in text_of(file(model, "region", [step("invariance"), step("ceiling", total="x + y", **ceiling)]))


def test_the_command_imports_nothing_of_the_search(tmp_path):
    write_certificate(analyze(parse("N' = N*(1 - N)")), path := tmp_path / "proofs.json")
    command = [sys.executable, "-X", "importtime", "-m", "kermack", "verify", path, "-o", tmp_path / "report.md"]
    imported = subprocess.run(command, capture_output=True, check=True, text=True).stderr
    assert "proofs.verifier" in imported and "proofs_lemmas" in imported and "proofs.search" not in imported
