import _thread
import itertools
import threading

import pytest
from flint import fmpq_mpoly_ctx

from kermack.algebra import work
from kermack.algebra.feasibility import real_solution
from kermack.algebra.limits import Allowance
from kermack.algebra.work import OverBudget, attempt, budget, countdown, omissions, remaining, remembered, spend


@pytest.fixture(autouse=True)
def afresh(monkeypatch):
    monkeypatch.delenv("KERMACK_PATIENCE", raising=False)
    work.start_afresh()
    yield
    monkeypatch.undo()
    work.start_afresh()


def steps_within(allowance):
    """How many steps of a thousandth of a nominal second fit."""
    done = []
    assert attempt(allowance, lambda: done.extend(spend(work.UNITS / 1000) for _ in itertools.count())) is None
    return len(done)


@pytest.mark.parametrize(("patience", "steps"), [("", 250), ("4", 1000), ("0.5", 125)])
def test_a_limit_is_a_count_that_patience_multiplies(monkeypatch, patience, steps):
    monkeypatch.setenv("KERMACK_PATIENCE", patience)
    work.start_afresh()
    assert steps_within(Allowance(0.25)) == steps


def test_each_thread_has_its_own_count():
    results = []
    thread = threading.Thread(target=lambda: results.append(steps_within(Allowance(0.5))), daemon=True)
    with budget(Allowance(0.125)):
        thread.start()
        thread.join(60)
        assert (results, remaining()) == ([500], 0.125)


def test_an_inner_budget_cannot_outlast_the_outer():
    with budget(Allowance(1)):
        assert steps_within(Allowance(100)) == 1000


def test_an_operation_that_is_refused_costs_only_its_allowance():
    with budget(Allowance(1)):
        attempt(Allowance(0.25), lambda: spend(1e12))
        assert remaining() == pytest.approx(0.75, abs=1e-5)


def test_what_is_left_out_is_named_with_its_flag_each_time_it_is_recalled():
    step = remembered(1)(lambda: steps_within(Allowance(0.01, "bounds")))
    for _ in range(2):
        with omissions() as omitted:
            assert step() == 10
        assert list(omitted) == [("bounds", "--patience 10")]


def test_a_result_that_an_enclosing_budget_cut_short_is_not_remembered():
    step = remembered(1)(lambda: steps_within(Allowance(1)))
    assert attempt(Allowance(0.01), step) is None
    assert step() == 1000


def test_a_countdown_lets_the_step_finish():
    with omissions() as omitted:
        is_over = countdown(Allowance(1, "branches"))
        assert not is_over()
        spend(3e6)
        assert is_over()
    assert [omission.subject for omission in omitted] == ["branches"]


def test_the_clock_is_a_far_backstop_that_says_so(monkeypatch):
    ticks = itertools.count(step=20)
    monkeypatch.setattr(work.time, "process_time", lambda: next(ticks))
    with omissions() as omitted:
        assert 0 < steps_within(Allowance(1)) < 100
    assert [omission.subject for omission in omitted] == [work.CLOCK]


def hard_for_z3():
    """By the inequality of means these have no solution, and showing it takes cylindrical decomposition for ever."""
    xs = fmpq_mpoly_ctx.get(("x", 9), "degrevlex").gens()
    product = xs[0] * xs[1] * xs[2] * xs[3] * xs[4] * xs[5] * xs[6] * xs[7] * xs[8]
    return [(9 * product - sum(x**9 for x in xs), ">"), *((x, ">") for x in xs)]


def test_z3_stops_at_its_count():
    with omissions() as omitted, pytest.raises(OverBudget), budget(Allowance(0.05)):
        real_solution(hard_for_z3())
    assert not omitted  # so it was not the clock


def test_ctrl_c_reaches_python_during_a_search_by_z3():
    import z3  # noqa: F401  (so that the interrupt comes during the search, and not the import)

    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt), budget(Allowance(20)):
        real_solution(hard_for_z3())
