"""Data for the tests of fitting, and solutions by SciPy's integrator to check against."""

import numpy as np
from scipy.integrate import solve_ivp

from kermack.formats.epi.reader import parse

# Influenza in a boarding school. British Medical Journal, 4 March 1978.
IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])
DAYS = np.arange(1.0, 15)
SCHOOL = {"t": DAYS, "I": IN_BED}
BETA, GAMMA = 1.6692261, 0.4434502  # by least_squares over DOP853 at 1e-12


def sir(contact="beta", values="beta = 1"):
    return parse(f"S -> I: {contact}*S*I/763\nI -> R: gamma*I\n{values}\ngamma = 0.3\nS(0) = 762\nI(0) = 1\nR(0) = 0")


def solved(rates, start, times, t0=0):
    return solve_ivp(rates, (t0, times[-1]), start, "DOP853", times, rtol=1e-10, atol=1e-12).y


def sir_course(beta, gamma, times=DAYS):
    return solved(lambda t, x: [-beta * x[0] * x[1] / 763, (beta * x[0] / 763 - gamma) * x[1]], [762, 1], times)


def values(result):
    return [estimate.value for estimate in result.estimates.values()]


def keys(messages):
    return [message.key for message in messages]
