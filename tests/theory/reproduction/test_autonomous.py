import numpy as np
import pytest
from hypothesis import given, settings
from models.epidemics import formula, staged_models
from sympy import Symbol, cancel

import kermack
from kermack.algebra import limits
from kermack.algebra.limits import Allowance
from kermack.theory.reproduction.autonomous import reproduction

SIR = "S' = mu - beta*S*I - mu*S\nI' = beta*S*I - (gamma + mu)*I\nR' = gamma*I - mu*R\n"


def r0(name, **values):
    return reproduction(kermack.with_values(kermack.load(name), values))


@settings(max_examples=20)
@given(staged_models())
def test_random_models_have_the_r0_of_their_matrices(case):
    model = kermack.parse(case.text)
    result = reproduction(model)
    assert result.value == pytest.approx(case.r0, rel=1e-10)
    assert float(result.formula.xreplace(model.values)) == pytest.approx(case.r0, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("sir-vital", "beta*B/(d*(d + g))"),
        ("sir-vertical", "beta/(mu*rho + r)"),
        ("sir-constant", "beta/((mu*rho + r)*(1 + p))"),
        ("svir-saturated", "beta*(1 + omega + xi*(1 - sigma))/((1 + alpha)*(1 + omega + xi))"),
        ("sis-partial-immunity", "sigma1*(1 - theta)/(gamma1 + mu + tau1) + alpha*sigma2*theta/(gamma2 + mu + tau2)"),
    ],
)
def test_the_formula_has_the_form_that_a_paper_prints(name, printed):
    assert r0(name).formula == formula(printed)


@pytest.mark.parametrize(
    "rate",
    [
        "b*S*I - max(I/10, r*I)",
        "b*S*I - if(I > 0, r*I, 0)",
        "b*S*max(0, I) - r*abs(I)",
        "b*S*I - min(I, r*I/(1 + I))",
    ],
)
def test_on_a_switch_r0_takes_the_branch_with_a_few_infected(rate):
    result = reproduction(kermack.parse(f"S' = 1 - S - b*S*I\nI' = {rate} - I\nb = 3; r = 0.5"))
    assert (result.value, result.formula) == (2, formula("b/(1 + r)"))


@pytest.mark.parametrize("recovered", ["", "R' = g*I + v*S"])
def test_susceptibles_that_run_out_anyway_are_counted_at_the_start(recovered):
    text = f"S' = -b*S*I - v*S\nI' = b*S*I - g*I\n{recovered}\nb = 2; g = 0.4; v = 0.01; S(0) = 0.99; I(0) = 0.01"
    assert reproduction(kermack.parse(text)).value == pytest.approx(2 / 0.4)


@pytest.mark.parametrize("values", ["b = 6e-15; p = 1e15; c = 3", "b = 6; p = 1e14; c = 3e14"])
def test_neither_units_nor_a_fast_stage_hide_that_the_infected_die_out(values):
    text = f"S' = 1 - b*S*V - S\nI' = b*S*V - I\nV' = p*I - c*V\n{values}"
    assert reproduction(kermack.parse(text)).value == pytest.approx(2)


def test_an_exponent_of_one_is_held_in_the_formula():
    result = reproduction(kermack.parse("S' = 1 - b*S*I^p - S\nI' = b*S*I^p - g*I\nb = 3; g = 2; p = 1"))
    assert (result.formula, result.disease_free.assumed) == (formula("b/g"), {Symbol("p"): 1})


@pytest.mark.parametrize(("exponent", "number"), [(1.001, 0), (0.999, None)])
def test_an_exponent_near_one_is_not_one(exponent, number):
    model = kermack.parse(f"S' = 1 - b*S*I^p - S\nI' = b*S*I^p - g*I\nb = 3; g = 2; p = {exponent}")
    assert reproduction(model).value == number


def test_waning_immunity_without_births_leaves_one_disease_free_state():
    text = "S' = mu - b*S*I - mu*S + w*R\nI' = b*S*I - (g + mu)*I\nR' = g*I - (mu + w)*R\n"
    result = reproduction(kermack.parse(text + "mu = 0; b = 3; g = 2; w = 1; S(0) = 0.5; R(0) = 0.5"))
    assert (result.value, result.disease_free.basis) == (1.5, "stable")


def test_a_vector_gives_a_root_and_a_host_to_host_number():
    (strain,) = r0("malaria").strains
    assert strain.value**strain.steps == pytest.approx(2 * 0.3**2 * 0.5 * 0.5 / (0.02 * 0.12))


def test_each_strain_has_its_number():
    assert [(s.compartments[0].name, s.value) for s in r0("two-strain").strains] == [("I1", 2), ("I2", 3)]


def test_an_r0_of_exactly_one_is_known_to_be_so():
    result = r0("sir-vital", beta=0.12)
    assert (result.value, result.side) == (1, 0)


def test_infected_immigrants_leave_no_r0():
    result = r0("svir-saturated", epsilon=0.1)
    assert result.value is None
    assert "epsilon" in str(result.reason.values)


def test_growth_without_infection_has_no_r0():
    result = kermack.analyze(kermack.load("logistic"))
    assert (result.infected, result.r0.value, result.r0.reason.key) == ((), None, "r0.no_infected")


def test_the_disease_free_state_is_the_stable_one():
    assert r0("sir-logistic").value == 0.003 * 400 / 0.6


def test_a_growing_population_is_taken_at_the_shares_that_it_settles_into():
    text = "N = S + V + I\nS' = b*N - beta*S*I/N - (d + v)*S\nV' = v*S - d*V\nI' = beta*S*I/N - (d + g)*I\n"
    result = reproduction(kermack.parse(text + "b = 0.03; d = 0.01; v = 0.1; g = 1; beta = 9\nS(0) = 5; V(0) = 95"))
    assert cancel(result.formula - formula("beta*b/((b + v)*(d + g))")) == 0


def test_a_total_weighted_by_rates_leaves_no_numbers_in_the_formula():
    text = "L' = 0.09*u*(S + I)/m - 0.09*L\nS' = m*L - u*S - a*S*I\nI' = a*S*I - u*I\n"
    result = reproduction(kermack.parse(text + "m = 0.07; u = 0.03; a = 0.01\nS(0) = 70; L(0) = 30"))
    assert (result.formula, result.value) == (formula("a*S_0/u"), pytest.approx(0.7 / 0.03))


def test_names_without_values_stay_in_the_formula():
    result = kermack.analyze(kermack.parse(SIR))
    assert (result.r0.value, result.r0.formula) == (None, formula("beta/(gamma + mu)"))
    (endemic,) = result.derivation.symbols.solutions
    assert cancel(endemic.state[Symbol("I")] - formula("mu/(gamma + mu) - mu/beta")) == 0


def test_the_user_can_say_what_counts_as_a_new_infection():
    text = "S' = mu - beta*S*I - mu*S - q*mu*I\nI' = beta*S*I + q*mu*I - (gamma + mu)*I\n"
    assert cancel(reproduction(kermack.parse(text)).formula - formula("beta/(gamma + mu - q*mu)")) == 0
    marked = reproduction(kermack.parse(text + "new infections: beta*S*I, q*mu*I"))
    assert cancel(marked.formula - formula("(beta + q*mu)/(gamma + mu)")) == 0


def test_elasticities():
    found = kermack.analyze(kermack.load("sir-vital")).elasticities
    assert found == pytest.approx({"beta": 1, "B": 1, "g": -0.1 / 0.12, "d": -1 - 0.02 / 0.12})


def test_each_phase_has_its_own_r0():
    text = SIR + "beta = if(t < 30, 0.9, if(t < 60, 0.15, 0.6))\ngamma = 0.29\nmu = 0.01\nS(0) = 0.99\nI(0) = 0.01"
    model = kermack.parse(text)
    assert np.array(kermack.analyze(model).derivation.phases) == pytest.approx(np.array([(0, 3), (30, 0.5), (60, 2)]))
    assert kermack.analyze(model, at=45).r0.value == 0.5


def test_age_groups_have_the_radius_of_their_contact_matrix():
    people, contacts = np.array([2, 5, 3] * 4) * 1e5, np.random.default_rng(0).integers(1, 9, (12, 12))
    model = kermack.parse(
        f"group age: {', '.join(f'a{k}' for k in range(12))}\nC[i,j] = {contacts.tolist()}\nN[i] = {people.tolist()}\n"
        "S[i] -> E[i]: 0.01*S[i]*sum(j, C[i,j]*I[j]/N[j])\nE[i] -> I[i]: E[i]/4\nI[i] -> R[i]: I[i]/5\n"
        "S[i](0) = N[i] - 1\nI[i](0) = 1"
    )
    assert kermack.analyze(model).r0.value == pytest.approx(0.05 * abs(np.linalg.eigvals(contacts)).max())


def test_no_r0_is_given_at_the_wrong_state_when_the_search_for_the_right_one_is_cut_short(monkeypatch):
    """At the initial state it would be b/g. It is b L/(m g)."""
    monkeypatch.setattr(limits, "DISEASE_FREE_STATE", Allowance(0, "disease_free"))
    result = kermack.analyze(kermack.parse("S' = L - b*S*I - m*S; I' = b*S*I - g*I; S(0) = 1"))
    assert (result.r0.formula, "disease_free" in dict(result.left_out)) == (None, True)
