"""A model with several diseases or strains, restricted to each in turn.

The sub-model of a disease lives on the face of the state space where the others are absent. That face must be
invariant, which it is not if the disease produces another, as by mutation.
"""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, replace

from sympy import Expr, S, Symbol

from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.ordering import names_used
from kermack.model.parts import Compartment
from kermack.theory.context import domain_of, expansion_of, is_large, per_model
from kermack.theory.letters import tags
from kermack.theory.reproduction.autonomous import Strain, reproduction
from kermack.theory.reproduction.subsystem import moved_back
from kermack.theory.structure.infected import infection
from kermack.theory.structure.terms import Term, terms_of
from kermack.theory.structure.totals import conservation

MOST_DISEASES = 6


@dataclass(frozen=True)
class Disease:
    """One of `reproduction(model).strains`, and the compartments that stay empty while it is alone."""

    tag: str
    strain: Strain
    absent: tuple[Symbol, ...]
    held: dict[Symbol, Expr]  # parameters that are zero, and must be for those to stay empty
    produces: tuple[str, ...]  # the other diseases to which it gives rise, so that it is never alone


@per_model
def diseases(model: Model) -> tuple[Disease, ...]:
    """Empty unless there are several, few enough to take in turn."""
    strains = () if is_large(model) or model.whole else reproduction(model).strains
    if not 1 < len(strains) <= MOST_DISEASES:
        return ()
    named = dict(zip(tags(model, len(strains)), strains, strict=True))
    return tuple(_disease(model, tag, named) for tag in named)


@per_model
def submodels(model: Model) -> tuple[Model | None, ...]:
    """For each of the `diseases`, the model without its `absent` compartments. None for one that is never alone."""
    return tuple(None if d.produces or model.events else _submodel(model, d) for d in diseases(model))


def _disease(model: Model, tag: str, strains: Mapping[str, Strain]) -> Disease:
    def produced(absent: Set[Symbol]) -> tuple[str, ...]:
        return tuple(k for k, other in strains.items() if k != tag and not absent >= set(other.compartments))

    zeros = {p: S.Zero for p, value in model.values.items() if value == 0}
    strain, held = strains[tag], {}
    if produced(absent := _staying_empty(model, strain, {})) and zeros:
        held, absent = zeros, _staying_empty(model, strain, zeros)
        for p in zeros:
            fewer = {q: zero for q, zero in held.items() if q != p}
            if produced(more := _staying_empty(model, strain, fewer)) == produced(absent):
                held, absent = fewer, more
    return Disease(tag, strain, tuple(x for x in model.states if x in absent), held, produced(absent))


def _staying_empty(model: Model, strain: Strain, held: Mapping[Symbol, Expr]) -> set[Symbol]:
    """The compartments that nothing fills while only the strain is brought into the disease-free state."""
    healthy, infected = reproduction(model).disease_free, set(infection(model).compartments)
    assert healthy is not None

    def fills(x: Symbol, term: Term) -> bool:
        # What can grow by itself, such as an immune response to this strain, is not absent for want of another.
        lacking = empty - {x} if term.is_gain and x not in infected else empty
        is_off = bool(held) and model.expand(term.coefficient).xreplace(held) == 0
        return not is_off and not expansion_of(model).vanishes(term.kernel, lacking)

    terms = terms_of(model)
    is_fed = {x: x in infected or any(term.is_gain for term in terms[x]) for x in model.states}
    empty = {x for x in model.states if is_fed[x] and healthy.state[x] == 0} - set(strain.compartments)
    while filled := {x for x in empty if any(fills(x, term) for term in terms[x])}:
        empty -= filled
    return empty


class _Emptying:
    """Puts zeros into formulas, and records the order in which what is left of each sum and product was typed."""

    def __init__(self, model: Model, zeros: Mapping[Symbol, Expr]) -> None:
        self.zeros, self.typed = dict(zeros), dict(model.notation.typed)

    def __call__(self, expr: Expr) -> Expr:
        if expr.free_symbols.isdisjoint(self.zeros):
            return expr
        if not (expr.is_Add or expr.is_Mul):
            self._note_order(expr.args)
            return substitute(expr, self.zeros)
        number, rest = expr.as_coeff_Mul()
        if number != 1:
            return number * self(rest)
        parts = [part for part in map(self, self.typed.get(expr, expr.args)) if part != 0 or expr.is_Mul]
        result = expr.func(*parts)
        if expr in self.typed and result.func is expr.func and set(parts) == set(result.args):
            self.typed.setdefault(result, tuple(parts))
        return result

    def _note_order(self, parts: tuple[Expr, ...]) -> None:
        for part in parts:
            if part.is_Add or part.is_Mul:
                self(part)


def _submodel(model: Model, disease: Disease) -> Model | None:
    emptied = _Emptying(model, {**dict.fromkeys(disease.absent, S.Zero), **disease.held})
    try:
        found = _restricted(model, emptied)
    except KermackError:  # an equation divides by what is absent
        return None
    names = [total.name for total in conservation(model).totals]
    used = names_used(found, [*found.expressions(), *names])
    return replace(
        found,
        parameters=tuple(p for p in model.parameters if p.symbol in used),
        definitions=tuple(d for d in found.definitions if d.symbol in used),
        notation=replace(model.notation, typed=emptied.typed),
        name=model.name,
        time_unit=model.time_unit,
        whole=model,
        tag=disease.tag,
    )


def _restricted(model: Model, emptied: _Emptying) -> Model:
    definitions = []
    for definition in model.definitions:
        if (body := emptied(definition.expr)) == 0:
            emptied.zeros[definition.symbol] = S.Zero
        else:
            definitions.append(replace(definition, expr=body))
    kept, start = [c for c in model.compartments if c.symbol not in emptied.zeros], _start(model, emptied.zeros.keys())

    def left_of(exprs: tuple[Expr, ...]) -> tuple[Expr, ...]:
        return tuple(rest for expr in exprs if (rest := emptied(expr)) != 0)

    def compartment(c: Compartment) -> Compartment:
        return replace(c, terms=left_of(c.terms), initial=emptied(start[c.symbol]) if start else None, start=None)

    return Model(
        tuple(map(compartment, kept)),
        definitions=tuple(definitions),
        flows=tuple(replace(flow, rate=rate) for flow in model.flows if (rate := emptied(flow.rate)) != 0),
        infected=tuple(x for x in infection(model).compartments if x not in emptied.zeros),
        new_infections=model.new_infections and left_of(model.new_infections),
    )


def _start(model: Model, absent: Set[Symbol]) -> dict[Symbol, Expr]:
    """The initial state without disease, with each total at the level that it has in the whole."""
    if all(compartment.initial is None for compartment in model.compartments):
        return {}
    start, totals = moved_back(model), conservation(model).totals
    weights = {x: [total.weights.get(x, 0) for total in totals] for x in model.states}
    for x in (x for x in model.states if x in absent and any(weights[x])):
        if alike := [y for y in model.states if y not in absent and weights[y] == weights[x]]:
            hosts = [y for y in alike if y in infection(model).susceptible] or alike
            start[max(hosts, key=lambda y: domain_of(model).value(start[y]))] += start[x]
    return start
