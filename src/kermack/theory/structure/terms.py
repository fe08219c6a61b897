"""Equations as sums of coefficient * kernel, where the kernel is the part that depends on the state.

A term that leaves one compartment and enters another has the same kernel in both. Terms come from the equations
multiplied out, so they do not depend on the spelling. `spelled` puts the user's names back for display.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from sympy import Add, Expr, Symbol

from kermack.algebra.matrices import derivative
from kermack.algebra.monomials import Monomial, Sum, as_product, folded
from kermack.algebra.tidy import common_factor_out, size, tidy
from kermack.model.model import Model
from kermack.model.notation import is_negated
from kermack.model.ordering import names_used
from kermack.model.parts import TIME
from kermack.theory.context import brackets_of, domain_of, expansion_of, per_model


@dataclass(frozen=True)
class Term:
    coefficient: Expr  # without its sign
    kernel: Expr
    is_gain: bool

    @staticmethod
    def of(monomial: Monomial) -> Term:
        size = monomial._replace(number=abs(monomial.number))
        return Term(size.coefficient, as_product(monomial.kernel), monomial.number > 0)

    @property
    def signed(self) -> Expr:
        return self.coefficient if self.is_gain else -self.coefficient

    @property
    def rate(self) -> Expr:
        return self.coefficient * self.kernel

    @property
    def expr(self) -> Expr:
        return self.rate if self.is_gain else -self.rate


@per_model
def terms_of(model: Model) -> dict[Symbol, tuple[Term, ...]]:
    """The terms of each equation in the order typed, with shares and complements kept whole."""
    return {x: tuple(map(Term.of, monomials)) for x, monomials in brackets_of(model).equations.items()}


def terms_in(model: Model, *exprs: Expr) -> list[Term]:
    """The terms of any formula, with the brackets that the equations have."""
    return [Term.of(monomial) for monomial in brackets_of(model).restored(expansion_of(model)(*exprs))]


def by_kernel(model: Model, expr: Expr) -> dict[Expr, Expr]:
    """The coefficient of each kernel, with every bracket multiplied out."""
    gathered = defaultdict(list)
    for monomial in expansion_of(model)(expr):
        gathered[monomial.kernel].append(monomial.coefficient)
    return {as_product(kernel): Add(*parts) for kernel, parts in gathered.items()}


@per_model
def terms_by_kernel(model: Model) -> dict[Expr, list[tuple[Symbol, Term]]]:
    found: dict[Expr, list[tuple[Symbol, Term]]] = {}
    for state, terms in terms_of(model).items():
        for term in terms:
            found.setdefault(term.kernel, []).append((state, term))
    return found


@per_model
def collectors(model: Model) -> frozenset[Symbol]:
    """The compartments on which no equation or event depends, such as a cumulative count of cases."""
    assigned = (name for event in model.events for x, value in event.assignments for name in value.free_symbols - {x})
    formulas = (*model.equations.values(), *assigned, *(trigger.condition for trigger in model.triggers))
    return frozenset(model.states) - names_used(model, formulas)


@per_model
def dependence(model: Model) -> dict[Symbol, int]:
    """0 for a compartment with a supply, 1 if it needs no other, and 2 if others produce it, as cells do virus.

    Of two that lose the same contact term, the less dependent is the one that is infected by it.
    """
    found, vanishes, states = {}, expansion_of(model).vanishes, set(model.states)
    for x, terms in terms_of(model).items():
        gains = [term.kernel for term in terms if term.is_gain]
        stands_alone = not gains or any(not vanishes(kernel, states - {x}) for kernel in gains)
        found[x] = 0 if 1 in gains else 1 if stands_alone else 2
    return found


@per_model
def complements(model: Model) -> tuple[Expr, ...]:
    """The linear brackets, such as 1 - S - I, that may stand for a compartment which was left out."""
    states, found = set(model.states), brackets_of(model).complements
    walls = (model.expand(e) for e, b in found.items() if b.signs_a_flow or any(b.kernels - {b.parts[1].kernel}))
    cleared = (wall.as_numer_denom()[0] if any(wall.has(1 / x) for x in states) else wall for wall in walls)
    return tuple(
        wall
        for wall in cleared
        if not wall.has(TIME)
        and all(states.isdisjoint(derivative(wall, x).free_symbols) for x in wall.free_symbols & states)
    )


def spelled(model: Model, exprs: Iterable[Expr]) -> list[Expr]:
    """The terms of their sum in the user's names: lambda S and mu N, where those are defined and used."""
    monomials, restored = expansion_of(model)(*exprs), brackets_of(model).restored
    ways = [restored(_with_definitions(model, monomials)), _with_definitions(model, restored(monomials))]
    return min(
        ([Term.of(m).expr.xreplace(_names(model)) for m in way] for way in ways), key=lambda w: sum(map(size, w))
    )


def gathered(model: Model, rates: Iterable[Expr]) -> Expr:
    """Their sum as it is `spelled`, with a common factor written once."""
    terms = spelled(model, rates)
    return tidy(Add(*terms), domain_of(model)) if any(map(is_negated, terms)) else common_factor_out(terms)


def _with_definitions(model: Model, monomials: Sum) -> Sum:
    for name, parts in _definitions(model):
        if _atoms(parts) <= _atoms(monomials):
            monomials = folded(monomials, parts, expansion_of(model).atom(name))
    return monomials


def _atoms(monomials: Sum) -> set[Expr]:
    return {atom for monomial in monomials for atom, _ in monomial.kernel | monomial.constants}


@per_model
def _definitions(model: Model) -> list[tuple[Symbol, Sum]]:
    """The monomials of each short definition that the equations use, with and without brackets. The longest lead."""
    expansion, used = expansion_of(model), names_used(model, model.equations.values())
    names = [d.symbol for d in reversed(model.definitions) if d.symbol in used and not expansion.is_long(d.symbol)]
    forms = [
        (name, parts) for name in names for parts in (expansion(name), brackets_of(model).restored(expansion(name)))
    ]
    return sorted((form for form in dict.fromkeys(forms) if _atoms(form[1])), key=lambda form: -len(_atoms(form[1])))


@per_model
def _names(model: Model) -> dict[Expr, Expr]:
    """How the user would write each bracket, denominator and function."""
    brackets = {**brackets_of(model).complements, **brackets_of(model).shares}
    typed = {whole: typed for whole, typed in expansion_of(model).typed.items() if whole != typed}
    inside = {expr: _with_definitions(model, bracket.parts) for expr, bracket in brackets.items()}
    return typed | {expr: Add(*(m.expr for m in parts)).xreplace(typed) for expr, parts in inside.items()}
