"""Conserved totals c . x, and the system on the level set that the initial values fix."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from sympy import Add, Expr, Mul, Rational, S, Symbol

from kermack.algebra.matrices import null_space
from kermack.algebra.polynomials import coefficients, factors, variables
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.work import spend
from kermack.model.arithmetic import subexpressions
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.theory.context import domain_of, per_model
from kermack.theory.structure.flows import connected
from kermack.theory.structure.levels import invariant_levels, redundant_totals
from kermack.theory.structure.populations import Members, populations
from kermack.theory.structure.terms import by_kernel, collectors, terms_by_kernel

Weights = dict[Symbol, Expr]


@dataclass(frozen=True)
class Total:
    """The sum of weight * compartment stays at `level`, an expression in the parameters."""

    weights: Weights
    pivot: Symbol  # the compartment of weight 1 that no other total has, and that the reduced system leaves out
    level: Expr
    name: Expr  # what formulas call the level: 0, 1, an expression in the parameters, or a symbol of its own
    general: bool = True  # False if it is conserved at the model's values only
    is_conserved: bool = True  # False if only this one level is invariant

    @property
    def expr(self) -> Expr:
        return Add(*(weight * state for state, weight in self.weights.items()))

    def solved(self, level: Expr) -> Expr:
        """The pivot in terms of the others."""
        return level - (self.expr - self.pivot)


@dataclass(frozen=True)
class Conservation:
    totals: tuple[Total, ...]
    counters: tuple[Symbol, ...]  # they act on nothing and no total bounds them, so equilibria ignore them
    states: tuple[Symbol, ...]  # what is left without counters and pivots
    start: dict[Symbol, Expr]  # the initial state, with a level assumed for any total that has no initial values
    notices: tuple[Message, ...] = ()

    @property
    def levels(self) -> dict[Symbol, Expr]:
        """What each symbol that names a total stands for."""
        return {total.name: total.level for total in self.totals if total.name != total.level}

    def pivots(self, *, named: bool = False) -> dict[Symbol, Expr]:
        return {total.pivot: total.solved(total.name if named else total.level) for total in self.totals}


@per_model
def conservation(model: Model) -> Conservation:
    jumps = [{x: value - x for x, value in event.assignments} for event in model.events]
    changes = [model.equations, *jumps]
    levels = [level for level in invariant_levels(model) if level.is_meant]
    bounded = {x for w, _ in conserved(model, changes, model.states) if min(w.values()) > 0 for x in w}
    bounded.update(*(level.members for level in levels), *redundant_totals(model).values(), redundant_totals(model))
    counters = tuple(x for x in model.states if x in collectors(model) - bounded)
    counters = counters if len(counters) < len(model.states) else ()
    found = conserved(model, changes, [x for x in model.states if x not in counters])
    start, notices = _start(model, [weights for weights, _ in found])
    for level in levels:
        fullest = max(level.members, key=lambda x: domain_of(model).value(start[x]))
        start[fullest] += level.value - Add(*(start[x] for x in level.members))
    invariant = [Total(dict.fromkeys(v.members, S.One), v.members[-1], v.value, v.value, True, False) for v in levels]
    for x, members in redundant_totals(model).items():
        invariant.append(Total({x: S.One, **dict.fromkeys(members, -S.One)}, x, S.Zero, S.Zero, True, False))
    totals = with_invariant(at_levels(model, found, start), invariant)
    notices += tuple(level.notice for level in invariant_levels(model) if level.notice)
    left_out = {*counters, *(total.pivot for total in totals)}
    return Conservation(totals, counters, tuple(x for x in model.states if x not in left_out), start, notices)


def with_invariant(totals: Sequence[Total], invariant: Iterable[Total]) -> tuple[Total, ...]:
    """The conserved totals, and those invariant levels that share no compartment with one."""
    taken = {x for total in totals for x in total.weights}
    return (*totals, *(total for total in invariant if total.weights and taken.isdisjoint(total.weights)))


def conserved(
    model: Model, changes: Sequence[Mapping[Symbol, Expr]], states: Sequence[Symbol]
) -> list[tuple[Weights, bool]]:
    """A basis of the weights c with c . change = 0 for each of `changes`.

    Each comes with whether that holds for all values of the parameters, or only at the model's.
    """
    states = sorted(states, key=lambda x: x in collectors(model))  # so each is the pivot of a total of its own
    rows = [row for change in changes for row in _kernel_rows(model, change, states)]
    general = _null_space(rows, states, {})
    valued = {symbol: value for symbol, value in model.values.items() if value.is_Rational}
    # Two collectors fed by one compartment keep a ratio of rates, which is no total that anyone means.
    ratios = [{k: S.One} for k, x in enumerate(states) if x in collectors(model)]
    special = _null_space([*rows, *ratios], states, valued) if valued else []
    pivots = [{states.index(list(weights)[-1]): S.One} for weights in general]
    extra = _null_space([*rows, *ratios, *pivots], states, valued) if special else []
    # Nor is a share of a total that is conserved anyway, such as those who will recover in the end.
    counted = {x for weights in general if min(weights.values()) > 0 for x in weights}
    extra = [w for w in extra if set(w.values()) == {1} or not counted >= w.keys()]
    if extra := [weights for weights in extra if min(weights.values()) > 0]:
        cleared = [_cleared(weights, extra) for weights in general]
        return [(w, w in general) for w in cleared] + [(weights, False) for weights in extra]
    return [(weights, True) for weights in general]


def _cleared(weights: Weights, others: list[Weights]) -> Weights:
    """`weights` with the pivots of `others` eliminated, as in Gaussian elimination. Its own pivot stays last."""
    own = list(weights)[-1]
    for other in others:
        share = weights.get(list(other)[-1], 0)
        weights = {x: w for x in {**other, **weights} if (w := weights.get(x, 0) - share * other.get(x, 0)) != 0}
    return {**{x: w for x, w in weights.items() if x != own}, own: weights[own]}


def _kernel_rows(model: Model, change: Mapping[Symbol, Expr], states: Sequence[Symbol]) -> list[dict[int, Expr]]:
    """For each kernel, its coefficient in each compartment's change."""
    rows: dict[Expr, dict[int, Expr]] = defaultdict(lambda: defaultdict(lambda: S.Zero))
    for k, state in enumerate(states):
        for kernel, coefficient in by_kernel(model, change.get(state, S.Zero)).items():
            rows[kernel][k] += model.expand(coefficient)
    return list(rows.values())


def _null_space(
    rows: Iterable[dict[int, Expr]], states: Sequence[Symbol], values: Mapping[Symbol, Expr]
) -> list[Weights]:
    numeric: list[dict[int, Fraction]] = []
    for row in rows:
        by_monomial: dict[Expr, dict[int, Fraction]] = defaultdict(dict)
        for k, coefficient in row.items():
            for term in Add.make_args(_multiplied_out(coefficient.xreplace(values))):
                number, monomial = term.as_coeff_Mul(rational=True)
                by_monomial[monomial][k] = by_monomial[monomial].get(k, 0) + Fraction(number.p, number.q)
        numeric += by_monomial.values()
    basis = null_space(numeric, len(states)).values()
    return [{states[k]: Rational(w.numerator, w.denominator) for k, w in sorted(vector.items())} for vector in basis]


def _multiplied_out(expr: Expr) -> Expr:
    """Like `expand`, but denominators and powers stay whole."""
    terms = []
    for term in Add.make_args(expr):
        bracket = next((factor for factor in Mul.make_args(term) if factor.is_Add), None)
        rest = [factor for factor in Mul.make_args(term) if factor is not bracket]
        spend(0 if bracket is None else 20 * len(bracket.args) * (1 + len(rest)))
        terms += [term] if bracket is None else [_multiplied_out(Mul(*rest, part)) for part in bracket.args]
    return Add(*terms)


def _start(model: Model, totals: list[Weights]) -> tuple[dict[Symbol, Expr], tuple[Message, ...]]:
    """The initial state. A conserved total with no initial values is put at N or 1, with a notice."""
    start, notices = dict(model.initial), []
    given = {compartment.symbol for compartment in model.compartments if compartment.initial is not None}
    for weights in totals:
        if given and len(weights) == 1 and not _divides(model, *weights):
            continue  # no population, but a flag that only triggers change, and it starts at 0 as in a simulation
        if given.isdisjoint(weights) and min(weights.values()) > 0 and not any(start[x] != 0 for x in weights):
            first, sizes = next(iter(weights)), _sizes_of(model, weights)
            level = sizes[0] if len(sizes) == 1 else S.One
            start[first] = level / weights[first]
            total = Add(*(weight * x for x, weight in weights.items()))
            notices.append(Message("structure.assumed_level", total=total, level=level))
    return start, tuple(notices)


def _divides(model: Model, state: Symbol) -> bool:
    return any(part.is_Pow and part.args == (state, -1) for part in subexpressions(model.vector_field.values()))


@per_model
def population_sizes(model: Model) -> dict[Symbol, list[Members]]:
    """The parameters that divide a nonlinear transfer, as N does in beta*S*I/N, each with the groups that it counts.

    They are those that occur most in such transfers, or else those that infect, or else the hosts.
    """
    occurs: dict[Expr, Counter[Symbol]] = defaultdict(Counter)
    infects: dict[Expr, Counter[Symbol]] = defaultdict(Counter)
    for kernel, uses in terms_by_kernel(model).items():
        present, sources = Mul.make_args(kernel), {x for x, term in uses if not term.is_gain}
        powers = {f for _, term in uses for f in Mul.make_args(term.coefficient)} if kernel.is_Mul and uses[1:] else ()
        for divisor in (power.base for power in powers if power.is_Pow and power.exp == -1):
            occurs[divisor].update(present)
            infects[divisor].update(x for x in present if x not in sources)

    def likeliest(p: Symbol, choices: Sequence[Members]) -> list[Members]:
        scores = [[sum(counts[p][x] for x in members) for counts in (occurs, infects)] for members in choices]
        return [members for members, score in zip(choices, scores, strict=True) if score == max(scores)]

    def counted(p: Symbol) -> list[Members]:
        species, *_ = likeliest(p, [population.members for population in populations(model)] or [model.states])
        return likeliest(p, [members for members in connected(model) if members[0] in species])

    return {p.symbol: counted(p.symbol) for p in model.parameters if p.symbol in occurs}


def _sizes_of(model: Model, weights: Weights) -> list[Symbol]:
    """The parameters that count just the groups to which these compartments belong."""
    groups = [members for members in connected(model) if not weights.keys().isdisjoint(members)]
    return [p for p, counted in population_sizes(model).items() if counted == groups]


def at_levels(
    model: Model, found: list[tuple[Weights, bool]], start: Mapping[Symbol, Expr], known: Sequence[Total] = ()
) -> tuple[Total, ...]:
    """The totals at the levels of `start`. One that is part of a `known` total at the same level takes its name."""
    totals: list[Total] = []
    taken = {*model.symbols, *(str(total.name) for total in known)}
    for weights, general in found:
        level = Add(*(weight * start[x] for x, weight in weights.items()))
        same = (t.name for t in known if t.level == level and weights.keys() <= t.weights.keys())
        name = next(same, None) or _name(model, weights, level, taken)
        taken.add(str(name))
        totals.append(Total(weights, list(weights)[-1], level, name, general))
    return tuple(totals)


def _name(model: Model, weights: Weights, level: Expr, taken: set[str]) -> Expr:
    if not level.is_number or level in (0, 1):
        return level
    if size := next((p for p in _sizes_of(model, weights) if model.values.get(p) == level), None):
        return size
    total = Add(*(weight * x for x, weight in weights.items()))
    if defined := next((d.symbol for d in model.definitions if d.expr == total), None):
        return defined
    return Symbol(fresh_name(f"{total}_0" if total.is_Symbol else "N0" if "N" in taken else "N", taken))


def assumptions(model: Model, totals: Iterable[Total], rates: Mapping[Symbol, Expr]) -> dict[Symbol, Expr]:
    """Equalities among parameters, true at the model's values, under which these totals are conserved in symbols."""
    drifts = [Add(*(w * rates[x] for x, w in total.weights.items())) for total in totals if not total.general]
    found: dict[Symbol, Expr] = {}
    for drift in drifts:
        for row in _kernel_rows(model, {model.states[0]: drift}, model.states[:1]):
            equality = _equality(model, row[0].xreplace(found))
            found = {**{p: value.xreplace(equality) for p, value in found.items()}, **equality}
    return found


def equalities_with(model: Model, known: Mapping[Symbol, Expr]) -> dict[Symbol, Expr]:
    """The `known` equalities, and the further ones under which the model's totals are conserved in symbols.

    A total may be conserved only because the disease kills nobody, which the disease-free state does not show.
    """
    totals = [total for total in conservation(model).totals if not total.general]
    further = assumptions(model, totals, {x: model.vector_field[x].xreplace(known) for t in totals for x in t.weights})
    return {**{p: value.xreplace(further) for p, value in known.items()}, **further}


def _equality(model: Model, vanishing: Expr) -> dict[Symbol, Expr]:
    """Solve an expression that is zero at the model's values for one of its parameters."""
    values = {p: model.values[p] for p in sorted(vanishing.free_symbols & model.values.keys(), key=str)}
    zeros = {p: S.Zero for p, value in values.items() if value == 0}
    ring = Ring([vanishing])
    if not (ratio := ring.ratio(vanishing)):
        return {}
    if not ratio.at({ring.index[p]: ring.constant(0) for p in zeros if p in ring.index}):
        return zeros
    for factor in factors(ratio.top):
        for index in sorted(variables(factor)) if ring.expanded(factor).xreplace(model.values) == 0 else ():
            if ring.generators[index].is_Symbol and len(parts := coefficients(factor, index)) == 2:
                return {ring.generators[index]: ring.factored(Ratio.of(-parts[0], parts[1]))}
    return values


def level_set(model: Model, totals: Sequence[Total]) -> tuple[Array, Array]:
    """(C, c) with C x = c, in floating point."""
    weights = np.array([[float(total.weights.get(x, 0)) for x in model.states] for total in totals])
    return weights.reshape(-1, len(model.states)), np.array([domain_of(model).value(t.level) for t in totals])


def restricted(model: Model, jacobian: Array, totals: Sequence[Total], states: Sequence[Symbol]) -> Array:
    """The Jacobian of the reduced system in `states`, from the full one. The totals eliminate their pivots."""
    position = {x: k for k, x in enumerate(model.states)}
    kept, pivots = [position[x] for x in states], [position[total.pivot] for total in totals]
    return jacobian[np.ix_(kept, kept)] - jacobian[np.ix_(kept, pivots)] @ level_set(model, totals)[0][:, kept]


def reduced_field(model: Model, *, named: bool = False) -> dict[Symbol, Expr]:
    """The equations of `conservation(model).states` on the level set. With `named`, totals appear under their names."""
    found = conservation(model)
    pivots = found.pivots(named=named)
    return {x: model.vector_field[x].xreplace(pivots) for x in found.states}
