"""Models whose values or spelling hide something: a parameter at zero, a counter, forces of infection typed inline."""

import numpy as np
import pytest
from sympy import Eq, Symbol, cancel, symbols

import kermack
from kermack.algebra.rational import is_zero
from kermack.studies.analyze.diseases import competition
from kermack.theory.equilibria.endemic.forces import forced_form
from kermack.theory.equilibria.endemic.formulas import equilibrium_formulas
from kermack.theory.equilibria.endemic.root_count import root_count
from kermack.theory.equilibria.invasions import invasions
from kermack.theory.equilibria.named_forces import with_named_forces
from kermack.theory.equilibria.steady_states import equilibria
from kermack.theory.reproduction.assumptions import assumptions_of

HARMLESS = """
N = S + I + R
S' = mu*N - b*S*I/N - mu*S
I' = b*S*I/N - (mu + g + a)*I
R' = g*I - mu*R
mu = 0.1; b = 0.9; g = 0.2; a = 0
S(0) = 99; I(0) = 1; R(0) = 0
"""
COINFECTION = """
V' = p - e*b1*(I + C)*V - e*b2*(J + C)*V - mu*V
S' = L - b1*(I + C)*S - b2*(J + C)*S - mu*S
I' = b1*(I + C)*(S + e*V) - s2*b2*(J + C)*I - (mu + g1)*I
J' = b2*(J + C)*(S + e*V) - s1*b1*(I + C)*J - (mu + g2)*J
C' = s2*b2*(J + C)*I + s1*b1*(I + C)*J - (mu + g3)*C
L = 1; p = 0.1; e = 0; mu = 0.1; b1 = 0.1; b2 = 0.1; s1 = 0.5; s2 = 0.5; g1 = 0.2; g2 = 0.3; g3 = 0.4
"""


def test_a_total_that_is_constant_only_without_deaths_is_assumed_so():
    """With a > 0 the population shrinks while there is disease, so there is no endemic state."""
    model, (mu, b, g, a, total) = kermack.parse(HARMLESS), symbols("mu b g a N")
    formulas = equilibrium_formulas(model)
    assert formulas.assumed == {a: 0}
    assert cancel(formulas.solutions[0].state[Symbol("I")] - mu * total * (1 / (mu + g) - 1 / b)) == 0
    assert root_count(model, formulas.reduction).threshold is not None
    assert (assumptions_of(model).conditions, assumptions_of(model).of_r0) == ((Eq(a, 0),), ())


def test_a_total_that_is_constant_with_one_disease_only_is_assumed_so():
    model = kermack.parse("""
        N = S + I + J
        S' = mu*N - (b*I + c*J)*S/N - mu*S
        I' = b*S*I/N - (mu + a)*I
        J' = c*S*J/N - (mu + d)*J
        mu = 0.1; b = 0.9; c = 0.5; a = 0; d = 0.1
        S(0) = 98; I(0) = 1; J(0) = 1
    """)
    assert equilibrium_formulas(model).assumed == {Symbol("a"): 0}


def test_a_perfect_vaccine_does_not_become_a_divisor():
    listed = equilibria(kermack.parse(COINFECTION))
    # Alone, strain i has S = (mu + g_i)/b_i, and its infected are L/(mu + g_i) - mu/b_i.
    expected = [[1, 10, 0, 0, 0], [1, 4, 0, 1.5, 0], [1, 3, 7 / 3, 0, 0]]
    assert listed.complete
    assert np.array([list(e.state.values()) for e in listed.found]) == pytest.approx(np.array(expected))


def test_diseases_that_infect_each_others_infected_have_one_force_each():
    model = kermack.parse(COINFECTION)
    form, named = forced_form(model, {}), with_named_forces(model)
    assert [str(form.bodies[name]) for name in form.forces] == ["b1*(C + I)", "b2*(C + J)"]
    assert len(named.definitions) == 2
    assert all(is_zero(named.vector_field[x] - rate) for x, rate in model.vector_field.items())


def test_a_counter_of_the_invader_leaves_the_exclusion_decided():
    model = kermack.parse("""
        S' = L - b*(I + J)*S - mu*S
        I' = b*I*S - (mu + g1)*I
        J' = b*J*S - (mu + g2)*J
        C' = b*J*S
        L = 1; mu = 0.1; b = 0.1; g1 = 0.2; g2 = 0.3
    """)
    # The endemic state of an SIR model is stable, and the strain with the larger number excludes the other.
    assert [found.is_settled for found in invasions(model)] == [True, True]
    assert competition(equilibria(model).found, invasions(model)) == ("exclusion", ("A",))
