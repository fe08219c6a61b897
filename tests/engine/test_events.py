import math

import numpy as np
import pytest

from kermack.engine import Status, compile_model
from kermack.formats.epi.reader import parse


def run(text, times, t0=0, **options):
    system = compile_model(parse(text))
    return system.run(system.values, system.initial(), t0, times, **options)


def test_coinciding_schedules_fire_once_each_in_file_order():
    result = run("x' = 0\nx(0) = 1\nevery 0.3: x = 2*x\nevery 0.1: x = x + 1", [0, 0.3, 0.6], jumps=True)
    assert result.states[:, 0].tolist() == [1, 7, 19]
    assert result.jumps.source.tolist() == [1, 1, 0, 1, 1, 1, 0, 1]
    assert (result.jumps.before[2, 0], result.jumps.after[2, 0]) == (3, 6)


def test_pulses_at_the_start_and_the_end():
    text = "x' = 0\nevery 1 from 0: x = x + 1\nat 2: x = x + 10"
    assert run(text, [0, 2]).states[:, 0].tolist() == [1, 13]
    assert run(text, [0, 2], fire_at_start=False).states[:, 0].tolist() == [0, 12]
    assert run(text, [2, 3], t0=2).states[:, 0].tolist() == [11, 12]
    assert run(text, [2, 3], t0=2, fire_at_start=False).states[:, 0].tolist() == [0, 1]
    assert run(text, [2.5, 4], t0=2.5).states[:, 0].tolist() == [0, 2]


def test_a_long_schedule_does_not_drift():
    result = run("x' = 0\nevery 0.1: x = x + 1", np.arange(5001) / 10, jumps=True)
    assert result.states[:, 0].tolist() == list(range(5001))
    assert len(result.jumps.time) == 5000


def test_a_pulse_reads_the_state_before_it():
    assert run("x' = 0\ny' = 0\nx(0) = 1\ny(0) = 2\nat 1: x = y, y = x", [0, 1]).final.tolist() == [2, 1]


@pytest.mark.parametrize("options", [{}, {"method": "euler", "step": 0.3}])
@pytest.mark.parametrize(
    ("condition", "duration"),
    [
        ("t > 10 and t < 10.001", 0.001),
        ("mod(t, 7) < 2", 20),
        ("floor(t/7) == 3", 7),
        ("abs(t - 30) < 0.01", 0.02),
        ("(t - 30)^2 < 1e-4", 0.02),
        ("sin(2*pi*t) > 0.999", 70 * math.acos(0.999) / math.pi),
        ("cos(2*pi*t/7) > 0.5 or t > 69", 70 / 3),
        ("t == 5", 0),
    ],
)
def test_switches_in_time_are_met_exactly(condition, duration, options):
    assert run(f"x' = if({condition}, 1, 0)", [0, 70], **options).final[0] == pytest.approx(duration, 1e-9, 1e-13)


def test_a_narrow_bump_is_not_stepped_over():
    assert run("x' = exp(-100*(t - 50)^2)\nx(0) = 1", [0, 100]).final[0] == pytest.approx(1 + math.pi**0.5 / 10, 1e-8)


def test_a_kink_in_the_state():
    assert run("x' = -min(x, 1)\nx(0) = 3", [0, 5]).final[0] == pytest.approx(math.exp(-3), rel=1e-7)


def test_a_rate_that_jumps_with_the_state_fills_an_empty_compartment():
    assert run("x' = -x\ny' = if(x < 0.5, 1, 0)\nx(0) = 1", [0, 5]).final[1] == pytest.approx(5 - math.log(2), rel=1e-8)


def test_triggers_are_located():
    result = run("x' = x\nx(0) = 1\nwhen x > 2: x = 1", [0, 1, 3], jumps=True)
    assert result.jumps.time == pytest.approx(math.log(2) * np.arange(1, 5), rel=1e-9)
    assert result.states[:, 0] == pytest.approx([1, math.e / 2, math.e**3 / 16], rel=1e-9)


def test_a_condition_true_at_the_start_fires_only_after_turning_false():
    result = run("x' = -sin(t)\nn' = 0\nx(0) = 1\nwhen x > 0.5: n = n + 1", [0, 7], jumps=True)
    assert result.jumps.time == pytest.approx([5 * math.pi / 3])


def test_triggers_follow_pulses_time_and_one_another():
    text = "x' = 0\ny' = 0\nz' = 0\nat 1: x = 5\nwhen y > 1: z = t\nwhen x > 1: y = 2\nwhen t >= 2: x = 0"
    result = run(text, [0, 1, 2], jumps=True)
    assert result.jumps.source.tolist() == [0, 2, 1, 3]
    assert result.states.tolist() == [[0, 0, 0], [5, 2, 1], [0, 2, 1]]


def test_a_narrow_window_of_the_state_fires():
    assert run("x' = 1\nn' = 0\nwhen x > 5 and x < 5.001: n = n + 1", [0, 100]).final[1] == 1


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("every 1: x = x - 0.3", Status.NEGATIVE_PULSE, "t = 4 makes x negative (-0.2)"),
        ("every 1e-7: x = x", Status.TOO_MANY_PULSES, "1,000,000"),
        ("at 1: x = 3\nwhen x > 2: x = 0\nwhen x < 0.5: x = 3", Status.TOO_MANY_EVENTS, "t = 1 "),
    ],
)
def test_bad_jumps(line, status, words):
    failure = run(f"x' = 0\nx(0) = 1\n{line}", [0, 10]).failure
    assert failure.status == status
    assert words in failure.error.cause


@pytest.mark.parametrize("period", [0, -1, math.nan])
def test_a_period_must_be_positive(period):
    failure = compile_model(parse("x' = 0\nevery T: x = x\nT = 1")).run([period], [1], 0, [0, 1]).failure
    assert failure.status == Status.BAD_PERIOD
    assert failure.error.place.line == 2


@pytest.mark.parametrize(
    ("options", "y"),
    [("", 10), (", priority 1", 1), (", early values", 1), (", priority -1", 10), (", cancellable", 0)],
)
def test_the_options_of_triggers_that_act_together(options, y):
    text = f"x' = 0; y' = 0; x(0) = 1\nwhen t > 1: x = 10\nwhen t > 1 and x < 2{options}: y = x"
    assert run(text, [2]).final.tolist() == [10, y]


def test_each_run_of_a_batch_has_its_own_queue():
    text = "x' = 1; y' = 0; a = 1\nwhen x > a, priority 1: x = 0\nwhen x > 1, early values: y = y + x"
    runs = compile_model(parse(text)).run_batch(np.tile([[1], [0.7], [1.5]], (9, 1)), [0, 0], 0, [3.3])
    assert runs.final == pytest.approx(np.tile([[0.3, 3], [0.5, 0], [0.3, 2]], (9, 1)))


def test_a_trigger_acts_at_the_start_only_if_asked_and_only_at_time_zero():
    text = "x' = 0; x(0) = 1\nwhen x > 0{}: x = x + 1"
    asked = text.format(", also at start")
    assert [run(text.format(""), [0]).final, run(asked, [0]).final, run(asked, [2], t0=1).final] == [1, 2, 1]


def test_a_trigger_that_is_set_off_twice_acts_twice_unless_it_reads_early():
    text = "x' = 0; y' = 0; n' = 0\nwhen t > 1: x = 1\nwhen x > 0 and y < 1, priority 2: x = 0, y = 1\n"
    text += "when y > 0, priority 2: x = 1\nwhen x > 0{}: n = n + 1"
    assert run(text.format(""), [2]).final[2] == 2
    assert "set off again" in str(run(text.format(", early values"), [2]).failure.error)
