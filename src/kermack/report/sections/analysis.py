"""The report on a whole analysis: which sections it has, and in what order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from kermack.model.message import Message
from kermack.report.data import formula_text
from kermack.report.document import Document, Section
from kermack.report.sections import bistability, direction, oscillation, reproduction
from kermack.report.sections.elasticities import add_elasticities
from kermack.report.sections.equilibria import add_equilibria, conclude_equilibria, equilibria_json
from kermack.report.sections.model import add_model
from kermack.report.sections.outbreak import add_course
from kermack.report.sections.proofs import add_proofs, proofs_json
from kermack.report.sections.proofs_diseases import add_disease_proofs, disease_proofs_json
from kermack.report.sections.r0_summary import listed
from kermack.report.sections.runs import RunOptions, add_runs
from kermack.report.sections.stability import add_stability
from kermack.report.sections.structure import add_structure, share_notices, structure_json
from kermack.studies.analyze.analysis import Analysis
from kermack.studies.analyze.derivation import Derivation
from kermack.theory.dynamics.phases import phases
from kermack.theory.proofs.theorems import GlobalResults
from kermack.theory.structure.totals import conservation


def document(
    result: Analysis,
    until: float | None = None,
    axes: Sequence[Sequence[str]] = (),
    starts: Sequence[Mapping[str, float]] = (),
    *,
    is_brief: bool = False,
) -> Document:
    """`until` ends the runs. `axes` are the pairs of compartments of the phase portraits, and `starts` their starts."""
    model, found = result.model, result.derivation
    runs = RunOptions.checked(model, until, axes, starts)
    report = Document(model.heading, model)
    add_model(report, model)
    add_structure(report, found.model, found.positivity, found.bounds, whole=model, is_brief=is_brief)
    if found.dynamics.has_equilibria:
        _add_autonomous(report, result, is_brief)
    elif found.periodic is not None:
        from kermack.report.sections.periodic import add_periodic

        add_periodic(report, found.periodic, is_brief)
        add_course(report, found)
        section = report.section(Message("r0.dependence"))
        reproduction.add_phases(section, found.phases, len(phases(model)))
        add_elasticities(section, found.elasticities, is_brief=is_brief)
    if found.proofs is not None:
        _add_global(report, found.proofs, is_brief)
    if not is_brief:
        add_runs(report, runs, result.equilibria)
    for text in _scope(result):
        report.conclude(text)
    _add_checks(report, found)
    return report


def summary(result: Analysis, **options: Any) -> Document:
    return document(result, **options, is_brief=True)


def _add_global(report: Document, results: GlobalResults, is_brief: bool) -> None:
    head = report.section(None)
    exposition = add_proofs(report, results, is_brief=is_brief)
    if results.several:
        add_disease_proofs(report, results.several, exposition, head, is_brief=is_brief)


def _add_autonomous(report: Document, result: Analysis, is_brief: bool) -> None:
    found = result.derivation
    reproduction.conclude_r0(report, result.r0)
    # A disease that has a sub-model gets its pathways there.
    explained = [k for k, each in enumerate(found.diseases) if each.submodel is None] if found.diseases else None
    section = reproduction.add_reproduction(report, result.r0, found.hypotheses, explained=explained, is_brief=is_brief)
    reproduction.add_phases(section, found.phases, len(phases(result.model)))
    if found.diseases:
        _add_several(report, found, is_brief)
    else:
        add_elasticities(section, found.elasticities, is_brief=is_brief)
        _add_long_run(report, found, is_brief)
        if found.direction:
            direction.add_direction(report, found.direction, is_brief)
    if found.bistability:
        bistability.add_bistability(report, found.bistability)
    if found.oscillation:
        oscillation.add_oscillation(report, found.oscillation)
    if found.closed_form:
        from kermack.report.sections.solution import add_closed_form

        add_closed_form(report, found.model, found.closed_form, is_brief)


def _add_several(report: Document, found: Derivation, is_brief: bool) -> None:
    """Each disease in turn, then what is left to say of the whole model, and the invasions."""
    from kermack.report.sections import invasions, strains

    strains.conclude_diseases(report, found)
    strains.add_diseases(report, found, is_brief)
    _add_long_run(report, found, is_brief)
    invasions.conclude_invasions(report, found)
    invasions.add_invasions(report, found, is_brief)


def _add_long_run(report: Document, found: Derivation, is_brief: bool) -> None:
    add_course(report, found)
    if found.listed:
        conclude_equilibria(report, found.model, found.listed)
        add_equilibria(report, found.model, found.listed, found.symbols, is_brief)
    if not is_brief:  # where one disease is alone, its sub-model and the invasion numbers decide
        own = replace(found.symbols, solutions=found.symbols.solutions[found.symbols.inherited :], inherited=0)
        add_stability(report, replace(found, symbols=own))


def _scope(result: Analysis) -> list[Message]:
    """What the analysis leaves out."""
    model, found = result.model, result.derivation
    events = model.triggers or any(pulse.period is None for pulse in model.pulses)
    notes = [
        (found.is_frozen, Message("analysis.frozen", time=found.time)),
        (not found.is_frozen and len(phases(model)) > 1, Message("analysis.phase", time=found.time)),
        (events, Message("analysis.events")),
        (model.unvalued, Message("analysis.symbolic", names=listed(model.unvalued))),
    ]
    return [note for applies, note in notes if applies]


def _add_checks(report: Section, found: Derivation) -> None:
    for text in (*found.failures, *(check.text for check in found.checks if not check.agrees)):
        report.warn(text)
    if found.checks:
        report.section(Message("self_check.title")).items(check.text for check in found.checks)


def to_json(result: Analysis) -> dict[str, Any]:
    found, form = result.derivation, result.derivation.closed_form
    signs = found.positivity
    reply = {
        "infected": result.infected,
        "can_go_negative": result.can_go_negative,
        "nonnegative": None if signs is None or (signs.undecided and not signs.leaks) else signs.is_proved,
        **structure_json(found.model, found.bounds if signs and signs.is_proved else ()),
        "r0": reproduction.to_json(result.r0),
        "phases": [{"start": start, "r0": value} for start, value in found.phases],
        "elasticities": result.elasticities,
        **equilibria_json(found.model, found.listed, found.symbols),
        "bifurcation": found.direction and direction.to_json(found.direction),
        "invasions": [],
        "bistability": found.bistability and bistability.to_json(found.bistability),
        "oscillation": found.oscillation and oscillation.to_json(found.oscillation),
        "outbreak": found.outbreak and asdict(found.outbreak),
        "solution": form and {form.compartment: formula_text(form.solution, result.model.notation)},
        **proofs_json(found.proofs),
        **disease_proofs_json(found.proofs.several if found.proofs else None),
        "notices": [*_scope(result), *share_notices(found.model), *conservation(found.model).notices],
        "warnings": [*found.failures, *(check.text for check in found.checks if not check.agrees)],
    }
    _add_strains(reply, found)
    if found.periodic is not None:
        from kermack.report.sections.periodic import periodic_json

        reply |= periodic_json(found.periodic)
    return reply


def _add_strains(reply: dict[str, Any], found: Derivation) -> None:
    entries = reply["r0"]["strains"]
    for strain in entries:
        strain["direction"] = found.direction.direction if found.direction and len(entries) == 1 else None
    if found.diseases:
        from kermack.report.sections import invasions, strains

        strains.extend_json(reply, found)
        reply["invasions"] = invasions.invasions_json(found.invasions)
