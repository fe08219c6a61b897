"""Conserved totals, non-negativity, and the region that solutions stay in."""

from __future__ import annotations

from typing import Any

from sympy import Add, Symbol

from kermack.algebra.rational import is_zero
from kermack.model.message import Caution, Message
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.model.parts import TIME
from kermack.report.data import formula_text
from kermack.report.document import Section
from kermack.report.formula import Terms, derivative, math
from kermack.theory.context import domain_of, shares_of
from kermack.theory.structure.bounds import PopulationBound
from kermack.theory.structure.positivity import Leak, Positivity
from kermack.theory.structure.totals import conservation

_MOST_SHOWN = 6


def add_structure(report: Section, model: Model, signs: Positivity | None, limits: tuple[PopulationBound, ...]) -> None:
    section = report.section(Message("structure.title"))
    if signs is not None:
        _add_positivity(section, model, signs)
    for notice in share_notices(model):
        section.say(notice, summary=True)
    _add_totals(section, model)
    if signs is not None and signs.is_proved:
        taken = set(model.symbols)
        for bound in limits[:_MOST_SHOWN]:
            _add_bound(section, model, bound, _name(model, bound, taken))
    if len(others := limits[_MOST_SHOWN:]):
        section.say(Message("structure.more", count=len(others)))


def share_notices(model: Model) -> list[Message]:
    """What is assumed of the parameters beyond their declared ranges."""
    shares, notices = shares_of(model), []
    if names := list(shares.ranges):
        value = domain_of(model).value(names[0]) if names[0] in model.values else 0.5
        notices.append(Message("structure.no_range", names=names[:_MOST_SHOWN], first=names[0].name, value=value))
    if shares.joint:
        notices.append(Message("structure.held", conditions=shares.joint[:_MOST_SHOWN]))
    return notices


def _add_positivity(section: Section, model: Model, signs: Positivity) -> None:
    for leak in signs.leaks[:_MOST_SHOWN]:
        key = "structure.negative_pulse" if leak.by_pulse else "structure.negative"
        section.warn(Message(key, name=leak.compartment, term=leak.term))
        section.say(Message(f"{key}_witness", name=leak.compartment, state=_witness(model, leak)))
    if signs.undecided:
        section.say(Message("structure.sign_undecided", names=signs.undecided[:_MOST_SHOWN]), summary=True)
    if signs.is_proved:
        walls = Message("structure.walls", walls=[math(wall, ">= 0") for wall in signs.walls]) if signs.walls else None
        section.say(Message("structure.positive" if signs.general else "structure.positive_here"), walls)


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
    section.equations(rows, summary=len(found.totals) <= _MOST_SHOWN)
    if len(found.totals) <= _MOST_SHOWN:
        section.say(Message("structure.level_set", names=[total.pivot for total in found.totals]))
    else:
        section.say(Message("structure.more", count=len(found.totals) - _MOST_SHOWN))


def _name(model: Model, bound: PopulationBound, taken: set[str]) -> Symbol:
    if len(bound.members) == 1:
        return bound.members[0]
    typed = next((d.symbol for d in model.definitions if is_zero(d.expr - bound.total)), None)
    taken.add((name := typed or Symbol(fresh_name("N", taken))).name)
    return name


def _add_bound(section: Section, model: Model, bound: PopulationBound, name: Symbol) -> None:
    comparison = Terms([t for t in (bound.supply, -bound.decay * name, -bound.crowding * name**2) if t != 0])
    total = math(name, "=", Terms(bound.members)) if 1 < len(bound.members) <= 12 else math(name)
    section.say(Message("structure.total_later" if bound.upstream else "structure.total", total=total))
    drift = bound.drift if bound.losses is None else Terms([*comparison.terms, *bound.losses])
    steps = ("=", comparison) if bound.is_exact else ("=", drift, "<=", comparison)
    section.equation(derivative(name), *(steps if len(Add.make_args(bound.drift)) <= 12 else ("<=", comparison)))
    known = bound.limit.is_number or not bound.limit.free_symbols <= model.values.keys()
    limit = math(bound.limit) if known else math(bound.limit, "=", domain_of(model).value(bound.limit))
    section.say(Message("structure.bound", name=name, limit=limit))
    key = "structure.vanishing" if bound.limit == 0 else "structure.region"
    section.say(Message(key, total=total, limit=limit), summary=True).report = False
    if bound.is_exact and len(bound.members) > 1 and bound.limit != 0 and len(model.states) <= _MOST_SHOWN:
        *kept, last = bound.members
        section.say(Message("structure.limiting", name=name, limit=bound.limit, last=last, count=len(model.states) - 1))
        rest = {last: bound.limit - Add(*kept), name: bound.limit}
        rates = {x: Terms([term.xreplace(rest) for term in model.terms[x]]) for x in model.states if x != last}
        section.equations((derivative(x), "=", rate) for x, rate in rates.items())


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
