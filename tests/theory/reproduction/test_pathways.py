from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models.epidemics import formula
from sympy import ImmutableMatrix, Symbol, cancel

import kermack
from kermack.algebra.domain import Domain
from kermack.algebra.work import omissions
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.elasticity import elasticities
from kermack.theory.reproduction.next_generation import NextGeneration
from kermack.theory.reproduction.pathways import Transitions, breakdowns

MODELS = Path(__file__).parents[2] / "models"


def result_of(name):
    return reproduction(kermack.load(MODELS / f"{name}.epi"))


@st.composite
def linearisations(draw):
    """F of rank one or two, and a V with any transfers, loops included. Each entry is a product of symbols."""
    n, rank = draw(st.integers(2, 4)), draw(st.integers(1, 2))
    values = {}

    def entry(name):
        if not draw(st.booleans()):
            return 0
        values[Symbol(name)] = draw(st.integers(1, 9)) / 4
        return Symbol(name)

    starts = ImmutableMatrix(n, rank, lambda i, k: entry(f"w{i}{k}"))
    rates = ImmutableMatrix(rank, n, lambda k, j: entry(f"b{k}{j}"))
    moves = ImmutableMatrix(n, n, lambda i, j: 0 if i == j else entry(f"m{i}{j}"))
    exits = ImmutableMatrix.diag(*(Symbol("mu") + sum(moves[:, j]) for j in range(n)))
    return starts * rates, exits - moves, values | {Symbol("mu"): 0.5}


@settings(max_examples=25, deadline=None, derandomize=True)
@given(linearisations())
def test_a_matrix_of_low_rank_has_the_radius_that_numpy_finds(case):
    f, v, values = case
    domain, (numbers, exits) = Domain({}, values), (np.array(m.xreplace(values), float) for m in (f, v))
    found = NextGeneration(f, v, domain, [0] * f.rows)
    radius = max((domain.value(circuit.radius) for circuit in found.circuits), default=0)
    assert radius == pytest.approx(abs(np.linalg.eigvals(numbers @ np.linalg.inv(exits))).max(), abs=1e-6)
    assert np.array(found.inverse_on(range(f.rows)).xreplace(values), float) == pytest.approx(np.linalg.inv(exits))


def test_the_pathways_of_sars_are_those_of_gumel():
    (found,) = breakdowns(result_of("thesis/gumel2004-sars"))
    d1, d2 = "(gamma1 + kappa1 + mu)", "(gamma2 + d1 + sigma1 + mu)"
    d3, d4 = "(sigma2 + d2 + mu)", "(kappa2 + mu)"
    printed = [
        f"eps_E*beta/{d1}",
        f"eps_Q*beta*gamma1/({d1}*{d4})",
        f"beta*kappa1/({d1}*{d2})",
        f"eps_J*beta*kappa1*gamma2/({d1}*{d2}*{d3}) + eps_J*beta*gamma1*kappa2/({d1}*{d3}*{d4})",
    ]
    assert [cancel(way.formula - formula(x)) for way, x in zip(found.pathways.values(), printed, strict=True)] == [
        0
    ] * 4


def test_in_a_loop_the_probability_is_of_the_first_visit_and_the_stay_is_of_all():
    result = result_of("thesis/tuberculosis")
    (found,) = breakdowns(result)
    treated = found.pathways[Symbol("R_2")]
    to_i = "(k + alpha*nu/(nu + mu))/(k + alpha + mu)"
    back = "gamma/(gamma + d2 + mu)*phi/(phi + mu)*tau/(tau + d1 + mu)"
    assert cancel(treated.reach - formula(f"{to_i}*tau/(tau + d1 + mu)")) == 0
    assert cancel(treated.stay - formula(f"1/((gamma + d2 + mu)*(1 - {back}))")) == 0
    assert Transitions(result.model, result.matrices).stay(treated) == "returning"


def test_shedding_and_infected_eggs_are_not_called_probabilities():
    water, eggs = result_of("pathways/covid-two-doses"), result_of("pathways/two-hosts-relapse")
    (circuit,), course = water.matrices.circuits, Transitions(water.model, water.matrices)
    assert [course.passage(circuit, way) for way in circuit.pathways] == ["reached"] * 4 + ["shed"]
    (circuit,), course = eggs.matrices.circuits, Transitions(eggs.model, eggs.matrices)
    assert [course.stay(way) for way in circuit.pathways] == ["returning", "once", "multiplying", "multiplying"]
    assert (water.formula is None, water.mismatch, eggs.formula is None, eggs.mismatch) == (False, None, False, None)


def test_two_sexes_that_are_alike_have_no_root_of_a_square():
    text = "\n".join(f"S{a}' = m - b*S{a}*I{c} - m*S{a}\nI{a}' = b*S{a}*I{c} - g*I{a}" for a, c in ("12", "21"))
    assert reproduction(kermack.parse(text)).formula == formula("b/g")


@pytest.mark.parametrize(("rate", "printed"), [("(a + b)", "(a + b)/g"), ("b", "max(a/g, b/g)")])
def test_a_strain_that_another_always_exceeds_leaves_the_maximum(rate, printed):
    text = f"S' = m - a*S*I - {rate}*S*J - m*S\nI' = a*S*I - g*I\nJ' = {rate}*S*J - g*J\na = 2; b = 1; g = 1; m = 1"
    result = reproduction(kermack.parse(text))
    assert (result.formula, len(result.strains)) == (formula(printed), 2)


def test_the_names_of_pathways_keep_clear_of_the_models():
    text = "S' = m - (a*I + b*J)*S - m*S\nI' = (a*I + b*J)*S - g*I\nJ' = g*I - h*J\nR1' = h*J - m*R1"
    assert [str(name) for name in breakdowns(reproduction(kermack.parse(text)))[0].pathways] == ["R_01", "R_02"]


def test_the_elasticities_of_dengue_have_formulas_and_meet_no_limit():
    with omissions() as omitted:
        found = {e.parameter.name: e for e in elasticities(kermack.load(MODELS / "thesis/dengue.epi"))}
        assert cancel(found["gamma"].formula + formula("gamma/(2*(gamma + tau + delta + mu_h))")) == 0
        assert all(e.formula is not None for name, e in found.items() if name != "mu_h")
    assert (found["b"].value, found["sigma_v"].value, omitted) == (1, pytest.approx(0.5 * 10 / 24), {})
