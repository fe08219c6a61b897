"""The state space, the hosts and the disease-free state are those that the user means."""

import numpy as np
import pytest
from models.epidemics import formula
from sympy import simplify

import kermack

PROPORTIONS = """
s' = b - b*s - beta*s*i + g*i + alpha*s*i
i' = beta*s*i - (b + g + alpha)*i + alpha*i^2
b = 0.02; beta = 1; g = 0.2; alpha = 0.1
"""
ENDEMIC = (1 - 0.32) / (1 - 0.1)  # on s + i = 1, i' = (beta - b - g - alpha) i - (beta - alpha) i^2
PREDATOR = """
S' = r*S*(1 - S/K) - beta*S*I - a*S*P
I' = beta*S*I - d*I - c*I*P
P' = e*a*S*P - m*P
r = 1; K = 10; beta = 0.3; a = 0.2; d = 1; c = 0.3; e = 0.5; m = 1.5
"""
COVERAGE = """
S' = (1 - p)*mu - beta*S*I - mu*S
I' = beta*S*I - (mu + g)*I
R' = p*mu + g*I - mu*R
mu = 0.02; beta = 0.5; g = 0.1; p = 0.5
"""
CLOSED = "S -> I: beta*S*I\nI -> R: g*I\nbeta = 0.5; g = 0.1; S(0) = 0.99; I(0) = 0.01\n"
VECTORS = """
X' = m*V - c*X*I - m*X
Y' = c*X*I - m*Y
S' = -a*S*Y
I' = a*S*Y - g*I
R' = g*I
a = 0.0001; c = 0.0003; g = 0.2; m = 0.1; V = 5000
S(0) = 999; I(0) = 1; X(0) = 5000
"""


def analysis(text, **options):
    result = kermack.analyze(kermack.parse(text), **options)
    return kermack.json_of(result), " ".join(str(result).split())


def holds(conditions, **values):
    return all(formula(condition).subs(values) for condition in conditions)


@pytest.mark.parametrize("start", ["s(0) = 0.99; i(0) = 0.01", "s(0) = 1; i(0) = 0.001", ""])
def test_proportions_are_analysed_on_their_level(start):
    reply, text = analysis(PROPORTIONS + start)
    assert [(e["state"]["i"], e["stable"]) for e in reply["equilibria"]] == [(0, False), (pytest.approx(ENDEMIC), True)]
    assert ("add up to 1.001" in text) == ("0.001" in start)


def test_a_run_stays_on_a_level_that_repels():
    run = kermack.simulate(kermack.parse(PROPORTIONS + "s(0) = 0.99; i(0) = 0.01"), until=1e5)
    assert (run.series["s"][-1], run.series["i"][-1]) == pytest.approx((1 - ENDEMIC, ENDEMIC), rel=1e-8)


def test_a_run_off_the_level_follows_the_equations_as_typed():
    run = kermack.simulate(kermack.parse(PROPORTIONS + "s(0) = 0.3; i(0) = 0.1"), until=5000)
    assert (run.series["s"][-1], run.series["i"][-1]) == pytest.approx((0.3, 0.2), rel=1e-6)  # i = b/alpha


def test_people_and_mosquitoes_are_counted_apart():
    model = kermack.parse(VECTORS)
    outbreak, removed = analysis(VECTORS)[0]["outbreak"], kermack.simulate(model, until=2000).series["R"][-1]
    assert [population["infected"] for population in outbreak["populations"]] == [["I"], ["Y"]]
    assert outbreak["final_size"] == pytest.approx(removed - 1)
    strategy, _ = kermack.compare([model, kermack.with_values(model, {"m": 0.2})], until=2000).strategies
    assert (strategy.infections, strategy.peak) == pytest.approx((removed - 1, outbreak["peak"]))


def test_a_vector_total_is_not_infected():
    text = "x' = b*N*y*(1 - x) - r*x\ny' = c*x*(1 - y) - p*y\nN' = p*N - (m + k*N)*N\n"
    reply, _ = analysis(text + "b = 0.001; r = 0.1; c = 0.3; p = 0.4; m = 0.1; k = 0.0003")
    assert reply["infected"] == ["x", "y"]
    assert reply["r0"]["value"] ** 2 == pytest.approx(0.001 * 1000 * 0.3 / (0.1 * 0.4))


def test_a_total_takes_the_name_of_its_own_size():
    flows = "".join(f"S{k} -> I{k}: b*S{k}*(I1/N1 + I2/N2)\nI{k} -> S{k}: g*I{k}\nS{k}(0) = 1000\n" for k in (1, 2))
    reply, _ = analysis(flows + "b = 0.3; g = 0.2; N1 = 1000; N2 = 1000")
    assert formula(reply["r0"]["formula"]) == formula("2*b/g")


def test_the_vectors_do_not_take_the_hosts_size():
    text = VECTORS.replace("m*V - c*X*I - m*X", "m*Y - c*X*I/V").replace("c*X*I - m*Y", "c*X*I/V - m*Y")
    reply, _ = analysis(text.replace("a*S*Y", "a*S*Y/V").replace("V = 5000", "V = 1000").replace("5000", "1000"))
    assert {total["total"]: total["formula"] == "V" for total in reply["conserved"]} == {
        "Y + X": False,
        "I + S + R": True,
    }


def test_each_contagion_has_its_number_and_its_line():
    text = "S' = L - b*S*I - a*S*A + w*A - m*S\nA' = a*S*A - (w + m)*A\nI' = b*S*I - (m + g)*I\n"
    text += "L = 10; m = 0.1; b = 0.002; g = 0.2; a = 0.01; w = 0.1\n"
    assert all(words in analysis(text)[1] for words in ("5 for A", "0.6667 for I", "infected: I"))
    assert analysis(text + "infected: I")[0]["r0"]["value"] == pytest.approx(0.002 * 20 / 0.3)  # S = (w + m)/a


def test_a_share_is_held_where_the_flows_are_not_negative():
    reply, text = analysis(COVERAGE)
    assert (reply["r0"]["assumes"], "held below 1" in text) == (["p < 1"], True)
    threshold = kermack.json_of(kermack.threshold(kermack.parse(COVERAGE), "p"))
    assert (threshold["values"], threshold["jumps"]) == ([pytest.approx(1 - 0.12 / 0.5)], [])
    assert kermack.with_values(kermack.parse(COVERAGE), {"p": 2}).values[formula("p")] == 2


def test_shares_of_one_flow_are_held_together():
    model = kermack.parse(COVERAGE.replace("(1 - p)", "(1 - p - q)") + "q = 0.4")
    assert kermack.threshold(model, "p").span.high == pytest.approx(0.6)


@pytest.mark.parametrize("births", ["10", "0.2*S + 0.3*I"])
def test_hosts_that_grow_give_no_threshold(births):
    reply, text = analysis(f"S' = {births} - 0.002*S*I\nI' = 0.002*S*I - 0.8*I\nS(0) = 100; I(0) = 1")
    assert (reply["r0"]["value"], reply["r0"]["is_threshold"]) == (pytest.approx(0.002 * 101 / 0.8), False)
    assert "dies out" not in text
    assert "grow without bound" in text
    assert "the infection persists" in text


@pytest.mark.parametrize("vaccination", ["S -> R: 0.2*S", "every 100: S = 0.99*S, R = R + 0.01*S"])
def test_pulsed_and_constant_vaccination_have_one_convention(vaccination):
    reply, _ = analysis(CLOSED + vaccination)
    assert (reply["r0"]["value"], reply["r0"]["is_threshold"]) == (pytest.approx(5), False)
    assert analysis(CLOSED)[0]["r0"]["is_threshold"]


def test_a_comparison_does_not_rank_by_a_number_that_is_no_threshold():
    models = {"pulse": CLOSED + "every 100: S = 0.99*S, R = R + 0.01*S", "constant": CLOSED + "S -> R: 0.2*S"}
    text = " ".join(str(kermack.compare({name: kermack.parse(text) for name, text in models.items()})).split())
    assert "lowest R0" not in text
    assert "with constant." in text[text.index("The fewest new infections") :][:100]


def test_general_statements_name_their_regime():
    reply, text = analysis(PREDATOR)
    for conditions in (reply["r0"]["assumes"], reply["bifurcation"]["assumes"]):
        assert [holds(conditions, K=10, a=0.2, e=0.5, m=m) for m in (0.99, 1.01)] == [False, True]  # m > e a K
    assert "for all parameter values." not in text


def test_no_condition_needs_an_extinct_population():
    text = "N = S + I\nS' = b*N - (d + k*N)*S - beta*S*I\nI' = beta*S*I - (d + k*N + a)*I\n"
    reply, _ = analysis(text + "b = 1; d = 0.5; k = 0.01; beta = 0.1; a = 1")
    assert (reply["bifurcation"]["always"], reply["bifurcation"]["assumes"]) == ("forward", ["b > d"])


def test_a_theorem_names_what_it_leaves_out():
    text = "S' = L - b*S*I - m*S\nI' = b*S*I - g*I\nR' = g*I - m*S\nL = 10; m = 0.1; b = 0.01; g = 0.2"
    reply, _ = analysis(text)
    assert reply["can_go_negative"] == ["R"]
    assert reply["proofs"]
    assert all("says nothing about R" in proof["statement"] for proof in reply["proofs"])


def test_a_closed_outbreak_gets_no_sentence_about_an_endemic_state():
    assert "endemic" not in analysis(CLOSED, prove=True)[1]


def test_a_cubic_incidence_meets_no_fault():
    force = "b*I*(1 + a*I)"
    text = f"S' = L - {force}*S - m*S\nI' = {force}*(S + s*R) - (g + m)*I\nR' = g*I - s*{force}*R - m*R\n"
    assert analysis(text + "a = 0.3; b = 4; g = 0.2; s = 1.1; m = 0.04; L = 0.04")[0]["warnings"] == []


def test_equal_patches_have_no_root_in_r0():
    lines = (f"S{j}' = a - b*S{j}*I{j} - a*S{j}\nI{j}' = b*S{j}*I{j} - (f + m)*I{j} + m*I{k}" for j, k in ("12", "21"))
    found = formula(analysis("\n".join(lines) + "\na = 1; b = 2; f = 0.5; m = 0.3")[0]["r0"]["formula"])
    assert found == simplify(formula("b/f"))


def test_r0_follows_the_hosts_from_an_equilibrium_onto_a_cycle():
    text = "X' = X*(1 - X/K) - X*S/(2 + X)\nS' = X*S/(4 + 2*X) - S/5 - b*S*I\nI' = b*S*I - I/2\nb = 0.5; K = 3\n"
    model = kermack.parse(text + "X(0) = 2; S(0) = 0.5; I(0) = 0.01")
    numbers = kermack.sweep(model, {"K": [4, 10]}, "R0").measures["R0"]
    course = kermack.simulate(kermack.with_values(model, {"K": 10, "I(0)": 0}), until=2e4, points=40001).series["S"]
    assert numbers == pytest.approx([(1 - 4 / 3 / 4) * (2 + 4 / 3), np.mean(course[2000:])], rel=5e-3)


def test_a_share_in_the_initial_values_is_searched_while_they_are_not_negative():
    text = "S -> I: b*S*I\nV -> I: 0.4*b*V*I\nI -> R: 0.2*I\nb = 0.6; p = 0.5\nS(0) = 0.99 - p; V(0) = p; I(0) = 0.01"
    result = kermack.threshold(kermack.parse(text), "p")
    assert (result.span.high, result.values) == (pytest.approx(0.99), ())  # R0 >= 1.2


def test_hosts_that_the_disease_drives_extinct_are_said_to_be():
    text = "N = S + I\nS' = 0.5*N*(1 - N/100) - 0.2*S - 8*S*I/N\nI' = 8*S*I/N - 2*I\nS(0) = 59; I(0) = 1"
    assert "the hosts themselves die out" in analysis(text)[1]
