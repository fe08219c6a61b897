"""The whole analysis of a model, step by step. A step that fails is reported, and the others stand."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from kermack.algebra.work import attempt
from kermack.model.changes import with_switches_settled
from kermack.model.errors import KermackError
from kermack.model.message import Message
from kermack.model.model import Model, require_model
from kermack.model.presentation import Presentable
from kermack.studies.analyze.self_checks import SelfCheck, self_checks
from kermack.theory.context import is_large
from kermack.theory.dynamics.closed_form import ClosedForm, closed_form
from kermack.theory.dynamics.phases import frozen_at, phase_at, phases
from kermack.theory.equilibria.formulas import EquilibriumFormulas, equilibrium_formulas
from kermack.theory.equilibria.routh_hurwitz import Linearisation, linearised
from kermack.theory.equilibria.steady_states import Equilibria, Equilibrium, equilibria
from kermack.theory.reproduction.autonomous import Reproduction, reproduction
from kermack.theory.reproduction.elasticity import Elasticity, elasticities
from kermack.theory.reproduction.hypotheses import Hypothesis, hypotheses
from kermack.theory.reproduction.r0 import r0_value
from kermack.theory.structure.bounds import PopulationBound, bounds
from kermack.theory.structure.infected import infection
from kermack.theory.structure.positivity import Positivity, positivity

if TYPE_CHECKING:
    from kermack.theory.bifurcation.cycles.limit_cycles import Oscillation
    from kermack.theory.bifurcation.equilibria.bistability import Bistability
    from kermack.theory.bifurcation.equilibria.direction import Direction
    from kermack.theory.dynamics.periodic_orbit import PeriodicOrbit
    from kermack.theory.equilibria.periodic_solutions import PeriodicAnalysis
    from kermack.theory.reproduction.final_size import Outbreak

T = TypeVar("T")

MOST_PHASES = 24
PROOF_SECONDS = 15.0
_QUICK_PROOF_SECONDS = 0.25
_SECONDS = 0.5  # for each optional step in symbols


@dataclass(eq=False)
class Derivation:
    """What the report shows on the way to the results. `model` is the phase that was analysed."""

    model: Model
    time: float = 0.0
    is_frozen: bool = False  # rates that drift are held at their values at `time`
    phases: tuple[tuple[float, float], ...] = ()  # (start, R0)
    positivity: Positivity | None = None
    bounds: tuple[PopulationBound, ...] = ()
    hypotheses: tuple[Hypothesis, ...] = ()
    elasticities: tuple[Elasticity, ...] = ()
    listed: Equilibria | None = None
    symbols: EquilibriumFormulas = field(default_factory=EquilibriumFormulas)
    closed_form: ClosedForm | None = None
    outbreak: Outbreak | None = None
    periodic: PeriodicAnalysis | None = None
    direction: Direction | None = None
    bistability: Bistability | None = None
    oscillation: Oscillation | None = None
    proofs: Any = None
    checks: tuple[SelfCheck, ...] = ()
    failures: list[Message] = field(default_factory=list)

    def step(self, name: str, work: Callable[[], T], seconds: float = math.inf) -> T | None:
        """The result of `work`, or None if it passes its budget or meets a fault of ours."""
        try:
            return attempt(seconds, work)
        except (KermackError, MemoryError):
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"[:200]
            self.failures.append(Message("analysis.failed", step=Message(f"analysis.step.{name}"), cause=cause))
            return None

    @cached_property
    def at_disease_free(self) -> Linearisation | None:
        """Like `at_solutions`, it is derived when a full report asks for it."""
        healthy = reproduction(self.model).disease_free
        if healthy is None or healthy.basis != "stable" or not healthy.is_exact:
            return None
        return self.step("symbols", lambda: linearised(self.model, healthy.state, healthy.assumed), 2 * _SECONDS)

    @cached_property
    def at_solutions(self) -> dict[int, Linearisation]:
        """For the equilibria in closed form, by their index in `symbols.solutions`."""
        found: dict[int, Linearisation] = {}

        def each() -> None:
            for k, solution in enumerate(self.symbols.solutions):
                if solution.unknown is None and (
                    linear := linearised(self.model, solution.state, self.symbols.assumed)
                ):
                    found[k] = linear

        self.step("symbols", each, 3 * _SECONDS)
        return found


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Presentable):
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


def analyze(model: Model, *, at: float = 0.0, prove: bool = False, budget: float | None = None) -> Analysis:
    """The structure, R0, equilibria or periodic orbits, and stability of a model.

    Rates that switch or drift are taken as they are `at` that time. Quick global proofs are always tried. `prove` gives
    them `budget` seconds of processor time.
    """
    require_model(model)
    if not 0 <= at < math.inf:
        raise KermackError(f"The time must be zero or positive, not {at:g}.", hint="Change --at.")
    if budget is not None and not 0 < budget < math.inf:
        raise KermackError(f"The budget must be a positive number of seconds, not {budget:g}.")
    found = _phase(model, at)
    steady = found.model
    infected = infection(steady).compartments
    found.positivity = found.step("structure", lambda: positivity(model))
    found.bounds = found.step("structure", lambda: bounds(steady), _SECONDS) or ()
    if found.positivity:  # where a compartment is eliminated, the others' sum is no population
        walled = set().union(*(wall.free_symbols for wall in found.positivity.walls))
        found.bounds = tuple(bound for bound in found.bounds if walled.isdisjoint(bound.members))
    r0 = _autonomous(model, found) if steady.is_autonomous else _periodic(found)
    if not is_large(model):
        found.elasticities = found.step("elasticities", lambda: elasticities(steady), 4 * _SECONDS) or ()
        _prove(model, found, prove or budget is not None, budget)
    if len(later := phases(model)[:MOST_PHASES]) > 1 and infected and not model.unvalued:
        found.phases = found.step("phases", lambda: tuple((p.start, _r0_from(model, p.start)) for p in later)) or ()
    leaks = dict.fromkeys(leak.compartment.name for leak in (found.positivity.leaks if found.positivity else ()))
    listed = found.listed or Equilibria((), False)
    orbits = tuple(found.periodic.orbits) if found.periodic else ()
    names = tuple(x.name for x in infected)
    return Analysis(model, names, tuple(leaks), r0, listed.found, listed.complete, orbits, found)


def _phase(model: Model, time: float) -> Derivation:
    steady = with_switches_settled(phase_at(model, time).model)
    if steady.is_autonomous:
        return Derivation(steady, time)
    from kermack.theory.dynamics.schedule import schedule

    if steady.pulses or schedule(steady).periodic:
        return Derivation(steady, time)
    return Derivation(frozen_at(model, time), time, is_frozen=True)


def _r0_from(model: Model, time: float) -> float:
    return r0_value(_phase(model, time).model)


def _autonomous(whole: Model, found: Derivation) -> Reproduction:
    model = found.model
    r0 = found.step("r0", lambda: reproduction(model)) or Reproduction(model, reason=found.failures[-1])
    found.hypotheses = found.step("r0", lambda: hypotheses(r0)) or ()
    found.listed = listed = found.step("equilibria", lambda: equilibria(model))
    found.checks = (listed and found.step("equilibria", lambda: self_checks(r0, listed))) or ()
    found.symbols = found.step("symbols", lambda: equilibrium_formulas(model), 3 * _SECONDS) or EquilibriumFormulas()
    found.closed_form = found.step("symbols", lambda: closed_form(model), _SECONDS)
    if r0.disease_free and r0.disease_free.is_on_continuum and not whole.unvalued:
        from kermack.theory.reproduction.final_size import outbreak

        found.outbreak = found.step("outbreak", lambda: outbreak(whole, r0))
    if listed is not None and not is_large(model):
        _bifurcations(found)
    return r0


def _bifurcations(found: Derivation) -> None:
    from kermack.theory.bifurcation.cycles.limit_cycles import limit_cycles
    from kermack.theory.bifurcation.equilibria.bistability import bistability
    from kermack.theory.bifurcation.equilibria.direction import direction

    model = found.model
    found.direction = found.step("bifurcation", lambda: direction(model))
    if not model.unvalued:
        found.bistability = found.step("bifurcation", lambda: bistability(model))
        found.oscillation = found.step("bifurcation", lambda: limit_cycles(model))


def _periodic(found: Derivation) -> Reproduction:
    from kermack.theory.equilibria.periodic_solutions import periodic_analysis

    found.periodic = found.step("orbits", lambda: periodic_analysis(found.model))
    return found.periodic.reproduction if found.periodic else Reproduction(found.model, reason=found.failures[-1])


def _prove(model: Model, found: Derivation, thorough: bool, budget: float | None) -> None:
    """Of the whole model, and only if the phase that was analysed lasts for ever."""
    if found.is_frozen or len(phases(model)) > 1 or model.triggers or any(p.period is None for p in model.pulses):
        return
    from kermack.theory.proofs.theorems import global_results

    seconds = (budget or PROOF_SECONDS) if thorough else _QUICK_PROOF_SECONDS
    found.proofs = found.step("proofs", lambda: global_results(model, seconds=seconds, thorough=thorough))
