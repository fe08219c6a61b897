"""Several diseases in one model: which of them persist uniformly, and which die out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from sympy import Add, Symbol

from kermack.algebra.matrices import reachable
from kermack.theory.context import expansion_of
from kermack.theory.proofs.certificate import Certificate, Persistence
from kermack.theory.proofs.search.attracting_sets import emptied, infected_of, reduced, settled, with_positives
from kermack.theory.proofs.search.strategies import one_point_attracts, persistent, prepared, without_dying_strains
from kermack.theory.proofs.search.trials import first, pruned, tried
from kermack.theory.proofs.search.volterra import exclusion_steps
from kermack.theory.proofs.verifier import Knowledge, Rejected
from kermack.theory.reproduction.submodels import Disease, diseases
from kermack.theory.structure.terms import terms_of

Certificates = Mapping[str, Sequence[Certificate]]  # that each sub-model converges, by the tag of its disease


class Fates(NamedTuple):
    """The diseases whose own compartments have a positive sum on every limit set, and those in which it is zero."""

    persisting: tuple[Disease, ...]
    dying: tuple[Disease, ...]


def fates_in(known: Knowledge) -> Fates:
    sums = [(d, Add(*d.strain.compartments)) for d in diseases(known.model)]
    persisting = tuple(d for d, total in sums if known.region.holds(total, strict=True))
    return Fates(persisting, tuple(d for d, total in sums if known.region.vanishes(total)))


def contested(known: Knowledge, alone: Certificates) -> Knowledge:
    """With as many fates as are proved. The certificates of the sub-models may serve on their faces."""
    known = prepared(known)
    if any(not _spreads(d) for d in diseases(known.model)):
        known = without_dying_strains(known)
    while advanced := next(filter(None, _advances(known, alone)), None):
        known = advanced
    fates = fates_in(known)
    if (limit := settled(known)).converges:
        return pruned(limit, lambda shorter: shorter.converges and fates_in(shorter) == fates)
    while known.lines and fates_in(known.lines[-1].before) == fates:
        known = known.lines[-1].before
    return pruned(known, lambda shorter: fates_in(shorter) == fates)


def _spreads(disease: Disease) -> bool:
    return (disease.strain.value or 0) > 1


def _advances(known: Knowledge, alone: Certificates) -> Iterator[Knowledge | None]:
    """The knowledge after one that persists has excluded the rest, or after one more has been shown to persist."""
    fates = fates_in(known)
    undecided = [d for d in diseases(known.model) if d not in (*fates.persisting, *fates.dying)]
    if len(fates.persisting) == 1 and undecided:
        losers = (d.strain.compartments for d in undecided)
        excluded = first(known, exclusion_steps(known, fates.persisting[0].strain.compartments, *losers))
        yield excluded and reduced(excluded)
    for disease in sorted(undecided, key=lambda d: -(d.strain.value or 0)):
        carriers = _carriers(known, disease)
        if carriers not in known.present and (fates.persisting or _spreads(disease)):
            face = next((f for f in _face_routes(emptied(known, carriers), alone) if f.converges), None)
            invaded = face and tried(known, Persistence(carriers, face.certificate.steps))
            yield invaded and with_positives(invaded)


def _carriers(known: Knowledge, disease: Disease) -> tuple[Symbol, ...]:
    """Its own compartments, and the infected ones that feed those, such as the co-infected or a strain that mutates."""
    infected, vanishes = infected_of(known), expansion_of(known.model).vanishes

    def feeds(y: Symbol, x: Symbol) -> bool:
        gains = (t for t in terms_of(known.model)[x] if t.is_gain and t.kernel.has(y))
        present = (t for t in gains if not known.region.vanishes(known.model.expand(t.coefficient)))
        return any(not vanishes(t.kernel, set(infected) - {y}) for t in present)

    found = reachable({x: [y for y in infected if feeds(y, x)] for x in infected}, disease.strain.compartments)
    return tuple(x for x in infected if x in found)


def _face_routes(face: Knowledge, alone: Certificates) -> Iterator[Knowledge]:
    """The result of each way to show that solutions on a face converge."""
    yield (face := settled(reduced(face)))
    fates = fates_in(face)
    residents = [d for d in diseases(face.model) if d not in fates.dying]
    inside = with_positives if fates.persisting else persistent
    with suppress(Rejected):
        is_endemic = any(map(_spreads, residents))
        yield one_point_attracts(face, False, inside) if is_endemic else settled(without_dying_strains(face))
    for certificate in alone.get(residents[0].tag, ()) if len(residents) == 1 else ():
        with suppress(Rejected):
            yield settled(_replayed(face, certificate, inside))


def _replayed(face: Knowledge, certificate: Certificate, inside: Callable[[Knowledge], Knowledge]) -> Knowledge:
    """With those steps of a sub-model's proof that hold on the face. `inside` shows that the infection persists."""
    infected = set(infected_of(face))
    for step in certificate.steps:
        if not isinstance(step, Persistence):
            face = tried(face, step) or face
        elif infected.issuperset(step.compartments):
            face = inside(face)
    return face
