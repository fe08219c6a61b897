import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models.vaccination import OWN, flow, mean_susceptible, model, pulse_r0
from scipy.linalg import expm
from scipy.optimize import brentq

import kermack
from kermack.theory.context import at_row
from kermack.theory.dynamics.floquet import floquet
from kermack.theory.reproduction.periodic.monodromy import monodromy_r0
from kermack.theory.reproduction.periodic.scalar_r0 import closed_number
from kermack.theory.reproduction.r0 import r0_function, r0_of, r0_value

shares, rates = st.floats(0.05, 0.95), st.floats(0.05, 3)
pulse_values = st.fixed_dictionaries({"mu": rates, "beta": rates, "r": rates, "rho": shares, "p": shares, "T": rates})
SEIR = """
dS/dt = mu - beta*S*I - mu*S
dE/dt = beta*S*I - (mu + kappa)*E
dI/dt = kappa*E - (mu + gamma)*I
mu = 0.02
beta = 6
kappa = 4
gamma = 5
"""


def row(found, values):
    return np.array([[values.get(p.symbol.name, float(p.value)) for p in found.parameters]])


@given(pulse_values)
def test_closed_forms_agree_with_the_numerical_route(values):
    pulsed = model("sir-pulse")
    numbers, closed, given_row = monodromy_r0(pulsed), closed_number(pulsed), row(pulsed, values)
    orbit, point = numbers.orbit(given_row), {pulsed.find(name): value for name, value in values.items()}
    assert orbit[0, 0] == pytest.approx(float(closed.orbit.after[pulsed.states[0]].xreplace(point)), 1e-7)
    assert numbers(given_row)[0] == pytest.approx(pulse_r0(**values), 1e-7)
    assert float(closed.formula.xreplace(point)) == pytest.approx(pulse_r0(**values), 1e-9)
    point[kermack.parse("x' = R0").find("R0")] = pulse_r0(**values)
    wanted = sorted(math.log(formula.xreplace(point)) for formula in closed.multipliers)
    assert sorted(floquet(at_row(pulsed, given_row[0]), orbit[0]).logarithms.real) == pytest.approx(wanted, 1e-6, 1e-8)


@settings(max_examples=15)
@given(st.fixed_dictionaries({"p": shares, "q": shares, "omega": shares, "gamma": shares}))
def test_the_formula_with_two_schedules_agrees_with_the_numerical_route(values):
    pulsed = model("two-schedules")
    healthy = 1000 * mean_susceptible(0.01 + values["omega"], values["p"], 6)
    wanted = 0.0006 * healthy / (0.03 + values["gamma"] - math.log(1 - values["q"]) / 4)
    point = pulsed.values | {pulsed.find(name): value for name, value in values.items()}
    assert float(r0_of(pulsed).formula.xreplace(point)) == pytest.approx(wanted, 1e-9)
    assert monodromy_r0(pulsed)(row(pulsed, values))[0] == pytest.approx(wanted, 1e-7)


@settings(max_examples=12)
@given(st.sampled_from(["seir-seasonal", "leaky-pulse"]), st.floats(0.2, 2), shares)
def test_r0_exceeds_one_exactly_when_a_multiplier_of_the_infected_is_outside_the_circle(name, factor, share):
    found = model(name)
    values = row(found, {"beta0": 6 * factor, "a": share, "beta": 130 * factor, "p": share})
    numbers = monodromy_r0(found)
    growth = floquet(at_row(found, values[0]), numbers.orbit(values)[0]).invading.real.max()
    assert (numbers(values)[0] > 1) == (growth > 0)


EMPTY_PULSE = kermack.parse(f"{SEIR}every T: S = S\nT = 1")


@given(rates, rates, rates, st.floats(0.1, 20))
def test_constant_rates_and_an_empty_pulse_give_the_ordinary_r0(beta, kappa, gamma, period):
    found = r0_function(EMPTY_PULSE, ["beta", "kappa", "gamma", "T"])([beta, kappa, gamma, period])
    assert found[0] == pytest.approx(beta * kappa / ((0.02 + kappa) * (0.02 + gamma)), 1e-7)


@pytest.mark.parametrize(("period", "beta"), [(600, 1.9), (5000, 1.9), (5000, 0.05)])
def test_multipliers_beyond_the_floating_point_range(period, beta):
    pulsed, number = model("sir-pulse"), pulse_r0(T=period, beta=beta)
    values = row(pulsed, {"T": period, "beta": beta})
    found = floquet(at_row(pulsed, values[0]), monodromy_r0(pulsed).orbit(values)[0])
    assert abs(0.363 * period * (number - 1)) > 745
    assert found.invading.real == pytest.approx([0.363 * period * (number - 1)], 1e-8)
    assert found.within.real == pytest.approx([math.log(0.4) - OWN["mu"] * period], 1e-8)
    assert found.stable is (number < 1)
    assert monodromy_r0(pulsed)(values)[0] == pytest.approx(number, 1e-7)


def test_two_infected_classes_over_a_long_period():
    values = row(EMPTY_PULSE, {"T": 2000})
    found = floquet(at_row(EMPTY_PULSE, values[0]), np.array([1.0, 0, 0]))
    assert sorted(found.invading.real) == pytest.approx(2000 * np.sort(np.linalg.eigvals([[-4.02, 6], [4, -5.02]])))


def test_seasons_with_two_infected_classes():
    def radius(number):
        def linear(t, y):
            matrix = np.array([[-4.02, 6 * (1 + 0.8 * math.cos(2 * math.pi * t)) / number], [4, -5.02]])
            return (matrix @ y.reshape(2, 2)).ravel()

        return abs(np.linalg.eigvals(flow(linear, np.eye(2).ravel(), 0, 1).y[:, -1].reshape(2, 2))).max() - 1

    assert r0_value(model("seir-seasonal")) == pytest.approx(brentq(radius, 1, 1.3), 1e-8)


def test_a_pulse_on_the_infected_enters_with_its_own_jacobian():
    pulsed = kermack.parse(f"{SEIR}every 0.5 from 0.2: I = 0.3*I")

    def radius(number):
        return abs(np.linalg.eigvals(np.diag([1, 0.3]) @ expm(np.array([[-4.02, 6 / number], [4, -5.02]]) / 2))).max()

    assert r0_value(pulsed) == pytest.approx(brentq(lambda number: radius(number) - 1, 0.3, 2), 1e-8)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("pulse-treatment", 2.2 / (0.9 - math.log(0.3))),
        ("school-terms", (0.3 * 270 + 0.15 * 95) / 365 / 0.2),
        # The births restore N before the pulse to K log(b/(e^d - 1)), and the mean lies (e^d - 1)/d above that.
        ("birth-pulse", 0.02 / 1.5 * 100 * math.log(2 / math.expm1(0.5)) * math.expm1(0.5) / 0.5),
    ],
)
def test_models_with_one_infected_class(name, wanted):
    assert r0_of(model(name)).value == pytest.approx(wanted, 1e-8)


def test_many_pulses_in_the_common_period():
    """Twelve pulses fit eleven seasons, whose wave then averages out."""
    found = r0_function(model("measles-pulse"), ["T", "p"])([11 / 12, 0.975])
    assert found[0] == pytest.approx(1800 / 100.02 * mean_susceptible(0.02, 0.975, 11 / 12), 1e-7)


def test_no_r0_where_a_pulse_brings_infection_in():
    released = kermack.parse("-> S: S*(1 - S/10)\nS -> I: 3*S*I/(10 + S)\nI -> : I/2\nevery 2: I = I + 0.37\nS(0) = 3")
    assert "infection is brought in" in str(r0_of(released).reason)


def test_no_r0_where_the_disease_free_orbit_has_doubled_its_period():
    """Its multiplier is 1 - (1 - exp(-d)) log(b/(exp(d) - 1)), which passes -1 at b = 104.6."""
    found = r0_function(model("birth-pulse"), ["b"])([[100], [130]])
    assert np.isnan(found).tolist() == [False, True]


def test_a_period_out_of_all_proportion_to_the_rates_is_declined():
    slow = kermack.parse(SEIR + "every 1e12: S = S/2")
    assert r0_of(slow).reason.key == "periodic.too_long"
    assert np.isnan(r0_function(slow, ["beta"])([[1.0]])).all()
    with pytest.raises(kermack.KermackError, match="same unit of time"):
        kermack.bifurcate(slow, {"beta": (1, 2)})


def test_a_pulse_that_removes_all_the_infected_gives_zero():
    found = r0_of(kermack.parse("S' = 1 - S - 3*S*I\nI' = 3*S*I - I\nevery 2: I = (1 - p)*I\np = 1 in [0, 1]"))
    assert (found.value, found.side) == (0, -1)
