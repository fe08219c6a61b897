"""A fit against SciPy's least_squares over solve_ivp, from the same starts and at the same tolerance.

Both are warm: imports, compilation and the formula of R0 are left out. The peer gets the starts that Kermack's
screening found, for nothing, and the faster of two integrators. It finds no intervals; Kermack is timed both ways.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from kermack.formats.loading import load, locate
from kermack.formats.tables import read_table, table_of
from kermack.formats.tables.times import read_times
from kermack.studies.fit.estimation import fit
from kermack.studies.fit.likelihoods import LeastSquares
from kermack.studies.fit.optimisation import starting_points
from kermack.studies.fit.prediction import RTOL
from kermack.studies.fit.problem import posed


def sir(t, x, beta, gamma):
    s, i, r = x
    infection = beta * s * i / (s + i + r)
    return [-infection, infection - gamma * i, gamma * i]


def seir(t, x, beta, gamma):
    s, e, i, r = x
    infection = beta * s * i / (s + e + i + r)
    return [-infection, infection - e / 5.2, e / 5.2 - gamma * i, gamma * i]


def seasonal(t, x, beta0, a, gamma):
    s, e, i, r = x
    infection = beta0 * (1 + a * np.cos(2 * np.pi * t)) * s * i
    return [0.02 - infection - 0.02 * s, infection - 4.02 * e, 4 * e - (0.02 + gamma) * i, gamma * i - 0.02 * r]


@dataclass
class Case:
    example: str
    free: str
    rates: Callable
    start: list[float]
    times: np.ndarray

    def infectious(self, values, method="LSODA"):
        options = {"args": tuple(values), "rtol": RTOL, "atol": 1e-12 * sum(self.start)}
        return solve_ivp(self.rates, (0, self.times[-1]), self.start, method, self.times, **options).y[-2]

    def noisy(self, *truth):
        exact = self.infectious(truth)
        return self, exact + 0.04 * exact.max() * np.random.default_rng(0).normal(size=len(exact))


def timed(work, repeats):
    seconds = []
    for _ in range(repeats):
        begun = time.process_time()
        result = work()
        seconds.append(time.process_time() - begun)
    return min(seconds), result


def compare(case: Case, observed: np.ndarray) -> None:
    model, data = load(case.example), {"t": case.times, "I": observed}
    table = table_of(data)
    objective = posed(model, table, read_times(table, ""), {"I": "I"}, case.free, LeastSquares).objective
    starts = starting_points(objective, None, 0)

    def peer(method):
        found = [least_squares(lambda x: case.infectious(np.exp(x), method) - observed, x) for x in starts]
        return np.exp(min(found, key=lambda result: result.cost).x)

    case.infectious(np.exp(starts[0]))
    theirs, values = min((timed(lambda m=m: peer(m), 1) for m in ("LSODA", "DOP853")), key=lambda pair: pair[0])
    ours, result = timed(lambda: fit(model, data, free=case.free, level=None), 5)
    whole, _ = timed(lambda: fit(model, data, free=case.free), 5)
    gap = abs(values / [estimate.value for estimate in result.estimates.values()] - 1).max()
    print(
        f"{case.example:15}{len(starts):7}{1e3 * theirs:10.0f}{1e3 * ours:12.1f}{theirs / ours:8.1f}{gap:12.0e}"
        f"{1e3 * whole:16.1f}{theirs / whole:8.1f}",
        flush=True,
    )


if __name__ == "__main__":
    print("model           starts  SciPy ms  Kermack ms   ratio  difference  with intervals   ratio")
    school = read_table(locate("boarding-school", ".csv"))
    compare(Case("sir-school", "beta,gamma", sir, [762, 1, 0], np.arange(1.0, 15)), school.floats(1))
    compare(*Case("seir-outbreak", "beta,gamma", seir, [99990, 0, 10, 0], np.arange(2.0, 121, 2)).noisy(0.8, 0.3))
    months = np.arange(1, 61) / 12
    compare(*Case("seir-seasonal", "beta0,a,gamma", seasonal, [0.9, 0, 0.01, 0.09], months).noisy(9, 0.4, 4.5))
