"""Positivity and the invariant region, as theorems with their proofs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sympy import Add, Expr, Mul, Symbol, exp

from kermack.algebra import limits
from kermack.algebra.rational import is_zero
from kermack.algebra.tidy import size
from kermack.algebra.work import attempt
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.notation import gains_and_losses
from kermack.model.parts import TIME
from kermack.report.document import Block, Section
from kermack.report.formula import Formula, Stacked, Terms, derivative, math, starred
from kermack.report.working import bracketed
from kermack.theory.context import domain_of, is_large, shares_of
from kermack.theory.structure.bounds import PopulationBound, bounds, falls_at_events
from kermack.theory.structure.faces import FaceConditions, FaceRate, Smoothness, face_conditions, smoothness
from kermack.theory.structure.invariant_region import InvariantRegion, TotalInequality, invariant_region
from kermack.theory.structure.positivity import Positivity
from kermack.theory.structure.total_names import own_name
from kermack.theory.structure.totals import conservation

_MOST_FACES = 20
_MOST_TOTALS = 8
_MOST_TERMS = 12  # in the rate of a total
_LONGEST_LIMIT = 9  # symbols and numbers; a longer one gets a name
_MOST_REDUCED = 6
_ONE_LINE = 17  # compartments in the set, with a condition as wide as four


@dataclass(frozen=True)
class ShownPositivity:
    """What the theorem on the region takes from the one on positivity."""

    model: Model
    walls: tuple[Expr, ...]
    is_general: bool
    theorem: Block | None = None
    smooth: Smoothness | None = None


def add_positivity(section: Section, model: Model, signs: Positivity) -> ShownPositivity:
    distinct = {_wall(wall): wall for wall in (*signs.walls, *signs.ceilings)}
    steps, signs = None, replace(signs, walls=tuple(distinct.values()))
    if len(model.states) <= _MOST_FACES:
        steps = attempt(limits.WELL_POSEDNESS, lambda: (face_conditions(model, signs), smoothness(model, signs.walls)))
    for face in (face for face in (steps[0].faces if steps else ()) if not face.agrees):
        section.warn(Message("structure.differs", name=face.side))
    walls = [_wall(wall) for wall in signs.walls]
    if steps is None or not all(face.agrees for face in steps[0].faces):
        kept = Message("structure.walls", walls=walls) if walls else None
        section.say(Message("structure.positive" if signs.general else "structure.positive_here"), kept)
        return ShownPositivity(model, signs.walls, signs.general and not walls)
    found, smooth = steps
    signed = [c.symbol for c in model.compartments if c.range.low < 0]
    proof = section.theorem(
        _scope(shares_of(model).joint if found.is_general else None),
        Message("positivity.walled", walls=walls) if walls else Message("positivity.statement"),
        Message("positivity.confined") if found.is_confined else None,
        Message("positivity.signed", names=signed) if signed else None,
    )
    _prove_positivity(proof, model, found, smooth)
    return ShownPositivity(model, signs.walls, found.is_general, proof, smooth)


def _scope(assumes: Sequence[Expr] | None) -> Message:
    if assumes is None:
        return Message("positivity.scope.here")
    return Message("positivity.scope.assuming", conditions=assumes) if assumes else Message("positivity.scope.all")


def _wall(wall: Expr) -> Formula:
    """1 - S - I >= 0 reads better as S + I <= 1."""
    room, taken = gains_and_losses(wall)
    top, bottom = taken.as_numer_denom() if room == 1 else (taken, room)
    return math(top, "<=", bottom)


def _prove_positivity(proof: Section, model: Model, found: FaceConditions, smooth: Smoothness) -> None:
    if smooth.rough:
        opening = Message("positivity.rough", parts=smooth.rough[:3])
    elif smooth.denominators:
        opening = Message("positivity.lipschitz_where", names=smooth.denominators)
    else:
        opening = Message("positivity.lipschitz")
    named = Message("positivity.definitions", names=found.definitions) if found.definitions else None
    proof.say(opening, named, Message("positivity.faces"))
    proof.equations(_face_row(face) for face in found.faces if face.side.is_Symbol)
    for face in (face for face in found.faces if not face.side.is_Symbol):
        proof.say(Message("positivity.wall", wall=face.side))
        proof.equation(Stacked(math("d"), math("d t")), (face.side,), "=", *_signed(face))
    if found.jumps:
        proof.say(Message("positivity.jumps"))
        proof.equations((side, "↦", after, ">= 0") for side, after in dict.fromkeys(found.jumps))
    if found.is_confined:
        proof.say(Message("positivity.within_bounds"))
    apart = None
    if smooth.denominators and smooth.stay_positive and not smooth.rough:
        apart = Message("positivity.denominators", names=smooth.denominators)
    proof.say(Message("positivity.truncated" if smooth.rough else "positivity.nagumo"), apart)


def _face_row(face: FaceRate) -> Formula:
    return math(derivative(face.side), "|_(", face.side, "= 0) =", *_signed(face))


def _signed(face: FaceRate) -> tuple[object, ...]:
    return (Terms(face.terms), ">= 0") if face.terms else (0,)


def add_region(section: Section, model: Model, signs: ShownPositivity, known: tuple[PopulationBound, ...]) -> None:
    totals = conservation(model).totals
    region = None
    if not is_large(model) and len(known) + len(totals) <= _MOST_TOTALS:
        region = attempt(limits.WELL_POSEDNESS, lambda: invariant_region(model, known, signs.walls))
    for wrong in (step for step in (region.inequalities if region else ()) if not step.agrees):
        section.warn(Message("structure.differs", name=wrong.name))
    if region is None or not all(step.agrees for step in region.inequalities):
        _list_bounds(section, known)
        return
    kept = [math(Terms([w * x for x, w in total.weights.items()]), "=", total.name) for total in totals]
    kept += map(_wall, signs.walls)
    if not (region.inequalities or kept):
        section.say(Message("region.none"))
        return
    _define_region(section, model, region, kept)
    kept += [math(step.name, "<=", step.bound.limit) for step in region.inequalities if step.rate == 0]
    proof = section.theorem(*_statement(model, signs, region, kept))
    _prove_region(proof, model, signs, region)
    if region.unbounded:
        section.say(Message("region.unbounded", names=region.unbounded))
    elif not _lasts(model, signs, region):
        section.say(Message("region.may_end"))
    if signs.model is not model and attempt(limits.POPULATION_BOUNDS, lambda: bounds(signs.model)) != bounds(model):
        section.say(Message("region.phase"))
    _add_values(section, model, region)
    for step in region.inequalities:
        _add_limiting_system(section, model, step)


def _list_bounds(section: Section, known: Sequence[PopulationBound]) -> None:
    """The bounds without their proofs, where the model is too large for those."""
    if known:
        section.say(Message("region.listed"))
        section.equations((bound.total, "<=", bound.limit) for bound in known[:_MOST_TOTALS])
    if others := known[_MOST_TOTALS:]:
        section.say(Message("structure.more", count=len(others)))


def _limit(step: TotalInequality) -> Expr:
    is_long = size(step.bound.limit) > _LONGEST_LIMIT or (step.bound.crowding != 0 and step.bound.limit.args)
    return starred(step.name, "max") if is_long else step.bound.limit


def _define_region(section: Section, model: Model, region: InvariantRegion, kept: list[Formula]) -> None:
    rows: list[tuple[object, ...]] = []
    for step in region.inequalities:
        bound, name = step.bound, step.name
        if len(bound.members) > 1 and name not in model.symbols.values():
            rows.append((name, "=", Terms([weight * x for x, weight in bound.weighted.items()])))
            if bound.weights or own_name(model, bound.members) is None:
                section.introduce(
                    [name],
                    Message("region.symbol.weighted" if bound.weights else "region.symbol.total", names=bound.members),
                )
        if step.rate == 0:
            rows.append((bound.limit, "=", name, "(0)"))
            section.introduce([bound.limit], Message("region.symbol.start", name=name))
        elif _limit(step) != bound.limit:
            rows.append((_limit(step), "=", bound.limit))
            section.introduce([_limit(step)], Message("region.symbol.limit", name=name))
    if rows:
        section.say(Message("region.write"))
        section.equations(rows)
    section.say(Message("region.and_consider" if rows else "region.consider"))
    states = tuple(c.symbol for c in model.compartments if c.range.low >= 0)
    point = states[0] if len(states) == 1 else states if len(states) <= 9 else (*states[:2], math("..."), states[-1])
    orthant = "ℝ_+" if len(states) == 1 else f"ℝ_+^{len(states)}"
    conditions = [*kept, *(math(step.name, "<=", _limit(step)) for step in region.inequalities)]
    totals, opening = conservation(model).totals, ("Omega = {", point, f"in {orthant} :")
    if min(len(states), 9) + 4 * len(conditions) + sum(len(t.weights) for t in totals) <= _ONE_LINE:
        section.equation(*opening, conditions, "}")
    else:
        section.equations([opening, *((condition, ",") for condition in conditions[:-1]), (conditions[-1], "}")])
    section.introduce([math("Omega")], Message("region.symbol.region"))


def _lasts(model: Model, signs: ShownPositivity, region: InvariantRegion) -> bool:
    """Whether solutions in the region are proved to exist for all time."""
    is_regular = signs.smooth is not None and signs.smooth.stay_positive and not signs.smooth.rough
    return is_regular and not region.unbounded and not signs.model.triggers


def _statement(model: Model, signs: ShownPositivity, region: InvariantRegion, kept: list[Formula]) -> list[Message]:
    assumes = None if region.assumes is None else (*shares_of(signs.model).joint, *region.assumes)
    sentences = [_scope(assumes if signs.is_general else None), Message("region.invariant")]
    if any(step.rate != 0 for step in region.inequalities):
        sentences.append(Message("region.attracts_those", conditions=kept) if kept else Message("region.attracts"))
    if signs.smooth is not None and _lasts(model, signs, region):
        positive = [math(denominator, "> 0") for denominator in signs.smooth.denominators]
        sentences.append(Message("region.lasts_if", conditions=positive) if positive else Message("region.lasts"))
    return sentences


def _prove_region(proof: Section, model: Model, signs: ShownPositivity, region: InvariantRegion) -> None:
    totals, steps = conservation(model).totals, region.inequalities
    proof.say(
        Message("region.by_theorem", theorem=signs.theorem) if signs.theorem else None,
        Message("region.conserved") if any(total.is_conserved for total in totals) else None,
        Message("region.level") if not all(total.is_conserved for total in totals) else None,
    )
    for k, step in enumerate(steps):
        _add_inequality(proof, step, is_first=all(earlier.rate == 0 for earlier in steps[:k]))
    is_fed = any(step.bound.feeders for step in steps)
    proof.say(
        Message("region.jumps") if model.events and steps else None,
        Message("region.conclusion") if any(step.rate != 0 for step in steps) else None,
        Message("region.fed") if is_fed else None,
        Message("region.bounded") if _lasts(model, signs, region) else None,
        Message("region.counters", names=counters) if (counters := conservation(model).counters) else None,
    )


def _add_inequality(proof: Section, step: TotalInequality, is_first: bool) -> None:
    bound, name, limit = step.bound, step.name, _limit(step)
    tops = [math(Terms([c * x, -b * x**2]), "<=", c**2 / (4 * b)) for x, c, b in bound.capped]
    key = "region.single" if len(bound.members) == 1 else "region.weighted" if bound.weights else "region.sum"
    proof.say(
        Message("region.feeders", bounds=[math(x, "<=", most) for x, most in bound.feeders]) if bound.feeders else None,
        Message("region.capped", parabolas=tops) if tops else None,
        Message(key, names=bound.members),
    )
    drift = ("=", Terms(step.drift)) if len(step.drift) <= _MOST_TERMS and not step.is_exact else ()
    comparison = Terms(step.comparison) if step.comparison else 0
    proof.equation(derivative(name), *drift, "=" if step.is_exact else "<=", comparison)
    if step.rate == 0:
        proof.say(Message("region.falls", name=name, start=bound.limit))
        return
    rate, sign = step.rate, "=" if step.is_exact and bound.crowding == 0 else "<="
    if bound.crowding != 0:
        rate = _add_tangent(proof, step)
    growth, decay = exp(Mul(rate, TIME)), exp(Mul(-1, rate, TIME))
    if is_first:
        source = bound.supply if bound.crowding == 0 else rate * limit
        integrated = math((math(growth, name),), "'", sign, source * growth)
        proof.say(Message("region.factor", factor=growth, integrated=integrated))
    else:
        proof.say(Message("region.factor_again", factor=growth))
    start = (limit, "+ (", name, "(0) -", bracketed(limit), ")") if limit != 0 else (name, "(0)")
    proof.equation(name, "(t)", sign, *start, decay)


def _add_tangent(proof: Section, step: TotalInequality) -> Expr:
    """Bounds a quadratic comparison by its tangent at the limit. Returns the slope as the text calls it."""
    name, limit, rate = step.name, _limit(step), step.rate
    gap = math("(", limit, "-", name, ")")
    if size(rate) > 4:
        rate = Symbol(f"r_{name.name.replace('_', '')}")
        proof.introduce([rate], Message("region.symbol.rate", name=name))
    slope = math(rate, "> 0") if rate == step.rate else math(rate, "=", step.rate, "> 0")
    proof.say(Message("region.tangent", name=name, limit=limit, slope=slope))
    square = math("-", bracketed(step.bound.crowding), gap, "^2")
    line = math(bracketed(rate), gap)
    proof.equation(derivative(name), "=" if step.is_exact else "<=", line, square, "<=", line)
    return rate


def _add_values(section: Section, model: Model, region: InvariantRegion) -> None:
    limited = (step for step in region.inequalities if step.bound.limit.free_symbols)
    valued = [step for step in limited if step.bound.limit.free_symbols <= model.values.keys()]
    if values := [math(step.name, "<=", domain_of(model).value(step.bound.limit)) for step in valued]:
        section.say(Message("region.values", bounds=values))


def _add_limiting_system(section: Section, model: Model, step: TotalInequality) -> None:
    bound = step.bound
    if not step.is_exact or len(bound.members) == 1 or bound.weights or step.rate == 0 or bound.limit == 0:
        return
    if len(model.states) > _MOST_REDUCED or not all(map(is_zero, falls_at_events(model, bound.weighted))):
        return
    *others, last = bound.members
    section.say(Message("structure.limiting", name=step.name, limit=bound.limit, last=last))
    rest = {last: bound.limit - Add(*others), step.name: bound.limit}
    rates = {x: Terms([term.xreplace(rest) for term in model.terms[x]]) for x in model.states if x != last}
    section.equations((derivative(x), "=", rate) for x, rate in rates.items())
