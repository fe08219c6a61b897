"""The herd-immunity threshold and the critical vaccination."""

from __future__ import annotations

from math import inf, isfinite
from typing import TYPE_CHECKING, Any

from sympy import Expr, Symbol

from kermack.algebra import limits
from kermack.algebra.tidy import size
from kermack.algebra.work import attempt
from kermack.model.message import Message
from kermack.report.document import Section
from kermack.report.formula import Formula, Rounded, math
from kermack.report.sections.r0_summary import equals, listed
from kermack.studies.threshold.herd_immunity import Campaign, HerdImmunity, herd_immunity
from kermack.theory.letters import number_symbol
from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.reproduction.pathways import breakdowns, namer
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.reproduction.type_number import kinds_in, rows_in, type_formula
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import populations

if TYPE_CHECKING:
    from kermack.studies.threshold.critical_coverage import CriticalFormulas, Unvaccinated

_LONGEST = 60


def _found(result: Reproduction) -> HerdImmunity | None:
    if not result.is_threshold or result.disease_free is None:
        return None
    return attempt(limits.HERD_IMMUNITY, lambda: herd_immunity(result.model))


def herd_immunity_json(result: Reproduction) -> dict[str, Any] | None:
    if (found := _found(result)) is None:
        return None
    campaigns = [
        {
            "parameter": campaign.vaccination.parameter,
            "into": campaign.vaccination.targets,
            "critical": campaign.critical,
            "coverage": campaign.coverage,
            "suffices": bool(campaign.safe) if campaign.span else None,
            "does_harm": campaign.does_harm if campaign.span else None,
        }
        for campaign in found.campaigns
    ]
    return {
        "population": found.population.members,
        "type_number": found.number,
        "threshold": found.threshold,
        "vaccination": campaigns,
    }


def add_herd_immunity(report: Section, result: Reproduction, *, is_brief: bool) -> None:
    if (found := _found(result)) is None:
        return
    key = "herd.summary_unvaccinated" if found.campaigns else "herd.summary"
    share = None if found.threshold is None else Message(key, share=found.threshold, whom=_whom(found))
    if sentences := list(filter(None, [share, *(_verdict(c) for c in found.campaigns if c.span)])):
        report.say(*sentences, summary=True).report = False
    is_moot = not found.campaigns and found.number is not None and found.number <= 1
    if is_brief or is_moot:
        return
    from kermack.theory.bifurcation.transcritical.direction import direction

    section = report.section(Message("herd.title"))
    if found.campaigns:
        _add_vaccination(section, found)
    else:
        _add_threshold(section, found, _type_number(section, found) if found.is_proportional else None)
    is_forward = (way := direction(result.model)) and way.condition and way.condition.always == "forward"
    if not is_forward and (found.threshold is not None or any(campaign.safe for campaign in found.campaigns)):
        section.say(Message("herd.backward"))


def _whom(found: HerdImmunity) -> Message:
    """With several populations, it matters which one is immunised."""
    own = found.population.susceptible
    is_one = len(populations(found.r0.model)) == 1 or not own
    return Message("herd.susceptible" if is_one else "herd.susceptible_in", names=listed(own))


def _type_number(section: Section, found: HerdImmunity) -> Formula | None:
    """The number in the threshold. Unless it is a power of R0, the section first says what it is."""
    model, state = found.r0.model, found.r0.disease_free
    assert state is not None
    if found.number == inf:
        return None
    if found.power is not None:
        return _number(found)
    name, (parts, *others) = _name(found, "T"), breakdowns(found.r0)
    inside = kinds_in(parts.circuit, rows_in(model, found.population)) if parts else []
    formula = type_formula(parts.matrix, inside, parts.valued(state.domain)) if parts and not others else None
    section.say(Message("herd.type_number", names=_entered(found)))
    if formula is None and found.number is None:
        section.say(Message("herd.no_formula", name=name))
    else:
        section.equation(name, *equals(formula, found.number))
    section.introduce([math(name)], Message("herd.symbol.type_number"))
    return math(name)


def _entered(found: HerdImmunity) -> list[Any]:
    return listed([x for x in found.population.infected if infection(found.r0.model).new[x]])


def _name(found: HerdImmunity, subscript: str) -> Symbol:
    return namer(found.r0.model, found.r0.model.tag, subscript)(subscript)


def _number(found: HerdImmunity) -> Formula:
    if found.power is None:
        return math(_name(found, "T"))
    return math(number_symbol(found.r0.model), f"^{found.power}" if found.power != 1 else "")


def _add_threshold(section: Section, found: HerdImmunity, number: Formula | None) -> None:
    names = _entered(found)
    if not found.is_proportional:
        section.say(Message("herd.not_proportional", names=names))
    elif number is None or found.number == inf:
        section.say(Message("herd.reservoir", names=names))
    elif found.number is not None and found.number <= 1:
        section.say(Message("herd.none_needed", number=number))
    else:
        section.say(Message("herd.threshold", whom=_whom(found), names=names, number=number))
        share = math(f"h_c{found.r0.model.tag}")
        section.equation(share, "= 1 - 1/", number, *equals(found.threshold))
        section.introduce([share], Message("herd.symbol.threshold"))


def _add_vaccination(section: Section, found: HerdImmunity) -> None:
    from kermack.studies.threshold.critical_coverage import CriticalFormulas, Unvaccinated

    for campaign in found.campaigns:
        way = campaign.vaccination
        section.say(
            Message(
                "herd.vaccination",
                name=1 - way.parameter if way.off else way.parameter,
                source=way.source,
                targets=way.targets,
            )
        )
    plain = Unvaccinated(found, _name(found, "u"))
    if attempt(limits.HERD_IMMUNITY, lambda: (plain.formula, plain.short)) is None:
        plain.formula = plain.short = None
    if not plain.agrees:
        section.warn(Message("r0.steps_disagree"))
    is_known = found.number is not None or plain.formula is not None
    number = _add_unvaccinated(section, found, plain) if is_known and found.number != inf else None
    if is_known:
        _add_threshold(section, found, number)
    for campaign in found.campaigns:
        formulas = attempt(limits.HERD_IMMUNITY.times(2), lambda c=campaign: plain.critical(c))  # type: ignore[misc]
        _add_campaign(section, found, campaign, formulas or CriticalFormulas(None))


def _add_unvaccinated(section: Section, found: HerdImmunity, plain: Unvaccinated) -> Formula:
    zeros = math([math(p, "=", value) for p, value in found.stopped.items()])
    number = _number(found)
    if not found.power:
        section.say(Message("herd.type_number_is", name=number, names=_entered(found)))
        section.introduce([number], Message("herd.symbol.type_number"))
    shown = _short(found, plain.formula, inf if found.number is None else 2)
    section.say(Message("herd.unvaccinated", zeros=zeros, number=number))
    section.equation(plain.name, *equals(shown, found.number))
    section.introduce([math(plain.name)], Message("herd.symbol.unvaccinated"))
    if plain.short is not None:
        formula, meanings = plain.short
        section.say(Message("herd.factor"))
        section.equations([(number, "=", _short(found, formula, inf)), *((x, "=", m) for x, m in meanings.items())])
        section.introduce(map(math, meanings), Message("herd.symbol.coefficient"))
    return math(plain.name)


def _short(found: HerdImmunity, formula: Expr | None, room: float = 1) -> Any:
    named = None if formula is None else shorthand_of(found.r0.model).named(formula)
    return None if named is None or size(named) > room * _LONGEST else named


def _add_campaign(section: Section, found: HerdImmunity, campaign: Campaign, formulas: CriticalFormulas) -> None:
    p, value = campaign.vaccination.parameter, _short(found, formulas.value)
    name, root = Symbol(f"{p}^c{found.r0.model.tag}"), campaign.roots[0] if len(campaign.roots) == 1 else None
    if value is not None or root is not None:
        section.say(Message("herd.solved" if value is not None else "herd.solved_numerically", name=p))
        section.equation(name, *equals(value, formulas.outside if root is None else root))
        section.introduce([math(name)], Message("herd.symbol.critical"))
    if campaign.span is not None and root is None:
        outside = Message("herd.outside", name=p) if value is not None else None
        end, limit = _end(campaign), _short(found, formulas.limit, 0.5)
        tends = None if limit is None else Message("herd.limit", end=end, number=_number(found), limit=limit)
        evidence = Message("herd.proved" if formulas.has_no_root else "herd.searched")
        section.say(outside, tends, _verdict(campaign), evidence)
    elif value is None and root is None:
        section.say(Message("herd.no_formula", name=name))
    elif campaign.span is not None:
        section.say(_verdict(campaign))
    if not campaign.does_harm and (coverage := equals(formulas.coverage, campaign.coverage)):
        section.say(Message("herd.coverage", name=name, names=found.vaccinated, share=math(*coverage[1:])))


def _end(campaign: Campaign) -> Formula:
    p, end = campaign.vaccination.parameter, campaign.utmost
    return math(p, "=", end) if isfinite(end) else math(p, "-> inf")


def _verdict(campaign: Campaign) -> Message:
    p, (first, last) = campaign.vaccination.parameter, (Rounded(end, 4) for end in campaign.ends)
    end = _end(campaign)
    if campaign.critical is not None:
        return Message(
            "herd.critical", side=math(p, "<" if campaign.vaccination.off else ">", Rounded(campaign.critical, 4))
        )
    if len(campaign.roots) > 1:
        return Message("herd.several", name=p, values=[Rounded(root, 4) for root in campaign.roots])
    if campaign.roots:
        return Message("herd.harm_beyond", name=p, first=first, value=Rounded(campaign.roots[0], 4))
    if campaign.does_harm:
        return Message("herd.harm", name=p, first=first, last=last, end=end)
    return Message("herd.any", name=p) if campaign.safe else Message("herd.no_value", name=p, last=last, end=end)
