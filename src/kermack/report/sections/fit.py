"""The report of a fit: estimates, the data with the fitted curve, residuals and the method."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sympy import Symbol

from kermack.formats.saving import save
from kermack.model.message import Message
from kermack.report.data import formula_text
from kermack.report.document import Document, Section, Styled, Text
from kermack.report.figures.canvas import BLACK, BLUE, GREY, Canvas, time_label
from kermack.report.formula import Rounded, math
from kermack.studies.fit.estimates import Estimate, Fit, Series

_MOST_PANELS = 12
_LEGEND = ("data", "fit", "band", "scatter")


def document(result: Fit) -> Document:
    report = Document(Message("fit.title"), result.model)
    for warning in result.warnings:
        report.warn(warning)
    count = sum(len(series.time) for series in result.series)
    method = Message(f"fit.by.{_key(result)}")
    report.conclude(Message("fit.done", count=count, data=Path(result.data).name, method=method, aic=result.aic))
    if r0 := result.r0:
        closed = r0.identifiable and r0.low is not None and r0.high is not None
        key = "fit.r0" if closed else "fit.r0_open"
        report.conclude(Message(key, value=r0.value, low=r0.low, high=r0.high, level=result.level))
    _add_estimates(report.section(Message("fit.estimates")), result)
    _add_data(report.section(Message("fit.data")), result)
    section = report.section(Message("fit.method"))
    section.say(Message(f"fit.errors.{_key(result)}"), Message("fit.search"))
    section.say(Message("fit.profile"), Message("fit.aic", value=result.aic, log_likelihood=result.log_likelihood))
    return report


def _key(result: Fit) -> str:
    return result.likelihood.replace("-", "_")


def _add_estimates(section: Section, result: Fit) -> None:
    named: list[tuple[Text, Estimate]] = [(_name(name), estimate) for name, estimate in result.estimates.items()]
    named += [*result.combinations.items(), *([(math("R0"), result.r0)] if result.r0 else [])]
    header = [Message(f"fit.{key}", level=result.level) for key in ("quantity", "estimate", "low", "high")]
    rows: list[list[Text]] = [[name, *_shown(estimate)] for name, estimate in named]
    if not all(estimate.identifiable for _, estimate in named):
        header.append(Message("fit.determined"))
        for row, (_, estimate) in zip(rows, named, strict=True):
            row.append(Message("common.yes") if estimate.identifiable else Styled(Message("common.no"), "bad"))
    section.table(header, rows, Message("fit.table", level=result.level), summary=True)
    if result.sigma is not None:
        section.say(Message("fit.sigma", value=result.sigma), summary=True)
    if result.dispersion is not None:
        section.say(Message("fit.dispersion", value=result.dispersion), summary=True)


def _shown(estimate: Estimate) -> list[Text]:
    """The value and its ends, to 4 digits or as many as tell them apart."""
    numbers = estimate.value, estimate.low, estimate.high
    known = {x for x in numbers if x is not None}
    digits = next((d for d in range(4, 7) if len({f"{x:.{d}g}" for x in known}) == len(known)), 4)
    return [None if x is None else math(Rounded(x, digits)) for x in numbers]


def _name(name: str) -> Text:
    return math(Symbol(name[:-3]), "(0)") if name.endswith("(0)") else Symbol(name)


def _add_data(section: Section, result: Fit) -> None:
    header = [Message(f"fit.{key}") for key in ("column", "measures", "observations")]
    section.table(header, [[s.column, Styled(s.expression, "code"), len(s.time)] for s in result.series])
    if result.start:
        section.say(Message("fit.origin", date=_date(result)))
    if result.notices:
        section.items(result.notices)
    for first in range(0, len(result.series), _MOST_PANELS):
        series = result.series[first : first + _MOST_PANELS]
        section.figure(partial(_curves, result=result, series=series), Message("fit.figure", level=result.level))
        section.figure(partial(_residuals, result=result, series=series), Message("fit.residuals_figure"))


def _date(result: Fit) -> str | None:
    return result.start.isoformat().removesuffix("T00:00:00") if result.start else None


def _panels(canvas: Canvas, result: Fit, series: Sequence[Series], height: float) -> Iterator[tuple[Any, Series]]:
    label = time_label(result.model.time_unit)
    for axes, one in zip(canvas.panels(len(series), height=height), series, strict=True):
        canvas.label(axes, Message("fit.since", time=label, date=_date(result)) if result.start else label)
        yield axes, one


def _curves(canvas: Canvas, result: Fit, series: Sequence[Series]) -> None:
    for axes, one in _panels(canvas, result, series, 3.6 if len(series) == 1 else 2.9):
        curve, many = one.curve, len(one.time) > 60
        names = {key: canvas.text(Message(f"fit.legend.{key}", level=result.level)) for key in _LEGEND}
        dots = {"markersize": 2.5 if many else 4, "rasterized": len(one.time) > 2000, "zorder": 3, "clip_on": False}
        axes.plot(one.time, one.observed, "o", color=BLACK, label=names["data"], **dots)
        axes.plot(curve.time, curve.mean, color=BLUE, label=names["fit"])
        axes.fill_between(curve.time, curve.low, curve.high, color=BLUE, alpha=0.3, linewidth=0, label=names["band"])
        bounds = curve.scatter_low, curve.scatter_high
        axes.fill_between(curve.time, *bounds, color=GREY, alpha=0.15, linewidth=0, label=names["scatter"], zorder=0)
        # A band that the data do not bound must not flatten the rest.
        top = max(one.observed.max(), curve.scatter_high.max())
        if axes.get_ylim()[1] > 2 * top > 0:
            axes.set_ylim(-0.05 * top if curve.low.min() >= 0 else None, 2 * top)
        canvas.label(axes, y=one.column)
    canvas.legend()


def _residuals(canvas: Canvas, result: Fit, series: Sequence[Series]) -> None:
    for axes, one in _panels(canvas, result, series, 2.3):
        axes.axhspan(-2, 2, color=GREY, alpha=0.15, linewidth=0)
        axes.axhline(0, color=BLUE, linewidth=1)
        axes.plot(one.time, one.residuals, "o", color=BLACK, markersize=3, rasterized=len(one.time) > 2000)
        canvas.label(axes, y=Message("fit.residual"), title=one.column if len(result.series) > 1 else None)


def _attributes(owner: object, *names: str) -> dict[str, Any]:
    return {name: getattr(owner, name) for name in names}


def to_json(result: Fit) -> dict[str, Any]:
    notation, fields, series = result.model.notation, dataclasses.asdict, result.series
    return {
        "estimates": {name: fields(estimate) for name, estimate in result.estimates.items()},
        "r0": result.r0 and fields(result.r0),
        "confounded": result.confounded,
        "combinations": {formula_text(expr, notation): fields(e) for expr, e in result.combinations.items()},
        **_attributes(result, "likelihood", "level", "log_likelihood", "aic", "sigma", "dispersion"),
        "start": _date(result),
        "series": {s.column: _attributes(s, "expression", "time", "observed", "fitted", "residuals") for s in series},
        "warnings": result.warnings,
        "notices": result.notices,
        "evidence": result.evidence,
    }


def table(result: Fit) -> tuple[Sequence[Any], Iterable[Sequence[Any]]]:
    rows = (
        (s.column, *row) for s in result.series for row in zip(s.time, s.observed, s.fitted, s.residuals, strict=True)
    )
    return ("column", "time", "observed", "fitted", "residual"), rows


def _write_model(result: Fit, path: Path) -> None:
    save(result.model, path)


FILES = {".epi": _write_model}
