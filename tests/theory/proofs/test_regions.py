"""Feasible sets, limits of totals and persistence in models of the size that theses have."""

from pathlib import Path

import pytest
from sympy import Add, S, sqrt, symbols

import kermack
from kermack.theory.proofs.certificate import Bound, Ceiling, Floor, Invariance, Limit
from kermack.theory.proofs.search.attracting_sets import persisting
from kermack.theory.proofs.search.invariant_sets import feasible_set, on_level_set
from kermack.theory.proofs.search.strategies import persistent, prepared
from kermack.theory.proofs.search.trials import tried
from kermack.theory.proofs.settings import at_values

THESIS = Path(__file__).parents[2] / "models" / "thesis"
x, y = symbols("x y")


def start(model):
    return feasible_set(model, at_values(model))


@pytest.mark.parametrize(
    "name",
    [
        "mccluskey2004-tb",
        *(
            pytest.param(n, marks=pytest.mark.slow)
            for n in ("chitnis2008-malaria", "chitnis2013-rvf", "rodrigues2012-dengue")
        ),
    ],
)
def test_every_compartment_is_bounded_and_positive_above_the_threshold(name):
    known = persistent(prepared(start(kermack.load(THESIS / f"{name}.epi"))))
    assert [x for x in known.states if not known.region.holds(x, strict=True)] == []


def test_immune_cells_are_bounded_with_what_they_kill():
    assert start(kermack.load(THESIS / "wodarz2003-hcv.epi")).unbounded == ()


def test_a_logistic_population_that_is_present_tends_to_its_capacity():
    model = kermack.parse("N = x + y\nx' = 3*N - (1 + N/50)*x - x*y\ny' = x*y - (1 + N/50)*y")
    known = prepared(start(model))
    assert known.present == ((x, y),)
    assert known.region.vanishes(Add(x, y) - 100)


def test_a_compartment_that_leads_to_no_growth_does_not_persist():
    """Starts with y alone die out, so x + y does not persist, though x does."""
    known = start(kermack.parse("x' = x*(1 - x)\ny' = x - y"))
    assert tried(known, persisting(known, [x]))
    assert not tried(known, persisting(known, [x, y]))


def test_only_the_positive_root_is_a_limit():
    known = start(kermack.parse("x' = 1 + x - x^2"))
    values = [(1 + sqrt(5)) / 2, (1 - sqrt(5)) / 2, (1 + sqrt(6)) / 2]
    assert [bool(tried(known, Limit({x: value}))) for value in values] == [True, False, False]


def test_a_floor_needs_a_supply_and_a_level_needs_a_bound():
    model = kermack.parse("x' = x*(x - 1/2)\ny' = y")
    known = on_level_set(model, at_values(model))
    assert not tried(known, Invariance((), (Floor(x, x**2 - x / 2),)))
    assert not tried(known, Invariance(), Ceiling(y, level=2 * y))


def test_functions_that_are_equal_need_one_that_falls():
    """The line x = y is all equilibria, so neither is bounded by 1 in the limit."""
    known = start(kermack.parse("x' = y - x\ny' = (x - y)*(1 + y)"))
    assert not tried(known, Bound((x - 1, y - 1)))
    known = start(kermack.parse("x' = y - x*y/2 - x/2\ny' = x - y"))
    assert tried(known, Bound((x - 1, y - 1)))
    assert not tried(known, Bound((x - S.Half, y - S.Half)))


@pytest.mark.parametrize(("deaths", "is_kept"), [("1/2", True), ("3", False)])
def test_a_logistic_total_stays_away_from_zero_only_if_each_member_outbreeds_its_deaths(deaths, is_kept):
    model = kermack.parse(f"N = x + y\nx' = 3*N - (1 + N)*x - 9*x*y/N\ny' = 9*x*y/N - (1 + N + {deaths})*y")
    known = on_level_set(model, at_values(model))
    step = Invariance((), (Floor(x + y, known.slope(x + y).cancel()),))
    assert bool(tried(known, step)) is is_kept


def test_the_search_for_bounds_ends_where_the_population_dies_out():
    model = kermack.load(THESIS.parent / "habits" / "shrinking.epi")
    assert [proof["result"] for proof in kermack.json_of(kermack.analyze(model))["proofs"]] == ["disease-free"]


def test_non_negativity_names_the_bound_on_the_population_that_it_needs():
    # With y > 4 the births into x are negative, and x + y <= 2 rules that out.
    model = kermack.parse("x' = 2*(1 - y/4) - x*y - x\ny' = y/2 + x*y - 2*y\nx(0) = 1; y(0) = 0.1")
    (claim,) = kermack.json_of(kermack.check(model, ["nonnegative"]))["claims"]
    assert claim["verdict"] == "holds"
    assert "This is for starts at which" in str(claim)
