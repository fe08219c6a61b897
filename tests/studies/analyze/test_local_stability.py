"""Local stability in symbols, against closed forms and against SciPy's derivatives and NumPy's eigenvalues."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from models.epidemics import HABITS, LITERATURE, formula, rates_of, staged_models
from scipy.differentiate import jacobian
from sympy import Gt, Symbol, cancel

import kermack
from kermack.report.document import Document, Theorem
from kermack.report.sections.stability import add_stability
from kermack.report.sections.stability_factors import StabilityLetters
from kermack.report.writers.markdown import MarkdownWriter
from kermack.studies.analyze import local_stability
from kermack.studies.analyze.derivation import Derivation
from kermack.studies.analyze.local_stability import symbolic_stability
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.equilibria.endemic.formulas import equilibrium_formulas
from kermack.theory.equilibria.local.jacobians import general_jacobian
from kermack.theory.equilibria.steady_states import equilibria
from kermack.theory.reproduction.exit_rates import exit_rates

THESIS = Path(__file__).parents[2] / "models" / "thesis"
SEIRS = """
S' = A - beta*S*I - mu*S + omega*R
E' = beta*S*I - (sigma + mu)*E
I' = sigma*E - (gamma + alpha + mu)*I
R' = gamma*I - (omega + mu)*R
"""
ALWAYS_STABLE = {
    "seirs": SEIRS,
    "sirs": "S' = A - b*S*I - m*S + w*R\nI' = b*S*I - (g + a + m)*I\nR' = g*I - (w + m)*R",
    "siqr": "S' = A - b*S*I - m*S\nI' = b*S*I - (g + q + m)*I\nQ' = q*I - (e + m)*Q\nR' = g*I + e*Q - m*R",
    "standard incidence": "N = S + I + R\nS' = A - b*S*I/N - m*S\nI' = b*S*I/N - (g + a + m)*I\nR' = g*I - m*R",
    "ross-macdonald": "x' = m*a*b*y*(1 - x) - r*x\ny' = a*c*x*(1 - y) - g*y",
}
SOMETIMES_UNSTABLE = {
    # Hethcote, Stech and van den Driessche (1981): three stages of immunity give a Hopf point.
    "three stages": "S' = m - b*S*I - m*S + w*Z\nI' = b*S*I - (g + m)*I\n"
    "X' = g*I - (w + m)*X\nY' = w*X - (w + m)*Y\nZ' = w*Y - (w + m)*Z",
    # Hethcote, Ma and Liao (2002): so does quarantine-adjusted incidence.
    "quarantine": (THESIS / "hethcote2002-siqr.epi").read_text(),
    # Arino, McCluskey and van den Driessche (2003): the lower of two endemic branches is a saddle.
    "backward": (THESIS / "arino2003-vaccination.epi").read_text(),
}


def derivation(model, **parts):
    return Derivation(dynamics_of(model), 0.0, False, **parts)


def written(found, language="en"):
    report = Document(None, found.model)
    add_stability(report, found)
    return report, MarkdownWriter(report, language).write()


@cache
def dengue():
    model = kermack.load(THESIS / "dengue.epi")
    return model, symbolic_stability(derivation(model))


def spelled_out(model, expr, names):
    return model.expand(expr.xreplace(names).xreplace(exit_rates(model)))


def test_the_jacobian_keeps_the_models_names_and_agrees_with_finite_differences():
    model, found = dengue()
    matrix, names = found.named
    assert {"Nh", "lambda_h", "lambda_v"} <= {x.name for meaning in names.values() for x in meaning.free_symbols}
    point = np.linspace(1.0, 3.0, len(model.states))
    values = {**model.values, **dict(zip(model.states, point, strict=True))}
    numbers = np.array(matrix.applyfunc(lambda entry: spelled_out(model, entry, names).xreplace(values)), float)
    assert numbers == pytest.approx(jacobian(rates_of(model), point, initial_step=0.1).df, abs=1e-7)


def test_the_evident_eigenvalues_and_the_constant_term_of_dengue():
    model, found = dengue()
    healthy = found.at_disease_free
    evident = [spelled_out(model, e.value, {}) for e in healthy.uninfected.evident]
    assert sorted(evident, key=str) == sorted(map(formula, ("-mu_h", "-mu_h", "-mu_v", "-mu_h - nu - omega")), key=str)
    (block,) = healthy.infected.blocks
    expected = "(sigma_h + mu_h)*(gamma + tau + delta + mu_h)*(gamma_2 + delta_2 + mu_h)*(sigma_v + mu_v)*mu_v"
    assert spelled_out(model, block.factors[0].coefficients[-1].expr, {}) == formula(f"{expected}*(1 - R0^2)")
    assert [healthy.is_stable(above=above) for above in (False, True)] == [True, False]
    assert [(e.reason, e.value) for e in found.at_positive.spectrum.evident] == [("total", -Symbol("mu_v"))]


def test_the_endemic_polynomial_of_seir():
    model = kermack.parse(SEIRS.replace(" + omega*R", "").replace("(omega + mu)", "mu"))
    spectrum = symbolic_stability(derivation(model)).at_positive.spectrum
    first, second, force = "(sigma + mu)", "(gamma + alpha + mu)", "(beta*I + mu)"
    expected = f"{force} + {first} + {second}", f"{force}*({first} + {second})", f"beta*I*{first}*{second}"
    found = [spelled_out(model, q.expr, {}) for q in spectrum.blocks[0].factors[0].coefficients]
    assert [cancel(a - formula(b)) for a, b in zip(found, expected, strict=True)] == [0, 0, 0]


@pytest.mark.parametrize("name", ALWAYS_STABLE)
def test_a_positive_equilibrium_is_proved_stable_without_a_formula(name):
    found = symbolic_stability(derivation(kermack.parse(ALWAYS_STABLE[name])))
    assert found.at_positive.spectrum.is_stable
    assert not found.failures


@pytest.mark.parametrize("name", SOMETIMES_UNSTABLE)
def test_no_theorem_is_stated_where_the_endemic_state_can_be_unstable(name):
    report, text = written(derivation(kermack.parse(SOMETIMES_UNSTABLE[name])))
    assert sum(isinstance(block, Theorem) for block in report.walk()) == 1
    assert "not decided in general" in text


def test_one_strain_is_stable_where_its_number_is_the_larger():
    model = kermack.load("two-strain")
    found = symbolic_stability(derivation(model, symbols=equilibrium_formulas(model)))
    a, b = Symbol("R0A"), Symbol("R0B")
    conditions = {frozenset(q.condition for f in s.factors for q in f.quantities) for s in found.at_solutions.values()}
    assert conditions == {frozenset({None, Gt(a, b), Gt(a, 1)}), frozenset({None, Gt(b, a), Gt(b, 1)})}


def test_a_constant_total_leaves_the_infected_in_the_jacobian():
    model = kermack.parse("S' = -b*S*I + g*I\nI' = b*S*I - g*I\nb = 2\ng = 1\nS(0) = 0.9\nI(0) = 0.1")
    healthy = symbolic_stability(derivation(model)).at_disease_free
    assert list(healthy.jacobian.matrix) == [formula("b - g")]


@pytest.mark.parametrize(
    ("name", "sentence"),
    [("seir-outbreak", "It is never asymptotically stable"), ("seir-ages", "the Jacobian is not given in symbols")],
)
def test_the_report_says_what_holds_in_place_of_the_theorem(name, sentence):
    assert sentence in written(derivation(kermack.load(name)))[1]


def test_a_jacobian_that_disagrees_with_the_numbers_is_withheld(monkeypatch):
    model = kermack.load("sir-vital")
    true = general_jacobian(model)
    monkeypatch.setattr(local_stability, "general_jacobian", lambda _: replace(true, matrix=true.matrix.T))
    found = symbolic_stability(derivation(model))
    assert (found.general, found.gaps, [m.key for m in found.failures]) == (None, ["jacobian"], ["stability.disagrees"])


@pytest.mark.parametrize(
    ("text", "letter"),
    [("x' = r*x*(1 - x)", "lambda"), (SEIRS, "z"), (SEIRS.replace("mu", "z1").replace("omega", "zeta"), "xi")],
)
def test_the_eigenvalue_has_a_letter_of_its_own(text, letter):
    assert StabilityLetters(kermack.parse(text)).eigenvalue.name == letter


@settings(max_examples=4)
@given(staged_models())
def test_the_theorems_of_random_models_agree_with_their_eigenvalues(case):
    model = kermack.parse(case.text)
    listed = equilibria(model)
    found = symbolic_stability(derivation(model, listed=listed))
    assert not found.failures
    for equilibrium in listed.found:
        slopes = jacobian(rates_of(model), equilibrium.point(model), initial_step=1e-3).df
        is_stable = np.linalg.eigvals(slopes).real.max() < 0
        if equilibrium.kind == "disease-free" and abs(case.r0 - 1) > 1e-6:
            assert found.at_disease_free.is_stable(above=case.r0 > 1) == is_stable
        elif min(equilibrium.state.values()) > 0:
            assert is_stable or not found.at_positive.spectrum.is_stable


@pytest.mark.slow
@pytest.mark.parametrize("path", [*sorted(THESIS.glob("*.epi")), *LITERATURE, *HABITS], ids=lambda path: path.stem)
def test_published_models_get_a_jacobian_and_a_threshold_theorem(path):
    model = kermack.load(path)
    found = symbolic_stability(start := derivation(model, listed=equilibria(model)))
    assert not found.failures
    assert found.gaps in ([], ["not_at_rest"])
    assert found.gaps or found.at_disease_free.has_threshold
    assert "Jacobian" in written(start, "id")[1]


def test_a_capped_rate_takes_its_branch_at_the_disease_free_state():
    text = "S' = A - b*S*I - m*S + min(r*I, c)\nI' = b*S*I - m*I - min(r*I, c)\nA = 1\nb = 2\nm = 0.5\nr = 1\nc = 3"
    healthy = symbolic_stability(derivation(kermack.parse(text))).at_disease_free
    assert healthy.jacobian.matrix[1, 1] == formula("b*S - m - r")
    assert [healthy.is_stable(above=above) for above in (False, True)] == [True, False]
