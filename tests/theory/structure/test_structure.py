import math

import pytest
from hypothesis import given
from models.epidemics import LITERATURE, formula, rates_of, staged_models
from sympy import Add, Symbol, cancel

import kermack
from kermack.theory.structure.bounds import bounds
from kermack.theory.structure.flows import arrows, flows_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.positivity import positivity
from kermack.theory.structure.totals import conservation


def names(symbols):
    return {x.name for x in symbols}


@given(staged_models())
def test_random_models_are_understood_in_any_order_of_lines(case):
    model = kermack.parse(case.text)
    assert names(infection(model).compartments) == set(case.infected)
    assert positivity(model).is_proved


@pytest.mark.parametrize("path", LITERATURE, ids=lambda path: path.stem)
def test_the_flows_add_up_to_the_equations(path):
    model = kermack.load(path)
    point = {x: 0.1 + k / 7 for k, x in enumerate(model.states)}
    net = [Add(*(f.rate * ((f.target == x) - (f.source == x)) for f in flows_of(model))) for x in model.states]
    found = [float(model.expand(rate).xreplace(model.values | point)) for rate in net]
    assert found == pytest.approx(rates_of(model)(list(point.values())))


def test_flows_are_read_from_equations():
    ends = {(str(f.source), str(f.target)) for f in flows_of(kermack.load("sir-vital"))}
    assert ends == {("None", "S"), ("S", "I"), ("I", "R"), ("S", "None"), ("I", "None"), ("R", "None")}


def test_births_keep_the_name_of_the_total():
    births = arrows(kermack.parse("N = S + I\nS' = b*N - a*S*I - d*S\nI' = a*S*I - d*I"))
    assert [flow.rate for flow in births if flow.source is None] == [formula("b*N")]


def test_each_population_has_its_total():
    text = "H' = g*J - a*H*W\nJ' = a*H*W - g*J\nV' = m*W - b*V*J\nW' = b*V*J - m*W\nH(0) = 90\nJ(0) = 10\nV(0) = 500"
    totals = conservation(kermack.parse(text)).totals
    assert {str(total.expr): total.level for total in totals} == {"H + J": 100, "V + W": 500}


def test_a_harvested_population_is_not_an_infection():
    assert infection(kermack.parse("N' = r*N*(1 - N/K) - h")).compartments == ()


def test_a_running_count_is_neither_infected_nor_in_the_total():
    model = kermack.parse("S' = -b*S*I\nI' = b*S*I - g*I\nR' = g*I\nC' = b*S*I\nS(0) = 0.99\nI(0) = 0.01")
    assert names(infection(model).compartments) == {"I"}
    assert formula("S + I + R") in [total.expr for total in conservation(model).totals]


@pytest.mark.parametrize(
    ("name", "limit"), [("sis-partial-immunity", "Lambda/mu"), ("sir-vital", "B/d"), ("logistic", "a/b")]
)
def test_the_population_is_bounded(name, limit):
    model = kermack.load(name)
    (bound,) = bounds(model)
    assert set(bound.members) == set(model.states)
    assert cancel(bound.limit - formula(limit)) == 0


def test_a_population_that_grows_has_no_bound():
    assert bounds(kermack.parse("S' = 2*(S + I) - S*I - S\nI' = S*I - I")) == ()


def test_a_missing_factor_is_blamed():
    model = kermack.load("svir-typo")
    (leak,) = positivity(model).leaks
    assert (leak.compartment.name, leak.term.expand()) == ("R", formula("-1 - delta"))
    assert model.vector_field[leak.compartment].xreplace(model.values | leak.witness) < 0
    assert leak.witness[Symbol("R")] == 0


def test_a_power_of_zero_does_not_vanish():
    (leak,) = positivity(kermack.parse("x' = 1/2 - x^p\np = 0 in [0, 1]")).leaks
    assert leak.compartment.name == "x"


def test_an_eliminated_compartment_keeps_the_others_positive():
    found = positivity(kermack.load("malaria"))
    assert found.is_proved
    assert set(found.walls) == {formula("1 - x"), formula("1 - y")}


def test_a_flag_that_triggers_set_starts_at_zero():
    text = "S -> I: 0.4*(1 - 0.8*L)*S*I\nI -> R: 0.1*I\ndL/dt = 0\nwhen I > 0.02: L = 1\nS(0) = 0.99; I(0) = 0.01"
    assert kermack.analyze(kermack.parse(text)).r0.value == pytest.approx(4)


def test_an_outbreak_just_below_the_threshold_has_a_final_size():
    text = "S -> I: 0.1999*S*I/N\nI -> R: 0.2*I\nN = 270000000\nS(0) = N - 100; I(0) = 100"
    size = kermack.json_of(kermack.analyze(kermack.parse(text)))["outbreak"]["final_size"]
    assert size == pytest.approx(-(2.7e8 - 100) * math.expm1(-0.9995 * (size + 100) / 2.7e8), rel=1e-9)


def test_without_values_every_parameter_of_r0_has_its_elasticity():
    text = "-> S: m\nS -> : m*S\nS -> A: b*S*(I + e*A)\nA -> I: s*A\nA -> : (m + h)*A\nI -> : (m + g + d)*I"
    assert set(kermack.analyze(kermack.parse(text)).elasticities) == set("mbeshgd")
