"""Steps about closed curves: Dulac, Li and Muldowney, Poincaré and Bendixson."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sympy import Add, Expr, ImmutableMatrix, S, Symbol

from kermack.algebra.algebraic import Algebraic
from kermack.algebra.balls import Evaluator
from kermack.algebra.domain import Domain
from kermack.algebra.inequalities import Region
from kermack.algebra.matrices import derivative, jacobian
from kermack.algebra.polynomials import coefficients
from kermack.algebra.polytopes import Polytope, is_positive_definite, second_compound
from kermack.algebra.rational import Ring
from kermack.algebra.systems import PolynomialSystem
from kermack.formats.claims import star
from kermack.model.message import Message
from kermack.theory.proofs.certificate import Cascade, Compound, Cycle, Dulac, Sink, Unique
from kermack.theory.proofs.verifier.knowledge import Knowledge, require, require_analytic


def _is_rational(states: Sequence[Symbol], *exprs: Expr) -> bool:
    """Whether each is a rational function of `states` with rational coefficients, and so free of parameters."""
    return all(set(Ring([expr]).generators) <= set(states) for expr in exprs)


def closed_system(known: Knowledge, region: Region, states: Sequence[Symbol]) -> list[Expr]:
    """The equations of `states`, which must involve no others. The rest must follow them one at a time.

    A scalar autonomous equation has no cycle, so each cycle of the whole projects onto a cycle of `states`.
    """
    rates = {x: region.simplified(rate) for x, rate in known.rates.items() if x not in region.solved}
    require(len(set(states)) == len(states) and set(states) <= rates.keys())
    done = set(states)
    require(all(done.issuperset(known.states_in(rates[x])) for x in states))
    while ready := {x for x in rates.keys() - done if set(known.states_in(rates[x])) <= {x, *done}}:
        done |= ready
    require(done == rates.keys())
    return [rates[x] for x in states]


def cascade(known: Knowledge, step: Cascade) -> tuple[Knowledge, Expr]:
    """Solutions of a scalar autonomous equation are monotone."""
    (rate,) = closed_system(known, known.region, [step.first])
    return replace(known, acyclic=True, loopless=(step.first,)), rate


def dulac(known: Knowledge, step: Dulac) -> tuple[Knowledge, Expr]:
    """In a convex part of a plane, h is analytic, and div(h f) has one sign and is not zero throughout.

    Then the part holds no periodic orbit and no loop of orbits. A cycle that touches an edge x = 0 would lie in that
    edge, which is too narrow for it, so the part may leave out the edges.
    """
    require(len(step.plane) == 2)
    rates, region = closed_system(known, known.region, step.plane), known.region
    function = region.reduce(step.function)
    require(set(known.states_in(function)) <= set(step.plane) and function.free_symbols <= region.ranges.keys())
    edges = [x for x in known.states if _is_edge(known, x, step.plane) and not region.holds(x, strict=True)]
    for x in edges:
        region = region.given(x, ">")
    require_analytic(region, step.function, *rates)
    divergence = region.simplified(Add(*(derivative(function * f, x) for f, x in zip(rates, step.plane, strict=True))))
    # A rational function without parameters that is not zero as a formula vanishes on curves only.
    is_plain = divergence != 0 and _is_rational(step.plane, divergence)
    has_sign = region.sign(divergence) or (is_plain and (region.holds(divergence) or region.holds(-divergence)))
    require(has_sign, Message("unproved.divergence", formula=divergence))
    return replace(known, acyclic=True, loopless=known.loopless if edges else step.plane), divergence


def _is_edge(known: Knowledge, x: Symbol, plane: Sequence[Symbol]) -> bool:
    """Whether x = 0 is a straight line in the plane, and so part of the region's boundary."""
    weights = known.linear(known.region.reduce(x))[1]
    return weights.keys() <= set(plane) and any(map(known.region.sign, weights.values()))


def trap_polytope(known: Knowledge, states: Sequence[Symbol]) -> tuple[Polytope, ImmutableMatrix]:
    """A polytope that holds the positively invariant set, and the second additive compound of the Jacobian."""
    trap = require(known.trap)
    rates = closed_system(known, trap, states)
    others = {x: S.Zero for x in known.states if x not in states}
    walls = [
        g.xreplace(others)  # which is no less than g
        for g, relation in trap.facts
        if relation in (">", ">=") and g.has(*states) and all(trap.holds(-derivative(g, x)) for x in others)
    ]
    require(_is_rational(states, *rates, *walls), Message("unproved.values"))
    polytope = require(Polytope.of([*states, *walls], states), Message("unproved.bounded", names=states))
    return polytope, second_compound(jacobian(rates, states))


def compound(known: Knowledge, step: Compound) -> tuple[Knowledge, tuple[Polytope, ImmutableMatrix, int]]:
    """Li and Muldowney's criterion, in a compact convex set that no solution leaves.

    Q is positive definite, and Q J2 + J2^T Q is negative definite, where J2 is the second additive compound of the
    Jacobian. Then the area of each surface in the set tends to zero, and no closed curve is invariant. The matrix is a
    positive combination of its Bernstein coefficients, so it is enough that they are negative definite.
    """
    require(len(step.states) >= 2)
    polytope, matrix = trap_polytope(known, step.states)
    norm = step.norm
    require(norm.shape == matrix.shape and norm == norm.T and all(entry.is_Rational for entry in norm))
    require(is_positive_definite(norm))
    pieces = polytope.bernstein(-(norm * matrix + matrix.T * norm), step.degree)
    require(pieces and all(map(is_positive_definite, pieces)), Message("unproved.compound"))
    loopless = step.states if set(step.states) <= set(known.free) else known.loopless
    return replace(known, acyclic=True, loopless=loopless), (polytope, matrix, len(pieces))


def unique(known: Knowledge, step: Unique) -> tuple[Knowledge, Region | None]:
    """With no closed invariant curve and at most one equilibrium, K is that equilibrium.

    In the plane this is the theorem of Poincaré and Bendixson. Where areas shrink, it is Smith's convergence theorem
    (Li and Muldowney 1995): each limit point is an equilibrium, and an orbit from that back to itself would be a closed
    curve.
    """
    states = known.loopless
    require(states and known.pulse is None)
    rates = closed_system(known, known.region, states)
    eliminations = (known.region.where_zero(rates, order) for order in (states[::-1], states))
    resting = next((found for found in eliminations if _has_one_point_at_most(known, found, states)), None)
    if resting is None:
        require(len(_equilibria(known, states)) == 1, Message("unproved.unique"))
    region = known.with_equilibrium()
    for x in states:
        region = region.fixing(x, star(x))
    return replace(known, region=region, loopless=()), resting


def _has_one_point_at_most(known: Knowledge, resting: Region, states: Sequence[Symbol]) -> bool:
    """Whether the equilibrium equations, as solved in `resting`, have at most one solution.

    Either all states are solved for, or one positive unknown is left, with a polynomial whose coefficients change sign
    at most once (Descartes' rule).
    """
    left = [x for x in states if x not in resting.solved]
    if len(left) != 1 or not resting.holds(left[0], strict=True):
        return not left
    for fact in resting.facts:
        ring = Ring([fact.expr], left)
        if fact.relation == "==" and not any(g.has(*known.states) for g in ring.generators[1:]):
            terms = [ring.expanded(c) for c in coefficients(ring.ratio(fact.expr).top, 0)]
            if len(terms) > 1 and (side := resting.sign(terms[0])):
                # Once a coefficient may have the other sign, all later ones must.
                flags = [resting.holds(side * c) for c in terms]
                first = flags.index(False) if False in flags else len(terms)
                if all(resting.holds(-side * c) for c in terms[first + 1 :]):
                    return True
    return False


def _equilibria(known: Knowledge, states: Sequence[Symbol]) -> list[Evaluator]:
    """All equilibria that meet the facts about `states`, exactly. No parameter may be left."""
    rates, region = closed_system(known, known.region, states), known.region
    require(_is_rational(states, *rates), Message("unproved.unique"))
    require_analytic(region, *rates)
    solutions = PolynomialSystem(rates, states, Domain()).solutions()
    require(not solutions.families, Message("unproved.unique"))
    points = [
        Evaluator({x: p[k] for k, x in enumerate(states)}, p[0].root.element, Algebraic.sign) for p in solutions.points
    ]
    walls = [(x, not region.ranges[x].includes_low) for x in states]
    walls += [(g, r == ">") for g, r in region.facts if r in (">", ">=") and _is_rational(states, g)]
    return [at for at in points if all(at(wall).sign() >= strict for wall, strict in walls)]


def sink(known: Knowledge, step: Sink) -> tuple[Knowledge, tuple[Expr, Expr]]:
    """A periodic orbit in a convex part of a plane surrounds an equilibrium, and none can surround a point on an edge.

    So by Poincaré and Bendixson, each solution in K has the point in its past limit set. The trace is negative there
    and the determinant positive, so only the point itself does.
    """
    plane, region = list(step.point), known.region
    require(len(plane) == 2 and all(map(known.is_constant, step.point.values())))
    rates = closed_system(known, region, plane)
    require_analytic(region, *rates, *step.point.values())
    require(any(_is_edge(known, x, plane) and region.vanishes(region.reduce(x).xreplace(step.point)) for x in plane))
    require(all(region.vanishes(rate.xreplace(step.point)) for rate in rates))
    matrix = jacobian(rates, plane).xreplace(step.point)
    trace, determinant = map(region.simplified, (matrix.trace(), matrix.det("berkowitz")))
    require(region.holds(-trace, strict=True) and region.holds(determinant, strict=True), Message("unproved.hurwitz"))
    gaps = [side * (x - value) for x, value in step.point.items() for side in (1, -1)]
    if _is_rational(plane, *rates, *gaps):
        is_alone = all(not at(gap) for at in _equilibria(known, plane) for gap in gaps)
    else:
        is_alone = all(map(region.where_zero(rates, plane).holds, gaps))
    require(is_alone, Message("unproved.unique"))
    for x, value in step.point.items():
        region = region.fixing(x, value)
    return replace(known, region=region), (trace, determinant)


def cycle(known: Knowledge, step: Cycle) -> tuple[Knowledge, list[dict[Symbol, float]]]:
    """Poincaré and Bendixson: a compact limit set in the plane that holds no equilibrium is a periodic orbit.

    Every equilibrium has a positive trace and determinant, so it is in no limit set but its own. One lies inside the
    region, so other solutions start beside it. Only totals may have reduced the system to the plane, so that
    it is invariant.
    """
    plane, region = step.plane, known.region
    require(len(plane) == 2 and known.trap is not None and known.trap.solved.keys() == region.solved.keys())
    matrix = jacobian(closed_system(known, region, plane), plane)
    points = _equilibria(known, plane)
    require(points and all(at(matrix.trace()).sign() > 0 < at(matrix.det("berkowitz")).sign() for at in points))
    walls = [*plane, *(fact.expr for fact in region.facts)]
    require(all(f.relation in (">", ">=") and _is_rational(plane, f.expr) for f in region.facts))
    require(any(all(at(wall).sign() > 0 for wall in walls) for at in points))
    return replace(known, oscillates=True), [{x: float(at(x)) for x in plane} for at in points]
