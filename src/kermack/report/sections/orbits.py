"""The periodic orbits of a model, their multipliers, and where the run from the initial state ends up."""

from __future__ import annotations

import math as real
from collections.abc import Sequence
from typing import Any

import numpy as np
from sympy import Add

from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.report.data import complex_number
from kermack.report.document import Section, Text
from kermack.report.figures import orbits as figures
from kermack.report.figures.canvas import Canvas
from kermack.report.formula import Rounded, math
from kermack.studies.analyze.sawtooth import main_host, repeated
from kermack.theory.context import positions
from kermack.theory.dynamics.floquet import active, exponential
from kermack.theory.dynamics.long_run import MAX_SUBHARMONIC, LongRun
from kermack.theory.dynamics.periodic_orbit import PeriodicOrbit
from kermack.theory.dynamics.schedule import Schedule
from kermack.theory.equilibria.periodic_solutions import PeriodicAnalysis
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import infected_hosts
from kermack.theory.structure.totals import conservation

_MOST_ROWS = 16
_MOST_MULTIPLIERS = 8
_LARGEST_MATRIX = 6
_VERDICTS = {True: "common.stable", False: "common.unstable", None: "common.non_hyperbolic"}


def section_time(found: Schedule) -> float:
    """The first time at which orbits are given."""
    assert found.period is not None
    return round(found.start / found.period, 9) % 1 * found.period


def infected_label(model: Model) -> Text:
    infected = infected_hosts(model)
    return Add(*infected) if 0 < len(infected) <= 4 else Message("figure.infected")


def orbit_name(orbit: PeriodicOrbit, among: Sequence[PeriodicOrbit] = ()) -> Message:
    """A name such as "endemic orbit 2", with a number only where it needs one."""
    key = "free" if orbit.kind == "disease-free" else "endemic"
    name = Message(f"orbits.name.{key}")
    alike = [other for other in among if other.kind == orbit.kind]
    return Message("orbits.name.numbered", name=name, number=alike.index(orbit) + 1) if len(alike) > 1 else name


def multiplier_text(logarithm: complex) -> Text:
    """A multiplier as it is printed, from its logarithm, so that it may lie beyond the floating-point range."""
    if abs(logarithm.real) < 700 or real.isinf(logarithm.real):
        return exponential(logarithm)
    exponent, fraction = divmod(logarithm.real / real.log(10), 1)
    digits = exponential(complex(fraction * real.log(10), logarithm.imag))
    shown = Rounded(digits, 4)
    return math((shown,) if digits.imag else shown, f"times 10^({exponent:.0f})")


def add_orbits(report: Section, result: PeriodicAnalysis, is_brief: bool) -> None:
    if result.long_run is None:
        if not is_brief and result.reproduction.formula is not None:
            _add_in_symbols(report.section(Message("orbits.title")), result)
        return
    for orbit in result.orbits:
        report.conclude(_verdict(orbit, result))
    if infection(result.model).compartments and all(orbit.kind != "endemic" for orbit in result.orbits):
        report.conclude(Message("orbits.none_endemic"))
    report.conclude(*_ending(result, result.long_run))
    section = report.section(Message("orbits.title"))
    section.say(Message("orbits.method"), Message("orbits.level_set") if conservation(result.model).totals else None)
    for orbit in result.orbits:
        part = section.section(Message("orbits.heading", name=orbit_name(orbit, result.orbits)))
        _add_orbit(part, result, orbit)
        if orbit is result.disease_free and not is_brief:
            _add_in_symbols(part, result)
    _add_figures(section.section(None), result, result.long_run)


def _verdict(orbit: PeriodicOrbit, result: PeriodicAnalysis) -> Message:
    logarithms, verdict = orbit.floquet.logarithms, Message(_VERDICTS[orbit.stable])
    largest = multiplier_text(complex(logarithms[0].real)) if len(logarithms) else None
    key = "orbits.verdict" if orbit.periods == 1 else "orbits.verdict_subharmonic"
    name = orbit_name(orbit, result.orbits)
    return Message(key, name=name, verdict=verdict, modulus=largest, period=orbit.period, periods=orbit.periods)


def _ending(result: PeriodicAnalysis, run: LongRun) -> list[Message]:
    assert result.schedule.period is not None
    if run.orbit is None:
        exponent, error = Rounded(run.exponent or 0, 3), Rounded(run.error or 0, 1)
        periods = round(run.time / result.schedule.period)
        found = [Message(f"orbits.run.{run.outcome}", time=Rounded(run.time, 4), periods=periods, most=MAX_SUBHARMONIC)]
        has_exponent = run.exponent is not None and real.isfinite(run.exponent)
        return [*found, Message("orbits.run.exponent", exponent=exponent, error=error)] if has_exponent else found
    if run.orbit not in result.orbits:
        return [Message("orbits.run.family" if run.orbit.kind == "disease-free" else "orbits.run.other_family")]
    name, periods = orbit_name(run.orbit, result.orbits), run.orbit.periods
    found = [Message("orbits.run.orbit" if periods == 1 else "orbits.run.subharmonic", name=name, periods=periods)]
    return [*found, Message("orbits.run.never_there")] if run.orbit.stable is False else found


def _add_orbit(section: Section, result: PeriodicAnalysis, orbit: PeriodicOrbit) -> None:
    model, kept, name = result.model, active(result.model), orbit_name(orbit, result.orbits)
    columns = {"after" if model.pulses else "start": list(orbit.state.values())}
    columns |= {"before": list(orbit.before.values())} if model.pulses else {}
    columns["mean"] = list(orbit.mean.values())
    columns |= {"lowest": orbit.course.states[:, kept].min(axis=0), "highest": orbit.course.states[:, kept].max(axis=0)}
    rows = [[model.states[k], *map(float, row)] for k, *row in zip(kept, *columns.values(), strict=True)]
    header = [Message("common.compartment"), *(Message(f"orbits.column.{key}") for key in columns)]
    key = "orbits.table" if len(rows) <= _MOST_ROWS else "orbits.first_rows"
    section.table(header, rows[:_MOST_ROWS], Message(key, name=name, shown=_MOST_ROWS, total=len(rows)), summary=True)
    logarithms = orbit.floquet.logarithms
    shown = [multiplier_text(z) for z in logarithms[:_MOST_MULTIPLIERS]]
    if shown:
        key = "orbits.multipliers" if len(shown) == len(logarithms) else "orbits.largest_multipliers"
        section.say(Message(key, name=name, values=shown), summary=True)
    matrix = orbit.floquet.monodromy[np.ix_(kept, kept)]
    if len(kept) <= _LARGEST_MATRIX and np.isfinite(matrix).all():
        section.say(Message("orbits.monodromy", order=math(tuple(model.states[k] for k in kept))))
        section.equation("M =", matrix)


def _add_in_symbols(section: Section, result: PeriodicAnalysis) -> None:
    from kermack.report.sections.pulse_steps import add_monodromy

    add_monodromy(section, result)
    if result.closed_number is not None and (formulas := result.closed_number.multipliers):
        section.say(Message("orbits.closed_multipliers"))
        section.equations((f"m_{k + 1} =", formula) for k, formula in enumerate(formulas))
        section.introduce([math(f"m_{k + 1}") for k in range(len(formulas))], Message("orbits.symbol"))


def _add_figures(section: Section, result: PeriodicAnalysis, run: LongRun) -> None:
    model, orbits = result.model, result.orbits
    infected, endemic = positions(model, infected_hosts(model)), [o for o in orbits if o.kind == "endemic"]

    def courses(canvas: Canvas) -> None:
        until = 2 * max(orbit.period for orbit in endemic)
        curves = []
        for orbit in endemic:
            time, states = repeated(model, orbit, until)
            label = Message(
                "orbits.name.judged", name=orbit_name(orbit, orbits), verdict=Message(_VERDICTS[orbit.stable])
            )
            curves.append((label, (time, states[:, infected].sum(axis=1)), orbit.stable))
        figures.orbit_courses(canvas, infected_label(model), curves, model.time_unit)

    def strobed(canvas: Canvas) -> None:
        host = main_host(model, run.section[-1])
        ys = run.section[:, infected].sum(axis=1)
        figures.section(canvas, (host, infected_label(model)), (run.section[:, model.states.index(host)], ys))

    if endemic:
        section.figure(courses, Message("orbits.figure.endemic"))
    if orbits:
        logarithms = {orbit_name(orbit, orbits): orbit.floquet.logarithms for orbit in orbits}
        section.figure(lambda canvas: figures.unit_circle(canvas, logarithms), Message("orbits.figure.multipliers"))
    if run.outcome in ("chaotic", "unsettled") and infected:
        section.figure(strobed, Message("orbits.figure.section"))


def orbit_json(orbit: PeriodicOrbit) -> dict[str, Any]:
    return {
        "kind": orbit.kind,
        "period": orbit.period,
        "periods": orbit.periods,
        "state": orbit.state,
        "before": orbit.before,
        "mean": orbit.mean,
        "stable": orbit.stable,
        "multipliers": [complex_number(z) for z in orbit.multipliers],
        "log_multipliers": [complex_number(z) for z in orbit.floquet.logarithms],
        "evidence": Evidence.NUMERICAL,
    }


def orbits_json(result: PeriodicAnalysis) -> dict[str, Any]:
    run = result.long_run
    ending = run and {
        "outcome": run.outcome,
        "time": run.time,
        "orbit": result.orbits.index(run.orbit) if run.orbit in result.orbits else None,
        "periods": run.orbit and run.orbit.periods,
        "lyapunov_exponent": run.exponent,
        "lyapunov_error": run.error,
    }
    return {
        "orbits": [orbit_json(orbit) for orbit in result.orbits],
        "orbits_reason": result.reason,
        "long_run": ending,
    }
