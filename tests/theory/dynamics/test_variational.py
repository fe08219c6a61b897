import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kermack.engine import compile_model
from kermack.formats.epi.reader import parse
from kermack.theory.dynamics.variational import NotDifferentiable, variational


def sensitivities(model, names, until):
    """A row for each name, of the derivatives of the final state."""
    system = compile_model(variational(model, [model.find(name) for name in names]).model)
    final = system.run(system.values, system.initial(), 0, [until]).checked().final
    return final.reshape(1 + len(names), -1)[1:]


@pytest.mark.parametrize(
    ("text", "name", "slope"),
    [
        ("x' = -k*x\nk = 0.5\nx(0) = 2", "k", -6 * np.exp(-1.5)),
        ("x' = -k*x\nk = 0.5\nx(0) = 2", "x", np.exp(-1.5)),
        ("x' = -x\nk = 2\nx(0) = k^2", "k", 4 * np.exp(-3)),
        ("x' = -x\nevery 1.2: x = p*x\np = 0.5\nx(0) = 1", "p", np.exp(-3)),
        ("x' = -x\nevery T: x = x + 1\nT = 1.2\nx(0) = 0", "T", np.exp(-1.8) + 2 * np.exp(-0.6)),
        ("x' = if(t < c, 1, 5)\nc = 2\nx(0) = 0", "c", -4),
        ("x' = if(x < c, 2, 1)\nc = 2\nx(0) = 0", "c", 0.5),
    ],
)
def test_closed_forms(text, name, slope):
    assert sensitivities(parse(text), [name], 3)[0, 0] == pytest.approx(slope, rel=1e-7)


PULSED = parse(
    "N = S + I + R\nS -> I: beta*(1 + cos(t)/2)*S*I^q/N\nI -> R: I/2\nevery T: S = S/2, R = R + S/2\n"
    "beta = 2\nq = 1.1\nT = 2\nS(0) = 9\nI(0) = 1\nR(0) = 0"
)


@settings(max_examples=10)
@given(st.floats(0.5, 3), st.floats(0.8, 1.3), st.floats(1.7, 2.4))
def test_against_central_differences(beta, q, period):
    values, plain = np.array([beta, q, period]), compile_model(PULSED)
    system = compile_model(variational(PULSED, [p.symbol for p in PULSED.parameters]).model)
    exact = system.run(values, system.initial(values), 0, [5]).final.reshape(4, 3)[1:]
    above, below = (
        plain.run_batch(values + step * np.eye(3), plain.initial(), 0, [5], rtol=1e-12).final for step in (1e-5, -1e-5)
    )
    assert exact == pytest.approx((above - below) / 2e-5, rel=1e-5, abs=1e-6)


def test_steps_have_no_derivative():
    model = parse("x' = floor(t/T)\nT = 1\nx(0) = 0")
    with pytest.raises(NotDifferentiable):
        variational(model, [model.find("T")])
