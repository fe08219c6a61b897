"""The equilibria at a model's values, each known exactly or within a proved box, and claimed values against them."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass

from flint import arb, arb_mat
from sympy import Expr, Rational, S, Symbol

from kermack.algebra.algebraic import RATIONALS, Algebraic
from kermack.algebra.balls import BallEvaluator, Evaluator, Inconclusive, ball_sign, precision
from kermack.algebra.hurwitz import inertia
from kermack.algebra.inequalities import Region
from kermack.algebra.matrices import jacobian
from kermack.algebra.perron import identity
from kermack.algebra.rational import to_fmpq
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.evaluation import float_value
from kermack.model.message import Evidence
from kermack.model.model import Model
from kermack.theory.equilibria.steady_states import Equilibrium
from kermack.theory.proofs.settings import switches
from kermack.theory.structure.totals import conservation, reduced_field

_BITS = 192
_RADIUS = 1e-9  # of a box, relative to its centre


@dataclass(frozen=True, eq=False)
class Enclosure:
    """Without `balls` the equilibrium is only numerical. `stable` is None unless it is proved either way."""

    equilibrium: Equilibrium
    exact: Mapping[Symbol, Algebraic] | None = None
    balls: Mapping[Symbol, arb] | None = None
    stable: bool | None = None

    def is_within(self, gap: Expr, tolerance: Expr) -> bool | None:
        """Whether a function of the state is that near to zero here. None if the arithmetic cannot tell."""
        if self.exact:
            at = Evaluator(self.exact, next(iter(self.exact.values())).root.element, Algebraic.sign)
            with contextlib.suppress(Inconclusive, ZeroDivisionError):
                return all(at(tolerance + side * gap).sign() >= 0 for side in (1, -1))
        if self.balls:
            with precision(_BITS), contextlib.suppress(Inconclusive):
                enclose = BallEvaluator(self.balls)
                room = enclose(tolerance) - abs(enclose(gap))
                return True if room >= 0 else False if room < 0 else None
        return None

    def seems_within(self, gap: Expr, tolerance: Expr) -> bool:
        state = {Symbol(name): value for name, value in self.equilibrium.state.items()}
        scale = max((abs(state[x]) for x in gap.free_symbols & state.keys()), default=0)
        return not abs(float_value(gap, state)) > float(tolerance) + 1e-7 * scale


def enclosure(model: Model, equilibrium: Equilibrium) -> Enclosure:
    if equilibrium.exact:
        stable = equilibrium.stable if equilibrium.stability.evidence == Evidence.PROVED else None
        balls = {x: value.ball(_BITS) for x, value in equilibrium.exact.items()}
        return Enclosure(equilibrium, equilibrium.exact, balls, stable)
    try:
        return _verified(model, equilibrium)
    except (Inconclusive, KermackError, ZeroDivisionError):
        return Enclosure(equilibrium)


def _verified(model: Model, equilibrium: Equilibrium) -> Enclosure:
    """Enclose a numerical equilibrium: exactly if a nearby rational point is one, or else by Krawczyk's test."""
    rates = {x: substitute(rate, model.values) for x, rate in reduced_field(model).items()}
    pivots = {x: substitute(value, model.values) for x, value in conservation(model).pivots().items()}
    guess = {x: Rational(equilibrium.state[x.name]).limit_denominator(10**6) for x in rates}
    exact = None
    with precision(_BITS):
        is_same_face = all(bool(guess[x]) == bool(equilibrium.state[x.name]) for x in rates)
        if is_same_face and all(Region().vanishes(rate.xreplace(guess)) for rate in rates.values()):
            guess |= {x: value.xreplace(guess) for x, value in pivots.items()}
            exact = {x: RATIONALS.element(to_fmpq(v)) for x, v in guess.items() if v.is_Rational}
            balls = {x: BallEvaluator({})(value) for x, value in guess.items()}
        else:
            empty = {x: S.Zero for x in rates if not equilibrium.state[x.name]}
            if not all(Region().vanishes(rates[x].xreplace(empty)) for x in empty):
                raise Inconclusive
            face = {x: substitute(rate, empty) for x, rate in rates.items() if x not in empty}
            balls = _krawczyk(face, {x: equilibrium.state[x.name] for x in face}) | dict.fromkeys(empty, arb(0))
            balls |= {x: BallEvaluator(balls)(value) for x, value in pivots.items()}
        if not all(ball >= 0 for ball in balls.values()):
            raise Inconclusive
        stable = None
        with contextlib.suppress(Inconclusive):
            count = inertia(_slopes(rates, balls).charpoly().coeffs()[::-1], ball_sign)
            if all(ball_sign(BallEvaluator(balls)(gap)) for gap in switches(rates.values())):
                stable = False if count.right else None if count.axis else True
    return Enclosure(equilibrium, exact if exact and len(exact) == len(balls) else None, balls, stable)


def _slopes(rates: Mapping[Symbol, Expr], box: Mapping[Symbol, arb]) -> arb_mat:
    at = BallEvaluator(box)
    entries = [at(entry) for entry in jacobian(rates.values(), list(rates))]
    if not all(entry.is_finite() for entry in entries) or not all(at(rate).is_finite() for rate in rates.values()):
        raise Inconclusive
    return arb_mat(len(rates), len(rates), entries)


def _krawczyk(rates: Mapping[Symbol, Expr], guess: Mapping[Symbol, float]) -> dict[Symbol, arb]:
    """If c - Y f(c) + (1 - Y J(X)) (X - c) lies inside the box X about c, then it holds a zero of f."""
    size, centre = len(rates), {x: arb(guess[x]) for x in rates}
    box = {x: arb(guess[x], _RADIUS * abs(guess[x])) for x in rates}
    y = _slopes(rates, centre).mid().inv().mid()
    residual = arb_mat(size, 1, [BallEvaluator(centre)(rate) for rate in rates.values()])
    offset = arb_mat(size, 1, [box[x] - centre[x] for x in rates])
    step = (identity(size) - y * _slopes(rates, box)) * offset - y * residual
    image = {x: centre[x] + change for x, change in zip(rates, step.entries(), strict=True)}
    if not all(box[x].contains_interior(image[x]) for x in rates):
        raise Inconclusive
    return image
