"""What the theorems on local stability and on the direction assume, on models for which less would make them false."""

import pytest

import kermack
from kermack.report.document import Document
from kermack.report.sections.direction import document, to_json
from kermack.report.sections.stability import add_stability
from kermack.report.topics import json_of
from kermack.report.writers.markdown import MarkdownWriter
from kermack.studies.analyze.derivation import Derivation
from kermack.studies.analyze.local_stability import symbolic_stability
from kermack.theory.bifurcation.transcritical.direction import direction
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.equilibria.endemic.formulas import equilibrium_formulas

# With w = (-(g + m)/m, 1), a/2 is the coefficient of I^2 in the last term less b (g + m)/m.
SI = "S' = A - b*S*I - m*S\nI' = b*S*I - (g + m)*I + {}\nA = 1; b = 0.1; m = 0.1; g = 0.5; {}"
KINK = """
    S' = r*(K - S) - b*min(S, C)*I
    I' = b*min(S, C)*I - g*I + c*I^2
    r = 1; K = 10; C = 10; b = 0.1; g = 0.5; c = 0.001
"""
CLOSED_BY_A_ZERO = """
    N = S + I + R
    S' = m*N - b*S*I/N - m*S
    I' = b*S*I/N - (g + m + d)*I
    R' = g*I - m*R
    d = 0; b = 1; m = 0.1; g = 0.5; S(0) = 0.9; I(0) = 0.1
"""
SIGNED_FORCE = """
    L = b*I + (a - d)*J
    S' = A - L*S - m*S
    I' = L*S - (g + m)*I
    J' = g*I - m*J
    A = 1; b = 0.1; m = 0.1; g = 0.5; a = 0.021; d = 0.02
"""


def bifurcation(text):
    return to_json(direction(kermack.parse(text)))


def derivation(text):
    model = kermack.parse(text)
    return Derivation(dynamics_of(model), 0.0, False, symbols=equilibrium_formulas(model))


def stability_text(text):
    report = Document(None, (found := derivation(text)).model)
    add_stability(report, found)
    return MarkdownWriter(report, "en").write()


def test_a_switch_on_the_infected_is_taken_on_the_side_with_a_few_of_them():
    found = bifurcation(SI.format("c*max(0, I)*I", "c = 0"))
    assert (found["direction"], found["always"], found["cause"]) == ("forward", None, "c")
    assert bifurcation(SI.format("c*max(0, I)*I", "c = 0.37"))["direction"] == "backward"  # above (g + m)^2/A


def test_a_guarded_incidence_changes_nothing():
    text = SI.replace("b*S*I", "b*S*max(0, I)").format("0", "I(0) = 1")
    found = bifurcation(text)
    assert (found["always"], found["a"]) == ("forward", pytest.approx(-2 * 0.6**2))
    assert symbolic_stability(derivation(text)).at_disease_free.has_threshold


def test_a_tie_between_parameters_is_among_the_assumptions():
    found = bifurcation(SI.format("max(0, c - d)*I^2", "c = 0.5; d = 0.5"))
    assert found["always"] == "forward"
    assert found["assumes"] in (["c = d"], ["d = c"])
    assert bifurcation(SI.format("max(0, c - d)*I^2", "c = 0.9; d = 0.5"))["direction"] == "backward"


def test_a_capacity_of_zero_is_a_tie_but_no_kink():
    found = bifurcation(SI.format("-min(r*I, c)", "r = 0.2; c = 0"))
    assert (found["always"], found["assumes"], found["value"]) == ("forward", ["c = 0"], pytest.approx(0.06))


def test_no_theorem_is_applied_on_a_kink():
    """The branch min(S, C) = C would give a = 2 c > 0, but S falls below C, and there a = 2 (c - b g/r) < 0."""
    assert direction(kermack.parse(KINK)) is None
    assert "disease_free" in symbolic_stability(derivation(KINK)).gaps
    assert bifurcation(KINK.replace("C = 10", "C = 11"))["direction"] == "forward"


def test_a_total_that_the_values_conserve_is_among_the_assumptions():
    """With d > 0 the disease-free states form a line, and none is asymptotically stable."""
    assert bifurcation(CLOSED_BY_A_ZERO)["assumes"] == ["d = 0"]
    assert "with $d = 0$" in MarkdownWriter(document(direction(kermack.parse(CLOSED_BY_A_ZERO))), "en").write()
    parts = stability_text(CLOSED_BY_A_ZERO).split("The endemic equilibrium")
    assert ["Suppose that $d = 0$" in part for part in parts] == [True, True]


def test_a_force_of_infection_is_not_taken_to_be_positive_unsaid():
    found = bifurcation(SIGNED_FORCE)
    assert (found["always"], found["assumes"]) == ("forward", ["a - d > 0"])
    assert not symbolic_stability(derivation(SIGNED_FORCE)).failures


def test_a_condition_that_no_positive_threshold_meets_gives_way_to_a_proof():
    """a > 0 needs n < 1, where R0 = n k T/(c + k T) cannot reach 1."""
    found = bifurcation("""
        T' = s + r*T*(1 - T/K) - d*T - k*V*T
        I' = k*V*T - e*I
        V' = n*e*I - c*V - k*V*T
        s = 10; r = 0.03; K = 1500; d = 0.02; k = 0.000024; e = 0.24; n = 1000; c = 2.4
    """)
    assert (found["always"], found["backward_when"]) == ("forward", None)


def test_a_share_and_a_condition_on_the_hosts_are_used_together():
    """F has the entry f b K (r - m)/r, which is positive for 0 < f < 1 and r > m."""
    text = """
        S' = r*S*(1 - S/K) - b*S*I - m*S
        E' = (1 - f)*b*S*I - (e + m)*E
        I' = f*b*S*I + e*E - (d + m)*I
        m = 0.1; b = 2; r = 0.7; K = 7; f = 0.6; e = 0.6; d = 1
    """
    assert symbolic_stability(Derivation(dynamics_of(kermack.parse(text)), 0.0, False)).at_disease_free.has_threshold


@pytest.mark.parametrize("values", ["A = 1; m = 0.5; K = 2", "A = 2.1; m = 0.3; K = 7", "A = 0.3; m = 0.1; K = 3"])
@pytest.mark.parametrize("function", ["min", "max"])
def test_rounding_hides_no_tie(function, values):
    """A/m is K, though in floating point 2.1/0.3 is above 7 and 0.3/0.1 below 3. On one side R0 is b A/(m g)."""
    text = f"S' = A - b*{function}(S, K)*I - m*S\nI' = b*{function}(S, K)*I - g*I\nb = 0.5; g = 0.4; {values}"
    result = kermack.analyze(kermack.parse(text))
    assert result.derivation.direction is None
    assert "disease_free" in symbolic_stability(result.derivation).gaps
    assert json_of(result)["r0"]["assumes"] in (["A/m = K"], ["K = A/m"])
