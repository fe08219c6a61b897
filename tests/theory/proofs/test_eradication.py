"""The disease-free state by comparison with an M-matrix: at R0 = 1, below a sharper threshold, and never beyond."""

from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from sympy import ImmutableMatrix, Rational, simplify, symbols

import kermack
from kermack.formats.claims import r0_symbol
from kermack.studies.check.witnesses import parameter_points
from kermack.theory.proofs.certificate import Domination
from kermack.theory.proofs.eradication import by_domination
from kermack.theory.proofs.goals import proof_from
from kermack.theory.proofs.obstacles import of_kind
from kermack.theory.proofs.proof import prove
from kermack.theory.proofs.search.invariant_sets import feasible_set
from kermack.theory.proofs.search.trials import tried
from kermack.theory.proofs.settings import at_values, under
from kermack.theory.proofs.theorems import global_results
from kermack.theory.proofs.verifier import Rejected

THESIS = Path(__file__).parents[2] / "models" / "thesis"
SEIR = """
N = S + E + I + R
S' = L - b*S*I/N - m*S + w*R; E' = b*S*I/N - (s + m)*E; I' = s*E - (g + d + m)*I; R' = g*I - (w + m)*R
L = 2; b = 2; m = 0.1; s = 0.1; g = 0.5; d = 0.4; w = 0.05
"""
VECTORS = """
N = S + I
S' = L - b*S*Y/N - m*S + g*I; I' = b*S*Y/N - (g + d + m)*I
X' = A - c*X*I/N - u*X; Y' = c*X*I/N - u*Y
L = 1; m = 0.1; d = 0.3; g = 0.6; A = 10; u = 1; b = 0.5; c = {c}
"""


def test_the_threshold_itself_is_covered():
    model = kermack.parse(SEIR)  # R0 = b s/((s + m)(g + d + m)) = 1
    proof = by_domination(model)
    assert proof.setting.conditions == (r0_symbol(model) <= 1,)
    assert prove(model, "disease-free", at_values(model)).method == "domination"
    with pytest.raises(Rejected):
        prove(above := kermack.with_values(model, {"b": "2.000001"}), "disease-free", at_values(above))


def test_a_spoiled_step_is_rejected():
    proof = by_domination(model := kermack.parse(SEIR))
    whole = proof.certificate.steps
    k, step = next((k, step) for k, step in enumerate(whole) if isinstance(step, Domination))
    shift = ImmutableMatrix([[0, 0], [0, 1]])
    changes = [
        {"is_strict": True},
        {"f": step.f / 2},
        {"f": step.f * 2},
        {"v": step.v * 2},
        {"rates": step.rates - shift},
        {"f": step.f - shift, "v": step.v - shift},
        {"infected": step.infected[::-1]},
    ]
    certificates = [
        replace(proof.certificate, steps=(*whole[:k], replace(step, **c), *whole[k + 1 :])) for c in changes
    ]
    for certificate in (*certificates, replace(proof.certificate, setting=under(model, []))):
        with pytest.raises(Rejected):
            proof_from(model, "disease-free", certificate)


def test_at_the_threshold_something_must_hold_the_infection_back():
    """Where y = 0, every x is an equilibrium."""
    model, (x, y) = kermack.parse("x' = -x*y\ny' = -y"), symbols("x y")
    one = ImmutableMatrix([1])
    assert not tried(feasible_set(model, at_values(model)), Domination((x,), one, one, ImmutableMatrix([-y]), False))


def test_the_radius_is_judged_as_by_eigenvalues():
    """Random F with the radius of F V^-1 just on either side of 1, in x' = (F - V) x - x^2."""
    random, names = np.random.default_rng(1), symbols("x y z")
    v = ImmutableMatrix([[3, 0, -1], [-2, 2, 0], [0, -1, 4]])
    for side in (0.98, 1.02) * 6:
        shape = random.integers(0, 4, (3, 3)) * random.integers(0, 2, (3, 3)) + np.diag([1, 0, 0])
        radius = abs(np.linalg.eigvals(shape @ np.linalg.inv(np.array(v, float)))).max()
        f = ImmutableMatrix(shape) * Rational(f"{side / radius:.4f}")
        rates = f - v - ImmutableMatrix.diag(*names)
        model = kermack.parse(
            "\n".join(f"{x}' = {e}" for x, e in zip(names, rates * ImmutableMatrix(names), strict=True))
        )
        assert bool(tried(feasible_set(model, at_values(model)), Domination(names, f, v, rates))) == (side < 1)


@pytest.mark.parametrize(("c", "is_met"), [(0.4, True), (1.9, False)])
def test_deaths_from_the_disease_sharpen_a_vector_borne_threshold(c, is_met):
    """X/N <= (A/u)/N_min with N_min/N_max = m/(m + d) = 1/4, while R0^2 = c/2."""
    model = kermack.parse(VECTORS.format(c=c))
    setting, (m, d) = by_domination(model).setting, symbols("m d")
    ((square, ratio),) = (condition.args for condition in setting.conditions)
    assert (square, simplify(ratio - m / (m + d)), setting.is_met) == (r0_symbol(model) ** 2, 0, is_met)


def test_a_threshold_that_the_values_miss_leaves_the_question_open():
    found = global_results(kermack.parse(VECTORS.format(c=0.6)), seconds=3, thorough=True)
    assert found.is_open == all(proof.setting.is_met is False for proof in found.proofs if proof.goal == found.goal)
    assert any(proof.setting.is_met is False for proof in found.proofs)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["silva2017-sica", "wan2007-twocities", "zhang2011-rabies", "rodrigues2012-dengue"])
def test_published_models_are_covered_up_to_the_threshold(name):
    model = kermack.load(THESIS / f"{name}.epi")
    assert by_domination(model).setting.conditions == (r0_symbol(model) <= 1,)


@pytest.mark.slow
def test_a_backward_bifurcation_leaves_only_the_threshold_without_vaccination():
    """Arino, McCluskey and van den Driessche (2003) have two endemic states below R0 = 1."""
    model, (beta, d, gamma) = kermack.load(THESIS / "arino2003-vaccination.epi"), symbols("beta d gamma")
    setting = by_domination(model).setting
    assert (setting.conditions, setting.is_met) == ((beta / (d + gamma) < 1,), False)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", [VECTORS.format(c=1), (THESIS / "arino2003-vaccination.epi").read_text("utf-8")], ids=["vectors", "vaccine"]
)
def test_no_endemic_state_exists_below_a_sharper_threshold(text):
    model = kermack.parse(text)
    points = list(islice(parameter_points(model, by_domination(model).setting.region), 15))
    assert len(points) == 15
    assert [point for point in points if of_kind(kermack.with_values(model, point), "endemic")] == []
