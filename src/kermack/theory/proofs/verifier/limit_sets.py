"""Steps that confine K: comparison, linear decay, LaSalle's principle and persistence."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, reduce

from sympy import Add, Expr, ImmutableMatrix, Pow, S, Symbol

from kermack.algebra.hurwitz import hurwitz_determinant, hurwitz_orders
from kermack.algebra.inequalities import Region
from kermack.algebra.matrices import characteristic, derivative, irreducible_blocks, jacobian, reachable, rows_of
from kermack.algebra.rational import Ring
from kermack.formats.claims import star
from kermack.model.message import Message
from kermack.theory.proofs.certificate import Bound, Limit, Lyapunov, Persistence, Positive, Step
from kermack.theory.proofs.verifier.knowledge import Knowledge, require, require_analytic, require_sign
from kermack.theory.proofs.verifier.zeros import Deduction, Zeros


def bound(known: Knowledge, step: Bound) -> tuple[Knowledge, None]:
    """If the largest of the functions falls wherever it is positive, and no pulse raises any, none is positive on K.

    Otherwise it would have been larger just before it reached its maximum over K. Of several that are largest, only the
    first need fall.
    """
    narrowed = known.region
    require(step.rate is None or len(step.functions) == 1)
    for position, function in enumerate(step.functions):
        known.linear(function)
        require_sign(known.region, function - known.jumped(function))
        largest = known.region.given(function, ">")
        for k, other in enumerate(step.functions):
            largest = largest if k == position else largest.given(function - other, ">" if k < position else ">=")
        if step.rate is None:
            require_sign(largest, -known.slope(function), strict=True)
        else:
            require_sign(largest, step.rate, strict=True)
            require_sign(known.region, -known.slope(function) - step.rate * function)
        narrowed = narrowed.given(-function, ">=")
    return known.narrowed(narrowed), None


def limit(known: Knowledge, step: Limit) -> tuple[Knowledge, ImmutableMatrix]:
    """If W' = A W and pulses keep W, then W = 0 on K. A is a negative function, or a constant stable matrix."""
    region, states = known.region, list(step.values)
    require(states and set(states) <= set(known.free))
    for value in step.values.values():
        require(known.linear(value)[1].keys() <= set(known.free) - set(states))
    gaps = [x - value for x, value in step.values.items()]
    require(all(region.vanishes(known.jumped(gap) - gap) for gap in gaps))
    slopes = [region.simplified(known.slope(gap)) for gap in gaps]
    if len(gaps) == 1:
        matrix = ImmutableMatrix([region.simplified((slopes[0] - _at_a_root(region, slopes[0], step)) / gaps[0])])
        require_sign(region, -matrix[0], strict=True)
    else:
        matrix = jacobian(slopes, states).applyfunc(region.simplified)
        require(all(map(known.is_constant, matrix)))
        require_analytic(region, *matrix)
        require(all(map(region.vanishes, ImmutableMatrix(slopes) - matrix * ImmutableMatrix(gaps))))
        require(all(region.holds(condition, strict=True) for condition in hurwitz_conditions(matrix)))
    for x, value in step.values.items():
        region = region.fixing(x, value)
    return known.narrowed(region), matrix


def _at_a_root(region: Region, slope: Expr, step: Limit) -> Expr:
    """The slope at a limit that has a square root, if it is zero there. Subtracting it lets the gap cancel."""
    has_root = any(not power.exp.is_Integer for value in step.values.values() for power in value.atoms(Pow))
    return resting if has_root and region.vanishes(resting := slope.xreplace(step.values)) else S.Zero


def characteristic_coefficients(matrix: ImmutableMatrix) -> list[Expr]:
    """a_1, …, a_n of det(x I - A). If one is negative, some eigenvalue has a positive real part."""
    ring = Ring(matrix)
    return [ring.factored(a) for a in characteristic(rows_of(ring, matrix), ring.constant(1))[1:]]


def hurwitz_conditions(matrix: ImmutableMatrix) -> list[Expr]:
    """These are all positive exactly when every eigenvalue has a negative real part."""
    found = characteristic_coefficients(matrix)
    ring = Ring(found)
    a = [ring.constant(1), *map(ring.ratio, found)]
    return [*found, *(ring.factored(hurwitz_determinant(ring, a, order)) for order in hurwitz_orders(matrix.rows))]


def lyapunov(known: Knowledge, step: Lyapunov) -> tuple[Knowledge, Sequence[Deduction]]:
    """LaSalle's principle. V is analytic and V' <= 0. Solutions with V' = 0 throughout are at the target.

    V is constant there. Each solution in K has both its limit sets at the target. So V is constant along it, and it
    is at the target itself. A gap is non-negative since g(z) = z - 1 - ln z grows away from z = 1, and
    it vanishes only where outer = inner.
    """
    uses_equilibrium = bool(step.rates or step.gaps) or not all(map(known.is_constant, step.target.values()))
    region = known.with_equilibrium() if uses_equilibrium else known.region
    inside = replace(known, region=region)
    require(step.target and step.target.keys() <= set(known.states))
    require(step.function.free_symbols <= region.ranges.keys())
    require(all(map(inside.is_constant, (*step.target.values(), *(gap.weight for gap in step.gaps)))))
    require_analytic(region, step.function, *step.parts, *step.target.values())

    @cache
    def balanced() -> Region:
        """With the equilibrium equations as facts. Signs are often plainer without them."""
        equations = [known.at_equilibrium(rate) for rate in known.rates.values()] if uses_equilibrium else []
        return region.where_zero(equations, [star(x) for x in known.free]) if equations else region

    def is_zero_here(expr: Expr) -> bool:
        return region.vanishes(expr) or balanced().vanishes(expr)

    rates = {}
    for x, rewriting in step.rates.items():
        require_analytic(region, rewriting.form, rewriting.multiplier)
        require(region.vanishes(rewriting.form - known.rates[x]))
        rates[x] = rewriting.form - rewriting.multiplier * known.at_equilibrium(rewriting.form)
    # The gaps add up to this, provided that their logarithms cancel: they do at x*, and their gradient is zero.
    differences = [gap.weight * (gap.outer - gap.inner) for gap in step.gaps]
    require(is_zero_here(known.slope(step.function, rates) + Add(*step.parts, *differences)))
    for x in known.states if step.gaps else ():
        shares = (g.weight * (derivative(g.outer, x) / g.outer - derivative(g.inner, x) / g.inner) for g in step.gaps)
        rest, balance = Add(*shares), known.at_equilibrium(step.rates[x].form if x in step.rates else known.rates[x])
        is_plain = region.vanishes(rest) or region.is_analytic(region.simplified(rest / balance))  # the balance is 0
        require(is_plain or balanced().vanishes(rest))
    for z in (z for gap in step.gaps for z in (gap.outer, gap.inner)):
        require_sign(region, z, strict=True)
        require(region.vanishes(known.at_equilibrium(z) - 1))
    between = [(gap.inner - 1) * (gap.outer - gap.inner) for gap in step.gaps]
    for expr in (*step.parts, *(gap.weight for gap in step.gaps), *between):
        require_analytic(region, expr)
        has_sign = region.holds(expr) or (uses_equilibrium and balanced().holds(expr))
        require(has_sign)

    rates |= {x: r.form - known.at_equilibrium(r.form) for x, r in step.rates.items() if r.multiplier == 0}
    zeros = Zeros(known.free, lambda expr: known.slope(expr, rates), step.target)
    bare = ((1 if region.holds(g.weight, strict=True) else g.weight) * (g.outer - g.inner) for g in step.gaps)
    given = [(None, expr) for expr in (*step.parts, *bare)]
    deductions = zeros.deduce(region, given)
    if deductions is None and uses_equilibrium:
        deductions = zeros.deduce(balanced(), given)
    require(deductions is not None, Message("unproved.lasalle"))
    at_target = region.where_zero([x - value for x, value in step.target.items()], known.free)
    require(all(fact.relation != "==" for fact in at_target.facts if known.states_in(fact.expr)))
    require(inside.is_constant(at_target.reduce(step.function.xreplace(step.target))))
    return replace(known, region=at_target), deductions or ()


def persistence(
    known: Knowledge, step: Persistence, advance: Callable[[Knowledge, Step], Knowledge]
) -> tuple[Knowledge, tuple[Knowledge, list[tuple[Knowledge, ImmutableMatrix, Expr | None]]]]:
    """Uniform persistence (Hale and Waltman 1989): the face where the compartments z vanish repels.

    Nothing feeds z there but compartments that have died out. The face's solutions tend to points E: one, or else one
    more for each smaller face that repels within it, so that no chain of orbits leads from one back to itself. At each
    E the Jacobian J of z' has no negative entry off its diagonal, and each of z leads to an irreducible block of J that
    has an eigenvalue with a positive real part. The left Perron vectors of those blocks, with ever smaller weights for
    what leads to them, give a w > 0 with w J > 0. So w z grows near E, and E is isolated and attracts nothing from
    outside the face. The feasible set must reach outside it.
    """
    z = list(step.compartments)
    empty = dict.fromkeys(z, S.Zero)
    require(z and len(empty) == len(z) and set(z) <= set(known.free))
    emptied = [known.rates[x].xreplace(empty) for x in z]
    gone = {x: S.Zero for x in known.states if known.region.solved.get(x) == 0}
    orthant = replace(known.setting.region, ranges=known.region.ranges, effort=0.0)
    require(all(orthant.holds(rate) and orthant.vanishes(rate.xreplace(gone)) for rate in emptied))
    face = reduce(advance, step.steps, replace(known, region=known.region.where_zero(z, z), trap=None, lines=()))
    require(face.converges, Message("unproved.face", names=z))
    invasions = [_invasion(known, end, z) for end in _ends(face)]
    region = known.region.given(Add(*z), ">")
    return replace(known, region=region, present=(*known.present, step.compartments)), (face, invasions)


def _ends(face: Knowledge) -> Iterator[Knowledge]:
    """The equilibria that attract solutions in a face: those of smaller faces that repel within it, then its own."""
    for line in face.lines:
        yield from _ends(line.details[0]) if isinstance(line.step, Persistence) else ()
    yield face


def _invasion(known: Knowledge, end: Knowledge, z: list[Symbol]) -> tuple[Knowledge, ImmutableMatrix, Expr | None]:
    """Check that z grows near the equilibrium of `end`.

    It returns that point, the Jacobian of z' there, and a negative coefficient of its characteristic polynomial if it
    is irreducible and the same one is negative for all values.
    """
    point = end.region.where_zero(end.rates.values(), [star(x) for x in end.states])
    matrix = jacobian([known.rates[x] for x in z], z).applyfunc(point.simplified)
    require_analytic(point, *matrix)
    pairs = [[(i == j, matrix[i, j]) for j in range(len(z))] for i in range(len(z))]
    require(all(is_diagonal or point.holds(entry) for row in pairs for is_diagonal, entry in row))
    links = [[is_diagonal or point.holds(entry, strict=True) for is_diagonal, entry in row] for row in pairs]
    feeders = {i: [j for j, is_linked in enumerate(row) if is_linked] for i, row in enumerate(links)}
    blocks = [(block, *_grows(point, matrix.extract(block, block))) for block in irreducible_blocks(links)]
    growing = [i for block, grows, _ in blocks if grows for i in block]
    require(len(reachable(feeders, growing)) == len(z), Message("unproved.repels", names=z))
    require(any(_has_room(known, point, x) for x in z))
    return replace(end, region=point), matrix, blocks[0][2] if len(blocks) == 1 else None


def _grows(point: Region, matrix: ImmutableMatrix) -> tuple[bool, Expr | None]:
    """Whether a coefficient of the characteristic polynomial is negative, and which if that is always the same one."""
    coefficients = characteristic_coefficients(matrix)
    negative = next((a for a in reversed(coefficients) if point.holds(-a, strict=True)), None)
    return negative is not None or reduce(lambda rest, a: rest.given(a, ">="), coefficients, point).is_void, negative


def _has_room(known: Knowledge, point: Region, x: Symbol) -> bool:
    """Whether feasible states with x > 0 come arbitrarily near the point.

    They are reached by moving a little towards the origin, and then by far less along x.
    """
    for wall, relation in (fact for fact in require(known.feasible).facts if known.states_in(fact.expr)):
        origin, weights = known.linear(wall)
        is_clear = point.holds(wall, strict=True) or point.holds(origin, strict=True)
        is_kept = is_clear or (point.holds(origin) and point.holds(weights.get(x, S.Zero)))
        if relation not in (">", ">=") or not is_kept:
            return False
    return True


def positive(known: Knowledge, step: Positive) -> tuple[Knowledge, Sequence[Deduction]]:
    """In the feasible set x' >= -c x. So a solution in K with x = 0 at one time has x = 0 at all earlier times.

    If that is absurd, x > 0 on K.
    """
    x = step.compartment
    require(x in known.states)
    deductions = Zeros(known.free, known.slope).deduce(known.region, [(None, x), (x, known.rates[x])])
    require(deductions is not None, Message("unproved.positive", name=x))
    return replace(known, region=known.region.given(x, ">")), deductions or ()
