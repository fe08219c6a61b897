"""Proofs that Castillo-Chavez and Song's coefficient a has one sign wherever R0 = 1."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from sympy import S, Symbol

from kermack.algebra import limits
from kermack.algebra.rational import Ratio
from kermack.algebra.work import OverBudget, attempt, check
from kermack.theory.bifurcation.transcritical.centre_manifold import CentreManifold
from kermack.theory.bifurcation.transcritical.named_ratios import Terms

MOST_TERMS = 150  # of a formula that is worth printing
_MOST_THRESHOLDS = 3
_FEW_PARAMETERS = 15  # with more, a is short only if much cancels at once
_SHORT_RATIO = 5  # terms


class CriticalValue(NamedTuple):
    """R0 = 1 where `parameter` has this `value`."""

    parameter: Symbol
    value: Ratio


class SignProof(NamedTuple):
    """`form` equals the sum of `terms`, which all have this `sign`, once the names in `put` are put in."""

    form: Ratio
    sign: int
    terms: Terms
    put: list[Symbol] | None  # None stands for every entry
    threshold: CriticalValue | None = None
    is_implied: bool = False  # the one term only has the form's sign, and that follows from the assumptions


class Core(NamedTuple):
    """a = 2 * weight * form. With `ratios`, those of the parts' weights to the first have been simplified."""

    weight: Ratio
    form: Ratio
    ratios: tuple[Ratio, ...] = ()
    threshold: CriticalValue | None = None


class SignOfA:
    """Decides what it can about a. `parameters` are those that R0 = 1 may be solved for, the varied one first."""

    def __init__(self, manifold: CentreManifold, parameters: Sequence[Symbol]) -> None:
        self.manifold, self.names, self.parameters = manifold, manifold.names, parameters
        self._vectors = {*self.names.entries, *manifold.pivots}
        self._thresholds: dict[Symbol, CriticalValue | None] = {}

    @cached_property
    def _excess(self) -> Ratio:
        return self.names.unsigned(self.names.written_out(self.manifold.excess, self._vectors))

    def thresholds(self) -> Iterator[CriticalValue]:
        """R0 = 1 solved for each of the first parameters in which it is linear."""
        return islice(filter(None, map(self._threshold, self.parameters)), _MOST_THRESHOLDS)

    def _threshold(self, p: Symbol) -> CriticalValue | None:
        if p not in self._thresholds:
            parts = self.names.powers(self.names.written_out(self._excess, self.names.depending_on(p)), p) or []
            is_linear = len(parts) == 2 and not any(level.has(p) for level in self.manifold.healthy.levels.values())
            self._thresholds[p] = CriticalValue(p, Ratio.of(-parts[0], parts[1])) if is_linear else None
        return self._thresholds[p]

    def _on_threshold(self, form: Ratio, most: int) -> Iterator[tuple[Ratio, CriticalValue | None]]:
        """The form with every entry written out, and then with each parameter that R0 = 1 eliminates."""
        names = self.names
        yield (whole := names.written_out(form, self._vectors, most)), None
        for found in self.thresholds():
            if (p := found.parameter) in names.uses(whole):
                with suppress(OverBudget):  # another may be shorter
                    opened = names.written_out(whole, names.depending_on(p), most)
                    yield names.put(opened, {p: found.value}, most), found
                check()

    @cached_property
    def core(self) -> Core:
        """a without a positive factor. At R0 = 1 the parts' weights are often proportional, so one can be taken out."""
        names, (first, *others) = self.names, self.manifold.parts
        whole = Core(names(S.One), self.manifold.half_a)
        if names.evident_sign(first.weight) != 1:
            return whole
        if not others:
            return Core(*first)
        return attempt(limits.DIRECTION_SHORTCUT, self._proportional) or whole

    def _proportional(self) -> Core | None:
        (first, *others), ratios, used = self.manifold.parts, list[Ratio](), None
        for part in others:
            forms = self._on_threshold(part.weight / first.weight, MOST_TERMS)
            found = next((f for f in forms if len(f[0]) <= _SHORT_RATIO and self._is_plain(f[0])), None)
            if found is None or (found[1] and used and found[1] is not used):
                return None
            ratios, used = [*ratios, found[0]], used or found[1]
        form = self.names.sum([first.bracket, *(r * part.bracket for r, part in zip(ratios, others, strict=True))])
        return Core(first.weight, form, tuple(ratios), used)

    def _is_plain(self, ratio: Ratio) -> bool:
        """Whether its sign is evident, and it does without the first parameter that R0 = 1 fixes."""
        fixed = {found.parameter for found in islice(self.thresholds(), 1)}
        return self.names.evident_sign(ratio) == 1 and fixed.isdisjoint(self.names.symbols(ratio))

    def proofs(self, sign: int, most: int = limits.MOST_TERMS) -> tuple[SignProof, ...] | None:
        """Proofs that all brackets have the same sign, or else one for the core. `sign` is the one to expect, or 0."""
        names, parts, found = self.names, self.manifold.parts, []
        if len(parts) > 1 and all(names.evident_sign(part.weight) == 1 for part in parts):
            sides = {names.value(part.bracket) > 0 for part in parts}
            for part in parts if len(sides) == 1 else ():
                if (proof := self._proof(part.bracket, most)) is None:
                    break
                found.append(proof)
        if len(found) < len(parts):
            found = list(filter(None, [self._proof(self.core.form, most)]))
        signs = {proof.sign for proof in found}
        return tuple(found) if len(signs) == 1 and signs <= ({sign} if sign else {1, -1}) else None

    def _proof(self, form: Ratio, most: int) -> SignProof | None:
        """Entries are put in by stages: none, the totals as sums, those of the uninfected, and all."""
        names, manifold, last = self.names, self.manifold, None
        uninfected = [x for x in names.entries if x not in {*manifold.v.values(), *map(manifold.w.get, manifold.v)}]
        summed = names.put(form, manifold.sums)

        def stages() -> Iterator[tuple[Ratio, list[Symbol] | None, CriticalValue | None]]:
            totals = [total for total in manifold.sums if total in names.symbols(form)]
            yield from ((form, [], None), (summed, totals, None))
            put = [x for x in uninfected if x in names.uses(summed) and x not in totals]
            yield names.written_out(summed, uninfected, most), [*totals, *put], None
            yield from ((whole, None, threshold) for whole, threshold in self._on_threshold(form, most))

        for stage, put, threshold in stages():
            if stage is not last and (found := self._signed_terms(stage, most)):
                return SignProof(form, *found, put, threshold)
            last = stage
        return None

    def _signed_terms(self, form: Ratio, most: int) -> tuple[int, Terms] | None:
        names, terms = self.names, self.names.terms(form)
        signs = [names.evident_sign(monomial) for _, monomial in terms]
        if not all(signs) or len({names.value(c * monomial) > 0 for c, monomial in terms}) > 1:
            return None
        shown, found = [], set()
        for (coefficient, monomial), sign in zip(terms, signs, strict=True):
            if (signed := names.signed(coefficient, most)) is None:
                return None
            if signed[0]:
                shown.append((signed[1], monomial))
                found.add(signed[0] * (sign or 0))
        return (found.pop(), shown) if len(found) == 1 else None

    @cached_property
    def in_parameters(self) -> tuple[Ratio, CriticalValue | None] | None:
        """A polynomial in the parameters alone that has the sign of a, if there is a short one."""
        is_hopeful = len(self.names.uses(self.core.form) - self.names.meanings.keys()) <= _FEW_PARAMETERS
        return attempt(limits.DIRECTION_IN_PARAMETERS.times(1 if is_hopeful else 0.1), self._in_parameters)

    def _in_parameters(self) -> tuple[Ratio, CriticalValue | None] | None:
        names, forms = self.names, []
        for form, threshold in self._on_threshold(self.core.form, 2 * MOST_TERMS):
            with suppress(OverBudget):
                rest = names.written_out(names.unsigned(form), names.meanings, 3 * MOST_TERMS)
                forms.append((names.unsigned(rest), threshold))
        check()
        # A condition reads best without the parameter that is being varied.
        forms.sort(key=lambda f: len(f[0]) * (3 if self.parameters[0] in names.symbols(f[0]) else 1))
        return forms[0] if forms and len(forms[0][0]) <= MOST_TERMS else None

    def by_assumptions(self, sign: int) -> tuple[SignProof] | None:
        """The last resort: that this sign follows from the assumptions and from a positive threshold."""
        if not (sign and self.in_parameters):
            return None
        names, (rest, used) = self.names, self.in_parameters
        used = used or next(self.thresholds(), None)
        is_positive = used and names.domain.range_of(used.parameter).low >= 0
        facts = [names.unsigned(names.written_out(used.value, names.meanings)).top] if used and is_positive else []
        if not (names.poly_sign(rest.top) == sign or names.is_implied(sign * rest.top, facts)):
            return None
        return (SignProof(self.core.form, sign, [(rest, names(S.One))], None, used, is_implied=True),)
