from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from sympy import Add, Min, Symbol, cancel, lambdify, symbols

import kermack
from kermack.model.parts import TIME
from kermack.report.document import Document, Finding
from kermack.report.sections.structure import add_structure
from kermack.report.writers.markdown import MarkdownWriter
from kermack.theory.structure.bounds import bounds
from kermack.theory.structure.faces import face_conditions, smoothness
from kermack.theory.structure.invariant_region import invariant_region
from kermack.theory.structure.positivity import positivity
from kermack.theory.structure.total_names import total_name

MODELS = Path(__file__).parents[2] / "models"


def thesis(name):
    return kermack.load(MODELS / "thesis" / f"{name}.epi")


def region_of(model):
    return invariant_region(model, bounds(model), positivity(model).walls)


def written(model, language="en"):
    report = Document(None, model)
    add_structure(report, model, positivity(model), bounds(model))
    assert not list(report.find(Finding))
    return MarkdownWriter(report, language).contents(report)


def assert_runs_obey(model, start, until):
    """Each total stays under the solution of its inequality, on a run by SciPy."""
    rates = lambdify([TIME, model.states], [model.evaluate(rate) for rate in model.vector_field.values()])
    run = solve_ivp(rates, (0, until), start, method="LSODA", rtol=1e-9, atol=1e-9)
    for step in region_of(model).inequalities:
        total = lambdify([model.states], model.evaluate(step.bound.total))(run.y)
        limit, rate = (float(model.evaluate(expr)) for expr in (step.bound.limit, step.rate))
        assert step.agrees
        assert (total <= (limit + (total[0] - limit) * np.exp(-rate * run.t)) * (1 + 1e-6) + 1e-7).all()


def test_faces_are_in_the_users_names():
    model = thesis("dengue")
    found = face_conditions(model, positivity(model))
    rates = {face.side.name: Add(*face.terms) for face in found.faces}
    recruits, omega, force, vaccinated, vectors = symbols("Lambda_h omega lambda_v Vh Sv")
    assert (rates["Sh"], rates["Ev"]) == (recruits + omega * vaccinated, force * vectors)
    assert found.is_general
    assert all(face.agrees for face in found.faces)
    smooth = smoothness(model, ())
    assert (smooth.denominators, smooth.stay_positive, smooth.rough) == ((Symbol("Nh"),), True, ())


def test_a_sign_that_needs_the_values_is_not_claimed_for_all():
    model = kermack.parse("S' = B - b*S*I - m*S\nI' = b*S*I - m*I\nR' = (g - h)*I - m*R\nB=1; b=1; m=1; g=2; h=1")
    assert not face_conditions(model, positivity(model)).is_general
    assert "given values" in written(model)


def test_a_root_costs_uniqueness_and_existence_is_not_claimed():
    text = written(kermack.parse("S' = 1 - S*sqrt(I) - S\nI' = S*sqrt(I) - 2*I"))
    assert "not proved that solutions are unique" in text
    assert "exists for all" not in text


def test_a_denominator_that_may_vanish_is_not_said_to_stay_positive():
    assert not smoothness(kermack.parse("x' = -x*y/x^2\ny' = 1 - y"), ()).stay_positive


@pytest.mark.parametrize(
    ("name", "last", "limit"),
    [
        ("hartley2006-cholera", "BL", lambda xi, N, delta_L: xi * N / delta_L),
        ("rodrigues2012-dengue", "Im", lambda eta_A, k, Nh, mu_m, c: eta_A * k * Nh / (mu_m + c)),
        ("wodarz2003-hcv", "z", lambda lam, a, b, d: lam / Min(a, b, d)),
    ],
)
def test_reservoirs_stages_and_consumers_are_bounded(name, last, limit):
    found = region_of(thesis(name))
    (bound,) = (step.bound for step in found.inequalities if step.bound.members[-1].name == last)
    assert cancel(bound.limit.doit() - limit(*symbols(limit.__code__.co_varnames))) == 0
    assert found.unbounded == ()


def test_a_logistic_total_names_what_it_assumes():
    psi, mu = symbols("psi_v mu1v")
    assert region_of(thesis("chitnis2008-malaria")).assumes == (psi - mu > 0,)


def test_a_total_that_only_falls_is_invariant_but_not_attracting():
    text = written(kermack.parse("S' = -b*S*I\nI' = b*S*I - g*I\nb = 2; g = 1"))
    assert "never rises" in text
    assert "approaches" not in text


def test_what_is_not_bounded_is_named():
    model = kermack.parse("S' = 1 - S*B - S\nI' = S*B - I\nB' = 3*I + B")
    assert region_of(model).unbounded == (Symbol("B"),)
    assert "exists for all" not in written(model)


def test_a_seasonal_supply_is_taken_at_its_peak():
    model = kermack.parse("x' = L*(1 - a*cos(t)) - m*x\nL = 3; m = 2; a = 0.5 in [0, 1]")
    assert float(model.evaluate(bounds(model)[0].limit)) == 3 * 1.5 / 2
    assert_runs_obey(model, [5.0], 20)


def test_totals_get_names_of_their_own():
    model = thesis("dengue")
    assert [total_name(model, bound.members).name for bound in bounds(model)] == ["Nh", "Nv"]
    model = thesis("gao2016-zika")  # Nv is a parameter there
    assert total_name(model, bounds(model)[0].members).name not in model.symbols


RATES = st.lists(st.integers(1, 9), min_size=8, max_size=8)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(RATES, st.sampled_from(["", " + a*N - c*N*S"]))
def test_random_totals_stay_under_their_bounds(rates, growth):
    crowding = " - c*N*I" if growth else ""
    equations = f"N = S + I\nS' = L - b*S*I - m*S + g*I{growth}\nI' = b*S*I - (g + d)*I{crowding}\n"
    values = "\n".join(f"{name} = {rate}/4" for name, rate in zip("Lbmgdac", rates, strict=False))
    assert_runs_obey(kermack.parse(equations + values), [rates[7], 1.0], 10)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((MODELS / "thesis").glob("*.epi")), ids=lambda path: path.stem)
def test_every_thesis_model_is_well_posed(path):
    model = kermack.load(path)
    assert written(model).count("**Theorem") == written(model, "id").count("**Teorema") == 2
    assert "exists for all" in written(model)
    if not any(step.bound.feeders for step in region_of(model).inequalities):
        assert_runs_obey(model, [float(model.evaluate(value)) for value in model.initial.values()], 200)


def test_a_conserved_total_with_a_signed_member_bounds_nothing():
    """x + y = 1, yet x and z grow without bound as y falls."""
    model = kermack.parse("x' = x*z\ny' = -x*z\nz' = x - z\nx(0) = 2; z(0) = 1\ny(0) = -1 in (-inf, inf)")
    assert bounds(model) == ()
    assert invariant_region(model, (), ()).unbounded == model.states
