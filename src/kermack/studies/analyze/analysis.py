"""The whole analysis of a model, step by step. A step that fails is reported, and the others stand."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from kermack.algebra import limits
from kermack.algebra.work import omit, require_budget
from kermack.model.changes import with_switches_settled
from kermack.model.errors import KermackError
from kermack.model.message import Message
from kermack.model.model import Model, require_model
from kermack.studies.analyze.derivation import Derivation, StepRunner
from kermack.studies.analyze.self_checks import self_checks
from kermack.studies.result import Result, study
from kermack.theory.context import is_large
from kermack.theory.dynamics.closed_form import closed_form
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.dynamics.phases import phases
from kermack.theory.equilibria.endemic.formulas import equilibrium_formulas
from kermack.theory.equilibria.steady_states import Equilibria, Equilibrium, equilibria
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.reproduction.autonomous import Reproduction, reproduction
from kermack.theory.reproduction.elasticity import elasticities
from kermack.theory.reproduction.hypotheses import hypotheses
from kermack.theory.reproduction.r0 import r0_value
from kermack.theory.reproduction.submodels import diseases
from kermack.theory.structure.bounds import bounds
from kermack.theory.structure.infected import infection
from kermack.theory.structure.positivity import positivity

if TYPE_CHECKING:
    from kermack.theory.dynamics.periodic_orbit import PeriodicOrbit
    from kermack.theory.equilibria.invasions import Invasion
    from kermack.theory.proofs.theorems import GlobalResults

MOST_PHASES = 24


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    """`equilibria` are the non-negative ones, and `equilibria_complete` says that it is proved there are no others.

    A periodic model has `orbits` in their place.
    """

    model: Model
    infected: tuple[str, ...]
    can_go_negative: tuple[str, ...]
    r0: Reproduction
    equilibria: tuple[Equilibrium, ...]
    equilibria_complete: bool
    orbits: tuple[PeriodicOrbit, ...]
    derivation: Derivation

    def __repr__(self) -> str:
        return f"<Analysis of {self.model.heading!r}>"

    @property
    def elasticities(self) -> dict[str, float | None]:
        return {e.parameter.name: e.value for e in self.derivation.elasticities}

    @property
    def invasions(self) -> tuple[Invasion, ...]:
        """With several diseases: for each equilibrium that has one alone, whether each other can invade it."""
        return self.derivation.invasions


@study()
def analyze(model: Model, *, at: float = 0.0, prove: bool = False, budget: float | None = None) -> Analysis:
    """The structure, R0, equilibria or periodic orbits, and stability of a model.

    Args:
        model: From `load` or `parse`. Parameters without a value stay symbols.
        at: The time at which rates that switch or drift are taken.
        prove: Whether to search thoroughly for global proofs. Quick ones are always tried.
        budget: The work for that search, in nominal seconds: by default 15. Giving it implies `prove`.
    """
    require_model(model)
    if not 0 <= at < math.inf:
        raise KermackError(f"The time must be zero or positive, not {at:g}.", hint="Change --at.")
    require_budget(budget)
    step = StepRunner()
    found = _with_structure(model, _at(model, at), step)
    r0, found = _with_equilibria(model, found, step) if found.dynamics.has_equilibria else _with_orbits(found, step)
    found = _with_course(model, r0, _with_cycles(found, step, thorough=bool(prove or budget)), step)
    found = _with_dependence(model, found, step)
    proofs = _proofs(model, found, step, budget or (limits.PROOFS.seconds if prove else None))
    return _gathered(model, r0, replace(found, proofs=proofs, failures=tuple(step.failures)))


def _at(model: Model, time: float) -> Derivation:
    """A derivation begun, for the phase at `time`. Rates that drift are frozen, unless that would drop pulses."""
    phase = dynamics_of(with_switches_settled(dynamics_of(model).phase(time).model))
    steady = phase if phase.model.pulses else phase.steady(time)
    return Derivation(steady, time, is_frozen=steady is not phase)


def _with_structure(whole: Model, found: Derivation, step: StepRunner) -> Derivation:
    signs = step("structure", lambda: positivity(whole))
    totals = step("structure", lambda: bounds(found.model), limits.POPULATION_BOUNDS) or ()
    # Where the susceptible are eliminated, the others' sum is no population.
    hosts = set(infection(found.model).susceptible)
    walled = {x for wall in (signs.walls if signs else ()) for x in wall.free_symbols}
    whole_ones = (b for b in totals if walled.isdisjoint(b.members) or not hosts.isdisjoint(b.members))
    return replace(found, positivity=signs, bounds=tuple(whole_ones))


def _with_equilibria(whole: Model, found: Derivation, step: StepRunner) -> tuple[Reproduction, Derivation]:
    model = found.model
    r0 = step("r0", lambda: reproduction(model)) or _missing(model, step)
    step("r0", lambda: assumptions_of(model))  # here, so that no step with a tight limit pays for them
    found = replace(
        found,
        hypotheses=step("r0", lambda: hypotheses(r0)) or (),
        listed=(listed := step("equilibria", lambda: equilibria(model))),
        checks=(listed and step("equilibria", lambda: self_checks(r0, listed))) or (),
        symbols=step("symbols", lambda: equilibrium_formulas(model), limits.EQUILIBRIUM_FORMULAS) or found.symbols,
        closed_form=step("symbols", lambda: closed_form(model), limits.CLOSED_FORM),
    )
    return r0, found if listed is None or is_large(model) else _with_bifurcations(found, step)


def _with_course(whole: Model, r0: Reproduction, found: Derivation, step: StepRunner) -> Derivation:
    """The size of a closed outbreak. Else, if R0 is no threshold or no equilibrium is stable, what the run does."""
    if r0.disease_free is None or whole.unvalued:
        return found
    if r0.disease_free.is_on_continuum or r0.disease_free.drift == "drained":
        from kermack.theory.reproduction.final_size import outbreak

        found = replace(found, outbreak=step("outbreak", lambda: outbreak(whole, r0)))
    is_open = found.listed and not found.oscillation and all(e.stable is False for e in found.listed.found)
    if (r0.is_threshold and not is_open) or found.outbreak or found.periodic or is_large(whole):
        return found
    from kermack.studies.compare.fate import fate

    return replace(found, fate=step("outbreak", lambda: fate(whole)))


def _with_bifurcations(found: Derivation, step: StepRunner) -> Derivation:
    from kermack.theory.bifurcation.equilibria.bistability import bistability
    from kermack.theory.bifurcation.transcritical.direction import direction

    model = found.model
    if step("r0", lambda: diseases(model)):
        from kermack.studies.analyze.diseases import with_diseases

        found = with_diseases(found, step)
    else:
        found = replace(found, direction=step("bifurcation", lambda: direction(model)))
    return replace(found, bistability=None if model.unvalued else step("bifurcation", lambda: bistability(model)))


def _with_cycles(found: Derivation, step: StepRunner, *, thorough: bool) -> Derivation:
    if found.listed is None or is_large(model := found.model) or model.unvalued:
        return found
    from kermack.theory.bifurcation.cycles.hidden_cycles import hidden_cycle
    from kermack.theory.bifurcation.cycles.limit_cycles import limit_cycles

    cycles = step("bifurcation", lambda: limit_cycles(model) or hidden_cycle(model, thorough=thorough))
    return replace(found, oscillation=cycles)


def _with_orbits(found: Derivation, step: StepRunner) -> tuple[Reproduction, Derivation]:
    from kermack.theory.equilibria.periodic_solutions import periodic_analysis

    periodic = step("orbits", lambda: periodic_analysis(found.model))
    return periodic.headline if periodic else _missing(found.model, step), replace(found, periodic=periodic)


def _missing(model: Model, step: StepRunner) -> Reproduction:
    return Reproduction(model, reason=step.failures[-1] if step.failures else Message("r0.over_budget"))


def _with_dependence(whole: Model, found: Derivation, step: StepRunner) -> Derivation:
    """How R0 depends on the parameters, and on the phase."""
    if not is_large(whole):
        slopes = step("elasticities", lambda: elasticities(found.model), limits.ELASTICITIES)
        found = replace(found, elasticities=slopes or ())
    starts = [phase.start for phase in phases(whole)[:MOST_PHASES]]
    if len(starts) > 1 and infection(found.model).compartments and not whole.unvalued:
        numbers = step("phases", lambda: tuple((start, r0_value(_at(whole, start).model)) for start in starts))
        found = replace(found, phases=numbers or ())
    return found


def _proofs(whole: Model, found: Derivation, step: StepRunner, seconds: float | None) -> GlobalResults | None:
    """Global proofs, if the phase that was analysed lasts for ever. Without `seconds`, only the quick search."""
    if is_large(whole) or found.is_frozen or dynamics_of(whole).lasting.model is not whole:
        return None
    from kermack.theory.proofs.theorems import global_results

    work = partial(global_results, whole, seconds=seconds or limits.QUICK_PROOFS.seconds, thorough=bool(seconds))
    further = (seconds or 0) * (2 + limits.FURTHER_PROOFS + limits.SPECIAL_CASES)
    result = step("proofs", work, limits.ANY_STEP._replace(seconds=limits.ANY_STEP.seconds + further))
    if result and result.is_cut_short:
        omit("proofs", f"--budget {4 * seconds:g}" if seconds else "--prove")
    return result


def _gathered(model: Model, r0: Reproduction, found: Derivation) -> Analysis:
    infected = tuple(x.name for x in infection(found.model).compartments)
    leaks = dict.fromkeys(leak.compartment.name for leak in (found.positivity.leaks if found.positivity else ()))
    listed, orbits = found.listed or Equilibria((), False), found.periodic.orbits if found.periodic else ()
    return Analysis(model, infected, tuple(leaks), r0, listed.found, listed.complete, orbits, found)
