from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from sympy import Matrix, cancel, lambdify, symbols

import kermack
from kermack.model.parts import TIME
from kermack.report.document import Finding
from kermack.report.topics import document_of
from kermack.report.writers.markdown import MarkdownWriter
from kermack.theory.equilibria.periodic_solutions import periodic_analysis
from kermack.theory.reproduction.periodic.disease_free_orbit import closed_orbit
from kermack.theory.reproduction.periodic.fundamental_matrix import orbit_linearisation
from kermack.theory.reproduction.periodic.period_dependence import period_dependence

PERIODIC = Path(__file__).parents[2] / "models" / "periodic"
S, beta, mu, rho, r, p = symbols("S beta mu rho r p")


def test_the_linearisation_is_the_one_by_hand():
    model = kermack.load("sir-pulse")
    found = orbit_linearisation(model, closed_orbit(model))
    by_hand = Matrix([[-mu, -beta * S - mu * (1 - rho)], [0, beta * S - mu * rho - r]])
    assert (found.rates - by_hand).expand().is_zero_matrix
    assert found.jump == Matrix([[1 - p, 0], [0, 1]])


def test_the_product_is_the_jacobian_of_the_stroboscopic_map():
    model = kermack.load("sir-pulse")
    orbit = closed_orbit(model)
    found = orbit_linearisation(model, orbit)
    rates = lambdify(TIME, found.rates.xreplace(orbit.courses[0]).xreplace(model.values))
    run = solve_ivp(lambda t, z: (rates(t) @ z.reshape(2, 2)).ravel(), (0, 2.5), np.eye(2).ravel(), rtol=1e-10)

    def strobe(start):
        def field(_, y):
            return [0.07 * (1 - y[0] - 0.1 * y[1]) - 1.9 * y[0] * y[1], (1.9 * y[0] - 0.363) * y[1]]

        return solve_ivp(field, (0, 2.5), start, rtol=1e-12, atol=1e-14).y[:, -1] * [0.4, 1]

    columns = [(strobe([0.096681, 0] + gap) - strobe([0.096681, 0] - gap)) / 2e-5 for gap in 1e-5 * np.eye(2)]  # noqa: RUF005
    assert np.diag([0.4, 1]) @ run.y[:, -1].reshape(2, 2) == pytest.approx(np.array(columns).T, abs=1e-5)


def test_r0_rises_with_the_period_to_that_without_pulses():
    found = period_dependence(kermack.load("sir-pulse"))
    assert (found.proof.direction, found.proof.at_zero, found.is_general, found.agrees) == (1, 0, True, True)
    assert cancel(found.proof.at_infinity - beta / (mu * rho + r)) == 0
    assert found.critical == pytest.approx(2.851308, abs=1e-6)


def test_pulses_that_reach_nobody_give_no_unique_period():
    found = period_dependence(kermack.with_values(kermack.load("sir-pulse"), {"p": 0}))
    assert found is None or (not found.holds_here and found.critical is None)


def test_treatment_in_pulses():
    model = kermack.load(PERIODIC / "pulse-treatment.epi")
    value = {symbol.name: float(number) for symbol, number in model.values.items()}
    expected = -np.log(1 - value["c"]) / (value["beta"] - value["gamma"])
    assert period_dependence(model).critical == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(PERIODIC.glob("*.epi")), ids=lambda path: path.stem)
def test_no_check_of_the_steps_fails(path):
    report = document_of(periodic_analysis(kermack.load(path)))
    writer = MarkdownWriter(report, "en", "report")
    assert not [found for found, _ in report.find(Finding) if "check fails" in writer.text(found.text)]
