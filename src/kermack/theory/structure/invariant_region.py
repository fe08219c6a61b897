"""The invariant region as one set, with the steps of its proof. It carries the bounds further than `bounds` does."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf

from sympy import Add, Dummy, Expr, Min, Mul, Piecewise, S, Symbol, sqrt

from kermack.algebra.matrices import derivative
from kermack.algebra.rational import is_zero
from kermack.algebra.tidy import tidy
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.theory.context import domain_of
from kermack.theory.structure.bounds import (
    PopulationBound,
    bound_on,
    conserved_limits,
    drift_of,
    falls_at_events,
    groups_to_bound,
)
from kermack.theory.structure.faces import agree, all_values, subtracted
from kermack.theory.structure.nonnegativity import NonNegativity
from kermack.theory.structure.total_names import total_name
from kermack.theory.structure.totals import conservation


@dataclass(frozen=True)
class TotalInequality:
    """`name`' = the sum of `drift` <= the sum of `comparison` <= `rate` (limit - name).

    The last step is the tangent at the limit, where the comparison is quadratic. A total that only falls has rate 0,
    and its limit is a symbol for its initial value.
    """

    bound: PopulationBound
    name: Symbol
    drift: tuple[Expr, ...]
    comparison: tuple[Expr, ...]
    rate: Expr
    is_exact: bool  # the drift is the comparison
    agrees: bool  # with the equations, in floating point


@dataclass(frozen=True)
class InvariantRegion:
    inequalities: tuple[TotalInequality, ...]
    unbounded: tuple[Symbol, ...]  # the compartments that nothing in the region bounds, counters aside
    assumes: tuple[Expr, ...] | None  # inequalities in the parameters; None if it is proved at their values only


def invariant_region(model: Model, known: Sequence[PopulationBound], walls: Sequence[Expr]) -> InvariantRegion:
    """`known` are from `bounds`, and `walls` are proved to stay non-negative."""
    search = _BoundSearch(model, known, walls)
    search.extend()
    names = _names(model, search.found)
    inequalities = tuple(_inequality(model, bound, name) for bound, name in zip(search.found, names, strict=True))
    unbounded = tuple(x for x in model.states if x not in search.limits and x not in conservation(model).counters)
    return InvariantRegion(inequalities, unbounded, _assumptions(model, search.found))


class _BoundSearch:
    def __init__(self, model: Model, known: Sequence[PopulationBound], walls: Sequence[Expr]) -> None:
        self.model, self.signs, self.found = model, NonNegativity(model, general=False), list(known)
        ties = (-total.expr for total in conservation(model).totals if total.name == 0)  # N - S - I = 0 bounds N too
        self.walls = [*walls, *ties]
        self.limits = conserved_limits(model)
        for bound in known:
            self.limits |= _limits_of(bound)

    def extend(self) -> None:
        """Bounds the groups that are left, each as soon as what feeds it is bounded."""
        count = -1
        while count < (count := len(self.limits)):
            for wall in self.walls:
                self.limits = self._under(wall) | self.limits
            for group in groups_to_bound(self.model):
                if left := tuple(x for x in group if x not in self.limits):
                    for bound in self._stage_by_stage(left) or self._falling(left) or self._with_prey(left):
                        self.found.append(bound)
                        self.limits = _limits_of(bound) | self.limits

    def _under(self, wall: Expr) -> dict[Symbol, Expr]:
        """The limits that a linear wall sets, as N - E - I >= 0 does once N is bounded."""
        domain, slopes = domain_of(self.model), {x: derivative(wall, x) for x in self.model.states if wall.has(x)}
        held = subtracted(self.model, wall)
        if not all(x in held or (x in self.limits and domain.sign(slopes[x]) == 1) for x in slopes):
            return {}
        room = wall.xreplace({x: S.Zero if x in held else self.limits[x] for x in slopes})
        return {x: tidy(-room / slopes[x], domain) for x in held}

    def _stage_by_stage(self, members: tuple[Symbol, ...]) -> list[PopulationBound]:
        """Bounds for all the members: for their total, or for one of them and then for the rest."""
        limits, found = dict(self.limits), []
        while members:
            tried = (bound_on(self.model, part, limits, self.signs) for part in (members, *((x,) for x in members)))
            if (bound := next(filter(None, tried), None)) is None:
                return []
            found.append(bound)
            limits |= _limits_of(bound)
            members = tuple(x for x in members if x not in limits)
        return found

    def _falling(self, members: tuple[Symbol, ...]) -> list[PopulationBound]:
        """A total that never rises is bounded by its initial value."""
        weights = dict.fromkeys(members, S.One)
        losses = [factor for kernel, c in drift_of(self.model, weights).items() for factor in (-c, kernel)]
        needed = (*losses, *falls_at_events(self.model, weights))
        if not all(map(self.signs.nonnegative, needed)):
            return []
        start = Symbol(fresh_name(f"{total_name(self.model, members)}_0", self.model.symbols))
        return [PopulationBound(members, S.Zero, limit=start, nonnegative=needed)]

    def _with_prey(self, members: tuple[Symbol, ...]) -> list[PopulationBound]:
        """A group that gains by a term which a bounded one loses is weighted so that the term cancels in their sum."""
        tried = (bound_on(self.model, both, self.limits, self.signs, w) for both, w in self._weightings(members))
        return [bound] if (bound := next(filter(None, tried), None)) else []

    def _weightings(self, members: tuple[Symbol, ...]) -> Iterator[tuple[tuple[Symbol, ...], tuple[Expr, ...]]]:
        gains, domain = drift_of(self.model, dict.fromkeys(members, S.One)), domain_of(self.model)
        for prey in self.found:
            for kernel, loss in drift_of(self.model, prey.weighted).items():
                weight = -loss / gains[kernel] if kernel.is_Mul and kernel in gains else S.Zero
                if domain.sign(weight) == 1 and 0 < domain.value(weight) < inf:
                    yield (*prey.members, *members), (*prey.weighted.values(), *[weight] * len(members))


def _limits_of(bound: PopulationBound) -> dict[Symbol, Expr]:
    return {x: bound.limit / weight for x, weight in bound.weighted.items()}


def _names(model: Model, found: Sequence[PopulationBound]) -> Iterator[Symbol]:
    """A weighted sum counts no population, and is named for the member that it adds."""
    for bound in found:
        if set(bound.weights) <= {S.One}:
            yield total_name(model, bound.members)
        else:
            yield Symbol(fresh_name(f"N_{bound.members[-1].name.replace('_', '')}", model.symbols))


def _inequality(model: Model, bound: PopulationBound, name: Symbol) -> TotalInequality:
    domain, total = domain_of(model), Dummy("N")  # the name may be a compartment's too
    is_loss = domain.value(model.expand(bound.decay)) > 0
    own = [Mul(-1, bound.decay, total) if is_loss else -bound.decay * total, Mul(-1, bound.crowding, total**2)]
    own = [term for term in own if term != 0]
    comparison = [*Add.make_args(bound.supply), *own] if bound.supply != 0 else own
    drift = _drift_terms(model, bound, own)
    rate = bound.decay
    if bound.crowding != 0:
        rate = -bound.decay if bound.supply == 0 else sqrt(bound.decay**2 + 4 * bound.crowding * bound.supply)
    tangent = rate * (bound.limit - total) - bound.crowding * (bound.limit - total) ** 2
    summed = Add(*(weight * model.equations[x] for x, weight in bound.weighted.items()))
    agrees = agree(model, Add(*drift), summed, {total: bound.total}) and agree(model, tangent, Add(*comparison))
    is_exact = is_zero((Add(*drift) - Add(*comparison)).xreplace({total: bound.total}))
    shown = (tuple(term.xreplace({total: name}) for term in terms) for terms in (drift, comparison))
    return TotalInequality(bound, name, next(shown), next(shown), tidy(rate, domain), is_exact, agrees)


def _drift_terms(model: Model, bound: PopulationBound, own: list[Expr]) -> list[Expr]:
    """The total's rate as its gains, its `own` terms and its other losses, where it splits so."""
    drift = drift_of(model, bound.weighted)
    if bound.capped or Add(*own).has(Min):
        return _written(model, drift)
    kernels = dict.fromkeys((*drift, *bound.members))
    beyond = {kernel: c for kernel in kernels if not is_zero(c := drift.get(kernel, 0) - _part(bound, kernel))}
    gains = {kernel: beyond.pop(kernel) for kernel in (S.One, *dict(bound.feeders)) if kernel in beyond}
    return [*_written(model, gains), *own, *_written(model, beyond)]


def _part(bound: PopulationBound, kernel: Expr) -> Expr:
    """The coefficient of a kernel in -decay N - crowding N^2."""
    powers = dict(factor.as_base_exp() for factor in Mul.make_args(kernel))
    if kernel in bound.members:
        return -bound.decay * bound.weighted[kernel]
    return -bound.crowding * len(powers) if powers.keys() <= {*bound.members} and sum(powers.values()) == 2 else S.Zero


def _written(model: Model, drift: dict[Expr, Expr]) -> list[Expr]:
    """The terms, tidied so that a loss reads -(a + b)*x and not (-a - b)*x. Gains come first."""
    domain = domain_of(model)
    signs = {kernel: -1 if domain.value(c) < 0 else 1 for kernel, c in drift.items()}
    order = sorted(drift, key=lambda kernel: -signs[kernel])
    return [Mul(signs[kernel], tidy(signs[kernel] * drift[kernel], domain), kernel) for kernel in order]


def _assumptions(model: Model, found: Sequence[PopulationBound]) -> tuple[Expr, ...] | None:
    """The signs that the bounds rest on and that the ranges do not give."""
    signs, domain = all_values(model), domain_of(model)
    strict = [e for bound in found for e in bound.positive if e.has(Piecewise) or not signs.nonnegative(e)]
    weak = [e for bound in found for e in bound.nonnegative if not signs.nonnegative(e) and e not in strict]
    if any(e.free_symbols & model.varying for e in weak) or not all(t.general for t in conservation(model).totals):
        return None
    return tuple(dict.fromkeys([*(tidy(e, domain) > 0 for e in strict), *(tidy(e, domain) >= 0 for e in weak)]))
