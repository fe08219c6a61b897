"""The exact simplex method against HiGHS."""

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from kermack.algebra.simplex import Polyhedron

ROW = st.lists(st.integers(-3, 3), min_size=4, max_size=4)


@settings(max_examples=80)
@given(st.lists(ROW, min_size=1, max_size=6), ROW)
def test_the_least_value_agrees_with_another_solver(walls, row):
    table = np.array(walls)
    other = linprog(row[1:], A_ub=-table[:, 1:], b_ub=table[:, 0], options={"presolve": False})
    exact = [list(map(fmpq, wall)) for wall in walls]
    if other.status == 2:
        with pytest.raises(ValueError, match="empty"):
            Polyhedron(exact, 3)
        return
    least = Polyhedron(exact, 3).least(list(map(fmpq, row)))
    assert least is None if other.status == 3 else float(least) == pytest.approx(row[0] + other.fun, abs=1e-9)
