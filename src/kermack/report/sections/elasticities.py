"""The elasticities of R0, as a table and as bars."""

from __future__ import annotations

from collections.abc import Sequence

from sympy import Symbol

from kermack.model.message import Message
from kermack.report.document import Section
from kermack.report.figures.canvas import BLUE, ORANGE, Canvas
from kermack.report.formula import Rounded
from kermack.theory.reproduction.elasticity import Elasticity

_MOST_ROWS = 32
_MOST_IN_SUMMARY = 6


def add_elasticities(section: Section, found: Sequence[Elasticity], *, is_brief: bool = False) -> None:
    if not found:
        return
    part = section.section(Message("r0.elasticities"))
    if not is_brief:
        _add_table(part, found[:_MOST_ROWS])
    valued = {e.parameter: e.value for e in found[:_MOST_ROWS] if e.value}
    if len(valued) > 1:
        section.say(Message("r0.elasticity_line", values=leading(found)), summary=True).report = False
        part.figure(lambda canvas: _bars(canvas, valued), Message("r0.elasticity_figure"))


def leading(found: Sequence[Elasticity]) -> list[Message]:
    """The first few that are not zero, for a line of the summary."""
    valued = [e for e in found if e.value][:_MOST_IN_SUMMARY]
    return [Message("r0.elasticity_of", name=e.parameter, value=Rounded(e.value or 0, 3)) for e in valued]


def _add_table(section: Section, found: Sequence[Elasticity]) -> None:
    with_formulas = any(e.named is not None and not e.named.is_number for e in found)
    has_gaps = with_formulas and any(e.named is None for e in found)
    section.say(Message("r0.elasticity_meaning"), Message("r0.elasticity_gaps") if has_gaps else None)
    header = [Message("common.parameter"), Message("r0.elasticity"), *[Message("r0.formula")] * with_formulas]
    rows = [[e.parameter, e.value, *[e.named] * with_formulas] for e in found]
    section.table(header, rows, Message("r0.elasticity_table"))


def _bars(canvas: Canvas, values: dict[Symbol, float]) -> None:
    (axes,) = canvas.panels(1, 1, height=0.9 + 0.24 * len(values))
    places = range(len(values), 0, -1)
    axes.barh(places, list(values.values()), color=[ORANGE if value > 0 else BLUE for value in values.values()])
    axes.set_yticks(places, [canvas.text(name) for name in values])
    axes.axvline(0, color="black", linewidth=0.8)
    canvas.label(axes, Message("r0.elasticity_axis"))
