import re
from pathlib import Path

import numpy as np
import pytest
from models.epidemics import LITERATURE
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from sympy import Rational, Symbol

import kermack
from kermack.formats.loading import EXAMPLES
from kermack.model.errors import KermackError
from kermack.studies.check.radius import compared
from kermack.studies.check.referee import check

PUBLISHED = {path.stem: path for path in LITERATURE}
BLOCKS = (Path(__file__).parent / "referee.txt").read_text().split("## ")[1:]
CASES = {block.split()[0]: block.strip().splitlines()[1:] for block in BLOCKS}
CASES |= {f"{path.stem} (bundled)": path.read_text().splitlines() for path in sorted(EXAMPLES.glob("*.claims"))}


def one(model, claim, **options):
    (verdict,) = check(kermack.load(model) if isinstance(model, str) else model, [claim], **options).claims
    return verdict


@pytest.mark.parametrize("case", CASES)
def test_each_claim_gets_the_verdict_in_its_comment(case):
    name, lines = case.split()[0], CASES[case]
    found = check(kermack.load(PUBLISHED.get(name, name)), lines, budget=30)
    expected = [re.search(r"# (\w+)", lines[claim.line - 1])[1] for claim in found.claims]
    assert [(c.text, c.verdict) for c in found.claims] == [
        (c.text, v) for c, v in zip(found.claims, expected, strict=True)
    ]
    assert all(claim.evidence == "proved" for claim in found.claims if claim.verdict == "holds")


def test_a_witness_parts_the_two_formulas():
    claim = one("sir-vital", "R0 = beta/(d + g)")
    values = kermack.load("sir-vital").values | claim.ruling.witness
    births, d, beta, g = (values[Symbol(name)] for name in ("B", "d", "beta", "g"))
    assert (beta / (d + g) - 1) * (beta * births / (d * (d + g)) - 1) < 0


def test_a_tiny_slip_in_a_formula_is_found():
    assert one("sir-vertical", "R0 = 1.00001*beta/(mu*rho + r)").verdict == "fails"


def test_a_closed_end_of_a_range_counts():
    """At p = 1 nobody is born susceptible, and so R0 is 0."""
    text = "S' = (1 - p)*m - b*S*I - m*S\nI' = b*S*I - (g + m)*I\nm = 0.1\nb = 3\ng = 1\np = 0.2 in [0, 1]"
    claim = one(kermack.parse(text), "unstable: disease-free when b*(1 - p) >= (g + m)*(1 - p)*2, p*(1 - p) <= 0")
    assert claim.verdict == "fails"
    assert claim.ruling.witness[Symbol("p")] == 1


def test_a_clause_can_restore_the_disease_free_state():
    model = kermack.with_values(kermack.load("svir-saturated"), {"epsilon": 0.1})
    formula = "R0 = beta*(1 + omega + xi*(1 - sigma))/((1 + alpha)*(1 + omega + xi))"
    assert [c.verdict for c in check(model, [formula, f"{formula} when epsilon = 0"]).claims] == ["fails", "holds"]


def test_a_formula_for_one_branch_is_not_proved_for_all():
    model = kermack.parse("S' = m - min(b, c)*S*I - m*S\nI' = min(b, c)*S*I - g*I\nm = 1\nb = 2\nc = 3\ng = 1")
    assert one(model, "R0 = b/g", budget=3).verdict in ("fails", "undecided")
    assert one(model, "globally stable: endemic").verdict == "holds"


def test_a_counterexample_stays_behind_the_complements():
    """The divergence changes sign only where x is above 1, which is no state of this model."""
    assert one("malaria", "dulac: 30 - x").verdict == "holds"


def test_the_enclosure_of_a_seasonal_r0_holds_an_independent_value():
    def growth(level):
        def rates(t, x):
            matrix = np.array([[-4.02, 6 * (1 + 0.8 * np.cos(2 * np.pi * t)) / level], [4, -5.02]])
            return (matrix @ x.reshape(2, 2)).ravel()

        monodromy = solve_ivp(rates, (0, 1), np.eye(2).ravel(), rtol=1e-10, atol=1e-13).y[:, -1].reshape(2, 2)
        return abs(np.linalg.eigvals(monodromy)).max() - 1

    value, model = brentq(growth, 1, 1.3, xtol=1e-7), kermack.load("seir-seasonal")
    assert [compared(model, Rational(f"{value + shift:.6f}")) for shift in (-2e-4, 2e-4)] == [1, -1]


def test_an_unreadable_line_costs_no_other_verdict():
    found = check(kermack.load("sir-vital"), "R0 = 4.17\n\nglobal: yes\nR0 = beta/gama\nR0 = 9.9\n")
    assert [(c.line, c.verdict) for c in found.claims] == [
        (1, "holds"),
        (3, "undecided"),
        (4, "undecided"),
        (5, "fails"),
    ]
    assert "globally stable: disease-free|endemic" in str(found.claims[1].error)
    assert [claim.line for claim in found.failed] == [5]


def test_lines_are_never_taken_for_a_path(tmp_path):
    path = tmp_path / "a.claims"
    path.write_text("R0 = 4.17")
    model = kermack.load("sir-vital")
    assert check(model, str(path)).claims[0].verdict == "holds"
    assert check(model, [str(path)]).claims[0].error
    with pytest.raises(KermackError, match="list of lines"):
        check(model, "R0 = 4.17")


def test_no_time_gives_no_verdict():
    claim = one("sir-vital", "globally stable: endemic when R0 > 1", budget=1e-4)
    assert (claim.verdict, "--budget" in claim.reason) == ("undecided", True)
