"""Claims that a quantity is conserved, and that solutions stay non-negative."""

from __future__ import annotations

from dataclasses import replace

from sympy import Expr, Mod, Piecewise, Pow, ceiling, default_sort_key, floor

from kermack.algebra.inequalities import Region
from kermack.model.evaluation import float_value
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.parts import NON_NEGATIVE, TIME
from kermack.studies.check.attraction import proved
from kermack.studies.check.rounding import always_fits, constant_fits
from kermack.studies.check.verdict import ClaimContext, Ruling, fails, holds, undecided
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.obstacles import assignments
from kermack.theory.proofs.proof import prove
from kermack.theory.proofs.settings import at_values
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.structure.positivity import positivity
from kermack.theory.structure.totals import conservation


def conserved(case: ClaimContext) -> Ruling:
    """With a level, it is enough that solutions which start on that level stay on it."""
    model, total = case.model, case.written(case.claim.value.expr)
    require(not total.has(Piecewise, floor, ceiling, Mod), Message("unproved.smooth"))
    level = None if case.claim.level is None else case.written(case.claim.level.expr)
    if case.is_one_point and level is not None and _is_given(model, total) and not _off_level(case, total):
        level = total.xreplace(conservation(model).start)  # of which the claim's number may be a rounding
    slope = case.slope(total)
    jumps = ({x: model.expand(v) for x, v in event.assignments} for event in model.events)
    changes = [slope, *(total.xreplace(jump) - total for jump in jumps)]

    def states(setting: Setting, level: Expr | None) -> Region:
        ranges = {**setting.region.ranges, **{c.symbol: c.range for c in model.compartments}, TIME: NON_NEGATIVE}
        region = replace(setting.region, ranges=ranges)
        return region if level is None else region.where_zero([total - level], model.states[::-1])

    def start(model: Model) -> Expr:
        return total.xreplace(conservation(model).start).xreplace(model.values)

    def is_kept(setting: Setting) -> Ruling:
        if all(map(states(setting, None).vanishes, changes)):
            return holds(Message("claim.conserved.always"))
        require(level is not None and all(map(states(setting, level).vanishes, changes)))
        return holds(Message("claim.conserved.on_level", slope=setting.region.simplified(slope)))

    def changing(instance: Model) -> Ruling | None:
        setting = at_values(instance)
        region = states(setting, level)
        for change in changes[: 1 + len(model.pulses)]:  # a trigger does not fire from every state
            point = None if region.vanishes(change) else region.counterexample(change) or region.counterexample(-change)
            if point:
                used = {x: point[x] for x in (*model.states, TIME) if change.has(x) or (level and total.has(x))}
                key = "claim.conserved.changes" if change is slope else "claim.conserved.jumps"
                formula, value = Region().simplified(change), float(change.xreplace(point))
                found = fails(Message(key, formula=formula, value=value, state=assignments(used)))
                is_level = level is None and all(map(states(setting, start(instance)).vanishes, changes))
                return found.adding(Message("claim.conserved.level_only", level=start(instance))) if is_level else found
        return None

    ruling = case.judged(is_kept, changing, is_quick=True)
    return (ruling.verdict == "holds" and _off_level(case, total)) or ruling


def _is_given(model: Model, total: Expr) -> bool:
    return any(c.initial is not None for c in model.compartments if total.has(c.symbol))


def _off_level(case: ClaimContext, total: Expr) -> Ruling | None:
    """None if the initial values have the claimed level, or if there are none."""
    model, level = case.model, case.claim.level
    if level is None or not _is_given(model, total):
        return None
    instance = next(case.instances())
    values = {p: value for p, value in instance.values.items() if p in model.values}
    start = case.setting.region.reduce(total.xreplace(conservation(model).start)).xreplace(values)
    claimed = case.setting.region.reduce(case.written(level.expr)).xreplace(values)
    if always_fits(level, start - claimed, Region()):
        return None
    if start.is_number and constant_fits(level, start - claimed) is False:
        found = fails(Message("claim.conserved.level", level=float_value(start, {})))
        return found if instance.values == model.values else case.placed(found, instance)
    return undecided(Message("claim.conserved.level", level=start))


def nonnegative(case: ClaimContext) -> Ruling:
    def stays(setting: Setting) -> Ruling:
        found = positivity(case.model)
        require(all(c.range.low >= 0 for c in case.model.compartments), Message("unproved.signed"))
        powers = (p for rate in case.model.vector_field.values() for p in sorted(rate.atoms(Pow), key=default_sort_key))
        exponents = (p.exp for p in powers if not p.exp.is_number and p.base.has(*case.model.states))
        may_be_one = not all(map(setting.region.sign, exponents))  # I^p is 1 at p = 0, even where I = 0
        if found.is_proved and (found.general or case.is_one_point) and not may_be_one:
            ruling = holds(Message("claim.nonnegative.faces"))
            walls = list(dict.fromkeys((*found.walls, *found.ceilings)))
            return ruling.adding(Message("claim.nonnegative.walls", walls=walls)) if walls else ruling
        ruling = proved(prove(case.model, "nonnegative", setting))
        return replace(ruling, reasons=(Message("claim.nonnegative.faces"), *ruling.reasons[1:]))

    def leaking(model: Model) -> Ruling | None:
        for leak in positivity(model).leaks:
            state = assignments({x: leak.witness[x] for x in model.states if x in leak.witness})
            key = "claim.nonnegative.pulse" if leak.by_pulse else "claim.nonnegative.leak"
            return fails(Message(key, name=leak.compartment, term=leak.term, state=state))
        return None

    return case.judged(stays, leaking)
