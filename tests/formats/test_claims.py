import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational, Symbol, log

import kermack
from kermack.formats.claims import parse_claims
from kermack.model.errors import KermackError

MODEL = kermack.load("sir-vital")


def read(text):
    (claim,) = parse_claims(text, MODEL)
    return claim


@pytest.mark.parametrize(
    ("text", "is_general"),
    [("R0 = 4.2", False), ("R0 = beta/g", True), ("no cycles when d > 0", True), ("stable: S = 1/R0", False)],
)
def test_parameters_or_a_clause_make_a_claim_general(text, is_general):
    assert read(text).is_general is is_general


@pytest.mark.parametrize(
    ("number", "room"),
    [("4.20", "1/100"), ("42", "1"), ("4.2e3", "100"), ("0", "0"), ("21/5", "0"), ("-1", "0"), ("4.2×10⁻³", "1/10000")],
)
def test_a_printed_number_is_good_to_its_last_digit(number, room):
    assert read(f"R0 = {number}").value.unit == Rational(room)


@pytest.mark.parametrize(
    "spellings",
    [
        ("R0 <= 1", "R₀ ≤ 1", "1 >= R_0."),
        ("stable: S = 1, I = 0, R = 0", "stable: (1, 0, 0)", "stable: E^* = (1; 0; 0)", "stable: E_0(1,0,0)"),
        ("stable: (1, 0, 0)", "stable: E0 = (S, I, R) = (1, 0, 0)", "stable: (S = 1, I = 0, R = 0)"),
        ("unique endemic equilibrium", "There is a unique endemic state", "equilibrium: unique endemic"),
        ("no endemic equilibrium", "there are no endemic equilibria", "equilibrium: no endemic"),
        ("elasticity: g = -0.83", "Sensitivity index of g: −0.83", "elasticity of R0 with respect to g = -0.83"),
        ("hopf: beta = 2.5", "Hopf bifurcation at β = 2.5", "hopf point: beta ≈ 2.5"),
        ("forward bifurcation", "forward transcritical bifurcation at R0 = 1"),
        ("invariant: S <= 1, I <= 2", "positively invariant region: {S ≤ 1; I ≤ 2}"),
        ("bounded", "all solutions are bounded", "bounded: S + I + R"),
        ("persistent", "The disease is uniformly persistent", "the infection persists"),
        ("persistent iff R0 > 1", "persistent, if and only if R0 > 1", "persistent <=> R0 > 1"),
    ],
)
def test_natural_spellings_are_one_claim(spellings):
    first, *others = (vars(read(text)) | {"text": ""} for text in spellings)
    assert first["error"] is None
    assert others == [first] * len(others)


@pytest.mark.parametrize("text", ["-0.5 ± 2.5i", "-0.5+2.5j; -0.5-2.5j", "{-1/2 +/- 5*i/2}", "λ = -0.5 ± 2.5 i"])
def test_a_complex_pair_is_two_eigenvalues(text):
    found = [z.parts for z in read(f"eigenvalues at endemic: {text}").eigenvalues]
    assert found == [(Rational(-1, 2), Rational(5, 2)), (Rational(-1, 2), Rational(-5, 2))]


def test_a_models_own_names_come_first():
    model = kermack.parse("s' = 1 - iff*s*i - s; i' = iff*s*i - i")
    formula, spectrum = parse_claims("R0 = iff\neigenvalues at endemic: -i, 2i", model)
    assert formula.value.expr == Symbol("iff")
    assert [z.parts for z in spectrum.eigenvalues] == [(-Symbol("i"), 0), (0, 2)]


def test_a_star_marks_the_equilibrium():
    expected = Symbol("I") - Symbol("I^*") * log(Symbol("I"))
    assert {read(f"lyapunov: {v}").value.expr for v in ("I - I^* log(I)", "V(S, I) = I - I_star*log(I)")} == {expected}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stabel: endemic", "The forms are"),
        ("stable: S = 0,2", "decimal points"),
        ("equilibrium: X = 1", "not a compartment"),
        ("R0 = beta*t", "Time"),
        ("lyapunov: log(I/I*)", "S\\^\\*"),
        ("no cycles when S > 1", "parameters and R0"),
        ("backward bifurcation: S", "not a parameter"),
        ("hopf bifurcation", "parameter is missing"),
        ("hopf: beta = 2*beta", "other parameters"),
        ("equilibrium: (1, 0)", r"order is \(S, I, R\)"),
        ("stable: (0,24; 0)", "decimal commas"),
        ("stable: E = (S^*, I^*, R^*)", "no values"),
        ("stable: E2", "E1 = "),
        ("eigenvalues: -1, -2", "state and a colon"),
        ("eigenvalues at endemic: -0,02", "decimal comma"),
        ("eigenvalues at endemic: -1 ± i, -2 ± i", "only 3"),
        ("elasticity: beta", "value is missing"),
        ("R0 < 1 only if beta < g", "iff"),
        ("R0 < S", "not a bound on R0"),
        ("invariant: beta < 1", "bound on compartments"),
        ("bounded: S*I", "sum of them"),
    ],
)
def test_an_unreadable_claim_says_why(text, words):
    with pytest.raises(KermackError, match=words):
        raise read(text).error


PIECES = [
    "R0",
    " = ",
    "stable:",
    "lyapunov:",
    "conserved:",
    " when ",
    " iff ",
    "eigenvalues at ",
    "hopf:",
    "invariant:",
    "elasticity:",
    "±",
    ":",
    "S",
    "^*",
    "beta",
    ",",
    "(",
    ")",
    "<",
    "1e999",
    "0",
]


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=8).map("".join))
def test_any_line_is_read_or_refused_with_its_place(text):
    claim = read(text)
    assert claim.kind or claim.error.place.line == 1
