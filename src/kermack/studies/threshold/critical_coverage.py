"""The critical vaccination in symbols, in terms of the number without vaccination where that is shorter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from sympy import Add, Dummy, Expr, Max, Mul, S, Symbol

from kermack.algebra.domain import Domain
from kermack.algebra.rational import Ring, is_rational_in
from kermack.algebra.tidy import size, tidy
from kermack.studies.threshold.equation import Equation, equation
from kermack.studies.threshold.herd_immunity import Campaign, HerdImmunity
from kermack.theory.letters import letters_of
from kermack.theory.reproduction.dominant_root import shortened
from kermack.theory.reproduction.exit_rates import exit_rates

_LONGEST_TIDIED = 120
_LONGEST_COVERAGE = 16
_LONGEST_PLAIN = 20
_LONGEST_SHARE = 8  # a sum that is taken for one share of the susceptible, and not multiplied out
_MOST_PARTS = 4


@dataclass(frozen=True)
class CriticalFormulas:
    value: Expr | None  # of the parameter, where R0 = 1
    coverage: Expr | None = None  # there
    outside: float | None = None  # what `value` comes to, if that is outside the parameter's range
    limit: Expr | None = None  # of T with the most vaccination
    has_no_root: bool = False  # it is proved that R0 = 1 nowhere in the range, at the other parameters' values


class Unvaccinated:
    """The number T of `found` without vaccination, which is called `name`, and T with it in a short form.

    The exit rates that vaccination does not change keep their names.
    """

    def __init__(self, found: HerdImmunity, name: Symbol) -> None:
        assert found.r0.disease_free is not None
        self.found, self.name, self._state = found, name, found.r0.disease_free
        rates = {k: self._state.written_out(rate) for k, rate in exit_rates(found.r0.model).items()}
        self._rates = {k: rate for k, rate in rates.items() if not rate.has(*found.stopped)}
        self._valued = self._state.domain.with_values({k: S(self._state.domain.value(x)) for k, x in rates.items()})

    @cached_property
    def _number(self) -> Expr | None:
        """T from its pathways where it is their sum or product, since they still have the exit rates whole."""
        number, matrices = self.found.formula, self.found.r0.matrices
        if number is None or matrices is None or not self._state.is_exact or number.has(Max):
            return None
        circuit, *others = matrices.circuits
        if not others and circuit.shape and circuit.shape.steps == self.found.power:
            number = circuit.plain_cycle or number
        return self._state.written_out(number).xreplace({rate: k for k, rate in self._rates.items()})

    @cached_property
    def formula(self) -> Expr | None:
        if self._number is None or (plain := self._number.xreplace(self.found.stopped)).has(S.NaN, S.ComplexInfinity):
            return None
        terms = [tidy(term, self._valued) for term in plain.args] if plain.is_Add else [plain]
        return shortened(Add(*terms), self._valued)

    @cached_property
    def short(self) -> tuple[Expr, dict[Symbol, Expr]] | None:
        """T as a multiple of `name`, or else with names for its coefficients, and what those stand for."""
        if (number := self._number) is None:
            return None
        if self.formula not in (None, 0) and size(number) <= _LONGEST_TIDIED:
            factor = tidy(number / self.formula, self._valued)
            if size(factor) < min(size(number), _LONGEST_PLAIN):
                return self.name * factor, {}
        parts = _separated(number, list(self.found.stopped))
        if size(number) <= _LONGEST_PLAIN or len(parts) > _MOST_PARTS or not is_rational_in(number, self.found.stopped):
            return None
        model = self.found.r0.model
        letter = letters_of(model.whole or model)["reproduction"]
        names = [Symbol(f"{letter}_u{k}{model.tag}") for k in range(1, len(parts) + 1)]
        return Add(*map(Mul, names, parts)), dict(zip(names, parts.values(), strict=True))

    @property
    def agrees(self) -> bool:
        number, value = self.found.number, None if self.formula is None else self._domain.value(self.name)
        return number is None or value is None or number == math.inf or math.isclose(value, number, rel_tol=1e-6)

    @cached_property
    def _domain(self) -> Domain:
        meanings = ({} if self.formula is None else {self.name: self.formula}) | (self.short[1] if self.short else {})
        return self._valued.with_values({name: S(self._valued.value(x)) for name, x in meanings.items()})

    def critical(self, campaign: Campaign) -> CriticalFormulas:
        """Inside the range, a solution is given only if it has the value that the search along it found."""
        p, span, roots = campaign.vaccination.parameter, campaign.span, campaign.roots
        is_rational = self._number is not None and is_rational_in(self._number, [p])
        known = self._equation(p) if len(roots) == 1 or (is_rational and not roots) else None
        if roots:
            value = known and known.solution_at(roots[0])
            return CriticalFormulas(value, self._coverage(p, value))
        value = known.solutions[0] if known and len(known.solutions) == 1 else None
        if span is None:
            return CriticalFormulas(value, self._coverage(p, value))
        number = math.nan if value is None else self._domain.value(value)
        is_outside, exact = number < span.low or span.high < number < math.inf, self._exact_roots(p)
        has_no_root = exact is not None and not any(span.low <= x <= span.high for x in exact)
        limit = self._limit(p, campaign.utmost) if not campaign.safe else None
        return CriticalFormulas(value if is_outside else None, None, number if is_outside else None, limit, has_no_root)

    def _limit(self, p: Symbol, end: float) -> Expr | None:
        if self.short is None or not is_rational_in(self.short[0], [p]) or end not in (0, 1, math.inf):
            return None
        gap = Dummy()
        ring = Ring([near := self.short[0].xreplace({p: 1 / gap if end == math.inf else int(end) + gap})])
        limit = ring.factored(ring.ratio(near)).xreplace({gap: S.Zero})
        return None if limit.has(S.NaN, S.ComplexInfinity) else tidy(limit, self._domain)

    def _equation(self, p: Symbol) -> Equation | None:
        """T = 1, or else det(V - F) = 0, which is free of roots. None if the solutions would be too long to read."""
        number = self.short[0] if self.short else self._number
        if number is not None and size(number) > _LONGEST_TIDIED:
            return None
        if number is not None and is_rational_in(number, [p]):
            return Equation(p, (number - 1,), {}, self._domain)
        return equation(self.found.r0.model, p)

    def _exact_roots(self, p: Symbol) -> list[float] | None:
        if self._number is None or not is_rational_in(self._number, [p]):
            known = equation(self.found.r0.model, p)
            return known.roots if known else None
        return Equation(p, (self._number.xreplace(self._rates) - 1,), self._state.levels, self._state.domain).roots

    def _coverage(self, p: Symbol, value: Expr | None) -> Expr | None:
        if value is None or (share := self.found.coverage) is None or size(value) > 2 * _LONGEST_COVERAGE:
            return None
        there = tidy(tidy(share, self._domain).xreplace({p: value.xreplace(self._rates)}), self._domain)
        return there if size(there) <= _LONGEST_COVERAGE else None


def _separated(expr: Expr, varying: list[Symbol]) -> dict[Expr, Expr]:
    """`expr` as a sum of products: each part that has the `varying` symbols, with its coefficient, which has none."""
    if not expr.has(*varying):
        return {S.One: expr}
    if expr.is_Mul:
        choices = product(*(_separated(factor, varying).items() for factor in expr.args))
        terms = [(Mul(*(part for part, _ in pairs)), Mul(*(c for _, c in pairs))) for pairs in choices]
    elif expr.is_Add and size(expr) > _LONGEST_SHARE:
        terms = [pair for term in expr.args for pair in _separated(term, varying).items()]
    else:
        return {expr: S.One}
    return {part: Add(*(c for other, c in terms if other == part)) for part, _ in terms}
