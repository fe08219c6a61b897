"""The rates at which compartments are left, named k1, k2 and so on before anything else is derived."""

from __future__ import annotations

from sympy import Add, Expr, Symbol

from kermack.model.model import Model
from kermack.theory.context import domain_of, is_large, per_model
from kermack.theory.letters import series
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.structure.infected import infection
from kermack.theory.structure.terms import spelled

_SHORTEST_NAMED = 3  # summands in an exit rate of the infected
_FEWEST_NAMED = 4  # shorter sums, which are then worth their names too


@per_model
def exit_rates(model: Model) -> dict[Symbol, Expr]:
    """The exit rates that are sums, by name. A textbook model has none, and a sub-model shares those of the whole."""
    by_compartment, infected = _exits(model), infection(model).compartments
    sums = list(dict.fromkeys(rate for rate in by_compartment.values() if rate.is_Add))
    inherited = exit_rates(model.whole) if model.whole else {}
    is_long = any(len(Add.make_args(by_compartment.get(x, x))) >= _SHORTEST_NAMED for x in infected)
    if not (inherited or is_long or len(sums) >= _FEWEST_NAMED):
        return {}
    names, fresh = {rate: name for name, rate in inherited.items()}, series(model, "exit_rate")
    return {names.get(rate) or next(fresh): rate for rate in sums}


def _exits(model: Model) -> dict[Symbol, Expr]:
    """The diagonal of V for the infected, and for the others the constant losses per head."""
    matrices = reproduction(model).matrices
    if is_large(model) or (matrices is None and not infection(model).compartments):
        return {}
    diagonal = dict(zip(infection(model).compartments, matrices.v.diagonal(), strict=True)) if matrices else {}
    return {x: diagonal[x] if x in diagonal else _constant_loss(model, x) for x in model.states}


def _constant_loss(model: Model, x: Symbol) -> Expr:
    per_head = (-term / x for term in spelled(model, [model.equations[x]]))
    constant = (model.expand(rate) for rate in per_head if rate.free_symbols.isdisjoint(model.varying))
    return Add(*(rate for rate in constant if domain_of(model).sign(rate) == 1))
