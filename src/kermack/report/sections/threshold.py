"""Where R0 = 1 along one parameter. `boundary` has the plane of two."""

from __future__ import annotations

import math as real
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from kermack.algebra.tidy import size
from kermack.model.message import Caution, Message
from kermack.model.model import Model
from kermack.report.data import formula_text
from kermack.report.document import Document, Section, Text
from kermack.report.figures import thresholds as figures
from kermack.report.figures.canvas import Canvas
from kermack.report.formula import math
from kermack.report.sections.reproduction import no_threshold
from kermack.studies.threshold.critical_values import Threshold, curve
from kermack.studies.threshold.search_ranges import MOST_CYCLES
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.reproduction.autonomous import Reproduction

LONGEST_IN_SUMMARY = 70  # symbols and numbers in a formula
_LONGEST_IN_REPORT = 300


def interval(name: Symbol, low: float, high: float, within: tuple[float, float], closed: bool = False) -> Text:
    """An interval as inequalities, such as p > 0.5. An end shared with the range is left out, unless both are."""
    less, more = ("<=", ">=") if closed else ("<", ">")
    if low == high:
        return math(name, "=", low)
    if (low, high) == within:
        less = "<="
        within = -real.inf, real.inf
    if low <= within[0]:
        return math(name, less, high) if real.isfinite(high) else math("-inf <", name, "< inf")
    return math(name, more, low) if high >= within[1] else math(low, less, name, less, high)


def document(result: Threshold) -> Document:
    model, name = result.model, result.span.symbol
    report = Document(Message("threshold.title", title=model.heading, name=name), model)
    for notice in filter(None, (*result.notices, no_threshold(result.r0))):
        report.warn(notice)
    if result.reason:
        report.conclude(result.reason)
    elif result.scan is not None:
        _conclude(report, result)
    _add_impact(report, result)
    section = report.section(Message("threshold.section"))
    add_r0(section, result.r0)
    _add_formulas(section, result)
    if result.scan is not None and not result.reason:
        ends = math(result.scan.x[0], "<=", name, "<=", result.scan.x[-1])
        key = "threshold.exact" if result.exact else "threshold.numerical"
        section.say(Message(key, range=ends, count=len(result.scan.x)), summary=True)
        if result.r0.is_threshold:
            section.say(Message("threshold.meaning"))
        section.figure(lambda canvas: _draw(canvas, result), Message("threshold.figure.line", name=name), main=True)
    return report


def only_crossing(model: Model, name: Symbol) -> Message | None:
    """The sentence that R0 takes no value twice as the period of the pulses varies, where that is proved."""
    if not any(pulse.period and model.expand(pulse.period).has(name) for pulse in model.pulses):
        return None
    from kermack.theory.reproduction.periodic.period_dependence import period_dependence

    found = period_dependence(model)
    is_proved = found is not None and found.period == name and found.holds_here and found.agrees
    return Message("monotone.only", period=name) if is_proved else None


def _conclude(report: Document, result: Threshold) -> None:
    assert result.scan is not None
    name, ends = result.span.symbol, (result.span.low, result.span.high)
    # After a first stretch that is one point, the start of the range no longer goes without saying.
    within = (-real.inf, ends[1]) if result.scan.stretches[0].high == ends[0] else ends
    whole = interval(name, *ends, ends)
    safe = [interval(name, *part, within, result.is_discrete) for part in result.safe]
    if result.is_discrete:
        pairs = (pair for pair in pairwise(result.scan.stretches) if {part.sign for part in pair} == {-1, 1})
        gaps = [math(a.high, "<", name, "<", b.low) for a, b in pairs]
        passing = Message("threshold.passes", intervals=gaps) if gaps else None
        report.conclude(Message("threshold.discrete", name=name, most=MOST_CYCLES), passing)
    if result.values:
        values = Message("threshold.values", values=[math(name, "=", value) for value in result.values])
        report.conclude(values, only_crossing(result.model, name) if len(result.values) == 1 else None)
    if result.safe == (within,):
        report.conclude(Message("threshold.all_safe", range=whole))
    elif safe:
        report.conclude(Message("threshold.safe", intervals=safe))
    else:
        best = int(np.nanargmin(result.scan.y))
        lowest = Message("threshold.lowest", value=1 + float(result.scan.y[best]), name=name, at=result.scan.x[best])
        needed = None if result.needed is None else Message("threshold.needed", name=name, value=result.needed)
        report.conclude(Message("threshold.none_safe", name=name, range=whole), lowest, needed)
    if result.scan.jumps:
        report.conclude(Message("threshold.jumps", values=[math(name, "=", value) for value in result.scan.jumps]))
    for sign, key in ((None, "threshold.undefined"), (0, "threshold.flat")):
        parts = [interval(name, a, b, within) for a, b, found in result.scan.stretches if found == sign]
        if parts and not (result.is_discrete and sign == 0):
            report.conclude(Message(key, intervals=parts))
    for value in result.persists:
        report.warn(Message("threshold.persists", name=name, value=value))
    if result.r0.value is not None and name in result.model.values:
        own = float(result.model.values[name])
        report.conclude(Message("threshold.own", values=[math(name, "=", own)], r0=result.r0.value))


def _add_impact(report: Document, result: Threshold) -> None:
    if (found := result.impact) is None:
        return
    name = result.span.symbol
    key = "threshold.impact.pulses" if found.of_pulses else "threshold.impact.zero"
    without = Message(key, name=name, value=found.without)
    impact = Message("threshold.impact.value", value=found.value)
    if found.value < -1e-9:
        key = "threshold.impact.pulses_harm" if found.of_pulses else "threshold.impact.harm"
        report.warn(without, impact, Message(key, name=name))
    else:
        report.conclude(without, impact)


def add_r0(section: Section, number: Reproduction) -> None:
    state = number.disease_free
    formula = state.written_out(number.formula) if state and number.formula is not None else None
    if state and formula is not None and size(formula) <= _LONGEST_IN_REPORT:
        section.say(Message("threshold.r0"))
        section.equation("R0 =", formula)
        add_levels(section, {name: level for name, level in state.levels.items() if formula.has(name)}, summary=False)
    for notice in number.notices:
        section.say(notice, summary=isinstance(notice, Caution) or not dynamics_of(number.model).has_equilibria)


def add_levels(section: Section, levels: dict[Symbol, Expr], summary: bool) -> None:
    if levels:
        each = [math(name, "=", level) for name, level in levels.items()]
        section.introduce(levels, Message("symbols.level"))
        section.say(Message("periodic.free.levels", levels=each), summary=summary)


def _add_formulas(section: Section, result: Threshold) -> None:
    values = result.values or (None,) * len(result.formulas)
    pairs = [*zip(result.formulas, values, strict=True), (result.needed_formula, result.needed)]
    if shown := [(x, value) for x, value in pairs if x is not None and size(x) <= _LONGEST_IN_REPORT]:
        name, brief = result.span.symbol, all(size(formula) <= LONGEST_IN_SUMMARY for formula, _ in shown)
        section.say(Message("threshold.solved" if result.scan else "threshold.candidates", name=name), summary=brief)
        rows = [(name, "=", x, *([] if value is None or x.is_Integer else ["=", value])) for x, value in shown]
        section.equations(rows, summary=brief)
        add_levels(section, result.levels, brief)


def _draw(canvas: Canvas, result: Threshold) -> None:
    span, (x, y) = result.span, curve(result)
    axes = figures.r0_curves(canvas, span.symbol, x, [(math("R0"), y)], dotted=result.is_discrete)
    figures.shade(canvas, axes, result.safe, math("R0 < 1"), safe=True)
    outside = (-real.inf, span.low), (span.high, real.inf)
    figures.shade(canvas, axes, () if result.is_discrete else outside, Message("threshold.figure.outside"), safe=False)
    roots = [*result.values, *([] if result.needed is None else [result.needed])]
    figures.mark_points(canvas, axes, [(value, 1) for value in roots], math("R0 = 1"))
    if result.r0.value is not None and span.symbol in result.model.values:
        own = float(result.model.values[span.symbol]), result.r0.value
        figures.mark_points(canvas, axes, [own], Message("threshold.figure.own"), "*")
    canvas.legend()


def to_json(result: Threshold) -> dict[str, Any]:
    notation, impact, scan = result.model.notation, result.impact, result.scan
    needed = {"value": result.needed, "formula": formula_text(result.needed_formula, notation)}
    return {
        "parameter": result.span.symbol,
        "range": [result.span.low, result.span.high],
        "searched": scan and scan.x[[0, -1]],
        "values": result.values,
        "formulas": [formula_text(formula, notation) for formula in result.formulas],
        "where": result.levels,
        "exact": result.exact,
        "safe": result.safe,
        "jumps": scan.jumps if scan else [],
        "persists": result.persists,
        "needed": None if result.needed is None else needed,
        "r0": result.r0.value,
        "impact": impact and {"value": impact.value, "r0_without": impact.without},
        "reason": result.reason,
    }


def table(result: Threshold) -> tuple[list[Any], Iterable[Any]]:
    return [result.span.symbol, "R0"], zip(*curve(result), strict=True) if result.scan else ()
