import math

import numpy as np
import pytest
from models.vaccination import MILD, flow, model, pulse_r0
from scipy.optimize import brentq

from kermack import KermackError, compare, parse, with_values, without_pulses

OUTBREAK = parse("S -> I: beta*S*I\nI -> R: I\nbeta = 2\nS(0) = 0.99\nI(0) = 0.01")
TREATED = "S -> I: beta*S*I\nI -> S: I\nbeta = 2\nS(0) = 0.99\nI(0) = 0.01\n"


@pytest.mark.parametrize(
    ("values", "numbers", "states", "critical"),
    [
        ({}, [5.234160, 3.271350, 0.896641], [0.191053, 0.153044, 0.191053, 0.131357], 18.706536),
        (MILD, [0.975610, 0.609756, 0.467861], [1, 0, 0.625, 0], 4.364858),
    ],
)
def test_no_constant_and_pulse_vaccination(values, numbers, states, critical):
    result = compare([model(f"sir-{name}", **values) for name in ("vertical", "constant", "pulse")], {"T": (0.1, 50)})
    assert [s.r0.value for s in result.strategies] == pytest.approx(numbers, abs=1e-6)
    assert [s.long_run.state[x] for s in result.strategies[:2] for x in "SI"] == pytest.approx(states, abs=1e-6)
    assert result.strategies[2].long_run.is_endemic is False
    assert result.crossings == pytest.approx([critical], abs=1e-6)
    assert [order.groups[0] for order in result.ranking.orders] == [("sir-pulse",), ("sir-constant",)]


def test_equal_numbers_at_an_end_change_no_order():
    result = compare([model("sir-pulse", T=20), model("sir-constant")], "p")
    wanted = brentq(lambda p: pulse_r0(T=20, p=p) - 1.9 / 0.363 / (1 + p), 0.01, 1)
    assert result.crossings == pytest.approx([wanted], 1e-8)


def test_the_peak_and_the_final_size_of_a_closed_outbreak():
    result = compare({"fast": OUTBREAK, "slow": with_values(OUTBREAK, {"beta": 1.5})}, until=200)
    for strategy, beta in zip(result.strategies, (2, 1.5), strict=True):
        left = brentq(lambda s, beta=beta: math.log(0.99 / s) - beta * (1 - s), 1e-3, 1 / beta)
        assert strategy.peak == pytest.approx(1 - (1 + math.log(0.99 * beta)) / beta, 1e-7)
        assert strategy.infections == pytest.approx(0.99 - left, 1e-7)
        assert strategy.long_run.state == pytest.approx({"S": left, "I": 0, "R": 1 - left}, 1e-7)


@pytest.mark.parametrize("tolerance", [0.1, 1e-5])
def test_the_time_to_settle_of_logistic_growth(tolerance):
    """I = 0.5/(1 + 49 exp(-t)) is the last to come within the tolerance."""
    result = compare([parse(TREATED)] * 2, tolerance=tolerance)
    assert result.strategies[0].settling_time == pytest.approx(math.log(49 * (1 / tolerance - 1)), 1e-4)
    assert [strategy.name for strategy in result.strategies] == ["model (1)", "model (2)"]


def test_the_time_to_settle_on_an_orbit():
    """By plain integration, against the run's own last period."""
    pulsed, phases, x, runs = parse(TREATED + "every 1: I = 0.7*I, S = S + 0.3*I"), np.linspace(0, 1, 501), 0.01, []
    for _ in range(40):
        runs.append(flow(lambda _, i: i * (1 - 2 * i), [x], 0, 1, t_eval=phases).y[0])
        x = 0.7 * runs[-1][-1]
    outside = abs(np.array(runs) - runs[-1]) > 0.01 * runs[-1].max()
    found = compare([pulsed, without_pulses(pulsed)]).strategies[0]
    assert found.settling_time == pytest.approx((np.arange(40)[:, None] + phases)[outside].max(), abs=0.02)


@pytest.mark.parametrize(
    ("other", "outcome", "infected"),
    [
        (model("sirs-oscillating"), "oscillating", None),
        (parse(TREATED.replace("beta = 2", "beta = if(t < 300, 2, 4)")), "equilibrium", 0.75),
        (parse(TREATED + "at 400: I = 0, S = S + I"), "equilibrium", 0),
        (parse(TREATED + "-> S: S/10"), "unbounded", None),
    ],
)
def test_other_endings(other, outcome, infected):
    found = compare([other, OUTBREAK]).strategies[0]
    assert found.long_run.outcome == outcome
    assert (found.settling_time is None) == (infected is None)
    if infected is not None:
        assert found.long_run.state["I"] == pytest.approx(infected)
        assert found.settling_time >= 300


def test_different_units_are_pointed_out():
    days, weeks = (parse(f"time unit: {unit}\n{TREATED}") for unit in ("day", "week"))
    assert "different units" in str(compare([days, weeks]).notices[0])


@pytest.mark.parametrize(
    ("count", "options", "cause"),
    [
        (1, {}, "two strategies or more"),
        (13, {}, "the limit is 12"),
        (2, {"vary": "zeta"}, "None of the models"),
        (2, {"vary": {"beta": None, "I(0)": None}}, "one parameter"),
        (2, {"tolerance": 0}, "tolerance"),
        (2, {"until": -1}, "end time"),
    ],
)
def test_bad_requests(count, options, cause):
    with pytest.raises(KermackError, match=cause):
        compare([OUTBREAK] * count, **options)
