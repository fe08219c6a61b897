"""The global results of an analysis: for a whole side of R0 = 1 if that can be, or else at the model's values."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from kermack.algebra import limits
from kermack.algebra.limits import Allowance
from kermack.algebra.work import OverBudget, attempt, budget, check, remaining, share, spent
from kermack.formats.claims import r0_symbol
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.stages import announce
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.eradication import by_domination
from kermack.theory.proofs.obstacles import Obstacle, may_oscillate, obstacle, of_kind
from kermack.theory.proofs.proof import Goal, Proof, prove, prove_by_computer
from kermack.theory.proofs.search.strategies import is_past_quick_methods
from kermack.theory.proofs.settings import at_values, effort_for, interior, under
from kermack.theory.proofs.several_diseases import SeveralDiseases, several_diseases
from kermack.theory.proofs.special_cases import special_case
from kermack.theory.proofs.verifier import Rejected
from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.reproduction.submodels import diseases
from kermack.theory.structure.infected import infection

_MOST_STATES_FOR_Z3 = 4


@dataclass(frozen=True, eq=False)
class GlobalResults:
    """`goal` is what to expect at the model's values. An `obstacle` disproves it.

    With neither proof nor obstacle it `is_open`: for a `reason`, or else because the search reached its limit.
    """

    model: Model = field(repr=False)
    proofs: tuple[Proof, ...]
    goal: Goal
    obstacle: Obstacle | None
    reason: Message | None
    thorough: bool
    is_cut_short: bool  # some attempt reached its limit
    several: SeveralDiseases[GlobalResults] | None = None

    @property
    def is_open(self) -> bool:
        return not self.obstacle and not _is_settled(self.proofs, self.goal)


def _is_settled(proofs: Sequence[Proof | None], goal: Goal) -> bool:
    """Whether a proof of the goal covers the model's values."""
    return any(proof and proof.goal == goal and proof.setting.is_met is not False for proof in proofs)


class _Search:
    def __init__(self, model: Model, seconds: float, thorough: bool) -> None:
        self.model, self.seconds, self.thorough = model, seconds, thorough
        self.effort = effort_for(seconds) if thorough else 0.0
        self.is_small = len(model.states) <= _MOST_STATES_FOR_Z3
        self.reason: Message | None = None  # of the last failure, unless that was at a limit
        self.is_cut_short = False

    def attempt(self, goal: Goal, setting: Callable[[], Setting | None], part: float) -> Proof | None:
        def search() -> Proof | None:
            return prove(self.model, goal, chosen, thorough=self.thorough) if (chosen := setting()) else None

        return self.within(part, search)

    def within(self, part: float, search: Callable[[], Proof | None]) -> Proof | None:
        """What a search finds in that part of the work that is left."""
        try:
            with budget(share(part if self.thorough else 1)):
                check()
                return search()
        except Rejected as rejection:
            self.reason = rejection.reason
        except OverBudget:
            self.reason, self.is_cut_short = None, True
        return None

    def effort_on(self, goal: Goal, *, is_general: bool) -> float:
        """z3 seldom decides a sign of a large model in symbols, or one that a linear Lyapunov function leaves open."""
        return self.effort if self.is_small or not (is_general or goal == "disease-free") else 0.0

    def here(self, goal: Goal, part: float = 0.4) -> Proof | None:
        announce(Message("stage.here", goal=Message(f"stage.goal.{goal}")))
        return self.attempt(goal, lambda: at_values(self.model, self.effort_on(goal, is_general=False)), part)

    def everywhere(self, goal: Goal, part: float = 0.3) -> Proof | None:
        """On the goal's side of R0 = 1, or for any other goal throughout the ranges."""
        announce(Message("stage.everywhere", goal=Message(f"stage.goal.{goal}")))
        r0 = r0_symbol(self.model)
        sides = {"disease-free": [r0 < 1], "endemic": [r0 > 1], "persistence": [r0 > 1]}
        healthy = r0_of(self.model).disease_free
        conditions = [] if healthy and (healthy.drift or healthy.is_extinct) else sides.get(goal, [])

        def whole() -> Setting:
            return under(self.model, conditions, self.effort_on(goal, is_general=True))

        if goal == "persistence" and not self.is_small:  # a closed end usually cuts a link, which is dear to see
            return self.attempt(goal, lambda: interior(self.model, whole()) or whole(), part)
        found = self.attempt(goal, whole, part)
        return found or (self.attempt(goal, lambda: interior(self.model, whole()), part) if self.thorough else None)

    def further(
        self, goal: Goal, proved: Sequence[Proof], *, is_open: bool
    ) -> tuple[Proof | None, SeveralDiseases[GlobalResults] | None]:
        """A proof of the goal with the computer's help, if it `is_open`, and the results for each disease."""
        model = self.model
        parts = 2 * max(1, len(diseases(model))) * (1 + limits.FURTHER_PROOFS + limits.SPECIAL_CASES)
        alone = partial(global_results, seconds=remaining() / parts, thorough=True)  # half of the work, in all
        several = attempt(share(1), lambda: several_diseases(model, proved, alone, may_converge=is_open))
        if is_open and several and (contest := several.contest):
            if contest.proof.goal == goal:
                return contest.proof, replace(several, contest=contest._replace(is_new=False))
            self.reason = Message("unproved.assisted")
        elif is_open and not (several and goal == "endemic") and dynamics_of(model).is_flow and not model.unvalued:
            return self.within(1, lambda: prove_by_computer(model, goal)), several
        return None, several

    def widest(self, goal: Goal, part: float = 0.3) -> Proof | None:
        """What fails at the model's values is not worth trying for all. A quick search cannot afford both."""
        if not self.thorough:
            return self.everywhere(goal) or self.here(goal)
        found = self.here(goal)
        return found and (self.everywhere(goal, part) or found)

    def main(self, goal: Goal) -> list[Proof]:
        """The theorems about the state that is expected to attract."""
        if goal == "disease-free" and self.thorough:
            return self.eradication(is_expected=not self.model.unvalued)
        found = self.everywhere(goal) if self.model.unvalued else self.widest(goal)
        return [found] if found else []

    def other_side(self, goal: Goal) -> Sequence[Proof | None]:
        """The theorem for the side of R0 = 1 that the model is not on."""
        if goal == "endemic":
            return self.eradication(is_expected=False) if self.thorough else [self.everywhere("disease-free")]
        return [] if self.is_past_quick_methods() else [self.everywhere("endemic", 0.2)]

    def eradication(self, *, is_expected: bool) -> list[Proof]:
        """That the disease-free state attracts. Where that `is_expected`, the first proof covers the model's values.

        A threshold sharper than R0 = 1 is kept unless R0 < 1 is proved to be enough in general.
        """
        found = self.within(0.4, lambda: by_domination(self.model)) if _has_threshold(self.model) else None
        if found and found.setting.is_met is None:
            return [found]
        here = self.here("disease-free") if is_expected else None
        is_promising = here if is_expected else not (found and self.is_past_quick_methods())
        if is_promising and (general := self.everywhere("disease-free", 0.2)):
            return [general]
        return [found] if found and found.setting.is_met else list(filter(None, (here, found)))

    def is_past_quick_methods(self) -> bool:
        is_plain = len(r0_of(self.model).strains) == 1 and dynamics_of(self.model).is_flow
        return is_plain and bool(attempt(share(1), lambda: is_past_quick_methods(self.model)))

    def lesser(self, goal: Goal, blocked: Obstacle | None) -> Iterator[Proof | None]:
        """What can be said where nothing is known to attract every solution."""
        healthy = r0_of(self.model).disease_free
        if dynamics_of(self.model).is_flow and (self.thorough or not (healthy and healthy.is_on_continuum)):
            yield (may_oscillate(self.model) and self.here("cycle")) or (
                None if blocked and blocked.is_cycle else self.widest("no cycles")
            )
        if self.thorough:
            yield self.widest("persistence", 0.6) if goal == "endemic" else None


def _has_threshold(model: Model) -> bool:
    """Whether R0 is taken at an equilibrium to which the hosts return."""
    healthy = r0_of(model).disease_free
    is_stable = healthy is not None and healthy.basis == "stable" and not (healthy.drift or healthy.is_extinct)
    return is_stable and dynamics_of(model).is_flow and r0_of(model).is_threshold


def _expected(model: Model, r0: Reproduction) -> Goal:
    """The state that may attract globally. R0 tells which only where it is a threshold and hosts are replaced."""
    if not infection(model).compartments or (r0.value is None and not model.unvalued):
        return "equilibrium"
    if r0.disease_free is not None and r0.disease_free.cycle is not None and r0.side != 1:
        return "equilibrium"
    is_closed = r0.disease_free is not None and r0.disease_free.is_on_continuum
    if (r0.is_threshold and not is_closed) or model.unvalued:
        return "endemic" if r0.side == 1 else "disease-free"
    return "endemic" if dynamics_of(model).has_equilibria and of_kind(model, "endemic") else "disease-free"


def global_results(model: Model, *, seconds: float, thorough: bool) -> GlobalResults:
    """What can be proved within `seconds` of counted work. Only a `thorough` search uses z3 or numerical searches.

    It also has an allowance of its own for computer-assisted proofs, special cases and several diseases.
    """
    search, r0 = _Search(model, seconds, thorough), r0_of(model)
    goal = _expected(model, r0)
    blocked = obstacle(model, goal, thorough=thorough)
    with budget(Allowance(seconds)):
        is_screened = not thorough and goal == "endemic" and search.is_past_quick_methods()
    if is_screened:
        return GlobalResults(model, (), goal, blocked, None if blocked else Message("unproved.not_quick"), False, False)
    proofs, reason, several = (
        _thoroughly(search, goal, blocked) if thorough else (*_quickly(search, goal, blocked), None)
    )
    return GlobalResults(
        model, tuple(filter(None, proofs)), goal, blocked, reason, thorough, search.is_cut_short, several
    )


def _quickly(search: _Search, goal: Goal, blocked: Obstacle | None) -> tuple[list[Proof | None], Message | None]:
    model = search.model
    with budget(Allowance(search.seconds)):
        main = [] if blocked else search.main(goal)
        reason = None if main or blocked else search.reason
        proofs: list[Proof | None] = [*(main or search.lesser(goal, blocked))]
        if goal != "equilibrium" and model.unvalued:
            proofs += search.other_side(goal)
    if not (blocked or any(proofs) or model.unvalued) and goal == "disease-free" and search.is_cut_short:
        with budget(Allowance(search.seconds)):  # the search for all values has left nothing for the model's own
            proofs = [search.here(goal)]
    return proofs, reason


def _thoroughly(
    search: _Search, goal: Goal, blocked: Obstacle | None
) -> tuple[list[Proof | None], Message | None, SeveralDiseases[GlobalResults] | None]:
    """Proofs that a reader can check come first. The computer's help is for what they leave open."""
    model, seconds, start = search.model, search.seconds, spent()
    with budget(Allowance(seconds)):
        proofs: list[Proof | None] = [*([] if blocked else search.main(goal))]
    left, is_open = Allowance(max(0, seconds + start - spent())), not (blocked or _is_settled(proofs, goal))
    with budget(Allowance(seconds).times(limits.FURTHER_PROOFS)):
        assisted, several = search.further(goal, list(filter(None, proofs)), is_open=is_open)
    proofs, reason = [assisted, *proofs], search.reason
    with budget(left):
        if not _is_settled(proofs, goal):
            proofs += search.lesser(goal, blocked)
        elif goal == "endemic" and not several and all(p.method == "descent" for p in proofs if p):
            proofs.append(search.everywhere("persistence", 0.6))
        if goal != "equilibrium":
            proofs += search.other_side(goal)
    is_general = any(p and p.goal == "endemic" and not p.setting.at_values for p in proofs)
    if not (is_general or goal == "equilibrium" or (blocked and goal == "endemic")):
        announce(Message("stage.special_case"))
        proofs.append(special_case(model, Allowance(seconds, "proofs").times(limits.SPECIAL_CASES)))
    if not any(proofs):
        with budget(left):
            proofs.append(search.widest("region"))
    return proofs, None if blocked or _is_settled(proofs, goal) else reason, several
