"""How often the 95% intervals of a fit hold the truth, on seeded data that SciPy's integrator makes.

The optional argument is the number of data sets for each design.
"""

from __future__ import annotations

import sys

import numpy as np
from scipy.integrate import solve_ivp

from kermack.formats.epi.reader import parse
from kermack.formats.loading import load
from kermack.studies.fit.estimation import fit


def sir(beta, gamma, times):
    def rates(t, x):
        return [-beta * x[0] * x[1] / 763, beta * x[0] * x[1] / 763 - gamma * x[1]]

    return solve_ivp(rates, (0, times[-1]), [762, 1], "DOP853", times, rtol=1e-11, atol=1e-12).y[1]


def onsets(beta, gamma, times):
    def rates(t, x):
        infection = beta * x[0] * x[2] / 1e5
        return [-infection, infection - x[1] / 5.2, x[1] / 5.2 - gamma * x[2], x[1] / 5.2]

    total = solve_ivp(rates, (0, times[-1]), [99990, 0, 10, 0], "DOP853", times, rtol=1e-11, atol=1e-12).y[3]
    return np.diff(total, prepend=0)


def coverage(label, example, times, draw, truth, repeats, **options):
    """Each data set is fitted from the example's own values, as a user's would be."""
    model, random = load(example), np.random.default_rng(1)
    free, held = [name for name in truth if name != "R0"], dict.fromkeys(truth, 0)
    for _ in range(repeats):
        result = fit(model, {"t": times, "y": draw(random)}, free=free, **options)
        for name, estimate in {**result.estimates, "R0": result.r0}.items():
            # An end that is missing counts as a miss, so that giving up cannot pass for covering.
            held[name] += None not in (estimate.low, estimate.high) and estimate.low <= truth[name] <= estimate.high
    shares = ", ".join(f"{name} {count / repeats:.1%}" for name, count in held.items())
    print(f"{label:42}{shares}", flush=True)


def products(times, draw, repeats):
    model = parse("S -> I: c*p*S*I/763\nI -> : gamma*I\nc = 5\np = 0.2 in [0, 1]\ngamma = 0.3\nS(0) = 762\nI(0) = 1")
    random = np.random.default_rng(1)
    fits = (fit(model, {"t": times, "I": draw(random)}, free="c,p,gamma") for _ in range(repeats))
    print(f"{'c and p in c*p':42}flagged in {sum(f.confounded == (('c', 'p'),) for f in fits)} of {repeats}")


def main(repeats: int) -> None:
    print(f"{repeats} data sets each, so a share has a standard error of {np.sqrt(0.95 * 0.05 / repeats):.1%}")
    days, weeks = np.arange(1.0, 15), np.arange(7.0, 141, 7)
    in_bed, cases = sir(1.7, 0.45, days), 0.1 * onsets(0.7, 0.25, weeks)

    def normal(random):
        return random.normal(in_bed, 18)

    def poisson(random):
        return random.poisson(in_bed)

    def negative_binomial(random):
        return random.negative_binomial(8, 8 / (8 + cases))

    truth, level = {"beta": 1.7, "gamma": 0.45, "R0": 1.7 / 0.45}, {"observe": {"y": "I"}}
    coverage("SIR, 14 levels, least squares", "sir-school", days, normal, truth, repeats, **level)
    coverage("SIR, 14 levels, Poisson", "sir-school", days, poisson, truth, repeats, **level, likelihood="poisson")
    truth = {"beta": 0.7, "gamma": 0.25, "rho": 0.1, "R0": 2.8}
    counts = {"observe": {"y": "rho*new(E -> I)"}, "likelihood": "negative-binomial"}
    coverage("SEIR, 20 counts, negative binomial", "seir-outbreak", weeks, negative_binomial, truth, repeats, **counts)
    products(days, normal, max(1, repeats // 10))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
