"""The flow diagram. Points are complex numbers, in inches."""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from sympy import Expr, Symbol

from kermack.formats.typeset import name_parts
from kermack.model.parts import Flow
from kermack.report import formula
from kermack.report.figures.canvas import BLUE, RED, WIDTH, Canvas
from kermack.report.figures.placement import passed_cells, place

BOX = complex(0.56, 0.42)
STUB = 0.4  # the length of an arrow from or to the outside
POINTS = 11
MAX_LABEL = 1.35  # a wider rate is named, and spelled out under the diagram
_SAMPLES = 40


@dataclass(frozen=True)
class _Area:
    centre: complex
    size: complex

    def holds(self, point: complex, margin: float = 0.0) -> bool:
        offset = point - self.centre
        return abs(offset.real) < self.size.real / 2 + margin and abs(offset.imag) < self.size.imag / 2 + margin

    def overlap(self, other: _Area) -> float:
        offset, reach = other.centre - self.centre, (self.size + other.size) / 2
        return max(0, reach.real + 0.03 - abs(offset.real)) * max(0, reach.imag + 0.02 - abs(offset.imag))


@dataclass
class _Arrow:
    source: Symbol | None
    target: Symbol | None
    label: str
    size: complex
    dashed: bool
    path: list[complex] = field(default_factory=list)
    area: _Area | None = None  # of the label


def flow_diagram(
    canvas: Canvas,
    boxes: Sequence[Symbol],
    flows: Iterable[Flow],
    infected: Collection[Symbol] = (),
    pulses: Iterable[Flow] = (),
) -> None:
    """Boxes joined by arrows that carry their rates. Infected boxes are shaded and heavier, and `pulses` are dashed."""
    arrows, key = _arrows(canvas, boxes, [(flow, False) for flow in flows] + [(flow, True) for flow in pulses])
    inner = [arrow for arrow in arrows if arrow.source is not None and arrow.target is not None]
    cells = dict(
        zip(boxes, place(len(boxes), [(boxes.index(a.source), boxes.index(a.target)) for a in inner]), strict=True)
    )
    names = {box: canvas.text(box) for box in boxes}
    size = complex(max(BOX.real, *(canvas.size(name, POINTS + 2)[0] + 0.16 for name in names.values())), BOX.imag)
    widest = max((arrow.size.real for arrow in inner), default=0)
    pitch = complex(size.real + max(0.85, widest + 0.3), 1.4)
    areas = {box: _Area(complex(x * pitch.real, -y * pitch.imag), size) for box, (x, y) in cells.items()}
    for arrow in sorted(inner, key=lambda arrow: abs(areas[arrow.source].centre - areas[arrow.target].centre)):
        blocked = bool(passed_cells(cells[arrow.source], cells[arrow.target]) & set(cells.values()))
        _route(arrow, areas, inner, blocked)
    for arrow in inner:
        _place_label(arrow, areas.values(), arrows)
    for arrow in arrows:
        if not arrow.path:
            _place_stub(arrow, areas, arrows)
    for arrow in inner:  # again, now that everything else is known
        _place_label(arrow, areas.values(), arrows)
    _draw(canvas, areas, names, infected, arrows, key)


def _arrows(canvas: Canvas, boxes: Sequence[Symbol], flows: list[tuple[Flow, bool]]) -> tuple[list[_Arrow], list[str]]:
    """One arrow for each source and target, and the lines that define the names given to rates too long for a label."""
    rates: dict[tuple[Symbol | None, Symbol | None, bool], list[Expr]] = {}
    for flow, dashed in flows:
        if flow.source != flow.target:
            rates.setdefault((flow.source, flow.target, dashed), []).append(flow.rate)
    taken = {name_parts(x.name)[0] for x in (*boxes, *(s for flow, _ in flows for s in flow.rate.free_symbols))}
    stem = next((letter for letter in ("Psi", "Theta", "Xi") if letter not in taken), "flow")  # no method has these
    arrows, key = [], list[str]()
    for (source, target, dashed), terms in rates.items():
        rate = formula.math(formula.Terms(terms) if len(terms) > 1 else terms[0])
        label = canvas.text(rate, stacked=True)
        if canvas.size(label, POINTS)[0] > (MAX_LABEL if len(boxes) < 8 else 0.7 * MAX_LABEL):
            name = Symbol(f"{stem}_{len(key) + 1}")
            key.append(canvas.text(formula.math(name, "=", rate)))
            label = canvas.text(name)
        arrows.append(_Arrow(source, target, label, complex(*canvas.size(label, POINTS)), dashed))
    return arrows, key


def _clutter(path: list[complex], areas: Iterable[_Area], arrows: list[_Arrow]) -> float:
    """The cost of a path: a weighted count of its points that lie in a box or a label, or near another arrow."""
    others = [point for arrow in arrows for point in arrow.path[::2]]
    taken = [*areas, *(arrow.area for arrow in arrows if arrow.area)]
    hidden = sum(area.holds(point, 0.03) for area in taken for point in path)
    return 3 * hidden + sum(any(abs(point - other) < 0.07 for other in others) for point in path[::2])


def _route(arrow: _Arrow, areas: dict[Symbol, _Area], arrows: list[_Arrow], blocked: bool) -> None:
    """Sets the arrow's path: straight or, if `blocked`, the least cluttered arc. Parallel arrows are offset."""
    start, end = areas[arrow.source], areas[arrow.target]
    twins = [other for other in arrows if {other.source, other.target} == {arrow.source, arrow.target}]
    forward = (end.centre - start.centre) / abs(end.centre - start.centre)
    side = 1j * forward * (1 if arrow.source == twins[0].source else -1)
    shift = side * 0.15 * ((len(twins) - 1) / 2 - next(i for i, twin in enumerate(twins) if twin is arrow))

    def curve(bend: float) -> list[complex]:
        a, b = start.centre + shift, end.centre + shift
        points = [a + (b - a) * s + 4 * s * (1 - s) * bend * 1j * forward for s in (k / 120 for k in range(121))]
        free = [point for point in points if not start.holds(point, 0.01) and not end.holds(point, 0.02)]
        return [free[round(k * (len(free) - 1) / _SAMPLES)] for k in range(_SAMPLES + 1)]

    bends = (-0.65, 0.65, -0.85, 0.85, -1.1, 1.1) if blocked else (0,)
    others = [area for area in areas.values() if area not in (start, end)]
    arrow.path = curve(min(bends, key=lambda bend: blocked and _clutter(curve(bend), others, arrows) + 4 * abs(bend)))


def _beside(point: complex, direction: complex, size: complex) -> _Area:
    """The area of a label that just clears `point` in the given unit direction."""
    reach = (abs(direction.real) * size.real + abs(direction.imag) * size.imag) / 2 + 0.04
    return _Area(point + direction * reach, size)


def _crowding(area: _Area, areas: Iterable[_Area], arrows: list[_Arrow], own: _Arrow) -> float:
    """The cost of putting the label of `own` in `area`: its overlap with boxes, labels and other arrows."""
    taken = [*areas, *(arrow.area for arrow in arrows if arrow.area and arrow is not own)]
    points = [point for arrow in arrows if arrow is not own for point in arrow.path]
    near = [point for point in points if area.holds(point, 0.12)]
    return 600 * sum(map(area.overlap, taken)) + 2 * sum(area.holds(point, 0.02) for point in near) + 0.08 * len(near)


def _place_label(arrow: _Arrow, areas: Collection[_Area], arrows: list[_Arrow]) -> None:
    choices = []
    for k in (20, 16, 24, 12, 28, 8, 32):
        tangent = arrow.path[k + 1] - arrow.path[k - 1]
        for normal in (1j * tangent / abs(tangent), -1j * tangent / abs(tangent)):
            area = _beside(arrow.path[k], normal, arrow.size)
            liking = 0.05 * abs(k - 20) - 0.1 * normal.imag - 0.05 * normal.real
            choices.append((_crowding(area, areas, arrows, arrow) + liking, area))
    arrow.area = min(choices, key=lambda choice: choice[0])[1]


def _place_stub(arrow: _Arrow, areas: dict[Symbol, _Area], arrows: list[_Arrow]) -> None:
    """Places an arrow from or to the outside on the least crowded side of its box.

    Between equally free sides, an inflow takes the left or the top, and an outflow the bottom.
    """
    box, entering = areas[arrow.source or arrow.target], arrow.source is None
    angles = (180, 90, 135, 45, 270, 225, 315, 0) if entering else (270, 90, 0, 315, 225, 45, 135, 180)
    others = [area for area in areas.values() if area is not box]
    choices = []
    for rank, angle in enumerate((*angles, 60, 120, 240, 300)):
        direction = cmath.rect(1, math.radians(angle))
        edge = next(p for p in (box.centre + direction * k / 100 for k in range(1000)) if not box.holds(p, 0.01))
        path = [edge + direction * STUB * k / 10 for k in range(11)]
        area = _beside(path[-1], direction, arrow.size)
        cost = 2 * _clutter(path, others, arrows) + _crowding(area, areas.values(), arrows, arrow) + 0.25 * rank
        choices.append((cost, path[::-1] if entering else path, area))
    _, arrow.path, arrow.area = min(choices, key=lambda choice: choice[0])


def _draw(
    canvas: Canvas,
    areas: dict[Symbol, _Area],
    names: dict[Symbol, str],
    infected: Collection[Symbol],
    arrows: list[_Arrow],
    key: list[str],
) -> None:
    from matplotlib.patches import FancyBboxPatch

    labels = [(arrow.area, arrow.label) for arrow in arrows if arrow.area]
    left, right, bottom, top = _extent([*areas.values(), *(area for area, _ in labels)], arrows)
    for line in key:
        size = complex(*canvas.size(line, POINTS))
        labels.append((_Area(complex((left + right) / 2, bottom - 0.05 - size.imag / 2), size), line))
        bottom -= size.imag + 0.08
    left, right, bottom, top = _extent([*areas.values(), *(area for area, _ in labels)], arrows)
    scale = min(1, WIDTH / (right - left), 8 / (top - bottom))
    canvas.figure.set_layout_engine("none")
    canvas.figure.set_size_inches(scale * (right - left), scale * (top - bottom))
    axes = canvas.figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
    axes.set_axis_off()
    for box, area in areas.items():
        edge, fill, weight = (RED, "#FBE3D0", 2.0) if box in infected else (BLUE, "#EDF5FA", 1.0)
        corner = area.centre - area.size / 2
        shape = (corner.real, corner.imag), area.size.real, area.size.imag, "round,pad=0,rounding_size=0.06"
        axes.add_patch(FancyBboxPatch(*shape, edgecolor=edge, facecolor=fill, linewidth=weight * scale))
        axes.text(area.centre.real, area.centre.imag, names[box], size=(POINTS + 2) * scale, ha="center", va="center")
    for arrow in arrows:
        tip = arrow.path[-1]
        back = 0.1 * (arrow.path[-3] - tip) / abs(arrow.path[-3] - tip)
        shaft = [point for point in arrow.path if abs(point - tip) > 0.08] + [tip + 0.8 * back]
        head = [tip, tip + back * (1 + 0.35j), tip + back * (1 - 0.35j)]
        style = "--" if arrow.dashed else "-"
        axes.plot([p.real for p in shaft], [p.imag for p in shaft], style, color="#333333", linewidth=scale)
        axes.fill([p.real for p in head], [p.imag for p in head], color="#333333", linewidth=0)
    for area, label in labels:
        axes.text(area.centre.real, area.centre.imag, label, size=POINTS * scale, ha="center", va="center")


def _extent(areas: list[_Area], arrows: list[_Arrow]) -> tuple[float, float, float, float]:
    points = [area.centre + sign * area.size / 2 for area in areas for sign in (1, -1)]
    points += [point for arrow in arrows for point in arrow.path]
    xs, ys = [point.real for point in points], [point.imag for point in points]
    return min(xs) - 0.08, max(xs) + 0.08, min(ys) - 0.08, max(ys) + 0.08
