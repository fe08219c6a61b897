"""Runs that reach an orbit on which a compartment empties."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from kermack.formats.epi.reader import parse
from kermack.theory.dynamics.long_run import long_run

AGEING = """
S1 -> I1: 6*S1*(I1 + I2); S2 -> I2: 6*S2*(I1 + I2); I1 -> S1: 3*I1; I2 -> S2: 3*I2
every {}: S1 = S2 + I2, I1 = 0, S2 = S1, I2 = I1
"""


def aged(state, period):
    def rates(t, y):
        return np.outer(6 * y[::2] * y[1::2].sum() - 3 * y[1::2], [-1, 1]).ravel()

    s1, i1, s2, i2 = solve_ivp(rates, (0, period), state, rtol=1e-10, atol=1e-12).y[:, -1]
    return np.array([s2 + i2, 0, s1, i1])


@pytest.mark.parametrize(("schedule", "period"), [("1", 1), ("0.7 from 0.3", 0.7)])
@pytest.mark.parametrize(("young", "periods"), [(0.49, 1), (0.29, 2)])
def test_age_classes_that_turn_over(schedule, period, young, periods):
    found = long_run(parse(AGEING.format(schedule)), np.array([young, 0.01, 0.49, 0.01]))
    assert (found.outcome, found.orbit.kind, found.orbit.periods) == ("orbit", "endemic", periods)
    state = found.orbit.point
    for _ in range(periods):
        state = aged(state, period)
    assert state == pytest.approx(found.orbit.point, abs=1e-7)


@pytest.mark.parametrize("left", [0, 1e-7])
def test_a_reservoir_that_is_cleaned(left):
    model = parse(f"S' = 1 - S - 5*S*W\nI' = 5*S*W - I\nW' = 5*I - W\nevery 2: W = {left}*W")
    orbit = long_run(model, np.array([1, 0.1, 0])).orbit
    assert orbit.state["S"] + orbit.state["I"] == pytest.approx(1)
    assert orbit.state["W"] == pytest.approx(left * orbit.before["W"], rel=1e-6, abs=0)


def test_susceptibles_that_run_out_under_a_root():
    """All of S is infected in each period, so R after a pulse obeys a map that SciPy can follow in sqrt(S)."""

    def rates(t, y):
        return [-1.5 * y[1], (3 * y[0] - 0.1) * y[1]]

    def image(r):
        run = solve_ivp(rates, (0, 1.5), [r**0.5, 1 - 2 * r], events=lambda t, y: y[0], rtol=1e-11, atol=1e-13)
        return (1 - run.y_events[0][0, 1] * np.exp(-0.1 * (10 - run.t_events[0][0]))) / 2

    model = parse("S -> I: 3*S^0.5*I\nI -> R: 0.1*I\nevery 10: S = S + R/2, R = R/2\nS(0) = 0.99; I(0) = 0.01")
    orbit = long_run(model, np.array([0.99, 0.01, 0])).orbit
    r = orbit.state["R"]
    assert (image(r), orbit.stable) == (pytest.approx(r, 1e-7), True)
    assert orbit.multipliers[0].real == pytest.approx((image(r + 1e-5) - image(r - 1e-5)) / 2e-5, abs=1e-4)
