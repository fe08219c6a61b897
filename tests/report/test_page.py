import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Add, Matrix, Mul, sqrt, symbols

from kermack.report.breaking import LINE, Breaker
from kermack.report.catalogue import Words
from kermack.report.document import Table
from kermack.report.formula import Sign, Terms, math
from kermack.report.page import TABLE, folded, panels
from kermack.report.part_names import PartNames

NAMES = symbols("beta gamma mu sigma1 tau_h alpha theta rho")
POINT = dict(zip(NAMES, (0.3, 0.7, 1.9, 0.4, 1.1, 0.2, 0.9, 1.3), strict=True))
products = st.lists(st.sampled_from(NAMES), min_size=2, max_size=5).map(lambda factors: Mul(*factors))
sums = st.lists(products, min_size=6, max_size=16, unique=True).map(lambda terms: Add(*terms))


def definitions(displays):
    """Reads broken lines back: each name with the sum of the terms that follow it."""
    found = {}
    for left, right in (column for line in itertools.chain(*displays) for column in line.columns):
        if left.parts:
            (name,) = left.parts
        for part in right.parts:
            if not isinstance(part, Sign):
                found[name] = found.get(name, 0) + (Add(*part.terms) if isinstance(part, Terms) else part)
    return found


@settings(max_examples=10)
@given(sums, sums, sums)
def test_a_broken_formula_fits_the_line_and_keeps_its_value(first, second, third):
    expr, name = first - second * third / sqrt(first + third), symbols("x")
    breaker = Breaker(Words(), None, PartNames())
    displays = breaker.displays([math(name, "=", expr)])
    assert all(breaker.width(*line.left.parts, *line.right.parts) <= LINE for line in itertools.chain(*displays))
    found = definitions(displays)
    value = found.pop(name)
    while value.free_symbols & set(found):
        value = value.xreplace(found)
    assert float(value.xreplace(POINT)) == pytest.approx(float(expr.xreplace(POINT)))


def test_a_part_is_defined_once_in_a_document():
    long, named = Add(*(a * b for a, b in itertools.combinations(NAMES, 2))), PartNames()
    first, again = (Breaker(Words(), None, named).displays([math("x =", k / long)]) for k in (1, 2))
    assert (len(first), len(again), list(named.known)) == (2, 1, [long])


def test_a_wide_matrix_names_only_its_long_entries():
    long = Add(*(a * b for a, b in itertools.combinations(NAMES, 2)))
    first, second = Breaker(Words(), None, PartNames()).displays([math("J =", Matrix([[1, long], [0, 2]]))])
    assert first[0].right.parts[1] == Matrix([[1, symbols("Q_1")], [0, 2]])
    assert definitions([second]) == {symbols("Q_1"): long}


def test_a_long_list_of_values_is_folded_and_read_downwards():
    table = folded(Table(["name", "value"], [[f"p{k}", k] for k in range(10)]), Words(), None)
    assert (table.rows[0], table.rows[-1]) == (["p0", 0, "p4", 4, "p8", 8], ["p3", 3, "p7", 7])


def test_a_wide_table_is_cut_into_panels_that_repeat_its_first_column():
    found = panels(Table(["name", *range(20)], [["row", *[0.123456] * 20]]), Words(), None)
    assert [column for panel in found for column in panel.columns[1:]] == list(range(1, 21))
    assert len(found) > 1
    assert all(panel.columns[0] == 0 and sum(panel.widths) <= TABLE for panel in found)
