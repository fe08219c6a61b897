"""The equations of a positive equilibrium, solved for some of its quantities in terms of others that are positive.

No formula for the state is needed. With the solutions put in, a sign often shows in a polynomial's coefficients. An
equation that has no such solution is left unused, which loses strength but never truth.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

from sympy import Add, Dummy, Expr, Mul, Symbol, default_sort_key

from kermack.algebra.polynomials import coefficients
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.tidy import tidy_ratio
from kermack.algebra.work import spend
from kermack.model.model import Model
from kermack.theory.context import domain_of
from kermack.theory.equilibria.local.jacobians import with_exit_rate
from kermack.theory.reproduction.exit_rates import exit_rates
from kermack.theory.structure.totals import conservation

_MOST_TERMS = 30  # of an equation that is solved


class Relations:
    """`solved` gives generators of `ring` in terms of the others, chosen to keep the `entries` short.

    `brackets` are factors such as 1 - x that an equation shows to be positive, each with a symbol to stand for it.
    """

    def __init__(self, model: Model, entries: Sequence[Expr], assumed: Mapping[Symbol, Expr]) -> None:
        self.model, self.domain = model, domain_of(model)
        rates = {k: rate.xreplace(assumed) for k, rate in exit_rates(model).items()}
        self._written = {d: model.expand(d).xreplace(assumed) for d in model.bodies if not self._keeps_name(d)}
        self._written |= {k: rate for k, rate in rates.items() if self.domain.sign(rate) != 1} | dict(assumed)
        self.brackets: dict[Expr, Symbol] = {}
        self.brackets = self._positive_brackets(list(self._balances()))
        named = {d: self.prepared(body) for d, body in model.bodies.items() if d not in self._written}
        equations = [*self._balances(), *(u - bracket for bracket, u in self.brackets.items())]
        self.ring = Ring([*equations, *named, *named.values(), *map(self.prepared, entries), *rates, *rates.values()])
        self._rates = {self.ring.index[k]: self.ring.ratio(rate) for k, rate in rates.items()}
        self._fixed = {*rates, *(p for rate in rates.values() for p in rate.free_symbols)}
        self._fixed.update(*(g.free_symbols for g in self.ring.generators if not g.is_Symbol))
        # A total that was solved for from another equation would no longer be seen to exceed its parts.
        totals = {d: body for d, body in named.items() if body.is_Add and d not in self._fixed}
        self.solved = {self.ring.index[d]: self.ring.ratio(body) for d, body in reversed(totals.items())}
        self.solved = {index: value.at(self.solved) for index, value in self.solved.items()}
        self._totals = list(self.solved)
        equations += [d - body for d, body in named.items() if d not in totals]
        self._solve([self.ring.ratio(e).at(self.solved) for e in equations], list(map(self.ratio, entries)))

    def _keeps_name(self, definition: Symbol) -> bool:
        return definition in self.model.varying and self.domain.sign(self.model.expand(definition)) == 1

    def prepared(self, expr: Expr) -> Expr:
        """With the names of no known sign written out, and a symbol for each positive bracket."""
        return expr.xreplace(self._written).xreplace(self.brackets)

    def _balances(self) -> Iterator[Expr]:
        """The rates that vanish, with the exit rates under their names."""
        model = self.model
        for x in (x for x in model.states if x not in conservation(model).counters):
            per_head = Add(*(term / x for term in model.terms[x] if x in Mul.make_args(term)))
            others = Add(*(term for term in model.terms[x] if x not in Mul.make_args(term)))
            yield self.prepared(others + Add(*(x * term for term in Add.make_args(with_exit_rate(model, per_head)))))

    def _positive_brackets(self, equations: Sequence[Expr]) -> dict[Expr, Symbol]:
        found: dict[Expr, Symbol] = {}
        for equation in equations:
            sums = {f for term in Add.make_args(equation) for f in Mul.make_args(term) if f.is_Add}
            for bracket in sorted(sums - found.keys(), key=default_sort_key):
                if bracket.has(*self.model.states) and self.domain.sign(bracket) is None:
                    u = Dummy("u", dummy_index=len(found))
                    ring = Ring([named := equation.xreplace({bracket: u})], [u])
                    is_plain = not any(g.has(u) for g in ring.generators[1:])
                    if is_plain and _solution(ring, ring.ratio(named), 0, partial(self.domain.ratio_sign, ring)):
                        found[bracket] = u
        return found

    def _solve(self, equations: list[Ratio], entries: list[Ratio]) -> None:
        """At each step the solution that leaves the entries shortest, and at a tie one for a quantity that varies."""

        def cost(option: tuple[int, int, Ratio]) -> tuple[int, bool, int]:
            _, index, value = option
            growth = sum(_length(e.at({index: value})) - _length(e) for e, has in uses if index in has)
            return growth, self.ring.generators[index] not in self.model.varying, _length(value)

        while options := list(self._options(equations)):
            uses = [(entry, entry.variables()) for entry in entries]
            k, index, value = min(options, key=cost)
            step = {index: value}
            equations = [equation.at(step) for j, equation in enumerate(equations) if j != k]
            entries = [entry.at(step) for entry in entries]
            self.solved = {**{j: known.at(step) for j, known in self.solved.items()}, **step}

    def _options(self, equations: Sequence[Ratio]) -> Iterator[tuple[int, int, Ratio]]:
        for k, equation in enumerate(equations):
            for index in sorted(equation.variables()) if len(equation.top) <= _MOST_TERMS else ():
                is_free = (name := self.ring.generators[index]).is_Symbol and name not in self._fixed
                if is_free and (value := _solution(self.ring, equation, index, self.sign)):
                    yield k, index, value

    def ratio(self, expr: Expr) -> Ratio:
        """One of the entries, with the solutions put in."""
        return self.ring.ratio(self.prepared(expr)).at(self.solved)

    def sign(self, ratio: Ratio) -> int | None:
        """With the exit rates written out, if their names hide it."""
        found = self.domain.ratio_sign(self.ring, ratio)
        if found is not None or self._rates.keys().isdisjoint(ratio.variables()):
            return found
        top, bottom = (self.ring.whole(p).at(self._rates) for p in (ratio.top, ratio.bottom))
        above = self.domain.ratio_sign(self.ring, top)
        below = above and self.domain.ratio_sign(self.ring, bottom)
        return below and above and above * below

    def expr(self, ratio: Ratio) -> Expr:
        """With a total back under its name where it is a factor. A bracket keeps its symbol."""
        for index in self._totals:
            unit = self.ring.ratio(self.ring.generators[index]) / self.solved[index]
            ratio = min(ratio, *(ratio * unit**power for power in (1, -1, -2)), key=_length)
        return tidy_ratio(self.ring, ratio, self.domain)

    def with_brackets(self, expr: Expr) -> Expr:
        return expr.xreplace({u: bracket for bracket, u in self.brackets.items()})

    def shown(self, exprs: Iterable[Expr]) -> dict[Expr, Expr]:
        """The solutions for the totals, and for the quantities in these formulas."""
        used, found = set().union(*(self.prepared(expr).free_symbols for expr in exprs)), {}
        for index, value in self.solved.items():
            if (name := self.ring.generators[index]) in used or index in self._totals:
                form = tidy_ratio(self.ring, value, self.domain) if index in self._totals else self.expr(value)
                found[self.with_brackets(name)] = self.with_brackets(form)
        return found

    def put_in(self, expr: Expr) -> Expr:
        """A `prepared` formula with the solutions put in by SymPy, as a check on `ratio` and `expr`."""
        solutions = {self.ring.generators[index]: self.ring.factored(value) for index, value in self.solved.items()}
        return expr.xreplace(solutions)


def _solution(ring: Ring, equation: Ratio, index: int, sign: Callable[[Ratio], int | None]) -> Ratio | None:
    """The generator's value, if the equation is a x = b with a and b of one proved sign."""
    if equation.top.degrees()[index] != 1:
        return None
    constant, slope = coefficients(equation.top, index)
    side = sign(ring.whole(slope))
    return Ratio.of(-constant, slope) if side and sign(ring.whole(constant)) == -side else None


def _length(ratio: Ratio) -> int:
    spend(4 + 6 * len(ratio))
    return sum(sum(map(bool, monomial)) for p in (ratio.top, ratio.bottom) for monomial in p.monoms())
