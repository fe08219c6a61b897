"""Equations that are equal have the same structure, however they are typed."""

import random
import re

import pytest
import sympy
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from models.epidemics import HABITS, LITERATURE, formula

import kermack
from kermack.theory.reproduction.autonomous import reproduction_value
from kermack.theory.structure.flows import arrows, flows_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import hosts, populations
from kermack.theory.structure.totals import conservation

NAME = re.compile(r"\b(?!(?:exp|sqrt)\b)[A-Za-z]\w*")
INCIDENCES = [
    "b*I",
    "b*I/N",
    "b*(I + h*E)/N",
    "b*I/(1 + h*I)",
    "(1 - h)*b*I",
    "(b - h*b*I/(1 + I))*I",
    "b*(1 - exp(-h*I))",
]
VALUES = {"L": 2, "m": 0.02, "b": 0.9, "h": 0.3, "e": 0.6, "v": 0.05, "p": 0.7, "k": 0.4, "g": 0.2, "d": 0.01, "q": 0.1}


def vaccination(incidence):
    force = f"({incidence})".replace("N", "(S + V + E + I + R)")
    return {
        "S": f"(1 - q)*L - {force}*S - (v + m)*S",
        "V": f"q*L + v*S - (1 - e)*{force}*V - m*V",
        "E": f"p*{force}*(S + (1 - e)*V) - (k + m)*E",
        "I": f"(1 - p)*{force}*(S + (1 - e)*V) + k*E - (g + d + m)*I",
        "R": "g*I - m*R",
    }


def respelled(rates, values, initial, seed):
    """The model with each equation expanded, factored or partly named, in another order and under other names."""
    draw, lines = random.Random(seed), []
    for x, rate in rates.items():
        rate = draw.choice([sympy.expand, sympy.factor, sympy.together, sympy.factor_terms, lambda e: e])(rate)
        parts = [part for part in sympy.preorder_traversal(rate) if part.is_Add or part.is_Mul]
        if parts and draw.random() < 0.5:
            lines.append(f"part_{x} = {(part := draw.choice(parts))}")
            rate = rate.xreplace({part: sympy.Symbol(f"part_{x}")})
        lines.append(f"{x}' = {rate}")
    lines += [f"{name} = {value}" for name, value in values.items()] + [f"{x}(0) = {n}" for x, n in initial.items()]
    draw.shuffle(lines)
    names = sorted(set(NAME.findall("\n".join(lines))))
    new = dict(zip(names, draw.sample([f"x{k}_" for k in range(len(names))], len(names)), strict=True))
    text = NAME.sub(lambda match: new[match[0]], "\n".join(lines)).replace("**", "^")
    return kermack.parse(text), {renamed: name for name, renamed in new.items()}


def meaning(model, old={}):  # noqa: B006
    def name(x):
        return old.get(str(x), str(x))

    def names(members):
        return frozenset(map(name, members))

    point = {x: random.Random(name(x)).uniform(0.02, 0.1) for x in model.states}
    rates = {}
    for flow in flows_of(model):
        ends = name(flow.source), name(flow.target)
        rates[ends] = rates.get(ends, 0) + float(model.evaluate(flow.rate).xreplace(point))
    sets = {
        "infected": names(infection(model).compartments),
        "populations": {names(population.members) for population in populations(model)},
        "hosts": hosts(model) and names(hosts(model).members),
        "totals": {names(total.weights) for total in conservation(model).totals},
    }
    return sets, rates | {"R0": reproduction_value(model)}


def assert_same(model, other, old):
    (sets, numbers), (other_sets, other_numbers) = meaning(model), meaning(other, old)
    assert other_sets == sets
    assert other_numbers == pytest.approx(numbers, rel=1e-7)


@settings(max_examples=25, phases=[Phase.generate])
@given(st.sampled_from(INCIDENCES), st.integers(0, 10**6))
def test_the_flows_are_those_that_the_equations_were_built_from(incidence, seed):
    rates = {x: formula(rate) for x, rate in vaccination(incidence).items()}
    model, old = respelled(rates, VALUES, {}, seed)
    transfers = {(old.get(str(f.source)), old.get(str(f.target))) for f in arrows(model)}
    deaths, births = {(x, None) for x in "SVEIR"}, {(None, "S"), (None, "V")}
    assert transfers == {*map(tuple, ["SV", "SE", "SI", "VE", "VI", "EI", "IR"]), *deaths, *births}
    assert_same(
        kermack.parse(
            "\n".join(
                [
                    *(f"{x}' = {r}" for x, r in vaccination(incidence).items()),
                    *(f"{p} = {v}" for p, v in VALUES.items()),
                ]
            )
        ),
        model,
        old,
    )


HINT_OR_SWITCH = re.compile(r"min\(|if\(|^new infections:|^infected:", re.MULTILINE)
SMOOTH = [path for path in LITERATURE + HABITS if not HINT_OR_SWITCH.search(path.read_text("utf-8"))]


@pytest.mark.slow
@pytest.mark.parametrize("path", SMOOTH, ids=lambda path: path.stem)
def test_models_from_the_literature_keep_their_meaning(path):
    model = kermack.load(path)
    for seed in range(2):
        assert_same(model, *respelled(model.vector_field, model.values, model.initial, seed))


@pytest.mark.parametrize("rate", ["b*I*(1 - I) - g*I", "(b - g)*I - b*I^2", "I*(b - b*I - g)"])
def test_an_eliminated_compartment_is_found_without_its_bracket(rate):
    assert reproduction_value(kermack.parse(f"I' = {rate}\nb = 0.6; g = 0.2")) == pytest.approx(3)


def test_a_marked_term_is_found_inside_a_share():
    text = "S' = m*(S + (1 - p)*I) + g*I - b*S*I - m*S\nI' = b*S*I + p*m*I - (g + m)*I\nnew infections: b*S*I, p*m*I\n"
    model = kermack.parse(text + "b = 2; g = 0.9; m = 0.1; p = 0.5; S(0) = 0.9; I(0) = 0.1")
    assert reproduction_value(model) == pytest.approx((2 + 0.5 * 0.1) / (0.9 + 0.1))


def test_a_leading_minus_stays_outside_its_bracket():
    (term,) = kermack.parse("S' = -(1 - e)*b*S").compartments[0].terms
    assert formula("1 - e") in term.args
