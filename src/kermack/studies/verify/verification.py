"""Checks a file of certificates. Nothing here searches, or imports what does."""

from __future__ import annotations

import os
import traceback
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal

from kermack.algebra import limits
from kermack.algebra.work import OverBudget, attempt, budget, more_patience, omissions
from kermack.model.errors import KermackError, Place
from kermack.model.message import Message
from kermack.model.stages import announce
from kermack.studies.result import Result, study
from kermack.studies.verify.certificate_file import ClaimedProof, read_certificate
from kermack.studies.verify.stated_setting import stated_setting
from kermack.theory.proofs.certificate import Certificate
from kermack.theory.proofs.goals import Proof, proof_from
from kermack.theory.proofs.verifier import Rejected, advance, begin

_LIMIT = limits.ANY_STEP._replace(omits=None)  # for reading the file, and for each proof


@dataclass(frozen=True, eq=False)
class Review:
    """The verdict on one certificate. It is "undecided" only if the work reached its limit."""

    claimed: ClaimedProof = field(repr=False)
    verdict: Literal["verified", "rejected", "undecided"]
    proof: Proof | None = field(default=None, repr=False)
    step: int | None = None  # the one that was rejected, from 1. It is 0 for the setting, and None for the conclusion.
    check: str | None = None  # where in the verifier that happened
    reason: Message | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Result):
    """`reviews` has one entry for each proof in the file."""

    name: str
    reviews: tuple[Review, ...]

    def __repr__(self) -> str:
        return f"<Verification of {self.name!r}>"

    @property
    def verified(self) -> bool:
        return all(review.proof for review in self.reviews)


@study()
def verify(path: str | os.PathLike[str]) -> Verification:
    """Check the certificates in a file again, from the model's equations alone and without any search.

    Args:
        path: A file from `write_certificate`, or from `kermack analyze --certificate`.
    """
    try:
        with budget(_LIMIT):
            claims = read_certificate(Path(path))
    except OverBudget:
        cause, hint = "Its formulas are too long to read within the limit on work.", f"{more_patience()} allows more."
        raise KermackError(cause, Place(str(path)), hint) from None
    reviews = []
    for k, claimed in enumerate(claims, 1):
        announce(Message("stage.verifying", number=k, total=len(claims)))
        with omissions() as omitted:
            review = attempt(_LIMIT, partial(_review, claimed))
        if review is None or (review.step == 0 and omitted):  # R0's formula has a limit of its own
            review = Review(claimed, "undecided", reason=Message("verify.budget", flag=more_patience()))
        reviews.append(review)
    return Verification(Path(path).name, tuple(reviews))


def _review(claimed: ClaimedProof) -> Review:
    try:
        certificate = Certificate(stated_setting(claimed), claimed.ignored, claimed.steps)
        return Review(claimed, "verified", proof_from(claimed.model, claimed.goal, certificate))
    except (OverBudget, MemoryError):
        raise
    except Exception:  # the verifier may also stumble over a step that no search would propose
        return _rejection(claimed)


def _rejection(claimed: ClaimedProof) -> Review:
    """The steps again, one by one, to name the first that fails."""
    number = 0
    try:
        known = begin(claimed.model, stated_setting(claimed), claimed.ignored)
        for number, step in enumerate(claimed.steps, 1):  # noqa: B007
            known = advance(known, step)
    except (OverBudget, MemoryError):
        raise
    except Exception as error:
        reason = error.reason if isinstance(error, Rejected) else Message("verify.malformed")
        return Review(claimed, "rejected", step=number, check=_check_of(error), reason=reason)
    return Review(claimed, "rejected")


def _check_of(error: Exception) -> str | None:
    """The line of the verifier whose hypothesis failed, so that a referee can read it."""
    frames = traceback.extract_tb(error.__traceback__)
    checks = [f for f in frames if Path(f.filename).parent.name == "verifier" and not f.name.startswith("require")]
    return f"verifier/{Path(checks[-1].filename).name}:{checks[-1].lineno}" if checks else None
