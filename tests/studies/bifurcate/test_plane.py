"""Planes of two parameters, against curves and points known in closed form."""

from pathlib import Path

import numpy as np
import pytest

from kermack import bifurcate, load, parse


def meetings(plane):
    return {point.type: point.values for point in plane.points}


def test_the_bistable_region_of_partial_immunity_ends():
    plane = bifurcate(load("sis-partial-immunity"), {"theta": None, "alpha": None})
    assert meetings(plane) == {"reversal": pytest.approx((0.658424, 0.434471), abs=1e-6)}
    regions = {region.regime: region for region in plane.regions}
    assert len(plane.regions) == len(regions) == 3
    (_, theta), (alpha, _) = regions["bistable"].extent
    assert (theta, alpha) == pytest.approx((0.658424, 0.434471), abs=1e-6)
    assert sum(region.share for region in plane.regions) == pytest.approx(1)
    for curve in (curve for curve in plane.curves if curve.type == "threshold"):
        theta, alpha = curve.values.T
        assert 0.5 * (1 - theta) / 0.977 + alpha * 0.75 * theta / 0.26 == pytest.approx(1)
    assert not plane.notices


def test_a_cusp_and_the_area_within_it():
    model = parse("x' = (p - 3) + (q - 1)*(x - 3) - (x - 3)^3\np = 1\nq = 1")
    plane = bifurcate(model, {"p": (1, 6), "q": (0, 3)})
    assert meetings(plane) == {"cusp": pytest.approx((3, 1), abs=1e-6)}
    for curve in plane.curves:
        p, q = curve.values.T
        assert 27 * (p - 3) ** 2 == pytest.approx(4 * (q - 1) ** 3, abs=1e-6)
    assert len(plane.regions) == 2
    assert plane.regions[1].share == pytest.approx(8 / 5 * 2**2.5 / 27**0.5 / 15, rel=2e-3)


def test_the_hopf_curve_ends_on_the_fold_at_a_bogdanov_takens_point():
    model = parse("x' = y - 5\ny' = (p - 1) + (q - 1)*(x - 5) + (x - 5)^2 - (x - 5)*(y - 5)\np = 1\nq = 1")
    plane = bifurcate(model, {"p": (0.3, 1.6), "q": (0.1, 1.8)})
    assert meetings(plane) == {"bogdanov-takens": pytest.approx((1, 1), abs=1e-6)}
    ((p, q),) = (curve.values.T for curve in plane.curves if curve.type == "hopf")
    assert (p, q.min(), q.max()) == (pytest.approx(1), pytest.approx(0.1), pytest.approx(1, abs=1e-6))


def test_a_hopf_curve_changes_its_kind_at_a_bautin_point():
    model = parse("""
        m = p - 1 + (q - 2)*((x - 3)^2 + (y - 3)^2)
        x' = m*(x - 3) - (y - 3)
        y' = (x - 3) + m*(y - 3)
        p = 1
        q = 1
    """)
    plane = bifurcate(model, {"p": (0, 3), "q": (1, 2.7)})
    assert meetings(plane) == {"bautin": pytest.approx((1, 2), abs=1e-6)}
    assert {r.regime: r.share for r in plane.regions}["oscillating"] == pytest.approx(2 / 3)


@pytest.mark.parametrize("method", ["auto", "continuation"])
def test_the_thresholds_of_two_strains_cross(method):
    plane = bifurcate(load("two-strain"), {"beta1": (0, 0.001), "beta2": (0, 0.001)}, method=method)
    assert [point.values for point in plane.points] == [pytest.approx((0.0002, 0.0003))]
    (healthy,) = (region for region in plane.regions if region.regime == "dies-out")
    assert np.ravel(healthy.extent) == pytest.approx([0, 0.0002, 0, 0.0003])


def test_a_curve_that_is_singular_on_the_edge_leaves_no_sliver():
    model = load(Path(__file__).parents[2] / "models" / "literature" / "capped-treatment.epi")
    plane = bifurcate(model, {"lambda": (0.01, 0.05), "k": (0, 20)})
    assert [region.regime for region in plane.regions].count("several-endemic") == 1
    assert [point.curves for point in plane.points] == [("fold", "threshold")]


def test_a_hopf_curve_runs_into_a_singular_corner():
    # Hethcote, Stech and van den Driessche: three stages of immunity are the fewest that allow oscillation.
    model = parse("S -> I: b*S*I\nI -> A: I\nA -> B: 3*w*A\nB -> C: 3*w*B\nC -> S: 3*w*C\nb = 6\nw = 0.01\nS(0) = 1")
    plane = bifurcate(model, {"b": (0, 20), "w": (0, 0.03)})
    assert [region.regime for region in plane.regions] == ["endemic", "dies-out", "oscillating"]
    assert not plane.notices
