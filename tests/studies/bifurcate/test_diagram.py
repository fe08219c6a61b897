"""One-parameter diagrams of equilibria, against closed forms and the certified equilibria."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from kermack import KermackError, bifurcate, load, parse, with_values
from kermack.theory.equilibria.steady_states import equilibria

LITERATURE = Path(__file__).parents[2] / "models" / "literature"
both_methods = pytest.mark.parametrize("method", ["auto", "continuation"])


def points(diagram):
    return [(point.type, point.value) for point in diagram.points]


def near(*expected):
    return [(kind, pytest.approx(value, rel=1e-9, abs=1e-9)) for kind, value in expected]


def endemic_quadratic(theta, alpha=0.8):
    """Of sis-partial-immunity in the force of infection, derived by hand."""
    mu, sigma1, sigma2, gamma1, tau2 = 0.097, 0.5, 0.75, 0.52, 0.162
    k1, k2 = gamma1 + mu + 0.36, 0.001 + mu + tau2
    a = alpha * (k1 * theta + (gamma1 + mu + tau2) * (1 - theta))
    b = (1 - theta) * (alpha * (k1 - sigma1) * (mu + tau2) + k2 * (mu + gamma1) - sigma2 * gamma1 * alpha)
    b += k1 * theta * (alpha * (mu - sigma2) + k2)
    return a, b, mu * (k1 * k2 - sigma1 * (1 - theta) * k2 - alpha * sigma2 * theta * k1)


def discriminant(a, b, c):
    return b**2 - 4 * a * c


@both_methods
def test_a_backward_bifurcation_follows_the_endemic_quadratic(method):
    diagram = bifurcate(load("sis-partial-immunity"), {"theta": None}, show="lambda", method=method)
    threshold = brentq(lambda theta: endemic_quadratic(theta)[2], 0, 1, xtol=1e-14)
    fold = brentq(lambda theta: discriminant(*endemic_quadratic(theta)), 0.1, threshold, xtol=1e-14)
    assert points(diagram) == near(("fold", fold), ("transcritical", threshold))
    assert diagram.points[1].direction == "backward"
    assert diagram.fold_beyond(diagram.points[1]).r0 == pytest.approx(0.866135, abs=1e-6)
    assert [stretch.regime for stretch in diagram.regimes] == ["dies-out", "bistable", "endemic"]
    assert diagram.evidence == ("proved" if method == "auto" else "numerical")
    for arc in diagram.branches[1].arcs:
        (a, b, c), force = endemic_quadratic(arc.values), diagram.request.height(arc.values, arc.states)
        assert a * force**2 + b * force + c == pytest.approx(0, abs=1e-9)
        assert arc.stable == (2 * a * force + b > 0)[len(force) // 2]


@both_methods
def test_an_isola_is_found_though_nothing_leads_to_it(method):
    diagram = bifurcate(parse("x' = x*(1 - (x - 2)^2 - (p - 3)^2)\np = 9"), {"p": (0, 10)}, method=method)
    assert points(diagram) == near(("fold", 2), ("fold", 4))
    assert sorted(branch.closed for branch in diagram.branches) == [False, True]


def test_a_tiny_isola_is_not_missed():
    diagram = bifurcate(parse("x' = x*(1e-12 - (x - 2)^2 - (p - 3)^2)\np = 9"), {"p": (0, 1000)})
    assert [point.value - 3 for point in diagram.points] == pytest.approx([-1e-6, 1e-6], rel=1e-8)
    assert diagram.evidence == "proved"


@both_methods
def test_a_fold_close_to_the_threshold_is_told_from_it(method):
    diagram = bifurcate(parse("I' = I*(p - 1 + 0.01*I - I^2)\np = 2"), {"p": (0, 3)}, method=method)
    assert points(diagram) == near(("fold", 1 - 0.01**2 / 4), ("transcritical", 1))
    assert diagram.points[1].direction == "backward"


@both_methods
def test_two_close_hopf_points_are_both_found(method):
    model = parse("m = 1e-9 - (p - 1)^2\nx' = m*(x - 1) - (y - 1)\ny' = (x - 1) + m*(y - 1)\np = 2")
    diagram = bifurcate(model, {"p": (0, 3)}, method=method, cycles=False)
    assert points(diagram) == near(("hopf", 1 - 1e-9**0.5), ("hopf", 1 + 1e-9**0.5))


@both_methods
def test_a_neutral_saddle_is_no_hopf_point(method):
    diagram = bifurcate(
        parse("x' = p*(x - 1) + (y - 1)\ny' = (x - 1) - (y - 1)\np = 2"), {"p": (0.5, 3)}, method=method
    )
    assert not diagram.points
    assert {arc.unstable for branch in diagram.branches for arc in branch.arcs} == {1}


@both_methods
def test_one_strain_invades_another(method):
    model = parse("""
        S' = mu - (b1*I1 + b2*I2 + mu)*S
        I1' = b1*S*I1 - I1 + s*I1*I2
        I2' = b2*S*I2 - I2 - s*I1*I2
        mu = 0.5
        b1 = 1
        b2 = 4
        s = 1
    """)
    diagram = bifurcate(model, {"b1": (0.1, 8)}, method=method)
    # Alone, a strain has S = 1/b and I = mu (1 - 1/b).
    first, last = 4 * (1 - 0.5 * 0.75), (4 + 0.5) / (1 + 0.5)
    assert points(diagram) == near(("transcritical", 1), ("transcritical", first), ("transcritical", last))
    assert [(p.kind, p.invaders) for p in diagram.points[1:]] == [("endemic", ("I1",)), ("endemic", ("I2",))]


def test_a_model_that_is_not_rational_is_continued():
    diagram = bifurcate(parse("I' = b*I^2*exp(-I) - I\nb = 1"), {"b": (1, 6)})
    assert (diagram.method, diagram.evidence) == ("continuation", "numerical")
    assert points(diagram) == near(("fold", np.e))


@both_methods
def test_a_cap_on_treatment_folds_the_branch(method):
    diagram = bifurcate(load(LITERATURE / "capped-treatment.epi"), {"lambda": (0.01, 0.05)}, method=method)
    # Above the cap, lambda A I/(d + lambda I) = 1.5 I + k. The cap is reached at I = 2.
    smooth = max(np.roots([97**2, -2 * 97 * 1.5 - 18, 1.5**2]))
    assert points(diagram) == near(("fold", smooth), ("transcritical", 0.03), ("fold", 3 / 94))


def test_a_total_may_be_the_parameter():
    model = parse("S -> I: b*S*I\nI -> S: g*I\nb = 0.01\ng = 2\nS(0) = N\nI(0) = 0\nN = 500")
    assert points(bifurcate(model, {"N": (1, 1000)})) == near(("transcritical", 200))


TERMS = ["b*S*I", "b*S*I/(1 + k*I)", "b*(1 + k*I)*S*I", "b*S*I^2/(1 + k*I^2)"]
TREATMENTS = ["c*I", "c*I/(1 + h*I)"]
rates = st.integers(1, 400).map(lambda n: n / 50)


@settings(max_examples=10)
@given(
    st.sampled_from(TERMS),
    st.sampled_from(TREATMENTS),
    st.sampled_from("bcgmq"),
    st.lists(rates, min_size=8, max_size=8),
    st.integers(1, 996),
)
def test_the_branches_at_any_value_are_the_certified_equilibria(incidence, treatment, name, values, place):
    lines = [f"S -> I: {incidence}", f"I -> R: g*I + {treatment}", "R -> S: w*R", "R -> I: q*R*I", "-> S: 4"]
    lines += [f"{x} -> : m*{x}/10" for x in "SIR"]
    lines += [f"{key} = {value}" for key, value in zip("bkchgwmq", values, strict=True) if key in " ".join(lines)]
    model = parse("\n".join(lines))
    diagram = bifurcate(model, {name: (0.01, 10)}, cycles=False)
    arcs = [arc for branch in diagram.branches for arc in branch.arcs]
    # A value at which some arc has a point, so that its state there needs no interpolation.
    inner = np.concatenate([arc.values[1:-1] for arc in arcs])
    value = float(inner[place * len(inner) // 997])
    listed = equilibria(with_values(model, {name: value}))
    assert listed.complete
    passing = [arc for arc in arcs if arc.values[0] < value < arc.values[-1]]
    drawn = sorted((np.interp(value, arc.values, arc.states[:, 1]), arc.stable, value in arc.values) for arc in passing)
    certified = sorted((e.state["I"], e.stable) for e in listed.found)
    assert [stable for _, stable, _ in drawn] == [stable for _, stable in certified]
    for (infected, _, is_point), (expected, _) in zip(drawn, certified, strict=True):
        assert infected == pytest.approx(expected, rel=1e-7 if is_point else 0.05)


@pytest.mark.parametrize(
    ("vary", "options", "words"),
    [
        ({"bet": (0, 1)}, {}, "beta"),
        ({"beta": (1, 1)}, {}, "range"),
        ({"beta": (2, 1)}, {}, "range"),
        ({"beta": (0, np.inf)}, {}, "finite"),
        ({"q": (0, 3)}, {}, "pole"),
        ({"idle": (0, 3)}, {}, "does not depend on it"),
        ({}, {}, "Nothing varies"),
        ({"beta": None, "q": None, "g": None}, {}, "one parameter or two"),
        ({"beta": None}, {"show": "J"}, "J"),
        ({"beta": None}, {"against": "I"}, "horizontal axis"),
        ({"beta": None}, {"method": "exakt"}, "no method"),
        ({"k": (0, 1)}, {"against": "R0"}, "does not change"),
    ],
)
def test_bad_requests_are_explained(vary, options, words):
    model = parse("I' = beta*I*(1 - I)/(1 + k*I) - g*I/(2 - q)\nbeta = 2\ng = 1\nq = 1\nk = 1\nidle = 1\ninfected: I")
    with pytest.raises(KermackError, match=words):
        bifurcate(model, vary, **options)


@both_methods
def test_a_closed_outbreak_has_no_diagram(method):
    model = parse("S -> I: b*S*I/(S + I + R)\nI -> R: I\nb = 2\nS(0) = 0.9\nI(0) = 0.1")
    with pytest.raises(KermackError, match="continuum"):
        bifurcate(model, {"b": (0, 3)}, method=method)
