from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from sympy import Rational, lambdify

import kermack
from kermack.algebra.limits import Allowance
from kermack.algebra.rational import is_zero
from kermack.algebra.work import spent
from kermack.formats.claims import r0_symbol, star
from kermack.report.sections.proofs_weights import with_named_weights
from kermack.theory.proofs.certificate import Lyapunov
from kermack.theory.proofs.proof import prove
from kermack.theory.proofs.settings import under
from kermack.theory.proofs.special_cases import special_case

THESIS = Path(__file__).parents[2] / "models" / "thesis"
ALLOWANCE = Allowance(4)

SEIRS = """
N = S + E + I + R
S' = L - b*S*I/N - m*S + w*R
E' = b*S*I/N - (s + m)*E
I' = s*E - (g + m + d)*I
R' = g*I - (m + w)*R
L = 10; b = 0.9; m = 0.01; w = 0.02; s = 0.2; g = 0.1; d = 0.05 in [0.01, 0.1]
"""
SATURATING = """
S' = L - new - m*S; E' = new - (s + m)*E; A' = s*E - (g + m)*A; I' = g*A - (h + m)*I
L = 10; b = 0.01; a = 0.1; c = 0.001; m = 0.02; s = 0.2; g = 0.3; h = 0.1
"""
TWO_ROUTES = """
S' = A - (b1*I + b2*Y)*S - m*S + w*R; I' = (b1*I + b2*Y)*S - (m + g)*I; R' = g*I - (m + w)*R
X' = B - b3*X*I - n*X; Y' = b3*X*I - (n + e)*Y
A = 1; b1 = 0.001; b2 = 0.004; m = 0.01; w = 0.01; g = 0.1; B = 3; b3 = 0.005; n = 0.05; e = 0.01
"""


def switched_off(proof):
    return {str(c.lhs): str(c.rhs) for c in proof.setting.conditions if c.rel_op == "=="}


def assert_falls(model, proof):
    """SciPy finds the equilibrium, and the function's derivative is then taken by SymPy at random states."""
    step = next(step for step in proof.certificate.steps if isinstance(step, Lyapunov))
    values = {**model.values, **proof.setting.region.solved}
    rates = [rate.xreplace(values) for rate in model.vector_field.values()]
    field = lambdify([model.states], rates)
    run = solve_ivp(lambda _, x: field(x), (0, 1e5), np.ones(len(rates)), "LSODA", rtol=1e-11, atol=1e-11)
    rest = run.y[:, -1]
    function = step.function.xreplace(values).xreplace(dict(zip(map(star, model.states), rest, strict=True)))
    slope = lambdify([model.states], sum(function.diff(x) * rate for x, rate in zip(model.states, rates, strict=True)))
    assert (slope(rest[:, None] * np.random.default_rng(0).lognormal(0, 1, (len(rest), 200))) < 0).all()


def test_an_seirs_model_needs_neither_deaths_nor_waning_whatever_the_ranges():
    """That leaves the SEIR model of Li and Muldowney (1995)."""
    model = kermack.parse(SEIRS)
    proof = special_case(model, ALLOWANCE)
    assert (proof.goal, switched_off(proof), proof.setting.is_met) == ("endemic", {"w": "0", "d": "0"}, False)
    assert proof.setting.conditions[0] == (r0_symbol(model) > 1)
    point = {p: Rational(1) for p in model.values if p.name not in "wd"}
    for b, is_inside in ((4, False), (5, True)):  # R0 = b s/((s + m)(g + m))
        assert proof.setting.region.contains({**point, model.find("b"): Rational(b)}) == is_inside


def test_waning_stays_where_the_limiting_system_is_a_plane():
    text = "N = S + I + R; S' = L - b*S*I/N - m*S + w*R; I' = b*S*I/N - (g + n)*I; R' = g*I - (m + w)*R"
    model = kermack.parse(f"{text}\nL = 10; b = 0.9; m = 0.01; w = 0.02; g = 0.1; n = 0.05")
    assert switched_off(special_case(model, ALLOWANCE)) == {"n": "m"}


def test_transmission_is_never_switched_off():
    """The incidence rises faster than the infected, and only b = 0 would remove that."""
    text = "S' = L - b*S*I*(1 + I) - m*S; E' = b*S*I*(1 + I) - (s + m)*E; I' = s*E - (g + m)*I"
    assert special_case(kermack.parse(f"{text}\nL = 1; b = 0.1; m = 0.1; s = 1; g = 0.3"), ALLOWANCE) is None


@pytest.mark.parametrize("divisor", ["1 + a*(A + I)", "1 + c*S + a*(A + I)"])
def test_an_incidence_may_saturate_in_a_sum_and_in_the_susceptible(divisor):
    model = kermack.parse(f"new = b*S*(A + I)/({divisor}){SATURATING}")
    assert_falls(model, prove(model, "endemic", under(model, [r0_symbol(model) > 1]), thorough=False))


def test_a_direct_route_may_stay_beside_a_vector():
    model = kermack.parse(TWO_ROUTES)
    proof = special_case(model, ALLOWANCE)
    assert switched_off(proof) == {"w": "0"}
    assert_falls(model, proof)


def test_a_leaky_vaccine_may_wane():
    model = kermack.load(THESIS / "arino2003-vaccination.epi")
    assert switched_off(special_case(model, ALLOWANCE)) == {"nu": "0"}  # the loss of natural immunity


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tilahun2017-pneumonia", "dengue"])
def test_named_weights_stand_for_those_that_were_verified(name):
    proof = special_case(kermack.load(THESIS / f"{name}.epi"), ALLOWANCE)
    line = next(line for line in proof.known.lines if isinstance(line.step, Lyapunov))
    shown, names = with_named_weights(line.before, line.step)
    pairs = [(a.weight, b.weight) for a, b in zip(shown.gaps, line.step.gaps, strict=True)]
    for ours, verified in (*pairs, (shown.function, line.step.function)):
        assert is_zero(reduce(lambda e, name: e.xreplace({name: names[name]}), reversed(names), ours) - verified)
    assert names


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("silva2017-sica", {"d": "0"}),
        ("gumel2004-sars", {"d1": "0", "d2": "0"}),
        ("chitnis2013-rvf", {"delta": "0", "phi": "0"}),
        ("bowman2005-westnile", {"d_B": "0", "d_I": "0", "d_H": "0"}),
        ("hethcote2002-siqr", {"alpha": "0", "delta": "0"}),
        ("mwalili2020-covid", {"psi": "0"}),
        ("zhang2011-rabies", {"lam": "0", "gamma": "1"}),
        ("wan2007-twocities", None),
    ],
)
def test_the_special_cases_of_published_models(name, expected):
    """Each is the model without what makes its total vary and without the flows back to the susceptible."""
    model, start = kermack.load(THESIS / f"{name}.epi"), spent()
    proof = special_case(model, ALLOWANCE)
    assert (proof and switched_off(proof)) == expected
    assert spent() - start < 5


@pytest.mark.slow
@pytest.mark.parametrize(("latent", "returning"), [("1 - p", "0"), ("1 - p - q", "q")])
def test_a_special_case_states_the_shares_that_it_assumes(latent, returning, tmp_path):
    model = kermack.parse(f"""
        N = S + E + I + R
        S' = L - b*S*I/N - m*S
        E' = ({latent})*b*S*I/N - (m + k)*E
        I' = p*b*S*I/N + k*E - (m + g + d)*I
        R' = g*I - m*R + {returning}*b*S*I/N
        L = 10; b = 2; m = 0.1; p = 0.3; q = 0.1; k = 0.5; g = 0.3; d = 0.1
    """)
    result = kermack.analyze(model, prove=True)
    (special,) = (p for p in kermack.json_of(result)["proofs"] if p["result"] == "endemic" and p["general"])
    assert special["assumes"] in (["p < 1"], ["q < 1"])
    kermack.write_certificate(result, tmp_path / "proofs.json")
    assert kermack.verify(tmp_path / "proofs.json").verified
