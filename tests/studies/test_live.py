import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sympy import symbols

from kermack.algebra import limits
from kermack.algebra.limits import Allowance
from kermack.engine.machine import Library
from kermack.formats.epi.reader import parse
from kermack.formats.loading import load
from kermack.model.errors import KermackError
from kermack.studies import live
from kermack.studies.live import Live

S, I = symbols("S I")
rates = st.floats(0.01, 3)


def prepared(model, *more):
    return Live(model, [*(p.symbol.name for p in model.parameters), *more])


@pytest.fixture(scope="module")
def sir():
    return prepared(load("sir-vital"))


@given(B=rates, d=rates, beta=rates, g=rates)
def test_sir_follows_its_closed_forms(sir, B, d, beta, g):
    values, r0 = sir.values({"B": B, "d": d, "beta": beta, "g": g}), beta * B / (d * (d + g))
    assert sir.r0(values) == pytest.approx(r0)
    if abs(r0 - 1) > 1e-3:
        found = [(e.state["S"], e.state["I"], e.stable) for e in sir.equilibria(values)]
        expected = [(B / d, 0, r0 < 1), ((d + g) / beta, d * (r0 - 1) / beta, True)][: 1 + (r0 > 1)]
        assert np.array(found) == pytest.approx(np.array(expected))


def test_both_endemic_states_appear_at_the_fold():
    sis = prepared(load("sis-partial-immunity"))  # the fold is at 0.197316, and R0 = 1 at 0.271854
    verdicts = [[e.stable for e in sis.equilibria(sis.values({"theta": x}))] for x in (0, 0.1973, 0.1974, 0.28, 1)]
    assert verdicts == [[True], [True], [True, False, True], [False, True], [False, True]]


def test_nothing_is_derived_or_compiled_again(monkeypatch):
    svir = prepared(load("svir-saturated"), "I(0)")

    def frame(**changes):
        values = svir.values(changes)
        return svir.r0(values), svir.equilibria(values), svir.courses(values, 80, [{S: 0.2, I: 0.2}])

    frame()
    monkeypatch.setattr(Library, "__init__", None)
    for name in ("PolynomialSystem", "equilibria", "with_values"):
        monkeypatch.setattr(live, name, None)
    r0, (_, endemic), courses = frame(xi=0.8)
    assert (r0, endemic.state["I"]) == pytest.approx((1.205742, 0.108365), abs=1e-6)
    assert [course.states[-1, 2] for course in courses] == pytest.approx([0.108365] * 2, abs=1e-5)


def test_infected_immigrants_leave_no_r0_and_no_disease_free_state():
    svir = prepared(load("svir-bilinear"))
    values = svir.values({"epsilon": 0.1})
    assert math.isnan(svir.r0(values))
    assert [e.kind for e in svir.equilibria(values)] == ["endemic"]


def test_a_continuum_appears_when_births_and_deaths_stop(sir):
    assert [bool(e.continuum) for e in sir.equilibria(sir.values({"B": 0, "d": 0}))] == [True]


def test_pulses_have_both_sides_and_their_own_r0():
    pulsed = prepared(load("sir-pulse"))
    values = pulsed.values({"mu": 0.3, "beta": 0.8, "r": 0.55})
    (course,) = pulsed.courses(values, 100)
    assert pulsed.r0(values) == pytest.approx(0.467861, abs=1e-6)
    assert course.states[course.time == 97.5, 0] == pytest.approx([0.650553, 0.260221], abs=1e-6)
    assert pulsed.equilibria(values) is None


def test_a_start_and_an_initial_value_respect_the_conserved_total():
    closed = prepared(load("sir-vertical"), "S(0)")
    total = float(sum(load("sir-vertical").initial.values())) + 1
    values = closed.values({"S(0)": float(load("sir-vertical").initial[S]) + 1})
    _, inside, outside = closed.courses(values, 1, [{S: 0.5, I: 0.25}, {S: 3 * total, I: total}])
    assert inside.states[0] == pytest.approx([0.5, 0.25, total - 0.75])
    assert outside.states[0] == pytest.approx([0.75 * total, 0.25 * total, 0])
    assert [sum(e.state.values()) for e in closed.equilibria(values)] == pytest.approx([total, total])


def test_equations_that_are_not_algebraic_still_have_equilibria():
    ricker = prepared(parse("x' = a*x*exp(-x) - x\na = 2\nx(0) = 1"))
    assert [e.state["x"] for e in ricker.equilibria(ricker.values({"a": 5}))] == pytest.approx([0, math.log(5)])


def test_a_run_that_blows_up_keeps_its_beginning():
    square = prepared(parse("x' = a*x^2\na = 1\nx(0) = 1"))
    (course,) = square.courses(square.values({"a": 0.5}), 3)
    assert "blows up" in str(course.error)
    assert course.states[:200, 0] == pytest.approx(1 / (1 - course.time[:200] / 2), rel=1e-5)


def test_an_endless_run_is_stopped(monkeypatch):
    monkeypatch.setattr(limits, "LIVE_RUNS", Allowance(0.01))
    seasonal = prepared(load("seir-seasonal"))
    with pytest.raises(KermackError, match="too long to follow"):
        seasonal.courses(seasonal.values({}), 1e9)
