"""The default end time of stiff models."""

import math

import pytest

from kermack import compare, parse
from kermack.theory.dynamics.time_scales import horizon
from kermack.theory.reproduction.introduction import first_state

STAGES = "E -> I: k*E\nI -> : g*I\nk = 1e7; g = {}; E(0) = 1"
EXCHANGE = "A -> B: 1e6*A\nB -> A: 1e6*B\nB -> : 1e-3*B\nA(0) = 1"
VIRUS = "T' = 1e4 - 0.01*T - 2.4e-8*T*V\nI' = 2.4e-8*T*V - I\nV' = 3000*I - 23*V\nT(0) = 1e6; V(0) = 1e-3"
AT_REST = "x' = -1e7*x\ny' = 1 - y\ny(0) = 1"
ROOT = "E -> I: 0.1*E\nI -> : sqrt(I)\nE(0) = 1"
VECTORS = """
S' = m - 0.3*S*W - m*S; I' = 0.3*S*W - (0.14 + m)*I; U' = 0.5 - 0.9*U*I - 0.5*U; W' = 0.9*U*I - 0.5*W
m = 4e-5; S(0) = 0.999; I(0) = 0.001; U(0) = 1
"""


@pytest.mark.parametrize(
    ("text", "slow_rate"),
    [(STAGES.format(0.1), 0.1), (EXCHANGE, 5e-4), (VIRUS, 0.01), (VECTORS, 4e-5), (AT_REST, 1), (ROOT, 0.1)],
)
def test_the_end_time_follows_the_slow_rate(text, slow_rate):
    model = parse(text)
    assert 1 < slow_rate * horizon(model, first_state(model)) < 20


def test_growth_that_never_settles_has_an_end():
    model = parse("x' = 1\ny' = x - y\nx(0) = 1; y(0) = 1")
    assert 10 < horizon(model, first_state(model)) < math.inf


def test_a_comparison_of_stiff_models_waits_until_they_settle():
    found = compare([parse(STAGES.format(g)) for g in (0.1, 0.2)])
    assert [s.settling_time for s in found.strategies] == pytest.approx([math.log(100) / g for g in (0.1, 0.2)], 1e-3)
    assert 46 < found.until < 100
