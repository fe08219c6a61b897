"""A proof must never contradict the equilibria or a simulation, and a spoiled one must not pass."""

import contextlib
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.integrate import odeint
from sympy import ImmutableMatrix, Rational, S, Symbol, cancel, lambdify

import kermack
from kermack.algebra.limits import Allowance
from kermack.algebra.work import OverBudget, budget
from kermack.formats.claims import r0_symbol
from kermack.studies.check.witnesses import parameter_points
from kermack.theory.equilibria.steady_states import equilibria
from kermack.theory.proofs import certificate as steps
from kermack.theory.proofs.obstacles import obstacle
from kermack.theory.proofs.proof import proof_from, prove
from kermack.theory.proofs.settings import at_values, under
from kermack.theory.proofs.verifier import Rejected

# Steep incidence makes it oscillate, and treatment that saturates or a leaky vaccine makes it bistable.
FAMILY = """
force = {beta}*(1 + {steep}*I)*I/(1 + {crowding}*I)
S' = {mu} - force*S - {mu}*S + {waning}*R
I' = force*S + {leak}*force*R - (1 + {mu})*I - {care}*I/(1 + 40*I)
R' = I + {care}*I/(1 + 40*I) - {leak}*force*R - ({mu} + {waning})*R
"""
PLAIN = {"beta": 2, "steep": 0, "crowding": 0, "mu": 0.2, "waning": 0, "leak": 0, "care": 0}
VALUES = st.fixed_dictionaries(
    {
        "beta": st.sampled_from([0.5, 0.9, 1.5, 2.5, 6]),
        "steep": st.sampled_from([0, 30]),
        "crowding": st.sampled_from([0, 4]),
        "mu": st.sampled_from([0.02, 0.2]),
        "waning": st.sampled_from([0, 0.05, 1]),
        "leak": st.sampled_from([0, 0.3, 3]),
        "care": st.sampled_from([0, 3]),
    }
)


def proof_or_none(model, goal, seconds):
    with contextlib.suppress(Rejected, OverBudget), budget(Allowance(seconds)):
        return prove(model, goal, at_values(model))
    return None


def late_infection(model):
    """The least and the most infection late in runs from three starts, by SciPy."""
    s, i, r = model.states
    field = model.vector_field
    rates = lambdify([(s, i, r)], [field[s], cancel(field[i] / i), field[r]])
    times, starts = np.linspace(1400, 1500, 100), ([0.98, -5, 0.01], [0.2, -0.4, 0.1], [0.3, -1, 2])

    def in_logarithms(t, x):
        return rates((x[0], np.exp(min(x[1], 9)), x[2]))

    runs = [np.exp(odeint(in_logarithms, x, [0, *times], tfirst=True, mxstep=10**5)[1:, 1]) for x in starts]
    return np.array([(run.min(), run.max()) for run in runs])


@settings(max_examples=3)
@given(VALUES)
@example(PLAIN)
@example(PLAIN | {"beta": 0.9, "leak": 3})
@example(PLAIN | {"beta": 3, "care": 3})
@example(PLAIN | {"beta": 1.5, "steep": 30, "mu": 0.02, "waning": 0.03})
def test_no_proof_contradicts_the_equilibria_or_a_simulation(values):
    model = kermack.parse(FAMILY.format(**values))
    endemic = [e for e in equilibria(model).found if e.kind == "endemic"]
    goals = ("disease-free", "endemic", "no cycles", "cycle")
    proved = {goal for goal in goals if proof_or_none(model, goal, 30 if values == PLAIN else 0.2)}
    late = late_infection(model) if proved else None
    if "disease-free" in proved:
        assert not endemic
        assert abs(late).max() < 1e-6
    if "endemic" in proved:
        assert [e.stable for e in endemic] == [True]
        assert late == pytest.approx(endemic[0].state["I"], rel=1e-2)
    if "no cycles" in proved:
        assert np.ptp(late, axis=1).max() < 1e-3
    if "cycle" in proved:
        assert np.ptp(late, axis=1).min() > 1e-3
    assert values != PLAIN or proved == {"endemic", "no cycles"}


@cache
def proof_of(name, goal):
    model = kermack.load(name)
    side = {"disease-free": [r0_symbol(model) < 1], "endemic": [r0_symbol(model) > 1]}.get(goal)
    return prove(model, goal, under(model, side) if side else at_values(model))


@pytest.mark.parametrize(("name", "goal"), [("sir-constant", "disease-free"), ("malaria", "endemic")])
def test_a_proof_for_all_values_meets_no_obstacle_at_the_edges_of_its_conditions(name, goal):
    proof = proof_of(name, goal)
    points = list(islice(parameter_points(proof.known.model, proof.setting.region), 15))
    assert len(points) == 15
    assert [p for p in points if obstacle(kermack.with_values(proof.known.model, p), goal)] == []


def is_accepted(proof, model=None, **changes):
    try:
        return bool(proof_from(model or proof.known.model, proof.goal, replace(proof.certificate, **changes)))
    except Rejected:
        return False


PROOFS = [
    ("sir-constant", "disease-free"),
    ("sir-vital", "endemic"),
    ("malaria", "endemic"),
    ("sir-pulse", "disease-free"),
    ("svir-bilinear", "no cycles"),
]


@pytest.mark.parametrize(("name", "goal"), PROOFS[:4])
def test_the_condition_on_r0_is_needed(name, goal):
    proof = proof_of(name, goal)
    assert is_accepted(proof)
    assert not is_accepted(proof, setting=under(proof.known.model, []))


@pytest.mark.parametrize(("name", "goal"), PROOFS[:4])
def test_every_step_is_needed(name, goal):
    proof = proof_of(name, goal)
    whole = proof.certificate.steps
    needed = [k for k, step in enumerate(whole) if not isinstance(step, steps.Positive | steps.Limit)]
    assert [whole[k] for k in needed if is_accepted(proof, steps=whole[:k] + whole[k + 1 :])] == []


def spoiled(step):
    """Copies with one coefficient changed so that the step is false."""
    half, infected = Rational(1, 2), Symbol("I")
    changes = {
        steps.Conserved: lambda: [{"total": step.total + infected}],
        steps.Ceiling: lambda: [{"drift": step.drift - 1}] if step.drift is not None else [],
        steps.Bound: lambda: [{"functions": (step.functions[0] + half,)}],
        steps.Limit: lambda: [{"values": {x: value + half for x, value in step.values.items()}}],
        steps.Dulac: lambda: [{"function": Symbol("x") - half}],
        steps.Compound: lambda: [{"norm": -step.norm}, {"norm": ImmutableMatrix.diag(1, 1000, 1)}],
        steps.ComparisonPrinciple: lambda: [
            {"supply": step.supply / 2},
            {"decay": step.decay * 2},
            {"slope": step.slope / 2},
        ],
        steps.Lyapunov: lambda: [
            {"function": step.function + infected / 100},
            {"function": -step.function, "parts": tuple(-part for part in step.parts)},
            {"target": {x: value + half for x, value in step.target.items()}},
            *({"gaps": (replace(gap, weight=gap.weight * 2), *step.gaps[1:])} for gap in step.gaps[:1]),
        ],
    }
    return [replace(step, **change) for change in changes.get(type(step), list)()]


@pytest.mark.parametrize(("name", "goal"), PROOFS)
def test_a_spoiled_coefficient_is_rejected(name, goal):
    proof = proof_of(name, goal)
    whole = proof.certificate.steps
    copies = [(*whole[:k], wrong, *whole[k + 1 :]) for k, step in enumerate(whole) for wrong in spoiled(step)]
    assert copies
    assert [copy for copy in copies if is_accepted(proof, steps=copy)] == []


def test_an_empty_feasible_set_proves_nothing():
    proof = proof_of("sir-vital", "endemic")
    for wall in (S.NegativeOne, -1 - Symbol("S")):
        assert not is_accepted(proof, steps=(steps.Invariance((wall,)), *proof.certificate.steps[1:]))


def test_a_certificate_does_not_pass_for_other_equations():
    assert not is_accepted(proof_of("svir-bilinear", "no cycles"), kermack.load("svir-typo"))


def test_a_sink_must_be_the_only_equilibrium():
    model = kermack.parse(FAMILY.format(**PLAIN | {"beta": 0.9, "leak": 6}))
    assert len(equilibria(model).found) == 3
    start = prove(model, "region", at_values(model)).certificate
    sink = steps.Sink({Symbol("S"): S.One, Symbol("I"): S.Zero})
    with pytest.raises(Rejected, match="unique"):
        proof_from(model, "disease-free", replace(start, steps=(*start.steps, sink)))
