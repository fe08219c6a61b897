"""Every limit on work, in one table. `work` counts against them, and `--patience` multiplies them all.

An amount is in nominal seconds: counted work that takes about a second on an ordinary laptop.
"""

from __future__ import annotations

from typing import NamedTuple


class Allowance(NamedTuple):
    """`omits` names what is lost when the work runs out. None leaves it to the caller to say."""

    seconds: float
    omits: str | None = None

    def times(self, factor: float) -> Allowance:
        return self._replace(seconds=self.seconds * factor)


ANY_STEP = Allowance(60.0, "steps")  # of an analysis, if it has no limit of its own

# Structure and R0
SIGN_OF_A_TERM = Allowance(0.1, "signs")
SIGN_ON_A_FACE = Allowance(0.5, "signs")
INVARIANT_LEVELS = Allowance(0.5, "levels")
POPULATION_BOUNDS = Allowance(0.5, "bounds")
WELL_POSEDNESS = Allowance(1.5, "well_posedness")  # for the faces, and again for the region
DISEASE_FREE_STATE = Allowance(1.5, "disease_free")
R0_FORMULA = Allowance(2.0, "r0_formula")
SHORTER_R0 = Allowance(0.2)  # past it, a formula keeps its longer form
R0_STEPS = Allowance(2.0, "r0_steps")
ASSUMPTIONS = Allowance(0.5, "assumptions")
PERIODIC_FORMULA = Allowance(1.0, "periodic_formulas")  # for the orbit, and again for R0
PERIOD_DEPENDENCE = Allowance(0.5, "period_dependence")  # for all values, and again for the model's
ELASTICITIES = Allowance(2.0, "elasticities")
ELASTICITY_FORMULA = Allowance(0.05)  # for each parameter, to shorten it
HERD_IMMUNITY = Allowance(1.0, "herd_immunity")

# Equilibria and orbits
EXACT_EQUILIBRIA = Allowance(3.0)  # for each of the two ways to write the system
EXACT_STABILITY = Allowance(1.5, "exact_stability")
BACK_SUBSTITUTION = Allowance(1.5)
ENDEMIC_FACTORS = Allowance(0.2)
EQUILIBRIUM_FORMULA = Allowance(0.3)  # by elimination, for each choice of the unknown
EQUILIBRIUM_FORMULAS = Allowance(4.0, "equilibrium_formulas")
CLOSED_FORM = Allowance(0.5, "solution")
LINEARISATION = Allowance(1.5, "linearisation")  # for the Jacobian, and for each kind of equilibrium
BLOCK_POLYNOMIAL = Allowance(0.4)  # for each block at the disease-free state
THRESHOLD_SIGN = Allowance(0.08)  # for each Routh-Hurwitz condition there
CLOSED_LINEARISATION = Allowance(0.3)  # for each equilibrium in closed form
ENDEMIC_SIGNS = Allowance(0.6)  # at a positive equilibrium
HURWITZ_DETERMINANT = Allowance(0.2)  # for each one there
SHORTER_FORMULA = Allowance(0.25, "shorter_formulas")
ROOT_SIGN = Allowance(0.4, "root_count")  # for each sign on which the count of endemic states rests
EVIDENT_SIGN = Allowance(0.3)  # for a form that shows such a sign to the reader
ROOT_SIGNS = Allowance(3.0, "root_count")
INVASION_FORMULA = Allowance(1.5, "invasion_formulas")  # for each pair of diseases
INVASION_NUMBER = Allowance(0.5)  # of that, for the spectral radius, and again for its closed form
LONG_RUN = Allowance(1.0, "runs")  # for each stretch, and for the Lyapunov exponent
HIDDEN_CYCLES = Allowance(3.0)  # for the runs that look for a cycle around a stable equilibrium
ORBIT_SEARCH = Allowance(20.0, "orbits")  # beyond the disease-free one and the one that the run reaches

# Bifurcations
CROSSINGS = Allowance(0.5, "crossings")  # of R0 = 1, for each search along many parameters
DIRECTION_SHORTCUT = Allowance(0.03)  # a short proof or a simpler form
DIRECTION_PROOF = Allowance(0.5, "direction_proof")  # that it is the same for all values
DIRECTION_BOUND = Allowance(0.1)  # for each parameter that the backward condition might be solved for
DIRECTION_IN_PARAMETERS = Allowance(0.15)  # the backward condition with no abbreviation
DIRECTION_IN_ANALYSIS = Allowance(0.6, "direction")  # for the null vectors, and again for the condition
DIRECTION_IN_DIAGRAM = Allowance(0.8, "direction")
CENTRE_MANIFOLD_FORMULAS = Allowance(1.0, "direction")
FOLD = Allowance(0.5, "fold")
POLES = Allowance(0.3)
EXACT_CURVES = Allowance(1.5)  # for each of the two ways to write the system
EXACT_CELLS = Allowance(6.0)
EXACT_SPECTRUM = Allowance(0.6, "branch_stability")
CYCLE_BRANCH = Allowance(20.0, "branches")
ORBIT_BRANCHES = Allowance(20.0, "branches")  # from the searches, and again from the runs
ONE_PERIOD = Allowance(3.0, "branches")
SETTLING_RUNS = Allowance(10.0, "runs")  # for one round
PLANE_CURVES = Allowance(40.0, "branches")

# Proofs and claims. `--budget` replaces the first.
PROOFS = Allowance(15.0)
FURTHER_PROOFS = 2.0  # times that, for computer-assisted proofs and for several diseases
SPECIAL_CASES = 0.3  # times it
COMPETITION = Allowance(8.0, "proofs")  # for which of several diseases persist
QUICK_PROOFS = Allowance(0.2)
PROOF_STEP = Allowance(1.0)  # or a fifth of what is left, if that is more
PRUNING = Allowance(0.3)  # with less than this left, a longer proof will do

# Other studies
THRESHOLD_SEARCH = Allowance(40.0)
THRESHOLD_FORMULA = Allowance(0.6, "threshold_formula")
PERSISTENCE_BELOW_THRESHOLD = Allowance(1.0, "persistence")
FIT = Allowance(60.0, "fit")  # for the search, and again for the intervals
LIVE_RUNS = Allowance(2.0)  # for one frame of the workbench
LIVE_FORMULAS = Allowance(1.0)
LIVE_EQUILIBRIA = Allowance(0.15)

# Steps times compartments, after which a run that has not settled is said not to have.
LONG_RUN_STEPS = 2_500_000
FATE_STEPS = 1_500_000
SETTLING_STEPS = 25_000_000  # for all the runs of an orbit diagram

MOST_CURVES = 60  # of equilibria, by continuation

# Sizes. One call of FLINT cannot be stopped, so its operands are limited beforehand.
MOST_TERMS = 30_000
MOST_PAIRS_OF_TERMS = 4_000_000  # in one product
MOST_DEGREE = 400
MOST_FACTORED_TERMS = 4_000
MOST_SOLUTIONS = 130  # complex ones, with multiplicity
MOST_BITS = 40_000_000  # in a matrix of rationals, and a twentieth of it in an element of a Gröbner basis
MOST_BERNSTEIN_COEFFICIENTS = 3_000
MOST_RESULTANT_DEGREE = 1_500
MOST_PRECISION = 40_000  # bits

# The clock is only a backstop, for work that the count misjudges. A result that meets it says so.
BACKSTOP_FACTOR = 50  # times the allowance
BACKSTOP_SECONDS = 30.0  # at least
