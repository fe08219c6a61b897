"""Whether polynomial inequalities have a real solution, decided by z3 within the budget."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from flint import fmpq

from kermack.algebra.interrupts import interruptibly
from kermack.algebra.polynomials import Poly, variables
from kermack.algebra.work import OverBudget, spend, units_left
from kermack.model.evaluation import RELATIONS

Constraint = tuple[Poly, str]  # the polynomial's relation to zero

_UNITS_PER_STEP = 1.0  # of work, for one of the steps that z3's `rlimit` counts
_MOST_STEPS = 2**31


def real_solution(constraints: Iterable[Constraint]) -> dict[int, fmpq] | None:
    """A solution by generator index (to 30 decimals if irrational), or None when it is proved that there is none."""
    import z3

    context = z3.Context()  # one for each call, as a context serves one thread
    # The default strategy for QF_NRA switches between methods on timers, so its answer would depend on the machine.
    solver = z3.Tactic("qfnra-nlsat", context).solver()
    spend(5000)
    unknowns: dict[int, Any] = {}
    for p, relation in constraints:
        unknowns.update({index: z3.Real(f"x{index}", context) for index in variables(p) - unknowns.keys()})
        terms = [z3.RealVal(0, context)]
        for monomial, coefficient in p.terms():
            spend(100 + 25 * sum(map(int, monomial)))
            powers = [unknowns[index] for index, degree in enumerate(monomial) for _ in range(degree)]
            terms.append(z3.Product(z3.RealVal(str(coefficient), context), *powers))
        solver.add(RELATIONS[relation](z3.Sum(terms), 0))
    verdict = _solved(solver)
    if verdict == z3.unknown:
        raise OverBudget
    if verdict == z3.unsat:
        return None
    values = {index: solver.model().eval(x, model_completion=True) for index, x in unknowns.items()}
    rationals = {index: v.approx(30) if z3.is_algebraic_value(v) else v for index, v in values.items()}
    return {index: fmpq(v.numerator_as_long(), v.denominator_as_long()) for index, v in rationals.items()}


def _solved(solver: Any) -> Any:
    solver.set(rlimit=1 + int(min(units_left() / _UNITS_PER_STEP, _MOST_STEPS)), ctrl_c=False)
    try:
        verdict = interruptibly(solver.check)
    except BaseException:  # Ctrl-C, or the backstop
        solver.ctx.interrupt()
        raise
    spend(_UNITS_PER_STEP * dict(list(solver.statistics())).get("rlimit count", 0))
    return verdict
