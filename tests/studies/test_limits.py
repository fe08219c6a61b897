"""What a study loses at a limit on work is named, and what it finds does not depend on hashing."""

import os
import subprocess
import sys

import pytest

from kermack import KermackError, bifurcate, compare, load, parse, sensitivity, threshold
from kermack.algebra import limits
from kermack.algebra.limits import Allowance
from kermack.algebra.work import omissions, spent, start_afresh
from kermack.studies.fit.observations import observed
from kermack.theory.bifurcation.equilibria.bistability import bistability


def subjects(result):
    return {omission.subject for omission in result.left_out}


def exhaust(monkeypatch, name):
    monkeypatch.setattr(limits, name, getattr(limits, name).times(0))


@pytest.mark.parametrize(
    "study",
    [
        lambda model: bifurcate(model, "beta"),
        lambda model: threshold(model, "beta"),
        lambda model: compare([model, model]),
        lambda model: sensitivity(model, methods="local"),
    ],
)
def test_formulas_lost_with_the_disease_free_state_are_named(monkeypatch, study):
    exhaust(monkeypatch, "DISEASE_FREE_STATE")
    assert "disease_free" in subjects(study(load("sir-vital")))


@pytest.mark.parametrize(
    ("name", "limit", "subject"),
    [("sir-vital", "R0_FORMULA", "r0_formula"), ("sir-pulse", "PERIODIC_FORMULA", "periodic_formulas")],
)
def test_elasticities_without_the_formula_of_r0_say_so(monkeypatch, name, limit, subject):
    exhaust(monkeypatch, limit)
    assert subject in subjects(sensitivity(load(name), methods="local"))


def test_a_comparison_names_the_runs_that_it_cut_short(monkeypatch):
    monkeypatch.setattr(limits, "LONG_RUN", Allowance(4e-4, "runs"))  # enough for the first stretch alone
    assert "runs" in subjects(compare([load("sir-constant"), load("sir-pulse")]))


def test_a_plane_names_the_exact_algebra_that_it_gave_up(monkeypatch):
    monkeypatch.setattr(limits, "EXACT_CURVES", Allowance(0))
    plane = bifurcate(parse("x' = p - q*x\np = 1\nq = 1"), {"p": (1, 2), "q": (1, 2)})
    assert (plane.method, subjects(plane)) == ("continuation", {"exact_branches"})


def test_a_fold_lost_to_a_limit_of_size_is_named(monkeypatch):
    monkeypatch.setattr(limits, "MOST_RESULTANT_DEGREE", 0)
    model = parse("S -> I: b*S*I\nI -> S: 0.2*I + I/(1 + 20*I)\nb = 1\nS(0) = 0.9\nI(0) = 0.1")
    start_afresh()
    with omissions() as omitted:
        assert bistability(model).fold is None
    assert "fold" in {omission.subject for omission in omitted}


def test_orbits_lost_to_the_limit_are_not_said_to_be_absent(monkeypatch):
    exhaust(monkeypatch, "ONE_PERIOD")
    with pytest.raises(KermackError, match=r"limit on work.*--patience"):
        bifurcate(load("sir-pulse"), {"T": (0, 8)})


def test_an_observation_costs_the_same_work_in_every_fit():
    model, costs, counted = load("sir-constant"), [], []
    for _ in range(2):
        start_afresh()
        before = spent()
        counted.append(observed(model, "cases", "new(S -> I)")[0])
        costs.append(spent() - before)
    assert 0 < costs[1] == pytest.approx(costs[0])
    assert counted[0] is counted[1]


SCRIPT = """
from kermack import KermackError, bifurcate, parse, threshold
from kermack.algebra.work import spent

try:
    bifurcate(parse("x' = 1/(p - 2) + 1/(p - 3) + 1/(p - 4) + 1/(p - 5) - x\\np = 1"), {"p": (1, 6)})
except KermackError as error:
    print(error)
text = "S -> I: (b*exp(-u) + c*exp(-v) + d*exp(-w))*S*I\\nI -> S: (g*exp(-u) + h)*I\\nS(0) = 0.9\\nI(0) = 0.1\\n"
print(threshold(parse(text + "\\n".join(f"{name} = 0.5" for name in "bcdghuvw")), "g").formulas, spent())
"""


def test_errors_formulas_and_work_do_not_depend_on_the_hash_seed():
    def printed(seed):
        environment = {**os.environ, "PYTHONHASHSEED": seed}
        return subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, text=True)

    first = printed("1")
    assert "crosses a pole" in first
    assert first == printed("2")


def test_a_run_that_is_cut_at_its_first_stretch_is_unsettled(monkeypatch):
    monkeypatch.setenv("KERMACK_PATIENCE", "0.0001")
    result = compare([load("sir-constant"), load("sir-pulse")])
    assert "runs" in dict(result.left_out)
