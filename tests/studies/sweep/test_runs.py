import threading
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kermack import load, parse, sweep
from kermack.studies.sweep import sweeps
from kermack.studies.sweep.sweep_result import CAUSES


@pytest.mark.parametrize(("name", "varied"), [("sir-pulse", ("T", "beta")), ("seir-seasonal", ("beta0", "gamma"))])
def test_threads_blocks_and_order_change_no_bit(name, varied, monkeypatch):
    model, rows = load(name), np.random.default_rng(1).uniform(1, 9, (2, 70))
    measures = ["final(I)", "peak(I)", "peak_time(I)", "mean(S)", "course(I)", "R0"]

    def run(rows, threads):
        return sweep(model, dict(zip(varied, rows, strict=True)), measures, until=20, sample="rows", threads=threads)

    alone, backwards = run(rows, 1), run(rows[:, ::-1], 3)
    monkeypatch.setattr(sweeps, "_BLOCK_RUNS", 7)
    pieces = run(rows, 2)
    assert not alone.failed
    for label in measures:
        assert_array_equal(backwards[label][::-1], alone[label], label)
        assert_array_equal(pieces[label], alone[label], label)


@pytest.mark.parametrize(
    ("text", "bad", "measure", "cause"),
    [
        ("dx/dt = k*x^2", 2, "final(x)", "blow_up"),
        ("dx/dt = k*x^2", 2, "final(min(x, 5))", "blow_up"),
        ("dx/dt = sqrt(1 - k*t)*k", 2, "peak(x)", "undefined"),
        ("dx/dt = 0\nat 0.5: x = x - k", 2, "mean(x)", "negative_pulse"),
        ("dx/dt = 0\nevery 1 - k: x = x", 1, "peak_time(x)", "bad_period"),
        ("dx/dt = 0\nevery 1 - k: x = x", 1 - 1e-12, "final(x)", "too_many_pulses"),
        ("dx/dt = k*x^2", 2, "total(x)", "blow_up"),
        ("dx/dt = 0", 2, "final(sqrt(x - k))", "no_value"),
        ("dx/dt = 0", 2, "total(sqrt(x - k))", "no_value"),
        ("dx/dt = -1", 2, "peak(sqrt(x + 1 - k))", "no_value"),
    ],
)
def test_a_failed_run_is_marked_and_spoils_no_other(text, bad, measure, cause):
    model = parse(f"{text}\nk = 0.5\nx(0) = 1")
    result, clean = (sweep(model, {"k": values}, measure, until=1) for values in ([0.1, bad, 0.3], [0.1, 0.3]))
    assert (result.failed, result.failures) == (1, {cause: 1})
    assert [CAUSES[code] for code in result.status] == ["", cause, ""]
    assert_array_equal(result[measure], np.insert(clean[measure], 1, np.nan))


def test_a_measure_without_a_value_leaves_the_others():
    model = parse("dx/dt = -x\nk = 1\nx(0) = 1")
    result = sweep(model, {"k": [0.1, 0.5]}, ["final(x)", "total(sqrt(x - k))", "peak(log(x - k))", "mean(x)"], until=1)
    assert_allclose(result["mean(x)"], 1 - np.exp(-1), rtol=1e-7)
    assert_allclose(result["final(x)"], np.exp(-1), rtol=1e-7)
    assert np.isnan(result["total(sqrt(x - k))"]).tolist() == [False, True]
    assert result.failures == {"no_value": 1}


def test_imported_cases_leave_no_r0():
    model = parse("-> S: 1\n-> I: m\nS -> I: 3*S*I\nS -> : S\nI -> : 2*I\nm = 0\nS(0) = 1\nI(0) = 0")
    result = sweep(model, {"m": [0, 0.1]}, ["R0", "final(S)"], until=1)
    assert_allclose(result["R0"], [1.5, np.nan])
    assert result.failures == {"no_r0": 1}
    assert np.isfinite(result["final(S)"]).all()


def test_stiff_runs_are_counted_and_right():
    model = parse("x -> y: k*x\ny -> : y\nk = 2\nx(0) = 0\ny(0) = 0\n-> x: 1")
    k = np.array([2, 1e9, 30, 1e11])
    result = sweep(model, {"k": k}, ["final(y)", "total(y)"], until=3, threads=2)
    final = 1 - (k * np.exp(-3) - np.exp(-3 * k)) / (k - 1)
    assert (result.stiff, result.failed) == (2, 0)
    assert_allclose(result["final(y)"], final, rtol=1e-6)
    assert_allclose(result["total(y)"], 3 - final - (1 - np.exp(-3 * k)) / k, rtol=1e-6)


def test_progress_rises_to_the_total():
    calls = []
    sweep(load("sir-vital"), {"beta": np.linspace(0, 1, 200)}, until=1, progress=lambda *pair: calls.append(pair))
    assert len(calls) > 2
    assert calls == sorted(set(calls))
    assert calls[-1] == (200, 200)


def test_an_interrupt_ends_the_runs_in_hand():
    """All runs but the first 40 would take minutes together."""

    def interrupt(done, _):
        if done > 1:
            raise KeyboardInterrupt

    model = parse("dx/dt = cos(w*t)\nw = 1\nx(0) = 1")
    with pytest.raises(KeyboardInterrupt):
        sweep(model, {"w": [1] * 40 + [1e6] * 2000}, until=10, threads=2, progress=interrupt)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("kermack-sweep")]


def test_memory_grows_by_the_results_alone(monkeypatch):
    def peak(rows):
        tracemalloc.start()
        sweep(model, {"beta": np.linspace(0, 1, rows), "g": np.linspace(0, 1, 1000)}, "final(I)", until=1, threads=1)
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    monkeypatch.setattr(sweeps, "_BLOCK_RUNS", 1000)
    model = load("sir-vital")
    _, small, large = (peak(rows)[0] for rows in (1, 100, 400))
    assert (large - small) / 300_000 < 12
