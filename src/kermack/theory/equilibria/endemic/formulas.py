"""Equilibria in symbols: in closed form, or through one polynomial in the force of infection or a compartment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sympy import Expr, S, Symbol

from kermack.algebra import limits
from kermack.algebra.rational import Ring
from kermack.algebra.tidy import tidy_ratio
from kermack.algebra.work import OverBudget, budget, omit
from kermack.model.model import Model
from kermack.theory.context import is_large, per_model
from kermack.theory.equilibria.endemic.back_substitution import Reduction, reduction
from kermack.theory.equilibria.endemic.residuals import agrees_with_numbers
from kermack.theory.equilibria.endemic.solution import Solution
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.submodels import diseases, submodels
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation, equalities_with

MOST_STATES = 20
LONGEST_CLOSED = 80  # symbols in a state whose closed form is worth printing
_FEW_STATES = 5  # with several diseases, for elimination to be tried on the states where they coexist
_LONGEST_WRITTEN = 700  # symbols in a formula without abbreviations
_LONGEST_TIDIED = 400  # symbols before, and a tenth as many terms after


@dataclass(frozen=True)
class EquilibriumFormulas:
    """The solutions for generic parameters that meet `assumed`, less those that are never non-negative.

    If there is a `reduction`, it is how the last solution was found. It gives none unless it ends in one polynomial.
    """

    solutions: tuple[Solution, ...] = ()
    assumed: dict[Symbol, Expr] = field(default_factory=dict)
    reduction: Reduction | None = None
    inherited: int = 0  # how many of the first solutions are those of sub-models
    is_withheld: bool = False  # a reduction disagreed with the numbers


@per_model
def equilibrium_formulas(model: Model) -> EquilibriumFormulas:
    """The endemic states, or all states of a model without infection. Empty where no short form is found."""
    if is_large(model) or len(conservation(model).states) > MOST_STATES:
        return EquilibriumFormulas()
    result = reproduction(model)
    healthy = result.disease_free
    assumed = equalities_with(model, healthy.assumed if healthy else {})
    if len(result.strains) > 1:
        return _of_several(model, assumed)
    if not infection(model).compartments or (healthy and (healthy.is_on_continuum or healthy.drift == "drained")):
        return EquilibriumFormulas(_by_elimination(model, assumed), assumed)
    found, is_withheld = checked_reduction(model, assumed, 1)
    if found is None and not is_withheld:
        found, is_withheld = checked_reduction(model, assumed, 2)
    if found is None or len(found.ratios) > 1:
        solutions = _by_elimination(model, assumed)
        return EquilibriumFormulas(solutions, assumed, None if solutions else found, is_withheld=is_withheld)
    # To divide an equation by its compartment loses the states where that is empty, as without an immune response.
    others = _by_elimination(model, assumed) if found.system.divided else ()
    lost = (solution for solution in others if any(solution.state.get(x) == 0 for x in found.system.divided))
    return EquilibriumFormulas((*lost, *_solutions(model, found)), assumed, found)


def checked_reduction(model: Model, assumed: Mapping[Symbol, Expr], count: int) -> tuple[Reduction | None, bool]:
    """The reduction to so many unknowns, and whether there is none because it disagreed with the numbers."""
    try:
        with budget(limits.BACK_SUBSTITUTION):
            found = reduction(model, assumed, count)
    except OverBudget:
        omit("equilibrium_formulas")
        return None, False
    return (found, False) if found is None or agrees_with_numbers(model, found) else (None, True)


def _by_elimination(model: Model, assumed: dict[Symbol, Expr]) -> tuple[Solution, ...]:
    from kermack.theory.equilibria.endemic.by_elimination import eliminated_solutions

    if (found := eliminated_solutions(model, assumed)) is None:
        omit("equilibrium_formulas")
    return found or ()


def _of_several(model: Model, assumed: dict[Symbol, Expr]) -> EquilibriumFormulas:
    """The states of each disease alone, and in a small model those that are left."""
    parts = [(d, equilibrium_formulas(sub)) for d, sub in zip(diseases(model), submodels(model), strict=True) if sub]
    alone = [
        replace(found, state={x: found.state.get(x, S.Zero) for x in model.states if x in {*found.state, *d.absent}})
        for d, part in parts
        if not d.held
        for found in part.solutions
    ]
    solved = [(d, part) for d, part in parts if part.solutions and not d.held]
    # A total may be conserved at the model's values with one disease, though not with all.
    assumed = {p: value for _, part in solved for p, value in part.assumed.items()} | assumed
    covered = [d.absent for d, _ in solved]
    is_small = len(conservation(model).states) <= _FEW_STATES or not diseases(model)
    others = _by_elimination(model, assumed) if is_small else ()
    left = (s for s in others if not any(all(s.state.get(x, 0) == 0 for x in absent) for absent in covered))
    formulas = EquilibriumFormulas((*alone, *left), assumed, inherited=len(alone))
    if others or not any(d.produces for d in diseases(model)):
        return formulas
    found, is_withheld = checked_reduction(model, assumed, 2)  # one disease is never alone, so it has no other state
    together = _solutions(model, found) if found else ()
    return replace(formulas, solutions=(*alone, *together), reduction=found, is_withheld=is_withheld)


def _solutions(model: Model, found: Reduction) -> tuple[Solution, ...]:
    if not found.polynomial:
        return ()
    x, state, coefficients = found.unknown, found.state(model), found.polynomial[::-1]
    where = found.names.needed([*state.values(), *coefficients])
    if len(coefficients) == 2:
        constants = {name: meaning for name, meaning in where.items() if not meaning.has(x)}
        where, coefficients = constants | {x: -coefficients[1] / coefficients[0]} | where, ()
    solution = Solution("endemic", state, where=where)
    if coefficients:
        meaning = model.bodies.get(x, found.system.bodies.get(x))
        unnamed = {y: body for y, body in found.system.bodies.items() if y not in model.bodies}
        solution = Solution("endemic", state, x, coefficients, meaning and meaning.xreplace(unnamed), where)
    return (_written_out(solution, found),)


def _written_out(solution: Solution, found: Reduction) -> Solution:
    """In the parameters alone, unless that is too long. A short closed form is simplified."""
    lengths: dict[Expr, int] = {}
    whole: dict[Symbol, Expr] = {}

    def length(expr: Expr) -> int:
        return sum(map(length, expr.args)) if expr.args else lengths.get(expr, 1)

    def written(expr: Expr) -> Expr:
        if solution.unknown is None and length(expr) <= _LONGEST_TIDIED:
            ring = Ring([expr.xreplace(whole)])
            if len(ratio := ring.ratio(expr.xreplace(whole))) <= _LONGEST_TIDIED // 10:
                return tidy_ratio(ring, ratio, found.names.domain)
        return expr.xreplace(whole)

    for name, meaning in solution.where.items():
        lengths[name] = length(meaning)
    if max(map(length, (*solution.state.values(), *solution.coefficients))) > _LONGEST_WRITTEN:
        return solution
    for name, meaning in solution.where.items():
        whole[name] = meaning.xreplace(whole)
    state, coefficients = {x: written(v) for x, v in solution.state.items()}, tuple(map(written, solution.coefficients))
    return replace(solution, state=state, coefficients=coefficients, where={})
