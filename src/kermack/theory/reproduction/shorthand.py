"""Formulas shortened as a paper does it: with long exit rates named k1, k2, and in terms of R0."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from sympy import Add, Dummy, Expr, Mul, S, Symbol

from kermack.algebra import limits
from kermack.algebra.domain import Domain
from kermack.algebra.polynomials import coefficients, factorization
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.tidy import size, tidy, tidy_ratio
from kermack.algebra.work import attempt
from kermack.model.model import Model
from kermack.model.parts import Range
from kermack.theory.context import domain_of, per_model
from kermack.theory.letters import number_symbol, tags
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.exit_rates import exit_rates

_MOST_STRAINS = 4
_SHARE = Range(S.Zero, S.One)


class Shorthand:
    """`rates` maps each name to its exit rate. `numbers` names the reproduction number of each strain."""

    def __init__(self, model: Model) -> None:
        self.model, self.result = model, reproduction(model)
        state, matrices, strains = self.result.disease_free, self.result.matrices, self.result.strains
        self.base = state.domain if state else domain_of(model)
        self._leaving = matrices.v.free_symbols if matrices else set()
        self.rates = exit_rates(model)
        self.number = number_symbol(model)  # of the whole model
        self.numbers = [self.number] if len(strains) == 1 else [Symbol(f"R0{t}") for t in tags(model, len(strains))]
        # R0^steps is rational where R0 is a root, so it has a symbol of its own until a formula is finished.
        self._cycles = {Dummy(f"R{k}"): s.formula**s.steps for k, s in enumerate(strains) if s.formula is not None}
        is_free = len(self._cycles) == len(strains) and model.symbols.keys().isdisjoint(map(str, self.numbers))
        self._cycles = self._cycles if is_free and len(strains) <= _MOST_STRAINS else {}
        self._powers = {r: name**s.steps for r, name, s in zip(self._cycles, self.numbers, strains, strict=False)}

    @cached_property
    def domain(self) -> Domain:
        meanings = {**self.rates, **self._cycles}
        return self.base.with_values({name: S(self.base.value(expr)) for name, expr in meanings.items()})

    def named(self, expr: Expr) -> Expr:
        """`expr` with the exit rates that stand whole in it under their names."""
        return expr.xreplace({rate: name for name, rate in self.rates.items()})

    @cached_property
    def _by_numbers(self) -> list[dict[Symbol, Expr]]:
        """The ways to write parameters in terms of the strains' numbers and the others, those of transmission first."""
        choices = []
        for r, cycle in self._cycles.items():
            shared = set().union(*(other.free_symbols for other in self._cycles.values() if other is not cycle))
            ways = list(_solutions(cycle - r, [p for p in self._order(cycle) if p not in shared]))
            choices.append([way for way in ways if way.keys().isdisjoint(self._leaving)][:3] or ways[:1])
        if len(choices) < 2:
            return choices[0] if choices else []
        return [{p: value for ways in choices for way in ways[:1] for p, value in way.items()}]

    def _order(self, expr: Expr) -> list[Symbol]:
        return [p.symbol for p in self.model.parameters if expr.has(p.symbol)]

    def __call__(self, expr: Expr) -> Expr:
        """The shortest equal formula that is found. One in which R0 - 1 is a factor is preferred."""
        plain = self._with_rates(expr)
        forms = [self._with_rates(expr.xreplace(way)) for way in self._by_numbers if expr.has(*way)]
        best = min([plain, *forms], key=lambda form: (not self._shows_threshold(form), size(form)))
        return best.xreplace(self._powers)

    def shortened(self, expr: Expr) -> Expr:
        """That formula, or `named` if the search for it reaches its limit."""
        found = attempt(limits.SHORTER_FORMULA, lambda: self(expr))
        return self.named(expr) if found is None else found

    def _shows_threshold(self, form: Expr) -> bool:
        return any(f.is_Add and f.free_symbols <= self._cycles.keys() for f in Mul.make_args(form))

    def _with_rates(self, expr: Expr) -> Expr:
        ring = Ring([expr, *self.rates, *self.rates.values()])
        best = first = ring.ratio(expr)
        plain = self.named(tidy_ratio(ring, best, self.domain))
        for name, rate in self.rates.items():
            ways = _solutions(rate - name, self._order(rate))
            options = [best.at({ring.index[p]: ring.ratio(value)}) for way in ways for p, value in way.items()]
            best = min([best, *options], key=_length)
        return plain if best is first else min(plain, self.named(tidy_ratio(ring, best, self.domain)), key=size)

    def signs(self, expr: Expr) -> tuple[int | None, int | None]:
        """The proved signs of `expr` inside the parameters' ranges: where R0 < 1, and where R0 > 1."""
        if (sign := self.base.sign(expr)) is not None:
            return sign, sign
        forms = [expr.xreplace(way) for way in self._by_numbers if self._is_regular(way)]

        def within(span: Range) -> int | None:
            side = self.base.with_ranges(dict.fromkeys(self._cycles, span))
            return next((sign for form in forms if (sign := side.sign(form)) is not None), None)

        # With several strains, R0 > 1 bounds none of their numbers.
        above = within(Range(S.One, S.Infinity)) if len(self._cycles) == 1 else None
        return within(_SHARE) or self._by_pathways(expr), above

    def _by_pathways(self, expr: Expr) -> int | None:
        """Where a sum of positive pathways is below 1, so is each. One with a parameter of its own can replace it."""
        pathways = [term for cycle in self._cycles.values() for term in Add.make_args(cycle)]
        if len(pathways) < 2 or any(self.base.sign(pathway) != 1 for pathway in pathways):
            return None
        shares = [Dummy("P") for _ in pathways]
        way: dict[Symbol, Expr] = {}
        for share, pathway in zip(shares, pathways, strict=True):
            others = set().union(*(other.free_symbols for other in pathways if other is not pathway))
            ways = _solutions(pathway - share, [p for p in self._order(pathway) if p not in others | self._leaving])
            way.update(next((found for found in ways if self._is_regular(found)), {}))
        return self.base.with_ranges(dict.fromkeys(shares, _SHARE)).sign(expr.xreplace(way))

    def _is_regular(self, way: dict[Symbol, Expr]) -> bool:
        """Where its denominator vanishes, R0 does not determine the parameter."""
        ring = Ring(way.values())
        return all(self.base.poly_sign(ring, ring.ratio(value).bottom) for value in way.values())


@per_model
def shorthand_of(model: Model) -> Shorthand:
    return Shorthand(model)


def _solutions(vanishing: Expr, candidates: list[Symbol]) -> Iterator[dict[Symbol, Expr]]:
    """For each candidate in which `vanishing` is linear, the value that makes it zero."""
    ring = Ring([vanishing])
    hidden = set().union(*(g.free_symbols for g in ring.generators if not g.is_Symbol))
    for p in candidates:
        if p in ring.index and p not in hidden:
            parts = coefficients(ring.ratio(vanishing).top, ring.index[p])
            if len(parts) == 2:
                yield {p: tidy(ring.factored(Ratio.of(-parts[0], parts[1])), Domain())}


def _length(ratio: Ratio) -> int:
    parts = (factor for p in (ratio.top, ratio.bottom) if not p.is_zero() for factor, _ in factorization(p)[1])
    return sum(sum(map(bool, monomial)) or 1 for part in parts for monomial in part.monoms())
