"""Stable cycles beside a stable equilibrium, against a normal form and another integrator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from kermack import analyze, check, json_of, load, parse, write_report
from kermack.model.message import Evidence
from kermack.theory.bifurcation.cycles.hidden_cycles import hidden_cycle
from kermack.theory.proofs.obstacles import obstacle

TREATED = """
    S' = 1 - 0.0097*S*I - 0.005*S + 0.002*R
    I' = 0.0097*S*I - 0.205*I - 0.3*I/(1 + 0.9*I)
    R' = 0.2*I + 0.3*I/(1 + 0.9*I) - 0.007*R
"""
SLOW = """
    S' = 0.05 - 0.0025*S*I - 0.00004*S
    E' = 0.0025*S*I - 2.00004*E
    I' = 2*E - 0.14004*I - 0.015*I/(1 + 45*I)
"""
CLOSED = """
    S -> I: 1.9*S*I*(1 + 0.5*I)
    I -> R: 0.196*I + 0.302*I/(1 + 175*I)
    R -> S: 0.007*R
    S(0) = 0.99; I(0) = 0.01
"""


@pytest.mark.parametrize("speed", [1, 1e-5])
def test_a_cycle_of_which_the_normal_form_gives_no_sign_needs_the_thorough_search(speed):
    # r' = -r (q + 1/2)(q - 1)(q - 2)/20 with q = r^2: r = 0 and q = 2 attract, and the cubic term is negative.
    model = parse(f"""
        q = (x - 3)^2 + (y - 3)^2
        growth = -(q + 0.5)*(q - 1)*(q - 2)/20
        x' = {speed}*(growth*(x - 3) - (y - 3))
        y' = {speed}*((x - 3) + growth*(y - 3))
    """)
    assert hidden_cycle(model, thorough=False) is None
    (cycle,) = hidden_cycle(model, thorough=True).cycles
    assert (cycle.period, cycle.highest["x"]) == pytest.approx((2 * np.pi / speed, 3 + 2**0.5), rel=1e-5)
    assert cycle.multipliers == pytest.approx([np.exp(-0.5 * 2 * np.pi)], rel=1e-4)
    assert obstacle(model, "equilibrium", thorough=True).is_cycle


@pytest.mark.parametrize("text", [TREATED, *(pytest.param(text, marks=pytest.mark.slow) for text in (SLOW, CLOSED))])
def test_the_cycle_closes_under_another_integrator(text):
    model = parse(text)
    (cycle,) = hidden_cycle(model, thorough=True).cycles

    def rates(_, x):
        return [float(rate.xreplace(dict(zip(model.states, x, strict=True)))) for rate in model.equations.values()]

    start = list(cycle.state.values())
    end = solve_ivp(rates, (0, cycle.period), start, "LSODA", rtol=1e-9, atol=1e-30).y[:, -1]
    assert end == pytest.approx(start, rel=1e-4)
    assert cycle.highest["I"] > 10 * cycle.lowest["I"]


def test_the_analysis_warns_and_seeks_no_proof(tmp_path):
    result = analyze(parse(TREATED))
    reply = json_of(result)
    assert [e["stable"] for e in reply["equilibria"]] == [False, True]
    assert reply["oscillation"]["beside"] == [reply["equilibria"][1]["state"]]
    assert result.derivation.proofs.obstacle.evidence == Evidence.NUMERICAL
    assert "not the only attractor" in str(result)
    write_report(result, tmp_path / "cycle.svg")


def test_the_cycle_refutes_claims():
    claims = check(parse(TREATED), ["globally stable: endemic", "no cycles"]).claims
    assert [(claim.verdict, claim.evidence) for claim in claims] == [("fails", Evidence.NUMERICAL)] * 2


@pytest.mark.parametrize("name", ["sir-vital", "malaria"])
def test_a_globally_stable_state_has_no_cycle_beside_it(name):
    assert hidden_cycle(load(name), thorough=True) is None


@pytest.mark.slow
def test_an_orbit_with_infection_refutes_the_disease_free_one():
    # Without seasons R0 = 1/2, and (1 - I)(1 + 10 I) = 2 has a stable root at I = 0.77.
    model = parse("S -> I: (1 + 0.1*cos(t))*S*I*(1 + 10*I)\nI -> S: 2*I\nS(0) = 0.999; I(0) = 0.001")
    (claim,) = check(model, ["globally stable: disease-free"]).claims
    assert (claim.verdict, claim.evidence) == ("fails", Evidence.NUMERICAL)
