"""A model with several diseases: each one in turn, and what their invasions of one another imply."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Literal, NamedTuple

from sympy import Symbol

from kermack.algebra import limits
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.studies.analyze.derivation import Derivation, DiseaseResults, StepRunner
from kermack.studies.analyze.self_checks import SelfCheck
from kermack.theory.bifurcation.transcritical.direction import Direction, direction, direction_along
from kermack.theory.context import expansion_of
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.equilibria.endemic.formulas import equilibrium_formulas
from kermack.theory.equilibria.invasions import Invasion, invasions
from kermack.theory.equilibria.steady_states import Equilibrium
from kermack.theory.reproduction.autonomous import Strain, reproduction
from kermack.theory.reproduction.elasticity import Elasticity, elasticities, elasticities_of
from kermack.theory.reproduction.hypotheses import hypotheses
from kermack.theory.reproduction.submodels import Disease, diseases, submodels
from kermack.theory.structure.infected import infection


class Competition(NamedTuple):
    """What the invasions imply near the equilibria, and the diseases of which it is said.

    bistable: each of them has a stable state alone.
    exclusion: just this one has.
    mutual: none has, and these two invade each other wherever the other is stable by itself.
    open: none has, though these are stable by themselves.
    undecided: the linear terms do not decide for these.
    """

    kind: Literal["bistable", "exclusion", "mutual", "open", "undecided"]
    tags: tuple[str, ...]


def with_diseases(found: Derivation, step: StepRunner) -> Derivation:
    """What the summary says of each disease and of their invasions. The rest waits for the full report."""
    model = found.model
    restricted = step("r0", lambda: submodels(model)) or [None] * len(diseases(model))
    results = tuple(_results(model, *pair, step) for pair in zip(diseases(model), restricted, strict=True))
    fittest = max(results, key=lambda each: (each.direction is not None, each.disease.strain.value or 0))
    whole = step("bifurcation", lambda: direction(model))
    invaded = step("invasions", lambda: invasions(model)) or ()
    checks = (*found.checks, *_checks(found.listed.found if found.listed else (), invaded))
    return replace(found, diseases=results, direction=whole or fittest.direction, invasions=invaded, checks=checks)


def _results(model: Model, disease: Disease, submodel: Model | None, step: StepRunner) -> DiseaseResults:
    """One that has no sub-model bifurcates in the whole, where the other numbers are below 1."""

    def way() -> Direction | None:
        return direction(submodel) if submodel else direction_along(model, _own_parameters(model, disease))

    def slopes() -> tuple[Elasticity, ...]:
        own = replace(reproduction(model), formula=disease.strain.formula, value=disease.strain.value)
        return elasticities_of(own) if own.in_parameters is not None else elasticities(submodel) if submodel else ()

    found = step("bifurcation", way)
    return DiseaseResults(disease, submodel, found, step("elasticities", slopes, limits.ELASTICITIES) or ())


def _checks(listed: Sequence[Equilibrium], found: Sequence[Invasion]) -> list[SelfCheck]:
    def agrees(i: Invasion) -> bool:
        is_stable = not i.succeeds and (i.is_settled or i.is_settled is None)
        is_above = i.succeeds if i.value is None or abs(i.value - 1) < 1e-7 else i.value > 1
        return i.succeeds is None or (is_above == i.succeeds and (is_stable or not listed[i.place].stable))

    wrong = [Message("invasion.check_differs", invader=i.invader, resident=i.resident) for i in found if not agrees(i)]
    return [SelfCheck(False, text) for text in wrong] or [SelfCheck(True, Message("invasion.check"))] * bool(found)


def submodel_derivation(whole: Derivation, submodel: Model) -> Derivation:
    """What only the full report shows of a sub-model. Its equilibria at the values are among those of the whole."""
    step = StepRunner()
    conditions = step("r0", lambda: hypotheses(reproduction(submodel))) or ()
    symbols = step("symbols", lambda: equilibrium_formulas(submodel), limits.EQUILIBRIUM_FORMULAS)
    found = Derivation(dynamics_of(submodel), whole.time, whole.is_frozen, hypotheses=conditions)
    return replace(found, symbols=symbols or found.symbols, failures=tuple(step.failures))


def _own_parameters(model: Model, disease: Disease) -> set[Symbol]:
    """The parameters in the disease's new infections, less those in the others' while they are rare."""

    def used(strain: Strain) -> set[Symbol]:
        terms = (term for x in strain.compartments for term in new[x])
        lacking = set(new) - set(strain.compartments)
        return {p for t in terms if not vanishes(t.kernel, lacking) for p in model.expand(t.expr).free_symbols}

    new, vanishes = infection(model).new, expansion_of(model).vanishes
    return used(disease.strain).difference(*(used(d.strain) for d in diseases(model) if d is not disease))


def competition(listed: Sequence[Equilibrium], found: Sequence[Invasion]) -> Competition | None:
    """None if no disease is stable by itself. A state that is not, as on a backward branch, decides nothing."""
    settled = [i for i in found if i.is_settled is not False]

    def residents(chosen: Iterable[Invasion]) -> tuple[str, ...]:
        return tuple(sorted({i.resident for i in chosen}))

    def invades(a: str, b: str) -> bool:
        return all(i.succeeds for i in settled if (i.invader, i.resident) == (a, b))

    if doubtful := residents(i for i in settled if listed[i.place].stable is None or i.is_settled is None):
        return Competition("undecided", doubtful)
    if closed := residents(i for i in settled if listed[i.place].stable):
        return Competition("bistable" if len(closed) > 1 else "exclusion", closed)
    pairs = [(a, b) for a, b in combinations(residents(settled), 2) if invades(a, b) and invades(b, a)]
    if pairs:
        return Competition("mutual", pairs[0])
    return Competition("open", residents(settled)) if settled else None
