"""Equilibria at the model's values, by exact elimination. Roots of the state and conditionals are allowed."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product

from sympy import Dummy, Expr, Pow, Rational, S, Symbol
from sympy.core.relational import Relational

from kermack.algebra.algebraic import Algebraic
from kermack.algebra.balls import Evaluator, Inconclusive
from kermack.algebra.domain import Domain
from kermack.algebra.rational import is_rational_in
from kermack.algebra.systems import PolynomialSystem
from kermack.model.arithmetic import as_branches, substitute
from kermack.model.model import Model
from kermack.theory.structure.totals import conservation

_MOST_SWITCHES = 5
_DIGITS = 40

Point = dict[Symbol, Algebraic]


@dataclass(frozen=True)
class Continuum:
    """Equilibria that fill a curve or more: the `state` in terms of the `free` compartments, where `equations` = 0."""

    free: tuple[Symbol, ...]
    state: dict[Symbol, Expr]
    equations: tuple[Expr, ...] = ()


@dataclass
class ExactEquilibria:
    points: list[Point] = field(default_factory=list)
    continua: list[tuple[Continuum, Point]] = field(default_factory=list)  # each with a member
    rounded: bool = False  # an irrational constant was replaced by a decimal
    complete: bool = True


def exact_equilibria(model: Model, *, share: bool) -> ExactEquilibria | None:
    """Every equilibrium, or None if the equations are not algebraic. With `share`, definitions stay as unknowns."""
    given, shared, states = steady_equations(model, share)
    rounded = roundings([*given, *shared.values()])
    given, shared = [expr.xreplace(rounded) for expr in given], {k: v.xreplace(rounded) for k, v in shared.items()}
    switches = sorted({test for expr in (*given, *shared.values()) for test in expr.atoms(Relational)}, key=str)
    if len(switches) > _MOST_SWITCHES or (switches and shared):
        return None
    result = ExactEquilibria(rounded=bool(rounded))
    for truths in product((S.true, S.false), repeat=len(switches)):
        branch = dict(zip(switches, truths, strict=True))
        equations, unknowns = without_roots([expr.xreplace(branch) for expr in given], states)
        if not all(is_rational_in(expr, [*unknowns, *shared]) for expr in (*equations, *shared.values())):
            return None
        try:
            _add_branch(result, PolynomialSystem(equations, unknowns, Domain(), shared), states, branch)
        except Inconclusive:
            return None
    return result


def steady_equations(model: Model, share: bool) -> tuple[list[Expr], dict[Symbol, Expr], list[Symbol]]:
    found = conservation(model)
    known = dict(model.values)
    pivots = {x: substitute(value, known) for x, value in found.pivots().items()}
    known |= pivots
    shared = {}
    for definition in model.definitions:
        body = substitute(as_branches(definition.expr), known)
        if share and not body.is_number and body.args:
            shared[definition.symbol] = body
        else:
            known[definition.symbol] = body
    equations = [substitute(as_branches(model.equations[x]), known) for x in found.states]
    needed = set().union(*(expr.free_symbols for expr in equations))
    for name in reversed(list(shared)):
        needed |= shared[name].free_symbols if name in needed else set()
    equations += [x - value for x, value in pivots.items()]
    return equations, {k: v for k, v in shared.items() if k in needed}, [*found.states, *pivots]


def roundings(exprs: Iterable[Expr]) -> dict[Expr, Rational]:
    """A decimal for each irrational constant in `exprs`."""
    found: dict[Expr, Rational] = {}
    for expr in exprs:
        is_irrational = isinstance(expr, Expr) and expr.is_number and not expr.is_Rational
        found |= {expr: Rational(str(expr.evalf(_DIGITS)))} if is_irrational else roundings(expr.args)
    return found


def without_roots(equations: list[Expr], states: list[Symbol]) -> tuple[list[Expr], list[Symbol]]:
    """Write b^(p/q) as y^p, with a further unknown y >= 0 and the equation y^q = b."""
    powers = {p for expr in equations for p in expr.atoms(Pow) if p.exp.is_Rational and 1 < p.exp.q <= 10}
    roots = {(p.base, p.exp.q): Dummy("y") for p in sorted(powers, key=str)}
    replaced = {p: roots[p.base, p.exp.q] ** p.exp.p for p in powers}
    system = [*equations, *(y**q - base for (base, q), y in roots.items())]
    return [expr.xreplace(replaced) for expr in system], [*states, *roots.values()]


def _add_branch(
    result: ExactEquilibria, system: PolynomialSystem, states: list[Symbol], branch: dict[Expr, Expr]
) -> None:
    def on_branch(point: Point) -> bool:
        evaluate = Evaluator(point, next(iter(point.values())).root.element, Algebraic.sign)
        return all(evaluate.holds(test) == bool(truth) for test, truth in branch.items())

    solutions = system.solutions()
    points = ({x: point[k] for k, x in enumerate(states)} for point in solutions.points)
    result.points += filter(on_branch, points)
    for family in solutions.families:
        state = {x: system.tidy(family.coordinates[k]) for k, x in enumerate(states)}
        free = tuple(system.unknowns[k] for k in family.free)
        member = {x: family.member[k] for k, x in enumerate(states)}
        if not set(free) <= set(states):  # a continuum reads better in compartments than in definitions or roots
            raise Inconclusive
        continuum = Continuum(free, state, tuple(map(system.ring.expanded, family.constraints)))
        if on_branch(member) and continuum not in [known for known, _ in result.continua]:
            result.continua.append((continuum, member))
        # A continuum may cross a switch, and the real points of an implicit one may be few.
        result.complete &= not (branch or family.constraints)
