"""Strategies side by side: their table, their order along a parameter, and their runs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from sympy import Symbol

from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.report.data import formula_text
from kermack.report.document import Document, Joined, Section, Text
from kermack.report.figures import overlays, thresholds
from kermack.report.figures.canvas import Canvas
from kermack.report.formula import Rounded, math
from kermack.report.sections.r0_summary import listed
from kermack.report.sections.runs import RunOptions
from kermack.report.sections.threshold import add_r0, interval, only_crossing
from kermack.studies.analyze.portraits import default_planes
from kermack.studies.compare.comparison import Comparison, Strategy
from kermack.studies.compare.fate import infected_of
from kermack.studies.compare.ranking import Ranking, has_name, ranked
from kermack.studies.threshold.search_ranges import MOST_CYCLES
from kermack.theory.context import positions
from kermack.theory.dynamics.kinds import opening
from kermack.theory.dynamics.schedule import schedule
from kermack.theory.dynamics.trajectories import Trajectory, course_of
from kermack.theory.reproduction.introduction import first_state
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import infected_hosts

_MOST_ROWS = 12
_MOST_PANELS = 6
_SIDE_BY_SIDE = 4  # strategies in one table


def planes_of(models: Sequence[Model], axes: Sequence[Sequence[str]]) -> list[tuple[str, str]]:
    """The pairs asked for, which every model must have, or else the usual ones that they all do."""
    if axes:
        checked = [RunOptions.checked(model, None, axes, ()).planes for model in models]
        return [(x.name, y.name) for x, y in checked[0]]
    usual = ((x.name, y.name) for model in models for x, y in default_planes(opening(model)))
    return [pair for pair in dict.fromkeys(usual) if all(m.find(x) in m.states for m in models for x in pair)][:2]


def document(result: Comparison, axes: Sequence[Sequence[str]] = ()) -> Document:
    report = Document(Message("comparison.title"), *(strategy.model for strategy in result.strategies))
    for notice in result.notices:
        report.warn(notice)
    _conclude(report, result)
    _add_table(report.section(Message("comparison.table.title")), result)
    if result.ranking is not None:
        _add_ranking(report, result.ranking, {strategy.name: strategy.model for strategy in result.strategies})
    _add_runs(report.section(Message("comparison.runs.title")), result, axes)
    section = report.section(Message("comparison.numbers"))
    for strategy in result.strategies:
        part = section.section(strategy.name, strategy.model.notation)
        add_r0(part, strategy.r0)
        if strategy.r0.reason:
            part.say(strategy.r0.reason, summary=True)
    return report


def _conclude(report: Document, result: Comparison) -> None:
    numbers = {s.name: s.r0.value for s in result.strategies if s.r0.value is not None}
    if names := [s.name for s in result.strategies if s.name in numbers and not s.r0.is_threshold]:
        report.conclude(Message("comparison.no_threshold", names=names))
    elif len(numbers) > 1:
        groups = ranked(numbers)
        key = "comparison.lowest" if len(groups) > 1 else "comparison.same"
        report.conclude(Message(key, names=groups[0], value=numbers[groups[0][0]]))
    counts = {s.name: s.infections for s in result.strategies if s.infections is not None}
    if len(groups := ranked(counts)) > 1:
        report.conclude(Message("comparison.fewest", names=groups[0], value=counts[groups[0][0]], until=result.until))
    if names := [s.name for s in result.strategies if s.long_run.is_empty]:
        report.conclude(Message("comparison.extinct", names=names))
    living = [s for s in result.strategies if not s.long_run.is_empty]
    for is_endemic, key in ((False, "comparison.dies_out"), (True, "comparison.persists")):
        if names := [s.name for s in living if s.long_run.is_endemic is is_endemic and s.peak]:
            report.conclude(Message(key, names=names))


def _ending_text(strategy: Strategy) -> Message:
    found = strategy.long_run
    if found.is_empty or found.outcome not in ("equilibrium", "orbit"):
        return Message(f"comparison.ending.{'extinct' if found.is_empty else found.outcome}")
    kind = "plain" if not infected_of(strategy.model) else "endemic" if found.is_endemic else "free"
    name = Message(f"comparison.ending.{found.outcome}_{kind}")
    periods = found.orbit.periods if found.orbit else 1
    return name if periods == 1 else Message("comparison.ending.subharmonic", name=name, periods=periods)


def _add_table(section: Section, result: Comparison) -> None:
    most = 0
    for low in range(0, len(result.strategies), _SIDE_BY_SIDE):
        part = result.strategies[low : low + _SIDE_BY_SIDE]
        states = {x.name: x for s in part for x in s.model.states if x.name in (s.long_run.state or ())}
        most = max(most, len(states))
        rows: list[list[Text]] = [
            [math("R0"), *(s.r0.value for s in part)],
            [Message("comparison.table.ending"), *map(_ending_text, part)],
        ]
        for name, x in list(states.items())[:_MOST_ROWS]:
            values = ((s.long_run.state or {}).get(name) for s in part)
            rows.append([Message("comparison.table.state", name=x), *values])
        rows += [
            [Message("comparison.table.peak"), *(s.peak for s in part)],
            [Message("comparison.table.peak_time"), *(_time(s.peak_time) for s in part)],
            [Message("comparison.table.infections"), *(s.infections for s in part)],
            [Message("comparison.table.settling"), *(_time(s.settling_time) for s in part)],
        ]
        section.table(["", *(s.name for s in part)], rows, Message("comparison.table.caption"), summary=True)
    steady = [opening(s.model) for s in result.strategies]
    counted = list(dict.fromkeys(x for model in steady for x in infected_hosts(model)))
    is_partial = any(infected_hosts(model) != infection(model).compartments for model in steady)
    is_moving = any(s.long_run.state and s.long_run.outcome != "equilibrium" for s in result.strategies)
    section.say(
        Message("comparison.table.means") if is_moving else None,
        Message("comparison.table.first", shown=_MOST_ROWS, total=most) if most > _MOST_ROWS else None,
        Message("comparison.table.hosts", names=listed(counted)) if is_partial else None,
        Message("comparison.table.method", until=result.until, tolerance=result.tolerance),
        summary=True,
    )


def _time(value: float | None) -> Text:
    return None if value is None else Rounded(value, 4)


def _add_ranking(report: Document, found: Ranking, models: dict[str, Model]) -> None:
    name, ends = found.span.symbol, (found.span.low, found.span.high)
    for c in found.crossings:
        below, above = c.lower
        meeting = Message("comparison.crossing", name=name, value=c.value, names=c.between, r0=c.r0)
        moving = [models[label] for label in c.between if has_name(models[label], name.name)]
        only = only_crossing(moving[0], name) if len(moving) == 1 else None
        report.conclude(meeting, Message("comparison.swap", below=below, above=above) if below != above else None, only)
    if found.fitting is not None:
        report.conclude(Message("threshold.discrete", name=name, most=MOST_CYCLES))
    elif len(found.orders) == 1 and not found.crossings:
        report.conclude(Message("comparison.no_crossing", range=interval(name, *ends, ends)))
    section = report.section(Message("comparison.order.title", name=name))
    rows = []
    for order in found.orders:
        names = Joined(*(Joined(*group, separator=" = ") for group in order.groups), separator=" < ")
        rows.append([interval(name, order.low, order.high, ends, closed=found.fitting is not None), names])
    header = Message("comparison.order.range"), Message("comparison.order.order")
    section.table(header, rows, Message("comparison.order.caption", name=name), summary=True)
    searched = math(found.searched[0], "<=", name, "<=", found.searched[1])
    section.say(Message("comparison.order.method", range=searched), summary=True)
    section.figure(lambda canvas: _draw_ranking(canvas, found), Message("threshold.figure.line", name=name), main=True)


def _draw_ranking(canvas: Canvas, found: Ranking) -> None:
    scale = max([found.span.scale, *(abs(crossing.value) for crossing in found.crossings)])
    x = np.linspace(*replace(found.span, scale=scale).finite(reach=2), 97) if found.fitting is None else found.fitting
    curves: list[tuple[Text, Any]] = [(label, numbers(x)) for label, numbers in found.numbers.items()]
    axes = thresholds.r0_curves(canvas, found.span.symbol, x, curves, dotted=found.fitting is not None)
    thresholds.mark_points(canvas, axes, [(c.value, c.r0) for c in found.crossings], Message("comparison.order.equal"))
    canvas.legend()


def _add_runs(section: Section, result: Comparison, axes: Sequence[Sequence[str]]) -> None:
    models = {strategy.name: strategy.model for strategy in result.strategies}

    @cache
    def course(label: str) -> Trajectory:
        periods = result.until / (schedule(models[label]).period or result.until)
        times = result.until * np.linspace(0, 1, int(np.clip(40 * periods, 1500, 12_000))) ** 1.3
        return course_of(models[label], first_state(models[label]), times, fire_at_start=True)

    def series(label: str, name: str) -> Any:
        return course(label).states[:, models[label].states.index(models[label].find(name))]

    def courses(canvas: Canvas) -> None:
        panels: list[tuple[Text, overlays.Curves]] = []
        if any(len(infected_of(model)) > 1 for model in models.values()):
            sums = {
                k: course(k).states[:, positions(m, infected_hosts(opening(m)) or infected_of(m))].sum(axis=1)
                for k, m in models.items()
            }
            panels.append((Message("figure.infected"), {k: (course(k).time, total) for k, total in sums.items()}))
        states = list(dict.fromkeys(x for model in models.values() for x in model.states))
        for x in states[: _MOST_PANELS - len(panels)]:
            having = (label for label, model in models.items() if model.find(x.name) in model.states)
            panels.append((x, {label: (course(label).time, series(label, x.name)) for label in having}))
        units = {model.time_unit for model in models.values()}
        overlays.overlaid_courses(canvas, list(models), panels, units.pop() if len(units) == 1 else "")

    def portrait(canvas: Canvas, plane: tuple[str, str]) -> None:
        curves = {label: (series(label, plane[0]), series(label, plane[1])) for label in models}
        steady = {s.name: s.long_run.state or {} for s in result.strategies if s.long_run.outcome == "equilibrium"}
        ends = {label: [state[x] for x in plane] for label, state in steady.items() if set(plane) <= set(state)}
        overlays.overlaid_portrait(canvas, Symbol(plane[0]), Symbol(plane[1]), curves, ends)

    section.figure(courses, Message("comparison.runs.courses"), main=not axes and result.ranking is None)
    for plane in planes_of(list(models.values()), axes):
        caption = Message("comparison.runs.plane", x=Symbol(plane[0]), y=Symbol(plane[1]))
        section.figure(partial(portrait, plane=plane), caption, main=bool(axes))


def _strategy_json(strategy: Strategy) -> dict[str, Any]:
    found, number = strategy.long_run, strategy.r0
    formula = number.disease_free.written_out(number.formula) if number.disease_free and number.formula else None
    text = formula_text(formula, strategy.model.notation)
    return {
        "name": strategy.name,
        "r0": {"value": number.value, "formula": text, "reason": number.reason},
        "long_run": {
            "outcome": found.outcome,
            "kind": None if found.is_endemic is None else "endemic" if found.is_endemic else "disease-free",
            "state": found.state,
            "period": found.orbit and found.orbit.period,
        },
        "peak": strategy.peak,
        "peak_time": strategy.peak_time,
        "infections": strategy.infections,
        "settling_time": strategy.settling_time,
    }


def to_json(result: Comparison) -> dict[str, Any]:
    found = result.ranking
    return {
        "strategies": [_strategy_json(strategy) for strategy in result.strategies],
        "until": result.until,
        "tolerance": result.tolerance,
        "parameter": found and found.span.symbol,
        "crossings": result.crossings,
        "pairs": [{"value": c.value, "between": c.between, "r0": c.r0} for c in found.crossings] if found else [],
        "orders": [{"range": [o.low, o.high], "order": o.groups} for o in found.orders] if found else [],
        "evidence": Evidence.NUMERICAL,
    }


def table(result: Comparison) -> tuple[list[Any], Iterable[Any]]:
    names = list(dict.fromkeys(name for s in result.strategies for name in s.long_run.state or ()))
    header = ["strategy", "R0", "outcome", "peak", "peak_time", "infections", "settling_time"]
    rows = (
        [s.name, s.r0.value, s.long_run.outcome, s.peak, s.peak_time, s.infections, s.settling_time]
        + [(s.long_run.state or {}).get(name) for name in names]
        for s in result.strategies
    )
    return [*header, *(f"long_run({name})" for name in names)], rows
