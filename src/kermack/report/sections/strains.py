"""A model with several diseases or strains: each one in turn, in its sub-model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sympy import Symbol

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.document import Document, Finding, Section
from kermack.report.formula import Formula, math
from kermack.report.sections import direction, reproduction
from kermack.report.sections.elasticities import add_elasticities, leading
from kermack.report.sections.equilibria import add_equilibria
from kermack.report.sections.model import add_equations
from kermack.report.sections.r0_summary import listed
from kermack.report.sections.stability import add_stability
from kermack.studies.analyze.derivation import Derivation, DiseaseResults
from kermack.studies.analyze.diseases import submodel_derivation
from kermack.theory.equilibria.invasions import present
from kermack.theory.equilibria.steady_states import Equilibria
from kermack.theory.reproduction.autonomous import reproduction as reproduction_of
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.reproduction.submodels import Disease, diseases


def number_of(model: Model, disease: Disease) -> Symbol:
    return shorthand_of(model).numbers[diseases(model).index(disease)]


def held_equalities(disease: Disease) -> list[Formula]:
    return [math(p, "=", value) for p, value in disease.held.items()]


def conclude_diseases(report: Section, found: Derivation) -> None:
    """Says which is which, and each one's direction. A backward one leads."""
    ordered = sorted(found.diseases, key=lambda each: _way(each) != "backward")
    report.conclude(*(sentence for each in ordered for sentence in _headline(found.model, each)))


def _way(each: DiseaseResults) -> str | None:
    return each.direction.direction if each.direction else None


def _headline(model: Model, each: DiseaseResults) -> list[Message]:
    disease, way = each.disease, _way(each)
    values = {"tag": disease.tag, "names": listed(disease.strain.compartments)}
    if each.direction is None or way is None:
        return [Message("strains.is", **values)]
    number = number_of(model, disease)
    sentence = Message(f"strains.direction.{way}", number=number, name=each.direction.parameter, **values)
    return [sentence, *([Message("strains.persists", number=number)] if way == "backward" else [])]


def add_diseases(report: Document, found: Derivation, is_brief: bool) -> None:
    for each in found.diseases:
        disease, submodel, number = each.disease, each.submodel, number_of(found.model, each.disease)
        section = report.section(Message("strains.title_alone" if submodel else "strains.title", tag=disease.tag))
        if submodel is None:
            section.say(*_why_in_the_whole(number, each), summary=True)
        notation = submodel.notation if submodel else replace(found.model.notation, tag=disease.tag)
        _add_summary(section.section(None, notation), number, each)
        if not is_brief:
            part = section.section(None, notation)
            if submodel:
                _add_submodel(part, found, disease, submodel)
            _add_dependence(part, number, each)
            _keep_from_summary(part)


def _add_summary(section: Section, number: Symbol, each: DiseaseResults) -> None:
    held = _held(each.disease) if each.submodel else None
    if held or each.direction:
        section.say(held, *(direction.verdict(each.direction) if each.direction else ()), summary=True).report = False
    if shown := leading(each.elasticities):
        section.say(Message("strains.elasticities", number=number, values=shown), summary=True).report = False


def _held(disease: Disease) -> Message | None:
    return Message("strains.held", tag=disease.tag, equalities=held_equalities(disease)) if disease.held else None


def _why_in_the_whole(number: Symbol, each: DiseaseResults) -> list[Message | None]:
    tag, others = each.disease.tag, each.disease.produces
    why = Message("strains.produces", tag=tag, others=others) if others else Message("strains.no_submodel", tag=tag)
    return [why, Message("strains.in_the_whole", number=number) if each.direction else None]


def _add_submodel(section: Section, whole: Derivation, disease: Disease, submodel: Model) -> None:
    found = submodel_derivation(whole, submodel)
    empty = math(*(part for x in disease.absent for part in (x, "=")), "0")
    section.say(Message("strains.face", tag=disease.tag, empty=empty), _held(disease))
    add_equations(section, submodel)
    reproduction.add_reproduction(section, reproduction_of(submodel), found.hypotheses)
    # The whole model lists the equilibria at its values, and gives them their names.
    later = Equilibria((), False, Message("strains.listed_later"))
    add_equilibria(section, submodel, later, found.symbols)
    add_stability(section, found)
    for failure in found.failures:
        section.warn(failure)


def _add_dependence(section: Section, number: Symbol, each: DiseaseResults) -> None:
    if each.direction:
        direction.add_direction(section, each.direction)
    else:
        section.say(Message("strains.no_direction", number=number))
    add_elasticities(section, each.elasticities)


def _keep_from_summary(section: Section) -> None:
    """What holds of a sub-model is no conclusion about the whole. Its warnings stand."""
    for block in (section, *section.walk()):
        if isinstance(block, Section):
            block.blocks[:] = [b for b in block.blocks if not isinstance(b, Finding) or b.warning]
        elif not isinstance(block, Finding):
            block.summary = False


def extend_json(reply: dict[str, Any], found: Derivation) -> None:
    """Adds each disease's results to `r0.strains`, and names the diseases of each equilibrium and of `bifurcation`."""
    for entry, each in zip(reply["r0"]["strains"], found.diseases, strict=True):
        entry |= _disease_json(each)
        if each.direction is not None and each.direction is found.direction:
            reply["bifurcation"]["strain"] = each.disease.strain.compartments
    for entry, equilibrium in zip(reply["equilibria"], found.listed.found if found.listed else (), strict=True):
        entry["present"] = present(found.model, equilibrium)


def _disease_json(each: DiseaseResults) -> dict[str, Any]:
    return {
        "name": each.disease.tag,
        "direction": _way(each),
        "bifurcation": each.direction and direction.to_json(each.direction),
        "elasticities": {e.parameter.name: e.value for e in each.elasticities},
        "submodel": each.submodel and each.submodel.states,
        "alone_if": [f"{p} = {value}" for p, value in each.disease.held.items()],
        "produces": each.disease.produces,
    }
