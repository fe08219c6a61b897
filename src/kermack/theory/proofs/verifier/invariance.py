"""Solutions exist for all time, stay in the feasible set, and are bounded."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, product

from sympy import Add, Expr, S, Symbol, sign

from kermack.algebra.matrices import derivative
from kermack.algebra.work import spend
from kermack.model.message import Message
from kermack.theory.proofs.certificate import Ceiling, Conserved, Invariance
from kermack.theory.proofs.verifier.knowledge import Knowledge, require, require_analytic, require_sign


def conserved(known: Knowledge, step: Conserved) -> tuple[Knowledge, None]:
    """If total' = 0 on a level set and pulses keep the total there, that set is invariant. The proof is about it.

    The equations are then tangent to the set, and the `Invariance` step shows that they are smooth on it.
    """
    region = known.region
    require(known.linear(step.total)[1] and known.is_constant(step.level) and step.pivot in known.free)
    require_analytic(region, step.level)
    level_set = region.where_zero([step.total - step.level], [step.pivot])
    require(step.pivot in level_set.solved and level_set.vanishes(step.total - step.level))
    require(level_set.vanishes(known.slope(step.total)) and level_set.vanishes(known.jumped(step.total) - step.total))
    return replace(known, region=level_set), None


def invariance(known: Knowledge, step: Invariance) -> tuple[Knowledge, None]:
    """Nagumo's theorem for a polyhedron, less the faces on which a floor vanishes.

    The equations are analytic on the set. Each compartment and each wall g has g' >= 0 where g = 0, and pulses keep
    g >= 0. A floor L is a sum of compartments that no pulse lowers. Wherever L <= 1, L' is at least a polynomial in
    them whose constant term is positive, or is zero with all linear terms positive. So L rises wherever it is small
    enough, and K avoids L = 0. The set is not empty for any values in the setting.
    """
    region = known.region
    for wall in step.walls:
        require_sign(region, known.linear(wall)[0])
        region = region.given(wall, ">=")
    for floor in step.floors:
        region = region.given(floor.total, ">")
    require(not replace(region, effort=0.0).is_void)  # or anything could be proved
    require_analytic(region, *known.rates.values(), *(known.pulse.values.values() if known.pulse else ()))
    for wall in (*known.states, *step.walls):
        face, leak = region.where_zero([wall], known.free), Message("unproved.nonnegative", name=wall)
        require(face.is_empty or face.holds(known.slope(wall)), leak)
        require(known.pulse is None or region.holds(known.jumped(wall)), leak)
    for floor in step.floors:
        members = _members(known, floor.total)
        supply = floor.drift.xreplace(dict.fromkeys(members, S.Zero))
        require(floor.drift.is_polynomial(*members) and floor.drift.free_symbols <= region.ranges.keys())
        require(set(known.states_in(floor.drift)) <= members.keys())
        require_analytic(region, floor.drift)
        growth = (derivative(floor.drift, x).xreplace(dict.fromkeys(members, S.Zero)) for x in members)
        lowest = growth if region.vanishes(supply) else [supply]
        require(all(region.holds(c, strict=True) for c in lowest), Message("unproved.floor", total=floor.total))
        excess = known.slope(floor.total) - floor.drift
        require_sign(region if region.holds(excess) else region.given(1 - floor.total, ">="), excess)
        require_sign(region, known.jumped(floor.total) - floor.total)
    walls = [(wall, False) for wall in (*known.states, *step.walls)] + [(floor.total, True) for floor in step.floors]
    require(_has_a_state(known, walls), Message("verify.empty"))
    return replace(known, region=region, feasible=region, trap=region), None


def _has_a_state(known: Knowledge, walls: Iterable[tuple[Expr, bool]]) -> bool:
    """Whether, for all values in the setting, some state of the level set has each wall >= 0, or > 0 if it is strict.

    Otherwise the region would assume something of the parameters that the theorem does not state. So signs are taken
    from the setting alone. Fourier and Motzkin's method eliminates each compartment, or 0 is tried for it.
    """
    parameters = known.setting.region
    rows = dict.fromkeys((known.region.reduce(wall), is_strict) for wall, is_strict in walls)
    for wall in (wall for wall, _ in rows if not wall.is_Symbol):
        constant, weights = known.linear(wall)
        require_analytic(parameters, wall, constant, *weights.values())
    for x in known.free:
        sides: dict[int | None, list[tuple[Expr, bool]]] = {0: [], 1: [], -1: [], None: []}
        for wall, is_strict in rows:
            slope = derivative(wall, x) if wall.has(x) else S.Zero
            side = (
                int(sign(slope)) if slope.is_Rational else 0 if parameters.vanishes(slope) else parameters.sign(slope)
            )
            sides[side].append((wall.xreplace({x: S.Zero}) / (side * slope if side else 1), is_strict))
        spend(50 * len(sides[1]) * len(sides[-1]))
        pairs = ((low + high, a or b) for (low, a), (high, b) in product(sides[1], sides[-1]))
        rows = dict.fromkeys(chain(*sides.values()) if sides[None] else chain(sides[0], pairs))
    return all(parameters.holds(gap, strict=is_strict) for gap, is_strict in rows)


def ceiling(known: Knowledge, step: Ceiling) -> tuple[Knowledge, None]:
    """A sum L of compartments, which no pulse raises, is bounded uniformly for a compact set of starts.

    Either L' <= a - (a positive multiple of each member), where a is a polynomial in compartments already bounded. Or
    L <= level in the feasible set, where the level is linear in such compartments. Or L' <= 0 wherever L is at least a
    constant level.
    """
    region, members = known.region, _members(known, step.total)
    require_sign(region, step.total - known.jumped(step.total))
    if step.drift is not None:
        supply = step.drift.xreplace(dict.fromkeys(members, S.Zero))
        feeding = known.states_in(supply)
        require(set(feeding).isdisjoint(known.unbounded) and (not feeding or supply.is_polynomial(*feeding)))
        losses = known.linear(Add(*(term for term in Add.make_args(step.drift) if term.has(*members))))[1]
        require(region.vanishes(step.drift - supply - Add(*(losses.get(x, 0) * x for x in members))))
        for x in members:
            require_sign(region, -losses.get(x, S.Zero), strict=True)
        require_sign(region, step.drift - known.slope(step.total))
    else:
        require(step.level is not None and known.linear(step.level)[1].keys().isdisjoint(known.unbounded))
        room = step.level - step.total
        require_analytic(region, room)
        if not region.holds(room):
            require(known.is_constant(step.level) and region.given(-room, ">=").holds(-known.slope(step.total)))
    return replace(known, unbounded=tuple(x for x in known.unbounded if x not in members)), None


def _members(known: Knowledge, total: Expr) -> dict[Symbol, Expr]:
    """The weights of a sum of compartments, all of them positive."""
    constant, weights = known.linear(total)
    require(constant == 0 and weights and all(known.region.holds(w, strict=True) for w in weights.values()))
    return weights
