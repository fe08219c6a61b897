"""The parts of a result show themselves, as text and in a notebook."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import kermack


def test_r0_shows_its_formula_and_value():
    r0 = kermack.analyze(kermack.load("sir-vital")).r0
    value = f"{0.02 * 0.5 / (0.02 * 0.12):.6g}"
    assert f"= {value}" in str(r0) and "(d + g)" in str(r0)
    assert value in r0._repr_html_() and "<math" in r0._repr_html_()


def test_a_limit_cycle_shows_the_period_of_a_long_run():
    def rates(t, x):
        s, log_i = x
        i = np.exp(log_i)
        return 0.05 * (1 - s - i) - 1.5 * (1 + 30 * i) * s * i, 1.5 * (1 + 30 * i) * s - 1

    def rising(t, x):
        return x[1] - np.log(0.01)

    rising.direction = 1
    run = solve_ivp(rates, (0, 400), (0.9, np.log(0.1)), "DOP853", events=rising, rtol=1e-10, atol=1e-12)
    period = np.diff(run.t_events[0])[-1]
    oscillation = kermack.analyze(kermack.load("sirs-oscillating")).derivation.oscillation
    assert kermack.json_of(oscillation)["cycles"][0]["period"] == pytest.approx(period, rel=1e-6)
    assert f"{period:.6g}" in str(oscillation) and f"{period:.6g}" in oscillation._repr_html_()
