"""Local stability in symbols. Only a full report shows it, so it is derived when that is written."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, TypeVar

import numpy as np
from sympy import Expr, Symbol

from kermack.algebra import limits
from kermack.algebra.tidy import size
from kermack.algebra.work import attempt
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.studies.analyze.derivation import Derivation, StepRunner
from kermack.theory.context import domain_of
from kermack.theory.equilibria.endemic.solution import Solution
from kermack.theory.equilibria.local.entry_names import Named, with_names
from kermack.theory.equilibria.local.healthy_formulas import is_at_rest
from kermack.theory.equilibria.local.jacobian_checks import Disagreement, Probe, arbitrary_state
from kermack.theory.equilibria.local.jacobians import GeneralJacobian, general_jacobian
from kermack.theory.equilibria.local.positive_stability import PositiveStability, positive_stability
from kermack.theory.equilibria.local.routh_hurwitz import Linearisation, linearised
from kermack.theory.equilibria.local.threshold_stability import ThresholdStability, threshold_stability
from kermack.theory.letters import series
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.structure.totals import conservation

T = TypeVar("T")
Gap = Literal["large", "jacobian", "disease_free", "not_at_rest", "closed_forms", "positive"]

MOST_STATES = 20

_LONGEST_MATRIX = 200  # symbols. With more, a Jacobian is shown as the chain rule gives it
_LONGEST_CLOSED = 30  # symbols in a coefficient at a positive state in closed form
_MOST_STATES_CLOSED = 3  # beyond these, a positive state's formula says less than its equations do


@dataclass
class SymbolicStability:
    """`gaps` are the parts that the model should have, but that were not derived."""

    general: GeneralJacobian | None = None
    named: Named | None = None  # its matrix with names, unless that is too long
    at_disease_free: ThresholdStability | None = None
    at_solutions: dict[int, Linearisation] = field(default_factory=dict)  # by their index in `symbols.solutions`
    at_positive: PositiveStability | None = None
    gaps: list[Gap] = field(default_factory=list)
    failures: list[Message] = field(default_factory=list)


def symbolic_stability(found: Derivation) -> SymbolicStability:
    model, step = found.model, StepRunner()
    result = SymbolicStability(failures=step.failures)

    def run(part: Gap, work: Callable[[], T]) -> T | None:
        def checked() -> T | None:
            try:
                return work()
            except Disagreement:
                step.failures.append(Message("stability.disagrees", part=Message(f"stability.part.{part}")))
            except KermackError:  # a formula has a pole at the equilibrium
                pass
            return None

        if (value := step("symbols", checked, limits.LINEARISATION)) is None:
            result.gaps.append(part)
        return value

    if len(conservation(model).states) > MOST_STATES:
        return SymbolicStability(gaps=["large"])
    if (first := run("jacobian", lambda: _general(model))) is None:
        return result
    result.general, result.named = first
    fresh = series(model, "jacobian", 1 + len(result.named[1] if result.named else ()))
    if is_at_rest(model):
        result.at_disease_free = run("disease_free", lambda: threshold_stability(model, fresh))
    elif reproduction(model).disease_free is not None:
        result.gaps.append("not_at_rest")
    result.at_solutions = run("closed_forms", lambda: _closed_forms(found, result.gaps)) or {}
    closed = {k: linear for k, linear in result.at_solutions.items() if _is_positive(found.symbols.solutions[k])}
    if _may_be_positive(found) and not (closed and all(map(_is_quadratic, closed.values()))):
        named = result.named or (first[0].matrix, {})
        positive = run("positive", lambda: positive_stability(model, named, _assumed(found), _example(found), fresh))
        if not closed or (positive is not None and positive.spectrum.is_stable):
            result.at_positive = positive
            result.at_solutions = {k: linear for k, linear in result.at_solutions.items() if k not in closed}
    return result


def _is_quadratic(linear: Linearisation) -> bool:
    """Up to this degree a state's formula gives the shorter proof, and beyond it the state's equations do."""
    return all(len(factor.coefficients) <= 2 for factor in linear.factors)


def _general(model: Model) -> tuple[GeneralJacobian, Named | None]:
    general = general_jacobian(model)
    matrix, names = with_names(general.matrix, model, series(model, "jacobian"))
    probe = Probe(model, domain_of(model), arbitrary_state(model, domain_of(model)), names)
    probe.check_matrix(matrix, probe.jacobian())
    is_long = sum(map(size, filter(None, matrix))) > _LONGEST_MATRIX
    return general, None if general.forces and is_long else (matrix, names)


def _is_positive(solution: Solution) -> bool:
    return all(value != 0 for value in solution.state.values())


def _closed_forms(found: Derivation, gaps: list[Gap]) -> dict[int, Linearisation]:
    """A positive state is left to its equations, unless the model is small and its formula settles the matter."""
    is_small, kept = len(conservation(found.model).states) <= _MOST_STATES_CLOSED, {}
    for k, solution in enumerate(found.symbols.solutions):
        if solution.unknown is not None or solution.where or (_is_positive(solution) and not is_small):
            continue
        linear = attempt(limits.CLOSED_LINEARISATION, partial(_at_solution, found, solution))
        if linear is not None and (not _is_positive(solution) or _is_enough(found, linear)):
            kept[k] = linear
        elif not _is_positive(solution) and "closed_forms" not in gaps:
            gaps.append("closed_forms")
    return kept


def _at_solution(found: Derivation, solution: Solution) -> Linearisation | None:
    model, state, domain = found.model, solution.state, shorthand_of(found.model).base
    if (linear := linearised(model, state, found.symbols.assumed)) is not None:
        probe = Probe(model, domain, np.array([domain.value(state[x]) if x in state else 0.0 for x in model.states]))
        probe.check_matrix(linear.jacobian, expected := probe.jacobian())
        probe.check_factors(linear.factors, expected)
    return linear


def _is_enough(found: Derivation, linear: Linearisation) -> bool:
    if reproduction(found.model).disease_free is None:
        return True
    exprs = [q.expr for factor in linear.factors for q in factor.coefficients]
    return linear.is_stable(above=True) is not None and all(e is not None and size(e) <= _LONGEST_CLOSED for e in exprs)


def _assumed(found: Derivation) -> dict[Symbol, Expr]:
    healthy = reproduction(found.model).disease_free
    return found.symbols.assumed or (healthy.assumed if healthy else {})


def _example(found: Derivation) -> Array | None:
    """An isolated equilibrium with no empty compartment, at the model's values."""
    listed = found.listed.found if found.listed else ()
    return next((e.point(found.model) for e in listed if not e.continuum and min(e.state.values()) > 0), None)


def _may_be_positive(found: Derivation) -> bool:
    """One disease in hosts that are renewed has such a state for some values, if not for the model's."""
    result = reproduction(found.model)
    is_renewed = result.disease_free is not None and result.disease_free.basis == "stable" and len(result.strains) == 1
    return is_renewed or _example(found) is not None or any(map(_is_positive, found.symbols.solutions))
