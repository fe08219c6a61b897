"""Hopf points and limit cycles, against normal forms whose cycles are circles."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from kermack import bifurcate, load, parse
from kermack.algebra.work import OverBudget
from kermack.theory.bifurcation.cycles.cycle_shooting import CycleShooting
from kermack.theory.bifurcation.cycles.limit_cycles import limit_cycles


def rotating(growth, omega=2):
    """r' = r growth(p, q) about (3, 3), with q = r^2."""
    return parse(f"""
        q = (x - 3)^2 + (y - 3)^2
        x' = ({growth})*(x - 3) - {omega}*(y - 3)
        y' = {omega}*(x - 3) + ({growth})*(y - 3)
        p = 1.5
    """)


@pytest.mark.parametrize("cubic", [-1, 0.5])
def test_the_lyapunov_coefficient_and_cycles_of_the_normal_form(cubic):
    diagram = bifurcate(rotating(f"p - 1 + {cubic}*q"), {"p": (0.5, 2)})
    (point,), (branch,) = diagram.points, diagram.cycles
    # With an eigenvector of length 1, r^2 = 2 |z|^2, so l1 = 2 cubic/omega.
    assert (point.value, point.frequency, point.lyapunov) == pytest.approx((1, 2, cubic), rel=1e-9)
    assert branch.ends[1].reason == "range"
    for orbit in branch.orbits[1:]:
        radius = np.sqrt((1 - orbit.value) / cubic)
        assert (orbit.lowest[0], orbit.highest[0], orbit.period) == pytest.approx(
            (3 - radius, 3 + radius, np.pi), rel=1e-5
        )
        assert orbit.multipliers == pytest.approx([np.exp(2 * (1 - orbit.value) * np.pi)], rel=1e-5)
        assert orbit.stable == (cubic < 0)


def test_the_lyapunov_coefficient_counts_quadratic_terms():
    # Guckenheimer and Holmes' formula (3.4.11) gives a = f_xy f_xx/16 = 1/8 here, and l1 = 2 a/omega.
    model = parse("x' = (p - 1)*(x - 3) - (y - 3) + (x - 3)^2 + (x - 3)*(y - 3)\ny' = x - 3\np = 1")
    (point,) = bifurcate(model, {"p": (0.5, 1.5)}, cycles=False).points
    assert point.lyapunov == pytest.approx(1 / 4, rel=1e-9)


def test_cycles_turn_at_a_fold():
    diagram = bifurcate(rotating("p - 1 + q - q^2"), {"p": (0.5, 1.2)}, method="continuation")
    (branch,) = diagram.cycles
    assert list(diagram.beside_cycles()) == [pytest.approx((0.75, 1))]
    assert [(point.type, point.value) for point in branch.points] == [("fold", pytest.approx(0.75, abs=1e-7))]
    assert [stable for stable, _ in branch.pieces()] == [False, True]


def test_a_branch_that_joins_two_hopf_points_is_followed_once():
    diagram = bifurcate(rotating("(p - 1)*(2 - p) - q"), {"p": (0.5, 2.5)})
    (branch,) = diagram.cycles
    assert [(end.value, end.reason) for end in branch.ends] == [(1, "hopf"), (2, "hopf")]
    assert [stretch.regime for stretch in diagram.regimes][1] == "oscillating"


def test_the_cycle_of_an_epidemic_closes_under_another_integrator():
    (cycle,) = limit_cycles(load("sirs-oscillating")).cycles

    def rates(_, x):
        incidence = 1.5 * (1 + 30 * x[1]) * x[0] * x[1]
        return [
            0.05 * (1 - x[0] - x[1]) - incidence,
            incidence - x[1],
            -1.5 * (1 + 30 * x[1]) * x[1] + 1.5 * (1 + 60 * x[1]) * x[0] - 1.05,
        ]

    start = [cycle.state["S"], cycle.state["I"], 0]
    end = solve_ivp(rates, (0, cycle.period), start, "DOP853", rtol=1e-11, atol=1e-16).y[:, -1]
    assert end[:2] == pytest.approx(start[:2], rel=1e-6)
    # In the plane the multiplier is the exponential of the integral of the divergence.
    assert cycle.multipliers == pytest.approx([np.exp(end[2])], rel=1e-4)


def test_a_stable_model_has_no_cycle_to_find():
    assert limit_cycles(load("sir-vital")) is None


def test_an_outbreak_that_burns_out_is_not_taken_for_chaos():
    text = "group k: 1..2\nS[i] -> I[i]: 3*S[i]*I[i]\nI[i] -> R[i]: I[i]\nS[i](0) = 0.99\nI[i](0) = 0.01"
    assert limit_cycles(parse(text)) is None


def test_a_branch_that_reaches_its_limit_says_so(monkeypatch):
    def too_slow(*_):
        raise OverBudget

    monkeypatch.setattr(CycleShooting, "system", too_slow)
    diagram = bifurcate(rotating("p - 1 - q"), {"p": (0.5, 2)})
    assert [branch.ends[1].reason for branch in diagram.cycles] == ["long"]
    assert diagram.left_out == (("branches", "--patience 10"),)
