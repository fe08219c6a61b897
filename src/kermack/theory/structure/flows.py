"""The flows behind the equations: what leaves one compartment is matched with what enters another."""

from __future__ import annotations

from collections.abc import Iterator

from sympy import Add, Expr, Mul, Symbol

from kermack.algebra.tidy import common_factor_out
from kermack.model.model import Model
from kermack.model.notation import is_negated
from kermack.model.parts import Flow
from kermack.theory.context import domain_of, per_model
from kermack.theory.structure.terms import Term, splitter_of, terms_by_kernel
from kermack.theory.structure.totals import collectors


@per_model
def flows_of(model: Model) -> tuple[Flow, ...]:
    """One flow for each pair of source and target. Together they add up to the equations."""
    if not any(compartment.terms for compartment in model.compartments):
        found = list(model.flows)
    else:
        found = [flow for kernel, uses in terms_by_kernel(model).items() for flow in _matched(model, kernel, uses)]
    rates: dict[tuple[Symbol | None, Symbol | None], list[Expr]] = {}
    for flow in found:
        if flow.source != flow.target:
            rates.setdefault((flow.source, flow.target), []).append(flow.rate)
    return tuple(Flow(*ends, _gathered(model, parts)) for ends, parts in rates.items())


def pulse_flows(model: Model) -> list[Flow]:
    """The flows of the pulses. A gain is matched with an equal loss, and the rest comes from or goes to the outside."""
    found = []
    for pulse in model.pulses:
        changes = {x: Add.make_args((value - x).expand()) for x, value in pulse.assignments}
        left = [(x, term) for x, terms in changes.items() for term in terms if term != 0]
        for target, term in [pair for pair in left if not is_negated(pair[1])]:
            source = next((x for x, other in left if other == -term), None)
            left = [pair for pair in left if pair not in ((target, term), (source, -term))]
            found.append(Flow(source, target, term))
        found += [Flow(x, None, -term) for x, term in left]
    return found


def _gathered(model: Model, rates: list[Expr]) -> Expr:
    """The sum, with the rates that differ only in their constant factors written as one."""
    alike: dict[Expr, list[Expr]] = {}
    for rate in rates:
        alike.setdefault(Mul(*filter(splitter_of(model).varies, Mul.make_args(rate))), []).append(rate)
    gathered = {kernel: common_factor_out(parts) for kernel, parts in alike.items()}
    for definition in model.definitions if len(gathered) > 1 else ():  # b*S + b*I + b*R was typed as b*N
        members = Add.make_args(definition.expr)
        if len(members) > 1 and all(x in gathered for x in members) and len({gathered[x] / x for x in members}) == 1:
            rate, *_ = [gathered.pop(x) / x for x in members]
            gathered[definition.symbol] = rate * definition.symbol + gathered.get(definition.symbol, 0)
    return Add(*gathered.values())


def _matched(model: Model, kernel: Expr, uses: list[tuple[Symbol, Term]]) -> Iterator[Flow]:
    """The flows with this kernel. Each gain is drawn from a loss of which it is the whole or a share.

    Compartments that only count cases are served last, so that they take no flow from a real one.
    """
    losses = [(state, -term.coefficient) for state, term in uses if not term.is_gain]
    left = [rate for _, rate in losses]
    gains = [(state, term.coefficient) for state, term in uses if term.is_gain]
    whole = {rate for _, rate in losses}
    for target, rate in sorted(gains, key=lambda gain: (gain[0] in collectors(model), gain[1] not in whole)):
        holders = [k for k, (_, loss) in enumerate(losses) if _is_share(rate, loss, kernel)]
        fitting = [k for k in sorted(holders, key=lambda k: losses[k][1] != rate) if _fits(model, rate, left[k])]
        if fitting:
            left[fitting[0]] = (left[fitting[0]] - rate).expand()
        yield Flow(losses[fitting[0]][0] if fitting else None, target, rate * kernel)
    for (source, loss), rest in zip(losses, left, strict=True):
        if rest != 0:
            yield Flow(source, None, (loss if rest == loss else common_factor_out(Add.make_args(rest))) * kernel)


def _is_share(gain: Expr, loss: Expr, kernel: Expr) -> bool:
    """Whether the gain is a multiple of the loss. Constant terms match only if they are the same parameters."""
    if kernel == 1:
        return gain == loss and not gain.is_number
    return {factor for factor in Mul.make_args(loss) if not factor.is_Number} <= set(Mul.make_args(gain))


def _fits(model: Model, gain: Expr, room: Expr) -> bool:
    """Whether the gain is at most what is left of the loss. A yield, such as N virions per dying cell, is more."""
    if room == 0 or gain == room:
        return room != 0
    domain = domain_of(model)
    return not domain.value(model.expand(gain)) > domain.value(model.expand(room)) * (1 + 1e-12)
