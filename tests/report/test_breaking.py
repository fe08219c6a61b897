import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Add, Matrix, Mul, Symbol, symbols

from kermack.formats.epi.reader import parse, parse_expression
from kermack.report.breaking import LINE, Breaker, is_tall
from kermack.report.catalogue import Words
from kermack.report.document import Document
from kermack.report.formula import Sign, Small, math
from kermack.report.part_names import PartNames
from kermack.report.writers.latex import LatexWriter
from kermack.report.writers.terminal import TerminalWriter

NAMES = symbols("beta gamma mu sigma1 tau_h alpha theta rho")
LONG = Add(*(a * b for a, b in itertools.combinations(NAMES, 2)))
x = Symbol("x")
products = st.lists(st.sampled_from(NAMES), min_size=1, max_size=5).map(lambda factors: Mul(*factors))
sums = st.lists(products, min_size=3, max_size=12, unique=True).map(lambda terms: Add(*terms))


def displays(*rows, names=None):
    return Breaker(Words(), None, names).displays(rows)


@settings(max_examples=15)
@given(st.lists(products | st.floats(1e-9, 1e3), min_size=8, max_size=15))
def test_a_line_never_breaks_between_a_coefficient_and_its_power(coefficients):
    terms = [part for k, c in enumerate(coefficients, 2) for part in ("+", c, x**k)]
    (lines,) = displays(math("p =", *terms[1:]))
    assert all(line.right.parts[:2] == (Sign("\u2003"), Sign("+")) for line in lines[1:])
    assert all(line.right.parts[-1].base == x for line in lines)
    assert max(Breaker(Words(), None).width(*line.right.parts) for line in lines) <= LINE


def test_a_number_in_a_sentence_is_not_broken():
    assert r"\times\nobreak" in LatexWriter(Document(None), "en", "r").text(math(1.5e-9, x**2))


def test_two_matrices_never_share_the_names_of_their_entries():
    names = PartNames(symbols("Q1 m"))
    shown = [displays(math("J =", Matrix([[k * LONG, 0], [0, 1]])), names=names)[0] for k in (1, 2, 1)]
    assert [lines[0].right.parts[1][0, 0].name for lines in shown] == ["U_1", "U_2", "U_1"]


def test_a_part_that_the_text_has_named_keeps_that_name():
    k, rate = Symbol("k1"), Add(*NAMES)
    names = PartNames([k], [k])
    displays(math(k, "=", rate), names=names)
    (lines,) = displays(math("y =", rate * (rate + 1) * Mul(*NAMES)), names=names)
    assert lines[0].right.parts[1].has(k)


def test_a_matrix_of_fifteen_columns_is_shown_whole_in_small_type():
    matrix = Matrix(15, 15, lambda i, j: -NAMES[i % 8] if i == j else 0)
    ((line,),) = displays(math("J =", matrix))
    assert line.right.parts[1] == Small(matrix.as_immutable())


def test_short_definitions_share_lines_and_a_tall_display_may_run_over_a_page():
    (lines,) = displays(*(math(Symbol(f"k{n}"), "=", NAMES[n] + 1) for n in range(7)))
    assert [[left.parts[0].name for left, _ in line.columns] for line in lines][::2] == [["k0", "k1", "k2"], ["k6"]]
    assert not is_tall(lines)
    assert is_tall(displays(*[math("y =", Add(*NAMES) / x)] * 7)[0])


@settings(max_examples=10)
@given(sums, sums, sums)
def test_the_terminal_wraps_a_formula_so_that_it_reads_back(first, second, third):
    model = parse(f"S' = -S*({Add(*NAMES)})")
    document, expr = Document(None, model), first * second / third - first
    document.equation("y =", expr, summary=True)
    document.say("So", expr, "it is.", summary=True)
    text = TerminalWriter(document, "en", width=60).write().plain
    assert max(map(len, text.splitlines())) <= 60
    shown, said = text[text.index("y =") + 3 :].removesuffix("is.").rstrip().removesuffix("it").split("So")
    point = {name: 0.3 + 0.1 * k for k, name in enumerate(NAMES)}
    for again in (parse_expression(" ".join(part.split()), model) for part in (shown, said)):
        assert float(again.subs(point)) == pytest.approx(float(expr.subs(point)))


@pytest.mark.parametrize("count", range(6, 20))
def test_equal_to_zero_never_stands_alone(count):
    (lines,) = displays(math(Add(*(Symbol(f"A{k}") * x**k for k in range(count))), "= 0"))
    assert len(lines) == 1 or lines[-1].right.parts[0] != Sign("=")
