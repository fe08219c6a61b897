"""Bifurcation diagrams in one parameter: stable is solid, and unstable is dashed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from sympy import Add, Expr

from kermack.algebra.tidy import size
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.figures.canvas import BLACK, BLUE, DASHES, GREEN, GREY, ORANGE, PURPLE, RED, Canvas
from kermack.report.formula import math
from kermack.report.text import Text
from kermack.theory.structure.populations import infected_hosts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from kermack.studies.bifurcate.diagram import Diagram
    from kermack.studies.bifurcate.orbit_diagram import OrbitDiagram
    from kermack.studies.bifurcate.request import Request
    from kermack.theory.bifurcation.cycles.orbit_branches import OrbitBranch
    from kermack.theory.bifurcation.equilibria.arcs import Arc

_LONGEST_LABEL = 8  # symbols
_COLORS = {"disease-free": BLUE, "endemic": RED}
_STYLES = {True: ("common.stable", "-"), False: ("common.unstable", DASHES[1]), None: ("common.non_hyperbolic", ":")}
_MARKERS = {
    "transcritical": "s", "fold": "o", "hopf": "^", "pitchfork": "P", "border": "X", "period-doubling": "D",
    "torus": "h",
}  # fmt: skip


def short(shown: Expr, model: Model) -> Text:
    """The axis label for `shown`: the expression itself, or a phrase if it is too long."""
    if size(shown) <= _LONGEST_LABEL:
        return shown
    return Message("bifurcation.infected" if shown == Add(*infected_hosts(model)) else "bifurcation.shown")


def equilibrium_diagram(canvas: Canvas, result: Diagram) -> None:
    """Draws the branches of equilibria and cycles, the bifurcation points, and the bistable intervals."""
    axes, request = canvas.axes, result.request
    has_infected, lines = request.family.infected.any(), []
    for branch in result.branches:
        what = Message(f"bifurcation.kind.{branch.kind}" if has_infected else "bifurcation.kind.equilibrium")
        for stable, arcs in groupby(branch.arcs, key=lambda arc: arc.stable):
            z = _joined(list(arcs))
            lines.append((z[:, -1], request.height(z[:, -1], z[:, :-1])))
            _line(canvas, axes, request.across(z[:, -1]), lines[-1][1], what, stable, _COLORS[branch.kind])
    for cycles in result.cycles:
        _envelope(canvas, axes, request, cycles, Message("bifurcation.kind.cycle"), GREEN)
    for point in result.points:
        states = [list(state.values()) for state in (point.state, point.joins) if state]
        x, y = request.across([point.value] * len(states)), request.height([point.value] * len(states), states)
        axes.plot(x, y, color=GREY, linestyle=":")
        _mark(canvas, axes, x, y, point.type)
    for stretch in (stretch for stretch in result.regimes if stretch.regime == "bistable"):
        x = request.across(np.linspace(stretch.low, stretch.high, 9))
        label = canvas.text(Message("bifurcation.regime.bistable"))
        axes.axvspan(np.fmin.reduce(x), np.fmax.reduce(x), color=ORANGE, alpha=0.16, linewidth=0, label=label)
    _frame(canvas, axes, request)
    if result.cycles:
        _make_room(axes, np.concatenate([y for _, y in lines]))
    else:
        _leave_out_poles(axes, lines, np.linspace(*request.spans[0].ends, 100))
    canvas.legend()


def _joined(arcs: Sequence[Arc]) -> Array:
    """Consecutive arcs as one array of rows (state, parameter), so that the pattern of dashes does not restart."""
    parts = [np.c_[arc.states, arc.values] for arc in arcs]
    if len(parts) > 1 and parts[0][-1, -1] not in parts[1][[0, -1], -1]:
        parts[0] = parts[0][::-1]
    for k in range(1, len(parts)):
        parts[k] = parts[k] if parts[k][0, -1] == parts[k - 1][-1, -1] else parts[k][::-1]
    return np.vstack(parts)


def _line(canvas: Canvas, axes: Axes, x: Array, y: Array, what: Text, stable: bool | None, color: str) -> None:
    word, dashes = _STYLES[stable]
    label = canvas.text(Message("bifurcation.legend", what=what, stability=Message(word)))
    axes.plot(
        x, y, color=color, linestyle=dashes, linewidth=1.9 if stable else 1.3, label=label, zorder=2 + bool(stable)
    )


def _mark(canvas: Canvas, axes: Axes, x: Any, y: Any, kind: str) -> None:
    label = canvas.text(Message(f"bifurcation.type.{kind}"))
    axes.plot(x, y, _MARKERS[kind], color=BLACK, markerfacecolor="white", markersize=6, zorder=5, label=label)


def _envelope(canvas: Canvas, axes: Axes, request: Request, branch: OrbitBranch, what: Text, color: str) -> None:
    """Draws a branch of periodic orbits as two curves: the least and the greatest value over each orbit."""
    for stable, orbits in branch.pieces():
        x = request.across([orbit.value for orbit in orbits])
        low, high = np.array([(orbit.lowest[-1], orbit.highest[-1]) for orbit in orbits]).T
        for y in (high,) if (low == high).all() else (low, high):
            _line(canvas, axes, x, y, what, stable, color)
    for point in branch.points:
        orbit = min(branch.orbits, key=lambda orbit: abs(orbit.value - point.value))
        _mark(canvas, axes, request.across([point.value] * 2), [orbit.lowest[-1], orbit.highest[-1]], point.type)


def _frame(canvas: Canvas, axes: Axes, request: Request) -> None:
    (span,) = request.spans
    if request.against_r0:
        axes.margins(x=0)
    else:
        axes.set_xlim(*span.ends)
    canvas.label(axes, math("R0") if request.against_r0 else span.symbol, short(request.shown, request.family.model))


def _make_room(axes: Axes, heights: Array) -> None:
    """Makes the axis logarithmic above the equilibria's `heights`, if the cycles peak over 25 times as high."""
    level = np.nanmax(abs(heights))
    if 0 < 25 * level < axes.dataLim.intervaly[1]:
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(level)), linscale=1.5)
        axes.set_ylim(min(axes.dataLim.intervaly[0], 0) - level / 5, 1.5 * axes.dataLim.intervaly[1])


def _leave_out_poles(axes: Axes, lines: Iterable[tuple[Array, Array]], grid: Array) -> None:
    """Limits the view to the typical heights of the lines, if a branch that runs to infinity dwarfs them."""
    heights = []
    for values, y in lines:
        known = np.flatnonzero(np.isfinite(y))
        order = known[values[known].argsort()]
        if len(order):
            heights += [h for h in np.interp(grid, values[order], y[order], np.nan, np.nan) if np.isfinite(h) and h]
    if heights:
        low, high = min(0, np.quantile(heights, 0.1)), max(0, np.quantile(heights, 0.9))
        bottom, top = axes.dataLim.intervaly
        if top - bottom > 30 * (high - low):
            axes.set_ylim(max(bottom, 2 * low) - 0.1 * (high - low), min(top, 2 * high) + 0.1 * (high - low))


def branch_name(request: Request, branch: OrbitBranch) -> Message:
    if branch.periods > 1 or not request.family.infected.any():
        return Message("bifurcation.kind.subharmonic", count=branch.periods)
    return Message(f"bifurcation.kind.{branch.kind}")


def orbit_diagram(canvas: Canvas, result: OrbitDiagram) -> None:
    """Draws the branches of periodic orbits and, below them, the long-run states sampled once a period."""
    request = result.request
    above, below = canvas.panels(2, 1, height=2.7, sharex=True)
    for branch in result.branches:
        color = (
            _COLORS[branch.kind] if branch.periods == 1 else {2: GREEN, 3: ORANGE, 4: PURPLE}.get(branch.periods, GREY)
        )
        _envelope(canvas, above, request, branch, branch_name(request, branch), color)
    values, heights = np.broadcast_arrays(request.across(result.runs.values)[:, None], result.runs.shown)
    below.plot(values.ravel(), heights.ravel(), ".", color=BLACK, markersize=1.6, markeredgewidth=0, rasterized=True)
    seen = heights[np.isfinite(heights)]
    if len(seen) and 1e-30 < seen.min() < 1e-3 * seen.max() and np.median(seen) < 0.05 * seen.max():
        below.set_yscale("log")  # a few large outbreaks must not flatten the rest
    for axes, title in ((above, "bifurcation.forced.extremes"), (below, "bifurcation.forced.sampled")):
        _frame(canvas, axes, request)
        canvas.label(axes, title=Message(title))
    above.set_xlabel("")
    canvas.legend(above)
