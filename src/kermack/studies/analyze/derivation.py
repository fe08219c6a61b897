"""What an analysis finds on the way to its results, for the report to show."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

from kermack.algebra import limits
from kermack.algebra.limits import Allowance
from kermack.algebra.work import attempt
from kermack.model.errors import KermackError
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.stages import announce
from kermack.studies.analyze.self_checks import SelfCheck
from kermack.theory.dynamics.closed_form import ClosedForm
from kermack.theory.dynamics.kinds import Dynamics
from kermack.theory.equilibria.endemic.formulas import EquilibriumFormulas
from kermack.theory.equilibria.steady_states import Equilibria
from kermack.theory.reproduction.elasticity import Elasticity
from kermack.theory.reproduction.hypotheses import Hypothesis
from kermack.theory.reproduction.submodels import Disease
from kermack.theory.structure.bounds import PopulationBound
from kermack.theory.structure.positivity import Positivity

if TYPE_CHECKING:
    from kermack.studies.compare.fate import Fate
    from kermack.theory.bifurcation.cycles.limit_cycles import Oscillation
    from kermack.theory.bifurcation.equilibria.bistability import Bistability
    from kermack.theory.bifurcation.transcritical.direction import Direction
    from kermack.theory.equilibria.invasions import Invasion
    from kermack.theory.equilibria.periodic_solutions import PeriodicAnalysis
    from kermack.theory.proofs.theorems import GlobalResults
    from kermack.theory.reproduction.final_size import Outbreak

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class DiseaseResults:
    """The `direction` is that of the bifurcation where the disease's own number is 1."""

    disease: Disease
    submodel: Model | None
    direction: Direction | None
    elasticities: tuple[Elasticity, ...]


@dataclass(frozen=True, eq=False)
class Derivation:
    """`dynamics` are those of the phase that was analysed. A part is empty if it does not apply or was not reached."""

    dynamics: Dynamics
    time: float
    is_frozen: bool  # rates that drift are held at their values at `time`
    phases: tuple[tuple[float, float], ...] = ()  # (start, R0)
    positivity: Positivity | None = None
    bounds: tuple[PopulationBound, ...] = ()
    hypotheses: tuple[Hypothesis, ...] = ()
    elasticities: tuple[Elasticity, ...] = ()
    listed: Equilibria | None = None
    symbols: EquilibriumFormulas = field(default_factory=EquilibriumFormulas)
    closed_form: ClosedForm | None = None
    outbreak: Outbreak | None = None
    fate: Fate | None = None  # of the run from the initial state, where R0 is no threshold
    periodic: PeriodicAnalysis | None = None
    direction: Direction | None = None
    diseases: tuple[DiseaseResults, ...] = ()  # if there are several. `direction` is then that of the fittest
    invasions: tuple[Invasion, ...] = ()
    bistability: Bistability | None = None
    oscillation: Oscillation | None = None
    proofs: GlobalResults | None = None
    checks: tuple[SelfCheck, ...] = ()
    failures: tuple[Message, ...] = ()

    @property
    def model(self) -> Model:
        return self.dynamics.model


class StepRunner:
    """Runs the steps of an analysis, so that one that fails is reported and the others stand."""

    def __init__(self) -> None:
        self.failures: list[Message] = []

    def __call__(self, name: str, work: Callable[[], T], allowance: Allowance | None = None) -> T | None:
        """The result of `work`, or None if it passes its allowance or meets a fault of ours."""
        announce(Message("stage.step", step=Message(f"analysis.step.{name}")))
        try:
            return attempt(allowance or limits.ANY_STEP, work)
        except (KermackError, MemoryError):
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"[:200]
            self.failures.append(Message("analysis.failed", step=Message(f"analysis.step.{name}"), cause=cause))
            return None
