"""The endemic states as a paper finds them: each compartment in terms of the force of infection, then one equation.

Given the forces of infection and the totals, the equations of an equilibrium are linear. They are solved one block
after another, and what is left reads H = 1, where H is the ratio of gains to losses in the last balance.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, permutations, product

from sympy import Add, Expr, Mul, S, Symbol

from kermack.algebra import limits
from kermack.algebra.abbreviations import Abbreviations
from kermack.algebra.compact import Compact
from kermack.algebra.matrices import derivative, reachable
from kermack.algebra.rational import is_rational_in
from kermack.algebra.tidy import common_factor_out
from kermack.algebra.work import attempt
from kermack.model.model import Model
from kermack.theory.equilibria.endemic.balances import RestEquation, RestSystem, at_rest, balances, given_names
from kermack.theory.equilibria.endemic.solving_order import SolvingOrder, degree_in, solving_order
from kermack.theory.equilibria.endemic.symmetry import twins_of
from kermack.theory.letters import numbered, series
from kermack.theory.structure.infected import infection

Coefficients = tuple[Expr, ...]  # from the constant up
Rows = list[list[Expr]]

_FEW_STEPS = 4
_FEWEST_THROUGH = 3  # classes in a loop that are worth solving for apart
_MOST_PRODUCTS = 8  # of coefficients, in one side of the polynomial. With more, factors are multiplied out in pairs


@dataclass(frozen=True)
class Reduction:
    """`values` of the unknowns in terms of `order.given`, at which each of the `ratios` is 1.

    With one unknown left and a rational ratio, that is `top`/`bottom`, and `polynomial` = bottom - top vanishes.
    If the polynomial has been rid of factors, the other two are empty.
    """

    system: RestSystem
    order: SolvingOrder
    values: dict[Symbol, Expr]
    names: Abbreviations
    ratios: tuple[Expr, ...]
    twins: Mapping[Symbol, Symbol]
    matrices: list[Rows]  # of the linear steps, which must be regular for no equilibrium to be lost
    top: Coefficients = ()
    bottom: Coefficients = ()
    polynomial: Coefficients = ()
    first: tuple[RestEquation, Expr] | None = None  # with its ratio: what gave a second unknown, which is now a name

    @property
    def unknown(self) -> Symbol:
        return self.order.given[0]

    @property
    def constants(self) -> dict[Symbol, Expr]:
        return {x: x if value.args else value for x, value in self.system.constants.items()}

    def state(self, model: Model) -> dict[Symbol, Expr]:
        known = {**{x: x for x in self.order.given}, **self.constants, **self.values}
        return {x: known[twin] for x in model.states if (twin := self.twins.get(x, x)) in known}


def reduction(model: Model, assumed: Mapping[Symbol, Expr], count: int = 1) -> Reduction | None:
    """The equations reduced to `count` unknowns. If one is too few for all states, the symmetric ones are tried."""
    found = _first(model, balances(model, assumed), assumed, {}, count)
    if found is None and count == 1 and (twins := twins_of(model)):
        found = _first(model, balances(model, assumed, twins), assumed, twins, count)
    return found and _renumbered(model, found)


def _renumbered(model: Model, found: Reduction) -> Reduction:
    """The reduction with its abbreviations numbered without gaps, in the order of their use."""
    names, own = found.names, set(numbered(model, "equilibrium", len(found.names.meanings)))
    shown = names.needed(
        [*found.values.values(), *found.order.given, *(found.first or ())[1:], *found.ratios, *found.polynomial]
    )
    old = [name for name in {**shown, **names.meanings} if name in own]
    new = dict(zip(old, series(model, "equilibrium"), strict=False))
    if all(name == other for name, other in new.items()):
        return found

    def renamed(exprs: Iterable[Expr]) -> tuple[Expr, ...]:
        return tuple(expr.xreplace(new) for expr in exprs)

    return replace(
        found,
        values=dict(zip(found.values, renamed(found.values.values()), strict=True)),
        names=names.renamed(new),
        matrices=[[list(renamed(row)) for row in rows] for rows in found.matrices],
        ratios=renamed(found.ratios),
        first=found.first and (found.first[0], found.first[1].xreplace(new)),
        top=renamed(found.top),
        bottom=renamed(found.bottom),
        polynomial=renamed(found.polynomial),
    )


def _first(
    model: Model, system: RestSystem, assumed: Mapping[Symbol, Expr], twins: Mapping[Symbol, Symbol], count: int
) -> Reduction | None:
    for order in _orders(model, system, count):
        names = given_names(model, system, assumed)
        if (usual := names.domain.value(at_rest(model, system, order.given[0]))) > 0:
            names.domain = names.domain.with_values({order.given[0]: S(0.99 * usual)})  # to choose the factors' signs
        with suppress(ZeroDivisionError):
            found = _carried_out(system, order, names, twins)
            if any(found.values.get(x) != 0 for x in infection(model).compartments if x not in twins):
                return found
    return None


def _orders(model: Model, system: RestSystem, count: int) -> Iterator[SolvingOrder]:
    """A force of infection that lets each equation give its own compartment is best. Then the lowest degree is."""
    infected = infection(model).compartments
    others = [x for x in (*reversed(infected), *system.totals, *model.states) if x in system.unknowns]
    later = []
    for given in combinations([*system.forces, *dict.fromkeys(others)] if count == 1 else system.forces, count):
        if order := solving_order(system, given, set(infected)):
            if given[0] in system.forces and not any(step.is_borrowed for step in order.steps):
                yield order
            else:
                later.append(order)
    yield from sorted(later, key=lambda order: order.bulk)


def _carried_out(
    system: RestSystem, order: SolvingOrder, names: Abbreviations, twins: Mapping[Symbol, Symbol]
) -> Reduction:
    # An unknown other than a force enters many factors, whose products are long unless even short sums have names.
    is_crowded = order.given[0] not in system.forces and len(order.steps) > _FEW_STEPS
    compact = Compact(names, order.given, longest_sum=1) if is_crowded else Compact(names, order.given)
    values: dict[Symbol, Expr] = {}
    matrices: list[Rows] = []
    for step in order.steps:
        rates = {x: equation.net.xreplace(values) for x, equation in zip(step.unknowns, step.equations, strict=True)}
        for x, value in _solved(rates, compact, matrices).items():
            constant, shape = compact.split(value)
            values[x] = compact.named(constant) * shape if x in system.bodies else value
    sides = [[compact(side.xreplace(values)) for side in (e.gains, e.losses)] for e in order.closing]
    ratios = tuple(compact(gains / losses) if losses != 0 else S.Zero for gains, losses in sides)
    if any(side == 0 for pair in sides for side in pair) or not all(map(compact.varies, ratios)):
        raise ZeroDivisionError
    found = Reduction(system, order, values, names, ratios, twins, matrices)
    if len(ratios) == 2 and (single := _with_one_unknown(found)):
        found, compact = single
    is_algebraic = len(found.ratios) == 1 and is_rational_in(found.ratios[0], order.given)
    return _with_polynomial(found, compact) if is_algebraic else found


def _with_one_unknown(found: Reduction) -> tuple[Reduction, Compact] | None:
    """If one of the two equations is linear in one unknown, as that of a reservoir which the hosts do not infect."""
    order, pairs = found.order, list(zip(found.order.closing, found.ratios, strict=True))
    ways = product(permutations(pairs), permutations(order.given))
    for (first, last), (y, x) in sorted(ways, key=lambda way: way[0][0][1].has(way[1][1])):
        top, bottom = _above_and_below(first[1])
        if degree_in(gap := bottom - top, {y}) == 1:
            compact = Compact(found.names, [x])
            (value,) = compact.solved([[-derivative(gap, y)]], [gap.xreplace({y: S.Zero})])
            found.names.define(y, value, is_positive=not compact.varies(value))
            ratio = compact(last[1].xreplace({y: value}) if compact.varies(value) else last[1])
            order = replace(order, given=(x, y), closing=(last[0],))
            return replace(found, order=order, ratios=(ratio,), first=first), compact
    return None


def _solved(rates: Mapping[Symbol, Expr], compact: Compact, matrices: list[Rows]) -> dict[Symbol, Expr]:
    """The solution of linear equations. The matrices that are inverted on the way are added to `matrices`.

    Where waning immunity closes a loop, the classes that no force acts on are first found as multiples of the
    incidence. That leaves one equation for each susceptible class.
    """
    matrix = [[-derivative(rate, x) for x in rates] for rate in rates.values()]
    exposed = [x for k, x in enumerate(rates) if any(compact.varies(row[k]) for row in matrix)]
    if not exposed or len(rates) - len(exposed) < _FEWEST_THROUGH:
        matrices.append(matrix)
        sides = [rate.xreplace(dict.fromkeys(rates, S.Zero)) for rate in rates.values()]
        return dict(zip(rates, compact.solved(matrix, sides), strict=True))
    inner, others = Compact(compact.names, [*compact.variables, *exposed]), [x for x in rates if x not in exposed]
    needs, through = {x: rates[x].free_symbols & {*others} for x in others}, dict[Symbol, Expr]()
    for members in sorted((reachable(needs, [x]) for x in others), key=len):
        block = {x: rates[x].xreplace(through) for x in others if x in members and x not in through}
        for x, value in _solved(block, inner, matrices).items() if block else ():
            constant, shape = inner.split(value)
            through[x] = inner.named(constant) * shape
    found = _solved({x: rates[x].xreplace(through) for x in exposed}, compact, matrices)
    return {x: found[x] if x in found else compact(through[x].xreplace(found)) for x in rates}


def _with_polynomial(found: Reduction, compact: Compact) -> Reduction:
    x, (top, bottom) = found.unknown, _above_and_below(found.ratios[0])
    above, below = (_multiplied_out(side, x, compact) for side in (top, bottom))
    degree = max(len(above), len(below))
    above, below = ((*side, *[S.Zero] * (degree - len(side))) for side in (above, below))
    polynomial = [b - a for a, b in zip(above, below, strict=True)]
    polynomial = [S.Zero if compact.is_zero(c) else c for c in polynomial]
    while polynomial and polynomial[-1] == 0:
        polynomial.pop()
    if len(polynomial) < 2:
        raise ZeroDivisionError  # the last equation does not determine the unknown
    found = replace(found, top=above, bottom=below, polynomial=tuple(polynomial))
    whole = Add(*(c * x**k for k, c in enumerate(polynomial)))
    if len(polynomial) > 2 and compact.splits(whole):
        kept = attempt(limits.ENDEMIC_FACTORS, lambda: _telling_factors(whole, x, compact))
        if kept is not None and 1 < len(kept) < len(polynomial):
            return replace(found, top=(), bottom=(), polynomial=kept)
    return found


def _telling_factors(polynomial: Expr, x: Symbol, compact: Compact) -> Coefficients:
    """Without the factors that have no positive root."""
    factors = Mul.make_args(compact.split(compact.factored(polynomial))[1])
    return _multiplied_out(Mul(*(f for f in factors if compact.names.sign(f) is None)), x, compact)


def _above_and_below(ratio: Expr) -> tuple[Expr, Expr]:
    powers = [factor.as_base_exp() if factor.is_Pow else (factor, S.One) for factor in Mul.make_args(ratio)]
    return Mul(*(b**n for b, n in powers if not n.is_negative)), Mul(*(b**-n for b, n in powers if n.is_negative))


def _multiplied_out(factored: Expr, x: Symbol, compact: Compact) -> Coefficients:
    constant, shape = compact.split(factored)
    factors = sorted((coefficients_in(factor, x) for factor in _repeated(shape)), key=len)
    while len(factors) > 2 and math.prod(map(len, factors)) > _MOST_PRODUCTS:
        merged = tuple(map(compact.named, _convolved(*factors[:2])))
        factors = sorted([merged, *factors[2:]], key=len)
    whole = reduce(_convolved, factors, (S.One,))
    return tuple(compact.named(constant) * c if len(whole) > 1 else constant * c for c in whole)


def _repeated(factored: Expr) -> Iterator[Expr]:
    for factor in Mul.make_args(factored):
        base, count = factor.as_base_exp()
        yield from [base] * int(count) if factor != 1 else ()


def coefficients_in(polynomial: Expr, x: Symbol) -> Coefficients:
    """Of a polynomial that is written as a sum of multiples of powers of x."""
    found: dict[int, list[Expr]] = {}
    for term in Add.make_args(polynomial):
        constant, power = term.as_independent(x, as_Add=False)
        found.setdefault(0 if power == 1 else int(power.as_base_exp()[1]), []).append(constant)
    return tuple(Add(*found.get(k, ())) for k in range(max(found) + 1))


def _convolved(a: Coefficients, b: Coefficients) -> Coefficients:
    pairs = [[a[i] * b[k - i] for i in range(len(a)) if 0 <= k - i < len(b)] for k in range(len(a) + len(b) - 1)]
    return tuple(map(common_factor_out, pairs))
