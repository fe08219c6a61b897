"""A periodic model: its period, disease-free orbit and reproduction number. `orbits` has the rest."""

from __future__ import annotations

from typing import Any

from sympy import Add, Expr, Symbol

from kermack.algebra import limits
from kermack.algebra.tidy import size
from kermack.algebra.waves import NoClosedForm
from kermack.algebra.work import attempt
from kermack.model.errors import KermackError
from kermack.model.message import Caution, Message
from kermack.report.data import formula_text
from kermack.report.document import Document, Section
from kermack.report.figures import orbits as figures
from kermack.report.figures.canvas import Canvas
from kermack.report.formula import math, starred
from kermack.report.sections import orbits, reproduction
from kermack.report.sections.r0_summary import listed
from kermack.studies.analyze.sawtooth import sawtooth
from kermack.theory.context import is_large, positions
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.dynamics.periodic_orbit import PeriodicOrbit
from kermack.theory.equilibria.periodic_solutions import PeriodicAnalysis
from kermack.theory.reproduction.autonomous import linearisation
from kermack.theory.reproduction.periodic.disease_free_orbit import ClosedOrbit, merged
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import infected_hosts

_LONGEST_IN_SUMMARY = 70  # symbols and numbers in a formula
_LONGEST_IN_REPORT = 250
_LARGEST_MATRIX = 8


def document(result: PeriodicAnalysis) -> Document:
    report = Document(result.model.heading, result.model)
    add_periodic(report, result)
    return report


def to_json(result: PeriodicAnalysis) -> dict[str, Any]:
    return {"r0": reproduction.to_json(result.headline), **periodic_json(result)}


def add_periodic(report: Document, result: PeriodicAnalysis, is_brief: bool = False) -> None:
    reproduction.conclude_r0(report, headline := result.headline)
    if result.reason not in (None, result.reproduction.reason):
        report.conclude(result.reason)
    for text in (*result.disagreements, *(n for n in result.reproduction.notices if isinstance(n, Caution))):
        report.warn(text)
    if result.schedule.formula is None:
        return
    _add_period(report.section(Message("periodic.map.title")), result)
    _add_disease_free(report.section(Message("periodic.free.title")), result)
    if headline is result.reproduction:
        _add_number(section := report.section(Message("r0.title")), result)
        section.introduce([math("R0")], Message("r0.symbol.r0"))
        if not is_brief:
            from kermack.report.sections.pulse_steps import add_period_dependence

            add_period_dependence(section, result.model)
    elif dynamics_of(headline.model).has_equilibria:
        reproduction.add_reproduction(report, headline)
    orbits.add_orbits(report, result, is_brief)


def _add_period(section: Section, result: PeriodicAnalysis) -> None:
    found = result.schedule
    assert found.formula is not None
    length = math(found.formula, *([] if found.formula.is_Rational or found.period is None else ["=", found.period]))
    cycles = list(dict.fromkeys(found.cycles))
    several = Message("periodic.map.cycles", cycles=cycles) if len(cycles) > 1 else None
    section.say(Message("periodic.map.period", period=length), several, summary=True)
    start = None if found.period is None else Message("periodic.map.start", time=orbits.section_time(found))
    section.say(Message("periodic.map.meaning"), start if result.model.pulses else None)


def _add_disease_free(section: Section, result: PeriodicAnalysis) -> None:
    if result.closed_orbit is not None:
        _add_closed_forms(section, result.closed_orbit, bool(result.model.pulses))
    elif result.disease_free is not None:
        section.say(Message("periodic.free.numerical"))
    if (orbit := result.disease_free) is not None:
        caption = Message("periodic.free.figure")
        section.figure(lambda canvas: _draw_sawtooth(canvas, result, orbit), caption, main=True)


def _add_closed_forms(section: Section, closed: ClosedOrbit, is_pulsed: bool) -> None:
    free = list(closed.image or closed.after)
    is_constant = all(course == closed.after for course in closed.courses)
    if is_constant:
        section.say(Message("periodic.free.constant"))
        section.equations(reproduction.state_rows(closed.after, "0"))
        return
    if closed.image is None or max(size(closed.after[x]) for x in free) > _LONGEST_IN_REPORT:
        section.say(Message("periodic.free.numerical"))
        return
    own = Message("periodic.free.own_period", period=closed.period.length) if closed.period.repeats > 1 else None
    section.say(own, Message("periodic.free.map"))
    section.equations((x, "↦", merged(image)) for x, image in closed.image.items())
    section.say(Message("periodic.free.after" if is_pulsed else "periodic.free.start"))
    section.equations((starred(x), "=", value) for x, value in closed.after.items())
    if closed.before != closed.after:
        section.say(Message("periodic.free.before"))
        section.equations((starred(x, "-"), "=", closed.before[x]) for x in free)
    if len(closed.courses) == 1:
        piece = closed.period.pieces[0]
        section.say(Message("periodic.free.course", begin=piece.begin, end=piece.end))
        section.equations((x, "(t) =", closed.courses[0][x]) for x in free)
    if means := {x: mean for x, mean in _means(closed).items() if x in free and size(mean) <= _LONGEST_IN_REPORT}:
        section.say(Message("periodic.free.mean"))
        section.equations(("mean", (x,), "=", mean) for x, mean in means.items())
    if used := [name for name in closed.levels if any(value.has(name) for value in closed.after.values())]:
        section.say(Message("periodic.free.levels", levels=[math(name, "=", closed.levels[name]) for name in used]))


def _means(closed: ClosedOrbit) -> dict[Symbol, Expr]:
    try:
        return attempt(limits.PERIODIC_FORMULA.times(0.5), lambda: {x: closed.mean(x) for x in closed.after}) or {}
    except NoClosedForm:
        return {}


def _draw_sawtooth(canvas: Canvas, result: PeriodicAnalysis, orbit: PeriodicOrbit) -> None:
    model, found = result.model, sawtooth(result.model, orbit)
    host, infected = model.states.index(found.host), positions(model, infected_hosts(model))
    runs = (found.run.time, found.run.states[:, host]), (found.run.time, found.run.states[:, infected].sum(axis=1))
    healthy, names = (found.orbit.time, found.orbit.states[:, host]), (found.host, orbits.infected_label(model))
    figures.sawtooth(canvas, names, runs, healthy, orbit.mean[found.host.name], found.threshold, model.time_unit)


def _add_number(section: Section, result: PeriodicAnalysis) -> None:
    model, number, infected = result.model, result.reproduction, infection(result.model).compartments
    if not infected:
        return
    key = "r0.infected" if model.infected is None else "r0.infected_given"
    section.say(Message(key, names=listed(infected)), *infection(model).notices, summary=True)
    if number.value is None and number.formula is None:
        return
    section.say(Message("periodic.number.method"))
    _add_matrices(section, result)
    value = [] if number.value is None or number.formula == 0 else ["=", number.value]
    if number.formula is None:
        section.say(Message("periodic.number.numerical"))
        section.equation("R0", *value, summary=True)
    else:
        pulsed = any(x in infected for pulse in model.pulses for x, _ in pulse.assignments)
        section.say(Message("periodic.number.scalar"), Message("periodic.number.pulsed") if pulsed else None)
        section.equation("R0 =", number.formula, *value, summary=size(number.formula) <= _LONGEST_IN_SUMMARY)
        levels = number.disease_free.levels if number.disease_free else {}
        if used := [math(name, "=", level) for name, level in levels.items() if number.formula.has(name)]:
            section.say(Message("periodic.free.levels", levels=used), summary=True)
    if len(number.strains) > 1 and number.value is not None:
        each = [Message("periodic.number.strain", names=listed(s.compartments), value=s.value) for s in number.strains]
        section.say(Message("periodic.number.strains", strains=listed(each)), summary=True)
    if result.averaged is not None and any(len(strain.compartments) > 1 for strain in number.strains):
        assert number.value is not None
        misleads = (result.averaged > 1) != (number.value > 1)
        warning = Message("periodic.number.misleads") if misleads else None
        section.say(Message("periodic.number.averaged", value=result.averaged), warning, summary=True)
    for notice in number.notices:
        section.say(notice, summary=not isinstance(notice, Caution))


def _add_matrices(section: Section, result: PeriodicAnalysis) -> None:
    if is_large(result.model) or len(infection(result.model).compartments) > _LARGEST_MATRIX:
        return
    try:
        matrices = attempt(limits.PERIODIC_FORMULA.times(0.5), lambda: linearisation(result.model, {}))
    except (KermackError, ZeroDivisionError):
        return
    if matrices is not None and size(Add(*matrices[0])) <= _LONGEST_IN_REPORT:
        f, v = (matrix[0, 0] if matrix.shape == (1, 1) else matrix for matrix in matrices)
        section.say(Message("periodic.number.matrices"))
        section.equations([("F(t) =", f), ("V(t) =", v)])
        section.introduce([math("F"), math("V")], Message("r0.symbol.jacobians"))


def periodic_json(result: PeriodicAnalysis) -> dict[str, Any]:
    found, closed, notation = result.schedule, result.closed_orbit, result.model.notation

    def texts(state: dict[Symbol, Expr]) -> dict[Symbol, str | None]:
        return {x: formula_text(merged(value), notation) for x, value in state.items()}

    forms = closed and {
        "state": texts(closed.after),
        "before": texts(closed.before),
        "mean": texts(_means(closed)),
        "map": closed.image and texts(closed.image),
        "where": closed.levels,
    }
    return {
        "period": {"value": found.period, "formula": formula_text(found.formula, notation), "reason": found.reason},
        **orbits.orbits_json(result),
        "disease_free_orbit": forms,
        "averaged_r0": result.averaged,
    }
