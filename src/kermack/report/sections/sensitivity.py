"""A sensitivity analysis: what matters most, a table for each statistic, and tornado plots."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from sympy import Symbol

from kermack.model.message import Caution, Message
from kermack.report import formula
from kermack.report.data import formula_text
from kermack.report.document import Document, Section, Text
from kermack.report.figures.sweeps import measure_text, varied_text
from kermack.report.figures.tornado import Tornado, ranked, tornadoes
from kermack.studies.sensitivity.indices import Elasticities, EndemicElasticities, Sensitivity, SensitivityIndex

_MAX_ROWS, _MAX_COLUMNS = 30, 8


def _words(key: str, **values: Any) -> Message:
    return Message(f"sensitivity.{key}", **values)


def document(result: Sensitivity) -> Document:
    report = Document(_words("title", name=result.model.heading), result.model)
    warnings = [notice for notice in result.notices if isinstance(notice, Caution)]
    for warning in warnings:
        report.warn(warning)
    _add_conclusions(report, result)
    if plots := list(_plots(result)):
        report.section(_words("overview")).figure(partial(tornadoes, model=result.model, plots=plots), _words("figure"))
    local = report.section(_words("local"))
    if result.elasticities or result.endemic:
        local.say(_words("local_method"))
    for label, found in result.elasticities.items():
        _add_elasticities(local, result, label, found)
    for state in result.endemic:
        _add_endemic(local, result, state)
    for notice in (notice for notice in result.notices if notice not in warnings):
        local.say(notice, summary=True)
    if result.prcc or result.sobol:
        _add_samples(report.section(_words("global")), result)
    return report


def _add_conclusions(report: Document, result: Sensitivity) -> None:
    for label, found in list(result.elasticities.items())[:_MAX_COLUMNS]:
        top = math.nan if any(map(math.isnan, found.by.values())) else max(map(abs, found.by.values()))
        if leaders := [name for name, value in found.by.items() if top > 0 and abs(value) > top * (1 - 1e-6)]:
            names = [varied_text(result.model, name) for name in leaders[:_MAX_COLUMNS]]
            key, measure = "raises" if found.by[leaders[0]] > 0 else "lowers", measure_text(label)
            effect = _words(key, name=names[0], share=top / 100)
            report.conclude(_words("leaders", measure=measure, names=names), effect)
    for label, correlations in list(result.prcc.items())[:_MAX_COLUMNS]:
        name = _order(correlations.by)[0]
        if correlations.p_values[name] * len(correlations.by) < 0.05:
            text, value = varied_text(result.model, name), correlations.by[name].value
            report.conclude(_words("strongest", measure=measure_text(label), name=text, value=value))
    for label, indices in list(result.sobol.items())[:_MAX_COLUMNS]:
        name = _order(indices.total)[0]
        alone, total = (min(max(part[name].value, 0.0), 1.0) for part in (indices.first_order, indices.total))
        shares = {"alone": round(alone, 2), "total": round(max(alone, total), 2)}
        report.conclude(_words("variance", measure=measure_text(label), name=varied_text(result.model, name), **shares))


def _order(estimates: Mapping[str, SensitivityIndex]) -> list[str]:
    return ranked({name: estimate.value for name, estimate in estimates.items()})


def _shown(section: Section, names: Sequence[str]) -> Sequence[str]:
    if len(names) > _MAX_ROWS:
        section.say(_words("first_rows", shown=_MAX_ROWS, total=len(names)), summary=True)
    return names[:_MAX_ROWS]


def _number(value: float, places: int = 4) -> float | None:
    return None if math.isnan(value) else round(value, places) + 0.0


def _add_elasticities(section: Section, result: Sensitivity, label: str, found: Elasticities) -> None:
    names, valued = _shown(section, ranked(found.by)), not math.isnan(found.value)
    caption = _words("elasticities" if valued else "formulas", measure=measure_text(label), value=found.value)
    header: list[Text] = [Message("common.parameter"), _words("column.elasticity")]
    rows: list[list[Text]] = [[varied_text(result.model, name), _number(found.by[name])] for name in names]
    if any(not expr.is_number for expr in found.formulas.values()):
        header.append(_words("column.formula"))
        rows = [[*row, found.formulas.get(name, "")] for row, name in zip(rows, names, strict=True)]
    section.say(caption, summary=True).report = False
    section.table(header, rows, caption, summary=True)


def _add_endemic(section: Section, result: Sensitivity, state: EndemicElasticities) -> None:
    columns = list(state.compartments.items())[:_MAX_COLUMNS]
    sizes = {name: max(abs(found.by[name]) for _, found in columns) for name in columns[0][1].by}
    rows: list[list[Text]] = [[Message("common.value"), *(found.value for _, found in columns)]]
    for name in _shown(section, ranked(sizes)):
        rows.append([varied_text(result.model, name), *(_number(found.by[name]) for _, found in columns)])
    caption = _words({True: "stable", False: "unstable", None: "endemic"}[state.stable])
    section.say(caption, summary=True).report = False
    section.table(["", *(formula.starred(Symbol(name)) for name, _ in columns)], rows, caption, summary=True)
    if len(state.compartments) > len(columns):
        section.say(_words("first_columns", shown=len(columns), total=len(state.compartments)), summary=True)
    if any(map(math.isnan, sizes.values())):
        section.say(_words("breaks_total"), summary=True)


def _add_samples(section: Section, result: Sensitivity) -> None:
    model, interval = result.model, _words("column.interval")
    section.say(_words("sampling", seed=str(result.seed)), summary=True)
    if result.log:
        section.say(_words("logarithmic", names=[varied_text(model, name) for name in result.log]), summary=True)
    if result.until is not None:
        section.say(Message("sweep.until", until=result.until))

    def add(caption: Message, header: list[Text], cells: Mapping[str, list[Text]]) -> None:
        section.say(caption, summary=True).report = False
        rows = [[varied_text(model, n), _span(*result.ranges[n]), *cells[n]] for n in _shown(section, list(cells))]
        section.table([Message("common.parameter"), _words("column.range"), *header], rows, caption, summary=True)

    if result.prcc:
        section.say(_words("prcc_method"))
    for label, found in result.prcc.items():
        cells = {name: [*_cells(found.by[name]), _p_value(found.p_values[name])] for name in _order(found.by)}
        add(_words("prcc", measure=measure_text(label), runs=found.runs), ["PRCC", interval, _words("column.p")], cells)
    if result.sobol:
        section.say(_words("sobol_method"))
    for label, indices in result.sobol.items():
        first, total = indices.first_order, indices.total
        cells = {name: _cells(first[name]) + _cells(total[name]) for name in _order(total)}
        header = [_words("column.first_order"), interval, _words("column.total"), interval]
        add(_words("sobol", measure=measure_text(label), runs=indices.runs), header, cells)


def _span(low: float | None, high: float | None) -> Text:
    return formula.math("[", [low, high], "]")


def _cells(estimate: SensitivityIndex) -> list[Text]:
    return [_number(estimate.value, 3), _span(_number(estimate.low, 3), _number(estimate.high, 3))]


def _p_value(value: float) -> Text:
    return formula.math("<", 0.001) if value < 0.001 else round(value, 3)


def _plots(result: Sensitivity) -> Iterator[Tornado]:
    for label in {**result.elasticities, **result.prcc, **result.sobol}:
        title = measure_text(label)
        if (found := result.elasticities.get(label)) and not math.isnan(found.value):
            bars = {name: SensitivityIndex(value, math.nan, math.nan) for name, value in found.by.items()}
            yield Tornado(title, _words("column.elasticity"), [(None, bars)])
        if correlations := result.prcc.get(label):
            yield Tornado(title, "PRCC", [(None, correlations.by)])
        if indices := result.sobol.get(label):
            series = [(_words("column.total"), indices.total), (_words("column.first_order"), indices.first_order)]
            yield Tornado(title, _words("index"), series)


def to_json(result: Sensitivity) -> dict[str, Any]:
    def local(found: Elasticities) -> dict[str, Any]:
        formulas = {name: formula_text(expr, result.model.notation) for name, expr in found.formulas.items()}
        return {"value": found.value, "by": found.by} | ({"formulas": formulas} if formulas else {})

    def spelled(estimates: Mapping[str, SensitivityIndex]) -> dict[str, Any]:
        return {name: estimate._asdict() for name, estimate in estimates.items()}

    return {
        "elasticities": {label: local(found) for label, found in result.elasticities.items()},
        "endemic": [
            {"stable": state.stable, "compartments": {name: local(found) for name, found in state.compartments.items()}}
            for state in result.endemic
        ],
        "prcc": {
            label: {"runs": found.runs, "by": spelled(found.by), "p_values": found.p_values}
            for label, found in result.prcc.items()
        },
        "sobol": {
            label: {"runs": found.runs, "first_order": spelled(found.first_order), "total": spelled(found.total)}
            for label, found in result.sobol.items()
        },
        "ranges": {name: {"low": low, "high": high} for name, (low, high) in result.ranges.items()},
        "seed": result.seed,
        "notices": result.notices,
    }


def table(result: Sensitivity) -> tuple[Sequence[Any], Iterable[Sequence[Any]]]:
    local = dict(result.elasticities)
    for i, state in enumerate(result.endemic, 1):
        number = f" {i}" if len(result.endemic) > 1 else ""
        local |= {f"endemic{number} {name}": found for name, found in state.compartments.items()}
    rows: list[list[Any]] = [
        [label, "elasticity", name, value, "", ""] for label, found in local.items() for name, value in found.by.items()
    ]
    sampled = [(label, "prcc", found.by) for label, found in result.prcc.items()]
    for label, indices in result.sobol.items():
        sampled += [(label, "sobol_first_order", indices.first_order), (label, "sobol_total", indices.total)]
    rows += [[label, kind, name, *estimate] for label, kind, by in sampled for name, estimate in by.items()]
    return ["measure", "statistic", "name", "value", "low", "high"], rows
