import numpy as np
import pytest

import kermack
from kermack.report.document import Finding
from kermack.report.sections.scheme import add_scheme
from kermack.report.topics import summary_of
from kermack.report.writers.latex import LatexWriter
from kermack.studies.simulate.first_steps import first_steps

SEASONAL = "S' = -K1*(1 + cos(t))*S*I\nI' = K1*(1 + cos(t))*S*I - h*I\nK1 = 2; h = 0.5\nS(0) = 0.9; I(0) = 0.1"


def f(t, x):
    new = 2 * (1 + np.cos(t)) * x[0] * x[1]
    return np.array([-new, new - 0.5 * x[1]])


def step(method, t, x, h):
    a = f(t, x)
    if method == "euler":
        return [a], x + h * a
    if method == "heun":
        b = f(t + h, x + h * a)
        return [a, b], x + h * (a + b) / 2
    b = f(t + h / 2, x + h * a / 2)
    c = f(t + h / 2, x + h * b / 2)
    d = f(t + h, x + h * c)
    return [a, b, c, d], x + h * (a + 2 * b + 2 * c + d) / 6


def written(result):
    add_scheme(report := summary_of(result), result)
    assert not list(report.find(Finding))
    return LatexWriter(report, "en", "report").contents(report.blocks[-1])


@pytest.mark.parametrize("method", ["euler", "heun", "rk4"])
def test_the_tables_are_the_textbook_schemes(method):
    found = first_steps(kermack.simulate(kermack.parse(SEASONAL), 10, method=method, step=0.25, points=3))
    states = [np.array([0.9, 0.1])]
    for n in range(5):
        states.append(step(method, n / 4, states[-1], 0.25)[1])
    assert found.agrees
    assert found.stages == pytest.approx(np.array(step(method, 0, states[0], 0.25)[0]), rel=1e-12)
    assert found.states == pytest.approx(np.array(states), rel=1e-12)


def test_the_scheme_avoids_the_models_letters():
    text = written(kermack.simulate(kermack.parse(SEASONAL), 1, method="rk4", step=0.25))
    assert "L_{4}" in text
    assert r"\frac{s}{6}" in text


@pytest.mark.parametrize(("pulse", "until"), [("\nat 0.1: S = S/2", 1), ("", 0.1)])
def test_a_first_step_that_is_cut_short_has_no_stages(pulse, until):
    assert "cut short, or" in written(
        kermack.simulate(kermack.parse(SEASONAL + pulse), until, method="heun", step=0.25)
    )
