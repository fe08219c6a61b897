"""Limits count work, so the answer does not depend on the machine, and what they leave out is named."""

import json
import os
import re
import subprocess
import sys

import pytest

import kermack
from kermack.algebra import limits
from kermack.report.catalogue import entries

# Hosts and mosquitoes with standard incidence. Its formulas and its proofs both reach their limits.
MALARIA = """
Nh = Sh + Eh + Ah + Ih + Th + Rh
bite = a0*(1 - e*c)
dSh/dt = Lh - bite*b*Iv*Sh/Nh - mh*Sh + w*Rh
dEh/dt = bite*b*Iv*Sh/Nh - (sh + mh)*Eh
dAh/dt = (1 - p)*sh*Eh - (ga + k + mh)*Ah
dIh/dt = p*sh*Eh + k*Ah - (tau + gi + delta + mh)*Ih
dTh/dt = tau*Ih - (gt + mh)*Th
dRh/dt = ga*Ah + gi*Ih + gt*Th - (w + mh)*Rh
dSv/dt = Lv - bite*(ca*Ah + ci*Ih + ct*Th)*Sv/Nh - mv*Sv
dEv/dt = bite*(ca*Ah + ci*Ih + ct*Th)*Sv/Nh - (sv + mv)*Ev
dIv/dt = sv*Ev - mv*Iv
Lh = 37; mh = 0.000043; Lv = 310000; mv = 0.095; a0 = 0.33; b = 0.1; sh = 0.083; sv = 0.091; w = 0.003
e = 0.7 in [0, 1]; c = 0.4 in [0, 1]; p = 0.4 in [0, 1]
ga = 0.006; k = 0.004; tau = 0.09; gi = 0.007; gt = 0.14; delta = 0.0003; ca = 0.1; ci = 0.4; ct = 0.1
"""
# It prints the count too, since a count that differs would change some other model's result.
COUNTED = """
import sys
from kermack.algebra.work import spent
from kermack.cli.main import main
try:
    main(sys.argv[1:])
finally:
    print(spent())
"""


def started(arguments, seed, *options):
    command = [sys.executable, *options, "-c", COUNTED, "analyze", *arguments, "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, env={**os.environ, "PYTHONHASHSEED": seed})


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["sis-partial-immunity"],
        ["sir-pulse"],
        ["svir-saturated", "--budget", "3"],
        ["malaria.epi", "--budget", "3"],
    ],
    ids=" ".join,
)
def test_the_json_is_the_same_when_slowed_under_load_and_with_another_hash_seed(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "malaria.epi").write_text(MALARIA)
    usual = started(arguments, "0").communicate()[0]
    together = [started(arguments, "0", "-X", "tracemalloc"), started(arguments, "1"), started(arguments, "2")]
    assert json.loads(usual.splitlines()[0])["r0"]["value"] > 0
    assert [process.communicate()[0] for process in together] == [usual] * 3


def test_a_second_analysis_of_a_model_is_charged_like_the_first(monkeypatch):
    monkeypatch.setenv("KERMACK_PATIENCE", "0.02")
    model = kermack.load("sis-partial-immunity")
    first, second = (kermack.json_of(kermack.analyze(model)) for _ in range(2))
    assert first["left_out"]
    assert first == second


def test_elasticities_of_a_long_formula_are_found():
    """Their cancellation once took FLINT's gcd minutes. R0 goes as a0, as the root of b and of Lv, and as 1 - e c."""
    found = kermack.analyze(kermack.parse(MALARIA)).elasticities
    assert [found[name] for name in ("a0", "b", "Lv", "e")] == pytest.approx([1, 0.5, 0.5, -0.28 / 0.72])


@pytest.mark.slow
def test_a_run_that_grows_ever_stiffer_is_stopped_and_named():
    """Each pulse multiplies I by 1.6, and a period takes only the factor exp(-0.3) away."""
    text = """
    dS/dt = -0.001*S*I - 0.2*S
    dI/dt = 0.001*S*I - 0.3*I
    every 1: S = S + 10 + 0.4*I, I = I + 0.6*I
    S(0) = 40; I(0) = 1
    """
    reply = kermack.json_of(kermack.analyze(kermack.parse(text)))
    assert reply["long_run"]["outcome"] == "unbounded"
    assert "runs" in [omission["name"] for omission in reply["left_out"]]


def test_the_flag_that_is_named_brings_what_was_left_out(monkeypatch):
    model = kermack.load("sir-vital")
    monkeypatch.setenv("KERMACK_PATIENCE", "0.0003")
    result = kermack.analyze(model)
    assert (result.r0.formula, result.r0.value) == (None, pytest.approx(0.5 / 0.12))
    assert re.search(
        r"Left out at a limit on work: .*a formula for R0.*--patience 0.003", " ".join(str(result).split())
    )
    monkeypatch.setenv("KERMACK_PATIENCE", "0.003")
    assert str(kermack.analyze(model).r0.formula) == "B*beta/(d*(d + g))"


@pytest.mark.parametrize("patience", ["1e-7", "1e-4", "3e-3"])
@pytest.mark.parametrize("name", ["sis-partial-immunity", "sir-pulse", "seir-outbreak"])
def test_a_limit_at_any_point_leaves_a_report_and_no_fault(monkeypatch, name, patience):
    monkeypatch.setenv("KERMACK_PATIENCE", patience)
    result = kermack.analyze(kermack.load(name))
    assert result.left_out
    assert kermack.json_of(result)["warnings"] == []
    assert "Left out at a limit on work" in str(result)


@pytest.mark.parametrize("language", ["en", "id"])
def test_every_limit_can_be_named(language):
    subjects = {limit.omits for limit in vars(limits).values() if isinstance(limit, limits.Allowance)} - {None}
    assert {f"left_out.{subject}" for subject in subjects} <= entries(language).keys()
