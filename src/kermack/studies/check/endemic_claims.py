"""Claims about the number of endemic equilibria, and that the infection persists."""

from __future__ import annotations

from contextlib import suppress

from kermack.algebra.work import OverBudget, budget, share
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.studies.check import states
from kermack.studies.check.attraction import proved
from kermack.studies.check.descartes import endemic_candidates, is_endemic
from kermack.studies.check.direction_claims import near_a_fold
from kermack.studies.check.enclosures import Enclosure, enclosure
from kermack.studies.check.verdict import ClaimContext, Ruling, fails, holds
from kermack.theory.context import reached_a_limit
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.equilibria.steady_states import equilibria
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.obstacles import obstacle, of_kind, proved_if, shown
from kermack.theory.proofs.proof import prove
from kermack.theory.proofs.search.invariant_sets import feasible_set, on_level_set
from kermack.theory.proofs.settings import at_values
from kermack.theory.proofs.verifier import Rejected
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.structure.infected import infection
from kermack.theory.structure.positivity import invariant_walls


def counted(case: ClaimContext) -> Ruling:
    """There are exactly `count` endemic equilibria. If the claim has a state, only those with its values count."""
    require(dynamics_of(case.model).has_equilibria, Message("claim.autonomous"))
    require(infection(case.model).compartments, Message("unproved.no_infection"))

    def settle(setting: Setting) -> Ruling:
        if case.is_one_point and (ruling := _by_the_list(case)):
            return ruling
        is_whole = setting is case.setting and not case.claim.count
        refutation = near_a_fold(case, lambda model: _miscounted(case, model), 1 / 2) if is_whole else None
        return refutation or _throughout(case, setting)

    return case.judged(settle, lambda model: _miscounted(case, model))


def _endemic(case: ClaimContext, model: Model) -> tuple[list[Enclosure], list[Enclosure]]:
    """The endemic equilibria that may count, and those that do. One beyond a wall such as 1 - I >= 0 does not."""
    walls, found, certain = [wall.xreplace(model.values) for wall in invariant_walls(model)], [], []
    for e, is_proved in states.candidates_of(case, model):
        sides = [e.sign(wall) for wall in walls]
        if -1 not in sides or e.equilibrium.continuum:
            found.append(e)
            certain += [e] if is_proved and not {-1, None} & {*sides} else []
    return found, [] if reached_a_limit(invariant_walls, model) else certain


def _listed(found: list[Enclosure]) -> Message:
    if not found:
        return Message("obstacle.none.endemic")
    return Message("claim.endemic.listed", count=len(found), states=states.listing([e.equilibrium for e in found]))


def _miscounted(case: ClaimContext, model: Model) -> Ruling | None:
    """Too many are a proof as they stand. Too few are one only if the list is complete."""
    (found, certain), count = _endemic(case, model), case.claim.count
    if any(e.equilibrium.continuum for e in certain) and not case.claim.state and not invariant_walls(model):
        return fails(Message("claim.endemic.continuum"), proved_if(all(e.exact for e in certain)))
    if len(certain) > count:
        return fails(_listed(certain))
    is_doubtful = reached_a_limit(equilibria, model) or any(e.continuum for e in equilibria(model).found)
    if len(found) < count and (_is_complete(model) or not is_doubtful):
        return fails(_listed(found), proved_if(_is_complete(model)))
    return None


def _is_complete(model: Model) -> bool:
    """A continuum that is listed by a disease-free member may have endemic ones."""
    listed, infected = equilibria(model), infection(model).compartments
    continua = (e.continuum for e in listed.found if e.continuum)
    return listed.complete and all(continuum.state.get(x) == 0 for continuum in continua for x in infected)


def _by_the_list(case: ClaimContext) -> Ruling | None:
    found, certain = _endemic(case, case.model)
    return (
        holds(_listed(found)) if len(found) == len(certain) == case.claim.count and _is_complete(case.model) else None
    )


def _throughout(case: ClaimContext, setting: Setting) -> Ruling:
    """By the number of positive roots, or else because one state attracts every solution."""
    model, count = case.model, case.claim.count
    reason = Message("claim.endemic.incomplete" if case.is_one_point else "claim.endemic.unsettled")
    require(count < 2, reason)
    try:
        with budget(share(2 / 3)):
            return _by_elimination(case, setting)
    except (Rejected, OverBudget) as stop:
        is_cut_short = isinstance(stop, OverBudget)
    with suppress(Rejected):
        proof = prove(model, "endemic" if count else "disease-free", setting)
        # Starts that the proof leaves out may hold other equilibria, such as those of a weaker strain.
        if all(set(group) == set(infection(model).compartments) for group in proof.known.present):
            return proved(proof).adding(Message("claim.endemic.attracts" if count else "claim.endemic.dies_out"))
    raise OverBudget if is_cut_short else Rejected(reason)


def _by_elimination(case: ClaimContext, setting: Setting) -> Ruling:
    known = on_level_set(case.model, setting)
    found = endemic_candidates(known, [gap for gap, value in states.gaps_of(case, case.model) if not value.unit])
    require(len(found) == case.claim.count)
    if not found:
        return holds(Message("claim.endemic.none"))
    if not invariant_walls(case.model) and is_endemic(known, found[0]):
        return holds(Message("claim.endemic.one"))
    return states.exists(case, setting).adding(Message("claim.endemic.at_most_one"))


def persistent(case: ClaimContext) -> Ruling:
    """Uniform persistence: the infected stay above a positive level in the long run, from any start that has some."""
    require(infection(case.model).compartments, Message("unproved.no_infection"))

    def persists(setting: Setting) -> Ruling:
        return proved(prove(case.model, "persistence", setting))

    return case.judged(persists, lambda model: _dying_out(case, model))


def _dying_out(case: ClaimContext, model: Model) -> Ruling | None:
    if not dynamics_of(model).is_flow:
        return fails(found.reason, found.evidence) if (found := obstacle(model, "endemic")) else None
    for e in (enclosure(model, e) for e in of_kind(model, "disease-free")):
        if e.stable:
            return fails(Message("claim.persistence.stable", state=shown(e.equilibrium)))
    if _is_complete(model) and not of_kind(model, "endemic"):
        with budget(share(1 / 2)):
            require(not feasible_set(model, at_values(model, case.effort)).unbounded)
        return fails(Message("claim.persistence.no_endemic"))
    return None
