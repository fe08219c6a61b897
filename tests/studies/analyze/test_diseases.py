import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from sympy import Matrix, Rational, lambdify, symbols

import kermack
from kermack.algebra.rational import is_zero
from kermack.report.outputs import write_report
from kermack.studies.analyze.diseases import competition
from kermack.theory.equilibria.invasion_formulas import invasion_formulas
from kermack.theory.equilibria.invasions import invasions, present
from kermack.theory.equilibria.steady_states import equilibria

MODELS = Path(__file__).parents[2] / "models"
SEVERAL = [f"several/{path.stem}" for path in sorted((MODELS / "several").glob("*.epi"))]

SUPERINFECTION = """
S' = m - m*S - a*S*I - b*S*J
I' = a*S*I - g*I + s*I*J
J' = b*S*J - h*J - s*I*J
"""
COMPETING = """
S' = m - m*S - a*S*I - b*S*J
I' = a*S*I - g*I
J' = b*S*J - h*J
"""


def load(name, **values):
    return kermack.with_values(kermack.load(str(MODELS / f"{name}.epi")), values)


@cache
def superinfection():
    return kermack.parse(SUPERINFECTION + "m = 1; a = 4; b = 6; g = 2; h = 2; s = 1")


def reply_of(result, folder):
    write_report(result, folder / "reply.json")
    return json.loads((folder / "reply.json").read_text())


def outcome(model):
    return competition(equilibria(model).found, invasions(model))


@settings(max_examples=12)
@given(*[st.integers(3, 30)] * 2, *[st.integers(1, 20)] * 2)
def test_superinfection_has_its_closed_forms(a, b, s, tenths):
    g, h, m = 2, 1 + tenths / 10, 1
    assume(b > h and a / g != b / h)
    model = kermack.with_values(superinfection(), {"a": a, "b": b, "s": s, "h": Rational(10 + tenths, 10)})
    alone_i, alone_j = m / g - m / a, m / h - m / b
    gains = {"A": a * h / b + s * alone_j, "B": b * g / a}
    losses = {"A": g, "B": h + s * alone_i}
    assume(all(abs(gains[k] - losses[k]) > 1e-6 for k in "AB"))
    found = {i.invader: (i.value, i.growth_rate, i.is_settled) for i in invasions(model)}
    assert found == {k: pytest.approx((gains[k] / losses[k], gains[k] - losses[k], True)) for k in "AB"}
    winners = tuple(k for k in "AB" if gains[k] > losses[k])
    assert outcome(model) == [("bistable", ("A", "B")), ("exclusion", winners), ("mutual", winners)][len(winners)]


def test_superinfection_is_a_new_infection_in_symbols():
    S, I, J, a, b, g, h, s = symbols("S I J a b g h s")
    found = {c.invader.tag: formula.number for c, formula in invasion_formulas(kermack.parse(SUPERINFECTION)).items()}
    assert is_zero(found["A"] - (a * S + s * J) / g)
    assert is_zero(found["B"] - b * S / (h + s * I))


def test_competing_strains_invade_by_the_ratio_of_their_numbers(tmp_path):
    model, (first, second) = kermack.parse(COMPETING), symbols("R0A R0B")
    assert [formula.closed for formula in invasion_formulas(model).values()] == [second / first, first / second]
    write_report(kermack.analyze(model), tmp_path / "report.md")
    assert "exactly one of A and B can invade the other" in (tmp_path / "report.md").read_text()


def test_equal_strains_are_not_said_to_exclude_each_other():
    model = kermack.parse(COMPETING + "m = 1; a = 4; b = 6; g = 2; h = 3")
    assert outcome(model) is None or outcome(model).kind == "undecided"


def test_each_strain_has_its_own_results_in_json(tmp_path):
    reply = reply_of(kermack.analyze(superinfection()), tmp_path)
    first, second = reply["r0"]["strains"]
    assert (first["name"], first["direction"], second["direction"]) == ("A", "forward", "forward")
    assert (first["elasticities"], second["elasticities"]) == ({"a": 1, "g": -1}, {"b": 1, "h": -1})
    assert (reply["bifurcation"]["strain"], reply["bifurcation"]["value"]) == (["J"], pytest.approx(2))
    for invasion in reply["invasions"]:
        assert reply["equilibria"][invasion["equilibrium"]]["present"] == [invasion["resident"]]
    assert len(reply["invasions"]) == 2


def test_one_disease_has_its_direction_and_no_invasions(tmp_path):
    reply = reply_of(kermack.analyze(kermack.load("sir-vital")), tmp_path)
    assert ([strain["direction"] for strain in reply["r0"]["strains"]], reply["invasions"]) == (["forward"], [])


def test_a_strain_that_mutates_has_its_direction_in_the_whole():
    text = COMPETING.replace("J' =", "J' = q*g*I +") + "m = 1; a = 4; b = 1; g = 2; h = 3; q = 0.1"
    first, _ = kermack.analyze(kermack.parse(text)).derivation.diseases
    assert (first.submodel, first.direction.direction, first.direction.value) == (None, "forward", pytest.approx(2))


def test_a_resident_on_the_lower_branch_decides_nothing():
    model = load("thesis/mukandavire2009-hiv-malaria")
    listed = equilibria(model)
    assert listed.complete
    assert sorted("".join(present(model, e)) for e in listed.found) == ["", "A", "A", "AB", "B"]
    malaria = [i for i in invasions(model) if i.resident == "A"]
    by_size = sorted(malaria, key=lambda i: listed.found[i.place].state["IM"])
    assert [i.is_settled for i in by_size] == [False, True]
    assert outcome(model) == ("mutual", ("A", "B"))


@pytest.mark.slow
def test_malaria_is_backward_and_heads_the_summary():
    text = " ".join(str(kermack.analyze(load("thesis/mukandavire2009-hiv-malaria"))).split())
    assert 0 < text.index("A (EM, IM, EV, IV) has a backward") < text.index("B (IH, AH) has a forward")
    assert "with A and B" in text


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SEVERAL, "thesis/mukandavire2009-hiv-malaria", "thesis/restif2006-pertussis"])
def test_growth_rates_are_eigenvalues_and_formulas_agree(name):
    model = load(name)
    slopes = lambdify(
        [model.states], Matrix(list(model.vector_field.values())).jacobian(model.states).subs(model.values)
    )
    assert equilibria(model).complete and invasions(model)
    for invasion in invasions(model):
        spectrum = np.linalg.eigvals(slopes(equilibria(model).found[invasion.place].point(model)))
        assert abs(spectrum - invasion.growth_rate).min() < 1e-8 * abs(invasion.growth_rate)
        assert (invasion.value > 1) == (invasion.growth_rate > 0)
    assert all(formula.agrees for formula in invasion_formulas(model).values())


@pytest.mark.slow
@pytest.mark.parametrize("is_named", [True, False])
def test_the_coexistence_state_is_where_a_run_ends_however_the_forces_are_typed(is_named):
    model = load("several/covid-dengue")
    model = model if is_named else replace(model.mapped(model.expand), definitions=())
    rates = lambdify([model.states], [rate.subs(model.values) for rate in model.vector_field.values()])
    start = [float(value) for value in model.initial.values()]
    end = solve_ivp(lambda _, x: rates(x), (0, 1e6), start, "LSODA", rtol=1e-10, atol=1e-8).y[:, -1]
    (stable,) = (e for e in equilibria(model).found if e.stable)
    assert equilibria(model).complete and present(model, stable) == ("A", "B")
    assert stable.point(model) == pytest.approx(end, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", SEVERAL)
def test_the_full_report_has_no_warning(name, tmp_path):
    result = kermack.analyze(load(name))
    for lang, title in (("en", "Invasion and coexistence"), ("id", "Invasi dan koeksistensi")):
        write_report(result, tmp_path / f"{lang}.md", lang=lang)
        assert title in (tmp_path / f"{lang}.md").read_text()
    text = (tmp_path / "en.md").read_text()
    assert "disagree" not in text and "fault of its own" not in text
