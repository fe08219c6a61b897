import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from kermack.engine import Status, compile_model
from kermack.formats.epi.reader import parse


def run(text, times, **options):
    system = compile_model(parse(text))
    return system.run(system.values, system.initial(), 0, times, **options)


LOGISTIC = "x' = x*(1 - x)*(1 + cos(t))\nx(0) = 0.1"


def logistic(t):
    return 1 / (1 + 9 * np.exp(-t - np.sin(t)))


@pytest.mark.parametrize("rtol", [1e-6, 1e-9, 1e-12])
def test_dense_output_keeps_the_tolerance(rtol):
    times = np.linspace(0, 8, 200)
    assert run(LOGISTIC, times, rtol=rtol).states[:, 0] == pytest.approx(logistic(times), rel=100 * rtol, abs=0)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("heun", 2), ("rk4", 4)])
def test_order_of_the_fixed_step_methods(method, order):
    errors = [abs(run(LOGISTIC, [0, 2], method=method, step=h).final[0] - logistic(2)) for h in (0.02, 0.01)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


def test_euler_is_the_textbook_recurrence():
    states = run("x' = -x\nx(0) = 1", np.arange(11) / 10, method="euler", step=0.1).states
    assert states[:, 0] == pytest.approx(0.9 ** np.arange(11), rel=1e-13)


def test_adaptive_steps_grow_as_a_method_of_order_eight():
    steps = [run("x' = y\ny' = -x\nx(0) = 1", [0, 200], rtol=tol, atol=tol).steps for tol in (1e-8, 1e-12)]
    assert math.log(1e4) / math.log(steps[1] / steps[0]) == pytest.approx(8, abs=1)


@pytest.mark.parametrize("extra", ["", "\nF' = 1e8*(I - F)"], ids=["explicit", "stiff"])
def test_infection_falls_to_1e_minus_35_and_returns(extra):
    times = np.linspace(0, 2 * math.pi, 21)
    result = run("I' = -40*sin(t)*I\nI(0) = 0.01" + extra, times)
    assert result.states[:, 0] == pytest.approx(0.01 * np.exp(40 * (np.cos(times) - 1)), rel=1e-7, abs=0)
    assert result.stiff == bool(extra)


def test_final_size_with_300_million_people():
    s, i, r = run("S -> I: 0.5*S*I/3e8\nI -> R: 0.2*I\nS(0) = 3e8 - 1\nI(0) = 1", [0, 600]).final
    assert math.log(s / (3e8 - 1)) == pytest.approx(-2.5 * r / 3e8, rel=1e-9)
    assert 0 < i < 1e-15


def test_a_long_chain_of_empty_compartments():
    text = "".join(f"x{i} -> x{i + 1}: x{i}\n" for i in range(20)) + "x0(0) = 1"
    result = run(text, [0, 3])
    assert result.final[:20] == pytest.approx([3**i * math.exp(-3) / math.factorial(i) for i in range(20)], 1e-7, 0)
    assert result.steps < 600


def test_a_rate_that_is_only_rounding_does_not_stall():
    result = run("S' = -S*I\nI' = S*I\nR' = 1 - S - I - R\nS(0) = 0.9\nI(0) = 0.1\nR(0) = 1e-3", [0, 100])
    assert abs(result.final[2]) < 1e-13
    assert result.steps < 2000


def test_robertson_reaction():
    # The values at t = 40 are those of Hairer and Wanner's test set.
    result = run("A -> B: 0.04*A\nB -> A: 1e4*B*C\nB -> C: 3e7*B^2\nA(0) = 1", [40, 1e6])
    assert result.stiff
    assert result.states[0] == pytest.approx([0.7158270687, 0.9185534764e-5, 0.2841637457], rel=1e-7)
    assert result.final.sum() == pytest.approx(1, rel=1e-8)


def test_a_stiff_run_keeps_its_pulses_switches_and_triggers():
    text = "x' = if(t < 1.5, -1, -2)*x\nF' = 1e9*(x - F)\nx(0) = 1\nevery 1: x = 2*x\nwhen x < 0.2: x = 1"
    result = run(text, [0, 3], jumps=True)
    fired = 1.5 + math.log(2 * math.exp(-1.5) / 0.2) / 2
    assert result.stiff
    assert result.jumps.time == pytest.approx([1, fired, 2, 3], rel=1e-8)
    assert result.final[0] == pytest.approx(4 * math.exp(-2 * (3 - fired)), rel=1e-7)


@pytest.mark.parametrize(
    ("text", "status", "time"),
    [
        ("x' = x^2\nx(0) = 1", Status.BLOW_UP, 1),
        ("x' = exp(x)\nx(0) = 0", Status.BLOW_UP, 1),
        ("x' = x^2\nF' = 1e9*(x - F)\nx(0) = 1", Status.BLOW_UP, 1),
        ("x' = 100*x\nx(0) = 1", Status.BLOW_UP, pytest.approx(7.05, abs=0.06)),
        ("x' = -1\ny' = sqrt(x)\nx(0) = 2", Status.UNDEFINED, 2),
        ("x' = x/(x + y)\ny' = 0", Status.UNDEFINED, 0),
    ],
)
def test_failures_come_with_their_time(text, status, time):
    result = run(text, [0, 10])
    assert result.failure.status == status
    assert result.failure.time == (pytest.approx(time, abs=1e-5) if isinstance(time, int) else time)
    assert np.isnan(result.final).all()


def test_endless_switching_on_the_state_is_given_up():
    assert run("x' = if(x > 1, -1, 1)\nx(0) = 0.5", [0, 10]).failure.status == Status.TOO_MANY_STEPS


@settings(max_examples=12, deadline=None)
@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3, st.integers(1, 20)), min_size=2, max_size=6))
def test_random_networks_agree_with_scipy(flows):
    flows = [flow for flow in flows if flow[0] != flow[1]]
    lines = [f"x{i}' = 0.1 - 0.2*x{i}\nx{i}(0) = {i}" for i in range(4)]
    lines += [f"x{a} -> x{b}: {k / 10}*x{a}*x{c}/(1 + x{c})" for a, b, c, k in flows]

    def rates(t, x):
        change = 0.1 - 0.2 * x
        for a, b, c, k in flows:
            change[[a, b]] += np.array([-1, 1]) * k / 10 * x[a] * x[c] / (1 + x[c])
        return change

    expected = solve_ivp(rates, (0, 5), np.arange(4.0), "LSODA", rtol=1e-11, atol=1e-13).y[:, -1]
    assert run("\n".join(lines), [0, 5]).final == pytest.approx(expected, rel=1e-8)


def test_a_slow_loss_beside_a_fast_exchange_takes_few_steps():
    system = compile_model(parse("A -> B: 1e6*A\nB -> A: 1e6*B\nB -> : 1e-3*B\nA(0) = 1"))
    result = system.run(system.values, system.initial(), 0, [1e4])
    assert result.final == pytest.approx([np.exp(-5) / 2] * 2, rel=2e-6)
    assert result.steps < 20_000
