"""The disease-free orbit in closed form, where the disease-free equations are linear and few.

On each piece of the period x' = A x + b(t), so x(t) = q(t) + exp(A (t - t_k)) (x(t_k) - q(t_k)), with q the response
to b. Chaining the pieces and the pulses gives the stroboscopic map x -> M x + m, and its fixed point is the orbit.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from sympy import Add, Dummy, Expr, ImmutableMatrix, Matrix, Mul, S, Symbol, exp, eye, zeros

from kermack.algebra import limits
from kermack.algebra.domain import Domain
from kermack.algebra.matrices import characteristic, derivative, inverse, jacobian, rows_of
from kermack.algebra.polynomials import coefficients, factors
from kermack.algebra.rational import Ratio, Ring, is_zero
from kermack.algebra.tidy import common_factor_out, size, tidy_ratio
from kermack.algebra.waves import NoClosedForm, value_at, waves
from kermack.algebra.work import attempt
from kermack.model.model import Model
from kermack.model.parts import TIME, Range
from kermack.theory.context import domain_of, is_large, per_model
from kermack.theory.dynamics.schedule import schedule
from kermack.theory.reproduction.disease_free import disease_free
from kermack.theory.reproduction.periodic.pieces import Period, Piece, own_period
from kermack.theory.reproduction.subsystem import Subsystem, subsystem

MAX_SIZE = 4  # compartments, once the totals are taken out

State = dict[Symbol, Expr]


@dataclass(frozen=True)
class ClosedOrbit:
    """Formulas in the parameters and the names of `levels`. They rely on the equalities `assumed`.

    A state lists the compartments that are neither infected nor counters. `image` is the stroboscopic map of those
    that the totals leave free, and `monodromy` is its matrix. An orbit that is an equilibrium may have neither.
    """

    period: Period
    courses: tuple[State, ...]  # in t, on each piece of the period
    after: State  # at the start of the period, after any pulse
    before: State  # at its end, before any pulse
    levels: dict[Symbol, Expr]
    assumed: dict[Symbol, Expr]
    domain: Domain
    image: State | None = None
    monodromy: ImmutableMatrix | None = None

    def mean(self, expr: Expr) -> Expr:
        """The mean over the orbit of a formula in its compartments and time. It may raise NoClosedForm."""
        varying = (TIME, *self.after)
        factor, kernel = expr.xreplace(self.assumed).as_independent(*varying, as_Add=False)
        if not kernel.has(*varying):
            return factor * kernel
        parts: dict[bool, list[Expr]] = {True: [], False: []}
        for piece, course in zip(self.period.pieces, self.courses, strict=True):
            for wave in waves(piece.settled(kernel).xreplace(course), TIME):
                parts[wave.rate == 0].append(wave.integral(piece.begin, piece.end) / self.period.length)
        steady, transient = Add(*parts[True]), [tidied(part, self.domain) for part in parts[False]]
        return factor * (tidied(steady, self.domain) + common_factor_out(map(merged, transient)))


def tidied(expr: Expr, domain: Domain) -> Expr:
    """The formula in lowest terms, with each exponential kept as it is: a decay reads better than its reciprocal."""
    if not expr.args:
        return expr
    names = {power: Dummy(f"e{k}") for k, power in enumerate(sorted(expr.atoms(exp), key=str))}
    domain = domain.with_values({name: S(domain.value(power)) for power, name in names.items()})
    domain = domain.with_ranges({name: Range(S.Zero, S.One) for name in names.values() if domain.values[name] < 1})
    ring = Ring([plain := expr.xreplace(names)])

    def by_exponentials(factor: Expr) -> Expr:
        base, power = factor.as_base_exp()
        if not (base.is_Add and base.has(*names.values())):
            return factor
        groups: dict[Expr, Expr] = {}
        for term in Add.make_args(ring.expanded(ring.ratio(base).top)):
            decay = term.as_independent(*names.values(), as_Add=False)[1]
            groups[decay] = groups.get(decay, S.Zero) + term
        gathered = Add(*(tidy_ratio(ring, ring.ratio(group), domain) for group in groups.values()))
        return gathered**power if size(gathered) <= size(base) and is_zero(gathered - base) else factor

    factored = Mul(*map(by_exponentials, Mul.make_args(tidy_ratio(ring, ring.ratio(plain), domain))))
    return factored.xreplace({name: power for power, name in names.items()})


def merged(expr: Expr) -> Expr:
    """The formula with one exponential in each product, since the lengths of the pieces add up to the period."""
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow):
        return expr
    powers = [arg.args[0] for arg in expr.args if isinstance(arg, exp)] if expr.is_Mul else []
    if len(powers) < 2:
        return expr.func(*map(merged, expr.args))
    total = common_factor_out(Add.make_args(-Add(*powers).expand()))
    return Mul(*(merged(arg) for arg in expr.args if not isinstance(arg, exp)), exp(-total))


@per_model
def closed_orbit(model: Model) -> ClosedOrbit | None:
    """The disease-free periodic solution as formulas, or None. It need not attract: see its `monodromy`."""
    if is_large(model) or schedule(model).formula is None:
        return None
    ways: tuple[Callable[[Subsystem], ClosedOrbit], ...] = _linear, _steady
    for way in ways:
        try:
            return attempt(limits.PERIODIC_FORMULA, lambda: way(subsystem(model)))  # noqa: B023
        except (NoClosedForm, ZeroDivisionError):
            continue
    return None


def _period(system: Subsystem) -> Period:
    """A pulse that acts on the infected alone, as treatment does, has no part in the disease-free orbit."""
    model = system.model
    timed = [any(model.expand(after).has(TIME) for _, after in pulse.assignments) for pulse in model.pulses]
    still = [all(after == x for x, after in pulse.items()) for pulse in system.pulses]
    return own_period(model, [k for k in range(len(timed)) if still[k] and not timed[k]])


def _steady(system: Subsystem) -> ClosedOrbit:
    """Where seasons and pulses act on the infection alone, the orbit is the disease-free equilibrium."""
    if system.is_forced:
        raise NoClosedForm
    found, period = disease_free(system.model), _period(system)
    if found.basis == "initial" or not found.is_exact:
        raise NoClosedForm
    state, assumed = {x: found.state[x] for x in system.rates}, found.assumed | period.assumed
    return ClosedOrbit(period, (state,) * len(period.pieces), state, state, found.levels, assumed, found.domain)


def _linear(system: Subsystem) -> ClosedOrbit:
    if len(system.states) > MAX_SIZE:
        raise NoClosedForm
    return _Solver(system).orbit()


class _Solver:
    def __init__(self, system: Subsystem) -> None:
        self.system, self.states, self.size = system, system.states, len(system.states)
        self.period = _period(system)
        self.assumed = system.assumed | self.period.assumed
        self.pivots = system.pivots
        levels = {name: level.xreplace(system.model.values) for name, level in system.levels.items()}
        self.domain = domain_of(system.model).with_values(levels)
        self.modes = cache(self._modes)

    def orbit(self) -> ClosedOrbit:
        # The state at the start of each piece, and at the end of the last, is an affine map of the first.
        maps, flows = [(eye(self.size), zeros(self.size, 1))], []
        for piece in self.period.pieces:
            rates, forcing = self._affine({x: piece.settled(self._reduced(self.system.rates[x])) for x in self.states})
            modes, response = self.modes(ImmutableMatrix(rates)), self._response(rates, forcing)
            flows.append((modes, response))
            flow = sum((_growth(rate, piece.end - piece.begin) * mode for rate, mode in modes.items()), 0 * rates)
            matrix, shift = (
                flow * maps[-1][0],
                flow * (maps[-1][1] - _at(response, piece.begin)) + _at(response, piece.end),
            )
            ending = matrix, shift
            for pulse in (self.system.pulses[k] for k in piece.pulses):
                jump, gift = self._affine({x: value_at(self._reduced(pulse[x]), TIME, piece.end) for x in self.states})
                matrix, shift = jump * matrix, jump * shift + gift
            maps.append((self._tidy(matrix), self._tidy(shift)))
        monodromy, shift = maps.pop()
        fixed = self._tidy(self._inverse(eye(self.size) - monodromy) * shift)
        parts = zip(self.period.pieces, flows, maps, strict=True)
        courses = tuple(self._course(piece, *flow, matrix * fixed + shift) for piece, flow, (matrix, shift) in parts)
        after, before = (
            {x: merged(tidied(value, self.domain)) for x, value in self._whole(column).items()}
            for column in (fixed, ending[0] * fixed + ending[1])
        )
        image = dict(zip(self.states, monodromy * Matrix(self.size, 1, self.states) + shift, strict=True))
        known = self.system.levels, self.assumed, self.domain
        return ClosedOrbit(self.period, courses, after, before, *known, image, ImmutableMatrix(monodromy))

    def _reduced(self, expr: Expr) -> Expr:
        return expr.xreplace(self.assumed).xreplace(self.pivots)

    def _whole(self, column: Matrix) -> State:
        free = dict(zip(self.states, column, strict=True))
        return {x: self.pivots.get(x, x).xreplace(free) for x in self.system.rates}

    def _tidy(self, matrix: Matrix) -> Matrix:
        return matrix.applyfunc(lambda entry: tidied(entry, self.domain))

    def _affine(self, exprs: State) -> tuple[Matrix, Matrix]:
        """(A, b) with exprs = A x + b, where A is constant."""
        matrix = self._tidy(Matrix(jacobian(exprs.values(), self.states)))
        if matrix.has(TIME, *self.states):
            raise NoClosedForm
        rest = self._tidy(Matrix(self.size, 1, list(exprs.values())) - matrix * Matrix(self.size, 1, self.states))
        if rest.has(*self.states):
            raise NoClosedForm
        return matrix, rest

    def _inverse(self, matrix: Matrix) -> Matrix:
        names = {entry: Dummy("m") for entry in matrix if entry.args}
        named = ImmutableMatrix(matrix.applyfunc(lambda entry: names.get(entry, entry)))
        ring, back = Ring(named), {name: entry for entry, name in names.items()}
        found = [ring.factored(entry).xreplace(back) for row in inverse(ring, rows_of(ring, named)) for entry in row]
        return self._tidy(Matrix(self.size, self.size, found))

    def _modes(self, matrix: ImmutableMatrix) -> dict[Expr, Matrix]:
        """Each eigenvalue with its projector, so that exp(A s) is the sum of exp(eigenvalue s) projector."""
        x, one = Dummy("x"), eye(self.size)
        ring = Ring(matrix, first=[x])
        polynomial = ring.constant(0)
        for coefficient in characteristic(rows_of(ring, matrix), ring.constant(1)):
            polynomial = polynomial * ring.ratio(x) + coefficient
        parts = [part for factor in factors(polynomial.top) if len(part := coefficients(factor, 0)) > 1]
        if any(len(part) > 2 for part in parts):
            raise NoClosedForm
        rates, modes = [ring.factored(Ratio.of(-part[0], part[1])) for part in parts], {}
        for rate in rates:
            others = ((matrix - other * one) / (rate - other) for other in rates if other != rate)
            modes[rate] = self._tidy(Matrix(math.prod(others, start=one)))
            if not all(map(is_zero, (matrix - rate * one) * modes[rate])):
                raise NoClosedForm
        return modes

    def _response(self, matrix: Matrix, forcing: Matrix) -> Matrix:
        """A solution of q' = A q + b(t), for b a sum of constants and sinusoids."""
        found, one = zeros(self.size, 1), eye(self.size)
        for row, wave in ((row, wave) for row, entry in enumerate(forcing) for wave in waves(entry, TIME)):
            if wave.rate != 0:
                raise NoClosedForm
            gain = self._inverse(matrix**2 + wave.frequency**2 * one)[:, row] * wave.amplitude
            found -= matrix * gain * wave.shape + gain * derivative(wave.shape, TIME)
        return found.applyfunc(self._gathered)

    def _gathered(self, expr: Expr) -> Expr:
        return Add(*(tidied(wave.amplitude, self.domain) * wave.shape for wave in waves(expr, TIME)))

    def _course(self, piece: Piece, modes: dict[Expr, Matrix], response: Matrix, start: Matrix) -> State:
        gap = start - _at(response, piece.begin)
        parts = (self._tidy(mode * gap) * _growth(rate, TIME - piece.begin) for rate, mode in modes.items())
        return self._whole(sum(parts, response))


def _growth(rate: Expr, time: Expr) -> Expr:
    """exp(rate time), written as exp(-(mu + w) T) and not as exp((-mu - w) T)."""
    return exp(Mul(-1, -rate, time))


def _at(matrix: Matrix, time: Expr) -> Matrix:
    return matrix.applyfunc(lambda entry: value_at(entry, TIME, time))
