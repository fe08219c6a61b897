"""The flows behind the equations: what leaves one compartment is matched with what enters another."""

from __future__ import annotations

from collections.abc import Iterator

from sympy import Add, Expr, Mul, S, Symbol

from kermack.algebra.matrices import components
from kermack.algebra.tidy import common_factor_out
from kermack.model.model import Model
from kermack.model.notation import is_negated
from kermack.model.parts import Flow
from kermack.theory.context import domain_of, per_model
from kermack.theory.structure.terms import Term, collectors, complements, dependence, gathered, terms_by_kernel


@per_model
def flows_of(model: Model) -> tuple[Flow, ...]:
    """The flows of the terms, several for one pair of compartments. Together they add up to the equations."""
    return tuple(flow for kernel, uses in terms_by_kernel(model).items() for flow in _matched(model, kernel, uses))


@per_model
def arrows(model: Model) -> tuple[Flow, ...]:
    """One flow for each source and target, in the user's names. A model that is typed as arrows keeps its own."""
    is_typed = not any(compartment.terms for compartment in model.compartments)
    rates: dict[tuple[Symbol | None, Symbol | None], list[Expr]] = {}
    for flow in model.flows if is_typed else flows_of(model):
        if flow.source != flow.target:
            rates.setdefault((flow.source, flow.target), []).append(flow.rate)
    return tuple(
        Flow(*ends, common_factor_out(parts) if is_typed else gathered(model, parts)) for ends, parts in rates.items()
    )


@per_model
def connected(model: Model) -> tuple[tuple[Symbol, ...], ...]:
    """The sets of compartments that individuals move between, by flows or in jumps."""
    pairs = [(flow.source, flow.target) for flow in flows_of(model)]
    for event in model.events:
        moved = {x: model.expand(value).free_symbols for x, value in event.assignments}
        pairs += [(x, y) for y, used in moved.items() for x in used if x in moved]
    return tuple(map(tuple, components(model.states, (pair for pair in pairs if None not in pair))))


@per_model
def walls_of(model: Model) -> tuple[Expr, ...]:
    """What may stand for a compartment that was left out: the complements, and N - S - I where N is a variable.

    Such a total is known by a loss that is another's, as in N' = ... - d I.
    """
    home, found = {x: members for members in connected(model) for x in members}, list(complements(model))
    for flow in flows_of(model):
        losers = [y for y in Mul.make_args(flow.rate) if y in home]
        is_alone = flow.source is not None and flow.target is None and len(home[flow.source]) == 1
        if (
            is_alone
            and len(losers) == 1
            and losers[0] != flow.source
            and not any({flow.source, *losers} <= w.free_symbols for w in found)
        ):
            found.append(flow.source - Add(*home[losers[0]]))
    return tuple(found)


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


def _matched(model: Model, kernel: Expr, uses: list[tuple[Symbol, Term]]) -> Iterator[Flow]:
    """The flows with this kernel. Each gain is drawn from a loss of which it is the whole or a share.

    Compartments that only count cases are served last, so that they take no flow from a real one. Among other losses
    that fit, that of a compartment in the kernel is taken.
    """
    losses = [(state, term.coefficient) for state, term in uses if not term.is_gain]
    losses.sort(key=lambda loss: (not kernel.has(loss[0]), dependence(model)[loss[0]], -len(Mul.make_args(loss[1]))))
    left = [rate for _, rate in losses]
    gains = [(state, term.coefficient) for state, term in uses if term.is_gain]
    whole = {rate for _, rate in losses}
    for target, rate in sorted(gains, key=lambda gain: (gain[0] in collectors(model), gain[1] not in whole)):
        holders = [
            k for k, (source, loss) in enumerate(losses) if source != target and _is_share(model, rate, loss, kernel)
        ]
        fitting = [k for k in sorted(holders, key=lambda k: losses[k][1] != rate) if _fits(model, rate, left[k])]
        if fitting:
            left[fitting[0]] = S.Zero if left[fitting[0]] == rate else (left[fitting[0]] - rate).expand()
        yield Flow(losses[fitting[0]][0] if fitting else None, target, rate * kernel)
    yield from (Flow(source, None, rest * kernel) for (source, _), rest in zip(losses, left, strict=True) if rest != 0)


def _is_share(model: Model, gain: Expr, loss: Expr, kernel: Expr) -> bool:
    """Whether the gain has the loss's rate, shares aside. Constant terms match only if they are the same parameters."""
    if kernel == 1:
        return gain == loss and not gain.is_number
    if loss.is_number and not gain.is_number:  # in scaled time, shedding has no rate to tell it from a share
        return domain_of(model).sign(loss - gain) == 1
    return {f for f in Mul.make_args(loss) if not (f.is_Number or f.is_Add)} <= set(Mul.make_args(gain))


def _fits(model: Model, gain: Expr, room: Expr) -> bool:
    """Whether the gain is at most what is left of the loss. A yield, such as N virions per dying cell, is more."""
    if room == 0 or gain == room:
        return room != 0
    domain = domain_of(model)
    return not domain.value(model.expand(gain)) > domain.value(model.expand(room)) * (1 + 1e-12)
