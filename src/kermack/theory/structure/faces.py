"""The steps of the proof that solutions stay non-negative: each rate on its face, and why a solution is unique."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sympy import Abs, Add, Expr, Max, Min, Mul, Piecewise, S, Symbol, cos, exp, sin, tanh
from sympy.core.function import Application

from kermack.algebra.matrices import derivative
from kermack.algebra.tidy import size, tidy
from kermack.model.arithmetic import subexpressions
from kermack.model.model import Model
from kermack.model.ordering import names_used
from kermack.model.parts import TIME
from kermack.theory.context import domain_of, expansion_of, shares_of
from kermack.theory.structure.bounds import drift_of, falls_at_events
from kermack.theory.structure.nonnegativity import NonNegativity
from kermack.theory.structure.positivity import Positivity
from kermack.theory.structure.terms import spelled, terms_in, terms_of

_LIPSCHITZ = exp, sin, cos, tanh, Min, Max, Abs


@dataclass(frozen=True)
class FaceRate:
    """Where `side`, a compartment or a wall, is zero, its rate of change is the sum of `terms`."""

    side: Expr
    terms: tuple[Expr, ...]
    agrees: bool  # with the equations, in floating point


@dataclass(frozen=True)
class Smoothness:
    """The rates are locally Lipschitz where the `denominators` are not zero, unless they have `rough` parts."""

    denominators: tuple[Expr, ...]  # without those that are positive on the whole orthant
    stay_positive: bool  # proved for a bounded solution that starts with them positive
    rough: tuple[Expr, ...]


@dataclass(frozen=True)
class FaceConditions:
    faces: tuple[FaceRate, ...]
    jumps: tuple[tuple[Expr, Expr], ...]  # a compartment or wall, and what an event makes of it
    definitions: tuple[Symbol, ...]  # those in the faces that depend on the state and are non-negative
    is_general: bool  # the signs hold for all values in the parameters' ranges
    is_confined: bool  # they rest on the totals' being on their levels and within their bounds


def all_values(model: Model, walls: Sequence[Expr] = ()) -> NonNegativity:
    """Signs for all values in the ranges, with the sums of shares held below 1."""
    rests = [1 - condition.lhs for condition in shares_of(model).joint]
    return NonNegativity(model, general=True, given=(*walls, *rests))


def face_conditions(model: Model, proved: Positivity) -> FaceConditions:
    """What `positivity` has proved, written out."""
    # Leaving out a compartment that a wall subtracts only adds to it.
    held = ((wall, x) for wall in proved.walls for x in subtracted(model, wall))
    given = [*proved.walls, *(wall.xreplace({x: S.Zero}) for wall, x in held)]
    general, here = all_values(model, given), NonNegativity(model, general=False, given=given)
    kept = [c.symbol for c in model.compartments if c.range.low >= 0]
    faces = [_face(model, x, general, proved.walls) for x in kept]
    faces += [_wall(model, wall, general) for wall in proved.walls]
    afters = ((side, side.xreplace(dict(e.assignments))) for e in model.events for side in (*kept, *proved.walls))
    jumps = [(side, after) for side, after in afters if after != side]
    rates = [*(Add(*face.terms) for face in faces), *(after for _, after in jumps)]
    used = set().union(*(rate.free_symbols for rate in rates))
    named = (d.symbol for d in model.definitions if d.symbol in used & model.varying and here.nonnegative(d.symbol))
    is_general = (proved.general and not proved.walls) or all(map(general.nonnegative, rates))
    is_confined = not is_general and not all(map(here.nonnegative, rates))
    return FaceConditions(tuple(faces), tuple(jumps), tuple(named), is_general, is_confined)


def subtracted(model: Model, wall: Expr) -> list[Symbol]:
    return [x for x in model.states if wall.has(x) and domain_of(model).sign(derivative(wall, x)) == -1]


def _parts_of(model: Model, total: Symbol, walls: Sequence[Expr]) -> list[Symbol]:
    """The compartments that a wall such as N - E - I keeps below `total`."""
    held = ((wall, subtracted(model, wall)) for wall in walls)
    return [x for wall, parts in held if wall.xreplace(dict.fromkeys(parts, S.Zero)) == total for x in parts]


def _face(model: Model, x: Symbol, signs: NonNegativity, walls: Sequence[Expr]) -> FaceRate:
    """As typed if that shows the sign, and otherwise with the losses bracketed with the gains that they reduce."""
    empty = dict.fromkeys((x, *_parts_of(model, x, walls)), S.Zero)

    def on_face(terms: Sequence[Expr]) -> list[Expr]:
        left = (term.xreplace(empty) for term in terms if not expansion_of(model).vanishes(term, set(empty)))
        return [term for term in left if term != 0]

    terms = on_face(model.terms[x])
    if not all(map(signs.nonnegative, terms)):
        terms = _showing_sign(model, on_face(spelled(model, (term.expr for term in terms_of(model)[x]))), signs)
    return FaceRate(x, tuple(terms), agree(model, Add(*terms), model.equations[x], empty))


def _showing_sign(model: Model, terms: list[Expr], signs: NonNegativity) -> list[Expr]:
    """The terms, with each loss joined to a gain that covers it, where there is one."""
    found = list(terms)
    for loss in (term for term in terms if not signs.nonnegative(term)):
        if gain := next((g for g in found if signs.nonnegative(g) and signs.nonnegative(g + loss)), None):
            found[found.index(gain)] = tidy(gain + loss, domain_of(model))
            found.remove(loss)
    return found


def _wall(model: Model, wall: Expr, signs: NonNegativity) -> FaceRate:
    """The wall's equation eliminates one compartment: the one that leaves the plainest rate."""
    slopes = {x: derivative(wall, x) for x in model.states if wall.has(x)}
    rate = Add(*(slope * model.vector_field[x] for x, slope in slopes.items()))
    ways = []
    for x, slope in slopes.items():
        solved = {x: (-wall.xreplace({x: S.Zero}) / slope).expand()}
        terms = [term.expr for term in terms_in(model, tidy(rate.xreplace(solved), domain_of(model)))]
        ways.append(FaceRate(wall, tuple(terms), agree(model, Add(*terms), rate, solved)))
    return min(ways, key=lambda face: (not all(map(signs.nonnegative, face.terms)), sum(map(size, face.terms))))


def agree(model: Model, one: Expr, other: Expr, where: dict[Symbol, Expr] | None = None) -> bool:
    """Whether two formulas have one value at an arbitrary state, in which the symbols of `where` are replaced."""
    domain = domain_of(model)
    domain = domain.with_values({x: S(domain.value(model.expand(value))) for x, value in (where or {}).items()})
    scale = sum(abs(domain.value(model.expand(term))) for term in (*Add.make_args(one), *Add.make_args(other)))
    return math.isclose(*(domain.value(model.expand(expr)) for expr in (one, other)), abs_tol=1e-9 * scale + 1e-300)


def smoothness(model: Model, walls: Sequence[Expr]) -> Smoothness:
    used = names_used(model, model.equations.values())
    formulas = [*model.equations.values(), *(d.expr for d in model.definitions if d.symbol in used)]
    parts = sorted((p for p in subexpressions(formulas) if p.args and p.free_symbols & model.varying), key=str)
    signs = all_values(model)
    bases = dict.fromkeys(p.base for p in parts if p.is_Pow and p.exp.is_negative)
    open_ones = tuple(base for base in bases if not _is_never_zero(model, base, signs))
    stay_positive = all(_stays_positive(model, base, signs, walls) for base in open_ones)
    return Smoothness(open_ones, stay_positive, tuple(p for p in parts if _is_rough(model, p, signs)))


def _is_never_zero(model: Model, expr: Expr, signs: NonNegativity) -> bool:
    terms, domain = Add.make_args(model.expand(expr)), domain_of(model)
    constants = (term for term in terms if isinstance(term, exp) or not term.has(TIME, *model.states))
    return all(map(signs.nonnegative, terms)) and any(domain.sign(c) == 1 and domain.value(c) > 0 for c in constants)


def _is_rough(model: Model, part: Expr, signs: NonNegativity) -> bool:
    """Switches in time alone do no harm: they cut the run into stretches."""
    of_state = model.dependents(set(model.states))
    if isinstance(part, Piecewise):
        return any(test.free_symbols & of_state for _, test in part.args)
    if not (isinstance(part, Expr) and part.free_symbols & of_state):
        return False
    if part.is_Pow:
        is_steep = not part.exp.is_Integer and domain_of(model).sign(model.expand(part.exp) - 1) != 1
        return is_steep and not _is_never_zero(model, part.base, signs)
    return isinstance(part, Application) and not isinstance(part, _LIPSCHITZ)


def _stays_positive(model: Model, denominator: Expr, signs: NonNegativity, walls: Sequence[Expr]) -> bool:
    """Whether it is a positive combination of compartments whose sum N has N' >= -c N on bounded sets."""
    terms = terms_in(model, denominator)
    if not all(t.kernel in model.states and domain_of(model).sign(model.expand(t.signed)) == 1 for t in terms):
        return False
    members = dict.fromkeys((term.kernel for term in terms), S.One)
    within = {*members, *(x for total in members for x in _parts_of(model, total, walls))}

    def is_proportional(kernel: Expr) -> bool:
        powers = [factor.as_base_exp() for factor in Mul.make_args(kernel)]
        is_bounded = all(n.is_positive or _is_never_zero(model, base, signs) for base, n in powers)
        return is_bounded and any(base in within and n.is_Integer and n > 0 for base, n in powers)

    drift = drift_of(model, members)
    is_kept = all(signs.nonnegative(-fall) for fall in falls_at_events(model, members))
    return is_kept and all(signs.nonnegative(c * kernel) or is_proportional(kernel) for kernel, c in drift.items())
