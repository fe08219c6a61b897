"""How many endemic equilibria there can be throughout a setting: by elimination, and Descartes' rule of signs.

The formulas of `theory.equilibria` are for generic values. Here every pivot has a proved sign, so none is left out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from sympy import Add, Expr, Mul, S, Symbol

from kermack.algebra.inequalities import Region
from kermack.algebra.polynomials import coefficients, variables
from kermack.algebra.rational import Ring
from kermack.algebra.tidy import size
from kermack.model.parts import NON_NEGATIVE
from kermack.theory.proofs.verifier import Knowledge
from kermack.theory.structure.infected import infection
from kermack.theory.structure.terms import terms_of

_MOST_BRANCHINGS = 8


def most_endemic(known: Knowledge, gaps: Sequence[Expr] = ()) -> float:
    """A bound on the number of endemic equilibria at which the `gaps` vanish. It is infinite if none is found.

    With each force of infection as an unknown, a compartment's own equation is usually linear in it.
    """
    forces, rates = _with_forces(known)
    region = replace(known.region, ranges={**known.region.ranges, **dict.fromkeys(forces.values(), NON_NEGATIVE)})
    for x in reversed(known.free):
        for symbol, value in region.solving(rates[x], [x]).items():
            region = region.fixing(symbol, value)
    alike = (pair for pair in combinations(forces, 2) if len({force.as_numer_denom()[1] for force in pair}) == 1)
    ratios = [(a * forces[b] - b * forces[a]).together().as_numer_denom()[0] for a, b in alike]
    equations = [*gaps, *rates.values(), *ratios, *(name - force for force, name in forces.items())]
    infected = Add(*(x for x in infection(known.model).compartments if x in rates))
    return _Count([*known.free, *forces.values()], infected).most(region, equations, _MOST_BRANCHINGS)


def _with_forces(known: Knowledge) -> tuple[dict[Expr, Symbol], dict[Symbol, Expr]]:
    """A symbol for each rate of infection per head, such as I/N, and the equations in these symbols."""
    model, found, reduce = known.model, infection(known.model), known.setting.region.reduce
    forces: dict[Expr, Symbol] = {}
    kernels = {}
    for kernel in dict.fromkeys(term.kernel for terms in found.new.values() for term in terms):
        host = next((x for x in found.susceptible if x in Mul.make_args(kernel)), None)
        if host and known.region.holds(force := reduce(model.expand(kernel / host))):
            kernels[kernel] = host * forces.setdefault(force, Symbol(f"force {len(forces)}"))
    terms = {
        x: (term.coefficient * kernels.get(term.kernel, term.kernel) for term in terms_of(model)[x])
        for x in known.rates
    }
    return forces, {x: reduce(model.expand(Add(*each))) for x, each in terms.items()}


@dataclass(frozen=True)
class _Count:
    unknowns: Sequence[Symbol]
    infected: Expr

    def most(self, region: Region, equations: Sequence[Expr], depth: int) -> float:
        """Solve an equation that is linear, or else part one into its factors, until one unknown is left."""
        if region.is_empty or region.holds(-self.infected):
            return 0
        if not (free := [x for x in self.unknowns if x not in region.solved]):
            return 0 if region.is_void or any(map(region.sign, equations)) else 1
        pending = [equation for equation in equations if not region.vanishes(equation)]
        factored = sorted(map(region.vanishing_factors, pending), key=lambda factors: sum(map(size, factors)))
        products = [Mul(*factors) for factors in factored]
        for k, factors in enumerate(factored):
            others = [*products[:k], *products[k + 1 :]]
            if len(factors) != 1 and (depth or not factors):
                return self._by_cases(region, factors, others, depth - 1)
            if solution := region.solving(products[k], free):
                for x, value in solution.items():
                    region = region.fixing(x, value)
                return self.most(region, products, depth)
        if len(free) > 1 or not products:
            return math.inf
        at_zero = self.most(region.fixing(free[0], S.Zero), products, depth)
        return at_zero + min(_positive_roots(region, product, free[0]) for product in products)

    def _by_cases(self, region: Region, factors: Sequence[Expr], others: Sequence[Expr], depth: int) -> float:
        """Once a factor that is never negative has had its case, it is positive in the others."""
        total = 0.0
        for factor in sorted(factors, key=lambda factor: not region.holds(factor)):
            if factor.has(*self.unknowns):
                total += self.most(region, [factor, *others], depth)
            else:
                total += self.most(region.where_zero([factor], sorted(factor.free_symbols, key=str)), others, depth)
            if total == math.inf:
                break
            region = region.given(factor, ">") if region.holds(factor) else region
        return total


def _positive_roots(region: Region, polynomial: Expr, x: Symbol) -> float:
    """0 or 1 if the coefficients are proved to change sign at most so often, and not all to vanish."""
    ring = Ring([polynomial], [x])
    top = ring.ratio(polynomial).top
    if any(ring.generators[k].has(x) for k in variables(top) - {0}):
        return math.inf
    a = [ring.expanded(c) for c in coefficients(top, 0)]
    if not any(map(region.sign, reversed(a))):
        return math.inf
    above, below = ([region.holds(side * c) for c in a] for side in (1, -1))
    if all(above) or all(below):
        return 0
    sides = ((above, below), (below, above))
    return 1 if any(all(low[:k]) and all(high[k + 1 :]) for low, high in sides for k in range(len(a))) else math.inf
