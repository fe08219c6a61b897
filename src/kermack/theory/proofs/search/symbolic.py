"""A proof at the model's values, carried out again in symbols. The values then only decide signs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import takewhile

from sympy import Expr, Symbol

from kermack.algebra import limits
from kermack.algebra.inequalities import Fact, Region
from kermack.algebra.work import OverBudget, attempt
from kermack.model.model import Model
from kermack.theory.context import domain_of
from kermack.theory.proofs import certificate as steps
from kermack.theory.proofs.certificate import Setting, Step
from kermack.theory.proofs.search import attracting_sets as sets
from kermack.theory.proofs.search.domination import linearised
from kermack.theory.proofs.search.invariant_sets import feasible_set
from kermack.theory.proofs.search.linear_lyapunov import comparisons, linear_functions, linear_steps
from kermack.theory.proofs.search.trials import first
from kermack.theory.proofs.search.volterra import volterra_steps
from kermack.theory.proofs.settings import closed_ends
from kermack.theory.proofs.verifier import Knowledge, Lemma, Rejected

_OPENING = (steps.Conserved, steps.Invariance, steps.Ceiling)
_WITHOUT_NUMBERS = (steps.Positive, steps.Cascade, steps.Dulac, steps.Unique, steps.Entrained)


@dataclass(frozen=True, eq=False)
class _RegionAtValues(Region):
    """The part of a region where the parameters have these `values`. Its formulas keep their symbols."""

    values: Mapping[Symbol, Expr] = field(default_factory=dict)

    @cached_property
    def _in_numbers(self) -> Region:
        facts = tuple(Fact(expr.xreplace(self.values), relation) for expr, relation in self.facts)
        solved = {x: value.xreplace(self.values) for x, value in self.solved.items()}
        return Region(self.ranges, facts, {**solved, **self.values}, self.effort)

    def _has_sign(self, expr: Expr, side: int, *, strict: bool) -> bool:
        return self._in_numbers._has_sign(expr, side, strict=strict)

    @property
    def is_empty(self) -> bool:
        return self._in_numbers.is_empty


def in_symbols(known: Knowledge) -> list[Lemma]:
    """The lines of a proof. Each that is about values gives way to one in symbols that says the same, if one passes."""
    lines, twin = list(known.lines), None
    opening = list(takewhile(lambda line: isinstance(line.step, _OPENING), lines))
    states = [*(line.before for line in lines), known]
    if known.setting.at_values and known.model.values:
        with suppress(Rejected):
            twin = attempt(limits.PROOF_STEP, lambda: feasible_set(known.model, _by_name(known.model, known.setting)))
    if twin is None or not _starts_alike(twin, states[len(opening)]):
        return lines
    for line, after in zip(lines[len(opening) :], states[len(opening) + 1 :], strict=True):
        found = attempt(limits.PROOF_STEP, partial(_counterpart, twin, line, after))
        twin = found or _with_conclusion(twin, line, after)
    return list(twin.lines)


def _by_name(model: Model, setting: Setting) -> Setting:
    """A parameter at an end of its range keeps its value, since terms vanish with it."""
    region, ranges = setting.region, domain_of(model).range_of
    fixed = {p: value for p, value in region.solved.items() if value == 0 or value in closed_ends(ranges(p))}
    return replace(setting, region=_RegionAtValues(region.ranges, region.facts, fixed, 0.0, region.solved))


def _starts_alike(twin: Knowledge, known: Knowledge) -> bool:
    same = (twin.states, twin.free, twin.unbounded) == (known.states, known.free, known.unbounded)
    return same and _implies(twin, known) and _implies(known, twin)


def _implies(one: Knowledge, other: Knowledge) -> bool:
    """Whether each limit and inequality of `other` is known in `one`, at the values."""
    facts = (fact for fact in other.region.facts if fact.relation in (">", ">="))
    gaps = (side * (x - value) for x, value in other.region.solved.items() if x in other.rates for side in (1, -1))
    return all(one.region.holds(g, strict=r == ">") for g, r in facts) and all(map(one.region.holds, gaps))


def _counterpart(twin: Knowledge, line: Lemma, after: Knowledge) -> Knowledge | None:
    with suppress(Rejected, OverBudget):
        found = first(twin, _candidates(twin, line.step, line.before.region))
        return found if found and found.free == after.free else None
    return None


def _candidates(twin: Knowledge, step: Step, numbers: Region) -> Iterator[Step]:
    """Steps in symbols that have the conclusion of this one."""

    def is_alike(ours: Iterable[Expr], theirs: Iterable[Expr]) -> bool:
        ratios = (numbers.simplified(a / b) for a, b in zip(ours, theirs, strict=True))
        return all(ratio.is_number and ratio.is_positive for ratio in ratios)

    if isinstance(step, _WITHOUT_NUMBERS):
        yield step
    elif isinstance(step, steps.Limit):
        ends = (c for c in sets.limit_steps(twin) if c.values.keys() == step.values.keys())
        yield from (c for c in ends if all(numbers.vanishes(c.values[x] - v) for x, v in step.values.items()))
    elif isinstance(step, steps.Bound):
        bounds = (c for c in sets.bound_steps(twin) if len(c.functions) == len(step.functions))
        yield from (c for c in bounds if is_alike(c.functions, step.functions))
    elif isinstance(step, steps.Persistence):
        yield sets.persisting(twin, step.compartments)
    elif isinstance(step, steps.Domination) and (found := linearised(twin, step.infected)):
        yield replace(found, is_strict=step.is_strict)
    elif isinstance(step, steps.Sink):
        yield steps.Sink({x: value for x, value in sets.healthy_state(twin).items() if x in step.point})
    elif isinstance(step, steps.ComparisonPrinciple):
        yield from (c for c in comparisons(twin) if c.infected == step.infected)
    elif isinstance(step, steps.Lyapunov):
        is_linear = all(value == 0 for value in step.target.values())
        functions = linear_steps(twin, linear_functions(twin)) if is_linear else volterra_steps(twin)
        given = step.function.xreplace(numbers.solved)
        yield from (c for c in functions if c.target == step.target and is_alike([c.function], [given]))


def _with_conclusion(twin: Knowledge, line: Lemma, after: Knowledge) -> Knowledge:
    """The line as it is, in numbers. What it proves is true at the values, and so may be used."""
    old, new, region = line.before.region, after.region, twin.region
    region = replace(region, ranges=new.ranges)
    for x, value in new.solved.items():
        if x not in old.solved and x not in region.solved and not region.reduce(value).has(x):
            region = region.fixing(x, value)
    for fact in (fact for fact in new.facts if fact not in old.facts):
        region = region.given(*fact)
    return replace(after, setting=twin.setting, rates=twin.rates, region=region, trap=None, lines=(*twin.lines, line))
