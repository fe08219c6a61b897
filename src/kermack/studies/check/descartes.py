"""The number of endemic equilibria throughout a setting: by elimination, and Descartes' rule of signs.

The formulas of `theory.equilibria` are for generic values. Here every pivot has a proved sign, so none is left out.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from sympy import Add, Expr, Mul, S, Symbol

from kermack.algebra.inequalities import Region
from kermack.algebra.polynomials import coefficients, variables
from kermack.algebra.rational import Ring
from kermack.algebra.tidy import size
from kermack.algebra.work import attempt, share
from kermack.model.message import Message
from kermack.model.parts import NON_NEGATIVE, POSITIVE
from kermack.studies.check.linearised import resting_equations
from kermack.theory.proofs.verifier import Knowledge, Rejected
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.structure.infected import infection
from kermack.theory.structure.terms import terms_of

_MOST_BRANCHINGS = 8


@dataclass(frozen=True)
class EndemicCandidate:
    """At most one equilibrium: the point that `region` solves for, at the positive root of any `polynomial` left."""

    region: Region
    unknown: Symbol | None = None
    polynomial: Expr = S.Zero


def endemic_candidates(known: Knowledge, gaps: Sequence[Expr] = ()) -> list[EndemicCandidate]:
    """Every endemic equilibrium at which the `gaps` vanish is one of these. Raises `Rejected` if elimination stops.

    With each force of infection as an unknown, a compartment's own equation is usually linear in it.
    """
    forces, rates = _with_forces(known)
    ranges = {**known.region.ranges, **dict.fromkeys(forces.values(), NON_NEGATIVE)}
    region = replace(known.region, ranges=ranges, effort=0.0)
    for x in reversed(known.free):
        region = _fixing(region, region.solving(rates[x], [x]))
    alike = (pair for pair in combinations(forces, 2) if len({force.as_numer_denom()[1] for force in pair}) == 1)
    ratios = [a.as_numer_denom()[0] * forces[b] - b.as_numer_denom()[0] * forces[a] for a, b in alike]
    equations = [*gaps, *rates.values(), *ratios, *(name - force for force, name in forces.items())]
    search = _CaseSearch([*known.free, *forces.values()], _infected(known), known.region.effort)
    return list(search.candidates(region, equations, _MOST_BRANCHINGS))


def _infected(known: Knowledge) -> Expr:
    return Add(*(x for x in infection(known.model).compartments if x in known.rates))


def _with_forces(known: Knowledge) -> tuple[dict[Expr, Symbol], dict[Symbol, Expr]]:
    """A symbol for each rate of infection per head, such as I/N, and the equations in these symbols."""
    model, reduce = known.model, known.setting.region.reduce
    infected, terms = infection(model).compartments, {x: terms_of(model)[x] for x in known.rates}
    kernels = {term.kernel: reduce(model.expand(term.kernel)) for each in terms.values() for term in each}
    forces: dict[Expr, Symbol] = {}
    for whole in kernels.values():
        for host in [x for x in known.states if x not in infected and x in Mul.make_args(whole)][:1]:
            if (force := whole / host).xreplace(dict.fromkeys(infected, S.Zero)) == 0 and known.region.holds(force):
                forces.setdefault(force, Symbol(f"force {len(forces)}"))

    def named(whole: Expr) -> Expr:
        hosts = ((whole / force, name) for force, name in forces.items() if not whole.is_Atom)
        return next((h * name for h, name in hosts if known.states_in(h) and h.is_polynomial(*known.states)), whole)

    rates = {x: Add(*(t.signed * named(kernels[t.kernel]) for t in each)) for x, each in terms.items()}
    return forces, {x: reduce(model.expand(rate)) for x, rate in rates.items()}


def _fixing(region: Region, solution: Mapping[Symbol, Expr]) -> Region:
    """Without the facts that the ranges alone imply, which would slow every later step."""
    for x, value in solution.items():
        region = region.fixing(x, value)
    box = Region(region.ranges)
    kept = (f for f in region.facts if f.relation != ">=" or not box.holds(f.expr))
    return replace(region, facts=tuple(kept)) if solution else region


@dataclass(frozen=True)
class _CaseSearch:
    unknowns: Sequence[Symbol]
    infected: Expr
    effort: float  # for the last signs only

    def candidates(self, region: Region, equations: Sequence[Expr], depth: int) -> Iterator[EndemicCandidate]:
        """Solve an equation that is linear, or else part one into its factors, until one unknown is left."""
        if region.is_empty or region.holds(-self.infected):
            return
        if not (free := [x for x in self.unknowns if x not in region.solved]):
            yield from [EndemicCandidate(region)] if self._may_exist(region, equations) else []
            return
        pending = [equation for equation in equations if not region.vanishes(equation)]
        factored = sorted(map(region.vanishing_factors, pending), key=lambda factors: sum(map(size, factors)))
        products = [Mul(*factors) for factors in factored]
        for k, factors in enumerate(factored):
            if len(factors) != 1:
                require(depth or not factors)
                yield from self._by_factors(region, factors, [*products[:k], *products[k + 1 :]], depth - 1)
                return
            # The last equation stays as it is, since formulas are far shorter in the force than in parameters.
            if (len(free) > 1 or len(set(products)) > 1) and (solution := region.solving(products[k], free)):
                yield from self.candidates(_fixing(region, solution), products, depth)
                return
        require(len(free) == 1 and products)
        yield from self.candidates(region.fixing(free[0], S.Zero), products, depth)
        if _may_have_a_root(replace(region, effort=self.effort), products[0], free[0]):
            yield EndemicCandidate(region, free[0], products[0])

    def _may_exist(self, point: Region, equations: Sequence[Expr]) -> bool:
        """A proof that no values admit the point is dear, so values that do are sought first."""
        if any(map(point.sign, equations)):
            return False
        infected = replace(point.given(self.infected, ">"), effort=self.effort)
        return bool(point.counterexample(-self.infected)) or not attempt(share(1 / 4), lambda: infected.is_void)

    def _by_factors(
        self, region: Region, factors: list[Expr], others: list[Expr], depth: int
    ) -> Iterator[EndemicCandidate]:
        """Once a factor that is never negative has had its case, it is positive in the others."""
        for factor in sorted(factors, key=lambda factor: not region.holds(factor)):
            if factor.has(*self.unknowns):
                yield from self.candidates(region, [factor, *others], depth)
            else:
                yield from self.candidates(_where_zero(region, factor), others, depth)
            region = region.given(factor, ">") if region.holds(factor) else region


def _coefficients(polynomial: Expr, x: Symbol) -> list[Expr]:
    ring = Ring([polynomial], [x])
    top = ring.ratio(polynomial).top
    require(not any(ring.generators[k].has(x) for k in variables(top) - {0}))
    return [ring.expanded(c) for c in coefficients(top, 0)]


def _may_have_a_root(region: Region, polynomial: Expr, x: Symbol) -> bool:
    """Whether there may be one positive root, or is none. Raises `Rejected` if the signs may change more than once."""
    a, quick = _coefficients(polynomial, x), replace(region, effort=0.0)
    for signs in (quick, region):
        above, below = ([signs.holds(side * c) for c in a] for side in (1, -1))
        sides = ((above, below), (below, above))
        changes_once = any(all(low[:k]) and all(high[k + 1 :]) for low, high in sides for k in range(len(a)))
        if changes_once and any(map(signs.sign, (a[-1], *a[:-1]))):
            return not (all(above) or all(below))
    raise Rejected(Message("unproved.step"))


def is_endemic(known: Knowledge, candidate: EndemicCandidate) -> bool:
    """Whether the candidate is an endemic equilibrium for all values, as the model's own equations show."""
    x, setting = candidate.unknown, known.setting.region
    state = {y: candidate.region.simplified(y) for y in known.states if y != x}
    ranges = {**setting.ranges, **({x: POSITIVE} if x else {})}
    region = replace(setting, ranges=ranges, solved={**setting.solved, **state})
    with_infection = known.region.given(_infected(known), ">")
    return (
        (x is None or _changes_sign(setting, _coefficients(candidate.polynomial, x)))
        and all(region.holds(value) and region.is_analytic(value) for value in state.values())
        and region.holds(_infected(known), strict=True)
        and all(with_infection.is_analytic(rate) or region.is_analytic(rate) for rate in known.rates.values())
        and all(_is_multiple(region, equation, candidate.polynomial) for equation in resting_equations(known))
    )


def _changes_sign(region: Region, a: Sequence[Expr]) -> bool:
    """Whether a polynomial has one sign at zero and the other far out, and so a positive root."""
    side = region.sign(a[0])
    return side is not None and _ends_positive(region, [-side * c for c in a[1:]])


def _ends_positive(region: Region, a: Sequence[Expr]) -> bool:
    """Whether the last coefficient that is not zero is positive. The highest may vanish at the end of a range."""
    if not a or not region.holds(a[-1]):
        return region.is_empty
    factors = [S.Zero] if region.vanishes(a[-1]) else region.vanishing_factors(a[-1])
    return all(_ends_positive(_where_zero(region, factor), a[:-1]) for factor in factors)


def _where_zero(region: Region, factor: Expr) -> Region:
    return region.where_zero([factor], sorted(factor.free_symbols, key=str))


def _is_multiple(region: Region, equation: Expr, polynomial: Expr) -> bool:
    if region.vanishes(equation) or polynomial == 0:
        return region.vanishes(equation)
    ring = Ring([equation := region.reduce(equation), polynomial])
    return bool(divmod(ring.ratio(equation).top, ring.ratio(polynomial).top)[1].is_zero())
