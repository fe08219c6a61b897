from pathlib import Path

import pytest
from models.epidemics import formula
from sympy import Symbol, cancel

import kermack
from kermack.studies.threshold.critical_coverage import Unvaccinated
from kermack.studies.threshold.herd_immunity import herd_immunity

MODELS = Path(__file__).parents[2] / "models"
LEAKY = """
S' = m - b*S*I - (v + m)*S + w*V
V' = v*S - (1 - e)*b*V*I - (w + m)*V
I' = b*(S + (1 - e)*V)*I - (g + m)*I
R' = g*I - m*R
m = 0.1; b = 4; g = 0.9; v = 0.2; w = 0.4
"""


def found_in(name):
    return herd_immunity(kermack.load(MODELS / f"{name}.epi"))


def test_a_leaky_vaccine_needs_the_threshold_over_its_efficacy():
    found = herd_immunity(kermack.parse(LEAKY + "e = 0.9 in [0, 1]"))
    (campaign,) = found.campaigns
    assert (found.threshold, campaign.coverage, campaign.critical) == pytest.approx((0.75, 0.75 / 0.9, 0.5 * 3 / 0.6))
    formulas = Unvaccinated(found, Symbol("T")).critical(campaign)
    assert cancel(formulas.coverage - formula("(1 - 1/T)/e")) == 0


def test_no_rate_suffices_if_the_efficacy_is_below_the_threshold():
    found = herd_immunity(kermack.parse(LEAKY + "e = 0.7 in [0, 1]"))
    (campaign,) = found.campaigns
    assert (campaign.critical, campaign.safe, campaign.ends) == (None, (), pytest.approx((4, 1.2), rel=1e-4))
    assert Unvaccinated(found, Symbol("T")).critical(campaign).has_no_root


@pytest.mark.parametrize(("kept", "taken", "critical"), [("(1 - q)", "q", 0.75), ("q", "(1 - q)", 0.25)])
def test_the_share_of_births_may_be_that_of_the_vaccinated_or_of_the_others(kept, taken, critical):
    text = f"X' = {kept}*m - b*X*Y - m*X\nY' = b*X*Y - Y\nZ' = {taken}*m + (1 - m)*Y - m*Z\nm = 0.1; b = 4; q = 0.5"
    (campaign,) = herd_immunity(kermack.parse(text)).campaigns
    assert (campaign.critical, campaign.coverage, campaign.does_harm) == (
        pytest.approx(critical),
        pytest.approx(0.75),
        False,
    )


def test_a_vaccine_that_lengthens_the_infection_does_harm():
    (campaign,) = herd_immunity(kermack.load("sis-partial-immunity")).campaigns
    first, later = 0.5 / 0.977, 0.8 * 0.75 / 0.26
    assert (campaign.does_harm, campaign.critical) == (True, None)
    assert campaign.roots == pytest.approx([(1 - first) / (later - first)])


def test_the_susceptible_may_be_left_out():
    model = kermack.parse("I' = b*(N - I - V)*I/N - g*I\nV' = v*(N - I - V) - w*V\nb = 4; g = 1; v = 1; w = 2; N = 9")
    assert herd_immunity(model).campaigns[0].critical == pytest.approx(2 * (4 - 1))


def test_with_a_vector_the_number_is_from_host_to_host():
    assert herd_immunity(kermack.load("malaria")).threshold == pytest.approx(1 - 0.02 * 0.12 / (2 * 0.3**2 * 0.25))


@pytest.mark.parametrize(
    ("name", "rates"), [("thesis/gao2016-zika", ["beta", "b"]), ("thesis/chitnis2013-rvf", ["beta_hv"])]
)
def test_at_the_threshold_of_two_routes_r0_is_one(name, rates):
    model, left = kermack.load(MODELS / f"{name}.epi"), 1 - found_in(name).threshold
    lowered = kermack.with_values(model, {p: left * float(model.values[Symbol(p)]) for p in rates})
    assert herd_immunity(lowered).r0.value == pytest.approx(1)


@pytest.mark.parametrize("incidence", ["b*S*I/(1 + a*S)", "b*S^2*I", "b*S*I/(S + I)"])
def test_there_is_no_threshold_where_incidence_is_not_proportional_to_the_susceptible(incidence):
    text = f"S' = m - {incidence} - m*S\nI' = {incidence} - (g + m)*I\nR' = g*I - m*R\nm = 0.1; b = 9; g = 1"
    found = herd_immunity(kermack.parse(text + "; a = 1" * ("a*S" in incidence)))
    assert (found.r0.value > 1, found.threshold) == (True, None)


def test_neither_travel_nor_maternal_immunity_is_vaccination():
    born = "M' = B - (d + m)*M\nS' = d*M - b*S*I - m*S\nI' = b*S*I - g*I\nB = 1; d = 2; m = 0.1; b = 1; g = 1"
    assert herd_immunity(kermack.parse(born)).campaigns == found_in("literature/two-patches").campaigns == ()
