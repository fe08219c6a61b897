import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq

from kermack import KermackError, compare, parse, simulate
from kermack.studies.analyze.portraits import sliding_time

DOSES = parse("dx/dt = -x\ntwice = 2*x\nevery 1: x = x + 1\nx(0) = 0")


def test_series_show_the_state_after_a_pulse_and_curves_both_sides():
    result = simulate(DOSES, 2, points=5)
    assert_allclose(result.series["twice"], 2 * np.array([0, 0, 1, np.exp(-0.5), 1 + np.exp(-1)]))
    times, values = result.curve("x")
    assert times.tolist() == [0, 0.5, 1, 1, 1.5, 2, 2]
    assert_allclose(values, [0, 0, 0, 1, np.exp(-0.5), np.exp(-1), 1 + np.exp(-1)])


def test_a_fixed_step_gives_every_step_and_a_short_last_one():
    result = simulate(parse("dx/dt = -x\nx(0) = 1"), 1, method="euler", step=0.4)
    assert_allclose([result.time, result.series["x"]], [[0, 0.4, 0.8, 1], [1, 0.6, 0.36, 0.288]])


def test_notices_give_the_first_time_of_trouble():
    notices = simulate(parse("dx/dt = -1\nroot = sqrt(x)\nx(0) = 1.5"), 4, points=5).notices
    assert [(n.key, n.values["time"]) for n in notices] == [("simulation.negative", 2), ("simulation.undefined", 2)]


@pytest.mark.parametrize(
    ("until", "options", "words"),
    [
        (0, {}, "positive number"),
        (1, {"points": 1}, "at least 2"),
        (1, {"points": 10**9}, "the limit is"),
        (1, {"step": 0.1}, "needs a method"),
        (1, {"method": "rk4"}, "positive step"),
    ],
)
def test_bad_requests(until, options, words):
    with pytest.raises(KermackError, match=words):
        simulate(DOSES, until, **options)


LOCKDOWN = "S -> I: if(I > 0.02, low, 0.4)*S*I\nI -> R: 0.1*I\nlow = 0.08\nS(0) = 0.999; I(0) = 0.001"


def test_a_run_caught_on_a_switch_is_not_said_to_blow_up():
    with pytest.raises(KermackError, match="switches on and off without pause"):
        simulate(parse(LOCKDOWN), 300)
    # Along the switch I stays at 0.02, so R grows by 0.1*0.02 in a unit of time.
    recovered = simulate(parse(LOCKDOWN), 100, points=3, method="rk4", step=0.01).series["R"]
    assert recovered[2] - recovered[1] == pytest.approx(0.1, rel=0.01)


def test_a_stiff_run_may_rest_on_a_switch_where_the_rates_do_not_jump():
    model = parse("dx/dt = if(x > 1, 1e7, 2e7)*(1 - x)\ndy/dt = x - y\nx(0) = 2")
    assert simulate(model, 100).final == pytest.approx({"x": 1, "y": 1})


def test_a_comparison_says_which_run_stops():
    models = {"strict": parse(LOCKDOWN), "mild": parse(LOCKDOWN.replace("0.08", "0.3"))}
    assert "The run of strict cannot be continued" in str(compare(models, until=100))


def test_a_report_can_tell_when_its_run_is_caught():
    # Until then I = 1 - S + log(S/0.999)/4, which gives S at I = 0.02, and dt = -dS/(0.4*S*I).
    def infected(s):
        return 1 - s + np.log(s / 0.999) / 4

    time = quad(lambda s: 1 / (0.4 * s * infected(s)), brentq(lambda s: infected(s) - 0.02, 0.9, 0.999), 0.999)[0]
    assert time < sliding_time(parse(LOCKDOWN), 300) < 1.2 * time  # it takes some steps along the switch to notice


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("x' = -x; x(0) = 1\nwhen x > 0.5: x = 0", ["already_true"]),
        ("x' = -x; x(0) = 1\nwhen x > 0.5, also at start: x = 0\nwhen x > 2: x = 0", []),
        ("x' = -x", ["stays_empty"]),
        ("x' = 1 - x", ["empty_start"]),
    ],
)
def test_notices_about_the_start(text, keys):
    assert [notice.key for notice in simulate(parse(text), 1).notices] == [f"simulation.{key}" for key in keys]
