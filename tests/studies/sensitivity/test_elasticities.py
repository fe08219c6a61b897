import math

import pytest
import sympy

from kermack import load, parse
from kermack.studies.sensitivity.sensitivities import sensitivity


def exact(formula, **values):
    """The elasticities of a closed form."""
    symbols = {name: sympy.Symbol(name) for name in values}
    expr, point = formula(**symbols), {symbols[name]: value for name, value in values.items()}
    return pytest.approx({name: float((p * expr.diff(p) / expr).subs(point)) for name, p in symbols.items()}, abs=2e-6)


def test_r0_and_the_endemic_state():
    values = {"B": 0.02, "d": 0.02, "beta": 0.5, "g": 0.1}
    result = sensitivity(load("sir-vital"), methods="local")
    (state,) = result.endemic
    assert state.stable
    assert result.elasticities["R0"].by == exact(lambda B, d, beta, g: B * beta / (d * (d + g)), **values)
    assert state.compartments["S"].by == exact(lambda B, d, beta, g: (d + g) / beta, **values)
    assert state.compartments["I"].by == exact(lambda B, d, beta, g: B / (d + g) - d / beta, **values)


def test_an_endemic_state_moves_with_its_conserved_total():
    model = parse("S -> I: b*S*I\nI -> S: g*I\nb = 0.02\ng = 0.5\nS(0) = 90\nI(0) = 10")
    found = sensitivity(model, ["b", "g", "S0"], methods="local").endemic[0].compartments["I"]
    assert found.value == pytest.approx(75)
    assert found.by == exact(lambda b, g, S0: S0 + 10 - g / b, b=0.02, g=0.5, S0=90)


def test_r0_under_pulses():
    def r0(mu, beta, r, rho, p, T):
        kept = sympy.exp(-mu * T)
        return beta * (1 - p * (1 - kept) / (mu * T * (1 - (1 - p) * kept))) / (r + rho * mu)

    result = sensitivity(load("sir-pulse"), methods="local")
    assert result.elasticities["R0"].by == exact(r0, mu=0.07, beta=1.9, r=0.3, rho=0.9, p=0.6, T=2.5)
    assert [notice.key for notice in result.notices] == ["sensitivity.not_autonomous"]


def test_measures_of_a_run():
    model = parse("x -> y: a*x\ny -> : b*y\na = 1\nb = 0.25\nx(0) = 1\ny(0) = 0")
    found = sensitivity(model, None, ["final(x)", "peak_time(y)", "peak(y)"], until=9, methods="local").elasticities
    assert found["final(x)"].by == {"a": -9, "b": 0}
    assert found["peak_time(y)"].by == exact(lambda a, b: sympy.log(a / b) / (a - b), a=1, b=0.25)
    assert found["peak(y)"].by == exact(lambda a, b: (b / a) ** (b / (a - b)), a=1, b=0.25)


def test_a_kink_or_a_jump_has_none():
    model = parse("dx/dt = -min(k, 1)*x\nevery T: x = p*x\nk = 1\nT = 1\np = 0.5\nx(0) = 1")
    found = sensitivity(model, None, "final(x)", until=3, methods="local").elasticities["final(x)"].by
    assert found == pytest.approx({"k": math.nan, "T": math.nan, "p": 3}, nan_ok=True)


def test_formulas_need_no_values():
    result = sensitivity(parse("-> S: m\nS -> I: b*S*I\nS -> : m*S\nI -> : (m + g)*I"))
    m, g = sympy.symbols("m g")
    assert sympy.cancel(result.elasticities["R0"].formulas["g"] + g / (m + g)) == 0
    assert not result.prcc
