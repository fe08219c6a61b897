"""The direction in symbols, against second derivatives taken by SymPy and null vectors found by SciPy."""

import re
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from kermack import load, parse, with_values
from kermack.report.document import Theorem
from kermack.report.sections.direction import document, to_json
from kermack.report.topics import json_of
from kermack.theory.bifurcation.transcritical.centre_manifold import CentreManifold
from kermack.theory.bifurcation.transcritical.direction import direction, direction_along
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.structure.infected import infection

THESIS = Path(__file__).parents[2] / "models" / "thesis"
FORWARD = [
    "gumel2004-sars", "hartley2006-cholera", "hethcote2002-siqr", "mccluskey2004-tb", "mukandavire2009-hiv-malaria",
    "mwalili2020-covid", "restif2006-pertussis", "rodrigues2012-dengue", "sarkar2020-covid", "silva2017-sica",
    "wan2007-twocities", "wodarz2003-hcv", "zhang2011-rabies", "tuberculosis",
]  # fmt: skip
EITHER = [
    "dengue", "arino2003-vaccination", "bowman2005-westnile", "castillo1997-twostrain-tb", "chitnis2006-scaled",
    "chitnis2008-malaria", "chitnis2013-rvf", "huo2018-media", "malaria-asymptomatic", "tilahun2017-pneumonia",
]  # fmt: skip
ROSS = """
    N = S + I + R
    S' = A - b*p*S*Y/N - m*S
    I' = b*p*S*Y/N - (g + d + m)*I
    R' = g*I - m*R
    X' = B - b*q*X*I/N - u*X
    Y' = b*q*X*I/N - u*Y
    A = 1; B = 30; b = 0.3; p = 0.5; q = 0.5; m = 0.01; g = 0.1; d = 0.02; u = 0.1
"""


def evaluated(text, names):
    """A formula or an inequality of the JSON. `names` has numbers, and formulas for the abbreviations."""

    def value(name):
        found = {"sqrt": np.sqrt, "exp": np.exp}.get(name) or names[name]
        return evaluated(found, names) if isinstance(found, str) else found

    return eval(re.sub(r"\b[^\W\d]\w*", lambda m: f"value({m[0]!r})", text).replace("^", "**"), {"value": value})


class Reference:
    """The coefficient a from the whole Jacobian and Hessian."""

    def __init__(self, model):
        self.model, self.names = model, [p.symbol for p in model.parameters]
        self.infected = np.array([x in infection(model).compartments for x in model.states])
        healthy, f = reproduction(model).disease_free, sp.Matrix(list(model.vector_field.values()))
        w, jacobian = sp.symbols(f"w:{len(model.states)}", cls=sp.Dummy), f.jacobian(model.states)
        self.state = sp.lambdify([self.names], [x.xreplace(healthy.levels) for x in healthy.state.values()])
        self.jacobian = sp.lambdify([self.names, model.states], jacobian)
        second = (jacobian * sp.Matrix(w)).jacobian(model.states) * sp.Matrix(w)
        self.second = sp.lambdify([self.names, model.states, w], second)

    def block(self, row):
        return self.jacobian(row, self.state(row))[np.ix_(self.infected, self.infected)]

    def on_threshold(self, row, parameter):
        """The row with that parameter moved to where R0 = 1, or None."""

        def moved(log):
            return np.where([p == parameter for p in self.names], np.exp(log), row)

        def growth(log):
            return np.linalg.eigvals(self.block(moved(log))).real.max()

        if not (min(self.state(row)) >= 0 and growth(-25) < 0 < growth(20)):
            return None
        return moved(brentq(growth, -25, 20, xtol=1e-14))

    def a(self, row):
        """With the largest entry of w for the infected at 1. A conserved total is kept by least squares."""
        jacobian, inside, size = self.jacobian(row, self.state(row)), ~self.infected, len(self.infected)
        w, v = np.zeros(size), np.zeros(size)
        for vector, matrix in ((w, self.block(row)), (v, self.block(row).T)):
            values, vectors = np.linalg.eig(matrix)
            vector[self.infected] = abs(vectors[:, values.real.argmax()])
        rows = jacobian[inside]
        if sp.expand(sum(self.model.vector_field.values())) == 0:
            rows = np.r_[rows[1:], np.ones((1, size))]
        w[inside] = np.linalg.solve(rows[:, inside], -rows @ w)
        return float(v @ self.second(row, self.state(row), w).ravel())


def compared(model, count, spread=2.0):
    """The true directions at random points of R0 = 1, once the JSON's statement has been checked at each."""
    found, reference, random = direction(model), Reference(model), np.random.default_rng(1)
    reply, ways = json_of(found), []
    assert reply["always"] or reply["backward_when"]
    own = np.array([found.moved.get(p, float(model.values[p])) for p in reference.names])
    shares = np.array([p.range.high == 1 or f"1 - {p.symbol}" in model.text for p in model.parameters])
    for k in range(count):
        row = np.where(shares, random.random(len(own)), own * 10 ** random.uniform(-spread, spread, len(own)))
        if (row := reference.on_threshold(row if k else own, found.parameter)) is None:
            continue
        names = dict(zip(map(str, reference.names), row, strict=True))
        if not all(evaluated(condition, names) for condition in reply["assumes"]):
            continue
        ways.append(way := "backward" if reference.a(row) > 0 else "forward")
        if reply["always"]:
            assert way == reply["always"]
        else:
            assert evaluated(reply["backward_when"], names | reply["where"]) == (way == "backward")
        for name, formula in (reply["threshold"] or {}).items():
            assert evaluated(formula, names | reply["where"]) == pytest.approx(names[name], rel=1e-4)
    return ways


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FORWARD, *EITHER])
def test_thesis_models_at_random_points_of_the_threshold(name):
    model = load(THESIS / f"{name}.epi")
    assert len(compared(model, 150)) > 10
    assert direction(model).condition.always == ("forward" if name in FORWARD else None)


@pytest.mark.slow
def test_two_doses_and_two_routes_at_random_points_of_the_threshold():
    model = load(THESIS.parent / "pathways" / "covid-two-doses.epi")
    assert set(compared(model, 150)) == {"forward", "backward"}


def test_deaths_cause_the_backward_bifurcation_of_dengue():
    reply = to_json(direction(load(THESIS / "dengue.epi")))
    assert reply["cause"] == "delta"
    assert not any("delta" in re.findall(r"\w+", formula) for formula in reply["where"].values())


def test_a_leaky_vaccine_alone_is_proved_forward_with_a_theorem():
    found = direction(load(THESIS / "tuberculosis.epi"))
    assert found.condition.always == "forward"
    assert len(list(document(found).find(Theorem))) == 1


@pytest.mark.parametrize("d", [0.05, 0.11, 0.13, 2])
def test_the_bound_for_deaths_in_a_host_and_vector_model(d):
    # With w_I = 1: w_S/S - 2 w_N/N + w_X/X = (2 d - (g + d + m))/A - b q m/(u A).
    reply = to_json(direction(with_values(parse(ROSS), {"d": d})))
    names = {"A": 1, "B": 30, "b": reply["value"], "p": 0.5, "q": 0.5, "m": 0.01, "g": 0.1, "d": d, "u": 0.1}
    is_backward = d > 0.11 + reply["value"] * 0.5 * 0.01 / 0.1
    assert reply["direction"] == ("backward" if is_backward else "forward")
    assert (reply["cause"], reply["where"], evaluated(reply["backward_when"], names)) == ("d", {}, is_backward)


def test_the_other_direction_along_another_parameter_is_reported():
    reply = to_json(direction(load("sis-partial-immunity")))
    crossing = next(c for c in reply["elsewhere"] if c["parameter"] == "theta")
    assert (reply["direction"], crossing["direction"]) == ("forward", "backward")
    model = with_values(load("sis-partial-immunity"), {"theta": crossing["value"]})
    assert Reference(model).a([float(value) for value in model.values.values()]) > 0
    assert reproduction(model).value == pytest.approx(1)


def test_two_routes_that_each_exceed_the_threshold():
    model = load(THESIS / "hartley2006-cholera.epi")
    found = direction(model)
    assert (found.condition.always, found.moved) == ("forward", {})
    assert reproduction(with_values(model, {found.parameter: found.value})).value == pytest.approx(1)


def test_of_two_equal_strains_one_crosses_while_the_other_is_held_below():
    model = load(THESIS / "restif2006-pertussis.epi")
    for own, other in (("1", "2"), ("2", "1")):
        reply = json_of(direction_along(model, {sp.Symbol(f"beta{own}")}))
        assert (reply["always"], reply["strain"][0]) == ("forward", f"I{own}")
        assert reply["value"] == pytest.approx(365 / 21 + 1 / 50)
        values = {str(p): float(value) for p, value in model.values.items()}
        assert not all(evaluated(condition, values) for condition in reply["assumes"])
        assert all(evaluated(condition, values | reply["moved"]) for condition in reply["assumes"])
        assert list(reply["moved"]) == [f"beta{other}"]


def test_formulas_that_disagree_with_the_numbers_are_withheld(monkeypatch):
    monkeypatch.setattr(CentreManifold, "half_a", property(lambda self: self.parts[0].bracket))
    found = direction(parse(ROSS))
    assert (found.is_withheld, found.condition, found.direction) == (True, None, "forward")


@settings(max_examples=4)
@given(st.lists(st.booleans(), min_size=6, max_size=6))
def test_random_models(features):
    is_standard, is_named, *present = features
    force = "b*(I + h*E)" + "/N" * is_standard
    lam = "lam" if is_named else force
    options = [f"V -> E: s*{lam}*V", f"E -> I: p*{lam}*E", "I -> R: c*I/(1 + a*I)", "R -> S: w*R"]
    lines = ["N = S + V + E + I + R", f"lam = {force}", "-> S: A", "S -> V: v*S", f"S -> E: {lam}*S", "E -> I: k*E"]
    lines += ["I -> R: g*I", "I ->: d*I", *(f"{x} ->: m*{x}" for x in "SVEIR")]
    lines += [line for line, is_present in zip(options, present, strict=True) if is_present]
    used = sorted(set(re.findall(r"\b[a-zA]\b", " ".join(lines))))
    model = parse("\n".join([*lines, *(f"{name} = {0.1 + 0.07 * k:.2f}" for k, name in enumerate(used))]))
    assert compared(model, 12, spread=1.5)
