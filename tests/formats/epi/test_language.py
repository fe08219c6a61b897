"""What the model language means. Expected formulas are built in SymPy, apart from the reader."""

import codecs

import pytest
from formats.samples import course, refusal
from hypothesis import given
from hypothesis import strategies as st
from sympy import Abs, Max, Min, Piecewise, Rational, cos, exp, log, oo, pi, sqrt, symbols

from kermack.formats.epi.reader import parse, with_settings
from kermack.formats.loading import load, load_bytes
from kermack.model.errors import KermackError
from kermack.model.parts import Range

S, I, R, N, a, b, x, t, beta, gamma, mu = symbols("S I R N a b x t beta gamma mu")
SIR = """title: Flu in a school
time unit: day
N = S + I + R
dS/dt = -beta*S*I/N  # susceptible
dI/dt = beta*S*I/N - gamma*I
dR/dt = gamma*I
beta = 1.9  # transmission, café
gamma = 1/3 in (0, 1]
S(0) = 762
I(0) = 1
"""
FIELD = {S: -beta * S * I / (S + I + R), I: beta * S * I / (S + I + R) - gamma * I, R: gamma * I}


def notices(model):
    return [notice.key for notice in model.notices]


def test_a_model_has_its_equations_exact_values_ranges_and_descriptions():
    model = parse(SIR)
    assert (model.title, model.time_unit, model.vector_field) == ("Flu in a school", "day", FIELD)
    assert model.values == {beta: Rational(19, 10), gamma: Rational(1, 3)}
    assert model.initial == {S: 762, I: 1, R: 0}
    assert model.parameter("gamma").range == Range(0, 1, includes_low=False)
    assert model.parameter("beta").range == Range(0, oo, includes_low=False, includes_high=False)
    assert model.parameter("beta").description == "transmission, café"


@given(st.permutations(SIR.splitlines()))
def test_lines_come_in_any_order(lines):
    model = parse("\n".join(lines))
    assert (model.vector_field, model.initial) == (FIELD, {S: 762, I: 1, R: 0})


@pytest.mark.parametrize("left", ["dx/dt", "x'", "x'(t)", "x′", "ẋ", "d/dt x", "d(x)/dt", "dx(t)/dt", "d x / d t"])
def test_a_derivative_has_many_spellings(left):
    assert parse(f"{left} = -a*x(t)").equations == {x: -a * x}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("-x^2", -(x**2)),
        ("a^b^2 + a**-1", a ** (b**2) + 1 / a),
        ("a/b/x - a/b*x", a / (b * x) - a * x / b),
        ("a − b·x × 2", a - 2 * b * x),
        ("2a x(1 - x)[1 + b]", 2 * a * x * (1 - x) * (1 + b)),
        ("x² + x⁻¹", x**2 + 1 / x),
        ("0.1 + .2 + 1e-3", Rational(301, 1000)),
        ("e^(-a*t) + ln(x) + sqrt(b)", exp(-a * t) + log(x) + sqrt(b)),
        ("cos(2πt) + cos(pi*x)", cos(2 * pi * t) + cos(pi * x)),
        ("min(a, b, x) - max(abs(x), 1)", Min(a, b, x) - Max(Abs(x), 1)),
        ("if(t < 30 or x ≥ 2, a, b)", Piecewise((a, (t < 30) | (x >= 2)), (b, True))),
        ("a*x +\n  b\n  - (x\n  *x)", a * x + b - x**2),
    ],
)
def test_formulas(typed, meant):
    assert parse(f"x' = {typed}\na = 2\nb = 3").equations[x] == meant


def test_flows_add_to_equations():
    model = parse("-> S: a\nS -> I: beta*S*I\nI → : gamma*I\nS' = -mu*S")
    assert model.equations == {S: a - beta * S * I - mu * S, I: beta * S * I - gamma * I}


def test_a_function_is_written_out():
    assert parse("f(u, v) = u/(1 + a*v)\nx' = f(x^2, x)").equations[x] == x**2 / (1 + a * x)


@pytest.mark.parametrize("name", ["I", "E", "N", "S", "lambda", "gamma", "β", "R0", "pi", "e", "exp", "re", "oo"])
def test_any_name_is_a_parameter_once_the_model_defines_it(name):
    model = parse(f"x' = -{name}*x\n{name} = 3")
    assert model.evaluate(model.equations[x]) == -3 * x


def test_pasted_products_are_split_where_there_is_one_reading():
    model = parse("dS₁/dt = Λ − βS₁I − μS₁\ndI/dt = beta S1 I − μI\nbeta = 0,5; mu = 2, Lambda = 3")
    s1 = model.states[0]
    assert [model.evaluate(rate) for rate in model.equations.values()] == [3 - s1 * I / 2 - 2 * s1, s1 * I / 2 - 2 * I]


def test_s0_is_an_initial_value_unless_a_formula_uses_it():
    assert parse("S' = -S\nS0 = 0.5").initial == {S: Rational(1, 2)}
    assert parse("S' = S0 - S\nS0 = 0.5").initial == {S: 0}


def test_a_new_initial_value_reaches_the_formulas_that_use_it():
    model = with_settings(parse("N = S(0) + I(0)\nS' = -I/N\nI' = I/N\nS(0) = 9\nI(0) = 1"), {"I(0)": "11"})
    assert model.evaluate(model.equations[I]) == I / 20


def test_a_name_without_a_value_stays_symbolic_and_a_typo_is_pointed_out():
    model = parse(SIR.replace("dR/dt = gamma", "dR/dt = gama"))
    assert (list(map(str, model.unvalued)), notices(model)) == (["gama"], ["reading.typo"])
    assert refusal(model.require_values, "A run").startswith("model, line 6: A run needs a value for gama. Did you")


def test_pulses_read_the_state_before_them_and_output_shows_the_state_after():
    model = parse("x' = 0\ny' = 0\nx(0) = 1\nevery 2: x = y, y = x\nat 1: x = 5*x\nevery 10 from 3: y = y + 1")
    assert course(model, 4, 5).tolist() == [[1, 0], [5, 0], [0, 5], [0, 6], [6, 0]]


def test_a_trigger_fires_each_time_that_its_condition_turns_true():
    model = parse("x' = 1\nn' = 0\nwhen x > 0.75: x = 0, n = n + 1")
    assert course(model, 2, 2)[-1] == pytest.approx([0.5, 2])


def test_hints_for_the_analysis():
    model = parse(SIR + "infected: R, I\nnew infections: beta*S*I/N")
    assert (model.infected, model.new_infections) == ((I, R), (beta * S * I / N,))


def test_an_error_shows_the_line_the_fault_and_a_hint():
    assert refusal(parse, "x' = -p*x\n\np = 60%", "flu.epi").splitlines() == [
        "flu.epi, line 3: '%' has no meaning in a formula. Write 60% as 0.6. A comment starts with '#'.",
        "  3 | p = 60%",
        "    |       ^",
    ]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("y' = (a + x", "never closed"),
        ("y' = a + x)", "closes nothing"),
        ("y' = a *", "ends too soon"),
        ("y' =", "missing"),
        ("y' = a/2 x", "a/(b*c) or a/b*c"),
        ("y' = x(t - 1)", "Delays"),
        ("y' = exp x", "needs brackets"),
        ("y' = f(x)", "not a function"),
        ("y' = exp(x, 1)", "takes 1 argument"),
        ("y' = x > 1", "condition"),
        ("y' = 1/0", "Division by zero"),
        ("y' = aaa; a = 1; aa = 2", "more than one product"),
        ("y' = __import__('os')", "no meaning"),
        ("y'' = -y", "first order"),
        ("x' = 2", "line 1"),
        ("x = 2", "x(0) ="),
        ("t = 2", "time"),
        ("a = b; b = a", "circular"),
        ("a = 1,000", "1000 or 1.000"),
        ("a = 2 in [0, 1]", "[0, 1]"),
        ("a = 2 in [3, 1]", "empty"),
        ("a = sqrt(-1)", "real"),
        ("X(0) = 1", "Did you mean 'x'"),
        ("x(0) = x", "x"),
        ("x -> x: 1", "two different ends"),
        ("x -> y", "S -> I: rate"),
        ("every 0: x = 1", "positive"),
        ("every x: x = 1", "x"),
        ("evry 2: x = 1", "Did you mean 'every'"),
        ("at 3: a = 1; x = 2", "not a compartment"),
        ("when x: x = 1", "condition"),
        ("infected: y", "not a compartment"),
        (r"\frac{dy}{dt} = 1", ".tex"),
    ],
)
def test_faults_are_named_at_their_line(line, words):
    with pytest.raises(KermackError) as caught:
        parse(f"x' = -x\n{line}\n")
    assert caught.value.place.line == 2
    assert words in f"{caught.value.cause} {caught.value.hint}"


@pytest.mark.parametrize(
    "text",
    [
        "x' = " + "(" * 10_000 + "x" + ")" * 10_000,
        "x' = " + "-" * 1000 + "x",
        "x' = 9^9^9^9",
        "x' = 1e999999999",
        "x' = f(x)\nf(u) = f(u) + 1",
        "x' = a40\na0 = x + 1\n" + "".join(f"a{k + 1} = a{k}*sin(a{k})\n" for k in range(40)),
        "#" * 3_000_000,
    ],
    ids=["brackets", "signs", "tower", "exponent", "recursion", "doubling", "length"],
)
def test_text_that_would_exhaust_the_machine_is_refused(text):
    message = refusal(parse, text)
    assert "limit" in message or "too large" in message


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_another_encoding_or_line_end_reads_alike(encoding, ending):
    assert load_bytes(SIR.replace("\n", ending).encode(encoding), "flu.epi").text == SIR


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no equation"),
        (b"dSdt = -b*S", "Write dS/dt"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
        (codecs.BOM_UTF16_LE + SIR.encode("utf-16-le")[:-1], "cut short"),
        (b" " * 9_000_000, "limit of 8 MB"),
    ],
    ids=["empty", "as in Python", "picture", "truncated", "oversized"],
)
def test_a_file_that_is_no_model_is_refused(tmp_path, content, words):
    (tmp_path / "flu.epi").write_bytes(content)
    assert words in refusal(load, tmp_path / "flu.epi")


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    assert "Did you mean the example 'sir-vital'" in refusal(load, "sir-vitl")
    assert "cannot be read" in refusal(load, tmp_path)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("5 x 10^-5", "times"),
        ("5x10^-5", "times"),
        ("0.1 per day", "unit"),
        ("1/14 days", "unit"),
        ("2/year", "unit"),
        ("1/(70 x 365)", "times"),
        ("b x S", "times"),
        ("0.01-0.05", "range"),
        ("10 - 14", "range"),
    ],
)
def test_a_value_copied_from_a_table_is_not_a_product_with_new_parameters(value, cause):
    with pytest.raises(KermackError, match=cause):
        parse(f"dS/dt = -a*S\na = {value}")


def test_a_unit_that_the_model_defines_is_a_name():
    model = parse("dS/dt = -a*S\na = 2/year\nyear = 365")
    assert model.evaluate(a) == Rational(2, 365)


def test_a_range_may_have_a_line_of_its_own():
    model = parse("a in [0, 1]\ndS/dt = -a*x*S\na = 1 - 0.5")
    assert (model.parameter("a").declared, model.values) == (Range(0, 1), {a: Rational(1, 2)})


def test_the_options_of_a_trigger_are_no_reserved_words():
    text = "x' = 1\nwhen x > max(priority, cancellable), priority -1.5, early values: x = 0"
    (trigger,) = parse(f"{text}\npriority = 1; cancellable = 2").triggers
    assert (trigger.priority, trigger.reads_early, trigger.cancellable) == (-1.5, True, False)


@pytest.mark.parametrize(("options", "words"), [("x < 2", "not an option"), ("priority 1, priority 2", "twice")])
def test_a_wrong_option_of_a_trigger(options, words):
    with pytest.raises(KermackError, match=words):
        parse(f"x' = 1\nwhen x > 1, {options}: x = 0")
