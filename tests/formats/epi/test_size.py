"""A model past a limit is refused before any of it is built, and one within the limits is not."""

import pytest
from formats.samples import refusal

from kermack.formats.epi import formulas, groups, indices, reader, statements
from kermack.formats.epi.reader import parse, parse_expression


def built(*arguments):
    pytest.fail("Something was built.")


@pytest.fixture
def nothing_is_built(monkeypatch):
    monkeypatch.setattr(groups._Expansion, "overridden", built)
    monkeypatch.setattr(formulas.EpiFormula, "_build", built)


@pytest.mark.usefixtures("nothing_is_built")
@pytest.mark.parametrize(
    ("labels", "lines", "what"),
    [
        (1000, "y[i]' = sum(j, x[j])", "terms"),
        (1000, "y[i]' = sum(c[i,j]*x[j])", "terms"),
        (100, "y[i]' = sum(j, x[j]*sum(k, x[k]))", "terms"),
        (1000, "y[i]' = f(x[i]); f(u) = u*sum(j, x[j])", "terms"),
        (1000, "y[i]' = if(t > 1, sum(j, x[j]), 0)", "terms"),
        (1100, "y[i]' = if(i > 1, sum(j, x[j]), 0)", "terms"),
        (110, "y[i]' = sum(j, if(i == j, 0, sum(k, x[k])))", "terms"),
        (1000, "every 1: x[i] = sum(x[j])", "terms"),
        (1000, "x[i](0) = sum(j, j)", "terms"),
        (1000, "new infections: x[i]*sum(j, x[j])", "terms"),
        pytest.param(2000, "y[i]' = " + " + ".join(["x[i]"] * 500), "terms", id="long"),
        (2000, "y[i] -> z[i]: y[i]", "compartments"),
        (71, "y[i,j]' = 1", "compartments"),
        (5000, "x[i] -> x[j]: x[i]", "lines"),
    ],
)
def test_past_a_limit(labels, lines, what):
    message = refusal(parse, f"group age: 1..{labels}\nx[i]' = -x[i]\n{lines}")
    assert message.startswith("model, line 3")
    assert f"more {what} than the limit" in message


def test_reading_stops_at_the_first_compartment_too_many(monkeypatch):
    monkeypatch.setattr(statements, "_binding", built)
    message = refusal(parse, "".join(f"x{k}' = 1\n" for k in range(5001)) + "a = 1")
    assert message.startswith("model, line 5001: There are more compartments")


def test_an_expression_about_a_model_is_counted_too(monkeypatch):
    model = parse("group age: 1..101\nx[i]' = 1")
    monkeypatch.setattr(reader, "EpiFormula", built)
    assert "more terms" in refusal(parse_expression, "sum(i, sum(j, sum(k, x[k])))", model)


@pytest.mark.parametrize(
    "lines",
    [
        "x[i]' = if(i == 1, sum(j, x[j]), 0)",
        "x[i]' = if(i >= 2, 0, sum(j, x[j]))",
        "x[i]' = if(i < 2 or i > 9, sum(j, x[j]), 0)",
        "x[i]' = if(i > 1, if(i < 3, sum(j, x[j]), 0), 0)",
        "x[i]' = x[i]/N; N = sum(x[j])",
    ],
)
def test_what_is_never_built_is_not_counted(monkeypatch, lines):
    monkeypatch.setattr(indices, "MAX_TERMS", 50)
    assert len(parse(f"group age: 1..10\n{lines}").states) == 10


def test_the_factors_beside_a_matrix_count_once_for_each_column(monkeypatch):
    monkeypatch.setattr(indices, "MAX_TERMS", 60)
    model = parse(f"group age: 1..5\nx[i]' = sum(j, C[i,j]*x[j]/sum(k, x[k]))\nC[i,j] = {[[1] * 5] * 5}")
    assert len(model.states) == 5


def test_flows_that_leave_the_group_make_no_compartments(monkeypatch):
    monkeypatch.setattr("kermack.model.validation.MAX_COMPARTMENTS", 4)
    assert list(map(str, parse("group k: 1..3\nx[i] -> y[i+1]: 1\nx_1 -> y_3: 1").states)) == [
        "x_1",
        "x_2",
        "y_2",
        "y_3",
    ]
