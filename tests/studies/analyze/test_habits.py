"""Models in proportions, with a variable eliminated, in scaled time, with a total as a variable, or with hosts that
grow or cycle. What the summary says of each is held against SciPy."""

from functools import cache

import numpy as np
import pytest
from models.epidemics import HABITS, formula, rates_of
from scipy.integrate import solve_ivp
from scipy.linalg import null_space
from scipy.optimize import brentq

import kermack
from kermack.theory.structure.flows import arrows

pytestmark = pytest.mark.slow
each_model = pytest.mark.parametrize("path", HABITS, ids=lambda path: path.stem)


@cache
def analysed(path):
    model = kermack.load(path)
    result = kermack.analyze(model)
    return model, result, kermack.json_of(result)


def named(stem):
    return analysed(next(path for path in HABITS if path.stem == stem))


def start_of(model):
    return np.array([float(model.evaluate(value)) for value in model.initial.values()])


def solved(rates, start, until, **options):
    return solve_ivp(lambda _, x: rates(x), (0, until), start, "LSODA", rtol=1e-10, atol=1e-14, **options)


def slopes(rates, x):
    steps = 1e-6 * np.maximum(abs(x), 1e-2)
    return np.array([(rates(x + h) - rates(x - h)) / (2 * h.max()) for h in np.diag(steps)]).T


def totals_of(model, reply):
    sums = [formula(total["total"]) for total in reply["conserved"]]
    return np.array([[total.coeff(x) for x in model.states] for total in sums], float).reshape(-1, len(model.states))


@each_model
def test_equilibria_rest_and_have_the_stated_stability(path):
    model, result, reply = analysed(path)
    rates, inside = rates_of(model), null_space(np.vstack([totals_of(model, reply), np.zeros(len(model.states))]))
    assert (reply["warnings"], reply["can_go_negative"]) == ([], [])
    for equilibrium in result.equilibria:
        x = equilibrium.point(model)
        assert rates(x) == pytest.approx(0, abs=1e-9)
        if equilibrium.stable is not None:
            assert (np.linalg.eigvals(inside.T @ slopes(rates, x) @ inside).real.max() < 0) == equilibrium.stable


@each_model
def test_a_threshold_decides_whether_a_few_cases_spread(path):
    model, result, _ = analysed(path)
    rates, infected = rates_of(model), [[x.name for x in model.states].index(name) for name in result.infected]
    if not result.r0.is_threshold:  # then the cases do multiply from the start, although R0 is below 1
        assert (
            result.r0.value
            < 1
            < np.exp(np.linalg.eigvals(slopes(rates, start_of(model))[np.ix_(infected, infected)]).real.max())
        )
        return
    healthy = result.r0.disease_free.point

    def linearised(z):
        hosts, cases = z[: len(healthy)].copy(), z[len(healthy) :]
        return [*rates(hosts), *slopes(rates, hosts)[np.ix_(infected, infected)] @ cases]

    run = solve_ivp(lambda _, z: linearised(z), (0, 150), [*healthy, *np.ones(len(infected))], rtol=1e-6, atol=1e-100)
    assert (run.y[len(healthy) :, -1].sum() > len(infected)) == (result.r0.value > 1)


@each_model
def test_theorems_and_regions_hold_along_a_run(path):
    model, result, reply = analysed(path)
    goals = {proof["result"] for proof in reply["proofs"]} & {"endemic", "disease-free"}
    until = 15 if any(not total["at_any_level"] for total in reply["conserved"]) else 2e4 if goals else 300
    run = solved(rates_of(model), start_of(model), until)
    state = dict(zip(map(str, model.states), run.y, strict=True))
    for total, weights in zip(reply["conserved"], totals_of(model, reply), strict=True):
        assert weights @ run.y == pytest.approx(total["value"], rel=1e-6, abs=1e-6)
    for bound in reply["bounds"]:
        sizes = sum(state[x] for x in bound["total"].split(" + "))
        assert sizes.max() <= max(sizes[0], bound["value"]) * (1 + 1e-8)
    for goal in goals:
        (limit,) = [e for e in result.equilibria if e.kind == goal and e.stable]
        assert run.y[:, -1] == pytest.approx(limit.point(model), rel=1e-3, abs=1e-6)


@pytest.mark.parametrize(
    ("stem", "susceptible", "infected"),
    [
        ("cholera-closed", ["S"], ["I"]),
        ("water-scaled", ["s"], ["i"]),
        ("quarantine-at-infection", ["S"], ["E", "I"]),
        ("west-nile-larvae", ["Sb"], ["Ib"]),
        ("media-closed", ["S"], ["E", "I"]),
        ("two-ages-vector", ["Sc", "Sa"], ["Ic", "Ia"]),
    ],
)
def test_an_outbreak_counts_the_hosts(stem, susceptible, infected):
    model, _, reply = named(stem)
    run = solved(rates_of(model), start_of(model), 3000, t_eval=np.geomspace(1e-9, 3000, 60001))
    state = dict(zip(map(str, model.states), run.y, strict=True))
    left, ill = (sum(state[x] for x in names) for names in (susceptible, infected))
    found = [reply["outbreak"][key] for key in ("final_size", "share", "peak", "peak_time")]
    assert found == pytest.approx(
        [left[0] - left[-1], 1 - left[-1] / left[0], ill.max(), run.t[ill.argmax()]], rel=1e-3
    )


def test_r0_on_a_cycle_of_the_hosts_is_floquets():
    model, result, _ = named("cycle-latent")
    rates = rates_of(model)

    def rising(_, x):
        return x[1] - 2

    rising.direction = 1
    run = solved(rates, [5, 0.5, 0, 0], 1500, events=rising, dense_output=True)
    begin, end = run.t_events[0][-2:]

    def exponent(number):
        def flow(t, y):
            return (np.array([[-0.7, 0.3 * run.sol(t)[1] / number], [0.5, -0.5]]) @ y.reshape(2, 2)).ravel()

        monodromy = solve_ivp(flow, (begin, end), np.eye(2).ravel(), rtol=1e-9, atol=1e-14).y[:, -1].reshape(2, 2)
        return np.log(abs(np.linalg.eigvals(monodromy)).max())

    assert result.r0.value == pytest.approx(brentq(exponent, 0.5, 2), rel=1e-6)


@pytest.mark.parametrize(
    ("stem", "number"),
    [
        ("seir-proportions", 1.2 * 0.25 / ((0.25 + 0.02) * (0.1 + 0.3 + 0.02))),
        ("logistic-total", 0.8 / (0.2 + 0.05 + 0.06 - 0.5 * 0.04)),
        ("total-mass-action", 0.05 * 100 / 1.6),
        ("logistic-total-reduced", 0.05 * 100 / 1.6),
        ("seir-proportions-reduced", 0.9 * 0.3 / 0.33**2),
        ("water-scaled", 0.6 + 0.35),
        ("allee-prevalence", 0.5 / (0.1 + 0.25)),
        ("fear", 0.3 / 0.1),
        ("predator-disease", 0.1 * 1.4 / 0.8),  # S = r (1 - m/a)/a
        ("seirs-expanded", 0.6 / 0.2),
        ("total-variable", 0.5 / 0.13),
        ("prey-disease-lv", 0.3 * 3 / (0.5 + 0.5 * 2)),  # the means over a cycle are the centre's S = 3 and P = 2
    ],
)
def test_r0_has_its_closed_form(stem, number):
    assert named(stem)[1].r0.value == pytest.approx(number, rel=1e-6)


def test_a_stable_empty_state_does_not_make_r0_small():
    assert "R0 < 1 is not enough" not in str(named("allee")[1])


def test_a_variable_that_is_a_sum_stays_one():
    assert all(e.state["N"] == pytest.approx(sum(e.state.values()) / 2) for e in named("fox-total")[1].equilibria)


def test_a_leaky_vaccine_keeps_its_arrow_beside_a_complement():
    model = named("two-sex-leaky-reduced")[0]
    assert ("Vf", "If") in {(str(flow.source), str(flow.target)) for flow in arrows(model)}
    assert kermack.threshold(model, "phi").span.high == 1
