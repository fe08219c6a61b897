import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import symbols

from kermack.formats.epi.reader import parse
from kermack.report.catalogue import Words
from kermack.report.document import Figure
from kermack.report.figures.courses import time_courses
from kermack.report.figures.flows import flow_diagram
from kermack.report.figures.phase import phase_portrait
from kermack.report.figures.placement import place
from kermack.report.writers.image import render

S, I = symbols("S I")


def drawn(draw, language="en"):
    canvases = []
    render(Figure(lambda canvas: (canvases.append(canvas), draw(canvas)), ""), "png", Words(language), None)
    canvases[0].figure.canvas.draw()
    return canvases[0].figure


def test_a_chain_with_waning_immunity_is_one_row():
    assert place(4, [(0, 1), (1, 2), (2, 3), (3, 0)]) == [(0, 0), (1, 0), (2, 0), (3, 0)]


def test_separate_chains_get_a_row_each():
    assert place(6, [(0, 2), (2, 4), (1, 3), (3, 5)]) == [(x, y) for x in range(3) for y in range(2)]


@settings(max_examples=10)
@given(
    st.integers(1, 8).flatmap(
        lambda n: st.tuples(st.just(n), st.lists(st.tuples(*[st.integers(0, n - 1)] * 2), max_size=12))
    )
)
def test_every_box_gets_a_cell_of_its_own(graph):
    assert len(set(place(*graph))) == graph[0]


def test_no_two_labels_of_a_flow_diagram_overlap():
    lines = ["-> S: L", "S -> E: beta*S*I/N", "E -> I: k*E", "I -> R: g*I", "R -> S: w*R", "S -> V: p*S", "V -> S: q*V"]
    lines += ["V -> E: V*(a1*I + a2*E + a3*R + a4*S + a5*V)", *(f"{x} -> : mu*{x}" for x in "SEIRV")]
    model = parse("\n".join(lines))
    figure = drawn(lambda canvas: flow_diagram(canvas, model.states, model.flows, [I]))
    boxes = [text.get_window_extent(figure.canvas.get_renderer()) for text in figure.axes[0].texts]
    assert len(boxes) == 5 + len(lines) + 1  # one long rate is named and spelled out below
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_a_small_series_gets_its_own_plot_and_ticks_have_the_decimal_comma():
    time = np.linspace(0, 1, 5)
    top, bottom = drawn(lambda canvas: time_courses(canvas, time, {S: 1 + time, I: time / 1000}), "id").axes
    assert [line.get_label() for plot in (top, bottom) for line in plot.lines] == ["$S$", "$I$"]
    assert "0,2" in [label.get_text() for label in bottom.get_xticklabels()]
    assert bottom.get_xlabel() == "waktu $t$"


def test_a_phase_portrait_marks_stability_and_draws_a_nullcline_from_a_grid():
    xs = np.linspace(0, 1, 9)
    grid = {"line": (xs, xs, np.subtract.outer(xs, xs / 2))}
    figure = drawn(lambda c: phase_portrait(c, S, I, [(xs, xs**2)], [(1, 1, True), (0, 0, False)], grid))
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["start", "stable equilibrium", "unstable equilibrium", "line"]
    x, y = figure.axes[0].collections[0].get_paths()[0].vertices.T
    assert np.allclose(y, x / 2)
