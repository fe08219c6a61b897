"""Diagrams of periodic models, against maps that are known in closed form."""

import numpy as np
import pytest
from scipy.optimize import brentq

from kermack import KermackError, bifurcate, load, parse


def pulse_number(p, period):
    decay = np.exp(-0.07 * period)
    return 1.9 / 0.363 * (1 - p * (1 - decay) / (0.07 * period * (1 - (1 - p) * decay)))


def test_the_longest_gap_between_campaigns():
    diagram = bifurcate(load("sir-pulse"), {"T": (0, 8)}, show="S")
    (point,), (healthy, endemic) = diagram.points, diagram.branches
    assert point.value == pytest.approx(brentq(lambda gap: pulse_number(0.6, gap) - 1, 1, 8, xtol=1e-13), rel=1e-8)
    assert (point.type, point.direction, point.r0) == ("transcritical", "forward", pytest.approx(1))
    assert (endemic.ends[0].value, [stable for stable, _ in endemic.pieces()]) == (point.value, [True])
    for orbit in healthy.orbits:
        decay = np.exp(-0.07 * orbit.value)
        after = 0.4 * (1 - decay) / (1 - 0.4 * decay)
        assert (orbit.lowest[-1], orbit.highest[-1]) == pytest.approx((after, after / 0.4), rel=1e-5)
        growth = np.exp(0.363 * orbit.value * (pulse_number(0.6, orbit.value) - 1))
        assert orbit.multipliers == pytest.approx([growth, 0.4 * decay], rel=1e-6)


def test_the_period_doublings_of_rickers_map():
    # From one pulse to the next, this is u -> u exp(r - 0.1 - u). May and Oster's doublings are at 2, 2.526 and 2.656.
    diagram = bifurcate(parse("x' = -0.1*x\nevery 1: x = x*exp(r - x)\nr = 2\nx(0) = 0.2"), {"r": (0, 3.2)})
    assert [point.type for point in diagram.points] == ["transcritical", *["period-doubling"] * 4]
    values = [point.value - 0.1 for point in diagram.points]
    assert values[:2] == pytest.approx([0, 2], abs=1e-8)
    assert values[2:4] == pytest.approx([2.526, 2.656], abs=1e-3)
    assert [branch.periods for branch in diagram.branches] == [1, 1, 2, 4, 8]
    runs = diagram.runs
    for low, high, periods in ((0.2, 2.05, 1), (2.15, 2.6, 2), (2.65, 2.74, 4)):
        assert set(runs.periods[(low < runs.values) & (runs.values < high)]) == {periods}
    before = runs.shown[:, :-1] * np.exp(-0.1)
    assert runs.shown[:, 1:] == pytest.approx(before * np.exp(runs.values[:, None] - before), rel=1e-5, abs=1e-12)
    assert (runs.periods[runs.values > 2.85] == 0).mean() > 0.5


def test_a_backward_branch_of_orbits_folds():
    # A season that multiplies every rate only changes the clock, so the orbits are the equilibria without it.
    model = parse("""
        season = 1 + 0.5*sin(2*pi*t/3)
        S -> I: season*b*S*I
        I -> S: season*(0.2*I + I/(1 + 20*I))
        b = 1
        S(0) = 0.9
        I(0) = 0.1
    """)
    fold, threshold = bifurcate(model, {"b": (0.1, 2)}).points
    assert (fold.type, fold.value) == ("fold", pytest.approx(max(np.roots([441, -248, 16])), rel=1e-8))
    assert (threshold.direction, threshold.value) == ("backward", pytest.approx(1.2, rel=1e-8))


def test_a_huge_multiplier_hides_no_small_one():
    model = parse("""
        -> S: 0.02
        S -> E: 1800*(1 + a*cos(2*pi*t))*S*I
        E -> I: 35.84*E
        S -> : 0.02*S
        E -> : 0.02*E
        I -> : 100.02*I
        a = 0.1
    """)
    diagram = bifurcate(model, {"a": (0, 0.02)})
    assert not diagram.points
    for orbit in diagram.branches[0].orbits:
        assert abs(orbit.multipliers[0]) > 1e80
        assert orbit.multipliers[1] == pytest.approx(np.exp(-0.02))


@pytest.mark.parametrize(
    ("text", "words"),
    [("x' = p*exp(-t) - x", "never repeat"), ("x' = 2 + sin(2*pi*t) - x\nevery p: x = x/2", "no common period")],
)
def test_a_model_without_a_period_is_refused(text, words):
    with pytest.raises(KermackError, match=words):
        bifurcate(parse(f"{text}\np = 1"), {"p": (1, 2)})


def test_a_closed_outbreak_has_no_orbits():
    with pytest.raises(KermackError, match="continuum"):
        bifurcate(parse("S -> I: b*(2 + cos(t))*S*I\nI -> R: I\nb = 2\nS(0) = 0.9\nI(0) = 0.1"), {"b": (1, 3)})
