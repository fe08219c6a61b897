"""Computer-assisted proofs at the model's values: ever smaller polytopes, until a Lyapunov function is found on one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from flint import arb, fmpq, fmpq_mat
from sympy import Expr, Mul, S, Symbol

from kermack.algebra.balls import midpoint, precision
from kermack.algebra.matrices import derivative, reachable
from kermack.algebra.polynomials import Poly, value_at
from kermack.algebra.rational import to_rational
from kermack.algebra.simplex import Polyhedron
from kermack.model.message import Message
from kermack.model.stages import announce
from kermack.theory.equilibria.steady_states import Equilibrium, equilibria
from kermack.theory.proofs.assisted import Descent
from kermack.theory.proofs.certificate import Bound, Ceiling
from kermack.theory.proofs.search.attracting_sets import decaying_sums, settled
from kermack.theory.proofs.search.barriers import Narrower
from kermack.theory.proofs.search.exact_weights import rounded
from kermack.theory.proofs.search.quantities import Quantities
from kermack.theory.proofs.search.sums_of_squares import SquaresProgram
from kermack.theory.proofs.search.trials import first, repeated
from kermack.theory.proofs.verifier import Knowledge, Rejected, advance
from kermack.theory.proofs.verifier.descent import at_rest, margin
from kermack.theory.proofs.verifier.expansions import Chart, true_equilibrium
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.proofs.verifier.subsystems import BITS, Confinement, RationalSystem, given_walls

_MOST_STATES = 14
_ROUNDS = 4  # of narrowing in every direction
_MOST_HOSTS = 2  # compartments by which V' may be multiplied
_MOST_CUBIC = 8  # coordinates for which V may be cubic


def assisted(known: Knowledge) -> Knowledge:
    """The knowledge that the stable equilibrium attracts. The subsystem that drives the rest is proved first."""
    require(known.pulse is None, Message("unproved.pulsed"))
    require(not known.model.unvalued, Message("unproved.values"))
    announce(Message("stage.assisted"))
    stable = _stable_equilibrium(known)
    point = {x: rounded(stable.state.get(x.name, 0), 15) for x in known.states}
    if (done := settled(known)).converges:
        return done
    states = next(s for s in _subsystems(known) if settled(at_rest(known, {x: point[x] for x in s})).converges)
    require(len(states) <= _MOST_STATES, Message("unproved.assisted_size", limit=_MOST_STATES))
    known = _bounded(repeated(known, lambda known: decaying_sums(known, states)), states)
    states = [x for x in states if x in known.free]
    return settled(advance(known, _descent(known, {x: point[x] for x in states}, stable.eigenvalues)))


def _stable_equilibrium(known: Knowledge) -> Equilibrium:
    """The equilibrium that may attract K."""
    stable = (e for e in equilibria(known.model).found if e.stable)
    within = (e for e in stable if all(any(e.state.get(x.name) for x in group) for group in known.present))
    return require(next(within, None), Message("unproved.hyperbolic"))


def _subsystems(known: Knowledge) -> list[list[Symbol]]:
    """The sets of free compartments whose equations stand alone, from the smallest to the whole."""
    inputs = {x: known.states_in(known.region.simplified(known.rates[x])) for x in known.free}
    closed = {frozenset(reachable(inputs, [x])) for x in known.free} | {frozenset(known.free)}
    return sorted(([x for x in known.free if x in group] for group in closed), key=lambda s: (len(s), str(s)))


def _exit_rates(quantities: Quantities) -> list[Expr]:
    found = (
        -rate.coeff(q).xreplace(dict.fromkeys(quantities.forms, S.Zero))
        for q, rate in quantities.rates
        if q in quantities.known.rates
    )
    return sorted({rate for rate in found if rate.is_Rational and rate > 0})


def _bounded(known: Knowledge, states: Sequence[Symbol]) -> Knowledge:
    """With a number above each total, and a positive one below each denominator."""
    quantities = Quantities(known, states := [x for x in states if x in known.free])

    def extents(*forms: Expr) -> list[tuple[fmpq | None, fmpq | None]]:
        system = RationalSystem(known, states, quantities.forms, quantities.denominator)
        polyhedron = Polyhedron([system.row(wall) for wall in given_walls(system)], len(system.variables))
        return [polyhedron.extent(system.row(system.linear(form))) for form in forms]

    for step in [line.step for line in known.lines if isinstance(line.step, Ceiling)]:
        highs = {x: high for x, (_, high) in zip(states, extents(*states), strict=True)}
        if step.total.has(*(x for x in states if highs[x] is None)):
            corner = {x: to_rational(high) for x, high in highs.items() if high is not None}
            known = first(known, _ceilings(known, step, corner)) or known
    for form in (quantities.forms[q] for q in sorted(quantities.denominator.free_symbols, key=str)):
        ((low, high),) = extents(form)
        if high and not (low and low > 0):
            known = first(known, (Bound((rounded(high / 10**k, 1) - form,)) for k in (1, 2, 3, 4, 6, 9))) or known
    return known


def _ceilings(known: Knowledge, step: Ceiling, corner: Mapping[Symbol, Expr]) -> Iterator[Bound]:
    """Levels above which the total falls, where what feeds it is at most at the `corner`."""
    total, reduce = known.setting.region.reduce(step.total), known.setting.region.reduce
    members = dict.fromkeys(known.states_in(total), S.Zero)
    if step.drift is None:
        level = reduce(step.level)
    else:
        drift = reduce(step.drift)
        level = drift.xreplace(members) / min(-derivative(drift, x) / derivative(total, x) for x in members)
    if (level := known.region.reduce(level).xreplace(corner)).is_Rational:
        yield from (Bound((total - rounded(float(level) * factor, 4),)) for factor in (1.001, 2, 100))


def _descent(known: Knowledge, point: Mapping[Symbol, Expr], eigenvalues: Sequence[complex]) -> Descent:
    quantities = Quantities(known, list(point))
    system = quantities.subsystem()
    forms = (system.linear(form) for form in (*quantities.totals, *quantities.parts, *system.curves))
    narrower = Narrower(system, _distinct(forms), _decay_rates(quantities, eigenvalues))
    with precision(BITS):
        rest = true_equilibrium(system, point)
        for multiplier, degree, divisors in _attempts(quantities, narrower):
            scales = _scales(narrower.polytope, rest, system.powers(multiplier))
            chart, steps = Chart(narrower.polytope, rest, scales, multiplier), tuple(narrower.steps)
            outline = Descent(
                quantities.forms, quantities.denominator, point, steps, multiplier, scales, (), (), (), ()
            )
            for step in SquaresProgram(chart, quantities.rates, degree, divisors).descents(outline):
                with suppress(Rejected):
                    if margin(chart, step) > 0:
                        return step
    raise Rejected(Message("unproved.assisted"))


class _Attempt(NamedTuple):
    """V has polynomials of the `degree` over each of the `divisors`, and V' is multiplied by the `multiplier`."""

    multiplier: Expr
    degree: int = 2
    divisors: tuple[Expr, ...] = (S.One,)


def _attempts(quantities: Quantities, narrower: Narrower) -> Iterator[_Attempt]:
    """The forms of V to try, with the polytope narrowed in between. Bounds on the totals are often enough.

    The dearer ones are exact in the susceptible to whom the immune return, or in proportions of a total that varies
    much, or have a cubic V.
    """
    system, denominator = narrower.system, quantities.denominator
    narrower.narrow_fully(_distinct(map(system.linear, quantities.totals)))
    yield _Attempt(denominator)
    for _ in range(_ROUNDS):
        if not narrower.narrow([form for form in narrower.forms if form not in map(system.linear, system.curves)]):
            break
        yield _Attempt(denominator)
    hosts = [x for x in quantities.refilled() if narrower.polytope.extent(system.forms[x])[0] > 0][:_MOST_HOSTS]
    narrower.advance((), [*system.poles, *hosts])
    if hosts:
        yield _Attempt(Mul(denominator, *hosts))
    if denominator.is_Symbol:
        yield _Attempt(Mul(denominator**2, *hosts[:1]), divisors=(S.One, denominator))
    if len(system.variables) <= _MOST_CUBIC:
        yield _Attempt(denominator, degree=3)


def _distinct(forms: Iterable[Poly]) -> list[Poly]:
    """Without those that are in proportion to another."""
    return list({str(form / form.leading_coefficient()): form for form in forms}.values())


def _decay_rates(quantities: Quantities, eigenvalues: Sequence[complex]) -> list[float]:
    """Candidates for c in W' <= -c W: the slowest decay to x*, the exit rates, and faster ones for infection."""
    exits = [float(rate) for rate in _exit_rates(quantities)]
    decays = sorted(-z.real for z in eigenvalues if z.real < 0)
    exits = [*decays[:1] * (not exits or decays[0] < exits[0] / 1.3), *exits]
    found = list(exits[:1])
    for rate in (*exits, *(exits[-1] * 4.0**k for k in (1, 2))):
        while rate > 8 * found[-1]:
            found.append(4 * found[-1])
        found += [rate] * (rate > 1.3 * found[-1])
    return found


def _scales(polytope: Confinement, rest: Mapping[Symbol, arb], poles: Iterable[Symbol]) -> dict[Symbol, Expr]:
    """Coordinates, with the radius of each. A denominator stands in for its largest member, to keep V' sparse."""
    system = polytope.system
    absent = [x for x in system.states if rest[x].is_zero()]
    rows: list[list[fmpq]] = []
    found = {}
    for q in (*absent, *poles, *sorted(system.variables, key=lambda x: float(rest[x]))):
        form = system.forms[q]
        if fmpq_mat([*rows, system.row(form)[1:]]).rank() > len(rows):
            rows.append(system.row(form)[1:])
            centre = midpoint(value_at(form, list(rest.values()), arb(0)))
            found[q] = rounded(max(abs(end - centre) for end in polytope.extent(form)) * fmpq(11, 10), 2)
    return found
