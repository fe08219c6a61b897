import math

import numpy as np
import pytest
from models.vaccination import MILD, flow, model

import kermack
from kermack.report.topics import json_of
from kermack.studies.analyze.portraits import course
from kermack.theory.dynamics.schedule import schedule
from kermack.theory.dynamics.time_scales import horizon
from kermack.theory.equilibria.periodic_solutions import periodic_analysis
from kermack.theory.reproduction.introduction import first_state

SIS = "S -> I: beta*S*I\nI -> S: I\nS(0) = 0.9\nI(0) = 0.1\n"


@pytest.mark.parametrize(
    ("lines", "period"),
    [
        ("beta = 2 + sin(t)", 2 * math.pi),
        ("beta = 2 + cos(pi*t/3)^2", 3),
        ("beta = 3 + sin(2*pi*t) + cos(3*pi*t)", 2),
        ("beta = 2\nevery 4: I = I/2\nevery 6 from 1: S = S/2", 12),
        ("beta = 2 + sin(2*pi*t)\nevery 0.4: I = I/2", 2),
    ],
)
def test_the_period_is_the_least_common_multiple(lines, period):
    assert schedule(kermack.parse(SIS + lines)).period == pytest.approx(period)


def test_periods_that_do_not_fit_give_a_reason_and_still_simulate():
    found = kermack.parse(SIS + "beta = 2 + sin(t)\nevery 1: I = I/2, S = S + I/2")
    result = periodic_analysis(found)
    assert (result.orbits, result.reproduction.value) == ((), None)
    assert "no common multiple" in str(result.reason)
    assert sum(kermack.simulate(found, 5).final[name] for name in "SI") == pytest.approx(1)


@pytest.mark.parametrize(("values", "after", "before"), [({}, 0.096681, 0.241703), (MILD, 0.260221, 0.650553)])
def test_the_disease_free_orbit_on_both_sides_of_the_pulse(values, after, before):
    (orbit,) = periodic_analysis(model("sir-pulse", **values)).orbits
    assert (orbit.kind, orbit.stable) == ("disease-free", True)
    assert (orbit.state["S"], orbit.before["S"]) == pytest.approx((after, before), abs=1e-6)


def test_the_endemic_orbit_and_its_multipliers():
    def period_map(x):
        def rates(_, y):
            return [0.07 * (1 - y[0] - y[1]) - 1.9 * y[0] * y[1] + 0.063 * y[1], (1.9 * y[0] - 0.363) * y[1]]

        return flow(rates, x, 0, 5).y[:, -1] * [0.4, 1]

    result = periodic_analysis(model("sir-pulse", T=5))
    free, endemic = result.orbits
    x = np.array([endemic.state["S"], endemic.state["I"]])
    slopes = [(period_map(x + step) - period_map(x - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert (free.stable, endemic.stable, result.long_run.orbit) == (False, True, endemic)
    assert period_map(x) == pytest.approx(x, 1e-8)
    assert np.sort_complex(endemic.multipliers) == pytest.approx(np.sort_complex(np.linalg.eigvals(slopes)), 1e-5)
    assert endemic.mean["S"] == pytest.approx(0.363 / 1.9)  # since log I returns to its value


def test_a_treatment_pulse_that_starts_late():
    """Between pulses the share infected is logistic, so its reciprocal obeys a linear map."""
    decay, limit = math.exp(-1.3), 1.3 / 2.2
    after = (0.3 - decay) * limit / (1 - decay)
    assert periodic_analysis(model("pulse-treatment")).orbits[-1].state["I"] == pytest.approx(1000 * after, 1e-7)


def test_the_averaged_number_is_only_a_comparison():
    result = periodic_analysis(model("seir-seasonal", beta0=5.2))
    assert result.averaged == pytest.approx(5.2 * 4 / (4.02 * 5.02))
    assert result.reproduction.value < 1 < result.averaged
    assert "wrong side of 1" in " ".join(str(result).split())


def measles(t, x, a):
    s, e, i = np.exp(x)
    force = 1800 * (1 + a * math.cos(2 * math.pi * t)) * i
    return [0.02 / s - force - 0.02, force * s / e - 35.86, 35.84 * e / i - 100.02]


def test_forced_measles_settles_on_a_two_year_cycle():
    result = periodic_analysis(model("measles-forced"))
    orbit = result.long_run.orbit
    start = np.log(list(orbit.state.values()))
    one, two = flow(measles, start, 0, 2, t_eval=[1, 2], args=[0.2]).y.T
    assert (orbit.periods, orbit.stable) == (2, True)
    assert two == pytest.approx(start, abs=1e-6)
    assert abs(one - start).max() > 0.5
    assert "subharmonic" in str(result)


def test_stronger_forcing_is_chaotic():
    result = periodic_analysis(model("measles-forced", a=0.28))
    run = json_of(result)["long_run"]
    assert run["outcome"] == "chaotic"
    assert run["lyapunov_exponent"] > 3 * run["lyapunov_error"] > 0
    assert "Lyapunov exponent" in " ".join(str(result).split())


def test_a_seasonal_vector_orbit_with_spraying():
    """The mosquitoes' disease-free orbit, by plain integration of its one equation."""
    count = 30000.0
    for quarter in range(4):
        begin = 30 + 91.25 * quarter
        rate = lambda t, y: 3000 * (1 + 0.7 * math.sin(2 * math.pi * t / 365)) - 0.1 * y  # noqa: E731
        count = flow(rate, [count], begin, begin + 91.25).y[0, -1] / 2
    result = periodic_analysis(model("seasonal-vectors"))
    assert result.disease_free.state["Sv"] == pytest.approx(count, 1e-8)
    assert [orbit.stable for orbit in result.orbits] == [False, True]
    assert not result.disagreements


@pytest.mark.parametrize(
    ("pulse", "cause"),
    [
        ("every 0: I = I/2", "period must be positive"),
        ("every 1: Q = I/2", "'Q', which is not a compartment"),
        ("every 1: S = S - 2, I = I + 2", "makes S negative"),
        ("every 1e-7: I = I, S = S", "limit of 1,000,000"),
    ],
)
def test_bad_pulses(pulse, cause):
    with pytest.raises(kermack.KermackError, match=cause) as error:
        kermack.simulate(kermack.parse(f"{SIS}beta = 2\n{pulse}"), 10)
    assert error.value.place.line == 6


@pytest.mark.parametrize("task", [kermack.analyze, lambda found: kermack.threshold(found, "beta")])
def test_a_pulse_that_overdraws_stops_an_analysis_too(task):
    with pytest.raises(kermack.KermackError, match="makes S negative"):
        task(kermack.parse(f"{SIS}beta = 2\nR -> S: R\nevery 1: S = S - 2, R = R + 2"))


def test_the_report_has_the_closed_forms_and_the_figures(tmp_path):
    kermack.write_report(periodic_analysis(model("sir-pulse", T=5)), tmp_path / "pulse.md")
    text = (tmp_path / "pulse.md").read_text("utf-8")
    assert all(words in text for words in ("stroboscopic map is", "epidemic threshold", "unit circle", "monodromy"))
    assert len([path for path in tmp_path.rglob("*") if path.suffix in (".png", ".svg")]) == 3


def test_a_slow_drift_over_a_tiny_period_is_no_orbit():
    mu, beta, r, rho, p, period = 0.07, 1.9, 0.3, 0.9, 0.6, 1e-9
    result = kermack.analyze(kermack.with_values(kermack.load("sir-pulse"), {"T": period}))
    mean_susceptible = mu * period * (1 / p - 1 / 2)  # to first order in the period
    assert result.r0.value == pytest.approx(beta * mean_susceptible / (mu * rho + r), rel=1e-6, abs=0)
    assert [result.elasticities[name] for name in ("p", "T")] == pytest.approx([-1 / (1 - p / 2), 1], rel=1e-6)
    assert result.orbits == ()
    assert "no search for orbits" in str(result)


@pytest.mark.parametrize(
    ("lines", "number"),
    [
        ("beta = 0.5\nevery 30: S = 0.8*S, R = R + 0.2*S", "5"),
        ("beta = 0.5*(1 + sin(2*pi*t/30)/2)\nevery 30: S = 0.8*S, R = R + 0.2*S", "5"),
        ("beta = 0.3\nV -> I: 0.1*beta*V*I\nV(0) = 0\nevery 30: S = 0.8*S, V = V + 0.2*S", "3"),
        ("beta = 0.05\nevery 30: S = 0.8*S, R = R + 0.2*S", "0.5"),
        ("beta = 0.15\nevery 1: I = I/2, R = R + I/2", None),
    ],
)
def test_pulses_that_use_up_the_susceptible_do_not_hide_the_first_outbreak(lines, number):
    result = kermack.analyze(kermack.parse(f"S -> I: beta*S*I\nI -> R: 0.1*I\nS(0) = 0.99; I(0) = 0.01\n{lines}"))
    assert result.r0.is_threshold == (number is None)
    assert result.r0.value < 1 if number is None else result.r0.value == pytest.approx(float(number))  # beta/0.1
    assert ("cases dies out" in " ".join(str(result).split())) == (number is None)


def test_the_figures_of_a_run_stay_within_the_limit_on_pulses(tmp_path):
    rapid = kermack.with_values(kermack.load("sir-pulse"), {"T": 1e-9})
    assert np.isfinite(course(rapid, first_state(rapid), horizon(rapid, first_state(rapid)))[1]).all()
    with pytest.raises(kermack.KermackError, match="more pulses than the limit"):
        kermack.write_report(kermack.analyze(kermack.load("sir-pulse")), tmp_path / "report.html", until=1e8)
