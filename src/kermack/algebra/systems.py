"""Equations in rational functions of the state, as a polynomial system for elimination."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from sympy import Expr, Pow, Symbol, sqrt

from kermack.algebra.domain import Domain
from kermack.algebra.elimination import Case, Elimination
from kermack.algebra.polynomials import coefficients, variables
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.solving import Solutions, solve
from kermack.algebra.tidy import tidy_ratio


@dataclass(frozen=True)
class Triangular:
    """Every unknown in terms of `unknown`, a root of the polynomial with `coefficients` from the constant up.

    With no unknown left, the state is in closed form.
    """

    state: dict[Symbol, Ratio]
    unknown: Symbol | None = None
    coefficients: tuple[Ratio, ...] = ()


class PolynomialSystem:
    """equations = 0 for non-negative `states`. Symbols other than the unknowns are generic parameters.

    `shared` names subexpressions, such as the force of infection. They are unknowns that are eliminated late, since the
    equations are often linear while they stand.
    """

    def __init__(
        self, equations: Sequence[Expr], states: Sequence[Symbol], domain: Domain, shared: Mapping[Symbol, Expr] = {}
    ) -> None:
        self.domain, self.unknowns = domain, (*states, *shared)
        system = [*equations, *(name - body for name, body in shared.items())]
        self.ring = ring = Ring(system, self.unknowns)
        self.equations = [ring.ratio(expr).top for expr in system]
        poles = {power.base for expr in system for power in expr.atoms(Pow) if power.exp.is_negative}
        self.nonzero = [ring.ratio(pole).top for pole in sorted(poles, key=str) if pole.free_symbols & {*self.unknowns}]
        signed = {*states, *(g for g in ring.generators[len(self.unknowns) :] if domain.range_of(g).low >= 0)}
        for name, body in shared.items():
            if body.free_symbols <= signed and domain.sign(body) == 1:
                signed.add(name)
        self.nonnegative = frozenset(ring.index[generator] for generator in signed)
        self.late = frozenset(ring.index[name] for name in shared)

    def _rules(self, last: Symbol | None = None) -> Elimination:
        return Elimination(frozenset(range(len(self.unknowns))), self.nonnegative, self.late, self.ring.index.get(last))

    def solutions(self) -> Solutions:
        """Every non-negative solution of a system in which no parameter is left."""
        count = len(self.equations) - len(self.late)
        return solve(self.ring, self._rules(), self.equations[:count], self.nonzero, self.equations[count:])

    def triangular(self, last: Symbol | None = None, nonzero: Sequence[Symbol] = ()) -> Iterator[Triangular | None]:
        """The isolated solutions for generic parameters, less those proved negative. None stands for any other case."""
        excluded = [*self.nonzero, *(self.ring.context.gen(self.ring.index[x]) for x in nonzero)]
        for case in self._rules(last).cases(self.equations, excluded):
            free = sorted(set(range(len(self.unknowns))) - {index for index, _ in case.solved})
            if len(free) > 1 or len(free) != len(case.residue):
                yield None
            elif not self._is_negative(case):
                yield self._triangular(case, free)

    def _is_negative(self, case: Case) -> bool:
        known = ((k, ratio) for k, ratio in case.solution().items() if k in self.nonnegative)
        signed = [(k, ratio) for k, ratio in known if ratio.variables() <= self.nonnegative]
        if any(self.domain.ratio_sign(self.ring, ratio) == -1 for _, ratio in signed):
            return True
        return any(variables(p) <= self.nonnegative and self.domain.poly_sign(self.ring, p) for p in case.residue)

    def _triangular(self, case: Case, free: list[int]) -> Triangular:
        ring = self.ring
        solution = {**{k: ring.whole(ring.context.gen(k)) for k in free}, **case.solution()}
        state = {x: solution[k] for k, x in enumerate(self.unknowns)}
        if not free:
            return Triangular(state)
        return Triangular(state, self.unknowns[free[0]], tuple(map(ring.whole, coefficients(case.residue[0], free[0]))))

    def tidy(self, ratio: Ratio) -> Expr:
        return tidy_ratio(self.ring, ratio, self.domain)

    def closed_forms(self) -> Iterator[dict[Symbol, Expr]]:
        """The solutions that are rational in the parameters, or that need one square root."""
        for found in filter(None, self.triangular()):
            state = {x: self.tidy(ratio) for x, ratio in found.state.items()}
            if found.unknown is None:
                yield state
            elif len(found.coefficients) == 3:
                c, b, a = found.coefficients
                root = sqrt(self.tidy(b) ** 2 + self.tidy(self.ring.constant(-4) * a * c))
                for sign in (1, -1):
                    value = (self.tidy(-b) + sign * root) / (2 * self.tidy(a))
                    yield {x: expr.xreplace({found.unknown: value}) for x, expr in state.items()}
