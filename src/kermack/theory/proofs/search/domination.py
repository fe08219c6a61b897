"""Linear systems z' = (F - V) z that bound the infected: at the disease-free state, or else at the worst state."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice, product
from math import isfinite

from sympy import Add, Expr, ImmutableMatrix, Mul, S, Symbol, factor_terms, zeros

from kermack.algebra import limits
from kermack.algebra.work import attempt
from kermack.theory.context import domain_of
from kermack.theory.proofs.certificate import Domination
from kermack.theory.proofs.search.attracting_sets import healthy_state, infected_of, with_floors
from kermack.theory.proofs.search.trials import at_own_values, first, neat
from kermack.theory.proofs.verifier import Knowledge
from kermack.theory.proofs.verifier.extinction import is_below_threshold
from kermack.theory.structure.flows import connected
from kermack.theory.structure.infected import infection
from kermack.theory.structure.terms import Term

State = Mapping[Symbol, Expr]

_MOST_STATES_TRIED = 60


def rates_per_head(known: Knowledge, infected: Sequence[Symbol]) -> tuple[ImmutableMatrix, ImmutableMatrix] | None:
    """The new infections and the transitions as matrices that multiply `infected`, or None if they are not."""
    found = infection(known.model)
    new, moves = (_per_head(known, infected, terms) for terms in (found.new, found.transitions))
    return None if new is None or moves is None else (new, moves)


def _per_head(
    known: Knowledge, infected: Sequence[Symbol], terms: Mapping[Symbol, Sequence[Term]]
) -> ImmutableMatrix | None:
    matrix = zeros(len(infected))
    for i, x in enumerate(infected):
        for term in terms[x]:
            rate = known.setting.region.reduce(known.model.expand(term.expr))
            if known.region.vanishes(rate):
                continue
            powers = dict(factor.as_base_exp() for factor in Mul.make_args(term.kernel))
            heads = [y for y in infected if (powers.get(y, S.Zero) - 1).is_nonnegative]
            if not heads:
                return None
            head = min(heads, key=lambda y: (y == x) == term.is_gain)  # a loss is the compartment's own
            matrix[i, infected.index(head)] += rate / head
    return ImmutableMatrix(matrix)


def _at(known: Knowledge, expr: Expr, state: State) -> Expr:
    return neat(known, known.setting.region.simplified(expr.xreplace(state))) if known.states_in(expr) else expr


def linearised(known: Knowledge, infected: Sequence[Symbol]) -> Domination | None:
    """The step with the F and V of the disease-free state."""
    if known.pulse or not infected or not (parts := rates_per_head(known, infected)):
        return None
    state = healthy_state(known)
    f, moves = (part.applyfunc(lambda entry: _at(known, entry, state)) for part in parts)
    is_defined = all(known.is_constant(entry) and known.region.is_analytic(entry) for entry in (*f, *moves))
    return Domination(tuple(infected), f, -moves, parts[0] + parts[1]) if is_defined else None


def with_bounds_for(stages: Iterable[Knowledge], step: Domination) -> tuple[Knowledge, bool]:
    """The first of the stages at which the step's B is at most its F - V, or else the last, and which of the two."""
    missing = list(dict.fromkeys(step.f - step.v - step.rates))
    for known in stages:
        regions = [k.region for k in (at_own_values(known), known) if k]
        while missing and all(region.holds(missing[-1]) for region in regions):
            missing.pop()
        if not missing:
            break
    return known, not missing


def dominated(known: Knowledge, stages: Iterable[Knowledge]) -> Knowledge | None:
    """The knowledge that the infected die out, if their linearisation bounds them and is below the threshold.

    The `stages` add ever more bounds on the hosts.
    """
    if not (step := linearised(known, infected_of(known))):
        return None
    may_be_at_one = any(condition.rel_op in ("<=", ">=") for condition in known.setting.conditions)
    options = (True, False) if known.setting.at_values else (False, True) if may_be_at_one else (True,)
    steps = (replace(step, is_strict=is_strict) for is_strict in options)
    below = (s for s in steps if attempt(limits.PROOF_STEP, partial(is_below_threshold, known.region, s)))
    if not (best := next(below, None)):
        return None
    bounded, is_dominated = with_bounds_for(stages, best)
    return first(bounded, chain([best], below)) if is_dominated else None


def at_worst(known: Knowledge) -> tuple[Knowledge, Domination] | None:
    """The step with each entry of F and -V at the least upper bound that is found, and the knowledge that it needs."""
    infected = infected_of(known)
    if not (parts := rates_per_head(known, infected)):
        return None
    known, least = with_floors(known, parts[0].free_symbols | parts[1].free_symbols)
    worst = _WorstCase(known, least)
    bounds = {entry: worst.bound(entry) for entry in dict.fromkeys((*parts[0], *parts[1]))}
    if None in bounds.values():
        return None
    f, moves = (part.applyfunc(bounds.get) for part in parts)
    return known, Domination(tuple(infected), f, -moves, parts[0] + parts[1])


class _WorstCase:
    """Upper bounds on rates, from their values at extreme states. `least` has a lower bound on some totals."""

    def __init__(self, known: Knowledge, least: Mapping[tuple[Symbol, ...], Expr]) -> None:
        self.known, self.least, self.healthy = known, least, healthy_state(known)
        self.value = domain_of(known.model).value
        self.bounds: dict[Expr, Expr | None] = {}

    def bound(self, entry: Expr) -> Expr | None:
        constant, rest = _split(self.known, entry)
        if rest not in self.bounds:
            self.bounds[rest] = self._least_bound(rest)
        if (found := self.bounds[rest]) is not None:
            return constant * found
        # No one state is the worst for all values, as where two groups are infected at rates in either order.
        parts = [self.bound(term) for term in entry.args] if entry.is_Add else [None]
        return None if None in parts else Add(*parts)

    def _least_bound(self, rate: Expr) -> Expr | None:
        """The values at the model's only sort and discard the candidates."""
        known, (top, bottom) = self.known, rate.as_numer_denom()
        if not known.states_in(rate):
            return rate
        groups = [group for group in connected(known.model) if rate.has(*group)]
        ways = islice(product(*(self._extremes(group, top) for group in groups)), _MOST_STATES_TRIED)
        states = [{**self.healthy, **{x: v for part in way for x, v in part.items()}} for way in ways]
        pairs = [(s, s) for s in states] + [(self.healthy, s) for s in states if known.states_in(bottom)]
        sizes = {
            c: self.value(c)
            for c in (top.xreplace(s) / bottom.xreplace(t) for s, t in pairs)
            if c.is_finite is not False and c is not S.NaN
        }
        reached = max(self.value(rate.xreplace(s)) for s in states if s == self.healthy or self._is_possible(s))
        plausible = [c for c, size in sizes.items() if isfinite(size) and size >= reached - 1e-9 * abs(reached)]
        region = replace(known.region, effort=0.0)
        tidied = dict.fromkeys(
            neat(known, known.setting.region.simplified(c)) for c in sorted(plausible, key=sizes.__getitem__)
        )
        return next((c for c in tidied if known.is_constant(c) and region.holds(c - rate)), None)

    def _extremes(self, group: tuple[Symbol, ...], top: Expr) -> Iterator[State]:
        """The population as it is without disease or all in one compartment, at its largest and smallest; or empty."""
        members = [x for x in group if x in self.healthy]
        size, empty = Add(*(self.healthy[x] for x in members)), dict.fromkeys(members, S.Zero)
        hosts = [x for x in members if top.has(x) and x not in infected_of(self.known) and self.healthy[x] != size]
        for shape in ({x: self.healthy[x] for x in members}, *({**empty, x: size} for x in hosts)):
            yield shape
            if group in self.least:
                yield {x: value * self.least[group] / size for x, value in shape.items()}
        yield empty

    def _is_possible(self, state: State) -> bool:
        region = self.known.region
        gaps = [fact.expr for fact in region.facts if self.known.states_in(fact.expr) and fact.relation in (">", ">=")]
        gaps += [side * (x - value) for x, value in region.solved.items() if x in state for side in (1, -1)]
        margin = 1e-9 * max(map(self.value, state.values()))
        return all(self.value(gap.xreplace(state)) >= -margin for gap in gaps) and any(state.values())


def _split(known: Knowledge, entry: Expr) -> tuple[Expr, Expr]:
    """A non-negative constant and the rest, so that entries which are multiples of each other get the same bound."""
    constant, rest = factor_terms(entry).as_independent(*known.states, as_Add=False)
    return (constant, rest) if known.region.holds(constant) else (S.One, entry)
