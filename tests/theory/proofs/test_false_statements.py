"""Nothing false is proved with the computer's help: beside Hopf points and folds, and within hidden cycles.

The search is handed the equilibrium even where it is unstable, so that only the solver and the verifier stand guard.
"""

from contextlib import suppress
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import kermack
from kermack.theory.proofs.obstacles import of_kind
from kermack.theory.proofs.proof import prove_by_computer
from kermack.theory.proofs.search import assistance
from kermack.theory.proofs.verifier import Rejected

pytestmark = pytest.mark.slow
DISTANCES = st.sampled_from([1e-2, 1e-4, 1e-7])


def is_proved(text, goal, **values):
    model = kermack.parse(text + "; ".join(f"{name} = {value:.12g}" for name, value in values.items()))
    with patch.object(assistance, "_stable_equilibrium", lambda _: of_kind(model, goal)[-1]), suppress(Rejected):
        return prove_by_computer(model, goal).goal == goal
    return False


QUARANTINED = """
    S' = 1 - b*S*I/(S + I + R) - d*S
    I' = b*S*I/(S + I + R) - (0.3 + q + d)*I
    Q' = q*I - (e + d)*Q
    R' = 0.3*I + e*Q - d*R
"""


def growth(d, b, q, e):
    """The largest real part at the endemic state of Hethcote, Ma and Liao's model (2002)."""
    k, Q = 0.3 + q + d, q / (e + d)
    R = (0.3 + e * Q) / d  # as Q, for each I
    I = (b - k) / d / (k * (1 + R) + (b - k) * k / d)

    def rates(S, I, Q, R):
        new = b * S * I / (S + I + R)
        return [1 - new - d * S, new - k * I, q * I - (e + d) * Q, 0.3 * I + e * Q - d * R]

    rest = np.array([(1 - k * I) / d, I, Q * I, R * I])
    assert rates(*rest) == pytest.approx([0] * 4, abs=1e-9)
    return np.linalg.eigvals([np.imag(rates(*(rest + 1e-30j * unit))) * 1e30 for unit in np.eye(4)]).real.max()


@settings(max_examples=4, phases=[Phase.generate])
@given(st.floats(14, 20), st.floats(4, 6), st.floats(0.1, 0.2), DISTANCES)
def test_past_a_hopf_point(b, q, e, distance):
    d = brentq(growth, 3e-4, 0.1, args=(b, q, e), xtol=1e-15)
    assert growth(d * (1 - distance), b, q, e) > 0
    assert not is_proved(QUARANTINED, "endemic", d=d * (1 - distance), b=b, q=q, e=e)


def test_well_before_the_hopf_point_it_is_proved():
    assert is_proved(QUARANTINED, "endemic", d=0.3, b=16, q=4, e=0.2)


VACCINATED = """
    S' = m - b*S*I - (m + v)*S + g*I
    V' = v*S - e*b*V*I - m*V
    I' = b*(S + e*V)*I - (m + g)*I
"""


def fold(m, v, e, g):
    """The least b with an endemic state, which has the force of infection f = b I."""

    def contact(f):
        V = v / (e * f + m)  # for each S
        return (m + g) * (1 + V) / (1 + e * V) + f

    found = minimize_scalar(contact, bounds=(0, 50), method="bounded", options={"xatol": 1e-12})
    return found.fun, contact(0)


@settings(max_examples=4, phases=[Phase.generate])
@given(st.floats(0.005, 0.02), st.floats(0.1, 0.3), st.floats(0.1, 0.3), st.floats(2, 4), DISTANCES)
def test_past_a_fold(m, v, e, g, distance):
    b, threshold = fold(m, v, e, g)
    assume(b * 1.02 < threshold)
    assert not is_proved(VACCINATED, "disease-free", b=b * (1 + distance), m=m, v=v, e=e, g=g)


def test_a_little_before_the_fold_it_is_proved():
    assert is_proved(VACCINATED, "disease-free", b=0.9 * fold(0.01, 0.2, 0.2, 3)[0], m=0.01, v=0.2, e=0.2, g=3)


TREATED = """
    S' = 1 - b*S*I - 0.0197*S + 0.00378*R
    I' = b*S*I - 0.3527*I - a*I/(1 + 3.58*I)
    R' = 0.333*I + a*I/(1 + 3.58*I) - 0.02348*R
"""


@settings(max_examples=4, phases=[Phase.generate])
@given(st.floats(0.0795, 0.081), st.floats(1.42, 1.44))
def test_within_a_hidden_cycle(b, a):
    def rates(_, state):
        S, I, R = state[0], np.exp(state[1]), state[2]
        cured = 0.333 + a / (1 + 3.58 * I)
        return [1 - b * S * I - 0.0197 * S + 0.00378 * R, b * S - 0.0197 - cured, cured * I - 0.02348 * R]

    late = solve_ivp(rates, (0, 4000), [50, -5, 0], "LSODA", np.linspace(3500, 4000, 500), rtol=1e-8).y[1]
    assume(np.ptp(late) > 2)
    assert not is_proved(TREATED, "endemic", b=b, a=a)
