import math

import numpy as np
import pytest
from sympy import Symbol

import kermack
from kermack.theory.dynamics.kinds import Autonomous, Drifting, Periodic, Phased, dynamics_of


def decay(rate, more=""):
    return dynamics_of(kermack.parse(f"x' = -({rate})*x\nx(0) = 1\n{more}"))


@pytest.mark.parametrize(
    ("rate", "more", "kind", "steady", "lasting"),
    [
        ("2", "", Autonomous, Autonomous, Autonomous),
        ("2 + cos(t)", "", Periodic, Periodic, Periodic),
        ("2", "every 1: x = x/2", Periodic, Periodic, Periodic),
        ("2 + t", "", Drifting, Autonomous, Drifting),
        ("2", "at 1: x = x/2", Phased, Autonomous, Autonomous),
        ("if(t < 5, 2, 2 + cos(t))", "", Phased, Autonomous, Periodic),
        ("if(t < 5, 2 + t, 3)", "", Phased, Autonomous, Autonomous),
    ],
)
def test_the_kind_and_what_stands_for_it(rate, more, kind, steady, lasting):
    found = decay(rate, more)
    assert [type(found), type(found.steady()), type(found.lasting)] == [kind, steady, lasting]


def test_a_drifting_rate_is_judged_as_it_is_at_the_time():
    assert decay("2 - t").steady(5).stability(np.zeros(1)).eigenvalues == pytest.approx([3])


def test_a_periodic_linearisation_is_judged_by_its_multipliers():
    found = decay("2", "every 1: x = x/2").multipliers(np.zeros(1))
    assert found.multipliers == pytest.approx([math.exp(-2) / 2])


def test_runs_carry_integrals():
    system = decay("2").compiled(integrals=[Symbol("x")])
    assert system.run(system.values, [1, 0], 0, [1]).final == pytest.approx([math.exp(-2), (1 - math.exp(-2)) / 2])
