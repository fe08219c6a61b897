"""Compartments that empty in finite time under a fractional power."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from kermack.engine import Status, compile_model
from kermack.formats.epi.reader import parse

SIR = "S -> I: beta*S^0.5*I\nI -> R: g*I\nbeta = 3; g = 0.1; S(0) = 0.99; I(0) = 0.01"
STIFF = "\nz' = 1e7*(2 + cos(t) - z)\nz(0) = 3"
FIXED = [{"method": method, "step": 0.01} for method in ("euler", "heun", "rk4")]


def run(text, times, **options):
    system = compile_model(parse(text))
    return system.run(system.values, system.initial(), 0, times, **options)


def infected_at_20():
    """With u = sqrt(S) the equations are smooth until u = 0, and after that I decays."""

    def rates(t, y):
        return [-1.5 * y[1], (3 * y[0] - 0.1) * y[1]]

    found = solve_ivp(rates, (0, 2.5), [0.99**0.5, 0.01], events=lambda t, y: y[0], rtol=1e-11, atol=1e-13)
    return found.y_events[0][0, 1] * np.exp(-0.1 * (20 - found.t_events[0][0]))


@pytest.mark.parametrize(("more", "options"), [("", {}), (STIFF, {}), *(("", options) for options in FIXED)])
def test_the_run_goes_on_and_keeps_its_total(more, options):
    result = run(SIR + more, np.linspace(0, 20, 801), **options).checked()
    assert result.stiff == bool(more)
    assert result.final[:2].tolist() == [0, pytest.approx(infected_at_20(), 1e-2 if options else 1e-7)]
    assert result.states.min() == 0
    assert_allclose(result.states[:, :3].sum(axis=1), 1, rtol=1e-9)


@pytest.mark.parametrize("rtol", [1e-4, 1e-10, 1e-14])
def test_each_run_of_a_batch_empties_at_its_own_time(rtol):
    powers, times = np.linspace(0.05, 0.9, 18)[:, None], np.linspace(0, 12, 49)
    runs = compile_model(parse("x' = -x^p\np = 0.5")).run_batch(powers, [1], 0, times, rtol=rtol)
    exact = np.maximum(1 - (1 - powers) * times, 0) ** (1 / (1 - powers))
    assert_allclose(runs.states[..., 0], exact, atol=max(100 * rtol, 1e-9))
    assert not runs.final.any()


def test_an_empty_compartment_can_be_refilled():
    result = run("x' = -sqrt(x/k)\nk = 4; x(0) = 1\nevery 10: x = x + 1", [9, 12, 19]).checked()
    assert_allclose(result.states[:, 0], [0, 0.25, 0])


@pytest.mark.parametrize("options", [{}, *FIXED])
@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("x' = -1\ny' = sqrt(x)", 1),
        ("x' = -1 - sqrt(x)", 2 - 2 * np.log(2)),
        ("x' = -sqrt(x)\ny' = sqrt(x - 0.25)", 1),
        ("x' = -sqrt(x)\nwhen x < 0.25: x = -1", 1),
    ],
)
def test_the_root_of_a_negative_number_fails(text, time, options):
    failure = run(f"{text}\nx(0) = 1", [3], **options).failure
    assert (failure.status, failure.time) == (Status.UNDEFINED, pytest.approx(time, abs=0.02))


def test_a_compartment_may_be_negative_where_its_root_has_a_value():
    result = run("x' = -y\ny' = x\nr' = sqrt(x^2 + y^2) + x^n\nn = 3; x(0) = 1", [np.pi])
    assert_allclose(result.final, [-1, 0, np.pi], atol=1e-8)
