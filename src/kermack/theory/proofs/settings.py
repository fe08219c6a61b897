"""The parameter values that a result is about: the model's own, or all that meet some conditions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from sympy import Eq, Expr, Gt, Piecewise, Pow, S, Symbol, default_sort_key
from sympy.core.relational import Relational

from kermack.algebra.balls import constant_sign
from kermack.algebra.inequalities import Region
from kermack.algebra.krawczyk import switches
from kermack.algebra.matrices import principal_minors
from kermack.formats.claims import r0_symbol
from kermack.model.arithmetic import subexpressions
from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.model.notation import gains_and_losses
from kermack.model.parts import TIME, Range
from kermack.theory.context import domain_of, shares_of
from kermack.theory.dynamics.kinds import dynamics_of, opening
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.verifier.extinction import is_regular
from kermack.theory.proofs.verifier.knowledge import Rejected
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.reproduction.submodels import diseases
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation

_MOST_MINORS = 4  # infected compartments


def r0_formula(model: Model) -> tuple[Expr, Mapping[Symbol, Expr]]:
    """R0 in the parameters, and the equalities among them that it rests on."""
    found = r0_of(model)
    if found.evidence != Evidence.PROVED or found.in_parameters is None:
        raise Rejected(found.reason if found.formula is None and found.reason else Message("unproved.no_formula"))
    return found.in_parameters, found.disease_free.assumed if found.disease_free else {}


def strain_numbers(model: Model, conditions: Iterable[Relational]) -> dict[Symbol, Expr]:
    """The formula of each disease's own number, such as R0A, that the conditions name."""
    named = {x for c in conditions for x in c.free_symbols} - {*model.symbols.values(), r0_symbol(model)}
    if not named or not diseases(model):
        return {}
    whole, numbers = reproduction(model), zip(shorthand_of(model).numbers, diseases(model), strict=True)
    formulas = {name: replace(whole, formula=d.strain.formula).in_parameters for name, d in numbers if name in named}
    return {name: formula for name, formula in formulas.items() if formula is not None}


def is_one_branch(model: Model, setting: Setting) -> bool:
    """Whether, for all values in the setting, each conditional takes the same branch near the disease-free state.

    R0 was derived in the branches that apply at the model's values, and says nothing about the others.
    """
    healthy, steady, infected = r0_of(model).disease_free, opening(model), infection(model).compartments
    if healthy is None:
        return True
    is_point = setting.at_values and not model.unvalued
    rates = [rate for x, rate in steady.vector_field.items() if x in infected or not is_point]
    gaps = {gap for gap in switches(rates) if gap.has(*model.states) or not (is_point or gap.has(TIME))}
    state = dict.fromkeys(infected, S.Zero)
    if dynamics_of(steady).has_equilibria:
        state |= {x: value.xreplace(healthy.levels) for x, value in healthy.state.items()}
        poles = (p.base for p in subexpressions(rates) if p.is_Pow and p.exp.is_negative)
        gaps |= {pole for pole in poles if is_point and not pole.has(TIME)}  # at a = 0, I/(a + I) is a step
    at_state = sorted({gap.xreplace(state) for gap in gaps}, key=default_sort_key)
    if is_point:
        return all((value := gap.xreplace(model.values)).is_finite and constant_sign(value) for gap in at_state)
    return all((side := setting.region.sign(gap)) and side * healthy.domain.value(gap) > 0 for gap in at_state)


def at_values(model: Model, effort: float = 0.0, assumes: Sequence[Relational] | None = None) -> Setting:
    """The setting of the model's own values. A parameter without a value stays free in its range."""
    held = tuple(c for c in assumes or shares_of(model).conditions if c.has(*model.unvalued))
    region = _given(Region(domain_of(model).ranges, (), model.values, effort), held)
    return _with_a_population(model, Setting(region, at_values=True, assumes=held))


def _with_a_population(model: Model, setting: Setting) -> Setting:
    """The setting, assuming also that a conserved total is positive where its level, such as N - 1, may be negative."""
    for total in (total for total in conservation(model).totals if total.level.free_symbols):
        level, region = model.expand(total.level), setting.region
        if all(map(region.holds, total.weights.values())) and not region.holds(level):
            condition = Gt(*gains_and_losses(level), evaluate=False)
            if not (region := region.given(level, ">")).is_void:
                setting = replace(setting, region=region, assumes=(*setting.assumes, condition))
    return setting


def _given(region: Region, inequalities: Iterable[Relational]) -> Region:
    for condition in inequalities:
        gap, is_strict = condition.gts - condition.lts, "=" not in condition.rel_op
        if not region.holds(gap, strict=is_strict):
            region = region.given(gap, ">" if is_strict else ">=")
    return region


def under(
    model: Model,
    conditions: Sequence[Relational],
    effort: float = 0.0,
    *,
    with_r0: bool = False,
    assumes: Sequence[Relational] | None = None,
) -> Setting:
    """The setting of all values in the ranges that meet `conditions`.

    If they name R0, or `with_r0` is set, the equalities that R0's formula assumes are added to them. By default the
    setting `assumes` that no flow is negative and, with R0, that its disease-free state exists and is stable.
    """
    r0, meanings = r0_symbol(model), strain_numbers(model, conditions)
    with_r0 = with_r0 or bool(meanings)
    conditions, below = list(conditions), (r0 < 1, r0 <= 1)
    if assumes is None:
        usual = assumptions_of(model) if with_r0 or any(c.has(r0) for c in conditions) else None
        assumes = (*usual.held, *usual.regime, *usual.branches) if usual else shares_of(model).conditions
    is_held = set(shares_of(model).conditions) <= set(assumes)
    ranges = domain_of(model).ranges if is_held else {p.symbol: p.range for p in model.parameters}
    region = _given(Region(ranges, effort=effort), assumes)
    minors = _threshold_minors(model, region) if any(c.canonical in below for c in conditions) else None
    if with_r0 or any(c.has(r0) and not (minors and c.canonical in below) for c in conditions):
        meanings[r0], assumed = r0_formula(model)
        conditions += [Eq(p, value, evaluate=False) for p, value in assumed.items()]
    stated = []
    for condition in sorted(conditions, key=lambda c: (c.rel_op != "==", c.has(r0))):
        gap = model.expand(condition.lhs - condition.rhs).xreplace(meanings)
        if minors and condition.canonical in below:
            for minor in minors:
                region = region.given(minor, ">=" if "=" in condition.rel_op else ">")
        elif condition.rel_op == "==":
            if region.vanishes(gap):
                continue
            own = sorted(condition.lhs.free_symbols & region.ranges.keys(), key=str)
            region = region.where_zero([gap], [*own, *region.ranges])
        elif condition.rel_op == "!=":
            region = region.given(gap, "!=")
        else:
            region = region.given(gap if ">" in condition.rel_op else -gap, ">=" if "=" in condition.rel_op else ">")
        stated.append(condition)
    kept = tuple(c for c in dict.fromkeys(conditions) if c in stated)
    return _with_a_population(model, Setting(region, kept, assumes=tuple(assumes)))


def _threshold_minors(model: Model, region: Region) -> list[Expr] | None:
    """R0 < 1 exactly where the principal minors of V - F are positive. They serve where R0 has no plain formula."""
    found = r0_of(model)
    healthy, matrices, formula = found.disease_free, found.matrices, found.in_parameters
    if formula is not None and not any(p.base.is_Add and not p.exp.is_Integer for p in formula.atoms(Pow)):
        return None
    if healthy is None or matrices is None or healthy.assumed or not healthy.is_exact or matrices.f.rows > _MOST_MINORS:
        return None
    f, v = (matrix.xreplace(healthy.levels) for matrix in (matrices.f, matrices.v))
    if any(rate.has(Piecewise) for rate in model.vector_field.values()):
        return None
    subsets = (s for size in range(f.rows) for s in combinations(range(f.rows), size + 1))
    return list(principal_minors(v - f, subsets)) if is_regular(region, f, v) else None


def closed_ends(span: Range) -> list[Expr]:
    return [end for end, is_closed in ((span.low, span.includes_low), (span.high, span.includes_high)) if is_closed]


def _opened(setting: Setting, p: Symbol, span: Range) -> Setting:
    """The setting with p in the interior of that range."""
    ranges = {**setting.region.ranges, p: replace(span, includes_low=False, includes_high=False)}
    inside = ((p > end) if end == span.low else (p < end) for end in closed_ends(span))
    return replace(setting, region=replace(setting.region, ranges=ranges), conditions=(*setting.conditions, *inside))


def _fixed(setting: Setting, p: Symbol, value: Expr) -> Setting:
    conditions = (*setting.conditions, Eq(p, value, evaluate=False))
    return replace(setting, region=setting.region.fixing(p, value), conditions=conditions)


def interior(model: Model, setting: Setting) -> Setting | None:
    """The setting with each range made open, or None if all are. A parameter whose value is an end is fixed there."""
    inner = setting
    for p in model.parameters:
        if p.symbol not in setting.region.solved and (ends := closed_ends(span := domain_of(model).range_of(p.symbol))):
            inner = _fixed(inner, p.symbol, p.value) if p.value in ends else _opened(inner, p.symbol, span)
    return None if inner is setting else inner


def faces(model: Model, setting: Setting) -> list[Setting]:
    """The setting split along the first range with a closed end: its interior, and each such end. [] if none has."""
    region = setting.region
    for p in (p.symbol for p in model.parameters if p.symbol not in region.solved):
        if ends := closed_ends(region.ranges[p]):
            parts = [_opened(setting, p, region.ranges[p]), *(_fixed(setting, p, end) for end in ends)]
            return [part for part in parts if not part.region.is_void]
    return []


def effort_for(seconds: float) -> float:
    """The work that z3 may spend on one inequality, given that of the whole search. Both are in nominal seconds."""
    return seconds / 40
