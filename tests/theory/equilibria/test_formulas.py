"""The endemic states in symbols, against closed forms, SciPy's zeros and the exact list at the model's values."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from models.epidemics import formula, rates_of, staged_models
from scipy.optimize import brentq
from sympy import Symbol, cancel

import kermack
from kermack.theory.equilibria.endemic.formulas import checked_reduction, equilibrium_formulas
from kermack.theory.equilibria.endemic.residuals import admissible_roots, agrees_with_numbers
from kermack.theory.equilibria.endemic.root_count import possible_roots, root_count
from kermack.theory.equilibria.steady_states import equilibria
from kermack.theory.structure.totals import conservation

THESIS = Path(__file__).parents[2] / "models" / "thesis"
RESERVOIR = """
S' = A - (b*Ir + c*I)*S - m*S
I' = (b*Ir + c*I)*S - (g + m)*I
R' = g*I - m*R
Sr' = B - a*Sr*Ir/(Sr + Er + Ir) - n*Sr
Er' = a*Sr*Ir/(Sr + Er + Ir) - (s + n)*Er
Ir' = s*Er - (d + n)*Ir
A = 2; b = 0.01; c = 0.001; m = 0.02; g = 0.3; B = 3; a = 0.9; n = 0.05; s = 0.4; d = 0.1
"""


def thesis(name):
    return kermack.load(THESIS / f"{name}.epi")


def states_of(model):
    """The non-negative states that the formulas give at the model's values, worked out by NumPy."""
    levels = {name: level.xreplace(model.values) for name, level in conservation(model).levels.items()}
    found = []
    for solution in equilibrium_formulas(model).solutions:

        def value(expr, root=None, solution=solution):
            known = {p: v.n(40) for p, v in (model.values | levels).items()} | {solution.unknown: root}
            for name, meaning in solution.where.items():
                known[name] = meaning.xreplace(
                    known if root is not None or not meaning.has(*[solution.unknown]) else {}
                )
            return expr.xreplace(known)

        roots = np.roots([float(value(c)) for c in solution.coefficients]) if solution.unknown else np.ones(1)
        for root in roots[np.isreal(roots) & (roots.real > 0)].real:
            found.append({x.name: float(value(expr, root)) for x, expr in solution.state.items()})
    return [state for state in found if min(state.values()) >= 0]


def assert_all_are_given(model):
    given, listed = states_of(model), [e.state for e in equilibria(model).found if e.kind == "endemic"]
    assert len(given) == len(listed)
    assert all(any(state == pytest.approx(other, rel=1e-6) for other in given) for state in listed)
    return len(listed)


def count_of(model):
    return root_count(model, equilibrium_formulas(model).reduction)


def test_seir_with_deaths_has_the_textbook_force_of_infection():
    model = kermack.parse(
        "N = S + E + I + R\nS' = A - b*S*I/N - m*S\nE' = b*S*I/N - (s + m)*E\nI' = s*E - (g + d + m)*I\nR' = g*I - m*R"
    )
    (solution,) = equilibrium_formulas(model).solutions
    force = formula("b*I/(S + E + I + R)").xreplace(solution.state)
    assert cancel(force - formula("m*(b*s - (s + m)*(g + d + m))/((s + m)*(g + d + m) - d*s)")) == 0
    assert not solution.where


@pytest.mark.parametrize(("name", "degree"), [("dengue-vaccine", 4), ("tuberculosis", 2), ("malaria-immunity", 7)])
def test_the_bundled_models_of_a_thesis(name, degree):
    model = kermack.load(name)
    assert assert_all_are_given(model) == 1
    assert len(equilibrium_formulas(model).reduction.polynomial) == degree + 1


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(THESIS.glob("*.epi")), ids=lambda path: path.stem)
def test_every_formula_gives_a_zero_of_the_equations(path):
    model = kermack.load(path)
    assert not equilibrium_formulas(model).is_withheld
    for state in states_of(model):
        point = np.array([state.get(x.name, 0) for x in model.states])
        assert abs(rates_of(model)(point)).max() < 1e-8 * point.max()


@settings(max_examples=12, derandomize=True, deadline=None)
@given(staged_models())
def test_random_models_have_the_states_and_the_count_that_the_formulas_say(drawn):
    model = kermack.parse(drawn.text)
    if all(value != 0 for value in model.values.values()) and abs(drawn.r0 - 1) > 1e-6:
        assert assert_all_are_given(model) in possible_roots(count_of(model).side(above=drawn.r0 > 1))
    assert not equilibrium_formulas(model).is_withheld


def test_the_constant_term_carries_the_square_of_r0_through_a_vector():
    count = count_of(kermack.load("dengue-vaccine"))
    assert (count.is_exact, count.threshold.power, count.threshold.factor) == (True, Symbol("R0") ** 2, 1)
    assert (count.signs[0], count.signs[-1]) == ((1, 1), (1, -1))


def test_uniqueness_is_proved_where_it_holds_and_not_where_the_bifurcation_is_backward():
    def counts(name):
        return [possible_roots(count_of(kermack.load(name)).side(above=above)) for above in (False, True)]

    assert counts("tuberculosis") == [{0}, {1}]
    assert counts("sis-partial-immunity") == [{0, 2}, {1}]


def test_descartes_rule():
    assert possible_roots([1, -1, 1, -1]) == {1, 3}
    assert possible_roots([1, None, -1]) == {1}
    assert possible_roots([1, 0, 1]) == {0}


def test_an_exponential_incidence_leaves_one_decreasing_function():
    model = kermack.parse("S' = A - b*S*I*exp(-a*I) - m*S\nI' = b*S*I*exp(-a*I) - (g + m)*I\nA=1; b=2; a=3; m=0.5; g=1")
    found, count = equilibrium_formulas(model).reduction, count_of(model)
    assert count.slope is not None and count.is_general and count.vanishes
    ratio = found.names.written_out(found.ratios[0]).xreplace(model.values)
    force = brentq(lambda x: float(ratio.xreplace({found.unknown: x})) - 1, 1e-9, 10)
    infected = brentq(lambda i: 2 * np.exp(-3 * i) * (1 - 1.5 * i) / 0.5 - 1.5, 0, 1)
    assert force == pytest.approx(2 * infected * np.exp(-3 * infected))


def test_two_equal_cities_have_a_symmetric_state():
    model = kermack.with_values(thesis("wan2007-twocities"), {"beta": 2})
    assert equilibrium_formulas(model).reduction.twins[Symbol("I2")] == Symbol("I1")
    assert assert_all_are_given(model) == 1


def test_a_reservoir_is_solved_before_the_hosts_that_it_infects():
    assert assert_all_are_given(kermack.parse(RESERVOIR)) == 1


def test_a_total_that_is_only_invariant_excludes_the_roots_off_its_level():
    text = "s' = b - b*s - beta*s*i + g*i + a*s*i\ni' = beta*s*i - (b + g + a)*i + a*i^2\nb=0.1; beta=1; g=0.2; a=0.3"
    (state,) = states_of(kermack.parse(f"{text}\ns(0) = 0.9; i(0) = 0.1"))
    assert state["i"] == pytest.approx((1 - 0.6) / (1 - 0.3))


def test_a_sum_that_holds_the_infected_is_not_taken_for_constant():
    text = "I' = b*I*(N - I - (1 - e)*V)/N - (c + m)*I\nV' = p*(N - I - V) - e*b*V*I/N - (m + w)*V"
    model = kermack.parse(f"{text}\nb=4; e=0.2 in [0,1]; c=1; m=0.1; p=0.3; w=0.2; N=100")
    assert not equilibrium_formulas(model).is_withheld
    assert assert_all_are_given(model) == 1


def test_each_disease_alone_is_a_state_of_the_whole():
    model = kermack.load("hiv-malaria")
    states = states_of(model)
    assert sorted((state["I_M"] > 0, state["I_H"] > 0) for state in states) == [(False, True), *[(True, False)] * 2]
    for state in states:
        assert abs(rates_of(model)(np.array([state[x.name] for x in model.states]))).max() < 1e-9


def test_a_spoiled_formula_fails_the_check_against_numbers():
    model = kermack.load("tuberculosis")
    found, _ = checked_reduction(model, {}, 1)
    assert len(admissible_roots(model, found)) == 1
    found.values[Symbol("T")] *= 1.001
    assert not agrees_with_numbers(model, found)


def test_long_formulas_keep_their_abbreviations_in_the_json():
    from kermack.report.sections.equilibria import equilibria_json

    model = thesis("chitnis2006-scaled")
    (entry,) = equilibria_json(model, None, equilibrium_formulas(model))["equilibrium_formulas"]
    formulas = [*entry["state"].values(), *entry["polynomial"], *entry["where"].values()]
    used = set(re.findall(r"[A-Za-z]\w*", " ".join(formulas)))
    assert entry["where"] and used <= {*map(str, entry["where"]), *map(str, model.values), str(entry["unknown"])}
    assert assert_all_are_given(model) == 2


def test_where_a_root_can_give_a_negative_compartment_the_count_is_only_a_bound():
    """Z* = (R0/(1 + beta b/(q d)) - 1) a/p is negative just above R0 = 1, though the root is positive."""
    text = (
        "T' = s - d*T - beta*T*I\nI' = beta*T*I - a*I - p*I*Z\nZ' = q*I*Z - b*Z\ns=1; d=1; beta=2; a=1; p=1; q=1; b=3"
    )
    model = kermack.parse(text)
    assert not count_of(model).is_exact
    assert [state["Z"] for state in states_of(model)] == [0]


@pytest.mark.parametrize(
    ("name", "values", "count"),
    [
        ("allee", {"r": 0.62, "K": 22, "A": 4.3, "beta": 0.13, "d": 0.19}, 2),
        ("predator-disease", {"r": 0.52, "a": 0.68, "m": 0.054, "beta": 0.15, "mu": 0.42}, 0),
        ("prey-disease-lv", {"r": 0.16, "a": 1.8, "beta": 0.31, "d": 3.5, "e": 3.6, "m": 4.8}, 1),
    ],
)
def test_no_disease_free_state_is_given_as_endemic(name, values, count):
    model = kermack.with_values(kermack.load(THESIS.parent / "habits" / f"{name}.epi"), values)
    assert assert_all_are_given(model) == count
