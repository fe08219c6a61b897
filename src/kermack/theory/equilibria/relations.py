"""The equations of a positive equilibrium, solved for some of its quantities in terms of others that are positive.

No formula for the state is needed. With the solutions put in, a sign often shows in a polynomial's coefficients. An
equation that has no such solution is left unused, which loses strength but never truth.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from sympy import Add, Dummy, Expr, Mul, Symbol, default_sort_key

from kermack.algebra.polynomials import coefficients
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.tidy import tidy_ratio
from kermack.algebra.work import spend
from kermack.model.model import Model
from kermack.theory.context import domain_of
from kermack.theory.equilibria.jacobians import with_exit_rate
from kermack.theory.reproduction.exit_rates import exit_rates
from kermack.theory.structure.totals import conservation


class Relations:
    """`solved` gives generators of `ring` in terms of the others, chosen to keep the `entries` short."""

    def __init__(self, model: Model, entries: Sequence[Expr], assumed: Mapping[Symbol, Expr]) -> None:
        self.model, self.domain = model, domain_of(model)
        self._constants = {d: model.expand(d).xreplace(assumed) for d in model.bodies if not self._is_positive(d)}
        self._assumed = assumed
        rates = {k: rate.xreplace(assumed) for k, rate in exit_rates(model).items()}
        self._constants |= {k: rate for k, rate in rates.items() if self.domain.sign(rate) != 1}
        self._brackets: dict[Expr, Symbol] = {}
        equations = list(self._equations())
        self._brackets = self._positive_brackets(equations)
        equations = [*map(self._prepared, equations), *(u - bracket for bracket, u in self._brackets.items())]
        self.ring = Ring([*equations, *map(self._prepared, entries), *rates, *rates.values()])
        self._rates = {self.ring.index[k]: self.ring.ratio(rate) for k, rate in rates.items()}
        self._fixed = {*rates, *(p for rate in rates.values() for p in rate.free_symbols)}
        self._fixed.update(*(g.free_symbols for g in self.ring.generators if not g.is_Symbol))
        self.solved: dict[int, Ratio] = {}
        self._used = set().union(*(self.ratio(entry).variables() for entry in entries))
        self._solve([self.ring.ratio(equation) for equation in equations], [self.ratio(entry) for entry in entries])

    def _is_positive(self, definition: Symbol) -> bool:
        """Whether it varies and is positive, so that it may keep its name."""
        return definition in self.model.varying and self.domain.sign(self.model.expand(definition)) == 1

    def _prepared(self, expr: Expr) -> Expr:
        return expr.xreplace(self._constants).xreplace(self._assumed).xreplace(self._brackets)

    def _equations(self) -> Iterator[Expr]:
        model, found = self.model, conservation(self.model)
        for x in (x for x in model.states if x not in found.counters):
            per_head = Add(*(term / x for term in model.terms[x] if x in Mul.make_args(term)))
            others = Add(*(term for term in model.terms[x] if x not in Mul.make_args(term)))
            yield self._prepared(others + Add(*(x * term for term in Add.make_args(with_exit_rate(model, per_head)))))
        yield from (self._prepared(d - body) for d, body in model.bodies.items() if d not in self._constants)

    def _positive_brackets(self, equations: Sequence[Expr]) -> dict[Expr, Symbol]:
        """Factors such as 1 - x that an equation shows to be positive, each with a symbol to stand for it."""
        found: dict[Expr, Symbol] = {}
        for equation in equations:
            sums = {f for term in Add.make_args(equation) for f in Mul.make_args(term) if f.is_Add}
            for bracket in sorted(sums - found.keys(), key=default_sort_key):
                if bracket.has(*self.model.states) and self.domain.sign(bracket) is None:
                    u = Dummy("u", dummy_index=len(found))
                    ring = Ring([named := equation.xreplace({bracket: u})], [u])
                    found |= {bracket: u} if self._solution(ring, ring.ratio(named), 0) is not None else {}
        return found

    def _solution(self, ring: Ring, equation: Ratio, index: int) -> Ratio | None:
        """The generator's value, if the equation is a x = b with a and b of one proved sign."""
        if equation.top.degrees()[index] != 1:
            return None
        constant, slope = coefficients(equation.top, index)
        sign = self.domain.poly_sign(ring, slope)
        return Ratio.of(-constant, slope) if sign and self.domain.poly_sign(ring, constant) == -sign else None

    def _solve(self, equations: list[Ratio], entries: list[Ratio]) -> None:
        """At each step, the solution that leaves the entries shortest."""
        while options := [
            (sum(_length(entry.at({index: value})) - _length(entry) for entry in entries if index in entry.variables()),
             self.ring.generators[index] not in self.model.varying, _length(value), index, k, value)
            for k, equation in enumerate(equations)
            for index in sorted(equation.variables())
            if self.ring.generators[index].is_Symbol and self.ring.generators[index] not in self._fixed
            if (value := self._solution(self.ring, equation, index)) is not None
        ]:  # fmt: skip
            *_, index, k, value = min(options, key=lambda option: option[:-1])
            step = {index: value}
            equations = [equation.at(step) for j, equation in enumerate(equations) if j != k]
            entries = [entry.at(step) for entry in entries]
            self.solved = {**{j: known.at(step) for j, known in self.solved.items()}, **step}

    def ratio(self, expr: Expr) -> Ratio:
        """One of the entries, with the solutions put in."""
        return self.ring.ratio(self._prepared(expr)).at(self.solved)

    def sign(self, ratio: Ratio) -> int | None:
        """With the exit rates written out, if their names hide it."""
        if (found := self.domain.ratio_sign(self.ring, ratio)) is not None or self._rates.keys().isdisjoint(
            ratio.variables()
        ):
            return found
        return self.domain.ratio_sign(self.ring, ratio.at(self._rates))

    def expr(self, ratio: Ratio) -> Expr:
        tidied = tidy_ratio(self.ring, ratio, self.domain)
        return tidied.xreplace({u: bracket for bracket, u in self._brackets.items()})

    def shown(self) -> dict[Expr, Expr]:
        """The solutions that the entries use."""
        generators = {
            index: self.ring.ratio(self.ring.generators[index]) for index in self.solved if index in self._used
        }
        return {self.expr(generator): self.expr(self.solved[index]) for index, generator in generators.items()}

    def positive(self, ratios: Iterable[Ratio]) -> list[Expr]:
        """The brackets that the formulas rely on as positive."""
        used = self._used.union(*(ratio.variables() for ratio in ratios))
        return [bracket for bracket, u in self._brackets.items() if self.ring.index[u] in used]


def _length(ratio: Ratio) -> int:
    spend(4 + 3 * len(ratio))
    return sum(sum(map(bool, monomial)) for p in (ratio.top, ratio.bottom) for monomial in p.monoms())
