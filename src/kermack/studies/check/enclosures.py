"""The equilibria at a model's values, each known exactly or within a proved box, and claimed values against them."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass

from flint import arb
from sympy import Expr, Rational, S, Symbol

from kermack.algebra.algebraic import RATIONALS, Algebraic
from kermack.algebra.balls import BallEvaluator, Evaluator, Inconclusive, ball_sign, precision
from kermack.algebra.hurwitz import Inertia, inertia
from kermack.algebra.inequalities import Region
from kermack.algebra.krawczyk import enclosed_zero, slopes_over
from kermack.algebra.rational import to_fmpq
from kermack.formats.claims import ClaimedValue
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.evaluation import float_value
from kermack.model.message import Evidence
from kermack.model.model import Model
from kermack.studies.check.rounding import fits, may_fit
from kermack.theory.equilibria.steady_states import Equilibrium
from kermack.theory.structure.totals import conservation, reduced_field

BITS = 192
_RADIUS = 1e-9  # of a box, relative to its centre

Box = Mapping[Symbol, arb]


@dataclass(frozen=True, eq=False)
class Enclosure:
    """Without `balls` the equilibrium is only numerical. `stable` is None unless it is proved either way."""

    equilibrium: Equilibrium
    exact: Mapping[Symbol, Algebraic] | None = None
    balls: Mapping[Symbol, arb] | None = None
    stable: bool | None = None

    def sign(self, expr: Expr) -> int | None:
        """The sign of a function of the state here. None if the arithmetic cannot tell."""
        if self.exact:
            at = Evaluator(self.exact, next(iter(self.exact.values())).root.element, Algebraic.sign)
            with contextlib.suppress(Inconclusive, ZeroDivisionError):
                return int(at(expr).sign())
        if self.balls:
            with precision(BITS), contextlib.suppress(Inconclusive):
                return ball_sign(BallEvaluator(self.balls)(expr))
        return None

    def fits(self, gap: Expr, value: ClaimedValue) -> bool | None:
        return fits(value, lambda end: self.sign(gap - end))

    def may_fit(self, gap: Expr, value: ClaimedValue) -> bool:
        state = {Symbol(name): number for name, number in self.equilibrium.state.items()}
        scale = max((abs(state[x]) for x in gap.free_symbols & state.keys()), default=0)
        return may_fit(value, float_value(gap, state), 1e-7 * scale)


def enclosure(model: Model, equilibrium: Equilibrium) -> Enclosure:
    if equilibrium.exact:
        stable = equilibrium.stable if equilibrium.stability.evidence == Evidence.PROVED else None
        balls = {x: value.ball(BITS) for x, value in equilibrium.exact.items()}
        return Enclosure(equilibrium, equilibrium.exact, balls, stable)
    try:
        return _verified(model, equilibrium)
    except (Inconclusive, KermackError, ZeroDivisionError):
        return Enclosure(equilibrium)


def _verified(model: Model, equilibrium: Equilibrium) -> Enclosure:
    """Enclose a numerical equilibrium: exactly if a nearby rational point is one, or else by Krawczyk's test."""
    rates, exact = level_rates(model), None
    guess = {x: Rational(equilibrium.state[x.name]).limit_denominator(10**6) for x in rates}
    with precision(BITS):
        is_same_face = all(bool(guess[x]) == bool(equilibrium.state[x.name]) for x in rates)
        if is_same_face and all(Region().vanishes(rate.xreplace(guess)) for rate in rates.values()):
            guess |= {x: value.xreplace(guess) for x, value in _pivots(model).items()}
            exact = {x: RATIONALS.element(to_fmpq(v)) for x, v in guess.items() if v.is_Rational}
            balls = _non_negative({x: BallEvaluator({})(value) for x, value in guess.items()})
        else:
            balls = enclosed(model, {x: arb(equilibrium.state[x.name]) for x in rates}, _RADIUS)
        stable = None
        with contextlib.suppress(Inconclusive):
            count = inertia_over(rates, balls)
            stable = False if count.right else None if count.axis else True
    return Enclosure(equilibrium, exact if exact and len(exact) == len(balls) else None, balls, stable)


def level_rates(model: Model) -> dict[Symbol, Expr]:
    """The equations on the level set, at the model's values."""
    return {x: substitute(rate, model.values) for x, rate in reduced_field(model).items()}


def _pivots(model: Model) -> dict[Symbol, Expr]:
    return {x: substitute(value, model.values) for x, value in conservation(model).pivots().items()}


def enclosed(model: Model, centre: Box, radius: float, constants: Mapping[Symbol, arb] = {}) -> dict[Symbol, arb]:
    """A box with the one equilibrium that is within `radius` of `centre`, relatively, and on the same face.

    That is so for every value of the `constants`, which are the parameters that the model has no value for.
    """
    rates = level_rates(model)
    empty = {x: S.Zero for x in rates if centre[x].is_zero()}
    if not all(Region().vanishes(rates[x].xreplace(empty)) for x in empty):
        raise Inconclusive
    face = {x: substitute(rate, empty) for x, rate in rates.items() if x not in empty}
    balls = enclosed_zero(face, centre, radius, constants) | dict.fromkeys(empty, arb(0))
    return _non_negative(balls | {x: BallEvaluator({**balls, **constants})(v) for x, v in _pivots(model).items()})


def _non_negative(balls: dict[Symbol, arb]) -> dict[Symbol, arb]:
    if not all(ball >= 0 for ball in balls.values()):
        raise Inconclusive
    return balls


def inertia_over(rates: Mapping[Symbol, Expr], box: Box) -> Inertia:
    return inertia(slopes_over(rates, box).charpoly().coeffs()[::-1], ball_sign)
