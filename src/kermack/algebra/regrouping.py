"""The brackets that make monomials into rates: shares such as 1 - p, and complements such as N - I - R.

Multiplied out, (1 - p) k E is a gain and a loss. The loss is no flow of its own, since it goes on when its compartment
is empty: it only reduces the gain. Monomials that are linked by such evidence are added up and factored.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly_ctx
from sympy import Add, Expr, Symbol, cos, default_sort_key, sin

from kermack.algebra.domain import Domain
from kermack.algebra.matrices import components
from kermack.algebra.monomials import (
    ONE,
    Monomial,
    MonomialForm,
    Powers,
    Sum,
    collected,
    degree,
    divides,
    folded,
    times,
)
from kermack.algebra.polynomials import factorization
from kermack.algebra.work import spend

_MOST_MONOMIALS = 300  # in an equation that is searched


@dataclass
class Bracket:
    """The sum of `parts`, of which the first is positive. A complement is put back only beside one of its `kernels`."""

    parts: Sum
    kernels: set[Powers] = field(default_factory=set)
    signs_a_flow: bool = False  # some flow is negative where it is


class _Linked(NamedTuple):
    monomials: Sum
    signs_a_flow: bool


class Brackets:
    """`complements` depend on the state and `shares` do not. `equations` are the model's, with both put back."""

    def __init__(self, expansion: MonomialForm) -> None:
        self.expansion, model = expansion, expansion.model
        self.complements: dict[Expr, Bracket] = {}
        self.shares: dict[Expr, Bracket] = {}
        domain = Domain({p.symbol: p.range for p in model.parameters}, model.values)
        self._value = cache(lambda atom: domain.value(model.expand(atom)))
        self.equations = {x: expansion(*terms) for x, terms in model.terms.items()}
        for x, pair in list(_Evidence(self).cancelled()):
            self.equations[x] += pair
        for brackets, add in ((self.complements, self._add_complements), (self.shares, self._add_shares)):
            for linked in _Evidence(self).linked(of_shares=brackets is self.shares):
                add(linked)
            self.equations = {x: self._with(brackets, monomials) for x, monomials in self.equations.items()}

    def restored(self, monomials: Sum) -> Sum:
        return self._with(self.shares, self._with(self.complements, monomials))

    def value(self, monomials: Iterable[Monomial]) -> float:
        """The sum of their coefficients at the model's values. A zero counts as tiny, so that it keeps its sign."""
        total = 0.0
        for monomial in monomials:
            factors = [(abs(self._value(atom)) or 1e-30, count) for atom, count in monomial.constants]
            size = 1.0
            for base, count in factors:
                for _ in range(min(abs(count), 8)):
                    size = size * base if count > 0 else size / base
            total += size * float(monomial.number)
        return total

    def _with(self, brackets: dict[Expr, Bracket], monomials: Sum) -> Sum:
        present = {atom for m in monomials for atom, _ in m.kernel | m.constants}
        for expr, bracket in sorted(brackets.items(), key=lambda pair: -len(pair[1].parts)):
            if all(atom in present for atom, _ in bracket.parts[-1].kernel | bracket.parts[-1].constants):
                accepts = partial(self._stands_beside, bracket) if brackets is self.complements else bool
                monomials = folded(monomials, bracket.parts, self.expansion.atom(expr), accepts)
        return collected(monomials)

    def _stands_beside(self, bracket: Bracket, factor: Monomial) -> bool:
        """With nothing beside it that varies, as in mu (1 - S), a bracket is a supply and a loss."""
        plain = frozenset(pair for pair in factor.kernel if pair[0] not in self.complements)
        return any(count > 0 for _, count in factor.kernel) and plain in bracket.kernels

    def _add_complements(self, linked: _Linked) -> None:
        for parts in _mixed_factors(linked.monomials):
            if any(m.kernel for m in parts):
                parts = _oriented(parts, partial(_is_no_gain, parts, linked.monomials))
                bracket = self.complements.setdefault(_sum(parts), Bracket(parts))
                bracket.kernels |= {times(m.kernel, parts[0].kernel, -1) for m in linked.monomials}
                bracket.signs_a_flow |= linked.signs_a_flow

    def _add_shares(self, linked: _Linked) -> None:
        for parts in _mixed_factors(linked.monomials):
            parts = _oriented(parts, _wavers)
            mean = self.value(m for m in parts if not _wavers(m))
            if mean < -1e-12 * self.value(parts[:1]) and not _sum(parts).has(*self.expansion.model.unvalued):
                if not linked.signs_a_flow:
                    continue  # a yield, as in k d I - d I with k > 1
                parts = _oriented(parts, lambda m: m.number > 0)
            self.shares.setdefault(_sum(parts), Bracket(parts)).signs_a_flow |= linked.signs_a_flow


class _Evidence:
    """Which monomial of an equation reduces which."""

    def __init__(self, brackets: Brackets) -> None:
        self.equations, self.value = brackets.equations, brackets.value
        self.vanishes = brackets.expansion.vanishes
        self.uses: dict[Powers, dict[Symbol, list[Monomial]]] = defaultdict(lambda: defaultdict(list))
        for x, monomials in self.equations.items():
            for monomial in monomials:
                self.uses[monomial.kernel][x].append(monomial)

    def cancelled(self) -> Iterator[tuple[Symbol, Sum]]:
        """Gains that a complement has swallowed, each with the loss that did so.

        In b I (1 - V) + (1 - e) b V I only -e b V I is left of the flow that V loses as (1 - e) b V I.
        """
        for uses in self.uses.values():
            for x, (n, *others) in uses.items():
                for y in self._mirrors(x, n) if n.number < 0 and not others and _is_contact(n) else ():
                    losses = (m for m in uses[y] if m.number < 0 and divides(m.constants, n.constants))
                    if (loss := next(losses, None)) and not self._mirrors(y, loss):
                        yield x, (loss, loss._replace(number=-loss.number))

    def linked(self, *, of_shares: bool) -> Iterator[_Linked]:
        for x, monomials in self.equations.items():
            if of_shares:
                groups = [tuple(self.uses[kernel][x]) for kernel in dict.fromkeys(m.kernel for m in monomials)]
            else:
                groups = [monomials]
            for group in (group for group in groups if 1 < len(group) <= _MOST_MONOMIALS):
                yield from self._components(x, group, self._share_link if of_shares else self._complement_link)

    def _components(self, x: Symbol, monomials: Sum, link: _Link) -> Iterator[_Linked]:
        """Each monomial is linked to the closest that it may reduce."""
        pairs: list[tuple[int, int]] = []
        binding = set()
        spend(len(monomials) ** 2)
        for k, n in enumerate(monomials):
            found = {j: binds for j, m in enumerate(monomials) if j != k and (binds := link(x, n, m)) is not None}
            nearest = min((_distance(n, monomials[j]) for j in found), default=None)
            for j in (j for j in found if _distance(n, monomials[j]) == nearest):
                pairs.append((k, j))
                binding |= {k} if found[j] else set()
        for members in components(sorted({k for pair in pairs for k in pair}), pairs):
            parts = _with_products([monomials[j] for j in members], monomials)
            yield _Linked(parts, not binding.isdisjoint(members))

    def _complement_link(self, x: Symbol, n: Monomial, m: Monomial) -> bool | None:
        """None unless n reduces the gain m by a factor in the state. Else, whether a flow's sign rests on it."""
        if not _may_be_negative(n) or _may_be_negative(m) or n.kernel == m.kernel or not self._extends(n, m):
            return None
        wholes = (gain for gain in self.uses[n.kernel][x] if gain.number > 0 and gain.constants != n.constants)
        if any(divides(whole.constants, n.constants) and self.value([whole, n]) >= 0 for whole in wholes):
            return None  # it reduces a gain with its own kernel
        if not self._vanishes(n, x):
            is_diverted = self._mirrors(x, m) - self._mirrors(x, n) and not _is_contact(m)  # m arrives, and n moves on
            return True if not is_diverted and (_is_contact(m) or _are_related(n, m) or not m.constants) else None
        if _is_contact(m) and self._mirrors(x, m) & self._mirrors(x, n):
            return True
        is_own = (x, 1) in times(n.kernel, m.kernel, -1)
        is_related = _are_related(n, m) or (not m.constants and (is_own or (not n.constants and n.number == -m.number)))
        return False if is_related and not self._is_transfer(x, n) else None

    def _share_link(self, x: Symbol, n: Monomial, m: Monomial) -> bool | None:
        """None unless n reduces m, which has its kernel. Otherwise, whether a flow's sign depends on that."""
        if _wavers(m) or not (_wavers(n) or (n.number > 0) != (m.number > 0)) or n.constants == m.constants:
            return None
        mirrors = self._mirrors(x, n)
        if m.number > 0 and (not self._vanishes(n, x) or (_is_contact(m) and mirrors & self._mirrors(x, m))):
            return True
        if not divides(m.constants, n.constants):
            return None
        is_own_flow = not m.constants or mirrors - self._mirrors(x, m)
        return _is_contact(m) if _is_contact(m) or _wavers(n) or not is_own_flow else None

    def _extends(self, n: Monomial, m: Monomial) -> bool:
        """Whether n's kernel is a multiple of m's, or has a compartment where m has a total: N I and R I."""
        if divides(m.kernel, n.kernel):
            return True
        if n.constants != m.constants or not _is_contact(m):
            return False
        quotient = sorted(times(n.kernel, m.kernel, -1), key=lambda pair: pair[1])
        if [count for _, count in quotient] != [-1, 1] or not all(atom in self.equations for atom, _ in quotient):
            return False
        return self.value(self.uses[m.kernel].get(quotient[0][0], ())) >= 0

    def _vanishes(self, monomial: Monomial, x: Symbol) -> bool:
        return any(count > 0 and self.vanishes(atom, {x}) for atom, count in monomial.kernel)

    def _mirrors(self, x: Symbol, monomial: Monomial) -> set[Symbol]:
        """The other equations that have it with the other sign."""
        opposite = monomial._replace(number=-monomial.number)
        return {y for y, uses in self.uses[monomial.kernel].items() if y != x and opposite in uses}

    def _is_transfer(self, x: Symbol, n: Monomial) -> bool:
        """Whether another compartment gains what this loses, and no third is its source."""
        others = [uses for y, uses in self.uses[n.kernel].items() if y != x]
        gains = [m for uses in others if self.value(uses) > 0 for m in uses if divides(n.constants, m.constants)]
        losses = [m for uses in others if self.value(uses) < 0 for m in uses]
        return any(gain.number > 0 and not any(divides(m.constants, gain.constants) for m in losses) for gain in gains)


_Link = Callable[[Symbol, Monomial, Monomial], bool | None]


def _sum(parts: Sum) -> Expr:
    return Add(*(m.expr for m in parts))


def _is_no_gain(parts: Sum, monomials: Sum, part: Monomial) -> bool:
    """Whether this part of a factor of the monomials is another than the one that their plainest gain holds."""
    rest = min((m for m in monomials if not _may_be_negative(m)), key=degree).times(part, -1)
    return not all(any(m.is_like(rest.times(other)) for m in monomials) for other in parts)


def _wavers(m: Monomial) -> bool:
    return any(isinstance(atom, sin | cos) and count % 2 for atom, count in m.constants)


def _may_be_negative(m: Monomial) -> bool:
    return m.number < 0 or _wavers(m)


def _is_contact(m: Monomial) -> bool:
    return sum(count for _, count in m.kernel if count > 0) > 1


def _are_related(a: Monomial, b: Monomial) -> bool:
    """Whether one's rate is a factor of the other's."""
    shorter, longer = sorted((a.constants, b.constants), key=len)
    return bool(shorter) and (divides(shorter, longer) or divides(longer, shorter))


def _distance(n: Monomial, m: Monomial) -> tuple[int, ...]:
    quotient = n.times(m, -1)
    numbers_differ = not n.constants and not m.constants and abs(quotient.number) != 1
    return -len(n.constants & m.constants), len(quotient.constants), numbers_differ, len(quotient.kernel)


def _with_products(linked: list[Monomial], present: Sum) -> Sum:
    """With the cross terms, which a product of brackets has: + x y in (1 - x)(1 - y)."""
    gains, losses = ([m for m in linked if (m.number > 0) == sign] for sign in (True, False))
    if len(losses) > 1 and len(gains) * len(losses) ** 2 <= 10 * _MOST_MONOMIALS:
        spend(4 * len(gains) * len(losses) ** 2)
        crossed = {a.times(b).times(m, -1) for m in gains for a in losses for b in losses if a is not b}
        linked += [m for m in present if m in crossed and m not in linked]
    return tuple(linked)


def _oriented(parts: Sum, comes_later: Callable[[Monomial], bool]) -> Sum:
    """The parts with the plainest first, and that one's number made 1."""
    ordered = sorted(parts, key=lambda m: (comes_later(m), degree(m), m.number < 0))
    return tuple(m._replace(number=m.number / ordered[0].number) for m in ordered)


def _mixed_factors(monomials: Sum) -> Iterator[Sum]:
    """The irreducible factors of their sum that have terms of both signs. x and 1/x count as unrelated."""
    counts = [_letters(m) for m in monomials]
    letters = sorted(set().union(*counts), key=lambda letter: default_sort_key(letter.expr))
    terms: dict[tuple[int, ...], fmpq] = defaultdict(fmpq)
    for m, count in zip(monomials, counts, strict=True):
        terms[tuple(count.get(letter, 0) for letter in letters)] += fmpq(m.number.numerator, m.number.denominator)
    if len(terms) < 2 or not (whole := fmpq_mpoly_ctx.get(("x", len(letters)), "degrevlex").from_dict(terms)):
        return

    def monomial(exponents: Iterable[int], number: fmpq) -> Monomial:
        found = Monomial(Fraction(int(number.p), int(number.q)))
        for letter, count in zip(letters, exponents, strict=True):
            found = found.times(letter, int(count)) if count else found
        return found

    for factor, _ in factorization(whole)[1]:
        parts = tuple(monomial(*term) for term in factor.terms())
        if len(parts) > 1 and (len({m.number > 0 for m in parts}) == 2 or any(map(_wavers, parts))):
            yield parts


def _letters(m: Monomial) -> dict[Monomial, int]:
    """Its factors x or 1/x, with how often each occurs."""
    return {
        ONE._replace(**{part: frozenset([(atom, 1 if count > 0 else -1)])}): abs(count)  # type: ignore[arg-type]
        for part in ("constants", "kernel")
        for atom, count in getattr(m, part)
    }
