"""Conserved totals, non-negativity, and the region that solutions stay in."""

from __future__ import annotations

from typing import Any

from kermack.model.message import Caution, Message
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.report.data import formula_text
from kermack.report.document import Section
from kermack.report.formula import Terms, math
from kermack.theory.context import domain_of, shares_of
from kermack.theory.structure.bounds import PopulationBound
from kermack.theory.structure.positivity import Leak, Positivity
from kermack.theory.structure.total_names import total_name
from kermack.theory.structure.totals import conservation

_MOST_SHOWN = 6


def add_structure(
    report: Section,
    model: Model,
    signs: Positivity | None,
    limits: tuple[PopulationBound, ...],
    *,
    whole: Model | None = None,
    is_brief: bool = False,
) -> None:
    """`model` is the phase that was analysed, and `signs` are about the `whole`. A brief report has no proofs."""
    section = report.section(Message("structure.title"))
    if signs is not None:
        _add_leaks(section, model, signs)
    for notice in share_notices(model):
        section.say(notice, summary=True)
    if signs is None or not signs.is_proved or is_brief:
        _add_totals(section, model)
    else:
        from kermack.report.sections.well_posedness import add_positivity, add_region

        proved = add_positivity(section, whole or model, signs)
        _add_totals(section, model)
        add_region(section, model, proved, limits)
    for bound in limits[:_MOST_SHOWN] if signs is not None and signs.is_proved else ():
        _summarise(section, model, bound)


def share_notices(model: Model) -> list[Message]:
    """What is assumed of the parameters beyond their declared ranges."""
    shares, notices = shares_of(model), []
    if names := list(shares.ranges):
        value = domain_of(model).value(names[0]) if names[0] in model.values else 0.5
        notices.append(Message("structure.no_range", names=names[:_MOST_SHOWN], first=names[0].name, value=value))
    if shares.joint:
        notices.append(Message("structure.held", conditions=shares.joint[:_MOST_SHOWN]))
    return notices


def _add_leaks(section: Section, model: Model, signs: Positivity) -> None:
    for leak in signs.leaks[:_MOST_SHOWN]:
        key = "structure.negative_pulse" if leak.by_pulse else "structure.negative"
        section.warn(Message(key, name=leak.compartment, term=leak.term))
        section.say(Message(f"{key}_witness", name=leak.compartment, state=_witness(model, leak)))
    if signs.undecided:
        section.say(Message("structure.sign_undecided", names=signs.undecided[:_MOST_SHOWN]), summary=True)


def _witness(model: Model, leak: Leak) -> list[Any]:
    used = model.vector_field[leak.compartment].free_symbols | model.expand(leak.term).free_symbols | {leak.compartment}
    shown = [x for x in (*model.states, *model.unvalued, TIME) if x in used and x in leak.witness]
    return [math(x, "=", float(leak.witness[x])) for x in shown[: 2 * _MOST_SHOWN]]


def _add_totals(section: Section, model: Model) -> None:
    found = conservation(model)
    for notice in found.notices[:_MOST_SHOWN]:
        section.warn(notice) if isinstance(notice, Caution) else section.say(notice, summary=True)
    if found.counters:
        section.say(Message("structure.counters", names=found.counters[:_MOST_SHOWN]), summary=True)
    if not found.totals:
        return
    general = all(total.general for total in found.totals)
    key = "structure.conserved" if general else "structure.conserved_here"
    key = key if all(total.is_conserved for total in found.totals) else "structure.invariant"
    section.say(Message(key, count=len(found.totals)), summary=len(found.totals) <= _MOST_SHOWN)
    rows = []
    for total in found.totals[:_MOST_SHOWN]:
        level = total.level if total.level.free_symbols & set(model.unvalued) else domain_of(model).value(total.level)
        name = () if total.name.is_number or total.name == level else ("=", total.name)
        rows.append((Terms([weight * x for x, weight in total.weights.items()]), *name, "=", level))
        if total.name.is_Symbol and total.name.name not in model.symbols:
            section.introduce([total.name], Message("region.symbol.total", names=list(total.weights)))
    section.equations(rows, summary=len(found.totals) <= _MOST_SHOWN)
    if len(found.totals) <= _MOST_SHOWN:
        section.say(Message("structure.level_set", names=[total.pivot for total in found.totals]))
    else:
        section.say(Message("structure.more", count=len(found.totals) - _MOST_SHOWN))


def _summarise(section: Section, model: Model, bound: PopulationBound) -> None:
    name = total_name(model, bound.members)
    total = math(name, "=", Terms(bound.members)) if 1 < len(bound.members) <= 12 else math(name)
    known = bound.limit.is_number or not bound.limit.free_symbols <= model.values.keys()
    limit = math(bound.limit) if known else math(bound.limit, "=", domain_of(model).value(bound.limit))
    key = "structure.vanishing" if bound.limit == 0 else "structure.region"
    section.say(Message(key, total=total, limit=limit), summary=True).report = False


def structure_json(model: Model, limits: tuple[PopulationBound, ...]) -> dict[str, Any]:
    def described(total: Any, level: Any) -> dict[str, Any]:
        value = None if level.free_symbols & set(model.unvalued) else domain_of(model).value(level.xreplace(levels))
        total_text, level_text = (formula_text(expr, model.notation) for expr in (total, level))
        return {"total": total_text, "formula": level_text, "value": value}

    levels = conservation(model).levels
    return {
        "conserved": [
            {**described(total.expr, total.name), "at_any_level": total.is_conserved}
            for total in conservation(model).totals
        ],
        "bounds": [described(bound.total, bound.limit) for bound in limits],
    }
