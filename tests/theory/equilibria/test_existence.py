"""An endemic state for R0 > 1 where deaths depend on density, against the exact list of equilibria."""

from pathlib import Path

import numpy as np
import pytest

import kermack
from kermack.theory.equilibria.endemic.formulas import equilibrium_formulas
from kermack.theory.equilibria.endemic.root_count import root_count
from kermack.theory.equilibria.steady_states import equilibria
from kermack.theory.reproduction.autonomous import reproduction

CHITNIS = Path(__file__).parents[2] / "models" / "thesis" / "chitnis2008-malaria.epi"
CROWDED = """
N = S + E + I + R
S' = {births} - b*S*I/N - (m + c*N)*S + w*R
E' = b*S*I/N - (s + m + c*N)*E
I' = s*E - (g + d + m + c*N)*I
R' = g*I - (w + m + c*N)*R
"""
VALUES = {"A": 2, "r": 0.05, "b": 3, "m": 0.02, "c": 0.001, "w": 0.1, "s": 0.5, "g": 0.2, "d": 0.6}


def crowded(births, values=VALUES):
    text = CROWDED.format(births=births)
    return kermack.parse(text + "\n".join(f"{p} = {x:.3g}" for p, x in values.items() if p in text))


def depletion_of(model):
    return root_count(model, equilibrium_formulas(model).reduction).depletion


def endemic_count(model):
    return sum(state.kind == "endemic" for state in equilibria(model).found)


def test_malaria_with_immigration_is_endemic_above_the_threshold():
    """As Chitnis, Cushing and Hyman (2006) prove by bifurcation theory."""
    found = depletion_of(kermack.load(CHITNIS))
    assert (found.infected.name, found.remainder.name) == ("Ih", "Sh")


@pytest.mark.parametrize("births", ["A", "A + r*N"])
def test_the_theorem_holds_at_random_values(births):
    assert depletion_of(crowded(births))
    random = np.random.default_rng(1)
    models = (crowded(births, {p: x * 10 ** random.uniform(-1, 1) for p, x in VALUES.items()}) for _ in range(8))
    counts = [endemic_count(model) for model in models if reproduction(model).value > 1]
    assert len(counts) >= 3
    assert min(counts) >= 1


def test_no_theorem_where_the_disease_can_wipe_out_its_hosts():
    model = crowded("r*N")
    assert reproduction(model).value > 1
    assert endemic_count(model) == 0
    assert depletion_of(model) is None
