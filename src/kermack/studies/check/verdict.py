"""A verdict, and what every judge of a claim is given."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any, Literal

from sympy import Add, Expr, Float, Symbol
from sympy.core.relational import Relational

from kermack.algebra.inequalities import Fact
from kermack.algebra.matrices import derivative
from kermack.algebra.work import OverBudget, attempt, budget, check, omissions, share, spend
from kermack.formats.claims import Claim, r0_symbol
from kermack.model.changes import with_switches_settled, with_values
from kermack.model.errors import KermackError
from kermack.model.message import Evidence, Message
from kermack.model.model import Model
from kermack.studies.check.witnesses import parameter_points, points_of
from kermack.theory.context import shares_of
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.obstacles import assignments
from kermack.theory.proofs.proof import Proof
from kermack.theory.proofs.settings import at_values, faces, is_one_branch, r0_formula, under
from kermack.theory.proofs.verifier import Rejected
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.reproduction.r0 import r0_of

_FIRST_WITNESSES = 3
_MOST_WITNESSES = 120


@dataclass(frozen=True)
class Ruling:
    """`witness` holds the parameter values of a counterexample that differ from the model's."""

    verdict: Literal["holds", "fails", "equivalent", "undecided"]
    reasons: tuple[Message, ...]
    evidence: Evidence = Evidence.PROVED
    proofs: tuple[Proof, ...] = field(default=(), repr=False)
    workings: tuple[tuple[Any, ...], ...] = field(default=(), repr=False)  # rows of a displayed formula
    witness: Mapping[Symbol, Expr] = field(default_factory=dict)
    assumes: tuple[Relational, ...] = ()  # outside these, a general claim was not judged
    is_cut_short: bool = False  # undecided because its share of the budget ran out

    def adding(self, *reasons: Message) -> Ruling:
        return replace(self, reasons=(*self.reasons, *reasons))


def holds(reason: Message, *proofs: Proof, workings: tuple[tuple[Any, ...], ...] = ()) -> Ruling:
    return Ruling("holds", (reason,), proofs=proofs, workings=workings)


def fails(reason: Message, evidence: Evidence = Evidence.PROVED) -> Ruling:
    return Ruling("fails", (reason,), evidence)


def undecided(reason: Message) -> Ruling:
    return Ruling("undecided", (reason,), Evidence.UNDECIDED)


CUT_SHORT = replace(undecided(Message("unproved.budget")), is_cut_short=True)


def subject_of(model: Model, claim: Claim) -> Model:
    """The model that a claim is about. A condition p = 0 is put in if p's range excludes 0, or the model has no R0."""
    if not claim.is_general:
        return model if claim.is_bifurcation else with_switches_settled(model)
    has_r0 = r0_of(model).disease_free is not None
    symbols = {p.symbol for p in model.parameters if (0 in p.range and not has_r0) or (p.value != 0 and not p.declared)}
    zeros = [c.lhs for c in claim.conditions if c.rel_op == "==" and c.lhs in symbols and c.rhs == 0]
    return with_values(model, dict.fromkeys(zeros, 0.0))


def _has_sure_state(model: Model) -> bool:
    """False if R0 is taken at the initial state, and the search for a better disease-free state reached its limit."""
    with omissions() as omitted:
        healthy = r0_of(model).disease_free
    return not (healthy and healthy.basis == "initial" and any(o.subject == "disease_free" for o in omitted))


@dataclass(frozen=True, eq=False)
class ClaimContext:
    """One claim about one model."""

    model: Model
    claim: Claim
    effort: float

    @cached_property
    def r0(self) -> Symbol:
        return r0_symbol(self.model)

    @cached_property
    def setting(self) -> Setting:
        """The values that the claim is about, or more: conditions on R0 are left out if it has no usable formula."""
        if not self.claim.is_general:
            return at_values(self.model, self.effort, self._usual)
        try:
            return under(self.model, self.claim.conditions, self.effort, with_r0=self._states_r0, assumes=self._assumed)
        except Rejected:
            return self._without_r0()
        except OverBudget:  # nested roots may pass a limit of size, with work to spare
            check()
            return under(self.model, self._plain_conditions, self.effort, with_r0=self._uses_r0, assumes=self._assumed)

    def _without_r0(self) -> Setting:
        return under(self.model, self._plain_conditions, self.effort, assumes=self._assumed)

    @property
    def _plain_conditions(self) -> list[Relational]:
        return [condition for condition in self.claim.conditions if not condition.has(self.r0)]

    @cached_property
    def _usual(self) -> tuple[Relational, ...]:
        """No flow is negative, and the disease-free state, if the claim is about it, is the model's own."""
        regime = assumptions_of(self.model).regime if self.is_about_the_disease_free_state else ()
        return (*shares_of(self.model).conditions, *regime)

    @property
    def is_about_the_disease_free_state(self) -> bool:
        return self._uses_r0 or self.claim.name == "disease-free" or self.claim.kind in ("forward", "backward")

    @cached_property
    def _assumed(self) -> tuple[Relational, ...]:
        """The usual assumptions, less those that the claim's own conditions lead away from.

        A share is let go only if they contradict it. A regime is, if it fails at the nearest values that meet them.
        """
        if not self.claim.is_general or not self._usual or not self._plain_conditions:
            return self._usual
        for held in (shares_of(self.model).conditions, ()):
            region = under(self.model, self._plain_conditions, self.effort, assumes=held).region
            if (nearest := next(points_of(self.model, region), None)) is not None:
                nearest = {**nearest, **{p: value.xreplace(nearest) for p, value in region.solved.items()}}
                return tuple(c for c in self._usual if Fact(c.gts - c.lts, c.rel_op.replace("<", ">")).is_met(nearest))
        return self._usual

    @property
    def _states_r0(self) -> bool:
        return self.claim.kind in ("r0", "elasticity") or any(expr.has(self.r0) for expr in self.claim.formulas)

    @property
    def _uses_r0(self) -> bool:
        return self._states_r0 or any(condition.has(self.r0) for condition in self.claim.conditions)

    def trusted_setting(self) -> Setting:
        """The setting to prove the claim in. Conditions on R0 are dropped if its formula may not hold throughout."""
        require(not self._uses_r0 or _has_sure_state(self.model), Message("unproved.state"))
        wide = self._without_r0() if self.claim.is_general and self._uses_r0 else self.setting
        is_same_state = not self._uses_r0 or set(assumptions_of(self.model).regime) <= set(self._assumed)
        if not self._uses_r0 or (is_same_state and is_one_branch(self.model, wide)):
            return self.setting
        require(not self._states_r0, Message("unproved.switches" if is_same_state else "unproved.regime"))
        return wide

    @property
    def is_one_point(self) -> bool:
        return not self.claim.is_general and not self.model.unvalued

    def is_own(self, instance: Model) -> bool:
        """Whether the instance has the model's own values, which are worth a longer search for a counterexample."""
        return instance.values == self.model.values

    def has_condition_on(self, *symbols: Symbol) -> bool:
        return any(self.model.expand(c.lhs - c.rhs).has(*symbols) for c in self.claim.conditions)

    def written(self, expr: Expr, model: Model | None = None) -> Expr:
        """In parameters and compartments, with R0 as that of `model`."""
        expr = self.model.expand(expr)
        return expr.xreplace({self.r0: r0_formula(model or self.model)[0]}) if expr.has(self.r0) else expr

    def slope(self, expr: Expr) -> Expr:
        """The derivative along solutions, with the parameters as symbols."""
        return Add(*(derivative(expr, x) * rate for x, rate in self.model.vector_field.items()))

    def instances(self) -> Iterator[Model]:
        """The model at values that the claim is about, its own first."""
        if self.is_one_point:
            yield self.model
        else:
            yield from self.models_at(islice(parameter_points(self.model, self.setting.region), _MOST_WITNESSES))

    def models_at(self, points: Iterable[Mapping[Symbol, Expr]]) -> Iterator[Model]:
        for point in points:
            with suppress(KermackError):  # an initial value has left its range
                yield with_values(self.model, {p: v for p, v in point.items() if self.model.values.get(p) != v})

    def judged(
        self, prove: Callable[[Setting], Ruling], refute: Callable[[Model], Ruling | None], *, is_quick: bool = False
    ) -> Ruling:
        """A few counterexamples are tried, unless a proof `is_quick`, then a proof, and then more counterexamples.

        `prove` raises `Rejected` if it finds none.
        """
        first = list(islice(instances := self.instances(), _FIRST_WITNESSES))
        if not first:  # a claim about no values at all would hold for no good reason
            return undecided(Message("claim.no_values_found"))
        if not is_quick and (found := attempt(share(1 / 3), lambda: self.refuted(iter(first), refute))):
            return found
        try:
            with budget(share(0.7 if len(first) > 1 or is_quick else 1)):
                return self._proved(prove, self.trusted_setting())
        except Rejected as rejection:
            unproved = undecided(rejection.reason)
        except OverBudget:
            unproved = CUT_SHORT
        others = (model for group in (first * is_quick, instances) for model in group)
        return attempt(share(1), lambda: self.refuted(others, refute)) or unproved

    def _proved(self, prove: Callable[[Setting], Ruling], setting: Setting) -> Ruling:
        """Prove the claim in the whole setting, or else separately inside a range and at its closed ends."""
        try:
            return prove(setting)
        except Rejected:
            if not self.claim.is_general or not (parts := faces(self.model, setting)):
                raise
        rulings = [self._proved(prove, part) for part in parts]
        require(len({ruling.verdict for ruling in rulings}) == 1)
        return replace(rulings[0], proofs=tuple(proof for ruling in rulings for proof in ruling.proofs))

    def refuted(self, instances: Iterator[Model], refute: Callable[[Model], Ruling | None]) -> Ruling | None:
        for instance in instances:
            spend(3000)
            with suppress(Rejected, KermackError):
                if (found := refute(instance)) and self.meets_conditions(instance):
                    check()  # work that reached a limit may have left things out
                    return found if found.witness else self.placed(found, instance)
        return None

    def meets_conditions(self, instance: Model) -> bool:
        """Whether the instance meets the claim's conditions on R0, with R0 derived afresh at its values."""
        if self._uses_r0 and not (_has_sure_state(instance) and is_one_branch(instance, at_values(instance))):
            return False
        return all(self._meets(condition, instance) for condition in self.claim.conditions if condition.has(self.r0))

    def _meets(self, condition: Relational, instance: Model) -> bool:
        found, relation = r0_of(instance), condition.rel_op
        if found.value is None:
            return False
        gap = self.model.expand(condition.lhs - condition.rhs) * (-1 if "<" in relation else 1)
        is_exact = found.evidence == Evidence.PROVED and found.in_parameters is not None
        values = [found.in_parameters] if is_exact else [Float(found.value * (1 + e)) for e in (-1e-6, 1e-6)]
        return all(Fact(gap.xreplace({self.r0: v}), relation.replace("<", ">")).is_met(instance.values) for v in values)

    def placed(self, ruling: Ruling, instance: Model) -> Ruling:
        """With the values at which a counterexample was found."""
        changed = {p: value for p, value in instance.values.items() if self.model.values.get(p) != value}
        if not self.claim.is_general and not changed:
            return ruling
        place = Message("claim.with_values", values=assignments(changed)) if changed else Message("claim.own_values")
        number = [Message("claim.then_r0", value=r0_of(instance).value)] if self.has_condition_on(self.r0) else []
        return replace(ruling, reasons=(place, *number, *ruling.reasons), witness=changed)
