"""Equilibria in symbols by general elimination, which also finds those where some compartments are empty."""

from __future__ import annotations

from functools import partial

from sympy import Add, Expr, Mul, S, Symbol

from kermack.algebra import limits
from kermack.algebra.domain import Domain
from kermack.algebra.rational import is_rational_in, is_zero
from kermack.algebra.systems import PolynomialSystem, Triangular
from kermack.algebra.tidy import size
from kermack.algebra.work import attempt
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.theory.context import domain_of, expansion_of
from kermack.theory.equilibria.endemic.solution import Solution
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation

_LONGEST = 160  # symbols in one formula
_MOST_STATES = 12


def eliminated_solutions(model: Model, assumed: dict[Symbol, Expr]) -> tuple[Solution, ...] | None:
    """The endemic states, or all states of a model without infection. None if the work ran out."""
    if len(conservation(model).states) > _MOST_STATES:
        return ()
    found: list[tuple[Solution, ...] | None] = []
    for last, shared in _choices(model):
        solutions = attempt(limits.EQUILIBRIUM_FORMULA, partial(_solutions, model, assumed, last, shared))
        found.append(solutions)
        if solutions is not None and all(solution.unknown is None for solution in solutions):
            break
    best = min(filter(None, found), key=lambda solutions: sum(solution.size for solution in solutions), default=())
    return None if not best and None in found else best


def _choices(model: Model) -> list[tuple[Symbol | None, dict[Symbol, Expr]]]:
    """The unknown to keep to the last: a force of infection, typed or found, and then an infectious compartment."""
    found, vanishes = infection(model), expansion_of(model).vanishes
    infected, hosts = set(found.compartments), set(found.susceptible)
    forces = [x for x in model.bodies if x in model.varying and vanishes(x, infected) and not vanishes(x, hosts)]
    choices = [(forces[0], {x: model.expand(x) for x in forces})] if forces else []
    kernels = Add(*(model.expand(term.kernel) for terms in found.new.values() for term in terms))
    infectious = [x for x in found.compartments if vanishes(kernels, {x})]
    choices.append(((infectious or found.compartments or [None])[-1], {}))
    if not forces and (force := _force(model)) is not None:
        name = Symbol(fresh_name("lambda", model.symbols))
        choices.append((name, {name: force}))
    return choices


def _force(model: Model) -> Expr | None:
    """The rate of infection per head of the first susceptible class, if it has a denominator that varies."""
    found = infection(model)
    for host in found.susceptible[:1]:
        terms = [term for terms in found.new.values() for term in terms if host in Mul.make_args(term.kernel)]
        force = model.expand(Add(*(term.expr / host for term in terms)))
        if not force.is_polynomial(*model.states):
            return force
    return None


def _with_forces(model: Model, rate: Expr, shared: dict[Symbol, Expr]) -> Expr:
    """`rate` written out, except for the forces of infection."""
    hidden = {name: Symbol(f"{name} ") for name in shared}
    whole = model.expand(rate.xreplace(hidden)).xreplace({mask: name for name, mask in hidden.items()})
    for name, force in shared.items():
        if name not in model.symbols.values():
            # The force is (linear in the infected)/denominator, so the denominator is that numerator over the force.
            top, bottom = force.together().as_numer_denom()
            varying = Mul(*(f for f in Mul.make_args(bottom) if f.free_symbols & {*model.states}))
            whole = whole.xreplace({1 / varying: name * bottom / varying / top})
    return whole


def _solutions(
    model: Model, assumed: dict[Symbol, Expr], last: Symbol | None, shared: dict[Symbol, Expr]
) -> tuple[Solution, ...]:
    found = conservation(model)
    pivots = found.pivots(named=True)
    equations = [_with_forces(model, model.equations[x], shared).xreplace(pivots) for x in found.states]
    equations = [expr.xreplace(assumed) for expr in (*equations, *(x - value for x, value in pivots.items()))]
    bodies = {name: body.xreplace(pivots).xreplace(assumed) for name, body in shared.items()}
    states = [x for x in model.states if x not in found.counters]
    if not all(is_rational_in(expr, [*states, *shared]) for expr in (*equations, *bodies.values())):
        return ()
    system = PolynomialSystem(equations, states, domain_of(model), bodies)
    single = len(reproduction(model).strains) < 2
    cases = filter(None, system.triangular(last, [last] if last is not None and single else []))
    solutions: list[Solution] = []
    for case in cases:
        if (solution := _written(model, system, case, shared)) is None:
            return ()
        is_wanted = solution.kind == "endemic" or not infection(model).compartments
        if is_wanted and not any(_same(solution, other) for other in solutions):
            solutions.append(solution)
    return tuple(solutions)


def _same(a: Solution, b: Solution) -> bool:
    pairs = zip((*a.state.values(), *a.coefficients), (*b.state.values(), *b.coefficients), strict=False)
    return a.unknown == b.unknown and all(is_zero(x - y) for x, y in pairs)


def _written(model: Model, system: PolynomialSystem, case: Triangular, shared: dict[Symbol, Expr]) -> Solution | None:
    if any(len(ratio) > 4 * _LONGEST for ratio in (*case.state.values(), *case.coefficients)):
        return None
    state = {x: system.tidy(ratio) for x, ratio in case.state.items() if x in model.states}
    coefficients = [system.tidy(ratio) for ratio in reversed(case.coefficients)]
    if coefficients and _sign(domain_of(model), coefficients[0]) < 0:
        coefficients = [system.tidy(-ratio) for ratio in reversed(case.coefficients)]
    if max(map(size, map(shorthand_of(model).named, (*state.values(), *coefficients)))) > 3 * _LONGEST:
        return None
    kind = "endemic" if any(state.get(x, S.Zero) != 0 for x in infection(model).compartments) else "disease-free"
    meaning = model.bodies.get(case.unknown, shared.get(case.unknown))
    return Solution(kind, state, case.unknown, tuple(coefficients), meaning)


def _sign(domain: Domain, expr: Expr) -> float:
    return domain.sign(expr) or domain.value(expr)
