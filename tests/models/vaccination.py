"""The pulse vaccination model solved by hand, and the other models of these tests."""

import math
from functools import cache
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import kermack

OWN = {"mu": 0.07, "beta": 1.9, "r": 0.3, "rho": 0.9, "p": 0.6, "T": 2.5}
MILD = {"mu": 0.3, "beta": 0.8, "r": 0.55}


@cache
def _loaded(name):
    path = Path(__file__).parent / "periodic" / f"{name}.epi"
    return kermack.load(path if path.exists() else name)


def model(name, **values):
    return kermack.with_values(_loaded(name), values)


def mean_susceptible(rate, p, period):
    """As a share, when it returns at `rate` after each pulse takes `p` of it."""
    return 1 + p * math.expm1(-rate * period) / (rate * period * (1 - (1 - p) * math.exp(-rate * period)))


def pulse_r0(**values):
    mu, beta, r, rho, p, period = (OWN | values).values()
    return beta / (mu * rho + r) * mean_susceptible(mu, p, period)


def flow(rates, state, begin, end, **options):
    return solve_ivp(rates, (begin, end), np.array(state, float), "DOP853", rtol=1e-11, atol=1e-14, **options)
