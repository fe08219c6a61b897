"""A weighted sum of compartments that tends to a level, with names for itself and for its long weights."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sympy import Expr, S, Symbol

from kermack.algebra.matrices import derivative
from kermack.algebra.tidy import shortest, size
from kermack.model.message import Message
from kermack.report.document import Section
from kermack.report.formula import Formula, Letter, Terms
from kermack.report.sections.proofs_formulas import Tidier, equalities, signed_sum
from kermack.theory.proofs.certificate import Limit
from kermack.theory.proofs.verifier import Lemma

_LONGEST_UNNAMED = 8  # symbols in the limit
_LONGEST_WEIGHT = 3


class WeightedSum(NamedTuple):
    name: Letter
    formula: Formula
    weights: dict[Symbol, Expr]  # those that have names
    slope: Formula
    level: Expr

    def define(self, section: Section) -> None:
        section.introduce([self.name], Message("symbols.proof.auxiliary"))
        section.introduce(self.weights, Message("symbols.proof.sum_weight"))
        section.say(Message("step.sum"))
        section.equation(self.name, "=", self.formula, numbered=False)
        if self.weights:
            section.say(Message("document.where"))
            section.equations(equalities(self.weights), numbered=False)


def weighted_sum(line: Lemma, tidy: Tidier, earlier: Sequence[WeightedSum]) -> WeightedSum | None:
    """The sum in a step with one limit, or None if that is short or its weights are equal."""
    assert isinstance(line.step, Limit)
    known, ((pivot, value),) = line.before, line.step.values.items()
    members: dict[Expr, list[Symbol]] = defaultdict(list)
    for x in known.states_in(pivot - value):
        members[derivative(pivot - value, x)].append(x)
    if set(members) <= {1, -1} or len(members) + size(value) <= _LONGEST_UNNAMED:
        return None
    tidy.at(known)
    name, rate = Letter(f"W_{len(earlier) + 1}" if earlier else "W"), -tidy(line.details[0])
    long = [weight for weight in members if size(weight) > _LONGEST_WEIGHT]
    start = 1 + sum(len(other.weights) for other in earlier)
    names: dict[Expr, Symbol] = {weight: Letter(f"w_{k}") for k, weight in enumerate(long, start)}
    groups = {weight: Terms(xs) if len(xs) == 1 or weight == 1 else (Terms(xs),) for weight, xs in members.items()}
    formula = signed_sum((names.get(weight) or tidy(weight), group) for weight, group in groups.items())
    constant = value.xreplace(dict.fromkeys(known.states, S.Zero))
    forms = (w * tidy(known.setting.region.simplified(constant / weight)) for weight, w in names.items())
    level = shortest(tidy(constant), *forms)
    slope = signed_sum([(rate * level, None), (-rate, name)])
    return WeightedSum(name, formula, {w: tidy(weight) for weight, w in names.items()}, slope, level)
