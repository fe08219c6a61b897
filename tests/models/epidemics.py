"""Models for the tests of the analysis: published ones, and random ones that come with their own R0."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from sympy import Symbol, lambdify, parse_expr

LITERATURE = sorted((Path(__file__).parent / "literature").glob("*.epi"))
HABITS = sorted((Path(__file__).parent / "habits").glob("*.epi"))


def stated(path, key):
    """What a comment at the head of a published model gives for `key`."""
    return re.search(rf"^# {key}: (.*)$", path.read_text(), re.MULTILINE)[1]


def formula(text):
    """Read by SymPy, and so without our own parser."""
    names = {name: Symbol(name) for name in re.findall(r"[A-Za-z_]\w*\b(?!\()", text)}
    for keyword in names.keys() & {"lambda"}:
        names["lambda_"], text = names[keyword], re.sub(r"\blambda\b", "lambda_", text)
    return parse_expr(text.replace("^", "**").replace("max(", "Max("), names)


def rates_of(model):
    """The vector field as SymPy compiles it, for SciPy."""
    field = [rate.xreplace(model.values) for rate in model.vector_field.values()]
    rates = lambdify([model.states], field, dummify=True)
    return lambda x: np.array(rates(x), float)


class Staged(NamedTuple):
    text: str
    infected: tuple[str, ...]
    r0: float


def _rates(count, least=1):
    return st.lists(st.integers(least, 30).map(lambda k: k / 10), min_size=count, max_size=count)


@st.composite
def staged_models(draw):
    """Infection passes through one to three stages, with relapse, vaccination, waning and either kind of incidence."""
    n = draw(st.integers(1, 3))
    beta, gamma, death = [*draw(_rates(n - 1, 0)), *draw(_rates(1))], draw(_rates(n)), draw(_rates(n, 0))
    supply, mu = draw(_rates(2))
    back, phi, omega = draw(_rates(3, 0))
    leak, is_standard = draw(st.integers(0, 10)) / 10, draw(st.booleans())
    stages = [f"I{k}" for k in range(n)]
    force = " + ".join(f"b{k}*I{k}" for k in range(n) if beta[k])
    lines = [
        f"force = ({force})" + (f"/(S + V + R + {' + '.join(stages)})" if is_standard else ""),
        "-> S: A", "S -> V: phi*S", "S -> I0: force*S", "V -> I0: e*force*V", "R -> S: omega*R",
        *(f"{x} -> : mu*{x}" for x in "SVR"),
        *(f"I{k} -> {[*stages, 'R'][k + 1]}: g{k}*I{k}\nI{k} -> : (mu + d{k})*I{k}" for k in range(n)),
        *([f"I{n - 1} -> I0: back*I{n - 1}\nback = {back}"] if n > 1 else []),
        *(f"b{k} = {beta[k]}\ng{k} = {gamma[k]}\nd{k} = {death[k]}" for k in range(n)),
        f"A = {supply}", f"mu = {mu}", f"phi = {phi}", f"omega = {omega}", f"e = {leak} in [0, 1]",
        "S(0) = 1", "I0(0) = 0.1",
    ]  # fmt: skip
    v = np.diag(np.add(gamma, death) + mu) - np.diag(gamma[:-1], -1)
    if n > 1:
        v[[0, -1], -1] += -back, back
    exposed = (mu + leak * phi) / (mu + phi) * (1 if is_standard else supply / mu)
    r0 = exposed * np.dot(beta, np.linalg.inv(v)[:, 0])
    return Staged("\n".join(draw(st.permutations(lines))), tuple(stages), float(r0))
