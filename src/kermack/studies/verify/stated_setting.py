"""The parameter values that a certificate is about, built anew from what its theorem says."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

from sympy import Symbol
from sympy.core.relational import Relational

from kermack.algebra.inequalities import Region
from kermack.formats.claims import r0_symbol
from kermack.model.parts import POSITIVE, REAL, Range
from kermack.studies.verify.certificate_file import ClaimedProof
from kermack.theory.context import shares_of
from kermack.theory.proofs.certificate import Setting
from kermack.theory.proofs.settings import at_values, closed_ends, r0_formula, strain_numbers, under


def stated_setting(claimed: ClaimedProof) -> Setting:
    model = claimed.model
    if claimed.at_values:  # its ranges keep each share below 1, so that must be stated
        assumes = tuple(dict.fromkeys((*claimed.assumes, *shares_of(model).conditions)))
        setting = at_values(model, claimed.effort, assumes)
    elif switched := _switched_off(claimed):
        setting = _special_case(claimed, switched)
    else:
        setting = under(model, claimed.conditions, claimed.effort, assumes=claimed.assumes)
    ranges = dict.fromkeys(claimed.sizes, POSITIVE) | reduce(_narrowed, claimed.conditions, dict(setting.region.ranges))
    return replace(setting, region=replace(setting.region, ranges=ranges))


def _narrowed(ranges: dict[Symbol, Range], condition: Relational) -> dict[Symbol, Range]:
    """A bound on one parameter as an end of its range, where signs are easier to prove than under a fact."""
    if condition.rel_op in ("==", "!="):
        return ranges
    low, high, is_closed = condition.lts, condition.gts, "=" in condition.rel_op
    if high in ranges and low.is_Rational and ranges[high].low <= low < ranges[high].high:
        return ranges | {high: replace(ranges[high], low=low, includes_low=is_closed and low in ranges[high])}
    if low in ranges and high.is_Rational and ranges[low].low < high <= ranges[low].high:
        return ranges | {low: replace(ranges[low], high=high, includes_high=is_closed and high in ranges[low])}
    return ranges


def _switched_off(claimed: ClaimedProof) -> list[Symbol]:
    """The parameters that the conditions set to a number outside their range, as d = 0 does for a positive rate."""
    ranges = {p.symbol: p.range for p in claimed.model.parameters}
    fixed = (c.args for c in claimed.conditions if c.rel_op == "==" and c.lhs in ranges and c.rhs.is_Rational)
    return [p for p, value in fixed if value not in ranges[p]]


def _special_case(claimed: ClaimedProof, switched: list[Symbol]) -> Setting:
    """R0 is the model's formula, with those numbers put in."""
    model, r0 = claimed.model, r0_symbol(claimed.model)
    meanings = {r0: r0_formula(model)[0]} if any(c.has(r0) for c in claimed.conditions) else {}
    meanings |= strain_numbers(model, claimed.conditions)
    ranges = {p.symbol: REAL if p.symbol in switched else p.range for p in model.parameters}
    region = Region(reduce(_narrowed, stated := (*claimed.conditions, *claimed.assumes), ranges))
    for c in sorted(stated, key=lambda c: (c.rel_op != "==", c.has(r0))):
        gap = model.expand(c.lhs - c.rhs).xreplace(meanings) * (-1 if "<" in c.rel_op else 1)
        if c.rel_op == "==":
            region = region.where_zero([gap], sorted(region.ranges, key=lambda p: p != c.lhs))
        elif c.has(r0) or c.rel_op == "!=" or not region.holds(gap, strict="=" not in c.rel_op):
            region = region.given(gap, c.rel_op.replace("<", ">"))
    region = replace(region, ranges=_opened(region), effort=claimed.effort)
    return Setting(region, claimed.conditions, assumes=claimed.assumes)


def _opened(region: Region) -> dict[Symbol, Range]:
    """The ranges less each end at which a fact is plainly false, as R0 > 1 is where R0 is 0."""
    ranges, signed = dict(region.ranges), [fact.expr for fact in region.facts if fact.relation in (">", ">=")]
    for p, span in region.ranges.items():
        for end in closed_ends(span):
            if any((gap := expr.xreplace({p: end})).is_Rational and gap < 0 for expr in signed):
                ranges = _narrowed(ranges, p > end if end == span.low else p < end)
    return ranges
