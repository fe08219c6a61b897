"""Referees a file of claims."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from kermack.algebra import limits, work
from kermack.algebra.limits import Allowance
from kermack.algebra.work import OverBudget, omissions, omit, remaining, share
from kermack.formats.claims import Claim, load_claims, parse_claims
from kermack.model.errors import KermackError
from kermack.model.message import Evidence, Message
from kermack.model.model import Model, require_model
from kermack.studies.check import (
    attraction,
    direction_claims,
    eigenvalue_claims,
    elasticity_claims,
    endemic_claims,
    functions,
    hopf_claims,
    invariants,
    r0_bounds,
    r0_claims,
    region_claims,
    states,
)
from kermack.studies.check.conventions import by_either_convention
from kermack.studies.check.converses import both_ways
from kermack.studies.check.verdict import CUT_SHORT, ClaimContext, Ruling, subject_of, undecided
from kermack.studies.result import Result, study
from kermack.theory.proofs.settings import effort_for
from kermack.theory.proofs.verifier import Rejected
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.reproduction.r0 import r0_of

_JUDGES: dict[str, Callable[[ClaimContext], Ruling]] = {
    "r0": r0_claims.reproduction_number,
    "r0 bound": r0_bounds.bounded_r0,
    "elasticity": elasticity_claims.elasticity,
    "equilibrium": states.judge,
    "stable": states.judge,
    "unstable": states.judge,
    "eigenvalues": eigenvalue_claims.eigenvalues,
    "count": endemic_claims.counted,
    "persistent": endemic_claims.persistent,
    "bounded": region_claims.bounded,
    "invariant": region_claims.invariant,
    "conserved": invariants.conserved,
    "nonnegative": invariants.nonnegative,
    "dulac": functions.dulac,
    "lyapunov": functions.lyapunov,
    "no cycles": attraction.no_cycles,
    "globally stable": attraction.globally_stable,
    "backward": direction_claims.direction,
    "forward": direction_claims.direction,
    "hopf": hopf_claims.hopf,
}


@dataclass(frozen=True, eq=False)
class Verdict:
    """`verdict` is "holds", "fails", "equivalent" or "undecided". A line that could not be read has an `error`."""

    line: int
    text: str
    verdict: str
    evidence: Evidence
    error: KermackError | None
    ruling: Ruling = field(repr=False)

    @property
    def reason(self) -> str:
        return " ".join(map(str, self.ruling.reasons))


@dataclass(frozen=True, eq=False, repr=False)
class Check(Result):
    """The verdicts on some claims, in the order of their lines."""

    model: Model
    claims: tuple[Verdict, ...]

    def __repr__(self) -> str:
        return f"<Check of {len(self.claims)} claims about {self.model.heading!r}>"

    @property
    def failed(self) -> tuple[Verdict, ...]:
        return tuple(claim for claim in self.claims if claim.verdict == "fails")


@study("claims", "r0_formula", "periodic_formulas", "disease_free", "equilibria", "exact_stability")
def check(
    model: Model,
    claims: str | os.PathLike[str] | Sequence[str],
    *,
    budget: float | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Check:
    """Whether each claim about a model holds.

    Args:
        model: From `load` or `parse`.
        claims: The name of a file, a list of lines, or one text with line breaks.
        budget: The work that the claims share, in nominal seconds: by default 15, or one each if that is more.
        progress: Called with the work done and the total, as the work goes on.

    >>> import kermack
    >>> [claim.verdict for claim in check(kermack.load("sir-vital"), ["R0 = 4.17", "R0 = 4.71"]).claims]
    ['holds', 'fails']
    """
    require_model(model)
    work.require_budget(budget)
    read = _read(model, claims)
    seconds, rulings = budget or max(limits.PROOFS.seconds, len(read)), {}
    with contextlib.suppress(KermackError, OverBudget), omissions() as omitted, work.budget(limits.ANY_STEP):
        r0_of(model)  # every claim may need it, so no one claim pays for it
    with omissions() as later, work.budget(Allowance(seconds)):
        pending = list(read)
        for ahead in (2, 0):  # those that were cut short share what the others left
            for k, claim in enumerate(pending):
                rulings[claim] = _ruling(model, claim, share((1 + ahead) / (len(pending) - k + ahead)), seconds)
                if progress:
                    progress(len(rulings), len(read))
            pending = [claim for claim in read if rulings[claim].is_cut_short]
            if remaining() < seconds / 3:
                break
    if pending:
        omit("claims", f"--budget {4 * seconds:g}")
    if any(ruling.evidence != Evidence.PROVED for ruling in rulings.values()):
        for omission in omitted | later:
            omit(*omission)
    return Check(model, tuple(Verdict(c.line, c.text, r.verdict, r.evidence, c.error, r) for c, r in rulings.items()))


def _read(model: Model, claims: str | os.PathLike[str] | Sequence[str]) -> tuple[Claim, ...]:
    if isinstance(claims, os.PathLike) or (isinstance(claims, str) and "\n" not in claims):
        if isinstance(claims, str) and re.search(r"=|: ", claims) and not os.path.exists(claims):  # noqa: PTH110
            raise KermackError(f"There is no file '{claims}'.", hint="Give claims as a list of lines.")
        return load_claims(claims, model)
    return parse_claims(claims if isinstance(claims, str) else "\n".join(claims), model)


def _ruling(model: Model, claim: Claim, allowance: Allowance, seconds: float) -> Ruling:
    if claim.error:
        return undecided(Message("claim.unreadable", cause=claim.error.cause))

    def judge(model: Model, claim: Claim, allowance: Allowance) -> Ruling:
        if claim.necessary:
            return _guarded(allowance, lambda: both_ways(ClaimContext(model, claim, effort_for(seconds)), judge))
        return _guarded(allowance, lambda: _judged(ClaimContext(subject_of(model, claim), claim, effort_for(seconds))))

    if claim.kind in ("r0", "r0 bound"):
        return _guarded(allowance, lambda: by_either_convention(model, lambda model: judge(model, claim, share(1))))
    return judge(model, claim, allowance)


def _judged(case: ClaimContext) -> Ruling:
    return _with_assumptions(case, _JUDGES[case.claim.kind](case))


def _guarded(allowance: Allowance, decide: Callable[[], Ruling]) -> Ruling:
    """The ruling within the allowance. Whatever stops it leaves the claim undecided."""
    try:
        with work.budget(allowance):
            return decide()
    except Rejected as rejection:
        return undecided(rejection.reason)
    except OverBudget:
        return CUT_SHORT
    except KermackError as error:
        return undecided(Message("claim.refused", cause=error.cause))
    except MemoryError:
        raise
    except Exception as error:  # a fault of ours must not cost the other verdicts
        return undecided(Message("claim.fault", cause=f"{type(error).__name__}: {error}"[:200]))


def _with_assumptions(case: ClaimContext, ruling: Ruling) -> Ruling:
    """Add to the ruling what was assumed of the parameters beyond the claim's own conditions."""
    if ruling.verdict not in ("holds", "equivalent") or case.is_one_point:
        return ruling
    if case.is_about_the_disease_free_state and not assumptions_of(case.model).complete:
        ruling = ruling.adding(Message("claim.assumed_stable"))
    added = (*(c for c in case.setting.conditions if c not in case.claim.conditions), *case.setting.assumes)
    return replace(ruling, assumes=added).adding(Message("claim.assumed", conditions=added)) if added else ruling
