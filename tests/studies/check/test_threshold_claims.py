"""Local stability below R0 = 1, which van den Driessche and Watmough's theorem settles whatever R0's formula is."""

from pathlib import Path

import pytest

from kermack import check, load, parse

THESIS = Path(__file__).parents[2] / "models" / "thesis"
CLAIM = "stable: disease-free when R0 < 1"


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["chitnis2006-scaled", "chitnis2008-malaria", "chitnis2013-rvf", "rodrigues2012-dengue"]
)
def test_logistic_births_and_vertical_transmission(name):
    assert check(load(THESIS / f"{name}.epi"), [CLAIM]).claims[0].verdict == "holds"


@pytest.mark.slow
@pytest.mark.parametrize("claim", ["stable: disease-free when R0 < 2", "unstable: disease-free when R0 > 0.5"])
def test_another_bound_does_not_pass_where_r0_is_too_long_to_use(claim):
    assert check(load(THESIS / "chitnis2008-malaria.epi"), [claim], budget=3).claims[0].verdict != "holds"


def test_no_state_of_a_closed_outbreak_is_asymptotically_stable():
    model = parse("S -> I: beta*S*I\nI -> R: I\nbeta = 0.5\nS(0) = 0.9; I(0) = 0.1")
    (claim,) = check(model, [CLAIM]).claims
    assert claim.verdict == "fails" and "continuum" in claim.reason
