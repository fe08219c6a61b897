"""Computer-assisted proofs: their inequalities by another method, and their refusal when one entry is spoiled."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import kermack
from kermack.theory.proofs.assisted import Descent
from kermack.theory.proofs.proof import prove_by_computer
from kermack.theory.proofs.verifier import Rejected, advance

THESIS = Path(__file__).parents[2] / "models" / "thesis"
DEATHS = """
    N = S + E + I
    S' = 10 - beta*S*I/N - S/10 + I/5
    E' = beta*S*I/N - (1/2 + 1/10)*E
    I' = E/2 - (1/5 + 1/10 + 1/4)*I
    beta = 2
"""
WANING = """
    N = S + E + I + R
    S' = 40 - 0.22*S*I/N - S/25000 + R/180
    E' = 0.22*S*I/N - (1/5 + 1/25000)*E
    I' = E/5 - (1/7 + 1/1000 + 1/25000)*I
    R' = I/7 - (1/180 + 1/25000)*R
"""
SHRINKING = """
    N = S + I + R
    S' = 100 - 0.3*S*I/N - S/25000 + 0.003*R
    I' = 0.3*S*I/N - (0.13 + 0.015 + 1/25000)*I
    R' = 0.13*I - (0.003 + 1/25000)*R
"""
MEDIA = """
    S' = 1 - 3*S*I*exp(-M/10) - S/2
    I' = 3*S*I*exp(-M/10) - I
    M' = S + 2*I - M
"""
VECTORS = """
    N = S + I
    S' = 10 - S*Y/(5*N) - S/10 + I/10
    I' = S*Y/(5*N) - I/2
    X' = 50 - X*I/(4*N) - X/2
    Y' = X*I/(4*N) - Y/2
"""
CASES = {"deaths": (DEATHS, "endemic"), "waning": (WANING, "endemic"), "media": (MEDIA, "endemic")}
CASES |= {"shrinking": (SHRINKING, "endemic"), "vectors": (VECTORS, "disease-free")}
NAMES = [
    "deaths",
    "vectors",
    *(pytest.param(name, marks=pytest.mark.slow) for name in ("waning", "shrinking", "media")),
]


@cache
def lemma(name):
    text, goal = CASES[name]
    lines = prove_by_computer(kermack.parse(text), goal).known.lines
    return next(line for line in lines if isinstance(line.step, Descent))


def equations(line):
    return {x: line.before.region.reduce(line.before.rates[x]) for x in line.step.point}


def walls(line):
    return [wall.xreplace(line.step.quantities) for wall in line.step.narrowings[-1].walls]


@pytest.mark.parametrize("name", NAMES)
def test_the_function_falls_by_the_margin_that_is_claimed(name):
    line = lemma(name)
    step, rates = line.step, equations(line)
    states, present = list(rates), [x for x, value in step.point.items() if value]
    rest = dict.fromkeys(states, sp.S.Zero)
    face = [rates[x].xreplace({y: 0 for y in states if y not in present}) for x in present]
    rest |= zip(present, sp.nsolve(face, present, [step.point[x] for x in present], prec=60), strict=True)
    forms = {q: line.before.region.reduce(form) for q, form in step.quantities.items()}
    u = {q: form / (form.xreplace(rest) or 1) for q, form in forms.items()}
    y = {q: (forms[q] - forms[q].xreplace(rest)) / scale for q, scale in step.scales.items()}
    v = sum(term.weight * (u[term.quantity] - sp.log(u[term.quantity])) for term in step.logarithmic)
    v += sum(
        term.weight * sp.prod(list(y.values())[k] for k in term.factors) / term.divisor.xreplace(u)
        for term in step.powers
    )
    fall = -step.multiplier.xreplace(u) * sum(v.diff(x) * rate for x, rate in rates.items())
    norm = sum(value if step.point.get(q) == 0 else value**2 for q, value in y.items())
    evaluate = sp.lambdify(states, [fall / norm, *walls(line)], "mpmath")

    random, centre = np.random.default_rng(1), np.array([float(rest[x]) for x in states])
    low, high = np.array([line.details.extents[x] for x in states], dtype=float).T
    far = low + (high - low) * random.uniform(0.1, 1, (1500, len(states))) ** random.choice([1, 8], (1500, len(states)))
    points = centre + (far - centre) * np.minimum(1, 10 ** random.uniform(-4, 2, (1500, 1)))
    with mp.workdps(50):
        inside = [ratio for ratio, *sides in (evaluate(*map(mp.mpf, point)) for point in points) if min(sides) >= 0]
    assert len(inside) > 50
    assert min(inside) >= line.details.least > 0


@pytest.mark.parametrize("name", NAMES)
def test_the_polytope_holds_the_outbreak_that_leaves_the_disease_free_state(name):
    """That orbit lies in a compact invariant set, and is the farthest that one reaches."""
    line = lemma(name)
    rates = equations(line)
    field, sides = (sp.lambdify([list(rates)], list(parts)) for parts in (rates.values(), walls(line)))
    is_infected = np.array([x.name in "EIY" for x in rates])

    def run(start, until):
        return solve_ivp(lambda _, x: field(x), (0, until), start, "LSODA", rtol=1e-10, atol=1e-14).y

    healthy = run(1.0 * ~is_infected, 1e6)[:, -1]
    assert min(min(sides(point)) for point in run(healthy + 1e-9 * is_infected, 5000).T) > -1e-6


def changed(items, change):
    """With the entry of the largest weight changed."""
    k = max(range(len(items)), key=lambda k: abs(items[k].weight))
    return (*items[:k], change(items[k]), *items[k + 1 :])


def scaled(factor):
    return lambda item: replace(item, weight=item.weight * factor)


def with_barrier(step, change):
    k = next(k for k, narrowing in enumerate(step.narrowings) if narrowing.barriers)
    first, *others = step.narrowings[k].barriers
    narrowing = replace(step.narrowings[k], barriers=(change(first), *others))
    return {"narrowings": (*step.narrowings[:k], narrowing, *step.narrowings[k + 1 :])}


def with_walls(step, change):
    return {
        "narrowings": (*step.narrowings[:-1], replace(step.narrowings[-1], walls=change(step.narrowings[-1].walls)))
    }


SPOILINGS = {
    "a logarithm's weight": lambda s: {
        "logarithmic": tuple(t if t.quantity.name != "I" else scaled(sp.S.Half)(t) for t in s.logarithmic)
    },
    "a rate as written": lambda s: {"logarithmic": changed(s.logarithmic, lambda t: replace(t, rate=t.rate + 1))},
    "a coefficient": lambda s: {"powers": changed(s.powers, scaled(-1))},
    "a divisor": lambda s: {"powers": changed(s.powers, lambda t: replace(t, divisor=sp.Symbol("I")))},
    "a linear term": lambda s: {"powers": changed(s.powers, lambda t: replace(t, factors=(0,)))},
    "logarithms left over": lambda s: {"estimates": changed(s.estimates, scaled(1 - sp.Rational(1, 10**30)))},
    "the side of a bound": lambda s: {"estimates": changed(s.estimates, lambda e: replace(e, is_upper=not e.is_upper))},
    "the squares": lambda s: {"squares": tuple(replace(q, rows=3 * q.rows) for q in s.squares)},
    "no such wall": lambda s: {"squares": (replace(s.squares[0], walls=(99,)), *s.squares[1:])},
    "a scale": lambda s: {"scales": {q: scale / 2 for q, scale in s.scales.items()}},
    "the point": lambda s: {"point": dict.fromkeys(s.point, sp.S.Zero)},
    "a compartment left out": lambda s: {"point": dict(list(s.point.items())[1:])},
    "the denominator": lambda s: {"denominator": sp.S.One},
    "the multiplier": lambda s: {"multiplier": sp.S.One},
    "a quantity": lambda s: {"quantities": {**s.quantities, sp.Symbol("N"): sp.Symbol("S") + 1}},
    "a curve too large to write": lambda s: {
        "quantities": {**s.quantities, sp.Symbol("w"): sp.exp(10**12 * sp.Symbol("I"))}
    },
    "a barrier moved in": lambda s: with_barrier(s, lambda b: replace(b, function=b.function + 1)),
    "a barrier's rate": lambda s: with_barrier(s, lambda b: replace(b, rate=-b.rate)),
    "a barrier's products": lambda s: with_barrier(s, lambda b: replace(b, products=changed(b.products, scaled(2)))),
    "a wall moved in": lambda s: with_walls(s, lambda walls: (walls[0] - 1, *walls[1:])),
}


@pytest.mark.parametrize("spoil", SPOILINGS.values(), ids=SPOILINGS)
def test_a_certificate_with_one_entry_spoiled_is_rejected(spoil):
    line = lemma("deaths")
    with pytest.raises(Rejected):
        advance(line.before, replace(line.step, **spoil(line.step)))


def test_the_function_proves_nothing_until_the_infection_is_known_to_persist():
    line = lemma("deaths")
    unlimited = replace(line.before.region, ranges=line.before.feasible.ranges)
    assert advance(line.before, line.step).converges
    with pytest.raises(Rejected):
        advance(replace(line.before, region=unlimited), line.step)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["dengue", "chitnis2008-malaria", "castillo1997-twostrain-tb", "wan2007-twocities", "zhang2011-rabies"]
)
def test_the_endemic_state_of_a_thesis_model_is_the_one_that_runs_reach(name):
    model = kermack.load(THESIS / f"{name}.epi")
    step = next(s for s in prove_by_computer(model, "endemic").certificate.steps if isinstance(s, Descent))
    field = sp.lambdify([model.states], [rate.xreplace(model.values) for rate in model.vector_field.values()])
    start = np.log([float(model.initial[x].xreplace(model.values)) + 1 for x in model.states])
    run = solve_ivp(lambda _, z: field(np.exp(z)) / np.exp(z), (0, 1e6), start, "LSODA", rtol=1e-8, atol=1e-9)
    end = dict(zip(model.states, np.exp(run.y[:, -1]), strict=True))
    assert [end[x] for x in step.point] == pytest.approx(list(map(float, step.point.values())), rel=1e-4)


@pytest.mark.slow
def test_the_analysis_prints_the_proof_and_check_uses_it(tmp_path):
    model = kermack.parse(WANING + "S(0) = 1e6; I(0) = 1")
    result = kermack.analyze(model, prove=True)
    first = kermack.json_of(result)["proofs"][0]
    assert (first["result"], first["method"], first["general"], first["applies"]) == ("endemic", "descent", False, True)
    kermack.write_report(result, tmp_path / "report.md")
    assert "Appendix: the coefficients" in (tmp_path / "report.md").read_text("utf-8")
    kermack.write_certificate(result, tmp_path / "proofs.json")
    assert kermack.json_of(kermack.verify(tmp_path / "proofs.json"))["verified"]
    (claim,) = kermack.json_of(kermack.check(model, ["globally stable: endemic"]))["claims"]
    assert (claim["verdict"], claim["evidence"]) == ("holds", "proved")
